"""What a report says about a tunnel's light."""

import numpy as np

from rekka import plots
from rekka.messages.phrases import Phrase, translated
from rekka.models.illuminance.fit import IlluminanceFit
from rekka.report.blocks import MATCH, Picture, Section, typical
from rekka.report.registry import report_headline, report_sections


@report_headline.register
def headline(fit: IlluminanceFit) -> str:
    few = fit.thin(200)
    now, new = (typical(light.mean(["position", "strip"])) for light in (few.profile(), few.illuminance()))
    return translated(
        "Mean illuminance: {now} in the last survey, against {new} with every lamp new.", now=now, new=new
    )


@report_sections.register
def sections(fit: IlluminanceFit) -> list[Section]:
    ages = np.linspace(0, fit.records.states["age"].fillna(1).max(), 41)
    match = Picture.of(
        plots.light_profile, fit, between=(0, 60 * fit.tunnel.section_length), caption=Phrase("The first strip.")
    )
    last = fit.thin(50).profile()
    road = Picture.of(plots.road_map, last, caption=Phrase("As expected in the last survey."), height=2.6)
    fading = Picture.of(plots.flux, fit, ages, caption=Phrase("Single lamps scatter about these averages."))
    return [Section(MATCH, [match]), Section(Phrase("How the light fades"), [road, fading], [headline(fit)])]

"""What a report says about a tunnel's light."""

import numpy as np

from rekka import plots
from rekka.models.illuminance.fit import IlluminanceFit
from rekka.report.blocks import MATCH, Picture, Section, typical
from rekka.report.registry import report_headline, report_sections


@report_headline.register
def headline(fit: IlluminanceFit) -> str:
    few = fit.thin(200)
    now, new = (typical(light.mean(["position", "strip"])) for light in (few.profile(), few.illuminance()))
    return f"Mean illuminance: {now} in the last survey, against {new} with every lamp new."


@report_sections.register
def sections(fit: IlluminanceFit) -> list[Section]:
    ages = np.linspace(0, fit.records.states["age"].fillna(1).max(), 41)
    match = Picture.of(
        plots.light_profile, fit, between=(0, 60 * fit.tunnel.section_length), caption="The first strip."
    )
    road = Picture.of(plots.road_map, fit.thin(50).profile(), caption="As expected in the last survey.", height=2.6)
    fading = Picture.of(plots.flux, fit, ages, caption="Single lamps scatter about these averages.")
    return [
        Section(MATCH, [match]),
        Section("How the light fades", [road, fading], [headline(fit)]),
    ]

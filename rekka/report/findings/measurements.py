"""What a report says about a fit to a continuous indicator."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from rekka import plots
from rekka.inference.summary import SAMPLE, bands
from rekka.messages.phrases import Phrase, translated
from rekka.messages.wording import amount, counted
from rekka.models.indicators.paths.fit import PathFit
from rekka.models.indicators.predictions import IndicatorFit
from rekka.report.blocks import MATCH, Block, Picture, Section, Table, banded, typical, whose
from rekka.report.registry import report_headline, report_sections


def _oldest(fit: IndicatorFit) -> float:
    """A round age that few assets were past at their last reading."""
    return float(f"{min(float(fit.thin(10).ages().quantile(0.95)), fit.oldest):.2g}") or 1.0


@report_headline.register
def headline(fit: IndicatorFit) -> str:
    oldest = _oldest(fit)
    new, old = (typical(fit.performance_curve(age, "average")) for age in (0, oldest))
    return translated(
        "Expected {name}{whose}: {new} when new, and {old} at the age of {age:g}.",
        name=fit.records.settings["value"],
        whose=whose(fit),
        new=new,
        old=old,
        age=oldest,
    )


def _remaining(fit: IndicatorFit, limit: float, within: float) -> Section:
    fit = fit.thin(100)
    chance = 1 - fit.survival(within, fit.records, limit=limit).mean(SAMPLE).to_series()
    line = Phrase(
        "Of {assets}, about {count:,.0f} are expected to be past the limit of {limit:g} within a time of {time:g} from "
        "their last reading.",
        assets=counted(len(chance), "asset"),
        count=chance.sum(),
        limit=limit,
        time=within,
    )
    likeliest = chance.sort_values(ascending=False, kind="stable").head(20).map("{:.0%}".format)
    table = Table.of(likeliest.to_frame(translated("Probability")), Phrase("Asset"), Phrase("The 20 likeliest"))
    return Section(Phrase("Which assets reach the limit"), [line, table], [line])


@report_sections.register
def sections(fit: IndicatorFit, limit: float | None = None, within: float | None = None) -> list[Section]:
    oldest = _oldest(fit)
    ages = np.linspace(0, oldest, 41)
    few = fit.thin(400)
    columns = {
        translated("Expected reading"): few.performance_curve,
        translated("1 reading in 20 is worse than"): few.value_at_risk,
    }
    table = pd.DataFrame({k: bands(get(ages[::10], "average")).apply(banded, axis=1) for k, get in columns.items()})
    blocks: list[Block] = [
        Picture.of(plots.performance_curve, fit, ages, caption=Phrase("The ages are those that the records cover.")),
        Table.of(table.rename(index=amount), Phrase("Age")),
    ]
    match = Picture.of(plots.readings, fit, caption=Phrase("About one reading in five should lie outside the band."))
    result = [Section(MATCH, [match]), Section(Phrase("How the indicator changes with age"), blocks, [headline(fit)])]
    within = float(f"{oldest / 4:.1g}") if within is None else within
    return result if limit is None else [*result, _remaining(fit, limit, within)]


def _own_paths(fit: PathFit) -> Section:
    speeds = bands(fit.thin(100).speeds()).sort_values("median", ascending=False, kind="stable").head(20)
    ratio = typical(xr.ufuncs.exp(fit.posterior["speed_spread"] * NormalDist().inv_cdf(0.9)))
    line = Phrase("One asset in ten wears at least {ratio} times as fast as the median one.", ratio=ratio)
    table = speeds.apply(banded, axis=1).to_frame(translated("Times the median speed"))
    fastest = Table.of(table, Phrase("Asset"), Phrase("The 20 fastest"), folded=True)
    section = Section(Phrase("How assets differ"), [line, fastest], [line])
    if len(wild := fit.wild_readings()):
        chances = {translated("Probability"): wild["probability_wild"].map("{:.0%}".format)}
        columns = wild[fit.records.columns()].assign(**chances)
        readings = counted(len(wild), "reading")
        section.blocks += [
            Phrase(
                "The model takes {readings} as wild: far from any path. They do not move the curve, and those assets' "
                "forecasts ignore them. Check whether each is a slip, or an asset in real trouble.",
                readings=readings,
            ),
            Table.of(columns.head(50), Phrase("Row"), Phrase("The likeliest wild readings")),
        ]
        section.headlines.append(Phrase("{readings} far from any path should be looked into.", readings=readings))
    return section


@report_sections.register
def path_sections(fit: PathFit, limit: float | None = None, within: float | None = None) -> list[Section]:
    return [*sections(fit, limit, within), _own_paths(fit)]

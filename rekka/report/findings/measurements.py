"""What a report says about a fit to a continuous indicator."""

import numpy as np
import pandas as pd

from rekka import plots
from rekka.errors import counted
from rekka.inference.summary import SAMPLE, bands
from rekka.models.indicators.fit import ContinuousFit
from rekka.report.blocks import Block, Picture, Section, Table, banded, typical, whose
from rekka.wording import amount
from rekka.report.registry import report_headline, report_sections


def _oldest(fit: ContinuousFit) -> float:
    """A round age that few assets were past at their last reading."""
    return float(f"{float(fit.thin(10).ages().quantile(0.95)):.2g}") or 1.0


@report_headline.register
def headline(fit: ContinuousFit) -> str:
    oldest = _oldest(fit)
    new, old = (typical(fit.performance_curve(age, "average")) for age in (0, oldest))
    return f"Expected {fit.records.settings['value']}{whose(fit)}: {new} when new, and {old} at the age of {oldest:g}."


def _remaining(fit: ContinuousFit, limit: float, within: float) -> Section:
    fit = fit.thin(100)
    chance = 1 - fit.survival(within, fit.records, limit=limit).mean(SAMPLE).to_series()
    line = (
        f"Of {counted(len(chance), 'asset')}, about {chance.sum():,.0f} are expected to be past the limit of {limit:g} "
        f"within a time of {within:g} from their last reading."
    )
    likeliest = chance.sort_values(ascending=False, kind="stable").head(20).map("{:.0%}".format).to_frame("Probability")
    return Section("Which assets reach the limit", [line, Table.of(likeliest, "Asset", "The 20 likeliest")], [line])


@report_sections.register
def sections(fit: ContinuousFit, limit: float | None = None, within: float | None = None) -> list[Section]:
    oldest = _oldest(fit)
    ages = np.linspace(0, oldest, 41)
    few = fit.thin(400)
    columns = {"Expected reading": few.performance_curve, "1 reading in 20 is worse than": few.value_at_risk}
    table = pd.DataFrame({k: bands(get(ages[::10], "average")).apply(banded, axis=1) for k, get in columns.items()})
    blocks: list[Block] = [
        Picture.of(plots.performance_curve, fit, ages, caption="The ages are those that the records cover."),
        Table.of(table.rename(index=amount), "Age"),
    ]
    result = [Section("How the indicator changes with age", blocks, [headline(fit)])]
    within = float(f"{oldest / 4:.1g}") if within is None else within
    return result if limit is None else [*result, _remaining(fit, limit, within)]

"""What a report says about a fit to lifetimes."""

import pandas as pd

from rekka import plots
from rekka.errors import counted
from rekka.inference.summary import bands
from rekka.models.lifetimes.fit import LifetimeFit
from rekka.models.lifetimes.mixed.fit import MixedWeibullFit
from rekka.models.lifetimes.weibull.fit import WeibullFit
from rekka.report import groups
from rekka.report.blocks import Block, Picture, Section, Table, banded, typical, whose
from rekka.wording import amount
from rekka.report.registry import report_headline, report_sections


@report_headline.register
def headline(fit: LifetimeFit) -> str:
    return f"Median life{whose(fit)}: {typical(fit.median_life('average'))}, in the records' unit of time."


def _failures(fit: LifetimeFit, within: float | None) -> list[Section]:
    if not (working := len(fit.records) - fit.records.failures):
        return []
    within = float(f"{float(fit.median_life('average').median()) / 10:.1g}") if within is None else within
    table = bands(fit.thin(400).expected_failures([within, 2 * within, 5 * within])).apply(banded, axis=1)
    line = f"Of {counted(working, 'working unit')}, {table.iloc[0]} are expected to fail within a time of {within:g}."
    blocks: list[Block] = [
        "Each unit counts from the age at which it was last seen working. Replacements are not counted.",
        Table.of(table.rename(index=amount).to_frame("Expected failures"), "Within"),
    ]
    return [Section("What will fail next", blocks, [line])]


def _trend(fit: LifetimeFit) -> list[Block]:
    """How the rate of failure changes with age, where a Weibull shape says it."""
    if not isinstance(fit, WeibullFit) or "shape" not in (summary := fit.summary()).index:
        return []
    shape = summary.loc["shape"]
    trend = "rises" if shape["lower"] > 1 else "falls" if shape["upper"] < 1 else "does not clearly change"
    return [
        f"The rate of failure {trend} with age: the shape is {typical(fit.posterior['shape'])}, where 1 is no change."
    ]


@report_sections.register
def sections(fit: LifetimeFit, within: float | None = None) -> list[Section]:
    lives = {f"{p:.0%}": typical(fit.remaining_life(0, "average", risk=p)) for p in (0.01, 0.1, 0.5, 0.9)}
    match = Picture.of(
        plots.kaplan_meier, fit, caption="The steps are the records alone. The model should follow them."
    )
    life: list[Block] = [
        *_trend(fit),
        Table.of(pd.Series(lives).to_frame(f"Age{whose(fit)}"), "Share failed"),
        Picture.of(plots.survival, fit, caption="Beyond the oldest unit in the records, this is extrapolation."),
    ]
    return [
        Section("Does the model match the records?", [match]),
        Section("How long units last", life, [headline(fit)]),
        *_failures(fit, within),
    ]


@report_sections.register
def mixed_sections(fit: MixedWeibullFit, within: float | None = None) -> list[Section]:
    match, lives, *failures = sections(fit, within)
    return [match, lives, groups.section(fit), *failures]

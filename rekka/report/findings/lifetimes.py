"""What a report says about a fit to lifetimes."""

import numpy as np
import pandas as pd
import xarray as xr

from rekka import plots
from rekka.inference.summary import bands
from rekka.messages.phrases import Phrase, translated
from rekka.messages.wording import amount, counted
from rekka.models.base.checking import FAR
from rekka.models.lifetimes.accelerated.fit import AcceleratedFit
from rekka.models.lifetimes.fit import LifetimeFit
from rekka.models.lifetimes.mixed.fit import MixedWeibullFit
from rekka.models.lifetimes.weibull.fit import WeibullFit
from rekka.report import groups
from rekka.report.blocks import MATCH, Block, Picture, Section, Table, banded, percent, typical, whose
from rekka.report.registry import report_headline, report_sections


def _age_at(fit: LifetimeFit, failed: float) -> xr.DataArray:
    return fit.life_distribution("average").quantile(xr.DataArray(failed))


def _in_words(fit: LifetimeFit, age: xr.DataArray) -> str:
    if np.isinf(median := float(age.median())):
        return translated("never")
    return translated("far beyond the records") if median > FAR * fit.records.oldest else typical(age)


@report_headline.register
def headline(fit: LifetimeFit) -> str:
    median = _age_at(fit, 0.5)
    oldest = fit.records.oldest
    if median.median() <= FAR * oldest:
        return translated(
            "Median life{whose}: {life}, in the records' unit of time.", whose=whose(fit), life=typical(median)
        )
    failed = banded(bands(1 - fit.survival(oldest, "average")).iloc[0], percent)
    return translated(
        "Most units outlast the records. Share failed by the age of {age}{whose}: {share}.",
        age=amount(oldest),
        whose=whose(fit),
        share=failed,
    )


def _failures(fit: LifetimeFit, within: float | None) -> list[Section]:
    if not (working := fit.records.working):
        return []
    if within is None:
        within = float(f"{min(float(_age_at(fit, 0.5).median()), fit.records.oldest) / 10:.1g}")
    table = bands(fit.thin(400).expected_failures([within, 2 * within, 5 * within])).apply(banded, axis=1)
    line = Phrase(
        "Of {units}, {failures} are expected to fail within a time of {time:g}.",
        units=counted(working, "working unit"),
        failures=table.iloc[0],
        time=within,
    )
    blocks: list[Block] = [
        Phrase("Each unit counts from the age at which it was last seen working. Replacements are not counted."),
        Table.of(table.rename(index=amount).to_frame(translated("Expected failures")), Phrase("Within")),
    ]
    return [Section(Phrase("What will fail next"), blocks, [line])]


def _trend(fit: LifetimeFit) -> list[Block]:
    """How many units never fail; or how the rate of failure changes with age, where a Weibull shape says it."""
    if "never_fail" in fit.posterior:
        share = banded(bands(fit.posterior["never_fail"]).iloc[0], percent)
        return [Phrase("Of all units, {share} never fail.", share=share)]
    if isinstance(fit, AcceleratedFit) and "never_fail_beta" in fit.posterior:
        share = banded(bands(fit.never_fail("average")).iloc[0], percent)
        return [Phrase("At the average covariates, {share} of units never fail.", share=share)]
    if not isinstance(fit, WeibullFit) or "shape" not in (summary := fit.summary()).index:
        return []
    shape = summary.loc["shape"]
    trend = Phrase(
        "The rate of failure rises with age: the shape is {shape}, where 1 is no change."
        if shape["lower"] > 1
        else "The rate of failure falls with age: the shape is {shape}, where 1 is no change."
        if shape["upper"] < 1
        else "The rate of failure does not clearly change with age: the shape is {shape}, where 1 is no change.",
        shape=typical(fit.posterior["shape"]),
    )
    return [trend]


@report_sections.register
def sections(fit: LifetimeFit, within: float | None = None) -> list[Section]:
    shares = [0.01, 0.1, 0.5, 0.9]
    if 0 < (failed := fit.records.share_failed) < 0.02:
        shares = sorted({float(f"{failed / 10:.1g}"), float(f"{failed / 2:.1g}"), *shares[:-1]})
    lives = {f"{100 * share:g}%": _in_words(fit, _age_at(fit, share)) for share in shares}
    caption = Phrase("The steps are the records alone. The model should follow them.")
    match: list[Block] = [Picture.of(plots.kaplan_meier, fit, caption=caption)]
    if fit.records.failures:
        caption = Phrase("The same, on axes that show the first failures. The dots should follow the band.")
        match.append(Picture.of(plots.probability_plot, fit, caption=caption))
    life: list[Block] = [
        *_trend(fit),
        Table.of(pd.Series(lives).to_frame(translated("Age{whose}", whose=whose(fit))), Phrase("Share failed")),
        Picture.of(
            plots.survival, fit, caption=Phrase("Beyond the oldest unit in the records, this is extrapolation.")
        ),
    ]
    return [
        Section(MATCH, match),
        Section(Phrase("How long units last"), life, [headline(fit)]),
        *_failures(fit, within),
    ]


@report_sections.register
def mixed_sections(fit: MixedWeibullFit, within: float | None = None) -> list[Section]:
    match, lives, *failures = sections(fit, within)
    return [match, lives, groups.section(fit), *failures]

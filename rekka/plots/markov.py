"""Figures of a Markov fit."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from rekka.inference.summary import SAMPLE, bands
from rekka.messages.phrases import Phrase, translated
from rekka.messages.wording import counted, time_words
from rekka.models.base.arguments import amounts
from rekka.models.base.covariates import At
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.models.ratings.parts.parts import parts_of
from rekka.plots import style
from rekka.plots.style import COLOURS, axes, each_row, finish, plain
from rekka.plots.subjects import figure
from rekka.support.hints import Numbers, Rating


def whose(fit: RatingFit, at: At) -> str:
    """What follows a title, if it is of the average asset."""
    return Phrase(", at the average covariates") if isinstance(at, str) and fit.covariates else ""


def upkeep(shares: xr.DataArray) -> Phrase:
    """Whether a forecast of shares counts repairs."""
    return Phrase("as maintained so far" if shares.attrs.get("repairs") else "if nothing is repaired")


def _by_rating(prediction: xr.DataArray, ax: Axes | None, title: str, unit: str) -> Axes:
    ax = axes(ax)
    for table, colour, offset in each_row(ax, prediction):
        style.intervals(ax, table, colour, offset)
    ax.set_xlim(left=0)
    return finish(ax, title, unit, Phrase("Rating"), grid="x")


@figure
def hazard(fit: MarkovFit, at: At = "average", *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The rate of leaving each rating."""
    title = Phrase("Hazard of leaving each rating{whose}", whose=whose(fit, at))
    return _by_rating(fit.hazard(at), ax, title, style.per(fit.time_unit))


@figure
def expected_stay(fit: MarkovFit, at: At = "average", *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The expected time in each rating, and their sum, the expected life."""
    life = fit.expected_life(at).expand_dims(state=[translated("whole life")], axis=-1)
    stays = xr.concat([fit.expected_stay(at), life], "state")
    title = Phrase("Expected stay in each rating{whose}", whose=whose(fit, at))
    return _by_rating(stays, ax, title, time_words(fit.time_unit).heading)


@figure
def remaining_life(
    fit: MarkovFit,
    at: At = "average",
    *,
    until: Rating | None = None,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """The expected time from each rating today until the worst, or until the rating ``until``."""
    end = len(fit.scale) - 1 if until is None else fit.scale.state(until)
    left = fit.remaining_life(at=at, until=until).isel(rating=slice(max(end, 1)))
    title = Phrase("Expected time until rating {end}{whose}", end=plain(fit.scale.labels[end]), whose=whose(fit, at))
    return _by_rating(left, ax, title, time_words(fit.time_unit).heading)


def draw_paths(fit: MarkovFit, paths: xr.DataArray, ax: Axes, title: str) -> Axes:
    levels = np.arange(len(fit.scale))
    for table, colour, _ in each_row(ax, paths):
        ax.fill_betweenx(levels, table["lower"], table["upper"], color=colour, alpha=0.2, lw=0)
        ax.plot(table["median"], levels, "o-", color=colour, ms=4, clip_on=False)
    ax.set_yticks(levels, [plain(label) for label in fit.scale.labels])
    ax.set(xlim=(0, None), ylim=(levels[-1] + 0.15, -0.15))
    return finish(ax, title, Phrase("Age in {unit}", unit=time_words(fit.time_unit).plural), Phrase("Rating"))


@figure
def deterioration_path(
    fit: MarkovFit, at: At = "average", *, ax: Axes | None = None, language: str | None = None
) -> Axes:
    """The expected age at which each rating is reached."""
    title = Phrase("Expected deterioration path{whose}", whose=whose(fit, at))
    return draw_paths(fit, fit.deterioration_path(at), axes(ax), title)


@figure
def transition_matrix(
    fit: RatingFit, interval: float, at: At = "average", *, ax: Axes | None = None, language: str | None = None
) -> Axes:
    """The probability of each later rating, in percent, with its interval."""
    interval = amounts(interval, "interval").item()
    ax = style.probability_table(axes(ax), style.single(fit.transition_matrix(interval, at)))
    unit = time_words(fit.time_unit)
    length = Phrase("{length} {unit}", length=f"{interval:g}", unit=unit.singular if interval == 1 else unit.plural)
    title = Phrase("Percent in each rating after {length}{whose}", length=length, whose=whose(fit, at))
    return finish(ax, title, Phrase("Rating after"), Phrase("Rating before"), grid=None)


@figure
def forecast(
    fit: RatingFit,
    times: Numbers | None = None,
    at: At = "average",
    *,
    rating: Rating | None = None,
    ax: Axes | None = None,
    language: str | None = None,
    **options: Any,
) -> Axes:
    """The probability of each rating over time, for one asset. ``options`` go to the fit's ``forecast``."""
    ax = axes(ax)
    style.shares_over_time(ax, style.single(fit.forecast(times, at, rating=rating, **options)))
    start = Phrase("a new asset" if rating is None else "an asset rated {rating} today", rating=plain(rating))
    if parts_of(fit).repairs:
        has_repairs = options.get("repairs", True)
        start = Phrase("{asset} as maintained so far" if has_repairs else "{asset} without repair", asset=start)
    title = Phrase("Forecast for {asset}{whose}", asset=start, whose=whose(fit, at))
    return finish(ax, title, style.from_now(fit.time_unit), Phrase("Probability"))


@figure
def forecast_inventory(
    fit: RatingFit, shares: xr.DataArray | None = None, *, ax: Axes | None = None, language: str | None = None
) -> Axes:
    """The share of assets in each rating over time. ``shares`` is a result of ``fit.forecast_inventory``."""
    shares = fit.forecast_inventory() if shares is None else shares
    ax = axes(ax)
    style.shares_over_time(ax, shares)
    title = Phrase("Condition of {assets} {how}", assets=counted(shares.attrs["assets"], "asset"), how=upkeep(shares))
    return finish(ax, title, style.from_now(fit.time_unit), Phrase("Share of assets"))


def compared(counts: xr.Dataset) -> pd.DataFrame:
    """Bands, ``sd`` and the ``observed`` count of each change of rating that is seen or predicted."""
    if not counts["observed"][-1, :-1].any():  # Unless it is repaired, the worst rating has nothing to show.
        counts = counts.isel(before=slice(-1))
    sd = counts["predicted"].std(SAMPLE).values.ravel()
    table = bands(counts["predicted"]).assign(observed=counts["observed"].values.ravel(), sd=sd)
    return table[table["observed"] + table["upper"] > 0]


@figure
def predicted_transitions(
    fit: MarkovFit, counts: xr.Dataset | None = None, *, ax: Axes | None = None, language: str | None = None
) -> Axes:
    """Observed and predicted counts of each change of rating. ``counts`` is from ``fit.predicted_transitions``."""
    table = compared(fit.predicted_transitions() if counts is None else counts)
    ax = axes(ax, 1.3 + 0.22 * len(table))
    style.intervals(ax, table.set_axis([f"{before} → {after}" for before, after in table.index]))
    marks = ax.plot(table["observed"], np.arange(len(table)), "x", color=COLOURS[1], ms=7, mew=1.5)
    style.legend(ax, [*marks, ax.lines[0]], [Phrase("Observed"), Phrase("Predicted")])
    top = max(table[["observed", "upper"]].to_numpy().max(initial=0), 1) * 1.1
    ticks = [0, *(k * 10**p for p in range(12) for k in (1, 3) if top / 150 < k * 10**p < top)]
    ax.set_xscale("function", functions=(lambda x: np.sign(x) * np.abs(x) ** 0.5, lambda x: np.sign(x) * x**2))
    ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.set_xlim(-top / 5000, top)
    return finish(ax, Phrase("Observed and predicted changes of rating"), Phrase("Pairs (square-root scale)"), grid="x")

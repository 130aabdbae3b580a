"""Figures of a fit to lifetimes."""

from typing import cast

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from rekka.decisions.renewals import share_that_fail
from rekka.inference.summary import SAMPLE, bands
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import prefixed
from rekka.models.base.covariates import At
from rekka.models.base.groups import known_groups
from rekka.models.lifetimes.accelerated.families import BY_NAME
from rekka.models.lifetimes.accelerated.fit import ScaledLife
from rekka.models.lifetimes.fit import LifetimeFit
from rekka.models.lifetimes.mixed.fit import MixedWeibullFit
from rekka.plots import style
from rekka.plots.style import COLOURS, GREY, axes, each_row, finish, plain
from rekka.plots.subjects import figure
from rekka.records.lifetimes import Lifetimes
from rekka.support.checks import require_choice
from rekka.support.hints import Array, Label, Numbers

_PAPERS = {
    "weibull": Phrase("Probability plot, on Weibull paper"),
    "lognormal": Phrase("Probability plot, on log-normal paper"),
    "loglogistic": Phrase("Probability plot, on log-logistic paper"),
    "gamma": Phrase("Probability plot, on gamma paper"),
}
_PERCENTS = np.array([1e-4, 1e-3, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 50, 70, 80, 90, 95, 99, 99.9])


def _ages(fit: LifetimeFit, times: Numbers | None, at: At) -> Numbers:
    if times is not None:
        return times
    life = fit.thin(200).life_distribution(at)
    ends = life.quantile(0.99 * share_that_fail(life)).median(SAMPLE)
    reach = np.inf if fit.records is None else 3 * fit.records.oldest
    return np.linspace(0, min(float(ends.max()), 4 * float(ends.min()), reach), 101)


def _curves(ax: Axes | None, prediction: xr.DataArray, title: str, y: str) -> Axes:
    ax = axes(ax)
    for table, colour, _ in each_row(ax, prediction):
        style.ribbon(ax, table, colour)
    ax.set_ylim(bottom=0)
    ax.margins(x=0)
    return finish(ax, title, Phrase("Age"), y)


@figure
def survival(
    fit: LifetimeFit,
    times: Numbers | None = None,
    at: At = "average",
    *,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """The share still working at each age. With groups as the rows of ``at``, it shows where their curves cross."""
    working = fit.survival(_ages(fit, times, at), at)
    ax = _curves(ax, working, Phrase("Survival"), Phrase("Share working"))
    if 0 < (failed := 1 - float(working.quantile(0.02, SAMPLE).min())) < 0.1:  # Or else the curve would look level.
        ax.set_ylim(1 - 1.1 * failed, 1 + 0.05 * failed)
    return ax


@figure
def failure_rate(
    fit: LifetimeFit,
    times: Numbers | None = None,
    at: At = "average",
    *,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """The hazard at each age."""
    ages = np.asarray(_ages(fit, times, at))
    return _curves(ax, fit.hazard(ages[ages > 0], at), Phrase("Hazard"), Phrase("Failures per unit of time"))


def _average_survival(fit: LifetimeFit, records: Lifetimes, ages: np.ndarray) -> xr.DataArray:
    """Over the units of these records, given survival to the earliest entry."""
    rows = records.observations
    start = rows["entry"].min()
    even = np.searchsorted(rows["weight"].cumsum(), (np.arange(300) + 0.5) / 300 * len(records))
    at = records.covariates(fit.needed_columns, even if fit.needed_columns else even[:1])
    return fit.thin(200).survival(np.maximum(ages - start, 0), at, age=start).mean("row").assign_coords(time=ages)


@figure
def kaplan_meier(
    fit: LifetimeFit, *, group: Label | None = None, ax: Axes | None = None, language: str | None = None
) -> Axes:
    """The records' Kaplan-Meier curve, or one group's, beside the model's survival averaged over those records."""
    records = fit.fitted_records("to compare with")
    if group is not None:
        label = known_groups(fit, [group])["group"].item()
        records = records.without(np.asarray(fit.model.groups(records) != label), "another group")
    rows = records.observations
    observed = records.kaplan_meier()
    start = rows["entry"].min()
    end = max(rows["lower"].max(), observed.index.max() if len(observed) else 0)
    model = _average_survival(fit, records, np.linspace(start, end, 81))
    ax = axes(ax)
    steps = pd.concat([pd.Series({start: 1.0}), observed])
    lines = [
        style.ribbon(ax, bands(model)),
        *ax.step([*steps.index, end], [*steps, steps.iloc[-1]], where="post", color="black", lw=1),
    ]
    style.legend(ax, lines, [Phrase("Model"), Phrase("Kaplan-Meier")])
    ax.margins(x=0)
    title = Phrase("Fitted and observed survival")
    return finish(ax, title if group is None else prefixed(title, plain(group)), Phrase("Age"), Phrase("Share working"))


@figure
def probability_plot(
    fit: LifetimeFit, *, paper: str | None = None, ax: Axes | None = None, language: str | None = None
) -> Axes:
    """The share failed at each age, on a ``paper`` whose axes make one family's lives a straight line.

    It is ``"weibull"``, ``"lognormal"``, ``"loglogistic"`` or ``"gamma"``; by default the fit's own. Gamma paper needs
    a gamma fit, whose shape it takes. Covariates, late entry and units that never fail bend the model's line too.
    """
    records = fit.fitted_records("to compare with")
    family = getattr(fit.model, "family", "weibull")
    paper = (family if family in BY_NAME else "weibull") if paper is None else paper
    require_choice(paper, "paper", BY_NAME)
    if paper == "gamma" != family:
        raise DataError("Gamma paper depends on the shape, so it needs a fit of AcceleratedLife(family='gamma').")
    shape = float(cast(ScaledLife, fit.life_distribution("average")).shape.median()) if paper == "gamma" else 1.0
    survival = records.kaplan_meier()
    if survival.empty:
        raise DataError("The records hold no failure, so there is nothing to plot.")

    def height(failed: Array) -> Array:
        return np.log(BY_NAME[paper].quantile(np.clip(failed, 1e-12, 1 - 1e-12), shape))

    before = survival.shift(fill_value=1.0)
    is_exact = (records.observations["lower"] == records.observations["upper"]).any()
    failed = (1 - ((before + survival) / 2 if is_exact else survival))[before - survival > 1e-6]
    failed = failed[failed < 1].iloc[:: len(failed) // 500 + 1]
    ages = np.geomspace(max(survival.index[0] / 1.2, 1.001 * records.observations["entry"].min()), records.oldest, 81)
    model = bands(1 - _average_survival(fit, records, ages))
    ax = axes(ax)
    lines = [style.ribbon(ax, model.apply(height)), *ax.plot(failed.index, height(failed), "o", color="black", ms=3)]
    low, high = np.quantile(height(np.append(failed, model["median"].iloc[-1])), [0, 1])
    room = 0.08 * (high - low) or 1.0
    ticks = _spaced(height(_PERCENTS / 100), least=(high - low + 2 * room) / 14)
    ax.set_yticks(height(_PERCENTS[ticks] / 100), [f"{percent:g}%" for percent in _PERCENTS[ticks]])
    ax.set(xscale="log", ylim=(low - room, high + room))
    style.log_ticks(ax.xaxis)
    style.legend(ax, lines, [Phrase("Model"), Phrase("Records")])
    return finish(ax, _PAPERS[paper], Phrase("Age"), Phrase("Share failed"))


def _spaced(heights: np.ndarray, least: float) -> list[int]:
    """The positions of increasing heights that are at least this far apart."""
    kept = [0]
    for k, height in enumerate(heights):
        if height - heights[kept[-1]] >= least:
            kept.append(k)
    return kept


@figure
def speed_acceleration(fit: MixedWeibullFit, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """Each group's rho and epsilon, over the population's density, with the probability of each quadrant."""
    quadrants = fit.quadrant_shares().mean(SAMPLE).values
    ax = axes(ax, 4.8)
    reach = [1 + 3.5 / np.sqrt(float(fit.posterior[name].median())) for name in ("psi", "phi")]
    keys = {Phrase("The population's density"): ax.plot([], [], color=GREY, lw=0.7)[0]}
    if "group" in fit.posterior.dims:
        x = bands(fit.posterior["rho"])
        y = bands(fit.posterior["epsilon"])
        reach = [max(most, 1.1 * table["median"].max()) for most, table in zip(reach, (x, y), strict=True)]
        ax.hlines(y["median"], x["lower"], x["upper"], color=COLOURS[0], lw=0.6, alpha=0.4)
        ax.vlines(x["median"], y["lower"], y["upper"], color=COLOURS[0], lw=0.6, alpha=0.4)
        keys[Phrase("A group, with 90% intervals")] = ax.plot(x["median"], y["median"], "o", color=COLOURS[0], ms=4)[0]
        for label in dict.fromkeys([*x["median"].nlargest(2).index, *y["median"].nlargest(2).index]):
            position = (x.loc[label, "median"], y.loc[label, "median"])
            ax.annotate(
                plain(label), position, (4, 4), textcoords="offset points", fontsize=8, fontfamily=style.fonts()
            )
    rho, epsilon = (np.linspace(max(2 - most, most / 100), most, 60) for most in reach)
    density = fit.thin(40).density(epsilon, rho).mean(SAMPLE).values
    if not np.isfinite(density).all():
        raise DataError("The population's density cannot be drawn for these parameters.")
    ax.contour(rho, epsilon, density, density.max() * np.array([0.003, 0.03, 0.15, 0.5]), colors=GREY, linewidths=0.7)
    style.quadrant_shares(ax, quadrants)
    style.legend(ax, list(keys.values()), keys)
    ax.set(xlim=(rho[0], rho[-1]), ylim=(max(2 - reach[1], 0), epsilon[-1]))
    title = Phrase("Groups, and the share of the population in each quadrant")
    return finish(ax, title, Phrase("Acceleration (rho)"), Phrase("Speed (epsilon)"), grid=None)

"""Figures of a fit with groups."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rekka.inference.summary import SAMPLE
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted
from rekka.models.base.covariates import At
from rekka.models.lifetimes.mixed.fit import MixedWeibullFit
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.plots import style
from rekka.plots.markov import draw_paths
from rekka.plots.style import COLOURS, GREY, axes, finish
from rekka.plots.subjects import figure


def both_ends(table: pd.DataFrame, most: int = 24) -> tuple[pd.DataFrame, float]:
    """The rows of a ranking that fit in a figure, and its height."""
    shown = table if len(table) <= most else table.iloc[np.r_[: most // 2, -(most // 2) : 0]]
    return shown, 1.4 + 0.24 * len(shown)


@figure
def benchmark(
    fit: MarkovFit | MixedWeibullFit,
    *,
    most: int = 24,
    factor: str | None = None,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """Each group's epsilon, the fastest first. With more than ``most`` groups, the two ends are shown.

    ``factor`` says which groups, if the formula has several.
    """
    table = fit.benchmark(factor=factor) if factor and isinstance(fit, MarkovFit) else fit.benchmark()
    shown, height = both_ends(table, most)
    ax = axes(ax, height)
    ax.axvline(1, color=GREY, lw=1)
    style.intervals(ax, shown)
    ax.set_xscale("log")
    style.log_ticks(ax.xaxis)
    title = Phrase("Speed of each group")
    if len(shown) < len(table):
        ax.axhline(len(shown) / 2 - 0.5, color=GREY, lw=1, ls=":")
        title = Phrase("The fastest and slowest of {groups}", groups=counted(len(table), "group"))
    return finish(ax, title, Phrase("Epsilon: hazard relative to the standard"), grid="x")


@figure
def group_paths(
    fit: MarkovFit,
    at: At = "average",
    *,
    groups: list[str] | None = None,
    factor: str | None = None,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """The deterioration paths of the groups, or of those named. Many are drawn as medians, without bands."""
    ax = axes(ax)
    paths = style.single(fit.thin(400).group_paths(at, groups, **({"factor": factor} if factor else {})))
    if paths.sizes["group"] <= len(COLOURS):
        return draw_paths(fit, paths.rename(group="row"), ax, Phrase("Expected deterioration path of each group"))
    medians = paths.median(SAMPLE).values
    alpha = max(min(30 / len(medians), 0.6), 0.03)
    ax.plot(medians.T, np.arange(len(fit.scale)), color=GREY, lw=0.5, alpha=alpha, rasterized=True)
    count = counted(len(medians), "group")
    title = Phrase("Expected deterioration paths: the standard, and {groups} in grey", groups=count)
    return draw_paths(fit, fit.deterioration_path(at), ax, title)

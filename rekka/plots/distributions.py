"""Figures of any density, and of how any result is spread."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.plots import style
from rekka.plots.legends import colours_of, finish_lines, kinds_of, legend_of, words
from rekka.plots.lines import Result, Results, lines_of, places_of, title_of, with_draws
from rekka.plots.style import axes, finish
from rekka.plots.subjects import figure
from rekka.support.checks import require_count
from rekka.support.hints import Label


@figure
def density(
    results: Results,
    *,
    along: str | None = None,
    marks: Mapping[str, float] | None = None,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """Densities, such as a fit's ``density`` gives, as their posterior means. A ``probability`` of counts is bars.

    ``marks`` names values to draw a line at, such as the mean and a value at risk.
    """
    lines = lines_of(results, along)
    if places_of(list(lines.tables.values())) is not None:
        raise DataError(f"A density goes along numbers, and {lines.along!r} has labels. Name another as along=.")
    if not (marks is None or (isinstance(marks, Mapping) and all(np.size(x) == 1 for x in marks.values()))):
        raise DataError("marks must be a dict with one number for each name. For draws, give their mean.")
    colours, by_name = colours_of(lines, None)
    ax = axes(ax)
    for k, (table, colour) in enumerate(zip(lines.tables.values(), colours, strict=True)):
        table = table.sort_index()
        if lines.result == "probability":
            width = 0.8 / len(colours)
            ax.bar(table.index + (k + 0.5) * width - 0.4, table["mean"], width, color=colour)
            style.whole_numbers(ax.xaxis)
        else:
            ax.fill_between(table.index, table["mean"], color=colour, alpha=0.15, lw=0)
            ax.plot(table.index, table["mean"], color=colour)
    dashes = ("--", ":", "-.", "-")
    marked = {
        name: ax.axvline(np.asarray(value).item(), color="black", lw=1.2, ls=dashes[k % len(dashes)])
        for k, (name, value) in enumerate((marks or {}).items())
    }
    legend_of(ax, by_name, marked, title_of(lines.across) if by_name else "")
    ax.set_ylim(bottom=0)
    ax.margins(x=0.01)
    return finish_lines(ax, lines, title, xlabel, ylabel)


@figure
def contours(
    density: xr.DataArray,
    *,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """The posterior mean of a joint density, with its first dimension across and its second up."""
    mean = with_draws(density).mean(SAMPLE)
    if mean.ndim != 2 or min(mean.shape) < 2 or any(mean[dim].dtype.kind not in "iuf" for dim in mean.dims):
        raise DataError("This figure needs a density at a list of values of each of two quantities.")
    x, y = mean.dims
    mean = mean.sortby([x, y])
    ax = axes(ax, 4.6)
    filled = ax.contourf(mean[x], mean[y], mean.T, 10, cmap="Blues")
    ax.figure.colorbar(filled, ax=ax, pad=0.02)
    return finish(
        ax, words(title, Phrase("Joint density")), words(xlabel, title_of(x)), words(ylabel, title_of(y)), None
    )


def _spread_of(result: Result) -> pd.Series:
    """Each item's median; or the draws themselves, if they are of one quantity."""
    draws = with_draws(result)
    if draws.ndim > 3:
        raise DataError("A histogram takes a result with one dimension at most, besides its draws. Use .sel().")
    values = pd.Series(draws.values.ravel()) if draws.ndim == 2 else draws.median(SAMPLE).to_series()
    if not np.isfinite(values).all():
        raise DataError(f"A histogram needs finite values, and {(~np.isfinite(values)).sum():,} of these are not.")
    return values.rename(draws.name)


@figure
def histogram(
    results: xr.DataArray | pd.Series | Mapping[Any, Result],
    *,
    kinds: Sequence[Label] | pd.Series | None = None,
    bins: int | Sequence[float] | None = None,
    title: str | None = None,
    xlabel: str | None = None,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """How a result is spread over groups or assets, by their medians; or over the draws, if it is one quantity.

    ``kinds`` has a label for each group. Each kind, or each entry of a dict, has bars that add up to 100%.
    """
    spreads = {name: _spread_of(x) for name, x in (results if isinstance(results, Mapping) else {"": results}).items()}
    if not spreads or (kinds is not None and len(spreads) > 1):
        raise DataError("A histogram needs one result, with or without kinds; or a dict of results, without them.")
    if len(spreads) > style.MOST_IN_LEGEND:
        raise DataError(f"Colours can tell {style.MOST_IN_LEGEND} results apart, not {len(spreads):,}.")
    first = next(iter(spreads.values()))
    if kinds is not None:
        spreads = dict(list(first.groupby(kinds_of(kinds, first.index), observed=True)))
    together = np.concatenate(list(spreads.values()))
    bins = int(np.clip(len(together) ** 0.5, 8, 50)) if bins is None else bins
    edges = np.histogram_bin_edges(together, np.unique(bins) if np.ndim(bins) else require_count(bins, "bins"))
    colours = style.line_colours(len(spreads))
    ax = axes(ax)
    weights = [np.full(len(values), 1 / len(values)) for values in spreads.values()]
    form: dict[str, Any] = (
        {"rwidth": 0.9} if kinds is not None or len(spreads) == 1 else {"histtype": "stepfilled", "alpha": 0.6}
    )
    ax.hist([values.to_numpy() for values in spreads.values()], edges.tolist(), weights=weights, color=colours, **form)
    legend_of(ax, {name: colour for name, colour in zip(spreads, colours, strict=True) if name != ""}, {})
    style.percent(ax.yaxis)
    x = words(xlabel, title_of(first.name))
    return finish(ax, words(title, x), x, Phrase("Share"), grid="y")

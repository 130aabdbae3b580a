"""Figures of any result: many curves, one result against a setting, and schedules."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.models.base.arguments import amounts
from rekka.plots import style
from rekka.plots.legends import colours_of, finish_lines, legend_of, words
from rekka.plots.lines import PATH, SHARES, Lines, Results, lines_of, places_of, title_of
from rekka.plots.style import COLOURS, GREY, axes, finish, plain
from rekka.plots.subjects import figure
from rekka.records.scale import several
from rekka.support.hints import Label, Numbers
from rekka.tables.cells import label_key

_MOST_TICKS = 24


def _placed(table: pd.DataFrame, places: pd.Index | None) -> pd.DataFrame:
    return (table if places is None else table.set_axis(places.get_indexer(table.index))).sort_index(kind="stable")


def _label_places(ax: Axes, places: pd.Index | None) -> None:
    if places is not None:
        shown = np.arange(0, len(places), -(-len(places) // _MOST_TICKS))
        names = [plain(label) for label in places[shown]]
        ax.set_xticks(shown, names, rotation=90 if sum(map(len, names)) > 50 else 0)


def _draw_line(ax: Axes, table: pd.DataFrame, is_path: bool, has_band: bool, **line: Any) -> Line2D:
    if has_band:
        fill = ax.fill_betweenx if is_path else ax.fill_between
        fill(table.index, table["lower"], table["upper"], color=line["color"], alpha=0.2, lw=0)
    points = (table["median"], table.index) if is_path else (table.index, table["median"])
    return ax.plot(*points, **line)[0]


@figure
def curves(
    results: Results,
    *,
    along: str | None = None,
    standard: Results | None = None,
    kinds: Sequence[Label] | pd.Series | None = None,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """Any number of curves, such as each group's survival or each bridge's path. Up to eight have their bands.

    ``standard`` is one more curve, in black; a dict of one names it.
    ``kinds`` has a label for each curve, and colours them by that.
    """
    lines = lines_of(results, along)
    standards = {} if standard is None else lines_of(standard, along).tables
    if len(standards) > 1:
        raise DataError("The standard must be one curve.")
    colours, by_name = colours_of(lines, kinds)
    places = places_of([*lines.tables.values(), *standards.values()])
    is_path = lines.result == PATH and lines.along == "rating" and places is not None
    has_bands = len(colours) <= len(COLOURS)
    weight = {"lw": 1.5} if len(colours) <= style.MOST_IN_LEGEND else {"lw": 0.8, "alpha": 0.7}
    ax = axes(ax)
    for table, colour in zip(lines.tables.values(), colours, strict=True):
        _draw_line(ax, _placed(table, places), is_path, has_bands, color=colour, **weight)
    marked = {
        name or Phrase("The standard"): _draw_line(
            ax, _placed(table, places), is_path, False, color="black", lw=2, ls="--"
        )
        for name, table in standards.items()
    }
    legend_of(ax, by_name, marked, title_of(lines.across) if kinds is None and by_name else "")
    if is_path and places is not None:
        ax.set_yticks(range(len(places)), [plain(label) for label in places])
        ax.set(xlim=(0, None), ylim=(len(places) - 0.85, -0.15))
        title = Phrase("Expected deterioration path{whose}", whose="") if title is None else title
        return finish_lines(ax, lines._replace(result=lines.along, along=PATH), title, xlabel, ylabel)
    _label_places(ax, places)
    ax.margins(x=0)
    return finish_lines(ax, lines, title, xlabel, ylabel)


@figure
def against(
    results: Results,
    *,
    along: str | None = None,
    shaded: Sequence[Label] = (),
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """A result at each value of one setting, as dots with their intervals. Dots along numbers are joined.

    The values listed in ``shaded`` get a grey background.
    """
    lines = lines_of(results, along)
    colours, by_name = colours_of(lines, None)
    places = places_of(list(lines.tables.values()), are_labels=lines.along in ("row", "group"))
    ax = axes(ax)
    for table, colour in zip(lines.tables.values(), colours, strict=True):
        table = _placed(table, places)
        ax.vlines(table.index, table["lower"], table["upper"], color=colour, lw=1)
        ax.plot(table.index, table["median"], "o-" if places is None else "o", color=colour, ms=3.5, lw=1)
    _shade(ax, lines, places, several(shaded))
    legend_of(ax, by_name, {}, title_of(lines.across))
    _label_places(ax, places)
    if places is None and all(
        table.index.dtype.kind != "M" and (table.index % 1 == 0).all() for table in lines.tables.values()
    ):
        style.whole_numbers(ax.xaxis)
    if lines.result not in SHARES and max(map(abs, ax.get_ylim())) >= 1000:
        ax.yaxis.set_major_formatter("{x:,.12g}")
    return finish_lines(ax, lines, title, xlabel, ylabel)


def _shade(ax: Axes, lines: Lines, places: pd.Index | None, shaded: list[Label]) -> None:
    values = pd.Index(np.unique(np.concatenate([x.index for x in lines.tables.values()]))) if places is None else places
    across = np.asarray(values if places is None else range(len(values)))
    by_key = dict(zip(map(label_key, values), across, strict=True))
    half = np.diff(across).min() / 2 if len(across) > 1 else 0.5
    for label in shaded:
        if label_key(label) not in by_key:
            raise DataError(f"{label!r} is to be shaded, but is not among the values that go across.")
        ax.axvspan(by_key[label_key(label)] - half, by_key[label_key(label)] + half, color="#dddddd", lw=0, zorder=0)


@figure
def schedules(
    intervals: Mapping[Any, Numbers] | pd.Series,
    *,
    title: str | None = None,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """The dates of inspection in each of several schedules, which are lists of intervals by name."""
    dates = {name: np.cumsum(amounts(each, "interval", positive=True).values) for name, each in intervals.items()}
    if not dates:
        raise DataError("There is no schedule to draw.")
    ax = axes(ax, 1.3 + 0.28 * len(dates))
    for height, times in enumerate(dates.values()):
        ax.hlines(height, 0, times[-1], color=GREY, lw=0.6)
        ax.plot(times, np.full(len(times), height), "o", color=COLOURS[0], ms=4)
    ax.set_yticks(range(len(dates)), [plain(name) for name in dates])
    ax.set(xlim=(0, None), ylim=(len(dates) - 0.5, -0.5))
    return finish(ax, words(title, Phrase("Dates of inspection")), Phrase("Time since renewal"), grid="x")

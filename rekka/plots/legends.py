"""The colours, legends and titles of `Lines`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.models.base.arguments import in_row_order
from rekka.plots import style
from rekka.plots.lines import SHARES, Lines, title_of
from rekka.plots.style import finish
from rekka.support.hints import Label
from rekka.tables.cells import labels


def words(given: str | None, default: str) -> str:
    return default if given is None else given if isinstance(given, Phrase) else given.replace("$", r"\$")


def finish_lines(ax: Axes, lines: Lines, title: str | None, xlabel: str | None, ylabel: str | None) -> Axes:
    if lines.result in SHARES:
        style.percent(ax.yaxis)
    y = title_of(lines.result)
    return finish(ax, words(title, y), words(xlabel, title_of(lines.along)), words(ylabel, y))


def kinds_of(kinds: Sequence[Label] | pd.Series, items: pd.Index) -> pd.Categorical:
    ordered = in_row_order(kinds, items, "kinds")
    if np.shape(ordered) != (len(items),) or (found := labels(pd.Series(list(ordered)))).isna().any():
        raise DataError(f"kinds needs a label for each of the {len(items):,} things that are drawn.")
    if len(found.categories) > style.MOST_IN_LEGEND:
        raise DataError(f"Colours can tell {style.MOST_IN_LEGEND} kinds apart, not {len(found.categories):,}.")
    return found


def colours_of(lines: Lines, kinds: Sequence[Label] | pd.Series | None) -> tuple[list[Any], dict[Any, Any]]:
    """Each line's, and those for the legend by name."""
    if kinds is None:
        colours = style.line_colours(len(lines.tables))
        is_listed = len(colours) <= style.MOST_IN_LEGEND and any(name != "" for name in lines.tables)
        return colours, dict(zip(lines.tables, colours, strict=True)) if is_listed else {}
    found = kinds_of(kinds, pd.Index(list(lines.tables), tupleize_cols=False))
    colours = style.line_colours(len(found.categories))
    return [colours[code] for code in found.codes], dict(zip(found.categories, colours, strict=True))


def legend_of(ax: Axes, colours: Mapping[Any, Any], others: Mapping[Any, Any], title: str = "") -> None:
    keys = {name: Line2D([], [], color=colour, lw=3) for name, colour in colours.items()} | dict(others)
    if keys:
        style.legend(ax, list(keys.values()), keys, title)

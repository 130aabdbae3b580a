"""The look that all figures share, and the marks that several of them draw."""

import functools
import importlib.util
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from rekka import limits
from rekka.inference.summary import bands
from rekka.messages.catalogue import ENGLISH, LARGE_UNITS, in_large_units
from rekka.messages.errors import DataError
from rekka.messages.language import current_language
from rekka.messages.phrases import Phrase, rendered, translated
from rekka.messages.wording import time_words

SIZE = (7.0, 3.8)
COLOURS = ("#0b6aa2", "#d55e00", "#009e73", "#b35c9b", "#c99700", "#56b4e9", "#555555", "#7a4b1e")
GREY = "#777777"
MOST_IN_LEGEND = 14
_BRIEF_UNITS = ((1e9, "bn"), (1e6, "M"), (1e3, "k"))


@functools.cache
def _japanese_font() -> list[str]:
    # Found and not imported, since importing that package changes the font of all the user's figures.
    spec = importlib.util.find_spec("matplotlib_fontja")
    files = sorted(Path(spec.origin).parent.rglob("*.ttf")) if spec and spec.origin else []
    for file in files:
        font_manager.fontManager.addfont(file)
    return [font_manager.FontProperties(fname=file).get_name() for file in files]


def fonts() -> list[str]:
    return [*mpl.rcParams["font.family"], *_japanese_font()]


def plain(text: object) -> str:
    """A label, kept from being read as mathematics and from crowding out the figure. A `Phrase` is translated."""
    text = " ".join(str(rendered(text)).split())
    return (text if len(text) <= 48 else text[:47] + "…").replace("$", r"\$")


def from_now(time_unit: str) -> Phrase:
    return Phrase("{unit} from now", unit=time_words(time_unit).heading)


def per(time_unit: str) -> Phrase:
    return Phrase("Per {unit}", unit=time_words(time_unit).singular)


def axes(ax: Axes | None, height: float = SIZE[1]) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(SIZE[0], height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelfontfamily=fonts())
    ax.set_axisbelow(True)
    return ax


def finish(ax: Axes, title: str, x: str = "", y: str = "", grid: Any = "both") -> Axes:
    ax.set_title(rendered(title), loc="left", fontfamily=fonts(), fontsize=11)
    ax.set_xlabel(rendered(x), fontfamily=fonts())
    ax.set_ylabel(rendered(y), fontfamily=fonts())
    if grid:
        ax.grid(axis=grid, color="#e6e6e6")
    return ax


def legend(ax: Axes, handles: Sequence[Any], labels: Iterable[object], title: str = "") -> None:
    font = {"family": fonts(), "size": 9}
    texts = [plain(label) for label in labels]
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    ax.legend(handles, texts, title=rendered(title), prop=font, title_fontproperties=font, frameon=False, **place)


def rating_colours(count: int) -> np.ndarray:
    """From dark blue for the best rating to dark red for the worst, with no pale middle."""
    stops = ["#1b4f8f", "#3fa0b8", "#6aa84f", "#e0a800", "#e0661b", "#9e1b2c"]
    return mpl.colors.LinearSegmentedColormap.from_list("ratings", stops)(np.linspace(0, 1, count))


def require_few(lines: int) -> None:
    if lines > limits.FIGURE_LINES:
        raise DataError(f"A figure can have at most {limits.FIGURE_LINES:,} lines, not {lines:,}. Draw a sample.")


def line_colours(count: int) -> list[Any]:
    """One of its own for each line, unless they are too many for a legend."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return list(mpl.colormaps["tab20"].colors[:count]) if count <= MOST_IN_LEGEND else [COLOURS[0]] * count  # type: ignore[attr-defined]


def each_row(ax: Axes, prediction: xr.DataArray) -> Iterator[tuple[pd.DataFrame, Any, float]]:
    """For each row of ``at``: its bands, its colour, and an offset that keeps it clear of the others.

    Over eight rows have only their medians.
    """
    if "row" not in prediction.dims:
        yield bands(prediction), COLOURS[0], 0.0
        return
    rows = prediction.sizes["row"]
    require_few(rows)
    colours = line_colours(rows)
    for k in range(rows):
        table = bands(prediction.isel(row=k))
        table = table if rows <= len(COLOURS) else table.assign(lower=table["median"], upper=table["median"])
        yield table, colours[k], (k - (rows - 1) / 2) * 0.6 / rows
    if rows <= MOST_IN_LEGEND:
        legend(ax, [mpl.lines.Line2D([], [], color=c, lw=3) for c in colours], prediction["row"].values)


def single(prediction: xr.DataArray) -> xr.DataArray:
    if prediction.sizes.get("row", 1) > 1:
        raise DataError("This figure shows one asset. Give single values in `at`.")
    return prediction.isel(row=0, drop=True) if "row" in prediction.dims else prediction


def intervals(ax: Axes, table: pd.DataFrame, colour: Any = COLOURS[0], offset: float = 0.0) -> None:
    """A dot and a bar for each row of `bands`, from the top down."""
    heights = np.arange(len(table)) + offset
    ax.hlines(heights, table["lower"], table["upper"], color=colour, lw=2)
    ax.plot(table["median"], heights, "o", color=colour, ms=5)
    ax.set_yticks(range(len(table)), [plain(label) for label in table.index])
    ax.set_ylim(len(table) - 0.5, -0.5)


def ribbon(ax: Axes, table: pd.DataFrame, colour: Any = COLOURS[0], centre: str = "median", **line: Any) -> Artist:
    """A line and a band over the index of `bands`."""
    ax.fill_between(table.index, table["lower"], table["upper"], color=colour, alpha=0.2, lw=0)
    return ax.plot(table.index, table[centre], color=colour, **line)[0]


def shares_over_time(ax: Axes, shares: xr.DataArray) -> None:
    """A ribbon for each ``rating``, in percent."""
    ratings = shares["rating"].values
    colours = rating_colours(len(ratings))
    lines = [ribbon(ax, bands(shares.sel(rating=r)), c) for r, c in zip(ratings, colours, strict=True)]
    legend(ax, lines, ratings, Phrase("Rating"))
    percent(ax.yaxis)
    ax.set_ylim(bottom=0)
    ax.margins(x=0)


def log_ticks(axis: Axis) -> None:
    """Plain numbers on a logarithmic axis."""
    low, high = axis.get_view_interval()
    steps = (1, 1.2, 1.5, 2, 3, 4, 5, 6, 7, 8, 9) if high < 4 * low else (1, 2, 5) if high < 1000 * low else (1,)
    axis.set(
        major_locator=LogLocator(subs=steps), major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter()
    )


def whole_numbers(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def percent(axis: Axis) -> None:
    axis.set_major_formatter(lambda share, _: f"{100 * share:.10g}%")


def money(axis: Axis) -> None:
    """Amounts as 300k, 2.5M and 4bn; or as 30万 and 40億."""
    units = _BRIEF_UNITS if current_language() == ENGLISH else LARGE_UNITS[current_language()]
    axis.set_major_formatter(lambda value, _: in_large_units(value, units))


def probability_table(ax: Axes, table: xr.DataArray) -> Axes:
    """The median and interval of each cell of a (chain, draw, row, column) table, in percent. Zeros are blank."""
    lower, median, upper = 100 * np.quantile(table, [0.05, 0.5, 0.95], axis=(0, 1))
    ax.imshow(np.ma.masked_where(upper == 0, median), cmap="Blues", vmin=0, vmax=100, aspect="auto")
    for i, j in np.argwhere(upper > 0).tolist():
        wide = upper[i, j] - lower[i, j] >= 0.05 and max(median.shape) <= 7
        band = translated("({lower:.1f} to {upper:.1f})", lower=lower[i, j], upper=upper[i, j])
        text = f"{median[i, j]:.1f}" + (f"\n{band}" if wide else "")
        colour = "white" if median[i, j] > 55 else "black"
        ax.text(j, i, text, ha="center", va="center", fontsize=8, fontfamily=fonts(), color=colour)
    for ticks, dim in zip((ax.set_yticks, ax.set_xticks), table.dims[2:], strict=True):
        ticks(range(table.sizes[dim]), [plain(label) for label in table[dim].values])
    return ax


def quadrant_shares(ax: Axes, shares: np.ndarray) -> None:
    """Lines at 1, and the shares of the upper right, upper left, lower right and lower left."""
    ax.axhline(1, color="black", lw=0.8)
    ax.axvline(1, color="black", lw=0.8)
    for share, (right, top) in zip(shares, [(1, 1), (0, 1), (1, 0), (0, 0)], strict=True):
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        side: dict[str, Any] = {"ha": ("left", "right")[right], "va": ("bottom", "top")[top], "transform": ax.transAxes}
        ax.text(0.01 + 0.98 * right, 0.01 + 0.98 * top, f"{share:.0%}", color=COLOURS[1], bbox=box, **side)

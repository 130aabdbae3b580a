"""Figures of counts and patrols."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import suggestion
from rekka.plots import style
from rekka.plots.style import COLOURS, GREY, axes, finish, plain
from rekka.plots.subjects import figure

_NAMES = {
    "count": Phrase("Obstacles found"),
    "dwell": Phrase("Their time on the road"),
    "traffic": Phrase("Vehicles that meet them"),
}


@figure
def patrol_risk(
    risk: xr.Dataset, measure: str = "count", *, ax: Axes | None = None, language: str | None = None
) -> Axes:
    """The expectation and each value at risk against the interval, from `Patrols.evaluate` for one section."""
    if "omega" in risk.coords:  # In the old spelling.
        risk = risk.rename({name: str(name).replace("_var", "_at_risk") for name in risk} | {"omega": "risk"})
    if f"{measure}_at_risk" not in risk:
        measures = [name for name in _NAMES if f"{name}_at_risk" in risk]
        raise DataError(f"There is no measure {measure!r} here. {suggestion(measure, measures)}")
    if "interval" not in risk.dims:
        raise DataError("This figure needs the risk at a list of intervals.")
    at_risk = style.single(risk[f"{measure}_at_risk"])
    ax = axes(ax)
    at_risk = at_risk if "risk" in at_risk.dims else at_risk.expand_dims("risk")
    tails = np.sort(at_risk["risk"])
    shape = "steps-pre" if measure == "count" else "default"
    lines = [
        ax.plot(risk["interval"], at_risk.sel(risk=tail), color=COLOURS[k % 8], drawstyle=shape)[0]
        for k, tail in enumerate(tails)
    ]
    lines += ax.plot(risk["interval"], style.single(risk[f"{measure}_mean"]), color=GREY, ls="--")
    names = [Phrase("Exceeded {percent:g}% of the time", percent=100 * tail) for tail in tails]
    style.legend(ax, lines, [*names, Phrase("Expected")])
    ax.margins(x=0)
    return finish(ax, Phrase("Risk in one patrol interval"), Phrase("Interval"), _NAMES[measure])


@figure
def hot_spots(table: pd.DataFrame, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """Events found against those expected, from ``fit.hot_spots()``. Up to eight that stand out are named."""
    ax = axes(ax)
    marked = table["stands_out"]
    dots = [
        ax.plot(table["expected"][rows], table["found"][rows], "o", color=colour, ms=4)[0]
        for rows, colour in ((marked, COLOURS[1]), (~marked, COLOURS[0]))
    ]
    ax.axline((0, 0), slope=1, color=GREY, lw=1)
    for label, row in table[marked].head(8).iterrows():
        position = (row["expected"], row["found"])
        ax.annotate(plain(label), position, (4, 3), textcoords="offset points", fontsize=8, fontfamily=style.fonts())
    style.legend(ax, dots, [Phrase("Stands out"), Phrase("Other")])
    return finish(ax, Phrase("Sections"), Phrase("Events expected"), Phrase("Events found"))

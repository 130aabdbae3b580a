"""Figures of counts and patrols."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from rekka.messages.errors import DataError
from rekka.messages.language import takes_language
from rekka.messages.wording import suggestion
from rekka.plots import style
from rekka.plots.style import COLOURS, GREY, axes, finish, plain

_NAMES = {"count": "Obstacles found", "dwell": "Their time on the road", "traffic": "Vehicles that meet them"}


@takes_language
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
    curves = {f"Exceeded {100 * tail:g}% of the time": at_risk.sel(risk=tail) for tail in np.sort(at_risk["risk"])}
    shape = "steps-pre" if measure == "count" else "default"
    lines = [
        ax.plot(risk["interval"], curve, color=COLOURS[k % 8], drawstyle=shape)[0]
        for k, curve in enumerate(curves.values())
    ]
    lines += ax.plot(risk["interval"], style.single(risk[f"{measure}_mean"]), color=GREY, ls="--")
    style.key(ax, lines, [*curves, "Expected"])
    ax.margins(x=0)
    return finish(ax, "Risk in one patrol interval", "Interval", _NAMES[measure])


@takes_language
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
        ax.annotate(
            plain(label),
            (row["expected"], row["found"]),
            (4, 3),
            textcoords="offset points",
            fontsize=8,
            fontfamily=style.fonts(),
        )
    style.key(ax, dots, ["Stands out", "Other"])
    return finish(ax, "Sections", "Events expected", "Events found")

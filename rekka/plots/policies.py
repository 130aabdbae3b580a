"""Figures of replacement policies and lighting plans."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from rekka.decisions.replacement.policies import POLICIES
from rekka.inference.summary import bands
from rekka.messages.phrases import Phrase, rendered
from rekka.plots import style
from rekka.plots.style import COLOURS, GREY, axes, finish
from rekka.plots.subjects import figure


@figure
def replacement_cost(costs: xr.DataArray, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The mean cost of each policy against the age of replacement, from ``Replacement.evaluate`` for one group."""
    ax = axes(ax)
    costs = style.single(costs).sortby("age")
    tables = [bands(costs.sel(policy=policy)) for policy in costs["policy"].values]
    lines = [style.ribbon(ax, table, colour, "mean") for table, colour in zip(tables, (GREY, *COLOURS), strict=False)]
    names: dict[str, str] = {policy: rendered(policy) for policy in POLICIES}
    style.legend(ax, lines, [names.get(policy, policy).capitalize() for policy in map(str, costs["policy"].values)])
    ax.set_ylim(0, 2 * tables[0]["mean"].max() or 1)
    style.money(ax.yaxis)
    title = Phrase("Long-run cost of each policy")
    return finish(ax, title, Phrase("Age or interval of replacement"), Phrase("Cost per unit and unit of time"))


@figure
def dark_lamps(result: xr.Dataset, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The share of lamps that each inspection finds dark, from ``LightingSystem.evaluate``."""
    ax = axes(ax)
    table = bands(result["dark"])
    ax.bar(table.index, table["median"], 0.5 * np.diff(table.index, prepend=0).min(), color=COLOURS[0])
    ax.vlines(table.index, table["lower"], table["upper"], color="black", lw=1)
    style.percent(ax.yaxis)
    ax.set_xlim(left=0)
    title = Phrase("Lamps found dark at each inspection")
    return finish(ax, title, Phrase("Time since renewal"), Phrase("Share of lamps"), grid="y")


@figure
def frontier(table: pd.DataFrame, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The least cost against the limit on lamp risk, from ``LightingSystem.frontier``."""
    ax = axes(ax)
    table = table[table["feasible"]]
    ax.step(table.index, table["cost"], where="post", color=COLOURS[0])
    proved = table["proved"].astype(bool)
    marks = [
        ax.plot(table["cost"][mask], "o", color=COLOURS[0], mfc=fill)[0]
        for mask, fill in ((proved, COLOURS[0]), (~proved, "white"))
    ]
    style.legend(ax, marks, [Phrase("Proved optimal"), Phrase("Best found")])
    style.percent(ax.xaxis)
    ax.yaxis.set_major_formatter("{x:,.12g}")
    title = Phrase("The cost of a limit on dark lamps")
    return finish(ax, title, Phrase("Limit on lamp risk"), Phrase("Cost per unit and unit of time"))

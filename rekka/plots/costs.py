"""Figures of life-cycle cost. Each takes a result of `rekka.LifeCycleCost`."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from rekka.decisions.inspection.schedule import KINDS
from rekka.inference.summary import SAMPLE, bands
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted
from rekka.plots import style
from rekka.plots.style import COLOURS, axes, finish
from rekka.plots.subjects import figure

_KIND_NAMES = (Phrase("Inspection"), Phrase("Preventive"), Phrase("Emergency"))  # In the order of KINDS.
_KIND_COLOURS = (COLOURS[0], COLOURS[2], COLOURS[1])


@figure
def cost_by_interval(costs: xr.Dataset, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The mean total and its three parts against the interval, from ``evaluate`` for one asset and one trigger."""
    costs = costs.squeeze([dim for dim in ("row", "trigger") if costs.sizes.get(dim) == 1], drop=True)
    if set(costs.dims) != {*SAMPLE, "interval"}:
        raise DataError("This figure needs several intervals, for one asset and one trigger. Select them with .sel().")
    ax = axes(ax)
    costs = costs.sortby("interval")
    lines = [
        style.ribbon(ax, bands(costs[n]), c, "mean", marker="o", ms=3)
        for n, c in zip(("total", *KINDS), ("black", *_KIND_COLOURS), strict=False)
    ]
    names = [Phrase("Total"), *_KIND_NAMES]
    if "residual_value" in costs:
        lines.append(style.ribbon(ax, bands(-costs["residual_value"]), style.GREY, "mean", marker="o", ms=3))
        names.append(Phrase("Residual value"))
    else:
        ax.set_ylim(bottom=0)
    style.legend(ax, lines, names)
    style.money(ax.yaxis)
    return finish(ax, Phrase("Expected life-cycle cost"), Phrase("Inspection interval"), Phrase("Cost"))


@figure
def cost_distribution(totals: xr.DataArray, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The probability that the cost exceeds each amount, from ``simulate``."""
    values = np.sort(style.single(totals).values.ravel())
    ax = axes(ax)
    amounts, counts = np.unique(np.quantile(values, np.linspace(0, 1, 2001), method="lower"), return_counts=True)
    least = min(values[0], 0)  # A residual value may exceed the costs.
    ax.step([least, *amounts], 1 - np.append(0, counts.cumsum()) / counts.sum(), where="post", color=COLOURS[0])
    style.legend(ax, [ax.axvline(values.mean(), color=COLOURS[1], ls="--")], [Phrase("Mean")])
    ax.set(xlim=(least, None), ylim=(0, 1.02))
    style.money(ax.xaxis)
    title = Phrase("What may really be spent")
    return finish(ax, title, Phrase("Life-cycle cost"), Phrase("Probability of spending more"))


@figure
def spending(programme: xr.Dataset, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The mean spending of each period by kind, and the interval of its total, from ``forecast``."""
    ax = axes(ax)
    time = programme["time"].values
    width = np.diff(time, prepend=0)
    means = programme["spending"].mean(SAMPLE).values
    bars = [
        ax.bar(time - width / 2, means[:, k], 0.8 * width, bottom=means[:, :k].sum(axis=1), color=_KIND_COLOURS[k])
        for k in range(3)
    ]
    total = bands(programme["spending"].sum("kind"))
    ax.vlines(time - width / 2, total["lower"], total["upper"], color="black", lw=1)
    style.legend(ax, bars[::-1], _KIND_NAMES[::-1])
    style.money(ax.yaxis)
    ax.margins(x=0.01)
    title = Phrase("Expected spending on {assets}", assets=counted(programme.attrs["assets"], "asset"))
    return finish(ax, title, style.from_now(programme.attrs["time_unit"]), Phrase("Cost"), grid="y")


@figure
def condition(programme: xr.Dataset, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The share of assets in each rating under the policy, from ``forecast``."""
    ax = axes(ax)
    style.shares_over_time(ax, programme["share"])
    title = Phrase("Condition of {assets} under the policy", assets=counted(programme.attrs["assets"], "asset"))
    return finish(ax, title, style.from_now(programme.attrs["time_unit"]), Phrase("Share of assets"))

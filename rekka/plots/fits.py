"""Figures of any fit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import listing
from rekka.models.base.fit import Fit
from rekka.plots.style import COLOURS, GREY, axes, finish, intervals, legend, plain
from rekka.plots.subjects import figure
from rekka.support.checks import require_choice


@figure
def coefficients(fit: Fit[Any], *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The mean and interval of each parameter in the summary."""
    table = fit.summary()
    ax = axes(ax, 1.2 + 0.25 * len(table))
    ax.axvline(0, color=GREY, lw=1)
    intervals(ax, table.assign(median=table["mean"]))
    return finish(ax, Phrase("Parameters"), Phrase("Mean and 90% interval"), grid="x")


@figure
def trace(
    fit: Fit[Any], name: str = "beta", *, ax: Axes | None = None, language: str | None = None, **labels: Any
) -> Axes:
    """The chains of one parameter, such as ``trace(fit, state="7")``. Dimensions not named take their first label."""
    require_choice(name, "parameter", list(map(str, fit.posterior)))
    try:
        draws = fit.posterior[name].sel(labels)
    except (KeyError, ValueError):
        known = "; ".join(
            f"{dim}: {listing(fit.posterior[dim].values, quote=True)}" for dim in fit.posterior[name].dims
        )
        raise DataError(f"{name} has no element {labels}. Its labels are {known}.") from None
    draws = draws.isel(dict.fromkeys(draws.dims[2:], 0))
    ax = axes(ax, 2.6)
    for k, chain in enumerate(draws.values):
        ax.plot(np.arange(len(chain)), chain, color=COLOURS[k % len(COLOURS)], lw=0.5, alpha=0.7)
    legend(ax, ax.lines[-len(draws) :], range(1, len(draws) + 1), Phrase("Chain"))
    element = ", ".join(str(draws[dim].item()) for dim in fit.posterior[name].dims[2:])
    title = Phrase("Chains of {parameter}", parameter=plain(f"{name}[{element}]" if element else name))
    return finish(ax, title, Phrase("Draw"), Phrase("Value"))

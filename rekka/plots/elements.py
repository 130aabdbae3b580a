"""Figures of a fit to elements."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from rekka.inference.summary import bands
from rekka.messages.phrases import Phrase, rendered
from rekka.messages.wording import time_words
from rekka.models.base.checking import band_edges
from rekka.models.base.covariates import At
from rekka.models.ratings.elements.fit import STANDARD, ElementFit
from rekka.plots import style
from rekka.plots.style import GREY, axes, finish, plain
from rekka.plots.subjects import figure

MOST_KINDS = 20
_LEAST_SHARE = 0.01  # Of the quantity at risk. A smaller set of pairs would show only its error bar.


def kind_name(kind: str) -> str:
    return rendered(STANDARD) if kind == STANDARD else kind


def commonest_kinds(fit: ElementFit) -> list[str]:
    """Those with the most changes, in the fit's order."""
    names = fit.kinds().get_index("group")
    if fit.records is None:
        return list(names[-MOST_KINDS:])
    return list(names[names.isin(fit.changes().sum(axis=1).nlargest(MOST_KINDS).index)])


@figure
def element_medians(
    fit: ElementFit, at: At = "average", *, ax: Axes | None = None, language: str | None = None
) -> Axes:
    """The median years in each state, for the commonest kinds of element and for the standard one."""
    years = np.log(2) / style.single(fit.kinds(at)).sel(group=commonest_kinds(fit))
    years["group"] = [kind_name(name) for name in years["group"].values]
    states = years["state"].values
    ax = axes(ax, 1.5 + 0.4 * years.sizes["group"])
    colours = style.rating_colours(len(fit.scale))
    for k, state in enumerate(states):
        style.intervals(ax, bands(years.sel(state=state)), colours[k], (k - (len(states) - 1) / 2) * 0.7 / len(states))
    style.legend(ax, ax.lines[-len(states) :], states, Phrase("State"))
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.xaxis.set_minor_formatter("")
    kind = plain(fit.model.group or "").capitalize()
    return finish(ax, Phrase("Median time in each state"), time_words(fit.time_unit).heading, kind, grid="x")


@figure
def health_index(
    fit: ElementFit, index: xr.DataArray | None = None, *, ax: Axes | None = None, language: str | None = None
) -> Axes:
    """Over time, if nothing is repaired. ``index`` is a result of ``fit.health_index``; by default the inventory's."""
    index = fit.health_index(np.arange(0, 31, 2)) if index is None else index
    ax = axes(ax)
    for table, colour, _ in style.each_row(ax, index):
        style.ribbon(ax, table, colour)
    ax.set_ylim(top=100)
    ax.margins(x=0)
    title = Phrase("Health index if nothing is repaired")
    return finish(ax, title, style.from_now(fit.time_unit), Phrase("Health index"))


@figure
def quantities_moved(fit: ElementFit, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The share that left each state against the prediction, in up to five sets of pairs with similar predictions."""
    fit.fitted_records("to compare with")
    pairs = fit.checked_pairs()
    ax = axes(ax)
    colours = style.rating_colours(len(fit.scale))
    marks = {}
    for k, state in enumerate(fit.scale.labels[:-1]):
        if (rows := pairs.at_risk[:, k] > 0).any():
            band = np.searchsorted(band_edges(pairs.chance[rows, k], 5), pairs.chance[rows, k])
            amounts = (pairs.at_risk, pairs.moved, pairs.at_risk * pairs.chance, pairs.variance)
            at_risk, moved, expected, variance = (np.bincount(band, each[rows, k]) for each in amounts)
            at_risk[at_risk < _LEAST_SHARE * at_risk.sum()] = np.nan
            reach = 1.645 * np.sqrt(variance) / at_risk
            marks[state] = ax.errorbar(
                expected / at_risk, moved / at_risk, reach, fmt="o", color=colours[k], ms=5, lw=1
            )
    ax.axline((0, 0), slope=1, color=GREY, lw=1)
    ax.set(xlim=(0, None), ylim=(0, None))
    style.percent(ax.xaxis)
    style.percent(ax.yaxis)
    style.legend(ax, list(marks.values()), marks, Phrase("State"))
    title = Phrase("Share that left each state between inspections")
    return finish(ax, title, Phrase("Predicted"), Phrase("In the records"))

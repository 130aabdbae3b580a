"""Figures of ratings seen in part: hidden states, and several defects."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from rekka.errors import DataError
from rekka.inference.summary import SAMPLE, bands
from rekka.models.copula_markov_fit import CopulaMarkovFit
from rekka.models.hidden_markov_fit import HiddenMarkovFit
from rekka.plots import style
from rekka.plots.style import COLOURS, GREY, axes, finish, plain
from rekka.records.inspections import Inspections
from rekka.tables.cells import label_key

_NAMES = {"rating": "True rating", "former_state": "Former rating", "reported": "Recorded rating"}


def conversion(table: xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """Either conversion table of a hidden Markov fit, or its ``misrating``, in percent. Each row sums to 100."""
    given, outcome = (_NAMES[str(dim)] for dim in table.dims[2:])
    ax = style.probability_table(axes(ax, 3.2), table)
    return finish(ax, f"{outcome}, in percent of each {given.lower()}", outcome, given, grid=None)


def true_states(
    fit: HiddenMarkovFit, asset: Any, records: Inspections | None = None, *, ax: Axes | None = None
) -> Axes:
    """The probability of each true rating at one asset's inspections, with the likeliest path and what was recorded."""
    table = fit.true_states(records, draws=40)
    table = table[table["asset"].map(label_key) == label_key(asset)]
    if table.empty:
        raise DataError(f"The records have no usable rating of an asset {asset!r}.")
    ax, labels = axes(ax, 3.2), fit.scale.labels
    chances = table[[f"P({label})" for label in labels]].to_numpy()
    ax.scatter(
        np.repeat(table["time"], len(labels)),
        np.tile(range(len(labels)), len(table)),
        500 * chances.ravel(),
        COLOURS[0],
        alpha=0.4,
        lw=0,
    )
    for _, history in table.groupby("history"):
        ax.plot(history["time"], history["likeliest"].map(labels.index), "o-", color=COLOURS[1], ms=4)
    (area,) = ax.plot([], [], "o", color=COLOURS[0], alpha=0.4, ms=10)
    style.legend(ax, [area, ax.lines[-2]], ["Probability", "Likeliest path"])
    for time, recorded in zip(table["time"], table["recorded"], strict=True):
        ax.text(time, -0.6, plain(recorded), ha="center", va="center", fontfamily=style.fonts())
    ax.set_yticks([-0.6, *range(len(labels))], ["recorded", *map(plain, labels)])
    ax.set_ylim(len(labels) - 0.5, -1)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.margins(x=0.08)
    return finish(ax, f"Asset {plain(asset)}: probabilities (areas) and the likeliest path", "Time", "True rating")


def joint_speeds(
    fit: CopulaMarkovFit, first: str | None = None, second: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The median epsilons of the groups inspected for both of two defects, and the population's quadrants."""
    table, ax = fit.thin(400).benchmark(first, second), axes(ax, 4.6)
    names = table.columns[:2]
    for name in names:
        own = fit.defect(name)
        table = table[
            table.index.map(label_key).isin([label_key(g) for g in own.model._groups(own.records).categories])
        ]
    dots = ax.plot(table[names[0]], table[names[1]], "o", color=COLOURS[0], ms=3, alpha=0.6)
    style.legend(ax, dots, ["A group's median"])
    style.quadrant_shares(ax, fit.quadrants(first, second).mean(SAMPLE).values[[0, 2, 1, 3]])
    ax.margins(0.1)
    return finish(
        ax,
        "Groups, and the share of the population in each quadrant",
        *(f"Epsilon of {plain(n)}" for n in names),
        grid=None,
    )  # type: ignore[misc]


def conditional_speed(fit: CopulaMarkovFit, defect: str, given: str, *, ax: Axes | None = None) -> Axes:
    """The mean epsilon of ``defect``, and the range of 90% of groups, against the epsilon of the defect ``given``."""
    phi = float(fit.posterior["phi"].isel(defect=fit._index(given)).median())
    values = np.linspace(max(1 - 2.5 / np.sqrt(phi), 0.1), 1 + 3.5 / np.sqrt(phi), 25)
    draws = fit.thin(200).conditional_epsilon(defect, {given: values}, samples=60)
    ax = axes(ax)
    ribbon = style.ribbon(
        ax,
        bands(draws.drop_vars(SAMPLE).stack(all=("draw", "sample"), create_index=False).rename(all="draw")).set_axis(
            values
        ),
        centre="mean",
    )
    style.legend(ax, [ribbon, ax.axhline(1, color=GREY, lw=1)], ["Mean, and 90% of groups", "The standard"])
    ax.margins(x=0)
    return finish(ax, "What one defect says of another", f"Epsilon of {plain(given)}", f"Epsilon of {plain(defect)}")

"""Figures of true ratings behind those recorded."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase, rendered, translated
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.plots import style
from rekka.plots.style import COLOURS, axes, finish, plain
from rekka.plots.subjects import figure
from rekka.records.inspections import Inspections
from rekka.support.hints import Label
from rekka.tables.cells import label_key

_NAMES = {
    "rating": Phrase("True rating"),
    "former_state": Phrase("Former rating"),
    "reported": Phrase("Recorded rating"),
}


@figure
def conversion(table: xr.DataArray, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """Either conversion table of a hidden Markov fit, or its ``misrating``, in percent. Each row sums to 100."""
    given, outcome = (_NAMES[str(dim)] for dim in table.dims[2:])
    ax = style.probability_table(axes(ax, 3.2), table)
    title = Phrase("{outcome}, in percent of each {given}", outcome=outcome, given=rendered(given).lower())
    return finish(ax, title, outcome, given, grid=None)


@figure
def true_states(
    fit: MarkovFit,
    asset: Label,
    records: Inspections | None = None,
    *,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """The probability of each true rating at one asset's inspections, with the likeliest path and what was recorded."""
    table = fit.true_states(records, max_draws=40)
    table = table[table["asset"].map(label_key) == label_key(asset)]
    if table.empty:
        raise DataError(f"The records have no usable rating of an asset {asset!r}.")
    ax = axes(ax, 3.2)
    labels = fit.scale.labels
    chances = table[[f"P({label})" for label in labels]].to_numpy()
    levels = np.tile(range(len(labels)), len(table))
    ax.scatter(np.repeat(table["time"], len(labels)), levels, 500 * chances.ravel(), COLOURS[0], alpha=0.4, lw=0)
    for _, history in table.groupby("history"):
        ax.plot(history["time"], history["likeliest"].map(labels.index), "o-", color=COLOURS[1], ms=4)
    (area,) = ax.plot([], [], "o", color=COLOURS[0], alpha=0.4, ms=10)
    style.legend(ax, [area, ax.lines[-2]], [Phrase("Probability"), Phrase("Likeliest path")])
    for time, recorded in zip(table["time"], table["recorded"], strict=True):
        ax.text(time, -0.6, plain(recorded), ha="center", va="center", fontfamily=style.fonts())
    ax.set_yticks([-0.6, *range(len(labels))], [translated("recorded"), *map(plain, labels)])
    ax.set_ylim(len(labels) - 0.5, -1)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.margins(x=0.08)
    title = Phrase("Asset {asset}: probabilities (areas) and the likeliest path", asset=plain(asset))
    return finish(ax, title, Phrase("Time"), Phrase("True rating"))

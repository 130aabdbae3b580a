"""Figures of a fit to a log of repeated failures."""

import numpy as np
from matplotlib.axes import Axes

from rekka.messages.phrases import Phrase
from rekka.models.base.checking import band_edges
from rekka.models.repeated.fit import RepeatedFit
from rekka.plots import style
from rekka.plots.style import COLOURS, axes, finish
from rekka.plots.subjects import figure

_BANDS = 10
_DRAWS = 20


@figure
def failures_by_age(fit: RepeatedFit, *, ax: Axes | None = None, language: str | None = None) -> Axes:
    """The failures a year for each asset in bands of age: in the log, and as the model expects of the same assets."""
    assets = fit.fitted_records("to draw").observations
    edges = band_edges(fit.records.failure_ages()[1], _BANDS)
    years, seen, expected = fit.thin(_DRAWS).by_age(edges)
    ends = np.concatenate([[assets["entry"].min()], edges, [assets["exit"].max()]])
    ax = axes(ax)
    model = ax.stairs(expected.sum(axis=1).mean(axis=0) / years, ends, baseline=None, color=COLOURS[0], lw=2)
    (dots,) = ax.plot((ends[:-1] + ends[1:]) / 2, seen / years, "o", color="black", ms=4)
    style.legend(ax, [dots, model], [Phrase("In the records"), Phrase("Predicted")])
    ax.set_ylim(bottom=0)
    return finish(ax, Phrase("Failures by age"), Phrase("Age"), Phrase("Failures a year, for each asset"))

"""Figures of several defects."""

import numpy as np
from matplotlib.axes import Axes

from rekka.inference.summary import SAMPLE, bands
from rekka.messages.phrases import Phrase
from rekka.models.ratings.defects.fit import CopulaMarkovFit
from rekka.plots import style
from rekka.plots.style import COLOURS, GREY, axes, finish, plain
from rekka.plots.subjects import figure
from rekka.tables.cells import label_key


def _epsilon_of(defect: str) -> Phrase:
    return Phrase("Epsilon of {defect}", defect=plain(defect))


@figure
def joint_speeds(
    fit: CopulaMarkovFit,
    first: str | None = None,
    second: str | None = None,
    *,
    ax: Axes | None = None,
    language: str | None = None,
) -> Axes:
    """The median epsilons of the groups inspected for both of two defects, and the population's quadrants."""
    table = fit.thin(400).group_quadrants(first, second)
    ax = axes(ax, 4.6)
    names = table.columns[:2]
    for name in names:
        defect = fit.defect(name)
        table = table[
            table.index.map(label_key).isin([label_key(g) for g in defect.model.groups(defect.records).categories])
        ]
    dots = ax.plot(table[names[0]], table[names[1]], "o", color=COLOURS[0], ms=3, alpha=0.6)
    style.legend(ax, dots, [Phrase("A group's median")])
    style.quadrant_shares(ax, fit.quadrant_shares(first, second).mean(SAMPLE).values[[0, 2, 1, 3]])
    ax.margins(0.1)
    title = Phrase("Groups, and the share of the population in each quadrant")
    return finish(ax, title, _epsilon_of(names[0]), _epsilon_of(names[1]), grid=None)


@figure
def conditional_speed(
    fit: CopulaMarkovFit, defect: str, given: str, *, ax: Axes | None = None, language: str | None = None
) -> Axes:
    """The mean epsilon of ``defect``, and the range of 90% of groups, against the epsilon of the defect ``given``."""
    phi = float(fit.posterior["phi"].isel(defect=fit.defect_index(given)).median())
    values = np.linspace(max(1 - 2.5 / np.sqrt(phi), 0.1), 1 + 3.5 / np.sqrt(phi), 25)
    draws = fit.thin(200).conditional_epsilon(defect, {given: values}, samples=60)
    ax = axes(ax)
    pooled = draws.drop_vars(SAMPLE).stack(all=("draw", "sample"), create_index=False).rename(all="draw")
    lines = [style.ribbon(ax, bands(pooled).set_axis(values), centre="mean"), ax.axhline(1, color=GREY, lw=1)]
    style.legend(ax, lines, [Phrase("Mean, and 90% of groups"), Phrase("The standard")])
    ax.margins(x=0)
    return finish(ax, Phrase("What one defect says of another"), _epsilon_of(given), _epsilon_of(defect))

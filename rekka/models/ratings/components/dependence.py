"""How much more often components change together than their own fits would have them.

In one step, a component improves if a normal variable is low; and if it does not, it worsens if a second one is high.
The variables of an asset's components are correlated, as if each shared one cause: a Gaussian copula with one factor.
Each correlation is the one that gives the number of times that two components were seen to change together.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.optimize
import scipy.special

from rekka.models.base.batches import batches
from rekka.models.ratings.fit import RatingFit
from rekka.records.components import dated_states
from rekka.tables.cells import find_column

_DRAWS = 8
_MOST_WINDOWS = 20_000
_HIGHEST = 0.99


class Correlations(NamedTuple):
    """Between any two components of an asset, in one step."""

    worsening: float
    repair: float


def usual_step(fits: Sequence[RatingFit]) -> float:
    """The time between inspections. Rows that repeat the last one would make all changes look simultaneous."""
    cycles = [fit.records.cycle for fit in fits if fit.records.cycle is not None]
    intervals = [cycle.rows * cycle.step for cycle in cycles]
    return float(f"{np.median(intervals or [fit.records.observations['interval'].median() for fit in fits]):.2g}")


def _windows(fit: RatingFit, step: float) -> pd.DataFrame:
    """Ratings about a ``step`` apart: whether each improved or worsened, and the fit's chance of that."""
    states = dated_states(fit.records)
    due = states.assign(due=states["time"] + step)
    options = {"by": "label", "direction": "nearest", "tolerance": step / 2, "suffixes": ("", "_later")}
    windows = pd.merge_asof(due, states, left_on="due", right_on="time", **options).dropna(subset="state_later")
    columns = {name: find_column(fit.records.table, name).array[windows["source"]] for name in fit.needed_columns}
    covariates = pd.DataFrame(columns, windows.index)
    usable = fit.design.read(covariates)[1] & covariates.notna().all(axis=1).to_numpy()
    windows = windows[usable]
    covariates = covariates[usable]
    size = len(fit.scale)
    state = windows["state"].to_numpy()
    interval = (windows["time_later"] - windows["time"]).to_numpy()
    chances = np.empty((len(windows), size))
    for rows in batches(len(windows), _DRAWS * size**2):
        process = fit.thin(_DRAWS).as_maintained().process(covariates.iloc[rows])
        chances[rows] = process.step(process.belief(np.eye(size)[state[rows]]), interval[rows]).sum(-1).mean((0, 1))
    better = (chances * (np.arange(size) < state[:, None])).sum(axis=1)
    worse = (chances * (np.arange(size) > state[:, None])).sum(axis=1)
    events = {"improves": windows["state_later"] < state, "worsens": windows["state_later"] > state}
    return windows[["label", "time"]].assign(**events, improving=better, worsening=worse / (1 - better))


def _matching(chances: np.ndarray, events: np.ndarray) -> float:
    """The correlation at which both of two events are as common as they were. Both arrays are (window, 2)."""
    possible = (chances > 0).all(axis=1)
    if not possible.any():
        return 0.0
    observed = events[possible].all(axis=1).mean()
    limits = scipy.special.ndtri(chances[possible][:: possible.sum() // _MOST_WINDOWS + 1])
    factor = np.linspace(-6, 6, 241)
    weight = scipy.special.softmax(-(factor**2) / 2)

    def excess(correlation: float) -> float:
        given = scipy.special.ndtr((limits[..., None] - np.sqrt(correlation) * factor) / np.sqrt(1 - correlation))
        return float((given.prod(axis=1) @ weight).mean() - observed)

    if excess(0) >= 0 or excess(_HIGHEST) <= 0:
        return 0.0 if excess(0) >= 0 else _HIGHEST
    return float(scipy.optimize.brentq(excess, 0, _HIGHEST, xtol=1e-3))


def correlations(fits: Sequence[RatingFit], step: float) -> Correlations | None:
    """None if no two components of an asset were ever rated at the same time."""
    windows = [_windows(fit, step) for fit in fits]
    both = pd.concat(one.merge(other, on=["label", "time"]) for one, other in itertools.combinations(windows, 2))
    if both.empty:
        return None

    def of_both(table: pd.DataFrame, name: str) -> np.ndarray:
        return table[[f"{name}_x", f"{name}_y"]].to_numpy()

    unrepaired = both[~of_both(both, "improves").any(axis=1)]
    return Correlations(
        worsening=_matching(of_both(unrepaired, "worsening"), of_both(unrepaired, "worsens")),
        repair=_matching(of_both(both, "improving"), of_both(both, "improves")),
    )

"""Inspection records simulated from a fit."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from rekka import limits
from rekka.kernels.ratings.transition import draw_states
from rekka.models.base.protocols import RatingProcess, constant_hazard, just_entered, later, seen_in
from rekka.models.base.simulation import with_covariates
from rekka.models.ratings.advancing import Advancing
from rekka.records.base import SIMULATED, simulating
from rekka.records.inspections import Inspections
from rekka.records.scale import FormerScale, Scale
from rekka.support.states import SET_FLAG


def _ratings(scale: Scale, states: np.ndarray) -> np.ndarray:
    """A rating for each state: the first, if it merges several."""
    return np.array([entry[0] for entry in scale.entries])[states]


def _step(hazard: np.ndarray, interval: np.ndarray, before: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random state after each interval."""
    log_exposure = np.log(hazard * interval[:, None])
    return draw_states(log_exposure, before, rng.standard_exponential(log_exposure.shape))


def pick(chances: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """The state at each row's quantile ``uniform`` of its (row, state) chances."""
    below = chances.cumsum(axis=1)
    return (below[:, :-1] <= uniform[:, None] * below[:, -1:]).sum(axis=1)


def walk(
    process: RatingProcess,
    start: np.ndarray,
    intervals: np.ndarray,
    size: int,
    rng: np.random.Generator,
    is_new: bool = False,
) -> np.ndarray:
    """Random (asset, visit) states, out of ``size``, from a process of one draw. Each asset has its intervals."""
    states = [start]
    if process.memoryless:
        hazard = constant_hazard(process, "The simulator")[0, 0]
        for interval in intervals.T:
            states.append(_step(hazard, interval, states[-1], rng))
        return np.column_stack(states)
    chances = np.eye(size)[start]
    belief = just_entered(process, chances) if is_new else process.belief(chances)
    for interval in intervals.T:
        belief = process.step(belief, interval)
        process = later(process, interval)
        states.append(pick(belief[0, 0].sum(axis=-1), rng.random(len(start))))
        belief = seen_in(belief, states[-1])
    return np.column_stack(states)


def planned_intervals(records: Inspections) -> np.ndarray:
    """Each pair's interval. One that a failure cut short gets the median of those that were longer."""
    interval = records.observations["interval"].to_numpy()
    failed = records.exact_failures()
    if failed.all() or not failed.any():
        return interval
    whole = np.sort(interval[~failed])
    middle = (np.searchsorted(whole, interval) + len(whole) - 1) // 2
    return np.where(failed, np.maximum(whole[middle], interval), interval)


def repeat_pairs(
    records: Inspections,
    covariates: pd.DataFrame,
    process_of: Callable[[pd.DataFrame], RatingProcess],
    rng: np.random.Generator,
) -> Inspections:
    """The records' pairs, one to a row, with new later ratings."""
    pairs = records.observations
    limits.check(len(records), limits.ROWS, "simulated pairs")
    rows = np.repeat(np.arange(len(pairs)), pairs["weight"].astype(int))
    covariates = covariates.iloc[rows]
    before = pairs["before"].to_numpy()[rows]
    interval = planned_intervals(records)[rows]
    process = process_of(covariates)
    if process.memoryless:
        after = _step(constant_hazard(process, "The simulator")[0, 0], interval, before, rng)
        before = np.where(before >= SET_FLAG, np.roll(after, 1), before)
    else:
        after = np.full(len(rows), SET_FLAG)
        while len(ready := np.flatnonzero((before < SET_FLAG) & (after == SET_FLAG))):
            process = process_of(covariates.iloc[ready])
            after[ready] = walk(process, before[ready], interval[ready, None], len(records.scale), rng)[:, 1]
            before = np.where(before >= SET_FLAG, np.roll(after, 1), before)
    simulated = {
        "before": _ratings(records.scale, before),
        "after": _ratings(records.scale, after),
        "interval": interval,
    }
    table, names = with_covariates(simulated, covariates)
    with simulating():
        return Inspections.from_pairs(table, scale=records.scale.entries, **names)


def simulated_visits(
    asset: np.ndarray, time: np.ndarray, state: np.ndarray, covariates: pd.DataFrame, scale: Scale, **dates: np.ndarray
) -> Inspections:
    """Records from a value of each argument for each visit. ``dates`` has other roles, such as ``installed``."""
    simulated = {"asset": asset + 1, "time": time, "rating": _ratings(scale, state), **dates}
    table, names = with_covariates(simulated, covariates)
    with simulating():
        return Inspections(table, scale=scale.entries, time_format="number", **names)


def histories(
    covariates: pd.DataFrame, times: np.ndarray, states: np.ndarray, scale: Scale, advancing: Advancing | None
) -> Inspections:
    """An asset for each row of ``covariates``, which are those at its first visit. The arrays are (asset, visit)."""
    asset = np.repeat(np.arange(len(times)), times.shape[1])
    covariates = covariates.iloc[asset]
    if advancing:
        covariates = advancing.later(covariates, (times - times[:, :1]).ravel())
    return simulated_visits(asset, times.ravel(), states.ravel(), covariates, scale)


def misrecord(
    true: Inspections, tables: list[np.ndarray], former: list[FormerScale], installed: bool, rng: np.random.Generator
) -> Inspections:
    """Simulated true states as they would be recorded, by each era's (state, rating) probabilities.

    If ``installed``, each asset's first row becomes its installation date.
    """
    names = {key: true.settings[key] for key in ("asset", "time", "rating")}
    state = true.visits["state"].to_numpy()
    table = true.table.copy()
    ratings = np.empty(len(state), object)
    table[f"true_{names['rating']}"] = table[names["rating"]]
    state = state[np.argsort(true.visits["source"].to_numpy())]
    era = (np.searchsorted([each.until for each in former], table[names["time"]], "right") + 1) % len(tables)
    for k, scale in enumerate([true.scale, *(Scale(each.scale) for each in former)]):
        chances = tables[k][state[era == k]]
        ratings[era == k] = _ratings(
            scale, rng.multinomial(1, chances / chances.sum(axis=1, keepdims=True)).argmax(axis=1)
        )
    table[names["rating"]] = ratings
    if installed:
        names["installed"] = "simulated_installed" if "installed" in table else "installed"
        table[names["installed"]] = table.groupby(names["asset"])[names["time"]].transform("first")
        table = table[table[names["time"]] > table[names["installed"]]].reset_index(drop=True)
    table.attrs = {"notes": [SIMULATED]}
    with simulating():
        return Inspections(table, scale=true.scale.entries, former=former, time_format="number", **names)

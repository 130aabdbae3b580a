"""Files that list every asset each year, and so repeat its last inspection until the next one.

Such ratings can change only every so many rows. After one change, the next then comes at a multiple of that cycle and
hardly ever between. Ageing makes changes more likely with time, but does not make them come and go.

If inspections often come a row early or late, the cycle *slips*, and which rows are repeats cannot be told. A change
is then still rare straight after another, and far likelier a cycle later; but there its chance stops rising, as under
ageing it would not.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka.messages.phrases import Phrase
from rekka.messages.wording import duration, joined
from rekka.records.histories import follows

COPIED = Phrase("seems to repeat the last inspection")
_LONGEST_CYCLE = 6
_CONTRAST = 0.4  # On both sides of the cycle, changes must be at most this share as likely,
_STANDARD_ERRORS = 4.0  # and fewer by this much.
_ONWARD_RISE = 0.2  # Under ageing, the next rise of the log hazard is at least this share of a steep one before it.
_STALL_ERRORS = 3.0  # Over all five lengths, chance passes this less than once in 100.
_LEAST_WORSENINGS = 5  # A state with fewer at the end of the cycle says too little.
_REGULAR = 0.8  # The share of rows that must be one step apart.


class Cycle(NamedTuple):
    step: float  # The time between rows.
    rows: int  # From one inspection to the next.
    chances: tuple[float, ...]  # That of a change, 1, 2, ... rows after the last one.
    slips: bool = False

    def describe(self, unit: str) -> str:
        interval = duration(self.rows * self.step, unit)
        chances = joined(f"{chance:.1%}" for chance in self.chances[: self.rows + 1])
        if self.slips:
            return Phrase(
                "Assets seem to be inspected about every {interval}, though not on time, and the rows between seem to "
                "repeat the last inspection: in the rows that follow a change of rating, the chances of another are "
                "{chances}. Which rows those are cannot be told.",
                interval=interval,
                chances=chances,
            )
        return Phrase(
            "Assets seem to be inspected every {interval}, and the rows between seem to repeat the last inspection: in "
            "the rows that follow a change of rating, the chances of another are {chances}.",
            interval=interval,
            chances=chances,
        )


def _changes(visits: pd.DataFrame) -> np.ndarray:
    return follows(visits["asset"].to_numpy()) & ~follows(visits["state"].to_numpy())


def _latest(marked: np.ndarray) -> np.ndarray:
    """The position of the last marked element so far."""
    return np.maximum.accumulate(np.where(marked, np.arange(len(marked)), 0))


def _stands_out(changes: np.ndarray, rows: np.ndarray, lag: int, other: int) -> bool:
    if not changes[lag] or not rows[other]:
        return False
    share = rows[lag] / (rows[lag] + rows[other])
    both = changes[lag] + changes[other]
    excess = (changes[lag] - share * both) / np.sqrt(both * share * (1 - share))
    return bool(changes[other] / rows[other] < _CONTRAST * changes[lag] / rows[lag] and excess > _STANDARD_ERRORS)


def _pooled(values: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
    """The mean of some estimates, weighted by their precision, and its standard error."""
    precision = (1 / variances).sum()
    return (values / variances).sum() / precision, precision**-0.5


def _rises_and_stalls(worsenings: np.ndarray, rows: np.ndarray) -> bool:
    """Both are (state, 3): one row before the end of a cycle, at its end, and one row after.

    Each state is taken apart, since a mixture of fast and slow ones would stall too.
    """
    is_telling = (worsenings[:, 1] >= _LEAST_WORSENINGS) & (rows > 0).all(axis=1)
    if not is_telling.any():
        return False
    size = rows[is_telling] + 1
    chance = (worsenings[is_telling] + 0.5) / size
    hazard = -np.log1p(-chance)
    variance = chance / ((1 - chance) * size * hazard**2)  # Of its logarithm.
    rising = np.array([-1, 1, 0])
    stalling = _ONWARD_RISE * rising - np.array([0, -1, 1])
    rise, rise_error = _pooled(np.log(hazard) @ rising, variance @ rising**2)
    stall, stall_error = _pooled(np.log(hazard) @ stalling, variance @ stalling**2)
    is_steep = rise > max(-np.log(_CONTRAST), _STANDARD_ERRORS * rise_error)
    return bool(is_steep and stall > _STALL_ERRORS * stall_error)


def inspection_cycle(visits: pd.DataFrame) -> Cycle | None:
    """None unless the rows are evenly spaced, and changes of rating keep to a cycle of several rows."""
    if visits.empty or not (same_asset := follows(visits["asset"].to_numpy())).any():
        return None
    time = visits["time"].to_numpy()
    gaps = np.diff(time)[same_asset[1:]]
    step = float(np.median(gaps))
    if np.mean(np.abs(gaps / step - 1) < 0.1) < _REGULAR:
        return None
    changed = _changes(visits)
    previous = np.roll(_latest(changed | ~same_asset), 1)
    counted = same_asset & changed[previous]
    lag = np.rint((time - time[previous])[counted] / step).clip(0, _LONGEST_CYCLE + 2).astype(int)
    rows = np.bincount(lag, minlength=_LONGEST_CYCLE + 3)
    changes = np.bincount(lag, changed[counted], len(rows))
    chances = tuple((changes / np.maximum(rows, 1))[1:])
    lengths = range(2, _LONGEST_CYCLE + 1)
    for length in lengths:
        if _stands_out(changes, rows, length, length - 1) and _stands_out(changes, rows, length, length + 1):
            return Cycle(step, length, chances)

    state = visits["state"].to_numpy()
    before = np.roll(state, 1)[counted]
    index, states = pd.factorize(before)
    cell = index * len(rows) + lag
    worsenings, at_risk = (
        np.bincount(cell, weights, len(states) * len(rows)).reshape(-1, len(rows))
        for weights in (state[counted] > before, None)
    )
    for length in lengths:
        if _rises_and_stalls(worsenings[:, length - 1 : length + 2], at_risk[:, length - 1 : length + 2]):
            return Cycle(step, length, chances, slips=True)
    return None


def inspection_times(visits: pd.DataFrame, cycle: Cycle) -> np.ndarray:
    """For each visit, the time of the inspection that it shows.

    A change of rating marks an inspection, and the others are counted from it. An asset that never changes is taken to
    be inspected in its first row and its last, which makes the time that it was watched right on average.
    """
    time = visits["time"].to_numpy()
    first = ~follows(visits["asset"].to_numpy())
    last = np.roll(first, -1)
    changed = _changes(visits)
    earlier = _latest(changed | first)
    later = len(time) - 1 - _latest((changed | last)[::-1])[::-1]
    anchor = np.where(changed[earlier] | ~changed[later], earlier, later)
    rows_since = np.rint((time - time[anchor]) / cycle.step) % cycle.rows
    return time - np.where(last & ~changed[anchor], 0, rows_since * cycle.step)


def without_copies(visits: pd.DataFrame, cycle: Cycle) -> tuple[np.ndarray, np.ndarray]:
    """Which visits copy the one before them; and each visit's time, moved back if its inspection has no row."""
    time = inspection_times(visits, cycle)
    same_asset = follows(visits["asset"].to_numpy())
    copies = same_asset & (time < np.roll(visits["time"].to_numpy(), 1) + cycle.step / 2) & ~_changes(visits)
    return copies, np.fmax(time, visits["installed"].to_numpy())

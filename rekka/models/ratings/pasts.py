"""What was known of each pair as it began: when that was, how old the asset was, and how its rating had changed."""

from typing import NamedTuple, Self

import numpy as np

from rekka.records.histories import follows
from rekka.records.inspections import Inspections
from rekka.support.states import SET_FLAG


class Changes(NamedTuple):
    """For each visit. An installation, a dated repair or an uncertain rating wipes out what went before."""

    goes_on: np.ndarray  # Whether it can be set against the visit before it,
    steps: np.ndarray  # and by how many states it is then worse.
    direction: np.ndarray  # Of the latest change, this visit's included: 1 if worse, -1 if better, and 0 for none.
    held: np.ndarray  # The number of visits since that change.
    just_worsened: np.ndarray  # Whether the inspection that this row shows, or seems to repeat, found a worsening.

    @classmethod
    def of(cls, records: Inspections) -> Self:
        state = records.visits["state"].to_numpy()
        is_certain = (state < SET_FLAG) & (records.eras() == 0)
        goes_on = follows(records.visits["asset"].to_numpy()) & is_certain & np.roll(is_certain, 1)
        goes_on &= ~records.since_last()[0] & ~records.after_repair()
        steps = np.where(goes_on, state - np.roll(state, 1), 0)
        position = np.arange(len(state))
        latest = np.maximum.accumulate(np.where(goes_on & (steps == 0), 0, position))
        direction = np.sign(steps[latest])
        held = position - latest
        just_worsened = (direction > 0) & (held < (records.cycle.rows if records.cycle else 1))
        return cls(goes_on, steps, direction, held, just_worsened)


class Pasts(NamedTuple):
    """For each of some pairs. One that begins at installation has no ``time``, and has seen no change."""

    time: np.ndarray
    age: np.ndarray  # NaN if the date of installation is unknown.
    has_past: np.ndarray  # Whether its first rating can be set against an earlier one.
    has_changed: np.ndarray
    held: np.ndarray
    just_worsened: np.ndarray

    @classmethod
    def of(cls, records: Inspections, changes: Changes, rows: np.ndarray) -> Self:
        end, from_new = (each[rows] for each in records.pair_ends())
        start = end - 1
        time = records.visits["time"].to_numpy()[start]
        return cls(
            time=np.where(from_new, np.nan, time),
            age=np.where(from_new, 0.0, time - records.visits["installed"].to_numpy()[start]),
            has_past=changes.goes_on[start] & ~from_new,
            has_changed=(changes.direction[start] != 0) & ~from_new,
            held=changes.held[start],
            just_worsened=changes.just_worsened[start] & ~from_new,
        )

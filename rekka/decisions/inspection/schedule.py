"""Policies written out as a list of steps, which any account of the assets can follow."""

import bisect
import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rekka.kernels.ratings.renewed_chain import ADVANCE, COUNT, LIFE_LEFT, REPAIR, REPAIR_SEEN, RISK, SHARES, START

KINDS = ("inspection", "preventive", "emergency")
# A policy's results are rows of one array: a count of each of KINDS, the highest risk, the share of its life that an
# asset has left at the horizon, and then any shares of states.
_INSPECTION, _PREVENTIVE, _EMERGENCY, HIGHEST_RISK, RESIDUAL = range(5)
RESULTS = 5  # Without the shares.
COUNTS = slice(len(KINDS))
STATE_SHARES = slice(RESULTS, None)
_MOST_PIECES = 100
_CLOSE = 1e-9  # Times that differ by less than this share are equal.


@dataclass(frozen=True)
class Policy:
    interval: float
    trigger: int
    behind: float = 0.0  # How long before the present the schedule began.

    def times(self, horizon: float) -> np.ndarray:
        """The inspections. One that is overdue is made at once, and one that falls on the horizon is made."""
        first = max(self.interval - self.behind, 0.0)
        count = np.floor((horizon - first) / self.interval + _CLOSE) + 1
        return np.minimum(first + self.interval * np.arange(count), horizon)


class Step(NamedTuple):
    """One thing that happens to the assets. It adds ``weight`` times the number of events to a row of the results.

    ===========  ========  =================================================================================
    action       argument  what it does
    ===========  ========  =================================================================================
    START                  Begins from today's states, with emergency repairs of any that are at the limit.
    REPAIR_SEEN  trigger   Repairs those last seen at the trigger or worse, unless START has just done so.
    ADVANCE      duration  Lets time pass, with emergency repairs. The next row keeps their highest chance.
    RISK         duration  Notes only that chance, and lets no time pass.
    COUNT                  Counts an inspection.
    REPAIR       trigger   Repairs the assets that are rated at the trigger or worse, rightly or not.
    LIFE_LEFT              Counts the expected time until the limit, as a share of a new asset's.
    SHARES                 Writes the probability of each state, from that row on.
    ===========  ========  =================================================================================
    """

    action: int
    argument: float
    row: int
    weight: float
    time: float = 0.0  # When an ADVANCE or a RISK begins.


class Steps:
    """A list of `Step` as the kernel takes it, with ``results`` rows of results.

    Each duration is replaced by its index in ``durations``. For each of those, ``recipes`` has two shorter ones that
    add up to it, so that its transition matrix is a product of theirs; or -1. Hazards change at the ``changes``, and
    ``pieces`` says how many of those come before each duration begins.
    """

    def __init__(self, steps: list[Step], results: int, changes: tuple[float, ...]) -> None:
        action, argument, row, self.weight, time = np.array(steps).T.copy()
        timed = np.isin(action, (ADVANCE, RISK))
        lengths = [_rounded(length) for length in argument[timed]]
        argument[timed] = self._by_span(time[timed], lengths, changes) if changes else self._by_length(lengths)
        self.rows = np.column_stack([action, argument, row]).astype(np.int64)
        self.results = results

    def _by_length(self, lengths: list[float]) -> np.ndarray:
        self.durations, index = np.unique(lengths, return_inverse=True)
        self.pieces = np.zeros(len(self.durations), np.int64)
        self.recipes = np.full((len(self.durations), 2), -1)
        for k, duration in enumerate(self.durations):
            for part in np.flatnonzero(self.recipes[:k, 0] < 0):
                gaps = np.abs(self.durations[:k] + self.durations[part] - duration)
                if len(rest := np.flatnonzero(gaps < 1e-10 * duration)):
                    self.recipes[k] = part, rest[0]
                    break
        return index

    def _by_span(self, starts: np.ndarray, lengths: list[float], changes: tuple[float, ...]) -> np.ndarray:
        """A span that holds a change is the part up to the first one, and then the rest."""
        spans: dict[tuple[float, float], int] = {}
        pieces = []
        recipes = []

        def index(start: float, end: float) -> int:
            if (start, end) not in spans:
                piece = bisect.bisect(changes, start)
                is_cut = piece < len(changes) and changes[piece] < end
                recipes.append((index(start, changes[piece]), index(changes[piece], end)) if is_cut else (-1, -1))
                pieces.append(piece)
                spans[start, end] = len(spans)
            return spans[start, end]

        found = [
            index(_rounded(start), _rounded(start + length)) for start, length in zip(starts, lengths, strict=True)
        ]
        self.durations = np.array([end - start for start, end in spans])
        self.pieces = np.array(pieces)
        self.recipes = np.array(recipes)
        return np.array(found)


def _rounded(time: float) -> float:
    return float(f"{time:.11g}")


def changes_within(horizon: float, piece: float) -> tuple[float, ...]:
    """The times at which hazards that are constant for a ``piece`` change. The last hazards hold past the horizon."""
    count = int(np.clip(np.ceil(horizon / piece - _CLOSE), 1, _MOST_PIECES))
    return tuple(_rounded(horizon * k / count) for k in range(1, count))


def _follow(policy: Policy, ends: tuple[float, ...], decay: float, rows: list[int], shares: bool) -> list[Step]:
    """The steps of one policy. ``rows`` has the first row of results for each period, and then for what is due."""
    due = rows[-1]
    steps = [Step(START, 0, due + _EMERGENCY, 1), Step(REPAIR_SEEN, policy.trigger, due + _PREVENTIVE, 1)]
    now = 0.0
    visits = list(policy.times(ends[-1])[::-1])
    last_interval = policy.interval - (0 if visits else min(policy.behind, policy.interval))
    for end, row in zip(ends, rows, strict=False):
        while True:
            inspects = bool(visits) and visits[-1] <= end * (1 + _CLOSE)
            stop = visits.pop() if inspects else end
            if stop - now > _CLOSE * end:
                if not inspects and not shares:  # The horizon cuts the last interval's cost short, but not its risk.
                    steps.append(Step(RISK, last_interval, row + _EMERGENCY, 0, now))
                steps.append(Step(ADVANCE, stop - now, row + _EMERGENCY, np.exp(-decay * now), now))
                now = stop
            if not inspects:
                break
            worth = np.exp(-decay * now)
            steps.append(Step(COUNT, 0, row + _INSPECTION, worth))
            steps.append(Step(REPAIR, policy.trigger, row + _PREVENTIVE, worth))
        if shares:
            steps.append(Step(SHARES, 0, row + RESULTS, 1))
    if not shares:
        steps.append(Step(LIFE_LEFT, 0, due + RESIDUAL, np.exp(-decay * ends[-1])))
    return steps


@functools.lru_cache(64)
def totals(policies: tuple[Policy, ...], horizon: float, decay: float, changes: tuple[float, ...]) -> Steps:
    """Steps that give each policy's discounted count of each of `KINDS`, its highest risk, and its `RESIDUAL`."""
    rows = [
        step
        for k, policy in enumerate(policies)
        for step in _follow(policy, (horizon,), decay, [RESULTS * k] * 2, False)
    ]
    return Steps(rows, RESULTS * len(policies), changes)


@functools.lru_cache(64)
def by_period(policy: Policy, ends: tuple[float, ...], states: int, changes: tuple[float, ...]) -> Steps:
    """Steps that give the same for each period, undiscounted, and the shares of states. What is due now comes last."""
    rows = [(RESULTS + states) * k for k in range(len(ends) + 1)]
    return Steps(_follow(policy, ends, 0.0, rows, True), (RESULTS + states) * len(rows), changes)

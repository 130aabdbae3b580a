"""A policy followed through time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rekka.decisions.processes import Process

INSPECTION, PREVENTIVE, EMERGENCY = range(3)
KINDS = ("inspection", "preventive", "emergency")
_CLOSE = 1e-9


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


def _events(
    process: Process, seen: np.ndarray, policy: Policy, ends: np.ndarray
) -> Iterator[tuple[int, float, int, np.ndarray | float, np.ndarray | None]]:
    """``(period, time, kind, count, risk)`` of everything that happens, for periods that finish at ``ends``.

    A kind of -1 marks the end of a period, and a period of -1 the repairs that are already due.
    """
    yield -1, 0.0, EMERGENCY, process.start(), None
    yield -1, 0.0, PREVENTIVE, process.repair(policy.trigger, seen >= policy.trigger), None
    now, visits = 0.0, list(policy.times(ends[-1])[::-1])
    for period, end in enumerate(ends):
        while True:
            inspects = bool(visits) and visits[-1] <= end * (1 + _CLOSE)
            stop = visits.pop() if inspects else end
            if stop - now > _CLOSE * end:
                yield period, now, EMERGENCY, *process.advance(stop - now)
                now = stop
            if not inspects:
                break
            yield period, now, INSPECTION, 1.0, None
            yield period, now, PREVENTIVE, process.repair(policy.trigger), None
        yield period, now, -1, 0.0, None


def totals(process: Process, seen: np.ndarray, policy: Policy, horizon: float, decay: float) -> np.ndarray:
    """(4, asset): the discounted count of each of `KINDS`, and the highest risk between two inspections."""
    result = np.zeros((4, len(seen)))
    for _, time, kind, count, risk in _events(process, seen, policy, np.array([horizon])):
        if kind >= 0:
            result[kind] += count * np.exp(-decay * time) if decay else count
        if risk is not None:
            np.maximum(result[3], risk, out=result[3])
    return result


def by_period(process: Process, seen: np.ndarray, policy: Policy, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Counts (period, kind, asset), with those already due last; and states at each end (period, state, asset)."""
    counts, shares = np.zeros((len(ends) + 1, 3, len(seen))), []
    for period, _, kind, count, _ in _events(process, seen, policy, ends):
        if kind >= 0:
            counts[period, kind] += count
        else:
            shares.append(process.shares().copy())
    return counts, np.array(shares)

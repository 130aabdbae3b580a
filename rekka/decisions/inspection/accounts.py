"""Three accounts of assets under a policy: the exact expectation, the paper's expected path, and random histories.

Each follows `Steps` for many assets at once, and returns (result, asset). Reaching the limit brings an emergency repair
at once, and every repair restores state 0.
"""

import copy
from dataclasses import dataclass

import numpy as np

from rekka.decisions.inspection.schedule import Steps
from rekka.kernels.ratings.renewed_chain import ADVANCE, COUNT, REPAIR, RISK, SHARES, START, expected_counts


@dataclass
class Assets:
    hazard: np.ndarray  # (piece of time, state, asset), for the states before the limit.
    present: np.ndarray  # (state, asset): the probability of each state now. The remainder is at or past the limit.
    seen: np.ndarray  # The state at the last inspection.
    elapsed: np.ndarray  # The time since then.


def exact(assets: Assets, steps: Steps, decay: float) -> np.ndarray:
    program = (steps.rows, steps.weight, steps.durations, steps.pieces, steps.recipes, steps.results)
    return expected_counts(assets.hazard, assets.present, assets.seen, *program, decay)


class _History:
    """One course of events for each asset. A ``state`` as large as the number of hazards is the limit."""

    state: np.ndarray

    def __init__(self, assets: Assets, decay: float) -> None:
        self.assets = assets
        self.decay = decay

    def start(self) -> None:
        raise NotImplementedError

    def advance(self, time: float, hazard: np.ndarray) -> np.ndarray:
        """The emergency repairs in the next ``time``, discounted to its start."""
        raise NotImplementedError

    def through(self, steps: Steps, span: int) -> np.ndarray:
        """`advance` by one of the ``steps``' durations, over which the hazards may change."""
        first, rest = steps.recipes[span]
        if first < 0 or len(self.assets.hazard) == 1:
            return self.advance(steps.durations[span], self.assets.hazard[steps.pieces[span]])
        return self.through(steps, first) + np.exp(-self.decay * steps.durations[first]) * self.through(steps, rest)

    def branch(self) -> "_History":
        """A copy that can be advanced while this one stays."""
        other = copy.copy(self)
        other.state = self.state.copy()
        return other

    def renew(self, which: np.ndarray) -> None:
        self.state[which] = 0

    def follow(self, steps: Steps) -> np.ndarray:
        limit = len(self.assets.present)
        results = np.zeros((steps.results, len(self.assets.seen)))
        for (action, argument, row), weight in zip(steps.rows.tolist(), steps.weight, strict=True):
            if action == COUNT:
                results[row] += weight
            elif action == SHARES:
                results[row : row + limit] = np.arange(limit)[:, None] == self.state
            elif action in (ADVANCE, RISK):
                repairs = (self if action == ADVANCE else self.branch()).through(steps, argument)
                results[row] += weight * repairs
                results[row + 1, repairs > 0] = 1
            else:
                if action == START:
                    self.start()
                due = self.state >= (limit if action == START else argument)
                due &= action in (START, REPAIR) or self.assets.seen >= argument
                self.renew(due)
                results[row] += weight * due
        return results


class _ExpectedPath(_History):
    """Each stay lasts exactly its expectation, and the limit is half-way through the last one."""

    def start(self) -> None:
        stays = 1 / self.assets.hazard[0]
        stays[-1] /= 2
        self.entry = np.vstack([np.zeros(stays.shape[1]), stays.cumsum(axis=0)])
        seen = np.minimum(self.assets.seen, len(stays))
        self.age = self.entry[seen, np.arange(len(seen))] + self.assets.elapsed
        self.state = (self.age >= self.entry[1:]).sum(axis=0)

    def advance(self, time: float, hazard: np.ndarray) -> np.ndarray:
        life = self.entry[-1]
        first_failure = self.entry[-1] - self.age
        count, self.age = np.divmod(self.age + time, life)
        self.state = (self.age >= self.entry[1:]).sum(axis=0)
        if not self.decay:
            return count
        return np.exp(-self.decay * first_failure) * np.expm1(-self.decay * life * count) / np.expm1(-self.decay * life)

    def renew(self, which: np.ndarray) -> None:
        self.state[which] = self.age[which] = 0


class _Random(_History):
    rng: np.random.Generator

    def start(self) -> None:
        self.state = (self.assets.present.cumsum(axis=0) <= self.rng.random(len(self.assets.seen))).sum(axis=0)

    def advance(self, time: float, hazard: np.ndarray) -> np.ndarray:
        repairs, clock = np.zeros((2, len(self.state)))
        moving = np.arange(len(self.state))
        while len(moving):
            clock[moving] += self.rng.standard_exponential(len(moving)) / hazard[self.state[moving], moving]
            moving = moving[clock[moving] <= time]
            self.state[moving] = (self.state[moving] + 1) % len(hazard)
            failed = moving[self.state[moving] == 0]
            repairs[failed] += np.exp(-self.decay * clock[failed])
        return repairs


def expected_path(assets: Assets, steps: Steps, decay: float) -> np.ndarray:
    return _ExpectedPath(assets, decay).follow(steps)


def random(assets: Assets, steps: Steps, decay: float, rng: np.random.Generator) -> np.ndarray:
    history = _Random(assets, decay)
    history.rng = rng
    return history.follow(steps)

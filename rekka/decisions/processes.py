"""Three accounts of assets under a policy: the exact expectation, the paper's expected path, and random histories.

Each follows many assets at once, one in each element of its arrays. `Assets.hazard` has a row for each state before
the limit. Reaching the limit brings an emergency repair at once, and every repair restores state 0.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rekka.likelihoods.kernels.renewal import compose, exponential


@dataclass
class Assets:
    hazard: np.ndarray  # (state, asset)
    present: np.ndarray  # (state, asset): the probability of each state now. The remainder is at or past the limit.
    seen: np.ndarray  # The state at the last inspection.
    elapsed: np.ndarray  # The time since then.


class Process(Protocol):
    def start(self) -> np.ndarray:
        """Go back to the present, and return the emergency repairs that are due at once."""

    def advance(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """The emergency repairs in the next ``time``, discounted to its start, and the probability of any."""

    def repair(self, trigger: int, where: np.ndarray | bool = True) -> np.ndarray:
        """Repair the assets at or past state ``trigger``, and return how many that is."""

    def shares(self) -> np.ndarray:
        """(state, asset): the probability of each state."""


class Exact:
    def __init__(self, assets: Assets, decay: float) -> None:
        self.assets, self.decay = assets, decay
        self.maps: dict[float, tuple[np.ndarray, np.ndarray]] = {}

    def _maps(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """With renewal and discounting, and with neither. Two known times that add up are composed."""
        time = _key(time)
        if time not in self.maps:
            part = next((known for known in self.maps if _key(time - known) in self.maps), None)
            if part is None:
                hazard = self.assets.hazard
                self.maps[time] = exponential(hazard, time, True, self.decay), exponential(hazard, time, False, 0.0)
            else:
                (a, b), (c, d) = self.maps[part], self.maps[_key(time - part)]
                self.maps[time] = compose(a, c), compose(b, d)
        return self.maps[time]

    def start(self) -> np.ndarray:
        due = np.maximum(1 - self.assets.present.sum(axis=0), 0)
        self.row = np.vstack([self.assets.present, np.zeros_like(due)])[None]
        self.row[0, 0] += due
        return due

    def advance(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        renewed, absorbed = self._maps(time)
        risk = np.einsum("sa,sa->a", self.shares(), absorbed[:, -1])
        self.row = compose(self.row, renewed)
        repairs = self.row[0, -1].copy()
        self.row[0, -1] = 0
        if self.decay:
            self.row *= np.exp(self.decay * time)
        return repairs, risk

    def repair(self, trigger: int, where: np.ndarray | bool = True) -> np.ndarray:
        repairs = self.row[0, trigger:].sum(axis=0) * where
        self.row[0, trigger:] *= np.logical_not(where)
        self.row[0, 0] += repairs
        return repairs

    def shares(self) -> np.ndarray:
        return self.row[0, :-1]


def _key(time: float) -> float:
    return float(f"{time:.11g}")


class ExpectedPath:
    """Each stay lasts exactly its expectation, and the limit is half-way through the last one."""

    def __init__(self, assets: Assets, decay: float) -> None:
        self.assets, self.decay = assets, decay
        stays = 1 / assets.hazard
        stays[-1] /= 2
        self.entry = np.vstack([np.zeros(stays.shape[1]), stays.cumsum(axis=0)])

    def start(self) -> np.ndarray:
        seen = np.minimum(self.assets.seen, len(self.entry) - 1)
        age = self.entry[seen, np.arange(len(seen))] + self.assets.elapsed
        due = age >= self.entry[-1]
        self.age = np.where(due, 0.0, age)
        return due.astype(float)

    def advance(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        life, first = self.entry[-1], self.entry[-1] - self.age
        count, self.age = np.divmod(self.age + time, life)
        if not self.decay:
            return count, (count > 0).astype(float)
        series = np.expm1(-self.decay * life * count) / np.expm1(-self.decay * life)
        return np.exp(-self.decay * first) * series, (count > 0).astype(float)

    def repair(self, trigger: int, where: np.ndarray | bool = True) -> np.ndarray:
        due = (self.age >= self.entry[trigger]) & where
        self.age = np.where(due, 0.0, self.age)
        return due.astype(float)

    def shares(self) -> np.ndarray:
        return ((self.age >= self.entry[:-1]) & (self.age < self.entry[1:])).astype(float)


class Random:
    def __init__(self, assets: Assets, decay: float, rng: np.random.Generator) -> None:
        self.assets, self.decay, self.rng = assets, decay, rng

    def start(self) -> np.ndarray:
        self.state = (self.assets.present.cumsum(axis=0) <= self.rng.random(len(self.assets.seen))).sum(axis=0)
        due = self.state == len(self.assets.hazard)
        self.state[due] = 0
        return due.astype(float)

    def advance(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        repairs, clock = np.zeros((2, len(self.state)))
        moving = np.arange(len(self.state))
        while len(moving):
            clock[moving] += self.rng.standard_exponential(len(moving)) / self.assets.hazard[self.state[moving], moving]
            moving = moving[clock[moving] <= time]
            self.state[moving] = (self.state[moving] + 1) % len(self.assets.hazard)
            failed = moving[self.state[moving] == 0]
            repairs[failed] += np.exp(-self.decay * clock[failed])
        return repairs, (repairs > 0).astype(float)

    def repair(self, trigger: int, where: np.ndarray | bool = True) -> np.ndarray:
        due = (self.state >= trigger) & where
        self.state[due] = 0
        return due.astype(float)

    def shares(self) -> np.ndarray:
        return (np.arange(len(self.assets.hazard))[:, None] == self.state).astype(float)

"""Three accounts of assets under a policy: the exact expectation, the paper's expected path, and random histories.

Each follows `Steps` for many assets at once, and returns (result, asset). Reaching the limit brings an emergency repair
at once, and every repair restores state 0.
"""

import copy
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from rekka.decisions.inspection.schedule import Steps
from rekka.kernels.ratings.renewed_chain import ADVANCE, COUNT, LIFE_LEFT, REPAIR, RISK, SHARES, START, expected_counts


@dataclass
class Assets:
    hazard: np.ndarray  # (piece of time, state, asset), for the states before the limit.
    present: np.ndarray  # (state, asset): the probability of each state now. The remainder is at or past the limit.
    seen: np.ndarray  # The likeliest state at the last inspection.
    elapsed: np.ndarray  # The time since then.
    draw: np.ndarray  # Which posterior draw each follows.
    # (trigger, state, draw), before the limit: the chance of a rating at the trigger or worse. None without errors.
    repair_chance: np.ndarray | None


@dataclass
class AssetsOnCourses:
    """Assets that each follow one of several equally likely `Courses`, again after each repair."""

    entry: np.ndarray  # (state, course, asset), up to the limit.
    age: np.ndarray  # (course, asset)
    seen: np.ndarray


AnyAssets: TypeAlias = Assets | AssetsOnCourses


def repeated(assets: AnyAssets, times: int) -> AnyAssets:
    by_asset = {name: np.repeat(own, times, axis=-1) for name, own in vars(assets).items() if name != "repair_chance"}
    return type(assets)(**vars(assets) | by_asset)


def shortest_life(assets: AnyAssets) -> float:
    return float(
        assets.entry[-1].min() if isinstance(assets, AssetsOnCourses) else (1 / assets.hazard).sum(axis=1).min()
    )


def exact(assets: AnyAssets, steps: Steps, decay: float) -> np.ndarray:
    if isinstance(assets, AssetsOnCourses):
        return _KnownAges(assets.entry, assets.age, assets.seen, decay).follow(steps)
    program = (steps.rows, steps.weight, steps.durations, steps.pieces, steps.recipes, steps.results)
    repair_chance = np.empty((0, 0, 0)) if assets.repair_chance is None else assets.repair_chance[..., assets.draw]
    return expected_counts(assets.hazard, assets.present, assets.seen, repair_chance, *program, decay)


class _History:
    """Courses of events for each asset, which are averaged. ``state`` is (course, asset), and may be the ``limit``."""

    state: np.ndarray

    def __init__(self, seen: np.ndarray, limit: int, decay: float) -> None:
        self.seen = seen
        self.limit = limit
        self.decay = decay

    def start(self) -> None:
        raise NotImplementedError

    def through(self, steps: Steps, span: int) -> np.ndarray:
        """Let one of the ``steps``' durations pass. Returns its emergency repairs, discounted to its start."""
        raise NotImplementedError

    def life_left(self) -> np.ndarray:
        raise NotImplementedError

    def branch(self) -> "_History":
        """A copy that can be advanced while this one stays."""
        other = copy.copy(self)
        other.state = self.state.copy()
        return other

    def renew(self, which: np.ndarray) -> None:
        self.state[which] = 0

    def due(self, action: int, trigger: int) -> np.ndarray:
        """Which get a preventive repair at a REPAIR or a REPAIR_SEEN."""
        return (self.state >= trigger) & (action == REPAIR or self.seen >= trigger)

    def follow(self, steps: Steps) -> np.ndarray:
        limit = self.limit
        results = np.zeros((steps.results, len(self.seen)))
        for (action, argument, row), weight in zip(steps.rows.tolist(), steps.weight, strict=True):
            if action == COUNT:
                results[row] += weight
            elif action == SHARES:
                results[row : row + limit] = (np.arange(limit)[:, None, None] == self.state).mean(axis=1)
            elif action == LIFE_LEFT:
                results[row] += weight * self.life_left().mean(axis=0)
            elif action in (ADVANCE, RISK):
                repairs = (self if action == ADVANCE else self.branch()).through(steps, argument)
                results[row] += weight * repairs.mean(axis=0)
                results[row + 1] = np.maximum(results[row + 1], (repairs > 0).mean(axis=0))
            else:
                if action == START:
                    self.start()
                due = self.state >= limit if action == START else self.due(action, argument)
                self.renew(due)
                results[row] += weight * due.mean(axis=0)
        return results


class _KnownAges(_History):
    """Each state is reached at a known age. The arguments are those of `AssetsOnCourses`."""

    def __init__(self, entry: np.ndarray, age: np.ndarray, seen: np.ndarray, decay: float) -> None:
        super().__init__(seen, len(entry) - 1, decay)
        self.entry = entry
        self.first_age = age

    def start(self) -> None:
        self.age = self.first_age.copy()
        self.state = (self.age >= self.entry[1:]).sum(axis=0)

    def through(self, steps: Steps, span: int) -> np.ndarray:
        life = self.entry[-1]
        first_failure = life - self.age
        count, self.age = np.divmod(self.age + steps.durations[span], life)
        self.state = (self.age >= self.entry[1:]).sum(axis=0)
        if not self.decay:
            return count
        return np.exp(-self.decay * first_failure) * np.expm1(-self.decay * life * count) / np.expm1(-self.decay * life)

    def life_left(self) -> np.ndarray:
        return 1 - self.age / self.entry[-1]

    def renew(self, which: np.ndarray) -> None:
        self.state[which] = self.age[which] = 0


class _Random(_History):
    """One course for each asset."""

    def __init__(self, assets: Assets, decay: float, rng: np.random.Generator) -> None:
        super().__init__(assets.seen, len(assets.present), decay)
        self.assets = assets
        self.rng = rng

    def start(self) -> None:
        self.state = (self.assets.present.cumsum(axis=0) <= self.rng.random(len(self.seen))).sum(axis=0)[None]
        self.began_at_limit = self.state >= self.limit

    def due(self, action: int, trigger: int) -> np.ndarray:
        chance = self.assets.repair_chance
        if chance is None or trigger == self.limit:
            return super().due(action, trigger)
        if action == REPAIR:
            return self.rng.random(self.state.shape) < chance[trigger, self.state, self.assets.draw]
        return (self.seen >= trigger) & ~self.began_at_limit

    def through(self, steps: Steps, span: int) -> np.ndarray:
        first, rest = steps.recipes[span]
        if first < 0 or len(self.assets.hazard) == 1:
            return self._advance(steps.durations[span], self.assets.hazard[steps.pieces[span]])[None]
        return self.through(steps, first) + np.exp(-self.decay * steps.durations[first]) * self.through(steps, rest)

    def _advance(self, time: float, hazard: np.ndarray) -> np.ndarray:
        (state,) = self.state
        repairs, clock = np.zeros((2, len(state)))
        moving = np.arange(len(state))
        while len(moving):
            clock[moving] += self.rng.standard_exponential(len(moving)) / hazard[state[moving], moving]
            moving = moving[clock[moving] <= time]
            state[moving] = (state[moving] + 1) % len(hazard)
            failed = moving[state[moving] == 0]
            repairs[failed] += np.exp(-self.decay * clock[failed])
        return repairs

    def life_left(self) -> np.ndarray:
        left = (1 / self.assets.hazard[-1, ::-1]).cumsum(axis=0)[::-1]
        return np.take_along_axis(left, self.state, axis=0) / left[0]


def expected_path(assets: AnyAssets, steps: Steps, decay: float) -> np.ndarray:
    """Each stay lasts exactly its expectation, and the limit is half-way through the last one."""
    assert isinstance(assets, Assets)
    stays = 1 / assets.hazard[0]
    stays[-1] /= 2
    entry = np.vstack([np.zeros(stays.shape[1]), stays.cumsum(axis=0)])
    age = entry[np.minimum(assets.seen, len(stays)), np.arange(len(assets.seen))] + assets.elapsed
    return _KnownAges(entry[:, None], age[None], assets.seen, decay).follow(steps)


def random(assets: AnyAssets, steps: Steps, decay: float, rng: np.random.Generator) -> np.ndarray:
    if isinstance(assets, Assets):
        return _Random(assets, decay, rng).follow(steps)
    asset = np.arange(len(assets.seen))
    course = rng.integers(len(assets.age), size=(1, len(asset)))
    return _KnownAges(assets.entry[:, course, asset], assets.age[course, asset], assets.seen, decay).follow(steps)

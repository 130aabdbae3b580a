"""The distinct assets that a cost is wanted for, handed out in blocks of bounded size. Each is called a *case*."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.decisions.inspection.accounts import AnyAssets, Assets, AssetsOnCourses
from rekka.decisions.inspection.schedule import changes_within
from rekka.messages.errors import DataError
from rekka.models.base.batches import check_size
from rekka.models.base.covariates import At
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import (
    AdvancingProcess,
    Courses,
    PredictsCourses,
    PredictsRatings,
    RatingProcess,
    constant_hazard,
    lone_rating_beliefs,
    with_histories,
)
from rekka.models.ratings.fit import states_of
from rekka.support.hints import Rating

_BLOCK_SIZE = 4096  # Cases times draws that an account follows at once.
_BLOCK_COURSES = 2**17  # The same, times their courses.
_JOB_SIZE = 200_000  # Cases times draws in one job of an executor.
_BLOCKS_READ_AT_ONCE = 50
_NO_LIFE = 1e-5
_RARE = 0.01
_USER = "LifeCycleCost"


class Present(NamedTuple):
    """What the accounts need of some cases."""

    hazard: np.ndarray  # (piece of time, chain, draw, case, state)
    chances: np.ndarray  # (chain, draw, case, state): the probability of each state today.


class Block(NamedTuple):
    cases: np.ndarray
    assets: AnyAssets  # In the order (case, chain, draw).
    behind: float  # The time since their last inspection, rounded up to whole periods.
    changes: tuple[float, ...]  # The times between the pieces of their hazards.


def _hazards(process: RatingProcess, horizon: float) -> np.ndarray:
    """In the middle of each piece of the horizon. A process that has any other memory than time is refused."""
    if isinstance(process, AdvancingProcess):
        edges = np.array([0, *changes_within(horizon, process.piece), horizon])
        if (hazards := process.hazards((edges[1:] + edges[:-1]) / 2)) is not None:
            return hazards
    return constant_hazard(process, _USER)[None]


def _changes(process: RatingProcess, horizon: float) -> tuple[float, ...]:
    return changes_within(horizon, process.piece) if isinstance(process, AdvancingProcess) else ()


def require_hazards(fit: PredictsRatings, as_published: bool) -> None:
    """Refuse at once a process that cannot be costed. Where no asset can be named yet, its first use refuses it."""
    if isinstance(fit, PredictsCourses):
        if as_published:
            raise DataError("The paper's rule is for Markov hazards, so as_published cannot take a fit of readings.")
        return
    if as_published and getattr(fit, "advancing", None):
        raise DataError("The paper's rule has stays of fixed length, so as_published cannot take advancing covariates.")
    if getattr(fit, "records", None) is not None or not fit.needed_columns:
        _hazards(fit.thin(1).process("average"), 1.0)


def _just_inspected(hazard: np.ndarray, chances: np.ndarray, cases: np.ndarray) -> Present:
    return Present(hazard[..., cases, :], chances[cases])


def _behind_ratings(fit: PredictsRatings, recorded: np.ndarray) -> np.ndarray:
    """(case, state): the probability of each true state, given only its ``recorded`` one."""
    chances = lone_rating_beliefs(fit)[recorded]
    if len(impossible := recorded[~chances.any(axis=1)]):
        raise DataError(f"By this fit's errors, no asset is ever rated {fit.scale.labels[impossible[0]]}.")
    return chances


def _repair_chance(errors: np.ndarray, limit: int) -> np.ndarray:
    """`Assets.repair_chance`, from `rating_errors`."""
    that_or_worse = errors[..., ::-1].cumsum(axis=-1)[..., ::-1]
    return that_or_worse[:, :limit, :limit].T


def _some_courses(courses: Courses, cases: np.ndarray) -> Courses:
    return Courses(courses.entry[:, :, cases], courses.age[:, :, cases])


def _with_lives(entry: np.ndarray, age: np.ndarray) -> Courses:
    """A course that is past the limit when new would be repaired without end. A rare one gives way to the first."""
    has_life = entry[..., -1] >= _NO_LIFE
    if has_life.mean(axis=(0, 1, 3)).min() < 1 - _RARE or not has_life[..., 0].all():
        raise DataError(
            "By this fit some assets are past the limit when they are new, so no repair would restore them. "
            "Check the thresholds, and the limit."
        )
    return Courses(np.where(has_life[..., None], entry, entry[..., :1, :]), np.where(has_life, age, age[..., :1]))


def _aged(fit: PredictsRatings, inventory: Inventory, horizon: float, cases: np.ndarray) -> Present:
    process, belief = fit.present(inventory, cases)
    return Present(_hazards(process, horizon), belief.sum(axis=-1))


@dataclass
class DistinctAssets:
    """Cases with the state ``seen`` at their last inspection, ``elapsed`` ago. ``read`` computes some of them.

    With ``errors``, from `rating_errors`, that state is the likeliest, and later repairs go by recorded ratings.
    """

    read: Callable[[np.ndarray], Present | Courses]
    seen: np.ndarray
    elapsed: np.ndarray
    draws: int
    changes: tuple[float, ...]
    subset: np.ndarray | None = None  # The cases to work on, if not all.
    courses: int = 1  # For each draw of a case.
    errors: np.ndarray | None = None

    @classmethod
    def at(cls, fit: PredictsRatings, at: At, rating: Rating | None, horizon: float, errors: np.ndarray | None) -> Self:
        """A case for each row of ``at``, just inspected."""
        seen = states_of(fit.scale, rating, fit.covariate_table(at))
        if isinstance(fit, PredictsCourses):
            courses = fit.courses(at, None if rating is None else seen)
            return cls(
                partial(_some_courses, courses), seen, np.zeros(len(seen)), fit.n_draws, (), courses=fit.n_courses
            )
        process = fit.process(at)
        changes = _changes(process, horizon)
        check_size((len(changes) + 1) * fit.n_draws * len(seen) * (len(fit.scale) - 1))
        chances = np.eye(len(fit.scale))[seen] if errors is None or rating is None else _behind_ratings(fit, seen)
        read = partial(_just_inspected, _hazards(process, horizon), chances)
        return cls(read, chances.argmax(axis=1), np.zeros(len(seen)), fit.n_draws, changes, errors=errors)

    @classmethod
    def of(cls, fit: PredictsRatings, inventory: Inventory, horizon: float, errors: np.ndarray | None) -> Self:
        fit = with_histories(fit, inventory.records)
        rows = inventory.first
        if isinstance(fit, PredictsCourses):
            return cls(
                partial(fit.present_courses, inventory),
                inventory.state[rows],
                inventory.elapsed[rows],
                fit.n_draws,
                (),
                courses=fit.n_courses,
            )
        changes = _changes(fit.thin(1).process(inventory.covariates.iloc[:1]), horizon)
        read = partial(_aged, fit, inventory, horizon)
        return cls(read, inventory.state[rows], inventory.elapsed[rows], fit.n_draws, changes, errors=errors)

    def __len__(self) -> int:
        return len(self.seen)

    def jobs(self) -> list[Self]:
        """Up to 32 subsets. They do not depend on who runs them, so sums over them are always the same."""
        count = np.clip(math.ceil(len(self) * self.draws / _JOB_SIZE), 1, min(32, len(self)))
        return [replace(self, subset=cases) for cases in np.array_split(np.argsort(self.elapsed, kind="stable"), count)]

    def blocks(self, limit: int, period: float, *keys: np.ndarray) -> Iterator[Block]:
        """Cases that share all ``keys`` and the whole periods since their last inspection."""
        behind = np.ceil(self.elapsed / period - 1e-9) * period
        size = max(min(_BLOCK_SIZE, _BLOCK_COURSES // self.courses) // self.draws, 1)
        at_once = size * max(_BLOCKS_READ_AT_ONCE // (len(self.changes) + 1), 5)
        subset = np.arange(len(self)) if self.subset is None else np.sort(self.subset)
        for alike in pd.Series(subset).groupby([key[subset] for key in (behind, *keys)]).indices.values():
            for batch in np.array_split(subset[alike], math.ceil(len(alike) / at_once)):
                present = self.read(batch)
                for start in range(0, len(batch), size):
                    part = slice(start, start + size)
                    cases = batch[part]
                    yield Block(cases, self._assets(present, part, cases, limit), behind[cases[0]], self.changes)

    def _assets(self, present: Present | Courses, part: slice, cases: np.ndarray, limit: int) -> AnyAssets:
        """Of the ``cases``, which are this ``part`` of those that were read."""
        seen = np.repeat(self.seen[cases], self.draws)
        if isinstance(present, Courses):
            entry, age = _with_lives(present.entry[:, :, part, :, : limit + 1], present.age[:, :, part])
            return AssetsOnCourses(_by_state(np.moveaxis(entry, -1, 0)), _by_state(age), seen)
        hazard, chances = present
        chances = np.broadcast_to(chances, (*hazard.shape[1:-1], chances.shape[-1]))
        return Assets(
            hazard=np.clip(_by_state(hazard[..., part, :limit]), 1e-300, 1e300),
            present=_by_state(chances[:, :, part, :limit]),
            seen=seen,
            elapsed=np.repeat(self.elapsed[cases], self.draws),
            draw=np.tile(np.arange(self.draws), len(cases)),
            repair_chance=None if self.errors is None else _repair_chance(self.errors, limit),
        )


def _by_state(values: np.ndarray) -> np.ndarray:
    """From (..., chain, draw, case, state) to a row for each state, or course, in the order of `Block`."""
    return np.moveaxis(values, (-1, -2), (-4, -3)).copy().reshape(*values.shape[:-4], values.shape[-1], -1)

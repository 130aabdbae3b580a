"""The states of an asset that a plan tells apart, numbered in one place."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rekka.decisions.network.assets.beliefs import UNSEEN
from rekka.decisions.network.assets.chains import Conditions

GONE = -2  # As the condition and the rating of every part of an asset that has been removed.
NOT_DUE = -1


class DeadlineOnScale(NamedTuple):
    state: int  # It holds for this state of the scale, and worse ones.
    years: int


class State(NamedTuple):
    """What a plan knows of an asset."""

    seen: tuple[int, ...]  # Each part's condition when last seen; or `UNSEEN`, or `GONE`.
    years_since_inspection: int
    years_left: tuple[int, ...]  # For each deadline, the later years in which a work is still in time; or `NOT_DUE`.
    years_barred: int  # By the least gap between works, counting this one.


@dataclass(frozen=True, eq=False)
class StateSpace:
    """Both the states at the start of a year, and the post-decision states.

    Attributes:
        is_hidden: Whether it is for plans on beliefs. Its conditions are then the true ones, known each year, and the
            ``interval`` tells only when deadlines start. Those go by recorded ratings, so may run in any condition.
    """

    parts: Sequence[Conditions]
    interval: int
    deadlines: Sequence[DeadlineOnScale]
    least_gap: int  # 0 if there is none.
    has_unseen: bool
    has_removal: bool
    is_hidden: bool = False

    @property
    def years_between_sightings(self) -> int:
        return 1 if self.is_hidden else self.interval

    def years_unseen(self, state: State) -> int:
        return state.years_since_inspection % self.years_between_sightings

    @property
    def most_states(self) -> int:
        """Found without listing them."""
        conditions = math.prod(len(part.rating) for part in self.parts)
        with_deadlines = conditions
        for state, years in self.deadlines:
            is_due = 1 - math.prod(float(np.mean(part.rating < state)) for part in self.parts)
            with_deadlines = round(with_deadlines * (1 + (years if self.is_hidden else is_due * (years - 1))))
        return with_deadlines * self.interval * (self.least_gap + 1)

    @cached_property
    def true_states(self) -> list[tuple[int, ...]]:
        conditions = itertools.product(*(range(len(part.rating)) for part in self.parts))
        return [*conditions, *([self.removed.seen] if self.has_removal else [])]

    @cached_property
    def states(self) -> list[State]:
        return list(self._states())

    @cached_property
    def number(self) -> dict[State, int]:
        return {state: number for number, state in enumerate(self.states)}

    @property
    def removed(self) -> State:
        return State((GONE,) * len(self.parts), 0, (NOT_DUE,) * len(self.deadlines), 0)

    def _states(self) -> Iterator[State]:
        ages = range(self.interval)
        every_clock = [range(NOT_DUE, years) for _, years in self.deadlines]
        for seen in self.true_states[: len(self.true_states) - self.has_removal]:
            lowest = max(self.ratings(seen))
            clocks = [range(years) if lowest >= state else [NOT_DUE] for state, years in self.deadlines]
            for age, years_left, barred in itertools.product(
                ages, itertools.product(*(every_clock if self.is_hidden else clocks)), range(self.least_gap + 1)
            ):
                yield State(seen, age, years_left, barred)
        if self.has_unseen:
            for age, years_left in itertools.product(ages, itertools.product(*every_clock)):
                yield State((UNSEEN,) * len(self.parts), age, years_left, 0)
        if self.has_removal:
            yield self.removed

    def ratings(self, seen: Sequence[int]) -> tuple[int, ...]:
        return tuple(int(part.rating[x]) if x >= 0 else x for part, x in zip(self.parts, seen, strict=True))

    def _found(self, seen: tuple[int, ...], years_left: tuple[int, ...]) -> tuple[int, ...]:
        """A deadline runs from the first inspection that finds its rating, until one finds a better."""
        lowest = max(self.ratings(seen))
        return tuple(
            NOT_DUE if lowest < state else years - 1 if left == NOT_DUE else left
            for (state, years), left in zip(self.deadlines, years_left, strict=True)
        )

    def after_work(self, result: tuple[int, ...], years_left: tuple[int, ...]) -> int:
        """A work shows its result, and so counts as an inspection."""
        return self.number[State(result, 0, self._found(result, years_left), self.least_gap)]

    def inspected(self, seen: tuple[int, ...], years_left: tuple[int, ...], years_barred: int) -> int:
        return self.number[State(seen, 0, self._found(seen, years_left), years_barred)]

    def glimpsed(self, seen: tuple[int, ...], state: State) -> int:
        """Between two inspections, so that no deadline starts or ends."""
        return self.number[state._replace(seen=seen)]

    @staticmethod
    def a_year_on(state: State) -> State:
        """If it is not seen."""
        years_left = tuple(left - 1 if left > 0 else left for left in state.years_left)
        return State(state.seen, state.years_since_inspection + 1, years_left, max(state.years_barred - 1, 0))

    @cached_property
    def levels(self) -> np.ndarray:
        """(state, level): the fields of each `State`, one after another."""
        return np.array([(*x.seen, x.years_since_inspection, *x.years_left, x.years_barred) for x in self.states])

    @cached_property
    def seen_ratings(self) -> np.ndarray:
        """(state, part)"""
        return np.array([self.ratings(state.seen) for state in self.states])

    @cached_property
    def true_ratings(self) -> np.ndarray:
        """(true state, part)"""
        return np.array([self.ratings(conditions) for conditions in self.true_states])

    @property
    def years_left(self) -> np.ndarray:
        """(state, deadline)"""
        return self.levels[:, len(self.parts) + 1 : -1]


def find_states(levels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The number of each row of ``wanted`` in a `StateSpace.levels`."""
    least = min(GONE, NOT_DUE)
    shape = tuple(levels.max(axis=0) - least + 1)
    keys = np.ravel_multi_index((levels - least).T, shape)
    order = np.argsort(keys)
    return order[np.searchsorted(keys, np.ravel_multi_index((wanted - least).T, shape), sorter=order)]

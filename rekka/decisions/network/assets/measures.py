"""What a plan counts besides the cost of works. A measure is an amount per unit of size in each post-decision state."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from rekka.decisions.network.assets.beliefs import UNSEEN, Beliefs
from rekka.decisions.network.assets.states import GONE, NOT_DUE, StateSpace


class Outlook(NamedTuple):
    """The post-decision states of some cases of one kind, under one draw."""

    space: StateSpace
    beliefs: Sequence[Beliefs]  # By part.
    asset: np.ndarray  # One of each case.

    def expected(self, part: int, by_rating: np.ndarray, next_year: bool = False) -> np.ndarray:
        """(period, state, case), of a part's amounts by rating and case. An asset that is removed has none."""
        beliefs = self.beliefs[part].next_year if next_year else self.beliefs[part].now
        by_condition = by_rating[self.space.parts[part].rating]
        origin = self.space.levels[:, part]
        years = self.space.levels[:, len(self.space.parts)] % self.space.years_between_sightings
        amounts = np.zeros((len(beliefs[0].values), len(origin), len(self.asset)))
        for number, belief in enumerate(beliefs):
            states = np.flatnonzero((years == number) & (origin != GONE))
            amounts[:, states] = belief.expected(by_condition, origin[states])
        return amounts

    @property
    def exists(self) -> np.ndarray:
        """(state, 1)"""
        return self.space.levels[:, :1] != GONE


class Measure(Protocol):
    """Of one kind's assets."""

    @property
    def keys(self) -> Sequence[np.ndarray]:
        """Values for each asset. Assets that differ in one are different cases."""

    def amounts(self, outlook: Outlook) -> np.ndarray:
        """They broadcast to (period, post-decision state, case)."""


@dataclass(frozen=True)
class Penalty:
    by_part: Sequence[np.ndarray]  # (rating, asset)

    @property
    def keys(self) -> list[np.ndarray]:
        return [amounts.sum(axis=0) for amounts in self.by_part]

    def amounts(self, outlook: Outlook) -> np.ndarray:
        by_part = (outlook.expected(part, amounts[:, outlook.asset]) for part, amounts in enumerate(self.by_part))
        return functools.reduce(np.add, by_part)


@dataclass(frozen=True)
class InspectionsSaved:
    """The yearly ``cost`` of an asset's inspections, once it has been removed."""

    cost: np.ndarray

    @property
    def keys(self) -> list[np.ndarray]:
        return [self.cost]

    def amounts(self, outlook: Outlook) -> np.ndarray:
        return ~outlook.exists * self.cost[outlook.asset]


@dataclass(frozen=True)
class Share:
    """The chance of being poor at the start of next year, less an ``allowance``, times each asset's ``weight``."""

    is_poor: np.ndarray  # (part, rating). An asset is poor if any of its parts is.
    weight: np.ndarray
    is_held_poor: np.ndarray  # Of each asset: by a component that is not planned.
    allowance: float = 0.0

    @property
    def keys(self) -> list[np.ndarray]:
        return [self.weight, self.is_held_poor]

    def amounts(self, outlook: Outlook, next_year: bool = True) -> np.ndarray:
        sound = ~self.is_held_poor[outlook.asset]
        for part, is_poor in enumerate(self.is_poor):
            sound = sound * outlook.expected(part, ~is_poor[:, None], next_year)
        return outlook.exists * (1 - sound - self.allowance) * self.weight[outlook.asset]

    def by_true_state(self, space: StateSpace) -> np.ndarray:
        """Whether a planned part is poor."""
        ratings = space.true_ratings
        return (ratings[:, 0] != GONE) & self.is_poor[np.arange(len(self.is_poor)), ratings.clip(0)].any(axis=1)


@dataclass(frozen=True)
class Waiting:
    """The deadlines that are left running with at most ``years_left``, each at the ``weight`` of the lowest rating."""

    weight: np.ndarray  # (rating)
    recorded: np.ndarray  # Each asset's lowest rating before the plan.
    years_left: float

    @property
    def keys(self) -> list[np.ndarray]:
        return []  # An asset that is not yet seen has a case of its own rating anyway.

    def amounts(self, outlook: Outlook) -> np.ndarray:
        years_left = outlook.space.years_left
        running = ((years_left != NOT_DUE) & (years_left <= self.years_left)).sum(axis=1, keepdims=True)
        lowest = outlook.space.seen_ratings.max(axis=1, keepdims=True)
        return running * self.weight[np.where(lowest == UNSEEN, self.recorded[outlook.asset], lowest.clip(0))]

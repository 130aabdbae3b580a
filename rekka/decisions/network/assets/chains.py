"""How one component wears, for each posterior draw: a Markov chain over its *conditions*, with a step a year.

A condition is a rating, with a clock if the future depends on more than that. The first conditions are the ratings
themselves, as they stand today.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from rekka.models.base.batches import batches
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import PredictsRatings, constant_hazard, later
from rekka.models.ratings.markov.process import chances_after


class Conditions(NamedTuple):
    rating: np.ndarray  # (condition): its state on the scale.
    has_restarted: np.ndarray  # (condition): whether its clock has been set back since today.
    clock: np.ndarray  # (condition): the years since then, or else since today.
    after_work: np.ndarray  # (condition, the work's resulting rating, whether the work resets the age)
    origin: np.ndarray  # (move): the moves that a year can bring, in order.
    destination: np.ndarray

    @classmethod
    def without_clock(cls, is_possible: np.ndarray) -> Self:
        """``is_possible`` is shaped (rating, next year's rating)."""
        states = len(is_possible)
        after_work = np.tile(np.arange(states)[:, None], (states, 1, 2))
        return cls(np.arange(states), np.zeros(states, bool), np.zeros(states), after_work, *np.nonzero(is_possible))


class Chances(NamedTuple):
    move: np.ndarray  # (period, move, case). The last year's are also those of all later ones.
    start: np.ndarray  # (rating, case): the probability of each today.


class Draws(Protocol):
    """The chances of some cases, under each posterior draw."""

    @property
    def draws(self) -> int: ...

    def of_draws(self, draws: Sequence[int]) -> Self:
        """A fit with fewer draws than others in the network repeats them."""

    def chances(self, draw: int) -> Chances: ...


class Chain(Draws, Protocol):
    @property
    def conditions(self) -> Conditions: ...


@dataclass(frozen=True)
class SteadyChain:
    """At constant hazards, which take less room than their matrices."""

    conditions: Conditions
    hazard: np.ndarray  # (draw, case, state)
    last_seen: np.ndarray  # (case, state)
    elapsed: np.ndarray

    @classmethod
    def of(cls, fit: PredictsRatings, cases: Inventory, period: float) -> Self:
        states = len(fit.scale)
        hazard = np.empty((fit.n_draws, len(cases), states - 1))
        for rows in batches(len(cases), fit.n_draws * states):
            per_unit_of_time = constant_hazard(fit.process(cases.covariates.iloc[rows]), "Network")
            hazard[:, rows] = period * per_unit_of_time.reshape(fit.n_draws, len(rows), -1)
        conditions = Conditions.without_clock(np.tri(states, dtype=bool).T)
        return cls(conditions, hazard, cases.last_seen(cases.case, states), cases.elapsed / period)

    @property
    def draws(self) -> int:
        return len(self.hazard)

    def of_draws(self, draws: Sequence[int]) -> Self:
        return replace(self, hazard=self.hazard[np.asarray(draws) % self.draws])

    def chances(self, draw: int) -> Chances:
        cases, states = self.last_seen.shape
        moves = self.conditions
        chances = Chances(np.empty((1, len(moves.origin), cases)), self.last_seen.T.copy())
        for rows in batches(cases, states**2):
            hazard = self.hazard[draw, rows, None]
            matrices = chances_after(hazard, np.ones(1), np.arange(states))
            chances.move[0, :, rows[0] : rows[-1] + 1] = matrices[:, moves.origin, moves.destination].T
            if self.elapsed[rows].any():
                since = chances_after(hazard, self.elapsed[rows, None], np.arange(states))
                chances.start[:, rows] = np.einsum("ci,cij->jc", self.last_seen[rows], since)
        return chances


@dataclass(frozen=True)
class StoredChain:
    """With the chances of every draw worked out beforehand."""

    conditions: Conditions
    move: np.ndarray  # (draw, period, move, case), in single precision.
    start: np.ndarray  # (draw, rating, case)

    @property
    def draws(self) -> int:
        return len(self.start)

    def of_draws(self, draws: Sequence[int]) -> Self:
        kept = np.asarray(draws) % self.draws
        return replace(self, move=self.move[kept], start=self.start[kept])

    def chances(self, draw: int) -> Chances:
        origin = self.conditions.origin
        move = self.move[draw].astype(float)
        totals = np.add.reduceat(move, np.searchsorted(origin, np.unique(origin)), axis=1)
        return Chances(move / totals[:, origin], self.start[draw].copy())


def yearly_chain(fit: PredictsRatings, cases: Inventory, period: float, horizon: int) -> StoredChain:
    """For hazards that change with time, as they do with an age that no work resets. Each year is a period."""
    states = len(fit.scale)
    matrices = np.empty((fit.n_draws, horizon + 1, states, states, len(cases)), np.float32)
    start = np.empty((fit.n_draws, states, len(cases)))
    for rows in batches(len(cases), fit.n_draws * states**2):
        process, belief = fit.present(cases, cases.case[rows])
        start[..., rows] = by_case(belief.sum(axis=-1), fit, rows)
        for year in range(horizon + 1):
            for state, certain in enumerate(np.eye(states)):
                stepped = process.step(process.belief(np.tile(certain, (len(rows), 1))), period)
                matrices[:, year, state][..., rows] = by_case(stepped.sum(axis=-1), fit, rows)
            process = later(process, period)
    conditions = Conditions.without_clock(matrices.any(axis=(0, 1, 4)))
    return StoredChain(conditions, matrices[:, :, conditions.origin, conditions.destination], start)


def by_case(chances: np.ndarray, fit: PredictsRatings, rows: np.ndarray) -> np.ndarray:
    """(draw, state, case), from a process's (chain, draw, row, state)."""
    return chances.reshape(fit.n_draws, len(rows), -1).swapaxes(1, 2)


def mean_chances(chain: Draws) -> Chances:
    move, start = chain.chances(0)
    for draw in range(1, chain.draws):
        chances = chain.chances(draw)
        move += chances.move
        start += chances.start
    return Chances(move / chain.draws, start / chain.draws)

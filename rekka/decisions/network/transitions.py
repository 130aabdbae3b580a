"""How the cases of one component deteriorate, for each posterior draw. Time is in years."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from rekka.models.base.batches import batches
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import PredictsRatings, RatingProcess, constant_hazard, later
from rekka.models.ratings.markov.process import chances_after

# The weight of stays that follow a repair. It was chosen against exact simulations; docs/semi-markov.md has the error.
_LATER_STAYS = 0.3


class Matrices(NamedTuple):
    transition: np.ndarray  # (case, year, state, state). The last year's is also that of all later ones.
    start: np.ndarray  # (case, state): the probability of each state today.


class Transition(Protocol):
    @property
    def draws(self) -> int: ...

    def of_draws(self, draws: Sequence[int]) -> Self:
        """A fit with fewer draws than others in the network repeats them."""

    def matrices(self, draw: int) -> Matrices: ...


@dataclass(frozen=True)
class SteadyTransition:
    """At constant hazards, which take less room than their matrices."""

    hazard: np.ndarray  # (draw, case, state)
    last_seen: np.ndarray  # (case, state)
    elapsed: np.ndarray

    @classmethod
    def of(cls, fit: PredictsRatings, cases: Inventory, period: float) -> Self:
        hazard = np.empty((fit.n_draws, len(cases), len(fit.scale) - 1))
        for rows in batches(len(cases), fit.n_draws * len(fit.scale)):
            per_unit_of_time = constant_hazard(fit.process(cases.covariates.iloc[rows]), "Network")
            hazard[:, rows] = period * per_unit_of_time.reshape(fit.n_draws, len(rows), -1)
        return cls(hazard, cases.last_seen(cases.case, len(fit.scale)), cases.elapsed / period)

    @property
    def draws(self) -> int:
        return len(self.hazard)

    def of_draws(self, draws: Sequence[int]) -> Self:
        return replace(self, hazard=self.hazard[np.asarray(draws) % self.draws])

    def matrices(self, draw: int) -> Matrices:
        cases, states = self.last_seen.shape
        matrices = Matrices(np.empty((cases, 1, states, states)), self.last_seen.copy())
        for rows in batches(cases, states**2):
            hazard = self.hazard[draw, rows, None]
            matrices.transition[rows, 0] = chances_after(hazard, np.ones(1), np.arange(states))
            if self.elapsed[rows].any():
                since = chances_after(hazard, self.elapsed[rows, None], np.arange(states))
                matrices.start[rows] = np.einsum("ci,cij->cj", self.last_seen[rows], since)
        return matrices


def _yearly_matrix(process: RatingProcess, belief: np.ndarray, period: float) -> np.ndarray:
    """(chain, draw, row, state, state), for assets whose phases within each state are in the ratios of ``belief``."""
    within = belief / belief.sum(axis=-1, keepdims=True)
    starts = (within * chances[:, None] for chances in np.eye(belief.shape[-2]))
    return np.stack([process.step(start, period).sum(axis=-1) for start in starts], axis=-2)


@dataclass(frozen=True)
class YearlyTransition:
    """With a matrix for each year, from any process.

    That is exact for advancing covariates. A plan cannot follow the phases of a process, so it takes them as they would
    be without repair while the asset is likely to be in today's rating still, and then at a random time in a stay.
    """

    transition: np.ndarray  # (draw, case, year, state, state), in single precision.
    start: np.ndarray  # (draw, case, state)

    @classmethod
    def of(cls, fit: PredictsRatings, cases: Inventory, period: float, horizon: int) -> Self:
        states = len(fit.scale)
        transition = np.empty((fit.n_draws, len(cases), horizon + 1, states, states), np.float32)
        start = np.empty((fit.n_draws, len(cases), states))
        for rows in batches(len(cases), fit.n_draws * states**2):
            process, belief = fit.present(cases, cases.case[rows])
            start[:, rows] = belief.sum(axis=-1).reshape(fit.n_draws, len(rows), states)
            at_random = process.belief(np.full((len(rows), states), 1 / states))
            is_today = np.eye(states)[cases.state[rows], :, None]
            for year in range(horizon + 1):
                unchanged = (belief * is_today).sum(axis=(-2, -1), keepdims=True) * (year < horizon)
                phases = unchanged * belief + _LATER_STAYS * (1 - unchanged + 1e-9) * at_random
                matrix = _yearly_matrix(process, phases, period)
                transition[:, rows, year] = matrix.reshape(fit.n_draws, len(rows), states, states)
                belief = process.step(belief, period) if belief.shape[-1] > 1 else belief
                process = later(process, period)
        return cls(transition, start)

    @property
    def draws(self) -> int:
        return len(self.start)

    def of_draws(self, draws: Sequence[int]) -> Self:
        kept = np.asarray(draws) % self.draws
        return type(self)(self.transition[kept], self.start[kept])

    def matrices(self, draw: int) -> Matrices:
        transition = self.transition[draw].astype(float)
        return Matrices(transition / transition.sum(axis=-1, keepdims=True), self.start[draw].copy())


def mean_matrices(deterioration: Transition) -> Matrices:
    transition, start = deterioration.matrices(0)
    for draw in range(1, deterioration.draws):
        matrices = deterioration.matrices(draw)
        transition += matrices.transition
        start += matrices.start
    return Matrices(transition / deterioration.draws, start / deterioration.draws)


def padded(array: np.ndarray, states: int, axes: int = 1, value: float = 0) -> np.ndarray:
    """The array with its last ``axes`` lengthened to ``states``, for a component whose scale is shorter."""
    if array.shape[-1] == states:
        return array
    widths = [(0, 0)] * (array.ndim - axes) + [(0, states - array.shape[-1])] * axes
    return np.pad(array, widths, constant_values=value)


def joined(parts: Sequence[Matrices]) -> Matrices:
    if len(parts) == 1:
        return parts[0]
    states = max(part.start.shape[1] for part in parts)
    years = max(part.transition.shape[1] for part in parts)
    transitions = [padded(part.transition, states, 2) for part in parts]
    return Matrices(
        np.concatenate([np.broadcast_to(each, (len(each), years, states, states)) for each in transitions]),
        np.concatenate([padded(part.start, states) for part in parts]),
    )

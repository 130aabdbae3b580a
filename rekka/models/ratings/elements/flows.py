"""Pairs of inspections of elements, as shares that could leave each state and shares that did.

Only totals are seen, but they give the share that crossed each boundary between two states. Of what was in a state or
entered it, each patch leaves with some chance, so the share that leaves has a binomial's mean and form of variance.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rekka.kernels.ratings.shares import TINY_CHANCE, TINY_SHARE
from rekka.models.ratings.markov.process import chances_after
from rekka.records.distinct import distinct_rows
from rekka.records.quantities import Quantities


def passing_chances(hazard: np.ndarray, interval: np.ndarray) -> np.ndarray:
    """(..., from, past): the chance of going from one state to one worse than another. ``hazard`` is (..., state)."""
    states = np.arange(hazard.shape[-1])
    matrix = chances_after(hazard[..., None, :], interval[..., None], states)
    return matrix[..., :0:-1].cumsum(axis=-1)[..., ::-1] * (states[:, None] <= states)


def leaving_chance(passing: np.ndarray, before: np.ndarray, entered: np.ndarray) -> np.ndarray:
    """(pair, state): the chance of leaving for what was in the state or has ``entered`` it.

    ``passing`` is (pair, from, past), and ``before`` has the shares of all states but the worst.
    """
    index = np.arange(before.shape[-1])
    from_each = before[..., None] * passing
    expected_past = from_each.sum(axis=-2)
    from_state = from_each[..., index, index]
    from_better = (from_each * (index[:, None] < index)).sum(axis=-2)
    expected_entries = expected_past[..., index - 1]  # It means nothing for the best state, which nothing enters.
    leaving = from_state + entered * from_better / np.maximum(expected_entries, TINY_CHANCE)
    return np.clip(leaving / np.maximum(before + entered, TINY_SHARE), TINY_CHANCE, 1 - TINY_SHARE)


def binomial_terms(chance: np.ndarray, moved: np.ndarray, exposed: np.ndarray) -> np.ndarray:
    """The log-likelihood of each pair and state, if the element were a single patch."""
    return moved * np.log(chance) + (exposed - moved) * np.log1p(-chance)


def entries(moved: np.ndarray) -> np.ndarray:
    """The share that entered each state, which is what left the one before."""
    return np.concatenate([np.zeros_like(moved[..., :1]), moved[..., :-1]], axis=-1)


def at_risk(before: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """The share that was in each state, or entered it. Rounding cannot make it less than the share that left."""
    return np.maximum(before + entries(moved), moved)


@dataclass
class Flows:
    """``before`` and ``moved`` are (pair, state), for all states but the worst.

    Pairs that agree in their covariates, group and interval are one *case*. ``x``, ``group`` and ``interval`` have a
    row for each case, and ``weight`` its number of pairs.
    """

    before: np.ndarray
    moved: np.ndarray
    case: np.ndarray
    x: np.ndarray
    group: np.ndarray
    interval: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, records: Quantities, x: np.ndarray, group: np.ndarray | None) -> Self:
        interval = records.observations["interval"].to_numpy()
        group = np.zeros(len(x), np.int64) if group is None else group.astype(np.int64)
        rows, case = distinct_rows([group, interval, *x.T], len(x))
        weight = np.bincount(case).astype(float)
        return cls(records.before()[:, :-1], records.moved(), case, x[rows], group[rows], interval[rows], weight)

    @property
    def at_risk(self) -> np.ndarray:
        return at_risk(self.before, self.moved)

    def chance(self, log_hazard: np.ndarray) -> np.ndarray:
        """`leaving_chance`, from the (case, state) log hazards."""
        passing = passing_chances(np.exp(log_hazard), self.interval)
        return leaving_chance(passing[self.case], self.before, entries(self.moved))

    def crude_stay(self) -> float:
        """The time observed for each whole step down."""
        return float(self.before.sum(axis=1) @ self.interval[self.case] / max(self.moved.sum(), 0.5)) or 1.0


def random_moves(
    passing: np.ndarray, before: np.ndarray, patches: np.ndarray, parts: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The shares that leave each state, for an element in ``parts`` of unequal size that each move as one.

    Their sizes vary so that the variance is that of equal ``patches``, which is (pair, state).
    """
    moved = np.zeros_like(before)
    for state, equal_patches in enumerate(patches.T):
        entered = entries(moved)
        chance = leaving_chance(passing, before, entered)[:, state]
        exposed = (before + entered)[:, state]
        whole = np.maximum(parts, equal_patches)
        count = np.maximum(np.round(whole * exposed), 1).astype(np.int64)
        leaving = rng.binomial(count, chance)
        worth = equal_patches * exposed
        evenness = np.clip((worth - 1) / np.maximum(count - worth, TINY_SHARE), 1e-3, 1e9)
        share = rng.beta(evenness * np.maximum(leaving, 1), evenness * np.maximum(count - leaving, 1))
        is_split = (leaving > 0) & (leaving < count) & (whole > equal_patches)
        moved[:, state] = exposed * np.where(is_split, share, leaving / count)
    return moved

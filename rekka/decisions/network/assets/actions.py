"""All that can be done to one kind of asset in a year."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from rekka import limits
from rekka.decisions.network.assets.methods import InspectionMethod
from rekka.decisions.network.assets.treatments import Treatment, TreatmentOnScale
from rekka.kernels.planning.beliefs import ROUTINE
from rekka.messages.phrases import Phrase

NONE = -1  # In place of a treatment.


def _is_of_whole(treatment: np.ndarray, owner: np.ndarray) -> np.ndarray:
    return np.append(owner == NONE, False)[treatment[:, 0]]


@dataclass(frozen=True)
class Actions:
    """An action has at most one treatment on each part, or one treatment of the whole. The first is doing nothing.

    The last are the paid inspections, which have no treatment.
    A *combination* is a rating for each part, numbered as by `numpy.ravel_multi_index`.
    """

    treatments: Sequence[Treatment]  # Each part's in turn, and then those of the whole.
    on_scale: Sequence[TreatmentOnScale]
    owner: np.ndarray  # (treatment): its part, or `NONE` if it is of the whole.
    treatment: np.ndarray  # (action, part). One of the whole stands in the first part's place.
    unit_cost: np.ndarray  # (action, combination, part), with its share of the set-up. Infinite if it is not allowed.
    methods: Sequence[InspectionMethod]

    @classmethod
    def of(
        cls,
        treatments: Sequence[Treatment],
        on_scale: Sequence[TreatmentOnScale],
        owner: np.ndarray,
        setup_cost: float,
        methods: Sequence[InspectionMethod],
    ) -> Self:
        parts = owner.max() + 1
        by_part = [[NONE, *np.flatnonzero(owner == part)] for part in range(parts)]
        remedy = Phrase("Give the parts fewer treatments.")
        limits.check(math.prod(map(len, by_part)), limits.ACTIONS, "combinations of the parts' treatments", remedy)
        of_whole = [(number, *[NONE] * (parts - 1)) for number in np.flatnonzero(owner == NONE)]
        treatment = np.array([*itertools.product(*by_part), *of_whole, *[(NONE,) * parts] * len(methods)])
        states = len(on_scale[0].unit_cost)
        ratings = np.indices((states,) * parts).reshape(parts, -1).T
        by_state = np.vstack([[each.unit_cost for each in on_scale], np.zeros(states)])
        is_of_whole = _is_of_whole(treatment, owner)
        rated = np.where(is_of_whole[:, None, None], ratings.max(axis=1, keepdims=True), ratings)
        is_treated = treatment != NONE
        setup_shares = is_treated * ~is_of_whole[:, None] / np.maximum(is_treated.sum(axis=1, keepdims=True), 1)
        unit_cost = by_state[treatment[:, None], rated] + setup_cost * setup_shares[:, None]
        unit_cost[len(treatment) - len(methods) :, :, 0] = np.array([each.cost for each in methods])[:, None]
        return cls(treatments, on_scale, owner, treatment, unit_cost, methods)

    def __len__(self) -> int:
        return len(self.treatment)

    def _by_part(self, by_treatment: Sequence[float], otherwise: float) -> np.ndarray:
        return np.append(by_treatment, otherwise)[self.treatment]

    @property
    def is_of_whole(self) -> np.ndarray:
        return _is_of_whole(self.treatment, self.owner)

    @property
    def is_priced_by_rating(self) -> bool:
        return any(np.ptp(each.unit_cost[np.isfinite(each.unit_cost)]) > 0 for each in self.on_scale)

    @property
    def method(self) -> np.ndarray:
        """For each action, that of its paid inspection, counted from 1; or else `ROUTINE`."""
        return np.maximum(np.arange(len(self)) - (len(self) - len(self.methods) - 1), ROUTINE)

    @property
    def removes(self) -> np.ndarray:
        return self._by_part([each.removes for each in self.on_scale], False).any(axis=1)

    @property
    def fixed_cost(self) -> np.ndarray:
        """(action, part)"""
        costs = self._by_part([each.fixed_cost for each in self.treatments], 0.0)
        costs[self.method != ROUTINE, 0] = [each.fixed_cost for each in self.methods]
        return costs

    @property
    def instalments(self) -> np.ndarray:
        """Works that are done together are paid for together, over the longest of their terms."""
        return self._by_part([each.years for each in self.treatments], 1).max(axis=1)

    def eligible(self, by_treatment: np.ndarray) -> np.ndarray:
        """(action, asset), from (treatment, asset)."""
        return np.vstack([by_treatment, np.ones(by_treatment.shape[1], bool)])[self.treatment].all(axis=1)

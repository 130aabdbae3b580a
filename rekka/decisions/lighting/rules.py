"""Any rule for repairing luminaires: equations 24 and 27 of Hirakawa, Mizutani, Obama and Kaito."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rekka.decisions.lighting.search import LAMPS, LUMINAIRES, Batch, Grid
from rekka.messages.errors import DataError
from rekka.models.ratings.markov.process import chances_after
from rekka.records.scale import Scale


class Rule(NamedTuple):
    """By the condition that an inspection finds: a state, or last of all, tied."""

    result: np.ndarray
    price: np.ndarray

    @classmethod
    def of(cls, repairs: Mapping[Any, Any], scale: Scale, prices: Mapping[str, Any]) -> "Rule":
        """As in the paper, a tie is paid for at each inspection after the one that makes it."""
        tied = len(scale)
        result = np.arange(tied + 1)
        price = np.append(np.zeros(tied), prices["tie"])
        for rating, repaired in repairs.items():
            state = scale.state(rating)
            result[state] = tied if repaired == "tie" else scale.state(repaired)
            if state < result[state] < tied:
                raise DataError(f"A repair cannot take a luminaire from {rating!r} to {repaired!r}, which is worse.")
            if result[state] < state:
                paid = prices["partial_repair" if result[state] else "luminaire"]
                if paid is None:
                    raise DataError(f"A repair to {repaired!r} is no renewal, so the costs need a partial_repair.")
                price[state] = paid
        return cls(result, price)


class RuledGrid(Grid):
    """Follows the share of luminaires in each condition. ``hazard`` is theirs, shaped (draw, state)."""

    def __init__(
        self,
        times: np.ndarray,
        failed: Callable[[np.ndarray], np.ndarray],
        prices: dict[str, float],
        decay: float,
        rule: Rule,
        hazard: np.ndarray,
    ) -> None:
        super().__init__(times, failed, prices, True, decay)
        self.rule = rule
        states = hazard.shape[1] + 1
        self.moves = np.tile(np.eye(states + 1), (len(self.ages), len(hazard), 1, 1))  # Equation 26.
        for move, age in zip(self.moves, self.ages, strict=True):
            move[:, :states, :states] = chances_after(hazard[:, None], np.array([age]), np.arange(states))

    def start(self, count: int = 1) -> Batch:
        batch = super().start(count)
        batch.conditions = np.tile(np.eye(len(self.rule.result))[0], (*batch.cost.shape, 1))
        return batch

    def _found(self, batch: Batch, j: int) -> np.ndarray:
        return np.einsum("sdi,sdij->sdj", batch.conditions, self.moves[self.age[j, batch.last]])

    def look(self, batch: Batch, j: int) -> np.ndarray:
        failed = super().look(batch, j)
        failed[:, LUMINAIRES] = self._found(batch, j)[..., -2:].sum(axis=-1)  # Equation 44.
        return failed

    def repairs(self, batch: Batch, j: int, failed: np.ndarray) -> np.ndarray:
        return self.worth[j] * (self.prices["lamp"] * failed[:, LAMPS] + self._found(batch, j) @ self.rule.price)

    def inspect(self, batch: Batch, j: int, failed: np.ndarray, where: np.ndarray, final: bool = False) -> None:
        repaired = self._found(batch, j) @ np.eye(len(self.rule.result))[self.rule.result]  # Equation 27.
        super().inspect(batch, j, failed, where, final)
        batch.conditions = np.where(where[:, None, None], repaired, batch.conditions)

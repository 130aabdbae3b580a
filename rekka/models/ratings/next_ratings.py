"""The chance of each rating at the end of a fitted pair, given all that was seen of its asset before it.

Counts that are predicted so, one inspection ahead, stay fair when a history ends because of its rating.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.models.base.batches import batches
from rekka.models.base.checking import sampled
from rekka.models.base.protocols import RatingProcess
from rekka.models.ratings.pieces import pair_ratings
from rekka.models.ratings.simulation import planned_intervals
from rekka.records.distinct import distinct_rows
from rekka.records.inspections import Inspections
from rekka.support.states import SET_FLAG, members

_MOST_PAIRS = 100_000
_MOST_DISTINCT = 10_000  # Of the pairs whose chances are each worked out.

# From the positions of some pairs that make up whole histories, to their chances: (draw, pair, rating).
HistoryChances = Callable[[np.ndarray], np.ndarray]


def allowed_states(codes: np.ndarray, states: int) -> np.ndarray:
    """(code, state): whether each code allows the state."""
    distinct, index = np.unique(codes, return_inverse=True)
    return np.array([np.isin(np.arange(states), members(int(code))) for code in distinct])[index]


class NextRatings(NamedTuple):
    """Pairs whose earlier ratings are certain, or a sample of them. ``chances`` is (draw, pair, rating)."""

    rows: np.ndarray
    weight: np.ndarray
    chances: np.ndarray

    @classmethod
    def from_last_rating(
        cls,
        records: Inspections,
        covariates_of: Callable[[np.ndarray], pd.DataFrame],
        process_of: Callable[[pd.DataFrame], RatingProcess],
    ) -> Self | None:
        """None if there is no such pair; or if the process has phases, so that the past bears on a pair too."""
        before = records.observations["before"].to_numpy()
        interval = planned_intervals(records)
        rows, weight = sampled(records.observations["weight"].to_numpy() * (before < SET_FLAG), _MOST_PAIRS)
        rows, weight = rows[weight > 0], weight[weight > 0]
        if not len(rows):
            return None
        keys = [before[rows], interval[rows], *(column for _, column in covariates_of(rows).items())]
        distinct, index = distinct_rows(keys, len(rows))
        share = sampled(np.bincount(index, weight), _MOST_DISTINCT)[1].sum() / weight.sum()
        weight = np.random.default_rng(1).binomial(weight.astype(np.int64), share).astype(float)
        is_kept = weight > 0
        used, index = np.unique(index[is_kept], return_inverse=True)
        examples = rows[distinct[used]]

        states = np.eye(len(records.scale))
        process = process_of(covariates_of(examples))
        stepped = process.step(process.belief(states[before[examples]]), interval[examples])
        if stepped.shape[-1] > 1:
            return None
        return cls(rows[is_kept], weight[is_kept], stepped.reshape(-1, len(examples), len(states))[:, index])

    @classmethod
    def from_histories(cls, records: Inspections, begins: np.ndarray, chances_of: HistoryChances) -> Self | None:
        """``begins`` marks the first pair of each history. None if no pair has a certain earlier rating."""
        history = begins.cumsum() - 1
        count = int(begins.sum())
        kept, _ = sampled(np.ones(count), max(2 * _MOST_DISTINCT * count // len(history), 20))
        rows = np.flatnonzero(np.isin(history, kept))
        is_certain = pair_ratings(records)[0][rows] < SET_FLAG
        if not is_certain.any():
            return None
        return cls(rows[is_certain], np.ones(is_certain.sum()), chances_of(rows)[:, is_certain])


def predicted_counts(
    records: Inspections,
    begins: np.ndarray,
    chances_of: HistoryChances,
    is_counted: np.ndarray,
    values_per_history: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Of the pairs marked ``is_counted``, the expected counts and a random repeat of them: (draw, before, after)."""
    before, _ = pair_ratings(records)
    bounds = np.append(np.flatnonzero(begins), len(begins))
    states = np.eye(len(records.scale))
    expected = predicted = np.zeros(1)
    for batch in batches(len(bounds) - 1, values_per_history):
        rows = np.arange(bounds[batch[0]], bounds[batch[-1] + 1])
        chances = chances_of(rows)[:, is_counted[rows]]
        start = states[before[rows[is_counted[rows]]]].T
        expected = expected + start @ chances
        predicted = predicted + start @ rng.multinomial(1, chances / chances.sum(axis=-1, keepdims=True))
    return expected, predicted

"""What a component's true condition may be, some years after it was last seen in some *origin*."""

from typing import NamedTuple, Self

import numpy as np
import scipy.sparse

from rekka.decisions.network.assets.chains import Chances, Conditions

UNSEEN = -1  # As an origin: the component has not been seen since the plan began.


class Pattern(NamedTuple):
    """The entries of a sparse matrix from origins to conditions, in order."""

    origin: np.ndarray
    condition: np.ndarray

    def entries(self, origin: int) -> range:
        return range(*np.searchsorted(self.origin, [origin, origin + 1]))


class Product(NamedTuple):
    """How a sparse matrix is multiplied by the moves: each pair of an ``entry`` and a ``move`` adds to one result."""

    entry: np.ndarray
    move: np.ndarray
    sums: scipy.sparse.csr_array  # (result, pair)
    result: Pattern

    @classmethod
    def of(cls, pattern: Pattern, conditions: Conditions) -> Self:
        count = len(conditions.rating)
        first_move = np.searchsorted(conditions.origin, np.arange(count + 1))
        entry = np.repeat(np.arange(len(pattern.origin)), np.diff(first_move)[pattern.condition])
        move = first_move[pattern.condition[entry]] + np.arange(len(entry)) - np.searchsorted(entry, entry)
        keys, result = np.unique(pattern.origin[entry] * count + conditions.destination[move], return_inverse=True)
        sums = scipy.sparse.csr_array((np.ones(len(entry)), (result, np.arange(len(entry)))))
        return cls(entry, move, sums, Pattern(*np.divmod(keys, count)))

    def times(self, values: np.ndarray, move: np.ndarray) -> np.ndarray:
        """All are shaped (period, entry, case)."""
        return np.array([self.sums @ pairs for pairs in values[:, self.entry] * move[:, self.move]])


class Belief(NamedTuple):
    pattern: Pattern
    values: np.ndarray  # (period, entry, case)

    def expected(self, by_condition: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """(period, origin, case), of amounts that are shaped (condition, case) or (condition, 1)."""
        known, first = np.unique(self.pattern.origin, return_index=True)
        totals = np.add.reduceat(self.values * by_condition[self.pattern.condition], first, axis=1)
        return totals[:, np.searchsorted(known, origins)]


class Beliefs(NamedTuple):
    """Each is a list by the years since the component was seen."""

    now: list[Belief]
    next_year: list[Belief]  # Without work.


class Forecast:
    """The patterns of one component's `Beliefs`, which are the same for every case and draw."""

    def __init__(self, conditions: Conditions, interval: int, has_unseen: bool) -> None:
        self.conditions = conditions
        self._unseen = np.arange(conditions.rating.max() + 1 if has_unseen else 0)
        seen = np.arange(len(conditions.rating))
        self.patterns = [Pattern(np.append(np.full(len(self._unseen), UNSEEN), seen), np.append(self._unseen, seen))]
        self._products = []
        for _ in range(interval):
            self._products.append(Product.of(self.patterns[-1], conditions))
            self.patterns.append(self._products[-1].result)

    def beliefs(self, chances: Chances) -> Beliefs:
        periods, _, cases = chances.move.shape
        values = np.ones((periods, len(self.patterns[0].origin), cases))
        values[:, self._unseen] = chances.start[self._unseen]
        year_before = np.append(np.maximum(np.arange(periods - 1) - 1, 0), periods - 1)  # The last lasts for ever.
        beliefs = Beliefs([], [])
        for pattern, product in zip(self.patterns, self._products, strict=False):
            beliefs.now.append(Belief(pattern, values))
            values = product.times(values, chances.move)
            beliefs.next_year.append(Belief(product.result, values))
            values = values[year_before] if periods > 1 else values
        return beliefs

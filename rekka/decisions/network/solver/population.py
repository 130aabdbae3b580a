"""One kind's assets under one budget, gathered into the cases that the kernels take."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.chains import Chances
from rekka.kernels.planning.bellman import FREE, Cases, Prices, Process
from rekka.kernels.planning.simulate import Truth
from rekka.kernels.planning.stationary import terminal_values
from rekka.records.distinct import distinct_rows

_BLOCK_VALUES = 60_000  # Nodes times cases, so that a block's tables stay in the processor's cache.
_BLOCK_CASES = (16, 512)  # The fewest and the most. Blocks do not depend on the cores, so neither do sums over them.


def of_cases(array: np.ndarray, cases: slice | np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array[..., cases])


def some(cases: Cases, kept: slice | np.ndarray) -> Cases:
    return Cases(*(of_cases(array, kept) for array in cases))


class Terminal(NamedTuple):
    """The value of each state after the horizon, and its best choice. Both are (state, case)."""

    value: np.ndarray
    choice: np.ndarray


def split_cases(
    keys: Sequence[np.ndarray], committed: np.ndarray, costs: Iterable[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """Each asset's case. Those of one agree in the ``keys``, in their commitments, and in the works that can be paid.

    ``costs`` has each tariff's for each asset, with the `Prices.max_cost` of its action.
    """
    affordable = [np.searchsorted(np.unique(most), cost) for cost, most in costs]
    every = [*keys, *committed[(committed != FREE).any(axis=1)], *affordable]
    return np.asarray(pd.factorize(distinct_rows(every, committed.shape[1])[1])[0])


class Population(ABC):
    """It holds no fit and no table, so it can be sent to another machine.

    Attributes:
        position, case, first_state, size, weight: Of each asset, the largest first.
        state_of: For each choice.
        rows_of_work: The first rows in the table of chances, which are all that choosing a work needs.
        cases: At the mean of the draws.
        unit_cost: (tariff, case, part), in the user's money.
    """

    tables: Process
    truth: Truth
    state_of: np.ndarray
    rows_of_work: int
    position: np.ndarray
    case: np.ndarray
    first_state: np.ndarray
    size: np.ndarray
    weight: np.ndarray
    cases: Cases
    unit_cost: np.ndarray

    @abstractmethod
    def cases_under(self, chances: Sequence[Chances]) -> Cases:
        """Under one draw, which has chances for each part."""

    def constant(self, chances: Sequence[Chances]) -> float:
        """Its part of the objective that no choice changes."""
        return 0.0

    @property
    def states(self) -> int:
        return len(self.tables.first_choice) - 1

    def blocks(self, cases: Cases) -> Iterator[tuple[slice, Cases]]:
        nodes = len(self.tables.work.fact) + len(self.tables.wear.fact)
        count = int(np.clip(_BLOCK_VALUES // nodes // 16 * 16, *_BLOCK_CASES))
        for first in range(0, len(cases.size), count):
            yield slice(first, first + count), some(cases, slice(first, first + count))

    def terminal(self, cases: Cases, prices: Prices, tolerance: float, guess: np.ndarray | None = None) -> Terminal:
        shape = (self.states, len(cases.size))
        terminal = Terminal(np.zeros(shape) if guess is None else guess.copy(order="C"), np.empty(shape, np.int32))
        for rows, block in self.blocks(cases):
            value, choice = (of_cases(array, rows) for array in terminal)
            terminal_values(self.tables, block, prices, tolerance, value, choice)
            terminal.value[:, rows] = value
            terminal.choice[:, rows] = choice
        return terminal

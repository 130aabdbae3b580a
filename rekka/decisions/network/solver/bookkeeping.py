"""What a simulated run comes to: its works and spending, and whatever else its kind of asset counts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from rekka.decisions.network.solver.population import Population, Terminal
from rekka.kernels.planning.accounts import Money
from rekka.kernels.planning.bellman import NOTHING, Cases
from rekka.kernels.planning.outcomes import Ledger, add_backlog, itemised
from rekka.kernels.planning.simulate import History

Items = list[tuple[np.ndarray, np.ndarray]]  # By kind, as from `itemised`.


class Tally(NamedTuple):
    """Sums over runs for each work that was done. A ``key`` is its flat index in (year, asset, treatment)."""

    key: np.ndarray
    runs: np.ndarray
    cost: np.ndarray
    worth: np.ndarray

    @classmethod
    def merged(cls, parts: Sequence[Self]) -> Self:
        keys, *amounts = zip(*parts, strict=True)
        key, index = np.unique(np.concatenate(keys), return_inverse=True)
        return cls(key, *(np.bincount(index, np.concatenate(values), len(key)) for values in amounts))


def ledger_of(population: Population, unlimited: Terminal, treatment: np.ndarray, fixed_cost: np.ndarray) -> Ledger:
    """The last two are shaped (tariff, part)."""
    tables = population.tables
    return Ledger(
        position=population.position,
        case=population.case,
        size=population.size,
        tariff=tables.tariff,
        state_of=population.state_of,
        action=tables.action,
        treatment=treatment,
        unit_cost=population.unit_cost,
        fixed_cost=fixed_cost,
        is_work=np.arange(len(tables.action)) != NOTHING,
        need=tables.tariff.astype(np.int32)[unlimited.choice].T.copy(),
    )


class Bookkeeper(ABC):
    """``shape`` is (year, asset, treatment). Its methods take each kind's ``cases`` under the run's draw."""

    def __init__(self, ledgers: Sequence[Ledger], money: Money, shape: tuple[int, int, int]) -> None:
        self.ledgers = ledgers
        self._money = money
        self.shape = shape

    @abstractmethod
    def target_shares(self, history: History, cases: Sequence[Cases]) -> np.ndarray:
        """(year, target), with a last row for the horizon."""

    @abstractmethod
    def yearly(self, history: History, cases: Sequence[Cases], spending: np.ndarray, backlog: np.ndarray) -> Any:
        """A named tuple of arrays. ``spending`` is shaped (year, treatment)."""

    def lifts(self, history: History) -> np.ndarray:
        """For each deadline of today, the year of the work that ends it, or starts it anew; or else the horizon."""
        return np.zeros(0, np.int64)

    def is_in_time(self, lifts: np.ndarray) -> bool:
        """Whether these runs' `lifts` keep the deadlines that are imposed."""
        return True

    def account(self, history: History, cases: Sequence[Cases], years_waiting: np.ndarray) -> tuple[Any, Items]:
        years, _, treatments = self.shape
        spending = np.zeros((years, treatments))
        backlog = np.zeros(years)
        items = [itemised(ledger, self._money, history, spending) for ledger in self.ledgers]
        for ledger in self.ledgers:
            add_backlog(ledger, self._money, history, backlog, years_waiting)
        return self.yearly(history, cases, spending, backlog), items

    def tally(self, items: Items) -> Tally:
        keys, amounts = map(np.concatenate, zip(*items, strict=True))
        return Tally(np.ravel_multi_index(keys.T, self.shape), np.ones(len(keys)), *amounts.T)

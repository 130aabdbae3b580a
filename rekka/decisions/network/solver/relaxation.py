"""The planning problem's Lagrangian relaxation: with a shadow price on each row of each limit, the assets separate.

For any valid prices, the assets' least priced totals, less the priced limits, come to no more than the objective of
any plan that keeps to the limits. Prices are present values.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import scipy.linalg

from rekka.decisions.network.assets.chains import Chances
from rekka.decisions.network.limits.budget import Budget
from rekka.decisions.network.limits.limit import Limit
from rekka.decisions.network.objective import COST
from rekka.decisions.network.solver.population import Population, Terminal, of_cases, some
from rekka.decisions.network.solver.problem import Problem
from rekka.kernels.planning.bellman import Cases, Prices, Process, Usage, priced_total
from rekka.kernels.planning.stationary import add_terminal_usage, terminal_values
from rekka.support.parallel import cores

ROUGHLY = 1e-5  # The tolerance of terminal values that are found by iteration, unless a search asks for more.
LEAST_COST_PRICE = 1e-4  # In choosing works, so that money that would improve next to nothing is not spent.
_SMALL_JOB = 50_000  # Branches times cases, below which threads cost more than they save.


P = TypeVar("P", bound=Population, covariant=True)


class LagrangianRelaxation(Generic[P]):
    """A problem under a budget. A vector of prices has the rows of its ``limits``, one limit after another."""

    def __init__(
        self, problem: Problem, budget: Budget, populations: Sequence[P], mean_chances: Sequence[Sequence[Chances]]
    ) -> None:
        self.budget = budget
        self.stages = problem.stages
        self.objective = problem.objective
        self.limits: list[Limit] = [budget, *problem.share_limits]
        self.max_cost = budget.max_cost()
        self.populations = populations
        self.at_most = np.concatenate([limit.at_most for limit in self.limits])
        self.weights = np.concatenate([limit.weights for limit in self.limits])
        self.years = np.concatenate([limit.years for limit in self.limits])
        self.signs = scipy.linalg.block_diag(*(limit.signs for limit in self.limits))
        self.holds_always = np.concatenate([np.full(len(x.years), x.holds_always) for x in self.limits])
        self.mean_constant = self.constant(mean_chances)

    def by_limit(self, rows: np.ndarray) -> list[np.ndarray]:
        return np.split(rows, np.cumsum([len(limit.years) for limit in self.limits])[:-1])

    def constant(self, chances: Sequence[Sequence[Chances]]) -> float:
        """The part of the objective that no choice changes. ``chances`` is by kind and part."""
        if self.objective.name == COST:
            return self.budget.fixed_cost() / self.objective.unit
        return sum(population.constant(own) for population, own in zip(self.populations, chances, strict=True))

    def priced(self, prices: np.ndarray, cost_price: float, measure_prices: Mapping[str, float]) -> Prices:
        """The limits' prices, added to these of a unit of cost and of the objective's measures."""
        measure = self.no_usage().measure
        measure[:, : len(self.objective.measures)] = [measure_prices.get(name, 0) for name in self.objective.measures]
        cost = np.zeros(self.max_cost.shape) + cost_price * self.budget.unpriced
        total = Prices(cost, measure, self.max_cost, self.stages.discount_factor)
        for limit, own in zip(self.limits, self.by_limit(prices), strict=True):
            limit.charge(own, total)
        return total

    def for_bound(self, prices: np.ndarray) -> Prices:
        return self.priced(prices, self.objective.name == COST, self.objective.prices)

    def for_choosing(self, prices: np.ndarray, **measure_prices: float) -> Prices:
        cost_price = 1 if self.objective.name == COST else LEAST_COST_PRICE
        return self.priced(prices, cost_price, self.objective.prices | measure_prices)

    def used(self, prices: np.ndarray, usage: Usage) -> np.ndarray:
        by_limit = zip(self.limits, self.by_limit(prices), strict=True)
        return np.concatenate([limit.used(own, usage) for limit, own in by_limit])

    def no_usage(self) -> Usage:
        return Usage(
            np.zeros(self.max_cost.shape), np.zeros((len(self.max_cost), self.populations[0].cases.measures.shape[1]))
        )

    def terminals(self, prices: Prices, guesses: Sequence[Terminal] = ()) -> list[Terminal]:
        pairs = itertools.zip_longest(self.populations, (each.value for each in guesses))
        return [population.terminal(population.cases, prices, ROUGHLY, guess) for population, guess in pairs]

    @cached_property
    def unlimited(self) -> list[Terminal]:
        """Of each population, with no limit on money."""
        return self.terminals(self.for_choosing(np.zeros(len(self.at_most))))


class Groups(NamedTuple):
    """Assets with one case and one state today, in the order of their largest assets."""

    population: np.ndarray
    case: np.ndarray
    state: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, populations: Sequence[Population]) -> "Groups":
        parts = []
        for number, each in enumerate(populations):
            keys = each.case * each.states + each.first_state
            _, first, group = np.unique(keys, return_index=True, return_inverse=True)
            own = (np.full(len(first), number), each.case[first], each.first_state[first])
            parts.append((each.position[first], *own, np.bincount(group, each.weight)))
        position, *fields = map(np.concatenate, zip(*parts, strict=True))
        return cls(*(field[np.argsort(position)] for field in fields))

    def sample(self, count: int) -> "Groups":
        """Evenly spaced ones, each weighted for those about it. Heavy ones are all kept."""
        picks = np.searchsorted(self.weight.cumsum(), (np.arange(count) + 0.5) / count * self.weight.sum())
        kept, counts = np.unique(picks, return_counts=True)
        return Groups(self.population[kept], self.case[kept], self.state[kept], counts / count * self.weight.sum())


class _Block:
    """Some cases of a kind. It keeps the last answers for the time after the horizon, as the next guesses."""

    def __init__(self, process: Process, cases: Cases, sizes: np.ndarray, discount_factor: float) -> None:
        self._process = process
        self._cases = cases
        self._sizes = sizes
        self._terminal = Terminal(np.zeros(sizes.shape), np.empty(sizes.shape, np.int32))
        self._later_sizes = sizes / (1 - discount_factor)
        self._is_new = True
        self.work = len(cases.size) * (len(process.work.target) + len(process.wear.target) + len(process.tariff))

    def total(self, prices: Prices, go_on: bool, tolerance: float, usage: Usage) -> float:
        process = self._process
        cases = self._cases
        if go_on or self._is_new:
            terminal_values(process, cases, prices, tolerance, *self._terminal)
            self._is_new = False
        sizes = self._sizes.copy()
        total = priced_total(process, cases, prices, self._terminal.value, sizes, usage)
        if go_on:
            add_terminal_usage(
                process, cases, prices, tolerance, self._terminal.choice, sizes, self._later_sizes, usage
            )
        return float(total)


class Dual:
    """The assets' side of the relaxation, for some groups that stand for all of them."""

    def __init__(self, relaxation: LagrangianRelaxation[Population], groups: Groups, tolerance: float) -> None:
        self.relaxation = relaxation
        self._tolerance = tolerance
        self._blocks = [block for number in range(len(relaxation.populations)) for block in self._of(groups, number)]
        self.work = sum(block.work for block in self._blocks)

    def _of(self, groups: Groups, number: int) -> Iterator[_Block]:
        population = self.relaxation.populations[number]
        is_own = groups.population == number
        kept, case = np.unique(groups.case[is_own], return_inverse=True)
        sizes = np.zeros((population.states, len(kept)))
        sizes[groups.state[is_own], case] = groups.weight[is_own]
        cases = population.cases if len(kept) == len(population.cases.size) else some(population.cases, kept)
        for rows, block in population.blocks(cases):
            yield _Block(population.tables, block, of_cases(sizes, rows), self.relaxation.stages.discount_factor)

    def __call__(self, priced: Prices) -> tuple[float, Usage]:
        """The assets' least priced total, and what they then use."""
        usages = [self.relaxation.no_usage() for _ in self._blocks]

        def total(block: _Block, usage: Usage) -> float:
            return block.total(priced, self.relaxation.stages.go_on, self._tolerance, usage)

        if len(self._blocks) == 1 or self.work < _SMALL_JOB:
            value = sum(map(total, self._blocks, usages))
        else:
            with ThreadPoolExecutor(cores()) as pool:
                value = sum(pool.map(total, self._blocks, usages))
        return value, Usage(*(np.sum(arrays, axis=0) for arrays in zip(*usages, strict=True)))

"""One kind's assets under one budget, gathered into the cases that the kernels take."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka import limits
from rekka.decisions.network.assets.chains import Chances
from rekka.decisions.network.assets.measures import Outlook, Share
from rekka.decisions.network.assets.portfolio import rounded
from rekka.decisions.network.solver.problem import Problem
from rekka.kernels.planning.bellman import FREE, Cases, Prices
from rekka.kernels.planning.stationary import terminal_values
from rekka.messages.phrases import Phrase
from rekka.models.base.batches import batches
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


class Population:
    """Its cases split the kind's by their measures, funds and commitments, and by the works too costly for the budget.

    It holds no fit and no table, so it can be sent to another machine.

    Attributes:
        position, case, first_state, size, weight: Of each asset, the largest first.
        asset: One of each case, as its place in the kind.
        cases: At the mean of the draws.
        unit_cost: (tariff, case, part), in the user's money.
    """

    def __init__(self, problem: Problem, number: int, max_cost: np.ndarray) -> None:
        portfolio = problem.portfolio
        kind = portfolio.kinds[number]
        self.process, _, mean_chances, first_state = problem.dynamics[number]
        self.tables = self.process.tables._replace(action=self.process.action + portfolio.first_action[number])
        self.measures = problem.measures(number)
        self.position = np.flatnonzero(portfolio.kind == number)
        self.size = portfolio.size[self.position]
        self.weight = portfolio.weight[self.position]
        asset = portfolio.asset[self.position]
        self.first_state = first_state[asset]

        _, first, kind_case = np.unique(kind.case[asset], return_index=True, return_inverse=True)
        recorded = np.ravel_multi_index(kind.recorded.T, [len(kind.scale)] * len(kind.parts)) * ~kind.is_just_seen
        unit_cost = self.process.unit_costs(recorded[asset[first]])
        unit_cost[~kind.actions.eligible(kind.eligible[:, asset[first]])[self.process.action]] = np.inf
        fixed_cost = portfolio.fixed_cost[self.tables.action, None] / self.size[first]
        cost = rounded((unit_cost.sum(axis=-1) + fixed_cost) / portfolio.unit)
        payer = problem.funds.payer[self.position]
        committed = problem.committed[:, self.position]
        keys = [kind_case, payer, *committed[(committed != FREE).any(axis=1)]]
        keys += [key[asset] for measure in self.measures for key in measure.keys]
        for action, by_case in zip(self.tables.action, cost, strict=True):
            keys.append(np.searchsorted(np.unique(max_cost[..., action]), by_case[kind_case] * self.weight))
        self.case = pd.factorize(distinct_rows(keys, len(asset))[1])[0]

        first = np.unique(self.case, return_index=True)[1]
        size = len(first) * len(self.process.space.states) * problem.stages.horizon
        remedy = Phrase("Round the covariates, so that more assets are alike, or plan fewer at a time.")
        limits.check(size, limits.PLAN_VALUES, "years times states of assets that differ", remedy)
        self.asset = asset[first]
        self.unit_cost = np.ascontiguousarray(unit_cost[:, kind_case[first]])
        self._part_case = kind.part_case[:, self.asset]
        self._first_inspection = kind.first_inspection[self.asset]
        self.lowest = kind.lowest[self.asset]
        self.cases = Cases(
            *self._under(mean_chances),
            cost=of_cases(cost, kind_case[first]),
            size=self.weight[first],
            payer=payer[first],
            committed=of_cases(committed, first),
        )

    def _outlooks(self, chances: Sequence[Chances]) -> Iterator[tuple[slice, Outlook]]:
        for rows in batches(len(self.asset), len(self.process.space.states) * max(len(x.move) for x in chances)):
            own = [
                Chances(each.move[..., cases], each.start[..., cases])
                for each, cases in zip(chances, self._part_case[:, rows], strict=True)
            ]
            yield slice(rows[0], rows[-1] + 1), Outlook(self.process.space, self.process.beliefs(own), self.asset[rows])

    def _under(self, chances: Sequence[Chances]) -> tuple[np.ndarray, np.ndarray]:
        """The ``chances`` and the ``measures`` of `Cases`."""
        periods = max(len(each.move) for each in chances)
        table = np.empty((periods, self.process.rows, len(self.asset)))
        amounts = np.empty((periods, len(self.measures), len(self.process.space.states), len(self.asset)))
        for cases, outlook in self._outlooks(chances):
            self.process.fill_chances(table[..., cases], outlook.beliefs, self._first_inspection[cases])
            for number, measure in enumerate(self.measures):
                amounts[:, number, :, cases] = measure.amounts(outlook)
        return table, amounts

    def cases_under(self, chances: Sequence[Chances]) -> Cases:
        """Under one draw, which has chances for each part."""
        table, amounts = self._under(chances)
        return self.cases._replace(chances=table, measures=amounts)

    def today(self, share: Share, chances: Sequence[Chances]) -> float:
        """What a share comes to at the start of year 0."""
        amounts = np.hstack([share.amounts(outlook, next_year=False)[0] for _, outlook in self._outlooks(chances)])
        return float(self.weight @ amounts[self.first_state, self.case])

    def blocks(self, cases: Cases) -> Iterator[tuple[slice, Cases]]:
        nodes = len(self.tables.work.fact) + len(self.tables.wear.fact)
        count = int(np.clip(_BLOCK_VALUES // nodes // 16 * 16, *_BLOCK_CASES))
        for first in range(0, len(cases.size), count):
            yield slice(first, first + count), some(cases, slice(first, first + count))

    def terminal(self, cases: Cases, prices: Prices, tolerance: float, guess: np.ndarray | None = None) -> Terminal:
        shape = (len(self.process.space.states), len(cases.size))
        terminal = Terminal(np.zeros(shape) if guess is None else guess.copy(order="C"), np.empty(shape, np.int32))
        for rows, block in self.blocks(cases):
            value, choice = (of_cases(array, rows) for array in terminal)
            terminal_values(self.tables, block, prices, tolerance, value, choice)
            terminal.value[:, rows] = value
            terminal.choice[:, rows] = choice
        return terminal

"""The planning problem's Lagrangian relaxation: with a shadow price on each year's money, the assets separate.

For any prices, the assets' least priced costs, less the priced budgets, come to no more than the cost of any plan that
keeps to the budgets. Prices are present values: a unit spent in year t counts as ``discount_factor**t + price[t]``.
"""

import itertools
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka.decisions.network.budget import Budget
from rekka.decisions.network.portfolio import Portfolio, rounded
from rekka.decisions.network.transitions import Matrices
from rekka.kernels.planning.programme import NOTHING, Cases, Rules, priced_total, terminal_values
from rekka.kernels.planning.years import Assets
from rekka.records.distinct import distinct_rows
from rekka.support.parallel import cores

_BLOCK = 500  # Cases. Blocks do not depend on the cores, so neither do sums over them.
_MOST_BLOCKS = 64
_MARGIN = 1 + 1e-8  # Rounding must not bar a work that can just be paid.


class TerminalValue(NamedTuple):
    """With no limit on the budget. Both are shaped (case, observed state)."""

    value: np.ndarray
    treatment: np.ndarray


def terminal_value(cases: Cases, rules: Rules) -> TerminalValue:
    shape = (len(cases.size), (rules.effect.shape[1] + 1) * rules.max_interval)
    best = TerminalValue(np.empty(shape), np.empty(shape, np.int8))
    terminal_values(cases, rules, *best)
    return best


class LagrangianRelaxation:
    """A portfolio under a budget, at its mean transition matrices.

    Its cases split the portfolio's by their commitments, and by the works that are too costly for the budget.
    ``parent`` has the portfolio's case of each.
    """

    def __init__(self, portfolio: Portfolio, budget: Budget, discount_factor: float) -> None:
        self.budget = budget
        self.money_unit = portfolio.money_unit
        self.discount_factor = discount_factor
        self.weight = portfolio.weight
        self.discounts = discount_factor ** np.arange(budget.shares.shape[-1])
        self.free = rounded(budget.free / self.money_unit)
        limit = rounded(budget.max_affordable_cost() / self.money_unit) * _MARGIN
        committed = np.full((len(self.weight), budget.horizon + 1), NOTHING, np.int8)
        committed[budget.commitments.asset, budget.commitments.year] = budget.commitments.treatment
        case = self._split(portfolio, limit, committed)
        first = np.unique(case, return_index=True)[1]
        self.parent = portfolio.case[first]
        self.assets = Assets(case, portfolio.size, portfolio.worth_unit)
        self.case_weight = np.bincount(case, self.weight)
        matrices = portfolio.mean_matrices(budget.horizon)
        self.cases = Cases(
            transition=matrices.transition[self.parent],
            start=matrices.start[self.parent],
            recorded=portfolio.recorded[self.parent],
            first_inspection=portfolio.first_inspection[self.parent],
            interval=portfolio.interval[self.parent],
            penalty=portfolio.penalty[self.parent],
            cost=portfolio.cost[self.parent],
            size=self.weight[first],
            committed=committed[first],
        )
        no_limit = np.full((1, limit.shape[1]), np.inf)
        priced_cost = self.priced_cost(np.zeros(budget.horizon))
        self._rules = Rules(
            portfolio.effect, priced_cost, np.vstack([limit, no_limit]), discount_factor, portfolio.max_interval
        )
        self.terminal_value = terminal_value(self.cases, self._rules)

    def _split(self, portfolio: Portfolio, limit: np.ndarray, committed: np.ndarray) -> np.ndarray:
        """Each asset's case, numbered in the order of the assets."""
        keys = [portfolio.case, *committed.T[np.unique(self.budget.commitments.year)]]
        for treatment, state in np.argwhere(np.isfinite(portfolio.unit_cost)):
            cost = portfolio.cost[portfolio.case, treatment, state] * self.weight
            keys.append(np.searchsorted(np.unique(limit[:, treatment]), cost))
        return pd.factorize(distinct_rows(keys, len(self.weight))[1])[0]

    def priced_cost(self, prices: np.ndarray) -> np.ndarray:
        """What a unit of each treatment's cost counts as in each year's own money, and after the horizon."""
        horizon = self.budget.horizon
        unpriced = self.budget.shares[0] @ self.discounts
        charges = self.budget.shares[..., :horizon] @ prices / self.discounts[:horizon, None]
        return np.vstack([unpriced + charges, unpriced])

    def rules(self, prices: np.ndarray) -> Rules:
        return self._rules._replace(priced_cost=self.priced_cost(prices))

    def cases_with(self, matrices: Matrices) -> Cases:
        """The cases under one draw's matrices."""
        return self.cases._replace(transition=matrices.transition[self.parent], start=matrices.start[self.parent])

    def payments(self, begun: np.ndarray) -> np.ndarray:
        """Each year's payments by treatment, from the cost of the works ``begun[..., year, treatment]``."""
        return np.einsum("...ba,bay->...ya", begun, self.budget.shares[..., : self.budget.horizon])

    def committed_cost(self) -> float:
        """The present value of the commitments, which the values leave out. It is in the user's money."""
        return float(self.budget.committed_payments @ self.discounts)


class Dual:
    """The bound as a function of the prices, for some cases of a relaxation that stand for all of it."""

    def __init__(self, relaxation: LagrangianRelaxation, cases: Cases, values: np.ndarray, weight: np.ndarray) -> None:
        self.relaxation = relaxation
        count = int(np.clip(len(weight) // _BLOCK, 1, _MOST_BLOCKS))
        edges = np.linspace(0, len(weight), count + 1).astype(int)
        slices = [slice(low, high) for low, high in itertools.pairwise(edges)]
        self._blocks = [(Cases(*(array[each] for array in cases)), values[each], weight[each]) for each in slices]

    def __call__(self, prices: np.ndarray) -> tuple[float, np.ndarray]:
        """The bound, and its slope: each year's expected spending less its budget."""
        relaxation = self.relaxation
        rules = relaxation.rules(prices)
        begun = np.zeros((len(self._blocks), *relaxation.budget.shares.shape[:2]))

        def total(number: int) -> float:
            cases, values, weight = self._blocks[number]
            return float(priced_total(cases, rules, values, weight, begun[number]))

        if len(self._blocks) == 1:
            value = total(0)
        else:
            with ThreadPoolExecutor(cores()) as pool:
                value = sum(pool.map(total, range(len(self._blocks))))
        spending = relaxation.payments(begun.sum(axis=0)).sum(axis=1)
        return value - prices @ relaxation.free, spending - relaxation.free

"""The least budget at which a plan keeps to its targets and deadlines."""

from collections.abc import Callable
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from rekka.decisions.network.solver.problem import Problem
from rekka.decisions.network.solver.solution import Solution
from rekka.messages.errors import InfeasibleError

S = TypeVar("S", bound=Solution)
_FIRST_RISE = 0.01  # Above the bound on the least budget. Each further try doubles it.
_PRECISION = 0.005


def _rounded_up(amount: float) -> float:
    """To three digits, or four where three would be too coarse."""
    step = 10.0 ** np.floor(np.log10(amount * _PRECISION / 2))
    return float(f"{np.ceil(amount / step) * step:.6g}")


def rounded_down(amount: float) -> float:
    """To three digits."""
    step = 10.0 ** np.floor(np.log10(amount) - 2)
    return float(np.floor(amount / step) * step)


def _least(low: float, rise: float, unlimited: float, is_enough: Callable[[float], bool]) -> float:
    """Upwards from ``low``, which is too little, and then by bisection. ``unlimited`` is enough."""
    start = low
    high = unlimited
    while high > low * (1 + _PRECISION):
        middle = _rounded_up(min(start * (1 + rise), np.sqrt(low * high)))
        if not low < middle < high:
            break
        if is_enough(middle):
            high = middle
        else:
            low = middle
            rise *= 2
    return high


class BudgetSearch(Generic[S]):
    """``solve`` takes amounts shaped (fund, year). So is a *shape*, of which the search finds a multiple."""

    def __init__(self, problem: Problem, solve: Callable[[np.ndarray], S], runs: int, seed: int) -> None:
        self._problem = problem
        self.solve = solve
        self._runs = runs
        self._seed = seed

    @cached_property
    def unlimited(self) -> S:
        problem = self._problem
        return self.solve(np.full((len(problem.funds.names), problem.stages.horizon), problem.unlimited_budget))

    def bound(self, shape: np.ndarray) -> float:
        """No smaller multiple of ``shape`` can meet the targets, even on average."""
        relaxation = self.unlimited.relaxation
        others = np.zeros((~relaxation.holds_always).sum())
        at_most = np.append(-relaxation.budget.rows_owed(), others)
        easing = np.append(relaxation.budget.rows_of(shape), others)
        return relaxation.budget.money_unit * self.unlimited.search.least_easing(at_most, easing, 1e-6).value

    def _keeps_limits(self, solution: S, targets: bool) -> bool:
        """In the very futures that its plan would show."""
        if targets and (solution.is_out_of_reach or solution.attempt.miss > 0):
            return False
        shares, lifts = solution.check(solution.attempt.chooser, self._runs, (1, self._seed))
        return solution.bookkeeper.is_in_time(lifts) and not (targets and solution.misses(shares, 0).max() > 0)

    def least(self, shape: np.ndarray, low: float, rise: float = _FIRST_RISE, targets: bool = True) -> S | None:
        """At the least multiple of ``shape`` above ``low`` that keeps today's deadlines, and perhaps the targets."""
        best = self.unlimited

        def is_enough(amount: float) -> bool:
            nonlocal best
            try:
                solution = self.solve(amount * shape)
            except InfeasibleError:  # The commitments cost more.
                return False
            if keeps_limits := self._keeps_limits(solution, targets):
                best = solution
            return keeps_limits

        unlimited = self._problem.unlimited_budget / shape.min()
        if not self._keeps_limits(best, targets):
            return None
        if low > 0 or not is_enough(0):
            _least(low or 1e-4 * unlimited, rise if low > 0 else 10, unlimited, is_enough)
        return best

"""Renewals as the solver takes them.

An asset's *size* here is the cost of replacing it. Assets that differ in that alone then share one dynamic programme,
and every payment is still exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rekka.decisions.network.assets.chains import Chances, mean_chances
from rekka.decisions.network.assets.portfolio import rounded
from rekka.decisions.network.renewals.ages import KEEP, REPLACE
from rekka.decisions.network.renewals.risks import Risks
from rekka.decisions.network.renewals.stock import Stock
from rekka.decisions.network.solver.bookkeeping import Bookkeeper, ledger_of
from rekka.decisions.network.solver.population import Population, of_cases, split_cases
from rekka.decisions.network.solver.problem import Problem
from rekka.decisions.network.solver.relaxation import LagrangianRelaxation
from rekka.decisions.network.solver.solution import Solution
from rekka.decisions.network.solver.strategies import Chooser, by_rule, menu_of
from rekka.kernels.planning.bellman import FREE, Cases
from rekka.kernels.planning.simulate import History
from rekka.messages.phrases import Phrase
from rekka.support.parallel import Workers

OLDEST_FIRST = Phrase("oldest first")
TO_FAILURE = Phrase("run to failure")
LIMIT_AS_SHARE = 0.5  # The solver's targets are shares, so failures are counted in a unit that makes the limit this.


class Replacements:
    """The `Holdings` of a renewal plan. ``asset`` is each position's place in the `Stock`."""

    has_deadlines = False

    def __init__(self, stock: Stock, draws: int) -> None:
        self.asset = np.argsort(-stock.replacement, kind="stable")
        self.size = stock.replacement[self.asset]
        self.weight = rounded(self.size / self.size.sum())
        self.unit = 1.0
        self.money_unit = float(self.size.sum())
        self.fixed_cost = np.zeros(2)
        self.instalments = np.ones(2, np.int64)
        self.inspection_cost = np.zeros(len(self.size))
        self.draws = draws

    def unlimited_budget(self) -> float:
        return self.money_unit * (1 + 1e-6)


@dataclass(frozen=True, kw_only=True)
class RenewalProblem(Problem):
    portfolio: Replacements
    risks: Risks
    first_state: np.ndarray  # Of each position.
    max_failures: float | None

    @cached_property
    def committed(self) -> np.ndarray:
        """(stage, position), as in `Cases`."""
        committed = np.full((self.stages.horizon + 1, len(self.first_state)), FREE, np.int16)
        committed[self.payments.commitments.year, self.payments.commitments.asset] = REPLACE
        return committed

    @cached_property
    def mean_chances(self) -> Chances:
        return mean_chances(self.risks.failures)


class AgeingPopulation(Population):
    """Its measures are the cost of failures, and with a limit, their number beyond it."""

    def __init__(self, problem: RenewalProblem, max_cost: np.ndarray) -> None:
        holdings = problem.portfolio
        self.ages = problem.risks.ages
        self.tables = self.ages.process()
        self.truth = self.ages.truth()
        self.state_of = np.repeat(np.arange(self.ages.states), 2)
        self.rows_of_work = 0
        self.position = np.arange(len(holdings.size))
        self.size = holdings.size
        self.weight = holdings.weight
        self.first_state = problem.first_state
        risk = problem.risks.of_asset[holdings.asset]
        self.case = split_cases([risk], problem.committed, [(self.weight, max_cost[..., REPLACE])])
        first = np.unique(self.case, return_index=True)[1]
        self._risk = risk[first]
        self._ratio = of_cases(problem.risks.ratio, self._risk)
        self._per_weight = None
        if problem.max_failures is not None:
            count_per_weight = np.bincount(self.case) / np.bincount(self.case, self.weight)
            self._per_weight = count_per_weight * LIMIT_AS_SHARE / problem.max_failures
        cost = np.tile([[0.0], [1.0]], len(first))
        self.unit_cost = cost[..., None].copy()
        self.cases = Cases(
            *self._under(problem.mean_chances),
            cost=cost,
            size=self.weight[first],
            payer=problem.funds.payer[first],
            committed=of_cases(problem.committed, first),
        )

    def _under(self, chances: Chances) -> tuple[np.ndarray, np.ndarray]:
        failures = of_cases(chances.move[0], self._risk)
        measures = [failures * self._ratio]
        if self._per_weight is not None:
            measures.append(failures * self._per_weight - LIMIT_AS_SHARE)
        return np.vstack([failures, 1 - failures] if self.ages.renews else [failures])[None], np.array([measures])

    def cases_under(self, chances: Sequence[Chances]) -> Cases:
        table, measures = self._under(chances[0])
        return self.cases._replace(chances=table, measures=measures)


class Yearly(NamedTuple):
    """Each has an entry for each year. Spending leaves out the commitments."""

    spending: np.ndarray
    backlog: np.ndarray
    replacements: np.ndarray
    failure_cost: np.ndarray  # As expected from the year's ages, in today's money.
    expected_failures: np.ndarray
    renewed: np.ndarray  # By a failure.


class RenewalBookkeeper(Bookkeeper):
    def __init__(self, problem: RenewalProblem, relaxation: LagrangianRelaxation[AgeingPopulation]) -> None:
        (population,) = relaxation.populations
        ledger = ledger_of(population, relaxation.unlimited[0], np.array([[-1], [0]]), np.zeros((2, 1)))
        super().__init__([ledger], relaxation.budget.money, (problem.stages.horizon, len(population.size), 1))
        self._ages = population.ages
        self._case = population.case
        self._money_unit = problem.portfolio.money_unit
        self._max_failures = problem.max_failures

    def _expected_failures(self, history: History, cases: Sequence[Cases]) -> np.ndarray:
        by_state = cases[0].chances[0]
        return np.array([by_state[states, self._case].sum() for states in history.post_decision_state])

    def target_shares(self, history: History, cases: Sequence[Cases]) -> np.ndarray:
        """As with any target, a year's outcome stands at the start of the next."""
        if self._max_failures is None:
            return np.zeros((len(history.true_state), 0))
        return np.append(0, self._expected_failures(history, cases))[:, None] * LIMIT_AS_SHARE / self._max_failures

    def yearly(self, history: History, cases: Sequence[Cases], spending: np.ndarray, backlog: np.ndarray) -> Yearly:
        return Yearly(
            spending[:, 0],
            backlog,
            np.array([np.count_nonzero(choices % 2 == REPLACE) for choices in history.choice]),
            history.usage.measure[:-1, 0] * self._money_unit,
            self._expected_failures(history, cases),
            np.array([np.count_nonzero(states == self._ages.new) for states in history.true_state[1:]]),
        )


class RenewalSolution(Solution):
    problem: RenewalProblem
    relaxation: LagrangianRelaxation[AgeingPopulation]

    def __init__(self, problem: RenewalProblem, amounts: np.ndarray, executor: Workers) -> None:
        budget = problem.budget(amounts)
        self.population = AgeingPopulation(problem, budget.max_cost())
        relaxation = LagrangianRelaxation(problem, budget, [self.population], [[problem.mean_chances]])
        super().__init__(problem, relaxation, [[problem.risks.failures]], executor)

    @cached_property
    def bookkeeper(self) -> RenewalBookkeeper:
        return RenewalBookkeeper(self.problem, self.relaxation)

    def misses(self, shares: np.ndarray, standard_errors: float) -> np.ndarray:
        """If failures change no age, the futures differ only by their draws, and their mean has no error."""
        return super().misses(shares, standard_errors if self.population.ages.renews else 0)

    @property
    def is_worth_replacing(self) -> np.ndarray:
        """(case, state): with no limit on money."""
        return np.asarray(self.bookkeeper.ledgers[0].need == REPLACE)

    def usual_rules(self) -> dict[str, Chooser]:
        """Oldest first goes by age alone. It spares the ages at which nothing is due, unless failures have a limit."""
        population = self.population
        priced = self.relaxation.for_choosing(np.zeros(len(self.relaxation.at_most)))
        cases = len(population.cases.size)
        is_due = self.is_worth_replacing.any(axis=0) | (self.problem.max_failures is not None)
        years = np.append(0.0, population.ages.years)  # Each age gets a tariff of its own, and so an urgency.
        tariff = np.column_stack([np.full(population.states, KEEP), 1 + np.arange(population.states)]).ravel()
        action = np.minimum(np.arange(len(years)), REPLACE)
        oldest_first = menu_of(population)._replace(
            tariff=tariff,
            action=action,
            cost=population.cases.cost[action],
            unit_cost=population.cases.cost[action],
            rule=np.tile(is_due & (population.ages.years > 0), (1, cases, 1)).astype(np.int16),
            urgency=np.repeat(years[:, None], cases, axis=1),
        )
        to_failure = oldest_first._replace(rule=np.zeros_like(oldest_first.rule))
        menus = {OLDEST_FIRST: oldest_first, TO_FAILURE: to_failure}
        return {name: Chooser([menu], by_rule(priced), priced) for name, menu in menus.items()}

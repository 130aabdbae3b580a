"""One kind's rated assets under one budget, gathered into the cases that the kernels take."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from rekka import limits
from rekka.decisions.network.assets.chains import Chances
from rekka.decisions.network.assets.measures import Outlook, Share
from rekka.decisions.network.assets.portfolio import rounded
from rekka.decisions.network.objective import POOR
from rekka.decisions.network.rated.problem import RatedProblem
from rekka.decisions.network.solver.population import Population, of_cases, split_cases
from rekka.kernels.planning.bellman import Cases
from rekka.messages.phrases import Phrase
from rekka.models.base.batches import batches


class RatedPopulation(Population):
    """Its cases split the kind's by their measures, funds and commitments, and by the works too costly for the budget.

    Attributes:
        asset: One of each case, as its place in the kind.
    """

    def __init__(self, problem: RatedProblem, number: int, max_cost: np.ndarray) -> None:
        portfolio = problem.portfolio
        kind = portfolio.kinds[number]
        self.process, _, mean_chances, first_state = problem.dynamics[number]
        self.tables = self.process.tables._replace(action=self.process.action + portfolio.first_action[number])
        self.truth = self.process.truth
        self.state_of = self.process.state_of
        self.rows_of_work = self.process.rows_of_work
        self.measures = problem.measures(number)
        poor = problem.objective.measures.get(POOR)
        self._poor = None if poor is None else cast(Share, poor[number])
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
        keys = [kind_case, payer, *(key[asset] for measure in self.measures for key in measure.keys)]
        tariffs = zip(self.tables.action, cost, strict=True)
        costs = ((by_case[kind_case] * self.weight, max_cost[..., action]) for action, by_case in tariffs)
        self.case = split_cases(keys, committed, costs)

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
        table, amounts = self._under(chances)
        return self.cases._replace(chances=table, measures=amounts)

    def constant(self, chances: Sequence[Chances]) -> float:
        return 0.0 if self._poor is None else self.today(self._poor, chances)

    def today(self, share: Share, chances: Sequence[Chances]) -> float:
        """What a share comes to at the start of year 0."""
        amounts = np.hstack([share.amounts(outlook, next_year=False)[0] for _, outlook in self._outlooks(chances)])
        return float(self.weight @ amounts[self.first_state, self.case])

"""A network's problem under one budget, when the true ratings of some kinds are hidden.

The shadow prices and the bound are those of the same network with every true rating known each year.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rekka.decisions.network.hidden.information import Information
from rekka.decisions.network.hidden.observers import filter_of, numbering_of
from rekka.decisions.network.rated.solution import RatedSolution
from rekka.decisions.network.solver.population import Terminal
from rekka.decisions.network.solver.strategies import Unfolding
from rekka.kernels.planning.beliefs import Filter, Numbering, Observer
from rekka.kernels.planning.bellman import Prices
from rekka.kernels.planning.simulate import listed
from rekka.kernels.planning.simulate_hidden import simulate_hidden


class OnBeliefs(Unfolding):
    sees_truth = False

    def run(self, *arguments: Any) -> None:
        simulate_hidden(listed(list(self.observers)), *arguments)


class _HiddenKind(NamedTuple):
    number: int
    filter: Filter
    numbering: Numbering
    information: Information


class HiddenSolution(RatedSolution):
    """Its prices do not allow for works that come too late, or for wrong findings, so it tries more strategies."""

    urgencies = (0, 1e-5, 1e-4, 1e-2)
    price_rises = (1.02, 1.2, 1.5, 2, 4)

    @cached_property
    def _hidden(self) -> list[_HiddenKind]:
        portfolio = self.problem.portfolio
        hidden = []
        for number, (kind, population) in enumerate(zip(portfolio.kinds, self.relaxation.populations, strict=True)):
            if kind.is_hidden:
                asset = portfolio.asset[population.position]
                known = filter_of(kind, population, asset, self.problem.dynamics[number].mean_chances)
                numbering = numbering_of(population)
                information = Information(population, known, numbering, self.problem.stages.discount_factor)
                hidden.append(_HiddenKind(number, known, numbering, information))
        return hidden

    def price_variants(self, priced: Prices) -> list[Prices]:
        """Where knowing more could cost more, the plan is tried without inspections too.

        It may tempt a plan to costly risks under deadlines, and it may show a rating at which a work's price is higher.
        """
        portfolio = self.problem.portfolio
        is_priced_by_rating = any(kind.actions.is_priced_by_rating for kind in portfolio.kinds)
        if portfolio.methods.empty or not (portfolio.has_deadlines or is_priced_by_rating):
            return [priced]
        max_cost = priced.max_cost.copy()
        max_cost[..., portfolio.methods["action"]] = -np.inf
        return [priced, priced._replace(max_cost=max_cost)]

    def unfolding(self, priced: Prices, terminals: Sequence[Terminal]) -> Unfolding:
        return OnBeliefs(
            [
                Observer(number, known, numbering, information.vectors(priced, terminals[number]))
                for number, known, numbering, information in self._hidden
            ]
        )

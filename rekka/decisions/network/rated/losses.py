"""What committing to a work loses, at a plan's shadow prices. The asset's other works adapt to it."""

from typing import NamedTuple

import numpy as np

from rekka.decisions.network.rated.population import RatedPopulation
from rekka.decisions.network.rated.problem import RatedProblem
from rekka.decisions.network.solver.population import of_cases, some
from rekka.decisions.network.solver.relaxation import ROUGHLY
from rekka.kernels.planning.bellman import Cases, Prices, step_values_back

_AT_ONCE = 4096  # Cases, each with a copy of its chances.


class Proposals(NamedTuple):
    """Each has an entry for each work. The ``cost`` is in its year's money."""

    position: np.ndarray
    year: np.ndarray
    action: np.ndarray
    cost: np.ndarray


def _stepped_back(
    population: RatedPopulation, cases: Cases, prices: Prices, years: range, values: np.ndarray
) -> np.ndarray:
    """The values at the start of these years, from those at their end. Both are (state, case)."""
    earlier = np.empty(values.shape)
    for rows, block in population.blocks(cases):
        own = of_cases(values, rows).copy()
        step_values_back(population.tables, block, prices, years.start, years.stop, own)
        earlier[:, rows] = own
    return earlier


def _rises(problem: RatedProblem, kind: int, prices: Prices, proposals: Proposals) -> np.ndarray:
    """In the value of each one's asset, per unit of size, if the work were free but had to be done."""
    population = RatedPopulation(problem, kind, prices.max_cost)
    gap = problem.portfolio.kinds[kind].options.least_gap or 1
    asset = np.searchsorted(population.position, proposals.position)
    case = population.case[asset]
    state = population.first_state[asset]
    values = population.terminal(population.cases, prices, ROUGHLY).value
    committed_value = np.empty(len(asset))
    for year in reversed(range(problem.stages.horizon)):
        if len(own := np.flatnonzero(proposals.year == year)):
            (kept, action), place = np.unique([case[own], proposals.action[own]], axis=1, return_inverse=True)
            for first in range(0, len(kept), _AT_ONCE):
                rows = slice(first, first + _AT_ONCE)
                cases = some(population.cases, kept[rows])
                cases.committed[max(year - gap + 1, 0) : year] = problem.portfolio.first_action[kind]
                cases.committed[year] = action[rows]
                today = _stepped_back(population, cases, prices, range(year + 1), values[:, kept[rows]])
                here = place.ravel() // _AT_ONCE == first // _AT_ONCE
                committed_value[own[here]] = today[state[own[here]], place.ravel()[here] - first]
        values = _stepped_back(population, population.cases, prices, range(year, year + 1), values)
    return np.asarray(committed_value - values[state, case])


def losses(problem: RatedProblem, prices: Prices, proposals: Proposals) -> tuple[np.ndarray, np.ndarray]:
    """What each proposal adds to the objective, and what its cost comes to at these prices."""
    portfolio = problem.portfolio
    position, year, action, cost = proposals
    priced_cost = prices.cost[year, problem.funds.payer[position], action] * prices.discount_factor**year
    worth = priced_cost * cost / problem.payments.inflation[year] / portfolio.money_unit
    rise = np.zeros(len(position))
    for kind in np.unique(portfolio.kind[position]).tolist():
        own = portfolio.kind[position] == kind
        rise[own] = _rises(problem, kind, prices, Proposals(*(each[own] for each in proposals)))
    unit = problem.objective.unit
    return unit * (rise * portfolio.weight[position] + worth), unit * worth

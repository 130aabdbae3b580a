"""The usual rules that a plan of rated assets is compared with."""

import numpy as np

from rekka.decisions.network.assets.process import AS_RECORDED
from rekka.decisions.network.rated.population import RatedPopulation
from rekka.decisions.network.solver.population import Population, some
from rekka.decisions.network.solver.relaxation import ROUGHLY, LagrangianRelaxation
from rekka.decisions.network.solver.strategies import AT_FAILURE, DO_NOTHING, WORST_FIRST, Chooser, by_rule, menu_of
from rekka.kernels.planning.bellman import NOTHING, Cases, Prices


def _best_payable_works(population: Population, cases: Cases, priced: Prices, guess: np.ndarray) -> np.ndarray:
    """A `Menu.rule`: what is best for each asset on its own, given only the works that the year could pay for."""
    costs = np.where(np.isfinite(cases.cost), cases.cost * cases.size, 0)
    limits, limit_of_year = np.unique(np.minimum(priced.max_cost[:-1], costs.max()), axis=0, return_inverse=True)
    is_limited = (costs > limits.min(axis=0)[cases.payer][:, population.tables.action].T).any(axis=0)
    first_choice = population.tables.first_choice[:-1]
    rules = np.empty((len(limits), *guess.shape[::-1]), np.int16)
    for number, limit in enumerate(limits):
        rules[number] = rules[0]
        rows = np.flatnonzero(is_limited | (number == 0))
        for_ever = priced._replace(max_cost=np.tile(limit, (len(priced.max_cost), 1, 1)))
        rules[number, rows] = (
            population.terminal(some(cases, rows), for_ever, ROUGHLY, guess[:, rows]).choice.T - first_choice
        )
    return rules if len(rules) == 1 else rules[limit_of_year.ravel()]


def usual_rules(relaxation: LagrangianRelaxation[RatedPopulation]) -> dict[str, Chooser]:
    """Each takes the worst ratings first, while money lasts, and does no work that does not pay for itself."""
    priced = relaxation.for_choosing(np.zeros(len(relaxation.at_most)))
    strategy = by_rule(priced)
    choosers: dict[str, Chooser] = {
        name: Chooser([], strategy, priced) for name in (WORST_FIRST, AT_FAILURE, DO_NOTHING)
    }
    for population, unlimited in zip(relaxation.populations, relaxation.unlimited, strict=True):
        process = population.process
        cases = population.cases
        is_recorded = process.combination[:, None] == AS_RECORDED
        lowest = np.where(is_recorded, population.lowest, process.lowest_rating(process.combination.clip(0))[:, None])
        urgency = lowest / process.space.parts[0].rating.max()  # 1 at the worst.
        is_at_failure = (urgency == 1) | (process.action[:, None] == NOTHING)
        at_failure = cases._replace(cost=np.where(is_at_failure, cases.cost, np.inf))
        rules = [_best_payable_works(population, each, priced, unlimited.value) for each in (cases, at_failure)]
        menu = menu_of(population)._replace(urgency=urgency)
        for chooser, rule in zip(choosers.values(), [*rules, np.zeros_like(rules[0][:1])], strict=True):
            chooser.menus.append(menu._replace(rule=rule))
    return choosers

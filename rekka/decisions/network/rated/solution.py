"""A network's problem under one budget."""

from functools import cached_property

import numpy as np

from rekka.decisions.network.rated.bookkeeping import RatedBookkeeper
from rekka.decisions.network.rated.population import RatedPopulation
from rekka.decisions.network.rated.problem import RatedProblem
from rekka.decisions.network.solver.relaxation import LagrangianRelaxation
from rekka.decisions.network.solver.solution import Solution
from rekka.support.parallel import Workers


class RatedSolution(Solution):
    problem: RatedProblem
    relaxation: LagrangianRelaxation[RatedPopulation]

    def __init__(self, problem: RatedProblem, amounts: np.ndarray, executor: Workers) -> None:
        budget = problem.budget(amounts)
        dynamics = problem.dynamics
        populations = [RatedPopulation(problem, kind, budget.max_cost()) for kind in range(len(dynamics))]
        relaxation = LagrangianRelaxation(problem, budget, populations, [each.mean_chances for each in dynamics])
        super().__init__(problem, relaxation, [each.chains for each in dynamics], executor)

    @cached_property
    def bookkeeper(self) -> RatedBookkeeper:
        return RatedBookkeeper(self.problem, self.relaxation)

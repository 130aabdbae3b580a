"""A planning problem, as data: all but the amounts of money."""

from dataclasses import dataclass

import numpy as np

from rekka.decisions.network.limits.budget import Budget, Payments
from rekka.decisions.network.limits.funds import Funds
from rekka.decisions.network.limits.holdings import Holdings
from rekka.decisions.network.limits.limit import Stages
from rekka.decisions.network.limits.targets import ShareLimit, Target
from rekka.decisions.network.objective import Objective


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Each target is a limit on one of the measures that follow the objective's."""

    portfolio: Holdings
    stages: Stages
    objective: Objective
    funds: Funds
    payments: Payments
    carry_over: bool
    targets: list[Target]

    def budget(self, amounts: np.ndarray) -> Budget:
        """``amounts`` is (fund, year)."""
        return Budget(self.portfolio, self.funds, self.payments, self.stages, amounts, self.carry_over)

    @property
    def unlimited_budget(self) -> float:
        return float(self.portfolio.unlimited_budget() * self.payments.inflation.max() + self.payments.due.sum())

    @property
    def share_limits(self) -> list[ShareLimit]:
        first = len(self.objective.measures)
        return [ShareLimit.of(target, first + number, self.stages) for number, target in enumerate(self.targets)]

"""A network's planning problem, as data: all but the amounts of money."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rekka.decisions.network.assets.kind import Dynamics
from rekka.decisions.network.assets.measures import Measure, Share
from rekka.decisions.network.assets.portfolio import Portfolio
from rekka.decisions.network.classes import WholeAssets
from rekka.decisions.network.solver.problem import Problem
from rekka.kernels.planning.bellman import FREE


@dataclass(frozen=True, kw_only=True)
class RatedProblem(Problem):
    portfolio: Portfolio
    wholes: WholeAssets | None
    target_shares: list[list[Share]]  # By target and kind.
    proposed: Collection[int] = ()  # Actions that may yet be committed, and so need a choice in every state.
    closed_years: int = 0  # In so many first years, only the committed works are done.

    def measures(self, kind: int) -> list[Measure]:
        """The objective's, and then the targets'."""
        return [each[kind] for each in (*self.objective.measures.values(), *self.target_shares)]

    @cached_property
    def dynamics(self) -> list[Dynamics]:
        portfolio = self.portfolio
        actions = {*self.payments.commitments.action.tolist(), *self.proposed}
        return [
            kind.dynamics(self.stages.horizon, [action - first for action in actions if first <= action < end])
            for kind, (first, end) in zip(
                portfolio.kinds, itertools.pairwise(portfolio.first_action.tolist()), strict=True
            )
        ]

    @cached_property
    def committed(self) -> np.ndarray:
        """(stage, position), as in `Cases`. An asset gets no work within the least gap before a committed one."""
        portfolio = self.portfolio
        commitments = self.payments.commitments
        committed = np.full((self.stages.horizon + 1, len(portfolio.size)), FREE, np.int16)
        committed[: self.closed_years] = portfolio.first_action[portfolio.kind]
        for asset, year in zip(commitments.asset, commitments.year, strict=True):
            gap = portfolio.kinds[portfolio.kind[asset]].options.least_gap or 1
            committed[max(year - gap + 1, 0) : year, asset] = portfolio.first_action[portfolio.kind[asset]]
        committed[commitments.year, commitments.asset] = commitments.action
        return committed

"""What a simulated run comes to: its spending, its condition, its works, and when it meets today's deadlines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from rekka.decisions.network.assets.deadlines import LATE_RISK
from rekka.decisions.network.assets.kind import Kind
from rekka.decisions.network.assets.portfolio import Portfolio
from rekka.decisions.network.assets.states import GONE, NOT_DUE, find_states
from rekka.decisions.network.rated.population import RatedPopulation
from rekka.decisions.network.rated.problem import RatedProblem
from rekka.decisions.network.solver.bookkeeping import Bookkeeper, ledger_of
from rekka.decisions.network.solver.population import Terminal
from rekka.decisions.network.solver.relaxation import LagrangianRelaxation
from rekka.kernels.planning.bellman import Cases
from rekka.kernels.planning.outcomes import Ledger, add_sizes
from rekka.kernels.planning.simulate import History


class Yearly(NamedTuple):
    """Money is the user's, and that of its own year. It leaves out commitments and inspections."""

    spending: np.ndarray  # (year, treatment)
    spent: np.ndarray  # (fund, year)
    backlog: np.ndarray  # (year)
    measured: np.ndarray  # (year, measure)
    sizes: np.ndarray  # (year, rating of a view): each view's ratings in turn.
    classes: np.ndarray  # (year, class)
    targets: np.ndarray  # (year, target): its share.


class Due(NamedTuple):
    """The deadlines that are running today."""

    position: np.ndarray
    state: np.ndarray  # The deadline's.
    deadline: np.ndarray  # Its place among those of its kind.
    year: np.ndarray  # The last in which a work is in time.


def views(kind: Kind) -> list[str]:
    """What has a rating: the whole, which has its lowest, and each part."""
    return [kind.name, *(part.name for part in kind.parts if kind.is_whole)]


def _view_ratings(kind: Kind, population: RatedPopulation) -> np.ndarray:
    """(true state, rating of a view)"""
    ratings = population.process.space.true_ratings
    by_view = [ratings.max(axis=1), *(ratings.T if kind.is_whole else ())]
    return np.hstack([each[:, None] == np.arange(len(kind.scale)) for each in by_view])


def _due(problem: RatedProblem) -> Due:
    rows = [
        (position, deadline.state, place, year)
        for kind, positions in zip(problem.portfolio.kinds, problem.portfolio.positions, strict=True)
        for place, deadline in enumerate(kind.watched)
        for position, year in zip(positions, kind.due(deadline), strict=True)
        if year != NOT_DUE
    ]
    return Due(*np.array(rows, np.int64).reshape(-1, 4).T)


def _ledger(portfolio: Portfolio, kind: Kind, population: RatedPopulation, unlimited: Terminal) -> Ledger:
    """Where true ratings are hidden, an asset needs what it would if its likeliest were true; so in year 0 too."""
    process = population.process
    items = portfolio.treatment.copy()
    items[portfolio.methods["action"], 0] = len(portfolio.treatments) + np.arange(len(portfolio.methods))
    action = population.tables.action
    fixed_cost = process.actions.fixed_cost[process.action]
    ledger = ledger_of(population, unlimited, items[action, : len(kind.parts)].copy(), fixed_cost)
    if kind.is_hidden:
        levels = process.space.levels[population.first_state]
        levels[:, : len(kind.parts)] = kind.recorded[portfolio.asset[population.position]]
        as_recorded = find_states(process.space.levels, levels)
        ledger.need[population.case, population.first_state] = ledger.need[population.case, as_recorded]
    return ledger._replace(is_work=(portfolio.treatment[action] >= 0).any(axis=1))


class RatedBookkeeper(Bookkeeper):
    """True states are numbered across the kinds, and so are the states that the plan knows.

    Paid inspections are listed as treatments, after the last.
    """

    def __init__(self, problem: RatedProblem, relaxation: LagrangianRelaxation[RatedPopulation]) -> None:
        portfolio = problem.portfolio
        populations = relaxation.populations
        spaces = [each.process.space for each in populations]
        self._size = portfolio.size
        self._offset = np.cumsum([0, *(len(space.true_states) for space in spaces)])[portfolio.kind]
        self._ratings = scipy.linalg.block_diag(*map(_view_ratings, portfolio.kinds, populations)).astype(float)
        self._exists = np.concatenate([space.true_ratings[:, 0] != GONE for space in spaces])
        self._lowest = np.concatenate([space.true_ratings.max(axis=1) for space in spaces]).astype(np.int8)
        self._wholes = problem.wholes
        self._classes = problem.wholes.classes_of([space.true_ratings for space in spaces]) if problem.wholes else None
        self._targets = [
            (
                np.concatenate([share.by_true_state(space) for share, space in zip(shares, spaces, strict=True)]),
                portfolio.by_position([share.weight for share in shares]) * portfolio.size,
                portfolio.by_position([share.is_held_poor for share in shares]),
            )
            for shares in problem.target_shares
        ]
        self.due = _due(problem)
        first_known = np.cumsum([0, *(len(space.states) for space in spaces)])
        self._known_offset = first_known[portfolio.kind[self.due.position]]
        self._known_lowest = np.concatenate([space.seen_ratings.max(axis=1) for space in spaces])
        self._years_left = np.zeros((len(self._known_lowest), max(len(kind.watched) for kind in portfolio.kinds)))
        for rows, space in zip(np.split(self._years_left, first_known[1:-1]), spaces, strict=True):
            rows[:, : len(space.deadlines)] = space.years_left
        self._has_deadlines = portfolio.has_deadlines
        ledgers = [
            _ledger(portfolio, *each) for each in zip(portfolio.kinds, populations, relaxation.unlimited, strict=True)
        ]
        shape = (problem.stages.horizon, len(portfolio.size), len(portfolio.treatments) + len(portfolio.methods))
        super().__init__(ledgers, relaxation.budget.money, shape)

    def _by_true_state(self, history: History, sizes: np.ndarray) -> np.ndarray:
        totals = np.zeros((len(history.true_state), len(self._exists)))
        add_sizes(history.true_state, self._offset, sizes, totals)
        return totals

    def _share(self, history: History, is_poor: np.ndarray, weight: np.ndarray, is_held: np.ndarray) -> np.ndarray:
        free, held = (self._by_true_state(history, weight * marked) for marked in (~is_held, is_held))
        return np.asarray((free @ is_poor + held @ self._exists) / np.maximum((free + held) @ self._exists, 1e-300))

    def target_shares(self, history: History, cases: Sequence[Cases]) -> np.ndarray:
        shares = [self._share(history, *target) for target in self._targets]
        return np.reshape(shares, (-1, len(history.true_state))).T

    def lowest_ratings(self, history: History, years: int) -> np.ndarray:
        """(year, asset, state): whether that is its lowest rating, up to the start of this year."""
        lowest = self._lowest[self._offset + history.true_state[: years + 1]]
        return np.asarray(lowest[..., None] == np.arange(self._lowest.max() + 1))

    def yearly(self, history: History, cases: Sequence[Cases], spending: np.ndarray, backlog: np.ndarray) -> Yearly:
        classes = np.zeros((len(history.true_state), 0))
        if self._wholes is not None and self._classes is not None:
            classes = self._wholes.shares(history.true_state, self._offset, self._classes)
        sizes = self._by_true_state(history, self._size) @ self._ratings
        targets = self.target_shares(history, cases)
        return Yearly(spending, history.spent, backlog, history.usage.measure[:-1], sizes, classes, targets)

    def lifts(self, history: History) -> np.ndarray:
        known = self._known_offset + history.post_decision_state[:, self.due.position]
        lowest = self._known_lowest[known]
        years_left = np.maximum(self.due.year - np.arange(len(known))[:, None], 0)
        is_out = (lowest == GONE) | ((lowest >= 0) & (lowest < self.due.state))
        is_out |= self._years_left[known, self.due.deadline] > years_left
        return np.where(is_out.any(axis=0), is_out.argmax(axis=0), len(is_out))

    def is_in_time(self, lifts: np.ndarray) -> bool:
        return not self._has_deadlines or bool((np.mean(lifts > self.due.year, axis=0) <= LATE_RISK).all())

"""What a simulated run comes to: its spending, its condition, its works, and when it meets today's deadlines."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg

from rekka.decisions.network.assets.kind import Kind
from rekka.decisions.network.assets.states import GONE, NOT_DUE
from rekka.decisions.network.solver.population import Population
from rekka.decisions.network.solver.problem import Problem
from rekka.decisions.network.solver.relaxation import LagrangianRelaxation
from rekka.kernels.planning.outcomes import Ledger, add_backlog, add_sizes, itemised
from rekka.kernels.planning.simulate import History

Items = list[tuple[np.ndarray, np.ndarray]]  # By kind, as from `itemised`.


class Tally(NamedTuple):
    """Sums over runs for each work that was done. A ``key`` is its flat index in (year, asset, treatment)."""

    key: np.ndarray
    runs: np.ndarray
    cost: np.ndarray
    worth: np.ndarray

    @classmethod
    def merged(cls, parts: Sequence[Self]) -> Self:
        keys, *amounts = zip(*parts, strict=True)
        key, index = np.unique(np.concatenate(keys), return_inverse=True)
        return cls(key, *(np.bincount(index, np.concatenate(values), len(key)) for values in amounts))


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


def _view_ratings(kind: Kind, population: Population) -> np.ndarray:
    """(true state, rating of a view)"""
    ratings = population.process.space.true_ratings
    by_view = [ratings.max(axis=1), *(ratings.T if kind.is_whole else ())]
    return np.hstack([each[:, None] == np.arange(len(kind.scale)) for each in by_view])


def _due(problem: Problem) -> Due:
    rows = [
        (position, deadline.state, place, year)
        for kind, positions in zip(problem.portfolio.kinds, problem.portfolio.positions, strict=True)
        for place, deadline in enumerate(kind.watched)
        for position, year in zip(positions, kind.due(deadline), strict=True)
        if year != NOT_DUE
    ]
    return Due(*np.array(rows, np.int64).reshape(-1, 4).T)


class Bookkeeper:
    """True states are numbered across the kinds, and so are the states that the plan knows."""

    def __init__(self, problem: Problem, relaxation: LagrangianRelaxation) -> None:
        portfolio = problem.portfolio
        populations = relaxation.populations
        spaces = [each.process.space for each in populations]
        self._money = relaxation.budget.money
        self._shape = (problem.stages.horizon, len(portfolio.size), len(portfolio.treatments))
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
        self.ledgers = [
            Ledger(
                position=each.position,
                case=each.case,
                size=each.size,
                tariff=each.tables.tariff,
                state_of=each.process.state_of,
                action=each.tables.action,
                treatment=portfolio.treatment[each.tables.action, : len(each.process.space.parts)].copy(),
                unit_cost=each.unit_cost,
                fixed_cost=each.process.actions.fixed_cost[each.process.action],
                need=each.tables.tariff.astype(np.int32)[unlimited.choice].T.copy(),
            )
            for each, unlimited in zip(populations, relaxation.unlimited, strict=True)
        ]

    def _by_true_state(self, history: History, sizes: np.ndarray) -> np.ndarray:
        totals = np.zeros((len(history.true_state), len(self._exists)))
        add_sizes(history.true_state, self._offset, sizes, totals)
        return totals

    def _share(self, history: History, is_poor: np.ndarray, weight: np.ndarray, is_held: np.ndarray) -> np.ndarray:
        free, held = (self._by_true_state(history, weight * marked) for marked in (~is_held, is_held))
        return np.asarray((free @ is_poor + held @ self._exists) / np.maximum((free + held) @ self._exists, 1e-300))

    def target_shares(self, history: History) -> np.ndarray:
        """(year, target)"""
        shares = [self._share(history, *target) for target in self._targets]
        return np.reshape(shares, (-1, len(history.true_state))).T

    def lowest_ratings(self, history: History, years: int) -> np.ndarray:
        """(year, asset, state): whether that is its lowest rating, up to the start of this year."""
        lowest = self._lowest[self._offset + history.true_state[: years + 1]]
        return np.asarray(lowest[..., None] == np.arange(self._lowest.max() + 1))

    def account(self, history: History, years_waiting: np.ndarray) -> tuple[Yearly, Items]:
        years, _, treatments = self._shape
        spending = np.zeros((years, treatments))
        backlog = np.zeros(years)
        items = [itemised(ledger, self._money, history, spending) for ledger in self.ledgers]
        for ledger in self.ledgers:
            add_backlog(ledger, self._money, history, backlog, years_waiting)
        classes = np.zeros((years + 1, 0))
        if self._wholes is not None and self._classes is not None:
            classes = self._wholes.shares(history.true_state, self._offset, self._classes)
        sizes = self._by_true_state(history, self._size) @ self._ratings
        targets = self.target_shares(history)
        return Yearly(spending, history.spent, backlog, history.usage.measure[:-1], sizes, classes, targets), items

    def tally(self, items: Items) -> Tally:
        keys, amounts = map(np.concatenate, zip(*items, strict=True))
        return Tally(np.ravel_multi_index(keys.T, self._shape), np.ones(len(keys)), *amounts.T)

    def lifts(self, history: History) -> np.ndarray:
        """For each deadline of today, the year of the work that ends it, or starts it anew; or else the horizon."""
        known = self._known_offset + history.post_decision_state[:, self.due.position]
        lowest = self._known_lowest[known]
        years_left = np.maximum(self.due.year - np.arange(len(known))[:, None], 0)
        is_out = (lowest == GONE) | ((lowest >= 0) & (lowest < self.due.state))
        is_out |= self._years_left[known, self.due.deadline] > years_left
        return np.where(is_out.any(axis=0), is_out.argmax(axis=0), len(is_out))

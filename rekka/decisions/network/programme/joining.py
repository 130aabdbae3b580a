"""Which projects a programme takes. A *label* is a year and a treatment, and a project is a run of segments with one.

With a price on each year's money, the best runs are found exactly. The prices are searched for as a plan's are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.register import NAME
from rekka.decisions.network.figures import PlanFigures
from rekka.decisions.network.objective import COST
from rekka.decisions.network.programme.projects import Projects, Segments
from rekka.decisions.network.rated.losses import Proposals, losses
from rekka.decisions.network.rated.problem import RatedProblem
from rekka.decisions.network.solver.level_method import Region, maximise
from rekka.decisions.network.solver.relaxation import LEAST_COST_PRICE
from rekka.kernels.planning.accounts import pay
from rekka.kernels.planning.bellman import Prices
from rekka.kernels.planning.runs import best_runs

_TOLERANCE = 1e-4
_MOST_STEPS = 300
_ROUNDS = 40  # Of offering a year's remaining money at a lower price,
_EASING = 0.85  # which falls to this share each time.


class _Offers(NamedTuple):
    """``gain`` and ``cost`` are shaped (segment, label). The others have an entry for each label."""

    gain: np.ndarray  # Beside no work in these years, in the objective's unit. It is minus infinity if not allowed.
    cost: np.ndarray  # In its year's money.
    year: np.ndarray
    action: np.ndarray
    setup: np.ndarray
    least_price: np.ndarray  # What a unit of money counts for, even if it is not short.


def _offers(problem: RatedProblem, prices: Prices, position: np.ndarray, years: int, setup_cost: float) -> _Offers:
    """A segment whose rating a treatment does not list is paved over at its highest cost, to no effect."""
    portfolio = problem.portfolio
    (kind,) = portfolio.kinds
    asset = portfolio.asset[position]
    year, treatment = np.indices((years, len(portfolio.treatments))).reshape(2, -1)
    action = np.array([portfolio.treatment[:, 0].tolist().index(each) for each in treatment])
    inflation = problem.payments.inflation[year]
    by_rating = np.array([each.unit_cost for each in kind.actions.on_scale])[treatment]
    highest = by_rating.max(axis=1, where=np.isfinite(by_rating), initial=0)
    today = by_rating[:, kind.lowest[asset]].T
    unit_cost = np.where(np.isfinite(today) & (year == 0), today, highest)
    cost = (unit_cost * portfolio.size[position, None] + portfolio.fixed_cost[action]) * inflation
    committed = problem.payments.commitments
    is_free = ~np.isin(position, committed.asset[committed.year < years + (kind.options.least_gap or 1) - 1])
    segment, label = np.nonzero(kind.eligible[treatment][:, asset].T & is_free[:, None])
    loss, worth = losses(
        problem, prices, Proposals(position[segment], year[label], action[label], cost[segment, label])
    )
    gain = np.full(cost.shape, -np.inf)
    gain[segment, label] = worth - loss
    of_money = 1 if problem.objective.name == COST else LEAST_COST_PRICE / portfolio.money_unit
    least_price = of_money * problem.stages.discount_factor**year / inflation
    return _Offers(gain, cost, year, action, setup_cost * inflation, least_price)


def _totals(values: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Over each run's segments, at its label."""
    sums = np.pad(np.where(np.isfinite(values), values, 0).cumsum(axis=0), [(1, 0), (0, 0)])
    first, end, label = runs.T
    return np.asarray(sums[end, label] - sums[first, label])


class _Joiner:
    def __init__(self, segments: Segments, offers: _Offers, money: np.ndarray) -> None:
        """``money`` is what each year has for projects."""
        self._stretches = segments.stretches
        self._offers = offers
        self._money = money

    def _best(self, prices: np.ndarray, is_open: np.ndarray | bool = True) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The runs at these shadow prices, with the cost of each, and its gain beyond the least price of that."""
        offers = self._offers
        price = offers.least_price + prices[offers.year]
        net = np.where(is_open, offers.gain - price * offers.cost, -np.inf)
        runs = best_runs(self._stretches, net, price * offers.setup)
        cost = _totals(offers.cost, runs) + offers.setup[runs[:, 2]]
        return runs, cost, _totals(offers.gain, runs) - offers.least_price[runs[:, 2]] * cost

    def _shadow_prices(self) -> np.ndarray:
        years = len(self._money)
        _, cost, gain = self._best(np.zeros(years))
        if not cost.any():
            return np.zeros(years)

        def bound(prices: np.ndarray) -> tuple[float, np.ndarray]:
            runs, cost, gain = self._best(prices)
            excess = np.bincount(self._offers.year[runs[:, 2]], cost, years) - self._money
            return prices @ excess - gain.sum(), excess

        region = Region(np.eye(years), np.zeros((0, years)), np.full(years, gain.sum() / cost.sum()))
        return maximise(bound, np.zeros(years), region, _TOLERANCE, 1e-9 * gain.sum(), steps=_MOST_STEPS).prices

    def labels(self, is_paid: Callable[[slice, int], bool]) -> np.ndarray:
        """Of each segment, or -1. Runs are taken by their gain for their cost, while ``is_paid`` can book them."""
        year = self._offers.year
        prices = self._shadow_prices()
        labels = np.full(len(self._offers.gain), -1)
        is_open = np.ones(self._offers.gain.shape, bool)
        for _ in range(_ROUNDS):
            runs, cost, gain = self._best(prices, is_open)
            is_short = np.zeros(len(prices), bool)
            for first, end, label in runs[np.argsort(-gain / np.maximum(cost, 1e-300), kind="stable")].tolist():
                if is_paid(slice(first, end), label):
                    labels[first:end] = label
                    is_open[first:end] = False
                else:
                    is_short[year[label]] = True
                    is_open[first + self._offers.cost[first:end, label].argmax(), label] = False
            prices = np.where(is_short, prices, _EASING * prices)
        return labels


def _labels(plan: PlanFigures, segments: Segments, offers: _Offers, position: np.ndarray, years: int) -> np.ndarray:
    money = plan.policy.money
    spent = np.zeros(money.free.shape)

    def is_paid(run: slice, label: int) -> bool:
        """Each segment may have funds of its own."""
        trial = spent.copy()
        action = offers.action[label]
        payments = _with_setup(offers.cost[run, label], offers.setup[label]) / money.instalments[action]
        payers = plan.policy.assets.payer[position[run]]
        is_booked = all(
            pay(money, trial, offers.year[label], x, action, y) for x, y in zip(payers, payments, strict=True)
        )
        if is_booked:
            spent[:] = trial
        return is_booked

    return _Joiner(segments, offers, money.free[:, :years].sum(axis=0).clip(0)).labels(is_paid)


def _with_setup(costs: np.ndarray, setup: float) -> np.ndarray:
    """The segments of a project share its set-up, in proportion to their costs."""
    return costs + setup * (costs / costs.sum() if costs.any() else 1 / len(costs))


def project_works(
    plan: PlanFigures, problem: RatedProblem, prices: Prices, projects: Projects, segments: Segments, years: int
) -> pd.DataFrame:
    """As `Programme.works`, without the committed ones. ``problem`` allows no other work in these ``years``."""
    portfolio = problem.portfolio
    position = portfolio.positions[0][segments.asset]
    offers = _offers(problem, prices, position, years, projects.setup_cost)
    labels = _labels(plan, segments, offers, position, years)
    run = np.cumsum(segments.stretches.is_first | (labels != np.roll(labels, 1)))  # Runs that meet share one set-up.
    segment = np.flatnonzero(labels >= 0)
    cost = offers.cost[segment, labels[segment]]
    for own in pd.Series(segment).groupby(run[segment]).indices.values():
        cost[own] = _with_setup(cost[own], offers.setup[labels[segment[own[0]]]])
    order = np.lexsort([run[segment], -np.bincount(run[segment], cost)[run[segment]], offers.year[labels[segment]]])
    segment = segment[order]
    label = labels[segment]
    rows = portfolio.row[position[segment]]
    columns = {
        "asset": plan.assets.index[rows],
        "year": offers.year[label],
        "treatment": portfolio.treatments["name"]
        .astype("str")
        .array.take(portfolio.treatment[offers.action[label], 0]),
        "cost": cost[order],
        "project": pd.array(pd.factorize(run[segment])[0] + 1, "Int64"),
        "route": pd.array(segments.route[segment], "str"),
        "length": segments.stretches.length[segment],
    }
    return pd.DataFrame(columns | ({NAME: plan.assets[NAME].array.take(rows)} if NAME in plan.works else {}))

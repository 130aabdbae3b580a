"""The money of each year."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from rekka import limits
from rekka.decisions.network.commitments import Commitments
from rekka.decisions.network.portfolio import Portfolio
from rekka.kernels.planning.years import Money
from rekka.messages.errors import DataError, InfeasibleError, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import listing
from rekka.support.checks import number, require_count
from rekka.support.hints import Numbers
from rekka.tables.cells import read_numbers

USUAL_HORIZON = 30
_LARGEST_BUDGET = 1e100  # Far enough below the largest float for any sum of budgets.


def _in_order_of_years(budget: pd.Series) -> pd.Series:
    """By its labels, if they are years: 0, 1, 2 or 2026, 2027, 2028."""
    index = budget.index
    is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    years = read_numbers(pd.Series(index.year if is_dated else index.to_flat_index()))[0]
    is_calendar = bool(np.all((years > 1900) & (years < 2500)))
    order = np.argsort(years)
    if not np.all(np.diff(years[order]) == 1):
        if is_calendar:
            raise DataError(f"A budget needs one amount for each year in a row, but has {listing(index)}.")
        return budget
    if not is_calendar and index.name is None and np.any(np.diff(order) != 1):
        warn(
            "budget-by-label",
            "The budget's labels ({labels}) are taken as its years. To take it in the order given, pass it as a list.",
            labels=listing(index, 3),
        )
    return budget.iloc[order]


def _amount(value: object) -> float:
    amount = number(value, "A budget")
    if amount > _LARGEST_BUDGET:
        raise DataError(f"A budget can be at most {_LARGEST_BUDGET:g}, not {amount:g}.")
    return amount


def yearly_amounts(budget: Numbers | pd.Series, horizon: int | None) -> np.ndarray:
    """One amount for each year."""
    if isinstance(budget, Mapping | str):
        raise DataError(f"budget must be one amount, or a list with one for each year, not {budget!r}.")
    if isinstance(budget, pd.Series):
        budget = _in_order_of_years(budget)
    is_list = isinstance(budget, Iterable) and np.asarray(budget, object).ndim > 0
    amounts = [_amount(amount) for amount in (np.asarray(budget, object).tolist() if is_list else [budget])]
    years = require_count((len(amounts) if is_list else USUAL_HORIZON) if horizon is None else horizon, "horizon")
    limits.check(years, limits.PLAN_YEARS, "years in a plan")
    if is_list and len(amounts) != years:
        raise DataError(f"Give one budget, or one for each of the {years} years, not {len(amounts)}.")
    return np.full(years, amounts)


def payment_shares(instalments: np.ndarray, horizon: int) -> np.ndarray:
    """The share of a work's cost that falls in each year: (year begun, treatment, year paid), past the horizon too."""
    lag = np.arange(horizon + instalments.max() - 1) - np.arange(horizon)[:, None, None]
    return ((lag >= 0) & (lag < instalments[:, None])) / instalments[:, None]


class Budget:
    """``free`` is each year's amount less the ``committed_payments``, up to the most that could ever be spent."""

    def __init__(self, portfolio: Portfolio, amounts: np.ndarray, carries_over: bool, committed: Commitments) -> None:
        if not isinstance(carries_over, bool | np.bool_):
            raise DataError(f"carry_over must be True or False, not {carries_over!r}.")
        self.amounts = amounts
        self.horizon = len(amounts)
        self.carries_over = bool(carries_over)
        self.commitments = committed
        self.shares = payment_shares(portfolio.instalments, self.horizon)
        self.committed_payments = committed.cost @ self.shares[committed.year, committed.treatment]
        due = self.committed_payments[: self.horizon]
        if len(short := np.flatnonzero(self.limited(due) > self.limited(amounts) * (1 + 1e-12))):
            year = short[0]
            raise InfeasibleError(
                Phrase(
                    "The committed works cost {cost:,.0f} up to year {year}, which is more than the budget "
                    "of {budget:,.0f}."
                    if carries_over
                    else "The committed works cost {cost:,.0f} in year {year}, which is more than the budget "
                    "of {budget:,.0f}.",
                    cost=self.limited(due)[year],
                    year=year,
                    budget=self.limited(amounts)[year],
                )
            )
        free = amounts - due if carries_over else np.maximum(amounts - due, 0)
        unlimited = portfolio.unlimited_budget()
        # A year with far more than that would hide the other years' limits from the search for prices.
        self.free = np.minimum(free, unlimited * self.horizon + due.sum() if carries_over else unlimited)
        self.money = Money(
            portfolio.unit_cost, portfolio.fixed_cost, portfolio.instalments, self.free, self.carries_over
        )

    def limited(self, yearly: np.ndarray) -> np.ndarray:
        """The sums that the budget limits: each year's, or with carry-over the total up to each year."""
        return yearly.cumsum(axis=-1) if self.carries_over else yearly

    def max_affordable_cost(self) -> np.ndarray:
        """The cost of the costliest work that could be begun if nothing else were done: (year, treatment)."""
        shares = self.limited(self.shares[..., : self.horizon])
        room = np.maximum(self.limited(self.free), 0)
        return np.divide(room, shares, out=np.full(shares.shape, np.inf), where=shares > 0).min(axis=-1)

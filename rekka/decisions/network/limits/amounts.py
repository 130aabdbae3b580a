"""A budget as the user gives it."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from rekka import limits
from rekka.decisions.network.assets.component import USUAL_HORIZON
from rekka.decisions.network.limits.funds import BUDGET
from rekka.messages.errors import DataError, warn
from rekka.messages.wording import listing
from rekka.support.checks import number, require_count
from rekka.support.hints import Numbers
from rekka.tables.cells import read_numbers

Budgets: TypeAlias = Numbers | Mapping[str, Numbers]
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


def yearly_amounts(budget: Numbers | pd.Series, horizon: int | None, usual_horizon: int = USUAL_HORIZON) -> np.ndarray:
    """One amount for each year."""
    if isinstance(budget, Mapping | str):
        raise DataError(f"budget must be one amount, or a list with one for each year, not {budget!r}.")
    if isinstance(budget, pd.Series):
        budget = _in_order_of_years(budget)
    is_list = _is_list(budget)
    amounts = [_amount(amount) for amount in (np.asarray(budget, object).tolist() if is_list else [budget])]
    years = require_count((len(amounts) if is_list else usual_horizon) if horizon is None else horizon, "horizon")
    limits.check(years, limits.PLAN_YEARS, "years in a plan")
    if is_list and len(amounts) != years:
        raise DataError(f"Give one budget, or one for each of the {years} years, not {len(amounts)}.")
    return np.full(years, amounts)


def left_over(free: np.ndarray, carry_over: bool) -> np.ndarray:
    """From each year's budget less its payments. With carry-over, what a later year needs is not free before it."""
    if carry_over:
        free = np.diff(np.minimum.accumulate(free.cumsum()[::-1])[::-1], prepend=0)
    return np.maximum(free, 0)


def _is_list(budget: object) -> bool:
    return isinstance(budget, Iterable) and np.asarray(budget, object).ndim > 0


def amounts_by_fund(budget: Budgets, horizon: int | None, usual_horizon: int) -> dict[str, np.ndarray]:
    if not isinstance(budget, Mapping):
        return {BUDGET: yearly_amounts(budget, horizon, usual_horizon)}
    if not budget or not all(isinstance(name, str) and name.strip() for name in budget):
        raise DataError(
            f"budget must be one amount, a list with one for each year, or a dict of those by fund, not {budget!r}."
        )
    if horizon is None:
        horizon = next((len(yearly_amounts(each, None)) for each in budget.values() if _is_list(each)), usual_horizon)
    return {name: yearly_amounts(each, horizon) for name, each in budget.items()}

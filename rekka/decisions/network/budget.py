"""The money of each year, and the works that are already committed."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from rekka import limits
from rekka.decisions.network.portfolio import Portfolio
from rekka.kernels.planning.years import Money
from rekka.messages.errors import DataError, InfeasibleError, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import listing, suggestion
from rekka.support.checks import number, require_count
from rekka.support.hints import FilePath, Label, Numbers
from rekka.tables.cells import find_column, label_key, matching_columns, numbers, require, table_from, text_of
from rekka.tables.read import read_table

Committed: TypeAlias = pd.DataFrame | FilePath | Iterable[tuple[Label, int, str]] | None
USUAL_HORIZON = 30


def yearly_amounts(budget: Numbers, horizon: int | None) -> np.ndarray:
    """One amount for each year."""
    if isinstance(budget, Mapping | str):
        raise DataError(f"budget must be one amount, or a list with one for each year, not {budget!r}.")
    is_list = isinstance(budget, Iterable) and np.ndim(budget) > 0
    amounts = [number(amount, "A budget") for amount in (np.asarray(budget, object).tolist() if is_list else [budget])]
    years = require_count((len(amounts) if is_list else USUAL_HORIZON) if horizon is None else horizon, "horizon")
    limits.check(years, limits.PLAN_YEARS, "years in a plan")
    if is_list and len(amounts) != years:
        raise DataError(f"Give one budget, or one for each of the {years} years, not {len(amounts)}.")
    return np.full(years, amounts)


class Commitments(NamedTuple):
    """Each has an entry for each committed work."""

    asset: np.ndarray  # Its position in the portfolio.
    year: np.ndarray
    treatment: np.ndarray
    cost: np.ndarray


def _table(committed: Committed) -> pd.DataFrame:
    if isinstance(committed, pd.DataFrame):
        return committed if committed.empty else table_from(committed)
    if isinstance(committed, str | os.PathLike):
        return read_table(committed, text=["asset"], row_numbers=True)
    rows = [] if committed is None else list(committed) if isinstance(committed, Iterable) else [committed]
    if not all(isinstance(row, tuple | list) and len(row) == 3 for row in rows):
        raise DataError("committed must be a table, a file, or a list of (asset, year, treatment).")
    return pd.DataFrame(rows, columns=["asset", "year", "treatment"], dtype=object)


def _find(portfolio: Portfolio, positions: Sequence[int], asset: str, name: str, component: str) -> tuple[int, int]:
    """The asset's position and the treatment's number."""
    if not positions:
        raise DataError(f"A work is committed on the asset {asset!r}, which is not among those planned.")
    matches = [
        (position, int(treatment))
        for position in positions
        for treatment in np.flatnonzero(portfolio.treatment_component == portfolio.component[position])
        if label_key(portfolio.treatment_names[treatment]) == label_key(name)
        and component in ("", portfolio.components[portfolio.component[position]].name)
    ]
    if not matches:
        raise DataError(f"There is no treatment {name!r} for {asset!r}. {suggestion(name, portfolio.treatment_names)}")
    if len(matches) > 1:
        raise DataError(f"Several components of {asset!r} have a treatment {name!r}. Add a column 'component'.")
    return matches[0]


def _usual_cost(portfolio: Portfolio, position: int, treatment: int, year: int, asset: str) -> float:
    """In a later year the rating is not known, so enough is set aside for the highest cost."""
    costs = portfolio.unit_cost[treatment]
    case = portfolio.case[position]
    recorded = portfolio.recorded[case]
    if not np.isfinite(portfolio.cost[case, treatment, recorded]):
        warn(
            "commitment-not-allowed",
            "{treatment!r} is committed on {asset!r}, where it is not allowed today. It is paid for in any case, and "
            "changes only the ratings that its effect lists.",
            treatment=portfolio.treatment_names[treatment],
            asset=asset,
        )
    unit_cost = costs[recorded] if year == 0 and np.isfinite(costs[recorded]) else costs[np.isfinite(costs)].max()
    return float(unit_cost * portfolio.size[position] + portfolio.fixed_cost[treatment])


def commitments(committed: Committed, portfolio: Portfolio, horizon: int) -> Commitments:
    table = _table(committed)
    if table.empty:
        return Commitments(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    blank = pd.Series(np.nan, table.index)
    optional = {
        x: find_column(table, x) if matching_columns(table.columns, x) else blank for x in ("cost", "component")
    }
    year = numbers(find_column(table, "year"), "The years of committed works")
    rule = f"A committed work's year counts from 0, this year, and must be at most {horizon - 1}."
    require(np.isin(year, range(horizon)), find_column(table, "year"), rule)
    cost = numbers(optional["cost"], "The costs of committed works").copy()
    require(~((cost < 0) | np.isinf(cost)), optional["cost"], "A cost cannot be negative or infinite.")
    ids = portfolio.listing.index[portfolio.row].map(label_key)
    positions = pd.Series(np.arange(len(ids))).groupby(ids.to_numpy()).indices
    found = np.empty((len(table), 2), int)
    rows = zip(find_column(table, "asset"), find_column(table, "treatment"), optional["component"], strict=True)
    for row, (asset, name, component) in enumerate(rows):
        candidates = list(positions.get(label_key(asset), ()))
        position, treatment = _find(portfolio, candidates, text_of(asset), text_of(name), text_of(component))
        found[row] = position, treatment
        if np.isnan(cost[row]):
            cost[row] = _usual_cost(portfolio, position, treatment, int(year[row]), text_of(asset))
    if (twice := pd.DataFrame({"asset": found[:, 0], "year": year}).duplicated().to_numpy()).any():
        raise DataError(
            f"An asset has one work a year at most, but {listing(find_column(table, 'asset')[twice])} has two."
        )
    return Commitments(found[:, 0], year.astype(int), found[:, 1], cost)


def payment_shares(instalments: np.ndarray, horizon: int) -> np.ndarray:
    """The share of a work's cost that falls in each year: (year begun, treatment, year paid), past the horizon too."""
    lag = np.arange(horizon + instalments.max() - 1) - np.arange(horizon)[:, None, None]
    return ((lag >= 0) & (lag < instalments[:, None])) / instalments[:, None]


class Budget:
    """``free`` is each year's amount less the ``committed_payments``."""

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
        self.free = amounts - due if carries_over else np.maximum(amounts - due, 0)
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

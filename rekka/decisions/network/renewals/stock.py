"""The assets of a renewal plan: their ages, sizes and costs."""

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from rekka import limits
from rekka.decisions.network.assets.register import NAME, indexed_by_asset, warn_of_leaving_out
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import listing
from rekka.models.base.fit import Fit
from rekka.models.base.inventory import UNUSABLE
from rekka.models.base.protocols import PredictsLives
from rekka.records.failure_log import FailureLog
from rekka.records.lifetimes import Lifetimes
from rekka.support.checks import number
from rekka.tables.cells import find_column, matching_columns, numbers, require, text_of

Amount: TypeAlias = float | str  # A number, or a column of them.
_OLDEST = 500  # Years.
_REMOVED = Phrase("it has been removed")
_NO_AGE = Phrase("its age is blank")
_NO_SIZE = Phrase("its size is blank or 0")
_NO_COST = Phrase("a cost is blank, or that of replacement is 0")
REASONS = (_REMOVED, _NO_AGE, _NO_SIZE, _NO_COST, UNUSABLE)


class Costs(NamedTuple):
    """The arguments of `Renewals` of the same names."""

    replace: Amount
    failure: Amount
    each_failure: Amount


class Listed(NamedTuple):
    """Every asset that the user gave. Ages are in the fit's unit of time."""

    table: pd.DataFrame  # Indexed by asset.
    age: np.ndarray
    is_removed: np.ndarray | bool = False

    @classmethod
    def of(cls, assets: object, age: str | None, asset: str | Sequence[str] | None) -> Self:
        if isinstance(assets, pd.DataFrame):
            if age is None:
                columns = listing(assets.columns, 30)
                raise DataError.of(
                    "Name the column of today's ages in {age=}. The columns are {columns}.", columns=columns
                )
            table = indexed_by_asset(assets, asset)
            return cls(table, _amounts(table, age, "age"))
        if age is not None:
            raise DataError.of("These records hold the ages themselves, so leave out {age=}.")
        if isinstance(assets, FailureLog):
            return cls(assets.assets(), *(assets.register[name].to_numpy() for name in ("age", "is_removed")))
        if isinstance(assets, Lifetimes):
            return cls._working_units(assets, asset or assets.settings.get("asset"))
        raise DataError(f"assets must be a table, rekka.Lifetimes or rekka.FailureLog, not {type(assets).__name__}.")

    @classmethod
    def _working_units(cls, records: Lifetimes, asset: str | Sequence[str] | None) -> Self:
        """A row that stands for several units gives each an id of its own, such as ``7#2``."""
        units = records.observations[records.still_working()]
        if units.empty:
            raise DataError("The records hold no working unit to plan for.")
        limits.check(records.working, limits.ROWS, "working units")
        table = indexed_by_asset(records.table.iloc[units["source"]], asset)
        rows = np.repeat(np.arange(len(units)), units["weight"].to_numpy(np.int64))
        table = table.iloc[rows]
        if len(rows) > len(units):
            copy = pd.Series(rows).groupby(rows).cumcount().to_numpy() + 1
            table.index = pd.Index([f"{text_of(x)}#{y}" for x, y in zip(table.index, copy, strict=True)], name="asset")
        return cls(table, units["lower"].to_numpy()[rows])


def _amounts(table: pd.DataFrame, given: Amount, noun: str) -> np.ndarray:
    """Of each asset; NaN where it is blank."""
    if not isinstance(given, str):
        return np.full(len(table), number(given, f"The {noun}, unless it names a column,"))
    column = find_column(table, given)
    values = numbers(column, f"The values of {given!r}")
    require(~((values < 0) | np.isinf(values)), column, f"An asset's {noun} cannot be negative or infinite.")
    return values


class Stock(NamedTuple):
    """``listing`` has every asset. The others have the planned ones, in the user's order.

    Attributes:
        age: In years.
        replacement, failure: The cost of replacing the whole asset, and that of one failure of it.
    """

    listing: pd.DataFrame
    table: pd.DataFrame
    age: np.ndarray
    replacement: np.ndarray
    failure: np.ndarray

    @classmethod
    def of(cls, fit: PredictsLives, listed: Listed, size: Sequence[str], costs: Costs, period: float) -> Self:
        table = listed.table
        if absent := [name for name in fit.needed_columns if not matching_columns(table.columns, name)]:
            raise DataError(f"The fit needs each asset's {listing(absent, quote=True)}, which the assets lack.")
        sizes = np.prod([np.ones(len(table)), *(_amounts(table, name, "size") for name in size)], axis=0)
        replace, failure, each_failure = (
            _amounts(table, amount, f"cost {name!r}") for name, amount in costs._asdict().items()
        )
        checks = {
            _REMOVED: listed.is_removed,
            _NO_AGE: np.isnan(listed.age),
            _NO_SIZE: ~(sizes > 0),
            _NO_COST: ~(replace > 0) | np.isnan(failure + each_failure),
            UNUSABLE: isinstance(fit, Fit) and ~fit.design.read(table)[1],
        }
        excluded = np.full(len(table), "", object)
        for reason, marked in checks.items():
            if (is_left_out := (excluded == "") & marked).any():
                excluded[is_left_out] = str(reason)
                if reason is not _REMOVED:
                    warn_of_leaving_out(table.index[is_left_out], reason)
        if not (kept := excluded == "").any():
            raise DataError(f"No asset is left to plan: {listing(pd.unique(excluded))}.")
        if (oldest := listed.age[kept].max() / period) > _OLDEST:
            raise DataError.of(
                "The oldest asset would be {oldest:,.0f} years old. Give ages, and not dates. If the fit's times are "
                "not years, give a year in their unit as {period=}.",
                oldest=oldest,
            )
        columns: dict[str, object] = {}
        if matching_columns(table.columns, NAME):
            columns[NAME] = find_column(table, NAME).map(text_of).astype("str").array
        columns |= {"age": listed.age, "size": np.where(kept, sizes, np.nan), "excluded": pd.array(excluded, "str")}
        failure = failure * sizes + each_failure
        every = pd.DataFrame(columns, table.index)
        return cls(every, table[kept], listed.age[kept] / period, (replace * sizes)[kept], failure[kept])

    @property
    def rows(self) -> np.ndarray:
        """Of each planned asset, in ``listing``."""
        return np.flatnonzero(self.listing["excluded"] == "")

"""Columns read as covariates: numbers, or labels from a known list."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError
from rekka.messages.wording import listing, suggestion
from rekka.records.placeholders import warn_of_placeholder
from rekka.tables.cells import column_key, label_key, labels, matching_columns, read_numbers, require
from rekka.tables.times import evident_dates, read_times

At: TypeAlias = Mapping[str, Any] | pd.DataFrame | pd.Series | str | None
"""The covariates of a prediction: single values, a table with a row for each asset, or ``"average"``."""


def _numbers(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The column as floats, with dates as years; and a mask of the cells that hold other text."""
    dated = column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)
    if dated or pd.api.types.infer_dtype(column) in ("date", "datetime"):
        return read_times(column).values, np.zeros(len(column), bool)
    values, text = read_numbers(column)
    if text.any() and evident_dates(column[text]):
        try:
            return read_times(column).values, np.zeros(len(column), bool)
        except DataError as error:
            problem = error.without_remedy or error
            raise DataError(f"Covariate {column.name!r} holds dates. {problem} Write them as 2019-04-01.") from None
    return values, text


def as_numbers(column: pd.Series, remedy: str = "") -> pd.Series:
    values, text = _numbers(column)
    require(~text & ~np.isinf(values), column, f"Covariate {column.name!r} must be a finite number.", remedy)
    return pd.Series(values, column.index, name=column.name)


def as_labels(column: pd.Series) -> pd.Series:
    return pd.Series(labels(column), column.index, name=column.name).cat.remove_unused_categories()


def _quantity(column: pd.Series, remedy: str = "") -> pd.Series:
    """A column that is to be fitted as a number."""
    quantity = as_numbers(column, remedy)
    warn_of_placeholder(quantity.to_numpy(), column.name)
    return quantity


def detect(column: pd.Series, categorical: bool, numeric: bool) -> pd.Series:
    """The column as floats or as categories, by what it holds and how the formula uses it."""
    if numeric:
        return _quantity(column)
    if categorical or isinstance(column.dtype, pd.CategoricalDtype):
        return as_labels(column) if column.dtype.kind not in "iuf" else as_numbers(column)
    values, text = _numbers(column)
    if 2 * text.sum() > (text | ~np.isnan(values)).sum():
        return as_labels(column)
    if column.dtype.kind == "O" and not text.any() and column.astype("str").str.fullmatch("0[0-9]+").any():
        return as_labels(column)  # Codes such as 031.
    return _quantity(column, f"If these are categories, write C({column.name}).")


def positions(column: pd.Series, levels: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's position among ``levels`` (-1 if it is not there), and whether the cell is blank."""
    cell_labels = labels(column)
    level_index = {label_key(level): position for position, level in enumerate(levels)}
    known = np.array([*(level_index.get(label_key(label), -1) for label in cell_labels.categories), -1])
    return known[cell_labels.codes], cell_labels.codes < 0


class CovariateTable(NamedTuple):
    """The argument ``at`` as a table."""

    table: pd.DataFrame
    single: bool  # Whether it was one asset, given as single values, so that results have no dimension ``row``.

    def labelled(self, values: np.ndarray, posterior: xr.Dataset, **coords: Any) -> xr.DataArray:
        """Values shaped (chain, draw, row, ...) as a prediction, whose further dimensions have these ``coords``."""
        labels: dict[Any, Any] = {
            **posterior[list(SAMPLE)].coords,
            "row": self.table.index.to_flat_index().rename("row"),
            **coords,
        }
        prediction = xr.DataArray(values, labels, (*SAMPLE, "row", *coords))
        return prediction.isel(row=0, drop=True) if self.single else prediction


def table_of(at: At, needed: Collection[str], allowed: Collection[str]) -> CovariateTable:
    """``at`` as a table that has the ``needed`` columns.

    A table may have other columns. A dict may have only those ``allowed``, so that a slip is caught.
    """
    single = False
    if at is None or isinstance(at, Mapping | pd.Series):
        given = {} if at is None else dict(at)
        for name in given if isinstance(at, Mapping) else ():
            if column_key(name) not in {column_key(known) for known in (*needed, *allowed)}:
                hint = suggestion(name, [*needed, *allowed]) or "The model has no covariates."
                raise DataError(f"{name!r} is not a covariate. {hint}")
        single = all(np.ndim(value) == 0 for value in given.values())
        try:
            at = pd.DataFrame(given, index=[0] if single else None)
        except (ValueError, TypeError):
            raise DataError("The covariates in `at` must be single values, or lists of one length.") from None
    if not isinstance(at, pd.DataFrame):
        raise DataError(f"`at` must be a dict or a table of covariates, or 'average', not {at!r}.")
    if not len(at):
        raise DataError("`at` has no rows.")
    if absent := [name for name in needed if not matching_columns(at.columns, name)]:
        has = f" It has {listing(at.columns, quote=True)}." if len(at.columns) else ""
        raise DataError(
            f"The prediction needs {listing(absent, quote=True)} in `at`.{has} "
            f"Pass at={{{absent[0]!r}: ...}}, or at='average' for the average of the fitted records."
        )
    return CovariateTable(at, single)

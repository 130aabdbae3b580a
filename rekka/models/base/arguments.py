"""Checks on the times, amounts and probabilities that a prediction is asked for, and on which row each is for."""

from typing import TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka.inference.summary import tails
from rekka.messages.errors import DataError, warn
from rekka.messages.wording import listing
from rekka.tables.cells import label_key

T = TypeVar("T")


def _labels_of(values: object) -> pd.Index | None:
    """Those of the first axis."""
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.index
    if isinstance(values, xr.DataArray) and values.ndim:
        return cast(pd.Index | None, values.indexes.get(values.dims[0]))
    return None


def is_numbering(labels: pd.Index) -> bool:
    """Whether these are the 0, 1, 2, ... that pandas gives to what has no labels."""
    return labels.name in (None, "row") and labels.dtype.kind == "i" and labels.equals(pd.RangeIndex(len(labels)))


def _keys(labels: pd.Index) -> pd.Index:
    """As text, so that 7 finds "7"."""
    return pd.Index([label_key(label) for label in labels], dtype=object)


def _row_labels(rows: pd.DataFrame | pd.Index, labels: pd.Index, name: str) -> pd.Index:
    """The index of a table, unless it is one of its columns that holds such ``labels``."""
    if isinstance(rows, pd.Index):
        return rows
    if labels.equals(rows.index) or is_numbering(labels):
        return rows.index
    if labels.name is not None and labels.name in rows.columns:
        return pd.Index(rows[labels.name])
    if rows.index.isin(labels).all():
        return rows.index
    for title, column in rows.items():
        if labels.dtype.kind == "O" and column.isin(labels).all():
            return pd.Index(column)
        if column.is_unique and column.isin(labels).all():  # Numbers may agree by chance.
            if not labels.equals(pd.Index(column)):
                warn(
                    "matched-by-column",
                    "{name} is matched to the rows by the column {column!r}, which holds its labels. To match it by "
                    "position, pass it as a list.",
                    name=name,
                    column=title,
                )
            return pd.Index(column)
    return rows.index


def in_row_order(values: T, rows: pd.DataFrame | pd.Index, name: str) -> T:
    """The argument ``name`` with an entry for each of ``rows``, in their order, if it has labels to match them by.

    A Series, DataFrame or DataArray is matched along its first axis, and may have entries to spare. Anything else is
    returned as it is. So is one of the right length, if it or the table is merely numbered and the labels do not match.
    """
    labels = _labels_of(values)
    if labels is None:
        return values
    wanted = _row_labels(rows, labels, name)
    if labels.equals(wanted):
        return values
    keys = _keys(labels)
    wanted_keys = _keys(wanted)
    if keys.equals(wanted_keys):
        return values
    if len(labels) == len(wanted) and (is_numbering(labels) or is_numbering(wanted)):
        if set(keys) != set(wanted_keys):
            return values
        warn(
            "matched-by-label",
            "{name} has the same row numbers as the table, in another order, and is matched to the rows by those "
            "numbers. To match it by position, pass it as a list.",
            name=name,
        )
    remedy = "To match it by position, pass it as a list."
    if len(absent := wanted[~wanted_keys.isin(keys)]):
        spare = labels[~keys.isin(wanted_keys)]
        raise DataError(
            f"{name} is matched to the rows by its labels, but has none for {listing(absent.unique(), 3, True)}. "
            f"It has {listing(spare if len(spare) else labels, 3, True)}. {remedy}"
        )
    used = np.flatnonzero(keys.isin(wanted_keys))
    if len(doubled := labels[used][keys[used].duplicated()]):
        raise DataError(
            f"{name} is matched to the rows by its labels, but has {listing(doubled.unique(), 3, True)} more than "
            f"once. {remedy}"
        )
    order = used[keys[used].get_indexer(wanted_keys)]
    if isinstance(values, xr.DataArray):
        return cast(T, values[order])
    return cast(T, cast(pd.Series, values).iloc[order])


def per_row(values: ArrayLike, name: str, rows: pd.DataFrame | pd.Index | int) -> xr.DataArray:
    """One number, 0 or more, or one for each ``row``. They are `in_row_order`, unless the rows are only counted."""
    if isinstance(rows, pd.DataFrame | pd.Index):
        values = in_row_order(values, rows, name)
        rows = len(rows)
    checked = amounts(values, name)
    if checked.ndim and checked.size != rows:
        raise DataError(f"Give one {name}, or one for each of the {rows:,} rows, not {checked.size:,}.")
    return xr.DataArray(checked.values, dims=("row",) * checked.ndim)


def amounts(values: ArrayLike, name: str, positive: bool = False) -> xr.DataArray:
    """One amount, such as a length of time, or a list of them as the dimension ``name``."""
    try:
        array = np.asarray(values)
        array = array.astype(float) if array.dtype.kind in "iuf" else np.array(np.nan)
    except ValueError:
        array = np.array(np.nan)
    if array.ndim > 1 or not array.size or not np.all(np.isfinite(array) & (array > 0 if positive else array >= 0)):
        least = "above 0" if positive else "0 or more"
        raise DataError(f"The {name} must be a number or a list of numbers, each finite and {least}, not {values!r}.")
    return xr.DataArray(array, {name: array}, (name,) * array.ndim)


def risks(values: ArrayLike, name: str = "risk") -> xr.DataArray:
    """`amounts` for tail probabilities, which lie between 0 and 1."""
    checked = amounts(values, name)
    for value in checked.values.ravel():
        tails(value)
    return checked

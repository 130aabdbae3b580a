"""Checks on the times, amounts and probabilities that a prediction is asked for."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from rekka.inference.summary import tails
from rekka.messages.errors import DataError


def per_row(values: ArrayLike, name: str, rows: int) -> xr.DataArray:
    """One number, 0 or more, or one for each ``row``."""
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

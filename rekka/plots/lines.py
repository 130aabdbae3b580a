"""Any result as lines to draw: for each, the `bands` along one dimension."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.summary import SAMPLE, bands
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import listing
from rekka.plots.style import plain, require_few
from rekka.tables.cells import text_of

Result: TypeAlias = xr.DataArray | pd.Series
Results: TypeAlias = xr.DataArray | pd.Series | pd.DataFrame | Mapping[Any, Result]
PATH = "expected_age"  # The name of a deterioration path, whose ratings go down the side.
SHARES = ("alight", "any_obstacle", "lamp_risk", "lit_road", "luminaire_risk", "probability", "share", "survival")
_TITLES = {
    "age": Phrase("Age"),
    "alight": Phrase("Lamps alight"),
    "any_obstacle": Phrase("Probability of any obstacle"),
    "cost": Phrase("Cost"),
    "count": Phrase("Obstacles found"),
    "density": Phrase("Density"),
    "dwell": Phrase("Their time on the road"),
    "epsilon": Phrase("Speed (epsilon)"),
    "expected_life": Phrase("Expected life"),
    "expected_reading": Phrase("Expected reading"),
    "illuminance": Phrase("Illuminance (lx)"),
    "interval": Phrase("Interval"),
    "lit_road": Phrase("Road at the required level"),
    "longest_interval": Phrase("Longest interval"),
    "probability": Phrase("Probability"),
    "rating": Phrase("Rating"),
    "reading": Phrase("Reading"),
    "required": Phrase("Illuminance (lx)"),
    "rho": Phrase("Acceleration (rho)"),
    "route": Phrase("Route"),
    "row": "",
    "setting": "",
    "survival": Phrase("Survival"),
    "time": Phrase("Time"),
    "value_at_risk": Phrase("Value at risk"),
    PATH: Phrase("Age"),
}


def title_of(name: object) -> str:
    """For an axis or a legend: rekka's own names are put in words, and any other stays as it is."""
    return "" if name is None else _TITLES.get(str(name), plain(name))


class Lines(NamedTuple):
    """``result`` and ``along`` name the two axes, and ``across`` what tells the lines apart."""

    tables: dict[Any, pd.DataFrame]
    result: object
    along: object
    across: object


def _labelled(table: pd.Series | pd.DataFrame) -> xr.DataArray:
    is_numeric = all(dtype.kind in "iufb" for dtype in pd.DataFrame(table).dtypes)
    values = table.astype(float).to_numpy() if is_numeric else table.to_numpy()
    rows = table.index.to_flat_index().rename(table.index.name or "setting")
    if isinstance(table, pd.Series):
        return xr.DataArray(values, [rows], name=table.name)
    return xr.DataArray(values.T, [table.columns.to_flat_index().rename(table.columns.name or "column"), rows])


def with_draws(result: object) -> xr.DataArray:
    """A result that has no draws gets one."""
    if isinstance(result, pd.Series | pd.DataFrame):
        result = _labelled(result)
    if not isinstance(result, xr.DataArray) or result.dtype.kind not in "iufb" or not result.size:
        raise DataError("This figure needs numbers: a prediction, a Series or a table, or a dict of them by name.")
    absent = [dim for dim in SAMPLE if dim not in result.dims]
    return result.drop_vars(absent, errors="ignore").expand_dims(absent).transpose(*SAMPLE, ...).astype(float)


def _lines_of_one(result: xr.DataArray, along: str | None) -> Lines:
    dims = [str(dim) for dim in result.dims[2:]]
    if not dims or (along is not None and along not in dims):
        raise DataError(f"along must name a dimension of the result, which has {listing(dims, quote=True) or 'none'}.")
    along = along or dims[-1]
    others = [dim for dim in dims if dim != along]
    require_few(math.prod(result.sizes[dim] for dim in others))
    tables: dict[Any, pd.DataFrame] = {}
    for place in np.ndindex(*(result.sizes[dim] for dim in others)):
        labels = [text_of(result.get_index(dim)[k]) for dim, k in zip(others, place, strict=True)]
        label = ", ".join(labels)
        tables[f"{label} ({len(tables) + 1})" if label in tables else label] = bands(
            result.isel(dict(zip(others, place, strict=True)))
        )
    across = others[0] if len(others) == 1 and others != ["column"] else None
    return Lines(tables, result.name, along, across)


def lines_of(results: Results, along: str | None) -> Lines:
    """There is a line for each label of the other dimensions, each column of a table, and each entry of a dict."""
    if not isinstance(results, Mapping):
        return _lines_of_one(with_draws(results), along)
    if not results:
        raise DataError("There is no result to draw.")
    parts = {name: _lines_of_one(with_draws(result), along) for name, result in results.items()}
    tables = {
        f"{name}, {label}" if label else name: table
        for name, part in parts.items()
        for label, table in part.tables.items()
    }
    return next(iter(parts.values()))._replace(tables=tables, across=None)


def places_of(tables: Sequence[pd.DataFrame], are_labels: bool = False) -> pd.Index | None:
    """The labels that go across, in the order of the longest line; or None if they are numbers."""
    if not are_labels and all(table.index.dtype.kind in "iufM" for table in tables):
        return None
    longest_first = sorted(tables, key=len, reverse=True)
    return pd.Index(dict.fromkeys(label for table in longest_first for label in table.index), tupleize_cols=False)

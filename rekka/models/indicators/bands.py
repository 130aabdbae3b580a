"""`Thresholds`, as the predictions of an indicator need them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from rekka.messages.errors import DataError
from rekka.models.base.covariates import At, table_of
from rekka.models.base.fit import Fit
from rekka.records.thresholds import Thresholds
from rekka.tables.cells import find_column, matching_columns


def row_edges(thresholds: Thresholds, table: pd.DataFrame) -> xr.DataArray:
    """The readings between the ratings, by ``threshold``; and by ``row`` of the table, if they differ by category."""
    if thresholds.by is None:
        return xr.DataArray(thresholds.bounds()[:-1], dims="threshold")
    return xr.DataArray(thresholds.bounds(find_column(table, thresholds.by))[:, :-1], dims=("row", "threshold"))


def with_edges(fit: Fit[Any], at: At, thresholds: Thresholds) -> tuple[At, xr.DataArray]:
    """``at`` as the fit takes it, and its `row_edges`. The category of the bands need not be a covariate."""
    if thresholds.by is None:
        return at, row_edges(thresholds, pd.DataFrame())
    names = list(at.keys()) if isinstance(at, Mapping | pd.Series | pd.DataFrame) else []
    if not (category := matching_columns(names, thresholds.by)):
        raise DataError(
            f"These thresholds differ by {thresholds.by!r}, so `at` must give that too, in a dict or a table."
        )
    table, single = table_of(at, [], names)
    edges = row_edges(thresholds, table)
    if not single:
        return table, edges
    if isinstance(at, Mapping) and not matching_columns(fit.covariates, thresholds.by):
        at = {name: value for name, value in at.items() if name not in category}
    return at, edges.isel(row=0)

"""What the simulators of all models share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka import limits
from rekka.messages.errors import DataError
from rekka.models.base.arguments import in_row_order
from rekka.records.base import SIMULATED


def with_covariates(
    simulated: Mapping[str, ArrayLike], covariates: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A table of simulated columns beside the covariates; and their names in it, which avoid the covariates'."""
    names = {name: f"simulated_{name}" if name in covariates else name for name in simulated}
    table = pd.concat([pd.DataFrame(simulated).rename(columns=names), covariates.reset_index(drop=True)], axis=1)
    table.attrs = {"notes": [SIMULATED]}
    return table, names


def checked_times(times: ArrayLike | None, assets: pd.DataFrame, least: int = 2) -> np.ndarray:
    """The times of visits as (asset, visit). A table of them is matched to the ``assets`` by its labels."""
    if isinstance(times, pd.DataFrame | xr.DataArray) and times.ndim == 2 and len(times) > 1:
        times = in_row_order(times, assets, "times")
    try:
        grid = np.broadcast_to(np.asarray(times, float), (len(assets), np.shape(np.asarray(times))[-1]))
    except (ValueError, TypeError, IndexError):
        grid = np.empty((0, 0))
    if grid.shape[1] < least or not (np.isfinite(grid).all() and (np.diff(grid) > 0).all()):
        count = "two" if least == 2 else "one"
        raise DataError(f"times must be {count} or more increasing numbers: one list, or a row for each asset.")
    limits.check(grid.size, limits.ROWS, "simulated rows")
    return grid

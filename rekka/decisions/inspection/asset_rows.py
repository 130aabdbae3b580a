"""A row for each asset in its agency's columns, from which the agency's rule tells its legal interval."""

import numpy as np
import pandas as pd

from rekka.models.base.arguments import in_row_order
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import PredictsRatings
from rekka.records.inspections import Inspections
from rekka.records.scale import several
from rekka.support.hints import Rating
from rekka.tables.agencies.agency import Agency
from rekka.tables.agencies.reading import CURRENT, in_agency_columns
from rekka.tables.cells import code_key, matching_columns


def _newest(records: Inspections, assets: pd.Index) -> np.ndarray:
    """The position in the table of each asset's latest inspection; in the newest file, if it is there."""
    table = records.table
    time = np.full(len(table), -np.inf)
    time[records.visits["source"]] = records.visits["time"]
    current = np.zeros(len(table), bool)
    if "agency" in records.settings and CURRENT in table and not records.settings.get("in_the_past"):
        current = table[CURRENT].to_numpy(bool, na_value=False)
    rows = np.flatnonzero(current | np.isfinite(time))
    rows = rows[np.lexsort([time[rows], current[rows]])]
    positions = pd.Series(rows, records.asset_labels(rows))
    return positions[~positions.index.duplicated(keep="last")].loc[assets].to_numpy()


def _rated_column(fit: PredictsRatings, agency: Agency) -> str:
    """The component that was fitted, or else the agency's usual one."""
    fitted = "" if fit.records is None else fit.records.settings.get("rating", "")
    return str(next(iter(matching_columns(agency.components, fitted)), agency.rating))


def given_rows(
    fit: PredictsRatings, table: pd.DataFrame, rating: Rating | None, states: np.ndarray, agency: Agency
) -> pd.DataFrame:
    """``table``, with today's ``rating``. One that stands for a whole merged state is the worst in that state."""
    column = _rated_column(fit, agency)
    if rating is None and column in table:
        return table
    is_one = isinstance(rating, tuple) or np.ndim(rating) == 0  # type: ignore[arg-type]
    given = [rating] * len(states) if is_one else several(in_row_order(rating, table, "rating"))
    members = [{code_key(each): each for each in several(entry)} for entry in fit.scale.entries]
    worst = [several(entry)[-1] for entry in fit.scale.entries]
    ratings = [members[state].get(code_key(own), worst[state]) for own, state in zip(given, states, strict=True)]
    return table.assign(**{column: ratings})


def latest_rows(fit: PredictsRatings, inventory: Inventory, agency: Agency) -> pd.DataFrame:
    """Each asset's latest row. If that has none of the agency's ratings, the one that was read stands for them."""
    records = inventory.records
    if records is None:
        return given_rows(fit, inventory.covariates, None, inventory.state, agency)
    rows = _newest(records, inventory.covariates.index)
    table = in_agency_columns(records.table.iloc[rows], agency)
    if any(name in table for name in (agency.rating, *agency.components)):
        return table
    return table.assign(**{_rated_column(fit, agency): records.column("rating").array[rows]})

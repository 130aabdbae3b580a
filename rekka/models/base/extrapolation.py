"""Warnings of covariates that a prediction can hardly be meant for, such as a negative age."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from rekka.messages.errors import ModelWarning, warn
from rekka.models.base.covariates import as_numbers
from rekka.records.base import Records
from rekka.support.hints import Range
from rekka.tables.cells import find_column

_FAR = 3  # Widths of the fitted range, beyond its end.
_LAST_YEAR = 2200


def _values(table: pd.DataFrame, name: str) -> np.ndarray:
    values = as_numbers(find_column(table, name)).to_numpy()
    return values[~np.isnan(values)]


def _shown(value: float) -> str:
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:g}"


def covariate_ranges(records: Records, names: list[str]) -> dict[str, Range]:
    """The least and the greatest value of each of these columns, in the observations."""
    table = records.covariates(names)
    columns = {name: _values(table, name) for name in names}
    return {name: (values.min(), values.max()) for name, values in columns.items() if values.size}


def warn_of_far_values(table: pd.DataFrame, ranges: Mapping[str, Range]) -> None:
    """Of values far outside their ``ranges``, and of negative ones where the range has none."""
    for name, (low, high) in ranges.items():
        values = _values(table, name)
        reach = _FAR * (high - low) if high > low else np.inf
        if (far := values[(values < low - reach) | (values > high + reach)]).size:
            warn(
                "far-covariate",
                "{name!r} is given as {value}, far outside the fitted records, which run from {low} to {high}. Check "
                "its unit, and how it is written. A prediction there rests on the formula alone.",
                ModelWarning,
                name=name,
                value=_shown(far[0]),
                low=_shown(low),
                high=_shown(high),
            )
        elif low >= 0 and (negative := values[values < 0]).size:
            warn(
                "negative-covariate",
                "{name!r} is given as {value}, but the fit knows of no value below 0. Check its sign. A prediction "
                "there rests on the formula alone.",
                ModelWarning,
                name=name,
                value=_shown(negative[0]),
            )


def warn_of_dates(table: pd.DataFrame, names: Iterable[str]) -> None:
    """Of dates such as 19900101, alone or among years. It is for a fit that has no records to show their scale."""
    for name in names:
        values = _values(table, name)
        large = values[values > _LAST_YEAR]
        year, month_and_day = np.divmod(large, 10_000)
        month, day = np.divmod(month_and_day, 100)
        is_date = (year >= 1800) & (year <= _LAST_YEAR) & np.isin(month, range(1, 13)) & np.isin(day, range(1, 32))
        if large.size and is_date.all():
            warn(
                "date-as-number",
                "{name!r} is given as {value}, which is taken as a number. If it is a date, write it as 1990-01-01.",
                ModelWarning,
                name=name,
                value=_shown(large[0]),
            )

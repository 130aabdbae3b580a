"""Columns of dates: the cells that mean no date, and dates that give only a year or a month."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.wording import counted
from rekka.records.codes import is_coded
from rekka.tables.cells import only_rows, read_numbers
from rekka.tables.times import MONTH, Times, one_date, read_times

NO_DATE = "no date"  # What a blank usually means.
_LEAST_MIXED = 10  # Of the intervals that run from a bare year to a full date, less those that run the other way.
_LEAST_BIAS = 0.02  # Of the time observed.


class Dates(NamedTuple):
    values: np.ndarray  # In years; NaN where blank.
    periods: np.ndarray  # As `rekka.tables.times.periods` gives them.


def read_dates(column: pd.Series, time_format: str | None, missing: Sequence[str], blank_means: str = NO_DATE) -> Times:
    """`read_times`, with the cells named in ``missing`` taken as blank."""
    codes = [*missing, *(code.replace(",", ".") for code in missing)]  # A file's 85,97 may have been read as 85.97.
    times = read_times(only_rows(column, ~is_coded(column, codes)), time_format, blank_means)
    if not (times.dated and missing):
        return times
    named = np.isin(times.values, [one_date(code, "ymd") for code in missing])  # In another spelling.
    return Times(np.where(named, np.nan, times.values), True)


def word_codes(missing: Sequence[str]) -> list[str]:
    """The codes that are no numbers. Where times are plain numbers, 0 is a time, though it may mean no rating."""
    is_word = np.isnan(read_numbers(pd.Series(missing, dtype="str"))[0])
    return [code for code, word in zip(missing, is_word, strict=True) if word]


def read_times_or_dates(column: pd.Series, time_format: str | None, missing: Sequence[str]) -> Times:
    """`read_dates` for a column that may hold plain numbers instead, to which only the `word_codes` apply."""
    coded = is_coded(column, missing)
    words = word_codes(missing)
    if len(words) == len(missing) or not coded.any():
        return read_dates(column, time_format, missing)
    try:
        times = read_dates(column, time_format, words)
    except DataError:
        return read_dates(column, time_format, missing)
    others = np.unique(times.values[~coded & ~np.isnan(times.values)])
    are_years = len(others) > 1 and others[0] >= 1800 and others[-1] <= 2100
    return read_dates(column, time_format, missing) if times.dated or are_years else times


def coarse_periods(*columns: Dates) -> list[np.ndarray]:
    """For each column, the period of each date that is coarser than others among them all; and 0 for the rest.

    Dates of one precision are subtracted as they are, which is right on average. Days that are all the first of their
    month are months.
    """
    values, periods = (np.concatenate(part) for part in zip(*columns, strict=True))
    known = ~np.isnan(values) & ~np.isnan(periods)
    months = values[known & (periods == 0)] * 12
    has_days = (np.abs(months - np.round(months)) > 1e-6).any()
    finest = 0.0 if has_days else max(periods[known].min(initial=1), MONTH)
    return [np.where(column.periods > finest, column.periods, 0.0) for column in columns]


def as_recorded(dates: Dates) -> Dates:
    """Dates that all fall on 1 January, or all on 1 April, are years or fiscal years that were stored as dates."""
    day_of_year = dates.values[~np.isnan(dates.values)] % 1
    if (day_of_year == 0).all() or (day_of_year == 0.25).all():
        return Dates(dates.values, np.where(np.isnan(dates.periods), np.nan, 1.0))
    return dates


def warn_of_mixed_precision(name: object, is_year: np.ndarray, time: np.ndarray, continues: np.ndarray) -> None:
    """Of visits in order, where those dated by a bare year mostly come before those dated in full, or mostly after."""
    excess = np.diff(is_year.astype(int))[continues[1:]].sum()
    if abs(excess) >= _LEAST_MIXED and abs(excess) / 2 > _LEAST_BIAS * np.diff(time)[continues[1:]].sum():
        warn(
            "mixed-precision",
            "Column {column!r} has full dates, and a year alone in {rows}. A year is taken as its first day, so the "
            "interval between the two kinds is out by about half a year. Write such a year as a date in its middle, "
            "or in the month when inspections were usual.",
            column=name,
            rows=counted(is_year.sum(), "row"),
        )

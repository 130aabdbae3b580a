"""Ages from the dates of installation and failure."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import ByInterface, Message, Phrase
from rekka.messages.wording import counted, rows_phrase
from rekka.records.losses import BLANK
from rekka.records.placeholders import warn_of_placeholder
from rekka.support.hints import Moment
from rekka.tables.cells import has_code, require
from rekka.tables.times import read_times, whole_years

UNDATED_FAILURE = Message(BLANK, "no date of failure, though it failed")
BEFORE_RECORDS = Phrase("gone before failures were recorded")
_DAY = 1 / 365.25
_UNKNOWN = ("?", "unknown", "不明", "不詳")  # As a date of failure, these say that there was one.


class Ages(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    unusable: dict[str, np.ndarray]  # The rows to leave out, by reason.


def _dates(column: pd.Series, time_format: str | None) -> np.ndarray:
    return read_times(column, time_format or "excel").values


def _date(value: Moment, name: str, time_format: str | None) -> float:
    time = _dates(pd.Series([value], name=name), time_format if time_format in ("dmy", "mdy", "number") else None)[0]
    if np.isnan(time):
        raise DataError(f"{name} must be a date or a year, not {value!r}.")
    return float(time)


def _warn_of_late_records(start: np.ndarray, failure: np.ndarray) -> None:
    """Warn if many units passed through the ages of failure, and none failed, before the first failure on record."""
    failed = ~np.isnan(failure)
    if failed.sum() < 20:
        return
    first = failure[failed].min()
    young = np.quantile((failure - start)[failed], 0.25)
    reached = start + young  # When each unit reached the age by which a quarter of the failures had come.
    if (reached < first).sum() / max((reached < failure[failed].max()).sum(), 1) * failed.sum() / 4 > 10:
        warn(
            "late-records",
            "No failure is on record before {first:.0f}, though {units} had by then reached an age at which others "
            "failed. If recording began about then, give that date as {argument}; without it, lives come out too long.",
            first=first,
            units=counted((reached < first).sum(), "unit"),
            argument=ByInterface(python="since=", command="--recorded-since", flag="--recorded-since"),
        )


def dated_ages(
    installed: pd.Series,
    failed: pd.Series,
    until: pd.Series | Moment | None,
    since: Moment | None,
    time_format: str | None,
) -> Ages:
    """The arguments are those of `Lifetimes.from_dates`, with columns in place of their names."""
    start = _dates(installed, time_format)
    failure = _dates(failed, time_format)
    undated = has_code(failed, _UNKNOWN)
    warn_of_placeholder(start, installed.name)
    if until is None:
        rule = "A unit with no date of failure still works, so the date when the records end is needed."
        remedy = Phrase.of("Give it as in {until=}.", {"until": "2024-01-01"})
        require(np.isnan(start) | ~np.isnan(failure) | undated, failed, rule, remedy)
    end: np.ndarray | float = np.inf
    if isinstance(until, pd.Series):
        end = _dates(until, time_format)
    elif until is not None:
        end = _date(until, "until", time_format)
    begin = -np.inf if since is None else _date(since, "since", time_format)
    if not isinstance(until, pd.Series) and begin >= end:
        raise DataError(f"since must be before until, but they are {since} and {until}.")
    # A failure that is dated only by its year may have come at any time in it.
    latest_failure = failure + np.where(whole_years(failed), 1, _DAY)
    require(~(latest_failure <= start), failed, "A unit cannot fail before it is installed.")
    if (later := failure > end).any():
        rows = rows_phrase(failed.index[later])
        warn("late-failures", "The failure comes after until in {rows}, so those units still worked then.", rows=rows)
    broke = ~np.isnan(failure) & ~later
    if since is None:
        _warn_of_late_records(start, np.where(broke, failure, np.nan))
    entry = np.maximum(begin - start, 0)
    lower = np.where(broke, failure, end) - start
    at_once = broke & (lower <= entry)
    upper = np.where(at_once, latest_failure - start, np.where(broke, lower, np.inf))
    unusable: dict[str, np.ndarray] = {
        UNDATED_FAILURE: undated,
        Message(BLANK, "no date when it was last seen"): np.isnan(lower),
        Phrase("installed after the records end"): start > end,
        BEFORE_RECORDS: np.where(broke, latest_failure, end) <= begin,
    }
    return Ages(lower, upper, entry, unusable)

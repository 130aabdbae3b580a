"""Ages from the dates of installation and failure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import ByInterface, Message, Phrase
from rekka.messages.wording import counted, rows_phrase
from rekka.records.dates import NO_DATE, Dates, coarse_periods, read_dates
from rekka.records.losses import BLANK
from rekka.records.placeholders import warn_of_placeholder
from rekka.records.survivors import piled_at_end, warn_of_future_failures, warn_of_no_survivors
from rekka.support.hints import Moment
from rekka.tables.cells import has_code, require, text_of
from rekka.tables.times import periods, read_times

NO_INSTALLATION = Phrase("no date of installation")
UNDATED_FAILURE = Message(BLANK, "no date of failure, though it failed")
BEFORE_RECORDS = Phrase("gone before failures were recorded")
DAY = 1 / 365.25
_UNKNOWN = ("?", "unknown", "不明", "不詳")  # As a date of failure, these say that there was one.


class Ages(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    unusable: dict[str, np.ndarray]  # The rows to leave out, by reason.


def _are_years(times: np.ndarray) -> bool:
    """With the format "number" they may be days or hours."""
    return not (times < 1500).any() and not (np.isfinite(times) & (times > 10_000)).any()


def column_dates(
    column: pd.Series, time_format: str | None, missing: Sequence[str], blank_means: str = NO_DATE
) -> Dates:
    values = read_dates(column, time_format or "excel", missing, blank_means).values
    return Dates(values, periods(column, values) if _are_years(values) else np.full(len(values), np.nan))


def given_date(value: Moment, name: str, time_format: str | None) -> Dates:
    own_format = time_format if time_format in ("dmy", "mdy", "my", "number") else None
    date = column_dates(pd.Series([value], name=name), own_format, [], "")
    if np.isnan(date.values[0]):
        raise DataError(f"{name} must be a date or a year, not {value!r}.")
    return date


def _today() -> float:
    """With a day to spare, for other time zones."""
    return float(read_times(pd.Series([pd.Timestamp.now()])).values[0]) + DAY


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


def _end(until: Dates, period: np.ndarray, failure: Dates, is_column: bool) -> tuple[np.ndarray, np.ndarray]:
    """When each unit was last seen, and the latest that this may have been. ``period`` is the coarse one of ``until``.

    One bare year for all units is its first day, unless a failure is dated by that year too.
    """
    if is_column:
        return until.values + period / 2, until.values + period
    is_included = ((failure.values == until.values) & (failure.periods == until.periods)).any()
    end = np.broadcast_to(until.values + period * is_included, len(failure.values))
    return end, end


def _still_working_at_end(failed: pd.Series, failure: np.ndarray, until: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The rows that have the day of the export in place of a blank, in a table with no other unit that works."""
    pile = piled_at_end(failure, weight) & (failure == until)
    if pile.any():
        warn(
            "export-date",
            "No date of failure is blank, and {units} have the very date when the records end. Those are taken to "
            "have still worked then. To confirm, pass {missing=}.",
            units=counted(weight[pile].sum(), "unit"),
            missing=[text_of(failed[pile].iloc[0])],
        )
    return pile


def dated_ages(
    installed: pd.Series,
    failed: pd.Series,
    until: pd.Series | Moment | None,
    since: Moment | None,
    time_format: str | None,
    missing: Sequence[str],
    weight: np.ndarray,
) -> Ages:
    """The arguments are those of `Lifetimes.from_dates`, with columns in place of their names."""
    starts = column_dates(installed, time_format, missing)
    failures = column_dates(failed, time_format, missing, "that the unit still works")
    start = starts.values
    failure = failures.values
    undated = has_code(failed, _UNKNOWN)
    warn_of_placeholder(start, installed.name, takes_missing=True, cells=installed)
    if until is None:
        rule = "A unit with no date of failure still works, so the date when the records end is needed."
        remedy = Phrase.of("Give it as in {until=}.", {"until": "2024-01-01"})
        require(np.isnan(start) | ~np.isnan(failure) | undated, failed, rule, remedy)
        ends = Dates(np.array([np.inf]), np.array([np.nan]))
    else:
        ends = (
            column_dates(until, time_format, missing)
            if isinstance(until, pd.Series)
            else given_date(until, "until", time_format)
        )
    begin = -np.inf if since is None else given_date(since, "since", time_format).values[0]
    if not isinstance(until, pd.Series) and begin >= ends.values[0]:
        raise DataError(f"since must be before until, but they are {since} and {until}.")
    latest_failure = failure + np.fmax(failures.periods, DAY)
    require(~(latest_failure <= start), failed, "A unit cannot fail before it is installed.")

    # Decimal years of installation are exact, and so finer than a bare year of failure.
    start_period, failure_period, end_period = coarse_periods(
        Dates(start, np.nan_to_num(starts.periods)), failures, ends
    )
    end, latest_end = _end(ends, end_period, failures, isinstance(until, pd.Series))
    is_listed = ~np.isnan(start) & ~undated
    later = np.zeros(len(start), bool)
    if not (is_listed & ~(failure <= latest_end)).any():
        later = _still_working_at_end(failed, failure, ends.values, weight)
    if (after := ~later & np.where(failure_period > 0, failure >= latest_end, failure > latest_end)).any():
        rows = rows_phrase(failed.index[after])
        warn("late-failures", "The failure comes after until in {rows}, so those units still worked then.", rows=rows)
    broke = is_listed & ~np.isnan(failure) & ~later & ~after
    if since is None:
        _warn_of_late_records(start, np.where(broke, failure, np.nan))
    if broke.any() and _are_years(start):
        if (failure[broke] > _today()).any():
            warn_of_future_failures(failed.name, failure[broke], weight[broke], _today())
        elif not (is_listed & ~broke & (end > start)).any():
            last = np.where(np.isfinite(end), end, latest_failure)[broke].max()
            warn_of_no_survivors(failed.name, start[broke], failure[broke], weight[broke], last)

    # A coarse date of installation stands for the middle of its period. A coarser one of failure gives two bounds.
    failed_by = np.fmin(failure + failure_period, latest_end)
    new = start + np.minimum(start_period, np.where(broke, failed_by, end) - start).clip(0) / 2
    is_between = broke & (failure_period > start_period)
    entry = np.maximum(begin - new, 0)
    lower = np.select([is_between, broke], [failure, (failure + failed_by) / 2], end) - new
    at_once = broke & (lower <= entry)
    upper = np.select(
        [is_between, at_once, broke],
        [np.maximum(failed_by - new, DAY), latest_failure - np.where(entry > 0, new, start), lower],
        np.inf,
    )
    unusable: dict[str, np.ndarray] = {
        Message(BLANK, "{reason}", reason=NO_INSTALLATION): np.isnan(start),
        UNDATED_FAILURE: undated,
        Message(BLANK, "no date when it was last seen"): np.isnan(lower),
        Phrase("installed after the records end"): start > latest_end,
        BEFORE_RECORDS: np.where(broke, np.where(is_between, failed_by, latest_failure), end) <= begin,
    }
    return Ages(lower, upper, entry, unusable)

"""How long units lasted, or are known to have lasted."""

from collections.abc import Callable, Iterable
from typing import Self

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted, joined, rows_phrase
from rekka.records.base import Records, makes_records
from rekka.records.dated_lives import BEFORE_RECORDS, UNDATED_FAILURE, dated_ages
from rekka.records.events import failures, marked_failures, warn_of_blank_events
from rekka.records.losses import BLANK, warn_of_lost_events
from rekka.records.placeholders import warn_of_placeholder
from rekka.records.scale import several
from rekka.support.hints import Label, Moment
from rekka.tables.cells import blanks, matching_columns, numbers, read_numbers, require, table_from

_NO_EVENT = Phrase("no event")
_NO_ENTRY = Phrase("no entry age")


class Lifetimes(Records):
    """Lifetimes of units. Each observation has bounds ``lower`` and ``upper``, which are equal if it is exact.

    Args:
        table: One row for each unit, or for ``weight`` equal units. Its other columns can be covariates.
        time: The column with the age at failure, or the age so far.
        event: The column that is 1, true, yes or F if the unit failed at that age, and 0, false, no, C or S if it still
            works.
        censored: In place of ``event``, a column in which 1, true or yes means that the unit still works.
        failure_codes: The codes of failure in either column, if they are others. Every other code is a unit that works.
        entry: The column with the age at which the unit came under observation. Units that failed before then
            would not be in the table, and the fit allows for that.
    """

    unit = "lifetime"
    amounts = ("lower", "upper", "entry")
    roles = ("time", "event", "censored", "installed", "failed", "last_seen", "lower", "upper", "entry", "weight")

    @makes_records
    def __init__(
        self,
        table: pd.DataFrame,
        *,
        time: str,
        event: str | None = None,
        censored: str | None = None,
        failure_codes: Label | Iterable[Label] | None = None,
        entry: str | None = None,
        weight: str | None = None,
    ) -> None:
        if (event is None) == (censored is None):
            raise DataError.of(
                "Give one of {event=} and {censored=}: the column that says which units failed, or which work."
            )
        role = "event" if censored is None else "censored"
        self.begin(table, time=time, **{role: event if censored is None else censored}, entry=entry, weight=weight)
        usable = self.complete_rows({"time": Phrase("no time"), role: _NO_EVENT, "entry": _NO_ENTRY})
        age = numbers(self.column("time", usable), "Lifetimes")
        require(~(age <= 0) & ~np.isinf(age), self.column("time"), "Lifetimes must be positive and finite.")
        codes = None if failure_codes is None else several(failure_codes)
        failed = failures(self.column(role, usable), censored is None, codes)
        warn_of_blank_events(self.column(role), failed[usable], self.reasons().get(_NO_EVENT, 0))
        warn_of_placeholder(age, self.column("time").name)
        self._finish(age, np.where(failed, age, np.inf), usable)
        if len(self.left_out):
            self._warn_of_lost_failures(marked_failures(self.column(role), censored is None, codes))

    @classmethod
    @makes_records
    def from_bounds(
        cls, table: pd.DataFrame, *, lower: str, upper: str, entry: str | None = None, weight: str | None = None
    ) -> Self:
        """Units that worked at the age ``lower`` and had failed by ``upper``.

        A ``lower`` that is 0 or blank means failure before the first look. A blank or infinite ``upper`` means still
        working.
        """
        self = cls.__new__(cls)
        self.begin(table, lower=lower, upper=upper, entry=entry, weight=weight)
        usable = self.complete_rows({"entry": _NO_ENTRY})
        low = numbers(self.column("lower", usable), "Bounds")
        high = numbers(self.column("upper", usable), "Bounds")
        high = np.where(np.isnan(high), np.inf, high)
        if (early := np.isnan(low) & np.isfinite(high)).any():
            note = Message(
                "blank-lower-bound",
                "The lower bound is blank in {rows}, and is read as 0: failure before the first look.",
                rows=rows_phrase(self.table.index[early]),
            )
            self.notes.append(note)
            low = np.where(early, 0.0, low)
        require(~(low < 0) & ~np.isinf(low), self.column("lower"), "A lower bound must be finite, and 0 or more.")
        rule = "An upper bound must be positive, and not below the lower."
        require((high > 0) & ~(high < low), self.column("upper"), rule)
        self._finish(low, high, self.keep(usable, {Message(BLANK, "no lower bound"): np.isnan(low)}))
        warn_of_placeholder(low, self.column("lower").name)
        warn_of_placeholder(high, self.column("upper").name)
        self._warn_of_lost_failures(np.isfinite(read_numbers(self.column("upper"))[0]))
        return self

    @classmethod
    @makes_records
    def from_dates(
        cls,
        table: pd.DataFrame,
        *,
        installed: str,
        failed: str,
        until: Moment | None = None,
        since: Moment | None = None,
        weight: str | None = None,
        time_format: str | None = None,
    ) -> Self:
        """Units by the dates when they were ``installed`` and when they ``failed``. Ages are in years.

        Args:
            until: When the records end. A unit whose ``failed`` is blank, or later, still worked then. It may also name
                a column, such as the date of removal.
            since: When failures began to be recorded. The fit allows for the older units that had failed by then, and
                so are not in the table.
            time_format: As for `Inspections`.
        """
        self = cls.__new__(cls)
        own_ends = isinstance(until, str) and bool(matching_columns(table_from(table).columns, until))
        self.begin(table, installed=installed, failed=failed, last_seen=until if own_ends else None, weight=weight)
        usable = self.complete_rows({"installed": Phrase("no date of installation")})
        columns = {role: self.column(role, usable) for role in ("installed", "failed")}
        end = self.column("last_seen", usable) if own_ends else until
        ages = dated_ages(columns["installed"], columns["failed"], end, since, time_format)
        self._observe(ages.lower, ages.upper, ages.entry, self.keep(usable, ages.unusable))
        if unknown := ages.unusable[UNDATED_FAILURE].sum():
            warn(
                "undated-failures",
                "{rows} with a failure of unknown date cannot be used, so lives come out too long.",
                rows=counted(unknown, "row"),
            )
        self._warn_of_lost_failures(~blanks(self.column("failed")) & ~ages.unusable[BEFORE_RECORDS])
        return self

    @classmethod
    def constructors(cls) -> dict[str, Callable[..., Self]]:
        return {"event": cls, "censored": cls, "lower": cls.from_bounds, "failed": cls.from_dates}

    def _finish(self, lower: np.ndarray, upper: np.ndarray, usable: np.ndarray) -> None:
        """Read the ages of entry, and then `_observe`."""
        entry = np.zeros(len(lower))
        if self.settings["entry"] is not None:
            entry = numbers(self.column("entry", usable), "Entry ages")
            require(
                ~(entry < 0) & ~np.isinf(entry), self.column("entry"), "An entry age must be finite, and 0 or more."
            )
            # A unit that failed before the first look was still working when it entered.
            late = np.where((lower == 0) & np.isfinite(upper), entry >= upper, entry > lower)
            require(~late, self.column("entry"), "A unit cannot enter after it was last seen working.")
        self._observe(lower, upper, entry, usable)

    def _observe(self, lower: np.ndarray, upper: np.ndarray, entry: np.ndarray, usable: np.ndarray) -> None:
        weight = self.weights(usable)
        lower = np.fmax(lower, entry)
        unseen = (lower == entry) & np.isinf(upper)
        rows = np.flatnonzero(self.keep(usable, {Phrase("still working, but not observed for any time"): unseen}))
        columns = {"lower": lower, "upper": upper, "entry": entry, "weight": weight}
        self.observations = pd.DataFrame({"source": rows} | {name: values[rows] for name, values in columns.items()})

    def _warn_of_lost_failures(self, failed: np.ndarray) -> None:
        """Where failures are rare, few rows may hold many of them."""
        warn_of_lost_events(failed * self.row_weights(), self.left_out, self._reason_phrases, "failure")

    @property
    def failures(self) -> int:
        return int(self.observations["weight"][np.isfinite(self.observations["upper"])].sum())

    @property
    def oldest(self) -> float:
        """The greatest age at which a unit was seen, working or failed."""
        rows = self.observations
        return float(np.where(np.isinf(rows["upper"]), rows["lower"], rows["upper"]).max(initial=0))

    def describe(self) -> list[str]:
        rows = self.observations
        exact, late = (rows["weight"][mask].sum() for mask in (rows["lower"] == rows["upper"], rows["entry"] > 0))
        between = self.failures - exact
        working = len(self) - self.failures
        parts = {
            Phrase("{units} failed at a known age", units=counted(exact, "unit")): exact,
            Phrase("{units} failed between two looks", units=counted(between, "unit")): between,
            Phrase(
                "{units} still works" if working == 1 else "{units} still work", units=counted(working, "unit")
            ): working,
            Phrase("{units} came under observation late", units=counted(late, "unit")): late,
        }
        listed = joined((part for part, count in parts.items() if count), "; ")
        return [*super().describe(), Phrase("{text}.", text=listed)] if listed else super().describe()

    def kaplan_meier(self) -> pd.Series:
        """The share surviving just after each age at which units failed, given survival to the earliest entry.

        Failures between two looks are shared among those ages by Turnbull's self-consistent iteration.
        """
        lower, upper, entry, weight = (
            self.observations[name].to_numpy() for name in ("lower", "upper", "entry", "weight")
        )
        failed = np.isfinite(upper)
        ages = np.unique(upper[failed])

        def up_to(age_index: np.ndarray, amounts: np.ndarray) -> np.ndarray:
            return np.bincount(age_index, amounts, len(ages) + 1).cumsum()[: len(ages)]

        present = up_to(np.searchsorted(ages, entry, "right") - (entry == upper), weight)
        present -= up_to(np.searchsorted(ages, lower[~failed], "right"), weight[~failed])
        stop = np.searchsorted(ages, upper[failed]) + 1
        start = np.minimum(np.searchsorted(ages, lower[failed], "right"), stop - 1)
        count = weight[failed]
        exact = stop - start == 1
        survival = np.linspace(1, 0.1, len(ages) + 1)
        certain = np.bincount(start[exact], count[exact], len(ages))
        start = start[~exact]
        stop = stop[~exact]
        count = count[~exact]
        for _ in range(5000):
            share = count / np.maximum(survival[start] - survival[stop], 1e-12)
            deaths = certain - np.diff(survival) * (up_to(start, share) - up_to(stop, share))
            hazard = deaths / np.maximum(present - deaths.cumsum() + deaths, 1e-12)
            earlier = survival
            survival = np.append(1, np.cumprod(1 - hazard.clip(0, 1)))
            if np.abs(survival - earlier).max() < 1e-7:
                break
        return pd.Series(survival[1:], pd.Index(ages, name="time"), name="survival")

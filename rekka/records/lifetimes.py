"""How long units lasted, or are known to have lasted."""

from collections.abc import Callable, Iterable, Sequence
from typing import Self

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted, joined, rows_phrase
from rekka.records.base import SIMULATED, Records, makes_records
from rekka.records.codes import is_coded
from rekka.records.dated_lives import BEFORE_RECORDS, NO_INSTALLATION, UNDATED_FAILURE, dated_ages
from rekka.records.episodes import exits, overlaps, warn_of_episodes
from rekka.records.events import (
    failures,
    left_censored,
    marked_failures,
    notes_on_codes,
    warn_of_blank_events,
    warn_of_unused_status,
)
from rekka.records.losses import BLANK, warn_of_lost_events
from rekka.records.placeholders import warn_of_placeholder
from rekka.records.scale import several
from rekka.records.survivors import LEAST_FAILURES, NO_SURVIVORS, warn_of_equal_bounds
from rekka.support.hints import Label, Moment
from rekka.tables.cells import (
    blanks,
    label_codes,
    matching_columns,
    numbers,
    read_numbers,
    require,
    table_from,
    text_of,
)

_NO_EVENT = Phrase("no event")
_NO_ENTRY = Phrase("no entry age")
_UNSEEN = Phrase("still working, but not observed for any time")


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
        asset: The column with the unit's id, or a list of columns, where a life has several rows, as when a covariate
            changes. Each row runs from its ``entry`` to its ``time``, and only the last can be a unit that still works.
    """

    unit = "lifetime"
    amounts = ("lower", "upper", "entry")
    roles = (
        *("asset", "time", "event", "censored", "installed", "failed", "last_seen"),
        *("lower", "upper", "entry", "weight"),
    )
    ids = ("asset",)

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
        asset: str | Sequence[str] | None = None,
    ) -> None:
        if (event is None) == (censored is None):
            raise DataError.of(
                "Give one of {event=} and {censored=}: the column that says which units failed, or which work."
            )
        self.begin(table, time=time, event=event, censored=censored, entry=entry, weight=weight, asset=asset)
        usable = self._complete_lives({"time": Phrase("no time")})
        age = numbers(self.column("time", usable), "Lifetimes")
        require(~(age <= 0) & ~np.isinf(age), self.column("time"), "Lifetimes must be positive and finite.")
        codes = None if failure_codes is None else several(failure_codes)
        failed = self._failed(usable, codes)
        warn_of_placeholder(age, self.column("time").name)
        self._finish(age, np.where(failed, age, np.inf), usable)
        if len(self.left_out):
            self._warn_of_lost_failures(marked_failures(self.column(self._event_role), censored is None, codes))

    @classmethod
    @makes_records
    def from_bounds(
        cls,
        table: pd.DataFrame,
        *,
        lower: str,
        upper: str,
        event: str | None = None,
        censored: str | None = None,
        failure_codes: Label | Iterable[Label] | None = None,
        entry: str | None = None,
        weight: str | None = None,
        asset: str | Sequence[str] | None = None,
    ) -> Self:
        """Units that worked at the age ``lower`` and had failed by ``upper``.

        A ``lower`` that is 0 or blank means failure before the first look. A blank or infinite ``upper`` means still
        working.

        Args:
            event, censored, failure_codes: As for `Lifetimes`, where a unit that still works has an ``upper`` too. The
                column may also say Exact, Left, Interval or Right. A Left with equal bounds failed before that age.
        """
        if event is not None and censored is not None:
            raise DataError.of("Give {event=} or {censored=}, but not both.")
        has_events = event is not None or censored is not None
        if failure_codes is not None and not has_events:
            raise DataError.of("{failure_codes=} needs {event=}: the column that holds those codes.")
        self = cls.__new__(cls)
        columns = {"lower": lower, "upper": upper, "event": event, "censored": censored, "entry": entry}
        self.begin(table, **columns, weight=weight, asset=asset)
        usable = self._complete_lives({})
        low = numbers(self.column("lower", usable), "Bounds")
        high = numbers(self.column("upper", usable), "Bounds")
        if has_events:
            codes = None if failure_codes is None else several(failure_codes)
            low, high = self._bounds_by_event(low, high, usable, codes)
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
        has_upper = np.isfinite(read_numbers(self.column("upper"))[0])
        self._warn_of_lost_failures(has_upper & ~(usable & np.isinf(high)))
        if not has_events and not warn_of_unused_status(self.table, self.columns(), np.isfinite(high)):
            warn_of_equal_bounds(*(self.observations[name].to_numpy() for name in ("lower", "upper", "weight")))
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
        missing: Iterable[Label] = (),
    ) -> Self:
        """Units by the dates when they were ``installed`` and when they ``failed``. Ages are in years.

        Args:
            until: When the records end. A unit whose ``failed`` is blank, or later, still worked then. It may also name
                a column, such as the date of removal.
            since: When failures began to be recorded. The fit allows for the older units that had failed by then, and
                so are not in the table.
            time_format: As for `Inspections`.
            missing: Cells that are taken as blank in every column of dates, such as a 9999-12-31 for no failure.
        """
        self = cls.__new__(cls)
        own_ends = isinstance(until, str) and bool(matching_columns(table_from(table).columns, until))
        self.begin(table, installed=installed, failed=failed, last_seen=until if own_ends else None, weight=weight)
        usable = self.complete_rows({"installed": NO_INSTALLATION})
        columns = {role: self.column(role, usable) for role in ("installed", "failed")}
        end = self.column("last_seen", usable) if own_ends else until
        codes = [text_of(code) for code in several(missing)]
        ages = dated_ages(columns["installed"], columns["failed"], end, since, time_format, codes, self.row_weights())
        self._observe(ages.lower, ages.upper, ages.entry, self.keep(usable, ages.unusable))
        if unknown := ages.unusable[UNDATED_FAILURE].sum():
            warn(
                "undated-failures",
                "{rows} with a failure of unknown date cannot be used, so lives come out too long.",
                rows=counted(unknown, "row"),
            )
        is_dated = ~blanks(self.column("failed")) & ~is_coded(self.column("failed"), codes)
        self._warn_of_lost_failures(is_dated & ~ages.unusable[BEFORE_RECORDS])
        return self

    @classmethod
    def constructors(cls) -> dict[str, Callable[..., Self]]:
        return {"event": cls, "censored": cls, "lower": cls.from_bounds, "failed": cls.from_dates}

    @property
    def _event_role(self) -> str:
        return "event" if self.settings["censored"] is None else "censored"

    def _complete_lives(self, reasons: dict[str, str]) -> np.ndarray:
        others = {self._event_role: _NO_EVENT, "entry": _NO_ENTRY, "asset": Phrase("no asset id")}
        return self.complete_rows({**reasons, **others})

    def _failed(self, usable: np.ndarray, codes: list[Label] | None) -> np.ndarray:
        column = self.column(self._event_role, usable)
        failed = failures(column, self._event_role == "event", codes, has_bounds="lower" in self.settings)
        warn_of_blank_events(column, failed[usable], self.reasons().get(_NO_EVENT, 0))
        self.notes += notes_on_codes(column, codes)
        return failed

    def _bounds_by_event(
        self, lower: np.ndarray, upper: np.ndarray, usable: np.ndarray, codes: list[Label] | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, as they would be written without a column of events."""
        failed = self._failed(usable, codes)
        require(~failed | np.isfinite(upper), self.column("upper"), "A unit that failed needs an upper bound.")
        if (differ := ~failed & np.isfinite(upper) & (upper > lower)).any():
            warn(
                "working-with-two-bounds",
                "A unit that still works has two different bounds in {rows}, and is taken as last seen at the lower. "
                "If it was seen working at the upper, write that as its lower bound too.",
                rows=rows_phrase(self.table.index[differ]),
            )
        is_early = failed & left_censored(self.column(self._event_role)) & (lower == upper)
        lower = np.where(~failed & np.isnan(lower), upper, lower)
        return np.where(is_early, 0.0, lower), np.where(failed, upper, np.inf)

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
        if self.settings["asset"] is not None:
            self._link_rows()
        elif self.settings["entry"] is not None:
            warn_of_episodes(self.table, self.observations, self.columns())

    def _link_rows(self) -> None:
        """Give each observation its ``asset``, and mark those that are ``continued`` by a later row, used or not."""
        lives = self.observations
        source = lives["source"].to_numpy()
        asset = label_codes(self.column("asset")).astype(np.int64)
        remedy = Phrase.of(
            "Give the age at which each row begins as {entry=}. A unit that replaced another needs an id of its own.",
            {},
        )
        rule = "The rows of one unit cannot overlap in age."
        require(~overlaps(lives, asset[source]), self.column("asset").iloc[source], rule, remedy)
        entry = np.zeros(len(asset)) if self.settings["entry"] is None else read_numbers(self.column("entry"))[0].copy()
        entry[self.left_out["source"][self.left_out["reason"] == _UNSEEN]] = np.nan
        last_entry = pd.Series(entry).groupby(asset).transform("max").to_numpy()
        self.observations = lives.assign(asset=asset[source], continued=(last_entry > entry)[source])

    def _observe(self, lower: np.ndarray, upper: np.ndarray, entry: np.ndarray, usable: np.ndarray) -> None:
        weight = self.weights(usable)
        lower = np.fmax(lower, entry)
        unseen = (lower == entry) & np.isinf(upper)
        rows = np.flatnonzero(self.keep(usable, {_UNSEEN: unseen}))
        columns = {"lower": lower, "upper": upper, "entry": entry, "weight": weight}
        self.observations = pd.DataFrame({"source": rows} | {name: values[rows] for name, values in columns.items()})
        if self.failures == len(self) >= LEAST_FAILURES and SIMULATED not in self.notes:
            self.notes.append(NO_SURVIVORS)

    def _warn_of_lost_failures(self, failed: np.ndarray) -> None:
        """Where failures are rare, few rows may hold many of them."""
        warn_of_lost_events(failed * self.row_weights(), self.left_out, self._reason_phrases, "failure")

    @property
    def failures(self) -> int:
        return int(self.observations["weight"][np.isfinite(self.observations["upper"])].sum())

    def continued(self) -> np.ndarray:
        """Which observations have a later row of the same ``asset``."""
        rows = self.observations
        return rows["continued"].to_numpy(bool) if "continued" in rows else np.zeros(len(rows), bool)

    def still_working(self) -> np.ndarray:
        """Which observations are of units that worked when they were last seen."""
        return np.isinf(self.observations["upper"].to_numpy()) & ~self.continued()

    @property
    def working(self) -> int:
        """How many units worked when they were last seen."""
        return int(self.observations["weight"][self.still_working()].sum())

    @property
    def share_failed(self) -> float:
        return self.failures / max(self.failures + self.working, 1)

    @property
    def oldest(self) -> float:
        """The greatest age at which a unit was seen, working or failed."""
        return float(exits(self.observations).max(initial=0))

    def describe(self) -> list[str]:
        rows = self.observations
        is_late = rows["entry"] > 0
        sizes = super().describe()
        if "asset" in rows:
            is_late &= rows["entry"] == rows.groupby("asset")["entry"].transform("min")
            assets = counted(rows["asset"].nunique(), "asset")
            sizes = [Phrase("{observations} from {rows}, of {assets}.", **self._sizes(), assets=assets)]
        exact, late = (rows["weight"][mask].sum() for mask in (rows["lower"] == rows["upper"], is_late))
        between = self.failures - exact
        working = self.working
        parts = {
            Phrase("{units} failed at a known age", units=counted(exact, "unit")): exact,
            Phrase("{units} failed between two looks", units=counted(between, "unit")): between,
            Phrase(
                "{units} still works" if working == 1 else "{units} still work", units=counted(working, "unit")
            ): working,
            Phrase("{units} came under observation late", units=counted(late, "unit")): late,
        }
        listed = joined((part for part, count in parts.items() if count), "; ")
        return [*sizes, Phrase("{text}.", text=listed)] if listed else sizes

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

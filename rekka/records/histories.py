"""Records of assets over time: put in order, with repeats removed."""

import contextlib
import functools
from collections.abc import Callable
from typing import ClassVar

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import rows_phrase
from rekka.records.base import Records
from rekka.records.dates import (
    NO_DATE,
    Dates,
    as_recorded,
    coarse_periods,
    read_dates,
    read_times_or_dates,
    warn_of_mixed_precision,
    word_codes,
)
from rekka.records.losses import BLANK, REPEAT, telling_column
from rekka.records.placeholders import warn_of_placeholder
from rekka.records.renewals import latest_before, moved_between_visits, spans
from rekka.records.unreadable import RULES, SKIP, unreadable_rows
from rekka.support.checks import require_choice
from rekka.support.hints import Moment
from rekka.tables.cells import distinct, label_codes, labels, offenders, read_numbers
from rekka.tables.times import ORDERS, Times, periods, read_times, require_dates, whole_years


def follows(asset: np.ndarray) -> np.ndarray:
    """Whether each element equals the one before it."""
    return np.append(False, asset[1:] == asset[:-1])[: len(asset)]


def since_last(visits: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """`Histories.since_last` for any visits."""
    asset, time, installed = (visits[name].to_numpy() for name in ("asset", "time", "installed"))
    earlier = np.roll(time, 1)
    new = ~np.isnan(installed) & (~follows(asset) | (installed > earlier))
    interval = time - np.where(new, installed, earlier)
    # Remove the rounding error of the subtraction, so that equal intervals compare equal.
    rounded = np.round(interval, 13 - int(np.ceil(np.log10(np.abs(time).max(initial=0) or 1.0))))
    return new, np.where(rounded > 0, rounded, interval)


class Histories(Records):
    """Records with an ``asset``, a ``time`` and perhaps an ``installed`` column."""

    frames = (*Records.frames, "visits")
    ids: ClassVar[tuple[str, ...]] = ("asset",)
    visits: pd.DataFrame  # Each usable row, in order of asset and time.
    _no_value: ClassVar[str]  # The reason for leaving out a row that has no value,
    _two_values: ClassVar[str]  # and rows of one asset and time that differ.
    _dated: bool  # While they are read: whether the times are dates,
    _installations: np.ndarray  # and the date of installation in each row of the table.

    def _rows_that_may_sum(self) -> np.ndarray | slice:
        """An asset may be called Total, but then it has a time."""
        return np.flatnonzero(self.column("time").isna()) if "time" in self.settings else slice(None)

    def _assets(self) -> np.ndarray:
        """A number for each row's asset, or -1."""
        return label_codes(self.column("asset")).astype(np.int64)

    def _set_unreadable(self, rule: str) -> None:
        require_choice(rule, "rule for unreadable cells", RULES)
        if rule == SKIP:
            self.settings["unreadable"] = rule

    @property
    def skips_unreadable(self) -> bool:
        """Whether rows with a cell that cannot be read are left out, and not refused."""
        return self.settings.get("unreadable") == SKIP

    def _skipped(self, role: str, rows: np.ndarray, read: Callable[[np.ndarray], object]) -> np.ndarray:
        """Those of the ``rows`` that stop ``read``, if the user has asked to skip them. They are left out."""
        if not self.skips_unreadable:
            return np.zeros(len(rows), bool)
        column = self.column(role)
        skipped = unreadable_rows(read, rows)
        if skipped.any():
            self.leave_out(np.flatnonzero(skipped), Phrase("{column!r} cannot be read", column=column.name))
            warn(
                "unreadable-cells",
                "Rows that cannot be read are left out. {cells}",
                cells=offenders(column, skipped),
            )
        return skipped

    def _without_unreadable_dates(self, asset: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """``asset``, with -1 in the ``rows`` that are skipped for a date of installation or of repair."""
        for role in filter(self.settings.get, ("installed", "repaired")):
            asset = np.where(self._skipped(role, rows, functools.partial(self._dates, role)), -1, asset)
        return asset

    def _visits(self, asset: np.ndarray, time: np.ndarray, value: np.ndarray, blank: np.ndarray) -> pd.DataFrame:
        """One row for each asset and time, in order: ``source``, ``asset``, ``time``, ``installed``."""
        checks = {
            Message(BLANK, "no asset id"): asset < 0,
            self._no_value: blank,
            Message(BLANK, "no time"): np.isnan(time),
        }
        usable = self.keep(np.ones(len(asset), bool), checks)
        moment, moments = pd.factorize(time, sort=True)
        key = asset * len(moments) + moment
        rows = np.flatnonzero(usable)
        rows = rows[np.argsort(key[rows], stable=True)]
        rows = self._once(rows, key[rows], value)
        visits = pd.DataFrame({"source": rows, "asset": asset[rows], "time": time[rows]}, copy=False)
        self._warn_of_bare_years(visits)
        visits["installed"] = np.nan if self.settings["installed"] is None else self._installed(visits, asset, usable)
        return visits

    def _warn_of_bare_years(self, visits: pd.DataFrame) -> None:
        if self._dated and self.column("time").dtype.kind != "M":
            is_year = self._visit_dates(visits).periods == 1
            same_asset = follows(visits["asset"].to_numpy())
            warn_of_mixed_precision(self.column("time").name, is_year, visits["time"].to_numpy(), same_asset)

    def _visit_dates(self, visits: pd.DataFrame) -> Dates:
        time = visits["time"].to_numpy()
        return as_recorded(Dates(time, periods(self.column("time").iloc[visits["source"]], time)))

    def _coarse_periods(self, role: str, dates: np.ndarray, visits: pd.DataFrame) -> list[np.ndarray]:
        """The `coarse_periods` of a role's ``dates``, for each row of the table, and of the times of the visits."""
        return coarse_periods(as_recorded(Dates(dates, periods(self.column(role), dates))), self._visit_dates(visits))

    def _centred_installations(self, visits: pd.DataFrame) -> np.ndarray:
        """The visits' ``installed``, where a bare year or month beside finer dates stands for its middle."""
        installed = visits["installed"].to_numpy()
        if not self.settings["years"] or np.isnan(installed).all():
            return installed
        of_rows, of_visits = self._coarse_periods("installed", self._installations, visits)
        if not (of_rows.any() or of_visits.any()):
            return installed
        of_dates = pd.Series(of_rows).groupby(self._installations).max()
        return moved_between_visits(visits, of_dates.reindex(installed, fill_value=0.0).to_numpy(), of_visits)

    def _installed(self, visits: pd.DataFrame, asset: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """When each visit's asset was last new. A date after its own row's inspection counts from the next one."""
        source = visits["source"].to_numpy()
        time = visits["time"].to_numpy()
        dates = self._installations = self._all_dates("installed", asset, usable)
        own = dates[source]
        later = own > time
        if later.any():
            same_period = later & (own < time + self._spans("time", source, time))
            later &= ~same_period
            own = np.where(same_period, time, np.where(later, np.nan, own))
        renewals = np.zeros(len(dates), bool)
        renewals[source[later]] = True
        if later.any():
            warn(
                "late-installation",
                "Some inspections come before their asset's date of installation. {cells} Each date is taken as a "
                "renewal, which starts a new history for any inspections after it.",
                cells=offenders(self.column("installed"), renewals),
            )
        unvisited = ~np.isnan(dates)
        unvisited[source] = False
        if unvisited.any():  # A row that is left out may be the only one to date a renewal.
            first_times = visits.groupby("asset")["time"].first().reindex(asset[unvisited]).to_numpy()
            renewals[unvisited] = dates[unvisited] > first_times
        if not renewals.any():
            return own
        return np.fmax(own, latest_before(visits, asset[renewals], dates[renewals], dates[renewals]))

    def _spans(self, role: str, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """How long a period each of these cells stands for."""
        return spans(times, whole_years(self.column(role))[rows]) if self.settings["years"] else np.zeros(len(rows))

    def _read_times(self, role: str, rows: np.ndarray, time_format: str | None) -> Times:
        """Of these ``rows``. The others are read only if it takes them to show the order of day and month."""

        def read(column: pd.Series) -> Times:
            codes = self.settings.get("missing_dates")
            if codes is None:
                return read_times(column, time_format)
            if role == "time":
                return read_times_or_dates(column, time_format, codes)
            return read_dates(column, time_format, codes if self.settings["years"] else word_codes(codes))

        try:
            return read(self.column(role, rows))
        except DataError:
            with contextlib.suppress(DataError):
                return read(self.column(role))
            raise

    def _warn_of_placeholder(self, role: str, dates: np.ndarray, rows: np.ndarray) -> None:
        column = self.column(role)
        takes_missing = "missing_dates" in self.settings and self.settings["years"]
        warn_of_placeholder(dates[rows], column.name, takes_missing, column[rows])

    def _times(self, rows: np.ndarray) -> np.ndarray:
        """The time of each of these rows, which are all that can be used."""
        read = functools.partial(self._read_times, "time", time_format=self.settings["time_format"])
        rows = rows & ~self._skipped("time", rows, read)
        time = read(rows)
        self._dated = time.dated
        self.settings["years"] = time.dated or bool(np.all(np.isnan(time.values) | (np.abs(time.values - 2000) <= 500)))
        self._warn_of_placeholder("time", time.values, rows)
        return time.values

    def _dates(self, role: str, rows: np.ndarray) -> np.ndarray:
        """Of installation or of repair, in the unit of the times."""
        column = self.column(role)
        years = self.settings["years"]
        dates = self._read_times(role, rows, self.settings["time_format"] or ("excel" if self._dated else None))
        if dates.dated and not years:
            raise DataError(f"Column {column.name!r} holds dates, so the times must be dates or calendar years too.")
        rule = f"Times are calendar years, so {'installation' if role == 'installed' else 'repair'} dates must be too."
        blank_means = NO_DATE if "missing_dates" in self.settings else ""
        require_dates(~(years & (dates.values < 1500)), column, rule, blank_means)
        return dates.values

    def _all_dates(self, role: str, asset: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """`_dates` in the rows left out too, as where a repair has a row of its own. Those cannot stop the reading."""
        column = self.column(role)
        others = ~usable & (asset >= 0) & column.notna().to_numpy()
        if others.any() and self.settings["years"]:
            others &= ~(read_numbers(column)[0] < 1500)
        try:
            dates = self._dates(role, usable | others)
        except DataError:
            dates = self._dates(role, usable)
            if (others := others & np.isin(asset, asset[usable])).any():
                warn(
                    "unreadable-dates",
                    "Some dates in {column!r} cannot be read, so none is taken from the rows that are left out: "
                    "{rows}.",
                    column=column.name,
                    rows=rows_phrase(column.index[others]),
                )
        if self.settings["years"]:
            self._warn_of_placeholder(role, dates, usable)
        return dates

    def remedy_for_ids(self, rows: np.ndarray) -> str:
        asset, time = (str(self.column(role).name) for role in ("asset", "time"))
        other = telling_column(self.table, [asset, time], rows, self.columns())
        return Phrase(
            "The id may be unique only with another column, such as a span or a state: pass {asset=}.",
            asset=[*asset.split("|"), other or "..."],
        )

    def _once(self, rows: np.ndarray, key: np.ndarray, value: np.ndarray) -> np.ndarray:
        """Of rows with one key, keep one if their values agree, and none if they do not."""
        again = follows(key)
        shared = again | np.append(again[1:], False)[: len(again)]
        if not shared.any():
            return rows
        group = np.cumsum(~again[shared])
        clash = (pd.Series(value[rows[shared]]).groupby(group).transform("nunique") > 1).to_numpy()
        self.leave_out(rows[shared][clash], self._two_values)
        # Copies may differ in other columns. Choosing by content keeps the order of rows from mattering.
        copies = self.table.iloc[rows[shared]]
        columns = sorted((column for _, column in copies.items()), key=lambda c: c.dtype.kind not in "biufM")
        ranks = [_ranks(column) for column in columns]
        order = np.lexsort([*ranks[::-1], copies.isna().sum(axis=1).to_numpy(), group])
        rows = rows.copy()
        rows[shared] = rows[shared][order]
        keep = ~again
        keep[np.flatnonzero(shared)[clash]] = False
        self.leave_out(rows[again], REPEAT)
        return rows[keep]

    def since_last(self) -> tuple[np.ndarray, np.ndarray]:
        """Which ``visits`` are the first since an installation, and the time since that or since the visit before."""
        return since_last(self.visits)

    def moment(self, value: Moment, name: str) -> float:
        """A date or a number, given as the argument ``name``, in the unit of these records' times."""
        own_format = self.settings.get("time_format")
        time_format = own_format if isinstance(value, str) and own_format in (*ORDERS, "my") else None
        time = read_times(pd.Series([value], name=name), time_format if self.settings["years"] else "number").values[0]
        if np.isnan(time):
            raise DataError(f"{name} must be a time like those of the records, not {value!r}.")
        return float(time)

    def asset_labels(self, sources: np.ndarray) -> np.ndarray:
        """The ids, as text, in the given rows of ``table``."""
        return np.asarray(labels(self.column("asset"))[sources])


def _ranks(column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "biufM":
        return pd.factorize(column, sort=True)[0]
    codes, texts = distinct(column)
    return pd.factorize(texts, sort=True)[0][codes]

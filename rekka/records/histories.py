"""Records of assets over time: put in order, with repeats removed."""

import contextlib
from typing import ClassVar

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import rows_phrase
from rekka.records.base import Records
from rekka.records.losses import BLANK, REPEAT, telling_column
from rekka.records.placeholders import warn_of_placeholder
from rekka.records.renewals import latest_before, spans
from rekka.support.hints import Moment
from rekka.tables.cells import distinct, label_codes, labels, offenders, read_numbers, require
from rekka.tables.times import Times, read_times, whole_years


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

    def _assets(self) -> np.ndarray:
        """A number for each row's asset, or -1."""
        return label_codes(self.column("asset")).astype(np.int64)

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
        visits["installed"] = np.nan if self.settings["installed"] is None else self._installed(visits, asset, usable)
        return visits

    def _installed(self, visits: pd.DataFrame, asset: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """When each visit's asset was last new. A date after its own row's inspection counts from the next one."""
        source = visits["source"].to_numpy()
        time = visits["time"].to_numpy()
        dates = self._all_dates("installed", asset, usable)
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
        try:
            return read_times(self.column(role, rows), time_format)
        except DataError:
            with contextlib.suppress(DataError):
                return read_times(self.column(role), time_format)
            raise

    def _times(self, rows: np.ndarray) -> np.ndarray:
        """The time of each of these rows, which are all that can be used."""
        time = self._read_times("time", rows, self.settings["time_format"])
        self._dated = time.dated
        warn_of_placeholder(time.values[rows], self.column("time").name)
        self.settings["years"] = time.dated or bool(np.all(np.isnan(time.values) | (np.abs(time.values - 2000) <= 500)))
        return time.values

    def _dates(self, role: str, rows: np.ndarray) -> np.ndarray:
        """Of installation or of repair, in the unit of the times."""
        column = self.column(role)
        years = self.settings["years"]
        dates = self._read_times(role, rows, self.settings["time_format"] or ("excel" if self._dated else None))
        if dates.dated and not years:
            raise DataError(f"Column {column.name!r} holds dates, so the times must be dates or calendar years too.")
        rule = f"Times are calendar years, so {'installation' if role == 'installed' else 'repair'} dates must be too."
        require(~(years & (dates.values < 1500)), column, rule, "Blank the dates that are unknown.")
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
            warn_of_placeholder(dates[usable], column.name)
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
        time = read_times(pd.Series([value], name=name), None if self.settings["years"] else "number").values[0]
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

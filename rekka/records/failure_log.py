"""Repeated failures of assets that are repaired and stay in service, as a register and a log."""

from collections.abc import Callable, Iterable, Sequence
from typing import Self

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted, listing, rows_phrase
from rekka.records.base import Records, makes_records
from rekka.records.dated_lives import DAY, NO_INSTALLATION, column_dates, given_date
from rekka.records.dates import Dates
from rekka.records.losses import BLANK
from rekka.records.placeholders import warn_of_placeholder
from rekka.records.scale import several
from rekka.support.hints import FilePath, Label, Moment
from rekka.tables.cells import find_column, id_places, labels, require, table_from, text_of, with_joined_id
from rekka.tables.read import read_table

_BEFORE_INSTALLATION = Phrase("a failure dated before its asset was installed")
_NOT_REGISTERED = Phrase("a failure of an asset that the register lacks")
_AFTER_REMOVAL = Phrase("a failure dated after its asset was removed")
_UNDATED = Message(BLANK, "a failure with no date")
_CONSEQUENCES: dict[str, str] = {
    _BEFORE_INSTALLATION: Phrase("It may be of an earlier asset with that id, or either date may be a slip."),
    _NOT_REGISTERED: Phrase("If such assets were removed for failing often, the rate comes out too low."),
    _AFTER_REMOVAL: "",
    _UNDATED: Phrase("Without them the rate comes out too low."),
}


def _widths(dates: Dates) -> np.ndarray:
    return np.nan_to_num(dates.periods)


def middles(dates: Dates) -> np.ndarray:
    """A bare year or month stands for its middle."""
    return np.asarray(dates.values + _widths(dates) / 2)


class FailureLog(Records):
    """Failures that can happen again and again to one asset, such as a pipe's breaks. Ages are in years.

    An observation is an asset. ``table`` has the register's rows and then the log's, so `excluded` lists both.

    Args:
        register: A row for each asset, whether it has failed or not. Its other columns can be covariates.
        log: A table or a file with a row for each failure.
        asset: The column of ids, or several. ``log_asset`` is the log's, if that has another name.
        installed: The register's column with the date when each asset was laid or installed.
        failed: The log's column of dates.
        since, until: When the log begins and ends; by default at its first and its last failure.
        removed: The register's column with the date when an asset left service, if any did.
        time_format, missing: As for `Lifetimes.from_dates`.

    Examples:
        >>> import pandas as pd, rekka
        >>> register = pd.DataFrame({"pipe": ["A", "B"], "laid": [1950, 1985]})
        >>> log = pd.DataFrame({"pipe": ["A", "A"], "date": ["2011-01-20", "2019-02-03"]})
        >>> records = rekka.FailureLog(register, log=log, asset="pipe", installed="laid", failed="date", since=2005)
        >>> records.observations["failures"].tolist()
        [2, 0]
    """

    unit = "asset"
    roles = ("asset", "installed", "failed", "removed")
    frames = (*Records.frames, "events", "register")
    amounts = ("entry", "exit", "failures")
    events: pd.DataFrame  # Each failure's ``age``, and the ``source`` of its asset.
    register: pd.DataFrame  # For each of the register's rows: its ``age`` at the end, and whether it ``is_removed``.

    @makes_records
    def __init__(
        self,
        register: pd.DataFrame,
        *,
        log: pd.DataFrame | FilePath,
        asset: str | Sequence[str],
        installed: str,
        failed: str,
        since: Moment | None = None,
        until: Moment | None = None,
        removed: str | None = None,
        log_asset: str | Sequence[str] | None = None,
        time_format: str | None = None,
        missing: Iterable[Label] = (),
    ) -> None:
        log_ids = several(log_asset or asset)
        log = table_from(log if isinstance(log, pd.DataFrame) else read_table(log, text=log_ids, row_numbers=True))
        register, id_name = with_joined_id(table_from(register), several(asset))
        log, log_id_name = with_joined_id(log, log_ids)
        codes = [text_of(code) for code in several(missing)]
        starts = column_dates(find_column(register, installed), time_format, codes)
        warn_of_placeholder(starts.values, installed, takes_missing=True, cells=find_column(register, installed))
        failures = column_dates(find_column(log, failed), time_format, codes)
        if np.isnan(failures.values).all():
            raise DataError(f"The log has no date in {failed!r}.")
        removals = Dates(*np.full((2, len(register)), np.nan))
        if removed is not None:
            removals = column_dates(find_column(register, removed), time_format, codes, "that it is in service")
        owner = _owners(register[id_name], log[log_id_name])
        self.begin(
            _stacked(register, log[log_id_name].rename(id_name), find_column(log, failed), log),
            asset=id_name,
            installed=installed,
            failed=failed,
            removed=removed,
        )
        self._set_period(failures, since, until, time_format)
        self._observe(starts, removals, failures, owner)

    @classmethod
    def constructors(cls) -> dict[str, Callable[..., Self]]:
        return {"log": cls}

    def _set_period(self, failures: Dates, since: Moment | None, until: Moment | None, time_format: str | None) -> None:
        """A bare year or month as ``until`` is its first day, unless it has failures."""
        first = np.nanmin(failures.values) if since is None else given_date(since, "since", time_format).values[0]
        last = np.nanmax(failures.values + _widths(failures))
        if until is not None:
            end = given_date(until, "until", time_format)
            last = end.values[0]
            last += _widths(end)[0] * ((failures.values >= last) & (failures.values < last + _widths(end)[0])).any()
        if not first < last:
            raise DataError.of("The log must span some time. Give the dates of {since=} and {until=}, in that order.")
        self.settings |= {"since": float(first), "until": float(last)}
        if since is None or until is None:
            note = Message(
                "log-period",
                "Where its period was not given, the log is taken to begin at its first failure and end at its last.",
            )
            self.notes.append(note)

    def _leave_out_failures(self, checks: dict[str, np.ndarray]) -> np.ndarray:
        """Returns which of the log's rows are used."""
        first = len(self.register)
        is_used = np.ones(len(self.table) - first, bool)
        for reason, marked in checks.items():
            rows = first + np.flatnonzero(is_used & marked)
            self.leave_out(rows, reason)
            is_used &= ~marked
            if len(rows) and reason in _CONSEQUENCES:
                warn(
                    "failures-left-out",
                    "The log has {reason} in {rows}, with the ids {ids}. Those failures are left out, and no asset is. "
                    "{consequence}",
                    reason=reason,
                    rows=rows_phrase(self.table.index[rows]),
                    ids=listing(self.column("asset").iloc[rows].map(text_of).unique(), 3, quote=True),
                    consequence=_CONSEQUENCES[reason],
                )
        return is_used

    def _observe(self, starts: Dates, removals: Dates, failures: Dates, owner: np.ndarray) -> None:
        since, until = (self.settings[name] for name in ("since", "until"))
        new = np.minimum(middles(starts), (starts.values + np.maximum(until, starts.values)) / 2)
        entry = np.maximum(since - new, 0)
        exit_age = np.fmin(middles(removals), until) - new
        self.register = pd.DataFrame({"age": np.maximum(until - new, 0), "is_removed": ~np.isnan(removals.values)})
        unusable = {
            Message(BLANK, "{reason}", reason=NO_INSTALLATION): np.isnan(new),
            Phrase("not in service while the log was kept"): ~(exit_age > entry),
        }
        for reason, marked in unusable.items():
            self.leave_out(np.flatnonzero(marked), reason)
        is_watched = exit_age > entry
        latest = failures.values + np.maximum(_widths(failures), DAY / 2)
        is_used = self._leave_out_failures(
            {
                _NOT_REGISTERED: owner < 0,
                _UNDATED: np.isnan(latest),
                _BEFORE_INSTALLATION: latest <= starts.values[owner],
                _AFTER_REMOVAL: failures.values > (removals.values + _widths(removals))[owner],
                Phrase("a failure outside the period of the log"): (latest <= since) | (middles(failures) > until),
                Phrase("a failure of an asset that is left out"): ~is_watched[owner],
            }
        )
        source = owner[is_used]
        youngest = np.maximum(np.maximum(_widths(starts)[source], _widths(failures)[is_used]), DAY) / 4
        age = np.maximum(middles(failures)[is_used] - new[source], youngest).clip(entry[source], exit_age[source])
        self.events = pd.DataFrame({"source": source, "age": age})
        self._warn_of_repeats(source, failures, is_used)
        rows = np.flatnonzero(is_watched)
        columns = {"installed": new, "entry": entry, "exit": exit_age, "failures": np.bincount(source, None, len(new))}
        self.observations = pd.DataFrame({"source": rows, **{x: y[rows] for x, y in columns.items()}, "weight": 1.0})

    def _warn_of_repeats(self, source: np.ndarray, failures: Dates, is_used: np.ndarray) -> None:
        is_repeat = pd.DataFrame({"source": source, "time": failures.values[is_used]}).duplicated().to_numpy()
        if (is_repeat := is_repeat & (failures.periods[is_used] == 0)).any():
            warn(
                "same-day-failures",
                "In {rows}, an asset fails again on the same day. Each counts as a failure, so delete any copies.",
                rows=rows_phrase(self.table.index[len(self.register) :][is_used][is_repeat]),
            )

    @property
    def failures(self) -> int:
        return int(self.observations["failures"].sum())

    def failure_ages(self) -> tuple[np.ndarray, np.ndarray]:
        """For each failure, its asset's place among the observations, and its age."""
        place = pd.Index(self.observations["source"]).get_indexer(self.events["source"])
        return place[place >= 0], self.events["age"].to_numpy()[place >= 0]

    def assets(self) -> pd.DataFrame:
        """The register's rows, indexed by their ids."""
        table = self.table.iloc[: len(self.register)]
        return table.set_axis(pd.Index(labels(find_column(table, self.settings["asset"])), dtype="str", name="asset"))

    def describe(self) -> list[str]:
        return [
            Phrase(
                "{failures} of {assets}, from {since:.1f} to {until:.1f}. Of those assets, {once:,} failed once, and "
                "{more:,} more often.",
                failures=counted(self.failures, "failure"),
                assets=counted(len(self), "asset"),
                since=self.settings["since"],
                until=self.settings["until"],
                once=(self.observations["failures"] == 1).sum(),
                more=(self.observations["failures"] > 1).sum(),
            )
        ]


def _owners(ids: pd.Series, log_ids: pd.Series) -> np.ndarray:
    """The register's row of each failure, or -1."""
    codes = labels(ids).codes
    require(codes >= 0, ids, "Every asset in the register needs an id.")
    require(~pd.Index(codes).duplicated(keep=False), ids, "A register has one row for each asset.")
    owner = id_places(log_ids, ids)
    if (owner < 0).all():
        raise DataError(
            f"None of the log's ids, such as {listing(log_ids.map(text_of).unique(), 3)}, is in the register, whose "
            f"own are such as {listing(ids.map(text_of), 3)}."
        )
    return owner


def _stacked(register: pd.DataFrame, ids: pd.Series, dates: pd.Series, log: pd.DataFrame) -> pd.DataFrame:
    rows = pd.DataFrame({ids.name: ids.map(text_of).astype("str").array, dates.name: dates.array})
    own = register.assign(**{str(ids.name): register[ids.name].map(text_of).astype("str")})
    labelled = [own.set_axis(own.index.map(str)), rows.set_axis(log.index.map("log {}".format))]
    table = pd.concat(labelled)
    kept = ("notes", "sources", "warnings")
    table.attrs = {name: [*register.attrs.get(name, ()), *log.attrs.get(name, ())] for name in kept}
    return table

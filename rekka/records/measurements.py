"""Readings of a continuous indicator over time."""

from collections.abc import Callable, Iterable, Sequence
from typing import Self

import numpy as np
import pandas as pd

from rekka.messages.errors import warn
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted, rows_phrase, sentences
from rekka.records.base import makes_records
from rekka.records.codes import is_coded, warn_of_unmatched_readings
from rekka.records.histories import Histories, follows
from rekka.records.jumps import Changes
from rekka.records.losses import BLANK, CLASH, LARGE_SHARE, telling_column
from rekka.records.placeholders import warn_of_placeholder
from rekka.records.replicates import differences_last
from rekka.records.scale import several
from rekka.records.unreadable import offering_to_skip
from rekka.support.hints import Label
from rekka.tables.cells import blanks, label_codes, labels, numbers, require, require_readable, text_of

_NEAR_ZERO = 0.1  # Of a high reading.


class Measurements(Histories):
    """Readings, such as roughness or deflection. Those of one asset between repairs form a *history*.

    Different readings at one time are replicates, and are all used.

    Args:
        table: One row for each reading. Its other columns can be covariates.
        asset, time, value: The columns with the asset's id, the date or time, and the reading. An id may be a list of
            columns.
        installed: The column with the date when the asset was new or last repaired. A later date starts a new history.
            Where a history has no date, its age is unknown.
        repair: A column, such as a construction number, whose value changes at each repair. It starts a new history
            even if the date was not recorded.
        repair_jump: Finds repairs that were not recorded. With -0.3, a reading that falls by 30% or more from the one
            before starts a new history; with 0.3, one that rises so.
        missing: Codes that mean no reading or no date, besides blanks.
        time_format, unreadable: As for `Inspections`.
        zeros: Whether 0 is a true reading. By default it is one at age 0, or if other readings come close to it.
    """

    unit = "reading"
    run_unit = "history"
    amounts = ("time", "value")
    roles = ("asset", "time", "value", "installed", "repair")
    ids = ("asset", "repair")
    _no_value = Message(BLANK, "no reading")
    _two_values = Message(CLASH, "two different readings at one time")

    @makes_records
    def __init__(
        self,
        table: pd.DataFrame,
        *,
        asset: str | Sequence[str],
        time: str,
        value: str,
        installed: str | None = None,
        repair: str | Sequence[str] | None = None,
        repair_jump: float | None = None,
        missing: Iterable[Label] = (),
        time_format: str | None = None,
        zeros: bool = False,
        unreadable: str = "refuse",
    ) -> None:
        self.begin(
            table, asset=asset, time=time, value=value, installed=installed, repair=repair, time_format=time_format
        )
        codes = self.settings["missing_dates"] = [text_of(code) for code in several(missing)]
        self._set_unreadable(unreadable)
        column = self.column("value")
        with offering_to_skip():
            readings = self._read_visits(blanks(column) | is_coded(column, codes))
        if not zeros:
            self._check_zeros(readings)
        warn_of_placeholder(readings, column.name, takes_missing=True)
        warn_of_unmatched_readings(column, readings, codes)
        self.visits["installed"] = self._centred_installations(self.visits)
        histories = self._histories(np.zeros(len(readings), bool))
        changes = Changes.of(histories["history"], self.visits["time"].to_numpy(), readings)
        jumps = np.zeros(len(readings), bool) if repair_jump is None else changes.jumps(repair_jump)
        if not jumps.any():
            changes.warn_of_jumps(self.table.index, self.visits["source"].to_numpy())
        if repair_jump is not None:
            histories = self._histories(jumps)
            note = Message(
                "repair-jumps",
                "A change of {share:+.0%} or more is taken as a repair: {times}.",
                share=repair_jump,
                times=counted(jumps.sum(), "time"),
            )
            self.notes.append(note)
        self.observations = self.visits.assign(**histories, value=readings, weight=1.0)
        self._report_replicates(readings)

    def _values(self, rows: np.ndarray) -> np.ndarray:
        column = self.column("value", rows)
        values = numbers(column, "Readings")
        remedy = Phrase.of(
            "Name those that mean no reading, as in {missing=}, or measure from an origin below them all.",
            {"missing": ["-1"]},
        )
        rule = "Readings must be finite, and positive or 0."
        require_readable(~(values < 0) & ~np.isinf(values), self.column("value"), rule, remedy)
        return values

    def _read_visits(self, blank: np.ndarray) -> np.ndarray:
        """Set the ``visits``, and return their readings."""
        assets = self._assets()
        times = self._times((assets >= 0) & ~blank)
        rows = (assets >= 0) & ~blank & ~np.isnan(times)
        skipped = self._skipped("value", rows, self._values)
        values = self._values(rows & ~skipped)
        assets = self._without_unreadable_dates(assets, rows & ~skipped)
        self.visits = self._visits(assets, times, values, blank | skipped)
        return np.asarray(values[self.visits["source"]])

    def _check_zeros(self, readings: np.ndarray) -> None:
        """Many files write 0 for no reading."""
        doubtful = np.zeros(len(self.table), bool)
        doubtful[self.visits["source"][(readings == 0) & (self.visits["time"] != self.visits["installed"])]] = True
        if not doubtful.any():
            return
        column = self.column("value")
        remedy = Phrase(
            "If 0 means no reading, pass {missing=}. If it is a true one, pass {zeros=}.", missing=["0"], zeros=True
        )
        positive = readings[readings > 0]
        if not len(positive) or positive.min() > _NEAR_ZERO * np.quantile(positive, 0.9):
            require(~doubtful, column, "Readings must be positive, unless 0 is a true reading.", remedy)
        warn(
            "zero-readings",
            "{column!r} is 0 in {rows}, which is taken as a reading. {remedy}",
            column=column.name,
            rows=rows_phrase(column.index[doubtful]),
            remedy=remedy,
        )

    def _report_replicates(self, readings: np.ndarray) -> None:
        """Replicates are usual, so they get only a note, unless they behave as different assets would."""
        shared = self.visits.duplicated(["asset", "time"], keep=False).to_numpy()
        if not len(shared) or shared.mean() < LARGE_SHARE:
            return
        rows = self.visits["source"].to_numpy()[shared]
        share = Phrase(
            "{share:.0%} of the readings share their asset and time with another, and are taken as replicates.",
            share=shared.mean(),
        )
        remedy = self.remedy_for_ids(rows)
        keys = [str(self.column(role).name) for role in ("asset", "time")]
        part = telling_column(self.table, keys, rows, self.columns())
        if part and differences_last(self.visits[shared], readings[shared], label_codes(self.table[part])[rows]):
            warn(
                "false-replicates",
                "{share} But their differences by {column!r} last from one time to the next. {remedy}",
                share=share,
                column=part,
                remedy=remedy,
            )
        else:
            self.notes.append(Message("replicates", "{text}", text=sentences(share, remedy)))

    @classmethod
    def constructors(cls) -> dict[str, Callable[..., Self]]:
        return {"value": cls}

    def _once(self, rows: np.ndarray, key: np.ndarray, value: np.ndarray) -> np.ndarray:
        order = np.lexsort([value[rows], key])
        same = follows(key[order]) & follows(value[rows[order]])
        return super()._once(rows[order], np.cumsum(~same), value)

    def _histories(self, jumps: np.ndarray) -> dict[str, np.ndarray]:
        """Each visit's ``history``, and the date when that was ``installed``."""
        visits = self.visits

        def before(values: pd.Series) -> pd.Series:
            return values.groupby(visits["asset"]).ffill().groupby(visits["asset"]).shift()

        built = visits["installed"]
        earlier = before(visits["time"])
        renewed = (built > before(built)) | (built > earlier)
        begins = renewed | earlier.isna() | jumps
        if self.settings["repair"] is not None:
            codes = pd.Series(labels(self.column("repair")).codes[visits["source"]]).where(lambda code: code >= 0)
            begins |= (codes - before(codes)).abs() > 0
        history = begins.cumsum() - 1
        # A date from before the previous history ended is that history's, and says nothing of this one.
        stale = ~renewed & (built < earlier.where(begins).groupby(history).transform("first"))
        return {
            "history": history.to_numpy(),
            "installed": built.mask(stale).groupby(history).transform("first").to_numpy(float),
        }

    def continues(self) -> np.ndarray:
        return follows(self.observations["history"].to_numpy())

    def describe(self) -> list[str]:
        starts = self.observations[~self.continues()]
        assets = counted(starts["asset"].nunique(), "asset")
        histories = counted(len(starts), "history")
        undated = starts["installed"].isna().sum()
        return [
            Phrase("{observations} from {rows}, of {assets}.", **self._sizes(), assets=assets),
            Phrase("They form {histories}; the age is unknown in {undated:,}.", histories=histories, undated=undated),
        ]

"""The rated visits of assets: each row's state, with the dates of renewal that bear on it."""

from collections.abc import Container, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Message
from rekka.messages.wording import counted, listing
from rekka.records.codes import is_coded
from rekka.records.histories import Histories, follows
from rekka.records.losses import CLASH, UNRATED
from rekka.records.pairing import spans_repair
from rekka.records.renewals import latest_before
from rekka.records.scale import NO_RATING, FormerScale, Scale, several, unrated
from rekka.records.thresholds import Thresholds
from rekka.support.checks import require_choice
from rekka.support.hints import Label, Rating
from rekka.support.states import SET_FLAG, members, one_of
from rekka.tables.agencies.reading import CURRENT
from rekka.tables.cells import find_column, labels, text_of
from rekka.tables.times import MONTH, whole_years

UNSPANNED_REPAIRS = "unspanned-repairs"  # The code of a note.


class RatedVisits(Histories):
    """The part of `Inspections` that knows nothing of pairs."""

    _no_value = UNRATED
    _two_values = Message(CLASH, "two different ratings at one time")

    def _set_scale(
        self,
        scale: Sequence[Rating] | Thresholds,
        missing: Iterable[Label],
        uncertain: Mapping[Any, Any] | None,
        on_improvement: str | None,
    ) -> None:
        if on_improvement is not None:
            require_choice(on_improvement, "rule for improvements", ("repair", "refuse"))
        self.settings |= {
            "scale": Scale(scale).entries,
            "missing": [text_of(code) for code in several(missing)],
            "uncertain": {text_of(code): [text_of(r) for r in several(s)] for code, s in (uncertain or {}).items()},
            "on_improvement": on_improvement,
        }
        if isinstance(scale, Thresholds):
            self.notes.append(Message("banded-readings", "The readings are banded: {bands}.", bands=scale.describe()))

    @cached_property
    def scale(self) -> Scale:
        return Scale(self.settings["scale"])

    def _codes(self) -> dict[str, int]:
        if not all(self.settings["uncertain"].values()):
            raise DataError("Each uncertain rating needs the ratings that it could be.")
        return {code: one_of(map(self.scale.state, among)) for code, among in self.settings["uncertain"].items()}

    @property
    def former(self) -> list[FormerScale]:
        """The former scales, the oldest first."""
        return [FormerScale(**saved) for saved in self.settings.get("former", [])]

    def eras(self) -> np.ndarray:
        """Each visit's scale: 0 for the current one, and 1, 2, ... for `former` ones."""
        return self.visits["era"].to_numpy() if "era" in self.visits else np.zeros(len(self.visits), np.int64)

    @property
    def time_unit(self) -> str:
        """``"years"`` if the times show it, and otherwise ``"time units"``."""
        return "years" if self.settings["years"] else "time units"

    def _share_out_codes(self, scales: list[Scale]) -> None:
        """A code that is a rating too, as 0 often is, is meant for the dates of renewal alone if they hold it."""
        codes = self.settings["missing_dates"] = self.settings["missing"]
        renewals = [self.column(role) for role in ("installed", "repaired") if self.settings[role] is not None]

        def is_for_dates(code: str) -> bool:
            is_rating = any(scale.thresholds is None and scale.find(code) is not None for scale in scales)
            return is_rating and any(is_coded(column, [code]).any() for column in renewals)

        self.settings["missing"] = [code for code in codes if not is_for_dates(code)]

    def _rated_visits(self, scales: list[Scale]) -> pd.DataFrame:
        """The visits, each with its ``state`` and `eras`. The current scale is the first of ``scales``."""
        asset = self._assets()
        column = self.column("rating")
        self._share_out_codes(scales)
        blank = unrated(column, scales, self.settings["missing"], self._codes())
        times = self._times((asset >= 0) & ~blank)
        era = np.zeros(len(times), np.int64)
        if self.former:
            note = Message(
                "former-scale",
                "Ratings before {time:g} are on a former scale, and in no pair. HiddenMarkovHazard uses them.",
                time=self.former[-1].until,
            )
            self.notes.append(note)
            era = (np.searchsorted([each.until for each in self.former], times, "right") + 1) % len(scales)
        state = np.zeros(len(times), np.int64)
        for k, scale in enumerate(scales):
            rows = (era == k) & (asset >= 0) & ~np.isnan(times)
            codes = {} if k else self._codes()
            skipped = self._unreadable_ratings(scale, rows, codes)
            blank = blank | skipped
            rows &= ~skipped
            categories = scale.categories(self.table, rows)
            state[rows] = scale.read(column[rows], self.settings["missing"], codes, categories=categories)
        asset = self._without_unreadable_dates(asset, (asset >= 0) & ~blank & ~np.isnan(times))
        visits = self._visits(asset, times, state, blank | (state == NO_RATING))
        source = visits["source"].to_numpy()
        visits = visits.assign(state=state[source], era=era[source])
        return self._with_renewals(visits, asset, ~blank & (asset >= 0) & ~np.isnan(times))

    def _unreadable_ratings(self, scale: Scale, rows: np.ndarray, codes: Mapping[str, int]) -> np.ndarray:
        def read(some: np.ndarray) -> None:
            categories = scale.categories(self.table)
            scale.read(self.column("rating", some), self.settings["missing"], codes, categories=categories)

        return self._skipped("rating", rows, read)

    def _with_renewals(self, visits: pd.DataFrame, asset: np.ndarray, usable: np.ndarray) -> pd.DataFrame:
        """Allow for dates that give only a year, and add the time by which the last repair was surely over."""
        if self.settings["installed"] is not None and self.settings["years"]:
            time = visits["time"].to_numpy()
            installed = visits["installed"].to_numpy()
            same_year = (time < installed + 1) & whole_years(self.column("installed"))[visits["source"]]
            visits["installed"] = np.where(same_year, time, installed)  # Its age is not known, so it ends no pair.
        if self.settings["repaired"] is not None:
            dates = self._all_dates("repaired", asset, usable)
            of_repairs, of_visits = self._repair_periods(dates, visits)
            ends = dates + of_repairs
            # An inspection that is dated only by its year or month may have come after any repair in that.
            latest = visits.assign(time=visits["time"] + (1 - 1e-6) * of_visits)
            visits["repaired"] = latest_before(latest, asset, dates, ends)
            visits["repair_began"] = latest_before(latest, asset, dates, dates)
            # A rating after a repair says nothing of the time since the asset was new.
            visits["installed"] = visits["installed"].mask(visits["repair_began"] > visits["installed"])
            if spanned := int(spans_repair(visits).sum()):
                note = Message(
                    UNSPANNED_REPAIRS,
                    "A repair in {column!r} lies between two inspections {times}; no pair spans it.",
                    column=self.column("repaired").name,
                    times=counted(spanned, "time"),
                )
                self.notes.append(note)
        return visits.assign(installed=self._centred_installations(visits))

    def _repair_periods(self, dates: np.ndarray, visits: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """What each repair's date and each visit's stands for: a bare year, or a bare month beside days; or else 0."""
        if not self.settings["years"]:
            return np.zeros(len(dates)), np.zeros(len(visits))
        of_repairs, of_visits = self._coarse_periods("repaired", dates, visits)
        return (
            np.maximum(whole_years(self.column("repaired")), MONTH * (of_repairs == MONTH)),
            np.maximum(whole_years(self.column("time"))[visits["source"]], MONTH * (of_visits == MONTH)),
        )

    def _mark_failures(self, codes: list[str]) -> None:
        if not codes:
            return
        if wrong := [code for code in codes if self.scale.find(code) != len(self.scale) - 1]:
            raise DataError(
                f"A failure code must be a rating of the worst state, {self.scale.labels[-1]}, and {wrong[0]!r} is "
                f"not. To add it, end the scale with {(*self.scale.entries[-1], wrong[0])!r}."
            )
        self.settings["failure_codes"] = codes
        self.visits["failure"] = is_coded(self.column("rating"), codes)[self.visits["source"]] & (self.eras() == 0)
        worst = self.visits["source"][(self.visits["state"] == len(self.scale) - 1) & (self.eras() == 0)]
        if len(worst) and not self.visits["failure"].any():
            warn(
                "no-exact-failures",
                "No rating in {column!r} is one of failure_codes, so no failure has an exact time. The worst state "
                "is written as {codes}.",
                column=self.column("rating").name,
                codes=listing(labels(self.column("rating").iloc[worst]).remove_unused_categories().categories, 4, True),
            )

    def after_repair(self) -> np.ndarray:
        """Which ``visits`` have a dated repair between them and the visit before."""
        return spans_repair(self.visits)

    def row_times(self) -> np.ndarray:
        """For each of ``visits``, the time of its row in the table, to which its covariates belong."""
        return self.visits.get("row_time", self.visits["time"]).to_numpy()

    @cached_property
    def symbols(self) -> list[int]:
        """The codes that a rating on the current scale can have: the states, and then the sets."""
        return [*range(len(self.scale)), *sorted(code for code in set(self._codes().values()) if code >= SET_FLAG)]

    def symbol_members(self) -> np.ndarray:
        """(rating, symbol): 1 where a rating on the current scale can be recorded as that symbol."""
        return np.array([np.isin(range(len(self.scale)), members(code)) for code in self.symbols], float).T

    def visit_symbols(self) -> np.ndarray:
        """Each visit's rating, as a position in `symbols` or in its former scale."""
        state = self.visits["state"].to_numpy()
        return np.where(state >= SET_FLAG, np.searchsorted(self.symbols, state), state)

    def latest(self, columns: Iterable[str] = (), advancing: Container[str] = ()) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Each asset's last ``time`` and ``state``, and its last known value of each column; both indexed by asset.

        The columns that are ``advancing`` are brought forward to that time.
        """
        if self.visits.empty:
            raise DataError("These records do not follow assets over time, so they hold no inventory.")
        source = self.visits["source"].to_numpy()
        asset = self.visits["asset"].to_numpy()
        last = np.flatnonzero(~np.append(follows(asset)[1:], False))
        index = pd.Index(self.asset_labels(source[last]), name="asset")
        values = {}
        for name in columns:
            column = find_column(self.table, name)
            known = (column.notna().to_numpy() if column.dtype.kind in "biufM" else labels(column).codes >= 0)[source]
            newest = np.maximum.accumulate(np.where(known | ~follows(asset), np.arange(len(asset)), 0))
            values[name] = column.array[source[newest[last]]]
            if name in advancing and column.dtype.kind in "iuf":
                values[name] = values[name] + (self.visits["time"].to_numpy()[last] - self.row_times()[newest[last]])
        return self.visits[["time", "state"]].iloc[last].set_axis(index), pd.DataFrame(values, index)

    def retired(self, assets: pd.Index) -> np.ndarray:
        """Which of these assets have no rating in an agency's newest file. None is, in other records."""
        if "agency" not in self.settings or CURRENT not in self.table or self.settings.get("in_the_past"):
            return np.zeros(len(assets), bool)
        current = self.table[CURRENT].to_numpy(bool, na_value=False).copy()
        if not current.any():
            return np.zeros(len(assets), bool)
        current[self.left_out["source"][self.left_out["reason"] == UNRATED]] = False
        return ~assets.isin(self.asset_labels(np.flatnonzero(current)))

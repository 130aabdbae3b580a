"""Ratings of assets over time, paired for the Markov models."""

import copy
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from rekka.checks import require_choice
from rekka.errors import DataError, collected_warnings, counted
from rekka.hints import Label, Moment, Rating
from rekka.records.base import makes_records
from rekka.records.histories import Histories, follows, since_last
from rekka.records.losses import AFTER_UNCERTAIN, BESIDE_REPAIR, IMPROVES
from rekka.records.pairing import PAIRING_REASONS, Improvements, anchored, improves, paired, spans_repair
from rekka.records.placeholders import warn_of_placeholder
from rekka.records.renewals import latest_before
from rekka.records.repairs import (
    IMPROVEMENT_WARNING,
    REVERSED,
    report_improvements,
    warn_of_reconstructions,
    warn_of_unseen_repairs,
)
from rekka.records.repeats import COPIED, Cycle, inspection_cycle, without_copies
from rekka.records.scale import NO_RATING, FormerScale, Scale, former_scales, is_coded, several, unrated
from rekka.records.thresholds import Thresholds
from rekka.records.works import work_periods
from rekka.states import SET_FLAG, one_of
from rekka.tables.agencies.reading import CURRENT, RENEWED
from rekka.tables.cells import find_column, labels, numbers, read_numbers, require, text_of
from rekka.tables.times import whole_years

ALONE_IN_HISTORY = "the only rating of its history"
INSTANT = 1e-8  # The time within which an exact failure happens.
_NOT_SPANNED = "; no pair spans it."


class Inspections(Histories):
    """Ratings of assets over time. Successive ratings of an asset form a pair.

    Args:
        table: One row for each inspection, in any order. Its other columns can be covariates; a pair
            takes them from its earlier row.
        asset, time, rating: Column names. An id that is unique only with other columns is a list of them. Times are
            numbers, taken as they are, or dates, turned into years.
        scale: The ratings from best to worst. A tuple merges several into one state. `Thresholds` band an index.
        missing: Codes that mean no rating, besides blanks.
        installed: The column with the time when the asset was new, and so in the best state. A date after some of its
            inspections starts a new history.
        repaired: The column with the time of a repair that leaves the state unknown. No pair spans it.
        former: A `FormerScale`, or a list of them from the oldest, for the rows before a change of scale.
        uncertain: Codes for a rating known only within a set, such as ``{"5-6": [6, 5]}``.
        on_improvement: By default a rating that improves starts a new history, with a warning. ``"repair"`` confirms
            that, so there is no warning; ``"refuse"`` raises.
        time_format: ``"dmy"``, ``"mdy"``, ``"ymd"``, ``"excel"``, ``"era"`` (4260401) or ``"number"``, where the column
            does not show it.
        failure_codes: Ratings of the worst state that mark a failure at the very time of their row, and not one that
            was found then: ``scale=[1, 2, 3, (4, "F")], failure_codes=["F"]``.
    """

    unit = "pair"
    amounts = ("interval",)
    roles = ("asset", "time", "rating", "installed", "repaired", "before", "after", "interval", "weight")

    @makes_records
    def __init__(
        self,
        table: pd.DataFrame,
        *,
        asset: str | Sequence[str],
        time: str,
        rating: str,
        scale: Sequence[Rating] | Thresholds,
        missing: Iterable[Label] = (),
        installed: str | None = None,
        repaired: str | None = None,
        former: FormerScale | Sequence[FormerScale] | None = None,
        uncertain: Mapping[Any, Iterable[Label]] | None = None,
        on_improvement: str | None = None,
        time_format: str | None = None,
        failure_codes: Iterable[Label] = (),
    ) -> None:
        columns = {"asset": asset, "time": time, "rating": rating, "installed": installed, "repaired": repaired}
        self.begin(table, **columns, time_format=time_format)
        self._set_scale(scale, missing, uncertain, on_improvement)
        self.settings["former"] = [each.saved() for each in former_scales(former)]
        self.visits = self._rated_visits([Scale(scale), *(Scale(each.scale) for each in former_scales(former))])
        self._mark_failures([text_of(code) for code in several(failure_codes)])
        self._report_repairs(self._pair())
        self._warn_of_hidden_repairs()

    def _rated_visits(self, scales: list[Scale]) -> pd.DataFrame:
        """The visits, each with its ``state`` and `eras`. The current scale is the first of ``scales``."""
        asset = self._assets()
        column = self.column("rating")
        blank = unrated(column, scales, self.settings["missing"], self._codes())
        times = self._times((asset >= 0) & ~blank)
        era = np.zeros(len(times), np.int64)
        if self.former:
            self.notes.append(
                f"Ratings before {self.former[-1].until:g} are on a former scale, and in no pair. "
                "HiddenMarkovHazard uses them."
            )
            era = (np.searchsorted([each.until for each in self.former], times, "right") + 1) % len(scales)
        state = np.zeros(len(times), np.int64)
        for k, scale in enumerate(scales):
            rows = (era == k) & (asset >= 0) & ~np.isnan(times)
            state[rows] = scale.read(column[rows], self.settings["missing"], {} if k else self._codes())
        visits = self._visits(asset, times, state, blank | (state == NO_RATING), "rating")
        source = visits["source"].to_numpy()
        visits = visits.assign(state=state[source], era=era[source])
        return self._with_renewals(visits, asset, ~blank & (asset >= 0) & ~np.isnan(times))

    def _with_renewals(self, visits: pd.DataFrame, asset: np.ndarray, usable: np.ndarray) -> pd.DataFrame:
        """Allow for dates that give only a year, and add the time by which the last repair was surely over."""
        if self.settings["installed"] is not None and self.settings["years"]:
            time = visits["time"].to_numpy()
            installed = visits["installed"].to_numpy()
            same_year = (time < installed + 1) & whole_years(self.column("installed"))[visits["source"]]
            visits["installed"] = np.where(same_year, time, installed)  # Its age is not known, so it ends no pair.
        if self.settings["repaired"] is not None:
            dates = self._all_dates("repaired", asset, usable)
            ends = dates + (self.settings["years"] & whole_years(self.column("repaired")))
            # An inspection that is dated only by its year may have come after any repair in that year.
            last_day = (1 - 1e-6) * (self.settings["years"] & whole_years(self.column("time")))[visits["source"]]
            latest = visits.assign(time=visits["time"] + last_day)
            visits["repaired"] = latest_before(latest, asset, dates, ends)
            visits["repair_began"] = latest_before(latest, asset, dates, dates)
            # A rating after a repair says nothing of the time since the asset was new.
            visits["installed"] = visits["installed"].mask(visits["repair_began"] > visits["installed"])
            if spanned := int(spans_repair(visits).sum()):
                column = self.column("repaired").name
                self.notes.append(
                    f"A repair in {column!r} lies between two inspections {counted(spanned, 'time')}{_NOT_SPANNED}"
                )
        return visits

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

    def exact_failures(self) -> np.ndarray:
        """Which pairs end at the very time of a failure."""
        if "failure" not in self.observations:
            return np.zeros(len(self.observations), bool)
        return (self.observations["failure"] & (self.observations["before"] != len(self.scale) - 1)).to_numpy()

    def log_resolution(self) -> float:
        return float(self.exact_failures().sum() * np.log(INSTANT))

    def after_repair(self) -> np.ndarray:
        """Which ``visits`` have a dated repair between them and the visit before."""
        return spans_repair(self.visits)

    def _warn_of_hidden_repairs(self) -> None:
        if self.settings["installed"] is not None and self.settings["years"]:
            new, interval = self.since_last()
            first_ages = interval[new & (interval > 0) & (self.eras() == 0)]
            warn_of_unseen_repairs(first_ages, self.observations["interval"].sum())
        if "agency" in self.settings and RENEWED in self.table and self.settings["repaired"] is None:
            renewed = read_numbers(self.table[RENEWED])[0][self.visits["source"]]
            warn_of_reconstructions(self.visits, renewed, self.since_last()[0])

    def _pair(self) -> Improvements:
        """Make the observations from the visits."""
        extra = {"failure": self.visits["failure"].to_numpy()} if "failure" in self.visits else {}
        if self.has_repairs:
            renewed = super().since_last()[0] & follows(self.visits["asset"].to_numpy())
            if renewed.any() or self.after_repair().any():
                years_only = self.settings["years"] and whole_years(self.column("time"))[self.visits["source"]].all()
                extra["work_since"], extra["work_until"] = work_periods(self.visits, renewed, years_only)
        pairing = paired(self.visits, *self.since_last(), self.eras() == 0, extra, self.has_repairs)
        self.observations = pairing.pairs
        for reason, sources in pairing.unused.items():
            self.leave_out(sources, reason)
        return pairing.improvements

    def since_last(self) -> tuple[np.ndarray, np.ndarray]:
        if not self.has_repairs:
            return super().since_last()
        # A renewal is then a work within a pair. Works before the first inspection are not known to be listed.
        begins = ~follows(self.visits["asset"].to_numpy()) & (self.settings["repaired"] is None)
        return since_last(self.visits.assign(installed=self.visits["installed"].where(begins)))

    @property
    def has_repairs(self) -> bool:
        """Whether the pairs that span a repair are kept, as they are by `with_repairs`."""
        return bool(self.settings.get("with_repairs"))

    def with_repairs(self) -> "Inspections":
        """These records on the current scale, with the pairs that improve or that span a dated work too."""
        if self.has_repairs:
            return self
        records = self.on_current_scale()._paired_again(with_repairs=True)
        records.notes = [line.removesuffix(_NOT_SPANNED) + "." * line.endswith(_NOT_SPANNED) for line in self.notes]
        stale = (IMPROVEMENT_WARNING, f"left out: {IMPROVES}", f"left out: {BESIDE_REPAIR}")
        records.warnings = tuple(x for x in self.warnings if REVERSED in x or not any(each in x for each in stale))
        return records

    def _paired_again(self, with_repairs: bool) -> "Inspections":
        if not self.visits.empty:
            return self._without_visits(np.zeros(len(self.visits), bool), "", with_repairs=with_repairs)
        records = Inspections.restore(*self.saved())
        records.settings = self.settings | {"with_repairs": with_repairs}
        records.left_out = self.left_out.iloc[:0]
        with collected_warnings(silently=True):
            records._read_pairs()
        return records

    @cached_property
    def cycle(self) -> Cycle | None:
        """The cycle of inspection, if most rows seem to repeat the last one, as in an agency's yearly files."""
        return None if self.settings.get("without_repeats") else inspection_cycle(self.visits)

    def without_repeats(self) -> "Inspections":
        """These records without the rows that seem to repeat the last inspection, by their `cycle`."""
        if self.cycle is None:
            return self
        copies, time = without_copies(self.visits, self.cycle)
        moved = copy.copy(self)
        moved.visits = self.visits.assign(time=time, row_time=self.visits["time"])
        moved.notes = [*self.notes, self.cycle.describe(self.time_unit) + " Those rows are left out."]
        return moved._without_visits(copies, COPIED, without_repeats=True)

    @property
    def former(self) -> list[FormerScale]:
        """The former scales, the oldest first."""
        return [FormerScale(**saved) for saved in self.settings.get("former", [])]

    def eras(self) -> np.ndarray:
        """Each visit's scale: 0 for the current one, and 1, 2, ... for `former` ones."""
        return self.visits["era"].to_numpy() if "era" in self.visits else np.zeros(len(self.visits), np.int64)

    def on_current_scale(self) -> "Inspections":
        """These records as pairs, with the ratings on any former scale left out."""
        old = self.eras() > 0
        if self.has_repairs:
            return self._paired_again(with_repairs=False)
        if not old.any() and type(self) is Inspections:
            return self
        return self._without_visits(old, "on a former scale", former=[])

    def until(self, time: Moment) -> "Inspections":
        """These records as they stood at ``time``. Later rows are listed in `excluded`."""
        if self.visits.empty:
            raise DataError("These records do not follow assets over time.")
        later = self.visits["time"].to_numpy() > self.moment(time, "until")
        return self._without_visits(later, f"after {time}", in_the_past=bool(later.any()))

    def _without_visits(self, marked: np.ndarray, reason: str, **settings: Any) -> "Inspections":
        records = Inspections.restore(*self.saved())
        records.left_out = self.left_out[~self.left_out["reason"].isin([*PAIRING_REASONS, ALONE_IN_HISTORY])]
        records.leave_out(self.visits["source"].to_numpy()[marked], reason)
        records.visits = self.visits[~marked].drop(columns=["begins", "new"], errors="ignore").reset_index(drop=True)
        records.settings = self.settings | settings
        records.settings["repairs"] = int(records._pair().repairs)
        return records

    @classmethod
    @makes_records
    def from_pairs(
        cls,
        table: pd.DataFrame,
        *,
        before: str,
        after: str,
        interval: str,
        scale: Sequence[Rating] | Thresholds,
        weight: str | None = None,
        missing: Iterable[Label] = (),
        uncertain: Mapping[Any, Iterable[Label]] | None = None,
        on_improvement: str | None = None,
    ) -> Self:
        """Ready-made pairs, one to a row, or ``weight`` equal pairs to a row. A pair that improves is left out."""
        self = cls.__new__(cls)
        columns = {"before": before, "after": after, "interval": interval, "weight": weight}
        self.begin(table, **columns, years=False)
        self._set_scale(scale, missing, uncertain, on_improvement)
        if isinstance(scale, Thresholds):  # As text, since one may be infinite.
            self.settings["thresholds"] = {text_of(rating): str(worst) for rating, worst in scale.worst.items()}
        self._read_pairs()
        return self

    def _read_pairs(self) -> None:
        thresholds = {rating: float(worst) for rating, worst in self.settings.get("thresholds", {}).items()}
        ratings = Scale(Thresholds(thresholds)) if thresholds else self.scale
        missing = self.settings["missing"]
        blank = [unrated(self.column(role), [ratings], missing, self._codes()) for role in ("before", "after")]
        usable = self.keep(np.ones(len(self.table), bool), {"no rating": blank[0] | blank[1]})
        usable &= self.complete_rows({"interval": "no interval"})
        earlier = ratings.read(self.column("before", usable), missing, self._codes())
        later = ratings.read(self.column("after", usable), missing, self._codes())
        weights = self.weights(usable)
        span = numbers(self.column("interval", usable), "Intervals")
        require(~(span <= 0) & ~np.isinf(span), self.column("interval"), "Intervals must be positive and finite.")
        usable = self.keep(usable, {AFTER_UNCERTAIN: earlier >= SET_FLAG})
        both = np.column_stack([earlier, later]).ravel()
        improved = usable & improves(both, np.arange(len(both)) % 2 == 1)[1::2]
        changes = weights[usable & (earlier != later)].sum()
        self._report_repairs(Improvements(np.flatnonzero(improved), changes, weights[improved].sum()))
        rows = np.flatnonzero(self.keep(usable, {IMPROVES: improved & (not self.has_repairs)}))
        warn_of_placeholder(span[rows], self.column("interval").name)
        pairs = {"before": earlier, "after": later, "interval": span, "weight": weights}
        self.observations = pd.DataFrame({"source": rows} | {name: values[rows] for name, values in pairs.items()})
        self.visits = pd.DataFrame()

    @classmethod
    def constructors(cls) -> dict[str, Callable[..., Self]]:
        return {"rating": cls, "after": cls.from_pairs}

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
            self.notes.append(f"The readings are banded: {scale.describe()}.")

    @cached_property
    def scale(self) -> Scale:
        return Scale(self.settings["scale"])

    def _codes(self) -> dict[str, int]:
        if not all(self.settings["uncertain"].values()):
            raise DataError("Each uncertain rating needs the ratings that it could be.")
        return {code: one_of(map(self.scale.state, among)) for code, among in self.settings["uncertain"].items()}

    def _report_repairs(self, improvements: Improvements) -> None:
        self.settings["repairs"] = int(improvements.repairs)
        self.notes += report_improvements(improvements, self.table.index, self.scale, self.settings["on_improvement"])

    @property
    def repairs(self) -> int:
        """How many times a rating improves."""
        return int(self.settings["repairs"])

    @property
    def time_unit(self) -> str:
        """``"years"`` if the times show it, and otherwise ``"time units"``."""
        return "years" if self.settings["years"] else "time units"

    def without(self, marked: np.ndarray, reason: str) -> Self:
        # A pair that starts from an uncertain rating needs the pairs before it.
        before = self.observations["before"].to_numpy()
        fewer = super().without(~anchored(np.where(marked, SET_FLAG, before), ~marked), reason)
        if len(self.visits):
            stranded = np.setdiff1d(self._rows_in_pairs(), fewer._rows_in_pairs())
            fewer.leave_out(stranded, "the pair that it ends was left out")
        return fewer

    def pair_ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The position in ``visits`` of each pair's later rating, and whether the pair begins at installation."""
        source = self.visits["source"].to_numpy()
        pairs = self.observations
        visit = pd.Index(source).get_indexer(pairs["source"])
        new, interval = self.since_last()
        from_new = (
            new[visit]
            & (interval[visit] == pairs["interval"])
            & (self.visits["state"].to_numpy()[visit] == pairs["after"])
        )
        from_new &= ~pairs["source"].duplicated()
        return visit + ~from_new.to_numpy(), from_new.to_numpy()

    def _rows_in_pairs(self) -> np.ndarray:
        return np.append(self.observations["source"], self.visits["source"].to_numpy()[self.pair_ends()[0]])

    def row_times(self) -> np.ndarray:
        """For each of ``visits``, the time of its row in the table, to which its covariates belong."""
        return self.visits.get("row_time", self.visits["time"]).to_numpy()

    def leads(self) -> np.ndarray:
        """How long each pair begins before the row that gives its covariates. One from installation has the later."""
        if self.visits.empty:
            return np.zeros(len(self.observations))
        end, from_new = self.pair_ends()
        start = self.visits["time"].to_numpy()[end] - self.observations["interval"].to_numpy()
        return np.round(self.row_times()[end - ~from_new] - start, 9)

    def continues(self) -> np.ndarray:
        return self.observations["before"].to_numpy() >= SET_FLAG

    def transitions(self) -> pd.DataFrame:
        """Counts of pairs by earlier and later rating. Pairs with an uncertain rating are not in it."""
        pairs = self.observations[self.observations[["before", "after"]].max(axis=1) < SET_FLAG]
        return self._counts(pairs["before"], pairs["after"], pairs["weight"])

    def overview(self) -> dict[str, pd.DataFrame]:
        return {"Transitions": self.transitions(), **super().overview()}

    def _counts(self, before: np.ndarray, after: np.ndarray, weight: np.ndarray | None) -> pd.DataFrame:
        size = len(self.scale)
        counts = np.bincount(before * size + after, weight, size * size).reshape(size, size)
        return pd.DataFrame(
            counts.astype(np.int64), *(pd.Index(self.scale.labels, name=n) for n in ("before", "after"))
        )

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
        current[self.left_out["source"][self.left_out["reason"] == "no rating"]] = False
        return ~assets.isin(self.asset_labels(np.flatnonzero(current)))

    def describe(self) -> list[str]:
        lines = super().describe()
        if "asset" in self.observations and len(self):
            lines[0] = f"{lines[0][:-1]}, of {counted(self.observations['asset'].nunique(), 'asset')}."
        lines.append(f"The scale, from best to worst, is {self.scale}.")
        if self.repairs:
            use = "each is a repair within its pair" if self.has_repairs else "no pair spans such a repair"
            lines.append(f"A rating improves {counted(self.repairs, 'time')}; {use}.")
        if failures := self.exact_failures().sum():
            lines.append(f"The exact time is known for {counted(failures, 'failure')}.")
        if self.cycle is not None:
            lines.append(self.cycle.describe(self.time_unit))
        return lines

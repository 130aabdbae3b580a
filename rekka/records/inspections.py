"""Ratings of assets over time, paired for the Markov models."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, collected_warnings
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted
from rekka.records.base import makes_records
from rekka.records.histories import follows, since_last
from rekka.records.losses import AFTER_UNCERTAIN, IMPROVES, LOST_TO_REPAIRS, UNRATED
from rekka.records.pairing import PAIRING_REASONS, Improvements, anchored, improves, paired
from rekka.records.placeholders import warn_of_placeholder
from rekka.records.repairs import (
    IMPROVING_RATINGS,
    own_renewals,
    renewal_column,
    report_improvements,
    warn_of_reconstructions,
    warn_of_unseen_repairs,
)
from rekka.records.repeats import COPIED, Cycle, inspection_cycle, without_copies
from rekka.records.scale import FormerScale, Scale, former_scales, several, unrated
from rekka.records.thresholds import Thresholds
from rekka.records.unreadable import offering_to_skip
from rekka.records.visits import UNSPANNED_REPAIRS, RatedVisits
from rekka.records.works import work_periods
from rekka.support.hints import Label, Moment, Rating
from rekka.support.states import SET_FLAG
from rekka.tables.agencies.reading import RENEWED
from rekka.tables.cells import numbers, read_numbers, require, text_of
from rekka.tables.times import whole_years

ALONE_IN_HISTORY = Phrase("the only rating of its history")
INSTANT = 1e-8  # The time within which an exact failure happens.


def _with_repairs_spanned(note: str) -> str:
    """A note as it reads once pairs span the repairs."""
    if not (isinstance(note, Message) and note.code == UNSPANNED_REPAIRS):
        return note
    return Message("dated-repairs", "A repair in {column!r} lies between two inspections {times}.", **note.values)


class Inspections(RatedVisits):
    """Ratings of assets over time. Successive ratings of an asset form a pair.

    Args:
        table: One row for each inspection, in any order. Its other columns can be covariates; a pair
            takes them from its earlier row.
        asset, time, rating: Column names. An id that is unique only with other columns is a list of them. Times are
            numbers, taken as they are, or dates, turned into years.
        scale: The ratings from best to worst. A tuple merges several into one state. `Thresholds` band an index.
        missing: Codes that mean no rating or no date, besides blanks.
        installed: The column with the time when the asset was new, and so in the best state. A date after some of its
            inspections starts a new history.
        repaired: The column with the time of a repair that leaves the state unknown. No pair spans it.
        former: A `FormerScale`, or a list of them from the oldest, for the rows before a change of scale.
        uncertain: Codes for a rating known only within a set, such as ``{"5-6": [6, 5]}``.
        on_improvement: By default a rating that improves starts a new history, with a warning. ``"repair"`` confirms
            that, so there is no warning; ``"refuse"`` raises.
        time_format: ``"dmy"``, ``"mdy"``, ``"ymd"``, ``"my"`` (5/12 and 0512 are May 2012), ``"excel"``, ``"era"``
            (4260401) or ``"number"``, where the column does not show it.
        failure_codes: Ratings of the worst state that mark a failure at the very time of their row, and not one that
            was found then: ``scale=[1, 2, 3, (4, "F")], failure_codes=["F"]``.
        unreadable: ``"skip"`` leaves out the rows whose date or rating cannot be read, with a warning, and lists them
            in `excluded`. A plan then does the same with sizes.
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
        unreadable: str = "refuse",
    ) -> None:
        columns = {"asset": asset, "time": time, "rating": rating, "installed": installed, "repaired": repaired}
        self.begin(table, **columns, time_format=time_format)
        self.settings |= own_renewals(self.settings, self.table)
        self._set_scale(scale, missing, uncertain, on_improvement)
        self.settings["former"] = [each.saved() for each in former_scales(former)]
        self._set_unreadable(unreadable)
        with offering_to_skip():
            self.visits = self._rated_visits([Scale(scale), *(Scale(each.scale) for each in former_scales(former))])
        self._mark_failures([text_of(code) for code in several(failure_codes)])
        self._report_repairs(self._pair())
        self._warn_of_hidden_repairs()

    def exact_failures(self) -> np.ndarray:
        """Which pairs end at the very time of a failure."""
        if "failure" not in self.observations:
            return np.zeros(len(self.observations), bool)
        is_new = self.has_repairs | (self.observations["before"] != len(self.scale) - 1)  # A repaired asset fails anew.
        return (self.observations["failure"] & is_new).to_numpy()

    def log_resolution(self) -> float:
        return float(self.exact_failures().sum() * np.log(INSTANT))

    def _warn_of_hidden_repairs(self) -> None:
        if self.settings["installed"] is not None and self.settings["years"]:
            new, interval = self.since_last()
            first_ages = interval[new & (interval > 0) & (self.eras() == 0)]
            warn_of_unseen_repairs(first_ages, self.observations["interval"].sum())
        if "agency" in self.settings and RENEWED in self.table and self.settings["repaired"] is None:
            renewed = read_numbers(self.table[renewal_column(self.settings, self.table)])[0][self.visits["source"]]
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
        # A renewal is then a work within a pair. Works and failures before the first inspection may not be listed.
        has_lists = self.settings["repaired"] is not None or "failure_codes" in self.settings
        begins = ~follows(self.visits["asset"].to_numpy()) & (not has_lists)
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
        records.notes = list(map(_with_repairs_spanned, self.notes))
        stale = (IMPROVING_RATINGS, LOST_TO_REPAIRS)
        records.warnings = tuple(line for line in self.warnings if getattr(line, "code", "") not in stale)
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
        """These records without the rows that seem to repeat the last inspection, by their `cycle`.

        If the cycle slips, those cannot be told, and all are kept.
        """
        if self.cycle is None or self.cycle.slips:
            return self
        copies, time = without_copies(self.visits, self.cycle)
        moved = copy.copy(self)
        moved.visits = self.visits.assign(time=time, row_time=self.visits["time"])
        cycle = self.cycle.describe(self.time_unit)
        moved.notes = [*self.notes, Message("repeats-left-out", "{cycle} Those rows are left out.", cycle=cycle)]
        return moved._without_visits(copies, COPIED, without_repeats=True)

    def on_current_scale(self) -> "Inspections":
        """These records as pairs, with the ratings on any former scale left out."""
        old = self.eras() > 0
        if self.has_repairs:
            return self._paired_again(with_repairs=False)
        if not old.any() and type(self) is Inspections:
            return self
        return self._without_visits(old, Phrase("on a former scale"), former=[])

    def until(self, time: Moment) -> "Inspections":
        """These records as they stood at ``time``. Later rows are listed in `excluded`."""
        if self.visits.empty:
            raise DataError("These records do not follow assets over time.")
        later = self.visits["time"].to_numpy() > self.moment(time, "until")
        return self._without_visits(later, Phrase("after {time}", time=time), in_the_past=bool(later.any()))

    @property
    def later_rows(self) -> int:
        """How many `until` has left out."""
        return sum(reason.startswith("after ") for reason in self.left_out["reason"])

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
        if isinstance(scale, Thresholds):
            self.settings |= scale.saved()
        self._read_pairs()
        return self

    def _read_pairs(self) -> None:
        ratings = Scale(Thresholds.restore(self.settings)) if self.settings.get("thresholds") else self.scale
        missing = self.settings["missing"]
        blank = [unrated(self.column(role), [ratings], missing, self._codes()) for role in ("before", "after")]
        usable = self.keep(np.ones(len(self.table), bool), {UNRATED: blank[0] | blank[1]})
        usable &= self.complete_rows({"interval": Phrase("no interval")})
        categories = ratings.categories(self.table)
        earlier = ratings.read(self.column("before", usable), missing, self._codes(), categories=categories)
        later = ratings.read(self.column("after", usable), missing, self._codes(), categories=categories)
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

    def _report_repairs(self, improvements: Improvements) -> None:
        self.settings["repairs"] = int(improvements.repairs)
        self.notes += report_improvements(improvements, self.table.index, self.scale, self.settings["on_improvement"])

    @property
    def repairs(self) -> int:
        """How many times a rating improves."""
        return int(self.settings["repairs"])

    def without(self, marked: np.ndarray, reason: str) -> Self:
        # A pair that starts from an uncertain rating needs the pairs before it.
        before = self.observations["before"].to_numpy()
        fewer = super().without(~anchored(np.where(marked, SET_FLAG, before), ~marked), reason)
        if len(self.visits):
            stranded = np.setdiff1d(self._rows_in_pairs(), fewer._rows_in_pairs())
            fewer.leave_out(stranded, Phrase("the pair that it ends was left out"))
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

    def _describe_sizes(self) -> str:
        if "asset" not in self.observations or not len(self):
            return super().describe()[0]
        assets = counted(self.observations["asset"].nunique(), "asset")
        return Phrase("{observations} from {rows}, of {assets}.", **self._sizes(), assets=assets)

    def _describe_repairs(self) -> str:
        return Phrase(
            "A rating improves {times}; those pairs are used too."
            if self.has_repairs
            else "A rating improves {times}; no pair spans such a repair.",
            times=counted(self.repairs, "time"),
        )

    def describe(self) -> list[str]:
        lines = [self._describe_sizes(), Phrase("The scale, from best to worst, is {scale}.", scale=self.scale)]
        if self.repairs:
            lines.append(self._describe_repairs())
        if failures := self.exact_failures().sum():
            lines.append(Phrase("The exact time is known for {failures}.", failures=counted(failures, "failure")))
        if self.cycle is not None:
            lines.append(self.cycle.describe(self.time_unit))
        return lines

"""How many events were found in each stretch of time or road."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted, suggestion
from rekka.records.base import Records, makes_records
from rekka.records.losses import warn_of_lost_events
from rekka.records.placeholders import warn_of_placeholder
from rekka.records.scale import several
from rekka.support.hints import Label
from rekka.tables.cells import label_key, labels, numbers, read_numbers, require

_NO_COUNT = Phrase("no count")


class Counts(Records):
    """Counts of events, such as the obstacles found on each patrol of each section.

    Args:
        table: One row for each count, the zeros too. Its other columns can be covariates.
        count: The column with the number of events.
        exposure: The column with the time since the last patrol, or whatever else the count is proportional to.
        section: The column with the id of the road section, or a list of columns that together are its id.
    """

    unit = "record"
    amounts = ("count", "exposure")
    roles = ("count", "exposure", "section")
    ids = ("section",)

    @makes_records
    def __init__(
        self, table: pd.DataFrame, *, count: str, exposure: str, section: str | Sequence[str] | None = None
    ) -> None:
        self.begin(table, count=count, exposure=exposure, section=section)
        usable = self.complete_rows(
            {"count": _NO_COUNT, "exposure": Phrase("no exposure"), "section": Phrase("no section")}
        )
        events = numbers(self.column("count", usable), "Counts")
        amount = numbers(self.column("exposure", usable), "Exposures")
        whole = np.isnan(events) | (events >= 0) & (events == np.round(events)) & (events < 2**53)
        require(whole, self.column("count"), "Counts must be whole numbers, 0 or more.")
        require(~(amount <= 0) & ~np.isinf(amount), self.column("exposure"), "Exposures must be positive and finite.")
        rows = np.flatnonzero(usable)
        self.observations = pd.DataFrame(
            {"source": rows, "count": events[rows].astype(np.int64), "exposure": amount[rows], "weight": 1.0}
        )
        warn_of_placeholder(events[rows], self.column("count").name)
        warn_of_placeholder(amount[rows], self.column("exposure").name)
        every_count = read_numbers(self.column("count"))[0]
        every_count = np.where(np.isfinite(every_count), every_count.clip(0), 0)
        warn_of_lost_events(every_count, self.left_out, self._reason_phrases, "event")
        self._warn_of_absent_zeros(events[rows])

    def _warn_of_absent_zeros(self, events: np.ndarray) -> None:
        if len(events) < 5 or not events.all():
            return
        blank_rows = self.reasons().get(_NO_COUNT, 0)
        if blank_rows and (events == 1).any():
            warn(
                "blank-counts",
                "No count is 0, and the count is blank in {rows}. If a blank means that nothing was found, write 0: "
                "without those rows every rate is too high.",
                rows=counted(blank_rows, "row"),
            )
        elif len(events) >= 20 and (events == 1).mean() > 0.5:
            warn(
                "no-zero-counts",
                "No count is 0, though most are 1. If the table lists only the times when something was found, add "
                "the others: without them every rate is too high.",
            )

    @classmethod
    def constructors(cls) -> dict[str, Callable[..., Self]]:
        return {"count": cls}

    @property
    def events(self) -> int:
        return int(self.observations["count"].sum())

    def sections(self) -> pd.Categorical:
        """The section of each observation."""
        if self.settings["section"] is None:
            raise DataError("These records have no sections. Name their column in Counts(section=...).")
        return labels(self.column("section").iloc[self.observations["source"]]).remove_unused_categories()

    def without_sections(self, sections: Sequence[Label]) -> Self:
        """A copy without these sections, whose rows are listed in `excluded`."""
        observed = self.sections()
        keys = [label_key(section) for section in several(sections)]
        known = observed.categories.map(label_key)
        if unknown := [key for key in keys if key not in known]:
            raise DataError(f"There is no section {unknown[0]!r}. {suggestion(unknown[0], known)}")
        return self.without(known.isin(keys)[observed.codes], Phrase("in a section that was set aside"))

    def describe(self) -> list[str]:
        events = counted(self.events, "event")
        if self.settings["section"] is None:
            return [*super().describe(), Phrase("They hold {events}.", events=events)]
        sections = counted(len(self.sections().categories), "section")
        return [*super().describe(), Phrase("They hold {events}, in {sections}.", events=events, sections=sections)]

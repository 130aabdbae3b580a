"""The assets that exist today: their last ratings, and the time since."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, collected_warnings, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted, listing
from rekka.models.base.design import Design
from rekka.models.base.present import present_of
from rekka.records.distinct import distinct_rows
from rekka.records.inspections import Inspections
from rekka.support.hints import Moment
from rekka.support.states import SET_FLAG, members

BELIEF_DRAWS = 100  # The belief about an asset's true state is a mean over this many.
_STALE = 3  # Usual intervals without an inspection.
UNUSABLE = Phrase("a covariate is blank, or in a category that the fit has not seen")
_RETIRED = Phrase("not rated in the newest file")


def warn_of_unusable(ids: pd.Index, noun: str) -> None:
    if len(ids):
        warn(
            "unusable-covariates",
            "The inventory leaves out {count} ({ids}): {reason}.",
            count=counted(len(ids), noun),
            ids=listing(ids, 3),
            reason=UNUSABLE,
        )


def _warn_of_stale_ratings(stale: pd.Index, assets: int, is_in_years: bool) -> None:
    if len(stale) > 0.05 * assets:
        warn(
            "stale-ratings",
            "{count} of the inventory's {assets:,} ({ids}) have gone unrated for more than {intervals} usual "
            "intervals. If they have been removed, leave them out with {since=}."
            if is_in_years
            else "{count} of the inventory's {assets:,} ({ids}) have gone unrated for more than {intervals} usual "
            "intervals. If they have been removed, leave them out with {since=}. If the times are ages, give dates "
            "instead: every asset is aged to the latest time.",
            count=counted(len(stale), "asset"),
            assets=assets,
            ids=listing(stale, 3),
            intervals=_STALE,
        )


@dataclass(repr=False)
class Inventory:
    """Assets with their ``covariates`` (indexed by asset), last ``state`` and the time ``elapsed`` since.

    ``excluded`` gives the reason for each asset that is not here. Assets that agree in everything are one
    *case*, and are computed once: ``first`` has the position of one asset of each case, ``case`` has each asset's case,
    and ``counts`` has the number of assets in each case.
    """

    covariates: pd.DataFrame
    state: np.ndarray
    elapsed: np.ndarray
    start: float
    excluded: pd.Series
    belief: np.ndarray | None = None  # (asset, state), where the last state is not known for sure.
    keys: tuple[np.ndarray, ...] = ()
    agency: str | None = None  # Whose files the assets came from.
    warnings: tuple[str, ...] = ()
    advancing: Container[str] = ()  # The covariates that go on growing from their values at the last inspection.
    memory: np.ndarray | None = None  # (asset, any): what else of its past the fit needs, such as the time in a rating.
    reasons: tuple[str, ...] = ()  # The phrases that ``excluded`` may hold, of which pandas keeps only the English.
    lag: float = 0.0  # From the end of the records to ``start``.
    times_are_ages: bool = False  # The ratings are then today's, and ``start`` is no date.
    records: Inspections | None = None  # Those that the assets came from.

    def __post_init__(self) -> None:
        columns = [*(column for _, column in self.covariates.items()), self.state, self.elapsed, *self.keys]
        columns += [column for array in (self.belief, self.memory) if array is not None for column in array.T]
        self.first, self.case = distinct_rows(columns, len(self.state))
        self.counts = np.bincount(self.case).astype(float)

    @classmethod
    def of(
        cls,
        records: Inspections,
        design: Design,
        groups: Sequence[str],
        since: Moment | None,
        start: Moment | None,
        belief: np.ndarray | None = None,
        advancing: Container[str] = (),
    ) -> Self:
        with collected_warnings() as messages:
            inventory = cls._of(records, design, groups, since, start, belief, advancing)
        inventory.agency = records.settings.get("agency")
        inventory.records = records
        inventory.warnings = tuple(messages)
        inventory.advancing = advancing
        return inventory

    @classmethod
    def _of(
        cls,
        records: Inspections,
        design: Design,
        groups: Sequence[str],
        since: Moment | None,
        start: Moment | None,
        belief: np.ndarray | None,
        advancing: Container[str],
    ) -> Self:
        last, covariates = records.latest(dict.fromkeys([*design.levels, *groups]), advancing)
        time = last["time"].to_numpy()
        state = last["state"].to_numpy().copy() if belief is None else belief.argmax(axis=1)
        present = present_of(records, last["time"], start)
        reason = pd.Series("", last.index, name="reason")
        reason[~design.read(covariates)[1]] = UNUSABLE
        too_old = Phrase("not rated since {time}", time=since)
        if since is not None:
            reason[time < records.moment(since, "since")] = too_old
        if (retired := records.retired(last.index)).any():
            reason[retired] = _RETIRED
            warn(
                "retired-assets",
                "The inventory is the {count} with a rating in the newest file. It sets aside {others:,} more ({ids}), "
                "which only older files rate.",
                count=counted((~retired).sum(), "asset"),
                others=retired.sum(),
                ids=listing(last.index[retired], 3),
            )
        elif since is None and "agency" not in records.settings:
            is_stale = present.elapsed - present.lag > _STALE * records.observations["interval"].median()
            _warn_of_stale_ratings(last.index[is_stale], len(time), records.settings["years"])
        kept = (reason == "").to_numpy()
        if not kept.any():
            raise DataError(f"No asset is left in the inventory: {listing(reason.unique())}.")
        warn_of_unusable(reason.index[reason == UNUSABLE], "asset")
        if (uncertain := kept & (state >= SET_FLAG)).any():
            warn(
                "uncertain-last-rating",
                "The last rating of {count} is uncertain; the worst that it allows is used.",
                count=counted(uncertain.sum(), "asset"),
            )
            state[uncertain] = [members(int(code))[-1] for code in state[uncertain]]
        return cls(
            covariates[kept],
            state[kept],
            present.elapsed[kept],
            present.time,
            reason[~kept],
            None if belief is None else belief[kept],
            reasons=(UNUSABLE, too_old, _RETIRED),
            lag=present.lag,
            times_are_ages=present.times_are_ages,
        )

    def reason_counts(self) -> dict[str, int]:
        """How many assets were left out for each reason, the commonest first."""
        phrases = {reason: reason for reason in self.reasons}
        return {phrases.get(str(text), str(text)): count for text, count in self.excluded.value_counts().items()}

    def split_by(self, *keys: np.ndarray) -> Self:
        """The same assets, with cases that also agree in ``keys``."""
        return replace(self, keys=keys)

    def last_seen(self, cases: np.ndarray, states: int) -> np.ndarray:
        """The probability of each state at the last inspection of these cases, shaped (case, state)."""
        rows = self.first[cases]
        return np.eye(states)[self.state[rows]] if self.belief is None else self.belief[rows]

    def __len__(self) -> int:
        return len(self.state)

    def __repr__(self) -> str:
        return (
            f"Inventory of {counted(len(self), 'asset')} at {self.start:g}; {len(self.excluded):,} left out (see "
            ".excluded)."
        )

"""Repairs that show only as a jump in a measured quantity."""

from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import rows_phrase
from rekka.records.histories import follows

_LEAST_JUMP = np.log(1.2)
_DEVIATIONS = 4


@dataclass(frozen=True)
class Changes:
    """The change in the log of the reading, averaged over replicates, between successive times of each history."""

    size: np.ndarray
    visit: np.ndarray  # The first visit after each change.
    visits: int

    @classmethod
    def of(cls, history: np.ndarray, time: np.ndarray, readings: np.ndarray) -> Self:
        first = ~(follows(history) & follows(time))
        occasion = np.cumsum(first) - 1
        least = np.min(readings, where=readings > 0, initial=np.max(readings, initial=1.0))  # It stands in for 0.
        level = np.bincount(occasion, np.log(np.maximum(readings, least))) / np.bincount(occasion)
        within = follows(history[first])
        return cls((level - np.roll(level, 1))[within], np.flatnonzero(first)[within], len(history))

    def jumps(self, share: float) -> np.ndarray:
        """Which visits follow a change by this ``share`` or more, in its direction."""
        if not isinstance(share, Real) or not -1 < share < np.inf or share == 0:
            raise DataError(f"repair_jump is a share, such as -0.3 for a fall of 30% or 0.3 for a rise, not {share!r}.")
        if len(self.size) >= 10 and np.mean(self.size * share > 0) > 2 / 3:
            warn(
                "jump-with-wear",
                "A rise of {share:.0%} is taken as a repair, but most readings rise, so that seems to be the direction "
                "of wear. Check the sign of the jump."
                if share > 0
                else "A fall of {share:.0%} is taken as a repair, but most readings fall, so that seems to be the "
                "direction of wear. Check the sign of the jump.",
                share=abs(share),
            )
        marked = np.zeros(self.visits, bool)
        marked[self.visit[self.size / np.log1p(share) >= 1 - 1e-12]] = True
        return marked

    def warn_of_jumps(self, rows: pd.Index, source: np.ndarray) -> None:
        """Warn of changes against the trend that are far larger than the scatter, and have few like them with it.

        ``source`` has the position among the table's ``rows`` of each visit.
        """
        if len(self.size) < 3:
            return
        trend = np.median(self.size)
        scatter = 1.4826 * np.median(np.abs(self.size - trend))
        least = max(_DEVIATIONS * scatter, _LEAST_JUMP)
        for sign in (-1, 1):
            against = sign * self.size > least
            along = -sign * (self.size - trend) > least
            if sign * trend <= 0 and against.sum() > max(3 * along.sum(), 0.005 * len(self.size)):
                share = np.expm1(sign * least)
                jumps = Phrase(
                    "The reading rises by {share:.0%} or more, against the trend, in {rows}."
                    if sign > 0
                    else "The reading falls by {share:.0%} or more, against the trend, in {rows}.",
                    share=abs(share),
                    rows=rows_phrase(rows[np.sort(source[self.visit[against]])]),
                )
                warn(
                    "unrecorded-repairs",
                    "{jumps} If those are repairs, they make wear look slower. Give their dates as {installed=}, or "
                    "pass {repair_jump=:.2f} to start a new history at each.",
                    jumps=jumps,
                    repair_jump=share,
                )

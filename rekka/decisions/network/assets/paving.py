"""Starting treatments for pavements, in dollars a lane-mile. Their effects are laid out on any scale of ratings."""

from typing import NamedTuple

import numpy as np

from rekka.messages.phrases import Phrase
from rekka.records.scale import Scale
from rekka.tables.agencies.budgeting import StartingTreatment

PAVEMENT = "pavement"
_PRESERVATION = Phrase("preservation")
_OLATHE = Phrase("The undated pages of the city of Olathe, Kansas.")
_OLATHE_RANGE = Phrase("The middle of a range in the undated pages of the city of Olathe, Kansas.")


class _Work(NamedTuple):
    """Places on a scale run from 0, the top of the best rating, to 1, the foot of the worst."""

    name: str
    work_type: str
    cost: float
    source: str
    first: float  # It suits the ratings whose middles lie from here
    last: float  # to here,
    gain: float  # and lifts them by so much, on average.


_WORKS = (
    _Work(Phrase("microsurfacing"), _PRESERVATION, 23_000, _OLATHE, 0.3, 0.5, 0.15),
    _Work(Phrase("thin overlay"), _PRESERVATION, 27_000, _OLATHE, 0.4, 0.6, 0.2),
    _Work(Phrase("mill and overlay"), Phrase("rehabilitation"), 131_500, _OLATHE_RANGE, 0.45, 0.85, 1),
    _Work(Phrase("reconstruct"), Phrase("reconstruction"), 975_000, _OLATHE_RANGE, 0.75, 1, 1),
)


def _results(state: int, gain: float, scale: Scale) -> dict[str, float]:
    """The two ratings about the mean result."""
    better, share = divmod(round(max(state - gain * len(scale), 0), 2), 1)
    chances = {int(better): round(1 - share, 2), int(better) + 1: round(share, 2)}
    return {scale.labels[result]: chance for result, chance in chances.items() if chance > 0}


def paving_treatments(scale: Scale) -> list[StartingTreatment]:
    """Those that suit some rating of this scale."""
    middles = (np.arange(len(scale)) + 0.5) / len(scale)
    treatments = []
    for work in _WORKS:
        states = np.flatnonzero((middles >= work.first) & (middles <= work.last)).tolist()
        if effect := {scale.labels[state]: _results(state, work.gain, scale) for state in states}:
            treatments.append(
                StartingTreatment("", work.name, work.work_type, work.cost, effect, work.source, cost_per="lane-mile")
            )
    return treatments


EVERY_WORK = paving_treatments(Scale(range(10)))

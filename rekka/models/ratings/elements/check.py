"""The quantities that left each state, beside those that a fit expects of the same pairs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka.inference.predictive import LEAST_SHARE, Comparison
from rekka.messages.phrases import Phrase
from rekka.models.base.checking import DRIFT, DRIFT_REMEDY, ONE_PERIOD, Periods, band_edges, band_names
from rekka.models.ratings.elements.flows import at_risk
from rekka.records.quantities import Quantities

_LEAST_SHARE_OF_CLASS = 0.1  # Of all that left the state.
_MOST_KINDS = 8


class CheckedPairs(NamedTuple):
    """The arrays but ``interval`` are (pair, state). ``kind`` is None unless the model pools several."""

    before: np.ndarray
    moved: np.ndarray
    interval: np.ndarray
    chance: np.ndarray
    patches: np.ndarray
    kind: pd.Categorical | None
    periods: Periods

    @property
    def at_risk(self) -> np.ndarray:
        return at_risk(self.before, self.moved)

    @property
    def variance(self) -> np.ndarray:
        return self.at_risk * self.chance * (1 - self.chance) / self.patches


def pair_periods(records: Quantities, rows: np.ndarray) -> Periods:
    """In which each of these pairs begins."""
    time = records.visits.set_index("source")["time"][records.observations["source"].to_numpy()[rows]].to_numpy()
    return Periods.of(time, records.time_unit == "years", records.moved()[rows].any(axis=1).sum())


class _Classes(NamedTuple):
    """A way to divide the pairs. With an ``obstacle``, that is why it fails if they all fall in one class."""

    subject: str
    membership: np.ndarray
    names: Sequence[str]
    remedy: str
    obstacle: str = ""
    least_share: float = _LEAST_SHARE_OF_CLASS


def _classes(pairs: CheckedPairs) -> Iterator[_Classes]:
    yield _Classes(
        Phrase("the quantity that leaves each state"),
        np.zeros(len(pairs.interval), np.int64),
        [Phrase("in all pairs")],
        Phrase("The priors may conflict with the records. Widen them."),
    )
    if pairs.kind is not None and pairs.kind.unique().size > 1:
        commonest = pd.Series(pairs.kind).value_counts().index[:_MOST_KINDS]
        index = commonest.get_indexer(pairs.kind)
        yield _Classes(
            Phrase("the differences between kinds of element"),
            np.where(index < 0, len(commonest), index),
            [*(Phrase("in element {name}", name=name) for name in commonest), Phrase("in the other kinds")],
            Phrase("This fit gives every kind the same rates. Pass {group=}.", group="element"),
        )
    yield _Classes(
        Phrase("how the damage already there bears on new damage"),
        (pairs.before[:, 0] < 1 - 1e-9).astype(np.int64),
        [Phrase("in undamaged elements"), Phrase("in damaged elements")],
        Phrase(
            "If damage spreads faster once it has begun, forecasts for sound elements are too gloomy, and for damaged "
            "ones too optimistic. Try a covariate such as age, or whether the element has any damage."
        ),
        Phrase("All the pairs begin with damage, or none does."),
    )
    periods = [Phrase("in pairs that begin in {period}", period=name) for name in pairs.periods.names]
    yield _Classes(DRIFT, pairs.periods.membership, periods, DRIFT_REMEDY, ONE_PERIOD, LEAST_SHARE)
    interval = pairs.interval.round(1)
    edges = band_edges(interval, 3)
    yield _Classes(
        Phrase("how worsening grows with the interval"),
        np.searchsorted(edges, interval),
        [Phrase("over intervals {band}", band=band) for band in band_names(edges)],
        Phrase(
            "Quantities may be copied forward between inspections, or repairs hidden in long intervals. Try the pairs "
            "of one length alone."
        ),
        Phrase("The intervals are too few, or too much alike."),
    )


def flow_comparisons(pairs: CheckedPairs, states: Sequence[str]) -> list[Comparison]:
    """Of sums of shares: two elements that each lose half count as 1."""
    comparisons: list[Comparison] = []
    for subject, membership, names, remedy, obstacle, least_share in _classes(pairs):
        present = np.unique(membership)
        if obstacle and len(present) < 2:
            comparisons.append(Comparison.not_made(subject, obstacle))
            continue
        is_member = present[:, None] == membership
        comparisons.append(
            Comparison.of_counts(
                subject,
                [
                    Phrase("the sum of the shares that left {state}, {pairs}", state=state, pairs=names[k])
                    for k in present
                    for state in states
                ],
                (is_member @ pairs.moved).ravel(),
                mean=(is_member @ (pairs.at_risk * pairs.chance)).ravel(),
                variance=(is_member @ pairs.variance).ravel(),
                events=np.tile(pairs.moved.sum(axis=0), len(present)),
                remedy=remedy,
                least_share=least_share,
                unit=(is_member @ (1 / pairs.patches) / is_member.sum(axis=1, keepdims=True)).ravel(),
            )
        )
    return comparisons

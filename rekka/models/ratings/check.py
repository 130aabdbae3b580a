"""Changes of rating in the records, beside those that a fit expects of the same pairs of inspections."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.predictive import Comparison
from rekka.inference.summary import SAMPLE
from rekka.messages.phrases import Phrase
from rekka.models.base.checking import band_edges, band_names, in_sample, sampled
from rekka.models.base.protocols import RatingProcess
from rekka.models.ratings.simulation import planned_intervals
from rekka.records.distinct import distinct_rows
from rekka.records.histories import follows
from rekka.records.inspections import Inspections
from rekka.support.states import SET_FLAG, members

_MOST_PAIRS = 100_000
_MOST_DISTINCT = 10_000
_MOST_UNCERTAIN = 0.02
_LEAST_SHARE_OF_CLASS = 0.1  # Of all worsenings. One class's gap is offset by another's, so it matters less.
_CHANGES = Phrase("the number of each change of rating")
_PASTS = {
    1: Phrase("pairs that worsen soon after a change of rating"),
    2: Phrase("pairs that worsen long after a change"),
    3: Phrase("pairs that worsen in assets that had not yet changed"),
}
_THIRDS = (
    Phrase("pairs that worsen in the third that should worsen least"),
    Phrase("pairs that worsen in the middle third"),
    Phrase("pairs that worsen in the third that should worsen most"),
)


def _changes(
    subject: str, labels: list[str], observed: np.ndarray, mean: np.ndarray, variance: np.ndarray
) -> Comparison:
    """The arrays are (before, after)."""
    before, after = np.nonzero((observed > 0) | (mean > 0.5))
    return Comparison.of_counts(
        subject,
        [
            Phrase("pairs from {before} to {after}", before=labels[i], after=labels[j])
            for i, j in zip(before, after, strict=True)
        ],
        observed[before, after],
        mean=mean[before, after],
        variance=variance[before, after],
        events=observed.sum() - observed.trace(),
        remedy=Phrase(
            "Common causes are sudden damage, ratings that are copied forward, and differences between assets that the "
            "formula lacks. Try more covariates, a model with {group=}, or HiddenMarkovHazard for errors in ratings."
        ),
    )


def simulated_comparisons(counts: xr.Dataset, records: Inspections) -> list[Comparison]:
    """From `MarkovFit.predicted_transitions`, for a model in which a pair depends on those before it.

    Those counts leave out uncertain ratings, and so are fair only if there are few.
    """
    if not counts["observed"].any() or (records.visits["state"] >= SET_FLAG).mean() > _MOST_UNCERTAIN:
        return []
    predicted = counts["predicted"]
    labels = list(counts["before"].values)
    moments = (predicted.mean(SAMPLE).values, predicted.var(SAMPLE).values)
    return [_changes(_CHANGES, labels, counts["observed"].values, *moments)]


def _past(pairs: pd.DataFrame) -> np.ndarray:
    """The key of `_PASTS` for each pair, or 0 if no pair leads up to it."""
    if "asset" not in pairs:
        return np.zeros(len(pairs), np.int64)
    before, after = (pairs[name].to_numpy() for name in ("before", "after"))
    goes_on = follows(pairs["asset"].to_numpy()) & (before == np.roll(after, 1))
    has_changed = goes_on & np.roll(before != after, 1)
    position = np.arange(len(pairs))
    entered = np.maximum.accumulate(np.where(has_changed | ~goes_on, position, 0))  # The stay's first pair.
    is_dated = has_changed[entered]
    held = position - entered
    usual = np.median(held[is_dated]) if is_dated.any() else 0
    return np.where(is_dated, 1 + (held > usual), 3 * goes_on)


class _Pairs(NamedTuple):
    """Distinct pairs whose earlier ratings are certain, or a sample of them."""

    rows: np.ndarray
    weight: np.ndarray
    before: np.ndarray
    after: np.ndarray
    interval: np.ndarray
    past: np.ndarray
    is_sample: bool

    @classmethod
    def of(cls, records: Inspections, covariates_of: Callable[[np.ndarray], pd.DataFrame]) -> Self:
        pairs = records.observations
        columns = [pairs["before"].to_numpy(), pairs["after"].to_numpy(), planned_intervals(records), _past(pairs)]
        certain = pairs["weight"].to_numpy() * (columns[0] < SET_FLAG)
        rows, weight = sampled(certain, _MOST_PAIRS)
        rows, weight = rows[weight > 0], weight[weight > 0]
        keys = [*(column[rows] for column in columns), *(column for _, column in covariates_of(rows).items())]
        distinct, inverse_index = distinct_rows(keys, len(rows))
        kept, weight = sampled(np.bincount(inverse_index, weight), _MOST_DISTINCT)
        rows = rows[distinct[kept]]
        before, after, interval, past = (column[rows] for column in columns)
        return cls(rows, weight, before, after, interval, past, weight.sum() < certain.sum())

    def subject(self, text: str) -> str:
        return in_sample(text, self.weight.sum(), np.inf) if self.is_sample else text

    def moments(self, is_member: np.ndarray, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of counts, shaped (class, outcome).

        ``is_member`` is (pair, class), and ``chances`` is (draw, pair, outcome).
        """
        weights = is_member.T * self.weight
        expected = weights @ chances
        by_chance = weights @ (chances * (1 - chances)).mean(axis=0)
        return expected.mean(axis=0), by_chance + expected.var(axis=0) / len(chances)


class _Classes(NamedTuple):
    """A way to divide the pairs. ``membership`` has each one's class, and ``names`` those of the classes to compare."""

    subject: str
    membership: np.ndarray
    names: Mapping[int, str]
    remedy: str


def _classes(pairs: _Pairs, records: Inspections, worsening: np.ndarray | None) -> Iterator[_Classes]:
    """``worsening`` is each pair's chance of it; or None if that was learnt in part from the pair's own outcome."""
    yield _Classes(
        Phrase("how the last change of rating bears on the next"),
        pairs.past,
        _PASTS,
        Phrase(
            "If assets worsen less soon after a change, they age within a rating: try SemiMarkovHazard. If more, some "
            "are faster than others: try more covariates, or a model with {group=}."
        ),
    )
    if not records.exact_failures().any():  # Their intervals depend on what happened.
        edges = band_edges(np.repeat(pairs.interval, np.minimum(pairs.weight, 100).astype(int)).round(1), 3)
        yield _Classes(
            Phrase("how worsening grows with the interval"),
            np.searchsorted(edges, pairs.interval.round(1)),
            {
                k: Phrase("pairs that worsen over intervals {band}", band=band)
                for k, band in enumerate(band_names(edges))
            },
            Phrase(
                "Assets in doubt may be inspected sooner, or ratings copied forward, or repairs hidden in long "
                "intervals. Try the routine inspections alone, or MaintainedMarkovHazard."
            ),
        )
    if worsening is None:
        return
    limits = np.quantile(worsening, [1 / 3, 2 / 3], weights=pairs.weight, method="inverted_cdf")
    yield _Classes(
        Phrase("the differences between slow and fast pairs"),
        np.searchsorted(limits, worsening),
        dict(enumerate(_THIRDS)),
        Phrase("A covariate may act along a curve: try its logarithm, or its square too, in the formula."),
    )


def _outcomes(after: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """(pair, state): the later rating. One that is known only within a set is shared as the model says."""
    codes, code_index = np.unique(after, return_inverse=True)
    allowed = np.array([np.isin(np.arange(chances.shape[1]), members(int(code))) for code in codes])
    shares = allowed[code_index] * (chances + 1e-300)
    return shares / shares.sum(axis=1, keepdims=True)


def pair_comparisons(
    records: Inspections,
    covariates_of: Callable[[np.ndarray], pd.DataFrame],
    process_of: Callable[[pd.DataFrame], RatingProcess],
    has_groups: bool,
) -> list[Comparison]:
    """For a process in which the earlier rating of a pair says all that is known of the asset."""
    pairs = _Pairs.of(records, covariates_of)
    if not len(pairs.rows):
        return []
    states = np.eye(len(records.scale))
    process = process_of(covariates_of(pairs.rows))
    stepped = process.step(process.belief(states[pairs.before]), pairs.interval)
    if stepped.shape[-1] > 1:  # With phases, the past does bear on a pair, so these comparisons would be unfair.
        return []
    chances = stepped.sum(axis=-1).reshape(-1, len(pairs.rows), len(states))
    outcomes = _outcomes(pairs.after, chances.mean(axis=0))
    observed = ((states[pairs.before].T * pairs.weight) @ outcomes).round()
    moments = pairs.moments(states[pairs.before], chances)
    comparisons = [_changes(pairs.subject(_CHANGES), records.scale.labels, observed, *moments)]
    is_worse = np.arange(len(states)) > pairs.before[:, None]
    worsening = (chances * is_worse).sum(axis=-1, keepdims=True)
    worsened = pairs.weight * (outcomes * is_worse).sum(axis=-1)
    for classes in _classes(pairs, records, None if has_groups else worsening.mean(axis=0).ravel()):
        present = [k for k in classes.names if (classes.membership == k).any()]
        if len(present) > 1:
            is_member = classes.membership[:, None] == present
            mean, variance = pairs.moments(is_member, worsening)
            comparisons.append(
                Comparison.of_counts(
                    pairs.subject(classes.subject),
                    [classes.names[k] for k in present],
                    (worsened @ is_member).round(),
                    mean=mean.ravel(),
                    variance=variance.ravel(),
                    events=worsened.sum(),
                    least_share=_LEAST_SHARE_OF_CLASS,
                    remedy=classes.remedy,
                )
            )
    return comparisons

"""Changes of rating in the records, beside those that a fit expects of the same pairs of inspections."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.inference.predictive import LEAST_SHARE, Comparison
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted, sentences
from rekka.models.base.checking import DRIFT, DRIFT_REMEDY, ONE_PERIOD, Periods, band_edges, band_names, in_sample
from rekka.models.base.protocols import RatingProcess
from rekka.models.ratings.next_ratings import NextRatings, allowed_states
from rekka.models.ratings.pasts import Changes, Pasts
from rekka.models.ratings.pieces import pair_ratings
from rekka.models.ratings.reversals import reversal_comparisons, unmodelled_reversals
from rekka.models.ratings.simulation import planned_intervals
from rekka.records.inspections import Inspections
from rekka.records.repeats import Cycle
from rekka.support.states import SET_FLAG

_LEAST_SHARE_OF_CLASS = 0.1  # Of all worsenings. One class's gap is offset by another's, so it matters less.
_YOUNG = (0.1, 0.3)  # The share of the pairs by the end of each band of age.
_NO_CLASS = -1
_PASTS = (
    Phrase("pairs that worsen soon after a change of rating"),
    Phrase("pairs that worsen long after a change"),
    Phrase("pairs that worsen in assets that had not yet changed"),
)
_THIRDS = (
    Phrase("pairs that worsen in the third that should worsen least"),
    Phrase("pairs that worsen in the middle third"),
    Phrase("pairs that worsen in the third that should worsen most"),
)


class _Event(NamedTuple):
    """Something that may happen in a pair: whether it did, and its (draw, pair) chances."""

    happened: np.ndarray
    chances: np.ndarray


class _Classes(NamedTuple):
    """A way to divide the pairs. ``membership`` is each one's position in ``names``, or `_NO_CLASS`.

    Attributes:
        obstacle: Why there is nothing to compare, if fewer than two classes have pairs.
        is_relative: Whether only the differences between the classes count, and not their total.
    """

    subject: str
    membership: np.ndarray
    names: Sequence[str]
    remedy: str
    obstacle: str
    least_share: float = _LEAST_SHARE_OF_CLASS
    is_relative: bool = False


class _Pairs(NamedTuple):
    """`NextRatings`, with what happened. A later rating known only within a set is shared as the model says."""

    weight: np.ndarray
    before: np.ndarray
    interval: np.ndarray
    outcomes: np.ndarray  # (pair, rating)
    chances: np.ndarray  # (draw, pair, rating)
    is_sample: bool

    @classmethod
    def of(cls, records: Inspections, expected: NextRatings) -> Self:
        rows, weight, chances = expected
        before, after = pair_ratings(records)
        shares = allowed_states(after[rows], len(records.scale)) * (chances.mean(axis=0) + 1e-300)
        outcomes = shares / shares.sum(axis=1, keepdims=True)
        is_sample = weight.sum() < records.observations["weight"].to_numpy()[before < SET_FLAG].sum()
        return cls(weight, before[rows], planned_intervals(records)[rows], outcomes, chances, bool(is_sample))

    def subject(self, text: str) -> str:
        return in_sample(text, self.weight.sum(), np.inf) if self.is_sample else text

    def event(self, of_steps: Callable[[np.ndarray], np.ndarray]) -> _Event:
        """``of_steps`` marks the changes that count, from the number of states by which each is worse."""
        is_counted = of_steps(np.arange(self.outcomes.shape[1]) - self.before[:, None])
        return _Event((self.outcomes * is_counted).sum(axis=1), np.einsum("dps,ps->dp", self.chances, is_counted))

    def counts(self, is_member: np.ndarray, outcomes: np.ndarray, chances: np.ndarray) -> tuple[np.ndarray, ...]:
        """The observed counts, and their mean and variance, each shaped (class, outcome).

        ``is_member`` is (pair, class), ``outcomes`` is (pair, outcome), and ``chances`` has the draws before those.
        """
        weights = is_member.T * self.weight
        expected = weights @ chances
        by_chance = weights @ (chances * (1 - chances)).mean(axis=0)
        variance = by_chance + expected.var(axis=0) / len(chances)
        return (weights @ outcomes).round(), expected.mean(axis=0), variance

    def event_counts(self, is_member: np.ndarray, event: _Event) -> list[np.ndarray]:
        return [each.ravel() for each in self.counts(is_member, event.happened[:, None], event.chances[..., None])]

    def changes(self, labels: Sequence[str]) -> Comparison:
        observed, mean, variance = self.counts(np.eye(len(labels))[self.before], self.outcomes, self.chances)
        before, after = np.nonzero((observed > 0) | (mean > 0.5))
        return Comparison.of_counts(
            self.subject(Phrase("the number of each change of rating")),
            [
                Phrase("pairs from {before} to {after}", before=labels[i], after=labels[j])
                for i, j in zip(before.tolist(), after.tolist(), strict=True)
            ],
            observed[before, after],
            mean=mean[before, after],
            variance=variance[before, after],
            events=observed.sum() - observed.trace(),
            remedy=Phrase(
                "Common causes are sudden damage, ratings that are copied forward, and differences between assets that "
                "the formula lacks. Try more covariates, a model with {group=}, or HiddenMarkovHazard for errors in "
                "ratings."
            ),
        )

    def by_class(self, event: _Event, classes: _Classes) -> Comparison:
        present = np.unique(classes.membership[classes.membership != _NO_CLASS])
        if len(present) < 2:
            return Comparison.not_made(classes.subject, classes.obstacle)
        observed, mean, variance = self.event_counts(classes.membership[:, None] == present, event)
        factor = observed.sum() / max(mean.sum(), 1e-300) if classes.is_relative else 1.0
        return Comparison.of_counts(
            self.subject(classes.subject),
            [classes.names[k] for k in present.tolist()],
            observed,
            mean=factor * mean,
            variance=factor * variance,
            events=self.weight @ event.happened,
            least_share=classes.least_share,
            remedy=classes.remedy,
        )


def _by_row_of_cycle(pasts: Pasts, cycle: Cycle, unit: str, has_ageing: bool) -> _Classes:
    """Repeated rows do little harm to constant hazards, but any that are left bend the shapes of stays."""
    lags = range(1, cycle.rows + 2)
    return _Classes(
        Phrase("how soon one change of rating follows another"),
        np.where(pasts.has_changed & (pasts.held < len(lags)), pasts.held, _NO_CLASS),
        [Phrase("pairs that worsen {rows} after a change", rows=counted(lag, "row")) for lag in lags],
        sentences(cycle.describe(unit), Phrase("Give the dates of the inspections themselves as {time=}.")),
        Phrase("Too few assets were inspected three times or more."),
        0.0 if has_ageing else _LEAST_SHARE_OF_CLASS,
    )


def _by_last_change(pasts: Pasts, has_ageing: bool) -> _Classes:
    usual = np.median(pasts.held[pasts.has_changed]) if pasts.has_changed.any() else 0
    return _Classes(
        Phrase("how the last change of rating bears on the next"),
        np.select([pasts.has_changed, pasts.has_past], [1 * (pasts.held > usual), 2], _NO_CLASS),
        _PASTS,
        Phrase("Stays may have another form, or some assets be faster: try the other {family=}, or more covariates.")
        if has_ageing
        else Phrase(
            "If assets worsen less soon after a change, they age within a rating: try SemiMarkovHazard. If more, some "
            "are faster than others: try more covariates, or a model with {group=}."
        ),
        Phrase("Too few assets were inspected three times or more."),
    )


def _periods(pasts: Pasts, in_years: bool, events: float) -> Periods:
    """A pair from installation may span many periods, and is in none."""
    is_dated = ~np.isnan(pasts.time)
    dated = Periods.of(pasts.time[is_dated], in_years, events)
    membership = np.full(len(is_dated), _NO_CLASS)
    membership[is_dated] = dated.membership
    return Periods(membership, dated.names)


def _by_period(periods: Periods) -> _Classes:
    names = [Phrase("pairs that worsen, of those that begin in {period}", period=name) for name in periods.names]
    return _Classes(DRIFT, periods.membership, names, DRIFT_REMEDY, ONE_PERIOD, LEAST_SHARE, is_relative=True)


def _repairs_by_period(periods: Periods) -> _Classes:
    return _Classes(
        Phrase("the pace of repairs in each period"),
        periods.membership,
        [Phrase("pairs that improve, of those that begin in {period}", period=name) for name in periods.names],
        Phrase("Budgets or policy may have changed. Fit the latest period alone, or put the period in {repair=}."),
        ONE_PERIOD,
        LEAST_SHARE,
        is_relative=True,
    )


def _by_age(age: np.ndarray, has_ageing: bool) -> _Classes:
    """The young are few, but the forecast of every new asset rests on them. So the ratio alone counts."""
    is_known = ~np.isnan(age)
    age = age.round(1)
    edges = np.unique(np.quantile(age[is_known], _YOUNG, method="inverted_cdf")) if is_known.any() else np.empty(0)
    cure = (
        Phrase("If young assets worsen less, put the age or its logarithm in the formula, and pass {advancing=}.")
        if has_ageing
        else Phrase(
            "If young assets worsen less, try SemiMarkovHazard; or put the age or its logarithm in the formula, and "
            "pass {advancing=}."
        )
    )
    return _Classes(
        Phrase("how young assets worsen beside old ones"),
        np.where(is_known, np.searchsorted(edges, age), _NO_CLASS),
        [Phrase("pairs that worsen at ages {band}", band=band) for band in band_names(edges)],
        sentences(
            cure,
            Phrase(
                "If they worsen more, the old may have been repaired before the records begin: try "
                "MaintainedMarkovHazard, or records without {installed=}."
            ),
        ),
        Phrase("Nearly all pairs are of one age.")
        if is_known.any()
        else Phrase("The records have no dates of installation: give them as {installed=}."),
        least_share=0.0,
    )


def _by_interval(pairs: _Pairs, has_exact_failures: bool) -> _Classes:
    interval = pairs.interval.round(1)
    edges = band_edges(np.repeat(interval, np.minimum(pairs.weight, 100).astype(int)), 1 if has_exact_failures else 3)
    return _Classes(
        Phrase("how worsening grows with the interval"),
        np.searchsorted(edges, interval),
        [Phrase("pairs that worsen over intervals {band}", band=band) for band in band_names(edges)],
        Phrase(
            "Assets in doubt may be inspected sooner, or ratings copied forward, or repairs hidden in long "
            "intervals. Try the routine inspections alone, or MaintainedMarkovHazard."
        ),
        Phrase("An exact failure cuts its own interval short.")
        if has_exact_failures
        else Phrase("The intervals are too few, or too much alike."),
    )


def _by_speed(pairs: _Pairs, worsening: _Event, has_groups: bool) -> _Classes:
    chance = worsening.chances.mean(axis=0)
    limits = np.quantile(chance, [1 / 3, 2 / 3], weights=pairs.weight, method="inverted_cdf")
    return _Classes(
        Phrase("the differences between slow and fast pairs"),
        np.full(len(chance), _NO_CLASS) if has_groups else np.searchsorted(limits, chance),
        _THIRDS,
        Phrase(
            "The formula may lack a term: try an interaction; or for a covariate with many values, its logarithm or "
            "square."
        ),
        Phrase("Each group's speed was learnt from its own pairs.")
        if has_groups
        else Phrase("The model expects much the same of all pairs."),
    )


def _over_time(records: Inspections, rows: np.ndarray, pairs: _Pairs, has_ageing: bool) -> Iterator[Comparison]:
    """The comparisons that need to know when each pair was, and what went before it."""
    changes = Changes.of(records)
    pasts = Pasts.of(records, changes, rows)
    worsening = pairs.event(lambda steps: steps > 0)
    worsenings = float(pairs.weight @ worsening.happened)
    improvement = pairs.event(lambda steps: steps < 0)
    improvements = round(pairs.weight @ improvement.happened)
    if not improvements:
        yield from unmodelled_reversals(records, changes)
    elif records.has_repairs and pasts.just_worsened.any():  # Without repairs, the model takes them for errors already.
        counts = pairs.event_counts(pasts.just_worsened[:, None], pairs.event(lambda steps: steps == -1))
        observed, mean, variance = (each.item() for each in counts)
        yield from reversal_comparisons(observed, mean, variance, worsenings)

    if records.cycle is not None:
        yield pairs.by_class(worsening, _by_row_of_cycle(pasts, records.cycle, records.time_unit, has_ageing))
    yield pairs.by_class(worsening, _by_last_change(pasts, has_ageing))
    # An interval that a failure may have cut short would put the pairs that worsen among the young.
    age = pasts.age if records.exact_failures().any() else pasts.age + pairs.interval
    yield pairs.by_class(worsening, _by_age(age, has_ageing))
    in_years = records.time_unit == "years"
    yield pairs.by_class(worsening, _by_period(_periods(pasts, in_years, worsenings)))
    if records.has_repairs and improvements:
        yield pairs.by_class(improvement, _repairs_by_period(_periods(pasts, in_years, improvements)))


def rating_comparisons(
    records: Inspections,
    expected: NextRatings | None,
    *,
    has_covariates: bool,
    has_groups: bool = False,
    has_ageing: bool = False,
) -> list[Comparison]:
    """``has_ageing`` is for a model in which the time spent in a rating counts."""
    if expected is None:
        return []
    pairs = _Pairs.of(records, expected)
    comparisons = [pairs.changes(records.scale.labels)]
    if records.visits.empty:
        subject = Phrase("errors in ratings, young assets or the pace in each period")
        comparisons.append(Comparison.not_made(subject, Phrase("Ready-made pairs have no dates and no histories.")))
    else:
        comparisons += _over_time(records, expected.rows, pairs, has_ageing)
        if records.eras().any():
            subject = Phrase("the ratings on a former scale")
            comparisons.append(Comparison.not_made(subject, Phrase("Only changes on the current scale are counted.")))
    worsening = pairs.event(lambda steps: steps > 0)
    comparisons.append(pairs.by_class(worsening, _by_interval(pairs, bool(records.exact_failures().any()))))
    if has_covariates:
        comparisons.append(pairs.by_class(worsening, _by_speed(pairs, worsening, has_groups)))
    return comparisons


def pair_comparisons(
    records: Inspections,
    covariates_of: Callable[[np.ndarray], pd.DataFrame],
    process_of: Callable[[pd.DataFrame], RatingProcess],
    has_groups: bool,
) -> list[Comparison]:
    """For a process in which the earlier rating of a pair says all that is known of the asset."""
    expected = NextRatings.from_last_rating(records, covariates_of, process_of)
    has_covariates = len(covariates_of(np.arange(0)).columns) > 0
    return rating_comparisons(records, expected, has_covariates=has_covariates, has_groups=has_groups)

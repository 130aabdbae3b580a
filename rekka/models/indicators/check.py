"""The readings in the records, beside simulated ones of the same assets at the same times."""

import numpy as np

from rekka.inference.predictive import Comparison
from rekka.messages.phrases import Phrase
from rekka.models.base.checking import (
    DRIFT,
    DRIFT_REMEDY,
    LEAST_IN_BAND,
    ONE_PERIOD,
    QUANTILES,
    Periods,
    band_edges,
    band_names,
    in_sample,
    quantiles_by_band,
    sampled,
    usual_range,
)
from rekka.models.indicators.data import ReadingArrays
from rekka.records.histories import follows
from rekka.records.measurements import Measurements

_LEVEL_TOLERANCE = 0.1  # Of the usual range of the readings.
_CHANGE_TOLERANCE = 0.25  # Of the usual range of the changes.
_DRIFT_TOLERANCE = 0.25  # Of the pace in all periods.
_WILD = 0.025  # This share of the changes at each end count as no larger than the next.
_MOST_READINGS = 5_000


def checked_rows(records: Measurements) -> np.ndarray:
    """The positions of all the readings, or of those of a sample of whole histories."""
    history = np.cumsum(~records.continues()) - 1
    histories = history[-1] + 1
    kept, _ = sampled(np.ones(histories), max(_MOST_READINGS * histories // len(history), 2 * LEAST_IN_BAND))
    return np.flatnonzero(np.isin(history, kept))


def _followed(readings: ReadingArrays) -> tuple[np.ndarray, np.ndarray]:
    """The first reading of each history that has two visits, and a later one.

    That is the last within the time that most are followed for, since the fastest are often repaired or stopped early.
    """
    first = readings.bounds[:-1]
    elapsed = readings.offset - readings.offset[first][readings.history]
    span = np.maximum.reduceat(elapsed, first)
    if not (is_followed := span > 0).any():
        return first[:0], first[:0]
    soonest = np.minimum.reduceat(np.where(elapsed > 0, elapsed, np.inf), first)
    reach = np.maximum(np.quantile(span[is_followed], 0.1), soonest)
    later = first + np.add.reduceat(elapsed <= reach[readings.history], first) - 1
    return first[is_followed], later[is_followed]


def _visit_means(readings: ReadingArrays, values: np.ndarray) -> np.ndarray:
    """Each reading's value replaced by the mean of its replicates, since the records keep those in order of size."""
    is_new = ~(follows(readings.history) & follows(readings.offset))
    starts = np.flatnonzero(is_new)
    means = np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=len(is_new))
    return means[..., np.cumsum(is_new) - 1]


def reading_comparisons(readings: ReadingArrays, repeats: np.ndarray, whole: int, remedy: str) -> list[Comparison]:
    """By age; and how far each history moves. ``repeats`` is (repeat, reading), and the records hold ``whole``."""
    observed = readings.reading
    rounding = np.diff(np.unique(observed)).min(initial=np.ptp(observed))
    edges = band_edges(readings.offset, 4)
    band = np.searchsorted(edges, readings.offset)
    labels = [
        Phrase(
            "{quantile} of readings at ages {span}"
            if readings.known.all()
            else "{quantile} of readings at ages, or times since the first reading, {span}",
            quantile=name,
            span=span,
        )
        for span in band_names(edges)
        for name in QUANTILES
    ]
    comparisons = [
        Comparison.of_repeats(
            in_sample(Phrase("the readings at each age"), len(observed), whole),
            labels,
            quantiles_by_band(observed, band),
            quantiles_by_band(repeats, band),
            tolerance=max(_LEVEL_TOLERANCE * usual_range(observed), rounding),
            remedy=remedy,
        )
    ]
    first, later = _followed(readings)
    moves = Phrase("how far each asset's reading moves")
    if len(first) < LEAST_IN_BAND:
        comparisons.append(Comparison.not_made(moves, Phrase("Too few assets were read twice or more.")))
    else:
        means = (_visit_means(readings, values) for values in (observed, repeats))
        change, repeated = (values[..., later] - values[..., first] for values in means)
        one_band = np.zeros(len(change))
        comparisons.append(
            Comparison.of_repeats(
                moves,
                [Phrase("{quantile} of changes since the first reading", quantile=name) for name in QUANTILES],
                quantiles_by_band(change, one_band),
                quantiles_by_band(repeated, one_band),
                tolerance=max(_CHANGE_TOLERANCE * usual_range(change), rounding),
                remedy=remedy,
            )
        )
    return comparisons


def drift_comparison(records: Measurements, rows: np.ndarray, repeats: np.ndarray) -> Comparison:
    """The change in a unit of time, by period. ``repeats`` is (repeat, row).

    Only the differences between periods count, and only the changes up to each history's `_followed` reading.
    """
    readings = ReadingArrays.of(records, rows)
    first, later = _followed(readings)
    last_used = np.full(len(readings.known), -1)
    last_used[readings.history[first]] = later
    is_new_visit = follows(readings.history) & ~follows(readings.offset)
    end = np.flatnonzero(is_new_visit & (np.arange(len(rows)) <= last_used[readings.history]))
    start_time = records.observations["time"].to_numpy()[rows][end - 1]
    periods = Periods.of(start_time, records.settings["years"], len(end))
    if len(periods.names) < 2:
        return Comparison.not_made(DRIFT, ONE_PERIOD)

    means = _visit_means(readings, np.vstack([readings.reading, repeats]))
    changes = means[:, end] - means[:, end - 1]
    lowest, highest = np.quantile(changes, [_WILD, 1 - _WILD], axis=1, keepdims=True)
    changes = changes.clip(lowest, highest)
    interval = readings.offset[end] - readings.offset[end - 1]
    is_member = periods.membership[:, None] == np.arange(len(periods.names))
    pace = changes @ is_member / (interval @ is_member)
    overall = changes.sum(axis=1, keepdims=True) / interval.sum()
    return Comparison.of_repeats(
        in_sample(DRIFT, len(rows), len(records)),
        [Phrase("the change in a unit of time, from readings in {period}", period=name) for name in periods.names],
        pace[0],
        pace[1:] - overall[1:] + overall[0],
        tolerance=_DRIFT_TOLERANCE * abs(overall[0].item()),
        remedy=DRIFT_REMEDY,
    )

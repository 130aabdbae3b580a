"""The readings in the records, beside simulated ones of the same assets at the same times."""

import numpy as np

from rekka.inference.predictive import Comparison
from rekka.messages.phrases import Phrase
from rekka.models.base.checking import (
    LEAST_IN_BAND,
    QUANTILES,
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
    if len(first) >= LEAST_IN_BAND:
        means = (_visit_means(readings, values) for values in (observed, repeats))
        change, repeated = (values[..., later] - values[..., first] for values in means)
        one_band = np.zeros(len(change))
        comparisons.append(
            Comparison.of_repeats(
                Phrase("how far each asset's reading moves"),
                [Phrase("{quantile} of changes since the first reading", quantile=name) for name in QUANTILES],
                quantiles_by_band(change, one_band),
                quantiles_by_band(repeated, one_band),
                tolerance=max(_CHANGE_TOLERANCE * usual_range(change), rounding),
                remedy=remedy,
            )
        )
    return comparisons

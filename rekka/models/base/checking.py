"""What the checks of all kinds of record share."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from rekka.inference.predictive import figure
from rekka.messages.phrases import Phrase

MOST_ROWS = 5_000  # A check of more distinct rows than this takes a sample of them.
DRAWS = 10  # An expected count is the mean of this many.
FAR = 5  # A time of this many times the greatest age in the records is far outside them.
QUANTILES = {Phrase("the low tenth"): 0.1, Phrase("the median"): 0.5, Phrase("the high tenth"): 0.9}
LEAST_IN_BAND = 20
DRIFT = Phrase("the pace of wear in each period")
DRIFT_REMEDY = Phrase(
    "The years differ, as after a new manual or other inspectors, or because the assets have aged. Forecasts use the "
    "average pace. Fit the latest period alone, or put the period in the formula and predict for the latest."
)
ONE_PERIOD = Phrase("The records do not span enough separate periods.")
_EVENTS_FOR_FOUR_PERIODS = 400  # With fewer, chance would hide a gap of a quarter in each.


def sampled(weight: np.ndarray, most: int = MOST_ROWS) -> tuple[np.ndarray, np.ndarray]:
    """The positions of about ``most`` rows, or of all, and their weights. Each observation has the same chance."""
    if len(weight) <= most:
        return np.arange(len(weight)), weight
    rng = np.random.default_rng(0)
    kept = rng.binomial(weight.astype(np.int64), min(most / (np.minimum(weight, len(weight) / most).sum() or 1), 1))
    rows = np.flatnonzero(kept)
    return rows, kept[rows].astype(float)


def in_sample(subject: str, used: float, whole: float) -> str:
    return subject if used >= whole else Phrase("{subject} (in a sample of {size:,.0f})", subject=subject, size=used)


def band_edges(values: np.ndarray, bands: int) -> np.ndarray:
    """The greatest value of each of at most this many bands of similar size, less the last band's."""
    bands = int(np.clip(len(values) // LEAST_IN_BAND, 1, bands))
    edges = np.unique(np.quantile(values, np.arange(1, bands) / bands, method="inverted_cdf"))
    return edges[edges < values.max()]


def band_names(edges: Sequence[float] | np.ndarray) -> list[str]:
    """For the bands that ``np.searchsorted(edges, values)`` numbers."""
    ends = [figure(edge) for edge in edges]
    if not ends:
        return [Phrase("of any size")]
    between = [Phrase("from {lower} to {upper}", lower=lower, upper=upper) for lower, upper in itertools.pairwise(ends)]
    return [Phrase("up to {upper}", upper=ends[0]), *between, Phrase("over {lower}", lower=ends[-1])]


class Periods(NamedTuple):
    """Stretches of calendar time with similar numbers of observations. ``membership`` numbers each one's, from 0."""

    membership: np.ndarray
    names: list[str]

    @classmethod
    def of(cls, time: np.ndarray, in_years: bool, events: float) -> Self:
        """Two periods, or four if there are many ``events``. No year is split."""
        if not len(time):
            return cls(np.empty(0, np.int64), [])
        time = np.floor(time) if in_years else time
        membership = np.searchsorted(band_edges(time, 4 if events >= _EVENTS_FOR_FOUR_PERIODS else 2), time)
        names: list[str] = []
        for period in range(membership.max() + 1):
            times = time[membership == period]
            first, last = (f"{end:.0f}" if in_years else figure(end) for end in (times.min(), times.max()))
            names.append(first if first == last else Phrase("{lower} to {upper}", lower=first, upper=last))
        return cls(membership, names)


def quantiles_by_band(values: np.ndarray, band: np.ndarray) -> np.ndarray:
    """The `QUANTILES` of each band in turn, along the last axis of ``values``."""
    levels = list(QUANTILES.values())
    by_band = [np.quantile(values[..., band == k], levels, axis=-1).T for k in np.unique(band)]
    return np.concatenate(by_band, axis=-1)


def usual_range(values: np.ndarray) -> float:
    """From the low tenth to the high; or the whole range, if nearly all values are equal."""
    return float(np.ptp(np.quantile(values, [0.1, 0.9])) or np.ptp(values))

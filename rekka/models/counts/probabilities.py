"""Exact probabilities for counts that are negative binomial, or Poisson where ``shape`` is infinite.

They are written on ``scipy.special``, since ``scipy.stats`` spends most of each call on its arguments, and the searches
for a patrol interval make thousands. The tests use ``scipy.stats`` as the oracle.
"""

from typing import NamedTuple

import numpy as np
import scipy.special
import xarray as xr

from rekka.support.hints import Array


class CountDistribution(NamedTuple):
    """A count over the exposure z has the mean ``rate * z``. It is Poisson if ``shape`` is infinite."""

    rate: xr.DataArray
    shape: xr.DataArray


def _finite(shape: Array) -> np.ndarray:
    return np.where(np.isinf(shape), 1.0, shape)


def log_probability(count: Array, mean: Array, shape: Array) -> np.ndarray:
    size = _finite(shape)
    mixed = -scipy.special.betaln(count + 1, size) - np.log(count + size) - size * np.log1p(mean / size)
    mixed += scipy.special.xlogy(count, mean / (mean + size))
    return np.where(np.isinf(shape), scipy.special.xlogy(count, mean) - mean - scipy.special.gammaln(count + 1), mixed)


def exceeds(count: Array, mean: Array, shape: Array) -> np.ndarray:
    """The probability of more than ``count``."""
    size = _finite(shape)
    return np.where(
        np.isinf(shape),
        scipy.special.gammainc(count + 1, mean),
        scipy.special.betainc(count + 1, size, mean / (mean + size)),
    )


def total_reaches(total: int, means: np.ndarray, copies: np.ndarray, shape: np.ndarray) -> float:
    """P(a sum of counts is ``total`` or more), averaged over draws. ``means`` is (draw, kind of count).

    It inverts the generating function on a circle small enough that the error is below 1e-11.
    """
    if total == 0 or np.isinf(shape).all():
        return float(exceeds(total - 1, means @ copies, shape).mean()) if total else 1.0
    points = 4 * total
    radius = 1e-12 ** (1 / points)
    gaps = 1 - radius * np.exp(-2j * np.pi * np.arange(points // 2 + 1) / points)
    generating = np.zeros(len(gaps), complex)
    for mean, size in zip(means, shape, strict=True):
        generating += np.exp(-size * (scipy.special.log1p(np.outer(gaps, mean / size)) @ copies))
    return max(1 - float(np.fft.irfft(generating / len(means))[:total] @ radius ** -np.arange(total)), 0.0)

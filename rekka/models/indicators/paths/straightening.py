"""The scale on which an indicator's paths are modelled: its *straightened* readings.

It bends from the readings themselves, for a wide margin, to their logarithm or logit, for a narrow one. It equals the
reading at two usual values, so that every parameter is roughly in the unit of the readings. ``xp`` is NumPy, or
PyTensor's tensor module.
"""

from dataclasses import dataclass
from types import ModuleType

import numpy as np
import scipy.special

from rekka.support.hints import Array

_LEAST = 0.02  # Of a range. Without it, many equal readings at an end would make the likelihood infinite.


@dataclass(frozen=True)
class Straightening:
    """Readings lie from ``least`` to ``most``, which may be None, and usually from ``low`` to ``high``.

    A ``margin`` is how far outside the readings the scale ends: below ``low`` in usual ranges, or for an index with two
    bounds, outside each in whole ranges.
    """

    least: Array
    most: Array | None
    low: Array
    high: Array

    def _bent(self, reading: Array, margin: Array, xp: ModuleType) -> tuple[Array, Array]:
        """The logit or the logarithm, and its slope."""
        if self.most is not None:
            gap = (self.most - self.least) * (margin + _LEAST)
            above = reading - self.least + gap
            below = self.most - reading + gap
            return xp.log(above / below), 1 / above + 1 / below
        width = self.high - self.low
        above = ((reading - self.low) / width + margin) / _LEAST
        # The inverse hyperbolic sine is a logarithm that also takes a wild low reading.
        return xp.arcsinh(above), 1 / (_LEAST * width * xp.sqrt(1 + above**2))

    def _anchors(self, margin: Array, xp: ModuleType) -> tuple[Array, Array]:
        """The bent value of ``low``, and the readings in one bent unit."""
        low, high = (self._bent(reading, margin, xp)[0] for reading in (self.low, self.high))
        return low, (self.high - self.low) / (high - low)

    def straight(self, reading: Array, margin: Array, xp: ModuleType = np) -> tuple[Array, Array]:
        """The straightened reading, and its slope in the reading."""
        origin, unit = self._anchors(margin, xp)
        bent, slope = self._bent(reading, margin, xp)
        return self.low + unit * (bent - origin), unit * slope

    def reading(self, straight: Array, margin: Array) -> Array:
        """The inverse of `straight`, held within the bounds."""
        origin, unit = self._anchors(margin, np)
        bent = origin + (straight - self.low) / unit
        if self.most is None:
            reading = self.low + (self.high - self.low) * (_LEAST * np.sinh(np.clip(bent, -600, 600)) - margin)
        else:
            gap = (self.most - self.least) * (margin + _LEAST)
            reading = self.least - gap + (self.most - self.least + 2 * gap) * scipy.special.expit(bent)
        return np.clip(reading, self.least, self.most)

    def is_at_bound(self, reading: Array) -> Array:
        return reading <= self.least if self.most is None else (reading <= self.least) | (reading >= self.most)

    def wild_log_density(self, reading: Array, xp: ModuleType = np) -> Array:
        """A wild reading is anywhere between two bounds; or else has a tail that allows a slipped decimal point."""
        if self.most is not None:
            return xp.zeros_like(reading) - xp.log(self.most - self.least)
        median = (self.low + self.high) / 2 - self.least
        return xp.log(median) - 2 * xp.log(median + reading - self.least)

    def wild_reading(self, uniform: np.ndarray) -> np.ndarray:
        if self.most is not None:
            return self.least + (self.most - self.least) * uniform
        return self.least + ((self.low + self.high) / 2 - self.least) * uniform / (1 - uniform)

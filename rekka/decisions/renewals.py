"""Lives that are renewed on failure."""

import math

import numpy as np
import scipy.integrate
import xarray as xr

from rekka.inference.summary import SAMPLE
from rekka.kernels.lifetimes.renewal import renewal_function
from rekka.models.base.protocols import LifeDistribution

_STEPS = 600  # Of the grid on which the renewal equation is solved.
_LIVES_SOLVED = 10.0  # How far that grid reaches, in characteristic lives.
_LIVES_SOLVED_IF_LONG = 100.0  # The same, if more than this share of units outlast the usual reach:
_LONG_TAIL = 1e-3


def share_that_fail(life: LifeDistribution) -> xr.DataArray:
    """At any age. It is 1 unless some units last for ever."""
    with np.errstate(all="ignore"):
        return (-xr.ufuncs.expm1(life.log_survival(xr.DataArray(np.inf)))).fillna(1)


class RenewedLife:
    """One unit's life under each draw. Methods take increasing times, and return arrays shaped (draw, time)."""

    def __init__(self, life: LifeDistribution) -> None:
        self.life = life
        characteristic = life.quantile(-np.expm1(-1.0) * share_that_fail(life)).transpose(*SAMPLE, ...)
        self._samples = characteristic.shape[:2]
        self.scale = self._by_draw(characteristic).clip(np.exp(-300), np.exp(300))  # 63% of failures come by then.
        self.mean = self._by_draw(life.restricted_mean(xr.DataArray(np.inf))).clip(np.exp(-300), np.exp(600))

    def _by_draw(self, values: xr.DataArray) -> np.ndarray:
        return values.transpose(*SAMPLE, ...).values.reshape(math.prod(self._samples), -1)

    def _ages(self, times: np.ndarray) -> xr.DataArray:
        """One list of times, or a list for each draw."""
        if times.ndim == 1:
            return xr.DataArray(times, dims="time")
        return xr.DataArray(times.reshape(*self._samples, -1), dims=(*SAMPLE, "time"))

    def failed(self, times: np.ndarray) -> np.ndarray:
        """The probability that the first life has ended."""
        return -np.expm1(self._by_draw(self.life.log_survival(self._ages(times))))

    def time_alive(self, times: np.ndarray) -> np.ndarray:
        """The expected working time of the first life."""
        return self._by_draw(self.life.restricted_mean(self._ages(times)))

    def renewals(self, times: np.ndarray) -> np.ndarray:
        """The expected number of failures.

        Past the grid, it grows as the time over the `time_alive` does. That is the long-run rate if the tail is
        light, and slows as it should if some units last very long.
        """
        is_long = 1 - self.failed(_LIVES_SOLVED * self.scale) > _LONG_TAIL
        reach = np.minimum(times[-1], np.where(is_long, _LIVES_SOLVED_IF_LONG, _LIVES_SOLVED) * self.scale)
        grid = reach * np.arange(_STEPS + 1) / _STEPS
        first_failures = self.failed(grid)
        at_midpoints = np.minimum(self.failed(grid + reach / _STEPS / 2), 1 - 1e-9)
        later_failures = renewal_function(first_failures, at_midpoints) - first_failures
        interpolated = np.array([np.interp(times, x, y) for x, y in zip(grid, later_failures, strict=True)])
        return self.failed(times) + interpolated + self._beyond(reach, times)

    def _beyond(self, reach: np.ndarray, times: np.ndarray) -> np.ndarray | float:
        if times[-1] <= reach.min():
            return 0.0
        later = np.maximum(times, reach)
        return later / self.time_alive(later) - reach / self.time_alive(reach)


def discounted(totals: np.ndarray, times: np.ndarray, decay: float) -> np.ndarray:
    """The discounted increments of ``totals``, summed up to ``times``, which begin at 0 and lie close together."""
    weighted = totals * np.exp(-decay * times)
    return weighted + decay * scipy.integrate.cumulative_trapezoid(weighted, times, initial=0) if decay else totals

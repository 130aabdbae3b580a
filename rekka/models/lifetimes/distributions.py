"""Distributions of life that follow the protocol `LifeDistribution`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.special
import xarray as xr

from rekka.messages.errors import DataError
from rekka.models.base.protocols import LifeDistribution

_LEAST_LOG_SURVIVAL = -20.0  # Below this, a difference of quantiles or of means has lost its digits.


def _log_gain(log_rate: np.ndarray, shape: np.ndarray, age: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The logarithm of the cumulative hazard over ``time`` from ``age``."""
    share = np.where(age > 0, -np.expm1(-shape * np.log1p(time / age)), 1.0)
    return log_rate + shape * np.log(age + time) + np.log(share)


def _log_survival(log_rate: np.ndarray, shape: np.ndarray, age: np.ndarray, time: np.ndarray) -> np.ndarray:
    return -np.exp(_log_gain(log_rate, shape, age, time))


def _log_hazard(log_rate: np.ndarray, shape: np.ndarray, age: np.ndarray, time: np.ndarray) -> np.ndarray:
    return np.log(shape) + log_rate + scipy.special.xlogy(shape - 1, age + time)


def time_to_gain(log_rate: np.ndarray, shape: np.ndarray, age: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """The time from ``age`` until the cumulative hazard has risen by ``gain``."""
    with np.errstate(all="ignore"):
        log_power = np.log(gain) - log_rate  # Of the time from new, to the power of the shape.
        from_age = age * np.expm1(np.logaddexp(0, log_power - shape * np.log(age)) / shape)
        return np.where(age > 0, from_age, np.exp(log_power / shape))


def _mean_remaining(log_rate: np.ndarray, shape: np.ndarray, age: np.ndarray) -> np.ndarray:
    """By the upper incomplete gamma function, or by its asymptotic series where that would underflow."""
    s = 1 / shape
    cumulative = np.exp(log_rate + shape * np.log(age))
    log_upper = np.log(scipy.special.gammaincc(s, cumulative))
    exact = np.exp(scipy.special.gammaln(1 + s) - log_rate * s + cumulative + log_upper)
    series = 1 + (s - 1) / cumulative * (1 + (s - 2) / cumulative * (1 + (s - 3) / cumulative))
    return np.where(cumulative < 600, exact, age * s / cumulative * series)


def _restricted_mean(log_rate: np.ndarray, shape: np.ndarray, age: np.ndarray, time: np.ndarray) -> np.ndarray:
    whole = _mean_remaining(log_rate, shape, age)
    gain = np.exp(_log_gain(log_rate, shape, age, time))
    mean = np.minimum(whole, np.exp(600)) * scipy.special.gammainc(1 / shape, gain)
    if np.any(age > 0):
        mean = np.where(age > 0, whole - np.exp(-gain) * _mean_remaining(log_rate, shape, age + time), mean)
    return np.where(np.isinf(time), whole, np.where(gain < 1e-12, time, mean))


@dataclass(frozen=True)
class WeibullLife:
    """The life left at ``age`` to a unit whose survival from new is ``exp(-exp(log_rate) t^shape)``."""

    log_rate: xr.DataArray
    shape: xr.DataArray
    age: xr.DataArray | float = 0.0

    def of_row(self, row: int) -> "WeibullLife":
        """The life of one row of a table."""
        parts = (xr.DataArray(part) for part in (self.log_rate, self.shape, self.age))
        return WeibullLife(*(part.isel(row=[row], missing_dims="ignore") for part in parts))

    def _apply(self, function: Callable[..., np.ndarray], argument: xr.DataArray) -> xr.DataArray:
        with np.errstate(all="ignore"):
            return xr.apply_ufunc(function, self.log_rate, self.shape, self.age, argument)

    def log_survival(self, age: xr.DataArray) -> xr.DataArray:
        return self._apply(_log_survival, age)

    def log_hazard(self, age: xr.DataArray) -> xr.DataArray:
        return self._apply(_log_hazard, age)

    def log_density(self, age: xr.DataArray) -> xr.DataArray:
        return self.log_hazard(age) + self.log_survival(age)

    def quantile(self, probability: xr.DataArray) -> xr.DataArray:
        return self._apply(time_to_gain, -xr.ufuncs.log1p(-probability))

    def restricted_mean(self, age: xr.DataArray) -> xr.DataArray:
        return self._apply(_restricted_mean, age)


@dataclass(frozen=True)
class Survivor:
    """The life left to a unit that still works at ``age``, from any distribution of its whole life."""

    life: LifeDistribution
    age: xr.DataArray

    def _survival_so_far(self) -> xr.DataArray:
        log_survival = self.life.log_survival(self.age)
        if (log_survival < _LEAST_LOG_SURVIVAL).any():
            raise DataError(
                "Under this fit a unit is next to certain to have failed before that age, so the life left to one "
                "that has not cannot be computed. Check the unit of the age."
            )
        return xr.ufuncs.exp(log_survival)

    def log_survival(self, age: xr.DataArray) -> xr.DataArray:
        return self.life.log_survival(self.age + age) - self.life.log_survival(self.age)

    def log_density(self, age: xr.DataArray) -> xr.DataArray:
        return self.life.log_density(self.age + age) - self.life.log_survival(self.age)

    def quantile(self, probability: xr.DataArray) -> xr.DataArray:
        return self.life.quantile(1 - self._survival_so_far() * (1 - probability)) - self.age

    def restricted_mean(self, age: xr.DataArray) -> xr.DataArray:
        working_time = self.life.restricted_mean(self.age + age) - self.life.restricted_mean(self.age)
        return working_time / self._survival_so_far()

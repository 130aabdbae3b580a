"""The distribution of an indicator from now on, and of the time until it reaches a limit (equations 3.15 to 3.28)."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.special
import xarray as xr

from rekka.models.indicators.baseline import Program, evaluate
from rekka.support.hints import Array

_SURVIVAL_BREAKS = (1 - 1e-7, 1 - 1e-4, 0.99, 0.9, 0.5, 0.1, 0.01, 1e-4, 1e-8)  # Panels of the mean life.


def time_when(is_early: Callable[[Array], Array]) -> Array:
    """The time at which ``is_early`` turns false, by bisection of its logarithm. It may be 0 or infinite.

    SciPy's ``find_root`` needs a bracket that holds a root, which a bounded curve may not have.
    """
    log_time: Array = 0.0
    for step in 16.0 * 0.5 ** np.arange(40):
        log_time = log_time + np.where(is_early(np.exp(log_time)), step, -step)
    return np.where(log_time < -31, 0.0, np.where(log_time > 31, np.inf, np.exp(log_time)))


class IndicatorDistribution:
    """The readings from ``age`` on. A subclass is a dataclass, whose fields may be labelled arrays.

    It writes ``mean(time)``, ``at_risk(time, risk)`` and ``draw(time, rng)``, and the methods left open here.
    They work on plain arrays, and are called through `apply`.
    """

    level: Array
    age: Array

    def _labelled(self) -> dict[str, xr.DataArray]:
        return {name: value for name, value in vars(self).items() if isinstance(value, xr.DataArray)}

    def _with(self, arrays: dict[str, Array]) -> Self:
        """A copy with these in place of the `_labelled` arrays."""
        plain = copy.copy(self)
        vars(plain).update(arrays)
        return plain

    def thin(self, draws: int) -> Self:
        """With about this many draws of the first chain."""
        kept = {"chain": [0], "draw": slice(None, None, max(self.level.sizes["draw"] // draws, 1))}
        return self._with({name: x.isel(kept, missing_dims="ignore") for name, x in self._labelled().items()})

    def apply(self, method: str, *arguments: xr.DataArray, **options: object) -> xr.DataArray:
        """The named method, broadcast over the labelled dimensions of the fields and of its arguments."""
        fields = self._labelled()

        def on_arrays(*arrays: np.ndarray) -> np.ndarray:
            plain = self._with(dict(zip(fields, arrays, strict=False)))
            with np.errstate(all="ignore"):
                result = getattr(plain, method)(*arrays[len(fields) :], **options)
            return np.broadcast_to(result, np.broadcast_shapes(*map(np.shape, arrays))).copy()

        return xr.apply_ufunc(on_arrays, *fields.values(), *arguments)

    def log_within(self, time: Array, limit: Array) -> Array:
        """The log-probability that a reading at this time is better than ``limit``."""
        raise NotImplementedError

    def _past(self, limit: Array) -> Array:
        """Whether a measured asset has reached the limit already."""
        raise NotImplementedError

    def time_until(self, limit: Array, survival: Array) -> Array:
        """The time at which `survival` falls to this value. It may be infinite."""
        raise NotImplementedError

    def survival(self, time: Array, limit: Array) -> Array:
        ratio = np.exp(self.log_within(time, limit) - self.log_within(0.0, limit))
        return np.where(self._past(limit), 0.0, np.minimum(ratio, 1))

    def expected_life(self, limit: Array) -> Array:
        start = 0.0
        total = 0.0
        for survival in _SURVIVAL_BREAKS:
            end = self.time_until(limit, survival)
            for node, weight in zip(*scipy.special.roots_sh_legendre(8), strict=True):
                total = total + (end - start) * weight * self.survival(start + (end - start) * node, limit)
            start = end
        return np.where(np.isinf(start), np.inf, total)


@dataclass
class ReadingDistribution(IndicatorDistribution):
    """``sign * log reading = log f(age + time) - level + sigma * log(E / effect)``, for a unit exponential E.

    The effect is ``Gamma(phi, phi)``, or 1 if ``phi`` is None. ``latest`` is the last reading, or NaN.
    """

    program: Program
    sign: int
    values: dict[str, Array]
    level: Array
    sigma: Array
    phi: Array
    age: Array
    latest: Array

    def _labelled(self) -> dict[str, xr.DataArray]:
        return super()._labelled() | {f"curve {name}": value for name, value in self.values.items()}

    def _with(self, arrays: dict[str, Array]) -> Self:
        return replace(super()._with(arrays), values={name: arrays[f"curve {name}"] for name in self.values})

    def _centre(self, time: Array) -> Array:
        return np.log(evaluate(self.program, self.age + time, self.values)) - self.level

    def log_baseline_for(self, reading: Array, share: Array) -> Array:
        """The logarithm of the baseline at which this share of readings is better than ``reading``."""
        return self.sign * np.log(reading) + self.level - self._noise(np.log(share))

    def _noise(self, log_within: Array) -> Array:
        """The ``sigma * log(E / effect)`` that is not exceeded with this log-probability."""
        total = np.where(log_within < -1, -np.log1p(-np.exp(log_within)), -np.log(-np.expm1(log_within)))
        noise = np.log(total if self.phi is None else self.phi * np.expm1(total / self.phi))
        return self.sigma * np.where(log_within < -30, log_within, noise)

    def mean(self, time: Array) -> Array:
        power = self.sign * self.sigma
        factor = np.where(power > -1, scipy.special.gamma(1 + power), np.inf)
        if self.phi is not None:
            factor = factor * np.where(self.phi > power, self.phi**power * scipy.special.poch(self.phi, -power), np.inf)
        return factor * np.exp(self.sign * self._centre(time))

    def at_risk(self, time: Array, risk: Array) -> Array:
        return np.exp(self.sign * (self._centre(time) + self._noise(np.log1p(-risk))))

    def log_within(self, time: Array, limit: Array) -> Array:
        u = (self.sign * np.log(limit) - self._centre(time)) / self.sigma
        total = np.exp(u) if self.phi is None else self.phi * np.logaddexp(0, u - np.log(self.phi))
        return np.where(u < -30, u, np.where(total > 1, np.log1p(-np.exp(-total)), np.log(-np.expm1(-total))))

    def density(self, time: Array, reading: Array) -> Array:
        """Equation 3.18, with any lasting effect integrated out."""
        u = (self.sign * np.log(reading) - self._centre(time)) / self.sigma
        total = np.exp(u) if self.phi is None else (self.phi + 1) * np.logaddexp(0, u - np.log(self.phi))
        return np.exp(u - total) / (self.sigma * reading)

    def draw(self, time: Array, rng: np.random.Generator) -> Array:
        return self.at_risk(time, rng.random(np.broadcast_shapes(*map(np.shape, (self.level, self.age, time)))))

    def _past(self, limit: Array) -> Array:
        return self.sign * (self.latest - limit) >= 0

    def time_until(self, limit: Array, survival: Array) -> Array:
        goal = self.sign * np.log(limit) - self._noise(self.log_within(0.0, limit) + np.log(survival))
        return np.where(self._past(limit), 0.0, time_when(lambda time: self._centre(time) < goal))

"""A fitted accelerated-life model. `LifetimeFit` has its predictions."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
import scipy.special
import xarray as xr

from rekka.inference.summary import SHARE
from rekka.kernels.lifetimes.accelerated import FAMILIES, accelerated_kernel
from rekka.models.base.covariates import At
from rekka.models.base.fit import ModelView
from rekka.models.lifetimes.accelerated.families import BY_NAME
from rekka.models.lifetimes.check import Remedies, usual_remedies
from rekka.models.lifetimes.fit import LifetimeFit
from rekka.support.hints import Array, Range

MOST_NEVER_FAIL = 1 - 1e-12  # A share that rounds to 1 has no likelihood.


@dataclass(frozen=True)
class ScaledLife:
    """A `LifeDistribution`: the ``family``'s life times ``exp(log_scale)``, but for a share that never fail."""

    family: str
    log_scale: xr.DataArray
    shape: xr.DataArray
    never_fail: xr.DataArray | float

    def log_probability(self, lower: Array, upper: Array, entry: Array = 0.0) -> xr.DataArray:
        """Of a life between these ages, given survival to ``entry``; a density if they are equal."""

        def on_arrays(*arrays: np.ndarray) -> np.ndarray:
            columns = np.broadcast_arrays(*arrays, FAMILIES.index(self.family))
            return accelerated_kernel(*(column.flatten() for column in columns))[0].reshape(columns[0].shape)

        with np.errstate(divide="ignore"):
            bounds = [np.log(age) for age in (lower, upper, entry)]
        return xr.apply_ufunc(on_arrays, self.log_scale, self.shape, self.never_fail, *bounds)

    def log_survival(self, age: xr.DataArray) -> xr.DataArray:
        return self.log_probability(age, np.inf)

    def log_density(self, age: xr.DataArray) -> xr.DataArray:
        age = age.clip(min=1e-300)
        return self.log_probability(age, age)

    def quantile(self, probability: xr.DataArray) -> xr.DataArray:
        of_those_that_fail = np.minimum(probability / (1 - self.never_fail), 1)
        with np.errstate(all="ignore"):
            standard = xr.apply_ufunc(BY_NAME[self.family].quantile, of_those_that_fail, self.shape)
            return np.exp(self.log_scale) * standard

    def restricted_mean(self, age: xr.DataArray) -> xr.DataArray:
        family = BY_NAME[self.family]

        def on_arrays(scale: Array, shape: Array, never_fail: Array, age: Array) -> Array:
            is_endless = np.isinf(age)
            up_to_age = family.restricted_mean(np.where(is_endless, 1, age / scale), shape)
            working = scale * np.where(is_endless, family.mean(shape), up_to_age)
            return (1 - never_fail) * working + np.where(never_fail > 0, never_fail * age, 0)

        with np.errstate(all="ignore"):
            return xr.apply_ufunc(on_arrays, np.exp(self.log_scale), self.shape, self.never_fail, age)


class _AcceleratedModel(ModelView, Protocol):
    family: str
    shape: float | None
    never_fail: bool | str


class AcceleratedFit(LifetimeFit):
    """A fitted accelerated-life model.

    If some units never fail, the expected life is infinite, and so is the age by which more than the rest have failed.
    """

    parameters: ClassVar[tuple[str, ...]] = ("beta", "shape", "never_fail", "never_fail_beta")
    positive: ClassVar[tuple[str, ...]] = ("shape",)
    faster_sign = -1
    model: _AcceleratedModel

    def parameter_ranges(self) -> dict[str, Range]:
        return super().parameter_ranges() | {"never_fail": SHARE}

    def life_distribution(self, at: At = None) -> ScaledLife:
        posterior = self.posterior
        shape = posterior["shape"] if self.model.shape is None else xr.DataArray(self.model.shape)
        never_fail = posterior.get("never_fail", 0.0)
        if "never_fail_beta" in posterior:
            log_odds = self.linear_predictor(at, "never_fail_beta")
            never_fail = xr.apply_ufunc(scipy.special.expit, log_odds).clip(max=MOST_NEVER_FAIL)
        return ScaledLife(self.model.family, self.linear_predictor(at), shape, never_fail)

    def never_fail(self, at: At = None) -> xr.DataArray:
        """The share of units that last for ever."""
        life = self.life_distribution(at)
        return (xr.zeros_like(life.log_scale) + life.never_fail).rename("never_fail")

    def _misfit_remedies(self) -> Remedies:
        return usual_remedies(self.observed_covariates(), self.design, self.model.never_fail)

    def row_log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        observations = self.records.observations.iloc[rows]
        bounds = (xr.DataArray(observations[name].to_numpy(), dims="row") for name in ("lower", "upper", "entry"))
        return self.life_distribution(self.observed_covariates(rows)).log_probability(*bounds).values

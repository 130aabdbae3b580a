"""Priors, given as ranges in the user's units, and the PyMC variables made from them.

Each variable is sampled as a standard normal one, whose name ends in ``standardised``. Its mean and spread are
``pm.Data``, not constants, so that other priors need no new compilation.
"""

from collections.abc import Collection, Mapping, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.optimize
import scipy.special

from rekka.messages.errors import DataError
from rekka.messages.wording import suggestion
from rekka.records.scale import rating_label, several
from rekka.support.hints import Json, Priors, Range, Tensor

EARLIER = "earlier"  # The key of an earlier fit among the priors.
_Z90 = NormalDist().inv_cdf(0.95)


class NormalPrior(NamedTuple):
    mean: float
    sd: float


class GammaPrior(NamedTuple):
    shape: float
    mean: float


def _range(value: object, name: str) -> list[float]:
    try:
        low, high = map(float, several(value))
    except (TypeError, ValueError):
        low = high = np.nan
    least = -np.inf if name == "'dependence'" else 0
    if not least < low < high < np.inf:
        raise DataError(f"The prior {name} must be a range (low, high) with {least} < low < high, not {value!r}.")
    return [low, high]


def checked_priors(priors: Priors | None, names: Collection[str]) -> Json:
    """``priors`` in JSON's types. Each is a range, or a dict of ranges."""
    if priors is not None and not isinstance(priors, Mapping):
        raise DataError(f"priors must be a dict with some of the keys {', '.join(names)}, not {priors!r}.")
    result: dict[str, Any] = {}
    for name, value in (priors or {}).items():
        if name not in names:
            raise DataError(f"This model has no prior {name!r}. {suggestion(name, names)}")
        if isinstance(value, pd.DataFrame):
            value = {label: tuple(row) for label, row in value.iterrows()}
        elif isinstance(value, pd.Series) and all(np.ndim(each) for each in value):
            value = value.to_dict()
        if isinstance(value, Mapping):
            result[name] = {rating_label(k): _range(v, f"{name}[{k!r}]") for k, v in value.items()}
        else:
            result[name] = _range(value, repr(name))
    return result


def normal(bounds: Range | np.ndarray) -> NormalPrior:
    """The normal distribution that is within ``bounds`` with 90% probability."""
    low, high = bounds
    return NormalPrior((low + high) / 2, (high - low) / (2 * _Z90))


def log_normal(bounds: Range | np.ndarray) -> NormalPrior:
    """`normal` for the logarithm of a positive quantity."""
    if isinstance(bounds, Mapping):
        raise DataError(f"This prior is one range (low, high), not {bounds!r}.")
    return normal(np.log(bounds))


def beta_for(bounds: Range | np.ndarray) -> np.ndarray:
    """The two parameters of the beta distribution that is within ``bounds`` with 90% probability."""
    low, high = scipy.special.logit(bounds)
    guess = np.log(11 / (high - low) ** 2 * (1 + np.exp(np.array([1, -1]) * (low + high) / 2)))

    def gaps(log_parameters: np.ndarray) -> np.ndarray:
        return scipy.special.logit(scipy.special.betaincinv(*np.exp(log_parameters), [0.05, 0.95])) - [low, high]

    return np.exp(scipy.optimize.least_squares(gaps, guess).x)


def gamma_for(bounds: Range) -> GammaPrior:
    """The gamma distribution that is within ``bounds`` with 90% probability."""

    def gap(log_shape: float) -> float:
        low, high = scipy.special.gammaincinv(np.exp(log_shape), [0.05, 0.95])
        return float(np.log(high / low) - np.log(bounds[1] / bounds[0]))

    shape = np.exp(scipy.optimize.brentq(gap, -2, 16))
    return GammaPrior(shape, shape * bounds[1] / scipy.special.gammaincinv(shape, 0.95))


def positive(name: str, bounds: Range) -> Tensor:
    """Add a positive parameter to the current PyMC model. It is log-normal, and within ``bounds`` 90% of the time."""
    import pymc as pm

    prior = pm.Data(f"{name}_prior", np.array(log_normal(bounds)))
    mean = prior[0]
    sd = prior[1]
    return pm.Deterministic(name, pm.math.exp(mean + sd * pm.Normal(f"{name}_standardised")))


def share(name: str, bounds: Range) -> Tensor:
    """Add a share to the current PyMC model. Its logit is normal, and it is within ``bounds`` 90% of the time."""
    import pymc as pm

    if isinstance(bounds, Mapping) or not bounds[1] < 1:
        raise DataError(f"The prior {name!r} is one range of shares, below 1, not {bounds!r}.")
    prior = pm.Data(f"{name}_prior", np.array(normal(scipy.special.logit(bounds))))
    return pm.Deterministic(name, pm.math.sigmoid(prior[0] + prior[1] * pm.Normal(f"{name}_standardised")))


def normal_vector(name: str, dim: str, labels: Sequence[str], priors: NormalPrior | Sequence[NormalPrior]) -> Tensor:
    """Add a normal variable for each of ``labels``, sampled as ``<name>_standardised`` along the dimension ``dim``."""
    import pymc as pm

    pm.modelcontext(None).add_coord(dim, list(labels))
    moments = np.broadcast_to(np.reshape(priors, (-1, 2)), (len(labels), 2))
    mean = pm.Data(f"{name}_prior_mean", moments[:, 0])
    sd = pm.Data(f"{name}_prior_sd", moments[:, 1])
    return mean + sd * pm.Normal(f"{name}_standardised", dims=dim)

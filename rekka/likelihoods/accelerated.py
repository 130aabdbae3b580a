"""The likelihood of exact, censored and truncated lives that are log-normal, log-logistic, gamma or Weibull."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import scipy.stats
from pymc.distributions.dist_math import check_parameters

from rekka.kernels.lifetimes.accelerated import FAMILIES, accelerated_kernel
from rekka.likelihoods.op import KernelOp, broadcast_columns
from rekka.support.checks import require_choice
from rekka.support.hints import Tensor

_IN_SCIPY = (scipy.stats.lognorm, scipy.stats.fisk, scipy.stats.gamma, scipy.stats.weibull_min)


class AcceleratedOp(KernelOp):
    """``(log_scale, shape, never_fail, log_lower, log_upper, log_entry, code) -> log-likelihood`` of each row."""

    kernel = accelerated_kernel
    outputs = "f1 f1 f1 f1"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        return [cotangent * slope for slope in outputs[1:]]


def _code(family: str | Tensor) -> Tensor:
    if isinstance(family, str):
        require_choice(family, "family", FAMILIES)
        return pt.constant(FAMILIES.index(family), dtype="int64")
    return family


def accelerated_logp(
    family: str | Tensor,
    log_scale: Tensor,
    shape: Tensor,
    lower: Tensor,
    upper: Tensor,
    entry: Tensor = 0.0,
    never_fail: Tensor = 0.0,
) -> Tensor:
    """Symbolic log-probability of a lifetime between ``lower`` and ``upper``, given survival to ``entry``.

    ``family``, the scale and the shape are as in `rekka.AcceleratedLife`, and the bounds as in `weibull_logp`.
    ``never_fail`` is the share of units that last for ever.
    """
    lower, upper, entry = (pt.as_tensor_variable(x).astype("float64") for x in (lower, upper, entry))
    ordered = (entry >= 0) & (entry <= lower) & (lower <= upper) & (upper > 0)
    bounds = (pt.log(lower), pt.log(upper), pt.log(entry))
    columns = broadcast_columns([log_scale, shape, never_fail], [*bounds, _code(family)])
    logp = AcceleratedOp()(*(column.ravel() for column in columns))[0].reshape(columns[0].shape, ndim=columns[0].ndim)
    valid = (ordered, pt.gt(shape, 0), pt.ge(never_fail, 0) & pt.lt(never_fail, 1))
    return check_parameters(logp, *map(pt.all, valid), msg="shape > 0, 0 <= never_fail < 1, entry <= lower <= upper")


def _logp(
    value: Tensor, code: Tensor, log_scale: Tensor, shape: Tensor, never_fail: Tensor, entry: Tensor, weight: Tensor
) -> Tensor:
    return weight * accelerated_logp(code, log_scale, shape, value[..., 0], value[..., 1], entry, never_fail)


def _draw(*parameters: np.ndarray, rng: np.random.Generator, size: tuple[int, ...] | None) -> np.ndarray:
    code, log_scale, shape, never_fail, entry, _ = np.broadcast_arrays(*parameters)
    life = _IN_SCIPY[code.flat[0]](shape, scale=np.exp(log_scale))
    survival = rng.random(size or entry.shape) * (never_fail + (1 - never_fail) * life.sf(entry))
    age = life.isf(np.maximum(survival - never_fail, 0) / (1 - never_fail))
    return np.stack([age, age], axis=-1)


def accelerated_lives(
    name: str,
    family: str | Tensor,
    log_scale: Tensor,
    shape: Tensor,
    *,
    never_fail: Tensor = 0.0,
    entry: Tensor = 0.0,
    weight: Tensor = 1.0,
    observed: Tensor,
) -> Tensor:
    """Add lifetimes to the current PyMC model. ``observed`` has their bounds ``[lower, upper]`` along its last axis."""
    parameters = (pt.as_tensor_variable(x).astype("float64") for x in (log_scale, shape, never_fail, entry, weight))
    signature = "(),(),(),(),(),()->(2)"
    return pm.CustomDist(
        name, _code(family), *parameters, logp=_logp, random=_draw, signature=signature, observed=observed
    )

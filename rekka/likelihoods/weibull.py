"""The Weibull likelihood of exact, censored and truncated lifetimes."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable

from rekka.kernels.lifetimes.weibull import log_bounds, weibull_kernel
from rekka.likelihoods.op import KernelOp, broadcast_columns, draw_context, unit_exponentials
from rekka.support.hints import Tensor


class WeibullOp(KernelOp):
    """``(log_rate, shape, *log_bounds) -> log-likelihood`` of each row."""

    kernel = weibull_kernel
    outputs = "f1 f1 f1"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        return [cotangent * outputs[1], cotangent * outputs[2]]


def weibull_logp(log_rate: Tensor, shape: Tensor, lower: Tensor, upper: Tensor, entry: Tensor = 0.0) -> Tensor:
    """Symbolic log-probability of a lifetime between ``lower`` and ``upper``, given survival to ``entry``.

    Survival is ``exp(-exp(log_rate) t^shape)``. Equal bounds give the log-density, and an infinite ``upper`` the log of
    survival. The arguments broadcast, and need ``0 <= entry <= lower <= upper``. Only the first two can be parameters.
    """
    lower, upper, entry = (pt.as_tensor_variable(x).astype("float64") for x in (lower, upper, entry))
    ordered = (entry >= 0) & (entry <= lower) & (lower <= upper) & (upper > 0)
    columns = broadcast_columns([log_rate, shape], log_bounds(lower, upper, entry, pt))
    logp = WeibullOp()(*(column.ravel() for column in columns))[0].reshape(columns[0].shape, ndim=columns[0].ndim)
    return check_parameters(logp, pt.all(ordered), pt.all(pt.gt(shape, 0)), msg="shape > 0, entry <= lower <= upper")


class CensoredWeibullRV(SymbolicRandomVariable):
    name = "censored_weibull"
    extended_signature = "[rng],[size],(),(),(),()->[rng],(2)"
    _print_name = ("CensoredWeibull", "\\operatorname{CensoredWeibull}")

    @classmethod
    def rv_op(cls, *parameters: Tensor, size: Tensor = None, rng: Tensor = None) -> Tensor:
        log_rate, power, entry, _ = parameters
        rng, size, shape = draw_context(rng, size, *parameters)
        next_rng, noise = unit_exponentials(rng, shape)
        life = pt.exp(pt.logaddexp(power * pt.log(entry), pt.log(noise) - log_rate) / power)
        outputs = [next_rng, pt.stack([life, life], axis=-1)]
        return cls(inputs=[rng, size, *parameters], outputs=outputs)(rng, size, *parameters)


class CensoredWeibull(pm.Continuous):
    """The bounds ``[lower, upper]`` of a lifetime, along the last axis; see `weibull_logp`. Its draws are exact.

    The Weibull shape is called ``power`` here, since PyMC keeps ``shape`` for the array's.
    """

    rv_type = CensoredWeibullRV
    rv_op = CensoredWeibullRV.rv_op

    @classmethod
    def dist(cls, log_rate: Tensor, power: Tensor, entry: Tensor = 0.0, weight: Tensor = 1.0, **kwargs: Any) -> Tensor:
        parameters = [pt.as_tensor_variable(x).astype("float64") for x in (log_rate, power, entry, weight)]
        return super().dist(parameters, **kwargs)

    def support_point(
        rv: Tensor, size: Tensor, log_rate: Tensor, power: Tensor, entry: Tensor, weight: Tensor
    ) -> Tensor:
        return pt.zeros_like(rv) + (entry + pt.exp(-log_rate / power))[..., None]

    def logp(value: Tensor, log_rate: Tensor, power: Tensor, entry: Tensor, weight: Tensor) -> Tensor:
        return weight * weibull_logp(log_rate, power, value[..., 0], value[..., 1], entry)

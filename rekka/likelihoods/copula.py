"""Gumbel, Clayton, Frank and independence copulas, alone or over gamma margins."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable

from rekka.kernels.copulas.conditional import draw_second_margin
from rekka.kernels.copulas.density import FAMILIES, copula_kernel, draw_gamma_copula
from rekka.kernels.copulas.gamma import gamma_logits
from rekka.likelihoods.op import KernelOp, draw_context, unit_exponentials
from rekka.support.hints import Tensor


class CopulaOp(KernelOp):
    """``(logits, dependence, [family]) -> log-density`` of each row."""

    kernel = copula_kernel
    outputs = "f1 f2 f1"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        return [cotangent[:, None] * outputs[1], cotangent * outputs[2]]


class GammaLogitOp(KernelOp):
    """``(log x, phi) -> logit`` of the distribution function of ``Gamma(phi, phi)``."""

    kernel = gamma_logits
    outputs = "f2 f2 f2"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        return [cotangent * outputs[1], (cotangent * outputs[2]).sum(axis=0)]


class SecondMarginOp(KernelOp):
    kernel = draw_second_margin
    outputs = "f1"


class _DrawOp(KernelOp):
    kernel = draw_gamma_copula
    outputs = "f2"


def family_code(family: str | Tensor) -> Tensor:
    """A family's name as the kernels take it. A tensor is taken to be such a code already."""
    if not isinstance(family, str):
        return family
    if family not in FAMILIES:
        raise ValueError(f"The copula must be one of {', '.join(FAMILIES)}, not {family!r}.")
    return pt.as_tensor_variable(np.array([FAMILIES.index(family)]))


def copula_logp(logits: Tensor, dependence: Tensor, family: str = "frank") -> Tensor:
    """Symbolic log-density of a copula, at the uniform values whose ``logits`` lie along the last axis.

    ``dependence`` is 1 or more for Gumbel, and 0 or more for Clayton and Frank; those least values mean independence.
    In two dimensions Frank's may be negative. Outside that range, or past 500 in size, the result is minus infinity.
    A NaN is a margin that was not observed.
    """
    logits = pt.as_tensor_variable(logits)
    rows = tuple(logits.shape)[:-1]
    flat = logits if logits.ndim == 2 else logits.reshape((-1, logits.shape[-1]))
    logp = CopulaOp()(flat, pt.broadcast_to(dependence, rows).ravel(), family_code(family))[0]
    return logp.reshape(rows, ndim=len(rows))


def gamma_copula_logp(log_values: Tensor, phi: Tensor, dependence: Tensor, family: str = "frank") -> Tensor:
    """Symbolic log-density of the *logarithms* of values with margins ``Gamma(phi[d], phi[d])``, joined by a copula."""
    log_values = pt.as_tensor_variable(log_values)
    phi = pt.as_tensor_variable(phi).astype("float64")
    flat = log_values if log_values.ndim == 2 else log_values.reshape((-1, log_values.shape[-1]))
    logits = GammaLogitOp()(flat, phi)[0].reshape(log_values.shape, ndim=log_values.ndim)
    return log_gamma_logp(log_values, phi).sum(axis=-1) + copula_logp(logits, dependence, family)


def log_gamma_logp(log_value: Tensor, phi: Tensor) -> Tensor:
    """Symbolic log-density of the logarithm of a ``Gamma(phi, phi)``."""
    return phi * (pt.log(phi) - 1) - pt.gammaln(phi) - phi * (pt.expm1(log_value) - log_value)


class GammaCopulaRV(SymbolicRandomVariable):
    name = "gamma_copula"
    extended_signature = "[rng],[size],(d),(),(f)->[rng],(d)"
    _print_name = ("GammaCopula", "\\operatorname{GammaCopula}")

    @classmethod
    def rv_op(cls, *parameters: Tensor, size: Tensor = None, rng: Tensor = None) -> Tensor:
        phi, dependence, family = parameters
        rng, size, shape = draw_context(rng, size, phi.sum(axis=-1), dependence)
        rows = pt.broadcast_to(phi, (*shape, phi.shape[-1])).reshape((-1, phi.shape[-1]))
        next_rng, noise = unit_exponentials(rng, (rows.shape[0], rows.shape[1] + 2))
        values = _DrawOp()(noise, rows, pt.broadcast_to(dependence, shape).ravel(), family.ravel())
        outputs = [next_rng, values.reshape((*shape, phi.shape[-1]), ndim=len(shape) + 1)]
        return cls(inputs=[rng, size, *parameters], outputs=outputs)(rng, size, *parameters)


class GammaCopula(PositiveContinuous):
    """Vectors with margins ``Gamma(phi[d], phi[d])``, joined by a copula; see `copula_logp`. ``phi`` is one vector."""

    rv_type = GammaCopulaRV
    rv_op = GammaCopulaRV.rv_op

    @classmethod
    def dist(cls, phi: Tensor, dependence: Tensor = None, family: str = "frank", **kwargs: Any) -> Tensor:
        if dependence is None:  # Independence.
            dependence = float(family == "gumbel")
        phi, dependence = (pt.as_tensor_variable(x).astype("float64") for x in (phi, dependence))
        if phi.ndim != 1:
            raise ValueError("phi must be one vector, with a value for each margin.")
        return super().dist([phi, dependence, family_code(family)], **kwargs)

    def support_point(rv: Tensor, *_: Tensor) -> Tensor:
        return pt.ones_like(rv)

    def logp(value: Tensor, phi: Tensor, dependence: Tensor, family: Tensor) -> Tensor:
        positive = pt.all(value > 0, axis=-1)
        logs = pt.log(pt.switch(value > 0, value, 1.0))
        logp = gamma_copula_logp(logs, phi.ravel(), dependence, family.ravel()) - logs.sum(axis=-1)
        return check_parameters(pt.switch(positive, logp, -np.inf), pt.all(phi > 0), msg="phi > 0")

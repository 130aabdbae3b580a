"""The Markov transition likelihood, as a symbolic function and as a PyMC distribution."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable

from rekka.kernels.ratings.transition import draw_states, transition_kernel
from rekka.likelihoods.op import KernelOp, draw_context, unit_exponentials
from rekka.support.hints import Tensor
from rekka.support.states import one_of as one_of


class TransitionOp(KernelOp):
    """``(log of hazard times interval, before, after) -> log-probability`` of each row."""

    kernel = transition_kernel
    outputs = "f1 f2 i1"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        _, gradient, heads = outputs
        return [cotangent[heads][:, None] * gradient]


def _log(value: Tensor, name: str) -> Tensor:
    """A logarithm whose gradient is 0, not NaN, at a value of exactly 0."""
    value = pt.as_tensor_variable(value).astype("float64")
    zero = pt.eq(value, 0)
    logged = pt.switch(zero, -np.inf, pt.log(pt.switch(zero, 1.0, value)))
    return check_parameters(logged, value >= 0, msg=f"{name} >= 0", can_be_replaced_by_ninf=False)


def log_exposure_of(rates: Tensor, log_rates: Tensor, interval: Tensor) -> Tensor:
    """``log(hazard * interval)`` with the states last, from one of ``rates`` and ``log_rates``."""
    if (rates is None) == (log_rates is None):
        raise TypeError("Give either rates or log_rates.")
    log_rates = _log(rates, "rates") if log_rates is None else pt.as_tensor_variable(log_rates)
    return log_rates + _log(interval, "interval")[..., None]


def _logp(log_exposure: Tensor, before: Tensor, after: Tensor) -> Tensor:
    before, after, _ = pt.broadcast_arrays(before, after, log_exposure.sum(axis=-1))
    log_exposure = pt.broadcast_to(log_exposure, (*after.shape, log_exposure.shape[-1]))
    logp = TransitionOp()(log_exposure.reshape((-1, log_exposure.shape[-1])), before.ravel(), after.ravel())[0]
    return logp.reshape(after.shape, ndim=after.ndim)


def transition_logp(rates: Tensor, before: Tensor, after: Tensor, interval: Tensor) -> Tensor:
    """Symbolic ``log expm(Q * interval)[before, after]`` for a chain that worsens one state at a time.

    ``rates`` is (row, state): the hazard of leaving each state but the last, which absorbs. The other
    arguments have one value a row; all four broadcast. States count from 0, and a pair that improves
    has log-probability minus infinity. The result is differentiable in ``rates`` and ``interval``.

    ``after`` may be a set made by `one_of`. If the asset is seen again, that pair must be the next row,
    with the same set as its ``before``. Such a run has its whole log-probability on its first row.
    """
    return _logp(log_exposure_of(rates, None, interval), before, after)


class DrawOp(KernelOp):
    kernel = draw_states
    outputs = "i1"


class TransitionRV(SymbolicRandomVariable):
    name = "transition"
    extended_signature = "[rng],[size],(s),(),()->[rng],()"
    _print_name = ("Transition", "\\operatorname{Transition}")

    @classmethod
    def rv_op(
        cls, log_exposure: Tensor, before: Tensor, weight: Tensor, *, size: Tensor = None, rng: Tensor = None
    ) -> Tensor:
        rng, size, shape = draw_context(rng, size, log_exposure.sum(axis=-1), before, weight)
        rows = pt.broadcast_to(log_exposure, (*shape, log_exposure.shape[-1])).reshape((-1, log_exposure.shape[-1]))
        next_rng, stays = unit_exponentials(rng, rows.shape)
        after = DrawOp()(rows, pt.broadcast_to(before, shape).ravel(), stays).reshape(shape, ndim=len(shape))
        inputs = [rng, size, log_exposure, before, weight]
        return cls(inputs=inputs, outputs=[next_rng, after])(*inputs)


class Transition(pm.Discrete):
    """The state found ``interval`` after an asset was in state ``before``; see `transition_logp`.

        Transition("after", rates=rates, before=before, interval=years, observed=after)

    Give ``log_rates`` instead of ``rates`` to stay finite at any value. ``weight`` multiplies a row's
    log-probability, for rows that stand for several equal pairs; a draw gives one state for the row.
    """

    rv_type = TransitionRV
    rv_op = TransitionRV.rv_op

    @classmethod
    def dist(
        cls,
        rates: Tensor = None,
        before: Tensor = 0,
        interval: Tensor = 1,
        *,
        log_rates: Tensor = None,
        weight: Tensor = 1,
        **kwargs: Any,
    ) -> Tensor:
        before = pt.as_tensor_variable(before)
        weight = pt.as_tensor_variable(weight)
        return super().dist([log_exposure_of(rates, log_rates, interval), before, weight], **kwargs)

    def support_point(rv: Tensor, size: Tensor, log_exposure: Tensor, before: Tensor, weight: Tensor) -> Tensor:
        return pt.full_like(rv, log_exposure.shape[-1])

    def logp(value: Tensor, log_exposure: Tensor, before: Tensor, weight: Tensor) -> Tensor:
        return weight * _logp(log_exposure, before, value)


class VaryingTransitionRV(TransitionRV):
    pass


class VaryingTransition(Transition):
    """`Transition` for ArviZ, whose ``loo`` fails on a row that has the same log-likelihood in every draw.

    A pair that begins in the worst state is such a row. So each row loses less than 1e-10, which varies with the rates.
    """

    rv_type = VaryingTransitionRV
    rv_op = VaryingTransitionRV.rv_op

    def logp(value: Tensor, log_exposure: Tensor, before: Tensor, weight: Tensor) -> Tensor:
        return weight * _logp(log_exposure, before, value) - 1e-10 * pt.sigmoid(log_exposure[..., -1])

"""The transition likelihood of all pairs together, with the regression of the log hazards inside the kernel."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable

from rekka.kernels.ratings.regression import certain_regression_kernel, regression_kernel
from rekka.likelihoods.op import KernelOp, draw_context, unit_exponentials
from rekka.likelihoods.transition import DrawOp
from rekka.support.hints import Tensor


class TransitionRegressionOp(KernelOp):
    """``(beta, x transposed, log interval, before, after, weight) -> [log-likelihood]``."""

    kernel = regression_kernel
    outputs = "f1 f2"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        return [cotangent[0] * outputs[1]]


class CertainRegressionOp(TransitionRegressionOp):
    kernel = certain_regression_kernel


class TransitionRegressionRV(SymbolicRandomVariable):
    name = "transition_regression"
    extended_signature = "[rng],[size],(s,t),(n,t),(n),(n),(n)->[rng],(n)"
    _print_name = ("TransitionRegression", "\\operatorname{TransitionRegression}")

    @classmethod
    def rv_op(cls, *parameters: Tensor, size: Tensor = None, rng: Tensor = None) -> Tensor:
        beta, x, before, interval, _ = parameters
        rng, size = draw_context(rng, size)[:2]
        log_exposure = x @ beta.T + pt.log(interval)[:, None]
        next_rng, stays = unit_exponentials(rng, log_exposure.shape)
        return cls(inputs=[rng, size, *parameters], outputs=[next_rng, DrawOp()(log_exposure, before, stays)])(
            rng, size, *parameters
        )


class TransitionRegression(pm.Discrete):
    """`Transition` with ``log_rates = x @ beta.T``, as one variable for all rows, which is several times faster.

    ``beta`` is (state, term) and ``x`` (row, term). Only ``beta`` can be a parameter. Sort the rows by ``before`` and
    ``after`` for speed, with any that have a set of states last.
    """

    rv_type = TransitionRegressionRV
    rv_op = TransitionRegressionRV.rv_op

    @classmethod
    def dist(
        cls, beta: Tensor, x: Tensor, *, before: Tensor, interval: Tensor, weight: Tensor = 1.0, **kwargs: Any
    ) -> Tensor:
        beta = pt.as_tensor_variable(beta)
        x = pt.as_tensor_variable(x)
        rows = (pt.broadcast_to(value, x.shape[:1]) for value in (before, interval, weight))
        return super().dist([beta, x, *rows], **kwargs)

    def support_point(rv: Tensor, size: Tensor, beta: Tensor, *_: Tensor) -> Tensor:
        return pt.full_like(rv, beta.shape[0])

    def logp(value: Tensor, beta: Tensor, x: Tensor, before: Tensor, interval: Tensor, weight: Tensor) -> Tensor:
        return TransitionRegressionOp()(beta, x.T, pt.log(interval), before, value, weight)[0][0]


class CertainRegressionRV(TransitionRegressionRV):
    pass


class CertainRegression(TransitionRegression):
    """`TransitionRegression` for pairs of known ratings that do not improve. It has a third as much to compile."""

    rv_type = CertainRegressionRV
    rv_op = CertainRegressionRV.rv_op

    def logp(value: Tensor, beta: Tensor, x: Tensor, before: Tensor, interval: Tensor, weight: Tensor) -> Tensor:
        return CertainRegressionOp()(beta, x.T, pt.log(interval), before, value, weight)[0][0]

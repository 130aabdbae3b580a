"""The likelihood of ratings under any continuous-time chain: with repairs, say, or with phases inside each rating."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable

from rekka.kernels.ratings.chain import chain_kernel, draw_labels
from rekka.likelihoods.op import KernelOp, draw_context, unit_exponentials
from rekka.support.hints import Tensor


class ChainOp(KernelOp):
    """``(log exposure, factor, start, moves, label, seen, parent, weight) -> [log-likelihood]``."""

    kernel = chain_kernel
    outputs = "f1 f2 f1 f2 f1"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        return [cotangent[0] * gradient for gradient in outputs[1:4]]


class DrawLabelsOp(KernelOp):
    kernel = draw_labels
    outputs = "i1"


class ChainTransitionRV(SymbolicRandomVariable):
    name = "chain_transition"
    extended_signature = "[rng],[size],(n,p),(m),(k,s),(c,m),(s),(n),(n)->[rng],(n)"
    _print_name = ("ChainTransition", "\\operatorname{ChainTransition}")

    @classmethod
    def rv_op(cls, *parameters: Tensor, size: Tensor = None, rng: Tensor = None) -> Tensor:
        rng, size = draw_context(rng, size)[:2]
        next_rng, exponentials = unit_exponentials(rng, (parameters[0].shape[0], 2))
        labels = DrawLabelsOp()(*parameters[:-1], exponentials)
        return cls(inputs=[rng, size, *parameters], outputs=[next_rng, labels])(rng, size, *parameters)


class ChainTransition(pm.Discrete):
    """The state, or the set of states, seen at the end of each *piece* of time, as one variable for all pieces.

    A chain has nodes, each of which shows as the state ``label[node]``. ``moves`` has three rows: each move's source,
    its target, and its predictor. In a piece, a move's rate is ``factor[move] * exp(log_rates[piece, predictor])``.
    A piece goes on from the end of its ``parent``, an earlier piece; or if that is negative, from the probabilities
    ``start[-1 - parent]`` over the nodes. ``weight`` is the number of histories that pass through it. ``log_rates``,
    ``factor`` and the positive elements of ``start`` can be parameters. ``log_ceiling`` bounds each piece's log rates.
    """

    rv_type = ChainTransitionRV
    rv_op = ChainTransitionRV.rv_op

    @classmethod
    def dist(
        cls,
        log_rates: Tensor,
        factor: Tensor,
        start: Tensor,
        *,
        moves: Tensor,
        label: Tensor,
        interval: Tensor,
        parent: Tensor,
        weight: Tensor = 1.0,
        log_ceiling: Tensor = None,
        **kwargs: Any,
    ) -> Tensor:
        if log_ceiling is not None:
            log_rates = pt.minimum(log_rates, log_ceiling[:, None])
        log_exposure = log_rates + pt.log(pt.as_tensor_variable(interval))[:, None]
        parameters = [pt.as_tensor_variable(x) for x in (log_exposure, factor, start, moves, label, parent)]
        return super().dist([*parameters, pt.broadcast_to(weight, pt.shape(parent))], **kwargs)

    def support_point(rv: Tensor, size: Tensor, *parameters: Tensor) -> Tensor:
        return pt.full_like(rv, parameters[4].max())

    def logp(value: Tensor, *parameters: Tensor) -> Tensor:
        return ChainOp()(*parameters[:5], value, *parameters[5:])[0][0]

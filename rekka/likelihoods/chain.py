"""The likelihood of ratings under any continuous-time chain: with repairs, phases inside each rating, or errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable

from rekka.kernels.ratings.chain import chain_kernel, draw_labels
from rekka.likelihoods.op import KernelOp, draw_context, unit_exponentials
from rekka.support.hints import Tensor


class ChainOp(KernelOp):
    """The arguments of `chain_kernel` ``-> [log-likelihood]``."""

    kernel = chain_kernel
    outputs = "f1 f2 f1 f2 f2 f1"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        return [cotangent[0] * gradient for gradient in outputs[1:5]]


class DrawLabelsOp(KernelOp):
    kernel = draw_labels
    outputs = "i1"


class ChainTransitionRV(SymbolicRandomVariable):
    name = "chain_transition"
    extended_signature = "[rng],[size],(u,p),(m),(k,s),(l,r),(c,m),(s),(s),(n),(n),(n)->[rng],(n)"
    _print_name = ("ChainTransition", "\\operatorname{ChainTransition}")

    @classmethod
    def rv_op(cls, *parameters: Tensor, size: Tensor = None, rng: Tensor = None) -> Tensor:
        _, _, _, emission, *_, parent, _ = parameters
        rng, size = draw_context(rng, size)[:2]
        next_rng, exponentials = unit_exponentials(rng, (parent.shape[0], 2 + pt.minimum(emission.shape[0], 1)))
        labels = DrawLabelsOp()(*parameters[:-1], exponentials)
        return cls(inputs=[rng, size, *parameters], outputs=[next_rng, labels])(rng, size, *parameters)


class ChainTransition(pm.Discrete):
    """The rating, or the set of ratings, seen at the end of each *piece* of time, as one variable for all pieces.

    A chain has nodes, each of which is in the state ``label[node]``. ``moves`` has three rows: each move's source,
    its target, and its predictor. In a piece, a move's rate is ``factor[move] * exp(log_rates[piece, predictor])``.
    A piece goes on from the end of its ``parent``, an earlier piece; or if that is negative, from the probabilities
    ``start[-1 - parent]`` over the nodes. ``weight`` is the number of histories that pass through it.
    ``log_ceiling`` bounds each piece's log rates.

    With ``case``, piece k has row ``case[k]`` of ``log_rates``, ``interval`` and ``log_ceiling``. Few cases are fast.
    With ``emission``, state i is recorded as j with the probability ``emission[i, j]``. With ``resume``, node n goes on
    as node ``resume[n]`` once a single rating has been seen.

    ``log_rates``, ``factor``, and the positive elements of ``start`` and of ``emission`` can be parameters.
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
        case: Tensor = None,
        emission: Tensor = None,
        resume: Tensor = None,
        **kwargs: Any,
    ) -> Tensor:
        if log_ceiling is not None:
            log_rates = pt.minimum(log_rates, log_ceiling[:, None])
        log_exposure = log_rates + pt.log(pt.as_tensor_variable(interval))[:, None]
        emission = np.zeros((0, 0)) if emission is None else emission
        resume = pt.arange(pt.shape(label)[0]) if resume is None else resume
        case = pt.arange(pt.shape(parent)[0]) if case is None else case
        parameters = map(
            pt.as_tensor_variable, (log_exposure, factor, start, emission, moves, label, resume, case, parent)
        )
        return super().dist([*parameters, pt.broadcast_to(weight, pt.shape(parent))], **kwargs)

    def support_point(rv: Tensor, size: Tensor, *parameters: Tensor) -> Tensor:
        return pt.full_like(rv, parameters[5].max())

    def logp(value: Tensor, *parameters: Tensor) -> Tensor:
        return ChainOp()(*parameters[:-1], value, parameters[-1])[0][0]

"""The hidden Markov likelihood, by the forward algorithm."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable

from rekka.kernels.ratings.hidden import draw_symbols, hidden_kernel
from rekka.likelihoods.op import KernelOp, draw_context, unit_exponentials
from rekka.likelihoods.transition import log_exposure_of
from rekka.support.hints import Tensor


class ForwardOp(KernelOp):
    """``(log(hazard * interval), emission, start, era, symbol, kind, bounds, weight) -> [log-likelihood]``."""

    kernel = hidden_kernel
    outputs = "f1 f2 f3 f2"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        return [cotangent[0] * gradient for gradient in outputs[1:]]


class _DrawOp(KernelOp):
    kernel = draw_symbols
    outputs = "i1"


class HiddenTransitionRV(SymbolicRandomVariable):
    name = "hidden_transition"
    extended_signature = "[rng],[size],(n,s),(e,i,m),(k,i),(n),(h),(b),(h)->[rng],(n)"
    _print_name = ("HiddenTransition", "\\operatorname{HiddenTransition}")

    @classmethod
    def rv_op(cls, *parameters: Tensor, size: Tensor = None, rng: Tensor = None) -> Tensor:
        rng, size = draw_context(rng, size)[:2]
        next_rng, noise = unit_exponentials(rng, (parameters[0].shape[0], parameters[0].shape[1] + 2))
        outputs = [next_rng, _DrawOp()(*parameters[:-1], noise)]
        return cls(inputs=[rng, size, *parameters], outputs=outputs)(rng, size, *parameters)


class HiddenTransition(pm.Discrete):
    """The records of all histories together, when the true states follow `Transition` but are not seen.

    Each row is an ``interval`` and the record at its end, with ``rates`` (row, state). In state i the record is m with
    probability ``emission[era[row], i, m]``. History h has the rows ``bounds[h] : bounds[h + 1]``, begins in each state
    with the probabilities ``start[kind[h]]``, and stands for ``weight[h]`` equal histories.
    """

    rv_type = HiddenTransitionRV
    rv_op = HiddenTransitionRV.rv_op

    @classmethod
    def dist(
        cls,
        rates: Tensor = None,
        *,
        interval: Tensor,
        emission: Tensor,
        start: Tensor,
        bounds: Tensor,
        log_rates: Tensor = None,
        era: Tensor = 0,
        kind: Tensor = 0,
        weight: Tensor = 1.0,
        **kwargs: Any,
    ) -> Tensor:
        log_exposure = log_exposure_of(rates, log_rates, interval)
        bounds = pt.as_tensor_variable(bounds)
        kind, weight = (pt.broadcast_to(value, (bounds.shape[0] - 1,)) for value in (kind, weight))
        tables = (pt.as_tensor_variable(emission), pt.as_tensor_variable(start))
        return super().dist(
            [log_exposure, *tables, pt.broadcast_to(era, log_exposure.shape[:1]), kind, bounds, weight], **kwargs
        )

    def support_point(
        rv: Tensor, size: Tensor, log_exposure: Tensor, emission: Tensor, start: Tensor, era: Tensor, *_: Tensor
    ) -> Tensor:
        return emission[era, -1].argmax(axis=-1)

    def logp(
        value: Tensor,
        log_exposure: Tensor,
        emission: Tensor,
        start: Tensor,
        era: Tensor,
        kind: Tensor,
        bounds: Tensor,
        weight: Tensor,
    ) -> Tensor:
        return ForwardOp()(log_exposure, emission, start, era, value, kind, bounds, weight)[0][0]

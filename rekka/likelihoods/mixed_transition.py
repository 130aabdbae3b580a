"""The mixed Markov likelihood, with each group's gamma multiplier integrated out."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable

from rekka.kernels.ratings.mixed import mixed_kernel
from rekka.likelihoods.op import KernelOp, draw_context, unit_exponentials, unit_gammas
from rekka.likelihoods.transition import DrawOp, log_exposure_of
from rekka.support.hints import Tensor


class MixedTransitionOp(KernelOp):
    """``(log(hazard * interval), [phi], before, after, weight, group, copies) -> log-likelihood`` of each group."""

    kernel = mixed_kernel
    outputs = "f1 f2 f1"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        _, by_log_a, by_phi = outputs
        return [cotangent[inputs[5]][:, None] * by_log_a, (cotangent * by_phi).sum(keepdims=True)]


class MixedTransitionRV(SymbolicRandomVariable):
    name = "mixed_transition"
    extended_signature = "[rng],[size],(n,s),(),(n),(n),(n),(g)->[rng],(n)"
    _print_name = ("MixedTransition", "\\operatorname{MixedTransition}")

    @classmethod
    def rv_op(cls, *parameters: Tensor, size: Tensor = None, rng: Tensor = None) -> Tensor:
        log_exposure, phi, before, _, group, copies = parameters
        rng, size = draw_context(rng, size)[:2]
        next_rng, epsilon = unit_gammas(rng, phi, copies.shape)
        next_rng, stays = unit_exponentials(next_rng, log_exposure.shape)
        after = DrawOp()(log_exposure + pt.log(epsilon)[group, None], before, stays)
        return cls(inputs=[rng, size, *parameters], outputs=[next_rng, after])(rng, size, *parameters)


class MixedTransition(pm.Discrete):
    """The later states of all pairs together, when each group's hazards are multiplied by a ``Gamma(phi, phi)``.

    ``rates`` is (row, state). ``before``, ``interval``, ``weight`` and ``group`` have a value for each row, as in
    `Transition`; ``group`` counts from 0 and is sorted. ``copies`` has a value for each group: the number of equal
    groups that it stands for.
    """

    rv_type = MixedTransitionRV
    rv_op = MixedTransitionRV.rv_op

    @classmethod
    def dist(
        cls,
        rates: Tensor = None,
        *,
        phi: Tensor,
        before: Tensor,
        interval: Tensor,
        group: Tensor,
        log_rates: Tensor = None,
        weight: Tensor = 1.0,
        copies: Tensor = None,
        **kwargs: Any,
    ) -> Tensor:
        group = pt.as_tensor_variable(group)
        before, weight = (pt.broadcast_to(value, group.shape) for value in (before, weight))
        copies = pt.ones((group[-1] + 1,)) if copies is None else copies
        others = (pt.as_tensor_variable(value) for value in (phi, before, weight, group, copies))
        return super().dist([log_exposure_of(rates, log_rates, interval), *others], **kwargs)

    def support_point(rv: Tensor, size: Tensor, log_exposure: Tensor, *_: Tensor) -> Tensor:
        return pt.full_like(rv, log_exposure.shape[-1])

    def logp(
        value: Tensor, log_exposure: Tensor, phi: Tensor, before: Tensor, weight: Tensor, group: Tensor, copies: Tensor
    ) -> Tensor:
        by_group = MixedTransitionOp()(log_exposure, phi[None], before, value, weight, group, copies)[0]
        return check_parameters((copies * by_group).sum(), phi > 0, msg="phi > 0")

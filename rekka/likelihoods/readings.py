"""The likelihood of a continuous indicator, with unknown ages integrated out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable

from rekka.kernels.indicators.readings import AGE_MEAN, AGE_SHAPE, PHI, draw_readings, readings_kernel
from rekka.likelihoods.op import KernelOp, draw_context, unit_exponentials, unit_gammas
from rekka.support.hints import Tensor


class ReadingsOp(KernelOp):
    """The arguments of `readings_kernel` ``-> [log-likelihood]``."""

    kernel = readings_kernel
    outputs = "f1 f1 f1 f1 f2"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        return [cotangent[0] * gradient for gradient in outputs[1:4]]


class _DrawOp(KernelOp):
    kernel = draw_readings
    outputs = "f1"


class ReadingsRV(SymbolicRandomVariable):
    name = "readings"
    extended_signature = "[rng],[size],(n),(p),(s),(c),(c),(n),(b),(h),(f)->[rng],(n)"
    _print_name = ("Readings", "\\operatorname{Readings}")

    @classmethod
    def rv_op(cls, *parameters: Tensor, size: Tensor = None, rng: Tensor = None) -> Tensor:
        rng, size = draw_context(rng, size)[:2]
        scalars = parameters[2]
        histories = (parameters[7].shape[0],)
        next_rng, noise = unit_exponentials(rng, (parameters[0].shape[0],))
        next_rng, ages = unit_gammas(next_rng, scalars[AGE_SHAPE], histories)
        next_rng, effects = unit_gammas(next_rng, pt.switch(scalars[PHI] > 0, scalars[PHI], 1.0), histories)
        outputs = [next_rng, _DrawOp()(*parameters, noise, ages * scalars[AGE_MEAN], effects)]
        return cls(inputs=[rng, size, *parameters], outputs=outputs)(rng, size, *parameters)


class Readings(pm.Continuous):
    """The readings of all histories together: ``sign * log reading = log f(age) - linear + sigma * log(E / epsilon)``.

    E is a unit exponential. `rekka.models.indicators.data.ReadingParameters` names and explains the parameters.
    """

    rv_type = ReadingsRV
    rv_op = ReadingsRV.rv_op

    @classmethod
    def dist(cls, *parameters: Tensor, **kwargs: Any) -> Tensor:
        return super().dist([pt.as_tensor_variable(value) for value in parameters], **kwargs)

    def support_point(rv: Tensor, size: Tensor, linear: Tensor, *_: Tensor) -> Tensor:
        return pt.ones_like(linear)

    def logp(value: Tensor, *parameters: Tensor) -> Tensor:
        return ReadingsOp()(*parameters, value, np.empty(0))[0][0]

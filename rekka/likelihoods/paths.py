"""Histories of readings whose own levels and speeds are integrated out."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt

from rekka.kernels.indicators.paths import paths_kernel
from rekka.likelihoods.op import KernelOp
from rekka.support.hints import Tensor


class PathsOp(KernelOp):
    """``(visits, spread, bounds, no uniform numbers) -> log-likelihood`` of each history."""

    kernel = paths_kernel
    outputs = "f1 f2 f1 f1"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        visits, _, bounds, _ = inputs
        history = pt.zeros((visits.shape[1],), "int64")[bounds[1:-1]].set(1).cumsum()
        return [cotangent[history] * outputs[1], (cotangent * outputs[2]).sum()]


def paths_logp(visits: Tensor, spread: Tensor, bounds: Tensor) -> Tensor:
    """Symbolic log-likelihood of each history. `rekka.kernels.indicators.paths` describes the arguments."""
    return PathsOp()(visits, spread, bounds, np.empty(0))[0]

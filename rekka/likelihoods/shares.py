"""The quasi-likelihood of the shares of elements that leave each state."""

from collections.abc import Sequence

from rekka.kernels.ratings.shares import shares_kernel
from rekka.likelihoods.op import KernelOp
from rekka.support.hints import Tensor


class SharesOp(KernelOp):
    """``(passing chances, patches, case, before, moved, copies) -> [log-likelihood]``. The patches are data."""

    kernel = shares_kernel
    outputs = "f1 f3"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        return [cotangent[0] * outputs[1]]

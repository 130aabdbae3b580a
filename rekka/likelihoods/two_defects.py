"""The likelihood of two defects, with each group's two epsilons integrated out."""

from collections.abc import Sequence

from rekka.kernels.ratings.two_defects import two_defects_kernel
from rekka.likelihoods.op import KernelOp
from rekka.support.hints import Tensor


class TwoDefectsOp(KernelOp):
    """The arguments of `two_defects_kernel` ``-> [log-likelihood]``."""

    kernel = two_defects_kernel
    outputs = "f1 f2 f1 f1"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        return [cotangent[0] * gradient for gradient in outputs[1:]]

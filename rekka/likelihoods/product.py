"""A matrix times a vector, as the linear predictor of a compiled likelihood."""

from collections.abc import Sequence

from rekka.kernels.product import matrix_vector, vector_matrix
from rekka.likelihoods.op import KernelOp
from rekka.support.hints import Tensor


class VectorMatrixOp(KernelOp):
    kernel = vector_matrix
    outputs = "f1"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        matrix, vector = inputs
        return [vector[:, None] * cotangent, MatrixVectorOp()(matrix, cotangent)]


class MatrixVectorOp(KernelOp):
    kernel = matrix_vector
    outputs = "f1"

    def input_gradients(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangent: Tensor) -> list[Tensor]:
        matrix, vector = inputs
        return [cotangent[:, None] * vector, VectorMatrixOp()(matrix, cotangent)]

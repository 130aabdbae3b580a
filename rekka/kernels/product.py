"""A matrix times a vector, from either side."""

import numpy as np

from rekka.kernels.jit import linked, summing


@summing
def dot(x: np.ndarray, y: np.ndarray) -> float:
    total = 0.0
    for k in range(len(x)):
        total += x[k] * y[k]
    return total


@linked("f2 f1")
def matrix_vector(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    if matrix.shape[1] != len(vector):
        raise ValueError("the matrix must have a column for each element of the vector")
    result = np.empty(len(matrix))
    for row in range(len(matrix)):
        result[row] = dot(vector, matrix[row])
    return result


@linked("f2 f1")
def vector_matrix(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    if len(matrix) != len(vector):
        raise ValueError("the matrix must have a row for each element of the vector")
    result = np.empty(matrix.shape[1])
    for column in range(len(result)):
        result[column] = 0.0
    for row in range(len(matrix)):
        for column in range(len(result)):
            result[column] += vector[row] * matrix[row, column]
    return result

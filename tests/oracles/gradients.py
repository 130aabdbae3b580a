"""Gradients by central differences."""

import numpy as np


def numerical_gradient(function, point, step=1e-5):
    point = np.asarray(point, float)
    gradient = np.empty(point.shape)
    for index in np.ndindex(point.shape):
        shift = np.zeros(point.shape)
        shift[index] = step
        gradient[index] = (function(point + shift) - function(point - shift)) / (2 * step)
    return gradient

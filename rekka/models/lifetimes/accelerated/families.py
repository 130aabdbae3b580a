"""The four families of life, each at the scale 1. Their probabilities are in the kernel.

``xp`` is NumPy, or PyTensor's tensor module.
"""

from types import ModuleType
from typing import ClassVar

import numpy as np
import scipy.special

from rekka.support.hints import Array, Range


class Family:
    usual_shapes: ClassVar[Range]

    def quantile(self, probability: Array, shape: Array) -> Array:
        raise NotImplementedError

    def restricted_mean(self, age: Array, shape: Array) -> Array:
        """The expected working time up to a finite ``age``."""
        raise NotImplementedError

    def mean(self, shape: Array) -> Array:
        raise NotImplementedError

    def log_median(self, shape: Array, xp: ModuleType) -> Array:
        """It serves priors, so it may be rough."""
        return 0.0

    def log_width(self, shape: Array, xp: ModuleType) -> Array:
        """Roughly the standard deviation of the logarithm of a life."""
        raise NotImplementedError


class LogNormal(Family):
    usual_shapes = (0.15, 3.0)

    def quantile(self, probability: Array, shape: Array) -> Array:
        return np.exp(shape * scipy.special.ndtri(probability))

    def restricted_mean(self, age: Array, shape: Array) -> Array:
        z = np.log(age) / shape
        return age * scipy.special.ndtr(-z) + np.exp(shape**2 / 2 + scipy.special.log_ndtr(z - shape))

    def mean(self, shape: Array) -> Array:
        return np.exp(shape**2 / 2)

    def log_width(self, shape: Array, xp: ModuleType) -> Array:
        return shape


class LogLogistic(Family):
    usual_shapes = (0.6, 12.0)

    def quantile(self, probability: Array, shape: Array) -> Array:
        return np.exp(scipy.special.logit(probability) / shape)

    def restricted_mean(self, age: Array, shape: Array) -> Array:
        """A hypergeometric function, in whichever form SciPy computes to full precision."""
        power = 1 / shape
        odds = age**shape
        with_mean = self.mean(shape) * scipy.special.betaincc(1 - power, power, 1 / (1 + odds))
        return np.where((shape > 1) & (odds > 1), with_mean, age * scipy.special.hyp2f1(1, power, 1 + power, -odds))

    def mean(self, shape: Array) -> Array:
        return np.where(shape > 1, 1 / np.sinc(1 / shape), np.inf)

    def log_width(self, shape: Array, xp: ModuleType) -> Array:
        return 1.8 / shape


class Gamma(Family):
    usual_shapes = (0.4, 40.0)

    def quantile(self, probability: Array, shape: Array) -> Array:
        return scipy.special.gammaincinv(shape, probability)

    def restricted_mean(self, age: Array, shape: Array) -> Array:
        return age * scipy.special.gammaincc(shape, age) + shape * scipy.special.gammainc(shape + 1, age)

    def mean(self, shape: Array) -> Array:
        return shape

    def log_median(self, shape: Array, xp: ModuleType) -> Array:
        """Within 1% for shapes of 0.4 or more."""
        return xp.log(shape + np.log(2) - 1 / 3 + 0.14 / (shape + 0.7)) - np.log(2) / shape

    def log_width(self, shape: Array, xp: ModuleType) -> Array:
        return xp.sqrt(shape + 1) / shape


class Weibull(Family):
    usual_shapes = (0.5, 8.0)

    def quantile(self, probability: Array, shape: Array) -> Array:
        return (-np.log1p(-probability)) ** (1 / shape)

    def restricted_mean(self, age: Array, shape: Array) -> Array:
        cumulative = age**shape
        return np.where(cumulative < 1e-12, age, self.mean(shape) * scipy.special.gammainc(1 / shape, cumulative))

    def mean(self, shape: Array) -> Array:
        return scipy.special.gamma(1 + 1 / shape)

    def log_median(self, shape: Array, xp: ModuleType) -> Array:
        return np.log(np.log(2)) / shape

    def log_width(self, shape: Array, xp: ModuleType) -> Array:
        return 1.3 / shape


BY_NAME = {"lognormal": LogNormal(), "loglogistic": LogLogistic(), "gamma": Gamma(), "weibull": Weibull()}

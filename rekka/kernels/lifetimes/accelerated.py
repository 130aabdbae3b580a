"""Censored and truncated lives of four families, of which a share may never end.

Each family is a distribution of ``u = log(age / scale)``. Its distribution function F is held as a logit, which keeps
its digits in both tails, and gives an interval's probability without cancelling::

    F(b) - F(a) = F(b) (1 - F(a)) (1 - exp(logit(a) - logit(b)))

The functions of one row return a value, and its derivatives in u and in the shape.
"""

import math
from typing import TypeAlias

import numpy as np

from rekka.kernels import simd
from rekka.kernels.copulas.gamma import gamma_logit
from rekka.kernels.jit import inner, linked
from rekka.kernels.special import digamma_gap, gamma_constant, log1mexp, softplus

FAMILIES = ("lognormal", "loglogistic", "gamma", "weibull")
LOGNORMAL, LOGLOGISTIC, GAMMA, WEIBULL = range(4)
_CEILING = 500.0
_NARROW = 1e-7  # An interval this short, in log age, has the probability of its width times the density.
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
Sloped: TypeAlias = tuple[float, float, float]
Family: TypeAlias = tuple[int, float, float, float]  # Its code and shape; and `gamma_constant` with its derivative.


@inner
def _family(code: int, shape: float) -> Family:
    if code != GAMMA:
        return code, shape, 0.0, 0.0
    return code, shape, gamma_constant(shape), digamma_gap(shape) + 0.5 / shape


@inner
def _normal_logit(z: float) -> tuple[float, float]:
    """And its derivative."""
    size = abs(z)
    log_density = -0.5 * z * z - _LOG_ROOT_TWO_PI
    if size < 35:
        log_tail = math.log(0.5 * math.erfc(size / math.sqrt(2)))
        log_ratio = log_tail - log_density
    else:
        r = 1 / (z * z)
        log_ratio = math.log((1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)))) / size)
        log_tail = log_density + log_ratio
    log_rest = math.log1p(-math.exp(log_tail))
    return math.copysign(log_rest - log_tail, z), math.exp(-log_ratio - log_rest)


@inner
def _logit(u: float, family: Family) -> Sloped:
    code, shape, constant, constant_slope = family
    if math.isinf(u):
        return u, 0.0, 0.0
    if code == LOGNORMAL:
        logit, slope = _normal_logit(u / shape)
        return logit, slope / shape, -slope * u / shape**2
    if code == GAMMA:
        logit, by_u, by_shape = gamma_logit(u - math.log(shape), shape, constant, constant_slope)
        return logit, by_u, by_shape - by_u / shape
    if code == LOGLOGISTIC or shape * u < -40:
        return shape * u, shape, u
    cumulative = math.exp(min(shape * u, _CEILING))
    slope = -cumulative / math.expm1(-cumulative)
    return cumulative + log1mexp(cumulative), slope * shape, slope * u


@inner
def _log_density(u: float, family: Family) -> Sloped:
    """Of u."""
    code, shape, constant, constant_slope = family
    if code == LOGNORMAL:
        z = u / shape
        return -0.5 * z * z - math.log(shape) - _LOG_ROOT_TWO_PI, -z / shape, (z * z - 1) / shape
    if code == GAMMA:
        x = math.exp(min(u, _CEILING))
        centred = u - math.log(shape)
        return constant + shape * (centred + 1) - x, shape - x, constant_slope + centred
    z = shape * u
    if code == LOGLOGISTIC:
        odds = simd.exp(-abs(z))
        value = -abs(z) - 2 * simd.log1p(odds)
        slope = math.copysign((1 - odds) / (1 + odds), -z)
    else:
        cumulative = math.exp(min(z, _CEILING))
        value = z - cumulative
        slope = 1 - cumulative
    return math.log(shape) + value, slope * shape, 1 / shape + slope * u


@inner
def _log_between(lower: float, upper: float, family: Family) -> Sloped:
    low, low_by_u, low_by_shape = _logit(lower, family)
    high, high_by_u, high_by_shape = _logit(upper, family)
    odds = 1 / math.expm1(high - low)
    by_low = -math.exp(-softplus(-low)) - odds
    by_high = math.exp(-softplus(high)) + odds
    value = log1mexp(high - low) - softplus(-high) - softplus(low)
    return value, by_low * low_by_u + by_high * high_by_u, by_low * low_by_shape + by_high * high_by_shape


@inner
def _log_working(u: float, family: Family) -> Sloped:
    """``log(1 - F)``. Every censored or truncated life needs it, so it is written out where that is quicker."""
    code, shape, _, _ = family
    z = u / shape if code == LOGNORMAL else shape * u
    if code == GAMMA or not abs(z) < 35:
        logit, by_u, by_shape = _logit(u, family)
        value = -softplus(logit)
        failed = -math.expm1(value)
        return value, -failed * by_u, -failed * by_shape
    if code == LOGNORMAL:
        tail = 0.5 * math.erfc(abs(z) / math.sqrt(2))
        by_u = -simd.exp(-0.5 * z * z - _LOG_ROOT_TWO_PI) / (shape * (tail if z > 0 else 1 - tail))
        return simd.log(tail) if z > 0 else simd.log1p(-tail), by_u, -by_u * z
    raised = simd.exp(z)
    by_z = -raised / (1 + raised) if code == LOGLOGISTIC else -raised
    return -simd.log1p(raised) if code == LOGLOGISTIC else -raised, by_z * shape, by_z * u


@inner
def _log_survival(u: float, family: Family, never_fail: float) -> tuple[float, float, float, float]:
    """With its derivative in ``never_fail`` too."""
    log_working, by_u, by_shape = _log_working(u, family)
    if never_fail == 0:
        return log_working, by_u, by_shape, 0.0
    failed = -math.expm1(log_working)
    working = (1 - never_fail) * math.exp(log_working)
    survival = never_fail + working
    value = math.log(survival) if survival < 0.5 else math.log1p(-(1 - never_fail) * failed)
    return value, by_u * working / survival, by_shape * working / survival, failed / survival


@linked("f1 f1 f1 f1 f1 f1 i1")
def accelerated_kernel(
    log_scale: np.ndarray,
    shape: np.ndarray,
    never_fail: np.ndarray,
    log_lower: np.ndarray,
    log_upper: np.ndarray,
    log_entry: np.ndarray,
    code: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each row's log-likelihood, and its derivatives in the first three arguments. ``code`` is of each row's family."""
    rows = len(log_scale)
    if not rows == len(shape) == len(never_fail) == len(log_lower) == len(log_upper) == len(log_entry) == len(code):
        raise ValueError("all arguments must have the same number of rows")
    logp = np.empty(rows)
    by_scale = np.empty(rows)
    by_shape = np.empty(rows)
    by_never = np.empty(rows)
    family = _family(-1, 1.0)
    for k in range(rows):
        if code[k] != family[0] or shape[k] != family[1]:
            family = _family(code[k], shape[k])
        lower = log_lower[k] - log_scale[k]
        width = log_upper[k] - log_lower[k]
        if log_upper[k] == np.inf:
            value, by_u, by_shape[k], by_never[k] = _log_survival(lower, family, never_fail[k])
        else:
            if width < _NARROW:
                value, by_u, by_shape[k] = _log_density(lower + width / 2, family)
                value += math.log(width) if width > 0 else -log_lower[k]
            else:
                value, by_u, by_shape[k] = _log_between(lower, log_upper[k] - log_scale[k], family)
            value += math.log1p(-never_fail[k]) if never_fail[k] else 0.0
            by_never[k] = -1 / (1 - never_fail[k])
        if log_entry[k] > -np.inf:
            at_entry = _log_survival(log_entry[k] - log_scale[k], family, never_fail[k])
            value -= at_entry[0]
            by_u -= at_entry[1]
            by_shape[k] -= at_entry[2]
            by_never[k] -= at_entry[3]
        logp[k] = value
        by_scale[k] = -by_u
    return logp, by_scale, by_shape, by_never

"""Copula densities as high-precision mixed differences of their distribution functions."""

import itertools

import mpmath as mp

DIGITS = 400


def cdf(family, u, a):
    if family == "gumbel":
        return mp.exp(-(mp.fsum((-mp.log(x)) ** a for x in u) ** (1 / a)))
    if family == "clayton":
        return (mp.fsum(x**-a for x in u) - len(u) + 1) ** (-1 / a)
    if family == "frank":
        return -mp.log1p(mp.fprod(mp.expm1(-a * x) for x in u) / mp.expm1(-a) ** (len(u) - 1)) / a
    return mp.fprod(u)


def _log_density(family, logits, a):
    u = [1 / (1 + mp.exp(-w)) for w in logits]
    steps = [x * (1 - x) * mp.mpf(10) ** -20 for x in u]
    corners = itertools.product((1, -1), repeat=len(u))
    total = mp.fsum(
        mp.fprod(c) * cdf(family, [x + s * h for x, s, h in zip(u, c, steps, strict=True)], a) for c in corners
    )
    return mp.log(total / mp.fprod(2 * h for h in steps))


def log_density(family, logits, a):
    """The value, and its gradient in the logits followed by a."""
    with mp.workdps(DIGITS):
        point, step = [mp.mpf(float(x)) for x in (*logits, a)], mp.mpf(10) ** -25

        def at(k, shift):
            *moved, dependence = (x + shift * (i == k) for i, x in enumerate(point))
            return _log_density(family, moved, dependence)

        return float(at(0, 0)), [float((at(k, step) - at(k, -step)) / (2 * step)) for k in range(len(point))]


def gamma_logit(log_x, phi):
    """The logit of the Gamma(phi, phi) distribution function, and its two derivatives."""
    with mp.workdps(60):

        def logit(u, p):
            return mp.log(mp.gammainc(p, 0, p * mp.exp(u)) / mp.gammainc(p, p * mp.exp(u), mp.inf))

        point = mp.mpf(log_x), mp.mpf(phi)
        return [float(mp.diff(logit, point, order)) for order in ((0, 0), (1, 0), (0, 1))]

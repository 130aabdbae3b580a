"""Transition probabilities by mpmath, by SciPy's matrix exponential, and by listing every path."""

import itertools

import mpmath
import numpy as np
import scipy.integrate
import scipy.linalg
import scipy.optimize
import scipy.special

DIGITS = 900


def _closed_form(rates, before, after, interval):
    # The textbook sum, made safe by brute precision: ties are parted by 1e-60 of their value.
    nodes = [rate * interval for rate in [*rates, 0][before : after + 1]]
    nodes = [a * (1 + k * mpmath.mpf(10) ** -60) for k, a in enumerate(nodes)]
    terms = (mpmath.exp(-a) / mpmath.fprod(b - a for m, b in enumerate(nodes) if m != k) for k, a in enumerate(nodes))
    return mpmath.log(mpmath.fprod(nodes[:-1]) * mpmath.fsum(terms))


def precise_logp(rates, before, after, interval):
    """The log-probability, and its gradient in the rates by central differences."""
    with mpmath.workdps(DIGITS):
        exact = [mpmath.mpf(float(rate)) for rate in rates]
        interval = mpmath.mpf(float(interval))
        gradient = np.zeros(len(rates))
        for s in range(before, min(after + 1, len(rates))):
            step = exact[s] * mpmath.mpf(10) ** -25
            up, down = (
                _closed_form([*exact[:s], exact[s] + h, *exact[s + 1 :]], before, after, interval)
                for h in (step, -step)
            )
            gradient[s] = (up - down) / (2 * step)
        return float(_closed_form(exact, before, after, interval)), gradient


def generator(rates):
    return np.diag(np.append(-np.asarray(rates, float), 0)) + np.diag(rates, 1)


def matrix(rates, interval):
    return scipy.linalg.expm(generator(rates) * interval)


def run_probability(rates, intervals, start, sets):
    """The chance that the states after each interval lie in the given sets, path by path."""
    matrices = [matrix(r, z) for r, z in zip(rates, intervals, strict=True)]
    return sum(
        np.prod([m[i, j] for m, i, j in zip(matrices, (start, *path), path, strict=False)])
        for path in itertools.product(*sets)
    )


def group_density(rates, before, after, interval, weight, phi):
    """The log of a group's likelihood times its gamma prior, as a function of u = log epsilon."""

    def density(u):
        pairs = zip(rates, before, after, interval, strict=True)
        with np.errstate(divide="ignore"):
            logs = np.log([max(matrix(np.exp(u) * r, z)[i, j], 0) for r, i, j, z in pairs])
        return np.dot(weight, logs) + phi * (np.log(phi) + u - np.exp(u)) - scipy.special.gammaln(phi)

    return density


def group_logp(*group):
    """The log-likelihood with epsilon integrated out, by adaptive quadrature."""
    density = group_density(*group)
    peak = scipy.optimize.minimize_scalar(lambda u: min(-density(u), 1e9), bounds=(-9, 4), method="bounded")
    edges = peak.x + np.array([-300, -30, -8, -2, -0.3, -0.03, 0, 0.03, 0.3, 2, 9])
    parts = (
        scipy.integrate.quad(lambda u: np.exp(density(u) + peak.fun), a, b, epsabs=1e-12, epsrel=1e-10)[0]
        for a, b in itertools.pairwise(edges)
    )
    return np.log(sum(parts)) - peak.fun

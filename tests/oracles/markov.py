"""Transition probabilities by mpmath, by SciPy's matrix exponential, and by listing every path."""

import itertools

import mpmath
import numpy as np
import scipy.linalg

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

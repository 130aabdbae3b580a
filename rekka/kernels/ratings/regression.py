"""The total log-likelihood of pairs whose log hazards are ``x . beta``, and its gradient in beta.

Rows with the same two states are worked on straight from ``x``, a block at a time, and nothing is stored for each row.
Rows sorted by their states are therefore much the fastest, though any order is right.
"""

import numpy as np

from rekka.kernels.jit import inlined, inner, linked, summing
from rekka.kernels.product import dot
from rekka.kernels.ratings.passage import LANES, LOG_A, LOG_CEILING, SLOPE, VALUE, solve, workspace
from rekka.kernels.ratings.transition import transition_kernel
from rekka.limits import STATES


@inlined
def _four(x: np.ndarray, first: int, start: int, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Four terms of some rows, since one pass over four is much quicker than four passes. The last may repeat."""
    last = len(x) - 1
    stop = start + count
    return (
        x[first, start:stop],
        x[min(first + 1, last), start:stop],
        x[min(first + 2, last), start:stop],
        x[min(first + 3, last), start:stop],
    )


@inner
def _fill(out: np.ndarray, beta: np.ndarray, x: np.ndarray, offset: np.ndarray, start: int) -> None:
    """``out = offset + beta @ x``, for the rows from ``start``."""
    values = offset[start : start + len(out)]
    for t in range(0, len(x), 4):
        p, q, r, s = _four(x, t, start, len(out))
        a = beta[t]
        b = beta[t + 1] if t + 1 < len(x) else 0.0
        c = beta[t + 2] if t + 2 < len(x) else 0.0
        d = beta[t + 3] if t + 3 < len(x) else 0.0
        ceiling = LOG_CEILING if t + 4 >= len(x) else np.inf
        for k in range(len(out)):
            value = (out[k] if t else values[k]) + a * p[k] + b * q[k] + c * r[k] + d * s[k]
            out[k] = ceiling if value > ceiling else value


@summing
def _gather(grad: np.ndarray, slope: np.ndarray, weight: np.ndarray, x: np.ndarray, start: int) -> None:
    """``grad += x @ (weight * slope)``, for the rows from ``start``."""
    for t in range(0, len(x), 4):
        p, q, r, s = _four(x, t, start, len(weight))
        a = b = c = d = 0.0
        for k in range(len(weight)):
            value = weight[k] * slope[k]
            a = a + value * p[k]
            b = b + value * q[k]
            c = c + value * r[k]
            d = d + value * s[k]
        for k in range(min(4, len(x) - t)):
            grad[t + k] += (a, b, c, d)[k]


@inner
def _alike(before: np.ndarray, after: np.ndarray) -> int:
    """How many rows, from the first, have its two states."""
    differs = 0
    for k in range(len(before)):
        differs |= (before[k] ^ before[0]) | (after[k] ^ after[0])
    if differs:
        for k in range(len(before)):
            if before[k] != before[0] or after[k] != after[0]:
                return k
    return len(before)


@linked("f2 f2 f1 i1 i1 f1")
def certain_regression_kernel(
    beta: np.ndarray, x: np.ndarray, log_interval: np.ndarray, before: np.ndarray, after: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For pairs of known ratings that do not improve.

    ``beta`` is (state, term) and ``x`` (term, row). The total comes back as an array of one element.
    """
    last, terms = beta.shape
    rows = len(before)
    if not (len(x) == terms > 0 and rows == len(after) <= x.shape[1] == len(log_interval) == len(weight)):
        raise ValueError("x must have a column for each term, and as many rows as the other arguments")
    if last >= STATES:
        raise ValueError("there can be at most 30 states")
    total = np.zeros(1)
    grad = np.zeros((last, terms))
    start = np.int64(0)  # Numba would compile its callees once more for a literal 0.
    nodes, lanes = workspace(last)
    while start < rows:
        if not 0 <= before[start] <= after[start] <= last:
            raise ValueError("each pair must go from a state to the same or a worse one")
        count = _alike(before[start : start + LANES], after[start : start + LANES])
        i = before[start]
        steps = after[start] - before[start]
        weights = weight[start : start + count]
        for s in range(steps + 1):
            if i + s < last:
                _fill(nodes[LOG_A, s, :count], beta[i + s], x, log_interval, start)
            else:
                for k in range(count):
                    nodes[LOG_A, s, k] = -np.inf
        solve(nodes, lanes, steps, count)
        total[0] += dot(weights, lanes[VALUE, :count])
        for s in range(min(steps + 1, last - i)):
            _gather(grad[i + s], nodes[SLOPE, s], weights, x, start)
        start += count
    return total, grad


@linked("f2 f2 f1 i1 i1 f1")
def regression_kernel(
    beta: np.ndarray, x: np.ndarray, log_interval: np.ndarray, before: np.ndarray, after: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`certain_regression_kernel` for any pairs. From the first uncertain or impossible one on, it is slower."""
    last = len(beta)
    rows = x.shape[1]
    if not rows == len(before) == len(after):
        raise ValueError("x must have a column for each term, and as many rows as the other arguments")
    start = np.int64(0)
    while start < rows and 0 <= before[start] <= after[start] <= last:
        start += 1
    total, grad = certain_regression_kernel(beta, x, log_interval, before[:start], after[:start], weight)
    log_exposure = np.empty((rows - start, last))
    column = np.empty(rows - start)
    for s in range(last):
        _fill(column, beta[s], x, log_interval, start)
        for k in range(len(column)):
            log_exposure[k, s] = column[k]
    logp, slopes, heads = transition_kernel(log_exposure, before[start:], after[start:])
    total[0] += dot(weight[start:], logp)
    for s in range(last):
        for k in range(len(column)):
            column[k] = slopes[k, s] * weight[start + heads[k]]
        _gather(grad[s], column, np.ones(len(column)), x, start)
    return total, grad

"""One *piece* of time in any continuous-time chain, for many chains at once, each in a SIMD lane.

A chain has *nodes*, and *moves* between them. In a piece, a move's *exposure* is its rate times the piece's length.
With A the matrix of exposures, and s the most that leaves any node, B = A + s I has no negative element, and

    v expm(A) = exp(-s) * (sum over k of v B**k / k!).

This is uniformisation. No term cancels another, so small probabilities keep their relative accuracy. The gradient runs
back through the same terms. A piece with a large s is taken in equal *parts*.
"""

import math
from typing import NamedTuple

import numpy as np

from rekka.kernels import simd
from rekka.kernels.jit import inlined, inner, kernel

SOURCE, TARGET, PREDICTOR = range(3)  # Rows of `moves`.
LANES = 112  # Not a power of two, whose rows would compete for the same lines of the cache.
# A stay shorter than a thousandth of its piece counts as that long, which bounds the time wherever a sampler strays.
LOG_CEILING = math.log(1000.0)
_PART = 40.0  # The largest s of one part.
_TERMS = 160
_TOLERANCE = 1e-11
_RELATIVE_TOLERANCE = 1e-9


class Work(NamedTuple):
    """Arrays for one piece. The last axis of each is the lane."""

    scale: np.ndarray  # (predictor): the exposure of a move whose factor is 1.
    exposure: np.ndarray  # (move), in one part.
    diagonal: np.ndarray  # (node): of B.
    allowed: np.ndarray  # (node): 1 if it agrees with what is seen at the end.
    terms: np.ndarray  # (k, node): exp(-s) v B**k / k!
    speed: np.ndarray  # s
    decay: np.ndarray  # exp(-s)
    total: np.ndarray


class Span(NamedTuple):
    """The nodes from ``low`` to ``high`` are all that matter, and the first ``lanes`` are in use."""

    low: int
    high: int
    lanes: int


@kernel
def workspace(predictors: int, moves: int, nodes: int) -> Work:
    return Work(
        np.zeros((predictors, LANES)),
        np.zeros((moves, LANES)),
        np.zeros((nodes, LANES)),
        np.zeros((nodes, LANES)),
        np.empty((_TERMS + 1, nodes, LANES)),
        np.zeros(LANES),
        np.zeros(LANES),
        np.zeros(LANES),
    )


@inlined
def fill(out: np.ndarray, value: float, lanes: int) -> None:
    for lane in range(lanes):
        out[lane] = value


@inlined
def set_product(out: np.ndarray, x: np.ndarray, y: np.ndarray, times: float, lanes: int) -> None:
    for lane in range(lanes):
        out[lane] = x[lane] * y[lane] * times


@inlined
def add_product(out: np.ndarray, x: np.ndarray, y: np.ndarray, times: float, lanes: int) -> None:
    for lane in range(lanes):
        out[lane] += x[lane] * y[lane] * times


@inlined
def set_multiple(out: np.ndarray, x: np.ndarray, times: float, lanes: int) -> None:
    for lane in range(lanes):
        out[lane] = x[lane] * times


@inlined
def _add(out: np.ndarray, x: np.ndarray, lanes: int) -> None:
    for lane in range(lanes):
        out[lane] += x[lane]


@inner
def largest(values: np.ndarray, lanes: int) -> float:
    most = 0.0
    for lane in range(lanes):
        most = max(most, values[lane])
    return most


@inner
def exponentiate(scale: np.ndarray, lanes: int) -> None:
    for predictor in range(len(scale)):
        row = scale[predictor]
        for lane in range(lanes):
            row[lane] = simd.exp(LOG_CEILING if row[lane] > LOG_CEILING else row[lane])


@inner
def uniformise(work: Work, moves: np.ndarray, span: Span) -> int:
    """Make B from the exposures of a whole piece, which become those of a part. Returns the number of parts."""
    low, high, lanes = span
    speed = work.speed
    fill(speed, 0.0, lanes)
    for node in range(low, high):
        fill(work.diagonal[node], 0.0, lanes)
    for move in range(moves.shape[1]):
        if low <= moves[SOURCE, move] < high:
            _add(work.diagonal[moves[SOURCE, move]], work.exposure[move], lanes)
    for node in range(low, high):
        leaving = work.diagonal[node]
        for lane in range(lanes):
            speed[lane] = leaving[lane] if leaving[lane] > speed[lane] else speed[lane]
    parts = int(min(largest(speed, lanes), 1e6) / _PART) + 1
    for node in range(low, high):
        diagonal = work.diagonal[node]
        for lane in range(lanes):
            diagonal[lane] = (speed[lane] - diagonal[lane]) * (1 / parts)
    for lane in range(lanes):
        speed[lane] *= 1 / parts
        work.decay[lane] = simd.exp(-speed[lane])
    for move in range(moves.shape[1] if parts > 1 else 0):
        set_multiple(work.exposure[move], work.exposure[move], 1 / parts, lanes)
    return parts


@inner
def allowed_total(work: Work, belief: np.ndarray, span: Span) -> None:
    fill(work.total, 0.0, span.lanes)
    for node in range(span.low, span.high):
        add_product(work.total, belief[node], work.allowed[node], 1.0, span.lanes)


@inner
def series(work: Work, moves: np.ndarray, span: Span, belief: np.ndarray) -> int:
    """Take ``belief`` through one part, in place. Returns the last k, after which the allowed nodes gain nothing."""
    low, high, lanes = span
    for node in range(low, high):
        set_product(work.terms[0, node], belief[node], work.decay, 1.0, lanes)
        set_multiple(belief[node], work.terms[0, node], 1.0, lanes)
    fastest = largest(work.speed, lanes)
    next_term = fastest * math.exp(-fastest)  # Once k is past s, it bounds the sum of the next term.
    tolerance = _TOLERANCE
    for k in range(1, _TERMS + 1):
        old = work.terms[k - 1]
        new = work.terms[k]
        for node in range(low, high):
            set_product(new[node], old[node], work.diagonal[node], 1 / k, lanes)
        for move in range(moves.shape[1]):
            if low <= moves[SOURCE, move] < high and low <= moves[TARGET, move] < high:
                add_product(new[moves[TARGET, move]], old[moves[SOURCE, move]], work.exposure[move], 1 / k, lanes)
        for node in range(low, high):
            _add(belief[node], new[node], lanes)
        next_term *= fastest / (k + 1)
        if k > fastest and next_term <= tolerance:
            allowed_total(work, belief, span)
            tolerance = _TOLERANCE
            for lane in range(lanes):
                tolerance = min(tolerance, _RELATIVE_TOLERANCE * work.total[lane])
            if next_term <= tolerance:
                return k
            tolerance = tolerance or _TOLERANCE
    return _TERMS


@inner
def series_backward(
    work: Work, moves: np.ndarray, span: Span, last: int, adjoints: np.ndarray, slope: np.ndarray
) -> None:
    """Take the gradient ``adjoints[0]`` back through `series`, and add that in each exposure to ``slope``.

    ``adjoints[1:]`` is room to work in.
    """
    low, high, lanes = span
    final = adjoints[0]
    for node in range(len(final)):
        set_multiple(adjoints[1 + last % 2, node], final[node], 1.0, lanes)
        fill(adjoints[2 - last % 2, node], 0.0, lanes)
    for k in range(last, 0, -1):
        later = adjoints[1 + k % 2]
        earlier = adjoints[2 - k % 2]
        for node in range(low, high):
            set_multiple(earlier[node], final[node], 1.0, lanes)
            add_product(earlier[node], later[node], work.diagonal[node], 1 / k, lanes)
        for move in range(moves.shape[1]):
            source = moves[SOURCE, move]
            if low <= source < high:
                there = later[moves[TARGET, move]]
                here = later[source]
                term = work.terms[k - 1, source]
                gradient = slope[move]
                add_product(earlier[source], there, work.exposure[move], 1 / k, lanes)
                for lane in range(lanes):
                    gradient[lane] += term[lane] * (there[lane] - here[lane]) * (1 / k)
    for node in range(low, high):
        set_product(final[node], adjoints[1, node], work.decay, 1.0, lanes)

"""The probability of passing from state i to state j, and its gradient.

With ``a[s] = hazard[s] * interval`` (0 for the last state),

    P = a[i] ... a[j-1] * D(a[i], ..., a[j]),    D(a) = integral of exp(-t . a) over the simplex.

D is a divided difference of exp. Repeating a node differentiates it: ``share[s] = D(a, a[s]) / D(a)`` is
the expected share of the interval spent in s, and ``d log P / d log a[s] = [s < j] - a[s] share[s]``.

Close nodes use a series of positive terms, so ties need no special case. Distant nodes use the
recurrence of divided differences, which cancels little across a wide gap.

Passages with the same number of steps are queued and worked on together, one in each SIMD lane.
Terms such as ``0.0 * a`` carry a NaN hazard through to the result.
"""

import math

import numpy as np

from rekka.likelihoods.kernels import simd
from rekka.likelihoods.kernels.jit import inlined, inner, kernel

# Hazard times interval saturates at exp(500), which keeps sums finite wherever a sampler strays.
LOG_CEILING = 500.0
_LANES = 128
_BLOCK = 1 << 15
_LOG_FACTORIAL = np.array([math.lgamma(n + 1) for n in range(64)])
_LOG_A, _NODE, _SHARE, _POWER, _REPEATED = range(5)  # Planes of `nodes`: (plane, node, lane).
_VALUE, _LOW, _TOP, _TERM, _TOTAL = range(5)  # Rows of `lanes`: (row, lane).


@inlined
def _reach(steps: int) -> float:
    """The widest spread given to the series. Beyond it the recurrence loses under one bit a level."""
    return max(24.0, 3.0 * steps)


@inner
def _series(nodes: np.ndarray, lanes: np.ndarray, steps: int, count: int) -> None:
    """Add ``log D`` to each lane's value and set its shares. Lanes out of reach get nonsense."""
    spread = 0.0
    for k in range(count):
        lanes[_TOTAL, k] = 1.0
        if lanes[_TOP, k] - lanes[_LOW, k] <= _reach(steps):
            spread = max(spread, lanes[_TOP, k] - lanes[_LOW, k])
    for s in range(steps + 1):
        for k in range(count):
            nodes[_POWER, s, k] = 1.0
            nodes[_REPEATED, s, k] = nodes[_SHARE, s, k] = 1.0 / (steps + 1)
    order, bound = 1, spread  # A term is at most spread^order / order!, and the total at least 1.
    while bound > 1e-16:
        scale, next_scale = 1.0 / (order + steps), 1.0 / (order + steps + 1)
        for k in range(count):
            lanes[_TERM, k] = 0.0
        for s in range(steps + 1):
            for k in range(count):
                term = lanes[_TERM, k] + (lanes[_TOP, k] - nodes[_NODE, s, k]) * scale * nodes[_POWER, s, k]
                lanes[_TERM, k] = nodes[_POWER, s, k] = term
        for k in range(count):
            lanes[_TOTAL, k] += lanes[_TERM, k]
        for s in range(steps + 1):
            for k in range(count):
                term = lanes[_TERM, k] + (lanes[_TOP, k] - nodes[_NODE, s, k]) * nodes[_REPEATED, s, k]
                nodes[_REPEATED, s, k] = term * next_scale
                nodes[_SHARE, s, k] += term * next_scale
        order += 1
        bound *= spread / order
    for s in range(steps + 1):
        for k in range(count):
            nodes[_SHARE, s, k] /= lanes[_TOTAL, k]
    for k in range(count):
        lanes[_VALUE, k] += simd.log(lanes[_TOTAL, k]) - _LOG_FACTORIAL[steps] - lanes[_TOP, k]


@inner
def _recurrence(a: np.ndarray, count: int, nodes: np.ndarray, lanes: np.ndarray) -> float:
    """``log D + min(a)`` for ``a[0, :count]``, however far apart they are. The rest is scratch memory."""
    for s in range(count):
        place = s
        while place > 0 and a[1, place - 1] > a[0, s]:
            a[1, place] = a[1, place - 1]
            place -= 1
        a[1, place], a[2, s] = a[0, s], 0.0
    for steps in range(1, count):
        for s in range(count - steps):
            spread = a[1, s + steps] - a[1, s]
            if spread > _reach(steps):
                ratio = math.exp(a[2, s + 1] - a[2, s] - (a[1, s + 1] - a[1, s]))
                a[2, s] += math.log1p(-ratio) - math.log(spread)
            else:
                for m in range(steps + 1):
                    nodes[_NODE, m, 0] = a[1, s + m] - a[1, s]
                lanes[_VALUE, 0], lanes[_LOW, 0], lanes[_TOP, 0] = 0.0, 0.0, spread
                _series(nodes, lanes, steps, 1)
                a[2, s] = lanes[_VALUE, 0]
    return a[2, 0]


@kernel
def _redo_distant(nodes: np.ndarray, lanes: np.ndarray, steps: int, lane: int) -> None:
    a, scratch, scratch_lanes = np.empty((3, steps + 2)), np.empty((5, steps + 2, 1)), np.empty((5, 1))
    for s in range(steps + 1):
        a[0, s] = nodes[_NODE, s, lane]
    scaled = _recurrence(a, steps + 1, scratch, scratch_lanes)
    lanes[_VALUE, lane] = scaled - lanes[_LOW, lane]
    for s in range(steps + 1):
        a[0, steps + 1] = a[0, s]
        nodes[_SHARE, s, lane] = math.exp(_recurrence(a, steps + 2, scratch, scratch_lanes) - scaled)
        lanes[_VALUE, lane] += nodes[_LOG_A, s, lane] if s < steps else 0.0 * a[0, s]


@inner
def _one_step(nodes: np.ndarray, lanes: np.ndarray, count: int) -> None:
    for k in range(count):
        first, second = simd.exp(nodes[_LOG_A, 0, k]), simd.exp(nodes[_LOG_A, 1, k])
        gap = abs(first - second)
        tail, g2 = simd.exp(-gap), gap * gap
        far = simd.log((1.0 - tail) / gap)
        far_share = 1.0 / gap - tail / (1.0 - tail)
        near = g2 * (1 / 24 - g2 * (1 / 2880 - g2 * (1 / 181440 - g2 * (1 / 9676800)))) - gap / 2
        near_share = 0.5 - gap * (1 / 12 - g2 * (1 / 720 - g2 * (1 / 30240 - g2 * (1 / 1209600))))
        share = near_share if gap < 0.125 else far_share  # Of the larger node.
        low = first if first < second else second
        lanes[_VALUE, k] = nodes[_LOG_A, 0, k] - low + (near if gap < 0.125 else far) + 0.0 * gap
        nodes[_SHARE, 0, k] = 1.0 - first * (share if first > second else 1.0 - share)
        nodes[_SHARE, 1, k] = -second * (1.0 - share if first > second else share)


@inner
def _many_steps(nodes: np.ndarray, lanes: np.ndarray, steps: int, count: int) -> None:
    for k in range(count):
        lanes[_VALUE, k], lanes[_LOW, k], lanes[_TOP, k] = 0.0, np.inf, 0.0
    for s in range(steps + 1):
        for k in range(count):
            a = nodes[_NODE, s, k] = simd.exp(nodes[_LOG_A, s, k])
            lanes[_VALUE, k] += nodes[_LOG_A, s, k] if s < steps else 0.0 * a
            lanes[_LOW, k] = a if a < lanes[_LOW, k] else lanes[_LOW, k]
            lanes[_TOP, k] = a if a > lanes[_TOP, k] else lanes[_TOP, k]
    _series(nodes, lanes, steps, count)
    for k in range(count):
        if lanes[_TOP, k] - lanes[_LOW, k] > _reach(steps):
            _redo_distant(nodes, lanes, steps, k)
    for s in range(steps + 1):
        for k in range(count):
            nodes[_SHARE, s, k] = (1.0 if s < steps else 0.0) - nodes[_NODE, s, k] * nodes[_SHARE, s, k]


@inner
def _solve(nodes: np.ndarray, lanes: np.ndarray, steps: int, count: int) -> None:
    """From the `_LOG_A` plane, put ``log P`` in `_VALUE` and its gradient in the `_SHARE` plane."""
    if steps == 0:
        for k in range(count):
            lanes[_VALUE, k] = nodes[_SHARE, 0, k] = -simd.exp(nodes[_LOG_A, 0, k])
    elif steps == 1:
        _one_step(nodes, lanes, count)
    else:
        _many_steps(nodes, lanes, steps, count)


@kernel
def passages(
    log_a: np.ndarray, rows: np.ndarray, before: np.ndarray, after: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """``log P(before[e] -> after[e])`` under ``log_a[rows[e]]``, and its gradient (e, state) in ``log_a``.

    A passage that cannot happen, such as one to a better state, gets minus infinity.
    """
    total, last = len(rows), log_a.shape[1]
    value, grad = np.full(total, -np.inf), np.zeros((total, last))
    queue, waiting = np.empty((last + 1, _LANES), np.uint64), np.zeros(last + 1, np.int64)
    nodes, lanes = np.empty((5, last + 1, _LANES + 8)), np.empty((5, _LANES + 8))
    for edge in range(total + last + 1):
        if edge < total:
            if not 0 <= before[edge] <= after[edge] <= last:
                continue
            steps = after[edge] - before[edge]
            queue[steps, waiting[steps]] = edge
            waiting[steps] += 1
            if waiting[steps] < _LANES:
                continue
        else:
            steps = edge - total  # Past the end, each queue is emptied in turn.
        count, waiting[steps] = waiting[steps], 0
        for s in range(steps + 1):
            for k in range(count):
                e = queue[steps, k]
                state = np.uint64(before[e] + s)
                x = log_a[np.uint64(rows[e]), state] if state < np.uint64(last) else -np.inf
                nodes[_LOG_A, s, k] = LOG_CEILING if x > LOG_CEILING else x
        _solve(nodes, lanes, steps, count)
        for k in range(count):
            value[queue[steps, k]] = lanes[_VALUE, k]
        for s in range(steps + 1):
            for k in range(count):
                e = queue[steps, k]
                state = np.uint64(before[e] + s)
                if state < np.uint64(last):
                    grad[e, state] = nodes[_SHARE, s, k]
    return value, grad


def passage_probabilities(log_a: np.ndarray, before: np.ndarray | int) -> np.ndarray:
    """Row ``before`` of the transition matrix, for ``log_a`` shaped (..., state). The two broadcast."""
    last = log_a.shape[-1]
    numbers = np.arange(log_a.size // last).reshape(log_a.shape[:-1])
    edges = np.broadcast_arrays(numbers[..., None], np.asarray(before, np.int64)[..., None], np.arange(last + 1))
    flat, result = np.array(log_a, float, order="C").reshape(-1, last), np.empty(edges[0].size)
    for start in range(0, len(result), _BLOCK):
        block = slice(start, start + _BLOCK)
        result[block] = passages(flat, *(edge.flat[block] for edge in edges))[0]
    return np.exp(result).reshape(edges[0].shape)

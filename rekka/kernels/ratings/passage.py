"""The probability of passing from state i to state j, and its gradient.

With ``a[s] = hazard[s] * interval`` (0 for the last state),

    P = a[i] ... a[j-1] * D(a[i], ..., a[j]),    D(a) = integral of exp(-t . a) over the simplex.

D is a divided difference of exp. Repeating a node differentiates it: ``share[s] = D(a, a[s]) / D(a)`` is
the expected share of the interval spent in s, and ``d log P / d log a[s] = [s < j] - a[s] share[s]``.

Close nodes use a power series, so ties need no special case. Distant nodes use the
recurrence of divided differences, which cancels little across a wide gap.

Passages with the same number of steps are queued and worked on together, one in each SIMD lane.
Terms such as ``0.0 * a`` carry a NaN hazard through to the result.
"""

import math

import numpy as np

from rekka.kernels import simd
from rekka.kernels.jit import inlined, inner, linked

# Hazard times interval saturates at exp(500), which keeps sums finite wherever a sampler strays.
LOG_CEILING = 500.0
LANES = 256
_BLOCK = 1 << 15
_FIRST_MOMENT = tuple(1 / (math.factorial(k) * (k + 2)) for k in range(12))
_LOG_FACTORIAL = np.array([math.lgamma(n + 1) for n in range(64)])
LOG_A, _NODE, SLOPE, _POWER, _REPEATED = range(5)  # Planes of `nodes`: (plane, node, lane). SLOPE holds shares first.
VALUE, _LOW, _TOP, _TERM, _TOTAL, _CENTRE = range(6)  # Rows of `lanes`: (row, lane).


@inlined
def _reach(steps: int) -> float:
    """The widest spread given to the series, which needs about three terms for each unit of it."""
    return max(24.0, 3.0 * steps)


@linked("F3 F2 i0 i0 i0")
def _series(nodes: np.ndarray, lanes: np.ndarray, steps: int, count: int, padded: int) -> None:
    """Add ``log D`` to each lane's value and set its shares. Lanes out of reach get nonsense."""
    spread = 0.0
    for k in range(count):
        if lanes[_TOP, k] - lanes[_LOW, k] <= _reach(steps):
            spread = max(spread, lanes[_TOP, k] - lanes[_LOW, k])
    # About the top node every term is positive. A little below it, few digits cancel and fewer terms are needed.
    for k in range(padded):
        lanes[_CENTRE, k] = lanes[_TOP, k] - min((lanes[_TOP, k] - lanes[_LOW, k]) / 2, 2.0)
    radius = spread - min(spread / 2, 2.0)
    for s in range(steps + 1):
        for k in range(padded):
            nodes[_POWER, s, k] = lanes[_TOTAL, k] = 1.0
            nodes[_REPEATED, s, k] = nodes[SLOPE, s, k] = 1.0 / (steps + 1)
    # A term is at most radius^order / order!.
    order = 1
    bound = radius
    while bound > 1e-14:
        scale = 1.0 / (order + steps)
        next_scale = 1.0 / (order + steps + 1)
        for k in range(padded):
            lanes[_TERM, k] = 0.0
        for s in range(steps + 1):
            for k in range(padded):
                term = lanes[_TERM, k] + (lanes[_CENTRE, k] - nodes[_NODE, s, k]) * scale * nodes[_POWER, s, k]
                lanes[_TERM, k] = nodes[_POWER, s, k] = term
        for k in range(padded):
            lanes[_TOTAL, k] += lanes[_TERM, k]
        for s in range(steps + 1):
            for k in range(padded):
                term = lanes[_TERM, k] + (lanes[_CENTRE, k] - nodes[_NODE, s, k]) * nodes[_REPEATED, s, k]
                nodes[_REPEATED, s, k] = term * next_scale
                nodes[SLOPE, s, k] += term * next_scale
        order += 1
        bound *= radius / order
    for s in range(steps + 1):
        for k in range(padded):
            nodes[SLOPE, s, k] /= lanes[_TOTAL, k]
    for k in range(padded):
        lanes[VALUE, k] += simd.log(lanes[_TOTAL, k]) - _LOG_FACTORIAL[steps] - lanes[_CENTRE, k]


@inner
def _recurrence(a: np.ndarray, count: int, nodes: np.ndarray, lanes: np.ndarray) -> float:
    """``log D + min(a)`` for ``a[0, :count]``, however far apart they are. The rest is scratch memory."""
    for s in range(count):
        position = s
        while position > 0 and a[1, position - 1] > a[0, s]:
            a[1, position] = a[1, position - 1]
            position -= 1
        a[1, position] = a[0, s]
        a[2, s] = 0.0
    for steps in range(1, count):
        for s in range(count - steps):
            spread = a[1, s + steps] - a[1, s]
            if steps == 1:
                a[2, s] = math.log(-math.expm1(-spread) / spread) if spread else 0.0
            elif spread > min(steps * steps / 4, _reach(steps)):
                ratio = math.exp(a[2, s + 1] - a[2, s] - (a[1, s + 1] - a[1, s]))
                a[2, s] += math.log1p(-ratio) - math.log(spread)
            else:
                for m in range(steps + 1):
                    nodes[_NODE, m, 0] = a[1, s + m] - a[1, s]
                lanes[VALUE, 0] = 0.0
                lanes[_LOW, 0] = 0.0
                lanes[_TOP, 0] = spread
                _series(nodes, lanes, steps, 1, 1)
                a[2, s] = lanes[VALUE, 0]
    return a[2, 0]


@linked("F3 F2 i0 i0")
def _redo_distant(nodes: np.ndarray, lanes: np.ndarray, steps: int, lane: int) -> None:
    a = np.empty((3, steps + 2))
    scratch = np.empty((5, steps + 2, 1))
    scratch_lanes = np.empty((6, 1))
    for s in range(steps + 1):
        a[0, s] = nodes[_NODE, s, lane]
    scaled = _recurrence(a, steps + 1, scratch, scratch_lanes)
    lanes[VALUE, lane] = scaled - lanes[_LOW, lane]
    for s in range(steps + 1):
        a[0, steps + 1] = a[0, s]
        nodes[SLOPE, s, lane] = math.exp(_recurrence(a, steps + 2, scratch, scratch_lanes) - scaled)
        lanes[VALUE, lane] += nodes[LOG_A, s, lane] if s < steps else 0.0 * a[0, s]


@inlined
def _moments(gap: float, tail: float) -> tuple[float, float]:
    """The integrals of ``exp(-gap t)`` and ``t exp(-gap t)`` over [0, 1], given ``tail = exp(-gap)``."""
    inverse = 1.0 / gap
    mass = (1.0 - tail) * inverse
    near = simd.polynomial(-gap, _FIRST_MOMENT)
    return (tail + gap * near, near) if gap < 0.3 else (mass, (mass - tail) * inverse)


@linked("F3 F2 i0")
def _one_step(nodes: np.ndarray, lanes: np.ndarray, count: int) -> None:
    for k in range(count):
        lanes[_TERM, k] = simd.exp(-abs(nodes[_NODE, 0, k] - nodes[_NODE, 1, k]))
    for k in range(count):
        first = nodes[_NODE, 0, k]
        second = nodes[_NODE, 1, k]
        gap = abs(first - second)
        mass, moment = _moments(gap, lanes[_TERM, k])
        share = 1.0 / gap if gap > 50.0 else moment / mass  # Of the larger node.
        lanes[_TOTAL, k] = mass
        lanes[VALUE, k] = nodes[LOG_A, 0, k] - (first if first < second else second) + 0.0 * gap
        nodes[SLOPE, 0, k] = share if first > second else 1.0 - share
        nodes[SLOPE, 1, k] = 1.0 - share if first > second else share
    for k in range(count):
        lanes[VALUE, k] += simd.log(lanes[_TOTAL, k])


@linked("F3 F2 i0")
def _two_steps(nodes: np.ndarray, lanes: np.ndarray, count: int) -> None:
    """The recurrence written out for three nodes. It is right for spreads up to 1e50."""
    for k in range(count):
        a = nodes[_NODE, 0, k]
        b = nodes[_NODE, 1, k]
        c = nodes[_NODE, 2, k]
        lanes[_TERM, k] = max(min(a, b), min(max(a, b), c))
    for k in range(count):
        nodes[_POWER, 0, k] = simd.exp(lanes[_LOW, k] - lanes[_TERM, k])
        nodes[_POWER, 1, k] = simd.exp(lanes[_TERM, k] - lanes[_TOP, k])
    for k in range(count):
        low = lanes[_LOW, k]
        middle = lanes[_TERM, k]
        top = lanes[_TOP, k]
        tail = nodes[_POWER, 0, k]
        mass, moment = _moments(middle - low, tail)
        upper_mass, upper_moment = _moments(top - middle, nodes[_POWER, 1, k])
        whole = mass - tail * upper_mass
        inverse = 1.0 / (top - low)
        scale = 1.0 / whole
        lanes[_TOTAL, k] = whole * inverse
        nodes[_REPEATED, 0, k] = (mass - moment) * scale - inverse
        nodes[_REPEATED, 1, k] = (moment - tail * (upper_mass - upper_moment)) * scale
        nodes[_REPEATED, 2, k] = inverse - tail * upper_moment * scale
    for k in range(count):  # Nodes that nearly meet take four terms of the series about their mean.
        low = lanes[_LOW, k]
        top = lanes[_TOP, k]
        mean = (lanes[_TERM, k] - low + (top - low)) * (1 / 3)
        d0 = -mean
        d1 = lanes[_TERM, k] - low - mean
        d2 = top - low - mean
        h2 = (d0 * d0 + d1 * d1 + d2 * d2) / 2
        h3 = d0 * d1 * d2
        near = 1 / 2 + h2 * (1 / 24) - h3 * (1 / 120)
        close = top - low < 0.01
        lanes[VALUE, k] += simd.log(near if close else lanes[_TOTAL, k]) - low - (mean if close else 0.0)
        nodes[_POWER, 0, k] = h2
        nodes[_POWER, 1, k] = h3
        nodes[_POWER, 2, k] = 1.0 / near
        lanes[_CENTRE, k] = mean
    for s in range(3):
        for k in range(count):
            a = nodes[_NODE, s, k]
            low = lanes[_LOW, k]
            top = lanes[_TOP, k]
            h2 = nodes[_POWER, 0, k]
            low_share = nodes[_REPEATED, 0, k]
            inner_share = nodes[_REPEATED, 1, k]
            top_share = nodes[_REPEATED, 2, k]
            d = a - low - lanes[_CENTRE, k]
            near = 1 / 6 - nodes[_POWER, 1, k] * (1 / 720) - d * (1 / 24) + (h2 + d * d) * (1 / 120 - d * (1 / 720))
            far = low_share if a == low else top_share if a == top else inner_share
            nodes[SLOPE, s, k] = near * nodes[_POWER, 2, k] if top - low < 0.01 else far


@linked("F3 F2 i0 i0 i0")
def _many_steps(nodes: np.ndarray, lanes: np.ndarray, steps: int, count: int, padded: int) -> None:
    for k in range(padded):
        lanes[VALUE, k] = 0.0
        lanes[_LOW, k] = np.inf
        lanes[_TOP, k] = 0.0
    for s in range(steps + 1):
        for k in range(padded):
            a = nodes[_NODE, s, k]
            lanes[VALUE, k] += nodes[LOG_A, s, k] if s < steps else 0.0 * a
            lanes[_LOW, k] = a if a < lanes[_LOW, k] else lanes[_LOW, k]
            lanes[_TOP, k] = a if a > lanes[_TOP, k] else lanes[_TOP, k]
    if steps == 2:
        _two_steps(nodes, lanes, padded)
    else:
        _series(nodes, lanes, steps, count, padded)
    for k in range(count):
        if lanes[_TOP, k] - lanes[_LOW, k] > (1e50 if steps == 2 else _reach(steps)):
            _redo_distant(nodes, lanes, steps, k)


@linked("F3 F2 i0 i0")
def solve(nodes: np.ndarray, lanes: np.ndarray, steps: int, count: int) -> None:
    """From the `LOG_A` plane, put ``log P`` in `VALUE` and its gradient in the `SLOPE` plane."""
    padded = (count + 31) // 32 * 32  # Spare lanes cost less than the scalar end of a loop.
    if steps == 0:
        for k in range(padded):
            lanes[VALUE, k] = nodes[SLOPE, 0, k] = -simd.exp(nodes[LOG_A, 0, k])
        return
    for s in range(steps + 1):
        for k in range(padded):
            nodes[_NODE, s, k] = simd.exp(nodes[LOG_A, s, k])
    if steps == 1:
        _one_step(nodes, lanes, padded)
    else:
        _many_steps(nodes, lanes, steps, count, padded)
    for s in range(steps + 1):
        for k in range(padded):
            nodes[SLOPE, s, k] = (1.0 if s < steps else 0.0) - nodes[_NODE, s, k] * nodes[SLOPE, s, k]


@linked("i0")
def workspace(last: int) -> tuple[np.ndarray, np.ndarray]:
    """The ``nodes`` and ``lanes`` of `solve`. Rows start on a line of the cache, and not on the same one."""
    size = (5 * (last + 1) + 6) * (LANES + 8)
    memory = np.zeros(size + 8)
    skip = (-np.int64(memory.ctypes.data) % 64) // 8
    planes = memory[skip : skip + size].reshape(-1, LANES + 8)
    return planes[6:].reshape(5, last + 1, LANES + 8), planes[:6]


@linked("f2 i1 i1 i1")
def passages(
    log_exposure: np.ndarray, rows: np.ndarray, before: np.ndarray, after: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """``log P(before[e] -> after[e])`` under ``log_exposure[rows[e]]``, and its gradient (e, state) in that.

    A passage that cannot happen, such as one to a better state, gets minus infinity.
    """
    total = len(rows)
    last = log_exposure.shape[1]
    value = np.full(total, -np.inf)
    grad = np.zeros((total, last))
    queue = np.empty((last + 1, LANES), np.uint64)
    waiting = np.zeros(last + 1, np.int64)
    nodes, lanes = workspace(last)
    for edge in range(total + last + 1):
        if edge < total:
            if not 0 <= before[edge] <= after[edge] <= last:
                continue
            steps = after[edge] - before[edge]
            queue[steps, waiting[steps]] = edge
            waiting[steps] += 1
            if waiting[steps] < LANES:
                continue
        else:
            steps = edge - total  # Past the end, each queue is emptied in turn.
        count = waiting[steps]
        waiting[steps] = 0
        for s in range(steps + 1):
            for k in range(count):
                e = queue[steps, k]
                state = np.uint64(before[e] + s)
                x = log_exposure[np.uint64(rows[e]), state] if state < np.uint64(last) else -np.inf
                nodes[LOG_A, s, k] = LOG_CEILING if x > LOG_CEILING else x
        solve(nodes, lanes, steps, count)
        for k in range(count):
            value[queue[steps, k]] = lanes[VALUE, k]
        for s in range(steps + 1):
            for k in range(count):
                e = queue[steps, k]
                state = np.uint64(before[e] + s)
                if state < np.uint64(last):
                    grad[e, state] = nodes[SLOPE, s, k]
    return value, grad


def passage_probabilities(log_exposure: np.ndarray, before: np.ndarray | int) -> np.ndarray:
    """Row ``before`` of the transition matrix, for ``log_exposure`` shaped (..., state). The two broadcast."""
    last = log_exposure.shape[-1]
    numbers = np.arange(log_exposure.size // last).reshape(log_exposure.shape[:-1])
    edges = np.broadcast_arrays(numbers[..., None], np.asarray(before, np.int64)[..., None], np.arange(last + 1))
    flat = np.array(log_exposure, float, order="C").reshape(-1, last)
    result = np.empty(edges[0].size)
    for start in range(0, len(result), _BLOCK):
        block = slice(start, start + _BLOCK)
        result[block] = passages(flat, *(edge.flat[block] for edge in edges))[0]
    return np.exp(result).reshape(edges[0].shape)

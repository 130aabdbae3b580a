"""A group's likelihood, integrated over its hazard multiplier epsilon ~ Gamma(phi, phi).

Pairs that keep their rating contribute ``exp(-epsilon a)``, so only their sum, the group's *exposure*, matters, and
a group with no other pairs has a closed form. Otherwise the integral over ``u = log epsilon`` uses the trapezoid
rule, whose error falls exponentially for such smooth integrands. With n steps down in the group, the curvature
at the peak is at most ``phi + n``, which sets the spacing. The window of nodes starts as a gamma density's, and
grows until the integrand has died away at both ends. The relative error is about 1e-8.
"""

import math

import numpy as np

from rekka.kernels import simd
from rekka.kernels.jit import inner, kernel, linked, summing
from rekka.kernels.ratings.passage import LOG_CEILING
from rekka.kernels.ratings.shifted import shifted_pairs, touched
from rekka.kernels.ratings.transition import run_heads
from rekka.kernels.special import digamma_gap, exp_excess, gamma_constant
from rekka.support.states import SET_FLAG

_DROP = 17.0  # How far the log of the integrand must fall at the window's ends.
_MOST_NODES = 2000
_BATCH = 4096
EXPOSURE, FIRST_NODE, SPACING, MEAN = range(4)  # Columns of `grid`, one row for each group.


@kernel
def split_rows(
    log_exposure: np.ndarray, before: np.ndarray, after: np.ndarray, weight: np.ndarray, group: np.ndarray, groups: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The rows that move and their bounds by group; each group's steps and exposure; each other row's gradient."""
    rows, last = log_exposure.shape
    heads = run_heads(before, after, rows, last)
    if len(weight) != rows or len(group) != rows:
        raise ValueError("rates, weight and group must have the same number of rows")
    moves = np.empty(rows, np.int64)
    bounds = np.zeros(groups + 1, np.int64)
    steps = np.zeros(groups)
    exposure = np.zeros(groups)
    grad = np.zeros((rows, last))
    count = 0
    for row in range(rows):
        g = group[row]
        state = before[row]
        if not (0 <= g < groups and g == group[heads[row]]) or (row > 0 and g < group[row - 1]):
            raise ValueError("groups must count from 0 and be sorted, and a run must stay in one group")
        if state == after[row] and state < SET_FLAG:
            if state < last:
                grad[row, state] = -weight[row] * simd.exp(min(log_exposure[row, state], LOG_CEILING))
                exposure[g] -= grad[row, state]
        else:
            moves[count] = row
            bounds[g + 1] += 1
            count += 1
            if state < SET_FLAG:  # A run counts as if it went all the way, which can only narrow the spacing.
                steps[g] += weight[row] * max(min(after[row], last) - state, 0)
    for g in range(groups):
        bounds[g + 1] += bounds[g]
    return moves[:count], bounds, steps, exposure, grad


@inner
def _reach(shape: float, side: float) -> float:
    """How far from its peak, on one side, a log-gamma density has fallen by a little more than `_DROP`."""
    drop = (_DROP + 2) / shape
    t = math.sqrt(2 * drop)
    return t + drop * (0.35 + 0.65 * drop / (drop + 6)) if side < 0 else math.log1p(t + drop * 0.9)


@inner
def _add(out: np.ndarray, weight: float, x: np.ndarray, start: int, count: int) -> None:
    for k in range(count):
        out[k] += weight * x[np.uint64(start + k)]


@summing
def _dot(weights: np.ndarray, x: np.ndarray, start: int, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += weights[k] * x[np.uint64(start + k)]
    return total


@linked("f2 i1 i1 f1 i1 i0 f0")
def integrate(
    log_exposure: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    weight: np.ndarray,
    group: np.ndarray,
    groups: int,
    phi: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each group's log-likelihood, its gradients in ``log_exposure`` and ``phi``, and its integrand."""
    last = log_exposure.shape[1]
    moves, bounds, steps, exposure, grad = split_rows(log_exposure, before, after, weight, group, groups)
    logp = np.empty(groups)
    by_phi = np.empty(groups)
    mean = np.empty(groups)
    grid = np.zeros((groups, 4))
    nodes = np.zeros(groups, np.int64)
    places = np.zeros(groups, np.int64)
    pending = np.empty(groups, np.int64)
    waiting = 0
    for g in range(groups):
        grid[g, EXPOSURE] = exposure[g]
        if bounds[g + 1] > bounds[g]:
            pending[waiting] = g
            nodes[g] = 1
            waiting += 1
        else:
            mean[g] = phi / (phi + exposure[g])
            logp[g] = -phi * math.log1p(exposure[g] / phi)
            by_phi[g] = logp[g] / phi + exposure[g] / (phi + exposure[g])

    # One node at epsilon = 1 gives the gamma density that has the integrand's slope there.
    firsts = grid[:, FIRST_NODE]
    spacings = grid[:, SPACING]
    _, slopes = shifted_pairs(log_exposure, before, after, moves, bounds, pending[:waiting], firsts, spacings, nodes)
    for g in pending[:waiting]:
        used = steps[g]
        for m in range(bounds[g], bounds[g + 1]):
            for s in range(touched(before[moves[m]], after[moves[m]], last)[1]):
                used -= weight[moves[m]] * slopes[s, m]
        shape = phi + steps[g]
        used = exposure[g] + max(used, 0.0)
        centre = -math.log1p((used - steps[g]) / shape) if 2 * (phi + used) > shape else math.log(shape / (phi + used))
        spacing = 1 / math.sqrt(shape + 4)
        left = math.ceil(min(_reach(shape, -1.0) / spacing, 400.0)) if 0 < shape < np.inf else 1
        right = math.ceil(_reach(shape, 1.0) / spacing) if 0 < shape < np.inf else 1
        grid[g, FIRST_NODE] = centre - left * spacing
        grid[g, SPACING] = spacing
        nodes[g] = left + right + 1

    constant = gamma_constant(phi)
    constant_slope = phi * digamma_gap(phi)
    values = np.empty(32 * waiting + _MOST_NODES)
    kept = 0
    epsilon = np.empty(_MOST_NODES)
    rise = np.empty(_MOST_NODES)
    chance = np.empty(_MOST_NODES)
    total = np.empty(_MOST_NODES)
    climb = np.empty(_MOST_NODES)
    for attempt in range(40):
        start = again = 0
        while start < waiting:
            stop = start
            size = 0
            while stop < waiting and size < _BATCH:
                size += nodes[pending[stop]] * (bounds[pending[stop] + 1] - bounds[pending[stop]])
                stop += 1
            value, slope = shifted_pairs(
                log_exposure, before, after, moves, bounds, pending[start:stop], firsts, spacings, nodes
            )
            edge = 0
            for position in range(start, stop):
                g = pending[position]
                count = nodes[g]
                rows = bounds[g + 1] - bounds[g]
                first = grid[g, FIRST_NODE]
                spacing = grid[g, SPACING]
                base = edge
                edge = edge + count * rows
                if kept + count > len(values):
                    values = np.concatenate((values, values))
                for k in range(count):
                    total[k] = climb[k] = 0.0
                for m in range(rows):
                    row = moves[bounds[g] + m]
                    e = base + m * count
                    _add(total, weight[row], value, e, count)
                    for s in range(touched(before[row], after[row], last)[1]):
                        _add(climb, weight[row], slope[s], e, count)
                peak = -np.inf
                for k in range(count):
                    u = first + k * spacing
                    excess = exp_excess(min(u, 700.0))
                    epsilon[k] = 1 + u + excess if u > -1 else math.exp(u)
                    waited = exposure[g] * epsilon[k]
                    values[kept + k] = total[k] - waited - phi * excess
                    # The derivative in log phi, less a term of mean 0 that makes it vanish as phi grows.
                    rise[k] = phi * (0.5 * u * (u + excess) - excess) - 0.5 * u * (climb[k] - waited)
                    peak = max(peak, values[kept + k])
                low = count
                high = -1
                for k in range(count):
                    if values[kept + k] > peak - _DROP:
                        low = min(low, k)
                        high = k
                if (low == 0 or high == count - 1) and 3 * count <= _MOST_NODES and attempt < 39 and peak > -1e12:
                    low = -count if low == 0 else low - 1
                    high = 2 * count if high == count - 1 else high + 1
                    grid[g, FIRST_NODE] = first + low * spacing
                    nodes[g] = min(high - low + 1, _MOST_NODES)
                    pending[again] = g
                    again += 1
                    continue
                whole = mean[g] = by_phi[g] = 0.0
                for k in range(count):
                    chance[k] = simd.exp(values[kept + k] - peak) if peak > -np.inf else 1.0
                    whole += chance[k]
                for k in range(count):
                    chance[k] /= whole
                    mean[g] += chance[k] * epsilon[k]
                    by_phi[g] += chance[k] * rise[k]
                for m in range(rows):
                    row = moves[bounds[g] + m]
                    state, states = touched(before[row], after[row], last)
                    for s in range(states):
                        grad[row, state + s] = weight[row] * _dot(chance, slope[s], base + m * count, count)
                logp[g] = constant + peak + math.log(whole * spacing)
                by_phi[g] = (by_phi[g] + constant_slope) / phi
                places[g] = kept
                kept = kept + count
            start = stop
        waiting = again
    for g in range(groups):
        grid[g, MEAN] = mean[g]
    for row in range(len(log_exposure)):
        if before[row] == after[row] and before[row] < last:
            grad[row, before[row]] *= mean[group[row]]
    return logp, grad, by_phi, grid, nodes, places, values


@linked("f2 f1 i1 i1 f1 i1 f1")
def mixed_kernel(
    log_exposure: np.ndarray,
    phi: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    weight: np.ndarray,
    group: np.ndarray,
    copies: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`integrate` for an Op. ``phi`` has one element, and ``copies`` one for each group."""
    logp, grad, by_phi, _, _, _, _ = integrate(log_exposure, before, after, weight, group, len(copies), phi[0])
    return logp, grad, by_phi


@kernel
def draw_epsilon(
    phi: float,
    grid: np.ndarray,
    nodes: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
    groups: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """A draw of epsilon given the pairs, for each of ``groups``, from the integrand that `integrate` left.

    Between nodes the log-density is taken as cubic. Draws come from its chords, and are thinned to the cubic.
    """
    result = np.empty(len(groups))
    mass = np.empty(_MOST_NODES)
    for n in range(len(groups)):
        g = groups[n]
        count = nodes[g]
        at = places[g]
        if count == 0:
            result[n] = max(rng.standard_gamma(phi) / (phi + grid[g, EXPOSURE]), 1e-300)
            continue
        peak = -np.inf
        bulge = 0.0
        total = 0.0
        for k in range(count):
            peak = max(peak, values[at + k])
        left = simd.exp(values[at] - peak)
        for k in range(count - 1):
            gap = values[at + k + 1] - values[at + k]
            right = simd.exp(values[at + k + 1] - peak)
            total += (right - left) / gap if abs(gap) > 1e-8 else left
            mass[k] = total
            left = right
            if k > 0 and values[at + k] > peak - 10:
                bulge = max(bulge, (values[at + k] - values[at + k - 1] - gap) / 7)
        for _ in range(1000):
            pick = rng.random() * total
            k = 0
            while k < count - 2 and mass[k] < pick:
                k += 1
            gap = values[at + k + 1] - values[at + k]
            t = rng.random()
            if abs(gap) > 1e-8:
                t = math.log1p(t * math.expm1(-abs(gap))) / -abs(gap)
                t = 1 - t if gap > 0 else t
            if k == 0 or k == count - 2:
                break
            bend = (2 - t) * (values[at + k] - values[at + k - 1] - gap)
            bend += (1 + t) * (gap + values[at + k + 1] - values[at + k + 2])
            if rng.standard_exponential() > bulge - t * (1 - t) * bend / 6:
                break
        result[n] = max(math.exp(grid[g, FIRST_NODE] + (k + t) * grid[g, SPACING]), 1e-300)
    return result

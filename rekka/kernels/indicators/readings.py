"""The likelihood of histories of readings, with unknown ages integrated out.

With ``u = (sign * log reading + linear - log curve(age)) / sigma``, ``exp(u)`` is a unit exponential, divided by the
history's ``Gamma(phi, phi)`` effect if there is one. That effect integrates in closed form. The age is integrated by
the trapezoid rule in v, where ``age = softplus(v)^2 / 16`` typical ages, on a grid that closes in on the integrand.
"""

import math

import numpy as np

from rekka.kernels import simd
from rekka.kernels.indicators.curve import (
    NODES,
    TERMS,
    locate,
    log_curve,
    polynomials,
    slope_at,
    stretch,
    through_polynomials,
    value_at,
)
from rekka.kernels.jit import inner, kernel, linked, summing
from rekka.kernels.special import digamma_gap

SIGMA, PHI, AGE_SHAPE, AGE_MEAN, TYPICAL_AGE = range(5)  # The scalars. A phi of 0 means no lasting effect.
_AGE, _LOG_AGE, _LOG, _SUM, _WEIGHT = range(5)  # Rows of the work array, which has a column for each node.
_MOST_NODES = 4096
_DEPTH = 19.0
_HIGHEST = 22.6


@inner
def _place(work: np.ndarray, low: float, step: float, count: int, shape: float, rate: float) -> None:
    """The nodes' ages, and their log-weights under the gamma density without its constant."""
    constant = math.log(2 * step)
    for k in range(count):
        v = low + step * k
        root = simd.log1p(simd.exp(v))
        log_root = simd.log(root)
        age = root * root / 16
        work[_AGE, k] = age
        work[_LOG_AGE, k] = 2 * log_root - math.log(16)
        work[_LOG, k] = constant + shape * work[_LOG_AGE, k] - log_root + v - root - rate * age


@inner
def _copy_nodes(work: np.ndarray, nodes: np.ndarray) -> None:
    for row in range(len(nodes)):
        for k in range(nodes.shape[1]):
            work[row, k] = nodes[row, k]


@inner
def _weigh(
    work: np.ndarray,
    u: np.ndarray,
    count: int,
    table: np.ndarray,
    level: np.ndarray,
    offset: np.ndarray,
    sigma: float,
    phi: float,
    thesis: bool,
) -> None:
    """Add one history's log-likelihood at each node. ``u`` gets u and its exponential for each reading and node."""
    for k in range(count):
        work[_SUM, k] = 0.0
    for j in range(len(level)):
        history_u = u[0, j * count :]
        raised = u[1, j * count :]
        inverse = 1 / sigma
        for k in range(count):
            start, x = locate(work[_AGE, k] + offset[j])
            history_u[k] = value_at(table, start, x)
        for k in range(count):
            history_u[k] = min((level[j] - history_u[k]) * inverse, 300.0)
            raised[k] = simd.exp(history_u[k])
        for k in range(count):
            work[_LOG, k] += history_u[k]
            work[_SUM, k] += raised[k]
        for k in range(count if thesis else 0):
            start, x = locate(work[_AGE, k] + offset[j])
            work[_LOG, k] += simd.log(slope_at(table, start, x)) + stretch(start)
    if phi > 0:
        for k in range(count):
            work[_LOG, k] -= (phi + len(level)) * simd.log1p(work[_SUM, k] / phi)
    else:
        for k in range(count):
            work[_LOG, k] -= work[_SUM, k]


@inner
def _survey(logs: np.ndarray, count: int) -> tuple[float, int, int, float]:
    """The top, the first and last nodes that matter, and the square of how many times too coarse the grid is.

    The allowance for bending keeps the error below 1e-7 for a bell, for a Gumbel's cliff and for a logistic's corner.
    """
    top = -np.inf
    first = 0
    last = count - 1
    rough = 0.0
    for k in range(count):
        top = max(top, logs[k])
    while first < last and not logs[first] >= top - _DEPTH:
        first += 1
    while last > first and not logs[last] >= top - _DEPTH:
        last -= 1
    for k in range(max(first, 1), min(last + 1, count - 1)):
        rough = max(rough, abs(logs[k - 1] - 2 * logs[k] + logs[k + 1]) / (0.4 + 0.16 * (top - logs[k])))
    for k in range(1, count - 1):  # A low summit with steep sides may hide a high one between its nodes.
        left = logs[k] - logs[k - 1]
        right = logs[k] - logs[k + 1]
        if not first <= k <= last and min(left, right) >= 0 and logs[k] + max(left, right) >= top - _DEPTH:
            first = min(first, k)
            last = max(last, k)
            rough = max(rough, 36.0)
    return top, first, last, rough


@summing
def _spread(
    work: np.ndarray,
    history_u: np.ndarray,
    raised: np.ndarray,
    count: int,
    offset: float,
    sigma: float,
    by_table: np.ndarray,
) -> tuple[float, float]:
    """One reading's gradients in its level and in sigma. That in the table is added to ``by_table``."""
    by_level = by_sigma = 0.0
    for k in range(count):
        raised[k] = (work[_WEIGHT, k] - work[_SUM, k] * raised[k]) * (1 / sigma if history_u[k] < 300.0 else 0.0)
        by_level += raised[k]
        by_sigma -= raised[k] * history_u[k]
    for k in range(count):
        if work[_WEIGHT, k] > 1e-11:
            start, x = locate(work[_AGE, k] + offset)
            term = raised[k]
            for m in range(TERMS):
                by_table[start + np.uint64(m)] -= term
                term *= x
    return by_level, by_sigma - 1 / sigma


@inner
def _spread_slope(work: np.ndarray, count: int, offset: float, table: np.ndarray, by_table: np.ndarray) -> None:
    for k in range(count):
        start, x = locate(work[_AGE, k] + offset)
        slope = slope_at(table, start, x)
        term = work[_WEIGHT, k] / slope if slope > 1e-13 else 0.0
        for m in range(1, TERMS):
            by_table[start + np.uint64(m)] += m * term
            term *= x


@summing
def _normalise(
    work: np.ndarray, count: int, top: float, readings: int, phi: float
) -> tuple[float, float, float, float]:
    """The log of the integral, the mean age and log age, and the gradient in phi. The nodes get their weights."""
    total = age = log_age = by_phi = 0.0
    for k in range(count):
        work[_WEIGHT, k] = simd.exp(work[_LOG, k] - top)
        total += work[_WEIGHT, k]
    for k in range(count):
        work[_WEIGHT, k] *= 1 / total
        age += work[_WEIGHT, k] * work[_AGE, k]
        log_age += work[_WEIGHT, k] * work[_LOG_AGE, k]
    if phi > 0:
        for k in range(count):
            effect = (phi + readings) / (phi + work[_SUM, k])
            by_phi += work[_WEIGHT, k] * (effect * work[_SUM, k] / phi - simd.log1p(work[_SUM, k] / phi))
            work[_SUM, k] = work[_WEIGHT, k] * effect
        for n in range(1, readings):
            top = top + math.log1p(n / phi)
            by_phi = by_phi - n / (phi * (phi + n))
    else:
        for k in range(count):
            work[_SUM, k] = work[_WEIGHT, k]
    return top + math.log(total), age, log_age, by_phi


@kernel
def _check(
    linear: np.ndarray,
    scalars: np.ndarray,
    offset: np.ndarray,
    bounds: np.ndarray,
    known: np.ndarray,
    flags: np.ndarray,
) -> int:
    """Returns the length of the longest history."""
    if len(linear) != len(offset) or len(bounds) != len(known) + 1 or bounds[0] != 0 or bounds[-1] != len(offset):
        raise ValueError("each reading needs a time, and bounds must run from 0 to the number of readings")
    if len(scalars) != 5 or len(flags) != 2:
        raise ValueError("there must be five scalars and two flags")
    longest = 0
    for h in range(len(known)):
        if bounds[h + 1] < bounds[h]:
            raise ValueError("bounds cannot decrease")
        longest = max(longest, bounds[h + 1] - bounds[h])
    return longest


@linked("f1 f1 f1 i1 f1 f1 i1 i1 i1 f1 f1")
def readings_kernel(
    linear: np.ndarray,
    values: np.ndarray,
    scalars: np.ndarray,
    program: np.ndarray,
    arguments: np.ndarray,
    offset: np.ndarray,
    bounds: np.ndarray,
    known: np.ndarray,
    flags: np.ndarray,
    reading: np.ndarray,
    uniform: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The total as an array of one, its gradients in the first three arguments, and each history's (log-likelihood,
    age).

    History h has the readings ``bounds[h] : bounds[h + 1]``, taken at its age plus ``offset``. That age is 0 if it is
    ``known``, and is drawn from its posterior if ``uniform`` has a number for each history. ``flags`` are the sign, and
    whether to use the thesis's density of ages given readings, with a flat prior on them.
    """
    longest = _check(linear, scalars, offset, bounds, known, flags)
    draws = len(uniform) == len(known)
    thesis = flags[1] != 0
    if len(reading) != len(linear):
        raise ValueError("there must be a reading for each row")
    sigma = scalars[SIGMA]
    phi = scalars[PHI]
    unit = scalars[TYPICAL_AGE]
    shape, rate = (1.0, 0.0) if thesis else (scalars[AGE_SHAPE], scalars[AGE_SHAPE] * unit / scalars[AGE_MEAN])
    constant = math.log(unit) if thesis else shape * math.log(rate) - math.lgamma(shape)
    digamma = math.log(shape) - 0.5 / shape - digamma_gap(shape)
    curve = log_curve(values, program, arguments, unit * NODES)
    table = polynomials(curve[0])
    by_table = np.zeros(len(NODES))
    level = np.empty(len(linear))
    later = offset / unit
    total = np.zeros(1)
    by_linear = np.empty(len(linear))
    by_scalars = np.zeros(5)
    each = np.zeros((2, len(known)))
    work = np.zeros((5, _MOST_NODES + 8))
    u = np.empty((2, longest * _MOST_NODES + 8))
    log_sigma = math.log(sigma)
    whole = (-10 - 10 / shape, _HIGHEST)
    # The first look is only where the distribution of ages has mass, unless readings are sharp enough to overrule it.
    reach = 2.5 / math.sqrt(shape)
    centre = math.sqrt(16 * shape / max(rate, 1e-9))
    likely = (max(centre * (1 - reach) - 12 / shape, whole[0]), min(centre * (1 + 1.3 * reach), _HIGHEST))
    likely = likely if likely[0] < likely[1] - 1 and sigma > 0.05 else whole
    nodes = 16 * math.ceil(min(max(0.1 / sigma, 2.0), 64.0))
    first_look = np.empty((_LOG + 1, nodes))  # Its nodes are the same for every history.
    _place(first_look, likely[0], (likely[1] - likely[0]) / (nodes - 1), nodes, shape, rate)
    for h in range(len(known)):
        rows = slice(bounds[h], bounds[h + 1])
        count = nodes
        low, high = likely
        step = 0.0
        top = 0.0
        for j in range(bounds[h], bounds[h + 1]):
            logged = math.log(reading[j])
            level[j] = flags[0] * logged + linear[j]
            each[0, h] -= log_sigma + (math.log(unit) if thesis else logged)
        for attempt in range(12):
            if known[h]:
                count = 1
                work[_AGE, 0] = 0.0
                work[_LOG, 0] = 0.0
            else:
                step = (high - low) / (count - 1)
                if attempt == 0:
                    _copy_nodes(work, first_look)
                else:
                    _place(work, low, step, count, shape, rate)
            _weigh(work, u, count, table, level[rows], later[rows], sigma, phi, thesis)
            top, first, last, rough = _survey(work[_LOG], count)
            if attempt == 0 and not known[h] and likely != whole and (first == 0 or last == count - 1):
                low, high = whole
                continue
            rough = max(rough, 4 * step * step) * (9 if draws else 1)
            if known[h] or not rough > 1 or attempt == 11 or (count == _MOST_NODES and last - first > count // 2):
                break
            first = max(first - 1, 0)
            last = min(last + 1, count - 1)
            low, high = low + step * first, low + step * last
            count = min(16 * math.ceil((last - first) * min(1.1 * math.sqrt(rough), 12.0) / 16), _MOST_NODES)

        value, age, log_age, by_phi = _normalise(work, count, top, bounds[h + 1] - bounds[h], phi)
        each[0, h] += value + (0.0 if known[h] else constant)
        total[0] += each[0, h]
        by_scalars[PHI] += by_phi
        if not (known[h] or thesis):
            by_scalars[AGE_SHAPE] += math.log(rate) + 1 - digamma + log_age - age * rate / shape
            by_scalars[AGE_MEAN] += (rate * age - shape) / scalars[AGE_MEAN]
        for j in range(bounds[h], bounds[h + 1]):
            at = (j - bounds[h]) * count
            by_linear[j], by_sigma = _spread(work, u[0, at:], u[1, at:], count, later[j], sigma, by_table)
            by_scalars[SIGMA] += by_sigma
            if thesis:
                _spread_slope(work, count, later[j], table, by_table)
        if draws and not known[h]:
            left = uniform[h]
            k = 0
            while k < count - 1 and left > work[_WEIGHT, k]:
                left = left - work[_WEIGHT, k]
                k = k + 1
            each[1, h] = (
                unit * math.log1p(math.exp(low + step * (k - 0.5 + min(left / work[_WEIGHT, k], 1.0)))) ** 2 / 16
            )
    return total, by_linear, through_polynomials(by_table, curve), by_scalars, each


@linked("f1 f1 f1 i1 f1 f1 i1 i1 i1 f1 f1 f1")
def draw_readings(
    linear: np.ndarray,
    values: np.ndarray,
    scalars: np.ndarray,
    program: np.ndarray,
    arguments: np.ndarray,
    offset: np.ndarray,
    bounds: np.ndarray,
    known: np.ndarray,
    flags: np.ndarray,
    exponential: np.ndarray,
    age: np.ndarray,
    effect: np.ndarray,
) -> np.ndarray:
    """Readings, from a unit exponential for each, and each history's age and effect."""
    _check(linear, scalars, offset, bounds, known, flags)
    times = offset.copy()
    noise = exponential.copy()
    for h in range(len(known)):
        for j in range(bounds[h], bounds[h + 1]):
            times[j] += 0.0 if known[h] else age[h]
            noise[j] /= effect[h] if scalars[PHI] > 0 else 1.0
    curve = log_curve(values, program, arguments, times)[0]
    for j in range(len(noise)):
        noise[j] = math.exp(flags[0] * (curve[j] - linear[j] + scalars[SIGMA] * math.log(noise[j])))
    return noise

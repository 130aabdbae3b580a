"""The likelihood of histories of readings, each with its own level, speed and wander, and perhaps wild visits.

At visit j of a history::

    residual[j] = speed * clock[j] + level[j] + noise     where log speed ~ Normal(0, spread)
    level[j] = level[j - 1] + a normal step               (the first step, from 0, is the asset's own level)

Given the speed, a Kalman filter integrates the levels out, and leaves a log-likelihood that is quadratic in the speed.
The speed is integrated on a grid. The gradient is the posterior mean of the smoother's (Koopman and Shephard 1992).

A wild visit says nothing of its path, so it is skipped. The sum over which visits are wild takes none, and each alone.
While the sets of one size are not negligible, the likeliest few are each tried with every further visit.
"""

import math
from typing import NamedTuple

import numpy as np

from rekka.kernels import simd
from rekka.kernels.jit import inner, kernel, linked, summing

# Rows of the visits' table, and of its gradient. STEP and NOISE are variances, and ODDS the log-odds of being wild.
RESIDUAL, CLOCK, STEP, NOISE, ODDS = range(5)
# Rows of the filter's record: its errors in predicting the residual and the clock, their precision, and its gain.
_ERROR, _CLOCK_ERROR, _PRECISION, _GAIN = range(4)
_SPACING = 0.25
_GRID = _SPACING * np.arange(-28, 20)
# The trapezoid rule in the inverse hyperbolic sine of a standardised log speed, reaching far into the long left tail.
_NODES = 2.2 * np.sinh(_GRID / 2)
_WEIGHTS = 1.1 * _SPACING * np.cosh(_GRID / 2) / math.sqrt(2 * math.pi)
_LOG_NEGLIGIBLE = math.log(1e-3)  # A share of the sum that is too small to look for one more wild visit.
_LOG_NOTHING = -25.0
_BEAM = 4  # How many sets of wild visits of one size are grown. With one, two wild visits can hide each other.


class _Filtered(NamedTuple):
    """The log-likelihood is ``constant + slope * speed - curvature * speed^2 / 2``.

    The last level is normal, with the mean ``residual - speed * clock``.
    """

    constant: float
    slope: float
    curvature: float
    residual: float
    clock: float
    variance: float


class _Speed(NamedTuple):
    """The log of the integral over the speed; and the means of the speed, its square, and (log speed / spread)^2."""

    log_integral: float
    mean: float
    square: float
    score_square: float


@inner
def _filter(visits: np.ndarray, first: int, end: int, is_wild: np.ndarray, record: np.ndarray) -> _Filtered:
    constant = slope = curvature = residual = clock = variance = 0.0
    for j in range(first, end):
        variance += visits[STEP, j]
        error = visits[RESIDUAL, j] - residual
        clock_error = visits[CLOCK, j] - clock
        precision = 0.0 if is_wild[j] else 1 / (variance + visits[NOISE, j])
        gain = variance * precision
        if is_wild[j]:
            constant += visits[ODDS, j]
        else:
            constant += 0.5 * (simd.log(precision / (2 * math.pi)) - precision * error**2)
            variance = gain * visits[NOISE, j]
        slope += precision * error * clock_error
        curvature += precision * clock_error**2
        residual += gain * error
        clock += gain * clock_error
        record[_ERROR, j] = error
        record[_CLOCK_ERROR, j] = clock_error
        record[_PRECISION, j] = precision
        record[_GAIN, j] = gain
    return _Filtered(constant, slope, curvature, residual, clock, variance)


@inner
def _height(log_speed: float, slope: float, curvature: float, spread: float) -> float:
    speed = simd.exp(log_speed)
    return speed * (slope - 0.5 * curvature * speed) - 0.5 * (log_speed / spread) ** 2


@inner
def _peak(slope: float, curvature: float, spread: float) -> tuple[float, float]:
    """The log speed near which its posterior is highest, and its width there, by Newton's method."""
    prior = 1 / spread**2
    centre = 0.0
    if (
        slope > 0 and curvature > 0
    ):  # Start between the prior's peak and the readings' own, unless the prior's is higher.
        information = slope**2 / curvature
        between = min(math.log(slope / curvature) * information / (information + prior), 100.0)
        if _height(between, slope, curvature, spread) > _height(0.0, slope, curvature, spread):
            centre = between
    precision = prior
    for _ in range(60):
        speed = simd.exp(centre)
        pull = speed * (slope - curvature * speed)
        precision = prior + curvature * speed**2 + max(-pull, 0.0)
        step = (pull - prior * centre) / precision
        centre += max(min(step, 1.0), -1.0)
        if not step**2 * precision > 1e-4:
            break
    return centre, 1 / math.sqrt(precision)


@summing
def _integrate(slope: float, curvature: float, spread: float, speeds: np.ndarray, weights: np.ndarray) -> _Speed:
    """It leaves the grid's ``speeds`` and their unscaled posterior ``weights``."""
    centre, width = _peak(slope, curvature, spread)
    top = _height(centre, slope, curvature, spread)
    total = first = second = scores = 0.0
    for k in range(len(_NODES)):
        speeds[k] = simd.exp(min(centre + width * _NODES[k], 100.0))
    for k in range(len(_NODES)):
        speed = speeds[k]
        score_square = ((centre + width * _NODES[k]) / spread) ** 2
        height = speed * (slope - 0.5 * curvature * speed) - 0.5 * score_square - top
        weights[k] = _WEIGHTS[k] * simd.exp(min(height, 400.0))
        total += weights[k]
        first += weights[k] * speed
        second += weights[k] * speed**2
        scores += weights[k] * score_square
    return _Speed(top + math.log(total * width / spread), first / total, second / total, scores / total)


@inner
def _add_gradient(
    first: int, end: int, is_wild: np.ndarray, record: np.ndarray, speed: _Speed, weight: float, gradient: np.ndarray
) -> None:
    """The smoother, for the residual and the clock at once. ``pull`` is that of later visits on a level."""
    pull = clock_pull = pull_variance = 0.0
    for j in range(end - 1, first - 1, -1):
        precision = record[_PRECISION, j]
        gain = record[_GAIN, j]
        error = precision * record[_ERROR, j] - gain * pull
        clock_error = precision * record[_CLOCK_ERROR, j] - gain * clock_pull
        error_square = error**2 - 2 * speed.mean * error * clock_error + speed.square * clock_error**2
        gradient[RESIDUAL, j] -= weight * (error - speed.mean * clock_error)
        gradient[CLOCK, j] += weight * (speed.mean * error - speed.square * clock_error)
        gradient[NOISE, j] += weight * 0.5 * (error_square - precision - gain**2 * pull_variance)
        gradient[ODDS, j] += weight * is_wild[j]
        pull += error
        clock_pull += clock_error
        pull_variance = precision + (1 - gain) ** 2 * pull_variance
        pull_square = pull**2 - 2 * speed.mean * pull * clock_pull + speed.square * clock_pull**2
        gradient[STEP, j] += weight * 0.5 * (pull_square - pull_variance)


class _Sum(NamedTuple):
    """A sum over sets of wild visits. It and its gradients are relative to the greatest term so far, ``exp(top)``."""

    top: float
    total: float
    by_spread: float
    uniform: float  # One number serves every choice in drawing a set, being rescaled after each.


class _Work(NamedTuple):
    """Room for the filter's record, the grid, and the sums. All but the grid have a column for each visit."""

    record: np.ndarray
    speeds: np.ndarray
    weights: np.ndarray
    gradient: np.ndarray
    drawn: np.ndarray


@inner
def _add_set(
    visits: np.ndarray, spread: float, first: int, end: int, is_wild: np.ndarray, so_far: _Sum, work: _Work
) -> tuple[_Sum, float]:
    """The sum with the term of one more set, and that term's logarithm."""
    filtered = _filter(visits, first, end, is_wild, work.record)
    speed = _integrate(filtered.slope, filtered.curvature, spread, work.speeds, work.weights)
    log_term = filtered.constant + speed.log_integral
    if log_term - so_far.top < _LOG_NOTHING:
        return so_far, log_term
    top = max(so_far.top, log_term)
    kept = math.exp(so_far.top - top)
    term = math.exp(log_term - top)
    if kept < 1:
        _scale(work.gradient, first, end, kept)
    _add_gradient(first, end, is_wild, work.record, speed, term, work.gradient)
    total = kept * so_far.total + term
    share = term / total
    if so_far.uniform < share:
        for j in range(first, end):
            work.drawn[j] = is_wild[j]
    uniform = so_far.uniform / share if so_far.uniform < share else (so_far.uniform - share) / (1 - share)
    return _Sum(top, total, kept * so_far.by_spread + term * (speed.score_square - 1) / spread, uniform), log_term


@inner
def _scale(gradient: np.ndarray, first: int, end: int, factor: float) -> None:
    for row in range(len(gradient)):
        for j in range(first, end):
            gradient[row, j] *= factor


@inner
def _least(values: np.ndarray) -> int:
    """Its position. NumPy's own would allocate."""
    place = 0
    for k in range(len(values)):
        place = k if values[k] < values[place] else place
    return place


@inner
def _is_met(sets: np.ndarray, parent: int, first: int, end: int) -> bool:
    """Whether the set in the row ``parent`` holds that of an earlier row, and so has been reached from it."""
    for earlier in range(parent):
        lacking = 0.0
        for j in range(first, end):
            lacking += sets[earlier, j] > sets[parent, j]
        if lacking == 0:
            return True
    return False


@inner
def _sum_over_sets(
    visits: np.ndarray,
    spread: float,
    first: int,
    end: int,
    uniform: float,
    sets: np.ndarray,
    logs: np.ndarray,
    work: _Work,
) -> _Sum:
    """``sets`` is (2, `_BEAM`, visit), for those of two sizes in turn. ``logs`` has the terms of the larger."""
    so_far, _ = _add_set(visits, spread, first, end, sets[0, 0], _Sum(-np.inf, 0.0, 0.0, uniform), work)
    parents = 1
    for size in range(end - first):
        smaller = sets[size % 2]
        larger = sets[1 - size % 2]
        children = 0
        greatest = -np.inf
        for parent in range(parents):
            for trial in range(first, end):
                if smaller[parent, trial] or visits[ODDS, trial] == -np.inf:
                    continue
                smaller[parent, trial] = 1
                if not _is_met(smaller, parent, first, end):
                    so_far, log_term = _add_set(visits, spread, first, end, smaller[parent], so_far, work)
                    greatest = max(greatest, log_term)
                    place = children if children < _BEAM else _least(logs)
                    if children < _BEAM or log_term > logs[place]:
                        logs[place] = log_term
                        for j in range(first, end):
                            larger[place, j] = smaller[parent, j]
                        children = min(children + 1, _BEAM)
                smaller[parent, trial] = 0
        if not (children and greatest - so_far.top - math.log(so_far.total) > _LOG_NEGLIGIBLE):
            break
        parents = children
    return so_far


@linked("f2 f0 i1 f1")
def paths_kernel(
    visits: np.ndarray, spread: float, bounds: np.ndarray, uniform: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each history's log-likelihood; its gradients in ``visits`` and ``spread``; and a draw of which visits are wild.

    History h has the visits ``bounds[h] : bounds[h + 1]``. The draw takes a ``uniform`` number for each history, and
    means nothing if there are none. A wild visit's own density, and the prior, are in its ODDS.
    """
    count = visits.shape[1]
    histories = len(bounds) - 1
    if len(visits) != 5 or histories < 0 or bounds[0] != 0 or bounds[-1] != count or 0 < len(uniform) != histories:
        raise ValueError("the visits, the bounds and the uniform numbers do not agree")
    log_likelihood = np.empty(histories)
    by_spread = np.empty(histories)
    grid = np.empty((2, len(_NODES)))
    work = _Work(np.empty((4, count)), grid[0], grid[1], np.zeros(visits.shape), np.zeros(count))
    sets = np.zeros((2, _BEAM, count))
    logs = np.empty(_BEAM)
    for h in range(histories):
        first = bounds[h]
        end = bounds[h + 1]
        if not first < end <= count:
            raise ValueError("the bounds must increase")
        whole = _sum_over_sets(visits, spread, first, end, uniform[h] if len(uniform) else 0.0, sets, logs, work)
        log_likelihood[h] = whole.top + math.log(whole.total)
        by_spread[h] = whole.by_spread / whole.total
        _scale(work.gradient, first, end, 1 / whole.total)
    return log_likelihood, work.gradient, by_spread, work.drawn


@kernel
def draw_present(
    visits: np.ndarray, spread: float, bounds: np.ndarray, is_wild: np.ndarray, uniform: np.ndarray, normal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each history's speed and last level, drawn from their posterior given which visits are wild."""
    speed = np.empty(len(bounds) - 1)
    level = np.empty(len(speed))
    record = np.empty((4, visits.shape[1]))
    speeds = np.empty(len(_NODES))
    weights = np.empty(len(_NODES))
    for h in range(len(speed)):
        filtered = _filter(visits, bounds[h], bounds[h + 1], is_wild, record)
        _integrate(filtered.slope, filtered.curvature, spread, speeds, weights)
        remaining = uniform[h] * weights.sum()
        k = 0
        while k < len(weights) - 1 and remaining > weights[k]:
            remaining -= weights[k]
            k += 1
        speed[h] = speeds[k]
        level[h] = filtered.residual - speed[h] * filtered.clock + math.sqrt(filtered.variance) * normal[h]
    return speed, level

"""The likelihood of histories of readings, each with its own level, speed and wander, and perhaps wild visits.

At visit j of a history::

    residual[j] = speed * clock[j] + level[j] + noise     where log speed ~ Normal(0, spread)
    level[j] = level[j - 1] + a normal step               (the first step, from 0, is the asset's own level)

Given the speed, a Kalman filter integrates the levels out, and leaves a log-likelihood that is quadratic in the speed.
The speed is integrated on a grid. The gradient is the posterior mean of the smoother's (Koopman and Shephard 1992).

A wild visit says nothing of its path, so it is skipped. The sum over which visits are wild takes none, and each alone.
While the likeliest of those is not negligible, it is held as wild, and each other visit is tried beside it.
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
    """The log of the integral over the speed; and posterior means of the speed, its square, and (log speed / spread)^2."""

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


@inner
def _scale(gradient: np.ndarray, first: int, end: int, factor: float) -> None:
    for row in range(len(gradient)):
        for j in range(first, end):
            gradient[row, j] *= factor


@linked("f2 f0 i1 f1")
def paths_kernel(
    visits: np.ndarray, spread: float, bounds: np.ndarray, uniform: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each history's log-likelihood; its gradients in ``visits`` and ``spread``; and a draw of which visits are wild.

    History h has the visits ``bounds[h] : bounds[h + 1]``. The draw takes a ``uniform`` number for each history, and is
    left out if there are none. A wild visit's own density, and the prior, are in its ODDS.
    """
    count = visits.shape[1]
    histories = len(bounds) - 1
    if len(visits) != 5 or histories < 0 or bounds[0] != 0 or bounds[-1] != count or 0 < len(uniform) != histories:
        raise ValueError("the visits, the bounds and the uniform numbers do not agree")
    log_likelihood = np.empty(histories)
    by_spread = np.zeros(histories)
    gradient = np.zeros(visits.shape)
    drawn = np.zeros(count)
    is_wild = np.zeros(count)
    record = np.empty((4, count))
    speeds = np.empty(len(_NODES))
    weights = np.empty(len(_NODES))
    for h in range(histories):
        first = bounds[h]
        end = bounds[h + 1]
        if not first < end <= count:
            raise ValueError("the bounds must increase")
        top = -np.inf  # The sums are of weights relative to the greatest so far, whose logarithm this is.
        total = 0.0
        chance = uniform[h] if len(uniform) else 0.0
        for depth in range(end - first):
            likeliest = -1
            greatest = -np.inf
            for trial in range(first - (depth == 0), end):  # The one before the first stands for no wild visit.
                is_visit = trial >= first
                if is_visit and (is_wild[trial] or visits[ODDS, trial] == -np.inf):
                    continue
                if is_visit:
                    is_wild[trial] = 1
                filtered = _filter(visits, first, end, is_wild, record)
                speed = _integrate(filtered.slope, filtered.curvature, spread, speeds, weights)
                log_weight = filtered.constant + speed.log_integral
                if log_weight > top:
                    factor = math.exp(top - log_weight)
                    _scale(gradient, first, end, factor)
                    by_spread[h] *= factor
                    total *= factor
                    top = log_weight
                if not log_weight - top < _LOG_NOTHING:
                    weight = math.exp(log_weight - top)
                    total += weight
                    by_spread[h] += weight * (speed.score_square - 1) / spread
                    _add_gradient(first, end, is_wild, record, speed, weight, gradient)
                    share = weight / total  # One uniform number serves every choice, being rescaled after each.
                    if chance < share:
                        for j in range(first, end):
                            drawn[j] = is_wild[j]
                    chance = chance / share if chance < share else (chance - share) / (1 - share)
                if is_visit:
                    is_wild[trial] = 0
                    if log_weight > greatest:
                        greatest = log_weight
                        likeliest = trial
            if not greatest - top - math.log(total) > _LOG_NEGLIGIBLE:
                break
            is_wild[likeliest] = 1
        log_likelihood[h] = top + math.log(total)
        by_spread[h] /= total
        _scale(gradient, first, end, 1 / total)
    return log_likelihood, gradient, by_spread, drawn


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

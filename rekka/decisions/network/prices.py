"""The prices that make the bound highest, by the level method of Lemaréchal, Nemirovskii and Nesterov (1995).

The bound is concave and piecewise linear in the prices, and each evaluation gives a plane that lies above it. The next
prices are the nearest to the best so far at which every plane reaches a chosen level. If there are none, the bound
cannot reach that level: so the search ends with a proof of how near the highest bound it is.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls

from rekka.decisions.network.relaxation import Dual, LagrangianRelaxation
from rekka.kernels.planning.programme import Cases

_TOLERANCE = 1e-7  # As a share of the bound.
_ROUGH_TOLERANCE = 2e-6  # For more than a few cases, where each step costs more.
_FEW = 500
_SAMPLE = 5000  # Cases that stand for a large network, whose own prices are then only refined.
_MOST_STEPS = 2000
_REFINING_STEPS = 40


def _nearest(normals: np.ndarray, shortfalls: np.ndarray) -> np.ndarray | None:
    """The shortest step with ``normals @ step >= shortfalls``, or None. (Lawson and Hanson, 1974, chapter 23.)"""
    lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    distances = shortfalls / lengths
    scale = distances.max()
    system = np.vstack([normals.T / lengths, np.maximum(distances / scale, -1e9)])
    target = np.append(np.zeros(normals.shape[1]), 1.0)
    residual = system @ nnls(system, target, maxiter=50 * len(lengths))[0] - target
    return None if residual[-1] > -1e-12 else -scale * residual[:-1] / residual[-1]


def maximise(
    bound: Callable[[np.ndarray], tuple[float, np.ndarray]],
    start: np.ndarray,
    signs: np.ndarray,
    scale: np.ndarray,
    tolerance: float,
    rise: float = 0.1,
    steps: int = _MOST_STEPS,
) -> np.ndarray:
    """The prices, with ``signs @ prices >= 0``, at which ``bound`` is highest.

    Distances are measured in units of ``scale``. The first level is higher than the start by the share ``rise``.
    """
    best = start
    highest, slope = bound(best)
    slopes = [slope]
    intercepts = [highest - slope @ best]
    ceiling = np.inf
    gain = rise * abs(highest)
    for _ in range(steps):
        if ceiling - highest <= tolerance * abs(highest) or gain == 0:
            break
        level = highest + min(gain, (ceiling - highest) / 2)
        normals = np.vstack([slopes, signs])
        shortfalls = np.append(level - np.array(intercepts), np.zeros(len(signs))) - normals @ best
        step = _nearest(normals * scale, shortfalls)
        if step is None:
            ceiling = level
            continue
        prices = np.linalg.solve(signs, np.maximum(signs @ (best + step * scale), 0))
        value, slope = bound(prices)
        slopes.append(slope)
        intercepts.append(value - slope @ prices)
        if value - highest > (level - highest) / 2:
            gain *= 2
        elif value < highest - 3 * (level - highest):
            gain = max((level - highest) / 2, tolerance * abs(highest) / 2)
        if value > highest:
            best = prices
            highest = value
    return best


def _sample(relaxation: LagrangianRelaxation) -> Dual:
    """Evenly spaced cases, each weighted for those about it. Heavy ones are all kept."""
    weight = relaxation.case_weight
    picks = np.searchsorted(weight.cumsum(), (np.arange(_SAMPLE) + 0.5) / _SAMPLE * weight.sum())
    kept, counts = np.unique(picks, return_counts=True)
    cases = Cases(*(array[kept] for array in relaxation.cases))
    return Dual(relaxation, cases, relaxation.terminal_value.value[kept], counts / _SAMPLE * weight.sum())


def best_prices(relaxation: LagrangianRelaxation) -> np.ndarray:
    """As present values. With carry-over they never rise, since money can always wait."""
    horizon = relaxation.budget.horizon
    signs = np.eye(horizon) - relaxation.budget.carries_over * np.eye(horizon, k=1)
    scale = np.sqrt(relaxation.discounts[:horizon])
    dual = Dual(relaxation, relaxation.cases, relaxation.terminal_value.value, relaxation.case_weight)
    tolerance = _TOLERANCE if len(relaxation.case_weight) <= _FEW else _ROUGH_TOLERANCE
    if len(relaxation.case_weight) <= 2 * _SAMPLE:
        return maximise(dual, np.zeros(horizon), signs, scale, tolerance)
    rough = maximise(_sample(relaxation), np.zeros(horizon), signs, scale, tolerance)
    return maximise(dual, rough, signs, scale, tolerance, rise=2e-5, steps=_REFINING_STEPS)

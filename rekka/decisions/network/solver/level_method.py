"""The prices that make the bound highest, by the level method of Lemaréchal, Nemirovskii and Nesterov (1995).

The bound is concave and piecewise linear in the prices, and each evaluation gives a plane that lies above it. The next
prices are the nearest to the best so far at which every plane reaches a chosen level. If there are none, the bound
cannot reach that level: so the search ends with a proof of how near the highest bound it is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

CONVERGED = "converged"
STEP_LIMIT = "step limit"
_MOST_STEPS = 2000


class Maximum(NamedTuple):
    prices: np.ndarray
    value: float
    status: str  # Whether the value is proved to be within the tolerance of the highest, or the steps ran out.


class Region(NamedTuple):
    """Valid prices have ``signs @ prices >= 0``, and ``sums @ prices <= 1``. Distances are in units of ``scale``."""

    signs: np.ndarray
    sums: np.ndarray
    scale: np.ndarray

    def nearest(self, prices: np.ndarray) -> np.ndarray:
        """To prices that only rounding has made invalid."""
        prices = np.linalg.solve(self.signs, np.maximum(self.signs @ prices, 0))
        return prices / (self.sums @ prices).max(initial=1)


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
    region: Region,
    tolerance: float,
    unit: float,
    rise: float = 0.1,
    steps: int = _MOST_STEPS,
) -> Maximum:
    """The valid prices at which ``bound`` is highest. The first level is higher than the start by ``rise``.

    That and ``tolerance`` are shares of the bound, or of ``unit`` if that is greater.
    """
    best = start
    highest, slope = bound(best)
    slopes = [slope]
    intercepts = [highest - slope @ best]
    floors = np.append(np.zeros(len(region.signs)), -np.ones(len(region.sums)))
    ceiling = np.inf
    gain = rise * max(abs(highest), unit)
    for _ in range(steps):
        precision = tolerance * max(abs(highest), unit)
        if ceiling - highest <= precision:
            return Maximum(best, highest, CONVERGED)
        level = highest + min(gain, (ceiling - highest) / 2)
        normals = np.vstack([slopes, region.signs, -region.sums])
        shortfalls = np.append(level - np.array(intercepts), floors) - normals @ best
        step = _nearest(normals * region.scale, shortfalls)
        if step is None:
            ceiling = level
            continue
        prices = region.nearest(best + step * region.scale)
        value, slope = bound(prices)
        slopes.append(slope)
        intercepts.append(value - slope @ prices)
        if value - highest > (level - highest) / 2:
            gain *= 2
        elif value < highest - 3 * (level - highest):
            gain = max((level - highest) / 2, precision / 2)
        if value > highest:
            best = prices
            highest = value
    return Maximum(best, highest, STEP_LIMIT)

"""Coordinates in which a skewed posterior is nearer to normal, so that NUTS needs fewer steps.

The logarithm of a rare event's rate, or of a small variance, has a long tail on one side and a cliff on the other. So
each parameter is bent along a hyperbola, which stretches one side and shrinks the other. This is a change of variables
with its Jacobian: a poor choice slows the sampler, and changes no result.
"""

import numpy as np

from rekka.inference.mode import Density, Mode
from rekka.support.hints import Array

_REACH = 2.0  # In standard deviations: where the two sides are matched.
_MOST_SKEW = 0.85


@np.errstate(all="ignore")  # A point past a cliff has no finite density.
def _profile_reach(target: Density, mode: Mode, side: int) -> np.ndarray:
    """How far each parameter goes to one side, the others following it, before the density has fallen to `_REACH`."""
    root = mode.root()
    covariance = root @ root
    sd = np.sqrt(np.diag(covariance))
    directions = side * covariance / sd[:, None]
    offsets = _REACH * directions
    for _ in range(4):
        values, gradients = target.at_each(mode.point + offsets, 1.0)
        # A Newton step in the other parameters, and the height that it should gain.
        steps = gradients @ covariance
        steps -= (np.diag(steps) / sd * side)[:, None] * directions
        gain = (steps * gradients).sum(axis=1) / 2
        is_near = np.abs(gain) < _REACH**2
        fall = np.nan_to_num(mode.value - values - np.where(is_near, gain, 0), nan=np.inf)
        factor = np.clip(_REACH / np.sqrt(2 * np.maximum(fall, 1e-6)), 0.6, 1.5)
        offsets = (offsets + np.where(is_near[:, None], steps, 0)) * factor[:, None]
    return np.abs(np.diag(offsets))


class Unskewed:
    """The ``target`` as a density of y, where a parameter is ``mode + scale * (y + skew * (sqrt(1 + y^2) - 1))``."""

    def __init__(self, target: Density, mode: Mode) -> None:
        self.size = self.parameters = target.size
        self._target = target
        self._origin = mode.point
        below = _profile_reach(target, mode, -1)
        above = _profile_reach(target, mode, 1)
        self._scale = (above + below) / (2 * _REACH)
        skew = (above - below) / (2 * self._scale * (np.hypot(1, _REACH) - 1))
        self._skew = np.clip(skew, -_MOST_SKEW, _MOST_SKEW)

    def original(self, y: np.ndarray) -> np.ndarray:
        """The target's own points."""
        return self._origin + self._scale * (y + self._skew * (np.hypot(1, y) - 1))

    def _with_jacobian(self, y: np.ndarray, value: Array, gradient: np.ndarray) -> tuple[Array, np.ndarray]:
        radius = np.hypot(1, y)
        slope = 1 + self._skew * y / radius
        return value + np.log(slope).sum(axis=-1), gradient * self._scale * slope + self._skew / (radius**3 * slope)

    def __call__(self, point: np.ndarray, prior_weight: float = 1.0) -> tuple[float, np.ndarray]:
        return self._with_jacobian(point, *self._target(self.original(point), prior_weight))

    def at_each(self, points: np.ndarray, prior_weight: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        return self._with_jacobian(points, *self._target.at_each(self.original(points), prior_weight))

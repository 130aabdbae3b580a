"""The maximum of a log-density, and the curvature there."""

import functools
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.optimize


class Density(Protocol):
    """A log-density with its gradient, at one point or at each of many. ``prior_weight`` multiplies the log prior."""

    size: int
    parameters: int

    def __call__(self, point: np.ndarray, prior_weight: float) -> tuple[float, np.ndarray]: ...

    def at_each(self, points: np.ndarray, prior_weight: float) -> tuple[np.ndarray, np.ndarray]: ...


# Parameters are on a scale near 1, so less curvature than this (a standard error of 300) is none.
_FLAT = 1e-5
LEAST_CURVATURE = 0.1  # The priors alone have about 1, so less means that the search stopped short of a mode.
_STEP = 1e-4  # For differences of the gradient.


@dataclass(frozen=True)
class Mode:
    point: np.ndarray
    value: float
    curvatures: np.ndarray  # Eigenvalues of minus the Hessian.
    axes: np.ndarray
    converged: bool

    def root(self, least: float = _FLAT) -> np.ndarray:
        """A symmetric R such that ``point + R @ z`` is the normal approximation, for standard normal z."""
        return (self.axes / np.sqrt(np.maximum(self.curvatures, least))) @ self.axes.T

    def flat_directions(self) -> np.ndarray:
        """Rows along which the density does not change, each as long as `root` takes it to be."""
        return self.axes.T[self.curvatures < _FLAT] / np.sqrt(_FLAT)

    def flat_parameters(self) -> np.ndarray:
        """Positions of the parameters that can move without changing the density."""
        return np.flatnonzero((self.axes[:, self.curvatures < _FLAT] ** 2).sum(axis=1) > 0.02)


def _curvature(log_density: Density, point: np.ndarray, prior_weight: float) -> tuple[np.ndarray, np.ndarray]:
    steps = _STEP * np.eye(log_density.parameters, log_density.size)
    below, above = np.split(log_density.at_each(point + np.vstack([-steps, steps]), prior_weight)[1], 2)
    rows = (below - above)[:, : log_density.parameters]
    return np.linalg.eigh(np.nan_to_num(rows + rows.T) / (4 * _STEP))


def find_mode(log_density: Density, prior_weight: float = 1.0, held: np.ndarray | bool = False) -> Mode:
    """Quasi-Newton steps from 0, then Newton's, which end at the maximum or run off along a flat direction.

    The curvature is that of the first ``parameters`` elements. If there are others, the mode is only a starting point,
    and the elements marked in ``held`` stay at 0.
    """
    size = log_density.size
    density = functools.partial(log_density, prior_weight=prior_weight)

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(point)
        finite = np.isfinite(value) and np.isfinite(gradient).all()
        return (-value, np.where(held, 0.0, -gradient)) if finite else (1e300, np.zeros(size))

    options = {"maxiter": 500, "maxcor": 30, "ftol": 1e-12}
    point = scipy.optimize.minimize(loss, np.zeros(size), jac=True, method="L-BFGS-B", options=options).x
    value, gradient = density(point)
    if log_density.parameters < size:
        return Mode(point, value, *_curvature(log_density, point, prior_weight), converged=False)
    for _ in range(100):
        curvatures, axes = _curvature(log_density, point, prior_weight)
        step = axes @ (axes.T @ gradient / np.maximum(np.abs(curvatures), _FLAT / 100))
        gain = float(gradient @ step)
        if not gain > 1e-9:
            break
        for shrink in min(1, 3 / np.abs(step).max()) * 0.5 ** np.arange(30):
            trial, slope = density(point + shrink * step)
            if trial >= value - 1e-9 * (1 + abs(value)) and np.isfinite(slope).all():
                point = point + shrink * step
                value = trial
                gradient = slope
                break
        else:
            break
    return Mode(point, value, curvatures, axes, converged=bool(np.isfinite(value) and gain < 1e-4))

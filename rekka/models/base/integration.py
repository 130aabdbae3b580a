"""Each group's likelihood with its normal effects integrated out, by adaptive Gauss-Hermite quadrature."""

import itertools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.special

ByGroup: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""Each group's log-likelihood, given effects shaped (group, effect)."""

_STEP = 0.02  # For differences. Effects are on a log scale, so none needs another.
_MOST_NODES = 130  # In the whole grid: 7 for each of two effects, and 5 for each of three.
_MOST_NEWTON_STEPS = 30


def _derivatives(log_likelihood: ByGroup, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each group's gradient and Hessian, by central differences."""
    groups, size = effects.shape
    steps = _STEP * np.eye(size)
    here = log_likelihood(effects)

    def slope_and_bend(step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        above = log_likelihood(effects + step)
        below = log_likelihood(effects - step)
        return (above - below) / (2 * _STEP), (above + below - 2 * here) / _STEP**2

    gradient = np.empty((groups, size))
    hessian = np.empty((groups, size, size))
    for k in range(size):
        gradient[:, k], hessian[:, k, k] = slope_and_bend(steps[k])
    for j, k in itertools.combinations(range(size), 2):
        _, diagonal_bend = slope_and_bend(steps[j] + steps[k])
        hessian[:, j, k] = hessian[:, k, j] = (diagonal_bend - hessian[:, j, j] - hessian[:, k, k]) / 2
    return gradient, hessian


def _peaks(
    log_likelihood: ByGroup, mean: np.ndarray, sd: np.ndarray, effects: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each group's posterior mode and its covariance there, by Newton's method from ``effects``."""
    prior_precision = np.eye(effects.shape[1]) / sd[:, None] ** 2
    for _ in range(_MOST_NEWTON_STEPS):
        gradient, hessian = _derivatives(log_likelihood, effects)
        curvatures, axes = np.linalg.eigh(-hessian)
        information = (axes * curvatures.clip(min=0)[:, None]) @ axes.swapaxes(1, 2)
        covariance = np.linalg.inv(information + prior_precision)
        pull = gradient - (effects - mean) / sd**2
        step = np.einsum("gij,gj->gi", covariance, pull)
        effects = effects + step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        if (step * pull).sum(axis=1).max() < 1e-2:
            break
    return effects, covariance


def integrated(log_likelihood: ByGroup, mean: np.ndarray, sd: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Each group's marginal log-likelihood, for effects that are independent and normal.

    Their ``mean`` and ``sd`` broadcast to the shape of ``guess``, which is near their posterior: (group, effect).
    """
    size = guess.shape[1]
    sd = np.broadcast_to(sd, guess.shape)
    centre, covariance = _peaks(log_likelihood, mean, sd, guess)
    root = np.linalg.cholesky(covariance)
    nodes, weights = scipy.special.roots_hermitenorm(min(int(_MOST_NODES ** (1 / size)), 7))
    total = np.full(len(guess), -np.inf)
    for index in map(list, itertools.product(range(len(nodes)), repeat=size)):
        effects = centre + root @ nodes[index]
        log_prior = -(((effects - mean) / sd) ** 2 / 2 + np.log(sd)).sum(axis=1)
        log_weight = (np.log(weights[index] / weights.sum()) + nodes[index] ** 2 / 2).sum()
        total = np.logaddexp(total, log_likelihood(effects) + log_prior + log_weight)
    return total + np.linalg.slogdet(root)[1]

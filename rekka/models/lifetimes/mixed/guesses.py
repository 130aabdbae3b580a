"""Rough guesses at each group's epsilon and rho, given the other parameters.

They centre the sampler's coordinates, and the grids that integrate the two out. A poor guess costs time, and changes
no result. ``xp`` is NumPy, or PyTensor's tensor module.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from rekka.models.lifetimes.data import LifetimeData
from rekka.support.hints import Array


class RoughFits(NamedTuple):
    """A Weibull curve fitted to each group alone. Each field has a value for each group."""

    failures: Array
    log_age: Array  # The mean over those failures.
    shape: Array
    shape_precision: Array
    log_cumulative_hazard: Array  # At that age.


class Guess(NamedTuple):
    """The rough mean and standard deviation of a logarithm, for each group."""

    centre: Array
    spread: Array


def rough_group_fits(lives: LifetimeData) -> RoughFits:
    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(lives.group, values)

    failures = total(lives.failures)
    log_age = total(lives.failures * np.log(lives.exit)) / np.maximum(failures, 1)
    log_age[failures == 0] = lives.reference().log_age
    log_exit = np.log(lives.exit) - log_age[lives.group]
    log_entry = np.log(np.clip(lives.entry / lives.exit, 1e-100, 1 - 1e-6)) + log_exit
    shape = np.full(len(failures), 2.0)
    for _ in range(30):  # Newton's method on the profile likelihood, with one failure's worth of pull towards 2.
        at_exit = lives.weight * np.exp(np.minimum(shape[lives.group] * log_exit, 300))
        at_entry = lives.weight * np.exp(np.minimum(shape[lives.group] * log_entry, 300))
        exposure, slope, curvature = (total(at_exit * log_exit**p - at_entry * log_entry**p) for p in range(3))
        mean = slope / exposure
        precision = failures * np.maximum(curvature / exposure - mean**2 + shape**-2.0, 0.01 * shape**-2.0)
        step = ((failures + 1) / shape - 0.5 - failures * mean) / (precision + shape**-2.0)
        shape = np.clip(shape + step, shape / 2, np.minimum(2 * shape, 50))
    return RoughFits(failures, log_age, shape, precision, np.log(np.maximum(failures, 1) / exposure))


def group_means(lives: LifetimeData) -> np.ndarray:
    """(group, term): the average covariates."""
    sums = [np.bincount(lives.group, lives.weight * column) for column in lives.x.T]
    return np.column_stack(sums) / np.bincount(lives.group, lives.weight)[:, None]


def log_rho_guess(
    rough: RoughFits, log_rate: Array, shape: Array, phi: Array, psi: Array, xp: ModuleType, slope: Array = 0.0
) -> Guess:
    """From rho's prior, the group's own shape, and the shape that its level asks for.

    For that, log epsilon is taken to be ``slope * (rho - 1)``, with the precision ``phi``.
    """
    level_precision = rough.failures * phi / (rough.failures + phi)
    leverage = rough.log_age + slope / shape  # Of the group's shape on its level.
    precision = psi / shape**2 + rough.shape_precision + level_precision * leverage**2
    from_level = level_precision * leverage * (rough.log_cumulative_hazard - log_rate + slope)
    mean = (psi / shape + rough.shape_precision * rough.shape + from_level) / precision
    group_shape = (mean + xp.sqrt(mean**2 + 4 / precision)) / 2  # Always positive.
    return Guess(xp.log(group_shape / shape), 1 / (group_shape * xp.sqrt(precision)))


def log_epsilon_guess(failures: Array, exposure: Array, phi: Array, xp: ModuleType, mean: Array = 1.0) -> Guess:
    """From the gamma posterior that exact lifetimes give, if the prior has the shape ``phi`` and this ``mean``."""
    return Guess(xp.log((phi + failures) / (phi / mean + exposure)), 1 / xp.sqrt(phi + failures))

"""Each group's likelihood with its epsilon and rho integrated out, for comparing models."""

import numpy as np
import scipy.special
import xarray as xr

from rekka.kernels.lifetimes.weibull import log_bounds, weibull_kernel
from rekka.models.base.copula import Copula, log_gamma_density
from rekka.models.lifetimes.data import LifetimeData
from rekka.models.lifetimes.mixed.guesses import Guess, group_means, log_epsilon_guess, log_rho_guess, rough_group_fits

_STEP = 0.2
_GRID = _STEP * np.arange(-22, 14)
# The trapezoid rule in the inverse hyperbolic sine of a standardised value, reaching far into the long left tail.
_NODES = 1.65 * np.sinh(_GRID / 1.1)[:, None]
_LOG_WEIGHTS = np.log(1.5 * _STEP * np.cosh(_GRID / 1.1))[:, None]


def standardised_rho(lives: LifetimeData, posterior: xr.Dataset) -> Guess:
    """The posterior mean and spread of each group's log rho, measured from the guess that `Marginal` makes."""
    shape, phi, psi = (posterior[name].values[..., None] for name in ("shape", "phi", "psi"))
    log_rate = posterior["beta"].values @ group_means(lives).T
    guess = log_rho_guess(rough_group_fits(lives), log_rate, shape, phi, psi, np)
    standardised = (np.log(posterior["rho"].values) - guess.centre) / guess.spread
    return Guess(standardised.mean(axis=(0, 1)), standardised.std(axis=(0, 1)))


class Marginal:
    """Integrates on a grid around the guesses at each group's epsilon and rho.

    ``rho_latent`` is from `standardised_rho`. Without a copula, rho is 1.
    """

    def __init__(self, lives: LifetimeData, copula: Copula | None = None, rho_latent: Guess | None = None) -> None:
        self.lives = lives
        self.copula = copula
        self.rho_latent = rho_latent
        self.rough = rough_group_fits(lives)
        self.mean_x = group_means(lives)
        self.group_starts = np.flatnonzero(np.diff(lives.group, prepend=-1))
        self.exact = lives.lower == lives.upper
        # A failure between two looks is split in two: survival to the first look, and failure by the second. The
        # log-likelihood of all but that last part is linear in epsilon.
        self.between = np.flatnonzero(np.isfinite(lives.upper) & ~self.exact)
        self.survival_bounds = log_bounds(lives.lower, np.full(len(lives.lower), np.inf), lives.entry)
        lower = lives.lower[self.between]
        self.failure_bounds = log_bounds(lower, lives.upper[self.between], lower)

    def _total(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(self.lives.weight * values, self.group_starts)

    def _given_rho(self, log_rate: np.ndarray, group_shape: np.ndarray, phi: float) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of log epsilon; and at each, the log-likelihood plus its log-weight. Both are (node, group)."""
        shape = group_shape[self.lives.group]
        log_age = np.log(np.where(self.exact, self.lives.lower, 1.0))
        log_hazards = self._total(self.exact * (log_rate + np.log(shape) + (shape - 1) * log_age))
        exposure = -self._total(weibull_kernel(log_rate, shape, *self.survival_bounds)[0])
        exact_failures = self._total(self.exact)
        group = self.lives.group[self.between]
        weight = self.lives.weight[self.between]

        def failures_between(log_epsilon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Their log-likelihood in each group, and its slope."""
            shifted = log_rate[self.between] + log_epsilon[group]
            logp, slope, _ = weibull_kernel(shifted, shape[self.between], *self.failure_bounds)
            return np.bincount(group, weight * logp, len(exposure)), np.bincount(group, weight * slope, len(exposure))

        centre, spread = log_epsilon_guess(self.rough.failures, exposure, phi, np)
        for _ in range(20 if len(group) else 0):  # Move the grid to the peak.
            _, slope = failures_between(centre)
            gap = log_epsilon_guess(exact_failures + slope, exposure, phi, np).centre - centre
            centre = centre + gap / 2
            if (np.abs(gap) < 0.05 * spread).all():
                break
        log_epsilon = centre + spread * _NODES
        terms = log_hazards + exact_failures * log_epsilon - exposure * np.exp(np.minimum(log_epsilon, 100))
        terms += _LOG_WEIGHTS + np.log(spread)
        if len(group):
            terms += [failures_between(node)[0] for node in log_epsilon]
        return log_epsilon, terms

    def __call__(
        self, beta: np.ndarray, shape: float, phi: float, psi: float = 1.0, dependence: float = 0.0
    ) -> np.ndarray:
        """Each group's log-likelihood, for one draw of the parameters."""
        log_rate = self.lives.x @ beta
        groups = len(self.group_starts)
        if self.copula is None or self.rho_latent is None:
            log_epsilon, terms = self._given_rho(log_rate, np.full(groups, shape), phi)
            return scipy.special.logsumexp(terms + log_gamma_density(log_epsilon, phi), axis=0)
        guess = log_rho_guess(self.rough, self.mean_x @ beta, shape, phi, psi, np)
        log_rho = np.clip(
            guess.centre + guess.spread * (self.rho_latent.centre + self.rho_latent.spread * _NODES), -200, 6
        )
        log_epsilon, terms = np.stack(
            [self._given_rho(log_rate, shape * np.exp(node), phi) for node in log_rho], axis=2
        )
        terms += _LOG_WEIGHTS + np.log(self.rho_latent.spread * guess.spread)
        both = np.stack(np.broadcast_arrays(log_epsilon, log_rho), axis=-1)
        terms += self.copula.log_density(both, np.array([phi, psi]), dependence)
        return scipy.special.logsumexp(np.nan_to_num(terms, nan=-np.inf).reshape(-1, groups), axis=0)

"""Each group's epsilon and rho, sampled in coordinates whose posterior is near standard normal. It imports PyMC.

A group with thousands of failures pins down ``log epsilon + shape rho log t``, while one with none follows its prior.
Neither a centred nor a non-centred form suits both. So each logarithm is measured from a guess at its conditional
posterior. This is a change of variables with its Jacobian, which leaves the model as it is.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from rekka.likelihoods.copula import GammaLogitOp, SecondMarginOp, copula_logp, log_gamma_logp
from rekka.likelihoods.latent import latent_vector
from rekka.likelihoods.weibull import weibull_logp
from rekka.models.base.copula import Copula, Dependence
from rekka.models.lifetimes.data import LifetimeData
from rekka.models.lifetimes.mixed.guesses import (
    Guess,
    RoughFits,
    group_means,
    log_epsilon_guess,
    log_rho_guess,
    rough_group_fits,
)
from rekka.support.hints import Tensor


class _Gamma(NamedTuple):
    """Coordinates z of a ``Gamma(phi, phi)`` variable whose logarithm is ``centre + spread * z``."""

    centre: Tensor
    spread: Tensor
    phi: Tensor

    def logp(self, latent: Tensor) -> Tensor:
        return (log_gamma_logp(self.centre + self.spread * latent, self.phi) + pt.log(self.spread)).sum()

    def draw(self) -> Tensor:
        value = pm.Gamma.dist(self.phi, self.phi, size=self.centre.shape)
        return (pt.log(pt.maximum(value, 1e-300)) - self.centre) / self.spread


class _GammaGivenRho(NamedTuple):
    """The same for epsilon, when a copula joins it to a known rho."""

    centre: Tensor
    spread: Tensor
    phi: Tensor
    log_rho: Tensor
    psi: Tensor
    dependence: Tensor
    family: Tensor

    def logp(self, latent: Tensor) -> Tensor:
        both = pt.stack([self.centre + self.spread * latent, self.log_rho], axis=1)
        logits, *_ = GammaLogitOp()(both, pt.stack([self.phi, self.psi]))
        copula = copula_logp(logits, self.dependence, self.family)
        return _Gamma(self.centre, self.spread, self.phi).logp(latent) + copula.sum()

    def draw(self) -> Tensor:
        noise = pm.Exponential.dist(1.0, size=(self.centre.shape[0], 2))
        phis = pt.stack([self.psi, self.phi])
        log_epsilon = SecondMarginOp()(noise, self.log_rho, phis, self.dependence[None], self.family)
        return (log_epsilon - self.centre) / self.spread


class Frailties:
    """Adds the groups' effects to the current PyMC model. The lives and their ``beta`` only guide the sampler."""

    def __init__(self, lives: LifetimeData, groups: pd.Categorical, beta: Tensor, shape: Tensor, phi: Tensor) -> None:
        pm.modelcontext(None).add_coord("group", list(groups.categories))
        self._lives = lives
        self._beta = beta
        self._shape = shape
        self._phi = phi
        self._rough = RoughFits(*(pm.Data(f"rough_{name}", x) for name, x in rough_group_fits(lives)._asdict().items()))
        self._group = pm.Data("unit_group", lives.group, dims="unit")

    def _epsilon_guess(self, log_rate: Tensor, shape: Tensor, phi: Tensor, mean: Tensor = 1.0) -> Guess:
        rough_exit = pm.Data("rough_exit", self._lives.exit)
        entry = pm.Data("rough_entry", self._lives.entry)
        by_unit = -pm.Data("rough_weight", self._lives.weight) * weibull_logp(
            log_rate, shape, rough_exit, np.inf, entry
        )
        exposure = pt.zeros_like(self._rough.failures)[self._group].inc(by_unit)
        return log_epsilon_guess(self._rough.failures, exposure, phi, pt, mean)

    def _log_effect(self, name: str, coordinates: _Gamma | _GammaGivenRho) -> Tensor:
        log_effect = coordinates.centre + coordinates.spread * latent_vector(name, coordinates, "group")
        pm.Deterministic(name, pt.exp(log_effect), dims="group")
        return log_effect

    def epsilon(self, log_rate: Tensor) -> Tensor:
        """Each unit's log epsilon, where a group's epsilon is ``Gamma(phi, phi)``."""
        guess = self._epsilon_guess(log_rate, self._shape, self._phi)
        return self._log_effect("epsilon", _Gamma(*guess, self._phi))[self._group]

    def epsilon_and_rho(
        self, log_rate: Tensor, psi: Tensor, copula: Copula, dependence: Dependence
    ) -> tuple[Tensor, Tensor]:
        """Each unit's log epsilon and its rho. They are ``Gamma(phi, phi)`` and ``Gamma(psi, psi)``, with a copula."""
        group_log_rate = pm.Data("group_x", group_means(self._lives)) @ self._beta
        # The guesses follow the dependence, which could otherwise move only as fast as all the groups together.
        correlation = copula.correlation(dependence.parameter)
        slope = correlation * pt.sqrt(psi / self._phi)
        phi_given_rho = self._phi / (1 - correlation**2)
        rho_guess = log_rho_guess(self._rough, group_log_rate, self._shape, phi_given_rho, psi, pt, slope)
        log_rho = self._log_effect("rho", _Gamma(*rho_guess, psi))
        rho = pt.exp(log_rho)[self._group]
        guess = self._epsilon_guess(log_rate, self._shape * rho, phi_given_rho, pt.exp(slope * log_rho))
        log_epsilon = self._log_effect("epsilon", _GammaGivenRho(*guess, self._phi, log_rho, psi, *dependence))
        return log_epsilon[self._group], rho

"""What a fitted mixed Weibull model adds: its groups, and their population."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError
from rekka.models.base.arguments import amounts
from rekka.models.base.copula import Copula
from rekka.models.base.covariates import At
from rekka.models.base.fit import ModelView
from rekka.models.base.groups import (
    gamma_epsilon,
    group_effects,
    known_groups,
    quadrant_names,
    quadrant_probabilities,
    ranking,
)
from rekka.models.base.leaving_out import GroupLikelihoods
from rekka.models.lifetimes.data import LifetimeData
from rekka.models.lifetimes.mixed.guesses import Guess
from rekka.models.lifetimes.mixed.marginal import Marginal
from rekka.models.lifetimes.weibull.fit import WeibullFit
from rekka.support.hints import Label, Numbers
from rekka.tables.translation import own_table

QUADRANTS = quadrant_names("speed", "acceleration")


class _MixedModel(ModelView, Protocol):
    copula: str
    acceleration: bool


class MixedWeibullFit(WeibullFit):
    """A fitted mixed Weibull model.

    With the group's column in ``at``, a prediction is for that group, and a group that the fit has not seen draws from
    the population. Without the column it is for the standard, epsilon = rho = 1.
    """

    parameters = ("beta", "shape", "phi", "psi", "dependence")
    positive = ("shape", "phi", "psi", "epsilon", "rho")
    model: _MixedModel

    @cached_property
    def _copula(self) -> Copula:
        return Copula(self.model.copula, 2)

    def _population(self) -> tuple[np.ndarray, np.ndarray]:
        """Phi and psi, shaped (chain, draw, 2); and the dependence, shaped (chain, draw)."""
        if not self.model.acceleration:
            raise DataError("The random-proportional model has no acceleration. Fit with acceleration=True.")
        posterior = self.posterior
        return np.stack([posterior["phi"], posterior["psi"]], axis=-1), self._copula.dependence(posterior)

    def _draw_effects(self, rng: np.random.Generator) -> list[np.ndarray]:
        """A new group's epsilon and rho."""
        return list(np.moveaxis(self._copula.draw(*self._population(), rng), -1, 0))

    def law(self, at: At = None) -> tuple[xr.DataArray, xr.DataArray]:
        """Old spelling of `life_distribution`: its ``log_rate`` and its ``shape``."""
        log_rate, shape = super().law(at)
        if self.model.acceleration:
            epsilon, rho = group_effects(self, at, ["epsilon", "rho"], self._draw_effects)
            shape = shape * rho
        else:
            epsilon = gamma_epsilon(self, at)
        return (log_rate + np.log(epsilon)).rename("log_rate"), shape.rename("shape")

    def benchmark(self, probability: float = 0.9) -> pd.DataFrame:
        """The groups by epsilon, from the highest: its `bands`, the probability that it exceeds 1, and their records.

        With acceleration there are also the columns of `group_quadrants`.
        """
        epsilon = known_groups(self)
        columns = {}
        if self.model.acceleration:
            quadrants = self.group_quadrants().loc[epsilon.get_index("group")]
            columns = {name: quadrants[name].to_numpy() for name in ("rho", *QUADRANTS)}
        if self.records is not None:
            lives = self.records.observations
            failed = lives["weight"] * np.isfinite(lives["upper"])
            columns["failures"] = np.bincount(self.model.groups(self.records).codes, failed).astype(int)
        return ranking(self, epsilon, probability, **columns)

    def group_quadrants(self) -> pd.DataFrame:
        """Each group's median epsilon and rho, and its probability of each quadrant of `quadrant_shares`."""
        self._population()
        epsilon = known_groups(self)
        table = self.posterior[["epsilon", "rho"]].median(SAMPLE).to_dataframe()
        table[QUADRANTS] = quadrant_probabilities(epsilon, self.posterior["rho"])
        return own_table(table.sort_values("both_high", ascending=False, kind="stable"))

    def quadrant_shares(self) -> xr.DataArray:
        """The probability that a new group is above standard in speed and acceleration, in one, or in neither."""
        phis, dependence = self._population()
        shares = self._copula.quadrants(phis[..., 0], phis[..., 1], dependence)
        return self.by_draw(shares, "probability", quadrant=QUADRANTS)

    def quadrants(self) -> xr.DataArray:
        """Old spelling of `quadrant_shares`."""
        return self.quadrant_shares()

    def density(self, epsilon: Numbers, rho: Numbers) -> xr.DataArray:
        """The population's joint density, at one value or a list of values of each."""
        phis, _ = self._population()
        values = amounts(epsilon, "epsilon", positive=True), amounts(rho, "rho", positive=True)
        return self._copula.density(*values, phis, self.posterior)

    def crossing_age(self, first: Label, second: Label) -> xr.DataArray:
        """The age at which two groups' survival curves cross, at equal covariates. It may lie past any real life."""
        self._population()
        epsilon = known_groups(self, [first, second])
        rho = self.posterior["rho"].sel(group=epsilon["group"])
        log_age = xr.ufuncs.log(epsilon).diff("group") / (-self.posterior["shape"] * rho.diff("group"))
        with np.errstate(over="ignore"):
            return xr.ufuncs.exp(log_age.squeeze("group", drop=True)).rename("crossing_age")

    def _marginal(self) -> Marginal:
        lives = LifetimeData.of(self.problem(), self.model.groups(self.records))
        if not self.model.acceleration:
            return Marginal(lives)
        return Marginal(lives, self._copula, Guess(*self.idata["latent_scales"].to_dataset()["rho"].values))

    def marginal_log_likelihood(self) -> float:
        """With epsilon and rho integrated out, at the posterior medians of phi and psi and the others' means."""
        draws = {name: self.flat_draws(name) for name in self.reported_parameters()}
        centre: dict[str, Any] = {
            name: np.median(x) if name in ("phi", "psi") else x.mean(axis=0) for name, x in draws.items()
        }
        return float(self._marginal()(**centre).sum())

    def group_log_likelihood(self) -> GroupLikelihoods:
        marginal = self._marginal()
        draws = zip(*map(self.flat_draws, self.reported_parameters()), strict=True)
        return GroupLikelihoods(np.arange(self.posterior.sizes["group"]), np.array([marginal(*draw) for draw in draws]))

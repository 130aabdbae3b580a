"""The random-proportional and two-dimensional mixed Weibull models (Mizutani 2016, chapter 5)."""

from collections.abc import Mapping
from typing import Any, ClassVar, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from rekka.kernels.copulas.density import copula_kernel
from rekka.kernels.copulas.gamma import gamma_logits
from rekka.kernels.lifetimes.weibull import weibull_kernel
from rekka.messages.errors import DataError
from rekka.models.base.copula import Copula
from rekka.models.base.design import Design
from rekka.models.base.given import given_by_group
from rekka.models.base.groups import USUAL_PHI, Grouped
from rekka.models.base.problem import Problem
from rekka.models.lifetimes.data import LifetimeData
from rekka.models.lifetimes.mixed.fit import MixedWeibullFit
from rekka.models.lifetimes.mixed.marginal import standardised_rho
from rekka.models.lifetimes.weibull.model import WeibullHazard
from rekka.records.lifetimes import Lifetimes
from rekka.support.hints import Json, Kernels, Levels, Priors, Range


class MixedWeibullHazard(Grouped, WeibullHazard):
    """`WeibullHazard` for groups that differ both in how fast they fail and in how sharply that rises with age.

    Mizutani (2016), sections 5.3.2, 5.3.3 and 5.4.1. For a unit of group k with covariates x, at age t::

        survival = exp(-epsilon[k] * exp(x . beta) * t^(shape * rho[k]))    (5.11 and 5.19; the shape is the thesis's m)
        epsilon[k] ~ Gamma(phi, phi)                                        (5.13: the speed)
        rho[k] ~ Gamma(psi, psi)                                            (5.14: the acceleration)
        the two are joined by an Archimedean copula                         (5.15 to 5.17; a is ``dependence``)

    A group's density counts once, where 5.21 counts it for each member. Epsilon is a group's level at age 1, so the
    joint law of the two, and with it the fit, changes with the unit of time. The default priors are `WeibullHazard`'s,
    with a standard deviation of 3 for the level, and with 90% probability::

        phi ~ LogNormal, from 0.4 to 250
        psi ~ LogNormal, from 2 to 1,000
        dependence: as in `CopulaMarkovHazard` for two defects

    Args:
        formula: As for `WeibullHazard`.
        group: The column that names each row's group.
        copula: ``"frank"``, ``"gumbel"``, ``"clayton"`` or ``"independence"``.
        acceleration: False fixes rho at 1, which gives the random-proportional model. It has no copula.
        priors: As for `WeibullHazard`, and ``"phi"``, ``"psi"`` and ``"dependence"``.

    Examples:
        >>> records = rekka.datasets.road_equipment(share=0.02)
        >>> fit = rekka.MixedWeibullHazard(group="group").fit(records, seed=1, progress=False)
        >>> fit.group_quadrants().shape  # Each group's epsilon and rho, and its chance of being high or low in each.
        (38, 6)
    """

    fit_type = MixedWeibullFit
    kernels: ClassVar[Kernels] = (weibull_kernel, gamma_logits, copula_kernel)
    default_priors: ClassVar[Mapping[str, Range | None]] = {
        **WeibullHazard.default_priors,
        "phi": USUAL_PHI,
        "psi": (2.0, 1000.0),
        "dependence": None,
    }
    methods = ("nuts",)
    _level_sd = 3.0

    def __init__(
        self,
        formula: str = "~ 1",
        *,
        group: str,
        copula: str = "frank",
        acceleration: bool = True,
        priors: Priors | None = None,
    ) -> None:
        super().__init__(formula, group=group, priors=priors)
        self.copula = copula
        self.acceleration = bool(acceleration)
        self._copula = Copula(copula, 2)
        if not acceleration and self.priors.keys() & {"psi", "dependence"}:
            raise DataError("Without acceleration there is no psi or dependence to give a prior.")

    def define(self, problem: Problem[Lifetimes]) -> None:
        from rekka.models.lifetimes.mixed.frailties import Frailties

        groups = self.groups(problem.records)
        lives = LifetimeData.of(problem, groups)
        shape = self.positive("shape")
        beta = self._coefficients(problem, lives, shape)
        log_rate = lives.covariates() @ beta  # Equation 5.19.
        frailties = Frailties(lives, groups, beta, shape, phi=self.positive("phi"))
        if self.acceleration:  # Equations 5.13 to 5.17, then 5.11.
            psi = self.positive("psi")
            dependence = self._copula.prior(self.priors.get("dependence"))
            log_epsilon, rho = frailties.epsilon_and_rho(log_rate, psi, self._copula, dependence)
            lives.observe(log_rate + log_epsilon, shape * rho)
        else:  # The random-proportional model: equation 5.13, and rho = 1.
            log_epsilon = frailties.epsilon(log_rate)
            lives.observe(log_rate + log_epsilon, shape)

    def settings(self) -> Json:
        return super().settings() | ({"copula": self.copula} if self.acceleration else {"acceleration": False})

    def after_sampling(self, idata: xr.DataTree, problem: Problem[Lifetimes], rng: np.random.Generator) -> None:
        """Integrate epsilon and rho out of the log-likelihood."""
        if self.acceleration:  # Kept apart from the draws, so that thinning them does not move the integration's grid.
            lives = LifetimeData.of(problem, self.groups(problem.records))
            moments = standardised_rho(lives, idata["posterior"].to_dataset())
            idata["latent_scales"] = xr.Dataset({"rho": (("moment", "group"), np.array(moments))})
        fit = MixedWeibullFit(self, idata, problem.design, problem.records, {})
        idata.attrs["log_likelihood"] = fit.marginal_log_likelihood()

    def with_parameters(  # type: ignore[override]
        self,
        *,
        beta: ArrayLike,
        shape: ArrayLike,
        phi: ArrayLike,
        psi: ArrayLike | None = None,
        dependence: ArrayLike | None = None,
        epsilon: Mapping[Any, ArrayLike] | None = None,
        rho: Mapping[Any, ArrayLike] | None = None,
        levels: Levels | None = None,
    ) -> MixedWeibullFit:
        """As for `WeibullHazard`, with the population's parameters, and ``epsilon`` and ``rho`` of any known groups."""
        optional = {"psi": psi, "dependence": dependence}
        needed = {"psi": self.acceleration, "dependence": self.acceleration and self._copula.has_parameter}
        for name, value in optional.items():
            if needed[name] == (value is None):
                raise DataError(f"{self!r} {'needs' if needed[name] else 'has no'} {name}.")
        if rho and not self.acceleration:
            raise DataError(f"{self!r} has no rho.")
        by_group = {"epsilon": epsilon, "rho": rho} if self.acceleration else {"epsilon": epsilon}
        values, coords = given_by_group(**by_group)
        values = {"beta": (beta, ("term",)), **values, "shape": (shape, ()), "phi": (phi, ())}
        values |= {name: (value, ()) for name, value in optional.items() if value is not None}
        fit = self.from_values(Design.without_data([self.formula], levels), values, coords)
        if dependence is not None:
            self._copula.check(dependence)
        return cast(MixedWeibullFit, fit)

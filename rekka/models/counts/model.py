"""Counts of road obstacles (Kaito, Kobayashi, Katoh and Ikuta, received 2006)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.models.base.coefficients import coefficients
from rekka.models.base.design import Design
from rekka.models.base.given import Given
from rekka.models.base.groups import USUAL_PHI, checked_group
from rekka.models.base.model import Model
from rekka.models.base.priors import log_normal
from rekka.models.base.problem import Problem
from rekka.models.counts.data import CountData
from rekka.models.counts.fit import PoissonFit
from rekka.records.counts import Counts
from rekka.support.hints import Json, Levels, Priors, Range, Tensor


class Poisson(Model[Counts, PoissonFit]):
    """Events arrive at random, at a rate that depends on covariates.

    Kaito, Kobayashi, Katoh and Ikuta (received 2006). For a section with covariates x, over an exposure z::

        rate = exp(x . beta)         (5; lambda in the paper)
        count ~ Poisson(rate * z)    (6)

    The default priors::

        log(rate) at the average x ~ Normal(log(all events / all exposure), 2)
        beta of a term, times a typical change in the term ~ Normal(0, 1), and narrower if there are many terms

    Args:
        formula: Such as ``"~ length + trucks"``.
        priors: Ranges that hold with 90% probability. ``"rate"`` is the events for each unit of exposure at the average
            covariates, and ``"effect"`` the ratio of rates for a typical change in a term, or in a dict by term for one
            more unit of it.

    Examples:
        >>> fit = rekka.Poisson("~ length").fit(rekka.datasets.patrols(), method="mle")
        >>> round(365 * fit.rate({"length": 0.2}).item(), 1)  # Obstacles a year.
        1.5
    """

    records_type = Counts
    fit_type = PoissonFit
    default_priors: ClassVar[Mapping[str, Range | None]] = {"rate": None, "effect": None}
    target_accept = 0.95  # With few events, the posterior of phi has a cliff on one side and a long tail on the other.

    def define(self, problem: Problem[Counts]) -> None:
        from pymc.math import exp

        from rekka.likelihoods.counts import poisson_counts

        counts = CountData.of(problem)
        x, exposure, events, weight, _ = counts.tensors()
        beta = self._coefficients(problem, counts)
        rate = exp(x @ beta)  # Equation 5.
        poisson_counts("count", rate * exposure, weight=weight, observed=events)  # Equation 6.

    def _coefficients(self, problem: Problem[Counts], counts: CountData) -> Tensor:
        crude_rate = max(problem.column("count").sum(), 0.5) / problem.column("exposure").sum()
        level = log_normal(self.priors["rate"]) if "rate" in self.priors else (np.log(crude_rate), 2.0)
        effect = self.priors.get("effect")
        return coefficients(problem, level=level, effect=effect, level_name=Phrase("rate"), rows=counts)

    def with_parameters(
        self, *, beta: ArrayLike, phi: ArrayLike | None = None, levels: Levels | None = None
    ) -> PoissonFit:
        """A fit made from known values. ``beta`` has one for each term, and ``phi`` is for `PoissonGamma`.

        ``levels`` gives the categories of each categorical covariate, the reference first.
        """
        if ("phi" in self.prior_names) == (phi is None):
            raise DataError("PoissonGamma takes phi, and Poisson does not.")
        values: dict[str, Given] = {"beta": (beta, ("term",))}
        if phi is not None:
            values["phi"] = (phi, ())
        return self.from_values(Design.without_data([self.formula], levels), values, {})


class PoissonGamma(Poisson, default=True):
    """`Poisson` for counts that vary more than chance alone would make them.

    Kaito, Kobayashi, Katoh and Ikuta (received 2006). For a section with covariates x, over an exposure z::

        rate = epsilon * exp(x . beta)    (13)
        epsilon ~ Gamma(phi, phi)         (16: mean 1, variance 1 / phi)
        count ~ Poisson(rate * z)

    Epsilon is integrated out, which makes the count negative binomial (19). The default priors are `Poisson`'s, and::

        phi ~ LogNormal, with 90% from 0.02 to 50; or from 0.4 to 250 with ``group``

    Args:
        formula: As for `Poisson`.
        group: By default epsilon is new at each patrol, as in the paper. Name the column of sections to make it stay.
        priors: As for `Poisson`, and ``"phi"``.

    Examples:
        >>> fit = rekka.PoissonGamma("~ length + trucks").fit(rekka.datasets.patrols(), method="mle")
        >>> round(fit.posterior["phi"].item(), 2)  # Far below 1, so obstacles come in bursts.
        0.15
    """

    default_priors: ClassVar[Mapping[str, Range | None]] = {**Poisson.default_priors, "phi": (0.02, 50.0)}

    def __init__(self, formula: str = "~ 1", *, group: str | None = None, priors: Priors | None = None) -> None:
        self.group = None if group is None else checked_group(group)
        super().__init__(formula, priors=priors)

    def define(self, problem: Problem[Counts]) -> None:
        from pymc.math import exp

        from rekka.likelihoods.counts import poisson_gamma_counts

        counts = CountData.of(problem, None if self.group is None else self.groups(problem.records))
        x, exposure, events, weight, group = counts.tensors()
        beta = self._coefficients(problem, counts)
        phi = self.positive("phi", None if self.group is None else USUAL_PHI)
        mean_rate = exp(x @ beta)  # Equation 13, whose epsilon ~ Gamma(phi, phi) the likelihood integrates out.
        poisson_gamma_counts("count", mean_rate * exposure, phi, group=group, weight=weight, observed=events)

    def settings(self) -> Json:
        return super().settings() | {"group": self.group}

    def after_sampling(self, idata: xr.DataTree, problem: Problem[Counts], rng: np.random.Generator) -> None:
        """Draw each group's epsilon from its gamma posterior. A single draw gets the mean."""
        if self.group is None:
            return
        fit = PoissonFit(self, idata, problem.design, problem.records, {})
        groups = self.groups(problem.records)
        observed, expected = fit.totals(groups)
        phi = fit.posterior["phi"].values[..., None]
        shape = phi + observed
        rate = phi + expected
        epsilon = shape / rate if fit.n_draws == 1 else rng.gamma(shape, 1 / rate)
        idata["posterior"] = fit.posterior.assign(
            epsilon=fit.by_draw(epsilon, "epsilon", group=list(groups.categories))
        )

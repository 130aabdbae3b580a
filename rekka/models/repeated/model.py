"""Repeated failures: a power-law process, with a gamma multiplier for each asset."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.models.base.coefficients import coefficients, intercept
from rekka.models.base.design import Design
from rekka.models.base.model import Model
from rekka.models.base.priors import log_normal
from rekka.models.base.problem import Problem
from rekka.models.repeated.fit import RepeatedFit
from rekka.records.failure_log import FailureLog
from rekka.support.hints import Levels, Range, Tensor


class RepeatedFailures(Model[FailureLog, RepeatedFit], default=True):
    """Assets fail again and again, more often with age, and some more often than others that look the same.

    A repair leaves an asset as old as it was. For one with covariates x, at age t::

        rate of failure = epsilon * exp(x . beta) * shape * t^(shape - 1)
        epsilon ~ Gamma(phi, phi)

    Epsilon is integrated out, so the number of an asset's failures is negative binomial. After n failures where m were
    expected, its mean is ``(phi + n) / (phi + m)``, which multiplies that asset's forecast. The default priors::

        log(rate) at the average x and the mean age watched ~ Normal(log(all failures / all years watched), 2)
        shape ~ LogNormal, with 90% from 0.5 to 5
        phi ~ LogNormal, with 90% from 0.1 to 50
        beta of a term, times a typical change in the term ~ Normal(0, 1), and narrower if there are many terms

    Args:
        formula: Such as ``"~ material + np.log(length)"``. A longer pipe breaks more often, so give its length.
        priors: Ranges that hold with 90% probability: ``"rate"``, an asset's failures a year; ``"shape"``; ``"phi"``;
            and ``"effect"``, as for `WeibullHazard`.

    Examples:
        >>> records = rekka.datasets.pipes(2000)  # Simulated.
        >>> fit = rekka.RepeatedFailures("~ material + np.log(length)").fit(records, method="mle")
        >>> fit.forecast_assets(10).sizes["asset"]  # The failures that each can expect in ten years.
        2000
    """

    records_type = FailureLog
    fit_type = RepeatedFit
    default_priors: ClassVar[Mapping[str, Range | None]] = {
        "rate": None,
        "shape": (0.5, 5.0),
        "phi": (0.1, 50.0),
        "effect": None,
    }
    target_accept = 0.9

    def define(self, problem: Problem[FailureLog]) -> None:
        import pymc as pm

        from rekka.likelihoods.failure_ages import failure_ages, share_since

        place, ages = problem.records.failure_ages()
        if not len(ages):
            raise DataError(f"No failure is left to fit.\n{problem.records!r}")
        entry, exit_age = (pm.Data(name, problem.column(name)) for name in ("entry", "exit"))
        shape = self.positive("shape")
        beta = self._coefficients(problem, shape)
        since_new = pm.math.exp(pm.Data("x", problem.x) @ beta + shape * pm.math.log(exit_age))
        mean = since_new * share_since(entry / exit_age, shape)
        counts = pm.Data("counts", problem.column("failures"))
        pm.NegativeBinomial("failures", mu=mean, alpha=self.positive("phi"), observed=counts)
        watched = (pm.Data(f"failure_{name}", problem.column(name)[place]) for name in ("entry", "exit"))
        failure_ages("age", shape, *watched, observed=pm.Data("ages", ages))

    def _coefficients(self, problem: Problem[FailureLog], shape: Tensor) -> Tensor:
        """Add beta. Its intercept goes closely with the shape, so the prior is on the rate at the mean age watched."""
        import pymc as pm

        years = problem.column("exit") - problem.column("entry")
        mean_age = np.average(problem.column("entry") + years / 2, weights=years)
        crude_rate = problem.column("failures").sum() / years.sum()
        level = log_normal(self.priors["rate"]) if "rate" in self.priors else (np.log(crude_rate), 2.0)
        effect = self.priors.get("effect")
        beta = coefficients(problem, level=level, effect=effect, level_name=Phrase("rate"), name=None)
        to_intercept = -pm.math.log(shape) - (shape - 1) * pm.Data("log_mean_age", np.log(mean_age))
        beta += to_intercept * pm.Data("intercept", intercept(problem.design, problem))
        return pm.Deterministic("beta", beta, dims="term")

    def may_be_flat(self, quantity: str) -> bool:
        return quantity == "phi"

    def with_parameters(
        self, *, beta: ArrayLike, shape: ArrayLike, phi: ArrayLike, levels: Levels | None = None
    ) -> RepeatedFit:
        """A fit made from known values, as for `WeibullHazard`."""
        values = {"beta": (beta, ("term",)), "shape": (shape, ()), "phi": (phi, ())}
        return self.from_values(Design.without_data([self.formula], levels), values, {})

"""The Weibull deterioration hazard model (Mizutani 2016, section 5.3.1)."""

from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rekka.kernels.lifetimes.weibull import weibull_kernel
from rekka.messages.phrases import Phrase
from rekka.models.base.coefficients import coefficients, intercept
from rekka.models.base.design import Design
from rekka.models.base.model import Model
from rekka.models.base.priors import log_normal
from rekka.models.base.problem import Problem
from rekka.models.lifetimes.data import LifetimeData
from rekka.models.lifetimes.weibull.fit import WeibullFit
from rekka.records.lifetimes import Lifetimes
from rekka.support.hints import Kernels, Levels, Range, Tensor


class WeibullHazard(Model[Lifetimes, WeibullFit], default=True):
    """Units fail at a rate that changes with a power of their age.

    Mizutani (2016), sections 5.3.1 and 5.4.1. For a unit with covariates x, at age t::

        rate = exp(x . beta)                     (5.19; gamma in the thesis)
        hazard = rate * shape * t^(shape - 1)    (5.8; the shape is the thesis's m)
        survival = exp(-rate * t^shape)          (5.9)

    The default priors, which do not depend on the unit of time::

        log(rate * T^shape) at the average x ~ Normal(log(the records' crude value), 2), for a typical age at failure T
        shape ~ LogNormal, with 90% from 0.5 to 8
        beta of a term, times a typical change in the term ~ Normal(0, 1), and narrower if there are many terms

    Args:
        formula: Such as ``"~ lit_hours"``.
        priors: Ranges that hold with 90% probability. ``"life"`` is the median life at the average covariates:
            ``{"life": (10, 30)}``. ``"shape"`` is 1 for random failure and more for wear. ``"effect"`` is the ratio of
            hazards for a typical change in a term, or in a dict by term for one more unit of it.

    Examples:
        >>> fit = rekka.WeibullHazard("~ C(hours)").fit(rekka.datasets.lamps(), method="mle")
        >>> round(fit.median_life({"hours": 24}).item(), 1)  # In years.
        3.7
    """

    records_type = Lifetimes
    fit_type: ClassVar[type[WeibullFit]] = WeibullFit
    kernels: ClassVar[Kernels] = (weibull_kernel,)
    default_priors: ClassVar[Mapping[str, Range | None]] = {"life": None, "shape": (0.5, 8.0), "effect": None}
    target_accept = 0.95  # With few failures, the posterior has a cliff where lives become too short.
    _level_sd: ClassVar[float] = 2.0

    def define(self, problem: Problem[Lifetimes]) -> None:
        lives = LifetimeData.of(problem)
        shape = self.positive("shape")
        beta = self._coefficients(problem, lives, shape)
        log_rate = lives.covariates() @ beta  # Equation 5.19.
        lives.observe(log_rate, shape)  # Equation 5.9, for exact, censored and truncated lives.

    def _coefficients(self, problem: Problem[Lifetimes], lives: LifetimeData, shape: Tensor) -> Tensor:
        """Add beta. Its intercept changes with the unit of time, so the prior goes on a level that does not."""
        import pymc as pm

        with_level = partial(
            coefficients, problem, effect=self.priors.get("effect"), level_name=Phrase("life"), name=None, rows=lives
        )
        if "life" in self.priors:  # The level is the log of the median life, at which rate * t^shape = log 2.
            beta = with_level(level=log_normal(self.priors["life"]))
            log_median = (pm.Data("average", np.array(problem.design.average)) * beta).sum()
            # The 1 takes out the level that beta already holds.
            to_log_rate = np.log(np.log(2)) - (1 + shape) * log_median
        else:  # The level is the log of the cumulative hazard at a typical age.
            reference = lives.reference()
            beta = with_level(level=(reference.log_cumulative_hazard, self._level_sd))
            to_log_rate = -shape * pm.Data("log_typical_age", reference.log_age)
        beta += to_log_rate * pm.Data("intercept", intercept(problem.design, lives))
        return pm.Deterministic("beta", beta, dims="term")

    def with_parameters(self, *, beta: ArrayLike, shape: ArrayLike, levels: Levels | None = None) -> WeibullFit:
        """A fit made from known values. ``beta`` has one for each term; draws may come first.

        ``levels`` gives the categories of each categorical covariate, the reference first.
        """
        design = Design.without_data([self.formula], levels)
        return self.from_values(design, {"beta": (beta, ("term",)), "shape": (shape, ())}, {})

"""Lives of four families, whose covariates stretch time."""

from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np
import scipy.special
import xarray as xr
from numpy.typing import ArrayLike

from rekka import likelihoods
from rekka.kernels.lifetimes.accelerated import FAMILIES, accelerated_kernel
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.models.base.coefficients import coefficients, intercept
from rekka.models.base.design import Design
from rekka.models.base.given import Given
from rekka.models.base.model import Model
from rekka.models.base.priors import log_normal, share
from rekka.models.base.problem import Problem
from rekka.models.lifetimes.accelerated.families import BY_NAME
from rekka.models.lifetimes.accelerated.fit import AcceleratedFit
from rekka.models.lifetimes.data import LifetimeData
from rekka.records.lifetimes import Lifetimes
from rekka.support.checks import number, require_choice
from rekka.support.hints import Json, Kernels, Levels, Priors, Range, Tensor

_NO_SHARE = 1e-4
_LEVEL_SD = 1.5  # In standard deviations of the logarithm of a life.


class AcceleratedLife(Model[Lifetimes, AcceleratedFit]):
    """Lives that are log-normal, log-logistic, gamma or Weibull, and that covariates make longer or shorter.

    For a unit with covariates x, at age t::

        scale = exp(x . beta)
        share failed = (1 - never_fail) * F(t / scale)

        "lognormal"      F(u) = Phi(log(u) / shape)          (the shape is often called sigma)
        "loglogistic"    F(u) = 1 / (1 + u^-shape)
        "gamma"          F(u) = P(shape, u)                  (the regularised incomplete gamma function)
        "weibull"        F(u) = 1 - exp(-u^shape)

    The scale and the shape are those of SciPy's ``lognorm``, ``fisk``, ``gamma`` and ``weibull_min``. By default the
    prior of the life is wide, and centred on the failures in the records; it does not depend on the unit of time.

    Args:
        formula: Such as ``"~ lit_hours"``.
        family: One of the four above.
        shape: A known value to hold the shape at. A Weibull or gamma shape of 1 gives exponential lives.
        never_fail: Estimate a share of units that never fail, as where only those with a flaw do.
        priors: Ranges that hold with 90% probability: ``"life"``, the median life of the units that fail, at the
            average covariates; ``"shape"``; ``"never_fail"``; and ``"effect"``, the ratio of lives for a typical change
            in a term, or in a dict by term for one more unit of it.

    Examples:
        >>> fit = rekka.AcceleratedLife("~ C(hours)", family="gamma").fit(rekka.datasets.lamps(), method="mle")
        >>> round(fit.median_life({"hours": 24}).item())  # In years.
        4
    """

    records_type = Lifetimes
    fit_type = AcceleratedFit
    kernels: ClassVar[Kernels] = (accelerated_kernel,)
    default_priors: ClassVar[Mapping[str, Range | None]] = {
        "life": None,
        "shape": None,
        "never_fail": (0.05, 0.995),
        "effect": None,
    }
    target_accept = 0.95  # With few failures, the posterior has a cliff where lives become too short.

    def __init__(
        self,
        formula: str = "~ 1",
        family: str = "lognormal",
        *,
        shape: float | None = None,
        never_fail: bool = False,
        priors: Priors | None = None,
    ) -> None:
        super().__init__(formula, priors=priors)
        require_choice(family, "family", FAMILIES)
        if never_fail not in (True, False):
            raise DataError(
                f"never_fail is True or False, not {never_fail!r}. Give what you know of the share as a range, as in "
                "priors={'never_fail': (0.8, 0.9)}."
            )
        self.family = family
        self.shape = None if shape is None else number(shape, "shape", positive=True, most=1e6)
        self.never_fail = bool(never_fail)
        if "shape" in self.priors and shape is not None:
            raise DataError("A shape that is held at a known value has no prior.")
        if "never_fail" in self.priors and not never_fail:
            raise DataError("The prior 'never_fail' needs never_fail=True.")

    def define(self, problem: Problem[Lifetimes]) -> None:
        import pymc as pm

        lives = LifetimeData.of(problem)
        usual_shapes = BY_NAME[self.family].usual_shapes
        shape = self.positive("shape", usual_shapes) if self.shape is None else pm.Data("known_shape", self.shape)
        never_fail = share("never_fail", self.prior("never_fail")) if self.never_fail else 0.0
        log_scale = lives.covariates() @ self._coefficients(problem, lives, shape)
        family = pm.Data("family", np.int64(FAMILIES.index(self.family)))
        likelihoods.accelerated_lives("lifetime", family, log_scale, shape, never_fail=never_fail, **lives.bounds())

    def _coefficients(self, problem: Problem[Lifetimes], lives: LifetimeData, shape: Tensor) -> Tensor:
        """Add beta. The prior goes on the median life, or on how many widths that lies from a typical age."""
        import pymc as pm
        import pytensor.tensor as pt

        family = BY_NAME[self.family]
        with_level = partial(
            coefficients, problem, effect=self.priors.get("effect"), level_name=Phrase("life"), name=None, rows=lives
        )
        if "life" in self.priors:
            beta = with_level(level=log_normal(self.priors["life"]))
            to_log_median = 0.0
        else:
            reference = lives.reference()
            failed = 0.5 if self.never_fail else min(-np.expm1(-np.exp(reference.log_cumulative_hazard)), 0.9)
            beta = with_level(level=(-scipy.special.ndtri(failed), _LEVEL_SD))
            level = (pm.Data("average", np.array(problem.design.average)) * beta).sum()
            to_log_median = pm.Data("log_typical_age", reference.log_age) + level * family.log_width(shape, pt) - level
        beta += (to_log_median - family.log_median(shape, pt)) * pm.Data("intercept", intercept(problem.design, lives))
        return pm.Deterministic("beta", beta, dims="term")

    def may_be_flat(self, quantity: str) -> bool:
        return quantity == "never_fail"

    def after_sampling(self, idata: xr.DataTree, problem: Problem[Lifetimes], rng: np.random.Generator) -> None:
        """A share whose estimate runs towards 0 is 0. Any trace of it would make the mean life infinite."""
        posterior = idata["posterior"].to_dataset()
        if "flat" in idata.attrs and posterior["never_fail"] < _NO_SHARE:
            idata["posterior"] = posterior.assign(never_fail=0 * posterior["never_fail"])

    def settings(self) -> Json:
        optional = {"shape": self.shape, "never_fail": self.never_fail}
        return super().settings() | {"family": self.family} | {name: x for name, x in optional.items() if x}

    def with_parameters(
        self,
        *,
        beta: ArrayLike,
        shape: ArrayLike | None = None,
        never_fail: ArrayLike | None = None,
        levels: Levels | None = None,
    ) -> AcceleratedFit:
        """As for `WeibullHazard`. Give ``shape`` unless the model holds it, and ``never_fail`` if the model has it."""
        values: dict[str, Given] = {"beta": (beta, ("term",))}
        for name, value, is_needed in (("shape", shape, not self.shape), ("never_fail", never_fail, self.never_fail)):
            if is_needed == (value is None):
                raise DataError(f"{self!r} {'needs a' if is_needed else 'takes no'} value of {name}.")
            if value is not None:
                values[name] = (value, ())
        fit = self.from_values(Design.without_data([self.formula], levels), values, {})
        if self.never_fail and ((fit.posterior["never_fail"] < 0) | (fit.posterior["never_fail"] >= 1)).any():
            raise DataError("never_fail must be 0 or more, and below 1.")
        return fit

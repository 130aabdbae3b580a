"""Lives of four families, whose covariates stretch time."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import scipy.linalg
import scipy.special
import xarray as xr
from numpy.typing import ArrayLike

from rekka import likelihoods
from rekka.kernels.lifetimes.accelerated import FAMILIES, accelerated_kernel
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.models.base.coefficients import CoefficientPrior, coefficient_prior, standardised
from rekka.models.base.design import Design
from rekka.models.base.formula import checked_formula
from rekka.models.base.given import Given
from rekka.models.base.model import Model
from rekka.models.base.priors import log_normal, normal, share
from rekka.models.base.problem import Problem
from rekka.models.lifetimes.accelerated.families import BY_NAME
from rekka.models.lifetimes.accelerated.fit import MOST_NEVER_FAIL, AcceleratedFit
from rekka.models.lifetimes.data import LifetimeData
from rekka.records.lifetimes import Lifetimes
from rekka.support.checks import number, require_choice
from rekka.support.hints import Json, Kernels, Levels, Priors, Range, Tensor

_NO_SHARE = 1e-4
_LEVEL_SD = 1.5  # In standard deviations of the logarithm of a life.
_ODDS_RATIOS = (1 / 30, 30.0)  # Of never failing, for a typical change in a term.


class AcceleratedLife(Model[Lifetimes, AcceleratedFit]):
    """Lives that are log-normal, log-logistic, gamma or Weibull, and that covariates make longer or shorter.

    For a unit with covariates x, at age t::

        scale = exp(x . beta)
        share failed = (1 - never_fail) * F(t / scale)
        never_fail = 1 / (1 + exp(-x . never_fail_beta))     (if it has a formula)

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
        never_fail: Estimate a share of units that never fail, as where only those with a flaw do. With a formula, such
            as ``"~ coated"``, the log odds of that share depend on covariates.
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
        never_fail: bool | str = False,
        priors: Priors | None = None,
    ) -> None:
        super().__init__(formula, priors=priors)
        require_choice(family, "family", FAMILIES)
        is_formula = isinstance(never_fail, str) and "~" in never_fail
        if not is_formula and never_fail not in (True, False):
            raise DataError(
                f"never_fail is True or False, or a formula such as '~ coated', not {never_fail!r}. Give what you know "
                "of the share as a range, as in priors={'never_fail': (0.8, 0.9)}."
            )
        self.family = family
        self.shape = None if shape is None else number(shape, "shape", positive=True, most=1e6)
        self.never_fail: bool | str = checked_formula(never_fail) if is_formula else bool(never_fail)
        if "shape" in self.priors and shape is not None:
            raise DataError("A shape that is held at a known value has no prior.")
        if "never_fail" in self.priors and not never_fail:
            raise DataError("The prior 'never_fail' needs never_fail=True.")

    def formulas(self, records: Lifetimes | None = None) -> list[str]:
        return [self.formula, self.never_fail] if isinstance(self.never_fail, str) else [self.formula]

    def searched_formulas(self, records: Lifetimes) -> list[str]:
        return [self.formula]

    def define(self, problem: Problem[Lifetimes]) -> None:
        import pymc as pm

        lives = LifetimeData.of(problem)
        usual_shapes = BY_NAME[self.family].usual_shapes
        shape = self.positive("shape", usual_shapes) if self.shape is None else pm.Data("known_shape", self.shape)
        never_fail = share("never_fail", self.prior("never_fail")) if self.never_fail is True else 0.0
        x = lives.covariates()
        of_life = self._life_prior(problem, lives)
        if isinstance(self.never_fail, str):
            of_odds = self._odds_prior(problem, lives)
            centre = np.vstack([of_life.centre, of_odds.centre])
            spread = scipy.linalg.block_diag(of_life.spread, of_odds.spread)
            both = standardised(of_life.names + of_odds.names, centre, spread)
            sampled = both[0]
            never_fail = MOST_NEVER_FAIL * pm.math.sigmoid(
                x @ pm.Deterministic("never_fail_beta", both[1], dims="term")
            )
        else:
            sampled = standardised(of_life.names, of_life.centre[0], of_life.spread)
        constant = (of_life.spread[:, 0] != 0).astype(float)  # The terms that the level moves.
        beta = sampled + self._to_log_scale(problem, lives, sampled, shape) * pm.Data("intercept", constant)
        log_scale = x @ pm.Deterministic("beta", beta, dims="term")
        family = pm.Data("family", np.int64(FAMILIES.index(self.family)))
        likelihoods.accelerated_lives("lifetime", family, log_scale, shape, never_fail=never_fail, **lives.bounds())

    def _life_prior(self, problem: Problem[Lifetimes], lives: LifetimeData) -> CoefficientPrior:
        """Its level is the log of the median life, or how many widths that lies from a typical age."""
        level: tuple[float, float]
        if "life" in self.priors:
            level = log_normal(self.priors["life"])
        else:
            failed = 0.5 if self.never_fail else min(-np.expm1(-np.exp(lives.reference().log_cumulative_hazard)), 0.9)
            level = (-scipy.special.ndtri(failed), _LEVEL_SD)
        effect = self.priors.get("effect")
        return coefficient_prior(problem.design, lives.x, lives.weight, {Phrase("life"): level}, effect, [""])

    def _odds_prior(self, problem: Problem[Lifetimes], lives: LifetimeData) -> CoefficientPrior:
        bounds = self.prior("never_fail")
        if isinstance(bounds, Mapping) or not bounds[1] < 1:
            raise DataError(f"The prior 'never_fail' is one range of shares, below 1, not {bounds!r}.")
        level: dict[str, tuple[float, float]] = {Phrase("share that never fails"): normal(scipy.special.logit(bounds))}
        owner = Phrase(" on the share that never fails")
        return coefficient_prior(problem.design, lives.x, lives.weight, level, _ODDS_RATIOS, [owner], first=1)

    def _to_log_scale(self, problem: Problem[Lifetimes], lives: LifetimeData, sampled: Tensor, shape: Tensor) -> Tensor:
        """What turns the level of `_life_prior` into the log of the scale."""
        import pymc as pm
        import pytensor.tensor as pt

        family = BY_NAME[self.family]
        to_log_median = 0.0
        if "life" not in self.priors:
            level = (pm.Data("average", np.array(problem.design.average)) * sampled).sum()
            log_age = pm.Data("log_typical_age", lives.reference().log_age)
            to_log_median = log_age + level * family.log_width(shape, pt) - level
        return to_log_median - family.log_median(shape, pt)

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
        never_fail_beta: ArrayLike | None = None,
        levels: Levels | None = None,
    ) -> AcceleratedFit:
        """As for `WeibullHazard`. Give ``shape`` unless the model holds it, and ``never_fail`` if the model has it.

        If that is a formula, give ``never_fail_beta``. It and ``beta`` each have a value for the terms of both
        formulas, which is 0 for a term that only the other has.
        """
        values: dict[str, Given] = {"beta": (beta, ("term",))}
        for name, value, dims, is_needed in (
            ("shape", shape, (), not self.shape),
            ("never_fail", never_fail, (), self.never_fail is True),
            ("never_fail_beta", never_fail_beta, ("term",), isinstance(self.never_fail, str)),
        ):
            if is_needed == (value is None):
                raise DataError(f"{self!r} {'needs a' if is_needed else 'takes no'} value of {name}.")
            if value is not None:
                values[name] = (value, dims)
        fit = self.from_values(Design.without_data(self.formulas(), levels), values, {})
        if never_fail is not None and ((fit.posterior["never_fail"] < 0) | (fit.posterior["never_fail"] >= 1)).any():
            raise DataError("never_fail must be 0 or more, and below 1.")
        return fit

"""The hazard model for a continuous indicator (Mizutani 2016, chapter 3)."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka.inference.options import Options
from rekka.kernels.indicators.readings import draw_readings, readings_kernel
from rekka.messages.errors import DataError, NoEstimateError, collected_warnings
from rekka.messages.wording import listing, rows_phrase
from rekka.models.base.arguments import is_numbering
from rekka.models.base.coefficients import coefficients, intercept
from rekka.models.base.design import Design
from rekka.models.base.given import Given
from rekka.models.base.model import Model
from rekka.models.base.priors import checked_priors, gamma_for, positive
from rekka.models.base.problem import Problem
from rekka.models.indicators.baseline import Baseline, SampledCurve, evaluate, parameter_label
from rekka.models.indicators.data import ReadingArrays, Scalars, require_positive
from rekka.models.indicators.fit import ContinuousFit
from rekka.records.measurements import Measurements
from rekka.support.checks import require_choice
from rekka.support.hints import Json, Kernels, Levels, Priors, Range, Tensor
from rekka.support.spellings import old_spelling

_RESERVED = ("theta", "sigma", "phi", "age_mean", "age_shape", "beta", "levels", "chain", "draw", "term", "quantity")


class ContinuousHazard(Model[Measurements, ContinuousFit], default=True):
    """A measured quantity, such as roughness, grows along a baseline curve, with random scatter about it.

    Mizutani (2016), section 3.3. For a site with covariates x, at age t::

        reading = f(t) * exp(-(x . theta + sigma * w))    (3.1; the thesis calls the reading x, and the covariates z)
        w ~ standard Gumbel                               (3.3)
        if ``lasting``, it is times epsilon^-sigma        (for each history, epsilon ~ Gamma(phi, phi))
        an unknown age at the first reading ~ Gamma       (integrated out, as in 3.14, where its prior is flat)

    The default priors, each with 90% probability unless it is normal::

        log reading at a typical age and the average x ~ Normal(the mean log reading, 2)
        theta of a term, times a typical change in the term ~ Normal(0, 1), and narrower if there are many terms
        sigma ~ LogNormal, from 0.02 to 2;  phi ~ LogNormal, from 0.1 to 20
        the mean of unknown ages ~ LogNormal, within a factor of 4 of a typical age;  their shape, from 1.2 to 20
        the parameters of f ~ LogNormal, over wide ranges that are relative to a typical age

    Args:
        formula: Such as ``"~ category"``.
        baseline: f: ``"exponential"``, ``"power"``, ``"polynomial"``, ``"weibull"``, or your own in terms of ``t``,
            such as ``"sqrt(t)"`` or ``"1 + a * t**b"``. Leave out any overall factor, which is theta's intercept. For
            that reason the thesis's beta3 is held at 1. If readings grow from zero, the maximum-likelihood
            estimate of the power baseline has beta3 = 0 and beta1 = 1; ``"power_from_zero"`` holds them so.
        ranges: For each parameter of your own baseline, a positive range that holds with 90% probability.
        direction: ``"rises"`` or ``"falls"`` with wear. For one that falls, the equation is of its reciprocal.
        ages: The range that holds 90% of the unknown ages at the first reading. By default their gamma distribution is
            estimated.
        lasting: Give each history an effect that all its readings share: the factor ``epsilon ** -sigma``, with
            ``epsilon ~ Gamma(phi, phi)``.
        as_published: Use the thesis's likelihood (3.7), the density of ages given the readings, which is biased. By
            default it is the density of the readings given the age.
        priors: Ranges that hold with 90% probability: ``"sigma"``, ``"phi"``, ``"age_mean"``, and ``"effect"``, how
            many times worse a reading is for a typical change in a term, or in a dict by term for one more unit of it.

    Examples:
        >>> model = rekka.ContinuousHazard("~ C(category)", ages=(5, 17))
        >>> fit = model.fit(rekka.datasets.pavements(share=0.1), method="mle")
        >>> round(fit.expected_life({"category": 2}, limit=800).item())  # In years.
        13
    """

    records_type = Measurements
    fit_type = ContinuousFit
    kernels: ClassVar[Kernels] = (readings_kernel, draw_readings)
    default_priors: ClassVar[Mapping[str, Range | None]] = {
        "sigma": (0.02, 2.0),
        "phi": (0.1, 20.0),
        "age_mean": None,
        "effect": None,
    }
    draws = 750  # Each costs several integrals for every history. With 500, R-hat passes 1.01 too often by chance.

    @old_spelling("likelihood", "as_published", {"readings": False, "thesis": True})
    def __init__(
        self,
        formula: str = "~ 1",
        baseline: str = "exponential",
        *,
        ranges: Mapping[str, Range] | None = None,
        direction: str = "rises",
        ages: Range | None = None,
        lasting: bool = False,
        as_published: bool = False,
        priors: Priors | None = None,
    ) -> None:
        super().__init__(formula, priors=priors)
        self.ranges = checked_priors(ranges, Baseline(baseline, {}).names)
        self.baseline = baseline
        self.curve = Baseline(baseline, self.ranges)
        self.direction = direction
        self.lasting = bool(lasting)
        self.as_published = bool(as_published)
        self.ages = None if ages is None else checked_priors({"ages": ages}, ["ages"])["ages"]
        require_choice(direction, "direction", ("rises", "falls"))
        if taken := [name for name in self.curve.names if name in _RESERVED]:
            raise DataError(f"A baseline's parameter cannot be called {taken[0]!r}.")
        if self.ages is not None and (
            isinstance(self.ages, Mapping) or not 1.01 <= self.ages[1] / self.ages[0] <= 1000
        ):
            raise DataError("ages must be one range, whose upper end is from 1.01 to 1,000 times its lower.")
        if as_published and (lasting or ages is not None):
            raise DataError("The thesis's likelihood has neither a lasting effect nor a distribution of ages.")
        if "phi" in self.priors and not lasting:
            raise DataError("The prior 'phi' needs lasting=True.")

    def define(self, problem: Problem[Measurements]) -> None:
        import pymc as pm

        require_positive(problem.records)
        readings = ReadingArrays.of(problem.records)
        typical_age = self._typical_age(problem, readings)
        self._check_baseline(problem, readings, typical_age)
        f = self.curve.add_to_model(typical_age)
        theta = self._coefficients(problem, readings, f)
        sigma = self.positive("sigma")
        phi = self.positive("phi") if self.lasting else 0.0
        age_shape, age_mean = self._unknown_ages(readings, typical_age)
        linear = pm.Data("x", problem.x) @ theta
        # Equations 3.1 and 3.3: reading = f(age) exp(-(linear + sigma w)), with unknown ages integrated out.
        readings.observe(linear, f, Scalars(sigma, phi, age_shape, age_mean, typical_age), self.flags)

    def _coefficients(self, problem: Problem[Measurements], readings: ReadingArrays, f: SampledCurve) -> Tensor:
        """Add ``theta``, and return its counterpart for a baseline that is scaled to 1 at the typical age.

        The level that is sampled is then the log reading at that age, which the curve's shape leaves alone.
        """
        import pymc as pm

        level = (self.sign * np.log(readings.reading).mean(), 2.0)
        theta = -coefficients(problem, level=level, effect=self.priors.get("effect"), name=None)
        pm.Deterministic("theta", theta + f.log_scale * intercept(problem.design, problem), dims="term")
        return theta

    def _unknown_ages(self, readings: ReadingArrays, typical_age: float) -> tuple[Tensor, Tensor]:
        """The shape and mean of their gamma distribution: estimated, given, or unused."""
        import pymc as pm

        if self.ages or readings.known.all() or self.as_published:
            shape, mean = gamma_for(self.ages) if self.ages else (1.0, typical_age)
            return pm.Data("given_age_shape", shape), pm.Data("given_age_mean", mean)
        return positive("age_shape", (1.2, 20.0)), self.positive("age_mean", (typical_age / 4, typical_age * 4))

    def _typical_age(self, problem: Problem[Measurements], readings: ReadingArrays) -> float:
        """A scale for priors and grids. Records that show no wear with time are refused."""
        slope, error = readings.trend()
        if not (readings.offset.any() or self.ages):
            raise DataError("No age is known and no asset was read at two times, so the records say nothing of time.")
        if self.sign * slope < -4 * error and len(readings.reading) > len(readings.known) + 5:
            other = "falls" if slope < 0 else "rises"
            raise DataError.of(
                "The indicator {other} with time in these records. If that is wear, pass direction={other!r}. If "
                "it is the effect of repairs, give them in {installed=} or {repair=}.",
                other=other,
            )
        age = gamma_for(self.ages).mean if self.ages and not readings.known.all() else readings.typical_age(problem.x)
        return float(max(age, readings.offset.max() / 16))

    def _check_baseline(self, problem: Problem[Measurements], readings: ReadingArrays, typical_age: float) -> None:
        _, curve = self.curve.sampled(typical_age)
        centre = self.curve.prior_centre()
        self.curve.require_increasing(curve, centre, typical_age * np.geomspace(1e-4, 32, 200))
        at_age_zero = (readings.offset == 0) & (readings.known[readings.history] == 1)
        if at_age_zero.any() and (self.as_published or not evaluate(curve, np.float64(0), centre) > 0):
            rows = rows_phrase(problem.records.covariates([]).index[at_age_zero])
            raise DataError(
                f"This baseline and likelihood allow no reading at age 0, as in {rows}. Blank those readings."
            )

    @property
    def sign(self) -> int:
        """1 for an indicator that rises with wear, and -1 for one that falls."""
        return 1 if self.direction == "rises" else -1

    @property
    def flags(self) -> np.ndarray:
        """The sign, and whether the likelihood is the thesis's, as the kernel takes them."""
        return np.array([self.sign, self.as_published], np.int64)

    @property
    def likelihood(self) -> str:
        """Old spelling of ``as_published``, which saved fits keep."""
        return "thesis" if self.as_published else "readings"

    def settings(self) -> Json:
        settings = super().settings() | {"baseline": self.baseline, "ranges": self.ranges, "ages": self.ages}
        defaults = {"direction": "rises", "lasting": False, "likelihood": "readings"}
        return settings | {
            name: getattr(self, name) for name, value in defaults.items() if getattr(self, name) != value
        }

    def metadata(self, problem: Problem[Measurements]) -> Json:
        return {"typical_age": self._typical_age(problem, ReadingArrays.of(problem.records))}

    def may_be_flat(self, quantity: str) -> bool:
        return self.baseline == "power" and quantity == parameter_label("rise")

    def fit_with(self, records: Measurements, options: Options) -> ContinuousFit:
        """If the power baseline's rise has no finite estimate, the maximum is at its limit: a curve with no offset."""
        fit = super().fit_with(records, options)
        if "flat" not in fit.idata.attrs:
            return fit
        if fit.posterior["beta1"] * fit.metadata["typical_age"] ** fit.posterior["beta2"] < 1:
            raise NoEstimateError(
                "There is no finite estimate of the baseline, since the readings do not grow with age."
            )
        with collected_warnings(silently=True):  # The first fit has given them.
            limit = self.replace(baseline="power_from_zero").fit_with(records, options)
        limit.model = fit.model
        return limit

    def after_sampling(self, idata: xr.DataTree, problem: Problem[Measurements], rng: np.random.Generator) -> None:
        """Check that the baseline increases in every draw."""
        ages = self.metadata(problem)["typical_age"] * np.geomspace(1e-4, 4, 100)
        draws = {name: idata["posterior"].to_dataset()[name].values for name in self.curve.names}
        self.curve.require_increasing(self.curve.program, draws, ages)

    def with_parameters(
        self,
        *,
        theta: ArrayLike,
        sigma: ArrayLike,
        phi: ArrayLike | None = None,
        beta: Sequence[ArrayLike] | None = None,
        levels: Levels | None = None,
        **baseline: ArrayLike,
    ) -> ContinuousFit:
        """A fit made from known values. The baseline's go by name, or in order as ``beta``, and need not have f(0) = 1.

        ``phi`` is for a lasting effect. ``levels`` gives the categories of each categorical covariate, the reference
        first.
        """
        names = self.curve.names
        if isinstance(beta, Mapping) or (isinstance(beta, pd.Series) and not is_numbering(beta.index)):
            baseline = dict(beta) | baseline
            beta = None
        listed = list(beta) if np.iterable(beta) else []
        given = dict(zip(names, listed, strict=False)) | baseline
        if set(given) != set(names) or len(listed) + len(baseline) != len(names):
            raise DataError(f"The baseline {self.curve.text!r} takes the parameters: {listing(names) or 'none'}.")
        if self.lasting == (phi is None):
            raise DataError("Give phi if the model has lasting=True, and not otherwise.")
        values: dict[str, Given] = {"theta": (theta, ("term",))}
        values |= {name: (value, ()) for name, value in {**given, "sigma": sigma}.items()}
        if phi is not None:
            values["phi"] = (phi, ())
        fit = self.from_values(Design.without_data([self.formula], levels), values, {})
        self.curve.require_increasing(
            self.curve.program, {n: fit.posterior[n].values for n in names}, np.geomspace(1e-3, 1e6, 200)
        )
        return fit

"""Paths of a continuous indicator, each with its own level and speed."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from rekka.kernels.indicators.paths import paths_kernel
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import listing, suggestion
from rekka.models.base.coefficients import coefficient_prior, intercept, standardised
from rekka.models.base.design import Design
from rekka.models.base.given import Given
from rekka.models.base.model import Model
from rekka.models.base.priors import EARLIER, log_normal, normal, normal_vector, positive, share
from rekka.models.base.problem import Problem
from rekka.models.indicators.paths.equations import PathValues, Visits
from rekka.models.indicators.paths.fit import INCIDENTAL, NOISE_SHARE, PathFit
from rekka.models.indicators.paths.outline import Outline, checked_bounds
from rekka.records.measurements import Measurements
from rekka.support.checks import require_choice
from rekka.support.hints import Json, Kernels, Levels, Priors, Range, Tensor

_SPEED_SD = 1.5
_WIDEST_MARGIN = 1000.0
_NOISE_OVER_LEVEL_SPREAD = (0.03, 10.0)


class DegradationPath(Model[Measurements, PathFit]):
    """Each asset follows a path of its own, so that the paths fan out. It is rekka's own model.

    For an asset with covariates x, at age t::

        straightened reading = level + speed * t^power + wander + noise    (minus the speed, if the indicator falls)
        level ~ Normal(x . theta, level_spread)                            (once for each history)
        log speed ~ Normal(x . beta, speed_spread)                         (likewise)
        the wander is a random walk, whose standard deviation is ``wander`` after one unit of time
        with the probability ``wild``, a visit's readings have nothing to do with the path

    The records choose how readings are straightened, through ``margin``: not at all if it is large, and by a logarithm
    if it is small, or by a logit for an index with two bounds. Parameters are roughly in the unit of the readings.
    Default priors are wide, and follow the range of the readings and a typical age.

    Args:
        formula: Such as ``"~ traffic"``. It acts on both the level and the speed.
        bounds: The least and the greatest possible reading, such as ``(0, 100)``. No prediction passes them. By default
            they are 0 and infinity.
        direction: ``"rises"`` or ``"falls"`` with wear. By default the records show it.
        priors: Ranges that hold with 90% probability. ``"level"`` is the reading when new, and ``"speed"`` its mean
            change in a unit of time up to a typical age. ``"scatter"`` is the standard deviation of new assets'
            readings. ``"effect"`` is the ratio of speeds for a typical change in a term, or in a dict by term for one
            more unit of it. The others are ``"power"``, ``"speed_spread"``, ``"wander"``, ``"margin"`` and ``"wild"``.

    Examples:
        >>> model = rekka.DegradationPath(bounds=(0, 100))
        >>> truth = model.with_parameters(level=95, speed=1, speed_spread=0.4, noise=2, direction="falls")
        >>> records = truth.simulate(assets=200, times=[2010, 2015, 2020, 2025], age=5, seed=1)
        >>> fit = model.fit(records, method="mle")
        >>> round(fit.performance_curve(20).item())
        74
    """

    records_type = Measurements
    fit_type = PathFit
    kernels: ClassVar[Kernels] = (paths_kernel,)
    default_priors: ClassVar[Mapping[str, Range | None]] = {
        "level": None,
        "speed": None,
        "scatter": None,
        "wander": None,
        "power": (0.5, 2.0),
        "speed_spread": (0.08, 1.2),
        "margin": (0.1, 30.0),
        "wild": (0.001, 0.04),
        "effect": None,
    }
    target_accept = 0.9

    def __init__(
        self,
        formula: str = "~ 1",
        bounds: Range | None = None,
        *,
        direction: str | None = None,
        priors: Priors | None = None,
    ) -> None:
        super().__init__(formula, priors=priors)
        self.bounds = checked_bounds(bounds)
        self.direction = direction
        if direction is not None:
            require_choice(direction, "direction", ("rises", "falls"))

    def define(self, problem: Problem[Measurements]) -> None:
        from rekka.models.indicators.paths.likelihood import observe

        outline = self._outline(problem)
        visits = outline.visits(problem.records, problem.x)
        power = self.positive("power") if outline.uses_ages else 1.0
        beta, theta = self._coefficients(problem, outline, power)
        values = PathValues(
            beta=beta,
            theta=theta,
            power=power,
            speed_spread=self.positive("speed_spread"),
            margin=self._margin(),
            wild=share("wild", self.prior("wild")),
            **self._scatter(outline, visits),
        )
        observe(visits, values, outline, problem.column("value"))

    def _coefficients(self, problem: Problem[Measurements], outline: Outline, power: Tensor) -> tuple[Tensor, Tensor]:
        """Add beta and theta. What is sampled is the mean speed up to a typical age, which ``power`` leaves alone."""
        import pymc as pm

        def prior(name: str, level: tuple[float, float], effects: Any, owner: str) -> Any:
            return coefficient_prior(problem.design, problem.x, problem.weight, {name: level}, effects, [owner])

        usual_speed = (np.log(outline.width / outline.typical_age) - 1, _SPEED_SD)
        usual_level = (outline.low if outline.sign > 0 else outline.high, outline.width)
        speed = log_normal(self.priors["speed"]) if "speed" in self.priors else usual_speed
        level = normal(self.prior("level")) if "level" in self.priors else usual_level
        of_speed = prior(Phrase("speed"), speed, self.priors.get("effect"), Phrase(" on the speed"))
        in_widths = (level[0] / outline.width, level[1] / outline.width)
        of_level = prior(Phrase("level"), in_widths, None, Phrase(" on the level"))
        centre = np.vstack([of_speed.centre, outline.width * of_level.centre])
        spread = scipy.linalg.block_diag(of_speed.spread, outline.width * of_level.spread)
        both = standardised(of_speed.names + of_level.names, centre, spread)
        constant = pm.Data("log_typical_age", np.log(outline.typical_age) * intercept(problem.design, problem))
        beta = pm.Deterministic("beta", both[0] + (1 - power) * constant, dims="term")
        return beta, pm.Deterministic("theta", both[1], dims="term")

    def _margin(self) -> Tensor:
        """A soft ceiling keeps it where straightening loses no digits."""
        import pymc as pm

        unbounded = pm.math.exp(normal_vector("margin", "bend", ["margin"], log_normal(self.prior("margin")))[0])
        return pm.Deterministic("margin", 1 / (1 / unbounded + 1 / _WIDEST_MARGIN))

    def _scatter(self, outline: Outline, visits: Visits) -> dict[str, Tensor]:
        """Add the standard deviations that these records can bear on.

        With one visit to each asset, only the sum of the level's variance and the noise's shows, so that is sampled.
        """
        import pymc as pm

        usual = (0.005 * outline.width, 0.6 * outline.width)
        scatter = self.positive("scatter", usual)
        ratio = pm.math.exp(normal_vector("noise", "split", [NOISE_SHARE], log_normal(_NOISE_OVER_LEVEL_SPREAD))[0])
        level_spread = pm.Deterministic("level_spread", scatter / pm.math.sqrt(1 + ratio**2))
        values = {"level_spread": level_spread, "noise": pm.Deterministic("noise", ratio * level_spread)}
        if not visits.is_first.all():
            per_time = outline.width / np.sqrt(outline.typical_age)
            values["wander"] = self.positive("wander", (0.003 * per_time, 0.2 * per_time))
        if visits.replicates.max() > 1:
            values["replicate_noise"] = positive("replicate_noise", usual)
        if visits.is_undated.any():
            values["first_age"] = positive("first_age", (outline.typical_age / 4, outline.typical_age * 2))
            values["first_spread"] = positive("first_spread", (0.03 * outline.width, outline.width))
        return values

    def _outline(self, problem: Problem[Measurements]) -> Outline:
        if EARLIER in self.priors:  # The parameters are on the scale that it sets.
            return Outline(**self.priors[EARLIER]["metadata"])
        return Outline.of(problem, self.bounds, self.direction)

    def metadata(self, problem: Problem[Measurements]) -> Json:
        return dataclasses.asdict(self._outline(problem))

    def may_be_flat(self, quantity: str) -> bool:
        return quantity in (*INCIDENTAL, "speed_spread", "scatter")

    def settings(self) -> Json:
        return super().settings() | {"bounds": self.bounds, "direction": self.direction}

    def with_parameters(
        self,
        *,
        speed: ArrayLike | None = None,
        level: ArrayLike | None = None,
        direction: str | None = None,
        usual: Range | None = None,
        levels: Levels | None = None,
        **parameters: ArrayLike,
    ) -> PathFit:
        """A fit made from known values, named as in the equations.

        Give ``beta`` and ``theta``, or without covariates ``speed`` and ``level``; and ``speed_spread`` and ``noise``.
        By default the power is 1, readings are not straightened, and the other parameters are 0. ``usual`` is the two
        readings that a ``margin`` leaves as they are. The indicator rises, unless ``direction`` or the model says not.
        """
        if speed is not None:
            with np.errstate(all="ignore"):
                parameters["beta"] = np.log(np.asarray(speed, float))[..., None]
        if level is not None:
            parameters["theta"] = np.asarray(level, float)[..., None]
        if unknown := [name for name in parameters if name not in PathValues._fields]:
            raise DataError(f"There is no parameter {unknown[0]!r}. {suggestion(unknown[0], PathValues._fields)}")
        parameters = {"level_spread": 0.0, "margin": 1e6, "wild": 0.0} | parameters
        if lacking := [name for name in ("beta", "theta", "speed_spread", "noise") if name not in parameters]:
            raise DataError(f"Give {listing(lacking)}.")
        values: dict[str, Given] = {
            name: (value, ("term",) if name in ("beta", "theta") else ()) for name, value in parameters.items()
        }
        outline = Outline.given(self.bounds, direction or self.direction or "rises", usual)
        fit = self.from_values(Design.without_data([self.formula], levels), values, {}, **dataclasses.asdict(outline))
        scalars = fit.posterior.drop_dims("term")
        if any((draws < 0).any() for draws in scalars.values()) or (scalars["wild"] >= 1).any():
            raise DataError("Only beta and theta may be negative, and wild must be below 1.")
        return fit

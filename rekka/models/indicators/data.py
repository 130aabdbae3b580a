"""Measurements as the arrays that the kernels take."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from rekka.kernels.indicators.readings import draw_readings, readings_kernel
from rekka.messages.errors import DataError
from rekka.messages.wording import rows_phrase
from rekka.models.indicators.baseline import SampledCurve
from rekka.records.histories import follows
from rekka.records.measurements import Measurements
from rekka.support.hints import Array, Tensor


class Scalars(NamedTuple):
    """The single numbers of `ReadingParameters`, in the kernels' order."""

    sigma: Array
    phi: Array  # 0 means no lasting effect.
    age_shape: Array  # Of the gamma distribution of unknown ages.
    age_mean: Array
    typical_age: Array  # It scales the kernels' grids.


class ReadingParameters(NamedTuple):
    """What the kernels of readings, and the distribution `Readings`, take first."""

    linear: Array  # ``x . theta`` of each reading.
    curve_values: Array  # The baseline's parameters,
    scalars: Array
    operations: Array  # and its program.
    arguments: Array
    offset: Array  # These three are those of `ReadingArrays`.
    bounds: Array
    known: Array
    flags: Array  # 1 if the indicator rises or else -1; and whether to use the thesis's likelihood.


def require_positive(records: Measurements) -> None:
    if (is_zero := (records.observations["value"] == 0).to_numpy()).any():
        raise DataError.of(
            "ContinuousHazard needs positive readings, since it is a model of their ratios, but the reading is 0 in "
            "{rows}. DegradationPath takes zeros. If they mean no reading, pass {missing=}.",
            rows=rows_phrase(records.covariates([]).index[is_zero]),
            missing=["0"],
        )


def by_history(parameters: ReadingParameters, reading: np.ndarray, uniform: ArrayLike = ()) -> np.ndarray:
    """Each history's log-likelihood; and its age at the first reading, drawn by any ``uniform`` numbers."""
    *_, log_likelihood_and_age = readings_kernel(*parameters, reading, uniform)
    return log_likelihood_and_age


@dataclass
class ReadingArrays:
    """Histories of readings. History h has the readings ``bounds[h] : bounds[h + 1]``.

    ``offset`` is each reading's age if its history's age is ``known``, and otherwise the time since that history's
    first.
    """

    reading: np.ndarray
    offset: np.ndarray
    bounds: np.ndarray
    known: np.ndarray

    @classmethod
    def of(cls, records: Measurements, rows: np.ndarray | slice = slice(None)) -> Self:
        observations = records.observations.iloc[rows]
        time = observations["time"].to_numpy()
        built = observations["installed"].to_numpy()
        starts = np.flatnonzero(~follows(observations["history"].to_numpy()))
        bounds = np.append(starts, len(observations))
        origin = np.where(np.isnan(built), np.repeat(time[starts], np.diff(bounds)), built)
        return cls(observations["value"].to_numpy(), time - origin, bounds, (~np.isnan(built[starts])).astype(np.int64))

    @classmethod
    def planned(cls, times: np.ndarray, first_age: np.ndarray | None) -> Self:
        """Readings still to be simulated, at ``times`` shaped (history, visit). The first ages may be unknown."""
        histories, visits = times.shape
        offset = times - times[:, :1] + (0.0 if first_age is None else first_age.reshape(-1, 1))
        known = np.full(histories, first_age is not None, np.int64)
        return cls(np.ones(times.size), offset.ravel(), np.arange(histories + 1) * visits, known)

    def simulate(self, parameters: ReadingParameters, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Random readings, and the true age at each."""
        scalars = parameters.scalars
        first_age = rng.gamma(scalars.age_shape, scalars.age_mean / scalars.age_shape, len(self.known)) * (
            1 - self.known
        )
        phi = scalars.phi or 1
        epsilon = rng.gamma(phi, 1 / phi, len(self.known))
        noise = rng.standard_exponential(len(self.offset))
        return draw_readings(*parameters, noise, first_age, epsilon), first_age[self.history] + self.offset

    @property
    def history(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.known)), np.diff(self.bounds))

    def observe(self, linear: Tensor, curve: SampledCurve, scalars: Scalars, flags: np.ndarray) -> None:
        """Add the likelihood to the current PyMC model."""
        import pymc as pm
        import pytensor.tensor as pt

        from rekka.likelihoods.readings import Readings

        parameters = ReadingParameters(
            linear=linear,
            curve_values=curve.values,
            scalars=pt.stack(scalars._replace(typical_age=pm.Data("typical_age", scalars.typical_age))),
            operations=pm.Data("program", curve.operations),
            arguments=pm.Data("arguments", curve.arguments),
            offset=pm.Data("offset", self.offset),
            bounds=pm.Data("bounds", self.bounds),
            known=pm.Data("known", self.known),
            flags=pm.Data("flags", flags),
        )
        Readings("reading", *parameters, observed=pm.Data("value", self.reading))

    def trend(self) -> tuple[float, float]:
        """The slope of log readings within histories, and its standard error. Both are 0 if none has two times."""
        history = self.history
        logs = np.log(self.reading)
        t, y = (v - (np.bincount(history, v) / np.diff(self.bounds))[history] for v in (self.offset, logs))
        if t @ t <= 1e-20 * (self.offset @ self.offset):
            return 0.0, 0.0
        slope = t @ y / (t @ t)
        return slope, np.linalg.norm(t * (y - slope * t)) / (t @ t)

    def typical_age(self, x: np.ndarray) -> float:
        """A scale for priors and grids: the mean known age, or a guess from how far apart the readings lie."""
        ages = self.offset[self.known[self.history] == 1]
        slope, _ = self.trend()
        if ages.any():
            return float(ages.mean())
        logs = np.log(self.reading)
        span = self.offset.max()
        spread = np.std(logs - x @ np.linalg.lstsq(x, logs)[0])
        return float(np.clip(2.5 * spread / max(abs(slope), 1e-300), span / 2, 30 * span))

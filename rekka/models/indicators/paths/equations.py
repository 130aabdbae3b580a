"""The equations of `DegradationPath`, written once for NumPy and PyTensor. ``xp`` is one or the other's module."""

from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple, Self

import numpy as np

from rekka.kernels.indicators.paths import CLOCK, NOISE, RESIDUAL, STEP
from rekka.models.indicators.data import ReadingArrays
from rekka.models.indicators.paths.straightening import Straightening
from rekka.records.histories import follows
from rekka.support.hints import Array

# A reading at a bound, or one that most assets share when new, is taken as uncertain by this share of the usual range.
# Such readings are set by rule, and if they counted as exact they would show that there is no noise at all.
_NOMINAL_BLUR = 0.05


class PathValues(NamedTuple):
    """One value of each parameter. Those with defaults are not in every fit."""

    beta: Array
    theta: Array
    speed_spread: Array
    level_spread: Array
    noise: Array
    margin: Array
    wild: Array
    power: Array = 1.0
    wander: Array = 0.0
    replicate_noise: Array = 0.0
    first_age: Array = 0.0
    first_spread: Array = 0.0


class Visits(NamedTuple):
    """The readings of one history at one time are a visit. History h has the visits ``bounds[h] : bounds[h + 1]``."""

    bounds: Array
    visit: Array  # Of each reading.
    x: Array  # This and the rest are of each visit.
    replicates: Array
    offset: Array  # The age if it is known, or else the time since the history's first visit.
    elapsed: Array  # Since the visit before, or since the offset 0.
    is_first: Array
    is_undated: Array
    is_nominal: Array = 0.0  # 1 where a history begins, at the offset 0, with a reading that is set by rule.

    @classmethod
    def of(cls, readings: ReadingArrays, x: np.ndarray, uses_ages: bool, nominal: Sequence[float] = ()) -> Self:
        """Without ``uses_ages``, every history counts from its first visit, as a new asset would."""
        is_new_visit = ~(follows(readings.history) & follows(readings.offset))
        visit = np.cumsum(is_new_visit) - 1
        history = readings.history[is_new_visit]
        is_first = ~follows(history)
        offset = readings.offset[is_new_visit]
        if not uses_ages:
            offset = offset - offset[is_first][history]
        return cls(
            bounds=np.append(np.flatnonzero(is_first), len(history)),
            visit=visit,
            x=x[is_new_visit],
            replicates=np.bincount(visit).astype(float),
            offset=offset,
            elapsed=np.where(is_first, offset, offset - np.roll(offset, 1)),
            is_first=is_first.astype(float),
            is_undated=1.0 - readings.known[history] if uses_ages else np.zeros(len(history)),
            is_nominal=1.0 * ((offset == 0) & np.isin(readings.reading[is_new_visit], nominal)),
        )

    @property
    def history(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.bounds) - 1), np.diff(self.bounds))

    def total(self, by_reading: Array, xp: ModuleType) -> Array:
        if xp is np:
            return np.bincount(self.visit, by_reading)
        return xp.zeros_like(self.offset)[self.visit].inc(by_reading)

    def age(self, values: PathValues) -> Array:
        return self.offset + self.is_undated * values.first_age


def _path_rows(visits: Visits, values: PathValues, sign: Array, xp: ModuleType) -> dict[int, Array]:
    """The kernel's rows that do not depend on the readings. The residual is that of a straightened reading of 0."""
    log_age = xp.log(xp.maximum(visits.age(values), 1e-100))
    first_variance = values.level_spread**2 + visits.is_undated * values.first_spread**2
    return {
        RESIDUAL: -sign * (visits.x @ values.theta),
        CLOCK: xp.exp(visits.x @ values.beta + values.power * log_age),
        STEP: visits.is_first * first_variance + visits.elapsed * values.wander**2,
        NOISE: values.noise**2 + values.replicate_noise**2 / visits.replicates,
    }


def kernel_table(
    visits: Visits, values: PathValues, scale: Straightening, sign: Array, reading: Array, xp: ModuleType = np
) -> tuple[Array, Array]:
    """The table that `paths_kernel` takes; and for each visit, the rest of its log-likelihood if it is not wild."""
    straight, slope = scale.straight(reading, values.margin, xp)
    mean = visits.total(straight, xp) / visits.replicates
    scatter = visits.total((straight - mean[visits.visit]) ** 2, xp)
    variance = values.replicate_noise**2 + xp.where(visits.replicates > 1, 0.0, 1.0)  # A lone reading does not use it.
    rest = -0.5 * (scatter / variance + (visits.replicates - 1) * xp.log(2 * np.pi * variance))
    rest += visits.total(xp.log(slope), xp) - 0.5 * xp.log(visits.replicates) + xp.log1p(-values.wild)
    if_wild = xp.log(values.wild) + visits.total(scale.wild_log_density(reading, xp), xp)
    rows = _path_rows(visits, values, sign, xp)
    at_bounds = visits.total(scale.is_at_bound(reading) * 1.0, xp) / visits.replicates
    rows[NOISE] += xp.maximum(at_bounds, visits.is_nominal) * (_NOMINAL_BLUR * (scale.high - scale.low)) ** 2
    return xp.stack([sign * mean + rows[RESIDUAL], rows[CLOCK], rows[STEP], rows[NOISE], if_wild - rest]), rest


def random_readings(
    visits: Visits, values: PathValues, scale: Straightening, sign: int, rng: np.random.Generator
) -> np.ndarray:
    rows = _path_rows(visits, values, sign, np)
    history = visits.history
    count = len(history)
    speed = np.exp(values.speed_spread * rng.standard_normal(history[-1] + 1))[history]
    steps = np.sqrt(rows[STEP]) * rng.standard_normal(count)
    level = steps.cumsum() - (steps.cumsum() - steps)[visits.bounds[:-1]][history]
    wear = (speed * rows[CLOCK] + level + values.noise * rng.standard_normal(count) - rows[RESIDUAL])[visits.visit]
    reading = scale.reading(sign * wear + values.replicate_noise * rng.standard_normal(len(wear)), values.margin)
    is_wild = (rng.random(count) < values.wild)[visits.visit]
    return np.where(is_wild, scale.wild_reading(rng.random(len(wear))), reading)

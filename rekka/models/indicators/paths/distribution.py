"""The distribution of the readings along a path, and of the time until it reaches a limit."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
import scipy.special

from rekka.models.indicators.distribution import IndicatorDistribution, time_when
from rekka.models.indicators.paths.straightening import Straightening
from rekka.support.hints import Array

_FASTEST = 1.645  # The normal score of the fastest twentieth.


@functools.cache
def _rule(count: int) -> list[tuple[float, float]]:
    """The nodes and weights of a mean over a standard normal variable."""
    nodes, weights = scipy.special.roots_hermitenorm(count)
    return list(zip(nodes, weights / weights.sum(), strict=True))


@dataclass
class PathDistribution(IndicatorDistribution):
    """``sign * straightened reading = level + growth(time) * exp(speed_spread * z) + a normal error``.

    The error has the ``variance`` now, which grows by ``wander`` squared in each unit of time. For a measured asset the
    speed is drawn, so ``speed_spread`` is None; and ``present`` is the true signed level today.
    """

    scale: Straightening
    sign: int
    margin: Array
    level: Array
    speed: Array
    speed_spread: Array | None
    power: Array
    variance: Array
    wander: Array
    wild: Array
    age: Array
    present: Array = np.nan

    def _growth(self, time: Array) -> Array:
        return self.speed * (self.age + time) ** self.power

    def _error(self, time: Array) -> Array:
        return np.sqrt(self.variance + self.wander**2 * time)

    def _wear(self, reading: Array) -> Array:
        """A reading past a bound counts as one at it."""
        within_bounds = np.clip(reading, self.scale.least, self.scale.most)
        return self.sign * self.scale.straight(within_bounds, self.margin)[0]

    def _reading(self, wear: Array) -> Array:
        return self.scale.reading(self.sign * wear, self.margin)

    def _below(self, time: Array, wear: Array) -> Array:
        """The distribution function. Of the speed and the error, the one that matters less is put on the nodes."""
        room = wear - self.level
        growth = self._growth(time)
        error = self._error(time)
        if self.speed_spread is None:
            return scipy.special.ndtr((room - growth) / error)
        speed_matters = np.maximum(growth, room) * self.speed_spread > error * np.maximum(1, 3 * self.speed_spread)
        total = 0.0
        for node, weight in _rule(24):
            given_error = np.log(np.maximum(room - error * node, 1e-300) / growth) / self.speed_spread
            given_speed = (room - growth * np.exp(self.speed_spread * node)) / error
            total = total + weight * scipy.special.ndtr(
                np.where(speed_matters & (growth > 0), given_error, given_speed)
            )
        return total

    def mean(self, time: Array) -> Array:
        """A path that bends upwards has no finite mean. So past the fastest twentieth, readings go on in a line."""
        growth = self._growth(time)
        error = self._error(time)
        if self.speed_spread is None:
            return sum(weight * self._reading(self.level + growth + error * z) for z, weight in _rule(6))
        is_open = self.scale.most is None and self.sign > 0
        last_bent = self.level + growth * np.exp(_FASTEST * self.speed_spread) + 4 * error if is_open else np.inf
        slope = self.scale.straight(self._reading(last_bent), self.margin)[1] if is_open else 1.0
        total = 0.0
        for (score, share), (z, weight) in itertools.product(_rule(12), _rule(4)):
            wear = self.level + growth * np.exp(self.speed_spread * score) + error * z
            reading = self._reading(np.minimum(wear, last_bent)) + np.maximum(wear - last_bent, 0) / slope
            total = total + share * weight * reading
        return total

    def at_risk(self, time: Array, risk: Array) -> Array:
        score = -scipy.special.ndtri(risk)
        growth = self._growth(time)
        error = self._error(time)
        if self.speed_spread is None:
            return self._reading(self.level + growth + error * score)
        reach = np.abs(score) + 1
        low, high = (self.level + growth * np.exp(self.speed_spread * z) + error * z for z in (-reach, reach))
        for _ in range(30):
            middle = (low + high) / 2
            is_low = self._below(time, middle) < 1 - risk
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return self._reading((low + high) / 2)

    def draw(self, time: Array, rng: np.random.Generator) -> Array:
        shape = np.broadcast_shapes(*map(np.shape, (self.level, self.age, time)))
        speed = 1.0 if self.speed_spread is None else np.exp(self.speed_spread * rng.standard_normal(shape))
        wear = self.level + self._growth(time) * speed + self._error(time) * rng.standard_normal(shape)
        return np.where(rng.random(shape) < self.wild, self.scale.wild_reading(rng.random(shape)), self._reading(wear))

    def log_within(self, time: Array, limit: Array) -> Array:
        most = np.inf if self.scale.most is None else self.scale.most
        best, worst = (self.scale.least, most)[:: self.sign]
        chance = np.where(self.sign * (limit - worst) > 0, 1, self._below(time, self._wear(limit)))
        return np.log(np.clip(np.where(self.sign * (limit - best) <= 0, 0, chance), 1e-300, 1))

    def present_reading(self) -> Array:
        """A measured asset's, without noise."""
        return self._reading(self.present)

    def age_at(self, reading: Array) -> Array:
        """When the median path reaches this reading."""
        return (np.maximum(self._wear(reading) - self.level, 0) / self.speed) ** (1 / self.power)

    def _past(self, limit: Array) -> Array:
        return self.present >= self._wear(limit)

    def time_until(self, limit: Array, survival: Array) -> Array:
        goal = self.log_within(0.0, limit) + np.log(survival)
        time = time_when(lambda time: self.log_within(time, limit) > goal)
        return np.where(self._past(limit) | (goal < -690), 0.0, time)

"""The distribution of the readings along a path, and of the time until it reaches a limit."""

from dataclasses import dataclass

import numpy as np
import scipy.special

from rekka.hints import Array
from rekka.models.indicators.distribution import IndicatorDistribution, time_when
from rekka.models.indicators.paths.straightening import Straightening

_NODES, _WEIGHTS = scipy.special.roots_hermitenorm(24)
_WEIGHTS /= _WEIGHTS.sum()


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
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            given_error = np.log(np.maximum(room - error * node, 1e-300) / growth) / self.speed_spread
            given_speed = (room - growth * np.exp(self.speed_spread * node)) / error
            total = total + weight * scipy.special.ndtr(
                np.where(speed_matters & (growth > 0), given_error, given_speed)
            )
        return total

    def mean(self, time: Array) -> Array:
        """The speed's nodes reach 3.3 standard deviations. Beyond that, a bent path may grow without limit."""
        nodes, weights = scipy.special.roots_hermitenorm(6)
        rule = list(zip(nodes, weights / weights.sum(), strict=True))
        speeds = [(1.0, 1.0)] if self.speed_spread is None else [(np.exp(self.speed_spread * z), w) for z, w in rule]
        growth = self._growth(time)
        error = self._error(time)
        return sum(
            share * weight * self._reading(self.level + growth * speed + error * z)
            for speed, share in speeds
            for z, weight in rule
        )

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

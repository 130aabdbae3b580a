"""The obstacles that arrive in one patrol interval, and how long they lie on the road in all."""

from dataclasses import dataclass

import numpy as np
import scipy.optimize
import scipy.special

from rekka import limits
from rekka.models.base.batches import check_size
from rekka.models.counts.probabilities import exceeds, log_probability

_SUMMED = 40  # The most uniforms whose sum uses the alternating series, which then still keeps ten digits.
_N = np.arange(1, _SUMMED + 1)[:, None]
_K = np.arange(_SUMMED // 2 + 1)
_TERMS = (-1.0) ** _K * scipy.special.comb(_N, _K) / scipy.special.factorial(_N)
_MOST_OBSTACLES = 1_000_000


def uniforms_exceed(most: int, total: float) -> np.ndarray:
    """For n from 1 to ``most``, the probability that n unit uniforms add up to more than ``total`` (Irwin-Hall).

    Past 40 it is the Edgeworth series to second order, whose error is below 1e-7. ``scipy.stats.irwinhall`` agrees, and
    is the oracle of the tests, but is many times slower.
    """
    few = _N[:most]
    many = np.arange(_SUMMED + 1, most + 1)
    nearer = (_TERMS[:most] * np.maximum(np.minimum(total, few - total) - _K, 0) ** few).sum(axis=1)
    z = (total - many / 2) / np.sqrt(many / 12)
    hermite = [scipy.special.eval_hermitenorm(order, z) for order in (3, 5, 7)]
    correction = -hermite[0] / (20 * many) + (hermite[1] / 105 + hermite[2] / 800) / many**2
    far = scipy.special.ndtr(-z) + correction * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return np.append(np.where(2 * total > few[:, 0], nearer, 1 - nearer), far.clip(0, 1))


@dataclass
class Obstacles:
    """Their number is a mixture over posterior draws, each with a ``mean`` and a ``shape``. Dwell is in intervals."""

    mean: np.ndarray
    shape: np.ndarray
    as_published: (
        bool  # Whether the dwell of n obstacles is one uniform from 0 to n, as in the paper's equations 37 to 40.
    )

    def count_exceeds(self, count: float) -> float:
        return float(exceeds(np.floor(count), self.mean, self.shape).mean())

    def count_at_risk(self, risk: float) -> int:
        low = -1
        high = 0
        while self.count_exceeds(high) > risk:
            low = high
            high = 2 * high + 1
            limits.check(
                low, _MOST_OBSTACLES, "obstacles in one interval", "Check that the interval is in the exposure's unit."
            )
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.count_exceeds(middle) > risk else (low, middle)
        return high

    def count_chances(self, counts: np.ndarray) -> np.ndarray:
        """Shaped (draw, count)."""
        return np.exp(log_probability(counts, self.mean[:, None], self.shape[:, None]))

    def dwell_density(self, dwells: np.ndarray) -> np.ndarray:
        """Shaped (draw, dwell). The density of n uniforms at x is the chance that n - 1 lie between x - 1 and x."""
        counts = np.arange(1, self._most_needed(dwells.max()) + 1)
        if self.as_published:
            given_count = (dwells <= counts[:, None]) / counts[:, None]
        else:
            above = [[np.append(y < 0, uniforms_exceed(counts[-1], y)[:-1]) for y in (x - 1, x)] for x in dwells]
            given_count = -np.diff(above, axis=1)[:, 0].T
        check_size(len(self.mean) * len(counts))
        return self.count_chances(counts) @ given_count.clip(0)

    def _most_needed(self, dwell: float) -> int:
        """Greater counts are negligible, or their dwell is surely more than this one."""
        most = self.count_at_risk(1e-10) + 1
        return most if self.as_published else min(most, int(2 * dwell + 8 * dwell**0.5) + 20)

    def _chances(self, dwell: float) -> tuple[np.ndarray, float]:
        """Of each count from 1, and of the counts beyond those, whose dwell is surely more than this one."""
        most = self._most_needed(dwell)
        counts = np.arange(1, most + 1)
        chances = np.zeros(most)
        for part in np.array_split(np.arange(len(self.mean)), min(1 + most * len(self.mean) // 10**6, len(self.mean))):
            chances += np.exp(log_probability(counts, self.mean[part, None], self.shape[part, None])).sum(axis=0)
        return chances / len(self.mean), self.count_exceeds(most)

    def _tail(self, dwell: float, chances: np.ndarray, beyond: float) -> float:
        each = (
            np.maximum(1 - dwell / np.arange(1, len(chances) + 1), 0)
            if self.as_published
            else uniforms_exceed(len(chances), dwell)
        )
        return float(chances @ each + beyond)

    def dwell_exceeds(self, dwell: float) -> float:
        return self._tail(dwell, *self._chances(dwell))

    def dwell_at_risk(self, risk: float) -> float:
        if not (most := self.count_at_risk(risk)):  # No obstacle dwells for more than one interval.
            return 0.0
        chances = self._chances(most)
        return float(scipy.optimize.brentq(lambda dwell: self._tail(dwell, *chances) - risk, 0, most, xtol=1e-10))

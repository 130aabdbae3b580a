"""What a tunnel's lamps are expected to do under each posterior draw, without simulation.

Lamps that fail and fade alike form a *class*. Those of a class that were installed at one time form a *cohort*.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.special
import xarray as xr

from rekka.decisions.light_risk.lives import LampFits, lamp_cases
from rekka.inference.summary import SAMPLE
from rekka.models.illuminance.fit import IlluminanceFit
from rekka.records.distinct import distinct_rows
from rekka.records.tunnel import Tunnel


class _AtAge(NamedTuple):
    """Each is shaped (draw, class)."""

    working: np.ndarray  # The share that has not failed.
    passes: np.ndarray  # The share of those that an inspection does not replace for their flux.
    flux: np.ndarray  # Their mean flux, with none below 0.


class Cohorts(NamedTuple):
    """The lamps in place just after an inspection."""

    installed: np.ndarray  # (cohort): when.
    share: np.ndarray  # (cohort, draw, class): of the lamps, less those replaced since for their flux.


class Inspected(NamedTuple):
    dark: np.ndarray  # (draw, class): the share that is found dark, and replaced.
    flux: np.ndarray  # (draw, class): the mean just before, with 0 for those.
    after: Cohorts


class ExpectedLamps:
    """The fits are taken to be independent. ``light`` has the draws in use, and ``of_lamp`` is each lamp's class."""

    def __init__(
        self,
        light: IlluminanceFit,
        lamps: LampFits,
        tunnel: Tunnel,
        age_scale: float,
        zero_flux_fails: bool,
        max_draws: int | None,
    ) -> None:
        cases, life_index = lamp_cases(lamps, tunnel.lamps)
        fits = [(fit.thin(max_draws), at) for fit, at in cases]
        self.light = light.thin(max_draws)
        if self.light.n_draws == 1:
            self.light = self.light.repeated(max([1, *(fit.n_draws for fit, _ in fits)]))
        self._lives = [fit.life_distribution(at) for fit, at in fits]
        _, kind = light.lamp_index.codes(tunnel)
        first, self.of_lamp = distinct_rows([life_index, kind], len(kind))
        self.counts = np.bincount(self.of_lamp)
        self._life_index = life_index[first]
        self._decay = [self.light.flat_draws(name)[:, kind[first]] for name in ("gamma0", "gamma1", "phi")]
        self._age_scale = age_scale
        self._zero_flux_fails = zero_flux_fails
        self._at_age = functools.lru_cache(1000)(self._at_new_age)

    def _working(self, age: float) -> np.ndarray:
        """Each fit's draws are shuffled, since fits with one seed may move together."""
        draws = self.light.n_draws
        columns = [np.ones((draws, 1))]
        for seed, life in enumerate(self._lives):
            log_survival = life.log_survival(xr.DataArray(age)).transpose(*SAMPLE, ...)
            by_draw = np.exp(log_survival.values).reshape(-1, log_survival.sizes["row"])
            order = np.random.default_rng(seed).permutation(max(draws, len(by_draw)))[:draws]
            columns.append(by_draw[order % len(by_draw)])
        return np.hstack(columns)[:, self._life_index]

    def _at_new_age(self, age: float) -> _AtAge:
        gamma0, gamma1, phi = self._decay
        mean = np.exp(-gamma0 * (age * self._age_scale) ** gamma1)
        score = np.minimum(mean / np.maximum(phi, 1e-100), 40)
        is_positive = scipy.special.ndtr(score)
        flux = mean * is_positive + phi * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
        return _AtAge(self._working(age), is_positive if self._zero_flux_fails else np.ones_like(mean), flux)

    def new(self) -> Cohorts:
        return Cohorts(np.zeros(1), np.ones((1, self.light.n_draws, len(self.counts))))

    def inspect(self, cohorts: Cohorts, time: float) -> Inspected:
        working, passes, flux = np.stack([self._at_age(float(f"{age:.12g}")) for age in time - cohorts.installed], 1)
        kept = cohorts.share * passes
        dark = np.maximum(1 - (kept * working).sum(axis=0), 0)
        after = Cohorts(np.append(cohorts.installed, time), np.concatenate([kept, dark[None]]))
        return Inspected(dark, (cohorts.share * working * flux).sum(axis=0), after)

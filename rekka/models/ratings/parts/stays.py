"""Stays with memory as a part of a model: the chance of leaving a rating depends on the time already spent in it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.special
import xarray as xr

from rekka.messages.errors import DataError
from rekka.messages.phrases import Message
from rekka.models.base.priors import normal, normal_vector
from rekka.models.base.protocols import just_entered, seen_in
from rekka.models.ratings.by_state import by_state
from rekka.models.ratings.chain import ChainProcess
from rekka.models.ratings.parts.beginnings import FIRST_SEEN, FIRST_STAYS, NEW, REPAIRED, LastStay, beginning_names
from rekka.models.ratings.parts.phases import PHASES, SHAPES, PhaseRates, coefficients, phase_rates
from rekka.records.scale import Scale
from rekka.support.checks import require_choice
from rekka.support.hints import Range, Tensor

OF_AGEING = "ageing-quantity"  # The code of the names of the shapes, and of the shares that have just entered.
_USUAL_SHAPES = {"gamma": (0.6, 5.0), "weibull": (0.7, 2.5)}
_JUST_ENTERED = normal(scipy.special.logit([0.02, 0.75]))


def phase_factors(rates: PhaseRates, math: Any = np) -> Tensor:
    """Of the moves that worsen, which are last, from rates shaped (..., state, phase)."""
    both = math.stack([rates.leaving, rates.onward], axis=-1)
    return both.reshape((*(both.shape[axis] for axis in range(both.ndim - 3)), -1))


def steady_phases(rates: PhaseRates, math: Any = np) -> Tensor:
    """Where an asset is at a random time in its stay: (..., state, phase), the worst state included."""
    worst = math.ones_like(rates.share[..., :1, :]) * np.eye(1, PHASES)
    return math.concatenate([rates.share, worst], axis=-2)


def first_phases(steady: Tensor, share_just_entered: Tensor) -> Tensor:
    """(..., kind, state, phase), if each kind of history begins at the start of a stay with some probability."""
    share = share_just_entered[..., None, None]
    return share * np.eye(1, PHASES) + (1 - share) * steady[..., None, :, :]


def after_time_in_rating(spent: np.ndarray, process: ChainProcess, chances: np.ndarray) -> np.ndarray:
    """The belief about assets that have ``spent`` this long in known states. The process must have no repairs."""
    return seen_in(process.later(-spent).step(just_entered(process, chances), spent), chances.argmax(axis=1))


@dataclass(frozen=True)
class Stays:
    """As `SemiMarkovHazard` describes them. The methods ``add_...`` add to the current PyMC model."""

    family: str
    first_stay: str

    def __post_init__(self) -> None:
        require_choice(self.family, "family", tuple(SHAPES))
        require_choice(self.first_stay, "rule for a first stay", FIRST_STAYS)

    @property
    def shapes(self) -> Range:
        """The least and the most."""
        return SHAPES[self.family]

    def add_phases(self, scale: Scale, prior: Range | Mapping[str, Range] | None) -> PhaseRates:
        """From ``shape``. The place of its logarithm between those of the least and the most is logit-normal."""
        import pymc as pm
        import pytensor.tensor as pt

        usual = _USUAL_SHAPES[self.family]
        ranges: list[Any] = [prior or usual] * (len(scale) - 1)
        if isinstance(prior, Mapping):
            ranges = by_state(prior, scale, usual, "shape")
        least, most = self.shapes
        if not least < np.min(ranges) < np.max(ranges) < most:
            raise DataError(f"The prior of a {self.family} shape must lie strictly between {least:g} and {most:g}.")
        low, high = np.log(self.shapes)
        logits = [normal(scipy.special.logit((np.log(each) - low) / (high - low))) for each in ranges]
        names = [Message(OF_AGEING, "shape in {rating}", rating=label) for label in scale.labels[:-1]]
        place = pm.math.sigmoid(normal_vector("shape", "shape_of", names, logits))
        log_bounds = pm.Data("log_shape_bounds", np.array([low, high - low]))
        shape = pm.Deterministic("shape", pt.exp(log_bounds[0] + log_bounds[1] * place), dims="state")
        return phase_rates(shape, pm.Data("phase_table", coefficients(self.family)), pt)

    def add_just_entered(self, scale: Scale, way: np.ndarray) -> Tensor:
        """The share at the start of a stay for each ``way`` of beginning, with ``just_entered`` where it is unknown."""
        import pymc as pm

        known = pm.Data("begins_new", 1.0 * (way == NEW))
        if not len(estimated := np.unique(way[way >= REPAIRED])):
            return known
        names = [beginning_names(scale)[each - REPAIRED] for each in estimated]
        entries = [Message(OF_AGEING, "just entered, {beginning}", beginning=name) for name in names]
        pm.modelcontext(None).add_coords({"beginning": names, "entry": entries})
        logit = _JUST_ENTERED.mean + _JUST_ENTERED.sd * pm.Normal("entry_logit", dims="entry")
        shares = pm.Deterministic("just_entered", pm.math.sigmoid(logit), dims="beginning")
        return known + pm.Data("beginning_of_kind", 1.0 * (way[:, None] == estimated)) @ shares

    def phases(self, posterior: xr.Dataset) -> PhaseRates:
        return phase_rates(posterior["shape"].values, coefficients(self.family))

    def first_phases(self, posterior: xr.Dataset, scale: Scale, way: np.ndarray) -> np.ndarray:
        """(chain, draw, way, state, phase). Where no share was estimated, only a repair starts a stay."""
        shares = np.zeros((*posterior["shape"].shape[:2], FIRST_SEEN + len(scale) - 1))
        shares[..., [NEW, REPAIRED]] = 1
        if "just_entered" in posterior:
            names = beginning_names(scale)
            estimated = [REPAIRED + names.index(name) for name in posterior["beginning"].values]
            shares[..., estimated] = posterior["just_entered"].values
        return first_phases(steady_phases(self.phases(posterior)), shares[..., way])

    def at_last_rating(
        self, posterior: xr.Dataset, scale: Scale, process: ChainProcess, past: LastStay, state: np.ndarray
    ) -> np.ndarray:
        """The belief about assets that were just seen in their ``state``."""
        origin = past.origin.astype(int)
        ways, index = np.unique(past.way.astype(int), return_inverse=True)
        phases = self.first_phases(posterior, scale, ways)[:, :, index, origin]
        belief = np.eye(len(scale))[origin, :, None] * phases[..., None, :]
        belief = seen_in(process.later(-past.window - past.held).step(belief, past.window), state)
        return seen_in(process.later(-past.held).step(belief, past.held), state)

    def relative_hazard(self, posterior: xr.Dataset, process: ChainProcess, times: np.ndarray) -> np.ndarray:
        """Over 1 / the mean stay, at ``times`` after entering each state now: (chain, draw, row, state, time)."""
        leaving = self.phases(posterior).leaving[:, :, None]
        states = leaving.shape[-2]
        relative = np.empty((*leaving.shape[:2], len(process.rates.terms.now), states, len(times)))
        for state in range(states):
            belief = just_entered(process, np.eye(states + 1)[[state]])
            now = 0.0
            for k, time in sorted(enumerate(times), key=lambda each: each[1]):
                belief = seen_in(process.later(now).step(belief, time - now), np.array([state]))
                relative[..., state, k] = (belief[..., state, :] * leaving[..., state, :]).sum(axis=-1)
                now = time
        return relative

    def check(self, posterior: xr.Dataset) -> None:
        """Of given parameters."""
        least, most = self.shapes
        if not least <= posterior["shape"].min() <= posterior["shape"].max() <= most:
            raise DataError(f"A {self.family} shape must lie between {least:g} and {most:g}.")

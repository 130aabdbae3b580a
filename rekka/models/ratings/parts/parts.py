"""The parts of one model of ratings, and the chain that they make together."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rekka.messages.errors import DataError
from rekka.models.base.fit import Fit
from rekka.models.ratings.chain import Chain
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.parts.errors import Misrating
from rekka.models.ratings.parts.gamma_groups import GammaGroups
from rekka.models.ratings.parts.moves import Moves, MoveValues, factors
from rekka.models.ratings.parts.normal_groups import NormalGroups
from rekka.models.ratings.parts.phases import PHASES
from rekka.models.ratings.parts.recording import Recording
from rekka.models.ratings.parts.repairs import Repairs
from rekka.models.ratings.parts.stays import Stays, phase_factors, steady_phases
from rekka.records.scale import FormerScale


@dataclass(frozen=True)
class Parts:
    """What a model adds to worsening one rating at a time at constant hazards. Each part may be None."""

    groups: GammaGroups | NormalGroups | None = None
    repairs: Repairs | None = None
    stays: Stays | None = None
    errors: Misrating | None = None

    @property
    def has_memory(self) -> bool:
        """Whether a pair of ratings depends on those before it."""
        return bool(self.stays or self.errors)

    @property
    def is_chain(self) -> bool:
        """Whether it needs the likelihood of a general chain."""
        return self.has_memory or bool(self.repairs)

    @property
    def phases(self) -> int:
        return PHASES if self.stays else 1

    def need(self, part: str) -> Any:
        """A part, or else an error that says how to add it."""
        if getattr(self, part) is None:
            remedies = {
                "groups": "a formula such as '~ (1 | owner)', or MixedMarkovHazard",
                "repairs": "repair='~ 1', or MaintainedMarkovHazard",
                "stays": "stays='gamma', or SemiMarkovHazard",
                "errors": "errors='neighbours', or HiddenMarkovHazard",
            }
            raise DataError(f"This needs a model of ratings with {part}. Fit MultiStateHazard with {remedies[part]}.")
        return getattr(self, part)

    def move_values(self, posterior: xr.Dataset) -> MoveValues:
        """Without the shares that have dates."""
        worsening = np.ones(posterior["beta"].shape[:-1])
        if self.stays:
            worsening = phase_factors(self.stays.phases(posterior))
        return MoveValues(worsening, posterior["repair_result"].values if self.repairs else None)

    def chain(self, posterior: xr.Dataset) -> Chain:
        """For forecasts."""
        states = posterior.sizes["state"] + 1
        moves = Moves.of(states, self.phases, bool(self.repairs))
        steady = steady_phases(self.stays.phases(posterior))[:, :, None] if self.stays else np.ones((states, 1))
        return Chain(moves.layout.moves, factors(moves.choices, self.move_values(posterior)), steady)

    def coefficients(self, posterior: xr.Dataset) -> np.ndarray:
        """(chain, draw, predictor, term): those of the hazards, and then those of any rates of repair."""
        names = ["beta", "repair_beta"] if self.repairs else ["beta"]
        return np.concatenate([posterior[name].values for name in names], axis=2)

    def log_speeds(self, fit: RatingFit, table: pd.DataFrame) -> np.ndarray:
        """What the groups of each row add to its log rates. It broadcasts to (chain, draw, row, predictor)."""
        shape = (len(fit.scale), (len(fit.scale) - 1) * (2 if self.repairs else 1))
        if self.groups is None:
            return np.zeros((1, 1, 1, shape[1]))
        return self.groups.log_speeds(fit, table, shape, fit.advancing.calendar if fit.advancing else ())


def parts_of(fit: Fit[Any]) -> Parts:
    return getattr(fit, "parts", Parts())


def former_scales_of(fit: RatingFit) -> list[FormerScale]:
    return [FormerScale(**saved) for saved in fit.metadata.get("former", [])]


def recording_of(fit: RatingFit) -> Recording:
    return parts_of(fit).need("errors").recording(fit.scale, former_scales_of(fit))

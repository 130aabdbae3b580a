"""What the models of one defect's ratings share: a formula, and coefficients, for each state."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rekka.messages.errors import DataError, warn
from rekka.messages.wording import counted
from rekka.models.base.coefficients import CoefficientPrior, WeightedRows, coefficient_prior, standardised
from rekka.models.base.design import Design
from rekka.models.base.given import Given
from rekka.models.base.model import Model
from rekka.models.base.priors import EARLIER
from rekka.models.base.problem import Problem
from rekka.models.ratings.advancing import Advancing, warn_of_advancing
from rekka.models.ratings.by_state import (
    StateFormulas,
    checked_state_formulas,
    hazard_levels,
    state_formulas,
    state_owners,
)
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.pieces import in_pieces
from rekka.records.inspections import Inspections
from rekka.records.scale import Scale
from rekka.support.hints import Json, Levels, Priors, Range, Rating, Tensor

F = TypeVar("F", bound=RatingFit)


class RatingModel(Model[Inspections, F]):
    """The base of a model of `Inspections`. Its formula may differ between states, and its fit knows the scale."""

    records_type = Inspections
    default_priors: ClassVar[Mapping[str, Range | None]] = {"stay": None, "effect": None}
    kind_of_parameters = "a hazard for each rating"

    advancing: Sequence[str] = ()

    def __init__(self, formula: StateFormulas = "~ 1", *, priors: Priors | None = None) -> None:
        super().__init__(cast(str, formula), priors=priors)

    def settings(self) -> Json:
        return super().settings() | ({"advancing": list(self.advancing)} if self.advancing else {})

    def checked_formula(self, formula: StateFormulas) -> StateFormulas:
        return checked_state_formulas(formula)

    def formulas(self, records: Inspections) -> list[str]:
        return self.scale_formulas(records.scale)

    def searched_formulas(self, records: Inspections) -> list[str]:
        return self.formulas(records)[: len(records.scale) - 1]

    def scale_formulas(self, scale: Scale) -> list[str]:
        """The formula of each predictor. The first are those of the states that can be left."""
        return state_formulas(self.formula, scale)

    def prepared(self, records: Inspections) -> Inspections:
        if former := int((records.eras() > 0).sum()):
            warn(
                "former-scale-unused",
                "{model} leaves out the {count} on a former scale. HiddenMarkovHazard uses them.",
                model=type(self).__name__,
                count=counted(former, "rating"),
            )
        return records.on_current_scale()

    def metadata(self, problem: Problem[Inspections]) -> Json:
        metadata = {"scale": problem.records.scale.entries, "time_unit": problem.records.time_unit}
        advancing = self.advancing_in(problem)
        if advancing and (earlier := self.priors.get(EARLIER, {}).get("metadata", {}).get("advancing")):
            advancing = advancing.covering(Advancing(**earlier))
        return metadata | ({"advancing": advancing.saved()} if advancing else {})

    def advancing_columns(self, records: Inspections) -> Sequence[str]:
        """Those that grow with time in these records."""
        return self.advancing

    def advancing_in(self, problem: Problem[Inspections]) -> Advancing | None:
        return Advancing.of(self.advancing_columns(problem.records), problem, self._may_be_calendar)

    @property
    def _may_be_calendar(self) -> Sequence[str]:
        """The columns of groups that may advance."""
        return ()

    def warn_of_covariates(self, records: Inspections, frame: pd.DataFrame) -> None:
        super().warn_of_covariates(records, frame)
        warn_of_advancing(records, frame, self.advancing_columns(records))

    def in_pieces(self, problem: Problem[Inspections]) -> Problem[Inspections]:
        """The problem with its pairs cut where the rates change, and before each exact failure."""
        return in_pieces(problem, self.advancing_in(problem))

    def state_coefficient_prior(
        self, problem: Problem[Inspections], rows: WeightedRows, crude_stay: float, shared: Sequence[str] = ()
    ) -> CoefficientPrior:
        """The prior of beta, from the priors ``"stay"`` and ``"effect"``. By default a stay is near ``crude_stay``.

        The terms that are ``shared`` have one coefficient for all states.
        """
        scale = problem.records.scale
        levels = hazard_levels(self.priors.get("stay"), scale, crude_stay)
        effects = self.priors.get("effect")
        owners = state_owners(scale)
        return coefficient_prior(
            problem.design, rows.x, rows.weight, levels, effects, owners, 0, dict.fromkeys(shared, "")
        )

    def state_coefficients(self, problem: Problem[Inspections], rows: WeightedRows, crude_stay: float) -> Tensor:
        """Add ``beta``, shaped (state, term), to the current PyMC model. ``x @ beta.T`` is each state's log hazard."""
        import pymc as pm

        pm.modelcontext(None).add_coord("state", problem.records.scale.labels[:-1])
        beta = standardised(*self.state_coefficient_prior(problem, rows, crude_stay))
        return pm.Deterministic("beta", beta, dims=("state", "term"))

    def from_state_coefficients(
        self,
        beta: ArrayLike,
        scale: Sequence[Rating],
        levels: Levels | None,
        values: Mapping[str, Given] | None = None,
        coords: Mapping[str, Sequence[str]] | None = None,
    ) -> F:
        """`from_values` for a known beta, and any other ``values``."""
        ratings = Scale(scale)
        design = Design.without_data(self.scale_formulas(ratings), levels)
        advancing = Advancing.without_data(self.advancing, design, self._may_be_calendar)
        values = {"beta": (beta, ("state", "term")), **(values or {})}
        coords = {"state": ratings.labels[:-1], **(coords or {})}
        fit = self.from_values(design, values, coords, scale=ratings.entries, time_unit="years")
        fit.metadata |= {"advancing": advancing.saved()} if advancing else {}
        if np.any(fit.posterior["beta"].values[..., ~design.mask[: len(ratings) - 1]]):
            raise DataError(f"beta must be 0 where a state's formula omits a term. The terms are {design.terms}.")
        return fit

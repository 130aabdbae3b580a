"""The semi-Markov model, in which an asset ages within each rating."""

from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rekka import likelihoods
from rekka.kernels.ratings.chain import chain_kernel, propagate
from rekka.messages.errors import DataError, warn
from rekka.models.base.problem import Problem
from rekka.models.ratings.advancing import advancing_names
from rekka.models.ratings.by_state import StateFormulas, by_state
from rekka.models.ratings.model import RatingModel
from rekka.models.ratings.pairs import PairData
from rekka.models.ratings.semi_markov.fit import SemiMarkovFit
from rekka.models.ratings.semi_markov.histories import FIRST_STAYS, OF_AGEING, Histories
from rekka.models.ratings.semi_markov.moves import phase_factors, phase_layout
from rekka.models.ratings.semi_markov.phases import SHAPES, coefficients, phase_rates
from rekka.records.inspections import Inspections
from rekka.records.scale import Scale
from rekka.support.checks import require_choice
from rekka.support.hints import Json, Kernels, Levels, Priors, Range, Rating

_USUAL_SHAPES = {"gamma": (0.6, 5.0), "weibull": (0.7, 2.5)}


class SemiMarkovHazard(RatingModel[SemiMarkovFit]):
    """An asset worsens one rating at a time, and its chance of leaving a rating depends on how long it has been there.

    For covariates x::

        mean stay in rating i = exp(-x . beta[i])
        stay in rating i ~ Gamma, or Weibull, with that mean and shape[i]

    A shape of 1 is `MarkovHazard`, and a greater one is ageing. Each stay is taken as a series of ten exponential
    phases, with exactly that mean and very nearly that distribution. The likelihood of a whole history is then exact.

    A history that begins part-way through a stay begins at a random time in it, except that a share ``just_entered``
    begin at its start. That share is estimated for each first rating, and for histories that follow a repair; it is 0
    for assets in the best rating when the records begin. An asset is new at its ``installed`` date. So are all at their
    first rating, if that is nearly always the best.

    The default priors are `MarkovHazard`'s for beta, and with 90% probability::

        shape, from 0.6 to 5 for gamma stays, within 0.4 to 10; or from 0.7 to 2.5 for Weibull's, within 0.5 to 3.5
        just_entered, from 0.02 to 0.75

    Args:
        formula: As for `MarkovHazard`.
        family: ``"gamma"`` or ``"weibull"``.
        first_stay: ``"estimate"``, as above; ``"steady"``, if assets are first seen at a random time in a stay; or
            ``"new"``, if at its start. With the last two, a repair starts a stay.
        advancing: As for `MarkovHazard`. They change the speed at which a stay passes.
        priors: As for `MarkovHazard`, and ``"shape"``: one range, or a dict by rating.

    Examples:
        >>> truth = rekka.SemiMarkovHazard().with_parameters(beta=np.log([[0.1], [0.1]]), shape=[3, 3], scale=[1, 2, 3])
        >>> [round(truth.remaining_life(2, time_in_rating=years).item(), 1) for years in (0, 10)]
        [10.0, 5.3]
    """

    fit_type = SemiMarkovFit
    kernels: ClassVar[Kernels] = (chain_kernel, propagate)
    default_priors: ClassVar[Mapping[str, Range | None]] = {**RatingModel.default_priors, "shape": None}
    target_accept = 0.9

    def __init__(
        self,
        formula: StateFormulas = "~ 1",
        *,
        family: str = "gamma",
        first_stay: str = "estimate",
        advancing: Iterable[str] | None = None,
        priors: Priors | None = None,
    ) -> None:
        super().__init__(formula, priors=priors)
        require_choice(family, "family", tuple(SHAPES))
        require_choice(first_stay, "rule for a first stay", FIRST_STAYS)
        self.family = family
        self.first_stay = first_stay
        self.advancing = advancing_names(advancing)

    def define(self, problem: Problem[Inspections]) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        from rekka.models.ratings.semi_markov.parts import first_nodes, shapes

        scale = problem.records.scale
        pieces = self.in_pieces(problem)
        histories = Histories.of(problem.records, pieces, self.first_stay)
        beta = self.state_coefficients(problem, histories.tree, PairData.of(pieces).crude_stay())
        shape = shapes(scale, SHAPES[self.family], self._shape_priors(scale))
        phases = phase_rates(shape, pm.Data("phase_table", coefficients(self.family)), pt)
        x, data = histories.tree.tensors(phase_layout(len(scale)), first_nodes(histories, scale, phases.share))
        likelihoods.ChainTransition("rating", x @ beta.T, phase_factors(phases, pt), **data)

    def _shape_priors(self, scale: Scale) -> list[Range]:
        prior = self.prior("shape", _USUAL_SHAPES[self.family])
        ranges = [prior] * (len(scale) - 1)
        if isinstance(prior, Mapping):
            ranges = by_state(prior, scale, _USUAL_SHAPES[self.family], "shape")
        least, most = SHAPES[self.family]
        if not least < np.min(ranges) < np.max(ranges) < most:
            raise DataError(f"The prior of a {self.family} shape must lie strictly between {least:g} and {most:g}.")
        return ranges

    def settings(self) -> Json:
        return super().settings() | {"family": self.family, "first_stay": self.first_stay}

    def prepared(self, records: Inspections) -> Inspections:
        """Without the rows that repeat the last inspection, which would look like ageing, if they can be told."""
        if records.visits.empty:
            raise DataError(
                "SemiMarkovHazard is fitted to rekka.Inspections that follow assets over time, not to pairs."
            )
        records = super().prepared(records)
        if records.cycle is not None and records.cycle.slips:
            warn(
                "repeats-kept",
                "{finding} They are kept, so do not take the shapes for ageing. Give the dates of the inspections "
                "themselves as {time=}, or use MarkovHazard, which repeats harm little.",
                finding=records.cycle.describe(records.time_unit),
            )
        elif records.cycle is not None:
            warn(
                "repeats-left-out",
                "{finding} So that this is not taken for ageing, those rows are left out. The dates of the inspections "
                "themselves would be better, if you have them.",
                finding=records.cycle.describe(records.time_unit),
            )
        return records.without_repeats()

    def may_be_flat(self, quantity: str) -> bool:
        """Without ageing, it does not matter when a stay began. A shape at an end of its range brings a caution."""
        return getattr(quantity, "code", "") == OF_AGEING

    def with_parameters(
        self, *, beta: ArrayLike, shape: ArrayLike, scale: Sequence[Rating], levels: Levels | None = None
    ) -> SemiMarkovFit:
        """As for `MarkovHazard`, with a ``shape`` for each rating but the worst."""
        fit = self.from_state_coefficients(beta, scale, levels, {"shape": (shape, ("state",))})
        least, most = SHAPES[self.family]
        if not least <= fit.posterior["shape"].min() <= fit.posterior["shape"].max() <= most:
            raise DataError(f"A {self.family} shape must lie between {least:g} and {most:g}.")
        return fit

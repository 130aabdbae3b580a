"""The semi-Markov model, in which an asset ages within each rating."""

from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, cast

from numpy.typing import ArrayLike

from rekka.models.ratings.by_state import StateFormulas, checked_state_formulas
from rekka.models.ratings.model import RatingModel
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.models.ratings.multi_state.model import MultiStateHazard
from rekka.models.ratings.parts.phases import SHAPES
from rekka.support.checks import require_choice
from rekka.support.hints import Json, Levels, Priors, Range, Rating


class SemiMarkovFit(MarkovFit):
    """The `MarkovFit` of a `SemiMarkovHazard`."""


class SemiMarkovHazard(MultiStateHazard):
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
    default_priors: ClassVar[Mapping[str, Range | None]] = {**RatingModel.default_priors, "shape": None}

    def __init__(
        self,
        formula: StateFormulas = "~ 1",
        *,
        family: str = "gamma",
        first_stay: str = "estimate",
        advancing: Iterable[str] | None = None,
        priors: Priors | None = None,
    ) -> None:
        require_choice(family, "family", tuple(SHAPES))
        super().__init__(formula, stays=family, first_stay=first_stay, advancing=advancing, priors=priors)
        self.family = family

    def checked_formula(self, formula: StateFormulas) -> StateFormulas:
        return checked_state_formulas(formula)

    def settings(self) -> Json:
        return RatingModel.settings(self) | {"family": self.family, "first_stay": self.first_stay}

    def with_parameters(  # type: ignore[override]
        self, *, beta: ArrayLike, shape: ArrayLike, scale: Sequence[Rating], levels: Levels | None = None
    ) -> SemiMarkovFit:
        """As for `MarkovHazard`, with a ``shape`` for each rating but the worst."""
        return cast(SemiMarkovFit, super().with_parameters(beta=beta, shape=shape, scale=scale, levels=levels))

"""The hidden Markov hazard model, for a changed scale (Mizutani 2016, chapter 2) and for mistaken ratings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, cast

from numpy.typing import ArrayLike

from rekka import likelihoods
from rekka.kernels.ratings.chain import propagate
from rekka.kernels.ratings.hidden import draw_symbols, hidden_kernel
from rekka.messages.errors import DataError
from rekka.models.base.problem import Problem
from rekka.models.ratings.by_state import StateFormulas
from rekka.models.ratings.hidden.histories import HistoryArrays, with_unrated_era
from rekka.models.ratings.markov.model import MarkovHazard
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.models.ratings.multi_state.preparing import require_histories
from rekka.models.ratings.parts.errors import Misrating
from rekka.models.ratings.parts.parts import Parts
from rekka.models.ratings.parts.recording import (
    OF_RECORDING,
    USUAL_ERROR,
    Correspondence,
    Errors,
    Recording,
    checked_allowed,
    checked_errors,
)
from rekka.records.inspections import Inspections
from rekka.records.scale import FormerScale, Scale, former_scales
from rekka.records.sequences import Sequences
from rekka.support.checks import require_choice, require_count
from rekka.support.hints import Json, Kernels, Levels, Priors, Range, Rating


class HiddenMarkovFit(MarkovFit):
    """The `MarkovFit` of a `HiddenMarkovHazard`."""


class HiddenMarkovHazard(MarkovHazard):
    """The true state follows `MarkovHazard`, and a recorded rating is a random function of it.

    Mizutani (2016), sections 2.3 and 2.4. The true state is on the current scale, and is never seen directly::

        hazard[i] = exp(x . beta[i])                                       (2.13)
        P(true state j after z | true state i) = expm(Q z)[i, j]           (2.11)
        P(recorded as m on a former scale | true i) = conversion[i, m]     (2.1; f in the thesis)
        P(recorded as m on the current scale | true i) = misrating[i, m]   (the identity in the thesis)

    Q is as in `MarkovHazard`. The likelihood of a history sums over its true states (2.19). A history starts new at its
    installation date, or else is conditioned on its first rating. The default priors are `MarkovHazard`'s for beta,
    and::

        conversion[i] ~ Dirichlet(v[i]), over the former ratings that ``allowed`` gives state i, with v = 1 (2.28)
        the chance of a wrong rating, if errors="neighbours" ~ half a Beta variable for each true rating,
            with 90% from 0.01 to 0.2
        start, the true state behind a first rating that leaves it open ~ Dirichlet, leaning to the likeliest state

    Args:
        formula: As for `MarkovHazard`.
        allowed: The current ratings that each former one can stand for, such as
            ``{"OK": [1, 2], "B": [2, 3], "A": [4]}``. With several former scales, a list of these, the oldest first.
            A dict in place of a list sets v, which acts as a count of records: ``{"OK": {1: 1, 2: 8}, "B": {2: 2, 3:
            1}, ...}`` expects 8 in 10 of the true 2s to have been rated OK.
        errors: ``"neighbours"`` estimates the chance of recording each rating as the one above or below. A number fixes
            the chance of such an error, and a (true, recorded) matrix fixes them all. A table with labels is
            matched to the scale by them.
        repair: A rating that improves by this many steps is a repair, even if errors could explain it. One that cannot
            be explained always is.
        impossible: A history that cannot cross a change of scale under ``allowed`` is an error naming the assets. With
            ``"repair"`` it is taken as a repair there.
        advancing: As for `MarkovHazard`.
        priors: As for `MarkovHazard`, and ``"error"``, the chance that a rating is wrong: ``{"error": (0.02, 0.1)}``.

    Examples:
        >>> model = rekka.HiddenMarkovHazard(allowed={"OK": ["OK", "C"], "B": ["C", "B"], "A": ["A"]})
        >>> fit = model.fit(rekka.datasets.luminaires(), method="mle")
        >>> round(fit.former_given_current().sel(rating="C", former_state="OK").item(), 2)  # Simulated with 0.45.
        0.43
    """

    fit_type = HiddenMarkovFit
    kernels: ClassVar[Kernels] = (hidden_kernel, propagate, draw_symbols)
    default_priors: ClassVar[Mapping[str, Range | None]] = {**MarkovHazard.default_priors, "error": USUAL_ERROR}
    target_accept = 0.9

    def __init__(
        self,
        formula: StateFormulas = "~ 1",
        *,
        allowed: Correspondence | Sequence[Correspondence] | None = None,
        errors: Errors = None,
        repair: int | None = None,
        impossible: str = "refuse",
        advancing: Iterable[str] | None = None,
        priors: Priors | None = None,
    ) -> None:
        super().__init__(formula, advancing=advancing, priors=priors)
        self.allowed = checked_allowed(allowed)
        self.errors = checked_errors(errors)
        self.repair = None if repair is None else require_count(repair, "repair")
        self.impossible = impossible
        require_choice(impossible, "rule for impossible histories", ("refuse", "repair"))
        if "error" in self.priors and self.errors != "neighbours":
            raise DataError("The prior 'error' needs errors='neighbours'.")
        self._misrating = Misrating(self.errors, self.prior("error"), self.allowed, self.repair, impossible)
        self.parts = Parts(errors=self._misrating)

    def define(self, problem: Problem[Inspections]) -> None:
        import pytensor.tensor as pt

        records = problem.records
        recording = self.recording(records.scale, records.former)
        advancing = self.advancing_in(problem)
        histories = HistoryArrays.of(problem, recording, advancing)
        histories = histories.collapsed() if problem.merges_equal_rows else histories
        x, recorded, layout = histories.tensors()
        # Equation 2.1: the chance of each recorded rating, given the true state. And the true state at the start.
        emission, start = recording.add_to_model(records, histories.kind)
        emission = with_unrated_era(emission, pt) if advancing else emission
        beta = self.state_coefficients(problem, histories, recording.crude_stay(records))
        log_hazard = x @ beta.T  # Equation 2.13.
        # Equation 2.19: the sum over true states, by the forward algorithm.
        likelihoods.HiddenTransition(
            "recorded", log_rates=log_hazard, emission=emission, start=start, observed=recorded, **layout
        )

    def settings(self) -> Json:
        settings = super().settings() | {"allowed": self.allowed, "errors": self.errors, "repair": self.repair}
        if self.impossible == "repair":
            settings["impossible"] = "repair"
        return settings

    def recording(self, scale: Scale, former: Sequence[FormerScale]) -> Recording:
        """How this model takes ratings on these scales to be recorded."""
        return self._misrating.recording(scale, former)

    def prepared(self, records: Inspections) -> Sequences:
        """The records as histories, split where this model cannot explain them. Histories stay as they are."""
        require_histories(records, type(self).__name__, has_errors=True)
        return self._misrating.histories(records)

    def may_be_flat(self, quantity: str) -> bool:
        """Some errors are never made, and some first ratings are always right."""
        return getattr(quantity, "code", "") == OF_RECORDING

    def metadata(self, problem: Problem[Inspections]) -> Json:
        return super().metadata(problem) | {"former": problem.records.settings.get("former", [])}

    def with_parameters(
        self,
        *,
        beta: ArrayLike,
        scale: Sequence[Rating],
        former: FormerScale | Sequence[FormerScale] | None = None,
        conversion: ArrayLike | None = None,
        misrating: ArrayLike | None = None,
        levels: Levels | None = None,
    ) -> HiddenMarkovFit:
        """As for `MarkovHazard`, with ``conversion`` (rating, former rating), and ``misrating`` if it is estimated.

        With several former scales, their columns stand side by side, the oldest first. Without an installation date,
        the states are taken to be equally common before a history's first rating is seen.
        """
        scales = former_scales(former)
        recording = self.recording(Scale(scale), scales)
        values = recording.given(conversion, misrating)
        fit = self.from_state_coefficients(beta, scale, levels, values, recording.coords())
        fit.metadata["former"] = [each.saved() for each in scales]
        recording.check(fit.posterior)
        return cast(HiddenMarkovFit, fit)

"""The hidden Markov hazard model, for a changed scale (Mizutani 2016, chapter 2) and for mistaken ratings."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import ClassVar, cast

from numpy.typing import ArrayLike

from rekka import likelihoods
from rekka.kernels.ratings.hidden import draw_symbols, hidden_kernel
from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted, listing, rows_phrase
from rekka.models.base.problem import Problem
from rekka.models.ratings.advancing import Advancing
from rekka.models.ratings.by_state import StateFormulas
from rekka.models.ratings.hidden.fit import HiddenMarkovFit
from rekka.models.ratings.hidden.histories import HistoryArrays, history_breaks, with_unrated_era
from rekka.models.ratings.hidden.recording import (
    USUAL_ERROR,
    Correspondence,
    Errors,
    Recording,
    checked_allowed,
    checked_errors,
)
from rekka.models.ratings.markov.model import MarkovHazard
from rekka.records.inspections import Inspections
from rekka.records.scale import FormerScale, Scale, former_scales
from rekka.records.sequences import Sequences
from rekka.support.checks import require_choice, require_count
from rekka.support.hints import Json, Kernels, Levels, Priors, Range, Rating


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

        conversion[i] ~ Dirichlet(1, ..., 1), over the former ratings that ``allowed`` gives state i
        the chance of a wrong rating, if errors="neighbours" ~ half a Beta variable for each true rating,
            with 90% from 0.01 to 0.2
        start, the true state behind a first rating that leaves it open ~ Dirichlet, leaning to the likeliest state

    Args:
        formula: As for `MarkovHazard`.
        allowed: The current ratings that each former one can stand for, such as
            ``{"OK": [1, 2], "B": [2, 3], "A": [4]}``. With several former scales, a list of these, the oldest first.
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
    kernels: ClassVar[Kernels] = (hidden_kernel, draw_symbols)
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

    def define(self, problem: Problem[Inspections]) -> None:
        import pytensor.tensor as pt

        records = cast(Sequences, problem.records)
        recording = self.recording(records.scale, records.former)
        histories = HistoryArrays.of(records, problem.x, recording.symbol_count(records))
        if advancing := Advancing.of(self.advancing, problem):
            terms = partial(advancing.terms, problem.design, records)
            histories = histories.in_pieces(terms, advancing.piece, len(recording.scales))
        histories = histories.collapsed()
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
        return Recording(scale, [Scale(each.scale) for each in former], self.allowed, self.errors, self.prior("error"))

    def prepared(self, records: Inspections) -> Sequences:
        """The records as histories, split where this model cannot explain them. Histories stay as they are."""
        if "failure_codes" in records.settings:
            raise DataError.of(
                "HiddenMarkovHazard cannot use exact failures. Make the records without {failure_codes=}."
            )
        records = records.on_current_scale() if records.has_repairs else records
        if records.visits.empty:
            raise DataError(
                "HiddenMarkovHazard is fitted to rekka.Inspections that follow assets over time, not to pairs."
            )
        repaired, impossible = history_breaks(
            records, self.recording(records.scale, records.former).possible(), self.repair
        )
        already_split = isinstance(records, Sequences)
        if already_split:
            impossible = (repaired | impossible) & ~records.visits["begins"].to_numpy()
        if impossible.any():
            sources = records.visits["source"].to_numpy()[impossible]
            assets = dict.fromkeys(records.asset_labels(sources))
            finding = Phrase(
                "Under this correspondence, the history of {count} ({ids}) is impossible at {rows}.",
                count=counted(len(assets), "asset"),
                ids=listing(assets, 5),
                rows=rows_phrase(records.table.index[sources]),
            )
            if already_split or self.impossible == "refuse":
                raise DataError(
                    f"{finding} Allow more in allowed=, or if these were repaired, pass impossible='repair'."
                )
            warn("impossible-history", "{finding} Each is taken as a repair.", finding=finding)
        if isinstance(records, Sequences):
            return records
        if (former_repairs := repaired & (records.eras() > 0)).any():
            where = rows_phrase(records.table.index[records.visits["source"].to_numpy()[former_repairs]])
            warn(
                "former-scale-repair",
                "A rating on a former scale improves by more than the correspondence explains, in {rows}. Each "
                "is taken as a repair.",
                rows=where,
            )
        return Sequences.of(records, repaired | impossible)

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

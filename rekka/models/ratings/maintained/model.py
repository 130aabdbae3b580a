"""The Markov model with repairs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, cast

from numpy.typing import ArrayLike

from rekka.messages.errors import DataError
from rekka.models.base.given import given_by_group
from rekka.models.base.groups import checked_group
from rekka.models.ratings.by_state import StateFormulas, checked_state_formulas
from rekka.models.ratings.model import RatingModel
from rekka.models.ratings.multi_state import given
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.models.ratings.multi_state.model import MultiStateHazard
from rekka.models.ratings.parts.factors import Factor
from rekka.models.ratings.parts.normal_groups import USUAL_SD, WearAndRepairGroups
from rekka.records.scale import Scale
from rekka.support.hints import Json, Label, Levels, Priors, Range, Rating


class MaintainedMarkovFit(MarkovFit):
    """The `MarkovFit` of a `MaintainedMarkovHazard`. `Treatment.from_fit` takes its repairs to a plan."""


class MaintainedMarkovHazard(MultiStateHazard):
    """`MarkovHazard` with the agency's repairs, which are estimated from the ratings that improve.

    For covariates x of an asset in group k, and two inspections an interval z apart::

        hazard[i] = epsilon[k] * exp(x . beta[i])                         from rating i to the next worse
        repair_rate[i] = repair_epsilon[k] * exp(x . repair_beta[i])      from rating i to any better
        Q[i, i + 1] = hazard[i],  Q[i, j] = repair_rate[i] * repair_result[i, j] for j < i
        P(rating j after z | rating i) = expm(Q z)[i, j]

    So an asset may have worsened and been repaired between two inspections that show no change. Where the records date
    some works, a share ``dated`` of the repairs have a date, and dated works that improve no rating come at the rate
    ``idle_works``. Where they date failures, every failure is taken to be listed, unless some are found without a date:
    then a share ``dated_failures`` is. The default priors are `MarkovHazard`'s for beta, and::

        log(1 / repair_rate) at the average x ~ Normal(log(the records' time for each repair), 2)
        repair_result[i] = softmax of Normal(0, 1.5) variables;  logit(dated), logit(dated_failures) ~ Normal(0, 1.5)
        epsilon and repair_epsilon ~ LogNormal of mean 1, whose ``spread`` has 90% from 0.05 to 1

    Args:
        formula: Of the hazards, as for `MarkovHazard`.
        repair: The formula of the repair rates: one for all, a list for each rating but the best, or a dict by rating.
        group: The column of groups, such as owners, that wear and repair at their own speeds. It needs NUTS.
        advancing: As for `MarkovHazard`. A repair does not set them back.
        priors: As for `MarkovHazard`; ``"wait"``, the expected time in a rating until a repair, were it not to worsen;
            ``"repair_effect"``, like ``"effect"``; and ``"spread"``.

    Examples:
        >>> model = rekka.MaintainedMarkovHazard()
        >>> truth = model.with_parameters(
        ...     beta=[[-2], [-2]], repair_beta=[[-3], [-0.5]], repair_result=[[1, 0], [0.7, 0.3]], scale=[1, 2, 3]
        ... )
        >>> fit = model.fit(truth.simulate(assets=2000, times=range(0, 41, 4), seed=1), method="mle")
        >>> [round(fit.forecast(40, repairs=each).sel(rating="3").item(), 1) for each in (True, False)]
        [0.1, 1.0]
    """

    fit_type = MaintainedMarkovFit
    default_priors: ClassVar[Mapping[str, Range | None]] = {
        **RatingModel.default_priors,
        "wait": None,
        "repair_effect": None,
        "spread": USUAL_SD,
    }
    _may_be_calendar = ()

    def __init__(
        self,
        formula: StateFormulas = "~ 1",
        repair: StateFormulas = "~ 1",
        *,
        group: str | None = None,
        advancing: Iterable[str] | None = None,
        priors: Priors | None = None,
    ) -> None:
        super().__init__(formula, repair=checked_state_formulas(repair), advancing=advancing, priors=priors)
        if group is not None:
            self.group = checked_group(group)
            self.methods = ("nuts",)
            factors = (Factor((group,)), Factor((group,), is_of_repair=True))
            self.parts = replace(self.parts, groups=WearAndRepairGroups(factors))

    def checked_formula(self, formula: StateFormulas) -> StateFormulas:
        return checked_state_formulas(formula)

    def settings(self) -> Json:
        return RatingModel.settings(self) | {"repair": self.repair, "group": self.group}

    def with_parameters(  # type: ignore[override]
        self,
        *,
        beta: ArrayLike,
        repair_beta: ArrayLike,
        repair_result: ArrayLike,
        scale: Sequence[Rating],
        spread: ArrayLike | None = None,
        epsilon: Mapping[Label, ArrayLike] | None = None,
        repair_epsilon: Mapping[Label, ArrayLike] | None = None,
        levels: Levels | None = None,
    ) -> MaintainedMarkovFit:
        """As for `MarkovHazard`.

        Args:
            repair_beta: (repaired_state, term), for each rating but the best.
            repair_result: For each rating but the best, the probability of each rating but the worst after a repair.
            spread: With groups, the standard deviations of the logarithms of ``epsilon`` and ``repair_epsilon``. Those
                two may be given as dicts by group.
        """
        if (spread is None) != (self.group is None):
            raise DataError("Give spread= if the model has groups, and not otherwise.")
        repairs = {"repair_beta": repair_beta, "repair_result": repair_result}
        values, coords = given.of_parts(replace(self.parts, groups=None), Scale(scale), repairs)
        by_group, groups = given_by_group(epsilon=epsilon, repair_epsilon=repair_epsilon)
        if spread is not None:
            values["spread"] = (spread, ("effect",))
            coords["effect"] = WearAndRepairGroups.effect_names
        fit = self.from_state_coefficients(beta, scale, levels, by_group | values, groups | coords)
        return cast(MaintainedMarkovFit, given.checked(fit))

"""The model of ratings whose parts combine."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import scipy.linalg
import xarray as xr
from numpy.typing import ArrayLike

from rekka.kernels.ratings.chain import chain_kernel, propagate
from rekka.messages.errors import DataError
from rekka.messages.wording import suggestion
from rekka.models.base.coefficients import WeightedRows, shared_terms, standardised
from rekka.models.base.problem import Problem
from rekka.models.ratings.advancing import advancing_names
from rekka.models.ratings.by_state import StateFormulas, state_formulas
from rekka.models.ratings.markov.model import observe_pairs
from rekka.models.ratings.model import RatingModel
from rekka.models.ratings.multi_state import given, preparing
from rekka.models.ratings.multi_state.cases import Cases, Pieces
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.models.ratings.multi_state.marginal import marginal_log_likelihood
from rekka.models.ratings.pairs import PairData
from rekka.models.ratings.parts.errors import Misrating
from rekka.models.ratings.parts.factors import Factor, split_formulas
from rekka.models.ratings.parts.normal_groups import USUAL_SD, NormalGroups
from rekka.models.ratings.parts.parts import Parts
from rekka.models.ratings.parts.recording import OF_RECORDING, USUAL_ERROR, Errors, checked_errors
from rekka.models.ratings.parts.repairs import OF_REPAIR, Repairs
from rekka.models.ratings.parts.stays import OF_AGEING, Stays
from rekka.records.inspections import Inspections
from rekka.records.scale import Scale, rating_label, several
from rekka.support.hints import Json, Kernels, Label, Levels, Priors, Range, Rating, Tensor

_PRIORS_OF_PARTS = {"wait": "repair", "repair_effect": "repair", "shape": "stays"}


class MultiStateFit(MarkovFit):
    """The `MarkovFit` of a `MultiStateHazard`."""


def _names(names: Iterable[str] | None, argument: str) -> list[str]:
    listed = [] if names is None else list(several(names))
    if isinstance(names, Mapping) or not all(isinstance(name, str) for name in listed):
        raise DataError(f"{argument} must be a list of names, not {names!r}.")
    return listed


class MultiStateHazard(RatingModel[MarkovFit]):
    """`MarkovHazard` with any mix of groups, repairs, stays with memory, and errors in the ratings.

    For covariates x of an asset whose groups have the effects u, and two inspections an interval z apart::

        hazard[i] = exp(x . beta[i] + the sum of its u)                 from rating i to the next worse
        repair_rate[i] = exp(x . repair_beta[i] + the sum of its u)     as in `MaintainedMarkovHazard`
        stay in rating i ~ Gamma or Weibull, of mean 1 / hazard[i]      as in `SemiMarkovHazard`; a repair ends it
        P(recorded as m | true i) = misrating[i, m]                     as in `HiddenMarkovHazard`
        u ~ Normal(0, group_sd[factor])

    ``error`` is the chance that each true rating is recorded wrongly. The default priors are those models', and::

        group_sd ~ LogNormal, with 90% from 0.05 to 1

    A group such as the inspector, which changes within most assets' histories, is left out of their forecasts. A group
    on the column of times is the calendar year: each year to come gets an effect of its own, which all assets share.

    Args:
        formula: As for `MarkovHazard`, with any groups as in bambi and lme4: ``(1 | owner)``; ``(1 | owner/bridge)``,
            which nests bridges in owners; or ``(1 | owner) + (1 | inspector)``, which are crossed.
        repair: The formula of the rates of repair, with any groups. By default no repairs are modelled.
        errors: As for `HiddenMarkovHazard`. By default the ratings are true.
        stays: The ``family`` of `SemiMarkovHazard`. By default stays are memoryless.
        first_stay: As for `SemiMarkovHazard`.
        advancing: As for `MarkovHazard`.
        shared: Covariates or terms that have one coefficient for every rating.
        by_rating: The groups that differ in each rating apart. Others differ by one multiplier for all ratings.
        priors: Those of the models named above; and ``"group_sd"``, one range or a dict by factor.

    Examples:
        >>> model = rekka.MultiStateHazard(repair="~ 1", errors="neighbours")
        >>> truth = model.with_parameters(
        ...     beta=np.log([[0.1], [0.1]]),
        ...     repair_beta=[[-5], [-2]],
        ...     repair_result=[[1, 0], [1, 0]],
        ...     error=0.1,
        ...     scale=[1, 2, 3],
        ... )
        >>> fit = model.fit(truth.simulate(assets=2000, times=range(0, 21, 2), seed=1), method="mle")
        >>> round(fit.expected_life().item()), round(fit.posterior["error"].mean().item(), 1)
        (20, 0.1)
    """

    fit_type: ClassVar[type[MarkovFit]] = MultiStateFit
    kernels: ClassVar[Kernels] = (chain_kernel, propagate)
    default_priors: ClassVar[Mapping[str, Range | None]] = {
        **RatingModel.default_priors,
        **dict.fromkeys(_PRIORS_OF_PARTS),
        "error": USUAL_ERROR,
        "group_sd": USUAL_SD,
    }
    target_accept = 0.9

    def __init__(
        self,
        formula: StateFormulas = "~ 1",
        *,
        repair: StateFormulas | None = None,
        errors: Errors = None,
        stays: str | None = None,
        first_stay: str = "estimate",
        advancing: Iterable[str] | None = None,
        shared: Iterable[str] | None = None,
        by_rating: Iterable[str] | None = None,
        priors: Priors | None = None,
    ) -> None:
        super().__init__(formula, priors=priors)
        self.repair = None if repair is None else self.checked_formula(repair)
        self.errors = checked_errors(errors)
        self.stays = stays
        self.first_stay = first_stay
        self.advancing = advancing_names(advancing)
        self.shared = _names(shared, "shared")
        self.by_rating = _names(by_rating, "by_rating")
        self.parts = Parts(
            groups=self._groups(),
            repairs=None if self.repair is None else Repairs(split_formulas(self.repair)[0]),
            stays=None if stays is None else Stays(stays, first_stay),
            errors=None if self.errors is None else Misrating(self.errors, self.priors.get("error", USUAL_ERROR)),
        )
        if self.parts.groups:
            self.methods = ("nuts", "laplace")
        self._check_arguments()

    def define(self, problem: Problem[Inspections]) -> None:
        from rekka.models.ratings.multi_state.graph import observe

        parts = self.parts
        if not (parts.is_chain or parts.groups):
            pairs = PairData.of(self.in_pieces(problem))
            observe_pairs(problem, pairs, self._coefficients(problem, pairs, pairs.crude_stay()))
            return
        pieces = rows = Pieces.of(problem, parts, self.advancing_in(problem), self.group_columns)
        cases = pieces.cases(is_shared=problem.merges_equal_rows)
        if parts.stays and not (parts.repairs or parts.errors):
            rows = pieces.joined()
            cases = cases if cases.are_few or not problem.merges_equal_rows else rows.cases()
        coefficients = self._coefficients(problem, rows, *self._crude_times(problem, cases))
        observe(problem, cases, coefficients, self._groups_of(cases), self.priors)

    def _crude_times(self, problem: Problem[Inspections], cases: Cases) -> list[float]:
        """The time observed for each step down, and for each of any repairs."""
        if self.parts.repairs:
            events = cases.events().number.sum(axis=0).reshape(2, -1).sum(axis=1)
            return (cases.pieces.weight @ cases.pieces.table["interval"].to_numpy() / np.maximum(events, 1)).tolist()
        if self.parts.errors:
            return [self.parts.errors.recording(problem.records.scale).crude_stay(problem.records)]
        return [PairData.of(self.in_pieces(problem)).crude_stay()]

    def _coefficients(
        self, problem: Problem[Inspections], rows: WeightedRows, crude_stay: float, crude_wait: float = np.nan
    ) -> Tensor:
        """Add ``beta`` and any ``repair_beta`` to the current PyMC model, and return the one above the other."""
        import pymc as pm

        scale = problem.records.scale
        shared = shared_terms(problem.design, self.shared) if self.shared else []
        priors = [self.state_coefficient_prior(problem, rows, crude_stay, shared)]
        if self.parts.repairs:
            priors.append(self.parts.repairs.prior(problem.design, scale, rows, crude_wait, self.priors, shared))
        names = [name for each in priors for name in each.names]
        spread = scipy.linalg.block_diag(*(each.spread for each in priors))
        both = standardised(names, np.vstack([each.centre for each in priors]), spread)
        pm.modelcontext(None).add_coord("state", scale.labels[:-1])
        if not self.parts.repairs:
            return pm.Deterministic("beta", both, dims=("state", "term"))
        pm.modelcontext(None).add_coord("repaired_state", scale.labels[1:])
        pm.Deterministic("beta", both[: len(scale) - 1], dims=("state", "term"))
        pm.Deterministic("repair_beta", both[len(scale) - 1 :], dims=("repaired_state", "term"))
        return both

    def _groups_of(self, cases: Cases) -> list[pd.Categorical]:
        """Each factor's, for each case."""
        groups = [pd.Categorical(factor.groups(cases.groups)) for factor in self._factors]
        for factor, each in zip(self._factors, groups, strict=True):
            self.require_groups(each, ":".join(factor.columns))
        return groups

    def after_sampling(self, idata: xr.DataTree, problem: Problem[Inspections], rng: np.random.Generator) -> None:
        """Integrate any groups' effects out of the log-likelihood. They then count as no parameters."""
        if isinstance(self.parts.groups, NormalGroups):
            fit = self.fit_type(self, idata, problem.design, problem.records, self.metadata(problem))
            idata.attrs["log_likelihood"] = marginal_log_likelihood(fit, self.parts.groups)
            idata.attrs["parameters"] -= self.parts.groups.among_parameters(fit.posterior)

    # The arguments.

    def checked_formula(self, formula: StateFormulas) -> StateFormulas:
        split_formulas(formula)
        if isinstance(formula, Mapping):
            return {rating_label(rating): text for rating, text in formula.items()}
        return formula if isinstance(formula, str) else list(formula)

    def _groups(self) -> NormalGroups | None:
        formulas = [self.formula] if self.repair is None else [self.formula, self.repair]
        factors = tuple(
            Factor(columns, bool(is_of_repair), bool({columns[-1], ":".join(columns)} & set(self.by_rating)))
            for is_of_repair, formula in enumerate(formulas)
            for columns in split_formulas(formula)[1]
        )
        return NormalGroups(factors) if factors else None

    @property
    def _factors(self) -> tuple[Factor, ...]:
        return self.parts.groups.factors if isinstance(self.parts.groups, NormalGroups) else ()

    def _check_arguments(self) -> None:
        known = {name for factor in self._factors for name in (factor.columns[-1], ":".join(factor.columns))}
        if unknown := [name for name in self.by_rating if name not in known]:
            raise DataError(
                f"by_rating names {unknown[0]!r}, but no formula has a group such as (1 | {unknown[0]}). "
                f"{suggestion(unknown[0], known)}".strip()
            )
        needs = {name: f"{argument}=" for name, argument in _PRIORS_OF_PARTS.items() if getattr(self, argument) is None}
        needs |= {} if self.errors == "neighbours" else {"error": "errors='neighbours'"}
        needs |= {} if self._factors else {"group_sd": "a group in a formula"}
        if unused := [name for name in self.priors if name in needs]:
            raise DataError(f"The prior {unused[0]!r} needs {needs[unused[0]]}.")
        if self.stays is None and self.first_stay != "estimate":
            raise DataError("first_stay= needs stays=.")

    def settings(self) -> Json:
        settings = super().settings() | {"repair": self.repair, "errors": self.errors, "stays": self.stays}
        settings |= {} if self.first_stay == "estimate" else {"first_stay": self.first_stay}
        return settings | {name: getattr(self, name) for name in ("shared", "by_rating") if getattr(self, name)}

    @property
    def group_columns(self) -> list[str]:
        """The columns of the groups in the formulas."""
        return list(dict.fromkeys(name for factor in self._factors for name in factor.columns))

    @property
    def _may_be_calendar(self) -> Sequence[str]:
        return self.group_columns

    def advancing_columns(self, records: Inspections) -> Sequence[str]:
        return [*self.advancing, *preparing.time_columns(records, self._may_be_calendar)]

    def scale_formulas(self, scale: Scale) -> list[str]:
        of_repairs = self.parts.repairs.formulas(scale) if self.parts.repairs else []
        return state_formulas(split_formulas(self.formula)[0], scale) + of_repairs

    def searched_formulas(self, records: Inspections) -> list[str]:
        groups = [f"(1 | {':'.join(f'`{name}`' for name in columns)})" for columns in split_formulas(self.formula)[1]]
        return [" + ".join([formula, *groups]) for formula in super().searched_formulas(records)]

    def prepared(self, records: Inspections) -> Inspections:
        """With the pairs that improve if it has repairs, and as histories if it has errors and no repairs."""
        if self.parts.has_memory:
            preparing.require_histories(records, type(self).__name__, bool(self.parts.errors))
        if not ((self.parts.repairs and records.has_repairs) or (self.parts.errors and records.run_unit)):
            records = super().prepared(records)
        if self.parts.repairs:
            records = records.with_repairs() if not records.run_unit else records.on_current_scale().with_repairs()
        if self.parts.has_memory:
            records = preparing.without_repeats(records, bool(self.parts.stays))
        return self.parts.errors.histories(records) if self.parts.errors and not self.parts.repairs else records

    def metadata(self, problem: Problem[Inspections]) -> Json:
        records = problem.records
        columns = set(self._may_be_calendar) - set(self.advancing_columns(records))
        passing = preparing.passing_columns(records, sorted(columns))
        return super().metadata(problem) | ({"passing_groups": passing} if passing else {})

    def may_be_flat(self, quantity: str) -> bool:
        """Some repairs and errors are never made. Without ageing, it does not matter when a stay began."""
        return getattr(quantity, "code", "") in (OF_REPAIR, OF_AGEING, OF_RECORDING)

    def with_parameters(
        self,
        *,
        beta: ArrayLike,
        scale: Sequence[Rating],
        repair_beta: ArrayLike | None = None,
        repair_result: ArrayLike | None = None,
        shape: ArrayLike | None = None,
        error: ArrayLike | None = None,
        misrating: ArrayLike | None = None,
        group_sd: ArrayLike | Mapping[str, ArrayLike] | None = None,
        group_effects: Mapping[str, Mapping[Label, ArrayLike]] | None = None,
        levels: Levels | None = None,
    ) -> MarkovFit:
        """As for `MarkovHazard`, with the parameters of each part that the model has.

        Args:
            repair_beta, repair_result: As for `MaintainedMarkovHazard`.
            shape: As for `SemiMarkovHazard`.
            error: The chance of a wrong rating, one for all or one for each, split evenly between the neighbours.
            misrating: The whole (true, recorded) table, in place of ``error``.
            group_sd: For each factor, in the order of the formulas or as a dict.
            group_effects: For any factors, a dict of known groups' effects on the log rates.
        """
        values: dict[str, Any] = {"repair_beta": repair_beta, "repair_result": repair_result, "shape": shape}
        values |= {"error": error, "misrating": misrating, "group_sd": group_sd, "group_effects": group_effects}
        fit = self.from_state_coefficients(beta, scale, levels, *given.of_parts(self.parts, Scale(scale), values))
        return given.checked(fit)

"""The Markov deterioration hazard model for elements, of which only the totals in each state are seen."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, ClassVar, TypeAlias, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka.inference.options import METHODS
from rekka.kernels.ratings.shares import shares_kernel
from rekka.kernels.ratings.transition import transition_kernel
from rekka.messages.errors import DataError, warn
from rekka.messages.wording import listing
from rekka.models.base.arguments import amounts, is_numbering
from rekka.models.base.categories import warn_of_slips
from rekka.models.base.coefficients import coefficient_prior, standardised
from rekka.models.base.design import Design
from rekka.models.base.given import Given, in_label_order
from rekka.models.base.groups import checked_group
from rekka.models.base.model import Model
from rekka.models.base.priors import checked_priors, log_normal
from rekka.models.base.problem import Problem
from rekka.models.ratings.by_state import (
    StateFormulas,
    by_state,
    checked_state_formulas,
    hazard_levels,
    state_formulas,
    state_owners,
)
from rekka.models.ratings.elements.dispersion import FirstFit, first_fit
from rekka.models.ratings.elements.fit import ElementFit
from rekka.models.ratings.elements.flows import Flows
from rekka.models.ratings.elements.marginal import marginal_log_likelihood
from rekka.records.base import Records
from rekka.records.quantities import Quantities
from rekka.records.scale import Scale
from rekka.support.hints import Json, Kernels, Label, Levels, Priors, Range, Tensor
from rekka.tables.cells import find_column, label_codes, label_key, labels, text_of

Patches: TypeAlias = float | Sequence[float] | Mapping[Label, float] | pd.Series
_LOG_LOG_2 = np.log(np.log(2))  # A hazard is log 2 over the median stay.


def _checked_patches(patches: Patches) -> float | list[float] | Json:
    """In JSON's types. Those with labels are a dict by state."""
    given = patches.to_series() if isinstance(patches, xr.DataArray) and patches.ndim else patches
    given = pd.Series(given) if isinstance(given, Mapping) else given
    values = amounts(given, "patches", positive=True).values.tolist()
    if isinstance(given, pd.Series) and not is_numbering(given.index.rename(None)):
        return dict(zip(map(text_of, given.index), values, strict=True))
    return values


def _checked_medians(medians: Mapping[Label, Mapping[Label, float | Range]] | None) -> Json:
    """A single number becomes the range from half of it to twice it."""
    if not isinstance(medians or {}, Mapping) or not all(isinstance(x, Mapping) for x in (medians or {}).values()):
        raise DataError(
            f"medians is a dict by group of dicts by state, such as {{12: {{'cs1': 15}}}}, not {medians!r}."
        )
    ranges = {
        text_of(group): {state: (x / 2, 2 * x) if isinstance(x, Real) else x for state, x in by_state.items()}
        for group, by_state in (medians or {}).items()
    }
    return checked_priors(ranges, ranges)


class ElementHazard(Model[Quantities, ElementFit], default=True):
    """Each patch of an element worsens as an asset does in `MarkovHazard`, but only the totals in each state are seen.

    For an element of the group g with covariates x, and two inspections an interval z apart::

        hazard[i] = epsilon[g, i] * exp(x . beta[i])
        log epsilon[g, i] ~ Normal(0, spread)                      (without groups, epsilon is 1)
        expected shares after = shares before @ expm(Q z)          (Q is as in `MarkovHazard`)
        the share that leaves state i varies as if the element were ``patches[g, i]`` equal, independent patches

    Only that mean and variance are assumed: the likelihood is a binomial quasi-likelihood. The numbers of patches are
    estimated first, from how far the pairs scatter about a rough fit, and are then held.

    Args:
        formula: As for `MarkovHazard`.
        group: The column of the kinds of element, such as ``"element"``. They borrow strength from each other.
        medians: Experts' median years in each state, by group: ``{12: {"cs1": (10, 30), "cs2": 25}}``. Each is a range
            that holds with 90% probability, or one number, taken as right within a factor of 2. It is that group's
            prior, at the average covariates, in place of the population's.
        patches: One number, or one for each state but the worst, to hold in place of the estimates. Fits can be
            compared only if they hold the same.
        priors: Ranges that hold with 90% probability. ``"median"`` is the median years in a state, for all groups: one
            range, or a dict by state. ``"effect"`` is as for `MarkovHazard`, and ``"spread"`` is as above.

    Examples:
        >>> model = rekka.ElementHazard()
        >>> truth = model.with_parameters(beta=np.log([[0.05], [0.03], [0.02]]), patches=10)
        >>> fit = model.fit(truth.simulate(assets=2000, times=[2000, 2010, 2020], seed=1), method="mle")
        >>> round(fit.median_stay().sel(state="cs1").item())  # In years.
        14
    """

    records_type = Quantities
    fit_type = ElementFit
    kernels: ClassVar[Kernels] = (transition_kernel, shares_kernel)
    default_priors: ClassVar[Mapping[str, Range | None]] = {"median": None, "effect": None, "spread": (0.2, 1.2)}
    target_accept = 0.9

    def __init__(
        self,
        formula: StateFormulas = "~ 1",
        group: str | None = None,
        *,
        medians: Mapping[Label, Mapping[Label, float | Range]] | None = None,
        patches: Patches | None = None,
        priors: Priors | None = None,
    ) -> None:
        super().__init__(cast(str, formula), priors=priors)
        self.group = None if group is None else checked_group(group)
        self.methods = METHODS if group is None else ("nuts", "laplace")
        self.medians = _checked_medians(medians)
        self.patches = None if patches is None else _checked_patches(patches)
        if group is None and (self.medians or "spread" in self.priors):
            raise DataError.of(
                "medians= and the prior 'spread' need {group=}. Without groups, use priors={{'median': ...}}."
            )

    def define(self, problem: Problem[Quantities]) -> None:
        import pymc as pm

        from rekka.models.ratings.elements.likelihood import observe

        groups = None if self.group is None else self.groups(problem.records)
        flows = Flows.of(problem.records, problem.x, None if groups is None else groups.codes)
        rough = self._first_fit(problem.records, flows, groups)
        beta = self._coefficients(problem, flows)
        log_hazard = pm.Data("x", flows.x) @ beta.T
        patches = pm.Deterministic("patches", pm.Data("held_patches", rough.patches), dims="state")
        parts = pm.Deterministic("parts", pm.Data("held_parts", rough.parts))
        factor = pm.Data("held_factor", rough.factor)
        group = pm.Data("case_group", flows.group)
        if groups is not None:
            log_hazard += self._log_epsilon(problem, groups, beta, rough)[group]
            pm.Deterministic("patch_factor", factor, dims="group")
        observe(flows, log_hazard, factor[group][:, None] * patches, factor[group] * parts, problem.row_keys)

    def after_sampling(self, idata: xr.DataTree, problem: Problem[Quantities], rng: np.random.Generator) -> None:
        """Integrate any groups' effects out of the log-likelihood. They then count as no parameters."""
        if self.group is None:
            return
        groups = self.groups(problem.records)
        experts = self._expert_priors(groups.categories, problem.records.scale)
        posterior = idata["posterior"].to_dataset()
        idata.attrs["log_likelihood"] = marginal_log_likelihood(problem, groups, posterior, experts)
        idata.attrs["parameters"] -= posterior.sizes["cell"]

    def _first_fit(self, records: Quantities, flows: Flows, groups: pd.Categorical | None) -> FirstFit:
        clusters = [records.observations["asset"].to_numpy()]
        if bridge := records.settings["bridge"]:
            clusters.append(label_codes(records.covariates([bridge])[bridge]))
        numbered = [pd.factorize(each)[0] for each in clusters]
        rough = first_fit(flows, 0 if groups is None else len(groups.categories), numbered)
        if self.patches is None:
            return rough
        held = pd.Series(self.patches) if isinstance(self.patches, dict) else self.patches
        held = in_label_order("patches", held, ["state"], {"state": records.scale.labels[:-1]})
        if np.size(held) not in (1, len(rough.patches)):
            raise DataError(
                f"Give one number of patches, or one for each of the {len(rough.patches)} states that are left."
            )
        return rough._replace(
            patches=np.broadcast_to(held, rough.patches.shape).astype(float),
            factor=np.ones_like(rough.factor),
            score=rough.score / rough.factor[:, None],
            information=rough.information / rough.factor[:, None],
        )

    def _coefficients(self, problem: Problem[Quantities], flows: Flows) -> Tensor:
        import pymc as pm

        scale = problem.records.scale
        median = self.priors.get("median")
        if isinstance(median, Mapping):
            stay: Any = {state: np.divide(bounds, np.log(2)) for state, bounds in median.items()}
        else:
            stay = None if median is None else np.divide(median, np.log(2))
        levels = hazard_levels(stay, scale, flows.crude_stay())
        owners = state_owners(scale)
        prior = coefficient_prior(problem.design, flows.x, flows.weight, levels, self.priors.get("effect"), owners)
        pm.modelcontext(None).add_coord("state", scale.labels[:-1])
        return pm.Deterministic("beta", standardised(*prior), dims=("state", "term"))

    def _expert_priors(self, groups: pd.Index, scale: Scale) -> np.ndarray:
        """The mean and standard deviation of each (group, state) log hazard that experts gave, and elsewhere 0."""
        priors = np.zeros((2, len(groups), len(scale) - 1))
        for group, medians in self.medians.items():
            row = groups.map(label_key).get_loc(label_key(group))
            for state, bounds in enumerate(by_state(medians, scale, None, "median")):
                if bounds is not None:
                    mean, sd = log_normal(bounds)
                    priors[:, row, state] = _LOG_LOG_2 - mean, sd
        return priors

    def _log_epsilon(
        self, problem: Problem[Quantities], groups: pd.Categorical, beta: Tensor, rough: FirstFit
    ) -> Tensor:
        """Add each (group, state) effect. It is sampled as a distance from a guess at its conditional posterior."""
        import pymc as pm

        scale = problem.records.scale
        model = pm.modelcontext(None)
        model.add_coord("group", list(groups.categories))
        model.add_coord("cell", [f"{group}, {state}" for group in groups.categories for state in scale.labels[:-1]])
        level = beta @ pm.Data("average", np.array(problem.design.average))
        experts = self._expert_priors(groups.categories, scale)
        has_expert = pm.Data("has_expert", 1.0 * (experts[1] > 0))
        mean = has_expert * (pm.Data("expert_mean", experts[0]) - level)
        sd = pm.Data("expert_sd", experts[1]) + (1 - has_expert) * self.positive("spread")
        information = pm.Data("rough_information", rough.patches * rough.information)
        pull = pm.Data("rough_pull", rough.patches * (rough.information * rough.log_hazard + rough.score))
        width = 1 / pm.math.sqrt(information + 1 / sd**2)
        centre = width**2 * (pull - information * level + mean / sd**2)
        distance = pm.Normal("epsilon_distance", ((mean - centre) / width).ravel(), (sd / width).ravel(), dims="cell")
        log_epsilon = centre + width * distance.reshape(centre.shape)
        pm.Deterministic("epsilon", pm.math.exp(log_epsilon), dims=("group", "state"))
        return log_epsilon

    def groups(self, records: Records) -> pd.Categorical:
        """The group of each pair. Those that only ``medians`` names are among the categories too."""
        groups = labels(records.covariates(self.group_columns)[self.group]).remove_unused_categories()
        known = set(map(label_key, groups.categories))
        return groups.add_categories([name for name in self.medians if label_key(name) not in known])

    def warn_of_covariates(self, records: Quantities, frame: pd.DataFrame) -> None:
        for name in frame.select_dtypes("category"):
            warn_of_slips(frame[name], is_group=False, is_declared=True)
        if self.medians:
            listed = set(map(label_key, labels(find_column(records.table, self.group)).categories))
            if absent := [name for name in self.medians if label_key(name) not in listed]:
                warn(
                    "unknown-kind",
                    "medians= names {names}, which is no {column} in the table.",
                    names=listing(absent, quote=True),
                    column=self.group,
                )

    def checked_formula(self, formula: StateFormulas) -> StateFormulas:
        return checked_state_formulas(formula)

    def formulas(self, records: Quantities) -> list[str]:
        return state_formulas(self.formula, records.scale)

    def searched_formulas(self, records: Quantities) -> list[str]:
        if self.patches is None:
            raise DataError("To search, every fit must weigh the records alike. Give the model patches=fit.patches().")
        return self.formulas(records)

    def settings(self) -> Json:
        return super().settings() | {"group": self.group, "medians": self.medians, "patches": self.patches}

    def metadata(self, problem: Problem[Quantities]) -> Json:
        return {"scale": problem.records.scale.entries, "time_unit": problem.records.time_unit}

    def with_parameters(
        self,
        *,
        beta: ArrayLike,
        patches: ArrayLike = 10,
        states: Sequence[str] = ("cs1", "cs2", "cs3", "cs4"),
        spread: ArrayLike | None = None,
        epsilon: Mapping[Label, ArrayLike] | None = None,
        levels: Levels | None = None,
    ) -> ElementFit:
        """As for `MarkovHazard`. With groups give their ``spread``, and by state the ``epsilon`` of any known ones."""
        scale = Scale(states)
        if epsilon is not None and not isinstance(epsilon, Mapping):
            raise DataError("epsilon must be given as a dict by group.")
        if (self.group is None) != (spread is None) or (epsilon and self.group is None):
            raise DataError("Give spread, and any epsilon, if the model has group=, and not otherwise.")
        each = np.broadcast_to(patches, len(scale) - 1) if np.ndim(patches) == 0 else patches
        values: dict[str, Given] = {"beta": (beta, ("state", "term")), "patches": (each, ("state",))}
        coords = {"state": scale.labels[:-1]}
        if spread is not None:
            values["spread"] = (spread, ())
        if epsilon:
            by_group = in_label_order("epsilon", list(epsilon.values()), ["state"], coords)
            values["epsilon"] = (np.stack(by_group, axis=-2), ("group", "state"))
            coords["group"] = [text_of(group) for group in epsilon]
        design = Design.without_data(state_formulas(self.formula, scale), levels)
        return self.from_values(design, values, coords, scale=scale.entries, time_unit="years")

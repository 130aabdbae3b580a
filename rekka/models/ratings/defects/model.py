"""Several defects whose speeds are joined by a copula (Mizutani 2016, chapter 4)."""

import copy
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from rekka import likelihoods
from rekka.inference.summary import SAMPLE
from rekka.kernels.copulas.conditional import log_mean_density
from rekka.kernels.ratings.mixed import integrate
from rekka.kernels.ratings.transition import transition_kernel
from rekka.kernels.ratings.two_defects import draw_epsilons, two_defects_kernel
from rekka.messages.errors import DataError, warn
from rekka.messages.wording import listing, suggestion
from rekka.models.base.copula import Copula
from rekka.models.base.design import Design
from rekka.models.base.given import Given
from rekka.models.base.model import Model
from rekka.models.base.priors import EARLIER, checked_priors
from rekka.models.ratings.advancing import advancing_names
from rekka.models.ratings.by_state import StateFormulas, checked_state_formulas
from rekka.models.ratings.defects.fit import CopulaMarkovFit
from rekka.models.ratings.defects.grid import Draw, TwoDefects
from rekka.models.ratings.defects.problem import Defect, DefectsProblem, all_terms, state_labels
from rekka.models.ratings.mixed.model import MixedMarkovHazard
from rekka.records.defects import Defects
from rekka.records.inspections import Inspections
from rekka.support.hints import Json, Kernels, Levels, Priors, Range, Rating

_MOST_GRID_ERROR = 0.05  # It bounds the shift of any posterior mean, in standard deviations.


class CopulaMarkovHazard(Model[Any, CopulaMarkovFit]):
    """Each defect follows its own `MixedMarkovHazard`, and a group that is fast in one may be fast in the others.

    Mizutani (2016), sections 4.3 and 4.4. For defect d of an asset in group k, and two inspections z apart::

        hazard[d, i] = epsilon[k, d] * exp(x . beta[d, i])    (4.4 and 4.10)
        P(rating j after z | rating i) = expm(Q z)[i, j]      (4.6 to 4.9)
        epsilon[k, d] ~ Gamma(phi[d], phi[d])                 (4.13)
        epsilon[k, :] are joined by an Archimedean copula     (4.11 and 4.14; ``dependence`` is the thesis's a)

    Q is as in `MarkovHazard`. A group's density counts once, where 4.25 counts it for each member. With two defects,
    Frank's dependence may be negative.

    It is fitted to ``{defect name: Inspections}``. Each defect has its own scale and dates, and a group may lack some
    (4.21). The default priors are `MixedMarkovHazard`'s for each defect, and with 90% probability::

        Frank's dependence, for two defects ~ Normal, from -8 to 8
        otherwise ~ LogNormal: Frank's from 0.2 to 10, Clayton's from 0.05 to 5, Gumbel's (less 1) from 0.03 to 2.5

    Args:
        formula: One for all defects, or a dict by defect of whatever `MarkovHazard` takes; others get ``"~ 1"``.
        copula: ``"frank"``, ``"gumbel"``, ``"clayton"`` or ``"independence"``.
        group: The column that names each row's group. By default each asset is a group.
        advancing: As for `MarkovHazard`.
        grid: With two defects and small groups, integrate the epsilons out on a grid, which is many times faster than
            sampling them. False samples them in every case.
        priors: ``"dependence"``; and those of `MixedMarkovHazard`, for all defects or under a defect's name, as in
            ``{"phi": (1, 20), "surface": {"stay": {1: (2, 8)}}}``.

    Examples:
        >>> model = rekka.CopulaMarkovHazard(group="site")
        >>> each = lambda value: {"crack": value, "rust": value}
        >>> truth = model.with_parameters(beta=each([[-2]]), phi=each(3), scale=each(["ok", "bad"]), dependence=8)
        >>> records = truth.simulate(pd.DataFrame({"site": np.arange(2000) % 40}), times=[0, 5], seed=1)
        >>> fit = model.fit(records, seed=1, progress=False)
        >>> float((fit.posterior["dependence"] > 0).mean()) > 0.99
        True
    """

    records_type = Defects
    fit_type = CopulaMarkovFit
    default_priors: ClassVar[Mapping[str, Range | None]] = {**MixedMarkovHazard.default_priors, "dependence": None}
    methods = ("nuts",)
    kernels: ClassVar[Kernels] = (transition_kernel, two_defects_kernel, draw_epsilons, integrate, log_mean_density)
    draws = 2000  # If the epsilons are sampled, eight draws of the dependence may be worth one independent draw.
    target_accept = 0.85
    # Its joint mode with the epsilons is at perfect dependence, where chains stick.
    held_in_mode_search = ("dependence",)

    def __init__(
        self,
        formula: StateFormulas | Mapping[str, StateFormulas] = "~ 1",
        *,
        copula: str = "frank",
        group: str | None = None,
        advancing: Iterable[str] | None = None,
        grid: bool = True,
        priors: Priors | None = None,
    ) -> None:
        by_defect = {}
        if isinstance(priors, Mapping):
            by_defect = {
                k: v for k, v in priors.items() if k not in (*self.prior_names, EARLIER) and isinstance(v, Mapping)
            }
            priors = {k: v for k, v in priors.items() if k not in by_defect}
        super().__init__(cast(str, formula), priors=priors)
        for defect, ranges in by_defect.items():
            self.priors[str(defect)] = checked_priors(ranges, MixedMarkovHazard.prior_names)
        self.copula = Copula(copula, 2).family
        self.group = group
        self.advancing = advancing_names(advancing)
        self.grid = bool(grid)

    def define(self, problem: DefectsProblem) -> None:  # type: ignore[override]
        from rekka.models.ratings.defects.frailties import gamma_frailties

        copula = Copula(self.copula, len(problem.defects))
        beta = problem.coefficients()
        phi = problem.phi()
        dependence = copula.prior(self.priors.get("dependence"))
        if grid := self._grid(problem):  # The equations below, with the epsilons integrated out.
            grid.observe(beta, phi, dependence)
            return
        pairs = problem.pairs.stacked.tensors()
        log_standard_hazard = pairs.x @ beta  # Equation 4.10.
        # Equations 4.11 to 4.14 and 4.21: an epsilon for each cell, which is one defect of one group.
        log_epsilon = gamma_frailties(problem.pairs, pairs, log_standard_hazard, phi, copula, dependence)
        log_hazard = log_standard_hazard + log_epsilon[pairs.cell][:, None]  # Equation 4.4.
        # Equations 4.6 to 4.9.
        rows = {"before": pairs.before, "interval": pairs.interval, "weight": pairs.weight}
        likelihoods.Transition("rating", log_rates=log_hazard, observed=pairs.after, **rows)

    def _grid(self, problem: DefectsProblem) -> TwoDefects | None:
        return problem.grid if self.grid else None

    def default_draws(self, problem: DefectsProblem) -> int:  # type: ignore[override]
        return self.draws // 2 if self._grid(problem) else self.draws

    def as_built(self) -> Self:
        """The epsilons are among its variables, even where `fit` integrates them out."""
        sampled = copy.copy(self)
        sampled.grid = False
        return sampled

    def checked_formula(self, formula: Any) -> StateFormulas | dict[str, StateFormulas]:
        if isinstance(formula, Mapping):
            return {str(defect): checked_state_formulas(formulas) for defect, formulas in formula.items()}
        return checked_state_formulas(formula)

    def settings(self) -> Json:
        settings = super().settings() | {"copula": self.copula, "group": self.group}
        settings |= {} if self.grid else {"grid": False}
        return settings | ({"advancing": self.advancing} if self.advancing else {})

    def defect_model(self, defect: str, group: str, defects: Sequence[str]) -> MixedMarkovHazard:
        """The model of one of the ``defects``, whose column of groups is ``group``."""
        formulas = self.formula if isinstance(self.formula, Mapping) else dict.fromkeys(defects, self.formula)
        if unknown := [
            name for name in (*formulas, *self.priors.keys() - {*self.prior_names, EARLIER}) if name not in defects
        ]:
            raise DataError(
                f"The formula or the priors name {unknown[0]!r}, which is not a defect. "
                f"{suggestion(unknown[0], defects)}"
            )
        common = {name: bounds for name, bounds in self.priors.items() if name in MixedMarkovHazard.prior_names}
        priors = common | self.priors.get(defect, {})
        return MixedMarkovHazard(formulas.get(defect, "~ 1"), group=group, advancing=self.advancing, priors=priors)

    def problem(self, records: Mapping[str, Inspections]) -> DefectsProblem:
        by_defect = Defects(records).parts
        defects = {}
        for name, inspections in by_defect.items():
            group = self.group or inspections.settings.get("asset")
            if group is None:
                raise DataError.of(
                    "The pairs of {name!r} name no assets, so give the column of groups as {group=}.", name=name
                )
            model = self.defect_model(name, group, list(by_defect))
            try:
                defects[name] = Defect(model, model.problem(inspections))
            except DataError as error:
                raise DataError.of("For {name!r}: {text}", name=name, text=error.args[0]) from None
        return DefectsProblem(defects)

    def group_effects(self, problem: DefectsProblem) -> int:  # type: ignore[override]
        return int(problem.pairs.present.size)

    def metadata(self, problem: DefectsProblem) -> Json:  # type: ignore[override]
        return {
            name: _defect_metadata(defect.model.group, defect.problem.design, defect.model.metadata(defect.problem))
            for name, defect in problem.defects.items()
        }

    def after_sampling(self, idata: xr.DataTree, problem: DefectsProblem, rng: np.random.Generator) -> None:  # type: ignore[override]
        """Draw the epsilons that were not sampled, and integrate all out of the log-likelihood."""
        posterior = idata["posterior"].to_dataset()
        copula = Copula(self.copula, len(problem.defects))
        if grid := self._grid(problem):
            epsilon = _from_grid(grid, problem, posterior, copula, rng)
        else:
            epsilon = np.full((*posterior["phi"].shape[:2], *problem.pairs.present.shape), np.nan)
            epsilon[:, :, problem.pairs.present] = posterior["cell_epsilon"].values
            copula.fill(epsilon, posterior, rng)
            posterior = posterior.drop_dims("cell")
        posterior = posterior.assign(epsilon=((*SAMPLE, "group", "defect"), epsilon))
        idata["posterior"] = posterior.assign_coords(group=problem.pairs.groups)
        fit = CopulaMarkovFit(self, idata, problem.design, problem.records, self.metadata(problem))
        idata.attrs["log_likelihood"] = fit.marginal_log_likelihood() + problem.records.log_resolution()

    def with_parameters(
        self,
        *,
        beta: Mapping[str, ArrayLike],
        phi: Mapping[str, ArrayLike],
        scale: Mapping[str, Sequence[Rating]],
        dependence: ArrayLike | None = None,
        levels: Levels | None = None,
    ) -> CopulaMarkovFit:
        """As for `MixedMarkovHazard`, with ``beta``, ``phi`` and ``scale`` as dicts by defect."""
        if not all(isinstance(x, Mapping) and len(x) > 1 and x.keys() == beta.keys() for x in (beta, phi, scale)):
            raise DataError("beta, phi and scale must be dicts with the same two or more defects.")
        copula = Copula(self.copula, len(beta))
        if copula.has_parameter == (dependence is None):
            raise DataError(f"The {self.copula} copula {'needs a' if copula.has_parameter else 'has no'} dependence.")
        group = self.group or "asset"
        fits = {}
        for name in beta:
            model = self.defect_model(name, group, list(beta))
            fits[name] = model.with_parameters(beta=beta[name], phi=phi[name], scale=scale[name], levels=levels)
        if len(sizes := {fit.posterior["phi"].shape for fit in fits.values()}) > 1:
            raise DataError(f"The defects must have the same numbers of draws, not {listing(sizes)}.")
        design = all_terms(fit.design for fit in fits.values())
        states = state_labels([fit.scale for fit in fits.values()])
        betas = [_padded(fit.posterior["beta"], design.terms, len(states)) for fit in fits.values()]
        values: dict[str, Given] = {
            "beta": (np.stack(betas, axis=2), ("defect", "state", "term")),
            "phi": (np.stack([fit.posterior["phi"] for fit in fits.values()], axis=2), ("defect",)),
        }
        if dependence is not None:
            values["dependence"] = (dependence, ())
        joint = self.from_values(design, values, {"defect": list(fits), "state": states})
        joint.metadata = {name: _defect_metadata(group, fit.design, fit.metadata) for name, fit in fits.items()}
        if dependence is not None:
            copula.check(dependence)
        return joint


def _from_grid(
    grid: TwoDefects, problem: DefectsProblem, posterior: xr.Dataset, copula: Copula, rng: np.random.Generator
) -> np.ndarray:
    """Every epsilon, shaped (chain, draw, group, defect). It warns if the grid was too coarse for this posterior."""
    beta = problem.stacked_coefficients(posterior["beta"].values)
    phi = posterior["phi"].values
    dependence = copula.dependence(posterior)
    draws = [Draw(beta[k], phi[k], dependence.item(k), copula.code) for k in np.ndindex(dependence.shape)]
    if not (error := grid.error(draws)) < _MOST_GRID_ERROR:
        warn(
            "coarse-grid",
            "The groups' epsilons were integrated out on a grid that is too coarse for these records: its error in "
            "the log-likelihood varies by {error:.2g}. Fit again with grid=False, which is slower.",
            error=error,
        )
    return grid.epsilon(draws, rng).reshape(*dependence.shape, -1, 2)


def _defect_metadata(group: str, design: Design, metadata: Json) -> Json:
    return {"group": group, "design": dataclasses.asdict(design), "facts": metadata}


def _padded(beta: xr.DataArray, terms: list[str], states: int) -> np.ndarray:
    """One defect's beta, with 0 for the terms and states that only others have."""
    beta = beta.drop_vars("state").reindex(term=terms, fill_value=0)
    return beta.pad(state=(0, states - beta.sizes["state"]), constant_values=0).values

"""The base of every model: the steps from records to a fit."""

import copy
import dataclasses
import secrets
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from rekka import limits
from rekka.inference.options import METHODS, Options
from rekka.kernels.ahead import compile_ahead
from rekka.kernels.product import matrix_vector, vector_matrix
from rekka.messages.errors import DataError, ModelWarning, collected_warnings, warn
from rekka.messages.phrases import ByInterface, Phrase
from rekka.messages.progress import progress_shown, waiting
from rekka.messages.wording import counted, listing, rows_phrase
from rekka.models.base import covariates
from rekka.models.base.categories import warn_of_slips
from rekka.models.base.design import Design
from rekka.models.base.earlier import checked_priors_or_fit
from rekka.models.base.fit import Fit, rename_log_likelihood
from rekka.models.base.formula import checked_formula, parse
from rekka.models.base.given import Given, check_order_of_terms, given_posterior
from rekka.models.base.priors import EARLIER, positive
from rekka.models.base.problem import Problem
from rekka.records.base import Records
from rekka.support.hints import Json, Kernels, Priors, Range, Tensor
from rekka.support.registry import public_name, register
from rekka.support.spellings import join_spellings, respelt
from rekka.tables.cells import labels

if TYPE_CHECKING:
    import pymc as pm

R = TypeVar("R", bound=Records)
F = TypeVar("F", bound=Fit[Any])
_UNITS: dict[str, str] = {
    unit: unit
    for unit in (
        Phrase("pair"),
        Phrase("lifetime"),
        Phrase("record"),
        Phrase("reading"),
        Phrase("step"),
        Phrase("cell"),
    )
}
_WEIGHTS = ("weight", "pair_weight", "copies")  # The data that say how many observations a row stands for.
_SEE_EXCLUDED = ByInterface(
    python=Phrase("See fit.records.excluded."), command=Phrase("--excluded FILE lists them."), flag="--excluded"
)


class Model(Generic[R, F]):
    """A subclass declares its records, its fit and its priors, and writes `define`.

    ``class Name(Model, default=True)`` makes ``rekka fit`` try it before others for its kind of record.

    Attributes:
        records_type: The kind of `Records` that it is fitted to.
        fit_type: The subclass of `Fit` that holds its draws and makes its predictions.
        default_priors: The keys of ``priors=``, each with its default range, or None if the records set that.
        methods: The ways in which it can be fitted honestly.
        draws, target_accept: NUTS's defaults.
        held_in_mode_search: Parameters whose chains start from their prior, and not from the mode.
        kernels: The `linked` kernels that a fit calls, in that order. If they need compiling, another core begins on
            them while PyMC is imported.
        group: The column of groups that have effects of their own, if any.
        kind_of_parameters: Models that agree in this can start from each other's fits. By default it is the name of
            the first class that wrote `define`.
    """

    records_type: ClassVar[type[Records]]
    fit_type: ClassVar[type[Fit[Any]]]
    default_priors: ClassVar[Mapping[str, Range | None]] = {}
    methods: tuple[str, ...] = METHODS
    draws: ClassVar[int] = 1000
    target_accept: ClassVar[float] = 0.8
    held_in_mode_search: ClassVar[tuple[str, ...]] = ()
    kernels: ClassVar[Kernels] = ()
    kind_of_parameters: ClassVar[str] = ""
    group: str | None = None

    prior_names: ClassVar[tuple[str, ...]] = ()
    is_default: ClassVar[bool] = False
    kinds: ClassVar[dict[str, type["Model[Any, Any]"]]] = {}  # Every model by name, which is how a saved fit finds it.

    def __init_subclass__(cls, default: bool = False) -> None:
        super().__init_subclass__()
        join_spellings(cls, _define="define")
        cls.is_default = default
        if "default_priors" in vars(cls):
            cls.prior_names = tuple(cls.default_priors)
        if cls.define is not Model.define:
            register(Model.kinds, cls)
            cls.kind_of_parameters = cls.kind_of_parameters or cls.__name__

    def __init__(self, formula: str = "~ 1", *, priors: Priors | None = None) -> None:
        self.formula: Any = self.checked_formula(formula)
        self.priors = checked_priors_or_fit(priors, self.prior_names)

    # What a subclass writes.

    def define(self, problem: Problem[R]) -> None:
        """Add the priors and the likelihood to the current PyMC model.

        Whatever depends on the records should be ``pm.Data``. Compiled code is cached by the structure of the graph,
        so a constant costs a new compilation for each set of records.
        """
        raise NotImplementedError

    def settings(self) -> Json:
        """The constructor's arguments, in JSON's types. A saved fit makes its model again from these."""
        return {"formula": self.formula, "priors": self.priors}

    def metadata(self, problem: Problem[R]) -> Json:
        """What the fit must know besides its draws and design, in JSON's types."""
        return {}

    def after_sampling(self, idata: xr.DataTree, problem: Problem[R], rng: np.random.Generator) -> None:
        """Change ``idata`` in place, as by adding draws of what was integrated out; or check it."""

    def may_be_flat(self, quantity: str) -> bool:
        """Whether maximum likelihood may leave this quantity at an end of its range, such as a rate at 0."""
        return False

    def warn_of_covariates(self, records: R, frame: pd.DataFrame) -> None:
        """Warn of anything doubtful in the covariates, of which ``frame`` has a row for each observation."""
        declared = {name for formula in self.formulas(records) for name in parse(formula).categorical}
        for name, column in frame.select_dtypes("category").items():
            warn_of_slips(column, is_group=False, is_declared=name in declared)
        for name in self.group_columns:
            if name not in frame:
                warn_of_slips(self._covariate(records, name), is_group=True, is_declared=True)

    def checked_formula(self, formula: Any) -> Any:
        """The argument ``formula`` in JSON's types, or an error."""
        return checked_formula(formula)

    def formulas(self, records: R) -> list[str]:
        """The formula of each linear predictor."""
        return [self.formula]

    def searched_formulas(self, records: R) -> list[str]:
        """Those of `formulas` that the argument ``formula`` sets, and that `rekka.search_covariates` adds to."""
        return self.formulas(records)

    def prepared(self, records: R) -> R:
        """The records arranged as this model needs them, before any covariate is read."""
        return records

    def default_draws(self, problem: Problem[R]) -> int:
        """For each chain, if the records bear on how many are needed."""
        return self.draws

    def group_effects(self, problem: Problem[R]) -> int:
        """How many effects of groups each draw holds."""
        return sum(self._covariate(problem.records, name).nunique() for name in self.group_columns)

    # What a subclass calls.

    def prior(self, name: str, default: Range | None = None) -> Range:
        """The user's range for a prior, or else ``default``, or else the declared one."""
        return self.priors[name] if name in self.priors else default or cast(Range, self.default_priors[name])

    def positive(self, name: str, default: Range | None = None) -> Tensor:
        """Add a positive parameter to the current PyMC model, log-normal over the range of its `prior`."""
        return positive(name, self.prior(name, default))

    @property
    def group_columns(self) -> list[str]:
        """The column ``group`` as a list, which is empty if there is none."""
        return [] if self.group is None else [self.group]

    def groups(self, records: Records) -> pd.Categorical:
        """The group of each observation."""
        groups = labels(records.covariates(self.group_columns)[self.group]).remove_unused_categories()
        self.require_groups(groups, str(self.group))
        return groups

    def require_groups(self, groups: pd.Categorical, name: str) -> None:
        """One group cannot show how groups differ, unless an earlier fit has."""
        if len(groups.categories) < 2 and EARLIER not in self.priors:
            raise DataError(f"A mixed model needs two or more groups, but {name!r} has one value.")

    def from_values(
        self, design: Design, values: Mapping[str, Given], coords: Mapping[str, Sequence[str]], **metadata: Any
    ) -> F:
        """A fit of known parameters, for ``with_parameters``. Each is an array with the names of its dimensions."""
        posterior = given_posterior(values, {"term": design.terms, **coords}, self.fit_type.positive)
        check_order_of_terms(values, design)
        idata = xr.DataTree.from_dict({"posterior": posterior})
        idata.attrs = {"method": "given", "seed": "0"}
        return cast(F, self.fit_type(copy.copy(self), idata, design, None, metadata))

    # From records to a fit.

    def _covariate_names(self, records: R) -> list[str]:
        return list(dict.fromkeys(name for formula in self.formulas(records) for name in parse(formula).columns))

    def _covariate(self, records: R, name: str) -> pd.Series:
        """A column for each observation, as floats or categories."""
        formulas = [parse(formula) for formula in self.formulas(records)]
        column = records.covariates([name])[name]
        if not any(name in formula.columns for formula in formulas):
            return covariates.as_labels(column)
        categorical = any(name in formula.categorical for formula in formulas)
        numeric = any(name in formula.numeric for formula in formulas)
        return covariates.detect(column, categorical, numeric)

    def usable_records(self, records: R) -> R:
        """The records without the observations that lack something the model needs. It warns of those."""
        if not isinstance(records, self.records_type):
            wanted = public_name(self.records_type)
            raise DataError(f"{type(self).__name__} is fitted to {wanted}, not to {type(records).__name__}.")
        records = self.prepared(records)
        for name in dict.fromkeys([*self._covariate_names(records), *self.group_columns]):
            if len(records) and (blank := self._covariate(records, name).isna().to_numpy()).any():
                rows = records.covariates([]).index[blank].unique()
                unit = _UNITS.get(records.unit, records.unit)
                reason = Phrase("no value of {name!r}, so its {unit} is left out", name=name, unit=unit)
                fewer = records.without(blank, reason)
                warn(
                    "blank-covariate",
                    "{name!r} is blank in {rows}, which leaves out {count}. {advice}",
                    name=name,
                    rows=rows_phrase(rows),
                    count=counted(len(records) - len(fewer), records.unit),
                    advice=_SEE_EXCLUDED,
                )
                records = fewer
        if not len(records):
            raise DataError.of("There is no {unit} to fit.\n{records}", unit=records.unit, records=repr(records))
        return records

    def problem(self, records: R) -> Problem[R]:
        """The `usable_records` with their design."""
        with collected_warnings() as messages:
            records = self.usable_records(records)
            columns = {name: self._covariate(records, name).array for name in self._covariate_names(records)}
            frame = records.covariates([]).assign(**columns)
            self.warn_of_covariates(records, frame)
        records = records.with_warnings(messages) if messages else records
        if EARLIER in self.priors:
            problem = Problem(records, *self.priors[EARLIER].design(self.formulas(records), frame))
        else:
            for name, column in frame.items():
                if column.dtype == "category" and len(column.cat.categories) == 1:
                    raise DataError(f"A covariate must vary, but {name!r} is constant. Remove it from the formula.")
            problem = Problem(records, *Design.learn(self.formulas(records), frame))
        problem.design.average = (problem.weight @ problem.x / problem.weight.sum()).tolist()
        return problem

    def _build(self, problem: Problem[R]) -> "pm.Model":
        import pymc as pm

        from rekka.inference.graphs import GRAPHS

        with GRAPHS:
            with pm.Model(coords={"term": problem.design.terms}, model=None) as model:
                self.define(problem)
            return self.priors[EARLIER].applied(self, model, problem.design) if EARLIER in self.priors else model

    def as_built(self) -> Self:
        """The model that `build` gives, if `fit` samples another form of it."""
        return self

    def build(self, records: R, *, merge: bool = False) -> "pm.Model":
        """The PyMC model of these records, to inspect, extend or sample yourself, from its prior too.

        Its free variables, such as ``..._standardised`` or ``..._latent``, are scaled for the sampler. The parameters
        of the equations are its deterministic variables. `from_posterior` turns your draws into a fit. Where
        observations depend on each other they are one variable, so use that fit's ``to_arviz`` for cross-validation.

        Args:
            merge: Let equal observations share one weighted row, as `fit` does. It is faster, but it misleads PyMC's
                predictive checks and ArviZ's cross-validation, so a warning says where it happens.
        """
        built = self.as_built()
        problem = built.problem(records)
        model = built._build(problem if merge else problem.row_by_row())
        weights = [data for data in model.data_vars if data.name in _WEIGHTS]
        if shared := [data.name for data in weights if (data.get_value() > 1).any()]:
            warn(
                "weighted-rows",
                "In this PyMC model equal observations share one row, with their number in {names}. The prior and the "
                "posterior are right. But PyMC's predictive draws and ArviZ's loo count each row once, so they do not "
                "describe the records. Use fit.check(), fit.simulate() and rekka.compare for that.",
                ModelWarning,
                names=listing(shared, quote=True),
            )
        return model

    def from_posterior(self, idata: Any, records: R) -> F:
        """A fit from draws that you made of ``build(records)``, as with ``pm.sample``. It warns as `fit` does.

        You may have added variables, observations or potentials, or replaced free variables by ``pm.do``. The fit keeps
        your variables, but its predictions and checks use the model's own parameters alone.
        """
        from rekka.inference.adoption import adopted

        built = self.as_built()
        problem = built.problem(records)
        fit = built._finished(adopted(idata, built._build(problem)), problem, seed=0)
        fit.diagnose().warn()
        return fit

    def fit(
        self,
        records: R,
        *,
        method: str = "nuts",
        seed: int | None = None,
        draws: int | None = None,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        progress: bool = True,
    ) -> F:
        """Fit the model, and warn of anything that `Fit.diagnose` finds.

        Args:
            records: What the model is fitted to.
            method: ``"nuts"`` samples the posterior. ``"laplace"`` is a quick approximation, checked by
                importance sampling. ``"mle"`` gives maximum-likelihood estimates as one draw, ignoring priors.
            seed: Makes the draws repeatable. The one used is kept in ``fit.idata.attrs``.
            draws: For each chain: 1,000, unless the model says otherwise.
            chains: 4 for NUTS and 1 for Laplace, unless given.
            tune, target_accept: NUTS's warm-up draws and acceptance rate. Raise them if it has trouble. The warm-up is
                400 draws, or 50 to 100 if neither is given and the posterior is close to normal.
            progress: In a terminal or a notebook, show NUTS's progress bar and name any other long wait.
        """
        options = self.options(method, seed, draws, chains, tune, target_accept, progress)
        with progress_shown(None if progress else False):
            fit = self.fit_with(records, options)
            fit.diagnose().warn()
        return fit

    def options(
        self,
        method: str = "nuts",
        seed: int | None = None,
        draws: int | None = None,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        progress: bool = True,
    ) -> Options:
        """The arguments of `fit`, with this model's defaults filled in."""
        return Options(
            method=method,
            seed=secrets.randbits(63) if seed is None else seed,
            draws=self.draws if draws is None else draws,
            chains=(4 if method == "nuts" else 1) if chains is None else chains,
            tune=400 if tune is None else tune,
            target_accept=self.target_accept if target_accept is None else target_accept,
            progress=progress,
            auto_warm_up=tune is None and target_accept is None,
            auto_draws=draws is None,
        )

    def fit_with(self, records: R, options: Options) -> F:
        """`fit`, without the warnings of its diagnosis."""
        if options.method not in self.methods:
            raise DataError.of(
                "{model} cannot offer {asked}, because it samples each group's own values, whose joint mode is no "
                "honest estimate. Use {method=}.",
                model=type(self).__name__,
                asked=Phrase.of("{method=}", {"method": options.method}),
                method=self.methods[0],
            )
        compile_ahead(*self.kernels, matrix_vector, vector_matrix)
        with waiting("Preparing the records"):
            problem = self.problem(records)
        if options.auto_draws:
            options = dataclasses.replace(options, draws=self.default_draws(problem))
        is_mle = options.method == "mle"
        values = (1 if is_mle else options.chains * options.draws) * self.group_effects(problem)
        remedy = Phrase.of("Ask for fewer {draws=} or {chains=}.", {})
        limits.check(values, limits.PREDICTION_VALUES, "draws of groups", remedy)
        with waiting("Loading PyMC and building the model"):
            from rekka.inference.methods import infer

            model = (self.replace(priors=None) if is_mle else self)._build(problem)
        idata = infer(model, options, self.held_in_mode_search, self.may_be_flat)
        return self._finished(idata, problem, options.seed)

    def _finished(self, idata: xr.DataTree, problem: Problem[R], seed: int) -> F:
        with collected_warnings() as messages, waiting("Completing the posterior"):
            self.after_sampling(idata, problem, np.random.default_rng([seed, 1]))
        idata.attrs["log_likelihood"] -= problem.records.log_resolution()
        rename_log_likelihood(idata)
        records = problem.records.with_warnings(messages) if messages else problem.records
        return cast(F, self.fit_type(copy.copy(self), idata, problem.design, records, self.metadata(problem)))

    def replace(self, **settings: Any) -> Self:
        """The same model with some arguments changed."""
        return type(self)(**(respelt(type(self), self.settings()) | respelt(type(self), settings)))

    def __repr__(self) -> str:
        settings = respelt(type(self), self.settings())
        others = "".join(f", {k}={v!r}" for k, v in settings.items() if k != "formula" and v not in ({}, None))
        return f"{type(self).__name__}({self.formula!r}{others})"

"""The base of every fit: its draws, their summary and diagnosis, and saving."""

import copy
import dataclasses
import html
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka import limits
from rekka.inference import storage
from rekka.inference.diagnosis import Diagnosis, diagnose
from rekka.inference.predictive import NO_FIGURES, Comparison, ModelCheck
from rekka.inference.quantities import as_phrases
from rekka.inference.summary import POSITIVE, SAMPLE, summarise
from rekka.messages.errors import DataError, collected_warnings, warn
from rekka.messages.phrases import Message, Phrase
from rekka.messages.progress import waiting
from rekka.messages.wording import counted, listing
from rekka.models.base.batches import batches, check_size
from rekka.models.base.covariates import At, CovariateTable, table_of
from rekka.models.base.design import Design
from rekka.models.base.exporting import Replicates, exported
from rekka.models.base.extrapolation import covariate_ranges, warn_of_dates, warn_of_far_values
from rekka.models.base.leaving_out import GroupLikelihoods, LeftOutUnits, left_out_units
from rekka.models.base.problem import Problem
from rekka.records.base import Records
from rekka.support.checks import require_count
from rekka.support.hints import FilePath, Json, Range
from rekka.support.spellings import join_spellings, old_spelling
from rekka.tables.cells import matching_columns

FEW_EVENTS = 10  # With fewer events than this, a fit warns.
LOG_LIKELIHOOD = "point_log_likelihood"  # The attribute of a fit's ``idata``.
_METHODS = {
    "nuts": Phrase("by NUTS"),
    "laplace": Phrase("by the Laplace approximation"),
    "mle": Phrase("by maximum likelihood"),
    "pymc": Phrase("by the user's own sampler"),
}


def rename_log_likelihood(idata: xr.DataTree) -> None:
    """Sampling and older files give an attribute ``log_likelihood``, which ArviZ would take for its group."""
    if "log_likelihood" in idata.attrs:
        idata.attrs[LOG_LIKELIHOOD] = idata.attrs.pop("log_likelihood")


class ModelView(Protocol):
    """A `Model` as its fits see it."""

    formula: Any

    @property
    def group(self) -> str | None: ...

    @property
    def group_columns(self) -> list[str]: ...

    def groups(self, records: Records) -> pd.Categorical: ...

    def settings(self) -> Json: ...

    def replace(self, **settings: Any) -> Self: ...

    @property
    def fit(self) -> Callable[..., Any]: ...


R = TypeVar("R", bound=Records)


class Fit(Generic[R]):
    """A model with its posterior draws.

    Predictions take ``at``: a dict of covariate values, a table of them (which adds the dimension ``row``),
    or ``"average"``, the average of each term over the fitted records. They keep ``chain`` and ``draw``;
    `rekka.bands` reduces them to credible intervals.

    Attributes:
        model: What was fitted.
        idata: The draws, as an ``xarray.DataTree`` that ArviZ takes.
        records: What it was fitted to, less any rows with a blank covariate. None for given parameters.
        design: The formulas, with what is needed to apply them to new rows.
        metadata: What `Model.metadata` returned.
    """

    parameters: ClassVar[tuple[str, ...]]  # What `summary` lists.
    positive: ClassVar[tuple[str, ...]] = ()  # The variables that must be positive.
    faster_sign: ClassVar[int] = 1  # The sign of a coefficient that speeds wear. They are the first of ``parameters``.

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        join_spellings(cls, _log_likelihoods="row_log_likelihood")

    @old_spelling("facts", "metadata")
    def __init__(self, model: ModelView, idata: xr.DataTree, design: Design, records: R | None, metadata: Json) -> None:
        self.model = model
        self.idata = idata
        self.design = design
        self.records = cast(R, records)  # Methods that can be reached without records ask `fitted_records`.
        self.metadata = metadata
        self.unseen_group_seed = 0  # Not 0 in a simulation, whose unseen groups must be new each time.
        self._check: ModelCheck | None = None
        self._covariate_ranges: dict[str, Range] = {}  # Filled when first needed, and shared with thinned copies.

    @property
    def method(self) -> str:
        """``"nuts"``, ``"laplace"`` or ``"mle"``; ``"given"`` for known values; or ``"pymc"`` for a user's draws."""
        return str(self.idata.attrs["method"])

    @property
    def posterior(self) -> xr.Dataset:
        """The draws of all variables."""
        return self.idata["posterior"].to_dataset()

    @property
    def n_draws(self) -> int:
        """The number of draws in all chains."""
        return int(self.idata["posterior"].sizes["chain"] * self.idata["posterior"].sizes["draw"])

    @property
    def covariates(self) -> list[str]:
        """The columns that predictions need."""
        return list(self.design.levels)

    @property
    def needed_columns(self) -> list[str]:
        """The `covariates`, and the column of any groups."""
        return list(dict.fromkeys([*self.covariates, *self.model.group_columns]))

    @property
    def log_likelihood(self) -> float | None:
        """At the maximum for ``"mle"``, and otherwise at the posterior's centre. None for given parameters.

        Groups' own values are integrated out.
        """
        value = self.idata.attrs.get(LOG_LIKELIHOOD)
        return None if value is None or np.isnan(value) else value

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, from `log_likelihood`."""
        return None if self.log_likelihood is None else 2 * self.idata.attrs["parameters"] - 2 * self.log_likelihood

    @property
    def bic(self) -> float | None:
        """The Bayesian criterion, from `log_likelihood` and the number of observations."""
        if self.log_likelihood is None:
            return None
        return float(np.log(len(self.records)) * self.idata.attrs["parameters"] - 2 * self.log_likelihood)

    def reported_parameters(self) -> list[str]:
        """The variables that `summary` lists."""
        return [name for name in self.parameters if name in self.idata["posterior"].data_vars]

    def parameter_ranges(self) -> dict[str, Range]:
        """The least and the greatest value of each variable that has bounds. Intervals by ``"mle"`` end there."""
        return dict.fromkeys(self.positive, POSITIVE)

    def summary(self, probability: float = 0.9) -> pd.DataFrame:
        """Each parameter's ``mean``, ``sd`` and central interval (``lower``, ``upper``).

        NUTS adds ``r_hat``, ``ess_bulk``, ``ess_tail`` and ``geweke_z``. For ``"mle"``, ``mean`` is the
        estimate, ``sd`` its standard error, and ``t`` their ratio. Its interval is symmetric, but is cut off
        where the parameter's range ends.
        """
        return summarise(self.idata, self.reported_parameters(), probability, self.parameter_ranges())

    def effects(self) -> xr.DataArray:
        """The draws of each ``term``'s coefficient, signed so that more than 0 means faster wear in every model."""
        coefficients = self.posterior[self.parameters[0]]
        if "term" not in coefficients.dims:
            raise DataError(f"{type(self.model).__name__} has no covariates, so it has no effects.")
        return (self.faster_sign * coefficients).rename("effect")

    def diagnose(self) -> Diagnosis:
        """Whether the model matches the records, whether the computation worked, and what to try if not."""
        return dataclasses.replace(self.diagnose_computation(), model_check=self.check())

    def diagnose_computation(self) -> Diagnosis:
        """`diagnose` without the `check`."""
        cautions = [] if self.records is None else [*self.record_cautions(), *self._prior_cautions()]
        return diagnose(self.idata, self.summary(), cautions)

    @waiting("Checking the model against the records")
    def check(self) -> ModelCheck:
        """Figures of the records beside the model's predictions of them: a posterior predictive check."""
        if self.records is None:
            return ModelCheck()
        if self._check is None:
            with collected_warnings(silently=True):
                try:
                    comparisons = self.comparisons()
                    self._check = ModelCheck(comparisons, self.far_results(), "" if comparisons else NO_FIGURES)
                except DataError as refusal:  # As of a prediction that a subclass does not offer. The fit is kept.
                    self._check = ModelCheck(obstacle=refusal.args[0] if refusal.args else "")
        return self._check

    def comparisons(self) -> list[Comparison]:
        """For `check`. They should be quick, and the same in every call."""
        return []

    def far_results(self) -> list[str]:
        """Sentences for `check`, on main results that lie far outside the ages or readings in the records."""
        return []

    def record_cautions(self) -> list[str]:
        """Sentences for `diagnose`, on where the records are too thin for this model."""
        return []

    def prior_bound(self) -> list[str]:
        """The quantities whose posterior is more than half as wide as their prior."""
        quantities = []
        for name, draws in self.posterior.items():
            if str(name).endswith("standardised"):
                names = draws[draws.dims[2]].values if draws.ndim > 2 else [str(name).removesuffix("_standardised")]
                quantities += np.array(names)[np.ravel(draws.std(SAMPLE) > 0.5)].tolist()
        return quantities

    def _prior_cautions(self) -> list[str]:
        if self.method == "mle" or not (wide := self.prior_bound()):
            return []
        return [
            Message(
                "prior-dominated",
                "These rest largely on the prior, because the records say little about them: {names}. "
                "Add records, simplify the formula or the scale, or state what you know in priors=.",
                names=listing(as_phrases(self.idata, wide), 12, True),
            )
        ]

    def thin(self, draws: int | None) -> Self:
        """This fit with at most ``draws`` evenly spaced draws, for quicker predictions. None keeps all."""
        if draws is None or require_count(draws, "draws") >= self.n_draws:
            return self
        chains = min(self.posterior.sizes["chain"], draws)
        kept = np.linspace(0, self.posterior.sizes["draw"] - 1, draws // chains).round().astype(int)
        return self._select(slice(chains), kept)

    def repeated(self, draws: int | None) -> Self:
        """`thin`, except that a fit of a single draw has it repeated that many times."""
        return self._select([0], [0] * (draws or 1)) if self.n_draws == 1 else self.thin(draws)

    def one_draw(self, rng: np.random.Generator) -> Self:
        """This fit with one random draw, to simulate from."""
        chain, draw = (rng.integers(self.posterior.sizes[dim]) for dim in SAMPLE)
        chosen = self._select([int(chain)], [int(draw)])
        chosen.unseen_group_seed = int(rng.integers(1, 2**63))
        return chosen

    def in_batches(self, values_per_draw: int) -> Iterator[Self]:
        """Fits of a few draws each, in order, which together are this one."""
        chains, draws = (self.idata["posterior"].sizes[dim] for dim in SAMPLE)
        if len(list(batches(self.n_draws, values_per_draw))) == 1:
            yield self
            return
        for chain, some in itertools.product(range(chains), list(batches(draws, values_per_draw))):
            yield self._select([chain], some)

    def with_posterior(self, posterior: xr.Dataset) -> Self:
        """This fit with other draws, to predict from."""
        changed = copy.copy(self)
        changed.idata = xr.DataTree.from_dict({"posterior": posterior})
        changed.idata.attrs = self.idata.attrs
        for name, group in self.idata.children.items():
            if name != "posterior":
                changed.idata[name] = group.copy()
        return changed

    def _select(self, chains: Sequence[int] | slice | np.ndarray, draws: Sequence[int] | np.ndarray) -> Self:
        selected = copy.copy(self)
        selected.idata = self.idata.isel(chain=chains, draw=draws)
        return selected

    def fitted_records(self, purpose: str) -> R:
        """The records, or else an error that ends with the ``purpose`` for which they are wanted."""
        if self.records is None:
            raise DataError(f"This fit was made from given parameters, so it has no records {purpose}.")
        return self.records

    def problem(self) -> Problem[R]:
        """The fitted records with their design matrix, as `Model.define` had them."""
        return Problem(self.fitted_records("of its own"), self.design)

    def covariate_table(self, at: At) -> CovariateTable:
        """``at`` as a table. ``"average"`` becomes one row with no columns."""
        if isinstance(at, str) and at == "average":
            return CovariateTable(pd.DataFrame(index=[0]), single=True)
        known_columns = [] if self.records is None else list(self.records.table.columns)
        table = table_of(at, self.covariates, [*self.model.group_columns, *known_columns])
        if isinstance(at, Mapping) and (unused := [x for x in at if not matching_columns(self.needed_columns, x)]):
            warn(
                "unused-covariate",
                "The model does not use {names}, so it makes no difference in `at`.",
                names=listing(unused, quote=True),
            )
        if not self._covariate_ranges:
            self._covariate_ranges.update(self._usual_covariates())
        warn_of_far_values(table.table, self._covariate_ranges)
        if self.records is None:
            warn_of_dates(table.table, self.design.quantities)
        return table

    def _usual_covariates(self) -> dict[str, Range]:
        """The range of each numeric covariate, where it is known."""
        return {} if self.records is None else covariate_ranges(self.records, self.design.quantities)

    def by_draw(self, values: ArrayLike, name: str, **coords: ArrayLike) -> xr.DataArray:
        """Label an array that has the draws first, on one axis or two, and then a dimension for each of ``coords``."""
        samples = self.posterior[list(SAMPLE)]
        shape = [samples.sizes["chain"], samples.sizes["draw"], *(np.shape(labels)[0] for labels in coords.values())]
        return xr.DataArray(np.reshape(values, shape), {**samples.coords, **coords}, (*SAMPLE, *coords), name)

    def flat_draws(self, name: str) -> np.ndarray:
        """A variable's draws, with the chains joined into one first axis."""
        values = self.posterior[name].values
        return values.reshape(self.n_draws, *values.shape[2:])

    def rows_to_simulate(self, at: At, assets: int | None) -> pd.DataFrame:
        """The covariates of assets to simulate: a table's rows, or ``assets`` copies of single values."""
        table, single = self.covariate_table(at)
        if isinstance(at, str) or single == (assets is None):
            raise DataError("To simulate, give either a table as at=, or single values and a number as assets=.")
        if assets is None:
            return table
        limits.check(require_count(assets, "assets"), limits.ROWS, "simulated rows")
        return table.iloc[np.zeros(assets, int)]

    def linear_predictor(self, at: At, name: str = "beta") -> xr.DataArray:
        """``x @ beta`` for the coefficients ``name``, shaped (chain, draw, [row], their other dimensions)."""
        table, single = self.covariate_table(at)
        if isinstance(at, str) and self.covariates:
            self.fitted_records("to average")
            x = np.array([self.design.average])
        else:
            x = self.design.matrix(table)
        beta = self.posterior[name]
        check_size(beta.size / beta.sizes["term"] * len(x))
        rows = xr.DataArray(x, {"row": table.index.to_flat_index().rename("row")}, ("row", "term"))
        linear = xr.dot(beta, rows, dim="term", optimize=True).transpose(*SAMPLE, "row", ...)
        return linear.isel(row=0, drop=True) if single else linear

    def observed_covariates(self, rows: np.ndarray | slice = slice(None)) -> pd.DataFrame:
        """The covariates and the groups of the fitted observations, or of those at the positions ``rows``."""
        return self.records.covariates(dict.fromkeys([*self.needed_columns, *self.model.group_columns]), rows)

    def row_log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        """The log-likelihood of one copy of each fitted observation in ``rows``, shaped (chain, draw, row).

        It is given any groups' own effects. `rekka.compare` needs it.
        """
        raise DataError(f"{type(self).__name__} has no row_log_likelihood, so it cannot be cross-validated.")

    def group_log_likelihood(self) -> GroupLikelihoods:
        """The log-likelihood of each group, with its own effects integrated out."""
        raise DataError(f"{type(self).__name__} has no group_log_likelihood, so whole groups cannot be left out.")

    def density_of(self) -> str:
        """What the likelihood is a density of. Fits that differ in this cannot be compared."""
        return "the records"

    def left_out_units(self, leave_out: str | None) -> LeftOutUnits:
        """The units that `rekka.compare` leaves out. Override it if observations depend on each other."""
        records = self.fitted_records("to leave out")
        if self.model.group is None:
            return left_out_units(self, records, leave_out, None)
        column = self.model.group if leave_out == "group" else leave_out
        return left_out_units(self, records, column, self.model.groups(records))

    def observation_unit(self) -> str | None:
        """The ``leave_out`` of the smallest units whose log-likelihoods add up to the whole."""
        return None

    @waiting("Computing the log-likelihood of each observation")
    def pointwise_log_likelihood(self, leave_out: str | None = None) -> xr.DataArray:
        """The log-likelihood of each distinct ``unit`` for each draw; ``weight`` is how many times the unit occurs.

        ``leave_out`` says what a unit is, as in `rekka.compare`, which does not need the whole array in memory.
        """
        units = self.left_out_units(leave_out)
        weight = np.bincount(units.inverse_index, units.copies)
        check_size(self.n_draws * len(weight))
        values = self.by_draw(np.hstack(list(units.batches)), "log_likelihood", unit=np.arange(len(weight)))
        return values.drop_vars("unit").assign_coords(weight=("unit", weight)).assign_attrs(unit=units.unit)

    def replicates(self, rng: np.random.Generator) -> list[Replicates]:
        """For `to_arviz`: the outcomes of the fitted observations, with new ones under each draw."""
        return []

    @waiting("Computing the log-likelihood of each observation")
    def to_arviz(self, *, leave_out: str | None = None, max_draws: int | None = None, seed: int | None = 0) -> Any:
        """The draws with ``observed_data``, ``log_likelihood`` and ``posterior_predictive``, for ArviZ.

        Every observation counts once, however many are alike. One that depends on its asset's earlier ratings is
        predicted from those. Readings of one history, and defects of one group, have one log-likelihood together.

        Args:
            leave_out: What ``az.loo`` then leaves out, as in `rekka.compare`.
            max_draws: Use at most this many, to save time and memory.
        """
        fit = self.thin(max_draws)
        if self.records is None:
            return exported(fit.idata, None, [])
        replicates = fit.replicates(np.random.default_rng(seed))
        return exported(fit.idata, fit.left_out_units(leave_out or self.observation_unit()), replicates)

    @waiting("Saving the fit")
    def save(self, path: FilePath) -> None:
        """Write the whole fit, with its records and their table, to one netCDF file for `rekka.load`.

        A save that fails or is interrupted leaves an earlier file at ``path`` whole.
        """
        description: Json = {
            "model": type(self.model).__name__,
            "settings": self.model.settings(),
            "facts": self.metadata,
            "design": dataclasses.asdict(self.design),
            "records": None,
        }
        tables: dict[str, pd.DataFrame] = {}
        if self.records is not None:
            description["records"], tables = self.records.saved()
        storage.write(path, self.idata, description, tables)

    def describe(self) -> str:
        """One sentence on what was fitted to what, and how."""
        if self.records is None:
            return Phrase("{model} with given parameters.", model=repr(self.model))
        records = counted(len(self.records), self.records.unit)
        return Phrase(
            "{model} fitted to {records} {method}.",
            model=repr(self.model),
            records=records,
            method=_METHODS[self.method],
        )

    def __repr__(self) -> str:
        diagnosis = self.diagnose()
        return "\n".join(
            [*diagnosis.misfits, self.describe(), self.summary().to_string(float_format=_brief), diagnosis.verdict]
        )

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format=_brief)
        body = f"<p>{html.escape(self.describe())}</p>{table}{self.diagnose()._repr_html_()}"
        return f"<div class='tex2jax_ignore'>{body}</div>"


def _brief(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3f}" if abs(value) >= 0.01 else f"{value:.3g}"

"""What a fitted model of several defects can predict."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka.inference.predictive import Comparison
from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError
from rekka.messages.phrases import Message
from rekka.messages.wording import suggestion
from rekka.models.base.arguments import amounts, in_row_order
from rekka.models.base.batches import check_size
from rekka.models.base.checking import DRAWS
from rekka.models.base.copula import Copula
from rekka.models.base.covariates import At
from rekka.models.base.design import Design
from rekka.models.base.exporting import Replicates
from rekka.models.base.fit import LOG_LIKELIHOOD, Fit, ModelView
from rekka.models.base.groups import known_groups, quadrant_names, quadrant_probabilities
from rekka.models.base.leaving_out import LeftOutUnits
from rekka.models.ratings.defects.marginal import marginal_log_likelihood
from rekka.models.ratings.defects.pairs import DefectPairs, shared_groups
from rekka.models.ratings.defects.priorities import bases, ranked, starting_points
from rekka.models.ratings.mixed.model import MixedMarkovFit, MixedMarkovHazard
from rekka.records.defects import Defects
from rekka.records.inspections import INSTANT, Inspections
from rekka.records.scale import Scale
from rekka.support.hints import Numbers, Rating
from rekka.support.spellings import old_spelling
from rekka.tables.cells import labels
from rekka.tables.translation import own_table


class _CopulaModel(ModelView, Protocol):
    copula: str

    def defect_model(self, defect: str, group: str, defects: Sequence[str]) -> MixedMarkovHazard: ...


class CopulaMarkovFit(Fit[Defects]):
    """A fitted model of several defects. `defect` gives each one's hazards, lives, forecasts and costs.

    ``epsilon`` is (group, defect). Where a group was not inspected for a defect, it is drawn given the group's others.
    """

    parameters = ("beta", "phi", "dependence")
    positive = ("phi",)
    model: _CopulaModel

    @property
    def defects(self) -> list[str]:
        return list(self.metadata)

    @cached_property
    def _copula(self) -> Copula:
        return Copula(self.model.copula, len(self.defects))

    def defect_index(self, name: str) -> int:
        """A defect's position along the dimension ``defect``."""
        if name not in self.metadata:
            raise DataError(f"The fit has no defect {name!r}. {suggestion(name, self.defects)}")
        return self.defects.index(name)

    def defect(self, name: str) -> MixedMarkovFit:
        """One defect as a mixed Markov fit, for predictions and `LifeCycleCost`. It knows every group of this fit."""
        posterior = self.posterior.isel(defect=self.defect_index(name), drop=True)
        saved = self.metadata[name]
        design = Design(**saved["design"])
        states = Scale(saved["facts"]["scale"]).labels[:-1]
        posterior = posterior[[variable for variable in ("beta", "phi", "epsilon") if variable in posterior]]
        idata = self.idata.copy()
        idata["posterior"] = posterior.isel(state=slice(len(states))).sel(term=design.terms).assign_coords(state=states)
        idata.attrs = {key: value for key, value in idata.attrs.items() if key != LOG_LIKELIHOOD}
        records = None if self.records is None else self.records[name]
        model = self.model.defect_model(name, saved["group"], self.defects)
        fit = MixedMarkovFit(model, idata, design, records, saved["facts"])
        fit.unseen_group_seed = self.unseen_group_seed
        return fit

    def comparisons(self) -> list[Comparison]:
        fit = self.thin(DRAWS)
        return [each.of_part(name) for name in self.defects for each in fit.defect(name).comparisons()]

    def replicates(self, rng: np.random.Generator) -> list[Replicates]:
        """Each defect's, under its own name."""
        by_defect = {name.replace("/", "_"): self.defect(name).replicates(rng)[0] for name in self.defects}
        return [Replicates(name, f"{name}_pair", each.observed, each.drawn) for name, each in by_defect.items()]

    def far_results(self) -> list[str]:
        fit = self.thin(DRAWS)
        return [
            Message(getattr(line, "code", ""), "For {name!r}: {text}", name=name, text=line)
            for name in self.defects
            for line in fit.defect(name).far_results()
        ]

    def _pair(self, first: str | None, second: str | None) -> tuple[int, int]:
        one = 0 if first is None else self.defect_index(first)
        other = int(one == 0) if second is None else self.defect_index(second)
        if one == other:
            raise DataError("Name two different defects.")
        return one, other

    def quadrant_shares(self, first: str | None = None, second: str | None = None) -> xr.DataArray:
        """The probability that a new group's epsilon is above the standard in both of two defects, one, or neither."""
        one, other = self._pair(first, second)
        phi = self.posterior["phi"].values
        shares = self._copula.quadrants(phi[..., one], phi[..., other], self._copula.dependence(self.posterior))
        return self.by_draw(shares, "probability", quadrant=quadrant_names(self.defects[one], self.defects[other]))

    def group_quadrants(self, first: str | None = None, second: str | None = None) -> pd.DataFrame:
        """Each group's median epsilon for two defects, and its probability of each quadrant of `quadrant_shares`."""
        epsilon = known_groups(self).isel(defect=list(self._pair(first, second)))
        table = epsilon.median(SAMPLE).to_pandas().rename_axis(columns=None)
        names = quadrant_names(*epsilon["defect"].values)
        table[names] = quadrant_probabilities(epsilon.isel(defect=0, drop=True), epsilon.isel(defect=1, drop=True))
        return own_table(table.sort_values("both_high", ascending=False, kind="stable"), users=self.defects)

    def _old_quadrant_names(self, first: str | None, second: str | None) -> list[str]:
        return ["both_fast", *(f"{self.defects[k]}_fast" for k in self._pair(first, second)), "both_slow"]

    def quadrants(self, first: str | None = None, second: str | None = None) -> xr.DataArray:
        """Old spelling of `quadrant_shares`, whose labels end in ``_fast`` and ``_slow``."""
        return self.quadrant_shares(first, second).assign_coords(quadrant=self._old_quadrant_names(first, second))

    def benchmark(self, first: str | None = None, second: str | None = None) -> pd.DataFrame:
        """Old spelling of `group_quadrants`, with the labels of `quadrants`."""
        table = self.group_quadrants(first, second)
        return table.set_axis([*table.columns[:2], *self._old_quadrant_names(first, second)], axis=1)

    def conditional_epsilon(
        self, defect: str, given: Mapping[str, Numbers], *, samples: int = 20, seed: int | None = 0
    ) -> xr.DataArray:
        """Draws of a defect's epsilon in a group whose epsilons for other defects are ``given`` (equation 4.38).

        Each given value is a number, or a list, which adds the dimension ``row``. Each draw has ``samples`` of them.
        """
        if not isinstance(given, Mapping) or not given or defect in given:
            raise DataError(f"given must be a dict of epsilons for defects other than {defect!r}.")
        if series := [value for value in given.values() if isinstance(value, pd.Series)]:
            given = {name: in_row_order(value, series[0].index, name) for name, value in given.items()}
        known = {
            self.defect_index(name): amounts(value, "epsilon", positive=True).values for name, value in given.items()
        }
        if len({value.shape for value in known.values()} - {()}) > 1:
            raise DataError("The lists in `given` must have one length.")
        rows = np.broadcast_shapes(*(value.shape for value in known.values()))
        draws = self.posterior["phi"].shape[:2]
        check_size(self.n_draws * samples * np.prod(rows) * len(self.defects))
        values = np.full((*draws, samples, *rows, len(self.defects)), np.nan)
        for k, value in known.items():
            values[..., k] = value
        self._copula.fill(values.reshape(*draws, -1, len(self.defects)), self.posterior, np.random.default_rng(seed))
        dims = (*SAMPLE, "sample", "row") if rows else (*SAMPLE, "sample")
        return xr.DataArray(
            values[..., self.defect_index(defect)], self.posterior[list(SAMPLE)].coords, dims, "epsilon"
        )

    def conditional_path(self, defect: str, given: str, epsilon: Numbers, at: At = None) -> xr.DataArray:
        """The deterioration path of ``defect``, in a group whose ``epsilon`` for the defect ``given`` is known.

        As in the thesis's section 4.6.4, it is the path at the mean of the defect's own epsilon, given the other.
        ``epsilon`` is one value or a list, and ``at`` has the covariates.
        """
        pair = list(self._pair(defect, given))
        fit = self.defect(defect)
        if fit.model.group not in fit.covariates and fit.model.group in fit.covariate_table(at).table:
            raise DataError(f"The path is of any group with that epsilon, so leave {fit.model.group!r} out of `at`.")
        known = amounts(epsilon, "epsilon", positive=True)
        phi = self.posterior["phi"].values[..., pair]
        dependence = self._copula.dependence(self.posterior)
        two = Copula(self.model.copula, 2)
        means = [
            two.conditional_mean(known.values.ravel(), phi[k], dependence.item(k)) for k in np.ndindex(dependence.shape)
        ]
        paths = fit.paths_at_speeds(at, self.by_draw(means, "speed", group=known.values.ravel())).rename(
            group="epsilon"
        )
        return paths if known.ndim else paths.isel(epsilon=0)

    def density(self, epsilon: Mapping[str, Numbers]) -> xr.DataArray:
        """The population's joint density of two defects' epsilons (equation 4.37), on a grid given by defect."""
        if not isinstance(epsilon, Mapping) or len(epsilon) != 2:
            raise DataError("epsilon must be a dict with a value, or a list of values, for each of two defects.")
        phi = self.posterior["phi"].values[..., list(self._pair(*epsilon))]
        first, second = (amounts(values, name, positive=True) for name, values in epsilon.items())
        return Copula(self.model.copula, 2).density(first, second, phi, self.posterior)

    @old_spelling("draws", "max_draws")
    def priorities(
        self, defect: str, *, rating: Rating | None = None, ahead: float = 0, max_draws: int | None = 400
    ) -> pd.DataFrame:
        """Where to inspect for ``defect``: all assets, by the probability of being at ``rating`` (the worst) or worse.

        The probability is for ``ahead`` after the latest inspection of any defect, without repair. An asset never
        inspected for this defect starts from its installation, or else is taken as sound when first inspected for
        another; ``basis`` says which. ``faster`` is the probability that its group's epsilon exceeds 1.
        """
        fit = self.thin(max_draws).defect(defect)
        records = self.fitted_records("of assets")
        group_columns = {name: self.metadata[name]["group"] for name in self.defects}
        start, covariates = starting_points(fit, defect, records, group_columns)
        limit = len(fit.scale) - 1 if rating is None else fit.scale.state(rating)
        latest = max(records[name].visits["time"].max() for name in self.defects)
        table = ranked(fit, start, covariates, limit, latest + amounts(ahead, "time ahead").item())
        return own_table(table, cells={"basis": bases(self.defects)})

    def simulate(
        self,
        at: At = None,
        *,
        times: ArrayLike | Mapping[str, ArrayLike] | None = None,
        rating: Rating | Mapping[str, Rating] | None = None,
        seed: int | None = None,
    ) -> dict[str, Inspections]:
        """Simulated records of each defect, from one random posterior draw. With no arguments, the fitted pairs repeat.

        Otherwise ``at`` is a table with a row for each asset and the groups' column, and each group draws new epsilons.
        ``at``, ``times`` and ``rating`` are as for `MarkovFit.simulate`, and each may be a dict by defect.
        """
        rng = np.random.default_rng(seed)
        draw = self.one_draw(rng)
        fits = {name: draw.defect(name) for name in self.defects}
        if at is None and times is None and rating is None:
            return {name: fit.simulate(seed=int(rng.integers(2**63))) for name, fit in fits.items()}

        def for_defect(value: Any, name: str) -> Any:
            return value.get(name) if isinstance(value, Mapping) and value.keys() <= fits.keys() else value

        tables = {}
        for name, fit in fits.items():
            tables[name], single = fit.covariate_table(for_defect(at, name))
            if single or fit.model.group not in tables[name]:
                raise DataError(f"To simulate, `at` must be a table, and needs the column {fit.model.group!r}.")
        groups, _ = shared_groups([labels(tables[name][fit.model.group]) for name, fit in fits.items()])
        epsilon = np.full((1, 1, len(groups), len(fits)), np.nan)
        self._copula.fill(epsilon, draw.posterior, rng)
        records = {}
        for k, (name, fit) in enumerate(fits.items()):
            posterior = fit.posterior.drop_dims("group", errors="ignore").assign(
                epsilon=((*SAMPLE, "group"), epsilon[..., k])
            )
            fit.idata = copy.copy(fit.idata)
            fit.idata["posterior"] = posterior.assign_coords(group=groups)
            simulated = fit.simulate(
                tables[name],
                times=for_defect(times, name),
                rating=for_defect(rating, name),
                seed=int(rng.integers(2**63)),
            )
            options = {key: simulated.settings[key] for key in ("asset", "time", "rating", "scale", "time_format")}
            if self.model.group is None:
                options["asset"] = fit.model.group
            records[name] = Inspections(simulated.table, **options)
            records[name].notes = simulated.notes
        return records

    def _marginals(self, posterior: xr.Dataset) -> np.ndarray:
        """The (draw, group) log-likelihoods, with the epsilons integrated out."""
        fits = [self.defect(name) for name in self.defects]
        pieces = [fit.pieces() for fit in fits]
        pairs = DefectPairs.of(pieces, [fit.model.groups(each.records) for fit, each in zip(fits, pieces, strict=True)])
        failures = sum(np.bincount(x.group, x.weight * (x.interval == INSTANT), len(pairs.groups)) for x in pairs.pairs)
        betas = [
            posterior["beta"].isel(defect=k, state=slice(len(fit.scale) - 1)).sel(term=fit.design.terms).values
            for k, fit in enumerate(fits)
        ]
        phi = posterior["phi"].values
        dependence = self._copula.dependence(posterior)
        values = np.array(
            [
                marginal_log_likelihood(
                    pairs, [beta[draw] for beta in betas], phi[draw], float(dependence[draw]), self._copula
                )
                for draw in np.ndindex(dependence.shape)
            ]
        )
        return values - np.log(INSTANT) * failures  # Each exact failure counts as a density.

    def marginal_log_likelihood(self) -> float:
        """With the epsilons integrated out, at the posterior mean of beta and the dependence, and the median of phi."""
        centre = (
            self.posterior[self.reported_parameters()].mean(SAMPLE).assign(phi=self.posterior["phi"].median(SAMPLE))
        )
        return float(self._marginals(centre.expand_dims(SAMPLE)).sum())

    def left_out_units(self, leave_out: str | None) -> LeftOutUnits:
        self.fitted_records("to leave out")
        name = self.model.group or "asset"
        if leave_out not in (None, "group", name):
            raise DataError(
                f"A model of several defects leaves out one {name} at a time, so leave_out must be 'group'."
            )
        values = self._marginals(self.posterior)
        return LeftOutUnits.all_distinct(name, values.shape[1], iter([values]))

"""What a fitted model of elements can predict."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import scipy.sparse
import xarray as xr
from numpy.typing import ArrayLike

from rekka.inference.predictive import Comparison
from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError
from rekka.messages.phrases import Heading, Message, Phrase
from rekka.messages.wording import listing
from rekka.models.base.arguments import amounts
from rekka.models.base.batches import batches, check_size
from rekka.models.base.checking import DRAWS, MOST_ROWS, sampled
from rekka.models.base.covariates import At, positions
from rekka.models.base.exporting import Replicates, each_observation
from rekka.models.base.fit import FEW_EVENTS
from rekka.models.base.groups import group_effects, warn_of_unused_histories
from rekka.models.base.simulation import checked_times, with_covariates
from rekka.models.ratings.elements.check import CheckedPairs, flow_comparisons, pair_periods
from rekka.models.ratings.elements.flows import (
    at_risk,
    binomial_terms,
    entries,
    leaving_chance,
    passing_chances,
    random_moves,
)
from rekka.models.ratings.elements.inventory import ElementInventory
from rekka.models.ratings.markov.process import chances_after
from rekka.models.ratings.multi_state.cautions import seldom_seen
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.records.base import simulating
from rekka.records.quantities import Quantities
from rekka.support.hints import Label, Moment, Numbers
from rekka.tables.cells import find_column, labels, matching_columns
from rekka.tables.translation import own_table

STANDARD = Phrase("standard")
THE_RECORDS = Phrase("the records")  # What a figure ``rests_on`` if enough changes were seen.
_QUANTITY = 1000.0  # Of a simulated element.
Elements = ElementInventory | Quantities | None


class ElementFit(MarkovFit):
    """A fitted model of elements. `MarkovFit`'s predictions are of a patch: an element's expected shares.

    With the group's column in ``at``, a prediction is for that kind of element, and a kind that the fit has not seen
    draws from the population. Without the column it is for the standard kind, whose hazards are the medians.
    """

    parameters = ("beta", "spread")
    positive = ("patches", "spread", "epsilon")
    records: Quantities  # type: ignore[assignment]
    _far_life_remedy = Phrase("Use forecasts for the coming years, or give experts' medians as priors.")

    def patches(self, kind: Label | None = None) -> pd.Series:
        """For each state, how many equal and independent patches an element is worth as evidence.

        That is for one ``kind`` of the fit's groups, or by default over all.
        """
        table = pd.DataFrame({} if kind is None else {self.model.group: [kind]}, index=[0])
        return self.posterior["patches"].mean(SAMPLE).to_series() * self._patch_factor(table).item()

    def _patch_factor(self, table: pd.DataFrame) -> np.ndarray:
        """Of each row's group. It is 1 for one that the fit has not seen."""
        if "patch_factor" not in self.posterior or not matching_columns(table.columns, self.model.group):
            return np.ones(len(table))
        index, _ = positions(find_column(table, self.model.group), self.posterior.get_index("group"))
        return np.append(self.posterior["patch_factor"].values[0, 0], 1.0)[index]

    def _patches_of(self, table: pd.DataFrame) -> np.ndarray:
        """(row, state)."""
        return self._patch_factor(table)[:, None] * self.patches().to_numpy()

    def _parts_of(self, table: pd.DataFrame) -> np.ndarray:
        """How many parts of each row's element move apart."""
        return self._patch_factor(table) * (float(self.posterior["parts"].mean()) if "parts" in self.posterior else 1)

    def _speed(self, at: At) -> xr.DataArray | float:
        if self.model.group is None:
            return 1.0
        states = self.scale.labels[:-1]
        spread = self.posterior["spread"].values
        by_state = self.posterior["epsilon"].to_dataset("state") if "epsilon" in self.posterior else self.posterior

        def draw(rng: np.random.Generator) -> list[np.ndarray]:
            return [rng.lognormal(0, spread) for _ in states]

        effects = group_effects(self, at, states, draw, by_state)
        return xr.concat(effects, pd.Index(states, name="state", dtype=object))

    def median_stay(self, at: At = None) -> xr.DataArray:
        """The time by which half of a quantity has left each ``state``: agencies' median years."""
        return (np.log(2) / self.hazard(at)).rename("median_stay")

    def kinds(self, at: At = "average") -> xr.DataArray:
        """The `hazard` of each ``group`` that the fit knows, and of the standard kind, at the same covariates."""
        standard = self.standard_hazard(at).expand_dims(group=[STANDARD])
        if "epsilon" not in self.posterior:
            return standard.transpose(*SAMPLE, "group", ...)
        known = self.posterior["epsilon"] * standard.isel(group=0, drop=True)
        return xr.concat([known, standard], "group").transpose(*SAMPLE, "group", ...).rename("hazard")

    def changes(self) -> pd.DataFrame:
        """For each of the `kinds`, in how many pairs some quantity left each state."""
        self.fitted_records("to count")
        records = self.records
        changed = pd.DataFrame(records.moved() > 0, columns=self.scale.labels[:-1])
        whole = changed.sum().to_frame(STANDARD).T
        if self.model.group is None:
            return whole
        return pd.concat([changed.groupby(self.model.groups(records), observed=False).sum(), whole])

    def agency_table(self, at: At = "average") -> pd.DataFrame:
        """For each of the `kinds` and each state: what a management system asks for, at the median hazards.

        The columns are the ``median_years`` with their 90% interval; the yearly matrix's row, as ``to <state>``; and
        how many ``changes`` were seen, with whether the figure ``rests_on`` the records or on the prior.
        """
        if not self.covariate_table(at).single:
            raise DataError("The table is for one set of covariates. Give single values in `at`.")
        hazard = self.kinds(at)
        years = (np.log(2) / hazard).quantile([0.5, 0.05, 0.95], SAMPLE).to_series().unstack("quantile", sort=False)
        table = years[[0.5, 0.05, 0.95]].set_axis(["median_years", "lower", "upper"], axis=1)
        if self.n_draws == 1:
            table[["lower", "upper"]] = np.nan
        rates = np.log(2) / table["median_years"].to_numpy().reshape(hazard.shape[2:])
        matrix = chances_after(rates[:, None], np.ones(1), np.arange(len(self.scale) - 1))
        headings = [Heading("to {state}", state=state) for state in self.scale.labels]
        table[list(map(str, headings))] = matrix.reshape(len(table), -1)
        others = Phrase("the prior" if self.model.group is None else "the prior and other kinds")
        others = Phrase("too few records") if self.method == "mle" else others
        if self.records is not None:
            table["changes"] = self.changes().to_numpy().ravel()
            table["rests_on"] = np.where(table["changes"] >= FEW_EVENTS, THE_RECORDS, others)
        return own_table(table, headings=headings, cells={"rests_on": [THE_RECORDS, others]})

    def inventory(  # type: ignore[override]
        self, records: Quantities | None = None, *, since: Moment | None = None, start: Moment | None = None
    ) -> ElementInventory:
        """The elements of ``records``, by default the fitted ones, at their last inspections. See `RatingFit`'s."""
        records = self.fitted_records("to take an inventory from") if records is None else records  # type: ignore[assignment]
        if not isinstance(records, Quantities) or len(records.scale) != len(self.scale):
            raise DataError(f"An inventory must be rekka.Quantities with {len(self.scale)} states, as the fit has.")
        if records.scale.labels != self.scale.labels and set(records.scale.labels) == set(self.scale.labels):
            raise DataError(f"The states must be in the fit's order, from the best to the worst: {self.scale}.")
        inventory = ElementInventory.of_quantities(records, self.design, self.needed_columns, since, start)
        inventory.warnings += warn_of_unused_histories(self, records)
        return inventory

    def forecast_elements(
        self,
        times: Numbers,
        elements: Elements = None,
        *,
        by: str | None = "asset",
        unit_costs: Mapping[Label, float] | None = None,
        max_draws: int | None = 100,
    ) -> xr.DataArray:
        """The expected share in each state (``rating``) at ``times`` from now, if nothing is repaired.

        Args:
            elements: From `inventory`, or records to take it from. Each ages from its own last inspection.
            by: ``"asset"`` gives a ``row`` for each element; a column, such as ``"structure"``, one for each of its
                values; and None, the whole inventory.
            unit_costs: By kind of element, the cost of a unit of quantity. Elements then count by their value. Without
                it they count equally, since square feet and numbers of columns cannot be added.
            max_draws: None uses all.
        """
        inventory = elements if isinstance(elements, ElementInventory) else self.inventory(elements)
        fit = self.thin(max_draws)
        time = amounts(times, "time")
        classes = inventory.classes(by)
        worth = inventory.worth(unit_costs, self.model.group or "element")
        if not worth.any():
            raise DataError("Some of the unit_costs must be above 0.")
        weights = scipy.sparse.csc_array((worth, (classes.codes, inventory.case)))
        check_size(fit.n_draws * len(classes.categories) * time.size * len(self.scale))
        totals = np.zeros((len(classes.categories), time.size, fit.n_draws * len(self.scale)))
        for cases in batches(len(inventory.first), fit.n_draws * len(self.scale) ** 2):
            process, belief = fit.present(inventory, cases)
            for k, interval in enumerate(time.values.ravel()):
                shares = np.moveaxis(process.step(belief, interval), 2, 0).reshape(len(cases), -1)
                totals[:, k] += weights[:, cases] @ shares
        with np.errstate(invalid="ignore"):
            totals /= weights.sum(axis=1)[:, None, None]
        by_draw = np.moveaxis(totals.reshape(*totals.shape[:2], fit.n_draws, -1), 2, 0)
        coords: dict[str, Any] = {
            "row": list(classes.categories),
            "time": time.values.ravel(),
            "rating": self.scale.labels,
        }
        share = fit.by_draw(by_draw, "share", **coords).assign_attrs(assets=len(inventory), start=inventory.start)
        share = share if time.ndim else share.isel(time=0)
        return share.isel(row=0, drop=True) if by is None else share

    def health_index(self, times: Numbers = 0, elements: Elements = None, **options: Any) -> xr.DataArray:
        """The expected health index, from 100 if all is in the best state to 0 if all is in the worst.

        The states between count in equal steps: 2/3 and 1/3 of four. ``options`` are those of `forecast_elements`, but
        by default the result is for the whole inventory.
        """
        shares = self.forecast_elements(times, elements, **{"by": None} | options)
        values = xr.DataArray(np.linspace(100, 0, len(self.scale)), dims="rating")
        return xr.dot(shares, values, dim="rating").rename("health_index").assign_attrs(shares.attrs)

    def _passing(self, rows: np.ndarray) -> np.ndarray:
        """(draw, pair, from, past), for some of the fitted pairs."""
        hazard = self.hazard(self.observed_covariates(rows)).values.reshape(self.n_draws, len(rows), -1)
        return passing_chances(hazard, self.records.observations["interval"].to_numpy()[rows])

    def leaving_chances(self, rows: np.ndarray) -> np.ndarray:
        """(draw, pair, state), for some of the fitted pairs: the chance of leaving for what was at risk."""
        return leaving_chance(
            self._passing(rows), self.records.before()[rows, :-1], entries(self.records.moved()[rows])
        )

    def checked_pairs(self) -> CheckedPairs:
        """The fitted pairs, or a sample of them, with the mean `leaving_chances`."""
        records = self.records
        rows, _ = sampled(records.observations["weight"].to_numpy(), 4 * MOST_ROWS)
        is_pooled = self.model.group is None and bool(matching_columns(records.table.columns, "element"))
        return CheckedPairs(
            before=records.before()[rows, :-1],
            moved=records.moved()[rows],
            interval=records.observations["interval"].to_numpy()[rows],
            chance=self.thin(DRAWS).leaving_chances(rows).mean(axis=0),
            patches=self._patches_of(self.observed_covariates(rows)),
            kind=labels(records.covariates(["element"], rows)["element"]) if is_pooled else None,
            periods=pair_periods(records, rows),
        )

    def comparisons(self) -> list[Comparison]:
        return flow_comparisons(self.checked_pairs(), self.scale.labels[:-1])

    def row_log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        moved = self.records.moved()[rows]
        terms = binomial_terms(self.leaving_chances(rows), moved, at_risk(self.records.before()[rows, :-1], moved))
        return (terms * self._patches_of(self.observed_covariates(rows))).sum(axis=-1)

    def replicates(self, rng: np.random.Generator) -> list[Replicates]:
        """The mean number of states by which each element's quantity worsened."""
        rows = each_observation(self.records, self.n_draws)
        table = self.observed_covariates(rows)
        element = (self.records.before()[rows, :-1], self._patches_of(table), self._parts_of(table))
        drawn = [
            random_moves(passing, *element, rng).sum(axis=1)
            for some in self.in_batches(len(rows) * len(self.scale) ** 2)
            for passing in some._passing(rows)
        ]
        return [Replicates("worsening", self.records.unit, self.records.moved()[rows].sum(axis=1), np.array(drawn))]

    def density_of(self) -> str:
        patches = listing(f"{x:.6g}" for x in self.patches())
        return f"the records weighed as {patches} patches (refit both with the same patches=)"

    def predicted_transitions(self, **options: Any) -> NoReturn:
        raise DataError("Only an element's totals are seen, and not its transitions. Use check().")

    def simulate(  # type: ignore[override]
        self, at: At = None, *, assets: int | None = None, times: ArrayLike | None = None, seed: int | None = None
    ) -> Quantities:
        """Simulated records from one random posterior draw. With no arguments, the fitted pairs get new later shares.

        Otherwise there is an element for each row of the table ``at``, or ``assets`` equal ones. It is new at the first
        of ``times``, and is inspected at each. Simulated elements stay unchanged about as often as the fitted ones do.
        """
        rng = np.random.default_rng(seed)
        fit = self.one_draw(rng)
        if at is None and assets is None and times is None:
            pairs = self.fitted_records("to repeat. Give assets= and times=").observations
            table = self.observed_covariates()
            grid = np.outer(pairs["interval"], [0, 1]) + (2000 if self.time_unit == "years" else 0)
            shares = [self.records.before()]
        else:
            table = self.rows_to_simulate(at, assets)
            grid = checked_times(times, table)
            shares = [np.eye(1, len(self.scale)).repeat(len(table), axis=0)]
        hazard = fit.hazard(table).values[0, 0]
        parts = self._parts_of(table)
        patches = self._patches_of(table)
        for interval in np.diff(grid).T:
            moved = random_moves(passing_chances(hazard, interval), shares[-1][:, :-1], patches, parts, rng)
            shares.append(np.maximum(shares[-1] - np.diff(moved, prepend=0, append=0), 0))
        asset = np.repeat(np.arange(len(table)), grid.shape[1])
        quantities = _QUANTITY * np.stack(shares, axis=1).reshape(len(asset), -1)
        simulated = {
            "asset": asset + 1,
            "time": grid.ravel(),
            **dict(zip(self.scale.labels, quantities.T, strict=True)),
        }
        table, names = with_covariates(simulated, table.iloc[asset])
        with simulating():
            states = [names[state] for state in self.scale.labels]
            return Quantities(table, asset=names["asset"], time=names["time"], states=states, time_format="number")

    def record_cautions(self) -> list[str]:
        if not (states := seldom_seen(self.scale.labels[:-1], self.changes().loc[STANDARD], most=8)):
            return []
        basis = Phrase("are uncertain" if self.method == "mle" else "rest largely on the prior")
        return [
            Message(
                "few-departures",
                "Quantity is seldom seen to leave {states}, so the years there and the expected life {basis}.",
                states=states,
                basis=basis,
            )
        ]

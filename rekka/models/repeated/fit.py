"""A fitted model of repeated failures."""

from typing import ClassVar

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr

from rekka import limits
from rekka.inference.predictive import Comparison
from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted
from rekka.models.base.arguments import amounts, per_row
from rekka.models.base.batches import batches, check_size
from rekka.models.base.checking import DRAWS, band_edges, band_names
from rekka.models.base.covariates import At
from rekka.models.base.exporting import Replicates
from rekka.models.base.fit import FEW_EVENTS, Fit
from rekka.models.base.inventory import warn_of_unusable
from rekka.models.base.simulation import with_covariates
from rekka.models.lifetimes.distributions import WeibullLife
from rekka.records.base import simulating
from rekka.records.dated_lives import column_dates
from rekka.records.failure_log import FailureLog, middles
from rekka.support.checks import number
from rekka.support.hints import Numbers
from rekka.tables.cells import id_places

_AGE_BANDS = 5
_COUNTS = (
    Phrase("assets with one failure"),
    Phrase("assets with two failures"),
    Phrase("assets with three or more failures"),
)


class RepeatedFit(Fit[FailureLog]):
    """A fitted model of repeated failures. ``records`` in a forecast is a `FailureLog`, by default the fitted one."""

    parameters: ClassVar[tuple[str, ...]] = ("beta", "shape", "phi")
    positive: ClassVar[tuple[str, ...]] = ("shape", "phi")

    def life_distribution(self, at: At = None) -> WeibullLife:
        """Of the time to the first failure of an asset whose epsilon is 1."""
        log_rate = self.linear_predictor(at).rename("log_rate")
        return WeibullLife(log_rate, self.posterior["shape"].broadcast_like(log_rate))

    def group_sizes(self) -> None:
        """It has no groups."""

    def hazard(self, times: Numbers, at: At = None) -> xr.DataArray:
        """The mean number of failures a year at the ages ``times``, of an asset whose history is not known."""
        log_hazard = self.life_distribution(at).log_hazard(amounts(times, "time"))
        return xr.ufuncs.exp(log_hazard).transpose(*SAMPLE, ...).rename("hazard")

    def _between(self, covariates: pd.DataFrame, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """(draw, row): the mean number of failures between two ages, where epsilon is 1."""
        rate = np.exp(self.linear_predictor(covariates).values.reshape(self.n_draws, -1))
        shape = self.flat_draws("shape")[:, None]
        return np.asarray(rate * (last**shape - first**shape))

    def _watched(self, records: FailureLog, rows: np.ndarray) -> np.ndarray:
        """`_between`, for some observations while they were watched."""
        entry, exit_age = (records.observations[name].to_numpy()[rows] for name in ("entry", "exit"))
        return self._between(records.covariates(self.covariates, rows), entry, exit_age)

    def _log(self, records: FailureLog | None) -> FailureLog:
        records = self.fitted_records("of assets") if records is None else records
        if not isinstance(records, FailureLog):
            raise DataError("records must be a rekka.FailureLog.")
        return records

    def history_places(self, ids: pd.Index, records: FailureLog | None = None) -> np.ndarray:
        """Each asset's place among the observations of ``records``; -1 if they tell nothing of it."""
        if records is None and self.records is None:
            return np.full(len(ids), -1)
        records = self._log(records)
        usable = np.flatnonzero(self.design.read(records.covariates(self.covariates))[1])
        known = records.assets().index[records.observations["source"].to_numpy()[usable]]
        return np.append(usable, -1)[id_places(ids, known)]

    def own_factors(self, places: np.ndarray, records: FailureLog | None = None) -> np.ndarray:
        """(draw, asset): the mean of each one's epsilon, given its failures. ``places`` are `history_places`."""
        factors = np.ones((self.n_draws, len(places)))
        if len(rows := places[places >= 0]):
            records = self._log(records)
            phi = self.flat_draws("phi")[:, None]
            failures = records.observations["failures"].to_numpy()[rows]
            factors[:, places >= 0] = (phi + failures) / (phi + self._watched(records, rows))
        return factors

    def _in_service(self, records: FailureLog) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
        """Those that can be forecast: their columns, their ages, and their `history_places`."""
        table = records.assets()
        age = records.register["age"].to_numpy()
        is_kept = ~records.register["is_removed"].to_numpy() & ~np.isnan(age)
        is_usable = self.design.read(table)[1]
        warn_of_unusable(table.index[is_kept & ~is_usable], "asset")
        table = table[is_kept & is_usable]
        return table, age[is_kept & is_usable], self.history_places(table.index, records)

    def _forecasts(
        self, years: float, records: FailureLog, table: pd.DataFrame, age: np.ndarray, places: np.ndarray
    ) -> np.ndarray:
        return np.asarray(self._between(table, age, age + years) * self.own_factors(places, records))

    def forecast_assets(self, years: float, records: FailureLog | None = None) -> xr.DataArray:
        """The failures that each ``asset`` in service can expect in so many years after the log, given its own so far.

        An asset with no date of installation is not forecast, and `FailureLog.excluded` lists it.
        """
        records = self._log(records)
        table, age, places = self._in_service(records)
        check_size(self.n_draws * len(table))
        expected = self._forecasts(number(years, "years"), records, table, age, places)
        return self.by_draw(expected, "expected_failures", asset=table.index.to_numpy())

    def expected_failures(self, interval: Numbers, records: FailureLog | None = None) -> xr.DataArray:
        """`forecast_assets` summed over the assets, for one ``interval`` in years or for several."""
        records = self._log(records)
        table, age, places = self._in_service(records)
        intervals = amounts(interval, "interval")
        totals = np.zeros((self.n_draws, intervals.size))
        for rows in batches(len(table), self.n_draws):
            for total, years in zip(totals.T, intervals.values.ravel(), strict=True):
                total += self._forecasts(years, records, table.iloc[rows], age[rows], places[rows]).sum(axis=1)
        expected = self.by_draw(totals, "expected_failures", interval=intervals.values.ravel())
        return expected if intervals.ndim else expected.isel(interval=0, drop=True)

    def by_age(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In each band of age between these ``edges``: the years watched, the failures seen, and those expected.

        The last is shaped (draw, observation, band), and takes no account of any asset's own failures.
        """
        records = self.fitted_records("to compare")
        entry, exit_age = (records.observations[name].to_numpy()[:, None] for name in ("entry", "exit"))
        ages = np.concatenate([[0], edges, [np.inf]]).clip(entry, exit_age)
        covariates = self.observed_covariates()
        expected = [self._between(covariates, ages[:, k], ages[:, k + 1]) for k in range(len(edges) + 1)]
        seen = np.bincount(np.searchsorted(edges, records.failure_ages()[1]), minlength=len(edges) + 1)
        return np.diff(ages).sum(axis=0), seen, np.stack(expected, axis=-1)

    def comparisons(self) -> list[Comparison]:
        fit = self.thin(DRAWS)
        edges = band_edges(self.records.failure_ages()[1], _AGE_BANDS)
        _, seen, expected = fit.by_age(edges)
        phi = fit.flat_draws("phi")[:, None, None]
        by_age = Comparison.of_counts(
            Phrase("the number of failures at each age"),
            [Phrase("failures at ages {span}", span=span) for span in band_names(edges)],
            seen,
            mean=expected.sum(axis=1).mean(axis=0),
            variance=(expected + expected**2 / phi).sum(axis=1).mean(axis=0),
            events=float(seen.sum()),
            remedy=Phrase("Assets of one age may share a material or a way of laying. Add that to the formula."),
        )
        at_least = scipy.stats.nbinom.sf([0, 1, 2], phi, phi / (phi + expected.sum(axis=-1, keepdims=True)))
        chances = -np.diff(at_least, append=0).mean(axis=0)
        observed = np.bincount(self.records.observations["failures"].clip(upper=3), minlength=4)[1:]
        by_count = Comparison.of_counts(
            Phrase("how many assets fail once, twice or more"),
            _COUNTS,
            observed,
            mean=chances.sum(axis=0),
            variance=(chances * (1 - chances)).sum(axis=0),
            events=float(observed.sum()),
            remedy=Phrase("Add the assets' length to the formula, and check that no failure is in the log twice."),
        )
        return [by_age, by_count]

    def record_cautions(self) -> list[str]:
        if self.records.failures >= FEW_EVENTS:
            return []
        failures = counted(self.records.failures, "failure")
        return [Message("few-failures", "The log holds {failures}, so the rate is uncertain.", failures=failures)]

    def row_log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        """That of an asset's number of failures, and of each one's age given that."""
        assets = self.records.observations
        failures, entry, exit_age = (assets[name].to_numpy()[rows] for name in ("failures", "entry", "exit"))
        place, ages = self.records.failure_ages()
        log_ages = np.bincount(place, np.log(ages), len(assets))[rows]
        phi, shape = (self.flat_draws(name)[:, None] for name in ("phi", "shape"))
        of_count = scipy.stats.nbinom.logpmf(failures, phi, phi / (phi + self._watched(self.records, rows)))
        of_ages = failures * np.log(shape / (exit_age**shape - entry**shape)) + (shape - 1) * log_ages
        return self.by_draw(of_count + of_ages, "log_likelihood", row=rows).values

    def replicates(self, rng: np.random.Generator) -> list[Replicates]:
        """Each asset's number of failures, with a new epsilon."""
        check_size(self.n_draws * len(self.records))
        mean = self._watched(self.records, np.arange(len(self.records)))
        phi = self.flat_draws("phi")[:, None]
        drawn = rng.poisson(mean * rng.gamma(phi, 1 / phi, mean.shape))
        return [Replicates("failures", self.records.unit, self.records.observations["failures"].to_numpy(), drawn)]

    def simulate(
        self,
        at: At = None,
        *,
        assets: int | None = None,
        installed: Numbers | None = None,
        since: float | None = None,
        until: float | None = None,
        seed: int | None = None,
    ) -> FailureLog:
        """A simulated register and log from one random posterior draw, ready to fit. Times are calendar years.

        There is an asset for each row of the table ``at``, or else ``assets`` equal ones. With no arguments the fitted
        assets get new failures, and all stay in service to the end of the log. Whole years of installation stand
        for their middles, as in any register.
        """
        rng = np.random.default_rng(seed)
        if at is None and assets is None:
            records = self.fitted_records("to repeat. Give assets=")
            table = self.observed_covariates()
            installed = records.observations["installed"].to_numpy() if installed is None else installed
            since = records.settings["since"] if since is None else since
            until = records.settings["until"] if until is None else until
        else:
            table = self.rows_to_simulate(at, assets)
        if installed is None or since is None or until is None:
            raise DataError(
                "Give the years when the assets were installed=, and those of the log as since= and until=."
            )
        years = np.broadcast_to(per_row(installed, "installed", table).values, len(table))
        new = middles(column_dates(pd.Series(years, name="installed"), "number", []))
        entry, exit_age = (np.maximum(number(year, "A year") - new, 0) for year in (since, until))
        fit = self.one_draw(rng)
        phi, shape = (fit.flat_draws(name).item() for name in ("phi", "shape"))
        mean = fit._between(table, entry, exit_age)[0].clip(0) * rng.gamma(phi, 1 / phi, len(table))
        limits.check(mean.sum(), limits.ROWS, "simulated failures")
        owner = np.repeat(np.arange(len(table)), rng.poisson(mean))
        if not len(owner):
            raise DataError("No asset failed in this simulation. Simulate more assets, or a longer log.")
        ages = rng.uniform(entry[owner] ** shape, exit_age[owner] ** shape) ** (1 / shape)
        register, names = with_covariates({"asset": np.arange(len(table)), "installed": years}, table)
        log = pd.DataFrame({names["asset"]: owner, "failed": new[owner] + ages})
        with simulating():
            return FailureLog(
                register, log=log, failed="failed", since=since, until=until, time_format="number", **names
            )

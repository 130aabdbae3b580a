"""What any fit of a continuous indicator can predict, from the distribution of its readings."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import ClassVar, TypeAlias, cast

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.predictive import REPEATS, Comparison
from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError, ModelWarning, warn
from rekka.messages.wording import listing
from rekka.models.base.arguments import amounts, in_row_order, per_row, risks
from rekka.models.base.batches import check_size
from rekka.models.base.checking import usual_range
from rekka.models.base.covariates import At, positions
from rekka.models.base.exporting import Replicates, each_observation
from rekka.models.base.fit import Fit
from rekka.models.indicators.bands import row_edges, with_edges
from rekka.models.indicators.check import checked_rows, drift_comparison, reading_comparisons
from rekka.models.indicators.data import ReadingArrays
from rekka.models.indicators.distribution import IndicatorDistribution
from rekka.models.indicators.reach import Reach, reach_by_category, warn_of_limits_by_category
from rekka.models.ratings.fit import RatingFit
from rekka.records.measurements import Measurements
from rekka.records.scale import Scale
from rekka.records.thresholds import Thresholds
from rekka.support.hints import Label, Numbers
from rekka.tables.cells import matching_columns, text_of
from rekka.tables.translation import own_table

Limits: TypeAlias = Numbers | Mapping[Label, float]
SITE_DRAWS = 400
_NEARLY_NONE = 1e-3
_REACH_DRAWS = 20  # Enough to tell how far a forecast runs.


def latest_histories(records: Measurements) -> np.ndarray:
    """The positions of the readings in each asset's latest history."""
    observations = records.observations
    rows = np.flatnonzero(observations["history"] == observations.groupby("asset")["history"].transform("max"))
    if not len(rows):
        raise DataError.of("There is no reading to predict from.\n{records}", records=repr(records))
    return rows


def latest_covariates(records: Measurements, names: Iterable[str]) -> pd.DataFrame:
    """Those of each asset's last reading, indexed by asset in the order of its predictions."""
    last = np.flatnonzero(~records.observations["asset"].duplicated(keep="last"))
    return records.covariates(names, last).set_axis(
        records.asset_labels(records.observations["source"].to_numpy()[last])
    )


def _limits(limit: Limits, rows: pd.DataFrame | None) -> xr.DataArray:
    """A list is one for each of any ``rows``. Limits by asset are put in their order."""
    if rows is None:
        return amounts(cast(Numbers, limit), "limit", positive=True)
    if isinstance(limit, Mapping):
        position, _ = positions(rows.index.to_flat_index().to_series(), list(map(text_of, limit)))
        if (position < 0).any():
            raise DataError(f"There is no limit for {listing(rows.index[position < 0], 3, quote=True)}.")
        limit = np.array(list(limit.values()))[position]
    limits = amounts(in_row_order(limit, rows, "limit"), "limit", positive=True)
    return per_row(limits.values, "limit", len(rows)) if limits.ndim else limits


def _check_size(distribution: IndicatorDistribution, *arguments: xr.DataArray) -> None:
    sizes = {dim: size for x in (distribution.level, distribution.age, *arguments) for dim, size in x.sizes.items()}
    check_size(4 * math.prod(sizes.values()))


class IndicatorFit(Fit[Measurements]):
    """A subclass gives the distribution of readings for a category and for measured assets, and repeats its records."""

    remedy: ClassVar[str]  # What to try if the model misses the records.

    @property
    def sign(self) -> int:
        """1 for an indicator that rises with wear, and -1 for one that falls."""
        raise NotImplementedError

    @property
    def direction(self) -> str:
        """``"rises"`` or ``"falls"`` with wear."""
        return "rises" if self.sign > 0 else "falls"

    def _category(self, at: At, age: Numbers = 0) -> IndicatorDistribution:
        raise NotImplementedError

    def _measured(self, records: Measurements) -> IndicatorDistribution:
        """Each asset at its last reading. What is unknown of it is drawn given its history, the same in every call."""
        raise NotImplementedError

    def _repeats(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
        """New values of these fitted readings, shaped (draw, row); or None if the model cannot simulate them."""
        raise NotImplementedError

    def _distribution(self, at: At | Measurements, age: Numbers = 0) -> IndicatorDistribution:
        if not isinstance(at, Measurements):
            return self._category(at, age)
        if np.any(age):
            raise DataError("For measured assets time counts from the last reading, so leave out age=.")
        return self.repeated(SITE_DRAWS)._measured(at)

    def _own_or(self, records: Measurements | None) -> Measurements:
        records = self.fitted_records("of its own") if records is None else records
        if not isinstance(records, Measurements):
            raise DataError("records must be rekka.Measurements.")
        return records

    def ages(self, records: Measurements | None = None) -> xr.DataArray:
        """Draws of each asset's age at its last reading, for the fitted records or new ones."""
        return self._distribution(self._own_or(records)).age.rename("age")

    def _with_limits(
        self, at: At | Measurements, age: Numbers, limit: Limits, *others: xr.DataArray
    ) -> tuple[IndicatorDistribution, xr.DataArray]:
        """The distribution and its limits, for a result that has the dimensions of ``others`` too."""
        distribution = self._distribution(at, age)
        if isinstance(at, Measurements):
            table = latest_covariates(at, self.covariates)
            limits = _limits(limit, pd.DataFrame(index=distribution.level.get_index("row")))
        else:
            table, single = self.covariate_table(at)
            limits = _limits(limit, None if single else table)
        _check_size(distribution, limits, *others)
        self._warn_of_unseen_limits(table, limits)
        if not isinstance(at, Measurements):
            self._warn_of_lives_from_new(distribution, limits)
        return distribution, limits

    def _warn_of_lives_from_new(self, category: IndicatorDistribution, limit: xr.DataArray) -> None:
        log_within = category.apply("log_within", xr.DataArray(0.0), limit).median(SAMPLE)
        if log_within.min() < np.log(_NEARLY_NONE):
            warn(
                "already-past-limit",
                "Nearly every asset of that age is past the limit already. This is the life of one that is not.",
                ModelWarning,
            )

    def _readings(
        self, times: Numbers, at: At | Measurements, age: Numbers, method: str, *risk: xr.DataArray, **options: object
    ) -> xr.DataArray:
        time = amounts(times, "time")
        distribution = self._distribution(at, age)
        _check_size(distribution, time, *risk)
        self._warn_of_horizon(distribution, time)
        return distribution.apply(method, time, *risk, **options)

    def performance_curve(self, times: Numbers, at: At | Measurements = None, *, age: Numbers = 0) -> xr.DataArray:
        """The expected reading."""
        return self._readings(times, at, age, "mean").rename("expected_reading")

    def value_at_risk(
        self, times: Numbers, at: At | Measurements = None, *, risk: Numbers = 0.05, age: Numbers = 0
    ) -> xr.DataArray:
        """The value that a reading is worse than with probability ``risk``. A list of risks gives its quantiles."""
        return self._readings(times, at, age, "at_risk", risks(risk)).rename("value_at_risk")

    def predicted_readings(
        self, times: Numbers, at: At | Measurements = None, *, age: Numbers = 0, seed: int | None = 0
    ) -> xr.DataArray:
        """A random reading for each draw, so that `rekka.bands` gives intervals for the reading itself."""
        return self.repeated(4000)._readings(times, at, age, "draw", rng=np.random.default_rng(seed)).rename("reading")

    def forecast(
        self, times: Numbers, at: At | Measurements = None, *, thresholds: Numbers | Thresholds, age: Numbers = 0
    ) -> xr.DataArray:
        """The probability of each ``rating`` of `Thresholds`; or of ratings from 1, with these numbers between them."""
        if not isinstance(thresholds, Thresholds):
            edges = amounts(np.atleast_1d(thresholds), "threshold", positive=True).drop_vars("threshold")
        elif isinstance(at, Measurements):
            edges = row_edges(thresholds, latest_covariates(at, filter(None, [thresholds.by])))
        else:
            at, edges = with_edges(self, at, thresholds)
        names = Scale(thresholds).labels if isinstance(thresholds, Thresholds) else None
        self._check_edges(edges.values)
        distribution = self._distribution(at, age)
        time = amounts(times, "time")
        _check_size(distribution, time, edges)
        self._warn_of_horizon(distribution, time, edges.isel(threshold=-1))
        within = xr.ufuncs.exp(distribution.apply("log_within", time, edges))
        padded = within.pad(threshold=(1, 0), constant_values=0).pad(threshold=(0, 1), constant_values=1)
        return (
            padded.diff("threshold")
            .rename(threshold="rating")
            .rename("probability")
            .assign_coords(rating=names or [str(k + 1) for k in range(edges.sizes["threshold"] + 1)])
        )

    def _check_edges(self, edges: np.ndarray) -> None:
        """Of the readings between ratings, which lie along the last axis."""
        amounts(np.unique(edges).tolist(), "threshold", positive=True)
        if not (self.sign * np.diff(edges) > 0).all():
            raise self._wrong_direction()

    def _wrong_direction(self) -> DataError:
        return DataError(f"The thresholds must run from best to worst, for an indicator that {self.direction}.")

    def as_ratings(self, thresholds: Thresholds, records: Measurements | None = None) -> RatingFit:
        """This fit as one of ratings, for decisions."""
        raise NotImplementedError

    def _assets_to_band(self, thresholds: Thresholds, records: Measurements | None) -> Measurements | None:
        """The records for `as_ratings`, if there are any, once its arguments are checked."""
        if not isinstance(thresholds, Thresholds):
            raise DataError(f"thresholds must be rekka.Thresholds, not {type(thresholds).__name__}.")
        if thresholds.sign != self.sign:
            raise self._wrong_direction()
        if records is None and self.records is None:
            return None
        records = self._own_or(records)
        table = latest_covariates(records, dict.fromkeys(filter(None, [*self.covariates, thresholds.by])))
        limits = row_edges(thresholds, table).isel(threshold=-1)
        if self.records is not None:
            self._reach.warn_if_worse(limits.assign_coords(row=table.index.to_numpy()) if limits.ndim else limits)
        self._warn_of_unseen_limits(table, limits)
        return records

    def survival(
        self, times: Numbers, at: At | Measurements = None, *, limit: Limits, age: Numbers = 0
    ) -> xr.DataArray:
        """The distribution of remaining life: the probability that ``limit``, not reached yet, is still not reached.

        Here and below, ``limit`` may be one for each row: a dict or a Series by asset, or a list in the order of the
        result's rows, where ids are sorted as text. A measured asset that is past its limit has no life left.
        """
        time = amounts(times, "time")
        distribution, limits = self._with_limits(at, age, limit, time)
        self._warn_of_horizon(distribution, time, limits)
        return distribution.apply("survival", time, limits).rename("survival")

    def repair_time(
        self, at: At | Measurements = None, *, limit: Limits, risk: Numbers = 0.05, age: Numbers = 0
    ) -> xr.DataArray:
        """The time by which ``limit`` is reached with probability ``risk``."""
        survival = 1 - risks(risk)
        distribution, limits = self._with_limits(at, age, limit, survival)
        time = distribution.apply("time_until", limits, survival)
        self._warn_if_far(distribution, time, limits)
        return time.rename("repair_time")

    def expected_life(self, at: At | Measurements = None, *, limit: Limits, age: Numbers = 0) -> xr.DataArray:
        """The expected time left until ``limit``. It is infinite if a bounded curve may never reach it."""
        distribution, limits = self._with_limits(at, age, limit)
        life = distribution.apply("expected_life", limits)
        self._warn_if_far(distribution, life, limits)
        return life.rename("expected_life")

    @cached_property
    def oldest(self) -> float:
        """About the greatest age in the records; infinite if the parameters were given."""
        if self.records is None:
            return np.inf
        readings = ReadingArrays.of(self.records)
        is_undated = readings.known[readings.history] == 0
        return float((readings.offset + is_undated * self._oldest_first_age()).max())

    def _oldest_first_age(self) -> float:
        """About the greatest that the model gives a history whose age is unknown."""
        return 0.0

    def _is_trusted(self) -> np.ndarray:
        """Which of the fitted readings bear on the curve."""
        return np.ones(len(self.records.observations), bool)

    @cached_property
    def _reach(self) -> Reach:
        readings = self.records.observations["value"].to_numpy()[self._is_trusted()]
        worst = readings.max() if self.sign > 0 else readings.min()
        return Reach(self.oldest, float(worst), usual_range(readings), self.sign)

    @property
    def _categories(self) -> list[str]:
        return [name for name in self.covariates if name not in self.design.quantities]

    @cached_property
    def _reach_by_category(self) -> pd.DataFrame:
        rows = np.flatnonzero(self._is_trusted())
        categories = self.records.covariates(self._categories, rows)
        return reach_by_category(categories, self.records.observations["value"].to_numpy()[rows], self.sign)

    def worst_readings(self) -> pd.DataFrame:
        """The number of ``readings`` and the ``worst``, for each category in the formula or each mix of several.

        Wild readings do not count. A limit beyond its category's worst is reached only by extrapolation.
        """
        self.fitted_records("to look through")
        return own_table(self._reach_by_category[["readings", "worst"]], users=self._categories)

    def _warn_of_unseen_limits(self, table: pd.DataFrame, limits: xr.DataArray) -> None:
        """Of limits that the records reach only in other categories than those of the table's rows."""
        names = self._categories
        if self.records is not None and names and all(matching_columns(table.columns, name) for name in names):
            by_row = limits.values if "row" in limits.dims else self.sign * np.max(self.sign * limits.values)
            warn_of_limits_by_category(self._reach, self._reach_by_category, table, by_row)

    def _warn_if_far(self, distribution: IndicatorDistribution, time: xr.DataArray, reading: xr.DataArray) -> None:
        """Of a forecast that ends after this ``time``, at this ``reading``."""
        if self.records is not None:
            ends = (distribution.age + time, reading)
            labelled = (x.assign_coords(row=distribution.level["row"]) if "row" in x.dims else x for x in ends)
            self._reach.warn_if_passed(*labelled)

    def _warn_of_horizon(
        self, distribution: IndicatorDistribution, times: xr.DataArray, limit: xr.DataArray | None = None
    ) -> None:
        """`_warn_if_far` of the median path, at the last of ``times`` or where it reaches ``limit`` before that."""
        if self.records is None:
            return
        few = distribution.thin(_REACH_DRAWS)
        half = xr.DataArray(0.5)
        end = times.max()
        if limit is not None:
            end = few.apply("time_until", limit, half).clip(max=float(end))
        self._warn_if_far(few, end, few.apply("at_risk", end, half))

    def repeated_readings(self, rows: np.ndarray) -> np.ndarray | None:
        """Simulated values of these fitted readings, shaped (repeat, row); or None if the model cannot give them."""
        return self.repeated(REPEATS)._repeats(rows, np.random.default_rng(0))

    def replicates(self, rng: np.random.Generator) -> list[Replicates]:
        rows = each_observation(self.records, self.n_draws)
        if (drawn := self._repeats(rows, rng)) is None:
            return []
        return [Replicates("reading", "observation", self.records.observations["value"].to_numpy(), drawn)]

    def comparisons(self) -> list[Comparison]:
        rows = checked_rows(self.records)
        if (repeats := self.repeated_readings(rows)) is None:
            return []
        by_age = reading_comparisons(ReadingArrays.of(self.records, rows), repeats, len(self.records), self.remedy)
        return [*by_age, drift_comparison(self.records, rows, repeats)]

"""What a fitted model of a continuous indicator can predict."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka.inference.summary import POSITIVE
from rekka.messages.errors import DataError
from rekka.messages.phrases import Message, Phrase
from rekka.models.base.arguments import amounts, in_row_order, per_row
from rekka.models.base.batches import check_size
from rekka.models.base.covariates import At
from rekka.models.base.fit import ModelView
from rekka.models.base.priors import gamma_for
from rekka.models.base.simulation import checked_times, with_covariates
from rekka.models.indicators.baseline import Baseline, encoded, evaluate
from rekka.models.indicators.curve_ratings import CurveRatings
from rekka.models.indicators.data import ReadingArrays, ReadingParameters, Scalars, by_history, require_positive
from rekka.models.indicators.distribution import ReadingDistribution
from rekka.models.indicators.predictions import SITE_DRAWS, IndicatorFit, latest_histories
from rekka.records.measurements import Measurements
from rekka.records.thresholds import Thresholds
from rekka.support.hints import Array, Numbers, Range


class _IndicatorModel(ModelView, Protocol):
    curve: Baseline
    direction: str
    ages: Any
    as_published: bool

    @property
    def sign(self) -> int: ...

    @property
    def flags(self) -> np.ndarray: ...


class ContinuousFit(IndicatorFit):
    """A fitted model of a continuous indicator.

    Where ``at`` holds covariates, a prediction is for the whole category, and time counts from ``age``, by default
    from new. Where ``at`` is `Measurements`, such as ``fit.records``, there is a ``row`` for each asset, given its
    latest history, and time counts from its last reading. Those predictions have up to 400 draws, and each draw
    has its own unknown age and lasting effect.
    """

    parameters = ("theta", "sigma", "phi", "age_mean", "age_shape")
    positive = ("sigma", "phi")
    faster_sign = -1
    remedy = Phrase(
        "Try DegradationPath, in which each asset has its own level and speed, an index may have bounds, and wild "
        "readings do no harm. Or try another baseline."
    )
    model: _IndicatorModel

    def reported_parameters(self) -> list[str]:
        return [*self.model.curve.names, *super().reported_parameters()]

    def parameter_ranges(self) -> dict[str, Range]:
        return dict.fromkeys(set(self.reported_parameters()) - {"theta"}, POSITIVE)

    def density_of(self) -> str:
        return "ages" if self.model.as_published else super().density_of()

    def _unknown_ages(self, readings: ReadingArrays) -> tuple[Array, Array]:
        """The shape and mean of their gamma distribution. The mean is 0 if no age needs it."""
        if "age_mean" in self.posterior:
            return self.flat_draws("age_shape"), self.flat_draws("age_mean")
        if self.model.ages:
            return gamma_for(self.model.ages)
        if readings.known.all() or self.model.as_published:
            return 1.0, 0.0
        raise DataError("This fit has no distribution of unknown ages. Give the model one, as ages=(low, high).")

    def _kernel_parameters(self, readings: ReadingArrays, covariates: pd.DataFrame) -> Iterator[ReadingParameters]:
        """For each draw in turn."""
        x = self.design.matrix(covariates)
        age_shape, age_mean = self._unknown_ages(readings)
        typical_age = self.metadata.get("typical_age") or float(np.mean(age_mean)) or readings.typical_age(x) or 1.0
        scalars = Scalars(
            sigma=self.flat_draws("sigma"),
            phi=self.flat_draws("phi") if "phi" in self.posterior else 0.0,
            age_shape=age_shape,
            age_mean=age_mean if np.any(age_mean) else typical_age,
            typical_age=max(typical_age, readings.offset.max() / 16),
        )
        curve = self.model.curve
        curve_values = np.reshape([self.flat_draws(name) for name in curve.names], (-1, self.n_draws)).T
        fixed = (
            *encoded(curve.program, curve.names),
            readings.offset,
            readings.bounds,
            readings.known,
            self.model.flags,
        )
        draws = zip(self.flat_draws("theta"), curve_values, np.column_stack(np.broadcast_arrays(*scalars)), strict=True)
        return (ReadingParameters(x @ theta, values, Scalars(*numbers), *fixed) for theta, values, numbers in draws)

    def row_log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        """Each history's log-likelihood stands on its first reading."""
        readings = ReadingArrays.of(self.records, rows)
        values = np.zeros((self.n_draws, len(rows)))
        for draw, parameters in enumerate(self._kernel_parameters(readings, self.observed_covariates(rows))):
            values[draw, readings.bounds[:-1]], _ = by_history(parameters, readings.reading)
        return values

    @property
    def sign(self) -> int:
        return self.model.sign

    def _category(self, at: At, age: Numbers = 0) -> ReadingDistribution:
        level = self.linear_predictor(at, "theta")
        posterior = self.posterior
        ages = per_row(age, "age", self.covariate_table(at).table) if "row" in level.dims else amounts(age, "age")
        values = {name: posterior[name] for name in self.model.curve.names}
        curve = self.model.curve.program
        return ReadingDistribution(
            curve, self.model.sign, values, level, posterior["sigma"], posterior.get("phi"), ages, np.nan
        )

    def _lasting_shift(
        self, parameters: ReadingParameters, readings: ReadingArrays, ages: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """``sigma * log epsilon`` for each history, with epsilon drawn from its gamma posterior given these ages."""
        sigma = parameters.scalars.sigma
        phi = parameters.scalars.phi
        curve = self.model.curve
        f = evaluate(curve.program, ages, dict(zip(curve.names, parameters.curve_values, strict=True)))
        log_exponentials = (self.model.sign * np.log(readings.reading) + parameters.linear - np.log(f)) / sigma
        log_rate = np.logaddexp(np.log(phi), np.logaddexp.reduceat(log_exponentials, readings.bounds[:-1]))
        return sigma * (np.log(rng.gamma(phi + np.diff(readings.bounds))) - log_rate)

    def _measured(self, records: Measurements) -> ReadingDistribution:
        """Each asset at its last reading, with an age and effect drawn given its history, the same in every call."""
        observations = records.observations
        rows = latest_histories(records)
        require_positive(records)
        readings = ReadingArrays.of(records, rows)
        covariates = records.covariates(self.covariates, rows)
        last = readings.bounds[1:] - 1
        check_size(self.n_draws * len(last))
        rng = np.random.default_rng(0)
        last_age = np.zeros((self.n_draws, len(last)))
        shift = np.zeros_like(last_age)
        for draw, parameters in enumerate(self._kernel_parameters(readings, covariates)):
            _, first_age = by_history(parameters, readings.reading, rng.random(len(last)))
            ages = first_age[readings.history] + readings.offset
            last_age[draw] = ages[last]
            if parameters.scalars.phi:
                shift[draw] = self._lasting_shift(parameters, readings, ages, rng)
        assets = records.asset_labels(observations["source"].to_numpy()[rows[last]])
        category = self._category(covariates.iloc[last].set_axis(assets))
        level = category.level
        return replace(
            category,
            level=level + shift.reshape(level.shape),
            phi=None,
            age=level.copy(data=last_age.reshape(level.shape)),
            latest=xr.DataArray(readings.reading[last], dims="row"),
        )

    def density(
        self, readings: Numbers, times: Numbers, at: At | Measurements = None, *, age: Numbers = 0
    ) -> xr.DataArray:
        """The probability density of each ``reading`` at each ``time`` (equation 3.18)."""
        return self._readings(times, at, age, "density", amounts(readings, "reading", positive=True)).rename("density")

    def as_ratings(self, thresholds: Thresholds, records: Measurements | None = None) -> CurveRatings:
        """This fit as one of ratings, for `rekka.Network` and `rekka.LifeCycleCost`.

        Its assets are those of ``records``, or the fitted ones.
        """
        records = self._assets_to_band(thresholds, records)
        self._check_edges(thresholds.table[:, :-1])
        own = None if records is None else self.repeated(SITE_DRAWS)._measured(records)
        return CurveRatings(self, thresholds, records, own)

    def simulate(
        self,
        at: At = None,
        *,
        assets: int | None = None,
        times: ArrayLike | None = None,
        age: Numbers | None = None,
        known: ArrayLike | None = None,
        seed: int | None = None,
    ) -> Measurements:
        """Simulated records from one random posterior draw. With no arguments, the fitted histories get new readings.

        Otherwise there is an asset for each row of the table ``at``, or ``assets`` equal ones, read at ``times``: one
        list, or a row for each. Its ``age`` at the first is given, or drawn from the distribution of ages. The records
        have the installation date where ``known`` is true, which by default is if ``age`` is given; and a column
        ``true_age``.
        """
        rng = np.random.default_rng(seed)
        if all(value is None for value in (at, assets, times, age, known)):
            time = self.fitted_records("to repeat. Give assets= and times=").observations["time"].to_numpy()
            readings = ReadingArrays.of(self.records)
            covariates = self.observed_covariates()
        else:
            table = self.rows_to_simulate(at, assets)
            known = in_row_order(known, table, "known")
            grid = checked_times(times, table, least=1)
            time = grid.ravel()
            readings = ReadingArrays.planned(grid, None if age is None else per_row(age, "age", table).values)
            covariates = table.iloc[readings.history]
        if self.model.as_published and not readings.known.all():
            raise DataError("The thesis's likelihood has no distribution of ages to draw from. Give age=.")
        histories = len(readings.known)
        dated = readings.known if known is None else per_row(np.asarray(known) * 1, "known", histories).values
        (parameters,) = self.one_draw(rng)._kernel_parameters(readings, covariates)
        value, ages = readings.simulate(parameters, rng)
        installed = np.where(dated, (time - ages)[readings.bounds[:-1]], np.nan)[readings.history]
        simulated = {
            "asset": readings.history + 1,
            "time": time,
            "value": value,
            "installed": installed,
            "true_age": ages,
        }
        table, names = with_covariates(simulated, covariates)
        del names["true_age"]
        return Measurements(table, time_format="number", **names)

    def _oldest_first_age(self) -> float:
        return float(2 * self.metadata.get("typical_age", 0))

    def _repeats(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
        readings = ReadingArrays.of(self.records, rows)
        if self.model.as_published and not readings.known.all():
            return None
        draws = self._kernel_parameters(readings, self.observed_covariates(rows))
        return np.array([readings.simulate(parameters, rng)[0] for parameters in draws])

    def record_cautions(self) -> list[str]:
        if self.model.as_published:
            caution = Message(
                "biased-likelihood",
                "The thesis's likelihood is biased, most of all where ages are unknown. Use it only to compare "
                "with the thesis.",
            )
            return [caution]
        if self.records.observations["installed"].isna().all() and not self.model.ages:
            caution = Message(
                "unknown-ages",
                "No age is known, so the records cannot show where age 0 lies: that rests on the assumed forms of the "
                "baseline and of the distribution of ages. Ages, and lives from new, may be out by more than their "
                "bands; the time left to a measured asset is much safer. Add some installation dates, or give ages=.",
            )
            return [caution]
        return []

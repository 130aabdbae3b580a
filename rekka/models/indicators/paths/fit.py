"""What a fitted path model can predict."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka.inference.summary import POSITIVE, SAMPLE, SHARE
from rekka.kernels.indicators.paths import ODDS, draw_present, paths_kernel
from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted, listing, sentences
from rekka.models.base.arguments import amounts, per_row
from rekka.models.base.batches import check_size
from rekka.models.base.covariates import At
from rekka.models.base.simulation import checked_times, with_covariates
from rekka.models.indicators.data import ReadingArrays
from rekka.models.indicators.distribution import IndicatorDistribution
from rekka.models.indicators.paths.distribution import PathDistribution
from rekka.models.indicators.paths.equations import PathValues, Visits, kernel_table, random_readings
from rekka.models.indicators.paths.outline import Outline, require_within
from rekka.models.indicators.paths.ratings import MeasuredAssets, PathRatings
from rekka.models.indicators.predictions import SITE_DRAWS, IndicatorFit, latest_histories
from rekka.records.base import simulating
from rekka.records.measurements import Measurements
from rekka.records.thresholds import Thresholds
from rekka.support.hints import Numbers, Range

NOISE_SHARE = Phrase("the noise's share of the scatter")
# Parameters that only shape the scatter. Records may say little of them, and no forecast suffers by it.
INCIDENTAL = (NOISE_SHARE, "wander", "margin", "wild", "first_spread", "first_age")
_FEW_HISTORIES = 10


class _Evaluation(NamedTuple):
    """Some readings under one draw."""

    values: PathValues
    table: np.ndarray  # As the kernel takes it.
    log_likelihood: np.ndarray  # Of each history.
    wild_chance: np.ndarray  # Of each visit.
    is_wild: np.ndarray  # A draw, if one was asked for.


class PathFit(IndicatorFit):
    """A fitted path model.

    Where ``at`` holds covariates, a prediction is for the whole category, and time counts from ``age``, by default from
    new. Where ``at`` is `Measurements`, such as ``fit.records``, there is a ``row`` for each asset, given its latest
    history, and time counts from its last reading. Each of up to 400 draws then has its own level and speed, and an
    asset has no life left if that level is past the limit, whatever its last reading. Only `predicted_readings`
    includes wild ones.
    """

    parameters = (
        *("beta", "theta", "power", "speed_spread", "level_spread", "wander", "noise", "replicate_noise"),
        *("margin", "wild", "first_age", "first_spread"),
    )
    positive = ("power", "speed_spread", "noise")
    remedy = Phrase(
        "Look for repairs that the records do not date ({repair_jump=}), and for kinds of asset that the formula "
        "lacks. Give bounds= for an index. If many readings equal a bound, or few values occur, try a model of ratings."
    )

    def parameter_ranges(self) -> dict[str, Range]:
        return dict.fromkeys(set(self.parameters) - {"beta", "theta"}, POSITIVE) | {"wild": SHARE}

    @cached_property
    def outline(self) -> Outline:
        return Outline(**self.metadata)

    @property
    def sign(self) -> int:
        return self.outline.sign

    def _draws(self) -> Iterator[PathValues]:
        draws = {name: self.flat_draws(name) for name in self.reported_parameters()}
        return (PathValues(**{name: each[k] for name, each in draws.items()}) for k in range(self.n_draws))

    def _visits(self, records: Measurements, rows: np.ndarray) -> Visits:
        visits = self.outline.visits(records, self.design.matrix(records.covariates(self.covariates, rows)), rows)
        if visits.is_undated.any() and "first_age" not in self.posterior:
            raise DataError.of("This fit knew every asset's age, so it needs these assets' too. Give {installed=}.")
        return visits

    def _evaluations(
        self, records: Measurements, rows: np.ndarray, visits: Visits, rng: np.random.Generator | None = None
    ) -> Iterator[_Evaluation]:
        require_within(records, self.outline.least, self.outline.most)
        reading = records.observations["value"].to_numpy()[rows]
        for values in self._draws():
            if not values.replicate_noise and visits.replicates.max() > 1:  # The fit saw none, so it has only the sum.
                values = values._replace(noise=0.0, replicate_noise=values.noise)
            with np.errstate(divide="ignore"):
                table, rest = kernel_table(visits, values, self.outline.scale, self.sign, reading)
            uniform = np.empty(0) if rng is None else rng.random(len(visits.bounds) - 1)
            log_likelihood, gradient, _, is_wild = paths_kernel(table, values.speed_spread, visits.bounds, uniform)
            log_likelihood += np.add.reduceat(rest, visits.bounds[:-1])
            yield _Evaluation(values, table, log_likelihood, gradient[ODDS], is_wild)

    def row_log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        """Each history's log-likelihood stands on its first reading."""
        visits = self._visits(self.records, rows)
        values = np.zeros((self.n_draws, len(rows)))
        first_readings = np.searchsorted(visits.visit, visits.bounds[:-1])
        values[:, first_readings] = [each.log_likelihood for each in self._evaluations(self.records, rows, visits)]
        return values

    def _wild_chances(self, draws: int) -> np.ndarray:
        """Of each fitted reading."""
        rows = np.arange(len(self.records.observations))
        visits = self._visits(self.records, rows)
        evaluations = self.thin(draws)._evaluations(self.records, rows, visits)
        return np.mean([each.wild_chance for each in evaluations], axis=0)[visits.visit]

    def _is_trusted(self) -> np.ndarray:
        chance = self._wild_chances(4)
        return chance <= max(0.5, chance.min())

    def _oldest_first_age(self) -> float:
        return float(self.posterior["first_age"].median()) if "first_age" in self.posterior else 0.0

    def wild_readings(self, least: float = 0.5) -> pd.DataFrame:
        """The rows of the table whose ``probability_wild`` is at least ``least``. They hardly bear on the fit."""
        records = self.fitted_records("of its own")
        table = records.table.iloc[records.observations["source"]].assign(probability_wild=self._wild_chances(20))
        return table[table["probability_wild"] >= least].sort_values("probability_wild", ascending=False, kind="stable")

    def _category(self, at: At, age: Numbers = 0) -> PathDistribution:
        speed = xr.ufuncs.exp(self.linear_predictor(at))
        ages = per_row(age, "age", self.covariate_table(at).table) if "row" in speed.dims else amounts(age, "age")
        values = PathValues(**{name: self.posterior[name] for name in self.reported_parameters()})
        return PathDistribution(
            scale=self.outline.scale,
            sign=self.sign,
            margin=values.margin,
            level=self.sign * self.linear_predictor(at, "theta"),
            speed=speed,
            speed_spread=values.speed_spread,
            power=values.power,
            variance=values.level_spread**2 + values.wander**2 * ages + values.noise**2 + values.replicate_noise**2,
            wander=values.wander,
            wild=values.wild,
            age=ages,
        )

    def _measured(self, records: Measurements) -> PathDistribution:
        return self._own_paths(records).own

    def _assets(self, records: Measurements | None) -> MeasuredAssets:
        return self.repeated(SITE_DRAWS)._own_paths(self._own_or(records))

    def _own_paths(self, records: Measurements) -> MeasuredAssets:
        rows = latest_histories(records)
        visits = self._visits(records, rows)
        last = visits.bounds[1:] - 1
        check_size(3 * self.n_draws * len(last))
        rng = np.random.default_rng(0)
        by_draw = []
        wild_chance = np.zeros(len(last))
        for each in self._evaluations(records, rows, visits, rng):
            noise = (rng.random(len(last)), rng.standard_normal(len(last)))
            speed, level = draw_present(each.table, each.values.speed_spread, visits.bounds, each.is_wild, *noise)
            by_draw.append((speed, level, visits.age(each.values)[last]))
            wild_chance += each.wild_chance[last] / self.n_draws
        last_rows = rows[np.searchsorted(visits.visit, last)]
        assets = records.asset_labels(records.observations["source"].to_numpy()[last_rows])
        category = self._category(records.covariates(self.covariates, last_rows).set_axis(assets))
        shape = category.level.shape
        own_speed, own_level, age = (category.level.copy(data=np.reshape(x, shape)) for x in zip(*by_draw, strict=True))
        level = category.level + own_level
        speed = category.speed * own_speed
        variance = self.posterior["noise"] ** 2 + self.posterior.get("replicate_noise", 0) ** 2
        present = level + speed * age**category.power
        own = replace(
            category, level=level, speed=speed, speed_spread=None, variance=variance, age=age, present=present
        )
        excess = self.sign * (
            records.observations["value"].to_numpy()[last_rows] - own.apply("present_reading").median(SAMPLE).values
        )
        if len(ignored := assets[(wild_chance > 0.5) & (excess > 0)]):
            warn(
                "wild-last-reading",
                "The last reading of {assets} ({names}) is far worse than its path, and the forecast ignores it as "
                "wild. If it is true, the forecast is much too optimistic. Check it.",
                assets=counted(len(ignored), "asset"),
                names=listing(ignored, 5),
            )
        return MeasuredAssets(records, own, category)

    def _warn_of_lives_from_new(self, category: IndicatorDistribution, limit: xr.DataArray) -> None:
        super()._warn_of_lives_from_new(category, limit)
        if not self.outline.uses_ages:
            warn(
                "life-from-first-reading",
                "No age is known, so this life counts from a typical first reading, and not from new. "
                "Give {installed=}.",
            )

    def speeds(self, records: Measurements | None = None) -> xr.DataArray:
        """Draws of each asset's speed, over the median for its covariates; for the fitted records or new ones."""
        assets = self._assets(records)
        return (assets.own.speed / assets.category.speed).rename("relative_speed")

    def as_ratings(self, thresholds: Thresholds, records: Measurements | None = None) -> PathRatings:
        """This fit as one of ratings, for `rekka.Network`. Its assets are those of ``records``, or the fitted ones."""
        records = self._assets_to_band(thresholds, records)
        return PathRatings(self, thresholds, None if records is None else self._assets(records))

    def _repeats(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        visits = self._visits(self.records, rows)
        return np.array(
            [random_readings(visits, values, self.outline.scale, self.sign, rng) for values in self._draws()]
        )

    def simulate(
        self,
        at: At = None,
        *,
        assets: int | None = None,
        times: ArrayLike | None = None,
        age: Numbers = 0,
        seed: int | None = None,
    ) -> Measurements:
        """Simulated records from one random posterior draw. With no arguments, the fitted histories get new readings.

        Otherwise there is an asset for each row of the table ``at``, or ``assets`` equal ones, read at ``times``: one
        list, or a row for each. Its ``age`` at the first is one number, or one for each.
        """
        rng = np.random.default_rng(seed)
        if at is None and assets is None and times is None:
            observations = self.fitted_records("to repeat. Give assets= and times=").observations
            time, installed = (observations[name].to_numpy() for name in ("time", "installed"))
            readings = ReadingArrays.of(self.records)
            covariates = self.observed_covariates()
        else:
            table = self.rows_to_simulate(at, assets)
            grid = checked_times(times, table, least=1)
            readings = ReadingArrays.planned(grid, per_row(age, "age", table).values)
            time = grid.ravel()
            installed = (grid[:, 0] - readings.offset[readings.bounds[:-1]])[readings.history]
            covariates = table.iloc[readings.history]
        visits = Visits.of(readings, self.design.matrix(covariates), uses_ages=True)
        (values,) = self.one_draw(rng)._draws()
        value = random_readings(visits, values, self.outline.scale, self.sign, rng)
        simulated = {"asset": readings.history + 1, "time": time, "value": value, "installed": installed}
        table, names = with_covariates(simulated, covariates)
        with simulating():
            return Measurements(table, time_format="number", zeros=True, **names)

    def prior_bound(self) -> list[str]:
        return [name for name in super().prior_bound() if name not in INCIDENTAL]

    def record_cautions(self) -> list[str]:
        if (histories := int((~self.records.continues()).sum())) >= _FEW_HISTORIES:
            return []
        caution = Message(
            "few-paths",
            "The records follow only {paths}, so the spread of forecasts is known only roughly.",
            paths=counted(histories, "path"),
        )
        return [caution]

    def describe(self) -> str:
        direction = Phrase("The indicator rises with wear." if self.sign > 0 else "The indicator falls with wear.")
        ageless = Phrase("No age is known, so ages count from each history's first reading.")
        return sentences(super().describe(), direction, "" if self.outline.uses_ages else ageless)

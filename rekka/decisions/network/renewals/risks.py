"""How often the assets fail at each age. Those of like risk and cost are one *class*, and are computed once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd
import xarray as xr

from rekka.decisions.network.assets.chains import Chances
from rekka.decisions.network.assets.portfolio import rounded
from rekka.decisions.network.renewals.ages import Ages
from rekka.decisions.network.renewals.stock import Stock
from rekka.decisions.network.solver.pooling import class_means, nearest_to_means, pooled
from rekka.decisions.network.solver.solution import usual_runs
from rekka.inference.summary import SAMPLE
from rekka.models.base.batches import batches
from rekka.models.base.protocols import PredictsLives
from rekka.records.distinct import distinct_rows
from rekka.records.failure_log import FailureLog
from rekka.tables.cells import find_column

MOST_CLASSES = 500
_MOST_CLASS_DRAWS = 20_000
_POOLING_DRAWS = 8
_FAR_OFF = 0.005  # Ages are told apart until the discount makes a cost worth this share,
_LONGEST_REACH = 300  # or for so many years.
_MOST_FAILURES = 1e9  # In a year.
_TINY = 1e-12


@runtime_checkable
class KnowsHistories(Protocol):
    """A fit by which each asset's own failures change its rate, as in `RepeatedFit`."""

    def history_places(self, ids: pd.Index, records: FailureLog | None) -> np.ndarray: ...

    def own_factors(self, places: np.ndarray, records: FailureLog | None) -> np.ndarray: ...


class Lives(NamedTuple):
    """The assets as the fit sees them. Arrays and tables have a row for each."""

    today: pd.DataFrame  # Its covariates.
    later: pd.DataFrame  # Those of what replaces it.
    part_year: np.ndarray  # Its age, less the whole years.
    history: np.ndarray  # Its place in ``records``; -1 if its own failures are not known.
    records: FailureLog | None
    period: float

    @classmethod
    def of(
        cls, fit: PredictsLives, stock: Stock, new: Mapping[str, object], records: FailureLog | None, period: float
    ) -> Self:
        index = pd.RangeIndex(len(stock.table))
        today = pd.DataFrame({name: find_column(stock.table, name).array for name in fit.needed_columns}, index)
        history = np.full(len(index), -1)
        if isinstance(fit, KnowsHistories):
            history = fit.history_places(stock.table.index, records)
        part_year = (stock.age - np.floor(stock.age + 1e-9)).clip(0).round(6)
        later = today.assign(**{str(find_column(today, name).name): pd.Series(x, index) for name, x in new.items()})
        return cls(today, later, part_year, history, records, period)

    @property
    def is_like_new(self) -> bool:
        """Whether every asset ages just as its replacement will."""
        return self.later.equals(self.today) and not self.part_year.any() and bool((self.history < 0).all())

    def _between(self, fit: PredictsLives, covariates: pd.DataFrame, ages: np.ndarray) -> np.ndarray:
        """(draw, row, age): the rise in the cumulative hazard over the year from each of ``ages[row]``."""
        rises = np.empty((fit.n_draws, *ages.shape))
        for rows in batches(len(ages), fit.n_draws * ages.shape[1]):
            life = fit.life_distribution(covariates.iloc[rows].reset_index(drop=True))
            first, last = (
                life.log_survival(xr.DataArray(self.period * (ages[rows] + lag), dims=("row", "age"))) for lag in (0, 1)
            )
            with np.errstate(invalid="ignore"):
                rise = (first - last).transpose(*SAMPLE, "row", "age").values
            rises[:, rows] = np.nan_to_num(rise, nan=np.inf).clip(0, _MOST_FAILURES).reshape(fit.n_draws, len(rows), -1)
        return rises

    def of_today(self, fit: PredictsLives, rows: np.ndarray, years: np.ndarray) -> np.ndarray:
        """`_between`, for these assets at these whole years of age."""
        rises = self._between(fit, self.today.iloc[rows], self.part_year[rows, None] + years)
        if isinstance(fit, KnowsHistories):
            rises *= fit.own_factors(self.history[rows], self.records)[..., None]
        return rises

    def of_later(self, fit: PredictsLives, rows: np.ndarray, years: np.ndarray) -> np.ndarray:
        return self._between(fit, self.later.iloc[rows], np.tile(years, (len(rows), 1)))


class _Classes(NamedTuple):
    """Arrays shaped (class, 2) are for today's asset, and for its replacement."""

    of_asset: np.ndarray
    typical: np.ndarray  # An asset of each.
    factor: np.ndarray  # (class, 2): the mean rate of failure, over that of the typical asset.
    ratio: np.ndarray  # (class, 2): the cost of a failure, over that of replacement.
    spread: float | None = None  # If unlike assets are pooled: the usual gap from a class's mean risk, as a share.

    @classmethod
    def of(cls, fit: PredictsLives, lives: Lives, stock: Stock, horizon: int, counts_failures: bool) -> Self:
        ratio = rounded(stock.failure / stock.replacement)
        keys = [*(column for _, column in lives.today.items()), lives.part_year, lives.history, ratio]
        typical, of_asset = distinct_rows([*keys, stock.replacement] if counts_failures else keys, len(ratio))
        exact = cls(of_asset, typical, np.ones((len(typical), 2)), np.tile(ratio[typical, None], 2))
        return exact if len(typical) <= MOST_CLASSES else exact._pooled(fit, lives, stock, horizon, counts_failures)

    def _pooled(self, fit: PredictsLives, lives: Lives, stock: Stock, horizon: int, counts_failures: bool) -> Self:
        """Each class keeps its assets' total of failures, and of their cost, at some usual ages."""
        few = fit.thin(_POOLING_DRAWS)
        years = np.floor(np.quantile(stock.age, [0.5, 0.95]) + horizon / 2)
        today = np.log(lives.of_today(few, self.typical, years).mean(axis=0) + _TINY)
        later = np.log(lives.of_later(few, self.typical, years[:1]).mean(axis=0) + _TINY)
        count = np.bincount(self.of_asset)
        worth = np.bincount(self.of_asset, stock.replacement)
        log_ratio = np.log(self.ratio[:, :1] + _TINY)
        by_worth = [today - np.log(worth / count)[:, None]] if counts_failures else []
        features = np.hstack([today + log_ratio, 0.3 * (later + log_ratio), 0.3 * today[:, :1], *by_worth])
        rates = np.exp(np.column_stack([today.mean(axis=1), later[:, 0]]))
        weight = worth * np.sqrt(rates[:, 0])
        pool = pooled(features, weight, MOST_CLASSES)
        gaps = features - class_means(features, weight, pool)[pool]
        nearest = nearest_to_means(features, weight, pool)
        mean_rates = class_means(rates, count, pool)
        ratio = class_means(self.ratio * rates, worth, pool) / mean_rates
        spread = float(np.sqrt(np.average(gaps[:, 0] ** 2, weights=weight)))
        return type(self)(pool[self.of_asset], self.typical[nearest], mean_rates / rates[nearest], ratio, spread)


@dataclass(frozen=True)
class Failures:
    """The `Draws` of a renewal plan. Its moves are the expected failures in a year, shaped (draw, state, class)."""

    expected: np.ndarray

    @property
    def draws(self) -> int:
        return len(self.expected)

    def of_draws(self, draws: Sequence[int]) -> Self:
        return replace(self, expected=self.expected[np.asarray(draws) % self.draws])

    def chances(self, draw: int) -> Chances:
        return Chances(self.expected[draw, None].copy(), np.zeros(0))


class Risks(NamedTuple):
    ages: Ages
    of_asset: np.ndarray  # Its class.
    failures: Failures
    ratio: np.ndarray  # (state, class): the cost of a failure, over that of replacement.
    spread: float | None  # As in `_Classes`.

    @classmethod
    def of(
        cls,
        fit: PredictsLives,
        lives: Lives,
        stock: Stock,
        *,
        horizon: int,
        discount: float,
        renews: bool,
        counts_failures: bool,
        runs: int | None,
    ) -> Self:
        """If a limit ``counts_failures``, an asset's own size matters too: a failure of a small one counts the same.

        The draws are as many as can share the ``runs`` evenly, so that the futures have the mean that is planned for.
        """
        classes = _Classes.of(fit, lives, stock, horizon, counts_failures)
        reach = int(np.clip(np.log(_FAR_OFF) / -np.log1p(discount), horizon + 2, _LONGEST_REACH))
        own = int(stock.age.max()) + reach
        ages = Ages(0, own, renews) if lives.is_like_new else Ages(own, own + reach, renews)
        draws = min(fit.n_draws, _MOST_CLASS_DRAWS // len(classes.typical))
        runs = runs or usual_runs(len(stock.age), draws)
        fit = fit.thin(runs // math.ceil(runs / draws))
        tracks = [lives.of_today(fit, classes.typical, np.arange(own))]
        if ages.new:
            tracks.append(lives.of_later(fit, classes.typical, np.arange(reach)))
        track = (np.arange(ages.states) >= own).astype(int)
        rises = np.concatenate(tracks, axis=-1).swapaxes(1, 2) * classes.factor.T[track]
        expected = np.ascontiguousarray(-np.expm1(-rises) if renews else rises)
        return cls(ages, classes.of_asset, Failures(expected), classes.ratio.T[track], classes.spread)

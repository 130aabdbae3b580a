"""What any fit of ratings can predict, from its `RatingProcess` alone."""

from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.predictive import Comparison
from rekka.inference.summary import POSITIVE, SAMPLE
from rekka.messages.errors import DataError
from rekka.messages.progress import waiting
from rekka.models.base.arguments import amounts, in_row_order
from rekka.models.base.batches import batches, check_size
from rekka.models.base.checking import DRAWS
from rekka.models.base.covariates import At, CovariateTable
from rekka.models.base.exporting import Replicates, each_observation
from rekka.models.base.fit import Fit
from rekka.models.base.groups import warn_of_unused_histories
from rekka.models.base.inventory import Inventory
from rekka.models.base.problem import Problem
from rekka.models.base.protocols import RatingProcess, just_entered, later
from rekka.models.ratings.advancing import Advancing
from rekka.models.ratings.check import pair_comparisons
from rekka.models.ratings.pieces import in_pieces, pair_ratings
from rekka.models.ratings.simulation import pick, planned_intervals
from rekka.records.inspections import Inspections
from rekka.records.scale import Scale, several
from rekka.support.hints import Moment, Numbers, Range, Rating
from rekka.support.spellings import old_spelling
from rekka.support.states import SET_FLAG


def states_of(scale: Scale, rating: Rating | None, at: CovariateTable) -> np.ndarray:
    """A state for each row of ``at``, from one rating, a rating for each row, or None for the best."""
    rows = len(at.table)
    if rating is None:
        return np.zeros(rows, np.int64)
    if isinstance(rating, tuple) or np.ndim(rating) == 0:
        return np.full(rows, scale.state(rating))
    matched = in_row_order(rating, at.table, "rating") if not at.single else rating
    ratings = several(matched.values if isinstance(matched, xr.DataArray) else matched)
    if at.single or len(ratings) != rows:
        raise DataError("Give one rating, or one for each row of the table `at`.")
    codes, distinct = pd.factorize(pd.Series(ratings), use_na_sentinel=False)
    return np.array([scale.state(each) for each in distinct])[codes]


def round_times(life: float) -> np.ndarray:
    """Fifty round steps over about this long."""
    power = 10 ** np.floor(np.log10(life / 50))
    step = next(power * k for k in (1, 2, 5, 10) if 50 * power * k >= life * 0.6)
    return step * np.arange(51)


class RatingFit(Fit[Inspections]):
    """A fitted model of ratings. Ratings label the dimensions as text: ``.sel(rating="7")``.

    A subclass writes `process`, and gets the forecasts, a report, and the back-test. Nothing here assumes that hazards
    are constant.
    """

    @cached_property
    def scale(self) -> Scale:
        return Scale(self.metadata["scale"])

    @property
    def time_unit(self) -> str:
        return str(self.metadata["time_unit"])

    @cached_property
    def advancing(self) -> Advancing | None:
        """The covariates that grow with time, if any."""
        return Advancing(**self.metadata["advancing"]) if "advancing" in self.metadata else None

    def _usual_covariates(self) -> dict[str, Range]:
        """Those that advance also take the values from the start of each fitted pair to its end."""
        ranges = super()._usual_covariates()
        for name, youngest in self.advancing.youngest.items() if self.advancing else ():
            reach = np.inf if self.records is None else self.records.observations["interval"].max()
            ranges[name] = (youngest, ranges.get(name, POSITIVE)[1] + reach)
        return ranges

    @property
    def lasting_groups(self) -> list[str]:
        """The columns of groups that an asset stays in, or that advance. Inspectors, say, are neither."""
        return [name for name in self.model.group_columns if name not in self.metadata.get("passing_groups", ())]

    @property
    def needed_columns(self) -> list[str]:
        """The `covariates` and the `lasting_groups`."""
        return list(dict.fromkeys([*self.covariates, *self.lasting_groups]))

    def process(self, at: At = None) -> RatingProcess:
        """How the ratings of the assets in ``at`` change without repair. Single values make one row."""
        raise NotImplementedError

    def process_when_new(self, at: At) -> RatingProcess:
        """`process` for new assets, which differs only in what ``"average"`` means where covariates advance."""
        return self.process(at)

    def as_maintained(self) -> Self:
        """This fit, with a `process` that includes any repairs that its model knows of."""
        return self

    def with_histories(self, records: Inspections | None, max_draws: int | None = None) -> Self:
        """This fit, knowing also the groups that only ``records`` have, each from its own history there.

        Forecasts of inventories, costs and plans do this themselves. ``max_draws`` thins a fit that gains a group.
        """
        return self

    def observed_covariates(self, rows: np.ndarray | slice = slice(None)) -> pd.DataFrame:
        covariates = super().observed_covariates(rows)
        return self.advancing.later(covariates, -self._leads[rows]) if self.advancing else covariates

    @cached_property
    def _leads(self) -> np.ndarray:
        return self.records.leads()

    def pieces(self) -> Problem[Inspections]:
        """`problem`, as `RatingModel.in_pieces` gives it."""
        return in_pieces(self.problem(), self.advancing)

    def present(self, inventory: Inventory, cases: np.ndarray) -> tuple[RatingProcess, np.ndarray]:
        """The process of some cases of an inventory, and its belief about them today."""
        rows = inventory.first[cases]
        process = self.process(inventory.covariates.iloc[rows])
        last_seen = process.belief(inventory.last_seen(cases, len(self.scale)))
        return later(process, inventory.elapsed[rows]), process.step(last_seen, inventory.elapsed[rows])

    def as_recorded(self, chances: np.ndarray) -> np.ndarray:
        """The probabilities of the recorded ratings, from those of the true states: (chain, draw, row, state)."""
        return chances

    def next_chances(self, rows: np.ndarray) -> np.ndarray:
        """Of each later rating of the fitted pairs ``rows``, whose earlier one is certain: (draw, pair, rating)."""
        process = self.as_maintained().process(self.observed_covariates(rows))
        before = np.eye(len(self.scale))[self.records.observations["before"].to_numpy()[rows]]
        stepped = process.step(process.belief(before), planned_intervals(self.records)[rows])
        return stepped.sum(axis=-1).reshape(self.n_draws, len(rows), -1)

    def replicates(self, rng: np.random.Generator) -> list[Replicates]:
        """The later state of each pair, from 0 for the best, if both its ratings are certain."""
        before, after = pair_ratings(self.records)
        rows = each_observation(self.records, self.n_draws)
        rows = rows[np.maximum(before, after)[rows] < SET_FLAG]
        drawn = np.empty((self.n_draws, len(rows)), np.int8)
        for some in batches(len(rows), max(self.n_draws * len(self.scale) // 10, 1)):
            distinct, index = np.unique(rows[some], return_inverse=True)
            chances = self.next_chances(distinct)[:, index].reshape(-1, len(self.scale))
            drawn[:, some] = pick(chances, rng.random(len(chances))).reshape(self.n_draws, -1)
        given = {"before": before[rows], "interval": planned_intervals(self.records)[rows]}
        return [Replicates("rating", self.records.unit, after[rows], drawn.astype(np.int64), given)]

    def comparisons(self) -> list[Comparison]:
        process_of = self.thin(DRAWS).as_maintained().process
        return pair_comparisons(self.records, self.observed_covariates, process_of, bool(self.model.group_columns))

    def usual_times(self) -> np.ndarray:
        """The times of a forecast for which none are given: long enough for half of new assets to reach the worst."""
        process = self.thin(20).process_when_new("average")
        new = just_entered(process, np.eye(len(self.scale))[:1])
        worn_out = (
            time for time in 2.0 ** np.arange(-10, 30) if process.step(new, time)[..., -1, :].sum(-1).mean() > 0.5
        )
        return round_times(next(worn_out, 50.0))

    def _chances(self, process: RatingProcess, belief: np.ndarray, times: xr.DataArray) -> np.ndarray:
        """The probabilities at each of ``times``, shaped (chain, draw, row, time, state)."""
        samples = [self.posterior.sizes[dim] for dim in SAMPLE]
        chances = np.empty((*samples, belief.shape[-3], times.size, len(self.scale)))
        now = 0.0
        for k, time in sorted(enumerate(times.values.ravel()), key=lambda each: each[1]):
            stepped = process.step(belief, time - now)
            chances[..., k, :] = stepped.sum(axis=-1)
            if not process.memoryless:  # Its steps take longer as they lengthen, so each goes on from the last.
                process = later(process, time - now)
                belief = stepped
                now = time
        return chances

    def _check_size(self, assets: CovariateTable, times: int) -> None:
        check_size(self.n_draws * len(assets.table) * times * (len(self.scale) - 1))

    def transition_matrix(self, interval: Numbers, at: At = None) -> xr.DataArray:
        """The probability of each rating ``after`` the interval, from each rating ``before`` it."""
        intervals = amounts(interval, "interval")
        assets = self.covariate_table(at)
        self._check_size(assets, intervals.size * len(self.scale))
        process = self.process(at)
        starts = (process.belief(np.tile(each, (len(assets.table), 1))) for each in np.eye(len(self.scale)))
        chances = np.stack([self._chances(process, start, intervals) for start in starts], axis=-2)
        labels = {"interval": intervals.values.ravel(), "before": self.scale.labels, "after": self.scale.labels}
        matrix = assets.labelled(chances, self.posterior, **labels).rename("probability")
        return matrix if intervals.ndim else matrix.isel(interval=0)

    def forecast(self, times: Numbers | None = None, at: At = None, *, rating: Rating | None = None) -> xr.DataArray:
        """The probability of each ``rating`` at ``times`` from now, for an asset left without repair.

        ``rating`` is today's, or with a table as ``at`` a list with one for each row. By default the asset is new.
        """
        assets = self.covariate_table(at)
        chances = np.eye(len(self.scale))[states_of(self.scale, rating, assets)]
        process = self.process_when_new(at) if rating is None else self.process(at)
        belief = just_entered(process, chances) if rating is None else process.belief(chances)
        return self._forecast(times, assets, process, belief)

    def _forecast(
        self, times: Numbers | None, assets: CovariateTable, process: RatingProcess, belief: np.ndarray
    ) -> xr.DataArray:
        time = amounts(self.usual_times() if times is None else times, "time")
        self._check_size(assets, time.size)
        labels = {"time": time.values.ravel(), "rating": self.scale.labels}
        forecast = assets.labelled(self._chances(process, belief, time), self.posterior, **labels).rename("probability")
        return forecast if time.ndim else forecast.isel(time=0)

    def inventory(
        self, records: Inspections | None = None, *, since: Moment | None = None, start: Moment | None = None
    ) -> Inventory:
        """The assets of ``records`` (by default the fitted ones) at their latest ratings.

        Args:
            since: Leave out assets last rated before this time, which may have been removed.
            start: The present. By default it is the time of the latest inspection.
        """
        records = self.fitted_records("to take an inventory from") if records is None else records
        if not isinstance(records, Inspections) or records.scale.labels != self.scale.labels:
            raise DataError(f"An inventory must be rekka.Inspections on the fit's scale, {self.scale}.")
        inventory = self._inventory(records, since, start)
        inventory.warnings += self._unused_histories(records)
        return inventory

    def _unused_histories(self, records: Inspections) -> tuple[str, ...]:
        return warn_of_unused_histories(self, records)

    def _inventory(self, records: Inspections, since: Moment | None, start: Moment | None) -> Inventory:
        records = records if records.has_repairs else records.on_current_scale()
        advancing = self.advancing.names if self.advancing else ()
        return Inventory.of(records, self.design, self.lasting_groups, since, start, advancing=advancing)

    def as_inventory(self, inventory: Inventory | Inspections | None) -> Inventory:
        return inventory if isinstance(inventory, Inventory) else self.inventory(inventory)

    @old_spelling("draws", "max_draws")
    @waiting("Forecasting the inventory")
    def forecast_inventory(
        self,
        times: Numbers | None = None,
        inventory: Inventory | Inspections | None = None,
        *,
        max_draws: int | None = 200,
    ) -> xr.DataArray:
        """The expected share of assets in each ``rating`` at ``times`` from now, if none is repaired.

        Each asset ages from its own last inspection. ``inventory`` comes from `inventory`, or is records to
        take it from. At most ``max_draws`` draws are used; None uses all.
        """
        assets = self.as_inventory(inventory)
        fit = self.thin(max_draws).with_histories(assets.records)
        time = amounts(self.usual_times() if times is None else times, "time")
        totals = np.zeros((fit.n_draws, time.size, len(self.scale)))
        for cases, k, chances in fit._case_chances(assets, time):
            totals[:, k] += assets.counts[cases] @ chances
        share = fit.by_draw(totals / len(assets), "share", time=time.values.ravel(), rating=self.scale.labels)
        return (share if time.ndim else share.isel(time=0)).assign_attrs(assets=len(assets), start=assets.start)

    @waiting("Forecasting the inventory")
    def forecast_assets(
        self, times: Numbers, inventory: Inventory | Inspections | None = None, *, max_draws: int | None = 200
    ) -> xr.DataArray:
        """The probability of each ``rating`` of each ``asset`` at ``times`` from now, given its own history.

        The history tells the model what it can use: the last rating and its date, the time in that rating, the true
        state, and the speed of any group that the fit has not seen. A fitted group keeps its fitted speed, whatever
        it has done since. See `forecast_inventory`.
        """
        assets = self.as_inventory(inventory)
        fit = self.thin(max_draws)
        time = amounts(times, "time")
        check_size(fit.n_draws * len(assets) * time.size * len(self.scale))
        by_case = np.empty((fit.n_draws, len(assets.first), time.size, len(self.scale)))
        for cases, k, chances in fit.with_histories(assets.records)._case_chances(assets, time):
            by_case[:, cases, k] = chances
        coords = {"asset": assets.covariates.index.to_numpy(), "time": time.values.ravel(), "rating": self.scale.labels}
        forecast = fit.by_draw(by_case[:, assets.case], "probability", **coords).assign_attrs(start=assets.start)
        return forecast if time.ndim else forecast.isel(time=0)

    def _case_chances(self, assets: Inventory, time: xr.DataArray) -> Iterator[tuple[np.ndarray, int, np.ndarray]]:
        """Some cases, the position of a time, and their (draw, case, state) probabilities then."""
        times = time.values.ravel()
        order = np.argsort(times)
        for cases in batches(len(assets.first), self.n_draws * len(self.scale) ** 2):
            process, belief = self.present(assets, cases)
            for k, interval in zip(order, np.diff(times[order], prepend=0), strict=True):
                if interval > 0:
                    belief = process.step(belief, interval)
                    process = later(process, interval)
                yield cases, k, np.einsum("...p->...", belief).reshape(self.n_draws, len(cases), -1)

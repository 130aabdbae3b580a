"""The continuous hazard model in ratings, so that decisions can use it.

As in the thesis's remaining life (equation 3.25), an asset's deviation from the curve stays with it. So it reaches each
rating at a known age, given that deviation. Evenly spaced quantiles of the deviation stand for them all.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError
from rekka.models.base.arguments import amounts
from rekka.models.base.batches import batches, check_size
from rekka.models.base.covariates import At
from rekka.models.base.fit import Fit
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import Courses
from rekka.models.indicators.bands import row_edges, with_edges
from rekka.models.indicators.baseline import evaluate
from rekka.models.indicators.distribution import ReadingDistribution
from rekka.models.indicators.predictions import latest_covariates
from rekka.models.indicators.ratings import BandedRatings
from rekka.models.ratings.fit import round_times, states_of
from rekka.records.measurements import Measurements
from rekka.records.thresholds import Thresholds
from rekka.support.hints import Numbers, Rating

_FEWEST_COURSES = 32  # For each draw.
_COURSES = 1024  # At least, over all draws.
_GOLDEN = (5**0.5 - 1) / 2  # Its multiples spread evenly between whole numbers.
_AGES = np.exp(np.arange(-12, 16, 0.01))  # At which the baseline is tabulated, to be inverted.
_NEVER = 1e12  # A bounded curve reaches what it never does at multiples of this age.


def _ages_at(distribution: ReadingDistribution, log_baseline: xr.DataArray) -> xr.DataArray:
    """When the baseline's logarithm reaches these values."""
    wanted = log_baseline.transpose(*SAMPLE, ...)
    ages = np.empty(wanted.shape)
    for draw in np.ndindex(wanted.shape[:2]):
        values = {name: draws.values[draw] for name, draws in distribution.values.items()}
        table = np.log(np.clip(evaluate(distribution.program, _AGES, values), 1e-300, 1e300))
        ages[draw] = np.interp(wanted.values[draw], table, _AGES, right=_NEVER)
    return wanted.copy(data=ages)


def _ages_within(entry: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last age at which each course is in its row's state."""
    edges = np.pad(entry, [(0, 0)] * 4 + [(0, 1)], constant_values=np.inf)
    start, end = (np.take_along_axis(edges, (states + k)[None, None, :, None, None], -1)[..., 0] for k in (0, 1))
    return start, np.maximum(np.nextafter(end, 0), start)


class CurveRatings(BandedRatings):
    """What `ContinuousFit.as_ratings` returns: a fit of ratings for `Network` and `LifeCycleCost`, with forecasts.

    A measured asset starts at the age at which the curve has its estimated reading, or as near to that as its rating
    allows. Any other is anywhere within its rating. A repair takes an asset back to the start of the resulting rating.
    """

    def __init__(
        self,
        fit: Fit[Measurements],
        thresholds: Thresholds,
        records: Measurements | None,
        own: ReadingDistribution | None,
    ) -> None:
        if records is None or own is None:
            super().__init__(fit, thresholds, None, np.empty(0))
            return
        today = own.apply("at_risk", xr.DataArray(0.0), xr.DataArray(0.5)).median(SAMPLE)
        super().__init__(fit, thresholds, records, today.values)
        usual_level = fit.linear_predictor(latest_covariates(records, self.covariates), "theta").mean(SAMPLE)
        shift = own.level.mean(SAMPLE).values - usual_level.values if "phi" in self.posterior else 0.0
        self._memory = pd.DataFrame({"reading": today.values, "shift": shift}, today.get_index("row"))

    @property
    def n_courses(self) -> int:
        return max(_FEWEST_COURSES, math.ceil(_COURSES / self.n_draws))

    def _entries(self, distribution: ReadingDistribution, edges: xr.DataArray, states: np.ndarray | None) -> np.ndarray:
        """`Courses.entry`, of those that can reach ``states``. The quantiles differ from draw to draw."""
        check_size(distribution.level.size * self.n_courses * len(self.scale))
        offsets = self.by_draw((0.5 + _GOLDEN * np.arange(self.n_draws)) % 1, "offset")
        shares = (xr.DataArray(np.arange(self.n_courses), dims="course") + offsets) / self.n_courses
        if states is not None:
            state = xr.DataArray(states, dims="row") if "row" in distribution.level.dims else xr.DataArray(states[0])
            always_better = xr.ufuncs.exp(distribution.apply("log_within", xr.DataArray(_AGES[-1]), edges))
            is_crossed = xr.DataArray(np.arange(len(self.scale) - 1), dims="threshold") < state
            ruled_out = always_better.where(is_crossed, 0).max("threshold").clip(max=1 - 1e-9)
            shares = ruled_out + (1 - ruled_out) * shares
        ages = _ages_at(distribution, distribution.apply("log_baseline_for", edges, shares))
        by_row = ages.transpose(*SAMPLE, ..., "course", "threshold").values
        by_row = by_row.reshape(*ages.shape[:2], -1, self.n_courses, len(self.scale) - 1)
        entry = np.pad(by_row, [(0, 0)] * 4 + [(1, 0)])
        return np.where(entry < _NEVER, entry, _NEVER * np.arange(len(self.scale)))

    def courses(self, at: At, states: np.ndarray | None) -> Courses:
        """Of the rows of ``at``, which are somewhere within these states today, or else new."""
        at, edges = with_edges(self, at, self._thresholds)
        entry = self._entries(self._readings._category(at), edges, states)
        if states is None:
            return Courses(entry, np.zeros(entry.shape[:-1]))
        start, end = _ages_within(entry, states)
        crossed = (0.5 + _GOLDEN * np.arange(self.n_courses)) % 1
        return Courses(entry, start + np.minimum(end - start, _NEVER / 2) * crossed)

    def present_courses(self, inventory: Inventory, cases: np.ndarray) -> Courses:
        """Of some cases of an inventory, as they are today."""
        rows = inventory.first[cases]
        covariates = inventory.covariates.iloc[rows]
        states = inventory.state[rows]
        if inventory.memory is None:
            return self.courses(covariates, states).later(inventory.elapsed[rows])
        reading, shift = (xr.DataArray(column, dims="row") for column in inventory.memory[rows].T)
        category = self._readings._category(covariates)
        own = replace(category, level=category.level + shift, phi=None)
        entry = self._entries(own, row_edges(self._thresholds, covariates), states)
        age = _ages_at(own, own.apply("log_baseline_for", reading, xr.DataArray(0.5))).values.clip(max=_AGES[-1])
        in_its_rating = np.clip(age[..., None], *_ages_within(entry, states))
        return Courses(entry, in_its_rating).later(inventory.elapsed[rows])

    def process(self, at: At = None) -> NoReturn:
        raise DataError(
            "The continuous hazard model follows each asset's age, so it has no transition probabilities between "
            "ratings. Its ratings serve forecasts, Network and LifeCycleCost."
        )

    def usual_times(self) -> np.ndarray:
        if self._thresholds.by is not None:
            return super().usual_times()
        life = np.median(self.thin(20).courses("average", None).entry[..., -1])
        return round_times(1.5 * life if life < _NEVER else 50.0)

    def forecast(self, times: Numbers | None = None, at: At = None, *, rating: Rating | None = None) -> xr.DataArray:
        assets = self.covariate_table(at)
        time = amounts(self.usual_times() if times is None else times, "time")
        self._check_size(assets, time.size)
        courses = self.courses(at, None if rating is None else states_of(self.scale, rating, assets))
        chances = np.stack([courses.later(each).chances() for each in time.values.ravel()], axis=-2)
        labels = {"time": time.values.ravel(), "rating": self.scale.labels}
        forecast = assets.labelled(chances, self.posterior, **labels).rename("probability")
        return forecast if time.ndim else forecast.isel(time=0)

    def _case_chances(self, assets: Inventory, time: xr.DataArray) -> Iterator[tuple[np.ndarray, int, np.ndarray]]:
        for cases in batches(len(assets.first), self.n_draws * self.n_courses):
            courses = self.present_courses(assets, cases)
            for k, interval in enumerate(time.values.ravel()):
                yield cases, k, courses.later(interval).chances().reshape(self.n_draws, len(cases), -1)

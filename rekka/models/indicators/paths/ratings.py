"""A path model as a process over ratings, so that a plan can use it.

An asset stays in a rating for as long as its own path, from new, takes to cross that band of the indicator. It crosses
in `_PHASES` equal steps at random times, which stand for the wander and for what is unknown of its speed.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.diagnosis import Diagnosis
from rekka.inference.predictive import ModelCheck
from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError, collected_warnings
from rekka.messages.phrases import Phrase
from rekka.messages.wording import sentences
from rekka.models.base.covariates import At
from rekka.models.base.fit import Fit
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import RatingProcess
from rekka.models.indicators.paths.distribution import PathDistribution
from rekka.models.ratings.chain import Chain, ChainProcess
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.rates import LogRates, terms_over_time
from rekka.records.inspections import Inspections
from rekka.records.measurements import Measurements
from rekka.records.scale import Scale
from rekka.records.thresholds import Thresholds
from rekka.support.hints import FilePath, Moment

_PHASES = 8
_SHORTEST_STAY = 1e-3  # Of the time to the worst rating. It is the stay in a rating that new assets are already past.


class MeasuredAssets(NamedTuple):
    """Both distributions have a row for each asset."""

    records: Measurements
    own: PathDistribution
    category: PathDistribution


def _chain(states: int) -> Chain:
    node = np.arange((states - 1) * _PHASES)
    steady = np.vstack([np.full((states - 1, _PHASES), 1 / _PHASES), np.eye(1, _PHASES)])
    return Chain(np.array([node, node + 1, node // _PHASES]), np.full(len(node), float(_PHASES)), steady)


def _last_inspections(records: Measurements, readings: np.ndarray, thresholds: Thresholds) -> Inspections:
    """Each asset's last row, with these ``readings`` in place of the recorded ones."""
    last = records.observations.drop_duplicates("asset", keep="last")
    asset, time, value = (str(records.column(role).name) for role in ("asset", "time", "value"))
    table = records.table.iloc[last["source"]].assign(**{time: last["time"].to_numpy(), value: readings})
    with collected_warnings(silently=True):  # They would say that no asset has two ratings.
        inspections = Inspections(table, asset=asset, time=time, rating=value, scale=thresholds, time_format="number")
    inspections.warnings = records.warnings
    return inspections


class PathRatings(RatingFit):
    """What `PathFit.as_ratings` returns: a fit of ratings, with `forecast`, `forecast_inventory` and the rest.

    Its ``records`` have each measured asset's rating, by the estimate of its path at its last reading. Those assets
    keep their own speeds, and their places within their ratings. Any other has the average stays of its category.
    """

    stands_for_paths = True  # So a plan knows that its phases are themselves an approximation.

    def __init__(
        self,
        paths: Fit[Measurements],
        category_of: Callable[[Any, At], PathDistribution],
        thresholds: Thresholds,
        assets: MeasuredAssets | None,
    ) -> None:
        is_in_years = assets is None or assets.records.settings["years"]
        metadata = {"time_unit": "years" if is_in_years else "time units"}
        super().__init__(paths.model, paths.idata, paths.design, None, metadata)
        self.scale = Scale(thresholds)
        self._paths = paths
        self._category_of = category_of
        self._limits = xr.DataArray(list(thresholds.worst.values())[:-1], dims="state")
        if assets is not None:
            today = assets.own.apply("present_reading").median(SAMPLE)
            self.records = _last_inspections(assets.records, today.values, thresholds)
            self._memory = self._own_ways(assets, today, thresholds.states(today.values))

    def _own_ways(self, assets: MeasuredAssets, today: xr.DataArray, state: np.ndarray) -> pd.DataFrame:
        """Each asset's ``phase``, and its ``slowness``: its stays over those of the median path."""
        category = assets.category
        ends = category.apply("age_at", self._limits).median(SAMPLE).transpose("row", "state").values
        ends = np.pad(ends, [(0, 0), (1, 1)], constant_values=(0, np.inf))
        start, end = (ends[np.arange(len(state)), state + k] for k in (0, 1))
        crossed = (category.apply("age_at", today).median(SAMPLE).values - start) / np.maximum(end - start, 1e-300)
        slowness = ((category.speed / assets.own.speed) ** (1 / category.power)).mean(SAMPLE)
        phase = np.clip(np.round(_PHASES * crossed), 0, _PHASES - 1)
        return pd.DataFrame({"phase": phase, "slowness": slowness.values}, today.get_index("row"))

    def _process(self, at: At, slowness: np.ndarray | None) -> ChainProcess:
        paths = copy.copy(self._paths)
        paths.idata = self.idata  # This fit may have been thinned.
        category = self._category_of(paths, at)
        ends = category.apply("age_at", self._limits)
        ends = ends * (np.exp((category.speed_spread / category.power) ** 2 / 2) if slowness is None else 1)
        by_row = ends.transpose(*SAMPLE, ..., "state").values.reshape(*ends.shape[:2], -1, len(self._limits))
        stays = np.maximum(np.diff(by_row, prepend=0), _SHORTEST_STAY * by_row[..., -1:] + 1e-12)
        stays = stays if slowness is None else stays * slowness[:, None]
        no_effects = np.zeros((*stays.shape[:2], stays.shape[-1], len(self.design.terms)))
        rates = LogRates(terms_over_time(self, at, is_new=False), no_effects, -np.log(stays))
        return ChainProcess(_chain(len(self.scale)), rates)

    def process(self, at: At = None) -> RatingProcess:
        return self._process(at, None)

    def _inventory(self, records: Inspections, since: Moment | None, start: Moment | None) -> Inventory:
        inventory = super()._inventory(records, since, start)
        if records is not self.records:
            return inventory
        return replace(inventory, memory=self._memory.loc[inventory.covariates.index].to_numpy())

    def present(self, inventory: Inventory, cases: np.ndarray) -> tuple[RatingProcess, np.ndarray]:
        if inventory.memory is None:
            return super().present(inventory, cases)
        rows = inventory.first[cases]
        phase, slowness = inventory.memory[rows].T
        process = self._process(inventory.covariates.iloc[rows], slowness)
        belief = inventory.last_seen(cases, len(self.scale))[..., None] * np.eye(_PHASES)[phase.astype(int), None]
        return process, process.step(belief, inventory.elapsed[rows])

    def reported_parameters(self) -> list[str]:
        return self._paths.reported_parameters()

    def diagnose_computation(self) -> Diagnosis:
        return self._paths.diagnose_computation()

    def check(self) -> ModelCheck:
        return self._paths.check()

    def describe(self) -> str:
        banding = Phrase("Its readings are banded into the ratings {ratings}.", ratings=", ".join(self.scale.labels))
        return sentences(self._paths.describe(), banding)

    def save(self, path: FilePath) -> NoReturn:
        raise DataError("Save the fit of the readings instead, and call as_ratings() after loading it.")

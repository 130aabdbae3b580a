"""A path model as a process over ratings, so that a plan can use it.

An asset stays in a rating for as long as its own path, from new, takes to cross that band of the indicator. It crosses
in `_PHASES` equal steps at random times, which stand for the wander and for what is unknown of its speed.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.summary import SAMPLE
from rekka.models.base.covariates import At
from rekka.models.base.fit import Fit
from rekka.models.base.inventory import Inventory
from rekka.models.base.protocols import RatingProcess
from rekka.models.indicators.bands import row_edges, with_edges
from rekka.models.indicators.paths.distribution import PathDistribution
from rekka.models.indicators.predictions import latest_covariates
from rekka.models.indicators.ratings import BandedRatings
from rekka.models.ratings.chain import Chain, ChainProcess
from rekka.models.ratings.rates import LogRates, terms_over_time
from rekka.records.measurements import Measurements
from rekka.records.thresholds import Thresholds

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


class PathRatings(BandedRatings):
    """What `PathFit.as_ratings` returns: a fit of ratings, with `forecast`, `forecast_inventory` and the rest.

    Its ``records`` have each measured asset's rating, by the estimate of its path at its last reading. Those assets
    keep their own speeds, and their places within their ratings. Any other has the average stays of its category.
    """

    stands_for_paths = True  # So a plan knows that its phases are themselves an approximation.

    def __init__(self, paths: Fit[Measurements], thresholds: Thresholds, assets: MeasuredAssets | None) -> None:
        if assets is None:
            super().__init__(paths, thresholds, None, np.empty(0))
            return
        today = assets.own.apply("present_reading").median(SAMPLE)
        super().__init__(paths, thresholds, assets.records, today.values)
        self._memory = self._own_ways(assets, today)

    def _own_ways(self, assets: MeasuredAssets, today: xr.DataArray) -> pd.DataFrame:
        """Each asset's ``phase``, and its ``slowness``: its stays over those of the median path."""
        category = assets.category
        table = latest_covariates(assets.records, self.lasting_groups)
        state = self._thresholds.states(today.values, self.scale.categories(table))
        edges = row_edges(self._thresholds, table)
        ends = category.apply("age_at", edges).median(SAMPLE).transpose("row", "threshold").values
        ends = np.pad(ends, [(0, 0), (1, 1)], constant_values=(0, np.inf))
        start, end = (ends[np.arange(len(state)), state + k] for k in (0, 1))
        crossed = (category.apply("age_at", today).median(SAMPLE).values - start) / np.maximum(end - start, 1e-300)
        slowness = ((category.speed / assets.own.speed) ** (1 / category.power)).mean(SAMPLE)
        phase = np.clip(np.round(_PHASES * crossed), 0, _PHASES - 1)
        return pd.DataFrame({"phase": phase, "slowness": slowness.values}, today.get_index("row"))

    def _process(self, at: At, slowness: np.ndarray | None) -> ChainProcess:
        covariates, edges = with_edges(self, at, self._thresholds)
        category = self._readings._category(covariates)
        ends = category.apply("age_at", edges)
        ends = ends * (np.exp((category.speed_spread / category.power) ** 2 / 2) if slowness is None else 1)
        by_row = ends.transpose(*SAMPLE, ..., "threshold").values.reshape(*ends.shape[:2], -1, len(self.scale) - 1)
        stays = np.maximum(np.diff(by_row, prepend=0), _SHORTEST_STAY * by_row[..., -1:] + 1e-12)
        stays = stays if slowness is None else stays * slowness[:, None]
        no_effects = np.zeros((*stays.shape[:2], stays.shape[-1], len(self.design.terms)))
        rates = LogRates(terms_over_time(self, at, is_new=False), no_effects, -np.log(stays))
        return ChainProcess(_chain(len(self.scale)), rates)

    def process(self, at: At = None) -> RatingProcess:
        return self._process(at, None)

    def present(self, inventory: Inventory, cases: np.ndarray) -> tuple[RatingProcess, np.ndarray]:
        if inventory.memory is None:
            return super().present(inventory, cases)
        rows = inventory.first[cases]
        phase, slowness = inventory.memory[rows].T
        process = self._process(inventory.covariates.iloc[rows], slowness)
        belief = inventory.last_seen(cases, len(self.scale))[..., None] * np.eye(_PHASES)[phase.astype(int), None]
        return process, process.step(belief, inventory.elapsed[rows])

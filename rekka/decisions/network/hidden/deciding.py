"""The beliefs on which `Plan.decide` acts: the user's, or those that one rating gives."""

from collections.abc import Callable, Mapping, Sized
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka.decisions.network.solver.policy import Policy
from rekka.decisions.rating_errors import as_beliefs
from rekka.inference.summary import SAMPLE
from rekka.kernels.planning.beliefs import ROUTINE, Observer
from rekka.messages.errors import DataError
from rekka.messages.wording import listing
from rekka.models.base.given import in_label_order
from rekka.records.scale import Scale

_ROUNDING = 0.011  # Of a sum of chances that were given to two places.
Table: TypeAlias = ArrayLike | pd.DataFrame | xr.DataArray
GivenBeliefs: TypeAlias = Table | Mapping[str, Table]


def _chances(table: Table, ids: pd.Index, is_planned: np.ndarray, labels: list[str]) -> np.ndarray:
    """Of the planned assets, from a table of those or of all."""
    if isinstance(table, xr.DataArray) and {"asset", "rating"} <= set(table.dims):
        table = table.mean([dim for dim in SAMPLE if dim in table.dims]).transpose("asset", "rating", ...)
        table = table.to_pandas() if table.ndim == 2 else table
    if isinstance(table, Sized) and len(table) == is_planned.sum():
        ids, is_planned = ids[is_planned], is_planned[is_planned]
    if isinstance(table, pd.DataFrame):
        table = in_label_order("beliefs", table, ["asset", "rating"], {"asset": list(ids), "rating": labels})
    try:
        chances = np.asarray(table, float)
    except (TypeError, ValueError):
        chances = np.zeros(0)
    if chances.shape != (len(ids), len(labels)):
        raise DataError.of(
            "{beliefs=} needs a row of numbers for each of the {count:,} assets, and a column for each of {ratings}.",
            count=len(ids),
            ratings=listing(labels, 30),
        )
    chances = chances[is_planned]
    sums = chances.sum(axis=1, keepdims=True)
    if (is_wrong := ~((chances >= 0) & (abs(sums - 1) < _ROUNDING)).all(axis=1)).any():
        raise DataError.of(
            "An asset's {beliefs=} must be probabilities that sum to 1. Those of {ids} are not.",
            ids=listing(ids[is_planned][is_wrong], 3),
        )
    return np.asarray(chances / sums)


def read_beliefs(
    beliefs: GivenBeliefs,
    policy: Policy,
    assets: pd.DataFrame,
    parts: Mapping[str, list[str]],
    scales: Mapping[str, list[list[str]]],
) -> np.ndarray:
    """(asset, part, rating), in the policy's order. ``parts`` has the components of each kind."""
    names = [name for own in parts.values() for name in own]
    if not policy.observers:
        raise DataError.of("This plan takes ratings to be right, so give those, and not {beliefs=}.")
    by_part = beliefs if isinstance(beliefs, Mapping) else {names[0]: beliefs}
    if set(by_part) != set(names):
        raise DataError.of("{beliefs=} needs a table for each of {names}, as a dict.", names=listing(names, quote=True))
    chances = np.zeros((len(assets), policy.treatment.shape[1], max(map(len, scales.values()))))
    chances[..., 0] = 1
    is_planned = np.isin(np.arange(len(assets)), policy.row)
    for kind, own in parts.items():
        rows = assets["component"].to_numpy() == kind
        for place, name in enumerate(own):
            labels = Scale(scales[name]).labels
            given = _chances(by_part[name], assets.index[rows], is_planned[rows], labels)
            chances[rows & is_planned, place, : len(labels)] = given
    return np.asarray(chances[policy.row])


def after_ratings(observer: Observer, ratings: np.ndarray) -> np.ndarray:
    """(asset, part, rating), from one routine rating of each. A removed asset has no belief."""
    by_part = zip(observer.filter.errors[ROUTINE], ratings.T, strict=True)
    return np.stack([as_beliefs(errors.T)[own.clip(0)] * (own >= 0)[:, None] for errors, own in by_part], axis=1)


def by_condition(observer: Observer, chances: np.ndarray, conditions: Callable[[int], np.ndarray]) -> np.ndarray:
    """From (asset, part, rating). ``conditions`` gives those of each asset and part at a rating."""
    assets, parts, ratings = chances.shape
    if observer.filter.rating.shape[1] == ratings:
        return chances
    beliefs = np.zeros((assets, *observer.filter.rating.shape))
    for rating in range(ratings):
        beliefs[np.arange(assets)[:, None], np.arange(parts), conditions(rating)] = chances[..., rating]
    return beliefs

"""The multipliers of the rates that a fit's groups bring: those of some assets, and those of the groups themselves."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError
from rekka.models.base.covariates import At
from rekka.models.base.groups import known_groups, ranking
from rekka.models.ratings.advancing import Advancing
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.multi_state.cases import Pieces
from rekka.models.ratings.parts.factors import Factor
from rekka.models.ratings.parts.gamma_groups import GroupedPairs
from rekka.models.ratings.parts.normal_groups import NormalGroups
from rekka.models.ratings.parts.parts import Parts, parts_of
from rekka.records.distinct import distinct_rows
from rekka.tables.cells import matching_columns


def of_rows(fit: RatingFit, at: At, dim: str) -> xr.DataArray | float:
    """Of the hazards if ``dim`` is ``"state"``, and of the rates of repair if it is ``"repaired_state"``."""
    parts = parts_of(fit)
    if parts.groups is None:
        return 1.0
    table, single = fit.covariate_table(at)
    log_speeds = parts.log_speeds(fit, table)
    log_speeds = log_speeds[..., : len(fit.scale) - 1] if dim == "state" else log_speeds[..., len(fit.scale) - 1 :]
    if not log_speeds.any():
        return 1.0
    speeds = xr.DataArray(np.exp(log_speeds), dims=(*SAMPLE, "row", dim))
    return speeds.isel(row=0) if single else speeds


def _later(fit: RatingFit, parts: Parts, advancing: Advancing, table: pd.DataFrame, time: np.ndarray) -> np.ndarray:
    return parts.log_speeds(fit, advancing.later(table, time))


def over_time(fit: RatingFit, parts: Parts, table: pd.DataFrame) -> np.ndarray | Callable[[np.ndarray], np.ndarray]:
    """The offset of `LogRates`."""
    if fit.advancing and any(matching_columns(table.columns, name) for name in fit.advancing.calendar):
        return partial(_later, fit, parts, fit.advancing, table)
    return parts.log_speeds(fit, table)


def known_effects(fit: RatingFit, groups: NormalGroups, factor: Factor) -> xr.DataArray:
    if (effects := groups.effects(fit.posterior, factor)) is None:
        raise DataError("This fit has no groups of its own.")
    return effects


def of_groups(fit: RatingFit, name: str | None) -> xr.DataArray:
    """Of the hazards, for each ``group`` of a factor; and for each ``state``, if they are by rating."""
    groups = parts_of(fit).need("groups")
    if not isinstance(groups, NormalGroups):
        return known_groups(fit)
    if (factor := groups.factor(name)).is_of_repair:
        raise DataError(f"The groups of {factor.name!r} differ in their repairs, and not in how fast they wear.")
    return xr.ufuncs.exp(known_effects(fit, groups, factor))


def _pairs_by_group(fit: RatingFit, factor: Factor, names: pd.Index) -> np.ndarray:
    """A pair that spans several calendar years counts in each."""
    pieces = Pieces.under(fit, fit.records)
    group = names.get_indexer(np.asarray(factor.groups(pieces.groups)))
    rows, _ = distinct_rows([pieces.pair, group], len(group))
    return np.bincount(group[rows], pieces.weight[rows], len(names))


def benchmark(fit: RatingFit, probability: float, name: str | None) -> pd.DataFrame:
    groups = parts_of(fit).need("groups")
    if not isinstance(groups, NormalGroups):
        epsilon = known_groups(fit)
        if fit.method == "mle":
            pieces = fit.pieces()
            pairs = GroupedPairs.of(pieces, fit.model.groups(pieces.records))
            drawn = pairs.epsilon(fit.posterior.isel(draw=[0] * 1000), np.random.default_rng(0))
            epsilon = drawn.assign_coords(group=epsilon["group"])
        return ranking(fit, epsilon, probability)

    def speeds(factor: Factor) -> xr.DataArray:
        effects = known_effects(fit, groups, factor)
        return xr.ufuncs.exp(effects.mean(effects.dims[3:])).rename("epsilon")

    factor = groups.factor(name)
    of_repairs = [each for each in groups.factors if each.columns == factor.columns and each.is_of_repair]
    columns = {"repairs": speeds(of_repairs[0]).mean(SAMPLE).values} if of_repairs and not factor.is_of_repair else {}
    epsilon = speeds(factor)
    sizes = None if fit.records is None else _pairs_by_group(fit, factor, epsilon.get_index("group"))
    return ranking(fit, epsilon, probability, sizes, **columns)

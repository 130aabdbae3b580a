"""The effects of groups that a fit has not seen, given their own records and each draw of the other parameters."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rekka.messages.errors import collected_warnings
from rekka.models.base.covariates import positions
from rekka.models.base.inventory import UNUSABLE
from rekka.models.base.problem import Problem
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.multi_state.cases import Cases, Pieces
from rekka.models.ratings.multi_state.true_states import as_fitted, with_covariates
from rekka.models.ratings.parts.factors import Factor
from rekka.models.ratings.parts.gamma_groups import GroupedPairs
from rekka.models.ratings.parts.normal_groups import NormalGroups
from rekka.models.ratings.parts.parts import parts_of
from rekka.models.ratings.pieces import in_pieces
from rekka.models.ratings.tree import ChainValues
from rekka.records.inspections import Inspections
from rekka.tables.cells import labels, matching_columns

_STEPS = (1.0, 0.5, 0.2, 0.05)  # Of Metropolis proposals, as shares of the groups' spread. Each sweep tries them all.
_WARM_UP = 60  # Sweeps.
_LEAST_SWEEPS = 200  # In all, however few draws there are.


def _is_unseen(groups: pd.Categorical, known: pd.Index) -> np.ndarray:
    index, is_blank = positions(pd.Series(groups), known)
    return (index < 0) & ~is_blank


def _with_gamma_effects(fit: RatingFit, column: str, records: Inspections) -> xr.Dataset | None:
    posterior = fit.posterior
    known = posterior.get_index("group") if "group" in posterior.dims else pd.Index([])
    records = records.without(~_is_unseen(labels(records.covariates([column])[column]), known), UNUSABLE)
    if not len(records):
        return None
    pieces = in_pieces(Problem(records, fit.design), fit.advancing)
    groups = labels(pieces.records.covariates([column])[column]).remove_unused_categories()
    epsilon = GroupedPairs.of(pieces, groups).epsilon(posterior, np.random.default_rng(0), average=fit.n_draws == 1)
    epsilon = epsilon.assign_coords(group=list(groups.categories))
    if len(known):
        epsilon = xr.concat([posterior["epsilon"].drop_vars(["chain", "draw"]), epsilon], "group")
    return posterior.drop_dims("group", errors="ignore").assign(epsilon=epsilon)


class _NewGroups(NamedTuple):
    """Those of one factor. ``of_case`` is each case's position among them, or -1."""

    factor: Factor
    names: pd.Index
    of_case: np.ndarray
    loading: np.ndarray
    standard: np.ndarray  # (group, effect): the effects in hand, less their mean and over their spread.


def _sweep(cases: Cases, values: ChainValues, new: list[_NewGroups], sd: np.ndarray, rng: np.random.Generator) -> None:
    """Metropolis steps for all the groups of each factor at once. The proposals keep the prior, so it cancels."""
    tree = cases.tree

    def shift(each: _NewGroups, spread: float, standard: np.ndarray) -> np.ndarray:
        return np.vstack([spread * standard @ each.loading, 0 * each.loading[0]])[each.of_case]

    def by_piece(log_rates: np.ndarray) -> np.ndarray:
        return tree.weight * tree.log_likelihood(values._replace(log_rates=log_rates))

    log_rates = values.log_rates + sum(shift(each, spread, each.standard) for each, spread in zip(new, sd, strict=True))
    current = by_piece(log_rates)
    for each, spread in zip(new, sd, strict=True):
        group = each.of_case[tree.case]
        for step in _STEPS:
            change = (np.sqrt(1 - step**2) - 1) * each.standard + step * rng.standard_normal(each.standard.shape)
            proposed = by_piece(log_rates + shift(each, spread, change))
            gain = np.bincount(group + 1, proposed - current, len(each.names) + 1)[1:]
            is_accepted = gain > -rng.standard_exponential(len(gain))
            change *= is_accepted[:, None]
            each.standard[:] += change
            log_rates += shift(each, spread, change)
            current = np.where(np.append(is_accepted, False)[group], proposed, current)


def _with_normal_effects(fit: RatingFit, groups: NormalGroups, records: Inspections) -> xr.Dataset | None:
    lasting = set(fit.lasting_groups) - set(fit.advancing.calendar if fit.advancing else ())
    posterior = fit.posterior
    pieces = Pieces.under(fit, records)
    names: dict[Factor, pd.Index] = {}
    is_touched = np.zeros(len(pieces.table), bool)
    for factor in groups.factors:
        if lasting >= set(factor.columns) and (of_pieces := factor.groups(pieces.groups)) is not None:
            known = groups.effects(posterior, factor)
            is_unseen = _is_unseen(of_pieces, pd.Index([]) if known is None else known.get_index("group"))
            names |= {factor: of_pieces[is_unseen].remove_unused_categories().categories} if is_unseen.any() else {}
            is_touched |= is_unseen
    if not names:
        return None

    cases = pieces.around(pieces.pair[is_touched]).cases()
    predictors = pieces.predictors
    new = []
    for factor, unseen in names.items():
        loading = factor.loading(len(fit.scale), predictors)
        index = positions(pd.Series(factor.groups(cases.groups)), unseen)[0]
        new.append(_NewGroups(factor, unseen, index, loading, np.zeros((len(unseen), len(loading)))))
    sd = groups.sd(posterior).take([groups.factors.index(factor) for factor in names], axis=-1)

    def with_effects(standard: list[np.ndarray]) -> xr.Dataset:
        spreads = np.moveaxis(sd, -1, 0)[..., None, None]
        effects = (groups.mean(spread) + spread * values for spread, values in zip(spreads, standard, strict=True))
        return groups.with_effects(posterior, {x.factor: (x.names, y) for x, y in zip(new, effects, strict=True)})

    rng = np.random.default_rng(0)
    sweeps = max(_LEAST_SWEEPS // fit.n_draws, 1)
    drawn = [np.zeros((*sd.shape[:2], *each.standard.shape)) for each in new]
    at_means = fit.with_posterior(with_effects(drawn))
    for draw, values in zip(np.ndindex(sd.shape[:2]), cases.each_draw(at_means), strict=True):
        for _ in range(0 if any(draw) else _WARM_UP):
            _sweep(cases, values, new, sd[draw], rng)
        for _ in range(sweeps):
            _sweep(cases, values, new, sd[draw], rng)
            for kept, each in zip(drawn, new, strict=True):  # A fit of a single draw gets the mean.
                kept[draw] = kept[draw] + each.standard / sweeps if fit.n_draws == 1 else each.standard
    return with_effects(drawn)


def with_own_effects(fit: RatingFit, records: Inspections) -> xr.Dataset | None:
    """The posterior, with the effects of the groups that only these records have; or None if there are none."""
    groups = parts_of(fit).groups
    if not any(matching_columns(records.table.columns, name) for name in fit.model.group_columns):
        return None
    with collected_warnings(silently=True):  # The inventory gives those that matter.
        records = as_fitted(fit, records)
    records = with_covariates(fit, records)
    if groups is None or not len(records):
        return None
    if isinstance(groups, NormalGroups):
        return _with_normal_effects(fit, groups, records)
    return _with_gamma_effects(fit, groups.column, records)

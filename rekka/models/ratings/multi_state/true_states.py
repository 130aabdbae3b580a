"""What lies behind the ratings of some records, under a fit whose model has errors or stays with memory."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Protocol, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError
from rekka.models.base.batches import check_size
from rekka.models.base.inventory import BELIEF_DRAWS, UNUSABLE, Inventory
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.multi_state.cases import Cases, Pieces, Starts
from rekka.models.ratings.parts.beginnings import begins_history
from rekka.models.ratings.parts.parts import former_scales_of, parts_of, recording_of
from rekka.models.ratings.tree import PieceTree
from rekka.records.histories import follows
from rekka.records.inspections import Inspections
from rekka.support.hints import Moment
from rekka.tables.translation import own_table

F = TypeVar("F", bound=RatingFit)


class _Prepares(Protocol):
    def prepared(self, records: Inspections) -> Inspections: ...


def as_fitted(fit: RatingFit, records: Inspections | None) -> Inspections:
    """Other records as the fit's model takes them; by default the fitted ones."""
    if records is None or records is fit.records:
        return fit.fitted_records("of its own")
    if not isinstance(records, Inspections) or records.scale.labels != fit.scale.labels:
        raise DataError(f"records must be rekka.Inspections on the fit's scale, {fit.scale}.")
    model = fit.model
    if former := former_scales_of(fit):
        if not records.former:
            model = model.replace(allowed=None)
        elif [each.saved()["scale"] for each in records.former] != [each.saved()["scale"] for each in former]:
            raise DataError("The records' former scales must be the fit's.")
    return cast(_Prepares, model).prepared(records)


def with_covariates(fit: RatingFit, records: Inspections) -> Inspections:
    """Without the pairs that lack one which the fit needs."""
    return records.without(~fit.design.read(records.covariates(fit.covariates))[1], UNUSABLE)


def at_the_mean(fit: F) -> F:
    """A fit whose one draw is the posterior mean."""
    return fit.with_posterior(fit.posterior.mean(SAMPLE).expand_dims(chain=[0], draw=[0]))


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=-1, keepdims=True)


def _smoothed(tree: PieceTree, steps: list[np.ndarray], start: np.ndarray) -> np.ndarray:
    """(before or after, piece, node), given each whole history, by the forward-backward algorithm."""
    past = np.empty((2, len(tree.case), start.shape[1]))
    for level, step in zip(tree.levels, steps, strict=True):
        parent = tree.parent[level]
        past[0, level] = np.where(parent[:, None] < 0, start[(-1 - parent).clip(0)], past[1, parent.clip(0)])
        past[1, level] = _normalised(np.einsum("pi,ipj->pj", past[0, level], step))
    future = np.ones_like(past)
    for level, step in zip(tree.levels[::-1], steps[::-1], strict=True):
        parent = tree.parent[level]
        future[0, level] = _normalised(np.einsum("ipj,pj->pi", step, future[1, level]))
        future[1, parent[parent >= 0]] = future[0, level][parent >= 0]
    return _normalised(past * future)


def _likeliest(tree: PieceTree, steps: list[np.ndarray], start: np.ndarray) -> np.ndarray:
    """As `_smoothed`, with 1 at the nodes of the likeliest path, by Viterbi's algorithm."""
    score = np.empty((len(tree.case), start.shape[1]))
    came_from = np.empty(score.shape, np.int64)
    for level, step in zip(tree.levels, steps, strict=True):
        parent = tree.parent[level]
        before = np.where(parent[:, None] < 0, start[(-1 - parent).clip(0)], score[parent.clip(0)])
        options = before.T[..., None] * step
        came_from[level] = options.argmax(axis=0)
        score[level] = _normalised(options.max(axis=0))
    path = np.tile(score.argmax(axis=1), (2, 1))
    for level in tree.levels[::-1]:
        parent = tree.parent[level]
        path[0, level] = came_from[np.arange(level.start, level.stop), path[1, level]]
        path[1, parent[parent >= 0]] = path[0, level][parent >= 0]
    return np.eye(start.shape[1])[path]


class TrueStates:
    """Of the visits of ``records``, which are `as_fitted`. A visit that is in no pair is judged alone."""

    def __init__(self, fit: RatingFit, records: Inspections) -> None:
        self.fit = fit
        self.records = records
        self.parts = parts_of(fit)
        self.nodes = (len(fit.scale) - 1) * self.parts.phases + 1
        self.is_in_state = np.arange(self.nodes)[:, None] // self.parts.phases == np.arange(len(fit.scale))
        self.starts, self.kind = Starts.at_visits(records, self.parts).distinct()

    @cached_property
    def _cases(self) -> Cases:
        return Pieces.under(self.fit, self.records).cases(is_shared=False)

    def _by_visit(self, fit: RatingFit, is_likeliest: bool = False) -> Iterator[np.ndarray]:
        """For each draw, the (visit, state) probabilities."""
        alone = self.starts.drawn(fit, self.records, self.nodes)
        if not len(self.records):
            yield from alone[:, self.kind] @ self.is_in_state
            return
        tree = self._cases.tree
        pairs = np.arange(len(self.records.observations))
        end, from_new = self.records.pair_ends()
        first = np.flatnonzero(begins_history(self.records) & ~from_new)
        first_pieces = tree.inverse_index[np.searchsorted(self._cases.pieces.pair, first)]
        last_pieces = tree.inverse_index[self._cases.pieces.last_pieces(pairs)]
        for values, start in zip(self._cases.each_draw(fit), alone, strict=True):
            by_node = (_likeliest if is_likeliest else _smoothed)(tree, tree.steps(values), values.start)
            before, after = self._cases.by_state(by_node)
            chances = (start @ self.is_in_state)[self.kind]
            chances[end[first] - 1] = before[first_pieces]
            chances[end] = after[last_pieces]
            yield chances

    def probabilities(self) -> xr.DataArray:
        fit = self.fit
        check_size(fit.n_draws * len(self.records.visits) * len(fit.scale))
        rows = self.records.table.index[self.records.visits["source"]].to_flat_index().rename("row")
        return fit.by_draw(list(self._by_visit(fit)), "probability", row=rows, rating=fit.scale.labels)

    def table(self) -> pd.DataFrame:
        records = self.records
        labels = self.fit.scale.labels
        source = records.visits["source"].to_numpy()
        end, from_new = records.pair_ends()
        begins = ~np.isin(np.arange(len(source)), end[~from_new])
        centre = at_the_mean(self.fit)
        (path,) = self._by_visit(centre, is_likeliest=True)
        table = {"asset": records.asset_labels(source), "history": begins.cumsum()}
        table |= {"time": records.visits["time"].to_numpy(), "recorded": records.column("rating").array[source]}
        table["likeliest"] = np.array(labels)[path.argmax(axis=1)]
        chances = sum(self._by_visit(self.fit), np.zeros((1, 1))) / self.fit.n_draws
        table |= {f"P({label})": column for label, column in zip(labels, chances.T, strict=True)}
        return own_table(pd.DataFrame(table, records.table.index[source]), users=records.table.index.names)

    def given_former(self, era: int) -> xr.DataArray:
        """The expected shares of the true states, among the visits with each rating on a former scale."""
        labels = recording_of(self.fit).scales[era].labels
        state = self.records.visits["state"].to_numpy()
        rated = (self.records.eras() == era) & (state == np.arange(len(labels))[:, None])
        seen = rated.any(axis=1)
        if not seen.any():
            raise DataError("These records have no rating on that former scale.")
        values = [_normalised(rated[seen]) @ states for states in self._by_visit(self.fit)]
        return self.fit.by_draw(
            values, "probability", former_state=np.array(labels)[seen], rating=self.fit.scale.labels
        )

    def at_last_visits(self) -> np.ndarray:
        """The mean probability of each node, shaped (asset, node)."""
        last = np.flatnonzero(~np.append(follows(self.records.visits["asset"].to_numpy())[1:], False))
        belief = self.starts.drawn(self.fit, self.records, self.nodes).mean(axis=0)[self.kind[last]]
        end, _ = self.records.pair_ends()
        if len(pairs := np.flatnonzero(np.isin(end, last))):
            cases = Pieces.under(self.fit, self.records).around(pairs).cases()
            total = np.sum([seen.sum(axis=0) for _, _, seen in cases.filtered(self.fit, pairs)], axis=0)
            belief[np.searchsorted(last, end[pairs])] = total[:, : self.nodes] / self.fit.n_draws
        return belief


def filtered_inventory(
    fit: RatingFit, records: Inspections, groups: list[str], since: Moment | None, start: Moment | None
) -> Inventory:
    """With what each asset's whole history says of its state. With stays, ``memory`` has the chance of each node."""
    records = as_fitted(fit, records)
    records = with_covariates(fit, records)
    true_states = TrueStates(fit.thin(BELIEF_DRAWS).with_histories(records), records)
    belief = true_states.at_last_visits()
    advancing = fit.advancing.names if fit.advancing else ()
    inventory = Inventory.of(records, fit.design, groups, since, start, belief @ true_states.is_in_state, advancing)
    if not true_states.parts.stays:
        return inventory
    return replace(inventory, memory=belief[records.latest()[0].index.get_indexer(inventory.covariates.index)])

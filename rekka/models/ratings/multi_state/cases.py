"""Records laid out for the chain of a model's parts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.models.base.covariates import as_labels, as_numbers
from rekka.models.base.problem import Problem
from rekka.models.ratings.advancing import Advancing
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.parts.beginnings import NEW, beginnings, begins_history
from rekka.models.ratings.parts.moves import Moves, factors
from rekka.models.ratings.parts.normal_groups import Events
from rekka.models.ratings.parts.parts import Parts, parts_of, recording_of
from rekka.models.ratings.parts.repairs import dated_share
from rekka.models.ratings.pieces import JUST_FAILED, cut_pairs, middles
from rekka.models.ratings.simulation import planned_intervals
from rekka.models.ratings.tree import ChainValues, PieceTree
from rekka.records.distinct import distinct_rows
from rekka.records.histories import follows
from rekka.records.inspections import INSTANT, Inspections
from rekka.support.hints import Tensor
from rekka.support.states import SET_FLAG
from rekka.tables.cells import matching_columns


class Starts(NamedTuple):
    """How some histories begin: with which of `Recording.first_kinds`, and in which of the ways of `beginnings`."""

    first: np.ndarray
    way: np.ndarray

    @classmethod
    def at_visits(cls, records: Inspections, parts: Parts) -> Self:
        first = 1 + records.visit_symbols()
        if parts.errors:
            first = parts.errors.recording(records.scale, records.former).first_kinds(records)
        return cls(first, beginnings(records, parts.stays.first_stay) if parts.stays else np.zeros_like(first))

    def distinct(self) -> tuple["Starts", np.ndarray]:
        """The kinds among these, and the kind of each."""
        rows, kind = distinct_rows(self, len(self.first))
        return Starts(self.first[rows], self.way[rows]), kind

    def drawn(self, fit: RatingFit, records: Inspections, nodes: int) -> np.ndarray:
        """The probability of each node: (draw, kind, node)."""
        parts = parts_of(fit)
        states = true_first_states(records)
        if parts.errors:
            states = recording_of(fit).drawn_first_states(fit.posterior, records, fit.records)
        phases = parts.stays.first_phases(fit.posterior, fit.scale, self.way) if parts.stays else np.ones((1, 1))
        start = first_nodes(states[..., self.first, :], phases, placement(len(fit.scale), parts.phases, nodes))
        return np.broadcast_to(start, (*fit.posterior["beta"].shape[:2], *start.shape[-2:])).reshape(
            fit.n_draws, -1, nodes
        )


def true_first_states(records: Inspections) -> np.ndarray:
    """`Recording.first_states` for ratings that are true."""
    allowed = records.symbol_members().T
    return np.vstack([allowed[0], allowed / allowed.sum(axis=1, keepdims=True)])


def placement(states: int, phases: int, nodes: int) -> np.ndarray:
    """(state and phase, node): 1 where they are the same."""
    return np.eye(states * phases, nodes) * (np.arange(nodes) <= (states - 1) * phases)


def first_nodes(states: Tensor, phases: Tensor, places: Tensor) -> Tensor:
    """(..., kind, node), from the probabilities of the states and of the phases within each."""
    both = states[..., None] * phases
    return both.reshape((*(both.shape[axis] for axis in range(both.ndim - 2)), -1)) @ places


def _codes_of_all_scales(records: Inspections, table: pd.DataFrame) -> pd.Series:
    """The ratings of former scales are numbered on from the current one's."""
    first_code = np.cumsum([0, len(records.scale), *(len(each.scale) for each in records.former)])
    return table["after"] + np.where(table["after"] < SET_FLAG, first_code[table["era"]], 0)


@dataclass
class Pieces:
    """Pairs cut where the rates change, in the order of their histories.

    Attributes:
        table: From `cut_pairs`, with the ``kind`` of history that each piece begins, or -1.
        x, groups: The terms, and the columns of groups, in the middle of each.
    """

    records: Inspections
    parts: Parts
    table: pd.DataFrame
    x: np.ndarray
    groups: pd.DataFrame
    starts: Starts
    moves: Moves

    @classmethod
    def of(
        cls,
        problem: Problem[Inspections],
        parts: Parts,
        advancing: Advancing | None,
        group_columns: list[str],
        *,
        with_works: bool = True,
        as_planned: bool = False,
    ) -> Self:
        """``as_planned`` leaves out all that would give away a pair's later rating, such as the date of a failure."""
        records = problem.records
        planned = planned_intervals(records) if as_planned else None
        table = cut_pairs(records, advancing, with_works=with_works, planned=planned)
        pair = table["pair"].to_numpy()
        if "era" in table:
            table["after"] = _codes_of_all_scales(records, table)
        x = advancing.terms(problem.design, records, pair, middles(table)) if advancing else problem.x[pair]

        begins = (table["before"] < SET_FLAG).to_numpy()
        starts = Starts(1 + table["before"].to_numpy()[begins], np.zeros(begins.sum(), np.int64))
        if parts.has_memory:
            begins = begins_history(records)[pair] & ~follows(pair)
            end, from_new = (each[pair[begins]] for each in records.pair_ends())
            at_visits = Starts.at_visits(records, parts)
            starts = Starts(
                np.where(from_new, 0, at_visits.first[end - 1]), np.where(from_new, NEW, at_visits.way[end - 1])
            )
        kind = np.full(len(table), -1)
        starts, kind[begins] = starts.distinct()

        has_works = "work_since" in table and bool(table["work_since"].notna().any())
        has_failures = bool(parts.repairs and records.exact_failures().any())
        moves = Moves.of(len(records.scale), parts.phases, bool(parts.repairs), has_works, has_failures)
        if as_planned:
            moves.layout.label[moves.layout.label == JUST_FAILED] = len(records.scale) - 1
        groups = _groups(records, group_columns, advancing, table)
        return cls(records, parts, table.assign(kind=kind), x, groups, starts, moves)

    @classmethod
    def under(cls, fit: RatingFit, records: Inspections, *, with_works: bool = True, as_planned: bool = False) -> Self:
        """Of the fitted records or others, as the fit takes them."""
        columns = [name for name in fit.model.group_columns if matching_columns(records.table.columns, name)]
        options = {"with_works": with_works and "dated" in fit.posterior, "as_planned": as_planned}
        return cls.of(Problem(records, fit.design), parts_of(fit), fit.advancing, columns, **options)

    @property
    def pair(self) -> np.ndarray:
        return self.table["pair"].to_numpy()

    @property
    def weight(self) -> np.ndarray:
        return self.table["weight"].to_numpy()

    @property
    def has_works(self) -> bool:
        return len(self.records.scale) in self.moves.layout.label

    @property
    def predictors(self) -> int:
        """How many log rates a piece has: the hazards, any rates of repair, and any rate of idle works."""
        return (len(self.records.scale) - 1) * (2 if self.parts.repairs else 1) + self.has_works

    def _only(self, pieces: np.ndarray) -> Self:
        return replace(self, table=self.table.iloc[pieces], x=self.x[pieces], groups=self.groups.iloc[pieces])

    def around(self, pairs: np.ndarray) -> Self:
        """The pieces of the whole histories that these pairs are in."""
        history = ((self.table["kind"].to_numpy() >= 0) & ~follows(self.pair)).cumsum()
        return self._only(np.flatnonzero(np.isin(history, history[np.searchsorted(self.pair, pairs)])))

    def last_pieces(self, pairs: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.pair, pairs, "right") - 1

    def _keys(self) -> list[np.ndarray]:
        return [*(pd.factorize(column, sort=True)[0] for _, column in self.groups.items()), *self.x.T]

    def joined(self) -> Self:
        """With successive pieces in which nothing changes as one. Only if ratings are true and never improve."""
        table = self.table
        stays = ((table["before"] == table["after"]) & (table["before"] < SET_FLAG)).to_numpy()
        is_alike = np.all([key == np.roll(key, 1) for key in self._keys()], axis=0)
        kept = np.flatnonzero(~((table["kind"].to_numpy() < 0) & stays & np.roll(stays, 1) & is_alike))
        joined = self._only(kept)
        joined.table = joined.table.assign(interval=np.add.reduceat(table["interval"].to_numpy(), kept))
        return joined

    def cases(self, is_shared: bool = True) -> "Cases":
        stage = None
        if self.parts.stays and not (self.parts.repairs or self.parts.errors):
            before, after = (self.table[name].to_numpy() for name in ("before", "after"))
            stage = np.where(after < SET_FLAG, 2 * after + (before == after), 0)
        return Cases(self, PieceTree.of(self.moves.layout, self.table, self._keys(), stage, is_shared))

    def work_rate(self) -> float:
        """That of dated works."""
        return self.table.dropna(subset="work_since")["pair"].nunique() / (self.weight @ self.table["interval"])


def _groups(
    records: Inspections, columns: list[str], advancing: Advancing | None, pieces: pd.DataFrame
) -> pd.DataFrame:
    pair = pieces["pair"].to_numpy()
    by_pair = records.covariates(columns)
    groups = pd.DataFrame(index=pieces.index)
    for name in columns:
        if advancing and name in advancing.calendar:
            groups[name] = np.floor((as_numbers(by_pair[name]).to_numpy() - records.leads())[pair] + middles(pieces))
        else:
            groups[name] = as_labels(by_pair[name]).array[pair]
    return groups


@dataclass
class Cases:
    """Some `Pieces` as a tree, whose cases have the terms ``x`` and the ``groups``."""

    pieces: Pieces
    tree: PieceTree

    def __post_init__(self) -> None:
        self.x = self.pieces.x[self.tree.example]
        self.groups = self.pieces.groups.iloc[self.tree.example]

    @property
    def are_few(self) -> bool:
        """Whether the kernel makes a matrix for each."""
        return len(self.x) * len(self.tree.layout.label) <= len(self.tree.case)

    def events(self) -> Events:
        """Half of each pair counts as spent in the state at either end."""
        table = self.pieces.table
        states = len(self.pieces.records.scale)
        before = table["before"].where(table["before"] < SET_FLAG).ffill().fillna(0).to_numpy(int)
        after = table["after"].where(table["after"] < SET_FLAG).replace(JUST_FAILED, states - 1) % states
        change = (after - before).fillna(0).to_numpy(int).copy()
        if self.pieces.parts.errors:  # A change that the next rating takes back is most likely an error.
            rated = np.flatnonzero(after.notna())
            undone = np.flatnonzero(change[rated[:-1]] == -change[rated[1:]])
            change[rated[np.append(undone, undone + 1)]] = 0
        state = np.arange(states)
        is_first = before[:, None] == state
        time = (1.0 * is_first + ((before + change)[:, None] == state)) * table[["interval"]].to_numpy() / 2
        count = [((before[:, None] <= state) & (state < (before + change)[:, None]))[:, :-1]]
        at_risk = [time[:, :-1]]
        if self.pieces.parts.repairs:
            count.append(is_first[:, 1:] & (change < 0)[:, None])
            at_risk.append(time[:, 1:])
        case = self.tree.case[self.tree.inverse_index]
        by_case = (
            np.array([np.bincount(case, self.pieces.weight * column) for column in np.hstack(each).T]).T
            for each in (count, at_risk)
        )
        return Events(*by_case)

    def values(self, fit: RatingFit) -> ChainValues:
        """With the draws first."""
        parts = self.pieces.parts
        records = self.pieces.records
        posterior = fit.posterior
        log_rates = self.x @ parts.coefficients(posterior).swapaxes(-1, -2) + parts.log_speeds(fit, self.groups)
        moves = parts.move_values(posterior)
        emission: Any = np.zeros((*log_rates.shape[:2], 0, 0))
        if parts.errors:
            emission = np.concatenate(recording_of(fit).drawn(posterior), axis=-1)
        if self.pieces.has_works:
            moves = moves._replace(dated=posterior["dated"].values)
            idle = np.log(posterior["idle_works"].values)[..., None, None] + np.zeros_like(log_rates[..., :1])
            log_rates = np.concatenate([log_rates, idle], axis=-1)
            emission = np.kron(np.eye(2), emission) if parts.errors else emission
        if parts.repairs and (share := dated_share(records)) is not None:
            moves = moves._replace(dated_failures=np.asarray(posterior.get("dated_failures", share)))
        log_rates, factor, emission = (
            each.reshape(fit.n_draws, *each.shape[2:])
            for each in (log_rates, factors(self.pieces.moves.choices, moves), emission)
        )
        return ChainValues(
            log_rates, factor, self.pieces.starts.drawn(fit, records, len(self.tree.layout.label)), emission
        )

    def each_draw(self, fit: RatingFit) -> Iterator[ChainValues]:
        for some in fit.in_batches(self.x.shape[0] * 2 * len(fit.scale)):
            yield from self.values(some).each_draw()

    def log_likelihoods(self, fit: RatingFit) -> Iterator[np.ndarray]:
        """For each draw, that of each pair given those before it. An exact failure's is a density."""
        first_pieces = np.flatnonzero(~follows(self.pieces.pair))
        resolution = np.log(INSTANT) * (self.pieces.table["interval"].to_numpy() == INSTANT)
        for values in self.each_draw(fit):
            yield np.add.reduceat(self.tree.log_likelihood(values)[self.tree.inverse_index] - resolution, first_pieces)

    def filtered(self, fit: RatingFit, pairs: np.ndarray) -> Iterator[tuple[RatingFit, np.ndarray, np.ndarray]]:
        """Batches of draws, each with `PieceTree.filtered` at the ends of these pairs."""
        ends = self.tree.inverse_index[self.pieces.last_pieces(pairs)]
        for some in fit.in_batches(max(len(self.tree.case), len(pairs)) * len(self.tree.layout.label)):
            ahead, seen = self.tree.filtered(self.values(some))
            yield some, ahead[:, ends], seen[:, ends]

    def by_state(self, by_node: np.ndarray) -> np.ndarray:
        """Probabilities of nodes, which are last, as those of states."""
        layout = self.tree.layout
        return by_node @ (layout.label[layout.resume, None] == np.arange(len(self.pieces.records.scale)))

    def next_chances(self, fit: RatingFit, pairs: np.ndarray) -> np.ndarray:
        """Of the recorded ratings at the ends of these pairs, given all that went before: (draw, pair, rating)."""
        chances = []
        for some, ahead, _ in self.filtered(fit, pairs):
            true = self.by_state(ahead).reshape(*some.posterior["beta"].shape[:2], len(pairs), -1)
            chances.append(some.as_recorded(true).reshape(len(ahead), len(pairs), -1))
        return np.concatenate(chances)

"""Pairs joined into histories, and what is known of the stay in which each history begins."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.messages.phrases import Phrase
from rekka.models.base.problem import Problem
from rekka.models.ratings.semi_markov.phases import PHASES
from rekka.models.ratings.tree import PieceTree
from rekka.records.distinct import distinct_rows
from rekka.records.histories import follows
from rekka.records.inspections import Inspections
from rekka.records.pairing import improves
from rekka.records.scale import Scale
from rekka.support.states import SET_FLAG

# The ways in which a history begins. From `FIRST_SEEN` on, there is one for each state.
NEW, STEADY, REPAIRED, FIRST_SEEN = range(4)
FIRST_STAYS = ("estimate", "steady", "new")
OF_AGEING = "ageing-quantity"  # The code of the names of the shapes, and of the shares that have just entered.
_NEARLY_ALL = 0.95


def beginning_names(scale: Scale) -> list[str]:
    """Of the ways from `REPAIRED` on, in which the share that have just entered their state is estimated."""
    return [Phrase("after a repair"), *(Phrase("first seen in {rating}", rating=label) for label in scale.labels[:-1])]


def all_begin_new(records: Inspections) -> bool:
    """Whether nearly every asset is first seen in the best state, as no inventory of all ages would be."""
    new, _ = records.since_last()
    first = ~follows(records.visits["asset"].to_numpy()) & ~new
    return bool(first.any() and (records.visits["state"][first] == 0).mean() >= _NEARLY_ALL)


def beginnings(records: Inspections, first_stay: str) -> np.ndarray:
    """For each visit, the way in which a history that began there would begin. ``first_stay`` is the model's."""
    state = records.visits["state"].to_numpy()
    same_asset = follows(records.visits["asset"].to_numpy())
    new, age = records.since_last()
    repaired = (improves(state, same_asset) | records.after_repair()) & ~new
    if first_stay == "estimate":
        way = np.where(repaired, REPAIRED, FIRST_SEEN + state)
        # With no other sight of the best state's stay, a share could not be told from a shorter stay. But an asset that
        # joins the records late may well be new.
        time = records.visits["time"].to_numpy()
        is_late = time > time.min() + 2 * records.observations["interval"].median()
        way[(way == FIRST_SEEN) & ~is_late] = STEADY
    else:
        way = np.where(repaired | (first_stay == "new") & ~same_asset, NEW, STEADY)
    is_new = new & (age == 0) | ~same_asset & (state == 0) & (first_stay == "estimate" and all_begin_new(records))
    return np.where(is_new, NEW, np.where(state < len(records.scale) - 1, way, STEADY))


def pair_beginnings(records: Inspections, first_stay: str) -> np.ndarray:
    """For each pair, the way in which its history begins; or -1 if it goes on from the pair before."""
    end, from_new = records.pair_ends()
    way = np.where(from_new, NEW, beginnings(records, first_stay)[end - 1])
    return np.where(~from_new & (np.diff(end, prepend=-2) == 1), -1, way)


@dataclass
class Histories:
    """Kind k of the ``tree``'s histories starts in the state ``state[k]``, in the way ``way[k]``."""

    tree: PieceTree
    state: np.ndarray
    way: np.ndarray
    pair: np.ndarray  # Of each piece that the tree was made from.

    @classmethod
    def of(cls, records: Inspections, pieces: Problem[Inspections], first_stay: str, is_shared: bool = True) -> Self:
        """If ``is_shared``, pieces in which nothing changes are joined too, which leaves the likelihood as it is."""
        table = pieces.records.observations
        pair = table["pair"].to_numpy() if "pair" in table else np.arange(len(table))
        way = np.where(follows(pair), -1, pair_beginnings(records, first_stay)[pair])
        x = pieces.x
        if is_shared:
            stays = ((table["before"] == table["after"]) & (table["before"] < SET_FLAG)).to_numpy()
            kept = np.flatnonzero(~((way < 0) & stays & np.roll(stays, 1) & (x == np.roll(x, 1, axis=0)).all(axis=1)))
            table = table.iloc[kept].assign(interval=np.add.reduceat(table["interval"].to_numpy(), kept))
            x, pair, way = x[kept], pair[kept], way[kept]
        before, after = (table[name].to_numpy() for name in ("before", "after"))
        kind = np.full(len(way), -1)
        first = np.flatnonzero(way >= 0)
        distinct, kind[first] = distinct_rows([before[first], way[first]], len(first))
        kinds = first[distinct]
        stage = np.where(after < SET_FLAG, 2 * after + (before == after), 0)
        return cls(PieceTree.of(x, table, kind, stage=stage, is_shared=is_shared), before[kinds], way[kinds], pair)

    def placement(self, states: int) -> np.ndarray:
        """(kind, phase, node): 1 where that phase of the kind's own state is that node."""
        nodes = np.eye(states * PHASES, (states - 1) * PHASES + 1).reshape(states, PHASES, -1)
        return nodes[self.state]


class LastStay(NamedTuple):
    """The past of each asset's last rating.

    The asset was in the state ``origin``, having begun there in some ``way``. It was seen in its last state a time
    ``window`` later, and was then ``held`` there until its last inspection.
    """

    origin: np.ndarray
    way: np.ndarray
    window: np.ndarray
    held: np.ndarray

    @classmethod
    def table(cls, records: Inspections, first_stay: str) -> pd.DataFrame:
        """A row for each asset. An uncertain last rating has no past."""
        time, state, asset = (records.visits[name].to_numpy() for name in ("time", "state", "asset"))
        same_asset = follows(asset)
        new, interval = records.since_last()
        goes_on = same_asset & ~new & ~records.after_repair() & (np.maximum(state, np.roll(state, 1)) < SET_FLAG)
        is_same = goes_on & follows(state)
        last = np.flatnonzero(~np.roll(same_asset, -1))
        first = np.maximum.accumulate(np.where(is_same, 0, np.arange(len(state))))[last]
        worsened = (goes_on & (state > np.roll(state, 1)))[first]
        from_new = (new & (state < SET_FLAG))[first]
        columns = cls(
            origin=np.select([from_new, worsened], [0, state[first - 1]], state[first]),
            way=np.select([from_new, worsened], [NEW, STEADY], beginnings(records, first_stay)[first]),
            window=np.where(from_new | worsened, interval[first], 0),
            held=np.round(time[last] - time[first], 9),
        )
        labels = records.asset_labels(records.visits["source"].to_numpy()[last])
        return pd.DataFrame(columns._asdict(), labels)

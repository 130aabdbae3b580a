"""All pairs of inspections, the repaired ones too, laid out for the likelihood of a chain."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rekka.models.base.problem import Problem
from rekka.models.ratings.maintained.moves import maintained_layout
from rekka.models.ratings.tree import ChainLayout, PieceTree
from rekka.records.inspections import Inspections
from rekka.records.scale import Scale
from rekka.support.states import SET_FLAG

EFFECTS = ["deterioration", "repair"]  # What a group has a multiplier of.
OF_REPAIR = "repair-quantity"  # The code of the names of the quantities that describe repairs.


def tree_of(pieces: pd.DataFrame, x: np.ndarray, group: np.ndarray | None = None) -> PieceTree:
    """A history begins again at each known state, which is its kind."""
    before = pieces["before"].to_numpy()
    return PieceTree.of(x, pieces, np.where(before < SET_FLAG, before, -1), group)


@dataclass
class MaintainedPairs:
    """The ``tree`` of pieces, and rough figures of the records that centre the priors and guide the sampler.

    Attributes:
        work_rate: That of dated works.
        events: Each group's steps down and its repairs: (group, effect).
        time_at_risk: Of each piece and predictor, with half of a pair spent in the state at either end.
    """

    tree: PieceTree
    scale: Scale
    groups: list[str]
    work_rate: float
    events: np.ndarray
    time_at_risk: np.ndarray

    @classmethod
    def of(cls, pieces: Problem[Inspections], groups: pd.Categorical | None) -> Self:
        table = pieces.records.observations
        states = len(pieces.records.scale)
        group = np.zeros(len(table), np.int64) if groups is None else groups.codes.astype(np.int64)
        tree = tree_of(table, pieces.x, group)
        time = (table["weight"] * table["interval"]).to_numpy()
        works = table.dropna(subset="work_since")["pair"].nunique() if "work_since" in table else 0

        before = table["before"].where(table["before"] < SET_FLAG).ffill().to_numpy(int)
        after = table["after"].where(table["after"] < SET_FLAG) % states
        changes = (after - before).fillna(0).to_numpy()
        events = [np.bincount(group, table["weight"] * count) for count in (changes.clip(min=0), changes < 0)]
        time_in_state = np.zeros((len(tree.x), states))
        for state in (before, before + changes.astype(int)):
            np.add.at(time_in_state, (tree.inverse_index, state), time / 2)
        return cls(
            tree=tree,
            scale=pieces.records.scale,
            groups=[] if groups is None else list(groups.categories),
            work_rate=works / time.sum(),
            events=np.column_stack(events),
            time_at_risk=np.hstack([time_in_state[:, :-1], time_in_state[:, 1:]]),
        )

    @property
    def layout(self) -> ChainLayout:
        return maintained_layout(len(self.scale), self.work_rate > 0)

    @property
    def start(self) -> np.ndarray:
        return np.eye(len(self.scale), len(self.layout.label))

    def crude_times(self) -> tuple[float, float]:
        """The time observed for each step down, and for each repair."""
        stay, wait = self.tree.weight @ self.tree.interval / np.maximum(self.events.sum(axis=0), 1)
        return float(stay), float(wait)

"""All pairs of inspections, the repaired ones too, laid out for the likelihood of a chain."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rekka.models.base.problem import Problem
from rekka.models.ratings.maintained.moves import maintained_layout
from rekka.models.ratings.pieces import JUST_FAILED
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


def dated_share(records: Inspections) -> float | None:
    """The share of the failures seen that have a date, and were not just found; None if none has one."""
    is_dated = records.exact_failures()
    if not is_dated.any():
        return None
    worst = len(records.scale) - 1
    before, after = (records.observations[name].to_numpy() for name in ("before", "after"))
    may_be_worst = np.where(after >= SET_FLAG, after >> worst & 1, after == worst) > 0
    return float(is_dated.sum() / (is_dated | may_be_worst & (before != worst)).sum())


@dataclass
class MaintainedPairs:
    """The ``tree`` of pieces, and rough figures of the records that centre the priors and guide the sampler.

    Attributes:
        work_rate: That of dated works.
        dated_failures: Their `dated_share`.
        events: Each group's steps down and its repairs: (group, effect).
        time_at_risk: Of each piece and predictor, with half of a pair spent in the state at either end.
    """

    tree: PieceTree
    scale: Scale
    groups: list[str]
    work_rate: float
    dated_failures: float | None
    events: np.ndarray
    time_at_risk: np.ndarray

    @classmethod
    def of(cls, records: Inspections, pieces: Problem[Inspections], groups: pd.Categorical | None) -> Self:
        table = pieces.records.observations
        states = len(pieces.records.scale)
        group = np.zeros(len(table), np.int64) if groups is None else groups.codes.astype(np.int64)
        tree = tree_of(table, pieces.x, group)
        time = (table["weight"] * table["interval"]).to_numpy()
        works = table.dropna(subset="work_since")["pair"].nunique() if "work_since" in table else 0

        before = table["before"].where(table["before"] < SET_FLAG).ffill().to_numpy(int)
        after = table["after"].where(table["after"] < SET_FLAG).replace(JUST_FAILED, states - 1) % states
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
            dated_failures=dated_share(records),
            events=np.column_stack(events),
            time_at_risk=np.hstack([time_in_state[:, :-1], time_in_state[:, 1:]]),
        )

    @property
    def layout(self) -> ChainLayout:
        return maintained_layout(len(self.scale), self.work_rate > 0, self.dated_failures is not None)

    @property
    def start(self) -> np.ndarray:
        return np.eye(len(self.scale), len(self.layout.label))

    def crude_times(self) -> tuple[float, float]:
        """The time observed for each step down, and for each repair."""
        stay, wait = self.tree.weight @ self.tree.interval / np.maximum(self.events.sum(axis=0), 1)
        return float(stay), float(wait)

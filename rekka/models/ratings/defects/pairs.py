"""The pairs of several defects, laid out as one likelihood.

A *cell* is one defect of one group, and has one epsilon.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy.linalg
import scipy.sparse.csgraph

from rekka.messages.errors import DataError
from rekka.messages.wording import listing
from rekka.models.base.problem import Problem
from rekka.models.ratings.pairs import PairData
from rekka.records.inspections import Inspections
from rekka.support.hints import Array
from rekka.support.states import SET_FLAG, members
from rekka.tables.cells import labels


def shared_groups(groups: Sequence[pd.Categorical]) -> tuple[list[str], list[np.ndarray]]:
    """The names of the groups of all defects; and for each defect, the index of each pair's group among those."""
    names = labels(pd.Series(np.concatenate([defect.categories for defect in groups])))
    starts = np.cumsum([0, *(len(defect.categories) for defect in groups)])
    indexes = [
        names.codes[start + defect.codes.astype(np.int64)].astype(np.int64)
        for start, defect in zip(starts, groups, strict=False)
    ]
    return list(names.categories), indexes


def require_connected(present: np.ndarray, defects: Sequence[str]) -> None:
    """Equation 4.17: any two defects are linked by a chain of groups that have two defects each."""
    count, component = scipy.sparse.csgraph.connected_components(present.T.astype(int) @ present)
    if count > 1:
        sets = " and ".join(f"({listing(np.array(defects)[component == k], quote=True)})" for k in range(count))
        raise DataError(
            "The defects must be linked by groups in which two of them were each inspected twice, but nothing "
            f"links {sets}. "
            "Check that their ids are written alike, use coarser groups, or fit them apart."
        )


def _shifted(codes: np.ndarray, states: int) -> np.ndarray:
    """Codes of states, or of sets of them, moved this many states down the scale."""
    return np.where(codes >= SET_FLAG, SET_FLAG | (codes - SET_FLAG) << states, codes + states)


def _best_member(codes: np.ndarray) -> np.ndarray:
    distinct, inverse_index = np.unique(codes, return_inverse=True)
    return np.array([members(int(code))[0] for code in distinct])[inverse_index]


class StackedPairs(NamedTuple):
    """The pairs of all defects, on one scale that ends where each defect's does. They are arrays, or tensors."""

    x: Array  # With the defects' terms side by side.
    before: Array
    after: Array
    interval: Array
    weight: Array
    cell: Array
    time_share: Array  # (pair, state): the interval shared equally among the states that the pair visits.
    left: Array  # (pair, state): 1 for each state that the pair leaves.

    def tensors(self) -> "StackedPairs":
        """Add these to the current PyMC model."""
        import pymc as pm

        return StackedPairs(*(pm.Data(f"pair_{name}", value) for name, value in self._asdict().items()))


@dataclass
class DefectPairs:
    """Each defect's pairs, whose ``group`` counts among the groups of all defects."""

    pairs: list[PairData]
    states: list[int]  # Of each defect, without the worst.
    groups: list[str]
    present: np.ndarray  # (group, defect): whether the group has a pair of the defect.

    @classmethod
    def of(cls, problems: Sequence[Problem[Inspections]], groups: Sequence[pd.Categorical]) -> Self:
        names, indexes = shared_groups(groups)
        pairs = [PairData.of(problem, index) for problem, index in zip(problems, indexes, strict=True)]
        present = np.column_stack([np.bincount(defect.group, minlength=len(names)) > 0 for defect in pairs])
        return cls(pairs, [len(problem.records.scale) - 1 for problem in problems], names, present)

    @property
    def cell_index(self) -> np.ndarray:
        """(group, defect): the index of each cell, or 0 where there is none."""
        return np.where(self.present, np.cumsum(self.present).reshape(self.present.shape) - 1, 0)

    @cached_property
    def stacked(self) -> StackedPairs:
        state = np.arange(max(self.states))
        shifts = [len(state) - states for states in self.states]
        before = np.concatenate([_shifted(x.before, shift) for x, shift in zip(self.pairs, shifts, strict=True)])
        after = np.concatenate([_shifted(x.after, shift) for x, shift in zip(self.pairs, shifts, strict=True)])
        first_state = _best_member(before)[:, None]
        last_state = np.maximum(first_state, _best_member(after)[:, None])
        return StackedPairs(
            x=scipy.linalg.block_diag(*(defect.x for defect in self.pairs)),
            before=before,
            after=after,
            interval=np.concatenate([defect.interval for defect in self.pairs]),
            weight=np.concatenate([defect.weight for defect in self.pairs]),
            cell=np.concatenate([self.cell_index[defect.group, k] for k, defect in enumerate(self.pairs)]),
            time_share=((state >= first_state) & (state <= last_state)) / (last_state - first_state + 1),
            left=((state >= first_state) & (state < last_state)).astype(float),
        )

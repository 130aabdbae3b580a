"""Building a `Transition`."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rekka.kernels.planning.transition import SHARED, Transition


class Branch(NamedTuple):
    outcome: int
    target: int  # A node.
    weight: float = 1.0
    row: int = SHARED


class Rows(dict[Hashable, int]):
    """The rows of a table of chances, numbered as they are first asked for."""

    def __missing__(self, key: Hashable) -> int:
        return self.setdefault(key, len(self))


class Tree:
    """Its first nodes are the leaves."""

    def __init__(self, leaves: int) -> None:
        self._leaves = leaves
        self._facts = [0] * leaves
        self._first_branch = [0] * (leaves + 1)
        self._branches: list[Branch] = []

    def node(self, fact: int, branches: Iterable[Branch]) -> int:
        """A single branch is certain, and needs no node."""
        listed = list(branches)
        if len(listed) == 1:
            return listed[0].target
        self._branches += listed
        self._first_branch.append(len(self._branches))
        self._facts.append(fact)
        return len(self._facts) - 1

    def transition(self, roots: Sequence[int]) -> Transition:
        outcome, target, weight, row = np.array(self._branches, float).reshape(-1, 4).T.copy()
        return Transition(
            self._leaves,
            np.array(roots, np.uint32),
            np.array(self._first_branch, np.uint32),
            np.array(self._facts, np.int32),
            outcome.astype(np.int32),
            target.astype(np.uint32),
            weight,
            row.astype(np.int32),
        )

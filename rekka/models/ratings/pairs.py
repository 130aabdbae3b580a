"""Inspection pairs laid out for a likelihood."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rekka.messages.errors import DataError
from rekka.models.base.problem import Problem
from rekka.records.distinct import distinct_rows
from rekka.records.inspections import Inspections
from rekka.support.hints import Tensor
from rekka.support.states import SET_FLAG


class PairTensors(NamedTuple):
    """`PairData` as data of a PyMC model."""

    x: Tensor
    before: Tensor
    after: Tensor
    interval: Tensor
    weight: Tensor


@dataclass
class PairData:
    """Distinct pairs, sorted by group, each with the number of equal pairs as its ``weight``.

    ``before`` and ``after`` are states, from 0 for the best, and ``x`` is the design matrix.
    """

    x: np.ndarray
    before: np.ndarray
    after: np.ndarray
    interval: np.ndarray
    weight: np.ndarray
    group: np.ndarray
    inverse_index: np.ndarray  # The position of each of the records' pairs among these.

    @classmethod
    def of(cls, problem: Problem[Inspections], group: np.ndarray | None = None) -> Self:
        """``group`` numbers the group of each of the records' pairs, from 0."""
        if "pair" not in problem.records.observations and problem.records.exact_failures().any():
            raise DataError("This model cannot use exact failures, unless it takes its pairs from `in_pieces`.")
        before = problem.column("before")
        after = problem.column("after")
        interval = problem.column("interval")
        group = np.zeros(len(before), np.int64) if group is None else group
        keys = [group, *problem.row_keys, problem.records.run_order(), before, after, interval, *problem.x.T]
        rows, inverse_index = distinct_rows(keys, len(before))
        weight = np.bincount(inverse_index, problem.weight)
        return cls(problem.x[rows], before[rows], after[rows], interval[rows], weight, group[rows], inverse_index)

    def tensors(self) -> PairTensors:
        """Add these pairs to the current PyMC model."""
        import pymc as pm

        pm.modelcontext(None).add_coord("pair", length=len(self.x))
        return PairTensors(
            x=pm.Data("x", self.x, dims=("pair", "term")),
            before=pm.Data("before", self.before, dims="pair"),
            after=pm.Data("after", self.after, dims="pair"),
            interval=pm.Data("interval", self.interval, dims="pair"),
            weight=pm.Data("weight", self.weight, dims="pair"),
        )

    def log_exposure(self, beta: np.ndarray) -> np.ndarray:
        """``log(hazard * interval)``, shaped (pair, state), for one draw of beta."""
        return self.x @ beta.T + np.log(self.interval)[:, None]

    @property
    def is_certain(self) -> np.ndarray:
        """Whether both of each pair's ratings are known."""
        return np.maximum(self.before, self.after) < SET_FLAG

    def crude_stay(self) -> float:
        """The time observed for each step down, over all states."""
        steps = self.weight @ np.where(self.is_certain, self.after - self.before, 0.5)
        return float(self.weight @ self.interval / max(steps, 1))

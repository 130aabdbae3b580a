"""Counts laid out for a likelihood."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.models.base.problem import Problem
from rekka.records.counts import Counts
from rekka.records.distinct import distinct_rows
from rekka.support.hints import Tensor


class CountTensors(NamedTuple):
    """`CountData` as data of a PyMC model."""

    x: Tensor
    exposure: Tensor
    events: Tensor
    weight: Tensor
    group: Tensor | None


@dataclass
class CountData:
    """Distinct records, each with the number of equal ones as its ``weight``. ``x`` is the design matrix."""

    x: np.ndarray
    exposure: np.ndarray
    count: np.ndarray
    weight: np.ndarray
    group: np.ndarray | None

    @classmethod
    def of(cls, problem: Problem[Counts], groups: pd.Categorical | None = None) -> Self:
        count = problem.column("count")
        exposure = problem.column("exposure")
        group = np.zeros(len(count), np.int64) if groups is None else groups.codes.astype(np.int64)
        rows, inverse_index = distinct_rows([group, *problem.row_keys, count, exposure, *problem.x.T], len(count))
        weight = np.bincount(inverse_index).astype(float)
        return cls(problem.x[rows], exposure[rows], count[rows], weight, None if groups is None else group[rows])

    def tensors(self) -> CountTensors:
        """Add these records to the current PyMC model."""
        import pymc as pm

        return CountTensors(
            x=pm.Data("x", self.x),
            exposure=pm.Data("exposure", self.exposure),
            events=pm.Data("found", self.count),
            weight=pm.Data("weight", self.weight),
            group=None if self.group is None else pm.Data("row_group", self.group),
        )

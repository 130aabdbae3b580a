"""What a model is defined on: records, and their covariates as a matrix."""

import copy
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from rekka import limits
from rekka.models.base.design import Design
from rekka.records.base import Records

R = TypeVar("R", bound=Records)


class Problem(Generic[R]):
    """The argument of `Model.define`.

    Attributes:
        records: The records, less any observation that lacks a covariate.
        design: The formulas, and the names of their terms.
        merges_equal_rows: Whether equal observations may share one weighted row, which is faster.
    """

    merges_equal_rows = True

    def __init__(self, records: R, design: Design, x: np.ndarray | None = None) -> None:
        self.records = records
        self.design = design
        self._x = x

    @property
    def x(self) -> np.ndarray:
        """The design matrix, shaped (observation, term)."""
        if self._x is None:
            self._x = self.design.matrix(self.records.covariates(self.design.levels))
        return self._x

    @property
    def weight(self) -> np.ndarray:
        """How many equal observations each row stands for."""
        return self.column("weight")

    def column(self, name: str) -> np.ndarray:
        """A column of ``records.observations``."""
        return self.records.observations[name].to_numpy()

    @property
    def row_keys(self) -> list[np.ndarray]:
        """What else observations must agree in to share a row."""
        return [] if self.merges_equal_rows else [np.arange(len(self.records.observations))]

    def of_rows(self, observations: pd.DataFrame, x: np.ndarray) -> "Problem[R]":
        """The same problem with other observations, such as pieces of its own."""
        problem = Problem(copy.copy(self.records), self.design, x)
        problem.records.observations = observations
        problem.merges_equal_rows = self.merges_equal_rows
        return problem

    def row_by_row(self) -> "Problem[R]":
        """With a row for each observation, none of which may be merged."""
        limits.check(len(self.records), limits.ROWS, "rows in a PyMC model", "Pass merge=True.")
        rows = np.repeat(np.arange(len(self.weight)), self.weight.astype(np.int64))
        problem = self.of_rows(self.records.observations.iloc[rows].assign(weight=1.0), self.x[rows])
        problem.merges_equal_rows = False
        return problem

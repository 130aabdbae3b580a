"""Lifetimes laid out for a likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka import likelihoods
from rekka.models.base.problem import Problem
from rekka.records.distinct import distinct_rows
from rekka.records.lifetimes import Lifetimes
from rekka.support.hints import Tensor


class Reference(NamedTuple):
    """A rough scale of some lifetimes, on which to centre priors."""

    log_age: float  # Of a typical age at failure.
    log_cumulative_hazard: float  # A crude one, at that age.


@dataclass
class LifetimeData:
    """Distinct lifetimes, sorted by group, each with the number of equal ones as its ``weight``.

    A unit was watched from the age ``entry``, and failed between ``lower`` and ``upper``. Those are equal if the age is
    known, and ``upper`` is infinite if the unit still works. ``x`` is the design matrix.
    """

    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    weight: np.ndarray
    group: np.ndarray

    @classmethod
    def of(cls, problem: Problem[Lifetimes], groups: pd.Categorical | None = None) -> Self:
        return cls.of_rows(problem.records, problem.x, None if groups is None else groups.codes, problem.row_keys)

    @classmethod
    def of_rows(
        cls, records: Lifetimes, x: np.ndarray, group: np.ndarray | None, keys: Sequence[np.ndarray] = ()
    ) -> Self:
        lower, upper, entry, weight = (
            records.observations[name].to_numpy() for name in ("lower", "upper", "entry", "weight")
        )
        group = np.zeros(len(x), np.int64) if group is None else group.astype(np.int64)
        rows, inverse_index = distinct_rows([group, *keys, upper, lower, entry, *x.T], len(x))
        return cls(x[rows], lower[rows], upper[rows], entry[rows], np.bincount(inverse_index, weight), group[rows])

    @property
    def failures(self) -> np.ndarray:
        return np.where(np.isfinite(self.upper), self.weight, 0.0)

    @property
    def exit(self) -> np.ndarray:
        """A rough age at failure, or the age so far. It serves priors and scaling, never the likelihood."""
        return np.where(np.isfinite(self.upper), (self.lower + self.upper) / 2, self.lower)

    def reference(self) -> Reference:
        # The greatest age counts as one more failure, which matters only if there are few.
        log_age = (self.failures @ np.log(self.exit) + np.log(self.exit.max())) / (self.failures.sum() + 1)
        exposure = max(self.weight @ (self.exit - self.entry) / np.exp(log_age), 0.5)
        return Reference(float(log_age), float(np.log(max(self.failures.sum(), 0.5) / exposure)))

    def observe(self, log_rate: Tensor, shape: Tensor) -> None:
        """Add the likelihood to the current PyMC model, for the survival ``exp(-exp(log_rate) t^shape)``."""
        bounds = self.bounds()
        likelihoods.CensoredWeibull(
            "lifetime", log_rate, shape, bounds["entry"], bounds["weight"], observed=bounds["observed"]
        )

    def bounds(self) -> dict[str, Tensor]:
        """Add the lives to the current PyMC model, as a likelihood's ``entry``, ``weight`` and ``observed``."""
        import pymc as pm

        return {
            "entry": pm.Data("entry", self.entry, dims="unit"),
            "weight": pm.Data("weight", self.weight, dims="unit"),
            "observed": pm.Data("bounds", np.column_stack([self.lower, self.upper]), dims=("unit", "bound")),
        }

    def covariates(self) -> Tensor:
        """Add ``x`` to the current PyMC model, with the dimension ``unit``."""
        import pymc as pm

        pm.modelcontext(None).add_coord("unit", length=len(self.x))
        pm.modelcontext(None).add_coord("bound", ["lower", "upper"])
        return pm.Data("x", self.x, dims=("unit", "term"))

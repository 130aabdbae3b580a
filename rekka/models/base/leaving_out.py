"""The log-likelihood of each unit that cross-validation leaves out, in batches of bounded size."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
import scipy.sparse

from rekka.messages.errors import DataError
from rekka.models.base.batches import batches
from rekka.records.base import Records
from rekka.records.distinct import distinct_rows, distinct_sets
from rekka.tables.cells import labels, require


@dataclass
class LeftOutUnits:
    """The log-likelihoods of the units that are left out. Equal units are computed once."""

    unit: str  # What one is called.
    inverse_index: np.ndarray  # The position of each unit among the distinct ones.
    copies: np.ndarray  # How many times each unit is in the records.
    batches: Iterator[np.ndarray]  # Each is shaped (draw, some of the distinct units).

    @classmethod
    def all_distinct(cls, unit: str, count: int, batches: Iterator[np.ndarray]) -> Self:
        return cls(unit, np.arange(count), np.ones(count), batches)


class GroupLikelihoods(NamedTuple):
    """The log-likelihoods of whole groups, with each group's own effects integrated out."""

    inverse_index: np.ndarray  # The position of each group among the distinct ones.
    values: np.ndarray  # (draw, distinct group)


class HasLikelihood(Protocol):
    """The part of `Fit` that this module uses."""

    @property
    def n_draws(self) -> int: ...

    def observed_covariates(self) -> pd.DataFrame: ...

    def row_log_likelihood(self, rows: np.ndarray) -> np.ndarray: ...

    def group_log_likelihood(self) -> GroupLikelihoods: ...


def clusters(records: Records, leave_out: str) -> np.ndarray:
    """A number for each observation, shared by those that are left out together."""
    if leave_out == "asset" and "asset" in records.observations:
        return np.unique(records.observations["asset"], return_inverse=True)[1]
    try:
        column = records.covariates([leave_out])[leave_out]
    except DataError as error:
        raise DataError(
            f"leave_out must be {records.run_unit or records.unit!r}, 'asset', 'group' or a column, if the fit "
            f"has one. {error}"
        ) from None
    codes = labels(column).remove_unused_categories().codes
    require(codes >= 0, column, f"Every {records.unit} needs a value of the column that is left out.")
    return codes


def _cluster_sums(
    fit: HasLikelihood, records: Records, distinct: np.ndarray, contents: scipy.sparse.csr_array
) -> Iterator[np.ndarray]:
    """The (draw, cluster) log-likelihoods of batches of clusters.

    ``contents`` says how many of each of the ``distinct`` observations are in each cluster.
    """
    continues = records.continues()[distinct]
    for some in batches(contents.shape[0], fit.n_draws):
        batch = contents[some].tocsc()
        needed = np.flatnonzero(np.diff(batch.indptr))
        run_starts = np.append(np.flatnonzero(~continues[needed]), len(needed))
        total = np.zeros((fit.n_draws, len(some)))
        for runs in batches(len(run_starts) - 1, fit.n_draws * 4):
            rows = needed[run_starts[runs[0]] : run_starts[runs[-1] + 1]]
            total += fit.row_log_likelihood(distinct[rows]).reshape(fit.n_draws, -1) @ batch[:, rows].T
        yield total


def _by_rows(
    fit: HasLikelihood, records: Records, unit: str, cluster: np.ndarray, weight: np.ndarray, copies: np.ndarray
) -> LeftOutUnits:
    outcomes = records.observations.drop(columns=["source", "asset", "visit", "weight"], errors="ignore")
    columns = [column for frame in (outcomes, fit.observed_covariates()) for _, column in frame.items()]
    distinct, row_index = distinct_rows([records.run_order(), *columns], len(weight))
    chosen, cluster_index = distinct_sets(cluster, row_index, weight)
    contents = scipy.sparse.csr_array((weight, (cluster, row_index)))[chosen]
    return LeftOutUnits(unit, cluster_index, copies, _cluster_sums(fit, records, distinct, contents))


def whole_groups(fit: HasLikelihood, unit: str, cluster: np.ndarray, groups: pd.Categorical) -> LeftOutUnits | None:
    """With the groups' effects integrated out; or None if some group lies in several clusters."""
    overlaps, _ = distinct_rows([groups.codes, cluster], len(groups))
    if len(overlaps) != len(groups.categories):
        return None
    cluster_of_group = cluster[overlaps]
    group_index, values = fit.group_log_likelihood()
    ones = np.ones(len(group_index))
    chosen, cluster_index = distinct_sets(cluster_of_group, group_index, ones)
    contents = scipy.sparse.csr_array((ones, (cluster_of_group, group_index)))[chosen]
    return LeftOutUnits(unit, cluster_index, np.ones(len(cluster_index)), iter([values @ contents.T]))


def left_out_units(
    fit: HasLikelihood, records: Records, leave_out: str | None, groups: pd.Categorical | None
) -> LeftOutUnits:
    """Single runs of observations by default; or else assets, or the values of a column."""
    weight = records.observations["weight"].to_numpy()
    continues = records.continues()
    run_unit = records.run_unit or records.unit
    if leave_out is None or leave_out == run_unit:
        return _by_rows(fit, records, run_unit, np.cumsum(~continues) - 1, np.ones(len(weight)), weight[~continues])
    cluster = clusters(records, leave_out)
    if (cluster[continues] != cluster[np.flatnonzero(continues) - 1]).any():
        raise DataError(f"{leave_out!r} changes within records that depend on each other, so it cannot be left out.")
    if groups is not None and (units := whole_groups(fit, leave_out, cluster, groups)):
        return units
    return _by_rows(fit, records, leave_out, cluster, weight, np.ones(cluster.max() + 1))

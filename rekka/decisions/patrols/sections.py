"""The road sections that a decision is for, with their amounts and their routes."""

from collections.abc import Sequence
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError
from rekka.models.base.arguments import in_row_order, per_row
from rekka.models.base.covariates import At
from rekka.models.base.protocols import Predicts
from rekka.models.counts.probabilities import CountDistribution
from rekka.records.counts import Counts
from rekka.support.hints import Label, Numbers
from rekka.tables.cells import find_column, labels, numbers, require

BySection: TypeAlias = str | Numbers
LabelsBySection: TypeAlias = str | Sequence[Label] | None


@runtime_checkable
class PredictsCounts(Predicts, Protocol):
    """A fit that gives a `CountDistribution`, as `PoissonFit` does."""

    records: Counts

    def sections(self) -> pd.DataFrame: ...

    def count_distribution(self, at: At = None) -> CountDistribution: ...


def sections_of(fit: PredictsCounts, at: At) -> At:
    """``at``, or by default the fitted sections."""
    if not isinstance(fit, PredictsCounts):
        raise DataError(f"Patrols need a fit of Poisson or PoissonGamma, not {type(fit).__name__}.")
    has_sections = fit.records is not None and fit.records.settings["section"] is not None
    return fit.sections() if at is None and has_sections else at


def section_amounts(table: pd.DataFrame, value: BySection, name: str) -> np.ndarray:
    """A number for each row, from a column's name, one number or a list."""
    if not isinstance(value, str):
        return per_row(value, name, table).values * np.ones(len(table))
    values = numbers(column := find_column(table, value), f"Values of {name}")
    require(np.isfinite(values) & (values >= 0), column, f"Every section needs a {name} of 0 or more.")
    return values


def section_labels(table: pd.DataFrame, value: LabelsBySection, name: str) -> pd.Categorical:
    """A label for each row, from a column's name or a list. By default all have the same."""
    value = in_row_order(value, table, name)
    if not (value is None or isinstance(value, str) or np.shape(value) == (len(table),)):
        raise DataError(f"{name} must be a column's name, or a label for each of the {len(table):,} sections.")
    if isinstance(value, str):
        column = find_column(table, value)
    else:
        column = pd.Series("all" if value is None else list(value), table.index, name=name)
    found = labels(column)
    require(found.codes >= 0, column, f"Every section needs a {name}.")
    return found.remove_unused_categories()

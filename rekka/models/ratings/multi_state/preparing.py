"""What a model's parts ask of the records."""

from collections.abc import Sequence

import numpy as np

from rekka.messages.errors import DataError, warn
from rekka.records.histories import follows
from rekka.records.inspections import Inspections
from rekka.tables.cells import find_column, labels

_USUALLY = 0.5  # The share of assets.


def require_histories(records: Inspections, model: str, has_errors: bool) -> None:
    if has_errors and "failure_codes" in records.settings:
        raise DataError.of(
            "{model} cannot use exact failures, where ratings may be wrong. Make the records without {failure_codes=}.",
            model=model,
        )
    if records.visits.empty:
        raise DataError(f"{model} is fitted to rekka.Inspections that follow assets over time, not to pairs.")


def without_repeats(records: Inspections, has_stays: bool) -> Inspections:
    """Without the rows that repeat the last inspection, if they can be told. They look like ageing, and hide errors."""
    if records.cycle is None:
        return records
    finding = records.cycle.describe(records.time_unit)
    if records.cycle.slips:
        warn(
            "repeats-kept",
            "{finding} They are kept, so do not take the shapes for ageing. Give the dates of the inspections "
            "themselves as {time=}, or use MarkovHazard, which repeats harm little."
            if has_stays
            else "{finding} They are kept, so errors in ratings will seem rarer than they are. Give the dates of the "
            "inspections themselves as {time=}.",
            finding=finding,
        )
    else:
        warn(
            "repeats-left-out",
            "{finding} So that this is not taken for ageing, those rows are left out. The dates of the inspections "
            "themselves would be better, if you have them."
            if has_stays
            else "{finding} So that a copy does not seem to confirm a rating, those rows are left out. The dates of "
            "the inspections themselves would be better, if you have them.",
            finding=finding,
        )
    return records.without_repeats()


def time_columns(records: Inspections, columns: Sequence[str]) -> list[str]:
    """Those of ``columns`` that are the records' own dates or years."""
    if records.visits.empty or records.time_unit != "years":
        return []
    return [name for name in columns if find_column(records.table, name).name == records.column("time").name]


def passing_columns(records: Inspections, columns: Sequence[str]) -> list[str]:
    """Those that usually change within an asset's history."""
    if "asset" not in records.observations:
        return []
    asset = records.observations["asset"].to_numpy()
    goes_on = follows(asset)
    changing = {
        name: len(np.unique(asset[goes_on & ~follows(labels(column).codes)]))
        for name, column in records.covariates(columns).items()
    }
    return [str(name) for name, count in changing.items() if count > _USUALLY * len(np.unique(asset[goes_on]))]

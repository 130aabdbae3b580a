"""Covariates that tell each component of an asset how the others are rated."""

import copy
from collections.abc import Mapping

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError
from rekka.messages.wording import listing
from rekka.records.inspections import Inspections
from rekka.support.states import SET_FLAG

OTHERS = ("others_mean", "others_worst")


def require_components(parts: object) -> Mapping[str, Inspections]:
    is_valid = isinstance(parts, Mapping) and len(parts) > 1
    if not (isinstance(parts, Mapping) and is_valid and all(isinstance(x, Inspections) for x in parts.values())):
        raise DataError("Components are given as a dict of two or more, by name, each with rekka.Inspections.")
    if pairs_only := [name for name, records in parts.items() if records.visits.empty]:
        raise DataError(f"Components must follow assets over time, but {listing(pairs_only, quote=True)} is pairs.")
    if len({tuple(records.scale.labels) for records in parts.values()}) > 1:
        raise DataError("Components must share one scale, so that their ratings can be compared.")
    return parts


def dated_states(records: Inspections) -> pd.DataFrame:
    """The certain ratings on the current scale in order of time, with each one's ``label``, the id of its asset."""
    visits = records.visits[(records.eras() == 0) & (records.visits["state"] < SET_FLAG)]
    labelled = visits[["source", "time", "state"]].assign(label=records.asset_labels(visits["source"].to_numpy()))
    return labelled.sort_values("time", kind="stable", ignore_index=True)


def of_others(own: np.ndarray, others: np.ndarray) -> dict[str, np.ndarray]:
    """The columns `OTHERS`, from each row's own state and the (row, component) states of the others, or NaN."""
    is_alone = np.isnan(others).all(axis=1, keepdims=True)
    others = np.where(is_alone, own[:, None], others)
    known = ~np.isnan(others)
    mean = np.where(known, others, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    return dict(zip(OTHERS, (mean, np.where(known, others, 0).max(axis=1)), strict=True))


def with_other_components(parts: Mapping[str, Inspections]) -> dict[str, Inspections]:
    """Each component's records, with two more columns for its formulas: ``others_mean`` and ``others_worst``.

    They are the mean and the worst of the asset's other components, in steps below the best rating, as last rated by
    the time of each row. For an asset with no other component, they are its own. `JointForecast` keeps them up to date.

    Args:
        parts: The records of each component by name, with the same ids and the same scale.
    """
    states = {name: dated_states(records) for name, records in require_components(parts).items()}
    joined = {}
    for name, records in parts.items():
        if taken := [column for column in OTHERS if column in records.table]:
            raise DataError(f"The table of {name!r} already has a column {taken[0]!r}.")
        own = states[name]
        others = [
            pd.merge_asof(own[["time", "label"]], other, on="time", by="label")["state"]
            for other_name, other in states.items()
            if other_name != name
        ]
        columns = of_others(own["state"].to_numpy(float), np.column_stack(others).astype(float))
        by_row = pd.DataFrame(columns, own["source"]).reindex(range(len(records.table)))
        joined[name] = copy.copy(records)
        joined[name].table = records.table.assign(**{column: by_row[column].to_numpy() for column in OTHERS})
    return joined

"""Known parameters, such as a paper's, laid out as posterior draws."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError, warn
from rekka.messages.wording import listing
from rekka.models.base.arguments import is_numbering
from rekka.models.base.design import Design
from rekka.models.base.formula import is_rearranged
from rekka.records.scale import rating_label
from rekka.support.hints import Label
from rekka.tables.cells import label_key, text_of

Given: TypeAlias = tuple[ArrayLike, Sequence[str]]
"""A parameter's values and the names of its dimensions. Axes of draws, or of chains and draws, may come first."""

Labelled: TypeAlias = pd.Series | pd.DataFrame | xr.DataArray


def _keys(labels: Collection[object]) -> list[str]:
    return [label_key(rating_label(label)) for label in labels]


def _axis_labels(value: Labelled) -> list[pd.Index | None]:
    """None for an axis that is merely numbered."""
    axes = [value.get_index(dim) for dim in value.dims] if isinstance(value, xr.DataArray) else value.axes
    is_bare = [isinstance(labels, pd.RangeIndex) and is_numbering(labels.rename(None)) for labels in axes]
    return [None if bare else labels for labels, bare in zip(axes, is_bare, strict=True)]


def _axis_order(value: Labelled, dims: Sequence[str], coords: Mapping[str, Sequence[str]]) -> list[int]:
    """Those of the draws, and then one for each of ``dims``: by its name, or else its labels, or else its place."""
    names = list(value.dims) if isinstance(value, xr.DataArray) else [labels.name for labels in value.axes]
    keys = [None if labels is None else set(_keys(labels)) for labels in _axis_labels(value)]
    axis_of = {dim: names.index(dim) for dim in (*SAMPLE, *dims) if dim in names}
    for dim in reversed(dims):
        alike = [k for k in range(value.ndim) if k not in axis_of.values() and keys[k] == set(_keys(coords[dim]))]
        if alike and dim not in axis_of:
            axis_of[dim] = alike[-1]
    rest = [k for k in range(value.ndim) if k not in axis_of.values()]
    for dim in reversed([*SAMPLE, *dims]):
        if rest and dim not in axis_of:
            axis_of[dim] = rest.pop()
    return [*rest, *(axis_of[dim] for dim in (*SAMPLE, *dims) if dim in axis_of)]


def _label_order(name: str, labels: pd.Index, wanted: Sequence[str]) -> list[int]:
    """The position of each label that is ``wanted``. Other words for them are taken as they stand, with a warning."""
    keys = _keys(labels)
    wanted_keys = _keys(wanted)
    if sorted(keys) == sorted(wanted_keys):
        return [keys.index(key) for key in wanted_keys]
    if is_numbering(labels.rename(None)):
        return list(range(len(keys)))
    shown = {"name": name, "labels": listing(labels, 12, quote=True), "wanted": listing(wanted, 12, quote=True)}
    is_misplaced = (key != place and key in wanted_keys for key, place in zip(keys, wanted_keys, strict=False))
    if len(keys) != len(wanted) or any(is_misplaced):
        raise DataError.of("{name} is matched by its labels, which must be {wanted}, not {labels}.", **shown)
    warn(
        "unknown-labels",
        "{name} has the labels {labels}, which are taken to mean {wanted}, in that order. To be sure, use those.",
        **shown,
    )
    return list(range(len(keys)))


def in_label_order(name: str, value: Any, dims: Sequence[str], coords: Mapping[str, Sequence[str]]) -> Any:
    """A Series, DataFrame or DataArray, or a list of them, as plain values whose last axes follow ``coords``."""
    if isinstance(value, list | tuple):
        return [in_label_order(name, each, dims, coords) for each in value]
    if not isinstance(value, Labelled):
        return value
    dims = dims[max(len(dims) - value.ndim, 0) :]
    order = _axis_order(value, dims, coords)
    labels = _axis_labels(value)
    array = np.asarray(value)
    for axis, dim in zip(order[len(order) - len(dims) :], dims, strict=True):
        if (own := labels[axis]) is not None:
            array = array.take(_label_order(name, own, coords[dim]), axis)
    return array.transpose(order)


def _names_terms(value: object, terms: Sequence[str]) -> bool:
    if isinstance(value, list | tuple):
        return all(_names_terms(each, terms) for each in value)
    axes = _axis_labels(value) if isinstance(value, Labelled) else []
    return any(labels is not None and set(_keys(labels)) == set(_keys(terms)) for labels in axes)


def check_order_of_terms(values: Mapping[str, Given], design: Design) -> None:
    """Coefficients without labels could follow the terms or the formula, which differ if an interaction comes early.

    Draws, and the terms that ``*`` makes, were not copied from the formula as written, so they are only warned of.
    """
    formula = next(filter(is_rearranged, design.formulas), None)
    if formula is None:
        return
    for name, (value, dims) in values.items():
        if "term" not in dims or _names_terms(value, design.terms):
            continue
        shown = {"name": name, "formula": formula, "terms": listing(design.terms, 20, quote=True)}
        if ":" in formula and np.ndim(value) == len(dims):
            raise DataError.of(
                "{name} has no labels, and the terms of {formula!r} are not in the order written, but {terms}. Label "
                "it by term, as a Series or DataFrame, or write the formula in that order.",
                **shown,
            )
        warn(
            "order-of-terms",
            "{name} is taken in the order {terms}, which is not that of {formula!r} as written. To be sure, label it "
            "by term, as a Series or DataFrame.",
            **shown,
        )


def _as_draws(name: str, given: Given, coords: Mapping[str, Sequence[str]]) -> np.ndarray:
    """The values, shaped (chain, draw, ...)."""
    value, dims = given
    shape = tuple(len(coords[dim]) for dim in dims)
    ordered = in_label_order(name, value, dims, coords)
    try:
        array = np.array(ordered, float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    leading = array.ndim - len(dims)
    if not (0 <= leading <= 2 and array.shape[leading:] == shape and array.size and np.isfinite(array).all()):
        wanted = " by ".join(f"{dim} {list(coords[dim])}" for dim in dims) or "one value"
        raise DataError(f"{name} must be finite numbers, shaped {shape}: {wanted}. Draws may come before that.")
    return array.reshape((1,) * (2 - leading) + array.shape)


def given_posterior(
    values: Mapping[str, Given], coords: Mapping[str, Sequence[str]], positive: Collection[str]
) -> xr.Dataset:
    """All the parameters, with as many draws as the one that has most."""
    arrays = {name: _as_draws(name, given, coords) for name, given in values.items()}
    for name, array in arrays.items():
        if name in positive and not (array > 0).all():
            raise DataError(f"{name} must be positive.")
    try:
        chains, draws = np.broadcast_shapes(*(array.shape[:2] for array in arrays.values()))
    except ValueError:
        raise DataError("The parameters must have the same numbers of draws.") from None
    variables = {}
    for name, (_, dims) in values.items():
        variables[name] = (
            (*SAMPLE, *dims),
            np.broadcast_to(arrays[name], (chains, draws, *arrays[name].shape[2:])).copy(),
        )
    return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(draws), **coords})


def given_by_group(**values: Mapping[Label, ArrayLike] | None) -> tuple[dict[str, Given], dict[str, list[str]]]:
    """Dicts by group, as the values and the coordinates of a fit with given parameters."""
    given = {name: value for name, value in values.items() if value is not None}
    if not given:
        return {}, {}
    groups = next(iter(given.values()))
    alike = all(isinstance(value, Mapping) and value and set(value) == set(groups) for value in given.values())
    if len(given) < len(values) or not alike:
        raise DataError(f"{' and '.join(values)} must be given as a dict by group, with the same groups in each.")
    stacked: dict[str, Given] = {
        name: (np.stack(np.broadcast_arrays(*(value[group] for group in groups)), axis=-1), ("group",))
        for name, value in given.items()
    }
    return stacked, {"group": [text_of(group) for group in groups]}

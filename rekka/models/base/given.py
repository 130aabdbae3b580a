"""Known parameters, such as a paper's, laid out as posterior draws."""

from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError
from rekka.support.hints import Label
from rekka.tables.cells import text_of

Given: TypeAlias = tuple[ArrayLike, Sequence[str]]
"""A parameter's values and the names of its dimensions. Axes of draws, or of chains and draws, may come first."""


def _as_draws(name: str, given: Given, coords: Mapping[str, Sequence[str]]) -> np.ndarray:
    """The values, shaped (chain, draw, ...)."""
    value, dims = given
    shape = tuple(len(coords[dim]) for dim in dims)
    try:
        array = np.array(value, float)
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

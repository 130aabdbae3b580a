"""Known parameters of a model's parts, checked and laid out as posterior draws."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from rekka.messages.errors import DataError
from rekka.models.base.given import Given, given_by_group, in_label_order
from rekka.models.ratings.fit import RatingFit
from rekka.models.ratings.parts.normal_groups import NormalGroups
from rekka.models.ratings.parts.parts import Parts, parts_of, recording_of
from rekka.records.scale import Scale
from rekka.tables.cells import text_of

F = TypeVar("F", bound=RatingFit)
_DIMENSIONS = {
    "repair_beta": ("repaired_state", "term"),
    "repair_result": ("repaired_state", "result"),
    "shape": ("state",),
}


def _misrating(error: Any, scale: Scale) -> np.ndarray:
    chance = np.array(in_label_order("error", error, ["rating"], {"rating": scale.labels}), float)
    if chance.shape[-1:] not in ((), (len(scale),)) or not ((chance >= 0) & (chance < 1)).all():
        raise DataError(f"error must be a chance below 1, or one for each rating of {scale}. Draws may come first.")
    neighbours = np.eye(len(scale), k=1) + np.eye(len(scale), k=-1)
    shift = neighbours / neighbours.sum(axis=1, keepdims=True) - np.eye(len(scale))
    return np.eye(len(scale)) + chance[..., None] * shift


def _of_groups(groups: NormalGroups, sd: Any, effects: Any) -> tuple[dict[str, Given], dict[str, Sequence[str]]]:
    if isinstance(sd, Mapping):
        by_factor = {groups.factor(name): value for name, value in sd.items()}
        if lacking := [factor.name for factor in groups.factors if factor not in by_factor]:
            raise DataError(f"group_sd has no value for {lacking[0]!r}.")
        sd = np.stack(np.broadcast_arrays(*(by_factor[factor] for factor in groups.factors)), axis=-1)
    values: dict[str, Given] = {"group_sd": (sd if np.ndim(sd) else [sd] * len(groups.factors), ("factor",))}
    coords: dict[str, Sequence[str]] = {"factor": [factor.name for factor in groups.factors]}
    if not isinstance(effects, Mapping | None):
        raise DataError("group_effects must be a dict by factor of dicts by group.")
    for name, by_group in (effects or {}).items():
        factor = groups.factor(name)
        variable, dims = groups.variable(factor)
        stacked = np.asarray(given_by_group(group_effects=by_group)[0]["group_effects"][0])
        values[variable] = (stacked.swapaxes(-1, -2) if factor.by_rating and stacked.ndim > 1 else stacked, dims)
        coords[dims[0]] = [text_of(group) for group in by_group]
    return values, coords


def of_parts(parts: Parts, scale: Scale, arguments: Mapping[str, Any]) -> tuple[dict[str, Given], dict[str, Any]]:
    """The values and the coordinates, from the arguments of `MultiStateHazard.with_parameters`."""
    arguments = {name: value for name, value in arguments.items() if value is not None}
    needed: dict[str, object] = {"repair_beta": parts.repairs, "repair_result": parts.repairs, "shape": parts.stays}
    needed |= {"group_sd": parts.groups, "group_effects": parts.groups and "group_effects" in arguments}
    is_estimated = bool(parts.errors and parts.errors.is_estimated)
    needed |= {"misrating": is_estimated and "misrating" in arguments}
    needed |= {"error": is_estimated and "misrating" not in arguments}
    for name, is_needed in needed.items():
        if bool(is_needed) != (name in arguments):
            raise DataError(f"This model {'needs' if is_needed else 'has no use for'} {name}=.")

    values: dict[str, Given] = {
        name: (arguments[name], dims) for name, dims in _DIMENSIONS.items() if name in arguments
    }
    coords: dict[str, Any] = {"repaired_state": scale.labels[1:], "result": scale.labels[:-1]} if parts.repairs else {}
    if parts.errors:
        recording = parts.errors.recording(scale)
        misrating = _misrating(arguments["error"], scale) if "error" in arguments else arguments.get("misrating")
        values |= recording.given(None, misrating)
        coords |= recording.coords()
    if isinstance(parts.groups, NormalGroups):
        of_groups = _of_groups(parts.groups, arguments["group_sd"], arguments.get("group_effects"))
        values |= of_groups[0]
        coords |= of_groups[1]
    return values, coords


def checked(fit: F) -> F:
    """A fit of given parameters, if each part allows its own. One with errors gains ``error``."""
    parts = parts_of(fit)
    posterior = fit.posterior
    if parts.repairs:
        parts.repairs.check(posterior, fit.design)
    if parts.stays:
        parts.stays.check(posterior)
    if not parts.errors:
        return fit
    recording_of(fit).check(posterior)
    error = 1 - np.diagonal(posterior["misrating"].values, axis1=-2, axis2=-1)
    return fit.with_posterior(posterior.assign(error=(posterior["misrating"].dims[:-1], error)))

"""Draws that a user made of a PyMC model, laid out as `infer` would have."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.replace import graph_replace

from rekka.inference.graphs import GRAPHS, uncompiled
from rekka.inference.quantities import keep_phrases
from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError
from rekka.messages.wording import listing

_LEAST_DRAWS = 10


def _group(idata: Any, name: str) -> xr.Dataset | None:
    """Of a DataTree, or of ArviZ's older InferenceData."""
    group = getattr(idata, name, None)
    group = group.to_dataset() if isinstance(group, xr.DataTree) else group
    return group.copy() if isinstance(group, xr.Dataset) else None


def _bare(dataset: xr.Dataset) -> xr.Dataset:
    """Without what a saved file could not hold."""
    bare = dataset[[name for name, each in dataset.items() if each.dtype.kind in "biuf" and each.dims[:2] == SAMPLE]]
    words = {name: each.values.astype(str) for name, each in bare.coords.items() if each.dtype.kind in "OT"}
    numbers = {dim: np.arange(bare.sizes[dim]) for dim in SAMPLE}
    return bare.assign_coords(words | numbers).drop_attrs().load()


def _checked(posterior: xr.Dataset, model: pm.Model) -> xr.Dataset:
    if lacking := [each.name for each in model.deterministics if each.name not in posterior]:
        raise DataError(
            f"The posterior lacks {listing(lacking, quote=True)}. Sample the model that build() made of these records, "
            "and keep all its variables."
        )
    if not set(SAMPLE) <= set(posterior.dims) or posterior.sizes["draw"] < _LEAST_DRAWS:
        raise DataError(f"The posterior needs the dimensions chain and draw, with {_LEAST_DRAWS} draws or more.")
    posterior = _bare(posterior.transpose(*SAMPLE, ...))
    for variable in model.deterministics:
        dims = tuple(model.named_vars_to_dims.get(variable.name, ()))
        draws = posterior[variable.name]
        wanted = [list(map(str, model.coords[dim])) for dim in dims]
        if draws.dims[2:] != dims or [list(map(str, draws.get_index(dim))) for dim in dims] != wanted:
            raise DataError(
                f"The draws of {variable.name!r} are not those of this model and these records, in which it has "
                + (
                    " by ".join(f"{dim} [{listing(each, 6)}]" for dim, each in zip(dims, wanted, strict=True))
                    or "one value"
                )
                + "."
            )
        if not np.isfinite(draws).all():
            raise DataError(f"Some draws of {variable.name!r} are not finite.")
    return posterior


def _log_likelihood(posterior: xr.Dataset, model: pm.Model) -> float:
    """At the mean of the free variables; NaN if the user has replaced some of those."""
    if not all(rv.name in posterior for rv in model.free_RVs):
        return np.nan
    centre = {}
    for rv in model.free_RVs:
        mean = pt.constant(posterior[rv.name].mean(SAMPLE).values)
        transform = model.rvs_to_transforms[rv]
        centre[model.rvs_to_values[rv]] = mean if transform is None else transform.forward(mean, *rv.owner.inputs)
    with GRAPHS:
        return float(uncompiled([graph_replace(model.logp(model.observed_RVs), centre, strict=False)])()[0])


def adopted(idata: Any, model: pm.Model) -> xr.DataTree:
    """With the posterior and the sampler's statistics of ``idata``, and the attributes of a fit."""
    posterior = idata if isinstance(idata, xr.Dataset) else _group(idata, "posterior")
    if posterior is None:
        raise DataError(
            f"from_posterior takes what pm.sample returns, and then the records, not {type(idata).__name__}."
        )
    groups = {"posterior": _checked(posterior, model)}
    if (statistics := _group(idata, "sample_stats")) is not None and "diverging" in statistics:
        groups["sample_stats"] = _bare(statistics)
    tree = xr.DataTree.from_dict(groups)
    sizes = [
        np.prod([len(model.coords[dim]) for dim in model.named_vars_to_dims.get(rv.name, ())], dtype=int)
        for rv in model.free_RVs
        if not rv.name.endswith("_latent")
    ]
    tree.attrs = {"method": "pymc", "seed": "0", "parameters": int(sum(sizes))}
    tree.attrs["log_likelihood"] = _log_likelihood(groups["posterior"], model)
    keep_phrases(tree, [label for labels in model.coords.values() for label in labels or ()])
    return tree

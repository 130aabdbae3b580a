"""A fit with the groups that ArviZ reads: observed data, pointwise log-likelihood and posterior predictive draws."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from rekka.inference.summary import SAMPLE
from rekka.models.base.batches import check_size
from rekka.models.base.leaving_out import LeftOutUnits
from rekka.records.base import Records

_NEGLIGIBLE = 1e-10


class Replicates(NamedTuple):
    """One outcome of each observation, and a new one under each draw, shaped (draw, observation).

    Attributes:
        unit: What an observation is called.
        given: Other facts of each observation, on which its outcome is conditioned.
    """

    name: str
    unit: str
    observed: np.ndarray
    drawn: np.ndarray
    given: Mapping[str, np.ndarray] = {}


def each_observation(records: Records, draws: int) -> np.ndarray:
    """The positions of the records' observations, each as many times as its weight says."""
    check_size(draws * len(records))
    return np.repeat(np.arange(len(records.observations)), records.observations["weight"].to_numpy(np.int64))


def _varying(log_likelihood: np.ndarray) -> np.ndarray:
    """ArviZ's ``loo`` fails on a unit that is the same in every draw, as a certain one is. Those lose up to 1e-10."""
    is_constant = np.ptp(log_likelihood, axis=0) < _NEGLIGIBLE
    return log_likelihood - _NEGLIGIBLE * np.outer(np.random.default_rng(0).random(len(log_likelihood)), is_constant)


def exported(idata: xr.DataTree, units: LeftOutUnits | None, replicates: list[Replicates]) -> Any:
    """A DataTree; or under ArviZ 0, which has its own class, an InferenceData."""
    groups = {name: idata[name].to_dataset().copy() for name in ("posterior", "sample_stats") if name in idata}
    samples = groups["posterior"][list(SAMPLE)].coords

    def by_draw(values: np.ndarray, dim: str) -> xr.DataArray:
        shape = (*(samples.sizes[each] for each in SAMPLE), -1)
        return xr.DataArray(values.reshape(shape), {**samples, dim: np.arange(values.shape[-1])}, (*SAMPLE, dim))

    def by_observation(values: np.ndarray, dim: str) -> xr.DataArray:
        return xr.DataArray(values, {dim: np.arange(len(values))}, dim)

    variables = {
        "observed_data": {x.name: by_observation(x.observed, x.unit) for x in replicates},
        "posterior_predictive": {x.name: by_draw(x.drawn, x.unit) for x in replicates},
        "constant_data": {name: by_observation(each, x.unit) for x in replicates for name, each in x.given.items()},
    }
    if units is not None:
        check_size(samples.sizes["chain"] * samples.sizes["draw"] * units.copies.sum())
        values = _varying(np.hstack(list(units.batches)))[
            :, np.repeat(units.inverse_index, units.copies.astype(np.int64))
        ]
        alike = [x for x in replicates[:1] if x.unit == units.unit and len(x.observed) == values.shape[1]]
        dim = units.unit if alike or all(x.unit != units.unit for x in replicates) else "unit"
        variables["log_likelihood"] = {replicates[0].name if replicates else "records": by_draw(values, dim)}
    groups |= {name: xr.Dataset(each) for name, each in variables.items() if each}
    if int(version("arviz").partition(".")[0]) >= 1:
        return xr.DataTree.from_dict(groups)
    import arviz

    return arviz.InferenceData(**groups)

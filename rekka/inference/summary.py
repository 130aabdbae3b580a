"""Draws reduced to tables."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import NormalDist
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.geweke import geweke_z
from rekka.messages.errors import DataError
from rekka.support.hints import Range
from rekka.tables.translation import own_table

SAMPLE = ("chain", "draw")
BY_CHAINS = ("nuts", "pymc")  # The methods whose draws are Markov chains.
POSITIVE = (0.0, math.inf)
SHARE = (0.0, 1.0)
_UNBOUNDED = (-math.inf, math.inf)


def tails(probability: float) -> tuple[float, float]:
    """The quantiles that bound a central interval."""
    if not 0 < probability < 1:
        raise DataError(f"A probability must lie between 0 and 1, not {probability!r}.")
    return (1 - probability) / 2, (1 + probability) / 2


def bands(prediction: xr.DataArray, probability: float = 0.9) -> pd.DataFrame:
    """The ``mean``, ``median`` and central credible interval (``lower``, ``upper``) of a prediction.

    There is a row for each combination of its labels other than ``chain`` and ``draw``.
    """
    low, high = tails(probability)
    prediction = prediction.transpose(*SAMPLE, ...)
    draws = prediction.values.reshape(prediction.sizes["chain"] * prediction.sizes["draw"], -1)
    indexes = [prediction.get_index(dim) for dim in prediction.dims[2:]] or [pd.Index([prediction.name])]
    if len(indexes) > 1:
        indexes = [pd.MultiIndex.from_product([i.to_flat_index() for i in indexes], names=prediction.dims[2:])]
    method: Literal["nearest", "linear"] = "nearest" if np.isinf(draws).any() else "linear"  # As for endless lives.
    columns = [draws.mean(axis=0), *np.quantile(draws, [0.5, low, high], axis=0, method=method)]
    return own_table(pd.DataFrame(dict(zip(("mean", "median", "lower", "upper"), columns, strict=True)), indexes[0]))


def element_label(name: str, element: Sequence[object]) -> str:
    """Such as ``beta[7, Intercept]``."""
    return f"{name}[{', '.join(map(str, element))}]" if element else name


def flatten(dataset: xr.Dataset, names: Iterable[str]) -> tuple[list[str], np.ndarray]:
    """A label and a (chain, draw) array for each element of the named variables."""
    labels = []
    blocks = []
    for name in names:
        variable = dataset[name].transpose(..., *SAMPLE)
        elements = itertools.product(*(variable.get_index(dim) for dim in variable.dims[:-2]))
        labels += [element_label(name, element) for element in elements]
        blocks.append(variable.values.reshape(-1, *variable.shape[-2:]))
    return labels, np.concatenate(blocks)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Ranks as normal quantiles, as R-hat uses, so that a heavy tail does not look like drift."""
    import scipy.stats  # Here, since it is slow to import and only NUTS needs it.

    ranks = scipy.stats.rankdata(draws.reshape(len(draws), -1), axis=1)
    return scipy.special.ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(draws.shape)


def _convergence(draws: np.ndarray) -> dict[str, np.ndarray]:
    from arviz_stats.base import array_stats

    chains, n = draws.shape[1:]
    halves = draws if chains > 1 else draws[..., : n // 2 * 2].reshape(len(draws), 2, -1)
    return {
        "r_hat": array_stats.rhat(halves),
        "ess_bulk": array_stats.ess(draws, method="bulk"),
        "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
        "geweke_z": geweke_z(_normal_scores(draws)),
    }


def summarise(
    idata: xr.DataTree, names: Iterable[str], probability: float = 0.9, ranges: Mapping[str, Range] | None = None
) -> pd.DataFrame:
    """One row for each parameter. Those that are fixed, such as terms that a formula omits, are not listed.

    An interval from a standard error stays within its variable's entry in ``ranges``.
    """
    names = list(names)
    method = idata.attrs["method"]
    low, high = tails(probability)
    labels, draws = flatten(idata["posterior"].to_dataset(), names)
    if method == "mle":
        error = flatten(idata["standard_errors"].to_dataset().expand_dims(SAMPLE), names)[1].ravel()
        free = error != 0
        estimate = draws.ravel()[free]
        error = error[free]
        reach = NormalDist().inv_cdf(high) * error
        bounds = [(ranges or {}).get(name, _UNBOUNDED) for name in names]
        least, most = np.repeat(bounds, [idata["posterior"][name].size for name in names], axis=0)[free].T
        lower, upper = np.clip([estimate - reach, estimate + reach], least, most)
        columns = {"mean": estimate, "sd": error, "lower": lower, "upper": upper, "t": estimate / error}
    else:
        free = (np.ptp(draws, axis=(1, 2)) > 0) | (method == "given") | (draws[0].size == 1)
        draws = draws[free]
        lower, upper = np.quantile(draws, [low, high], axis=(1, 2))
        columns = {
            "mean": draws.mean(axis=(1, 2)),
            "sd": draws.std(axis=(1, 2)),
            "lower": lower,
            "upper": upper,
        }
        if method in BY_CHAINS:
            columns |= _convergence(draws)
    return own_table(pd.DataFrame(columns, pd.Index(np.array(labels)[free], name="parameter")))

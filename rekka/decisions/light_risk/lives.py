"""The lives of a tunnel's lamps, as `darkness_kernel` takes them: Weibull parameters, or tables of any other."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import scipy.special
import xarray as xr

from rekka.decisions.renewals import share_that_fail
from rekka.inference.summary import SAMPLE
from rekka.kernels.tunnel.darkness import LIFE_LOGITS
from rekka.messages.errors import DataError, warn
from rekka.messages.wording import listing
from rekka.models.base.batches import check_size
from rekka.models.base.protocols import PredictsLives
from rekka.models.lifetimes.distributions import WeibullLife
from rekka.records.distinct import distinct_rows
from rekka.tables.cells import find_column

LampFits: TypeAlias = PredictsLives | Mapping[str, PredictsLives | None]
_NEVER_FAILS = np.array([[[-1e300, 1.0]]])  # The log rate and shape of such a lamp.
_TABULATED_DRAWS = 400


def _weibull_draws(life: WeibullLife, draws: int) -> np.ndarray:
    """The log rate and the shape of each row, shaped (draw, row, 2)."""
    parameters = xr.broadcast(life.log_rate, life.shape)
    return np.stack([x.transpose(*SAMPLE, ...).values.reshape(draws, -1) for x in parameters], axis=-1)


def _tables(fit: PredictsLives, at: pd.DataFrame) -> np.ndarray:
    """Shaped (draw, row, 1 + logit): the share that ever fail, and the logarithms of their lives."""
    fit = fit.thin(_TABULATED_DRAWS)
    check_size(fit.n_draws * len(at) * len(LIFE_LOGITS))
    life = fit.life_distribution(at)
    failing = share_that_fail(life)
    ages = life.quantile(failing * xr.DataArray(scipy.special.expit(LIFE_LOGITS), dims="logit"))
    log_ages, shares = (
        x.transpose(*SAMPLE, ..., "logit").values.reshape(fit.n_draws, len(at), -1)
        for x in xr.broadcast(xr.ufuncs.log(ages.clip(1e-300, 1e300)), failing)
    )
    return np.concatenate([shares[..., :1], log_ages], axis=-1)


def lamp_cases(fits: LampFits, lamps: pd.DataFrame) -> tuple[list[tuple[PredictsLives, pd.DataFrame]], np.ndarray]:
    """Each fit with its distinct lamps; and the index of each lamp among them all, from 1, or 0 if it never fails."""
    types = sorted(set(lamps["type"]))
    if not isinstance(fits, Mapping):
        lamps_by_fit = [(fits, np.ones(len(lamps), bool))]
    elif set(types) - fits.keys():
        raise DataError(f"lamps needs a fit of lifetimes, or None, for each type: {listing(types, quote=True)}.")
    else:
        if unknown := [name for name in fits if name not in types]:
            warn(
                "unknown-lamp-types",
                "The tunnel has no lamps of the type {names}. Its types are {types}.",
                names=listing(unknown, quote=True),
                types=listing(types, quote=True),
            )
        lamps_by_fit = [(fit, lamps["type"] == name) for name in types if (fit := fits[name]) is not None]
    cases: list[tuple[PredictsLives, pd.DataFrame]] = []
    life_index = np.zeros(len(lamps), np.int64)
    for fit, rows in lamps_by_fit:
        if not isinstance(fit, PredictsLives):
            raise DataError(f"lamps must be a Weibull fit, or another of lifetimes, not {type(fit).__name__}.")
        at = pd.DataFrame({name: find_column(lamps, name) for name in fit.needed_columns}, lamps.index)[rows]
        distinct, inverse_index = distinct_rows([column for _, column in at.items()], len(at))
        life_index[rows] = 1 + sum(len(each) for _, each in cases) + inverse_index
        cases.append((fit, at.iloc[distinct]))
    return cases, life_index


def lamp_lives(fits: LampFits, lamps: pd.DataFrame) -> tuple[list[np.ndarray], np.ndarray]:
    """The laws of the `lamp_cases`, after one that never fails; and each lamp's index."""
    cases, life_index = lamp_cases(fits, lamps)
    lives = [(fit.life_distribution(at), fit.n_draws) for fit, at in cases]
    weibull = [_weibull_draws(life, draws) for life, draws in lives if isinstance(life, WeibullLife)]
    if len(weibull) == len(cases):
        return [_NEVER_FAILS, *weibull], life_index
    return [np.zeros((1, 1, 1 + len(LIFE_LOGITS))), *(_tables(fit, at) for fit, at in cases)], life_index

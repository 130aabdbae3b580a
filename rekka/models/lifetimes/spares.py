"""The distribution of the number of failures among many units, when each that fails is replaced by a new one."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from rekka import limits
from rekka.inference.summary import SAMPLE
from rekka.models.base.batches import check_size
from rekka.models.base.fit import Fit
from rekka.models.base.protocols import LifeDistribution

_STEPS_IN_A_LIFE = 40
_FEWEST_STEPS = 16
_MOST_LIVES = 50  # Within one interval.
_NEGLIGIBLE = 1e-10
_FREQUENCIES = 64  # In a window of 20 standard deviations, the others are below 1e-80.


class _Total(NamedTuple):
    """The probability that the number of failures is at most ``least``, ``least + 1``, and so on."""

    least: int
    cumulative: np.ndarray

    def at_most(self, counts: np.ndarray) -> np.ndarray:
        return np.interp(counts, self.least + np.arange(len(self.cumulative)), self.cumulative, left=0, right=1)


def steps_for(remaining: LifeDistribution, new: LifeDistribution, interval: float) -> int:
    """Of the grid of times on which lives are added up. Worn units, which fail early in a step, need a finer one."""
    left, life = (float(each.quantile(xr.DataArray(0.5)).median(SAMPLE).min()) for each in (remaining, new))
    limits.check(interval / life, _MOST_LIVES, "lives within the interval", "Check that it is in the lives' unit.")
    return max(int(_STEPS_IN_A_LIFE * interval / np.clip(4 * left, life / 10, life)), _FEWEST_STEPS)


def _failed(life: LifeDistribution, times: np.ndarray) -> np.ndarray:
    log_survival = life.log_survival(xr.DataArray(times, dims="time")).transpose(*SAMPLE, ..., "time")
    return -np.expm1(log_survival.values).reshape(log_survival.shape[0] * log_survival.shape[1], -1, len(times))


def failures_of_each(remaining: LifeDistribution, new: LifeDistribution, interval: float, steps: int) -> np.ndarray:
    """The probability of 0, 1, 2, ... failures in each unit's place, shaped (draw, row, count).

    Each failure's time is the last one's plus a new life. The last is taken at the middle of its step of the grid.
    """
    ends = interval * np.arange(1, steps + 1) / steps
    by_then = _failed(remaining, ends)
    next_life = np.fft.rfft(_failed(new, ends - interval / steps / 2), 2 * steps)
    at_least = [np.ones(by_then.shape[:2])]
    while at_least[-1].max() > _NEGLIGIBLE:
        limits.check(len(at_least), 20 * _MOST_LIVES, "failures in one unit's place")
        at_least.append(by_then[..., -1].clip(0, at_least[-1]))
        by_then = np.fft.irfft(np.fft.rfft(np.diff(by_then, prepend=0), 2 * steps) * next_life)[..., :steps]
    return -np.diff(np.stack(at_least, axis=-1), append=0)


def _total_of(chances: np.ndarray, copies: np.ndarray) -> _Total:
    """Of independent units, from (row, count) ``chances``. It inverts their characteristic function around the mean."""
    counts = np.arange(chances.shape[1])
    means = chances @ counts
    spread = np.sqrt(max(copies @ (chances @ counts**2 - means**2), 0))
    reach = int(10 * spread) + min(len(counts), 20) + 10
    least = max(int(copies @ means) - reach, 0)
    size = 2 * reach
    turns = -2j * np.pi * np.arange(min(reach + 1, _FREQUENCIES)) / size
    characteristic = np.prod((chances @ np.exp(np.outer(counts, turns))) ** copies[:, None], axis=0)
    return _Total(least, np.fft.irfft(characteristic * np.exp(-turns * least), size).cumsum().clip(0, 1))


def stock_for(fit: Fit[Any], by_batch: list[np.ndarray], copies: np.ndarray, risk: xr.DataArray) -> xr.Dataset:
    """The result of `LifetimeFit.spares`, from `failures_of_each` for batches of rows."""
    most = max(each.shape[-1] for each in by_batch)
    check_size(fit.n_draws * len(copies) * most)
    chances = np.concatenate([np.pad(x, [(0, 0), (0, 0), (0, most - x.shape[-1])]) for x in by_batch], axis=1)
    totals = [_total_of(each, copies) for each in chances]
    counts = np.arange(min(x.least for x in totals), max(x.least + len(x.cumulative) for x in totals) + 1)
    enough = sum(total.at_most(counts) for total in totals) / len(totals)
    stock = risk.copy(data=counts[(enough >= 1 - risk.values[..., None]).argmax(axis=-1)])
    shortage = [1 - total.at_most(stock.values) for total in totals]
    variables = {
        "stock": stock,
        "failures": fit.by_draw(chances @ np.arange(most) @ copies, "failures"),
        "shortage": fit.by_draw(shortage, "shortage", **{str(dim): risk.values for dim in risk.dims}),
    }
    return xr.Dataset(variables)

"""Assets simulated event by event, with no use of the library's chains."""

import numpy as np
import pandas as pd
import scipy.special


def stays(family, shape, means, assets, rng):
    """(asset, state), exactly gamma or Weibull."""
    size = (assets, np.shape(means)[-1])
    if family == "gamma":
        return means * rng.gamma(shape, 1 / np.asarray(shape), size)
    return means * rng.weibull(shape, size) / scipy.special.gamma(1 + 1 / np.asarray(shape))


def inspected(moves, ages, year=2000):
    """The ratings, from 1, of assets that worsen at the ages ``moves``. Each is first seen in ``year``."""
    rating = 1 + (moves[:, None, :] <= ages[:, :, None]).sum(axis=2)
    table = {"asset": np.repeat(np.arange(len(ages)), ages.shape[1]), "time": (year + ages - ages[:, :1]).ravel()}
    return pd.DataFrame(table | {"age": ages.ravel(), "rating": rating.ravel()})


def maintained(hazard, repair_rate, result, times, rng, dated=0.0, idle=0.0):
    """Ratings from 1, with the date of the last dated work. The rates have a row for each asset."""
    rows = []
    for asset, (down, up) in enumerate(zip(hazard, repair_rate, strict=True)):
        state = rng.integers(len(down) + 1)
        now = times[0]
        work = np.nan
        for time in times:
            while True:
                rates = np.array([np.append(down, 0)[state], np.append(0, up)[state], idle])
                now += rng.exponential(1 / rates.sum())
                if now > time:
                    break
                event = np.searchsorted(rates.cumsum(), rng.random() * rates.sum())
                if event == 2 or (event == 1 and rng.random() < dated):
                    work = now
                if event == 0:
                    state += 1
                elif event == 1:
                    state = rng.choice(len(down), p=result[state - 1])
            now = time
            rows.append((asset, time, state + 1, work))
    return pd.DataFrame(rows, columns=["asset", "time", "rating", "work"])


def failing(generator, assets, times, rng, dated=1.0):
    """Ratings from "1" of new assets. The share ``dated`` of entries to the worst state have a row, rated "F"."""
    leaving = -generator.diagonal()
    rows = []
    for asset in range(assets):
        state = 0
        due = times[0] + rng.exponential(1 / leaving[0])
        for time in times:
            while due < time:
                state = rng.choice(len(leaving), p=generator[state].clip(min=0) / leaving[state])
                if state == len(leaving) - 1 and rng.random() < dated:
                    rows.append((asset, due, "F"))
                due += rng.exponential(1 / leaving[state])
            rows.append((asset, time, str(state + 1)))
    return pd.DataFrame(rows, columns=["asset", "time", "rating"])

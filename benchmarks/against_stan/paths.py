"""Degradation paths: an index from 0 to 100, read five times on each of 300 assets."""

import itertools

import numpy as np
import scipy.special

from benchmarks.against_stan.contest import data_of, mean, report, run_rekka, run_stan
from benchmarks.models import VISITS, degradation_path

NAMES = ["beta", "theta", "power", "speed_spread", "margin", "wild", "level_spread", "noise", "wander"]
MOST_WILD = 2  # Of an asset's visits. Three of five would befall one asset in 100,000.
BLUR_AT_BOUNDS = 0.05


def priors(given):
    """The mean and standard deviation of each of the program's free parameters."""
    coefficients = np.column_stack([given["prior_centre"].ravel(), np.diag(given["prior_spread"])])
    margin, noise = ([given[f"{name}_prior_mean"][0], given[f"{name}_prior_sd"][0]] for name in ("margin", "noise"))
    rows = [given["power_prior"], given["speed_spread_prior"], margin, given["wild_prior"], given["scatter_prior"]]
    return np.vstack([coefficients, *rows, noise, given["wander_prior"]]).T


def wild_sets(visits):
    sets = [wild for count in range(MOST_WILD + 1) for wild in itertools.combinations(range(1, visits + 1), count)]
    return {
        "sets": len(sets),
        "sound_count": [visits - len(wild) for wild in sets],
        "sound_first": [sorted(range(1, visits + 1), key=wild.__contains__) for wild in sets],
    }


def stan_data(given):
    visits = len(VISITS["times"])
    reading = given["value"].reshape(-1, visits)
    age = given["visit_offset"].reshape(-1, visits)
    assert (age == age[0]).all()
    is_at_bound = (reading <= given["least"]) | (reading >= given["most"])
    patterns, pattern, counts = np.unique(is_at_bound, axis=0, return_inverse=True, return_counts=True)
    prior_mean, prior_sd = priors(given)
    return wild_sets(visits) | {
        "assets": len(reading),
        "visits": visits,
        "age": age[0],
        "reading": reading[np.argsort(pattern)],
        "patterns": len(patterns),
        "first": np.cumsum([1, *counts]),
        "blur_variance": patterns * (BLUR_AT_BOUNDS * (given["high"] - given["low"])) ** 2,
        **{name: given[name] for name in ("least", "most", "low", "high")},
        "direction": given["sign"],
        "log_typical_age": given["log_typical_age"][0],
        "prior_mean": prior_mean,
        "prior_sd": prior_sd,
    }


def start(fit, data):
    """The parameters at rekka's means, and each asset at the median speed of its readings."""
    at = {name: mean(fit, name).item() for name in NAMES}
    free = [
        at["beta"] - (1 - at["power"]) * data["log_typical_age"],
        at["theta"],
        *np.log([at["power"], at["speed_spread"], at["margin"]]),
        scipy.special.logit(at["wild"]),
        *np.log([np.hypot(at["level_spread"], at["noise"]), at["noise"] / at["level_spread"], at["wander"]]),
    ]
    speed = np.median(data["direction"] * (data["reading"] - at["theta"]) / data["age"], axis=1)
    log_speed = np.log(np.maximum(speed, np.exp(free[0] - 3 * at["speed_spread"])))
    return {"standard": (free - data["prior_mean"]) / data["prior_sd"], "log_speed": log_speed}


def main():
    model, records = degradation_path(1)
    fit, ours = run_rekka(model, records)
    data = stan_data(data_of(model, records))
    report(fit, ours, run_stan("paths", data, start(fit, data), chains=2, draws=1500), NAMES)

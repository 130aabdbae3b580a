"""What several benchmarks use: a timer, and simulated records."""

import time

import numpy as np
import pandas as pd

import rekka

FORMULA = "~ x1 + x2 + x3"
SCALE = [1, 2, 3, 4, 5]


def timed(function, *arguments, **options):
    """The result of a call, and the seconds that it took."""
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began


def truth():
    slopes = [[0.3, -0.2, 0.1], [0.2, 0.1, -0.1], [-0.1, 0.25, 0.2], [0.15, -0.1, 0.3]]
    beta = np.column_stack([np.log([0.25, 0.15, 0.1, 0.07]), slopes])
    return rekka.MarkovHazard(FORMULA).with_parameters(beta=beta, scale=SCALE)


def base_case(pairs=20_000, seed=1):
    """One pair for each asset, with 5 states and 3 continuous covariates, so that no rows collapse."""
    rng = np.random.default_rng(seed)
    at = pd.DataFrame(rng.normal(size=(pairs, 3)), columns=["x1", "x2", "x3"])
    times = np.outer(rng.uniform(2, 8, pairs), [0, 1])
    return truth().simulate(at, times=times, rating=rng.integers(1, 5, pairs), seed=seed)

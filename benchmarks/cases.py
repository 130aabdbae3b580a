"""What several benchmarks use: a timer, and simulated records."""

import multiprocessing
import os
import re
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import rekka

FORMULA = "~ x1 + x2 + x3"
SCALE = [1, 2, 3, 4, 5]
REAL_DATA = Path(os.environ.get("REKKA_REAL_DATA", "../shared/data"))


def timed(function, *arguments, **options):
    """The result of a call, and the seconds that it took."""
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_gigabytes():
    """Of this process alone. On Linux, getrusage would include its parent's peak."""
    if sys.platform == "linux":
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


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


def towns():
    """The decks of Massachusetts, with their 329 towns; or None where that file is absent."""
    path = REAL_DATA / "massachusetts_bridges.csv"
    if not path.exists():
        return None
    with warnings.catch_warnings(action="ignore", category=rekka.DataWarning):
        columns = {"asset": "bridgeID", "time": "data_year", "rating": "deck"}
        table = rekka.read_table(path).dropna(subset="town")
        return rekka.Inspections(table, **columns, scale=[9, 8, 7, 6, 5, (4, 3, 2, 1)], missing=[0])

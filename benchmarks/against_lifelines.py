"""Weibull regression of 100,000 truncated and censored lifetimes. `make bench` sets up lifelines for it."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import rekka
from benchmarks.cases import FORMULA, timed

ROWS = 100_000


def lifetimes():
    rng = np.random.default_rng(0)
    table, entry = pd.DataFrame(rng.normal(size=(ROWS, 3)), columns=["x1", "x2", "x3"]), rng.uniform(0, 15, ROWS)
    life = (entry**2.5 + rng.standard_exponential(ROWS) * np.exp(8 - table @ [0.3, -0.2, 0.1])) ** (1 / 2.5)
    end = entry + rng.uniform(5, 25, ROWS)
    return table.assign(time=np.minimum(life, end), event=(life < end) * 1, entry=entry)


def fitted(table):
    records = rekka.Lifetimes(table, time="time", event="event", entry="entry")
    return rekka.WeibullHazard(FORMULA).fit(records, method="mle")


def main():
    table = lifetimes()
    fit = fitted(table)  # Imports and compilation.
    ours = np.median([timed(fitted, table)[1] for _ in range(3)])
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "lifetimes.csv"), index=False)
        printed = subprocess.check_output(
            [os.environ["REKKA_LIFELINES_PYTHON"], Path(__file__).with_name("weibull_lifelines.py"), path]
        )
    theirs, log_likelihood = map(float, printed.split())
    print(f"rekka     {ours:5.2f} s, log-likelihood {fit.log_likelihood:.3f}")
    print(f"lifelines {theirs:5.2f} s, log-likelihood {log_likelihood:.3f}; {theirs / ours:.1f} times as long")


if __name__ == "__main__":
    main()

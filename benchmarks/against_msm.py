"""Maximum likelihood with standard errors for a model of mistaken ratings, by rekka and by R's msm."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import rekka

ASSETS, MODEL = 3000, rekka.HiddenMarkovHazard("~ x", errors="neighbours")


def histories():
    """Six ratings of each asset after its installation, at uneven times and with a continuous covariate."""
    rng = np.random.default_rng(0)
    truth = MODEL.with_parameters(
        beta=[[-1.5, 0.4], [-2.0, -0.3], [-2.3, 0.2]],
        misrating=[[0.9, 0.1, 0, 0], [0.05, 0.8, 0.15, 0], [0, 0.2, 0.7, 0.1], [0, 0, 0.08, 0.92]],
        scale=[1, 2, 3, 4],
    )
    times = np.cumsum(rng.uniform(2, 4, (ASSETS, 7)), axis=1).round(2)
    return truth.simulate({"x": rng.normal(size=ASSETS)}, times=times, seed=0)


def run_msm(records):
    table = records.table.assign(new=0)
    installations = table.drop_duplicates("asset").assign(time=lambda t: t["installed"], rating=1, new=1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "visits.csv")
        pd.concat([installations, table]).sort_values(["asset", "time"]).to_csv(path, index=False)
        printed = subprocess.check_output(["Rscript", Path(__file__).with_name("hidden.R"), path], text=True)
    return map(float, printed.split())


def main():
    records = histories()
    MODEL.fit(records, method="mle")  # Imports and compilation.
    began = time.perf_counter()
    fit = MODEL.fit(records, method="mle")
    ours, (theirs, log_likelihood) = time.perf_counter() - began, run_msm(records)
    print(f"rekka {ours:6.2f} s, log-likelihood {fit.log_likelihood:.3f}")
    print(f"msm   {theirs:6.2f} s, log-likelihood {log_likelihood:.3f}")
    print(f"rekka is {theirs / ours:.0f} times as fast.")


if __name__ == "__main__":
    main()

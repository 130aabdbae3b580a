"""Maximum likelihood with standard errors, and a whole posterior from the command line, against R's msm."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import rekka
from benchmarks.cases import FORMULA, SCALE, base_case, timed, truth

ASSETS, MODEL = 3000, rekka.HiddenMarkovHazard("~ x", errors="neighbours")
MAINTAINED = rekka.MaintainedMarkovHazard(FORMULA, repair=FORMULA)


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


def maintained_case(pairs=20_000):
    """The base case with repairs from each rating to each better one, whose rates depend on the covariates too."""
    rng = np.random.default_rng(1)
    slopes = [[0.1, 0.2, -0.1], [0.2, -0.1, 0.1], [-0.2, 0.1, 0.1], [0.1, 0.1, -0.2]]
    known = MAINTAINED.with_parameters(
        beta=truth().posterior["beta"].values,
        repair_beta=np.column_stack([np.log([0.02, 0.04, 0.08, 0.15]), slopes]),
        repair_result=[[1, 0, 0, 0], [0.5, 0.5, 0, 0], [0.4, 0.3, 0.3, 0], [0.4, 0.2, 0.2, 0.2]],
        scale=SCALE,
    )
    at = pd.DataFrame(rng.normal(size=(pairs, 3)), columns=["x1", "x2", "x3"])
    return known.simulate(
        at, times=np.outer(rng.uniform(2, 8, pairs), [0, 1]), rating=rng.integers(1, 6, pairs), seed=1
    )


def contest(model, records, table, path):
    """Prints the comparison, and returns msm's seconds."""
    table.sort_values(["asset", "time"]).to_csv(path, index=False)
    model.fit(records, method="mle")  # Imports and compilation.
    fit, ours = timed(model.fit, records, method="mle")
    printed = subprocess.check_output(["Rscript", Path(__file__).with_name("markov.R"), path, model.formula], text=True)
    theirs, log_likelihood = map(float, printed.split())
    print(f"{model!r}\nrekka {ours:6.2f} s, log-likelihood {fit.log_likelihood:.3f}")
    print(f"msm   {theirs:6.2f} s, log-likelihood {log_likelihood:.3f}; {theirs / ours:.0f} times as long")
    return theirs


def main():
    with tempfile.TemporaryDirectory() as folder:
        path, records = Path(folder, "visits.csv"), base_case()
        theirs = contest(rekka.MarkovHazard(FORMULA), records, records.table, path)
        flags = ["--asset", "asset", "--time", "time", "--rating", "rating", "--scale", "1,2,3,4,5"]
        command = [sys.executable, "-m", "rekka", "fit", path, *flags, "--formula", FORMULA]
        subprocess.check_output(command)  # Warms the disk cache.
        printed, whole = timed(subprocess.check_output, command, text=True)
        print(f"rekka fit, from the file to a posterior: {whole:.1f} s, {whole / theirs:.2f} of msm's time.")
        print(f"It passed every check: {'passed every check' in printed}.")

        records = histories()
        table = records.table.assign(new=0)
        installations = table.drop_duplicates("asset").assign(time=lambda t: t["installed"], rating=1, new=1)
        contest(MODEL, records, pd.concat([installations, table]), path)

        records = maintained_case()
        contest(MAINTAINED, records, records.table.assign(repairs=1), path)


if __name__ == "__main__":
    main()

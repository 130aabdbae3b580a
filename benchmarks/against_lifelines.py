"""Regressions of 100,000 truncated and censored lifetimes, in each family that lifelines has too.

`make bench` sets up lifelines for it.
"""

import os
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import rekka
from benchmarks.cases import FORMULA, timed

ROWS = 100_000
CONTESTS = [
    (rekka.WeibullHazard(FORMULA), "WeibullAFTFitter"),
    (rekka.AcceleratedLife(FORMULA, family="weibull"), "WeibullAFTFitter"),
    (rekka.AcceleratedLife(FORMULA, family="lognormal"), "LogNormalAFTFitter"),
    (rekka.AcceleratedLife(FORMULA, family="loglogistic"), "LogLogisticAFTFitter"),
]


def lifetimes():
    rng = np.random.default_rng(0)
    table, entry = pd.DataFrame(rng.normal(size=(ROWS, 3)), columns=["x1", "x2", "x3"]), rng.uniform(0, 15, ROWS)
    life = (entry**2.5 + rng.standard_exponential(ROWS) * np.exp(8 - table @ [0.3, -0.2, 0.1])) ** (1 / 2.5)
    end = entry + rng.uniform(5, 25, ROWS)
    return table.assign(time=np.minimum(life, end), event=(life < end) * 1, entry=entry)


def fitted(model, table):
    return model.fit(rekka.Lifetimes(table, time="time", event="event", entry="entry"), method="mle")


def run_lifelines(fitter, table):
    """Its seconds, and its log-likelihood."""
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "lifetimes.csv"), index=False)
        script = Path(__file__).with_name("lifelines_fit.py")
        return map(float, subprocess.check_output([os.environ["REKKA_LIFELINES_PYTHON"], script, fitter, path]).split())


def main():
    warnings.simplefilter("ignore", rekka.ModelWarning)  # The lives are Weibull, and the other families say so.
    table = lifetimes()
    for model, fitter in CONTESTS:
        fit = fitted(model, table)  # Imports and compilation.
        ours = np.median([timed(fitted, model, table)[1] for _ in range(5)])
        theirs, log_likelihood = run_lifelines(fitter, table)
        print(f"{model!r}\nrekka     {ours:5.2f} s, log-likelihood {fit.log_likelihood:.3f}")
        print(f"lifelines {theirs:5.2f} s, log-likelihood {log_likelihood:.3f}; {theirs / ours:.1f} times as long")


if __name__ == "__main__":
    main()

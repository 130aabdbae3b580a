"""A Laplace fit, with its importance check, of 700,000 bridges and of a tenth as many. No two pairs are equal."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import rekka
from benchmarks.cases import FORMULA, SCALE, base_case, in_new_process, peak_gigabytes, timed, truth


def write(path, bridges):
    rng = np.random.default_rng(0)
    at = pd.DataFrame(rng.normal(size=(bridges, 3)), columns=["x1", "x2", "x3"])
    times = 2000 + rng.uniform(1, 3, (bridges, 11)).cumsum(axis=1)
    truth().simulate(at, times=times, rating=rng.integers(1, 4, bridges), seed=0).table.to_parquet(path)


def measure(path):
    model = rekka.MarkovHazard(FORMULA)
    model.fit(base_case(), method="laplace", seed=1)  # Imports and compilation.
    records = rekka.Inspections(rekka.read_table(path), asset="asset", time="time", rating="rating", scale=SCALE)
    fit, seconds = timed(model.fit, records, method="laplace", seed=1)
    print(
        f"{len(records):9,} pairs: {seconds:5.1f} s, {peak_gigabytes():.2f} GB, "
        f"Pareto k {fit.idata.attrs['pareto_k']:.2f}"
    )
    return seconds


def main():
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for bridges in (70_000, 700_000):
            in_new_process(write, path := Path(folder, "inspections.parquet"), bridges)
            seconds.append(in_new_process(measure, path))
    print(f"Ten times the pairs take {seconds[1] / seconds[0]:.1f} times as long.")


if __name__ == "__main__":
    main()

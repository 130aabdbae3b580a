"""Reading and pairing a national inventory's inspections, beside a bare pandas.read_csv of the same file."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import rekka
from benchmarks.cases import timed


def write(path, rows, visits=10):
    """Simulated rows in the order of yearly files, with text ids, dates, a rating and three covariates."""
    rng, assets = np.random.default_rng(0), rows // visits
    days = np.arange(visits)[:, None] * 730 + rng.integers(0, 365, (visits, assets))
    columns = {
        "structure": np.tile([f"B{k:07}" for k in rng.permutation(assets)], visits),
        "inspected": (np.datetime64("2000-01-01") + days).ravel(),
        "deck": (9 - rng.poisson(0.3, (visits, assets)).cumsum(axis=0)).clip(min=4).ravel(),
        "traffic": rng.lognormal(8, 1.3, rows).astype(int),
        "length": np.tile(rng.lognormal(3, 0.8, assets).round(1), visits),
        "material": np.tile(rng.choice(["steel", "concrete", "timber"], assets), visits),
    }
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def read_and_pair(path):
    table = rekka.read_table(path)
    return rekka.Inspections(table, asset="structure", time="inspected", rating="deck", scale=[9, 8, 7, 6, 5, 4])


def read_csv_on_one_core(path):
    if "max_threads" not in dir(pd.options.mode):  # Before pandas 3.1 it has only one.
        return pd.read_csv(path)
    with pd.option_context("mode.max_threads", 1):
        return pd.read_csv(path)


def main():
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        for rows in (600_000, 6_000_000):
            write(path := Path(folder, "inspections.csv"), rows)
            runs = [
                [timed(read, path)[1] for read in (read_and_pair, pd.read_csv, read_csv_on_one_core)] for _ in range(3)
            ]
            seconds[rows], *others = np.median(runs, axis=0)
            print(f"{rows:9,} rows: {seconds[rows]:.2f} s")
            for name, bare in zip(("read_csv", "read_csv on one core"), others, strict=True):
                print(f"    {seconds[rows] / bare:.2f} times {name} ({bare:.2f} s)")
    print(f"Ten times the rows take {seconds[6_000_000] / seconds[600_000]:.1f} times as long.")


if __name__ == "__main__":
    main()

"""A renewal plan over 50 years for 20,000 simulated pipes and for ten times as many, each in a new process.

Both simulate the 20 futures that the larger has by default.
"""

import warnings

import numpy as np

import rekka
from benchmarks.cases import in_new_process, peak_gigabytes, timed

HORIZON = 50
COSTS = {"replace": 400, "each_failure": 40_000, "size": "length", "new": {"material": "ductile"}}  # Made up.
RATE = 0.005  # The budget, as a share of what replacing every pipe would cost.


def posterior():
    """A hundred draws about the simulator's values, so that no time goes to fitting."""
    noise = np.random.default_rng(0).normal(size=(100, 3))
    return rekka.RepeatedFailures("~ material + np.log(length)").with_parameters(
        beta=[-14.2, -0.5, 0.9] + noise * [0.02, 0.02, 0.002],
        shape=np.full(100, 2.3),
        phi=np.full(100, 1.2),
        levels={"material": ["cast", "ductile"]},
    )


def plan(records, after_failure, horizon=HORIZON):
    budget = RATE * COSTS["replace"] * records.assets()["length"].sum()
    return rekka.Renewals(posterior(), records, after_failure=after_failure, **COSTS).plan(
        budget, horizon, runs=20, seed=1
    )


def measure(pipes, after_failure):
    """Every pipe differs: in its length, its age and its own breaks."""
    warnings.simplefilter("ignore", rekka.RekkaWarning)
    plan(rekka.datasets.pipes(100), after_failure, horizon=2)  # Imports and compilation.
    result, seconds = timed(plan, rekka.datasets.pipes(pipes), after_failure)
    return seconds, peak_gigabytes(), result.gap


def main():
    print("| After a failure | Pipes | Seconds | Times as long | GB | Above the bound |")
    for after_failure in ("repaired", "renewed"):
        first = None
        for pipes in (20_000, 200_000):
            seconds, gigabytes, gap = in_new_process(measure, pipes, after_failure)
            first = first or seconds
            cells = f"{pipes:,} | {seconds:.0f} | {seconds / first:.1f} | {gigabytes:.2f} | {gap:.3%}"
            print(f"| {after_failure} | {cells} |", flush=True)


if __name__ == "__main__":
    main()

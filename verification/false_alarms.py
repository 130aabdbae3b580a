"""How often the check against the records accuses a model that is right.

Each study simulates records from fixed parameters, and fits the true model by maximum likelihood. Ratings and elements
are simulated event by event, with no use of the library.
"""

import argparse
import sys
import warnings
import zlib

import numpy as np
import pandas as pd

import rekka
from tests.oracles.elements import STATES, patch_table
from tests.oracles.lives import inspected, maintained, stays

MOST_FLAGGED = 0.05
ASSETS = 300
MEANS = np.array([8.0, 12, 10])


def ratings(table, **options):
    names = {"asset": "asset", "time": "time", "rating": "rating"}
    return rekka.Inspections(table, **names, scale=[1, 2, 3, 4], on_improvement="repair", **options)


def of_known_ages(moves, rng, visits=6, **covariates):
    """Assets of up to 20 years, which are then inspected at uneven intervals. ``moves`` has their ages at each step."""
    gaps = rng.integers(1, 5, (len(moves), visits))
    gaps[:, 0] = rng.integers(1, 21, len(moves))
    table = inspected(moves, gaps.cumsum(axis=1))
    columns = {name: values[table["asset"]] for name, values in covariates.items()}
    return ratings(table.assign(built=table["time"] - table["age"], **columns), installed="built")


def with_covariate(rng):
    x = rng.normal(size=ASSETS)
    return of_known_ages(stays("gamma", 1, MEANS / np.exp(0.4 * x[:, None]), ASSETS, rng).cumsum(axis=1), rng, x=x)


def one_round(rng):
    return of_known_ages(stays("gamma", 1, MEANS, 5 * ASSETS, rng).cumsum(axis=1), rng, visits=1)


def advancing(rng, growth=0.04):
    clock = stays("gamma", 1, 1.5 * MEANS, ASSETS, rng).cumsum(axis=1)
    return of_known_ages(np.log1p(growth * clock) / growth, rng)


def grouped(rng, groups=20):
    group = np.arange(ASSETS) % groups
    speed = rng.gamma(5, 1 / 5, groups)[group]
    return of_known_ages(stays("gamma", 1, MEANS / speed[:, None], ASSETS, rng).cumsum(axis=1), rng, g=group)


def renewed(rng, shape=1, gap=2, error=0.0, is_dated=True):
    """An asset at the worst rating is renewed half a year after an inspection, with the probability 0.5."""
    built = 2000 - rng.uniform(0.1, 12, ASSETS).round(1)
    moves = stays("gamma", shape, MEANS / 2, ASSETS, rng).cumsum(axis=1)
    visits = []
    for time in range(2000, 2015, gap):
        state = (moves <= (time - built)[:, None]).sum(axis=1)
        slip = rng.choice([-1, 0, 1], ASSETS, p=[error / 2, 1 - error, error / 2])
        rating = 1 + np.clip(state + slip, 0, 3)
        visits.append(pd.DataFrame({"asset": range(ASSETS), "time": time, "rating": rating, "built": built}))
        is_renewed = (rating == 4) & (rng.random(ASSETS) < 0.5)
        built = np.where(is_renewed, time + 0.5, built)
        moves = np.where(is_renewed[:, None], stays("gamma", shape, MEANS / 2, ASSETS, rng).cumsum(axis=1), moves)
    return ratings(pd.concat(visits, ignore_index=True), installed="built" if is_dated else None)


def repaired(rng):
    """Half of the repairs have a date."""
    hazard, repair_rate = (np.tile(rates, (ASSETS, 1)) for rates in (1.5 / MEANS, [0.03, 0.1, 0.3]))
    result = [[1, 0, 0], [0.6, 0.4, 0], [0.5, 0.3, 0.2]]
    return ratings(maintained(hazard, repair_rate, result, range(2000, 2015, 2), rng, 0.5, 0.01), repaired="work")


def elements(rng):
    table = patch_table(np.tile([0.06, 0.04, 0.03], (150, 1)), 10, [0, 2, 4, 8, 10], rng)
    return rekka.Quantities(table, asset=["structure", "element"], time="year", states=STATES)


def readings(truth, **options):
    def simulate(rng):
        return truth.simulate(assets=60, times=[2010, 2012, 2015, 2017], seed=int(rng.integers(2**63)), **options)

    return simulate


CURVE = rekka.ContinuousHazard(ages=(5, 17))
PATH = rekka.DegradationPath()
STUDIES = {
    "Markov, with a covariate and `installed=`": (rekka.MarkovHazard("~ x"), with_covariate),
    "Markov, one round with `installed=`": (rekka.MarkovHazard(), one_round),
    "Markov, yearly, with undated renewals": (rekka.MarkovHazard(), lambda rng: renewed(rng, gap=1, is_dated=False)),
    "Markov, with an advancing age": (rekka.MarkovHazard("~ age", advancing=["age"]), advancing),
    "Mixed Markov": (rekka.MixedMarkovHazard(group="g"), grouped),
    "Maintained, with dated works": (rekka.MaintainedMarkovHazard(), repaired),
    "Semi-Markov, yearly, with dated renewals": (rekka.SemiMarkovHazard(), lambda rng: renewed(rng, shape=3, gap=1)),
    "Hidden, with errors and dated renewals": (
        rekka.HiddenMarkovHazard(errors="neighbours"),
        lambda rng: renewed(rng, error=0.1),
    ),
    "Elements": (rekka.ElementHazard(), elements),
    "Continuous": (
        CURVE,
        readings(CURVE.with_parameters(theta=[0], sigma=0.2, beta1=0.3, beta2=1.2, beta3=1), known=True),
    ),
    "Paths": (PATH, readings(PATH.with_parameters(level=2, speed=0.2, speed_spread=0.3, noise=0.05), age=2)),
}


def replicate(name, number):
    model, simulate = STUDIES[name]
    records = simulate(np.random.default_rng([zlib.crc32(name.encode()), number]))
    try:
        check = model.fit(records, method="mle", progress=False).check()
    except rekka.DataError:
        return {"No estimate": True}
    alarms = {
        "Missed": bool(check.misses),
        "Far": bool(check.far_results),
        "Repeats": getattr(records, "cycle", None) is not None,
    }
    return {"Figures": len(check.table()), **alarms, "Flagged": any(alarms.values())}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="pick the studies whose names hold any of these; by default all")
    parser.add_argument("--replications", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rekka.RekkaWarning)
    counts = ["No estimate", "Missed", "Far", "Repeats", "Flagged"]
    print(f"| Study | Runs | Figures | {' | '.join(counts)} |\n|{'---|' * (3 + len(counts))}")
    failed = []
    for name in STUDIES:
        if any(word in name for word in arguments.words or [""]):
            results = [replicate(name, number) for number in range(arguments.replications)]
            runs = pd.DataFrame(results, columns=["Figures", *counts]).astype(float)
            row = [len(runs), runs["Figures"].median(), *runs[counts].sum()]
            print(f"| {name} | {' | '.join(f'{value:.0f}' for value in row)} |", flush=True)
            if not runs["Flagged"].mean() <= MOST_FLAGGED:
                failed.append(name)
    sys.exit(f"These fail: {failed}" if failed else 0)


if __name__ == "__main__":
    main()

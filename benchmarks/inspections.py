"""What errors in ratings, and paid inspections, add to the time and memory of a plan for 4,000 made-up bridges."""

import warnings

import numpy as np
import pandas as pd

import rekka
from benchmarks.cases import in_new_process, peak_gigabytes, timed
from benchmarks.decks import BETA, HORIZON, PENALTY, RATE, SCALE, TREATMENTS

ERRORS = 0.2
CLOSE_UP = rekka.InspectionMethod("close-up", cost=2, errors=0.02)  # Made up.
VARIANTS = {
    "no errors": {"errors": None},
    "errors": {"errors": ERRORS},
    "errors and a paid inspection": {"errors": ERRORS, "inspections": [CLOSE_UP]},
}
CASES = {
    "Decks, each with a covariate of its own": {},
    "The same, seen every two years": {"interval": 2},
    "Decks with no covariate": {"interval": 2, "spread": 0},
    "Decks seen every five years, with a deadline": {"interval": 5, "deadlines": [rekka.Deadline(5, 5)]},
    "Whole bridges of three parts, with no covariate": {"interval": 2, "spread": 0, "parts": 3},
    "The same, each with a covariate of its own": {"interval": 2, "parts": 3},
}


def network(assets, errors, inspections=None, interval=None, deadlines=None, spread=1, parts=1):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"area": rng.lognormal(6, 0.8, assets), "x": rng.normal(0, spread, assets)})
    beta = BETA + rng.normal(0, 0.03, (1, 100, *BETA.shape))
    model = rekka.MarkovHazard("~ x") if errors is None else rekka.HiddenMarkovHazard("~ x", errors=errors)
    fit = model.with_parameters(beta=beta, scale=SCALE)
    networks = []
    for part in ("deck", "superstructure", "substructure")[:parts]:
        table[part] = rng.choice(SCALE, assets, p=[0.01, 0.09, 0.38, 0.28, 0.2, 0.04])
        options = {"size": "area", "penalty": PENALTY, "interval": interval, "inspections": inspections}
        networks.append(rekka.Network(fit, table, TREATMENTS, rating=part, deadlines=deadlines, **options))
    return networks[0] if parts == 1 else rekka.together(*networks, setup_cost=100), RATE * parts * table["area"].sum()


def plan(assets, options):
    bridges, budget = network(assets, **options)
    with warnings.catch_warnings(action="ignore", category=rekka.DataWarning):
        return bridges.plan(budget, HORIZON, seed=1)


def measure(options):
    """A small network goes first, to compile."""
    plan(20, options)
    result, seconds = timed(plan, 4000, options)
    return seconds, peak_gigabytes(), result.cost


if __name__ == "__main__":
    for title, case in CASES.items():
        print(title, flush=True)
        results = {name: in_new_process(measure, case | variant) for name, variant in VARIANTS.items()}
        for name, (seconds, gigabytes, cost) in results.items():
            ratio = seconds / results["no errors"][0]
            print(
                f"  {name}: {seconds:.1f} s, {ratio:.1f} times as long; {gigabytes:.2f} GB; cost {cost:.4g}", flush=True
            )

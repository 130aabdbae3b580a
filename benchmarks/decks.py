"""A made-up network of decks. As a script, it times plans through what every release with a planner has."""

import json
import warnings

import numpy as np
import pandas as pd

import rekka
from benchmarks.cases import timed

SCALE = [9, 8, 7, 6, 5, 4]
BETA = np.column_stack([np.log([0.36, 0.15, 0.05, 0.06, 0.03]), [0.3, 0.2, 0.3, 0.25, 0.2]])
TREATMENTS = [  # Made up.
    rekka.Treatment("seal", cost=150, effect={7: {8: 0.8, 7: 0.2}, 6: {7: 0.6, 6: 0.4}}),
    rekka.Treatment("overlay", cost=800, effect={6: 8, 5: {8: 0.5, 7: 0.5}}),
    rekka.Treatment("replace", cost=3000, effect={5: 9, 4: 9}),
]
PENALTY = {6: 10, 5: 60, 4: 300}
HORIZON = 30
RATE = 25  # The yearly budget for each unit of area.
CASES = {
    "300 decks": {"assets": 300},
    "3,800 decks": {"assets": 3800},
    "3,800 decks with no covariate": {"assets": 3800, "spread": 0},
    "700 decks, seen every five years, with carry-over": {"assets": 700, "interval": 5, "carry_over": True},
}


def network(assets, draws=1, spread=1, interval=None):
    """Every asset has a covariate of its own, so no two are alike unless its ``spread`` is 0."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "deck": rng.choice(SCALE, assets, p=[0.01, 0.09, 0.38, 0.28, 0.2, 0.04]),
            "area": rng.lognormal(6, 0.8, assets),
            "x": rng.normal(0, spread, assets),
        }
    )
    beta = BETA + (draws > 1) * rng.normal(0, 0.03, (1, draws, *BETA.shape))
    fit = rekka.MarkovHazard("~ x").with_parameters(beta=beta, scale=SCALE)
    return rekka.Network(fit, table, TREATMENTS, rating="deck", size="area", penalty=PENALTY, interval=interval), table


def whole_plan(assets, draws=20, carry_over=False, **options):
    decks, table = network(assets, draws, **options)
    with warnings.catch_warnings(action="ignore", category=rekka.DataWarning):
        return decks.plan(RATE * table["area"].sum(), HORIZON, carry_over=carry_over, seed=1)


if __name__ == "__main__":
    whole_plan(20, interval=2, carry_over=True)
    print(json.dumps({name: timed(whole_plan, draws=100, **options)[1] for name, options in CASES.items()}))

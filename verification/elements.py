"""How often 90% intervals hold the true hazards of elements whose patches each move as one.

The patches are simulated one by one, and the fit is told nothing of them.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import rekka
from tests.oracles.elements import STATES, patch_table

HAZARD = np.array([0.06, 0.04, 0.03])
STUDIES = {"300 elements, 5 visits": (300, [0, 2, 4, 8, 14]), "60 elements, 3 visits": (60, [0, 2, 6])}


def replicate(patches, elements, times, seed):
    table = patch_table(np.tile(HAZARD, (elements, 1)), patches, times, np.random.default_rng([patches, seed]))
    records = rekka.Quantities(table, asset=["structure", "element"], time="year", states=STATES)
    fit = rekka.ElementHazard().fit(records, method="laplace", seed=seed, draws=400)
    interval = rekka.bands(fit.hazard())
    is_inside = (interval["lower"] <= HAZARD) & (interval["upper"] >= HAZARD)
    return is_inside.mean(), fit.patches().median(), bool(fit.check().misses)


def mixed_kinds(seed):
    """Three kinds of deck and three of column, each kind with its own rates. It gives the coverage of each."""
    rng = np.random.default_rng(seed)
    hazards = HAZARD * rng.lognormal(0, 0.4, (6, 3))
    kinds = [(100, 100)] * 3 + [(2, 40)] * 3
    parts = [
        patch_table(np.tile(hazard, (count, 1)), patches, [0, 2, 6], rng).assign(element=kind)
        for kind, (hazard, (patches, count)) in enumerate(zip(hazards, kinds, strict=True))
    ]
    records = rekka.Quantities(pd.concat(parts), asset=["structure", "element"], time="year", states=STATES)
    fit = rekka.ElementHazard(group="element").fit(records, method="laplace", seed=seed)
    low, high = fit.kinds().quantile([0.05, 0.95], ["chain", "draw"]).values[:, :6]
    return ((low <= hazards) & (hazards <= high)).reshape(2, -1).mean(axis=1)


def main():
    warnings.simplefilter("ignore", rekka.RekkaWarning)
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    print("| Study | Patches | Estimated | Coverage | Missed |\n|---|---|---|---|---|")
    for name, study in STUDIES.items():
        for patches in (3, 10, 100):
            covered, estimated, missed = np.transpose([replicate(patches, *study, seed) for seed in range(runs)])
            coverage = f"{covered.mean():.1%} ± {100 * covered.std(ddof=1) / np.sqrt(runs):.1f}"
            print(f"| {name} | {patches} | {np.median(estimated):.1f} | {coverage} | {missed.sum():.0f} |", flush=True)
    decks, columns = np.mean([mixed_kinds(seed) for seed in range(runs)], axis=0)
    print(f"Kinds in one fit: {decks:.1%} for decks of 100 patches, and {columns:.1%} for columns of 2.")


if __name__ == "__main__":
    main()

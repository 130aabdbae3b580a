"""Choose the coefficients in rekka/data/phases.json, and print how closely they match each family.

The loss is the Hellinger distance between the chances of ending in each of some periods, with the error in the
variance, and a small charge for fast phases, which cost time in every fit. Saved fits depend on the file: write it
again only for a new family. The argument is the file to write.
"""

import json
import sys
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.special
import scipy.stats

from rekka.models.ratings.parts.phases import DEGREE, PHASES, SHAPES, phase_rates

WIDTHS = [(0.025, 4), (0.1, 24), (0.5, 19)]  # Of the periods, in mean stays, and how many have each.
TIMES = np.cumsum(np.repeat(*zip(*WIDTHS, strict=True)))


def exact(family, shapes):
    if family == "gamma":
        return scipy.stats.gamma(shapes, scale=1 / shapes)
    return scipy.stats.weibull_min(shapes, scale=1 / scipy.special.gamma(1 + 1 / shapes))


def approximate(shapes, table):
    """The survival at TIMES, the variance, and the fastest rate."""
    leaving, onward, share = phase_rates(shapes, table)
    generator = onward[:, :, None] * np.eye(PHASES, k=1) - (leaving + onward)[:, :, None] * np.eye(PHASES)
    belief = np.tile(np.eye(1, PHASES), (len(shapes), 1, 1))
    survival = []
    for width, count in WIDTHS:
        matrix = scipy.linalg.expm(generator * width)
        for _ in range(count):
            belief = belief @ matrix
            survival.append(belief.sum(axis=(1, 2)))
    remaining = np.linalg.solve(-generator, np.ones((len(shapes), PHASES, 1)))[..., 0]
    return np.column_stack(survival), 2 * (share * remaining).sum(axis=1) - 1, leaving + onward


def root_chances(survival):
    return np.sqrt(np.abs(np.diff(survival, prepend=1, append=0)) + 1e-6)


def best_table(family):
    shapes = np.geomspace(*SHAPES[family], 30)
    truth = exact(family, shapes[:, None])
    target = root_chances(truth.sf(TIMES))
    weight = 1 / np.clip(np.abs(np.log(shapes)), 0.3, 1)[:, None]

    def residuals(flat):
        survival, variance, speed = approximate(shapes, flat.reshape(2, DEGREE + 1, PHASES))
        spread = np.log(variance[:, None] / truth.var())
        gaps = weight * np.hstack([root_chances(survival) - target, spread])
        return np.concatenate([gaps.ravel(), 1e-3 * np.maximum(speed - 15, 0).ravel(), 1e-3 * flat])

    start = np.zeros((2, DEGREE + 1, PHASES))
    start[0, 0] = np.linspace(-2, 1, PHASES)
    start[1, 0] = 1.5
    found = scipy.optimize.least_squares(residuals, start.ravel(), x_scale=0.3, max_nfev=400)
    return found.x.reshape(start.shape).round(5)


tables = {family: best_table(family) for family in SHAPES}
for family, table in tables.items():
    shapes = np.array([SHAPES[family][0], 0.7, 1.5, 2, 3, SHAPES[family][1]])
    survival, variance, speed = approximate(shapes, table)
    truth = exact(family, shapes[:, None])
    print(family, shapes, "\nworst gap in survival", np.abs(survival - truth.sf(TIMES)).max(axis=1).round(4))
    print("ratio of variances", (variance / truth.var()[:, 0]).round(3), "\nfastest", speed.max(axis=1).round(1))
Path(sys.argv[1]).write_text(json.dumps({family: table.tolist() for family, table in tables.items()}) + "\n", "utf-8")

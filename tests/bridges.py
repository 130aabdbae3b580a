"""Made-up whole bridges, for rekka and for the oracles."""

import functools

import numpy as np
import pandas as pd

import rekka
from tests.oracles.assets import Asset, bridge
from tests.oracles.planning import yearly_matrix

DECAY = 1 / 1.05


class Bridges:
    """Works are as in `tests.oracles.assets.bridge`, by states of the ``scale``."""

    def __init__(self, scale, hazards, works, setup, whole, discount=0.05):
        self.scale, self.hazards, self.works, self.setup, self.whole = scale, hazards, works, setup, whole
        self.discount = discount
        self.parts = list(hazards)

    def treatments(self, works):
        def effect(by_state):
            return {self.scale[x]: {self.scale[y]: p for y, p in row.items()} for x, row in by_state.items()}

        return [rekka.Treatment(name, cost, effect(by_state)) for name, (cost, by_state) in works.items()]

    def fit(self, part):
        return rekka.MarkovHazard().with_parameters(beta=np.log(self.hazards[part])[:, None], scale=self.scale)

    def part(self, table, part, **options):
        options = {"rating": part, "size": "area", "discount": self.discount} | options
        return rekka.Network(self.fit(part), table, self.treatments(self.works[part]), **options)

    def network(self, table, of_whole=None, **options):
        parts = [self.part(table, part, **options) for part in self.parts]
        of_whole = {"setup_cost": self.setup, "whole": self.treatments(self.whole)} | (of_whole or {})
        return rekka.together(*parts, **of_whole)

    @functools.cache  # noqa: B019
    def moves(self, penalty=None):
        matrices = [yearly_matrix(hazard) for hazard in self.hazards.values()]
        penalties = penalty and [penalty] * len(matrices)
        return bridge(matrices, list(self.works.values()), self.setup, self.whole, penalties)

    def assets(self, table, penalty=None):
        states = zip(*(table[part].map(self.scale.index) for part in self.parts), strict=True)
        worst = len(self.scale) - 1
        moves = self.moves(penalty)
        return [Asset(size, x, moves, lambda x: max(x) == worst) for size, x in zip(table["area"], states, strict=True)]

    def table(self, count, seed=0):
        rng = np.random.default_rng(seed)
        columns = {part: rng.choice(self.scale, count, p=[0.5, 0.4, 0.1]) for part in self.parts}
        columns |= {"area": rng.integers(5, 12, count), "main_road": np.arange(count) % 2}
        return pd.DataFrame(columns, [f"B{number}" for number in range(count)])

    def ratings(self, states):
        return pd.DataFrame([[self.scale[x] for x in state] for state in states], columns=self.parts)


SMALL = Bridges(
    ["good", "fair", "poor"],
    {"deck": [0.2, 0.15], "pier": [0.1, 0.1]},
    {
        "deck": {"seal": (3, {1: {0: 0.7, 1: 0.3}}), "new deck": (14, {2: {0: 1}})},
        "pier": {"repair pier": (8, {1: {0: 1}, 2: {1: 0.6, 0: 0.4}})},
    },
    setup=4,
    whole={"replace": (24, {2: {0: 1}})},
)

# The reference state of docs/planning.md. States count from 0, which is rating 9.
REFERENCE = Bridges(
    [9, 8, 7, 6, 5, 4],
    {
        "deck": [0.3626, 0.145, 0.0518, 0.0591, 0.0311],
        "superstructure": [0.3395, 0.0993, 0.0677, 0.0636, 0.0402],
        "substructure": [0.3287, 0.124, 0.0526, 0.0506, 0.0286],
    },
    {
        "deck": {
            "seal": (150, {2: {1: 0.8, 2: 0.2}, 3: {2: 0.6, 3: 0.4}}),
            "overlay": (800, {3: {1: 1}, 4: {1: 0.5, 2: 0.5}}),
            "new deck": (1800, {5: {0: 1}}),
        },
        "superstructure": {
            "paint": (250, {3: {2: 0.7, 3: 0.3}}),
            "repair girders": (900, {4: {2: 0.8, 3: 0.2}, 5: {3: 0.7, 4: 0.3}}),
        },
        "substructure": {"repair piers": (700, {4: {2: 0.7, 3: 0.3}, 5: {3: 0.6, 4: 0.4}})},
    },
    setup=300,
    whole={"replace bridge": (3500, {4: {0: 1}, 5: {0: 1}})},
    discount=0.04,
)


def massachusetts(folder):
    """The bridges of 2016, with ratings below 4 as 4."""
    table = rekka.read_table(folder / "massachusetts_bridges.csv").query("data_year == 2016 and deck > 0 and area > 0")
    return table.assign(**{part: table[part].clip(lower=4) for part in REFERENCE.parts})

"""Simulated records, ready to fit. None of them describes a real asset."""

import tomllib
import warnings
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from rekka.errors import DataError, DataWarning, suggestion
from rekka.models.mixed_markov import MixedMarkovHazard
from rekka.records.inspections import Inspections
from rekka.tables.read import read_table


def bridges() -> Inspections:
    """Simulated crack ratings, a to e, of 800 bridges inspected about every five years.

    For `MarkovHazard`, and for `MixedMarkovHazard` with ``group="type"``. The covariates are ``type``, ``traffic``
    (vehicles a day) and ``coastal`` (0 or 1). As in real records, a few ratings are blank and some bridges are
    repaired.
    """
    with resources.as_file(resources.files("rekka") / "data" / "simulated_bridges.csv") as path:
        table = read_table(path)
    table.attrs["notes"].append("These records are simulated.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # The repairs are meant, and printing the records shows them.
        return Inspections(table, asset="bridge", time="inspected", rating="rating", scale=list("abcde"))


def ehime_bridges(seed: int = 0) -> Inspections:
    """Simulated ratings, 5 (sound) to 1, of 69 bridges of four types, each inspected twice. For `MixedMarkovHazard`.

    This is the size of Okubo, Chun and Mishima (2018), with the epsilons of their Table 3. Their Table 2 is too
    uncertain to simulate from, so the stays and the effects of ``age``, ``cars``, ``trucks`` and ``coast_km`` are made
    up.
    """
    rng, epsilon = np.random.default_rng(seed), published("okubo")["epsilon"]
    cars = rng.lognormal(np.log(3000), 0.9, 69)
    bridges = {"type": np.repeat(list(epsilon), [21, 33, 10, 5]), "age": rng.integers(5, 55, 69), "cars": cars.round()}
    bridges |= {"trucks": (cars * rng.uniform(0.05, 0.25, 69)).round(), "coast_km": rng.exponential(6, 69).round(1)}
    truth = MixedMarkovHazard("~ age + cars + trucks + coast_km", group="type").with_parameters(
        beta=[[-np.log(stay) - 0.5, 0.015, 0, 2e-4, -0.02] for stay in (7, 5, 9, 14)],
        phi=published("okubo")["phi"],
        epsilon=epsilon,
        scale=[5, 4, 3, 2, 1],
    )
    start = rng.choice([5, 4, 3, 2], 69, p=[0.55, 0.15, 0.2, 0.1])
    return truth.simulate(pd.DataFrame(bridges), times=[2008, 2013], rating=start, seed=seed)


def published(source: str) -> dict[str, Any]:
    """Estimates as the publications print them; see ``rekka/data/published.toml``."""
    sources = tomllib.loads((resources.files("rekka") / "data" / "published.toml").read_text(encoding="utf-8"))
    if source not in sources:
        raise DataError(f"There is no source {source!r}. {suggestion(source, sources)}")
    return dict(sources[source])

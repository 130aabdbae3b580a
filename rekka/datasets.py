"""Simulated records, ready to fit. None of them describes a real asset."""

import warnings
from importlib import resources

from rekka.errors import DataWarning
from rekka.records.inspections import Inspections
from rekka.tables.read import read_table


def bridges() -> Inspections:
    """Simulated crack ratings, a to e, of 800 bridges inspected about every five years. For `MarkovHazard`.

    The covariates are ``type``, ``traffic`` (vehicles a day) and ``coastal`` (0 or 1). As in real
    records, a few ratings are blank and some bridges are repaired.
    """
    with resources.as_file(resources.files("rekka") / "data" / "simulated_bridges.csv") as path:
        table = read_table(path)
    table.attrs["notes"].append("These records are simulated.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # The repairs are meant, and printing the records shows them.
        return Inspections(table, asset="bridge", time="inspected", rating="rating", scale=list("abcde"))

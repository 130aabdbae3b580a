"""A stand-in for a fit, with which a plan's options are tried before the wait for the real one."""

from typing import Any

import numpy as np

from rekka.models.ratings.elements.model import ElementHazard
from rekka.models.ratings.markov.model import MarkovHazard
from rekka.records.inspections import Inspections
from rekka.records.quantities import Quantities


def stand_in(records: Inspections | Quantities) -> Any:
    """It has the records' scale and unit of time. Its hazards are arbitrary."""
    beta = np.zeros((len(records.scale) - 1, 1))
    fit: Any
    if isinstance(records, Quantities):
        fit = ElementHazard().with_parameters(beta=beta, states=records.scale.labels)
    else:
        fit = MarkovHazard().with_parameters(beta=beta, scale=records.scale.entries)
    fit.metadata["time_unit"] = records.time_unit
    return fit

"""The readings of a path model as one PyMC variable, with a density and prior draws. It imports PyMC."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from rekka.likelihoods.paths import paths_logp
from rekka.models.indicators.paths.equations import PathValues, Visits, kernel_table, random_readings
from rekka.models.indicators.paths.outline import Outline
from rekka.models.indicators.paths.straightening import Straightening
from rekka.support.hints import Array, Tensor


def _unpacked(fields: Sequence[Array], is_index: bool) -> tuple[Visits, PathValues, Straightening, Array]:
    *fields, least, most, low, high, sign = fields
    count = len(Visits._fields)
    scale = Straightening(least, most if is_index else None, low, high)
    return Visits(*fields[:count]), PathValues(*fields[count:]), scale, sign


def _logp(reading: Tensor, *fields: Tensor, is_index: bool) -> Tensor:
    visits, values, scale, sign = _unpacked(fields, is_index)
    table, rest = kernel_table(visits, values, scale, sign, reading, pt)
    return paths_logp(table, values.speed_spread, visits.bounds).sum() + rest.sum()


def _draw(*fields: np.ndarray, is_index: bool, rng: np.random.Generator, size: tuple[int, ...] | None) -> np.ndarray:
    return random_readings(*_unpacked(fields, is_index), rng)


def observe(visits: Visits, values: PathValues, outline: Outline, reading: np.ndarray) -> None:
    """Add the likelihood to the current PyMC model. Each history's level, speed and wander are integrated out."""
    is_index = outline.most is not None
    scalars = {"least": outline.least, "most": outline.most or 0, "low": outline.low, "high": outline.high}
    fields = [
        *(pm.Data(f"visit_{name}", array) for name, array in visits._asdict().items()),
        *(pt.as_tensor_variable(value).astype("float64") for value in values),
        *(pm.Data(name, np.float64(value)) for name, value in (scalars | {"sign": outline.sign}).items()),
    ]
    axes = [",".join(f"d{k}_{axis}" for axis in range(field.ndim)) for k, field in enumerate(fields)]
    pm.CustomDist(
        "reading",
        *fields,
        logp=partial(_logp, is_index=is_index),
        random=partial(_draw, is_index=is_index),
        signature=",".join(f"({names})" for names in axes) + f"->({axes[Visits._fields.index('visit')]})",
        observed=pm.Data("value", reading),
    )

"""Checks on the numbers that decisions take."""

import dataclasses
import math
import numbers
from typing import Any

from rekka.errors import DataError


def number(value: Any, name: str, *, positive: bool = False, most: float = math.inf) -> float:
    valid = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    if not (valid and (value > 0 if positive else value >= 0) and value <= most):
        bounds = ("above 0" if positive else "0 or more") + (f" and at most {most:g}" if most < math.inf else "")
        raise DataError(f"{name} must be a number, {bounds}, not {value!r}.")
    return float(value)


def decay_rate(discount: Any) -> float:
    """The continuous rate of a discount per unit of time, such as 0.04 for 4% a year."""
    return math.log1p(number(discount, "discount (0.04 is 4%)", most=0.999))


class Costs:
    """Base of the dataclasses of costs, all of whose fields are amounts of one currency."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            number(getattr(self, field.name), f"The {field.name} cost")

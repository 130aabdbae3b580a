"""The costs and the discount that decisions take."""

import dataclasses
import math

from rekka.support.checks import number


def decay_rate(discount: float) -> float:
    """The continuous rate of a discount per unit of time, such as 0.04 for 4% a year."""
    return math.log1p(number(discount, "discount (0.04 is 4%)", most=0.999))


class Costs:
    """Base of the dataclasses of costs, all of whose fields are amounts of one currency."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            number(getattr(self, field.name), f"The {field.name} cost")

"""The costs and the discount that decisions take."""

import dataclasses
import math

from rekka.messages.errors import warn
from rekka.messages.phrases import ByInterface, Phrase
from rekka.messages.wording import sentences
from rekka.support.checks import discount_rate, number

_LEAST_YEARLY_DISCOUNT = 0.01
_HIGHEST_YEARLY_DISCOUNT = 0.3
_LONGEST_LIFE = 100  # In years, of equipment.
_LONGEST_HORIZON = 150


def decay_rate(discount: float) -> float:
    """The continuous rate of a discount per unit of time, such as 0.04 for 4% a year."""
    return math.log1p(number(discount, "discount (0.04 is 4%)", most=0.999))


def yearly_decay_rate(discount: float, period: float | None) -> float:
    """`decay_rate` for a yearly discount, where a year is a ``period`` in the unit of time; by default 1."""
    return decay_rate(discount_rate(discount)) / (1 if period is None else number(period, "period", positive=True))


def discount_per_unit(discount: float, period: float, time_unit: str) -> float:
    """A yearly discount as one for each unit of time. If that is not a year, a ``period`` is."""
    if time_unit == "years" or period == 1:
        return discount_rate(discount)
    return math.expm1(yearly_decay_rate(discount, period))


def _warn_of_unit(discount: float, remedy: str) -> None:
    warn(
        "discount-per-unit",
        "The discount is {percent:g}% for each unit of the fit's time, which seems to be shorter than a year. {remedy}",
        percent=100 * discount,
        remedy=remedy,
    )


def _give_the_period() -> Phrase:
    return Phrase("If it is a yearly rate, give the length of a year in that unit: {period=} for months.", period=12)


def warn_of_discount_over_a_life(discount: float, period: float | None, life: float) -> None:
    """If the discount is as large as a yearly one, and no equipment has such a ``life`` in years."""
    if period is None and discount >= _LEAST_YEARLY_DISCOUNT and life > _LONGEST_LIFE:
        _warn_of_unit(discount, sentences(_give_the_period(), Phrase("For years, pass {period=}.", period=1)))


def warn_of_discount_in_short_units(discount: float, horizon: float, period: float) -> None:
    """If a discount for each unit of time is as large as a yearly one, and the unit seems shorter than a year."""
    if period > 1:
        is_too_high = decay_rate(discount) * period > math.log1p(_HIGHEST_YEARLY_DISCOUNT)
    else:
        is_too_high = discount >= _LEAST_YEARLY_DISCOUNT and horizon > _LONGEST_HORIZON
    if is_too_high:
        year = period if period > 1 else 12
        in_python = Phrase(
            "If it is a yearly rate, and a year is {year:g} units, pass {discount=:.3g}.",
            year=year,
            discount=(1 + discount) ** (1 / year) - 1,
        )
        _warn_of_unit(discount, ByInterface(python=in_python, command=_give_the_period(), flag="--period"))


class Costs:
    """Base of the dataclasses of costs, all of whose fields are amounts of one currency."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            if not (getattr(self, field.name) is field.default is None):
                number(getattr(self, field.name), f"The {field.name} cost")

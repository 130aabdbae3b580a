"""The units that sizes are in, and that costs are for."""

import re
from typing import NamedTuple

from rekka.messages.errors import DataError
from rekka.messages.wording import listing
from rekka.tables.cells import label_key

_FOOT = 0.3048
_MILE = 5280 * _FOOT
_LANE = 12 * _FOOT


class _Unit(NamedTuple):
    is_area: bool
    amount: float  # In metres, or square metres.
    spellings: str


_UNITS = {
    "m2": _Unit(True, 1, "m2|(sq|square)(m|met(er|re)s?)|平米|平方メートル"),
    "ft2": _Unit(True, _FOOT**2, "ft2|sf|(sq|square)(ft|foot|feet)"),
    "yd2": _Unit(True, (3 * _FOOT) ** 2, "yd2|sy|(sq|square)(yd|yards?)"),
    "lane-mile": _Unit(True, _LANE * _MILE, "lane(mi|miles?)"),
    "lane-km": _Unit(True, _LANE * 1000, "lane(km|kilomet(er|re)s?)"),
    "m": _Unit(False, 1, "m|met(er|re)s?"),
    "km": _Unit(False, 1000, "km|kilomet(er|re)s?"),
    "ft": _Unit(False, _FOOT, "ft|foot|feet"),
    "mile": _Unit(False, _MILE, "mi|miles?"),
}


def unit_named(text: object) -> str:
    """rekka's spelling of a unit."""
    key = re.sub(r"[\s._^-]", "", label_key(text).casefold())
    for name, unit in _UNITS.items():
        if re.fullmatch(unit.spellings, key):
            return name
    raise DataError(f"A unit must be one of {listing(_UNITS, 12)}, not {text!r}.")


def converted(cost_per: str, size_unit: str, name: str) -> float:
    """What a cost of 1 for each ``cost_per`` comes to for each ``size_unit``. ``name`` is that of its treatment."""
    of_cost, of_size = (_UNITS[unit_named(each)] for each in (cost_per, size_unit))
    if of_cost.is_area != of_size.is_area:
        raise DataError.of(
            "The cost of {name!r} is per {cost_per}, and the sizes are in {unit}. A length and an area cannot be "
            "converted. For an area, give {size=} both a length and a width, or a number of lanes.",
            name=name,
            cost_per=cost_per,
            unit=size_unit,
        )
    return of_size.amount / of_cost.amount

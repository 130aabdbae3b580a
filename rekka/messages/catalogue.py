"""The languages that rekka writes: each has a gettext catalogue in this folder, and its words for large amounts."""

import functools
import gettext
import io
from collections.abc import Sequence
from importlib import resources
from typing import TypeAlias

LargeUnits: TypeAlias = Sequence[tuple[float, str]]

ENGLISH = "en"
LARGE_UNITS: dict[str, LargeUnits] = {
    ENGLISH: ((1e12, " trillion"), (1e9, " billion"), (1e6, " million")),
    "ja": ((1e12, "兆"), (1e8, "億"), (1e4, "万")),
}
LANGUAGES = tuple(LARGE_UNITS)


@functools.cache
def catalogue(language: str) -> gettext.NullTranslations:
    if language == ENGLISH:
        return gettext.NullTranslations()
    from babel.messages.mofile import write_mo
    from babel.messages.pofile import read_po

    compiled = io.BytesIO()
    with (resources.files("rekka.messages") / f"{language}.po").open("rb") as file:
        write_mo(compiled, read_po(file))
    return gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))


def in_large_units(value: float, units: LargeUnits) -> str:
    """``4.52 billion`` or ``45.2億``."""
    size, name = next((each for each in units if abs(value) >= each[0]), (1, ""))
    return f"{value / size:,g}{name}"

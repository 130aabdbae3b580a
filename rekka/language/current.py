"""The language of the report, figure or workbook that is being made."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import ParamSpec, TypeAlias, TypeVar, cast

from rekka.errors import DataError, listing

P = ParamSpec("P")
T = TypeVar("T")
LargeUnits: TypeAlias = Sequence[tuple[float, str]]

ENGLISH = "en"
LARGE_UNITS: dict[str, LargeUnits] = {
    ENGLISH: ((1e12, " trillion"), (1e9, " billion"), (1e6, " million")),
    "ja": ((1e12, "兆"), (1e8, "億"), (1e4, "万")),
}
LANGUAGES = tuple(LARGE_UNITS)
_language = ContextVar("language", default=ENGLISH)


def current_language() -> str:
    return _language.get()


@contextlib.contextmanager
def in_language(language: str | None) -> Iterator[None]:
    """None keeps the language as it is, so that a figure follows the report that it is drawn for."""
    if language is not None and language not in LANGUAGES:
        raise DataError(f"language must be one of {listing(LANGUAGES, quote=True)}, not {language!r}.")
    token = _language.set(language or _language.get())
    try:
        yield
    finally:
        _language.reset(token)


def takes_language(function: Callable[P, T]) -> Callable[P, T]:
    """Run a function in the language that its keyword argument ``language`` names."""

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        with in_language(cast(str | None, kwargs.get("language"))):
            return function(*args, **kwargs)

    return call


def in_large_units(value: float, units: LargeUnits | None = None) -> str:
    """``4.52 billion`` or ``45.2億``. By default the units are the current language's."""
    size, name = next((each for each in units or LARGE_UNITS[current_language()] if abs(value) >= each[0]), (1, ""))
    return f"{value / size:,g}{name}"

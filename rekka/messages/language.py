"""The language of the report, figure or workbook that is being made."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import ParamSpec, TypeVar, cast

from rekka.messages.catalogue import LANGUAGES
from rekka.messages.errors import DataError
from rekka.messages.phrases import current_reader, read_by
from rekka.messages.wording import listing

P = ParamSpec("P")
T = TypeVar("T")


def current_language() -> str:
    return current_reader().language


@contextlib.contextmanager
def in_language(language: str | None) -> Iterator[None]:
    """None keeps the language as it is, so that a figure follows the report that it is drawn for."""
    if language is not None and language not in LANGUAGES:
        raise DataError(f"language must be one of {listing(LANGUAGES, quote=True)}, not {language!r}.")
    with read_by(current_reader()._replace(language=language or current_language())):
        yield


def takes_language(function: Callable[P, T]) -> Callable[P, T]:
    """Run a function in the language that its keyword argument ``language`` names."""

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        with in_language(cast(str | None, kwargs.get("language"))):
            return function(*args, **kwargs)

    return call

"""Codes that the user names. One that no cell holds is harmless, unless a cell nearly matches it."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from rekka.messages.errors import warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import listing
from rekka.tables.cells import code_key, has_code, read_numbers, text_of

_LIKENESS = 0.75
_APART = 0.1  # A code among readings lies this share of its size from the nearest of them.
NEGATIONS = ("un", "no", "in")


def is_coded(column: pd.Series, codes: Iterable[object]) -> np.ndarray:
    """Which readings are one of ``codes``. Numbers are compared as numbers, since nearly all may be distinct."""
    if column.dtype.kind not in "iuf":
        return has_code(column, codes)
    values = read_numbers(pd.Series([text_of(code) for code in codes], dtype="str"))[0]
    if column.dtype.kind == "f":
        values = values.astype(f"f{column.dtype.itemsize}")
    return np.isin(read_numbers(column)[0], values)


def unmatched(column: pd.Series, codes: Iterable[object]) -> list[str]:
    return [text_of(code) for code in codes if not is_coded(column, [code]).any()]


def _parts(code: str) -> list[str]:
    """Of several codes that were written as one."""
    return [code_key(part).casefold() for part in re.split(r"[,;、\s]+", code) if part]


def near_words(code: str, texts: Iterable[str]) -> list[str]:
    """The ``texts`` that were perhaps meant by ``code``. "Unbroken" is not near "broken", nor 12 near 123."""
    key = re.sub(r"[\W_]", "", code_key(code).casefold())

    def is_near(text: str) -> bool:
        other = re.sub(r"[\W_]", "", code_key(text).casefold())
        if other == key or code_key(text).casefold() in _parts(code):
            return True
        if key.isdigit() or other.startswith(NEGATIONS) != key.startswith(NEGATIONS):
            return False
        return other.startswith(key) or SequenceMatcher(None, key, other).ratio() >= _LIKENESS

    return list(filter(is_near, texts))


def _digits(number: str) -> str:
    """Equal for 999, -9999 and 99.9."""
    return re.sub(r"(.)\1+", r"\1", re.sub(r"\D", "", number))


def _near_readings(code: str, readings: np.ndarray) -> list[str]:
    """The lowest or highest of the sorted ``readings``, if it stands apart and is written nearly as ``code`` is."""
    near = []
    for end, neighbour in (readings[:2], readings[:-3:-1]):
        text = text_of(end)
        is_alike = _digits(text) == _digits(code) and (end < 0 or abs(end) >= 10)
        if (is_alike and abs(end - neighbour) > _APART * abs(end)) or text in _parts(code):
            near.append(text)
    return near


def warn_of_near_miss(argument: str, code: str, column: object, near: list[str]) -> None:
    warn(
        "unmatched-code",
        "{code!r}, given in {argument}, is in no cell of {column!r}. If it was meant for {near}, correct it.",
        code=code,
        argument=Phrase.of("{" + argument + "=}", {}),
        column=column,
        near=listing(near, 3, quote=True),
    )


def warn_of_unmatched_readings(column: pd.Series, readings: np.ndarray, codes: Iterable[object]) -> None:
    """Where the ``missing`` codes miss their cells, those are among the ``readings``, which are used."""
    spare = unmatched(column, codes)
    if not spare or len(values := np.unique(readings[np.isfinite(readings)])) < 3:
        return
    for code in spare:
        if near := _near_readings(code, values):
            warn_of_near_miss("missing", code, column.name, near)

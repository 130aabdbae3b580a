"""Records saved in format 1, which hold their notes and warnings in English alone."""

import re

from rekka.messages.phrases import Message
from rekka.messages.saving import of_format_1

# The words are those that format 1 was written with. `Inspections.with_repairs` needs these lines' codes.
_UNSPANNED = re.compile(r"A repair in '(?P<column>.*)' lies between two inspections (?P<times>.*); no pair spans it\.")
_CODES = {
    "the scale may be reversed": "reversed-scale",
    "A rating improves": "improving-ratings",
    "left out: the rating improves, which is taken as a repair": "rows-lost-to-repairs",
    "left out: no pair on its side of a repair": "rows-lost-to-repairs",
}


def note_of_format_1(text: str) -> str:
    if match := _UNSPANNED.fullmatch(text):
        template = "A repair in {column!r} lies between two inspections {times}; no pair spans it."
        return Message.of(template, match.groupdict(), "unspanned-repairs")
    return of_format_1(text)


def warning_of_format_1(text: str) -> str:
    return Message.of(of_format_1(text).template, {}, next((_CODES[key] for key in _CODES if key in text), ""))

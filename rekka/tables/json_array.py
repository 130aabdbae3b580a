"""A JSON array of records, read one record at a time, so that a national file needs little memory."""

import io
import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from rekka import limits
from rekka.messages.errors import DataError, warn
from rekka.tables.sources import Source

# The array may lie in an object, after members that are plain values.
_OPENING = re.compile(r'\s*(?:\{(?:\s*"[^"]*"\s*:\s*(?:"[^"]*"|[-+.\w]+)\s*,)*\s*"[^"]*"\s*:\s*)?\[\s*')
_SAMPLE = 20
_BETWEEN = re.compile(r"\s*,?\s*")


def json_records(source: Source, encoding: str | None) -> Iterator[dict[str, Any]]:
    encoding = encoding or json.detect_encoding(source.start(4))
    if source.size > limits.JSON_OBJECTS:
        limits.check(source.count(b"{"), limits.JSON_OBJECTS, f"objects, in {source.name!r}")
    sample = list(itertools.islice(_decoded_records(source, encoding), _SAMPLE))
    if source.size * len(sample) > limits.JSON_RECORDS * len(json.dumps(sample, separators=(",", ":"))):
        for _ in _decoded_records(source, encoding):  # There may be too many, so count before any work is done on them.
            pass
    return _decoded_records(source, encoding) if len(sample) == _SAMPLE else iter(sample)


def _decoded_records(source: Source, encoding: str) -> Iterator[dict[str, Any]]:
    with source.opened() as stream:
        try:
            text = io.TextIOWrapper(stream, encoding, errors="replace")
        except LookupError:
            raise DataError(f"There is no text encoding called {encoding!r}.") from None
        yield from _records(text, source.name)


def _records(text: io.TextIOWrapper, name: str) -> Iterator[dict[str, Any]]:
    longest = limits.JSON_RECORD_CHARACTERS
    decoder = json.JSONDecoder()
    window = text.read(2 * longest).lstrip("\ufeff")
    opening = _OPENING.match(window)
    if opening is None:
        raise DataError(f"{name!r} must be a JSON array, with an object for each record.")
    position = opening.end()
    number = 0
    while not window.startswith("]", position):
        number += 1
        limits.check(number, limits.JSON_RECORDS, f"records, in {name!r}")
        try:
            record, position = decoder.raw_decode(window, position)
        except RecursionError:
            raise DataError(f"Record {number:,} of {name!r} is nested too deeply.") from None
        except ValueError:
            if len(window) - position >= longest and text.read(1):
                raise DataError(
                    f"The limit is {longest:,} characters in a record. Record {number:,} of {name!r} is longer, or is "
                    "not valid JSON."
                ) from None
            raise DataError(f"Record {number:,} of {name!r} is cut short, or is not valid JSON.") from None
        if not isinstance(record, dict):
            raise DataError(f"Record {number:,} of {name!r} is not a JSON object.")
        yield record
        if len(window) - position < longest and (more := text.read(longest)):
            window = window[position:] + more
            position = 0
        between = _BETWEEN.match(window, position)
        position = between.end() if between else position
    if "{" in window[position:]:
        warn("unread-json", "{file!r} goes on after its first array of records, and the rest is not read.", file=name)

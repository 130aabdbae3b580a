"""The text of National Bridge Inventory files, which is not quite CSV and not quite in any encoding."""

import codecs
import itertools
import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from rekka.messages.errors import DataError, warn_of
from rekka.messages.phrases import Message
from rekka.messages.wording import rows_phrase
from rekka.tables.encoding import decode, wide_encoding
from rekka.tables.grid import frame_of, from_arrow

NBI_MARK = "STRUCTURE_NUMBER_008"
INFOBRIDGE_MARK = "8 - Structure Number"
_HEADER_CHARACTERS = 10_000
# The inventory quotes text with apostrophes and does not escape those inside it.
_FIELD = re.compile(r"(?:^|,)('.*?'(?=,|$)|\"(?:[^\"]|\"\")*\"(?=,|$)|[^,]*)")
_OPEN_QUOTE = re.compile('(?:^|,)"(?:[^"]|"")*$')


def header_line(head: str) -> int | None:
    """How many lines stand above the header, if this text begins a file of the inventory with commas."""
    mark = re.search(f",{NBI_MARK},", head[:_HEADER_CHARACTERS])
    if mark is None and ",'" in head:
        mark = re.search(f"(?m)(?:^|,)'?{INFOBRIDGE_MARK}'?,", head[:_HEADER_CHARACTERS])
    return None if mark is None else head.count("\n", 0, mark.start())


def has_mark(raw: bytes) -> bool:
    return any(mark.encode() in raw[:_HEADER_CHARACTERS] for mark in (NBI_MARK, INFOBRIDGE_MARK))


def decoded(raw: bytes, name: str, encoding: str | None) -> tuple[bytes, str]:
    """As `decode`. Text that is not UTF-8 has stray bytes in its descriptions, and Latin-1 takes any byte."""
    try:
        return decode(raw, name, encoding or wide_encoding(raw) or "utf-8")
    except DataError:
        if encoding or wide_encoding(raw):
            raise
        return decode(raw.removeprefix(codecs.BOM_UTF8).replace(b"\0", b" "), name, "latin-1")


def _cells(lines: Mapping[int, str]) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each row among these numbered lines."""
    remaining = iter(lines.items())
    for number, line in remaining:
        for following in itertools.count(number + 1):  # A cell that Excel broke over several lines.
            if not _OPEN_QUOTE.search(line) or following not in lines or following > number + 20:
                break
            line += " " + next(remaining)[1]
        yield number, _FIELD.findall(line)


def delimited_body(
    text: memoryview, name: str, width: int, first_row: int, quoted: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The rows, indexed by their numbers from ``first_row``, and a note on any that were left out.

    Nearly all rows are split at every comma. The few that then have too many cells are split again, minding
    apostrophes. ``quoted`` is for a file saved again as plain CSV.
    """
    irregular: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        irregular[row.number + first_row - 1] = row.text
        return "skip"

    names = [str(position) for position in range(width)]
    if not len(text):
        return frame_of([], first_row, width), []
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 22, use_threads=False),  # So rows have numbers.
            pyarrow.csv.ParseOptions(
                quote_char='"' if quoted else False,
                newlines_in_values=quoted,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        raise DataError(f"{name!r} is damaged: it has a line of millions of characters.") from None
    body = from_arrow(table).set_axis(range(width), axis=1)
    body.index = np.setdiff1d(first_row + np.arange(len(body) + len(irregular)), list(irregular))
    rows = {number: cells for number, cells in _cells(irregular) if "".join(cells).strip()}
    # If many rows are of another width, their empty last cells differ. In one among thousands, any cell may have moved.
    ragged = sum(len(cells) != width for cells in rows.values()) > max((len(body) + len(rows)) / 10, 1)
    whole = {
        number: cells[:width]
        for number, cells in rows.items()
        if (ragged or len(cells) == width) and not "".join(cells[width:]).strip()
    }
    if whole:
        body = pd.concat([body, frame_of(list(whole.values()), 0, width).set_axis(list(whole))]).sort_index()
    if len(whole) == len(rows):
        return body, []
    lost = pd.Index([number for number in rows if number not in whole])
    note = Message(
        "ragged-rows",
        "{file!r}: left out {rows} without the header's {width} cells, as a comma outside quotation marks leaves a "
        "row.",
        file=name,
        rows=rows_phrase(lost),
        width=width,
    )
    warn_of(note)
    return body, [note]

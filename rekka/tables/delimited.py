"""CSV and TSV files, and the National Bridge Inventory's own dialect."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from rekka import limits
from rekka.errors import DataError
from rekka.tables.encoding import decode
from rekka.tables.grid import Grid, assemble, frame_of
from rekka.tables.header import SAMPLE_ROWS, Header, find_header

NBI_MARK = "STRUCTURE_NUMBER_008"
_SAMPLE_BYTES = 1 << 20
_SEPARATORS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars"}
# The inventory quotes text with apostrophes and does not escape those inside it.
_NBI_FIELD = re.compile(r"(?:^|,)('.*?'(?=,|$)|\"(?:[^\"]|\"\")*\"(?=,|$)|[^,]*)")
_OPEN_QUOTE = re.compile('(?:^|,)"(?:[^"]|"")*$')
_JAPANESE = re.compile("[ぁ-ヿ一-鿿]")


def _rows(text: str, separator: str, name: str) -> Iterator[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error:
        raise DataError(
            f"A cell of {name!r} that ends near line {reader.line_num} is too long. Is a quotation mark unclosed?"
        ) from None


def _separator(head: str, name: str) -> str:
    """The separator that gives the most rows one same width."""

    def regularity(separator: str) -> tuple[int, int]:
        try:
            widths = Counter(map(len, itertools.islice(_rows(head, separator, name), SAMPLE_ROWS)))
        except DataError:
            return 0, 0
        return max(((count, width) for width, count in widths.items() if width > 1), default=(0, 0))

    return max(_SEPARATORS, key=regularity)


def _regular_body(text: memoryview, separator: str, width: int, quoted: bool) -> pd.DataFrame | None:
    """The quick way, for text whose rows all have ``width`` cells."""
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 22),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                quote_char='"' if quoted else False,
                newlines_in_values=quoted,
                ignore_empty_lines=False,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return table.to_pandas()


def _nbi_rows(text: str) -> Iterator[list[str]]:
    lines = iter(text.split("\n"))
    for line in lines:
        for more in itertools.islice(lines, 20) if _OPEN_QUOTE.search(line) else ():  # A cell that Excel broke.
            line += " " + more
            if not _OPEN_QUOTE.search(line):
                break
        yield _NBI_FIELD.findall(line)


def _well_quoted(text: str, separator: str) -> bool:
    try:
        return all(True for _ in csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return False


def _refuse_swallowed_rows(body: pd.DataFrame, text: memoryview, separator: str, width: int, name: str) -> None:
    pattern = f"\n(?:[^\n]*{re.escape(separator)}){{{min(max(width - 1, 1), 500)}}}"
    for _, column in body.items():
        broken = column[column.str.contains("\n", regex=False)]
        if len(rows := broken.index[broken.str.contains(pattern)]) and not _well_quoted(str(text, "utf-8"), separator):
            raise DataError(f"A quotation mark in row {rows[0]} of {name!r} is not closed, and hides the rows below.")


def read_delimited(raw: bytes, name: str, encoding: str | None, header: Header) -> Grid:
    text, encoding = decode(raw, name, encoding)
    if b"\r" in text:
        text = re.sub(b"\r+\n", b"\n", text) if b"\r\r\n" in text[:_SAMPLE_BYTES] else text.replace(b"\r\n", b"\n")
        text = text.replace(b"\r", b"\n")
    if declared := re.match(rb"sep=([!#-~\t])\n", text):
        text = text[declared.end() - 1 :]
    head = text[:_SAMPLE_BYTES].decode(errors="ignore")
    if re.match(r"\s*(<[?!a-zA-Z].*>|[\[{]\s*[\[{\"])", head[:1000]):
        raise DataError(f"{name!r} holds markup or JSON, not a table. Save it as CSV or xlsx.")
    separator = declared[1].decode() if declared else _separator(head, name)
    nbi = separator == "," and f",{NBI_MARK}," in head[:1000]
    sample = list(itertools.islice(_rows(head, separator, name), 5 if nbi else SAMPLE_ROWS + max(header or [0])))
    limits.check(max(map(len, sample), default=0), limits.COLUMNS, f"columns, in {name!r}")
    titles, taken = find_header(sample, name, header)
    if len(text) > limits.ROWS or len(text) * len(titles) > limits.FILE_CELLS:
        parts = np.array_split(np.frombuffer(text, np.uint8), 1000)
        lines = int(sum(np.count_nonzero(part == 10) for part in parts))
        limits.check(lines, limits.ROWS, f"rows, in {name!r}")
        limits.check(lines * len(titles), limits.FILE_CELLS, f"cells, in {name!r}")
    top, start = taken[-1], 0
    for _ in range(sum(1 + sum(cell.count("\n") for cell in row) for row in sample[: top + 1])):
        start = text.find(b"\n", start) + 1 or len(text)
    rest = memoryview(text)[start:]

    quoted = text.find(b'"', start) >= 0 and not (nbi and ",'" in head)
    spaced = quoted and text.find(f'{separator} "'.encode(), start) >= 0
    body = None if spaced else _regular_body(rest, separator, len(titles), quoted)
    if body is None:
        rows = list(_nbi_rows(str(rest, "utf-8")) if nbi else _rows(str(rest, "utf-8"), separator, name))
        for number, row in enumerate(rows, top + 2):
            if len(row) > len(titles) and "".join(row[len(titles) :]).strip():
                raise DataError(
                    f"Row {number} of {name!r} has {len(row)} cells, but the header in row {top + 1} has "
                    f"{len(titles)}. Put quotation marks around cells that contain {separator!r}."
                )
        body = frame_of([row[: len(titles)] for row in rows], 0, len(titles))
    body.index = pd.RangeIndex(top + 2, top + 2 + len(body))
    if quoted:
        _refuse_swallowed_rows(body, rest, separator, len(titles), name)
    notes = [] if encoding.startswith("utf") else [f"{name!r} was read as {encoding} text."]
    grid = assemble(name, titles, taken, body, notes, "." if separator == "," or _JAPANESE.search(head) else None)
    grid.form[:0] = [f"{encoding} text", f"separated by {_SEPARATORS.get(separator, repr(separator))}"]
    return grid

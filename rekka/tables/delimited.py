"""CSV and TSV files."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from rekka import limits
from rekka.messages.errors import DataError
from rekka.messages.phrases import Message
from rekka.tables import nbi_text
from rekka.tables.encoding import decode
from rekka.tables.grid import Grid, assemble, frame_of, from_arrow
from rekka.tables.header import SAMPLE_ROWS, Header, find_header

SAMPLE_BYTES = 1 << 20
_SEPARATORS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "bars"}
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
    return from_arrow(table)


def _well_quoted(text: str, separator: str) -> bool:
    try:
        return all(True for _ in csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return False


def unix_lines(text: bytes) -> bytes:
    if b"\r" not in text:
        return text
    text = re.sub(b"\r+\n", b"\n", text) if b"\r\r\n" in text[:SAMPLE_BYTES] else text.replace(b"\r\n", b"\n")
    return text.replace(b"\r", b"\n")


def refuse_markup(head: str, name: str) -> None:
    if re.match(r"\s*(<[?!a-zA-Z].*>|[\[{]\s*[\[{\"])", head[:1000]):
        raise DataError(f"{name!r} holds markup or JSON, not a table. Save it as CSV or xlsx.")


@dataclass(frozen=True)
class Layout:
    """What the beginning of a file shows."""

    name: str
    head: str
    separator: str
    nbi: bool
    titles: list[str]
    taken: range  # The positions of the header's rows.
    start: int  # Where the text under the header begins.

    @classmethod
    def of(cls, text: bytes, name: str, header: Header) -> "Layout":
        declared = re.match(rb"sep=([!#-~\t])\n", text)
        start = declared.end() - 1 if declared else 0
        head = text[start : start + SAMPLE_BYTES].decode(errors="ignore")
        refuse_markup(head, name)
        separator = declared[1].decode() if declared else _separator(head, name)
        nbi_header = nbi_text.header_line(head) if separator == "," else None
        nbi = nbi_header is not None
        sample_rows = SAMPLE_ROWS + max(header or [0]) if nbi_header is None else nbi_header + 5
        sample = list(itertools.islice(_rows(head, separator, name), sample_rows))
        limits.check(max(map(len, sample), default=0), limits.COLUMNS, f"columns, in {name!r}")
        titles, taken = find_header(sample, name, header)
        for _ in range(sum(1 + sum(cell.count("\n") for cell in row) for row in sample[: taken.stop])):
            start = text.find(b"\n", start) + 1 or len(text)
        return cls(name, head, separator, nbi, titles, taken, start)

    def check_size(self, text: bytes) -> None:
        """Refuse a file with too many rows or cells."""
        if len(text) > limits.ROWS or len(text) * len(self.titles) > limits.FILE_CELLS:
            lines = text.count(b"\n")
            limits.check(lines, limits.ROWS, f"rows, in {self.name!r}")
            limits.check(lines * len(self.titles), limits.FILE_CELLS, f"cells, in {self.name!r}")

    def grid(self, body: pd.DataFrame, encoding: str, left_out: Sequence[str] = ()) -> Grid:
        note = Message("encoding", "{file!r} was read as {encoding} text.", file=self.name, encoding=encoding)
        notes = [] if encoding.startswith("utf") else [note]
        decimal = "." if self.separator == "," or _JAPANESE.search(self.head) else None
        grid = assemble(self.name, self.titles, self.taken, body, [*notes, *left_out], decimal)
        grid.form[:0] = [f"{encoding} text", f"separated by {_SEPARATORS.get(self.separator, repr(self.separator))}"]
        return grid


def _any_body(text: str, layout: Layout) -> pd.DataFrame:
    width = len(layout.titles)
    top = layout.taken.stop
    rows = list(_rows(text, layout.separator, layout.name))
    for number, row in enumerate(rows, top + 1):
        if len(row) > width and "".join(row[width:]).strip():
            raise DataError(
                f"Row {number} of {layout.name!r} has {len(row)} cells, but the header in row {top} has "
                f"{width}. Put quotation marks around cells that contain {layout.separator!r}."
            )
    return frame_of([row[:width] for row in rows], top + 1, width)


def _refuse_swallowed_rows(body: pd.DataFrame, text: memoryview, layout: Layout) -> None:
    pattern = f"\n(?:[^\n]*{re.escape(layout.separator)}){{{min(max(body.shape[1] - 1, 1), 500)}}}"
    for _, column in body.items():
        broken = column[column.str.contains("\n", regex=False)]
        rows = broken.index[broken.str.contains(pattern)]
        if len(rows) and not _well_quoted(str(text, "utf-8"), layout.separator):
            raise DataError(
                f"A quotation mark in row {rows[0]} of {layout.name!r} is not closed, and hides the rows below."
            )


def read_delimited(raw: bytes, name: str, encoding: str | None, header: Header) -> Grid:
    nbi = nbi_text.has_mark(raw)
    text, encoding = nbi_text.decoded(raw, name, encoding) if nbi else decode(raw, name, encoding)
    del raw  # A national file is large.
    text = unix_lines(text)
    layout = Layout.of(text, name, header)
    layout.check_size(text)
    rest = memoryview(text)[layout.start :]
    quoted = text.find(b'"', layout.start) >= 0 and not (layout.nbi and ",'" in layout.head)
    if layout.nbi:
        body, left_out = nbi_text.delimited_body(rest, name, len(layout.titles), layout.taken.stop + 1, quoted)
        if quoted:
            _refuse_swallowed_rows(body, rest, layout)
        return layout.grid(body, encoding, left_out)
    spaced = quoted and text.find(f'{layout.separator} "'.encode(), layout.start) >= 0
    body = None if spaced else _regular_body(rest, layout.separator, len(layout.titles), quoted)
    if body is None:
        body = _any_body(str(rest, "utf-8"), layout)
    body.index = pd.RangeIndex(len(body)) + layout.taken.stop + 1
    if quoted:
        _refuse_swallowed_rows(body, rest, layout)
    return layout.grid(body, encoding)

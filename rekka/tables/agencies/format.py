"""Telling which agency's format a file is in."""

import html
import re
import zipfile
import zlib
from contextlib import suppress

import pyarrow as pa
import pyarrow.parquet

from rekka.messages.errors import DataError
from rekka.tables.agencies.agency import Format, agencies
from rekka.tables.sources import ZIP, Source

_HEAD_BYTES = 1 << 16


def formats() -> list[Format]:
    """Those that read their own cells come first, since their marks are the more exact."""
    known = [layout for agency in agencies().values() for layout in agency.formats.values()]
    return sorted(known, key=lambda each: each.cells is None)


def _head(source: Source) -> bytes:
    """The first text of a file, or of a workbook's parts; or a Parquet file's names."""
    start = source.start(_HEAD_BYTES)
    with suppress(zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, pa.ArrowException), source.opened() as stream:
        if start.startswith(b"PAR1"):
            return ",".join(pyarrow.parquet.read_schema(stream).names).encode()
        if start.startswith(ZIP):
            book = zipfile.ZipFile(stream)
            parts = [name for name in book.namelist() if name.endswith(("Strings.xml", "sheet1.xml", "content.xml"))]
            text = b"".join(book.open(name).read(_HEAD_BYTES) for name in parts[:3])
            return html.unescape(text.decode(errors="ignore")).encode()
    return start


def first_texts(source: Source) -> list[str]:
    """The beginning of a file, in each encoding that it may have."""
    try:
        head = _head(source)
    except DataError:  # Reading it will say what is wrong.
        return []
    encodings = ("utf-8-sig", "cp932", "euc_jp", "utf-16-le", "utf-16-be", "utf-32")
    return [head.decode(encoding, "replace").lstrip("\ufeff") for encoding in encodings]


def format_of(source: Source) -> Format | None:
    """The format that a file is in, if it is any."""
    texts = first_texts(source)
    for each in formats():
        if any(all(re.search(mark, text, re.IGNORECASE) for mark in each.marks) for text in texts):
            return each
    return None

"""The description of an agency's rules, and of a format of its files."""

import html
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from rekka.messages.errors import DataError
from rekka.support.hints import Rating
from rekka.support.registry import import_all
from rekka.tables.agencies.items import Item
from rekka.tables.cells import column_key
from rekka.tables.grid import Grid
from rekka.tables.sources import ZIP, Source

_HEAD_BYTES = 1 << 16


@dataclass(frozen=True, kw_only=True)
class Agency:
    """What holds for all of an agency's formats. Columns are named as in rekka's table.

    Attributes:
        rating, scale: The rating that is fitted unless another is named, and its scale from best to worst.
        size: The column with each asset's size.
        usual_interval, max_interval: The years between inspections: as a rule, and at most.
        law: Where those come from, as a sentence.
        region: The column of the regions that each have files of their own.
        regional: The columns whose codes are unique only within a region.
        derived: Adds the columns that are computed from others.
    """

    name: str
    rating: str
    scale: tuple[Rating, ...]
    size: str
    usual_interval: float
    max_interval: float
    law: str
    region: str
    regional: tuple[str, ...] = ()
    derived: Callable[[pd.DataFrame], pd.DataFrame]


@dataclass(frozen=True, kw_only=True)
class Format:
    """One layout of an agency's files. Making one is enough for rekka to recognise them.

    Attributes:
        marks: Regular expressions that all occur near the start of such a file, in any case.
        items: For each column of rekka's table, where it is in the file and how it is read. ``structure`` is needed. So
            is ``inspected``, or else the ``year`` of the inspection, or that of the ``edition`` of the inventory.
        key: What of a title in the file tells its item.
        cells: Reads a file that is not a table with a header, given its encoding if the user knows it, and the
            titles of any other items that are wanted.
        assets: Picks the rows that are assets, and adds a note on any others.
    """

    name: str
    agency: Agency
    marks: tuple[str, ...]
    items: Mapping[str, Item]
    key: Callable[[str], str] = column_key
    cells: Callable[[Source, str | None, Sequence[str]], Grid] | None = None
    assets: Callable[[Grid], pd.DataFrame] | None = None

    known: ClassVar[dict[str, "Format"]] = {}

    def __post_init__(self) -> None:
        Format.known[self.name] = self


def _formats() -> list[Format]:
    """Those that read their own cells come first, since their marks are the more exact."""
    import_all("rekka.tables.agencies")
    return sorted(Format.known.values(), key=lambda each: each.cells is None)


def agency_named(name: str | None) -> Agency | None:
    return None if name is None else next((each.agency for each in _formats() if each.agency.name == name), None)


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
    for each in _formats():
        if any(all(re.search(mark, text, re.IGNORECASE) for mark in each.marks) for text in texts):
            return each
    return None

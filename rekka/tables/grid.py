"""A file's cells as named columns of text."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from rekka import limits
from rekka.messages.errors import DataError, warn_of
from rekka.messages.phrases import Message
from rekka.messages.wording import counted, listing
from rekka.support.parallel import cores
from rekka.tables.cells import text_of

T = TypeVar("T")


@dataclass
class Grid:
    """Named columns of text, indexed by their row numbers in the file."""

    name: str
    cells: pd.DataFrame
    decimal: str | None = None  # Known when the format settles it.
    notes: list[str] = field(default_factory=list)
    form: list[str] = field(default_factory=list)  # How the file was read.
    sheet: str | None = None

    def remark(self, message: Message) -> None:
        """Note it, and warn of it."""
        self.notes.append(message)
        warn_of(message)


def each_column(function: Callable[[pd.Series], T], table: pd.DataFrame) -> list[T]:
    """``function`` of every column, on several cores if the table is long."""
    columns = [column for _, column in table.items()]
    if len(table) < 50_000:
        return list(map(function, columns))
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(function, columns))


def from_arrow(table: pa.Table) -> pd.DataFrame:
    """With text as pandas' ``str``, which pyarrow 18 does not choose by itself."""
    text = pd.StringDtype(na_value=np.nan)
    return table.to_pandas(types_mapper={pa.string(): text, pa.large_string(): text}.get)


def frame_of(rows: list[list[str]], first_row: int, width: int) -> pd.DataFrame:
    """Ragged rows as a frame at least ``width`` wide, numbered from ``first_row``."""
    width = max(width, max(map(len, rows), default=0))
    limits.check(width, limits.COLUMNS, "columns")
    limits.check(width * len(rows), limits.FILE_CELLS, "cells in a file")
    index = pd.RangeIndex(first_row, first_row + len(rows))
    columns = {c: pd.array([row[c] if c < len(row) else "" for row in rows], dtype="str") for c in range(width)}
    return pd.DataFrame(columns, index=index)


def assemble(
    name: str, header: list[str], rows: range, body: pd.DataFrame, notes: list[str], decimal: str | None
) -> Grid:
    """Name the columns of ``body``, and remove what holds no data: empty rows and columns, repeated headers."""
    names = [" ".join(text_of(cell).split()) for cell in header] + [""] * (body.shape[1] - len(header))
    twice = [title for title, count in Counter(names).items() if title and count > 1]
    if twice:  # None keeps the plain name, so asking for it cannot pick the wrong one.
        note = Message(
            "repeated-column-names",
            "{file!r} has several columns called {names}; they are numbered.",
            file=name,
            names=listing(twice, quote=True),
        )
        notes.append(note)
    columns: dict[str, pd.Series] = {}
    used = np.zeros(len(body), bool)
    repeated = np.ones(len(body), bool)
    for position, (title, column) in enumerate(
        zip(names, each_column(lambda column: column.str.strip(), body), strict=True)
    ):
        if not title and not (column != "").any():
            continue
        if not used.all():
            used |= (column != "").to_numpy()
        if title and repeated.any():
            repeated &= column.str.endswith(text_of(header[position])).to_numpy()
            repeated[repeated] = column[repeated].str.lstrip("\ufeff") == text_of(header[position])
        if title in twice:
            title = f"{title} ({names[: position + 1].count(title)})"
        if not title or title in columns:
            title = f"column {position + 1}"
            while title in names:
                title += " (unnamed)"
        columns[title] = column
    if (repeated & used).any():
        repeats = counted((repeated & used).sum(), "row")
        notes.append(Message("repeated-header", "{file!r} repeats its header in {rows}.", file=name, rows=repeats))
    cells = pd.DataFrame(columns, copy=False)
    where = f"header in row {rows.stop}"
    if len(rows) > 1:
        first = rows.start + 1
        where = f"header in rows {first} to {rows.stop}"
        note = Message(
            "header-rows", "{file!r} has its header in rows {first} to {last}.", file=name, first=first, last=rows.stop
        )
        notes.append(note)
    keep = used & ~repeated
    if not keep.any():
        raise DataError(f"{name!r} has a header but no rows.")
    return Grid(name, cells if keep.all() else cells[keep], decimal, notes, [where])

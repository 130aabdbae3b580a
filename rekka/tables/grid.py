"""A file's cells as text, with the header found among any titles and notes."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rekka import limits
from rekka.errors import DataError, counted, listing
from rekka.tables.cells import label_key, text_of

SAMPLE_ROWS = 200
_DATA = re.compile(r"[-+]?[0-9][0-9 .,:/T-]*|(?:[HRS]|平成|令和|昭和)?[0-9元]+[.年/][0-9 .年月日/度]*")
_YEAR = re.compile(r"(?:(?:19|20)[0-9]{2}|(?:[HRS]|平成|令和|昭和)[0-9元]+)(?:年度?)?")


@dataclass
class Grid:
    """Named columns of text, indexed by their row numbers in the file."""

    name: str
    cells: pd.DataFrame
    decimal: str | None = None  # Known when the format settles it.
    notes: list[str] = field(default_factory=list)


def _data_cells(row: list[str], years: bool = False) -> int:
    """How many cells are numbers or dates. A year alone may name a column, so it counts only with ``years``."""
    return sum(bool(_DATA.fullmatch(key)) and (years or not _YEAR.fullmatch(key)) for key in map(label_key, row))


def find_header(sample: list[list[str]], name: str, header: int | None) -> int:
    """The position of the header among the first rows. ``header`` is its row number, if the user knows."""
    filled = {k: cells for k, row in enumerate(sample) if (cells := {c for c, x in enumerate(row) if text_of(x)})}
    if not filled:
        raise DataError(f"{name!r} is empty.")
    if header is not None:
        if header - 1 not in filled:
            raise DataError(f"Row {header} of {name!r} is empty, so it cannot be the header.")
        return header - 1
    wide = [cells for cells in filled.values() if len(cells) > 1] or list(filled.values())
    usual = {c for c, count in Counter(c for cells in wide for c in cells).items() if 2 * count >= len(wide)}
    cover = {k: len(cells & usual) for k, cells in filled.items()}
    candidates = [k for k in filled if 2 * cover[k] > len(usual)] or list(filled)
    found = candidates[0]
    for k in candidates[1:6]:  # A note of several cells gives way to a row of names that is fuller, or has no values.
        dated, short = _data_cells(sample[found]), cover[found] < len(usual) - (0 not in filled[found])
        if _data_cells(sample[k], years=True):
            if not dated:
                break
        elif (dated and cover[k] >= cover[found] and 2 * dated < len(filled[found])) or (
            short and cover[k] > cover[found]
        ):
            found = k
    if 2 * _data_cells(sample[found]) >= len(filled[found]):
        raise DataError(
            f"{name!r} needs a row of column names, but row {found + 1} looks like data: "
            f"{listing(sample[found], 5, quote=True)}. If these are names, pass header={found + 1}."
        )
    return found


def frame_of(rows: list[list[str]], first_row: int, width: int) -> pd.DataFrame:
    """Ragged rows as a frame at least ``width`` wide, numbered from ``first_row``."""
    width = max(width, max(map(len, rows), default=0))
    limits.check(width, limits.COLUMNS, "columns")
    index = pd.RangeIndex(first_row, first_row + len(rows))
    columns = {c: pd.array([row[c] if c < len(row) else "" for row in rows], dtype="str") for c in range(width)}
    return pd.DataFrame(columns, index=index)


def assemble(name: str, header: list[str], body: pd.DataFrame, notes: list[str], decimal: str | None) -> Grid:
    """Name the columns of ``body``, and remove what holds no data: empty rows and columns, repeated headers."""
    names = [" ".join(text_of(cell).split()) for cell in header] + [""] * (body.shape[1] - len(header))
    twice = [title for title, count in Counter(names).items() if title and count > 1]
    if twice:  # None keeps the plain name, so asking for it cannot pick the wrong one.
        notes.append(f"{name!r} has several columns called {listing(twice, quote=True)}; they are numbered.")
    columns: dict[str, pd.Series] = {}
    used, repeated = np.zeros(len(body), bool), np.ones(len(body), bool)
    for position, title in enumerate(names):
        column = body.iloc[:, position].str.strip()
        filled = (column != "").to_numpy()
        if not title and not filled.any():
            continue
        used |= filled
        if title and repeated.any():
            repeated &= (column.str.lstrip("\ufeff") == text_of(header[position])).to_numpy()
        if title in twice:
            title = f"{title} ({names[: position + 1].count(title)})"
        columns[title if title and title not in columns else f"column {position + 1}"] = column
    if (repeated & used).any():
        notes.append(f"{name!r} repeats its header in {counted((repeated & used).sum(), 'row')}.")
    cells = pd.DataFrame(columns)
    keep = used & ~repeated
    if not keep.any():
        raise DataError(f"{name!r} has a header but no rows.")
    return Grid(name, cells if keep.all() else cells[keep], decimal, notes)

"""`write_table`: a table for a spreadsheet, in which users' text stays text."""

import csv
import errno
import itertools
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rekka import limits
from rekka.messages.errors import DataError
from rekka.messages.language import takes_language
from rekka.messages.phrases import Phrase, SheetName, rendered
from rekka.messages.progress import waiting
from rekka.support.files import replacing
from rekka.support.hints import FilePath
from rekka.tables.cells import text_of
from rekka.tables.translation import translated_table

Cell: TypeAlias = str | float | bool | None
_SHEET_ROWS = 1_048_575
_NOTES = SheetName("notes")
_COLUMN_WIDTH = 18
_GROUPED = (1e5, 1e12)  # Amounts that are shown as 1,250,000: too large for a year, and narrower than a column.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "＝", "＋", "－", "＠")


def check_format(path: FilePath) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise DataError(f"A table is written as .csv or .xlsx, and {str(path)!r} is neither.")
    return suffix


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return value
    if isinstance(value, int | float | np.number | np.bool_) and np.isfinite(float(value)) and abs(float(value)) < 1e15:
        return value.item() if isinstance(value, np.generic) else value
    return text_of(value) or None


def _write_csv(rows: Iterable[list[Cell]], path: Path) -> None:
    with path.open("w", encoding="utf-8-sig", newline="") as stream:  # Excel needs the mark to see UTF-8.
        csv.writer(stream).writerows(
            [
                f"'{c}" if isinstance(c, str) and c.lstrip(" ").startswith(_FORMULA_STARTS) and c != "-" else c
                for c in row
            ]
            for row in rows
        )


def _write_xlsx(sheets: Mapping[str, Iterable[list[Cell]]], path: Path) -> None:
    from lxml.etree import LxmlError
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def text(sheet: Any, value: str) -> Any:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(lambda match: f"_x{ord(match[0]):04X}_", value))
        cell.data_type = "s"
        return cell

    def formatted(sheet: Any, value: Cell) -> Any:
        if isinstance(value, str):
            return text(sheet, value)
        if not (isinstance(value, float) and _GROUPED[0] <= abs(value) < _GROUPED[1]):
            return value
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = "#,##0"
        return cell

    book = Workbook(write_only=True)
    try:
        for name, rows in sheets.items():
            sheet = book.create_sheet(rendered(name))
            sheet.sheet_format.defaultColWidth = _COLUMN_WIDTH
            sheet.freeze_panes = None if name == _NOTES else "A2"
            for row in rows:
                sheet.append([formatted(sheet, cell) for cell in row])
        book.save(path)
    except LxmlError as error:  # openpyxl writes with lxml, which names a full disk "IO_ENOSPC".
        for sheet in book.worksheets:
            with suppress(Exception):  # Left open, it would fail again when it is collected.
                sheet.close()
        number = getattr(errno, str(error).removeprefix("IO_"), errno.EIO)
        raise OSError(number, os.strerror(number)) from error


def _rows(table: pd.DataFrame) -> Iterator[list[Cell]]:
    table = translated_table(table.reset_index(allow_duplicates=True) if any(table.index.names) else table)
    for row in itertools.chain([table.columns], table.itertuples(index=False, name=None)):
        yield [_cell(value) for value in row]


@waiting("Writing the tables")
@takes_language
def write_tables(tables: Mapping[str, pd.DataFrame], path: FilePath, *, language: str | None = None) -> None:
    """`write_table` with a sheet for each table.

    The notes are the first one's, and a CSV file holds only that table.
    """
    first = next(iter(tables.values()))
    if check_format(path) == ".csv":
        with replacing(path) as temporary:
            _write_csv(_rows(first), temporary)
        return
    limits.check(max(map(len, tables.values())), _SHEET_ROWS, "rows in a sheet", "Write a .csv file.")
    sheets: dict[str, Iterable[list[Cell]]] = {name: _rows(table) for name, table in tables.items()}
    warnings = [Phrase("Warning: {text}", text=line) for line in first.attrs.get("warnings", ())]
    if notes := [*first.attrs.get("terms", ()), *warnings]:
        sheets[_NOTES] = [[str(rendered(line))] for line in notes]
    with replacing(path) as temporary:
        _write_xlsx(sheets, temporary)


def write_table(table: pd.DataFrame, path: FilePath, *, language: str | None = None) -> None:
    """Write ``table`` as CSV or xlsx, by the path's suffix. A named index becomes its first columns.

    No text becomes a formula: in xlsx it is typed as text, and in CSV it gets a leading apostrophe. A workbook gets a
    sheet of notes, if ``table.attrs`` holds any ``"terms"`` or ``"warnings"``. ``language="ja"`` puts those, and
    rekka's own headings and words in a table that it made, in Japanese. Yours stay as they are.
    """
    write_tables({"rekka": table}, path, language=language)

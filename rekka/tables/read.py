"""`read_table`: any supported file, or several, as one DataFrame."""

import io
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from rekka import limits
from rekka.messages.errors import DataError, warn, warn_of
from rekka.messages.phrases import Message
from rekka.messages.progress import waiting
from rekka.messages.wording import counted, listing, suggestion
from rekka.support.hints import FilePath
from rekka.tables.cells import matching_columns, read_numbers, text_of
from rekka.tables.delimited import read_delimited, refuse_markup
from rekka.tables.grid import Grid, from_arrow
from rekka.tables.header import Header
from rekka.tables.remarks import keeping_warnings
from rekka.tables.sources import Source, short_names, sources_of
from rekka.tables.sources import paths_of as paths_of
from rekka.tables.types import typed
from rekka.tables.wide import with_year
from rekka.tables.workbook import read_workbook

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "compressed",
}


def _read_parquet(raw: bytes, name: str) -> pd.DataFrame:
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(raw))
        limits.check(file.metadata.num_rows, limits.ROWS, f"rows, in {name!r}")
        limits.check(file.metadata.num_columns, limits.COLUMNS, f"columns, in {name!r}")
        limits.check(file.metadata.num_rows * file.metadata.num_columns, limits.FILE_CELLS, f"cells, in {name!r}")
        table = from_arrow(file.read())
    except DataError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise DataError(f"{name!r} is not a Parquet file that can be read ({error}).") from None
    if table.empty:
        raise DataError(f"{name!r} has no rows.")
    table = table.reset_index(drop=not any(table.index.names))
    return table.set_axis(pd.RangeIndex(1, len(table) + 1))


def text_bytes(source: Source) -> bytes:
    """The whole of a text file, unless it has too many lines."""
    with source.opened():
        size = source.size
    if size > limits.ROWS:
        limits.check(source.count(b"\n"), limits.ROWS, f"rows, in {source.name!r}")
    return source.read()


def read_cells(
    path: Path | Source, sheet: str | int | None = None, encoding: str | None = None, header: Header = None
) -> Grid | pd.DataFrame:
    """One file, told by its content and not its name. Only Parquet comes with types."""
    source = path if isinstance(path, Source) else Source(path)
    start = source.start(1000)
    for mark, kind in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise DataError(
                f"{source.name!r} is {kind}. rekka reads CSV, TSV, Excel and Parquet files, and zips of them."
            )
    if start.startswith(b"PAR1"):
        return _read_parquet(source.read(), source.name)
    if start.startswith(_WORKBOOKS):
        return read_workbook(source.read(), source.name, sheet, header)
    refuse_markup(start.decode("utf-8-sig", "ignore"), source.name)
    return read_delimited(text_bytes(source), source.name, encoding, header)


def stack(
    tables: Sequence[pd.DataFrame], names: list[str], forms: list[str], notes: list[str], row_numbers: bool
) -> pd.DataFrame:
    """The files' tables one under another. Their names, how each was read, and ``notes`` go in ``attrs``."""
    limits.check(sum(map(len, tables)), limits.ROWS, "rows")
    if row_numbers and len(tables) > 1:
        tables = [t.set_axis(f"{name}:" + t.index.astype("str")) for t, name in zip(tables, names, strict=True)]
    table = pd.concat(tables, ignore_index=not row_numbers)
    forms = [f"{n}: {form}; {counted(len(t), 'row')}." for n, form, t in zip(names, forms, tables, strict=True)]
    table.attrs = {"sources": names, "forms": forms, "notes": notes}
    return table


def _align(tables: list[pd.DataFrame], files: list[Grid | pd.DataFrame], notes: list[str]) -> list[pd.DataFrame]:
    """Give each column one name in all files, and make it text in all if their types differ."""
    names: list[str] = []
    for k, table in enumerate(tables):
        others = [name for name in names if name not in table.columns]
        renamed = {c: next(iter(matching_columns(others, c)), c) for c in table.columns if c not in names}
        tables[k] = table.rename(columns=renamed)
        names += [name for name in tables[k].columns if name not in names]
    for name in names:
        if len({t[name].dtype.kind.replace("i", "f") for t in tables if name in t and t[name].notna().any()}) > 1:
            for table, file in zip(tables, files, strict=True):
                if name in table and table[name].dtype != "str":
                    cells = file.cells if isinstance(file, Grid) else file
                    texts = cells.iloc[:, table.columns.get_loc(name)].map(text_of).astype("str")
                    if table[name].dtype.kind in "if":  # Later they are read with a decimal point.
                        same = read_numbers(texts)[0] == table[name].to_numpy(float, na_value=np.nan)
                        texts = texts.where(same, table[name].map(text_of))
                    table[name] = texts.where(texts != "")
    if partial := [name for name in names if not all(name in table for table in tables)]:
        note = Message(
            "partial-columns",
            "The columns {names} are not in every file, and are blank where absent.",
            names=listing(partial, quote=True),
        )
        notes.append(note)
        warn_of(note)
    return tables


@keeping_warnings
@waiting("Reading the files")
def read_table(
    files: FilePath | Iterable[FilePath],
    *,
    sheet: str | int | Sequence[str | int] | None = None,
    header: int | Sequence[int] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    text: Collection[str] = (),
    source: str | None = None,
    year: str | None = None,
    row_numbers: bool = False,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel or Parquet file, or several with the same columns, or a zip of them.

    The encoding, separator, decimal mark and header row are detected. Where the file does not settle
    one of them, the error names the option that does.

    Args:
        files: A path, or several.
        sheet: A workbook's sheet, by name or by position from 0. A list of them is stacked.
        header: The row of column names, counted from 1 as a spreadsheet does. The names in a list of rows are
            joined from the top down.
        encoding: Such as ``"cp932"``.
        decimal: ``"."`` or ``","``.
        text: Columns to keep as text even if they look like numbers.
        source: A column to add, with the name of each row's file, less its suffix; or of its sheet, if there are
            several; or both. Files of one name are told apart by their folders.
        year: A column to add, with the year of each row's file or sheet. That is taken from its name, or else from its
            columns' names, such as ``deck_2019``, which lose it.
        row_numbers: Index the rows as the file numbers them, so that later messages point into the file.
    """
    if decimal not in (None, ".", ","):
        raise DataError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    rows: Any = None if header is None else list(header) if isinstance(header, list | tuple | range) else [header]
    if rows is not None and not (
        rows and all(isinstance(k, int) and k >= 1 for k in rows) and rows == sorted(set(rows))
    ):
        raise DataError(f"header must be row numbers, counted from 1 as in a spreadsheet, not {header!r}.")
    sheets: list[Any] = list(sheet) or [None] if isinstance(sheet, list | tuple | range) else [sheet]
    sources = sources_of(files)
    paths = [each.path for each in sources]
    read = [read_cells(each, one_sheet, encoding, rows) for each in sources for one_sheet in sheets]
    parts = [(file, one_sheet) for file in short_names(paths) for one_sheet in sheets]
    names = [file if len(sheets) == 1 else f"{file}:{one_sheet}" for file, one_sheet in parts]
    text = [text] if isinstance(text, str) else text
    tables = [typed(file, decimal, text) if isinstance(file, Grid) else file for file in read]
    notes = [note for file in read if isinstance(file, Grid) for note in file.notes]
    if year is not None:
        by_sheet = sheet is not None and (len(sheets) > 1 or len(sources) == 1)
        for k, ((file_name, _), file) in enumerate(zip(parts, read, strict=True)):
            sheet_name = file.sheet if by_sheet and isinstance(file, Grid) else None
            tables[k] = with_year(tables[k], f"{file_name}:{sheet_name}" if sheet_name else file_name, year, notes)
    tables = _align(tables, read, notes) if len(tables) > 1 else tables
    columns = list(dict.fromkeys(name for table in tables for name in table))
    for name in text:
        if not matching_columns(columns, name):
            advice = suggestion(name, columns)
            warn("no-text-column", "text= names {name!r}, which is no column. {advice}", name=name, advice=advice)
    if source is not None:
        if any(matching_columns(table.columns, source) for table in tables):
            raise DataError.of("There is already a column {name!r}. Choose another name for {source=}.", name=source)
        for table, (file, one_sheet) in zip(tables, parts, strict=True):
            stem = file.removesuffix(Path(file).suffix)
            table[source] = stem if len(sheets) == 1 else str(one_sheet) if len(paths) == 1 else f"{stem}:{one_sheet}"
    forms = [", ".join(file.form) if isinstance(file, Grid) else "Parquet" for file in read]
    return stack(tables, names, forms, notes, row_numbers)

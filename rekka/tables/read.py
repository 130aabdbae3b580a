"""`read_table`: any supported file, or several, as one DataFrame."""

import io
import os
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from rekka import limits
from rekka.errors import DataError, listing, warn
from rekka.tables.cells import matching_columns, text_of
from rekka.tables.delimited import read_delimited
from rekka.tables.grid import Grid
from rekka.tables.types import typed
from rekka.tables.workbook import read_workbook

FilePath = str | os.PathLike[str]
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "compressed",
}


def paths_of(files: FilePath | Iterable[FilePath]) -> list[Path]:
    named = (
        [files] if isinstance(files, str | os.PathLike | io.IOBase) or not isinstance(files, Iterable) else list(files)
    )
    if not all(isinstance(file, str | os.PathLike) for file in named):
        raise DataError(f"Files are given by their paths, not as {type(files).__name__}.")
    paths = [Path(file).expanduser() for file in named]  # type: ignore[arg-type]
    if not paths:
        raise DataError("No file was given.")
    return paths


def _read_parquet(raw: bytes, name: str) -> pd.DataFrame:
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(raw))
        limits.check(file.metadata.num_rows, limits.ROWS, f"rows, in {name!r}")
        limits.check(file.metadata.num_columns, limits.COLUMNS, f"columns, in {name!r}")
        table = file.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"{name!r} is not a Parquet file that can be read ({error}).") from None
    if table.empty:
        raise DataError(f"{name!r} has no rows.")
    table = table.reset_index(drop=not any(table.index.names))
    return table.set_axis(pd.RangeIndex(1, len(table) + 1))


def read_cells(
    path: Path, sheet: str | int | None = None, encoding: str | None = None, header: int | None = None
) -> Grid | pd.DataFrame:
    """One file, told by its content and not its name. Only Parquet comes with types."""
    try:
        limits.check(path.stat().st_size, limits.FILE_BYTES, f"bytes, in {path.name!r}")
        raw = path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {str(path)!r}: {error.strerror}.") from None
    for mark, kind in _OTHER_FORMATS.items():
        if raw.startswith(mark):
            raise DataError(f"{path.name!r} is {kind}. rekka reads CSV, TSV, Excel and Parquet files.")
    if raw.startswith(b"PAR1"):
        return _read_parquet(raw, path.name)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(raw, path.name, sheet, header)
    return read_delimited(raw, path.name, encoding, header)


def stack(tables: Sequence[pd.DataFrame], paths: Sequence[Path], notes: list[str], row_numbers: bool) -> pd.DataFrame:
    """The files' tables one under another, with their names and ``notes`` in ``attrs``."""
    limits.check(sum(map(len, tables)), limits.ROWS, "rows")
    if row_numbers and len(tables) > 1:
        tables = [t.set_axis(f"{p.name}:" + t.index.astype("str")) for t, p in zip(tables, paths, strict=True)]
    table = pd.concat(tables, ignore_index=not row_numbers)
    table.attrs = {"sources": [path.name for path in paths], "notes": notes}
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
                if name in table:
                    cells = file.cells if isinstance(file, Grid) else file
                    texts = cells.iloc[:, table.columns.get_loc(name)].map(text_of).astype("str")
                    table[name] = texts.where(texts != "")
    if partial := [name for name in names if not all(name in table for table in tables)]:
        notes.append(f"The columns {listing(partial, quote=True)} are not in every file, and are blank where absent.")
        warn(notes[-1])
    return tables


def read_table(
    files: FilePath | Iterable[FilePath],
    *,
    sheet: str | int | None = None,
    header: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    text: Collection[str] = (),
    row_numbers: bool = False,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel or Parquet file, or several with the same columns.

    The encoding, separator, decimal mark and header row are detected. Where the file does not settle
    one of them, the error names the option that does.

    Args:
        files: A path, or several.
        sheet: A workbook's sheet, by name or by position from 0.
        header: The row of column names, counted from 1 as a spreadsheet does.
        encoding: Such as ``"cp932"``.
        decimal: ``"."`` or ``","``.
        text: Columns to keep as text even if they look like numbers.
        row_numbers: Index the rows as the file numbers them, so that later messages point into the file.
    """
    if decimal not in (None, ".", ","):
        raise DataError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    if header is not None and not (isinstance(header, int) and header >= 1):
        raise DataError(f"header must be a row number, counted from 1 as in a spreadsheet, not {header!r}.")
    paths = paths_of(files)
    read = [read_cells(path, sheet, encoding, header) for path in paths]
    text = [text] if isinstance(text, str) else text
    tables = [typed(file, decimal, text) if isinstance(file, Grid) else file for file in read]
    notes = [note for file in read if isinstance(file, Grid) for note in file.notes]
    return stack(_align(tables, read, notes) if len(tables) > 1 else tables, paths, notes, row_numbers)

"""Excel workbooks."""

import io
import re
import zipfile
import zlib

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    MergedCellsNotSupported,
    SheetVisibleEnum,
)

from rekka import limits
from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Message
from rekka.messages.wording import listing, suggestion
from rekka.tables.cells import column_key, text_of
from rekka.tables.grid import Grid, assemble, frame_of
from rekka.tables.header import SAMPLE_ROWS, Header, find_header

# A cell that holds something. One that is only formatted may lie anywhere, and takes no memory.
_CELL = re.compile(rb"<(?:\w+:)?c [^>]*?\br=[\"']([A-Z]+)([0-9]+)[^>]*(?<!/)>(?!\s*</)")
# The type of a cell with an error. python-calamine gives it as empty, or refuses the sheet if the error is a newer one.
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c [^>]*?\bt=["'])e(?=["'])""")


def _check_size(raw: bytes, name: str) -> None:
    """Refuse a workbook that would unpack, or spread its cells, past the limits."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check(size, limits.WORKBOOK_BYTES, f"bytes when {name!r} is unpacked", "Save it as CSV.")
        for member in archive.namelist():
            if "worksheets/" in member and member.endswith(".xml"):
                rows = 0
                letters = {b"A"}
                for cell in _CELL.finditer(archive.read(member)):
                    rows = max(rows, int(cell[2]))
                    letters.add(cell[1])
                width = max(sum((c - 64) * 26**k for k, c in enumerate(column[::-1])) for column in letters)
                limits.check(rows * width, limits.WORKBOOK_CELLS, f"cells in a sheet of {name!r}", "Save it as CSV.")


def _with_errors_as_text(raw: bytes) -> bytes:
    """The workbook with each error, such as #REF!, as the text that a CSV file would have."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        sheets = [member for member in archive.namelist() if "worksheets/" in member and member.endswith(".xml")]
        if not any(_ERROR_TYPE.search(archive.read(member)) for member in sheets):
            return raw
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
            for member in dict.fromkeys(archive.namelist()):
                content = archive.read(member)
                copy.writestr(member, _ERROR_TYPE.sub(rb"\1str", content) if member in sheets else content)
    return stream.getvalue()


def _sheet(book: CalamineWorkbook, title: str) -> CalamineSheet:
    try:
        return book.get_sheet_by_name(title, load_merged_cells=True)
    except MergedCellsNotSupported:  # In an OpenDocument file.
        return book.get_sheet_by_name(title, load_merged_cells=False)


def _merged_ranges(page: CalamineSheet) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    try:
        return page.merged_cell_ranges or []
    except MergedCellsNotSupported:
        return []


def _choose(book: CalamineWorkbook, name: str, sheet: str | int | None) -> CalamineSheet:
    if sheet is not None:
        if isinstance(sheet, int) and 0 <= sheet < len(book.sheet_names):
            return _sheet(book, book.sheet_names[sheet])
        for title in book.sheet_names:
            if column_key(title) == column_key(sheet):
                return _sheet(book, title)
        raise DataError(f"{name!r} has no sheet {sheet!r}. {suggestion(sheet, book.sheet_names)}")
    visible = [info.name for info in book.sheets_metadata if info.visible == SheetVisibleEnum.Visible]
    sheets = [page for page in (_sheet(book, title) for title in visible) if page.height]
    if not sheets:
        raise DataError(f"{name!r} is empty.")
    tables = [page for page in sheets if page.height > 1 and page.width > 1] or sheets
    if len(tables) > 1:
        warn(
            "several-sheets",
            "{file!r} has tables on the sheets {sheets}. Only the first was read; for another, pass {sheet=}. Several "
            "can be named, to stack them.",
            file=name,
            sheets=listing((page.name for page in tables), quote=True),
            sheet=tables[1].name,
        )
    return tables[0]


def read_workbook(raw: bytes, name: str, sheet: str | int | None, header: Header) -> Grid:
    try:
        if raw.startswith(b"PK"):
            _check_size(raw, name)
            raw = _with_errors_as_text(raw)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        page = _choose(book, name, sheet)
        rows = [[text_of(cell) for cell in row] for row in page.to_python(skip_empty_area=False)]
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        NotImplementedError,
        RuntimeError,
        EOFError,
    ) as error:
        raise DataError(
            f"{name!r} is not a workbook that can be read; it may be damaged or locked ({error})."
        ) from None
    titles, taken = find_header(rows[: SAMPLE_ROWS + max(header or [0])], name, header)
    top = taken[-1]
    for (first_row, column), (last_row, _) in _merged_ranges(page):
        if top < first_row < len(rows) and column < len(rows[first_row]):  # A cell merged downwards stands in each row.
            for row in rows[first_row + 1 : last_row + 1]:
                row[column] = rows[first_row][column]
    note = Message("sheet", "{file!r} was read from its sheet {sheet!r}.", file=name, sheet=page.name)
    notes: list[str] = [note] if len(book.sheet_names) > 1 else []
    grid = assemble(name, titles, taken, frame_of(rows[top + 1 :], top + 2, len(titles)), notes, ".")
    grid.form.insert(0, f"the sheet {page.name!r} of a workbook")
    grid.sheet = page.name
    return grid

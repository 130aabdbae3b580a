"""`read_elements`: files of bridge elements as one table."""

import re
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Message, Phrase
from rekka.messages.progress import waiting
from rekka.messages.wording import listing
from rekka.support.checks import require_count
from rekka.support.hints import FilePath
from rekka.tables.agencies.infobridge import state_codes
from rekka.tables.agencies.reading import one_spelling, unquoted
from rekka.tables.cells import distinct, normalised, offenders, read_numbers
from rekka.tables.elements.cells import STATES, TITLES, element_cells, holds_elements, title_key
from rekka.tables.grid import Grid
from rekka.tables.read import stack
from rekka.tables.remarks import keeping_warnings
from rekka.tables.sources import Source, short_names, sources_of
from rekka.tables.times import FIRST_YEAR
from rekka.tables.types import typed

Years: TypeAlias = int | Mapping[str, int] | None
_COLUMNS = ["structure", "year", "element", "parent", "total", *STATES, "state"]
_WHOLE = ("year", "element", "parent")
_YEAR_IN_NAME = re.compile(r"(?<![0-9])(?:19|20)[0-9]{2}(?![0-9])")


def _named_cells(grid: Grid) -> pd.DataFrame:
    """The columns that rekka reads, under its own names."""
    titles = {title_key(title): title for title in reversed(grid.cells.columns)}
    found = {name: next((titles[key] for key in keys if key in titles), None) for name, keys in TITLES.items()}
    if lacking := [name for name in ("structure", "element", *STATES) if found[name] is None]:
        raise DataError(
            f"{grid.name!r} is not a file of elements: it has no column for {listing(lacking)}. Its columns are "
            f"{listing(grid.cells.columns, 30)}. For a table of your own, use read_table and rekka.Quantities."
        )
    return pd.DataFrame({name: unquoted(grid.cells[title]) for name, title in found.items() if title is not None})


def _states(cells: pd.Series) -> pd.Series:
    """Two-digit codes. Any other cell is blank, so that a slip cannot make a state of its own."""
    rows, texts = distinct(cells)
    texts = normalised(texts)
    codes, _ = state_codes(texts.str.extract(r"^\W*([0-9]{1,3})\b(?![.,][0-9]*[1-9])", expand=False).fillna(texts))
    return pd.Series(codes.where(codes.str.fullmatch("[0-9]{2}")).array[rows], cells.index)


def _table(grid: Grid, decimal: str | None) -> pd.DataFrame:
    """A stray cell is left blank, with a warning."""
    cells = _named_cells(grid)
    texts = cells.columns.intersection(["structure", "state"])
    typed_cells = typed(Grid(grid.name, cells.drop(columns=texts), grid.decimal, grid.notes), decimal)
    table = pd.DataFrame({"structure": cells["structure"].where(cells["structure"] != "")})
    for name, column in typed_cells.items():
        values, stray = read_numbers(column)
        stray = stray | (values < 0) | np.isinf(values) | (name in _WHOLE) & ((values % 1 > 0) | (values > 1e9))
        if stray.any():
            warn(
                "stray-cells",
                "In {file!r}, {item} must be {kind}, 0 or more. {cells} It is left blank.",
                file=grid.name,
                item=name,
                kind=Phrase("a whole number" if name in _WHOLE else "a number"),
                cells=offenders(cells[name], stray),
            )
        table[name] = np.where(stray, np.nan, values)
    if "state" in cells:
        table["state"] = _states(cells["state"])
    return table.reindex(columns=_COLUMNS)


def _year_in_name(source: Source) -> int | None:
    """In the file's own name, or else in those of its folders within an archive, or the archive's."""
    for name in reversed(source.path.relative_to(source.file.parent).parts):
        if len(years := set(_YEAR_IN_NAME.findall(name))) == 1:
            return int(years.pop())
    return None


def _year(source: Source, year: Years, is_alone: bool) -> int:
    if isinstance(year, Mapping):
        chosen = year.get(source.name, _year_in_name(source))
    else:
        chosen = (year if is_alone else None) or _year_in_name(source) or year
    if chosen is None:
        raise DataError.of(
            "{file!r} does not say which year it is of, in its cells or in its name. Give it, as in {year=}.",
            file=source.name,
            year=2024,
        )
    return require_count(chosen, "year", FIRST_YEAR)


def _sources(files: FilePath | Iterable[FilePath]) -> list[Source]:
    """Another table in an archive that holds elements is passed over."""
    sources = sources_of(files)
    is_of_elements = [source.member is None or holds_elements(source) for source in sources]
    archives = {source.file for source, kept in zip(sources, is_of_elements, strict=True) if kept}
    others = [
        source for source, kept in zip(sources, is_of_elements, strict=True) if not kept and source.file in archives
    ]
    if others:
        names = listing((each.name for each in others), quote=True)
        warn("unread-files", "{files} in the archive holds no elements, and is not read.", files=names)
    return [source for source in sources if source not in others]


@keeping_warnings
@waiting("Reading the files")
def read_elements(
    files: FilePath | Iterable[FilePath],
    *,
    year: Years = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    row_numbers: bool = False,
) -> pd.DataFrame:
    """Read US bridge elements, zipped or not: FHWA's XML, InfoBridge's export, or SNBI's as a table or JSON.

    The columns are ``structure``, ``year``, ``element``, ``parent`` (0 for none), ``total``, ``cs1`` to ``cs4``, and
    the ``state``'s code. If the files are of several states, each structure's id begins with that code.

    Args:
        files: A path, or several.
        year: That of the files which have none in their cells or their names. It also overrides the name of a lone
            file. A dict gives each file's, by its name.
        decimal, encoding, sheet, row_numbers: As in `read_table`.
    """
    sources = _sources(files)
    if isinstance(year, Mapping) and (unknown := year.keys() - {source.name for source in sources}):
        raise DataError(f"year= names {listing(unknown, quote=True)}, which is not one of the files.")
    tables = []
    forms = []
    notes: list[str] = []
    years_used = set()
    for source in sources:
        grid = element_cells(source, sheet, encoding)
        table = _table(grid, decimal)
        if table["year"].isna().all():
            table["year"] = own_year = _year(source, year, len(sources) == 1)
            years_used.add(own_year)
            note = Message(
                "year-of-file", "The rows of {file!r} are taken to be of {year}.", file=source.name, year=own_year
            )
            notes.append(note)
        tables.append(table.astype({"state": "str"}))
        forms.append(", ".join(grid.form))
        notes += grid.notes
    if not isinstance(year, Mapping | None) and year not in years_used:
        warn("unused-year", "Every file has its year in its cells or its name, so {year=} is not used.")
    table = stack(tables, short_names([source.path for source in sources]), forms, notes, row_numbers)
    states = table["state"].dropna().unique()
    edition = np.repeat(np.arange(len(tables)), [len(each) for each in tables])
    by_file = table["state"].groupby(edition)
    region = table["state"].fillna(by_file.transform("first").where(by_file.transform("nunique") == 1))
    region = region.fillna(states[0] if len(states) == 1 else "")
    table["structure"] = one_spelling(table["structure"], region, edition)
    if len(states) > 1:
        table["structure"] = region + "-" + table["structure"]
    table["parent"] = table["parent"].fillna(0)
    for name in _WHOLE:
        table[name] = table[name].astype("Int64" if table[name].isna().any() else np.int64)
    return table

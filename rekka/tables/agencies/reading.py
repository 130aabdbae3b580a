"""`read_agency`: agencies' files as one table, whatever their formats."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, collected_warnings, warn
from rekka.messages.phrases import Message, Phrase
from rekka.messages.progress import waiting
from rekka.messages.wording import listing, rows_phrase, sentences
from rekka.support.hints import FilePath
from rekka.tables.agencies.agency import Agency, Format, agencies
from rekka.tables.agencies.format import format_of
from rekka.tables.agencies.items import Item
from rekka.tables.cells import blanks, distinct, find_column, matching_columns, offenders, text_of
from rekka.tables.grid import Grid
from rekka.tables.read import read_cells, stack
from rekka.tables.remarks import keeping_warnings
from rekka.tables.sources import Source, short_names, sources_of
from rekka.tables.times import as_dates, read_times
from rekka.tables.types import typed

ASSET = "structure"
TIME = "inspected"
EDITION = "edition"  # The year of the inventory, in a file that holds several.
AGE = "age"  # Made only if it is asked for.
RENEWED = "renewed"  # When it was last built or rebuilt.
CURRENT = "current"  # Whether the row is in the newest file of its region.
_SAME_EDITION = 0.5  # Files whose inspections end within this many years of each other are parts of one edition.
_HISTORIES = 0.25  # With more later inspections than this for each structure, a repeated id is no slip.


def unquoted(cells: pd.Series) -> pd.Series:
    if not (cells.str.startswith(("'", '"'))).any():
        return cells
    return cells.str.replace(r"^(?:'(.*)'|\"(.*)\")$", r"\1\2", regex=True).str.strip()


def _grid(source: Source, layout: Format, extra: list[str], encoding: str | None, sheet: str | int | None) -> Grid:
    read = read_cells(source, sheet, encoding) if layout.cells is None else layout.cells(source, encoding, extra)
    grid = read if isinstance(read, Grid) else Grid(source.name, read.map(text_of).astype("str"), ".")
    return grid if layout.assets is None else replace(grid, cells=layout.assets(grid))


def _titles_of_item(grid: Grid, layout: Format, title: str) -> list[str]:
    return [own for own in grid.cells if layout.key(own.strip("'")) == layout.key(title)]


def _remark(grid: Grid, item: Item, note: Message) -> None:
    if item.minor:
        grid.notes.append(note)
    else:
        grid.remark(note)


def _titles(grid: Grid, layout: Format) -> dict[str, str]:
    """The file's title for each item that it has."""
    titles = {}
    for name, item in layout.items.items():
        if candidates := next(filter(None, (_titles_of_item(grid, layout, title) for title in item.titles)), None):
            titles[name] = candidates[0]
            if len(candidates) > 1:
                note = Message(
                    "several-item-columns",
                    "{file!r} has several columns for {item}: {titles}. Only {title!r} is read.",
                    file=grid.name,
                    item=name,
                    titles=listing(candidates, quote=True),
                    title=candidates[0],
                )
                _remark(grid, item, note)
    for needed in ([ASSET], [TIME, "year", EDITION]):
        if not set(needed) & set(titles):
            wanted = layout.items[needed[0]].titles[0]
            raise DataError(f"{grid.name!r} is read as {layout.name}, but it has no column {wanted}. Try read_table.")
    return titles


def _items(grid: Grid, layout: Format, titles: dict[str, str], decimal: str | None) -> pd.DataFrame:
    """Each item's values. A stray cell is left blank."""
    cells = {name: unquoted(grid.cells[title]) for name, title in titles.items()}
    numeric = pd.DataFrame({name: x for name, x in cells.items() if layout.items[name].numeric}, grid.cells.index)
    numbers = typed(Grid(grid.name, numeric, grid.decimal, grid.notes), decimal)
    table = pd.DataFrame(index=grid.cells.index)
    for name, column in cells.items():
        item = layout.items[name]
        table[name], stray = item.read(numbers[name] if item.numeric else column)
        if stray.any():
            rule = Phrase("In {file!r}, {item} must be {rule}.", file=grid.name, item=name, rule=item.rule)
            fault = sentences(rule, offenders(column, stray))
            if item.essential and stray.sum() > (~blanks(column)).sum() / 2:
                raise DataError(fault)
            _remark(grid, item, Message("stray-cells", "{fault} Those cells are left blank.", fault=fault))
    return table if layout.derived is None else layout.derived(table, grid)


def in_agency_columns(table: pd.DataFrame, agency: Agency) -> pd.DataFrame:
    """A table that has the titles of one of the agency's formats, in rekka's columns. Any other stays as it is."""
    header = Grid("", table.iloc[:0])
    for layout in agency.formats.values():
        if ASSET in table or not _titles_of_item(header, layout, layout.items[ASSET].titles[0]):
            continue
        coded = {title: distinct(column) for title, column in table.items()}
        cells = {title: texts.array[rows] for title, (rows, texts) in coded.items()}
        grid = Grid("", pd.DataFrame(cells), ".")
        with collected_warnings(silently=True), suppress(DataError):
            grid = grid if layout.assets is None else replace(grid, cells=layout.assets(grid))
            return _items(grid, layout, _titles(grid, layout), ".").reindex(range(len(table))).set_axis(table.index)
    return table


def _one_file(grid: Grid, layout: Format, extra: list[str], decimal: str | None) -> pd.DataFrame:
    titles = _titles(grid, layout)
    table = _items(grid, layout, titles, decimal)
    if TIME not in table:
        year = "year" if "year" in table else EDITION
        table[TIME] = as_dates(table[year].to_numpy() + (layout.first_month - 1) / 12)
        note = Message(
            "undated-inspections",
            "{file!r} has no dates of inspection, so each rating is dated by {column!r}.",
            file=grid.name,
            column=titles[year],
        )
        grid.remark(note)
    table = layout.agency.derived(table)
    for title in extra:
        known = [name for name, own in titles.items() if matching_columns([own], title)]
        # A title that says feet must not hold metres, nor one of codes their meanings.
        if known and layout.items[known[0]].unit == 1 and not layout.items[known[0]].minor:
            table[title] = table[known[0]]
        elif title == AGE and "year_built" in table and not matching_columns(grid.cells, title):
            table[AGE] = np.maximum(read_times(table[TIME]).values - read_times(table["year_built"]).values, 0)
        elif not matching_columns(table.columns, title) and title != CURRENT:
            own = [*matching_columns(grid.cells, title), *_titles_of_item(grid, layout, title), title][0]
            column = unquoted(find_column(grid.cells.assign(**table), own))  # A slip may be of either kind of name.
            table[title] = typed(Grid(grid.name, column.to_frame(), grid.decimal), decimal).iloc[:, 0]
    return _without_repeats(table, grid, layout.agency)


def _without_repeats(table: pd.DataFrame, grid: Grid, agency: Agency) -> pd.DataFrame:
    """One row for each structure; or for each inspection, in a file that holds whole histories."""
    identity = [name for name in (agency.region, ASSET, "year", EDITION) if name in table]
    repeated = table.duplicated(identity) & table[ASSET].notna()
    if repeated.any():
        same_inspection = repeated & table.duplicated([*identity, TIME])
        if (repeated & ~same_inspection).sum() > max(_HISTORIES * (~repeated).sum(), 1):
            note = Message(
                "whole-histories",
                "{file!r} has several inspections of each structure, and does not show which structures still stand. "
                "All are taken to.",
                file=grid.name,
            )
            grid.remark(note)
            return table[~same_inspection]
        note = Message(
            "repeated-structures",
            "{file!r} lists {ids} more than once. The first row of each is kept; left out {rows}.",
            file=grid.name,
            ids=listing(table[ASSET][repeated], 3),
            rows=rows_phrase(table.index[repeated]),
        )
        grid.remark(note)
    return table[~repeated]


def _regions(table: pd.DataFrame, agency: Agency) -> pd.Series:
    """Each row's region. If the files name only one, it is also that of the rows that name none."""
    region = table.get(agency.region, pd.Series(np.nan, table.index, dtype="str"))
    region = region.where(table[ASSET].notna())  # A footnote names no region.
    named = region.dropna().unique()
    return region.fillna(named[0] if len(named) == 1 else "")


def one_spelling(ids: pd.Series, region: pd.Series, edition: np.ndarray) -> pd.Series:
    """For an id that is zero-padded in some years, unless one edition holds both spellings."""
    bare = pd.factorize(region + "-" + ids.str.lstrip("0"))[0]
    spelling, spellings = pd.factorize(ids, sort=True)
    rows = pd.DataFrame({"edition": edition, "bare": bare, "spelling": spelling})
    both = rows.groupby(["edition", "bare"])["spelling"].transform("nunique") > 1
    chosen = np.where(both.groupby(bare).transform("any"), spelling, rows.groupby("bare")["spelling"].transform("min"))
    return pd.Series(spellings.array.take(chosen, allow_fill=True), ids.index)


def _current(table: pd.DataFrame, region: pd.Series, edition: np.ndarray) -> np.ndarray:
    """The rows of each region's newest edition. A few wrong dates do not make an edition new."""
    times = pd.Series(read_times(table[TIME]).values)
    regions = pd.factorize(region)[0]
    end = times.groupby([regions, edition]).transform("quantile", 0.9)
    current = (end > end.groupby(regions).transform("max") - _SAME_EDITION).to_numpy()
    if EDITION not in table:
        return current
    return current & ~(table[EDITION] < table[EDITION].groupby(regions).transform("max")).to_numpy()


def _compare_spellings(
    tables: Sequence[pd.DataFrame], names: Sequence[str], items: Iterable[str], notes: list[str]
) -> None:
    """Warn of an item that one file gives as codes and another as words, which makes two categories of each."""
    for item in dict.fromkeys(items):
        coded = {
            bool(table[item].dropna().head(1000).str.isdigit().mean() > 0.5): name
            for table, name in zip(tables, names, strict=True)
            if item in table and table[item].dtype == "str" and table[item].notna().any()
        }
        if len(coded) > 1:
            note = Message(
                "codes-and-words",
                "{item} is given as codes in {coded!r} and as words in {worded!r}.",
                item=item,
                coded=coded[True],
                worded=coded[False],
            )
            notes.append(note)
            warn(note.code, "{note} They count as different categories.", note=note)


@waiting("Reading the files")
def read_formats(
    sources: Sequence[Source],
    layouts: Sequence[Format],
    extra: Iterable[str],
    decimal: str | None,
    encoding: str | None,
    sheet: str | int | None,
    row_numbers: bool,
) -> pd.DataFrame:
    """Sources of one agency, each in its own format, as one table."""
    agency = layouts[0].agency
    if foreign := [(source, each) for source, each in zip(sources, layouts, strict=True) if each.agency != agency]:
        source, other = foreign[0]
        raise DataError(
            f"{sources[0].name!r} is {layouts[0].name} and {source.name!r} is {other.name}. Read them apart."
        )
    extra = [extra] if isinstance(extra, str) else list(extra)
    tables = []
    notes: list[str] = []
    for source, layout in zip(sources, layouts, strict=True):
        grid = _grid(source, layout, extra, encoding, sheet)
        tables.append(_one_file(grid, layout, extra, decimal))
        notes += grid.notes
    names = short_names([source.path for source in sources])
    major = [name for layout in layouts for name, item in layout.items.items() if not item.minor]
    _compare_spellings(tables, names, (name for name in (*major, *extra) if name != ASSET), notes)
    table = stack(tables, names, [layout.name for layout in layouts], notes, row_numbers)
    edition = np.repeat(np.arange(len(tables)), [len(each) for each in tables])
    if EDITION in table:
        edition = edition * 10_000 + table[EDITION].fillna(0).to_numpy(int)
    for column in table.columns.intersection([f"{name}_{RENEWED}" for name in (*agency.components, agency.overall)]):
        table[column] = table[column].fillna(table[RENEWED])  # The other files date only the whole asset's works.
    region = _regions(table, agency)
    table[ASSET] = one_spelling(table[ASSET], region, edition)
    for title in matching_columns(extra, layouts[0].items[ASSET].titles[0]):
        table[title] = table[ASSET]
    for name in agency.regional if region.nunique() > 1 else ():
        for column in matching_columns(table.columns, name):
            table[column] = region + "-" + table[column].map(text_of, na_action="ignore").astype("str")
    table[CURRENT] = _current(table, region, edition)
    table.attrs["agency"] = agency.name
    return table


def recognised(files: FilePath | Iterable[FilePath]) -> dict[Source, Format | None]:
    """Each source's format. A file in no format, beside one in a format in the same archive, is passed over."""
    layouts = {source: format_of(source) for source in sources_of(files)}
    archives = {source.file for source, layout in layouts.items() if layout is not None}
    others = [source for source, layout in layouts.items() if layout is None and source.file in archives]
    if others:
        names = listing((source.name for source in others), quote=True)
        warn("unread-files", "{files} in the archive is in no known format, and is not read.", files=names)
    return {source: layout for source, layout in layouts.items() if source not in others}


@keeping_warnings
def read_agency(
    files: FilePath | Iterable[FilePath],
    *,
    extra: Iterable[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    row_numbers: bool = False,
) -> pd.DataFrame:
    """Read an agency's files as downloaded, zipped or not: those of `read_nbi`, or Japan's xROAD export.

    There is a row for each structure in each file, with its id in ``structure``, the date ``inspected``, when it was
    last ``renewed``, and whether the row is ``current``: in the newest file. Records made from the table know the
    agency's legal interval, and their inventory is the current structures.

    Args:
        files: A path, or several.
        extra: Other items to keep, by their titles in the file. ``"age"`` adds the years from the year built to
            each inspection.
        decimal, encoding, sheet, row_numbers: As in `read_table`.
    """
    layouts = recognised(files)
    for source, layout in layouts.items():
        if layout is None:
            read_cells(source, sheet, encoding)  # If it is no table at all, this says so.
            names = listing(name for agency in agencies().values() for name in agency.formats)
            raise DataError(f"{source.name!r} is in none of the formats {names}. Try read_table.")
    return read_formats(
        list(layouts), list(filter(None, layouts.values())), extra, decimal, encoding, sheet, row_numbers
    )

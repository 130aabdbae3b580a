"""Columns of text turned into numbers or dates, where that loses nothing."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Message, Phrase
from rekka.tables.cells import (
    BLANKS,
    column_key,
    distinct,
    normalised,
    number_pattern,
    parse_numbers,
    replaced,
    text_of,
)
from rekka.tables.grid import Grid, each_column

# Written like this, a number is more likely an id: 007, 1E5, or more digits than a float holds.
_ID = r"0[0-9]+|[0-9]+[eE][0-9]+|[0-9]{16,}"
_DATE = r"[12][0-9]{3}([-/])[0-9]{1,2}[-/][0-9]{1,2}(?:[ T][0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?)?"
_SAMPLE = 10_000


def _plain_numbers(cells: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The values of the cells such as 12 and -3.45, and a mask of the cells that need a closer look.

    Those are all the others; any that could be an id written like another number; and a sample of the plain ones.
    """
    text = pa.chunked_array(pa.array(cells))
    size = np.asarray(pc.binary_length(text))
    plain = np.array(pc.ascii_is_decimal(text))
    point = np.full(len(size), -1, np.int8)
    if not plain.all():
        point = np.asarray(pc.find_substring(text, "."))
        digits = pc.ascii_ltrim(text, "-")
        plain = size - np.asarray(pc.binary_length(digits)) <= 1
        plain &= np.asarray(pc.ascii_is_decimal(pc.replace_substring(digits, ".", "", max_replacements=1)))
    plain &= (point >= 0) | (size < 16) & ~np.asarray(pc.starts_with(text, "0"))
    values = pc.cast(text if plain.all() else pc.if_else(plain, text, None), pa.float64()).to_numpy().copy()
    closer = ~plain
    closer[np.flatnonzero(point >= 0)[:1000]] = closer[:1000] = True
    if point.max() >= 0 and np.ptp((size - point)[point >= 0]):
        padded = np.asarray(pc.ends_with(text, "0")) & (values != np.round(values))
        closer |= pd.Series(values).isin(values[padded]).to_numpy()
    return values, closer


@dataclass
class _Column:
    codes: np.ndarray
    filled: np.ndarray  # Of the distinct values.
    keys: pd.Series  # The distinct values that are filled.
    marks: str  # The decimal marks under which all of them are numbers.
    plain: tuple[np.ndarray, np.ndarray] | None = None  # With `_plain_numbers`, the rest is of the closer cells alone.

    @classmethod
    def of(cls, cells: pd.Series) -> "_Column":
        """Avoids finding the distinct values of a long column where it can, since that is slow if there are many."""
        if len(cells) > 2 * _SAMPLE:
            start = cls.whole(cells[:_SAMPLE])
            if not start.marks and _as_dates(start) is None:
                return start  # It is text, whatever follows.
            if "." in start.marks and len(start.keys) > _SAMPLE / 4:
                plain = _plain_numbers(cells)
                column = cls.whole(cells[plain[1]])
                if "." in column.marks and not len(column.ambiguous()):
                    return replace(column, plain=plain)
        return cls.whole(cells)

    @classmethod
    def whole(cls, cells: pd.Series) -> "_Column":
        codes, texts = distinct(cells)
        keys = normalised(texts)
        filled = ~keys.str.lower().isin(BLANKS).to_numpy()
        keys = keys[filled]
        fits = (m for m in ".," if all(k.str.fullmatch(number_pattern(m)).all() for k in (keys[:20], keys)))
        return cls(codes, filled, keys, "".join(fits))

    def ambiguous(self) -> pd.Series:
        """Values such as 1.234, when the column does not show what the mark means."""
        return self.keys[self.keys.str.contains("[.,]")] if len(self.marks) == 2 else self.keys[:0]


def _decimal_mark(grid: Grid, columns: dict[str, _Column]) -> str:
    """The mark for the columns that would be numbers with either."""
    shown = {column.marks for column in columns.values() if len(column.marks) == 1}
    unclear = {name: values for name, column in columns.items() if len(values := column.ambiguous())}
    if len(shown) == 1 and (grid.decimal is None or grid.decimal in shown):
        return shown.pop()
    if not unclear or (grid.decimal and not shown):
        return grid.decimal or "."
    for name, values in unclear.items():  # 850 beside 1.200: decimals would be written alike.
        if len(values) < len(columns[name].keys) and len(values) > 2 and values.str.endswith("0").any():
            mark = "." if "," in values.iloc[0] else ","
            if mark != grid.decimal:
                note = Message(
                    "thousands-mark",
                    "In {file!r}, {value!r} in column {column!r} was read as thousands.",
                    file=grid.name,
                    value=values.iloc[0],
                    column=name,
                )
                grid.notes.append(note)
                warn(
                    note.code,
                    "{note} To confirm, pass {decimal=}; if it is a decimal, pass the other mark.",
                    note=note,
                    decimal=mark,
                )
            return mark
    name, values = next(iter(unclear.items()))
    raise DataError.of(
        "In {file!r}, column {column!r} has {value!r}, and the file does not show whether that mark separates decimals "
        "or thousands. Pass {decimal=} or {comma}.",
        file=grid.name,
        column=name,
        value=values.iloc[0],
        decimal=".",
        comma=Phrase.of("{decimal=}", {"decimal": ","}),
    )


def _as_numbers(column: _Column, mark: str) -> np.ndarray | None:
    if column.keys.str.fullmatch(_ID).any():
        return None
    values = parse_numbers(column.keys, mark)
    if len(pd.unique(values)) < len(values):  # 1.1 and 1.10 may be two ids; 3 and 3.0 are one number.
        fractions = column.keys[values != np.round(values)].drop_duplicates()
        merged = pd.Series(parse_numbers(fractions, mark)).duplicated().any()
        if merged and fractions.str.fullmatch(r"[0-9]+\.[0-9]+").all():
            return None
    whole = column.filled.all() and (values == np.round(values)).all() and (np.abs(values) < 2**53).all()
    every = np.zeros(len(column.filled), np.int64) if whole else np.full(len(column.filled), np.nan)
    every[column.filled] = values
    if column.plain is None:
        return every[column.codes]
    result, closer = column.plain
    result[closer] = every[column.codes]
    return (
        result.astype(np.int64) if whole and ((result == np.round(result)) & (np.abs(result) < 2**53)).all() else result
    )


def _as_dates(column: _Column) -> np.ndarray | None:
    if not all(keys.str.fullmatch(_DATE).all() for keys in (column.keys[:20], column.keys)):
        return None
    dates = pd.to_datetime(column.keys.str.replace("/", "-"), format="ISO8601", errors="coerce")
    if dates.isna().any():
        return None
    every = np.full(len(column.filled), np.datetime64("NaT", "us"))
    every[column.filled] = dates.to_numpy()
    return every[column.codes]


def _respelt(cells: pd.Series, mark: str) -> pd.Series:
    """Text in which numbers written with this decimal ``mark`` are spelt as they are read later, with a point."""
    keys = normalised(cells)
    values = parse_numbers(keys, mark)
    differs = ~np.isnan(values) & (values != parse_numbers(keys))
    return replaced(cells, differs, [text_of(value) for value in values[differs]])


def _converted(cells: pd.Series, column: _Column | None, mark: str, mark_is_given: bool) -> np.ndarray | pd.Series:
    """Numbers or dates if the ``column`` allows, and otherwise text, with empty cells missing."""
    if column is not None:
        column_mark = mark if mark_is_given or len(column.marks) != 1 else column.marks
        values = _as_numbers(column, column_mark) if column_mark in column.marks else _as_dates(column)
        if (
            values is None and column.plain is not None and column_mark in column.marks
        ):  # The other cells may clear them.
            values = _as_numbers(_Column.whole(cells), column_mark)
        if values is not None:
            return values
        if mark == "," and not column.marks and column.keys.str.fullmatch(number_pattern(mark)).mean() > 0.5:
            cells = _respelt(cells, mark)  # Numbers with a few stray words.
    empty = cells == ""
    return cells.mask(empty) if empty.any() else cells


def _lists(grid: Grid, columns: dict[str, _Column]) -> list[str]:
    """The columns, in a file with decimal points, whose commas separate items: 412 beside 20411,3307."""
    if grid.decimal != "." or not any(column.marks == "." for column in columns.values()):
        return []
    lists = []
    for name in (name for name, column in columns.items() if column.marks == ","):
        keys = columns[name].keys
        commas = keys[keys.str.contains(",", regex=False)]
        if commas.empty:
            continue
        example = Phrase(
            "In {file!r}, which has decimal points, column {column!r} has {value!r}.",
            file=grid.name,
            column=name,
            value=commas.iloc[0],
        )
        if len(commas) < len(keys) or commas.str.fullmatch("[0-9]{3,},[0-9]{3,}").all():
            lists.append(name)
            grid.notes.append(Message("listed-numbers", "{example} It is kept as text.", example=example))
        else:
            warn(
                "decimal-comma",
                "{example} It was read with a decimal comma; to keep it as text, pass {decimal=}.",
                example=example,
                decimal=".",
            )
    return lists


def typed(grid: Grid, decimal: str | None, text: Collection[str] = ()) -> pd.DataFrame:
    """The grid's columns with their types. Those named in ``text`` stay text."""
    kept = {column_key(name) for name in text}
    names = [name for name in grid.cells if column_key(name) not in kept]
    columns = dict(zip(names, each_column(_Column.of, grid.cells[names]), strict=True))
    for name in [] if decimal else _lists(grid, columns):
        del columns[name]
    mark = decimal or _decimal_mark(grid, columns)
    commas = any((x.marks == "," and not decimal) or (mark == "," and "," in x.marks) for x in columns.values())
    grid.form.append("decimal comma" if commas else "decimal point")
    converted = each_column(lambda cells: _converted(cells, columns.get(cells.name), mark, bool(decimal)), grid.cells)
    return pd.DataFrame(dict(zip(grid.cells, converted, strict=True)), grid.cells.index, copy=False)

"""The small tables that people type for a plan, its treatments and its committed works, under rekka's headings."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, collected_warnings, warn
from rekka.messages.phrases import ByInterface
from rekka.messages.wording import listing, sentences, suggestion
from rekka.support.hints import FilePath
from rekka.tables.cells import (
    CELL_ERRORS,
    UNKNOWNS,
    blanks,
    column_key,
    has_code,
    label_key,
    offenders,
    require,
    table_from,
    text_of,
)
from rekka.tables.grid import Grid
from rekka.tables.read import read_cells, read_table
from rekka.tables.sources import sources_of
from rekka.tables.translation import english_names

_DITTOS = ("〃", "″", '"', "”", "''", "々", "仝", "同", "同上", "ditto", "do.", "same as above")
_UNIT = re.compile(r"[(\[](?![0-9]{1,2}\))([^%]*)[)\]]$")  # Not the (1) and (2) of a heading that is used twice.
_MULTIPLE = re.compile(r"[千万億]|thousand|million|billion|000|\b[km][$€£¥]|[$€£¥][km]\b", re.IGNORECASE)
_READING_OPTIONS = {"decimal", "encoding", "header", "sheet"}
_OTHER_WAY = ByInterface(
    python="That is an option of rekka.read_table, whose table can be given in place of the file.",
    command="That flag is for FILES alone, so change this file, or save it as xlsx.",
    flag="--treatments",
)


def unit_of(heading: object) -> str:
    """The ``yen`` of ``Cost (yen)``; empty if there is none."""
    match = _UNIT.search(label_key(heading))
    return match[1] if match else ""


def texts(column: pd.Series) -> pd.Series:
    return column.astype(object).map(text_of).mask(blanks(column))


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """A kind of table. Its headings may be in any of rekka's languages, and may end with a unit in brackets."""

    title: str  # A plural phrase.
    needed: Sequence[str]
    optional: Sequence[str]
    labels: Sequence[str]  # The columns that stay text, even if they look like numbers.
    synonyms: Mapping[str, Sequence[str]] = field(default_factory=dict)
    ignored: Sequence[str] = ()  # rekka's own columns, which are not used and need no warning.

    def read(self, source: FilePath | pd.DataFrame) -> dict[str, pd.Series]:
        """Every column, blank if it is absent. Each keeps the user's heading as its name."""
        cells = table_from(source) if isinstance(source, pd.DataFrame) else _as_typed(source)
        headings = self._headings(cells.columns)
        self._check_headings(headings, list(cells.columns))
        for heading in headings.values():
            _check_cells(cells[heading])
        if isinstance(source, pd.DataFrame):
            table = cells
        else:
            table = _with_numbers(source, [headings[name] for name in self.labels if name in headings])
        columns = {name: pd.Series(np.nan, table.index, name=name) for name in self.optional}
        return columns | {name: table[heading] for name, heading in headings.items()}

    def _spellings(self, name: str) -> list[str]:
        return list(dict.fromkeys([name, *english_names([name]), *self.synonyms.get(name, ())]))

    def _heading(self, name: str, titles: Iterable[str]) -> str | None:
        """Of several that would do, the first that has no unit, in the order of the spellings."""
        keys = [column_key(spelling) for spelling in self._spellings(name)]
        bare = {title: column_key(_UNIT.sub("", label_key(title))) for title in titles}
        matches = [title for title, key in bare.items() if key in keys]
        return min(matches, key=lambda x: (bool(unit_of(x)), keys.index(bare[x]), x != name), default=None)

    def _headings(self, titles: pd.Index) -> dict[str, str]:
        found = {name: self._heading(name, titles) for name in (*self.needed, *self.optional)}
        return {name: heading for name, heading in found.items() if heading is not None}

    def _check_headings(self, headings: Mapping[str, str], titles: Sequence[str]) -> None:
        if lacking := [name for name in self.needed if name not in headings]:
            needed = ", ".join(f"{name} ({self._spellings(name)[1]})" for name in self.needed)
            raise DataError(
                f"The {self.title} have no column {lacking[0]!r}. They need {needed}, and have {listing(titles, 12)}."
            )
        known = {*headings.values(), *(self._heading(name, titles) for name in self.ignored)}
        for title in titles:
            if title not in known:
                warn(
                    "unused-treatment-column",
                    "The column {name!r} of the {table} is not used. {suggestion}",
                    name=title,
                    table=self.title,
                    suggestion=suggestion(title, [*self.needed, *self.optional]),
                )
        for heading in headings.values():
            if _MULTIPLE.search(unit_of(heading)):
                warn(
                    "scaled-column",
                    "The amounts in {name!r} are taken as they stand. Give the budget and the penalties in the same "
                    "unit, or write the amounts in full.",
                    name=heading,
                )


def _check_cells(column: pd.Series) -> None:
    require(~has_code(column, _DITTOS), column, "A ditto mark is not read.", "Write the value in each row.")
    if (is_lost := has_code(column, CELL_ERRORS | UNKNOWNS)).any():
        warn(
            "unknown-cells",
            "{cells} That is read as an empty cell. Give the value, or empty the cell if there is none.",
            cells=offenders(column, is_lost),
        )


def _as_typed(path: FilePath) -> pd.DataFrame:
    """The file's cells before any become numbers, which would lose ``#REF!``."""
    try:
        with collected_warnings(silently=True):  # The second reading gives them.
            files = [read_cells(source) for source in sources_of(path)]
    except DataError as error:
        raise _with_true_advice(error) from None
    return pd.concat([file.cells if isinstance(file, Grid) else file for file in files])


def _with_numbers(path: FilePath, labels: Sequence[str]) -> pd.DataFrame:
    try:
        return read_table(path, text=labels, row_numbers=True)
    except DataError as error:
        raise _with_true_advice(error) from None


def _with_true_advice(error: DataError) -> DataError:
    """A plan does not pass on the options that `read_table` may ask for."""
    message = error.args[0]
    asks_for_option = _READING_OPTIONS & set(getattr(message, "values", ()))
    return DataError(sentences(message, _OTHER_WAY)) if asks_for_option else error

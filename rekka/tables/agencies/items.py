"""The kinds of item in agencies' files, and how their cells are read."""

import datetime
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from rekka.messages.phrases import Phrase
from rekka.tables.cells import blanks, distinct, normalised, read_numbers
from rekka.tables.times import FIRST_YEAR, as_dates, one_date

FOOT = 0.3048  # In metres.
MILE = 1.609344  # In kilometres.
_FLAGS = dict.fromkeys(["1", "y", "yes", "有"], 1.0) | dict.fromkeys(["0", "n", "no", "無"], 0.0)
Reader: TypeAlias = Callable[[pd.Series], tuple[pd.Series, np.ndarray]]


@dataclass(frozen=True)
class Item:
    """The first of ``titles`` that a file has is given to ``read``, which returns the values and the stray cells.

    ``rule`` says what a cell must be. A ``numeric`` item has had its decimal mark read already. If most cells of an
    ``essential`` one are stray, the file is refused. For ``minor`` ones, see `minor`.
    """

    titles: tuple[str, ...]
    read: Reader
    rule: str = ""
    numeric: bool = False
    essential: bool = False
    unit: float = 1.0
    minor: bool = False


def minor(items: Mapping[str, Item]) -> dict[str, Item]:
    """These items, as ones on which a fit seldom rests. Their faults are noted, and not warned of.

    They may be recoded, so one that is asked for by its title in the file is given as the file has it.
    """
    return {name: replace(item, minor=True, essential=False) for name, item in items.items()}


def translated_codes(cells: pd.Series, codes: Mapping[str, str | None]) -> pd.Series:
    """For each cell, the value of the first regular expression that is the whole of it. None keeps the cell."""
    rows, texts = distinct(cells)
    found = [next((value or text for key, value in codes.items() if re.fullmatch(key, text)), None) for text in texts]
    return pd.Series(pd.array(found, dtype="str")[rows], cells.index)


def matches(cells: pd.Series, pattern: str) -> np.ndarray:
    """Which cells, in capitals, are the whole of a regular expression. A blank is empty."""
    rows, texts = distinct(cells)
    return np.array([re.fullmatch(pattern, text.upper()) is not None for text in texts], bool)[rows]


def _leading_code(cells: pd.Series) -> pd.Series:
    """``41 - Oregon`` is 41."""
    return cells.str.replace(r"^(\w{1,3}) - .*$", r"\1", regex=True)


def text(*titles: str) -> Item:
    return Item(titles, lambda cells: (cells.where(cells != ""), np.zeros(len(cells), bool)))


def code(digits: int, *titles: str) -> Item:
    """A code of so many digits. Some files drop its leading zeros, and some add a digit."""

    def read(cells: pd.Series) -> tuple[pd.Series, np.ndarray]:
        rows, texts = distinct(cells)
        texts = _leading_code(texts).str.replace(r"\.0$", "", regex=True)
        codes = texts.where(~texts.str.isdigit(), texts.str.zfill(digits).str[:digits]).where(texts != "")
        return pd.Series(codes.array[rows], cells.index), np.zeros(len(cells), bool)

    return Item(titles, read)


def letters(*titles: str) -> Item:
    """A code such as ``S01`` or ``MI-T``, in capitals and without any description after it."""

    def read(cells: pd.Series) -> tuple[pd.Series, np.ndarray]:
        rows, texts = distinct(cells)
        codes = normalised(texts).str.upper().str.replace(r"^(\S{1,5})(?: - .*|\.0)$", r"\1", regex=True)
        return pd.Series(codes.mask(blanks(texts)).array[rows], cells.index), np.zeros(len(cells), bool)

    return Item(titles, read)


def category(categories: Mapping[str, str], *titles: str, rule: str) -> Item:
    """One of rekka's ``categories``, each under a regular expression for its codes in capitals."""

    def read(cells: pd.Series) -> tuple[pd.Series, np.ndarray]:
        codes = letters().read(cells)[0]
        values = translated_codes(codes, categories)
        return values, (values.isna() & codes.notna()).to_numpy()

    return Item(titles, read, rule)


def number(*titles: str) -> Item:
    """A number of either sign."""

    def read(cells: pd.Series) -> tuple[pd.Series, np.ndarray]:
        values, stray = read_numbers(cells)
        return pd.Series(np.where(np.isinf(values), np.nan, values), cells.index), stray | np.isinf(values)

    return Item(titles, read, Phrase("a number"), numeric=True)


def between(least: float, most: float, *titles: str, rule: str) -> Item:
    """A number within these bounds, or 0 for none."""

    def read(cells: pd.Series) -> tuple[pd.Series, np.ndarray]:
        values, stray = read_numbers(cells)
        valid = (values >= least) & (values <= most)
        return pd.Series(np.where(valid, values, np.nan), cells.index), stray | ~valid & (np.nan_to_num(values) != 0)

    return Item(titles, read, rule, numeric=True)


def amount(*titles: str, unit: float = 1.0, zero_is_blank: bool = False) -> Item:
    """A number, 0 or more, times its ``unit`` in the column's own."""

    def read(cells: pd.Series) -> tuple[pd.Series, np.ndarray]:
        values, stray = read_numbers(cells)
        stray = stray | (values < 0) | np.isinf(values)
        blank = stray | (values == 0) & zero_is_blank
        return pd.Series(np.where(blank, np.nan, np.round(values * unit, 6)), cells.index), stray

    return Item(titles, read, Phrase("a number, 0 or more"), numeric=True, unit=unit)


def flag(*titles: str) -> Item:
    """Yes or no, as 1 or 0."""

    def read(cells: pd.Series) -> tuple[pd.Series, np.ndarray]:
        words = _leading_code(cells).str.lower().str.removesuffix(".0")
        values = words.map(_FLAGS).astype(float)
        return values, values.isna().to_numpy() & ~blanks(cells)

    return Item(titles, read, Phrase("1 or 0, or Y or N"))


def year(*titles: str) -> Item:
    """A year, or 0 for none."""
    return between(1500, 2200, *titles, rule=Phrase("a year"))


def rating(ratings: Mapping[str, object], none: tuple[str, ...], *titles: str, rule: str) -> Item:
    """One of ``ratings``, which are keyed by their spellings in lower case; or a code for ``none``."""

    def read(cells: pd.Series) -> tuple[pd.Series, np.ndarray]:
        rows, texts = distinct(cells)
        keys = _leading_code(normalised(texts)).str.lower().str.replace(r"^0*([0-9])(?:[.,]0*)?$", r"\1", regex=True)
        values = pd.array([ratings.get(key) for key in keys], dtype=pd.array(list(ratings.values())).dtype)
        stray = values.isna() & ~blanks(keys) & ~keys.isin(none).to_numpy()
        return pd.Series(values[rows], cells.index), stray[rows]

    return Item(titles, read, rule, essential=True)


def _month_and_year(numbers: np.ndarray) -> np.ndarray:
    """MMYY, often without its leading zero, as years."""
    month, year = np.divmod(numbers, 100)
    valid = (month >= 1) & (month <= 12) & (numbers == np.round(numbers))
    return np.where(valid, FIRST_YEAR + (year - FIRST_YEAR) % 100 + (month - 1) / 12, np.nan)


def date(*titles: str, order: str, short: bool = False) -> Item:
    """A date, or 0 for none. Day and month are in this ``order`` if that is in doubt. ``short`` numbers are MMYY."""

    def read(cells: pd.Series) -> tuple[pd.Series, np.ndarray]:
        rows, texts = distinct(cells)
        texts = normalised(texts)
        grouped = texts.str.fullmatch(r"\d{1,3}(?:[,.'’ ]\d{3})+")
        texts = texts.where(~grouped, texts.str.replace(r"\D", "", regex=True))  # As a spreadsheet writes 20,150,601.
        numbers = read_numbers(texts)[0]
        years = np.array([one_date(key, order) for key in texts], float)
        years = np.where(numbers < 10_000, _month_and_year(numbers) if short else np.nan, years)
        years[years > datetime.date.today().year + 2] = np.nan
        stray = np.isnan(years) & ~blanks(texts) & (numbers != 0)
        return pd.Series(as_dates(years)[rows], cells.index), stray[rows]

    return Item(titles, read, Phrase("a month and year as MMYY, or a date" if short else "a date"), essential=True)

"""The kinds of item in agencies' files, and how their cells are read."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from rekka.messages.phrases import Phrase
from rekka.tables.cells import blanks, distinct, normalised, read_numbers
from rekka.tables.times import FIRST_YEAR, as_dates, one_date

FOOT = 0.3048
Reader: TypeAlias = Callable[[pd.Series], tuple[pd.Series, np.ndarray]]


@dataclass(frozen=True)
class Item:
    """The first of ``titles`` that a file has is given to ``read``, which returns the values and the stray cells.

    ``rule`` says what a cell must be. A ``numeric`` item has had its decimal mark read already. If most cells of an
    ``essential`` one are stray, the file is refused.
    """

    titles: tuple[str, ...]
    read: Reader
    rule: str = ""
    numeric: bool = False
    essential: bool = False
    unit: float = 1.0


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


def amount(*titles: str, unit: float = 1.0, zero_is_blank: bool = False) -> Item:
    """A number, 0 or more, times its ``unit`` in metres."""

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
        values = words.map(dict.fromkeys(["1", "y", "yes"], 1.0) | dict.fromkeys(["0", "n", "no"], 0.0)).astype(float)
        return values, values.isna().to_numpy() & ~blanks(cells)

    return Item(titles, read, Phrase("1 or 0, or Y or N"))


def year(*titles: str) -> Item:
    """A year, or 0 for none."""

    def read(cells: pd.Series) -> tuple[pd.Series, np.ndarray]:
        values, stray = read_numbers(cells)
        valid = (values >= 1500) & (values <= 2200)
        return pd.Series(np.where(valid, values, np.nan), cells.index), stray | ~valid & (np.nan_to_num(values) != 0)

    return Item(titles, read, Phrase("a year"), numeric=True)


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

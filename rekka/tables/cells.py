"""What a cell means: no value, a label, or a number."""

import datetime
import functools
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from rekka import limits
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import listing, rows_phrase, sentences, suggestion

CELL_ERRORS = frozenset(
    {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#spill!", "#calc!", "#field!"}
    | {"#blocked!", "#connect!", "#busy!", "#unknown!", "#python!"}
)
UNKNOWNS = frozenset(["?", "unknown", "不明", "不詳"])
BLANKS = frozenset(["", "na", "n/a", "n.a.", "nan", "null", "--", *"-‐–—―−ー"]) | UNKNOWNS | CELL_ERRORS
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")


def text_of(value: object) -> str:
    """A cell as text, without padding. Whole numbers lose their ``.0``; no value is empty."""
    if isinstance(value, str):
        return _INVISIBLE.sub("", value).strip()
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer() and abs(float(value)) < 1e16:
        return str(int(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def label_key(value: object) -> str:
    """Equal for spellings of one label that differ in padding or in character width."""
    text = text_of(value)
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def is_blank(value: object) -> bool:
    return label_key(value).casefold() in BLANKS


def replaced(texts: pd.Series, mask: np.ndarray, replacements: list[str]) -> pd.Series:
    """A copy with the marked cells replaced. Assigning a list through a mask fails in pandas 3.0.0 with pyarrow 18."""
    positions = np.arange(len(texts))
    positions[mask] = len(texts) + np.arange(len(replacements))
    both = pd.concat([texts, pd.Series(replacements, dtype=texts.dtype)], ignore_index=True)
    return pd.Series(both.array.take(positions), texts.index, name=texts.name)


def normalised(texts: pd.Series) -> pd.Series:
    """`label_key` for a whole column of text."""
    texts = texts.str.strip()
    wide = ~texts.str.isascii().to_numpy(bool)
    return replaced(texts, wide, [label_key(text) for text in texts[wide]]) if wide.any() else texts


def distinct(column: pd.Series) -> tuple[np.ndarray, pd.Series]:
    """Codes into the column's distinct values as text. No value has a code too: that of the empty text."""
    try:
        codes, values = pd.factorize(column, use_na_sentinel=False)
    except TypeError:  # Cells such as lists.
        codes, values = pd.factorize(column.map(text_of))
    if isinstance(values.dtype, pd.StringDtype) or values.dtype.kind in "iu":
        return codes, pd.Series(values).astype("str").fillna("").str.strip()
    return codes, pd.Series([text_of(value) for value in values], dtype="str")


def _label_numbers(column: pd.Series, texts: pd.Series) -> np.ndarray:
    """The index of each of a column's `distinct` texts among its `labels`, or -1."""
    keys = normalised(texts)
    filled = ~keys.str.lower().isin(BLANKS).to_numpy()
    numbers = np.full(len(texts), -1, np.int32)
    if filled.any():  # Arrow 18 crashes on ranking nothing.
        numbers[filled] = np.asarray(pc.rank(pa.array(keys[filled]), tiebreaker="dense"), np.int64) - 1
    if isinstance(column.dtype, pd.CategoricalDtype):
        category_index = {label_key(value): index for index, value in reversed(list(enumerate(column.cat.categories)))}
        order = np.argsort(
            [category_index.get(label_key(text), 0) for text in _spellings(texts, numbers)], kind="stable"
        )
        return np.append(np.argsort(order), -1)[numbers]
    return numbers


def _spellings(texts: pd.Series, numbers: np.ndarray) -> pd.Series:
    """The text for each number from 0 up; of several, the first in order."""
    filled = np.flatnonzero(numbers >= 0)
    if numbers.max(initial=-1) + 1 < len(filled):
        return texts.iloc[filled].groupby(numbers[filled]).min()
    return texts.iloc[filled[np.argsort(numbers[filled])]]


def label_codes(column: pd.Series) -> np.ndarray:
    """The codes of `labels`."""
    codes, texts = distinct(column)
    return _label_numbers(column, texts)[codes]


def labels(column: pd.Series) -> pd.Categorical:
    """The column as text categories: sorted, or in a categorical column's own order. Blanks are missing."""
    codes, texts = distinct(column)
    numbers = _label_numbers(column, texts)
    categories = pd.Index(_spellings(texts, numbers), dtype="str")
    return pd.Categorical.from_codes(numbers[codes], categories=categories, validate=False)


def number_pattern(decimal: str) -> str:
    """A regular expression for numbers with this decimal mark, with or without thousands separators."""
    mark, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+)"
    return rf"[-+−]?(?:{whole}(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][-+]?[0-9]+)?"


def parse_numbers(keys: pd.Series, decimal: str = ".") -> np.ndarray:
    """`normalised` text as floats; NaN where it is no number."""
    valid = keys.str.fullmatch(number_pattern(decimal)).to_numpy(bool)
    plain = keys[valid]
    if plain.str.contains("[, '’−+]" if decimal == "." else "[^0-9]").any():
        plain = plain.str.replace(f"[{',' if decimal == '.' else '.'} '’+]", "", regex=True)
        plain = plain.str.replace(",", ".").str.replace("−", "-")
    values = np.full(len(keys), np.nan)
    values[valid] = plain.astype("float64[pyarrow]").to_numpy(float)
    return values


def read_numbers(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The column as floats, NaN where blank, and a mask of the cells that hold other text."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan), np.zeros(len(column), bool)
    if column.dtype.kind == "m":
        return (column / pd.Timedelta(days=365.25)).to_numpy(float), np.zeros(len(column), bool)
    codes, texts = distinct(column)
    keys = normalised(texts)
    values = parse_numbers(keys)
    lower = keys.str.lower()
    for spellings, value in ((["true"], 1), (["false"], 0), (["inf", "infinity", "∞"], np.inf)):
        values[lower.isin(spellings).to_numpy()] = value
    return values[codes], (np.isnan(values) & ~lower.isin(BLANKS).to_numpy())[codes]


def offenders(column: pd.Series, mask: np.ndarray) -> Phrase:
    """``Column 'deck' has 'N' in 1,264 rows (2, 17, 40, ...).``"""
    values = listing((text_of(value) for value in column[mask].head(1000).astype(object).drop_duplicates()), 4, True)
    rows = rows_phrase(column.index[mask])
    return Phrase("Column {column} has {values} in {rows}.", column=repr(column.name), values=values, rows=rows)


def require(valid: np.ndarray, column: pd.Series, rule: str, remedy: str = "") -> None:
    """Raise unless every row is ``valid``, with the rule and then the rows that break it."""
    if not valid.all():
        problem = sentences(rule, offenders(column, ~valid))
        error = DataError(sentences(problem, remedy))
        error.without_remedy = problem
        raise error


def require_readable(valid: np.ndarray, column: pd.Series, rule: str, remedy: str = "") -> None:
    """`require`, for a rule that only stray cells break. The error marks them."""
    try:
        require(valid, column, rule, remedy)
    except DataError as error:
        error.strays = ~valid
        raise


def numbers(column: pd.Series, what: str) -> np.ndarray:
    """The column as floats, NaN where blank. ``what`` begins the error: "Intervals"."""
    values, text = read_numbers(column)
    require_readable(~text, column, f"{what} must be numbers.")
    return values


def probabilities(column: pd.Series) -> np.ndarray:
    """Written as 0.7 or as 70%; NaN where blank."""
    texts = column.astype(object).map(text_of).astype("str")
    is_percent = texts.str.contains("[%％]$").to_numpy(bool)
    bare = texts.str.rstrip("%％ ").str.replace(",", ".") if is_percent.any() else column
    return numbers(bare, "Probabilities") / np.where(is_percent, 100, 1)


def code_key(value: object) -> str:
    """Equal for 3, 3.0, '03' and '３'."""
    key = label_key(value)
    whole = re.fullmatch(r"(-?)0*([0-9]+)(?:[.,]0*)?", key)
    return whole[1] + whole[2] if whole else key


def id_places(ids: Iterable[object], known: Iterable[object]) -> np.ndarray:
    """Of each id among the known ones, or -1. Failing the very same, 0123 is 123, as another program may hold it."""
    wanted, known = (list(map(label_key, each)) for each in (ids, known))
    place_of = {key: place for place, key in enumerate(known)}
    if not all(key in place_of for key in wanted):
        loosely = {code_key(key): place for place, key in enumerate(known)}
        place_of |= {key: loosely.get(code_key(key), -1) for key in wanted if key not in place_of}
    return np.array([place_of[key] for key in wanted], np.int64)


def has_code(column: pd.Series, codes: Iterable[object]) -> np.ndarray:
    """Which cells hold one of ``codes``, in any case or spelling."""
    keys = {code_key(code).casefold() for code in codes}
    if not keys:
        return np.zeros(len(column), bool)
    cells, texts = distinct(column)
    return np.array([code_key(text).casefold() in keys for text in texts], bool)[cells]


def blanks(column: pd.Series) -> np.ndarray:
    """Which cells hold no value."""
    if column.dtype.kind in "biufmM":
        return column.isna().to_numpy()
    cells, texts = distinct(column)
    return normalised(texts).str.lower().isin(BLANKS).to_numpy()[cells]


def only_rows(column: pd.Series, rows: np.ndarray) -> pd.Series:
    """The column, blank except in the marked ``rows``."""
    return column if rows.all() else column.where(rows)


def with_joined_id(table: pd.DataFrame, names: Sequence[object]) -> tuple[pd.DataFrame, str]:
    """The table with one id made from several columns, such as ``K1|2``, and its name. It is blank if a part is."""
    parts = [find_column(table, name) for name in names]
    name = "|".join(str(part.name) for part in parts)
    if len(parts) == 1:
        return table, name
    texts = [pd.Series(labels(part)).astype("str").str.replace(r"([|\\])", r"\\\1", regex=True) for part in parts]
    joined = functools.reduce(lambda left, right: left + "|" + right, texts)
    return table.assign(**{name: joined.array}), name


def column_key(name: object) -> str:
    """Equal for column names that differ in case, width, spaces or underscores."""
    return re.sub(r"[\s_]+", "", label_key(name).casefold())


def matching_columns(columns: Iterable[Any], name: object) -> list[Any]:
    columns = list(columns)
    return [c for c in columns if c == name] or [c for c in columns if column_key(c) == column_key(name)]


def table_from(table: pd.DataFrame | Mapping[str, ArrayLike]) -> pd.DataFrame:
    """A user's table, checked, with its column names as text."""
    if isinstance(table, Mapping):
        table = pd.DataFrame(table)
    if not isinstance(table, pd.DataFrame):
        raise DataError(f"Records are made from a DataFrame, not {type(table).__name__}. Use rekka.read_table.")
    if table.empty:
        raise DataError("The table has no rows.")
    limits.check(len(table), limits.ROWS, "rows")
    table = table.set_axis([str(name) for name in table.columns], axis=1)
    if not table.columns.is_unique:
        twice = table.columns[table.columns.duplicated()]
        raise DataError(f"Columns need distinct names, but {listing(twice, quote=True)} is used twice.")
    return table


def find_column(table: pd.DataFrame, name: object) -> pd.Series:
    """The column called ``name``, or nearly so by `column_key`."""
    matches = matching_columns(table.columns, name)
    if not matches:
        raise DataError(f"There is no column {name!r}. {suggestion(name, table.columns)}".strip())
    if len(matches) > 1:
        raise DataError(f"{name!r} could be any of the columns {listing(matches, quote=True)}. Rename all but one.")
    return table[matches[0]]

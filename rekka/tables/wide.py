"""`from_wide`: a table with a column for each year or round, as one row for each inspection."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rekka import limits
from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import ByInterface, Message, Phrase
from rekka.messages.wording import counted, listing, sentences
from rekka.tables.cells import column_key, find_column, label_key, labels, matching_columns, table_from, text_of
from rekka.tables.remarks import keeping_warnings

_YEAR = r"(?:(?:19|20)[0-9]{2}|(?:(?<![a-z])(?-i:[HRS])|平成|令和|昭和)(?:[0-9]{1,2}|元))"
_DATE = re.compile(rf"(?<![0-9])(?:fy ?)?({_YEAR}(?:年度|(?:[-/.年][0-9]{{1,2}}){{0,2}}[年月日]?))(?![0-9])", re.I)
_PACKED_DATE = re.compile(r"(?<![0-9])(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])(?:[0-3][0-9])?(?![0-9])")
_ROUND = re.compile(r"(?:round|cycle|wave)[ _]*([0-9]+)|第?([0-9]+)(?:巡目?|回目?)", re.I)
_NUMBER = re.compile(r"([0-9]+)(?=[^0-9]*$)")


def _split(name: str, patterns: Iterable[re.Pattern[str]]) -> tuple[str, str] | None:
    """What a column holds, and its year or round."""
    key = label_key(name)
    for pattern in patterns:
        if match := pattern.search(key):
            rest = re.sub(r"\(\s*\)|\[\s*\]", "", f"{key[: match.start()]} {key[match.end() :]}")
            return " ".join(re.sub(r"(?<!\S)[_.:/-]+|[_.:/-]+(?!\S)", "", rest).split()), match[match.lastindex or 0]
    return None


def _groups(table: pd.DataFrame, columns: Any, value: str) -> dict[str, dict[Any, str]]:
    """For each thing that is measured, its column in each period."""
    patterns = (_DATE, _ROUND) if columns is None else (_DATE, _ROUND, _NUMBER)
    groups: dict[str, dict[Any, str]] = defaultdict(dict)
    spellings: dict[str, str] = {}
    for given in table.columns if columns is None else [columns] if isinstance(columns, str) else columns:
        name = str(find_column(table, text_of(given)).name)
        parts: Any = _split(name, patterns)
        if isinstance(columns, Mapping):
            parts = ("", text_of(columns[given]))
        if parts is None and columns is not None:
            raise DataError(f"The name {name!r} has no year or number. Give columns= as a dict of each one's time.")
        if parts is not None:
            periods = groups[spellings.setdefault(column_key(parts[0] or value), parts[0] or value)]
            if parts[1] in periods:
                raise DataError(f"The columns {periods[parts[1]]!r} and {name!r} are both for {parts[1]!r}.")
            periods[parts[1]] = name
    return {stub: periods for stub, periods in groups.items() if len(periods) > 1 or columns is not None}


def _stacked(parts: list[pd.Series]) -> pd.Series:
    filled = [part.dtype for part in parts if part.notna().any()] or [np.dtype(float)]
    if len({dtype.kind.replace("i", "f") for dtype in filled}) > 1 or filled[0].kind == "O":
        parts = [part.astype(object).map(text_of, na_action="ignore").astype("str") for part in parts]
    elif filled[0].kind == "M":
        parts = [part if part.notna().any() else pd.Series(pd.NaT, part.index, filled[0]) for part in parts]
    else:
        parts = [part if part.notna().any() else pd.Series(np.nan, part.index) for part in parts]
    return pd.concat(parts, ignore_index=True)


def with_year(table: pd.DataFrame, name: str, column: str, notes: list[str]) -> pd.DataFrame:
    """One year's table, from the file or sheet ``name``, with that year in a new ``column`` and in no column's name."""
    if matching_columns(table.columns, column):
        raise DataError.of("There is already a column {name!r}. Choose another name for {year=}.", name=column)
    dated = {title: parts for title in table.columns if (parts := _split(str(title), [_DATE]))}
    in_titles = {year for _, year in dated.values()}
    for place in reversed(re.split("[/:]", label_key(name))):  # The sheet, the file, and then its folders.
        if in_name := set(_DATE.findall(place) or _PACKED_DATE.findall(place)):
            break
    years = in_name if len(in_name) == 1 else in_titles
    if len(years) != 1:
        raise DataError(
            f"The year of {name!r} cannot be told: one year must be in its name, or in its columns' names, and they "
            f"have {listing(sorted(in_name | in_titles)) or 'none'}."
        )
    (year,) = years
    if len(in_titles) == 1:
        if in_titles != years:
            warn(
                "conflicting-years",
                "{file!r} is taken to be of {year}, though its columns are named for {years}.",
                file=name,
                year=year,
                years=listing(in_titles),
            )
        table = table_from(table.rename(columns={title: stub or "rating" for title, (stub, _) in dated.items()}))
    notes.append(Message("year-of-file", "The rows of {file!r} are of {year}.", file=name, year=year))
    return table.assign(**{column: pd.Series(year, table.index, dtype="str")})


@keeping_warnings
def from_wide(
    table: pd.DataFrame,
    columns: Iterable[Any] | Mapping[Any, Any] | None = None,
    *,
    time: str = "time",
    value: str = "rating",
) -> pd.DataFrame:
    """One row for each asset and period, from a table with columns such as ``2014``, ``deck_2019`` or ``2巡目 判定``.

    The year, date or round in each name goes to the column ``time``. The rest of the name becomes a column, or
    ``value`` does if nothing is left. Other columns are repeated, and so is the index. An asset gets no row for a
    period in which all its cells are blank; printing the records gives their number.

    Args:
        columns: By default, the names that differ only in a year, date or round. A list may hold names with any number
            in them, and a dict gives each column's time.
    """
    table = table_from(table)
    if not (groups := _groups(table, columns, value)):
        raise DataError.of(
            "No column names differ only in a year or a round: they are {names}. Name the ones to stack in {argument}.",
            names=listing(table.columns, 12, True),
            argument=ByInterface(python="columns=", command="--wide-columns", flag="--wide-columns"),
        )
    fixed = table.drop(columns=[name for periods in groups.values() for name in periods.values()])
    names = pd.Index([column_key(name) for name in (*fixed.columns, *groups, time)])
    twice = np.array([*fixed.columns, *groups, time])[names.duplicated() & (np.arange(len(names)) >= fixed.shape[1])]
    if len(twice):
        raise DataError.of(
            "There would be two columns called {name!r}. Rename one, or choose {time=} or {value=}.", name=twice[0]
        )
    periods = list(dict.fromkeys(period for by_period in groups.values() for period in by_period))
    limits.check(len(table) * len(periods), limits.ROWS, "rows after stacking")
    absent = pd.Series(np.nan, table.index)
    stacked = {
        stub: _stacked([table.get(by_period.get(p), absent) for p in periods]) for stub, by_period in groups.items()
    }
    kept = np.any([labels(column).codes >= 0 for column in stacked.values()], axis=0).reshape(len(periods), -1)
    kept[0] |= ~kept.any(axis=0)  # An asset that is blank throughout keeps a row, so that the records list it.
    row, period = np.nonzero(kept.T)
    times = np.array(periods, int) if all(re.fullmatch("[0-9]{1,9}", p) for p in periods) else np.array(periods)
    long = fixed.iloc[row].assign(
        **{time: times[period]}, **{stub: column.array[period * len(table) + row] for stub, column in stacked.items()}
    )
    remarks = [Phrase("The columns for {periods} were stacked.", periods=listing(periods))]
    if not kept.all():
        remarks.append(Phrase("{blanks} in them meant no inspection.", blanks=counted((~kept).sum(), "blank")))
    if times.dtype.kind == "i" and times.max() < 1500:
        remarks.append(Phrase("{column!r} counts rounds, not years.", column=time))
    note = Message("stacked-columns", "{text}", text=sentences(*remarks))
    short = [p for p in periods if re.fullmatch("[HRS][0-9]", p)]
    if short and not isinstance(columns, Mapping) and not any(re.fullmatch("H[1-3][0-9]", p) for p in periods):
        warn(
            "era-years",
            "{periods} are taken as years of the Showa, Heisei or Reiwa era. If they are rounds, or no times at all, "
            "give the time of each column to stack in columns=.",
            periods=listing(short),
        )
    long.attrs = table.attrs | {"notes": [*table.attrs.get("notes", ()), note]}
    return long

"""A rating scale: which cells mean which state."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from rekka import limits
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import listing
from rekka.records.codes import is_coded, warn_of_unmatched_readings
from rekka.records.placeholders import warn_of_placeholder
from rekka.records.thresholds import Thresholds
from rekka.support.hints import Json, Label, Rating
from rekka.tables.cells import (
    blanks,
    code_key,
    distinct,
    find_column,
    has_code,
    is_blank,
    only_rows,
    read_numbers,
    require_readable,
    text_of,
)
from rekka.tables.times import read_times

NO_RATING = -1
_OFF_SCALE = -2
_ROMAN = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix"]


def rating_label(rating: object) -> str:
    """A rating as text, or merged ones joined by plus signs."""
    return "+".join(map(text_of, several(rating)))


def several(value: object) -> list[Any]:
    """A list of one value, or of the several that it holds."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _banded(
    column: pd.Series,
    thresholds: Thresholds,
    missing: Iterable[Label],
    codes: Mapping[str, int],
    categories: pd.Series | None,
) -> np.ndarray:
    if column.dtype.kind == "f" and column.dtype.itemsize < 8:  # In single precision 2.7 is above the threshold 2.7.
        column = pd.Series(
            column.to_numpy("f4", na_value=np.nan).astype(str).astype(float), column.index, name=column.name
        )
    plain = ~is_coded(column, [*missing, *codes])
    readings, text = read_numbers(only_rows(column, plain))
    states = np.where(np.isnan(readings), NO_RATING, thresholds.states(readings, categories))
    if (off_scale := text | np.isinf(readings) | (states == len(thresholds))).any():
        value = text_of(column[off_scale].iloc[0])[:40]
        remedy = Phrase.of("If {value!r} means no reading, pass {missing=}.", {"value": value, "missing": [value]})
        require_readable(
            ~off_scale, column, f"Readings must be numbers within the thresholds ({thresholds.describe()}).", remedy
        )
    warn_of_placeholder(readings, column.name, takes_missing=True)
    warn_of_unmatched_readings(column, readings, missing)
    for code, state in codes.items():
        states[is_coded(column, [code])] = state
    return states


class Scale:
    """Ratings from best to worst. An entry that is a tuple merges its ratings into one state.

    A state is labelled by its ratings as text, joined by ``+``.
    """

    def __init__(self, entries: Sequence[Rating] | Thresholds) -> None:
        if isinstance(entries, str | set | frozenset | Mapping) or not isinstance(entries, Iterable):
            raise DataError(f"The scale must be a list of ratings from best to worst, not {entries!r}.")
        self.thresholds = entries if isinstance(entries, Thresholds) else None
        entries = entries if isinstance(entries, Sized) else list(entries)
        limits.check(len(entries), limits.STATES, "states in a scale", "A tuple merges ratings.")
        self.entries = [[text_of(rating) for rating in several(entry)] for entry in entries]
        if len(self.entries) < 2 or not all(entry and all(entry) for entry in self.entries):
            raise DataError("The scale needs at least two states, and no empty rating.")
        self.labels = ["+".join(entry) for entry in self.entries]
        keys = [(code_key(rating), state) for state, entry in enumerate(self.entries) for rating in entry]
        self._exact = dict(keys)
        if len(self._exact) < len(keys):
            twice = pd.Index([key for key, _ in keys])
            raise DataError(f"The scale lists {listing(twice[twice.duplicated()])} twice.")
        folded = [key.casefold() for key, _ in keys]
        self._folded = {key: state for key, (_, state) in zip(folded, keys, strict=True) if folded.count(key) == 1}
        arabic = [str(number) for number in range(1, len(keys) + 1)]
        for numerals, other in (
            (arabic, _ROMAN),
            (_ROMAN[: len(keys)], arabic),
        ):  # Grades I to IV are also 1 to 4.
            if folded == numerals:
                self._folded |= dict(zip(other, (state for _, state in keys), strict=False))

    def __len__(self) -> int:
        return len(self.entries)

    def __str__(self) -> str:
        return ", ".join(self.labels)

    def find(self, rating: object) -> int | None:
        """The state of a rating or of a state's label; None if it is neither."""
        key = code_key(rating_label(rating))
        if key in self._exact:
            return self._exact[key]
        return self.labels.index(key) if key in self.labels else self._folded.get(key.casefold())

    def state(self, rating: object) -> int:
        state = self.find(rating)
        if state is None:
            raise DataError(f"Ratings must be on the scale {self}, and {rating!r} is not.")
        return state

    def categories(self, table: pd.DataFrame, rows: np.ndarray | slice = slice(None)) -> pd.Series | None:
        """For `read`: the table's column by which the thresholds differ, if they do."""
        if self.thresholds is None or self.thresholds.by is None:
            return None
        return find_column(table, self.thresholds.by).iloc[rows]

    def read(
        self,
        column: pd.Series,
        missing: Iterable[Label] = (),
        codes: Mapping[str, int] | None = None,
        dtype: DTypeLike = np.int64,
        categories: pd.Series | None = None,
    ) -> np.ndarray:
        """The state of each cell, `NO_RATING` where it is blank or ``missing``, or its entry in ``codes``."""
        if self.thresholds is not None:
            return _banded(column, self.thresholds, missing, codes or {}, categories).astype(dtype)
        special = {code_key(code).casefold(): NO_RATING for code in missing}
        special |= {code_key(code).casefold(): value for code, value in (codes or {}).items()}
        if on_scale := [key for key in self._exact if key.casefold() in special]:
            raise DataError(
                f"{on_scale[0].casefold()!r} is on the scale, so it cannot also mean a missing or uncertain rating."
            )

        def meaning(text: str) -> int:
            state = special.get(code_key(text).casefold(), self.find(text))
            return state if state is not None else NO_RATING if is_blank(text) else _OFF_SCALE

        cells, texts = distinct(column)
        states = np.array([meaning(text) for text in texts], np.int64)
        if (states == _OFF_SCALE).any():
            value = texts[states == _OFF_SCALE].iloc[0][:40]
            remedy = Phrase.of("If {value!r} means no rating, pass {missing=}.", {"value": value, "missing": [value]})
            require_readable((states != _OFF_SCALE)[cells], column, f"Ratings must be on the scale {self}.", remedy)
        return states.astype(dtype)[cells]


def unrated(column: pd.Series, scales: Sequence[Scale], missing: Iterable[Label], codes: Iterable[str]) -> np.ndarray:
    """Which cells are blank or ``missing``. A dash is not blank if it is a rating, or one of ``codes``."""
    if column.dtype.kind in "iuf":
        return blanks(column) | is_coded(column, missing)
    cells, texts = distinct(column)
    blank = blanks(texts).copy()
    rated = [any(scale.find(text) is not None for scale in scales) for text in texts[blank]]
    blank[blank] = ~(has_code(texts[blank], codes) | np.array(rated, bool))
    return (has_code(texts, missing) | blank)[cells]


@dataclass(frozen=True)
class FormerScale:
    """The ``scale``, from best to worst, of the inspections before the time ``until``."""

    scale: Sequence[Rating] | Thresholds
    until: Any

    def saved(self) -> Json:
        """In JSON's types, with a date as years."""
        until = (
            self.until if isinstance(self.until, Real) else read_times(pd.Series([self.until], name="until")).values[0]
        )
        if not np.isfinite(float(until)):
            raise DataError(f"until must be a time or a date, not {self.until!r}.")
        return {"scale": Scale(self.scale).entries, "until": float(until)}


def former_scales(former: FormerScale | Sequence[FormerScale] | None) -> list[FormerScale]:
    """None, one or several, as a list with the oldest first."""
    scales = [] if former is None else several(former)
    if not all(isinstance(each, FormerScale) for each in scales):
        raise DataError(f"former must be rekka.FormerScale(scale, until), or a list of them, not {former!r}.")
    if np.any(np.diff([each.saved()["until"] for each in scales]) <= 0):
        raise DataError("Former scales must be listed from the oldest, each with a later `until`.")
    return scales

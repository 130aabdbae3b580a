"""Numbers that stand for no value, such as 9999, -1 or the year 1900."""

import re

import numpy as np
import pandas as pd

from rekka.messages.errors import warn
from rekka.messages.phrases import Phrase
from rekka.tables.cells import text_of

_LEAST_OTHERS = 5  # With fewer distinct values, no gap is remarkable.
_NINES = re.compile(r"-?99+(?:\.9+)?")
_TIMES_THE_REST = 3
_YEARS_BEFORE_THE_REST = 20


def _placeholder(values: np.ndarray) -> float | None:
    """The highest or lowest value, if it is a customary code and lies far from all the others."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) <= _LEAST_OTHERS:
        return None
    lowest, second_lowest = distinct[:2]
    second_highest, highest = distinct[-2:]
    if _NINES.fullmatch(text_of(highest)) and highest > _TIMES_THE_REST * abs(second_highest):
        return float(highest)
    if _NINES.fullmatch(text_of(lowest)) and lowest < -_TIMES_THE_REST * abs(second_lowest):
        return float(lowest)
    # Values that are centred, or that step evenly through -1, are no code.
    if lowest in (-1, -9) and second_lowest >= 0 and second_lowest - lowest > 1.01 * np.median(np.diff(distinct)):
        return float(lowest) if np.mean(values == lowest) < 0.5 and (values == lowest).sum() > 1 else None
    are_years = second_lowest > 1700 and highest < 2100
    is_first_date = abs(lowest - 1900) < 0.01 and second_lowest - lowest >= _YEARS_BEFORE_THE_REST
    return float(lowest) if are_years and (lowest == 0 or is_first_date) else None


def warn_of_placeholder(
    values: np.ndarray, name: object, takes_missing: bool = False, cells: pd.Series | None = None
) -> None:
    """``values`` are those used from the column ``name``. ``takes_missing`` says that the records have ``missing=``.

    ``cells`` are the values as they were written, where they are dates.
    """
    if (code := _placeholder(values)) is not None:
        text = text_of(round(code, 2) if cells is None else cells[values == code].iloc[0])
        remedy = Phrase(
            "If it means no value, pass {missing=}." if takes_missing else "If it means no value, blank those cells.",
            missing=[text],
        )
        warn(
            "placeholder",
            "Column {column!r} has {value}, far from all its other values, and that is taken as it stands. {remedy}",
            column=name,
            value=text,
            remedy=remedy,
        )

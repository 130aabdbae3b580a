"""How far the records of an indicator reach, and a warning of any forecast that goes well beyond them.

Part of a curve does not show how it bends later, and no band includes the error of its form.
"""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from rekka.inference.summary import SAMPLE
from rekka.messages.errors import ModelWarning, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import amount, counted, listing, rows_phrase
from rekka.models.base.checking import usual_range
from rekka.tables.cells import find_column, label_key, labels

MARGIN = 0.25  # Of the greatest age seen, or of the usual range of the readings.
_ADVICE = Phrase(
    "It rests on the assumed form of the curve, whose own error no band includes, and may be far out. Look less far "
    "ahead, or add records of assets that are further along."
)


def _medians(draws: xr.DataArray) -> xr.DataArray:
    return draws.median([dim for dim in SAMPLE if dim in draws.dims], skipna=False)


def _subject(is_beyond: xr.DataArray) -> Phrase:
    if "row" not in is_beyond.indexes:
        return Phrase("The forecast")
    by_row = is_beyond.any([dim for dim in is_beyond.dims if dim != "row"])
    return Phrase("The forecast for {rows}", rows=rows_phrase(by_row.get_index("row")[by_row.values]))


@dataclass(frozen=True)
class Reach:
    """The ``oldest`` age, the ``worst`` reading, and the ``usual`` range of readings. ``sign`` is 1 if they rise."""

    oldest: float
    worst: float
    usual: float
    sign: int

    def warn_if_passed(self, age: xr.DataArray, reading: xr.DataArray) -> None:
        """Of a forecast that ends at these draws of the age and the reading."""
        age = _medians(age)
        is_older = (age > (1 + MARGIN) * self.oldest) & (age < np.inf)
        if not is_older.any():
            self.warn_if_worse(reading)
            return
        warn(
            "extrapolated-age",
            "{subject} runs to the age of {age}, far beyond the ages in the records, which reach about {oldest}. "
            "{advice}",
            ModelWarning,
            subject=_subject(is_older),
            age=amount(float(age.where(is_older).max())),
            oldest=amount(self.oldest),
            advice=_ADVICE,
        )

    def warn_if_worse(self, reading: xr.DataArray) -> None:
        excess = self.sign * (_medians(reading) - self.worst)
        if (is_worse := excess > MARGIN * self.usual).any():
            warn(
                "extrapolated-reading",
                "{subject} runs to a reading of {reading}, far beyond those in the records, whose worst is {worst}. "
                "{advice}",
                ModelWarning,
                subject=_subject(is_worse),
                reading=amount(self.worst + self.sign * float(excess.max())),
                worst=amount(self.worst),
                advice=_ADVICE,
            )


def reach_by_category(categories: pd.DataFrame, readings: np.ndarray, sign: int) -> pd.DataFrame:
    """The number of ``readings``, the ``worst`` and their ``usual`` range, for each mix of the categories."""
    keys = [pd.Series(labels(column), name=name) for name, column in categories.items()]
    groups = pd.Series(readings).groupby(keys or pd.Series("all", range(len(readings)), name="category"), observed=True)
    return groups.agg(readings="size", worst="max" if sign > 0 else "min", usual=usual_range)


def _mixes(table: pd.DataFrame, names: list[str]) -> pd.Index:
    """Each row's categories as one text."""
    columns = (pd.Series(labels(find_column(table, name))).map(label_key).astype("str") for name in names)
    return pd.Index(functools.reduce(lambda left, right: left + ", " + right, columns))


def warn_of_limits_by_category(
    overall: Reach, by_category: pd.DataFrame, table: pd.DataFrame, limits: np.ndarray
) -> None:
    """Of the limits of a table's rows. One that is beyond all the records is left to `Reach`."""
    names = list(map(str, by_category.index.names))
    own = by_category.set_axis(_mixes(by_category.index.to_frame(), names)).reindex(_mixes(table, names))
    own["limit"] = limits
    is_beyond = overall.sign * (own["limit"] - own["worst"]) > MARGIN * own["usual"]
    is_beyond &= overall.sign * (own["limit"] - overall.worst) <= MARGIN * overall.usual
    if is_beyond.any():
        beyond = own[is_beyond]
        warn(
            "limit-beyond-category",
            "In {count} of {columns} ({categories}), the limit is far beyond every reading. In {first} it is {limit}, "
            "and the worst reading is {worst}. That part of the curve is known only from the other categories.",
            ModelWarning,
            count=counted(beyond.index.nunique(), "group"),
            columns=listing(names, quote=True),
            categories=listing(beyond.index.unique(), 5, quote=True),
            first=repr(beyond.index[0]),
            limit=amount(beyond["limit"].iloc[0]),
            worst=amount(beyond["worst"].iloc[0]),
        )

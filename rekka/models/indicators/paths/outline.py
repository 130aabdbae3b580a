"""What a path model takes from its records before it is fitted: the direction of wear, and rough scales."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError
from rekka.messages.wording import rows_phrase
from rekka.models.base.problem import Problem
from rekka.models.indicators.data import ReadingArrays
from rekka.models.indicators.paths.equations import Visits
from rekka.models.indicators.paths.straightening import Straightening
from rekka.records.distinct import distinct_rows
from rekka.records.measurements import Measurements
from rekka.support.checks import require_choice
from rekka.support.hints import Range

_CLEAR_TREND = 8.0
Bounds = tuple[float, float | None]


def checked_bounds(bounds: Range | None) -> Bounds | None:
    """In JSON's types, where no upper bound is None."""
    if bounds is None:
        return None
    try:
        least, most = (np.inf if each is None else float(each) for each in bounds)
    except (TypeError, ValueError):
        least = most = np.nan
    if isinstance(bounds, str) or not -np.inf < least < most:
        raise DataError(f"bounds must be the least and the greatest possible reading, as (0, 100), not {bounds!r}.")
    return least, most if most < np.inf else None


def require_within(records: Measurements, least: float, most: float | None) -> None:
    reading = records.observations["value"].to_numpy()
    most = np.inf if most is None else most
    if (outside := (reading < least) | (reading > most)).any():
        raise DataError.of(
            "Readings must lie within the bounds, {least:g} to {most:g}, but do not in {rows}, such as {example:g}. "
            "Name any codes for no reading in {missing=}.",
            least=least,
            most=most,
            rows=rows_phrase(records.covariates([]).index[outside]),
            example=reading[outside][0],
        )


def _trend(readings: ReadingArrays, x: np.ndarray) -> float:
    """Of the readings' ranks within histories and across known ages, in standard errors."""
    rank = pd.Series(readings.reading).rank().to_numpy()
    history = readings.history
    is_dated = readings.known[history] == 1

    def within(values: np.ndarray) -> np.ndarray:
        return values - (np.bincount(history, values) / np.diff(readings.bounds))[history]

    def across(values: np.ndarray) -> np.ndarray:
        return values[is_dated] - x[is_dated] @ np.linalg.lstsq(x[is_dated], values[is_dated])[0]

    products = [centred(rank) * centred(readings.offset).round(9) for centred in (within, across)]
    return sum(each.sum() / (np.linalg.norm(each) or 1) for each in products)


def _nominal_readings(readings: ReadingArrays, x: np.ndarray) -> list[float]:
    """Those with which most histories begin at the offset 0: of all of them, or of those with equal covariates."""
    first = readings.bounds[:-1]
    first = first[readings.offset[first] == 0]
    if not len(first):
        return []
    starts = pd.DataFrame({"reading": readings.reading[first], "kind": distinct_rows(list(x[first].T), len(first))[1]})
    of_all = starts.groupby("reading").transform("size")
    of_kind = starts.groupby(["kind", "reading"]).transform("size")
    is_nominal = of_all > max(len(starts) / 2, 1)
    is_nominal |= of_kind > np.maximum(starts.groupby("kind").transform("size") / 2, 1)
    return sorted(set(starts.loc[is_nominal, "reading"].tolist()))


@dataclass(frozen=True)
class Outline:
    """A path fit's metadata. The readings are as in `Straightening`.

    ``sign`` is 1 if the indicator rises with wear. If no age is known, the model has ``uses_ages`` False. The
    ``nominal`` readings are those that new assets are given by rule, such as the depth of a notch.
    """

    least: float
    most: float | None
    low: float
    high: float
    sign: int
    typical_age: float
    uses_ages: bool
    nominal: list[float] = field(default_factory=list)

    @classmethod
    def of(cls, problem: Problem[Measurements], bounds: Bounds | None, direction: str | None) -> Self:
        least, most = bounds or (0.0, None)
        require_within(problem.records, least, most)
        readings = ReadingArrays.of(problem.records)
        if not readings.offset.any():
            raise DataError("No age is known and no asset was read at two times, so the records say nothing of time.")
        low, high = np.quantile(readings.reading, [0.05, 0.95])
        if low == high:
            raise DataError(f"Nearly every reading is {low:g}, so the records show no path.")
        trend = _trend(readings, problem.x)
        seen = "rises" if trend >= 0 else "falls"
        if direction not in (None, seen) and abs(trend) > _CLEAR_TREND:
            raise DataError.of(
                "The indicator {seen} with time in these records, though direction={direction!r}. If that is the "
                "effect of repairs, give them in {installed=} or {repair=}.",
                seen=seen,
                direction=direction,
            )
        sign = 1 if (direction or seen) == "rises" else -1
        typical_age = np.quantile(readings.offset[readings.offset > 0], 0.75)
        nominal = _nominal_readings(readings, problem.x)
        return cls(least, most, float(low), float(high), sign, float(typical_age), bool(readings.known.any()), nominal)

    @classmethod
    def given(cls, bounds: Bounds | None, direction: str, usual: Range | None) -> Self:
        require_choice(direction, "direction", ("rises", "falls"))
        least, most = bounds or (0.0, None)
        low, high = checked_bounds(usual) or (least, most or least + 1)
        if high is None or not least <= low < high <= (most or np.inf):
            raise DataError(f"usual must be two readings within the bounds, not {usual!r}.")
        return cls(least, most, low, high, 1 if direction == "rises" else -1, typical_age=1.0, uses_ages=True)

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def scale(self) -> Straightening:
        return Straightening(self.least, self.most, self.low, self.high)

    def visits(self, records: Measurements, x: np.ndarray, rows: np.ndarray | slice = slice(None)) -> Visits:
        """``x`` is the design matrix of those ``rows``."""
        return Visits.of(ReadingArrays.of(records, rows), x, self.uses_ages, self.nominal)

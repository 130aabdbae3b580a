"""Signs that a table of lifetimes writes its working units as failures, or leaves them out."""

import numpy as np
import pandas as pd

from rekka.messages.errors import warn
from rekka.messages.phrases import Message
from rekka.messages.wording import counted
from rekka.tables.times import as_dates

NO_SURVIVORS = Message(
    "no-survivors",
    "Every unit has failed. If the table leaves out units that still work, add them: without them the lives come out "
    "too short.",
)
LEAST_FAILURES = 10  # With fewer, it is no surprise that all have failed.
_LEAST_PILE = 5
_TIMES_THE_REST = 3
_SHARE_TOO_YOUNG = 0.1


def piled_at_end(failure: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The rows with the last date or age of ``failure``, if far more units have that than any other; or else none."""
    units = pd.Series(weight).groupby(failure).sum()
    if units.empty or units.iloc[-1] < max(_LEAST_PILE, _TIMES_THE_REST * units.to_numpy()[:-1].max(initial=0)):
        return np.zeros(len(failure), bool)
    return failure == units.index[-1]


def _date_text(years: float) -> str:
    return str(as_dates(np.array([years]))[0].astype("datetime64[D]"))


def warn_of_future_failures(name: object, failure: np.ndarray, weight: np.ndarray, today: float) -> None:
    future = failure > today
    warn(
        "future-failures",
        "Column {column!r} dates the failure of {units} in the future, as late as {date}. If those still work, give "
        "the date when the records end as {until=}; without it, their lives are taken to end as dated.",
        column=name,
        units=counted(weight[future].sum(), "unit"),
        date=_date_text(failure[future].max()),
    )


def warn_of_no_survivors(name: object, start: np.ndarray, failure: np.ndarray, weight: np.ndarray, end: float) -> None:
    """For units that have all failed by ``end``, by their dates."""
    if (pile := piled_at_end(failure, weight)).any():
        date = _date_text(failure.max())
        warn(
            "failures-on-last-date",
            "No unit still works, and {units} failed on the last date in {column!r}, {date}. If that is when the "
            "records end, and those still work, pass {until=}: without it the lives come out too short.",
            units=counted(weight[pile].sum(), "unit"),
            column=name,
            date=date,
            until=date,
        )
    elif weight.sum() >= LEAST_FAILURES:
        long_life = np.quantile(failure - start, 0.9, weights=weight, method="inverted_cdf")
        young = weight[end - start < long_life].sum()
        if young > _SHARE_TOO_YOUNG * weight.sum():
            warn(
                "only-failures",
                "No unit still works, though {units} were installed too late to have reached {age:.3g} years, as "
                "others did. If the table lists only failures, add the units that still work, with a blank in "
                "{column!r}, and give {until=}: without them the lives come out too short.",
                units=counted(young, "unit"),
                age=float(long_life),
                column=name,
            )


def warn_of_equal_bounds(lower: np.ndarray, upper: np.ndarray, weight: np.ndarray) -> None:
    """Some tables give a unit that still works its age as both bounds."""
    pile = piled_at_end(np.where(lower == upper, upper, np.nan), weight)
    if pile.any() and upper[pile][0] == upper.max():
        warn(
            "failures-at-greatest-age",
            "No unit still works, and {units} have both bounds at the greatest age, {age:g}, which is taken as "
            "failure at that age. If those still work, blank their upper bound, or name a column that says which "
            "units failed, as {event=}.",
            units=counted(weight[pile].sum(), "unit"),
            age=upper.max(),
        )

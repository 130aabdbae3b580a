"""Warnings of repairs that the ratings show, or may hide."""

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn_of
from rekka.messages.wording import counted, rows_phrase
from rekka.records.histories import follows
from rekka.records.pairing import Improvements
from rekka.records.scale import Scale
from rekka.tables.agencies.reading import RENEWED

IMPROVEMENT_WARNING = "A rating improves"
REVERSED = "the scale may be reversed"
_OTHER_WAYS = (
    " To stop instead, pass on_improvement='refuse'. MaintainedMarkovHazard models the repairs too, and "
    "HiddenMarkovHazard can take them for rating errors."
)
_YEARS_WITHOUT_REPAIR = 15  # An older asset may well have been repaired.


def report_improvements(improvements: Improvements, rows: pd.Index, scale: Scale, rule: str | None) -> list[str]:
    """Warn or refuse, by the ``rule`` given as ``on_improvement``. Returns the notes for the records."""
    sources, changes, repairs = improvements
    if not repairs:
        return []
    where = rows_phrase(rows[np.sort(sources)])
    upside_down = ""
    if 2 * repairs > changes:
        upside_down = (
            f" That is {repairs / changes:.0%} of all changes, so {REVERSED}: it must run from "
            f"best to worst, and is {scale}."
        )
    if rule == "refuse":
        raise DataError(f"A rating cannot improve without a repair, but it does in {where}.{upside_down}")
    if rule != "repair" or upside_down:
        warn_of(
            f"{IMPROVEMENT_WARNING} {counted(repairs, 'time')}, in {where}. Each is taken as a repair, which starts a "
            f"new history.{upside_down or _OTHER_WAYS}"
        )
    return [f"Ratings improve {counted(repairs, 'time')}.{upside_down}"] if upside_down else []


def warn_of_reconstructions(visits: pd.DataFrame, renewed: np.ndarray, new: np.ndarray) -> None:
    """Of pairs that span the year in which an agency says that the structure was ``renewed``."""
    between = (renewed > visits["time"].shift()) & (renewed <= visits["time"])
    if count := int((between & follows(visits["asset"].to_numpy()) & ~new).sum()):
        warn_of(
            f"A structure was rebuilt between two inspections {counted(count, 'time')}. So that no pair spans "
            f"that, pass repaired={RENEWED!r}."
        )


def warn_of_unseen_repairs(first_ages: np.ndarray, total: float) -> None:
    """If the ages at first inspection are long, and make up most of the ``total`` of years observed."""
    if len(first_ages) and np.median(first_ages) > _YEARS_WITHOUT_REPAIR and first_ages.sum() > total / 2 > 0:
        warn_of(
            f"{min(first_ages.sum() / total, 1):.0%} of the time observed runs from construction to a first "
            f"inspection, typically {np.median(first_ages):.0f} years later. Repairs in that time are unknown, and "
            "make the lives look longer than they are. A second round of inspections would settle it."
        )

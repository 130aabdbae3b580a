"""Warnings of repairs that the ratings show, or may hide."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted, rows_phrase, sentences
from rekka.records.histories import follows
from rekka.records.pairing import Improvements
from rekka.records.scale import Scale
from rekka.tables.agencies.reading import RENEWED
from rekka.tables.cells import column_key, matching_columns

IMPROVING_RATINGS = "improving-ratings"  # The code of a warning.
_OTHER_WAYS = Phrase(
    "To stop instead, pass {on_improvement=}. MaintainedMarkovHazard models the repairs too, and "
    "HiddenMarkovHazard can take them for rating errors.",
    on_improvement="refuse",
)
_YEARS_WITHOUT_REPAIR = 15  # An older asset may well have been repaired.


def report_improvements(improvements: Improvements, rows: pd.Index, scale: Scale, rule: str | None) -> list[str]:
    """Warn or refuse, by the ``rule`` given as ``on_improvement``. Returns the notes for the records."""
    sources, changes, repairs = improvements
    if not repairs:
        return []
    where = rows_phrase(rows[np.sort(sources)])
    times = counted(repairs, "time")
    reversal = ""
    if 2 * repairs > changes:
        reversal = Phrase(
            "That is {share:.0%} of all changes, so the scale may be reversed: it must run from best to worst, and is "
            "{scale}.",
            share=repairs / changes,
            scale=scale,
        )
    if rule == "refuse":
        raise DataError(sentences(f"A rating cannot improve without a repair, but it does in {where}.", reversal))
    if rule != "repair" or reversal:
        warn(
            "reversed-scale" if reversal else IMPROVING_RATINGS,
            "A rating improves {times}, in {rows}. Each is taken as a repair, which starts a new history. {advice}",
            times=times,
            rows=where,
            advice=reversal or _OTHER_WAYS,
        )
    if not reversal:
        return []
    return [Message("reversed-scale", "Ratings improve {times}. {reversal}", times=times, reversal=reversal)]


def renewal_column(settings: Mapping[str, Any], table: pd.DataFrame) -> str:
    """Of an agency's table: the column of the rated component's own renewals, or else that of the whole asset's."""
    own = matching_columns(table.columns, f"{settings['rating']}_{RENEWED}") if "agency" in settings else []
    return str(own[0]) if own else RENEWED


def own_renewals(settings: Mapping[str, Any], table: pd.DataFrame) -> dict[str, str]:
    """The `renewal_column` for each role that names ``renewed``, so that a work restarts only its own component."""
    column = renewal_column(settings, table)
    roles = [role for role in ("installed", "repaired") if column_key(settings[role]) == RENEWED]
    return {} if column == RENEWED else dict.fromkeys(roles, column)


def warn_of_reconstructions(visits: pd.DataFrame, renewed: np.ndarray, new: np.ndarray) -> None:
    """Of pairs that span the year in which an agency says that the structure was ``renewed``."""
    between = (renewed > visits["time"].shift()) & (renewed <= visits["time"])
    if count := int((between & follows(visits["asset"].to_numpy()) & ~new).sum()):
        warn(
            "rebuilt-structures",
            "A structure was rebuilt between two inspections {times}. So that no pair spans that, pass {repaired=}.",
            times=counted(count, "time"),
            repaired=RENEWED,
        )


def warn_of_unseen_repairs(first_ages: np.ndarray, total: float) -> None:
    """If the ages at first inspection are long, and make up most of the ``total`` of years observed."""
    if len(first_ages) and np.median(first_ages) > _YEARS_WITHOUT_REPAIR and first_ages.sum() > total / 2 > 0:
        warn(
            "unseen-repairs",
            "{share:.0%} of the time observed runs from construction to a first inspection, typically {age:.0f} years "
            "later. Repairs in that time are unknown, and make the lives look longer than they are. A second round of "
            "inspections would settle it.",
            share=min(first_ages.sum() / total, 1),
            age=np.median(first_ages),
        )

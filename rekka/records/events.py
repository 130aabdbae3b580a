"""Columns that say whether a unit has failed."""

import re
from collections.abc import Collection
from difflib import get_close_matches

import numpy as np
import pandas as pd

from rekka.messages.errors import warn
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted, listing
from rekka.records.codes import NEGATIONS, near_words, unmatched, warn_of_near_miss
from rekka.support.hints import Label
from rekka.tables.cells import blanks, code_key, column_key, distinct, has_code, require

_YES = {"1", "true", "t", "yes", "y"}
_NO = {"0", "false", "no", "n"}
_FAILED = {"f", "fail", "failed", "failure", "故障"}
_WORKING = {"c", "s", "censored", "suspended", "suspension", "working", "打切り", "打ち切り"}
_EXACT = {"exact", "uncensored"}


def _censorings(side: str, *others: str) -> set[str]:
    return {side, *(f"{side}{joint}censored" for joint in ("", " ", "-", "_")), *others}


# Beside two bounds, these say how a life is censored.
_RIGHT = _censorings("right", "右打切り", "右打ち切り")
_LEFT = _censorings("left", "左打切り", "左打ち切り")
_INTERVAL = _censorings("interval", "区間打切り", "区間打ち切り")
_MOST_CODES = 200
_NAMES_OF_WORKING = re.compile(
    "(?<!un)(?<!not)(?<!non)cens|susp|surviv|alive|working|running|inservice|^active|打ち?切|稼働|生存"
)
_NAMES_OF_FAILURE = re.compile("(?<!un)(?<!not)fail|^event|dead|death|broke|uncens|故障")
_NAMES_OF_STATUS = re.compile("status|state|outcome|状態")


def _resembles_failure(text: str, words: list[str]) -> bool:
    """Whether a code is a usual one for failure, or nearly one of ``words``. "Unbroken" is not nearly "broken"."""
    key = text.casefold().rstrip(".。")
    if key in _FAILED - {"f"} or key in words:
        return True
    return key.isalpha() and not key.startswith(NEGATIONS) and bool(get_close_matches(key, words, 1, 0.85))


def _warn_of_unmatched_codes(column: pd.Series, codes: list[Label], failed: np.ndarray) -> None:
    """Every code that is not named counts as a unit that works, so a slip in the codes or the cells hides failures."""
    others = distinct(column[~blanks(column) & ~failed])[1]
    words = [key for code in codes if not (key := code_key(code).casefold()).isdigit()]
    if not failed.any():
        warn(
            "no-failure-code",
            "No cell of {column!r} is one of failure_codes, so no unit has failed. It has {codes}.",
            column=column.name,
            codes=listing(others, quote=True),
        )
    elif doubtful := [text for text in others.head(_MOST_CODES) if _resembles_failure(text, words)]:
        warn(
            "unnamed-failure-code",
            "Column {column!r} has {codes}, which is not among failure_codes, and so is taken as a unit that still "
            "works. If it is a failure, add it.",
            column=column.name,
            codes=listing(doubtful, quote=True),
        )
    else:
        for code in unmatched(column, codes):
            if near := near_words(code, others.head(_MOST_CODES)):
                warn_of_near_miss("failure_codes", code, column.name, near)


def notes_on_codes(column: pd.Series, failure_codes: list[Label] | None) -> list[str]:
    """A spare code may be meant, as where one list serves several tables. The note shows what it may have missed."""
    spare = unmatched(column, failure_codes or [])
    if not 0 < len(spare) < len(failure_codes or []):
        return []
    others = distinct(column[~blanks(column) & ~has_code(column, failure_codes or [])])[1]
    if others.empty:
        return []
    note = Message(
        "spare-failure-code",
        "No cell of {column!r} is {spare}. These are taken as units that still work: {codes}.",
        column=column.name,
        spare=listing(spare, quote=True),
        codes=listing(others, quote=True),
    )
    return [note]


def left_censored(column: pd.Series) -> np.ndarray:
    return has_code(column, _LEFT)


def _working_by_status(column: pd.Series) -> tuple[str, np.ndarray] | None:
    """The argument that would read a column, and its units that still work; if it plainly says which have failed."""
    name = column_key(column.name)
    role = "censored" if _NAMES_OF_WORKING.search(name) else "event"
    is_named = any(names.search(name) for names in (_NAMES_OF_WORKING, _NAMES_OF_FAILURE, _NAMES_OF_STATUS))
    known = _FAILED | _WORKING | _EXACT | _RIGHT | _LEFT | _INTERVAL | (_YES | _NO if is_named else set())
    if not all((blanks(cells) | has_code(cells, known)).all() for cells in (column.head(20), column)):
        return None
    # Left and right may be the sides of a road, and C and S concrete and steel.
    if not (is_named or has_code(column, known - {"left", "right", "f", "c", "s"}).any()):
        return None
    return role, has_code(column, _WORKING | _RIGHT | (_YES if role == "censored" else _NO))


def warn_of_unused_status(table: pd.DataFrame, used: Collection[str], failed: np.ndarray) -> bool:
    """Whether another column says that some of the rows that are taken as ``failed`` still work."""
    for name in table.columns.difference(list(used), sort=False):
        status = _working_by_status(table[name])
        if status is not None and (misread := status[1] & failed).any():
            warn(
                "unused-status",
                "Column {column!r} has {codes} in {rows} with an upper bound, which is taken as a failure. If those "
                "units still work, pass {option}: without it the lives come out too short.",
                column=name,
                codes=listing(distinct(table[name][misread])[1], quote=True),
                rows=counted(misread.sum(), "row"),
                option=Phrase("{event=}" if status[0] == "event" else "{censored=}", event=name, censored=name),
            )
            return True
    return False


def warn_of_blank_events(column: pd.Series, failed: np.ndarray, blank_rows: int) -> None:
    """A column that marks only the failures, or only the units that work, may mean the other by a blank."""
    if not blank_rows or len(failed) < 5 or failed.any() != failed.all():
        return
    warn(
        "blank-events",
        "Column {column!r} is blank in {rows}, and marks a failure in all the others. If a blank is a unit that still "
        "works, fill it in: without those rows the lives come out too short."
        if failed.all()
        else "Column {column!r} is blank in {rows}, and marks a unit that works in all the others. If a blank is a "
        "unit that failed, fill it in: without those rows the lives come out too long.",
        column=column.name,
        rows=counted(blank_rows, "row"),
    )


def marked_failures(column: pd.Series, marks_failure: bool, failure_codes: list[Label] | None) -> np.ndarray:
    """Which cells plainly say that the unit failed. Unlike `failures`, it neither refuses nor warns."""
    if failure_codes is not None:
        return has_code(column, failure_codes)
    words = _FAILED | _EXACT | (_YES if marks_failure else _NO)
    return has_code(column, words - {"f"} if marks_failure and has_code(column, ["t"]).any() else words)


def failures(
    column: pd.Series, marks_failure: bool, failure_codes: list[Label] | None, has_bounds: bool = False
) -> np.ndarray:
    """Which units failed. A yes in ``column`` is a failure if ``marks_failure``, and otherwise a unit that works."""
    blank = blanks(column)
    if failure_codes is not None:
        failed = has_code(column, failure_codes)
        _warn_of_unmatched_codes(column, failure_codes, failed)
        return failed
    cells, texts = distinct(column)
    words = pd.Series([code_key(text).casefold() for text in texts])
    no = words.isin(_NO | ({"f"} if (words == "t").any() else set())).to_numpy()[cells]  # Beside T, an F is false.
    yes = words.isin(_YES).to_numpy()[cells]
    failed = words.isin(_FAILED | _EXACT | (_LEFT | _INTERVAL if has_bounds else set())).to_numpy()[cells] & ~no
    working = words.isin(_WORKING | _RIGHT).to_numpy()[cells]
    meaning = "1 (failed) or 0 (still working)" if marks_failure else "1 (still working) or 0 (failed)"
    require(
        blank | yes | no | failed | working,
        column,
        f"An event must be {meaning}; yes or no; or F (failed) or C (censored)."
        + (" Exact, left, interval and right will do too." if has_bounds else ""),
        Phrase.of("For other codes, name those of failure, as in {failure_codes=}.", {"failure_codes": ["2"]}),
    )
    contrary = _NAMES_OF_WORKING if marks_failure else _NAMES_OF_FAILURE
    failed |= yes if marks_failure else no
    if (yes | no).any() and contrary.search(column_key(column.name)):
        codes = sorted(texts[np.unique(cells[failed])]) or [str(int(marks_failure))]
        warn(
            "reversed-events",
            "A 1 or a yes in column {column!r} is taken as {meaning}, but its name suggests the opposite. If so, "
            "pass {other} instead. If not, confirm it with {failure_codes=}.",
            column=column.name,
            meaning=Phrase("a failure" if marks_failure else "a unit that still works"),
            other=Phrase("{censored=}" if marks_failure else "{event=}", censored=column.name, event=column.name),
            failure_codes=codes,
        )
    return failed

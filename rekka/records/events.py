"""Columns that say whether a unit has failed."""

import re
from difflib import get_close_matches

import numpy as np
import pandas as pd

from rekka.messages.errors import warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted, listing
from rekka.support.hints import Label
from rekka.tables.cells import blanks, code_key, column_key, distinct, has_code, require

_YES = {"1", "true", "t", "yes", "y"}
_NO = {"0", "false", "no", "n"}
_FAILED = {"f", "fail", "failed", "failure", "故障"}
_WORKING = {"c", "s", "censored", "suspended", "suspension", "working", "打切り", "打ち切り"}
_MOST_CODES = 200
_NAMES_OF_WORKING = re.compile(
    "(?<!un)(?<!not)(?<!non)cens|susp|surviv|alive|working|running|inservice|^active|打ち?切|稼働|生存"
)
_NAMES_OF_FAILURE = re.compile("(?<!un)(?<!not)fail|^event|dead|death|broke|uncens|故障")


def _resembles_failure(text: str, words: list[str]) -> bool:
    """Whether a code is a usual one for failure, or nearly one of ``words``. "Unbroken" is not nearly "broken"."""
    key = text.casefold().rstrip(".。")
    if key in _FAILED - {"f"} or key in words:
        return True
    return key.isalpha() and not key.startswith(("un", "no", "in")) and bool(get_close_matches(key, words, 1, 0.85))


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
    words = _FAILED | (_YES if marks_failure else _NO)
    return has_code(column, words - {"f"} if marks_failure and has_code(column, ["t"]).any() else words)


def failures(column: pd.Series, marks_failure: bool, failure_codes: list[Label] | None) -> np.ndarray:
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
    failed = words.isin(_FAILED).to_numpy()[cells] & ~no
    working = words.isin(_WORKING).to_numpy()[cells]
    meaning = "1 (failed) or 0 (still working)" if marks_failure else "1 (still working) or 0 (failed)"
    require(
        blank | yes | no | failed | working,
        column,
        f"An event must be {meaning}; yes or no; or F (failed) or C (censored).",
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

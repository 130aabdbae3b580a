"""The error and warning classes, and the phrases their messages share."""

import contextlib
import difflib
import inspect
import re
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, SupportsFloat

if TYPE_CHECKING:
    import pandas as pd


class DataError(ValueError):
    """Input breaks a rule. The message states the rule, then the offending rows."""


class NoEstimateError(DataError):
    """The likelihood has no finite maximum, so ``method="mle"`` has nothing to report."""


class InfeasibleError(DataError):
    """No plan meets the limits. The message gives the best that can be attained."""


class RekkaWarning(UserWarning):
    """Base of every warning that rekka gives."""


class DataWarning(RekkaWarning):
    """Rows were left out, or were read in a way that deserves a look."""


class ConvergenceWarning(RekkaWarning):
    """The draws may not represent the posterior."""


class PriorWarning(RekkaWarning):
    """The records say little about a quantity, so the prior decides it."""


class ModelWarning(RekkaWarning):
    """The model misses the records by enough to matter, or a result lies far outside them."""


_LISTENERS: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())
_IS_SILENT: ContextVar[bool] = ContextVar("is_silent", default=False)


@contextlib.contextmanager
def collected_warnings(silently: bool = False) -> Iterator[list[str]]:
    """A list that gets each distinct `DataWarning` given inside the block, which is how they reach a report.

    With ``silently`` they go nowhere else, which suits a trial whose result is thrown away.
    """
    messages: list[str] = []
    token = _LISTENERS.set((messages,) if silently else (*_LISTENERS.get(), messages))
    silence = _IS_SILENT.set(silently or _IS_SILENT.get())
    try:
        yield messages
    finally:
        _IS_SILENT.reset(silence)
        _LISTENERS.reset(token)


def warn(message: str, category: type[RekkaWarning] = DataWarning) -> None:
    """Warn, pointing at the first caller outside this package."""
    for messages in _LISTENERS.get():
        if category is DataWarning and message not in messages:
            messages.append(message)
    if category is DataWarning and _IS_SILENT.get():
        return
    ours = (Path(__file__).parent, Path(contextlib.__file__))  # A context manager, as a decorator, adds a frame.
    frame = inspect.currentframe()
    level = 1
    while frame is not None and any(map(Path(frame.f_code.co_filename).is_relative_to, ours)):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)


def counted(number: SupportsFloat, noun: str) -> str:
    """``1 row``, ``1,264 rows``."""
    return f"{float(number):,.0f} {noun if number == 1 else re.sub('(?<![aeo])y$', 'ie', noun) + 's'}"


def listing(items: Iterable[object], most: int = 8, quote: bool = False) -> str:
    """The first few items, separated by commas; or by semicolons if they hold commas, as xROAD's ids do."""
    shown: list[str] = []
    for item in items:
        if len(shown) == most:
            shown.append("...")
            break
        text = str(item) if len(str(item)) <= 60 else str(item)[:57] + "..."
        shown.append(repr(text) if quote else text)
    runs_together = not quote and any("," in text for text in shown)
    return ("; " if runs_together else ", ").join(shown)


def rows_phrase(labels: "pd.Index") -> str:
    """``1,264 rows (2, 17, 40, ...)``, from the rows' index labels."""
    return f"{counted(len(labels), 'row')} ({listing(labels[:1000].unique(), 3)})"


def suggestion(name: object, choices: Iterable[object]) -> str:
    """A sentence offering the choices nearest to a misspelt name, or else all of them."""
    known = {str(choice).casefold(): str(choice) for choice in choices}
    near = difflib.get_close_matches(str(name).casefold(), known, n=3)
    if near:
        return f"Did you mean {' or '.join(repr(known[key]) for key in near)}?"
    return f"The choices are {listing(known.values(), 12, quote=True)}." if known else ""

"""The error and warning classes, and how warnings are given and collected."""

import contextlib
import inspect
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Self

from rekka.messages.phrases import Message, Phrase


class DataError(ValueError):
    """Input breaks a rule. The message states the rule, then the offending rows."""

    without_remedy = ""  # The message less its advice, for a caller to whom that does not apply.
    strays: Any = None  # A mask of the column's cells that cannot be read, if leaving them out would mend it.

    @classmethod
    def of(cls, template: str, /, **values: object) -> Self:
        """From a `Phrase`'s template, for an error that names an argument. Errors are in English alone."""
        return cls(Phrase.of(template, values))


class NoEstimateError(DataError):
    """The likelihood has no finite maximum, so ``method="mle"`` has nothing to report."""


class InfeasibleError(DataError):
    """No plan meets the limits. The message gives the best that can be attained."""


class RekkaWarning(UserWarning):
    """Base of every warning that rekka gives."""

    @property
    def code(self) -> str:
        """A name for what is warned of, which stays the same when the warning is reworded."""
        return getattr(self.args[0], "code", "") if self.args else ""


class DataWarning(RekkaWarning):
    """Rows were left out, or were read in a way that deserves a look."""


class ConvergenceWarning(RekkaWarning):
    """The draws may not represent the posterior."""


class PriorWarning(RekkaWarning):
    """The records say little about a quantity, so the prior decides it."""


class ModelWarning(RekkaWarning):
    """The model misses the records by enough to matter, or a result lies far outside them."""


class ApproximationWarning(ModelWarning, DataWarning):
    """A decision simplifies its model. Released programs filter this as a `DataWarning`, so it is one too."""


_LISTENERS: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())
_IS_SILENT: ContextVar[bool] = ContextVar("is_silent", default=False)


@contextlib.contextmanager
def collected_warnings(silently: bool = False) -> Iterator[list[str]]:
    """A list that gets each distinct warning given inside the block, which is how they reach a report.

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


def warn_of(message: str, category: type[RekkaWarning] = DataWarning) -> None:
    """Warn of a finished message, pointing at the first caller outside this package."""
    for messages in _LISTENERS.get():
        if message not in messages:
            messages.append(message)
    if _IS_SILENT.get():
        return
    ours = (Path(__file__).parents[1], Path(contextlib.__file__))  # A context manager, as a decorator, adds a frame.
    frame = inspect.currentframe()
    level = 1
    while frame is not None and any(map(Path(frame.f_code.co_filename).is_relative_to, ours)):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)


def warn(code: str, template: str, category: type[RekkaWarning] = DataWarning, /, **values: object) -> None:
    """Make a `Message`, and warn of it."""
    warn_of(Message.of(template, values, code), category)

"""``unreadable="skip"``: finding the cells that stop a column from being read."""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

from rekka.messages.errors import DataError, collected_warnings
from rekka.messages.phrases import Phrase
from rekka.messages.wording import sentences

SKIP = "skip"
RULES = ("refuse", SKIP)
_TOO_MANY = "Most of the cells are like that, so they are not skipped as slips."


def unreadable_rows(read: Callable[[np.ndarray], object], rows: np.ndarray) -> np.ndarray:
    """Those of the marked ``rows`` without which ``read`` succeeds. They must be fewer than half."""
    skipped = np.zeros(len(rows), bool)
    while True:
        try:
            with collected_warnings(silently=True):
                read(rows & ~skipped)
            return skipped
        except DataError as error:
            if error.strays is None or not (error.strays & rows & ~skipped).any():
                raise
            skipped |= error.strays & rows
            if 2 * skipped.sum() > rows.sum():
                raise DataError(sentences(error.args[0], _TOO_MANY)) from None


@contextlib.contextmanager
def offering_to_skip() -> Iterator[None]:
    """Within this, an error on stray cells names the option."""
    try:
        yield
    except DataError as error:
        if error.strays is not None:
            advice = Phrase.of("To leave out such rows and list them, pass {unreadable=}.", {"unreadable": SKIP})
            error.args = (sentences(error.args[0], advice),)
        raise

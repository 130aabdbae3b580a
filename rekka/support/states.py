"""Codes for states: 0, 1, 2, ... for a known state, and a flagged bit mask for a set of them."""

import operator
from collections.abc import Iterable

from rekka.limits import STATES as STATES

SET_FLAG = 1 << STATES  # Codes stay within 32 bits, which PyMC may cast them to.


def one_of(states: Iterable[int]) -> int:
    """The code of a state known only to be among ``states`` (counted from 0)."""
    known = {operator.index(state) for state in states}
    if not known or min(known) < 0 or max(known) >= STATES:
        raise ValueError(f"A set needs one or more states between 0 and {STATES - 1}.")
    return min(known) if len(known) == 1 else SET_FLAG | sum(1 << state for state in known)


def members(code: int) -> list[int]:
    """The states that a code allows, from the best."""
    return [state for state in range(STATES) if code >> state & 1] if code >= SET_FLAG else [code]

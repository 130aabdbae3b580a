"""The chain of a maintained asset: a move to the next worse state, and one to each better state.

Where works have dates, the chain has a second copy of the states, to which a dated work leads. A pair with such a work
must reach that copy within the work's period, and any other pair must stay out of it.
"""

from typing import Any

import numpy as np

from rekka.models.ratings.chain import worsening_moves
from rekka.models.ratings.tree import ChainLayout
from rekka.support.hints import Tensor


def _repairs(states: int) -> np.ndarray:
    """In the order of the lower triangle of the table of results. Their predictors follow the hazards'."""
    row, column = np.tril_indices(states - 1)
    return np.array([row + 1, column, states - 1 + row])


def maintained_layout(states: int, has_dates: bool = False) -> ChainLayout:
    repairs = _repairs(states)
    moves = np.hstack([worsening_moves(states), repairs])
    if not has_dates:
        return ChainLayout(moves, np.arange(states))
    state = np.arange(states)
    idle_works = np.array([state, state + states, np.full(states, 2 * (states - 1))])
    dated_repairs = repairs + np.array([[0], [states], [0]])
    after_a_work = moves + np.array([[states], [states], [0]])
    return ChainLayout(np.hstack([moves, dated_repairs, idle_works, after_a_work]), np.arange(2 * states))


def maintained_factors(result: Tensor, states: int, dated: Tensor = None, math: Any = np) -> Tensor:
    """Of the moves of `maintained_layout`, which are last. ``math`` is NumPy or ``pytensor.tensor``.

    ``result`` is (..., repaired state, state after), and ``dated`` is the share of repairs that have a date.
    """
    row, column = np.tril_indices(states - 1)
    repairs = result[..., row, column]
    worsening = math.ones_like(result[..., 0])
    if dated is None:
        return math.concatenate([worsening, repairs], axis=-1)
    before_a_work = [worsening, (1 - dated) * repairs, dated * repairs, math.ones(states)]
    return math.concatenate([*before_a_work, worsening, repairs])

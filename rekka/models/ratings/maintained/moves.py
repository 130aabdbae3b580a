"""The chain of a maintained asset: a move to the next worse state, and one to each better state.

Where works have dates, the chain has a second copy of the states, to which a dated work leads. A pair with such a work
must reach that copy within the work's period, and any other pair must stay out of it.

Where failures have dates, such a failure leads to one more node, which is never left. It ends its pair, so no pair can
hide one behind a repair.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rekka.kernels.ratings.uniformisation import PREDICTOR, TARGET
from rekka.models.ratings.chain import ChainProcess, worsening_moves
from rekka.models.ratings.pieces import JUST_FAILED
from rekka.models.ratings.tree import ChainLayout, ChainValues
from rekka.support.hints import Tensor

OF_MOVES = ("repair_result", "dated", "idle_works", "dated_failures")  # The parameters that `maintained_chain` takes.


def _repairs(states: int) -> np.ndarray:
    """In the order of the lower triangle of the table of results. Their predictors follow the hazards'."""
    row, column = np.tril_indices(states - 1)
    return np.array([row + 1, column, states - 1 + row])


def maintained_layout(states: int, has_works: bool = False, has_failures: bool = False) -> ChainLayout:
    """For records in which works, or failures, have dates."""
    repairs = _repairs(states)
    moves = np.hstack([worsening_moves(states), repairs])
    label = np.arange(states)
    if has_works:
        idle_works = np.array([label, label + states, np.full(states, 2 * (states - 1))])
        dated_repairs = repairs + np.array([[0], [states], [0]])
        after_a_work = moves + np.array([[states], [states], [0]])
        moves = np.hstack([moves, dated_repairs, idle_works, after_a_work])
        label = np.arange(2 * states)
    if has_failures:
        failures = moves[:, moves[PREDICTOR] == states - 2]
        failures[TARGET] = len(label)
        moves = np.hstack([moves, failures])
        label = np.append(label, JUST_FAILED)
    return ChainLayout(moves, label)


def maintained_factors(
    result: Tensor, states: int, dated: Tensor = None, dated_failures: Tensor = None, math: Any = np
) -> Tensor:
    """Of the moves of `maintained_layout`, which are last. ``math`` is NumPy or ``pytensor.tensor``.

    ``result`` is (..., repaired state, state after). ``dated`` is the share of repairs that have a date, and
    ``dated_failures`` that of failures.
    """
    row, column = np.tril_indices(states - 1)
    repairs = result[..., row, column]
    worsening = math.ones_like(result[..., 0])
    failures = []
    if dated_failures is not None:
        failures = [dated_failures * worsening[..., -1:]]
        worsening = worsening - dated_failures * np.eye(states - 1)[-1]
    if dated is None:
        return math.concatenate([worsening, repairs, *failures], axis=-1)
    before_a_work = [worsening, (1 - dated) * repairs, dated * repairs, math.ones(states)]
    return math.concatenate([*before_a_work, worsening, repairs, *failures, *failures])


def maintained_chain(log_rates: np.ndarray, draw: Mapping[str, np.ndarray]) -> tuple[ChainValues, ChainLayout]:
    """For the (piece, predictor) hazards and rates of repair, and one draw of those of `OF_MOVES` that a fit has."""
    states = len(draw["repair_result"]) + 1
    layout = maintained_layout(states, "dated" in draw, "dated_failures" in draw)
    if "dated" in draw:
        log_rates = np.column_stack([log_rates, np.full(len(log_rates), np.log(draw["idle_works"]))])
    factor = maintained_factors(draw["repair_result"], states, draw.get("dated"), draw.get("dated_failures"))
    return ChainValues(log_rates, factor, np.eye(states, len(layout.label))), layout


class UntilFailure(ChainProcess):
    """The rating at the end of a pair, which a dated failure cuts short. Its moves have the node for those."""

    def step(self, belief: np.ndarray, interval: float | np.ndarray) -> np.ndarray:
        stepped = super().step(np.concatenate([belief, np.zeros_like(belief[..., :1, :])], axis=-2), interval)
        stepped[..., -2, :] += stepped[..., -1, :]
        return stepped[..., :-1, :]

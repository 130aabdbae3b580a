"""The moves of a chain of ratings, and what multiplies the rate of each.

Phase p of state i is the node ``i * phases + p``. The worst state has one phase. An asset worsens into the first phase
of the next state, and is repaired into the first phase of any better one.

Where works have dates, the chain has a second copy of the nodes, to which a dated work leads. A pair with such a work
must reach that copy within the work's period, and any other pair must stay out of it.

Where failures have dates, such a failure leads to one more node, which is never left. It ends its pair, so no pair can
hide one behind a repair.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from rekka.kernels.ratings.uniformisation import PREDICTOR, SOURCE, TARGET
from rekka.models.ratings.pieces import JUST_FAILED
from rekka.models.ratings.tree import ChainLayout
from rekka.support.hints import Tensor

_FACTOR, _WORK, _FAILURE = range(3, 6)  # Further rows of a table of moves.
_ANY, _UNDATED, _DATED = range(3)  # What the last two of those hold.


class MoveValues(NamedTuple):
    """The parameters of the moves, with any draws first. Those that a model lacks are None."""

    worsening: Tensor  # (move)
    repair_result: Tensor = None  # (repaired state, result)
    dated: Tensor = None  # The share of repairs that have a date,
    dated_failures: Tensor = None  # and that of failures.


def _table(source: np.ndarray, target: np.ndarray, predictor: Any, factor: Any) -> np.ndarray:
    return np.array(np.broadcast_arrays(source, target, predictor, factor, _ANY, _ANY))


def _changed(moves: np.ndarray, row: int, value: int | np.ndarray) -> np.ndarray:
    changed = moves.copy()
    changed[row] = value
    return changed


def _worsening(states: int, phases: int) -> np.ndarray:
    """Each phase has a move to the next state; and if there are several, then one to its own state's next phase."""
    node = np.arange((states - 1) * phases)
    targets = np.column_stack([(node // phases + 1) * phases, node + 1])[:, : min(phases, 2)]
    source = node.repeat(targets.shape[1])
    return _table(source, targets.ravel(), source // phases, np.arange(len(source)))


def _repairs(label: np.ndarray, phases: int, first_factor: int) -> np.ndarray:
    """Their predictors follow the hazards'."""
    moving = label.max()  # As many states can be repaired as can worsen.
    source, result = np.nonzero(np.arange(moving) < label[:, None])
    row = label[source] - 1
    return _table(source, result * phases, moving + row, first_factor + row * moving + result)


class Moves(NamedTuple):
    """A chain. For each move, ``choices`` has which value, share of repairs and share of failures its factor takes."""

    layout: ChainLayout
    choices: np.ndarray

    @classmethod
    def of(
        cls, states: int, phases: int, has_repairs: bool, has_works: bool = False, has_failures: bool = False
    ) -> Self:
        label = np.arange((states - 1) * phases + 1) // phases
        node = resume = np.arange(len(label))
        moves = worsening = _worsening(states, phases)
        repairs = _repairs(label, phases, worsening.shape[1])
        if has_repairs:
            moves = np.hstack([worsening, repairs])
        if has_works:
            second_copy = _changed(
                _changed(moves, SOURCE, moves[SOURCE] + len(node)), TARGET, moves[TARGET] + len(node)
            )
            dated_repairs = _changed(_changed(repairs, TARGET, repairs[TARGET] + len(node)), _WORK, _DATED)
            idle_works = _table(node, node + len(node), 2 * (states - 1), worsening.shape[1] + (states - 1) ** 2)
            moves = np.hstack([worsening, _changed(repairs, _WORK, _UNDATED), dated_repairs, idle_works, second_copy])
            label = np.append(label, label + states)
            resume = np.tile(node, 2)
        if has_failures:
            fails = (moves[PREDICTOR] == states - 2) & (resume[moves[TARGET]] == node[-1])
            moves[_FAILURE, fails] = _UNDATED
            moves = np.hstack([moves, _changed(_changed(moves[:, fails], TARGET, len(label)), _FAILURE, _DATED)])
            label = np.append(label, JUST_FAILED)
            resume = np.append(resume, node[-1])
        return cls(ChainLayout(moves[:_FACTOR], label, resume), moves[_FACTOR:])


def factors(choices: Tensor, values: MoveValues, math: Any = np) -> Tensor:
    """Of the moves, which are last. ``math`` is NumPy or ``pytensor.tensor``."""
    if values.repair_result is None:
        return values.worsening
    results = values.repair_result.reshape((*values.worsening.shape[:-1], -1))
    pool = [values.worsening, results]
    if values.dated is not None:
        pool.append(math.ones_like(results[..., :1]))
    factor = math.concatenate(pool, axis=-1)[..., choices[0]]
    for row, share in ((1, values.dated), (2, values.dated_failures)):
        if share is not None:
            factor = factor * math.stack([math.ones_like(share), 1 - share, share], axis=-1)[..., choices[row]]
    return factor

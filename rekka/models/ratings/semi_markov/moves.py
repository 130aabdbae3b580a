"""The chain of phases, in which each state but the worst has `PHASES` nodes."""

from typing import Any

import numpy as np

from rekka.models.ratings.semi_markov.phases import PHASES, PhaseRates
from rekka.models.ratings.tree import ChainLayout
from rekka.support.hints import Tensor


def phase_layout(states: int) -> ChainLayout:
    """Each phase has a move to the next state's first phase, and then one to its own state's next."""
    node = np.arange((states - 1) * PHASES)
    state = node // PHASES
    leaving = np.array([node, (state + 1) * PHASES, state])
    onward = np.array([node, node + 1, state])
    return ChainLayout(np.stack([leaving, onward], axis=-1).reshape(3, -1), np.append(state, states - 1))


def phase_factors(rates: PhaseRates, math: Any = np) -> Tensor:
    """Of the moves of `phase_layout`, which are last, from rates shaped (..., state, phase)."""
    both = math.stack([rates.leaving, rates.onward], axis=-1)
    return both.reshape((*(both.shape[axis] for axis in range(both.ndim - 3)), -1))


def first_phases(share: Tensor, just_entered: Tensor) -> Tensor:
    """Where in its stay an asset is: at the start with the probability ``just_entered``, or else at a random time."""
    return just_entered[..., None] * np.eye(1, PHASES)[0] + (1 - just_entered[..., None]) * share

"""Matrix exponentials of a chain that is renewed on reaching its limit, for many chains at once.

Arrays have one chain in each element of their last axis, so the loops vectorise. A *map* is shaped
(state, state + 1, chain): a transition matrix, and a last column that accumulates the flow into the limit.
"""

import math

import numpy as np

from rekka.likelihoods.kernels.jit import kernel


@kernel
def compose(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The map of ``first`` followed by ``second``. ``first`` may have any number of rows."""
    states, _, lanes = second.shape
    result = np.zeros((len(first), states + 1, lanes))
    for i in range(len(first)):
        for lane in range(lanes):
            result[i, states, lane] = first[i, states, lane]
        for k in range(states):
            for j in range(states + 1):
                for lane in range(lanes):
                    result[i, j, lane] += first[i, k, lane] * second[k, j, lane]
    return result


@kernel
def exponential(hazard: np.ndarray, time: float, renewed: bool, decay: float) -> np.ndarray:
    """The map over ``time``, by a Taylor series and repeated squaring. ``hazard`` is (state, chain).

    The limit returns to state 0 if ``renewed``, and otherwise absorbs. Everything is discounted at the continuous
    rate ``decay``. A stay shorter than 1e-8 of the time counts as that long, which bounds the squarings.
    """
    states, lanes = hazard.shape
    a = np.minimum(hazard * time, 1e8)
    squarings = max(math.ceil(math.log2(2 * a.max() + abs(decay) * time + 1e-300)) + 1, 0)
    a, loss = a / 2.0**squarings, decay * time / 2.0**squarings
    result, term = np.zeros((states, states + 1, lanes)), np.empty((2, states + 1, lanes))
    for i in range(states):
        term[0] = 0.0
        term[0, i] = result[i, i] = 1.0
        for order in range(1, 14):
            old, new, scale = term[1 - order % 2], term[order % 2], 1.0 / order
            for j in range(states + 1):
                source = (j - 1) % states
                inflow = scale if j > 0 or renewed else 0.0
                outflow, own = (scale, j) if j < states else (0.0, 0)
                for lane in range(lanes):
                    value = inflow * old[source, lane] * a[source, lane] - outflow * old[own, lane] * (
                        a[own, lane] + loss
                    )
                    new[j, lane] = value
                    result[i, j, lane] += value
    for _ in range(squarings):
        result = compose(result, result)
    return result

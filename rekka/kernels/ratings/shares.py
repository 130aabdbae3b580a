"""The quasi-likelihood of the shares of elements that leave each state, with nothing stored for each pair."""

import numpy as np

from rekka.kernels.jit import inner, linked

TINY_SHARE = 1e-12
TINY_CHANCE = 1e-100


@inner
def _binomial_term(left: float, stayed: float, unclipped: float) -> tuple[float, float]:
    """And its derivative in the chance of leaving."""
    chance = min(max(unclipped, TINY_CHANCE), 1 - TINY_SHARE)
    slope = left / chance - stayed / (1 - chance) if chance == unclipped else 0.0
    return left * np.log(chance) + stayed * np.log1p(-chance), slope


@linked("f3 f2 i1 f2 f2 f1")
def shares_kernel(
    passing: np.ndarray,
    patches: np.ndarray,
    case: np.ndarray,
    before: np.ndarray,
    moved: np.ndarray,
    copies: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The total over the pairs, and its gradient in ``passing``, which is (case, from, past).

    It sums the ``binomial_terms`` of ``leaving_chance``, in `rekka.models.ratings.elements.flows`.
    """
    totals = np.zeros(len(passing))
    gradient = np.zeros(passing.shape)
    # Where nothing entered a state, its chance is that of the case alone. So such pairs are added up first.
    plain_left = np.zeros(patches.shape)
    plain_stayed = np.zeros(patches.shape)
    for pair, c in enumerate(case):
        for state in range(before.shape[1]):
            entered = moved[pair, state - 1] if state else 0.0
            weight = copies[pair] * patches[c, state]
            left = weight * moved[pair, state]
            stayed = weight * max(before[pair, state] + entered - moved[pair, state], 0.0)
            if entered == 0:
                plain_left[c, state] += left
                plain_stayed[c, state] += stayed
                continue

            expected_entries = from_better = 0.0
            for better in range(state):
                expected_entries += before[pair, better] * passing[c, better, state - 1]
                from_better += before[pair, better] * passing[c, better, state]
            expected_entries = max(expected_entries, TINY_CHANCE)
            passing_on = from_better / expected_entries
            present = max(before[pair, state] + entered, TINY_SHARE)
            chance = (before[pair, state] * passing[c, state, state] + entered * passing_on) / present
            value, slope = _binomial_term(left, stayed, chance)
            totals[c] += value
            gradient[c, state, state] += slope * before[pair, state] / present
            by_entries = slope * entered / (present * expected_entries)
            for better in range(state):
                gradient[c, better, state] += by_entries * before[pair, better]
                gradient[c, better, state - 1] -= by_entries * before[pair, better] * passing_on
    for c in range(len(passing)):
        for state in range(before.shape[1]):
            value, slope = _binomial_term(plain_left[c, state], plain_stayed[c, state], passing[c, state, state])
            totals[c] += value
            gradient[c, state, state] += slope
    return np.full(1, totals.sum()), gradient

"""The quasi-likelihood of the shares of elements that leave each state, with nothing stored for each pair."""

import numpy as np

from rekka.kernels.jit import linked

TINY_SHARE = 1e-12
TINY_CHANCE = 1e-100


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
    for pair, c in enumerate(case):
        for state in range(before.shape[1]):
            entered = moved[pair, state - 1] if state else 0.0
            expected_entries = from_better = 0.0
            for better in range(state):
                expected_entries += before[pair, better] * passing[c, better, state - 1]
                from_better += before[pair, better] * passing[c, better, state]
            expected_entries = max(expected_entries, TINY_CHANCE)
            passing_on = from_better / expected_entries
            present = max(before[pair, state] + entered, TINY_SHARE)
            unclipped = (before[pair, state] * passing[c, state, state] + entered * passing_on) / present
            chance = min(max(unclipped, TINY_CHANCE), 1 - TINY_SHARE)

            left = moved[pair, state]
            stayed = max(before[pair, state] + entered - left, 0.0)
            weight = copies[pair] * patches[c, state]
            totals[c] += weight * (left * np.log(chance) + stayed * np.log1p(-chance))
            if chance != unclipped:
                continue

            slope = weight * (left / chance - stayed / (1 - chance)) / present
            gradient[c, state, state] += slope * before[pair, state]
            for better in range(state):
                share = slope * entered * before[pair, better] / expected_entries
                gradient[c, better, state] += share
                gradient[c, better, state - 1] -= share * passing_on
    return np.full(1, totals.sum()), gradient

"""A hidden Markov history, by listing every path of true states."""

import itertools

import numpy as np

from tests.oracles.markov import matrix


def paths(rates, intervals, start, seen):
    """The joint probability of each path (first state, then one for each interval) and the records.

    ``seen[k]`` is the probability of the k-th record in each state.
    """
    matrices = [matrix(r, z) for r, z in zip(rates, intervals, strict=True)]
    return {
        path: start[path[0]]
        * np.prod([m[i, j] * e[j] for m, e, i, j in zip(matrices, seen, path, path[1:], strict=False)])
        for path in itertools.combinations_with_replacement(range(len(start)), len(intervals) + 1)
    }

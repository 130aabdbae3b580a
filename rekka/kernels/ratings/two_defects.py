"""The likelihood of groups with two defects, whose two epsilons are summed out on a copula's grid.

A *history* is all of a group's pairs for one defect. Equal pairs, equal histories and equal groups are each computed
once. History 0 is empty, and stands for a defect that a group lacks.

``members`` has a column for each distinct pair of each history, and ``counts`` says how often it has that pair.
``groups`` has a row of two histories for each group, and is sorted by the first.
"""

import math

import numpy as np

from rekka.kernels import simd
from rekka.kernels.copulas.grid import (
    BY_LOGIT,
    BY_PHI,
    CHANCE,
    LOG_EPSILON,
    WIDTH,
    grid_chances,
    grid_nodes,
    grid_quantiles,
    grid_spacing,
)
from rekka.kernels.jit import inner, linked
from rekka.kernels.product import dot, matrix_vector, vector_matrix
from rekka.kernels.ratings.transition import transition_kernel

HISTORY, PAIR = range(2)  # Rows of `members`.


@inner
def _add(out: np.ndarray, weight: float, x: np.ndarray) -> None:
    for k in range(len(out)):
        out[k] += weight * x[k]


@inner
def _add_product(out: np.ndarray, weight: float, x: np.ndarray, y: np.ndarray) -> None:
    for k in range(len(out)):
        out[k] += weight * x[k] * y[k]


@inner
def _exponentiate(values: np.ndarray) -> None:
    for k in range(len(values)):
        values[k] = simd.exp(values[k])


@linked("f2 i1 i1 i1 i2 f1 f2")
def history_likelihoods(
    log_exposure: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    defect: np.ndarray,
    members: np.ndarray,
    counts: np.ndarray,
    log_epsilon: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each history's likelihood at each node, over its greatest; the log of that; and the pairs' gradients.

    ``log_epsilon`` is (defect, node). The gradients are (node and pair, state), with one node's pairs together.
    """
    pairs, last = log_exposure.shape
    size = log_epsilon.shape[1]
    shifted = np.empty((size * pairs, last))
    states = np.empty((2, size * pairs), np.int64)
    for k in range(size):
        for pair in range(pairs):
            states[0, k * pairs + pair] = before[pair]
            states[1, k * pairs + pair] = after[pair]
            for s in range(last):
                shifted[k * pairs + pair, s] = log_exposure[pair, s] + log_epsilon[defect[pair], k]
    logp, gradient, _ = transition_kernel(shifted, states[0], states[1])
    by_pair = np.empty((pairs, size))
    for pair in range(pairs):
        for k in range(size):
            by_pair[pair, k] = logp[k * pairs + pair]
    likelihood = np.zeros((members[HISTORY, -1] + 1, size))
    for m in range(len(counts)):
        _add(likelihood[members[HISTORY, m]], counts[m], by_pair[members[PAIR, m]])
    top = np.empty(len(likelihood))
    for h in range(len(likelihood)):
        greatest = -np.inf
        for k in range(size):
            greatest = max(greatest, likelihood[h, k])
        for k in range(size):
            likelihood[h, k] -= greatest
        top[h] = greatest
    _exponentiate(likelihood.ravel())
    return likelihood, top, gradient


@linked("f2 f1 f2 f2 i2 f1")
def sum_over_grid(
    likelihood: np.ndarray,
    margin: np.ndarray,
    joint: np.ndarray,
    slope: np.ndarray,
    groups: np.ndarray,
    copies: np.ndarray,
) -> tuple[float, float, np.ndarray]:
    """The log-likelihood, its derivative in the dependence, and the expected number of each history at each node."""
    total = by_dependence = 0.0
    expected = np.zeros(likelihood.shape)
    g = 0
    while g < len(groups):
        first = groups[g, 0]
        with_first = vector_matrix(joint, likelihood[first])
        seconds = np.zeros(len(margin))
        while g < len(groups) and groups[g, 0] == first:
            second = groups[g, 1]
            is_lone = first == 0 or second == 0
            history = first + second if is_lone else second
            prior = margin if is_lone else with_first
            chance = dot(prior, likelihood[history])
            total += copies[g] * math.log(chance)
            _add_product(expected[history], copies[g] / chance, prior, likelihood[history])
            if not is_lone:
                _add(seconds, copies[g] / chance, likelihood[second])
            g += 1
        _add_product(expected[first], 1.0, likelihood[first], matrix_vector(joint, seconds))
        by_dependence += dot(likelihood[first], matrix_vector(slope, seconds))
    return total, by_dependence, expected


@linked("f2 f1 f1 i1 i1 i1 i1 i2 f1 i2 f1 f1")
def two_defects_kernel(
    log_exposure: np.ndarray,
    phi: np.ndarray,
    dependence: np.ndarray,
    family: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    defect: np.ndarray,
    members: np.ndarray,
    counts: np.ndarray,
    groups: np.ndarray,
    copies: np.ndarray,
    events: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The total, and its gradients in the first three arguments. Scalars are arrays of one element."""
    pairs, last = log_exposure.shape
    nodes = grid_nodes(grid_spacing(phi, dependence[0], family, events[0]))
    quantiles = grid_quantiles(nodes, phi)
    joint, slope = grid_chances(nodes, dependence[0], family)
    likelihood, top, gradient = history_likelihoods(
        log_exposure, before, after, defect, members, counts, quantiles[LOG_EPSILON]
    )
    total, by_dependence, expected = sum_over_grid(likelihood, nodes[CHANCE], joint, slope, groups, copies)
    for g in range(len(groups)):
        total += copies[g] * (top[groups[g, 0]] + top[groups[g, 1]])
    expected_pairs = np.zeros((pairs, nodes.shape[1]))
    for m in range(len(counts)):
        _add(expected_pairs[members[PAIR, m]], counts[m], expected[members[HISTORY, m]])
    by_exposure = np.zeros((pairs, last))
    by_phi = np.zeros(2)
    for k in range(nodes.shape[1]):
        for pair in range(pairs):
            for s in range(last if expected_pairs[pair, k] > 0 else 0):
                term = expected_pairs[pair, k] * gradient[k * pairs + pair, s]
                by_exposure[pair, s] += term
                by_phi[defect[pair]] += term * quantiles[BY_PHI, defect[pair], k]
    return np.full(1, total), by_exposure, by_phi, np.full(1, by_dependence)


@inner
def _pick(x: np.ndarray, y: np.ndarray, uniform: float) -> tuple[int, float]:
    """A node, with probability in proportion to ``x * y``; and a place within it, from -0.5 to 0.5."""
    left = uniform * dot(x, y)
    for k in range(len(x)):
        if left < x[k] * y[k]:
            return k, left / (x[k] * y[k]) - 0.5
        left -= x[k] * y[k]
    return len(x) // 2, 0.0  # Only by rounding.


@linked("f2 f2 f3 f2 i2 i1 f2")
def draw_epsilons(
    likelihood: np.ndarray,
    nodes: np.ndarray,
    quantiles: np.ndarray,
    joint: np.ndarray,
    groups: np.ndarray,
    chosen: np.ndarray,
    uniform: np.ndarray,
) -> np.ndarray:
    """The two epsilons of each of the ``chosen`` groups given its pairs, from two ``uniform`` numbers."""
    size = len(joint)
    with_first = np.empty((len(likelihood), size))
    for g in range(len(groups)):
        if g == 0 or groups[g, 0] != groups[g - 1, 0]:
            row = vector_matrix(joint, likelihood[groups[g, 0]])
            for k in range(size):
                with_first[groups[g, 0], k] = row[k]
    by_second = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            by_second[j, i] = joint[i, j]
    epsilon = np.empty((len(chosen), 2))
    for n in range(len(chosen)):
        first = groups[chosen[n], 0]
        j, second_place = _pick(with_first[first], likelihood[groups[chosen[n], 1]], uniform[n, 1])
        i, first_place = _pick(by_second[j], likelihood[first], uniform[n, 0])
        for d, k, place in ((0, i, first_place), (1, j, second_place)):
            log_epsilon = quantiles[LOG_EPSILON, d, k] + place * nodes[WIDTH, k] * quantiles[BY_LOGIT, d, k]
            epsilon[n, d] = max(math.exp(log_epsilon), 1e-300)
    return epsilon

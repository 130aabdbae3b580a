"""A random step from one set of states to another, as a probability tree whose equal subtrees are shared.

One form serves a sparse matrix, a product of matrices, and a Kronecker product, which is a level of the tree for each
factor. The tree is the same for every case. Its branches look up each case's own chances in a table.
"""

from typing import NamedTuple

import numpy as np

from rekka.kernels.jit import inlined, inner, kernel

SHARED = -1  # In place of a row of chances: the branch's weight is its whole probability, in every case.
NO_FACT = -1  # At a node where each case has only one possible branch.


class Transition(NamedTuple):
    """The first nodes are the leaves, one for each destination. Every branch leads to a lower node."""

    leaves: int
    root: np.ndarray  # (source): its node.
    first_branch: np.ndarray  # (node + 1)
    fact: np.ndarray  # (node): the number of the fact that tells which branch is taken.
    outcome: np.ndarray  # (branch): that fact's value.
    target: np.ndarray  # (branch): a node.
    weight: np.ndarray  # (branch)
    row: np.ndarray  # (branch): in the table of chances, by which the weight is multiplied; or `SHARED`.


@inner
def expect(transition: Transition, chances: np.ndarray, values: np.ndarray) -> None:
    """From the leaves' ``values[node, case]``, fill in the expected value of every other node."""
    cases = values.shape[1]
    for node in range(transition.leaves, len(values)):
        total = values[node]
        for case in range(cases):
            total[case] = 0
        for branch in range(transition.first_branch[node], transition.first_branch[node + 1]):
            _add(transition, branch, chances, values[transition.target[branch]], total)


@inner
def push(transition: Transition, chances: np.ndarray, amounts: np.ndarray) -> None:
    """Pass ``amounts[node, case]`` down to the leaves."""
    for node in range(len(amounts) - 1, transition.leaves - 1, -1):
        for branch in range(transition.first_branch[node], transition.first_branch[node + 1]):
            _add(transition, branch, chances, amounts[node], amounts[transition.target[branch]])


@inlined
def _add(transition: Transition, branch: int, chances: np.ndarray, values: np.ndarray, total: np.ndarray) -> None:
    weight = transition.weight[branch]
    if transition.row[branch] == SHARED:
        for case in range(len(total)):
            total[case] += weight * values[case]
    else:
        chance = chances[transition.row[branch]]
        for case in range(len(total)):
            total[case] += weight * chance[case] * values[case]


@inlined
def _chance(transition: Transition, branch: int, chances: np.ndarray, case: int) -> float:
    row = transition.row[branch]
    return transition.weight[branch] * (1.0 if row == SHARED else chances[row, case])


class Paths(NamedTuple):
    """Room for `spread`, with an entry for each path."""

    node: np.ndarray
    chance: np.ndarray


@inner
def spread(transition: Transition, source: int, chances: np.ndarray, case: int, paths: Paths) -> int:
    """Fill ``paths`` with the leaves that one case may reach, and return their number. A leaf may come twice."""
    paths.node[0] = transition.root[source]
    paths.chance[0] = 1.0
    count = 1
    path = 0
    while path < count:
        node = paths.node[path]
        if node < transition.leaves:
            path += 1
            continue
        so_far = paths.chance[path]
        first = transition.first_branch[node]
        for branch in range(first, transition.first_branch[node + 1]):
            place = path if branch == first else count
            paths.node[place] = transition.target[branch]
            paths.chance[place] = so_far * _chance(transition, branch, chances, case)
            count += branch != first
    return count


@kernel
def room_for_paths(transition: Transition) -> Paths:
    counts = np.ones(len(transition.fact), np.int64)
    for node in range(transition.leaves, len(counts)):
        counts[node] = 0
        for branch in range(transition.first_branch[node], transition.first_branch[node + 1]):
            counts[node] += counts[transition.target[branch]]
    return Paths(np.empty(counts.max(), np.int64), np.empty(counts.max()))


@inlined
def sample(transition: Transition, source: int, chances: np.ndarray, case: int, uniforms: np.ndarray) -> int:
    """A leaf at random. Each fact has a uniform number of its own."""
    node = transition.root[source]
    while node >= transition.leaves:
        uniform = uniforms[transition.fact[node]]
        taken = transition.first_branch[node]
        for branch in range(taken, transition.first_branch[node + 1]):
            chance = _chance(transition, branch, chances, case)
            if chance > 0:
                taken = branch
                uniform -= chance
                if uniform < 0:
                    break
        node = transition.target[taken]
    return node


@inlined
def follow(transition: Transition, source: int, chances: np.ndarray, case: int, facts: np.ndarray) -> int:
    """The leaf to which these facts lead."""
    node = transition.root[source]
    while node >= transition.leaves:
        fact = transition.fact[node]
        branch = transition.first_branch[node]
        while branch < transition.first_branch[node + 1] - 1:
            if fact == NO_FACT and _chance(transition, branch, chances, case) > 0:
                break
            if fact != NO_FACT and transition.outcome[branch] == facts[fact]:
                break
            branch += 1
        node = transition.target[branch]
    return node

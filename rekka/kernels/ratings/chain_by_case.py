"""The likelihood of a chain with few cases: one transition matrix for each, and then the forward algorithm."""

from typing import NamedTuple

import numpy as np

from rekka.kernels.jit import inlined, inner, kernel
from rekka.kernels.ratings.chain_arrays import (
    BATCH,
    Chain,
    Gradients,
    Tile,
    add_evidence_gradient,
    advance,
    go_back,
    new_tile,
    next_node,
    set_evidence,
)
from rekka.kernels.ratings.uniformisation import LANES, Span, fill


class _Forward(NamedTuple):
    """The arrays of the forward algorithm."""

    matrices: np.ndarray  # (case, from, to)
    slopes: np.ndarray  # The gradient in those.
    ahead: np.ndarray  # (piece, node): the probabilities at its end, before what is seen conditions them.
    support: np.ndarray  # (row of beliefs, 2): the first and the end of the nodes that it may be in.
    evidence: np.ndarray  # (node), of the code in hand,
    target: np.ndarray  # and where each node goes on from.
    adjoint: np.ndarray  # (node)
    by_evidence: np.ndarray  # (node): the gradient in ``evidence``.


@inlined
def _nodes(first: int, end: int) -> range:
    """Unsigned, since Numba would test every index for being negative."""
    return range(np.uint64(first), np.uint64(end))


@inner
def _support(values: np.ndarray) -> tuple[int, int]:
    low = 0
    high = len(values)
    while high > 0 and values[high - 1] == 0:
        high -= 1
    while low < high and values[low] == 0:
        low += 1
    return low, high


@inner
def _enter(tile: Tile, chain: Chain, first: int, count: int) -> Span:
    """Put ``count`` rows of the matrices in the lanes. They are numbered by node, and then by case."""
    cases = len(chain.log_exposure)
    nodes = len(chain.label)
    lanes = -(-count // BATCH) * BATCH
    for node in range(nodes):
        fill(tile.belief[node], 0.0, lanes)
        fill(tile.work.allowed[node], 1.0 * (node == nodes - 1), lanes)  # The farthest node needs the most terms.
    for lane in range(lanes):
        node, case = divmod(first + min(lane, count - 1), cases)
        tile.case[lane] = case
        tile.belief[node, lane] = 1.0
    return Span(chain.blocks[0, first // cases], nodes, lanes)


@inner
def _take_code(chain: Chain, forward: _Forward, code: int) -> tuple[int, int]:
    """Returns the first and the end of the nodes that can be seen as ``code``."""
    set_evidence(chain, code, forward.evidence)
    for node in range(len(forward.target)):
        forward.target[node] = next_node(chain, code, node)
    return _support(forward.evidence)


@inner
def _forward(chain: Chain, forward: _Forward, chances: np.ndarray) -> None:
    matrices, _, ahead, support, evidence, target, _, _ = forward
    beliefs = chain.beliefs
    low = high = first_target = last_target = 0
    for piece in _nodes(0, len(chances)):
        if piece == 0 or chain.seen[piece] != chain.seen[np.int64(piece) - 1]:
            low, high = _take_code(chain, forward, chain.seen[piece])
            first_target = len(target)
            last_target = 0
            for j in range(low, high):
                first_target = min(first_target, target[j])
                last_target = max(last_target, target[j])
        origin = np.uint64(chain.origin[piece])
        case = np.uint64(chain.case[piece])
        chance = 0.0
        for j in _nodes(low, high):
            total = 0.0
            for i in _nodes(support[origin, 0], support[origin, 1]):
                total += beliefs[origin, i] * matrices[case, i, j]
            ahead[piece, j] = total
            chance += total * evidence[j]
        chances[piece] = chance
        if chain.row[piece] >= 0 and chance > 0:
            row = np.uint64(chain.row[piece])
            support[row, 0] = first_target
            support[row, 1] = last_target + 1
            inverse = 1 / chance
            for j in _nodes(low, high):
                beliefs[row, target[j]] += ahead[piece, j] * evidence[j] * inverse


@inner
def _backward(chain: Chain, gradients: Gradients, forward: _Forward, chances: np.ndarray) -> None:
    matrices, slopes, ahead, support, evidence, target, adjoint, by_evidence = forward
    beliefs = chain.beliefs
    by_belief = gradients.beliefs
    low = high = 0
    for piece in range(len(chances) - 1, -1, -1):
        code = chain.seen[piece]
        if piece == len(chances) - 1 or code != chain.seen[piece + 1]:
            low, high = _take_code(chain, forward, code)
        here = np.uint64(piece)
        own = chain.ending[here]
        has_child = chain.row[here] >= 0
        row = np.uint64(chain.row[here] if has_child else 0)
        inverse = 1 / chances[here]
        for j in _nodes(low, high):
            slope = (own + by_belief[row, target[j]] if has_child else own) * inverse
            adjoint[j] = slope * evidence[j]
            by_evidence[j] += slope * ahead[here, j]
        origin = np.uint64(chain.origin[here])
        case = np.uint64(chain.case[here])
        for i in _nodes(support[origin, 0], support[origin, 1]):
            belief = beliefs[origin, i]
            total = 0.0
            for j in _nodes(low, high):
                total += matrices[case, i, j] * adjoint[j]
                slopes[case, i, j] += belief * adjoint[j]
            by_belief[origin, i] += total
        if piece == 0 or code != chain.seen[piece - 1]:
            for node in range(low, high):
                add_evidence_gradient(chain, gradients, code, node, by_evidence[node])
                by_evidence[node] = 0.0


@kernel
def by_case(chain: Chain, gradients: Gradients, chances: np.ndarray, starts: int) -> None:
    """Fill in the chance of each piece, and the gradients. The first ``starts`` beliefs are given."""
    cases = len(chain.log_exposure)
    nodes = len(chain.label)
    tile = new_tile(chain)
    forward = _Forward(
        np.zeros((cases, nodes, nodes)),
        np.zeros((cases, nodes, nodes)),
        np.empty((len(chances), nodes)),
        np.zeros((len(chain.beliefs), 2), np.int64),
        np.zeros(nodes),
        np.zeros(nodes, np.int64),
        np.zeros(nodes),
        np.zeros(nodes),
    )
    for row in range(starts):
        forward.support[row, 0], forward.support[row, 1] = _support(chain.beliefs[row])

    # The tiles go forward, and then back. The last is still in the lanes when it is needed again.
    tiles = -(-cases * nodes // LANES)
    for visit in range(2 * tiles - 1):
        first = LANES * (visit if visit < tiles else 2 * tiles - 2 - visit)
        count = min(LANES, cases * nodes - first)
        span = _enter(tile, chain, first, count)
        before_parts, terms = advance(tile, chain, span)
        for lane in range(count if visit < tiles else 0):
            row, case = divmod(first + lane, cases)
            for node in range(span.low, span.high):
                forward.matrices[case, row, node] = tile.belief[node, lane]
        if visit == tiles - 1:
            _forward(chain, forward, chances)
            _backward(chain, gradients, forward, chances)
        if visit >= tiles - 1:
            for node in range(nodes):
                fill(tile.adjoints[0, node], 0.0, span.lanes)
            for lane in range(count):
                row, case = divmod(first + lane, cases)
                for node in range(span.low, span.high):
                    tile.adjoints[0, node, lane] = forward.slopes[case, row, node]
            go_back(tile, chain, gradients, span, count, before_parts, terms)

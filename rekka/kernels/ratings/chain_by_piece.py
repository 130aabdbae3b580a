"""The likelihood of a chain with many cases: each piece's belief goes through a series of its own."""

import numpy as np

from rekka.kernels.jit import inner, kernel
from rekka.kernels.ratings.chain_arrays import (
    BATCH,
    Chain,
    Gradients,
    Tile,
    add_evidence_gradient,
    advance,
    dot,
    go_back,
    new_tile,
    next_node,
    set_evidence,
)
from rekka.kernels.ratings.uniformisation import LANES, Span, allowed_total, fill, largest


@inner
def _tile_size(chain: Chain, first: int) -> int:
    """How many pieces from ``first`` to take together. None may go on from another, and they had better be alike."""
    count = 1
    while count < min(LANES, len(chain.parent) - first) and chain.parent[first + count] < first:
        if count >= BATCH // 2 and chain.seen[first + count] != chain.seen[first + count - 1]:
            break
        count += 1
    return count


@inner
def _enter(tile: Tile, chain: Chain, first: int, count: int, evidence: np.ndarray) -> Span:
    """Put ``count`` pieces from ``first`` in the lanes, with the beliefs that they begin with. Spare lanes repeat."""
    lanes = -(-count // BATCH) * BATCH
    nodes = len(chain.label)
    allowed = tile.work.allowed
    for lane in range(lanes):
        piece = first + min(lane, count - 1)
        if piece == first or chain.seen[piece] != chain.seen[piece - 1]:
            set_evidence(chain, chain.seen[piece], evidence)
        tile.case[lane] = chain.case[piece]
        for node in range(nodes):
            tile.belief[node, lane] = chain.beliefs[chain.origin[piece], node]
            allowed[node, lane] = evidence[node]
    low = nodes
    high = 0
    for node in range(nodes):
        if dot(allowed[node], allowed[node], lanes) > 0:
            high = chain.blocks[1, node]
        if low == nodes and largest(tile.belief[node], lanes) > 0:
            low = chain.blocks[0, node]
    return Span(low, high, lanes)


@inner
def _record(tile: Tile, chain: Chain, span: Span, first: int, chances: np.ndarray) -> bool:
    """Keep the chances of some pieces, and the beliefs after any that are parents. Returns whether one is."""
    has_parent = False
    for lane in range(len(chances)):
        chances[lane] = tile.work.total[lane]
        row = chain.row[first + lane]
        has_parent |= row >= 0
        for node in range(span.low, span.high if row >= 0 and chances[lane] > 0 else 0):
            seen = tile.belief[node, lane] * tile.work.allowed[node, lane]
            chain.beliefs[row, next_node(chain, chain.seen[first + lane], node)] += seen / chances[lane]
    return has_parent


@inner
def _seed(tile: Tile, chain: Chain, gradients: Gradients, span: Span, first: int, count: int) -> None:
    """Set the gradient in some pieces' last probabilities, before what is seen conditions them."""
    adjoint = tile.adjoints[0]
    for node in range(len(adjoint)):
        fill(adjoint[node], 0.0, span.lanes)
    for lane in range(count):
        code = chain.seen[first + lane]
        row = chain.row[first + lane]
        own = chain.ending[first + lane]
        inverse = 1 / tile.work.total[lane]
        for node in range(span.low, span.high):
            later = gradients.beliefs[row, next_node(chain, code, node)] if row >= 0 else 0.0
            adjoint[node, lane] = (own + later) * inverse * tile.work.allowed[node, lane]
            if len(chain.emission) and tile.work.allowed[node, lane] > 0:
                add_evidence_gradient(chain, gradients, code, node, (own + later) * inverse * tile.belief[node, lane])


@kernel
def by_piece(chain: Chain, gradients: Gradients, chances: np.ndarray) -> None:
    """Fill in the chance of each piece, and the gradients."""
    tile = new_tile(chain)
    evidence = np.zeros(len(chain.label))
    # Tiles go forward in order. One that holds a parent waits for its gradient until all the later ones have theirs.
    waiting = np.zeros(len(chances), np.int64)
    waits = ahead = 0
    while ahead < len(chances) or waits:
        is_second_visit = ahead == len(chances)
        waits -= is_second_visit
        first = waiting[waits] if is_second_visit else ahead
        count = _tile_size(chain, first)
        span = _enter(tile, chain, first, count, evidence)
        before_parts, terms = advance(tile, chain, span)
        allowed_total(tile.work, tile.belief, span)
        if not is_second_visit:
            ahead += count
            if _record(tile, chain, span, first, chances[first : first + count]):
                waiting[waits] = first
                waits += 1
                continue
        _seed(tile, chain, gradients, span, first, count)
        go_back(tile, chain, gradients, span, count, before_parts, terms)
        for lane in range(count):
            for node in range(span.low, span.high):
                gradients.beliefs[chain.origin[first + lane], node] += tile.adjoints[0, node, lane]

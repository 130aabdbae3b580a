"""Any continuous-time chain whose rates are constant within each piece of time: likelihood, forecasts and draws.

A node shows as its *label*, a state; several may show as one. In a piece, move m has the exposure

    factor[m] * exp(log_exposure[piece, predictor[m]]).

A state, or a set of states, is seen at the end of each piece. A piece goes on from its ``parent``, an earlier piece;
or if that is negative, from the probabilities ``start[-1 - parent]``. Its likelihood is the chance of what is seen,
given all that was seen on the way to it. So histories that begin alike can share their first pieces.
"""

import math
from typing import NamedTuple

import numpy as np

from rekka.kernels.jit import inner, kernel, linked, summing
from rekka.kernels.ratings.uniformisation import (
    LANES,
    LOG_CEILING,
    PREDICTOR,
    SOURCE,
    TARGET,
    Span,
    Work,
    add_product,
    allowed_total,
    exponentiate,
    fill,
    largest,
    series,
    series_backward,
    set_multiple,
    set_product,
    uniformise,
    workspace,
)
from rekka.support.states import SET_FLAG

_BATCH = 16  # Lanes come in multiples of this, which the compiler's vector loops take whole.


class _Chain(NamedTuple):
    log_exposure: np.ndarray
    factor: np.ndarray
    moves: np.ndarray
    label: np.ndarray
    seen: np.ndarray
    blocks: np.ndarray
    beliefs: np.ndarray  # (row, node): the starts, and then the belief after each piece that is a parent.
    origin: np.ndarray  # The row of ``beliefs`` that each piece goes on from.
    row: np.ndarray  # Each piece's own, or -1.


class _Gradients(NamedTuple):
    log_exposure: np.ndarray
    factor: np.ndarray
    beliefs: np.ndarray


@summing
def _dot(x: np.ndarray, y: np.ndarray, lanes: int) -> float:
    total = 0.0
    for lane in range(lanes):
        total += x[lane] * y[lane]
    return total


@inner
def _check_moves(moves: np.ndarray, count: int, nodes: int, predictors: int) -> None:
    is_valid = len(moves) == 3 and moves.shape[1] == count
    for move in range(count if is_valid else 0):
        is_valid &= 0 <= moves[SOURCE, move] < nodes and 0 <= moves[TARGET, move] < nodes
        is_valid &= 0 <= moves[PREDICTOR, move] < predictors
    if not is_valid:
        raise ValueError("moves must have a column for each factor, and index the nodes and the predictors")


@inner
def _check_parents(parent: np.ndarray, pieces: int, start: np.ndarray, nodes: int) -> None:
    is_valid = len(parent) == pieces and start.shape[1] == nodes
    for piece in range(len(parent)):
        is_valid &= -len(start) <= parent[piece] < piece
    if not is_valid:
        raise ValueError("each piece's parent must be an earlier piece, or a row of start, with a column for each node")


@kernel
def _blocks(moves: np.ndarray, nodes: int) -> np.ndarray:
    """For each node, the first and the end of its block. No move leads from a block to an earlier one."""
    blocks = np.empty((2, nodes), np.int64)
    for node in range(nodes):
        blocks[0, node] = node
        blocks[1, node] = node + 1
    for _ in range(nodes):
        for move in range(moves.shape[1]):
            first = moves[TARGET, move]
            last = moves[SOURCE, move]
            for node in range(first, last + 1):
                blocks[0, node] = min(blocks[0, node], blocks[0, first])
                blocks[1, node] = max(blocks[1, node], blocks[1, last])
    return blocks


@inner
def _enter(work: Work, chain: _Chain, first: int, count: int, belief: np.ndarray) -> Span:
    """Put ``count`` pieces from ``first`` in the lanes, with the beliefs that they begin with. Spare lanes repeat."""
    lanes = -(-count // _BATCH) * _BATCH
    nodes = len(chain.label)
    for lane in range(lanes):
        piece = first + min(lane, count - 1)
        code = chain.seen[piece]
        states = code if code >= SET_FLAG else (1 << code if 0 <= code < 62 else 0)
        for node in range(nodes):
            belief[node, lane] = chain.beliefs[chain.origin[piece], node]
            work.allowed[node, lane] = (states >> chain.label[node]) & 1
        for predictor in range(len(work.scale)):
            work.scale[predictor, lane] = chain.log_exposure[piece, predictor]
    low = nodes
    high = 0
    for node in range(nodes):
        if _dot(work.allowed[node], work.allowed[node], lanes) > 0:
            high = chain.blocks[1, node]
        if low == nodes and largest(belief[node], lanes) > 0:
            low = chain.blocks[0, node]
    exponentiate(work.scale, lanes)
    for move in range(len(chain.factor)):
        if low <= chain.moves[SOURCE, move] < high:
            set_multiple(work.exposure[move], work.scale[chain.moves[PREDICTOR, move]], chain.factor[move], lanes)
    return Span(low, high, lanes)


@inner
def _tile_size(chain: _Chain, parent: np.ndarray, first: int) -> int:
    """How many pieces from ``first`` to take together. None may go on from another, and they had better be alike."""
    count = 1
    while count < min(LANES, len(parent) - first) and parent[first + count] < first:
        if count >= _BATCH // 2 and chain.seen[first + count] != chain.seen[first + count - 1]:
            break
        count += 1
    return count


@inner
def _record(work: Work, chain: _Chain, span: Span, first: int, belief: np.ndarray, by_piece: np.ndarray) -> bool:
    """Keep the log-likelihoods of some pieces, and the beliefs after any that are parents. Returns whether one is."""
    has_parent = False
    for lane in range(len(by_piece)):
        chance = work.total[lane]
        by_piece[lane] = np.log(chance)
        row = chain.row[first + lane]
        has_parent |= row >= 0
        for node in range(span.low, span.high if row >= 0 and chance > 0 else 0):
            chain.beliefs[row, node] = belief[node, lane] * work.allowed[node, lane] / chance
    return has_parent


@inner
def _seed(
    work: Work,
    chain: _Chain,
    gradients: _Gradients,
    span: Span,
    weight: np.ndarray,
    first: int,
    adjoint: np.ndarray,
    slope: np.ndarray,
) -> None:
    """Clear ``slope``, and set the gradient in some pieces' last probabilities, before what is seen conditions them."""
    for each in range(len(slope)):
        fill(slope[each], 0.0, span.lanes)
    for node in range(len(adjoint)):
        fill(adjoint[node], 0.0, span.lanes)
    for lane in range(len(weight)):
        row = chain.row[first + lane]
        own = weight[lane]
        for node in range(span.low, span.high if row >= 0 else 0):
            own -= gradients.beliefs[row, node] * chain.beliefs[row, node]
        inverse = 1 / work.total[lane]
        for node in range(span.low, span.high):
            later = gradients.beliefs[row, node] if row >= 0 else 0.0
            adjoint[node, lane] = (own + later) * inverse * work.allowed[node, lane]


@inner
def _gather(
    work: Work,
    chain: _Chain,
    gradients: _Gradients,
    span: Span,
    parts: int,
    first: int,
    count: int,
    adjoint: np.ndarray,
    slope: np.ndarray,
) -> None:
    """Add some pieces' share of the gradients, from those in their first beliefs and in each move's exposure."""
    by_predictor = slope[len(chain.factor) :]
    for move in range(len(chain.factor)):
        if span.low <= chain.moves[SOURCE, move] < span.high:
            predictor = chain.moves[PREDICTOR, move]
            add_product(by_predictor[predictor], slope[move], work.exposure[move], 1.0, span.lanes)
            gradients.factor[move] += _dot(slope[move], work.scale[predictor], count) / parts
    for lane in range(count):
        for predictor in range(len(by_predictor)):
            is_saturated = chain.log_exposure[first + lane, predictor] > LOG_CEILING
            gradients.log_exposure[first + lane, predictor] = 0.0 if is_saturated else by_predictor[predictor, lane]
        for node in range(span.low, span.high):
            gradients.beliefs[chain.origin[first + lane], node] += adjoint[node, lane]


@inner
def _copy(out: np.ndarray, belief: np.ndarray, span: Span) -> None:
    for node in range(span.low, span.high):
        set_multiple(out[node], belief[node], 1.0, span.lanes)


@linked("f2 f1 f2 i2 i1 i1 i1 f1")
def chain_kernel(
    log_exposure: np.ndarray,
    factor: np.ndarray,
    start: np.ndarray,
    moves: np.ndarray,
    label: np.ndarray,
    seen: np.ndarray,
    parent: np.ndarray,
    weight: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The pieces' weighted log-likelihood; its gradients in the first three arguments; and each piece's own.

    It is much the fastest if like pieces stand together, and apart from their parents.
    """
    pieces, predictors = log_exposure.shape
    nodes = len(label)
    _check_moves(moves, len(factor), nodes, predictors)
    _check_parents(parent, pieces, start, nodes)
    if not len(seen) == len(weight) == pieces:
        raise ValueError("there must be a code seen, and a weight, for each piece")
    row = np.empty(pieces, np.int64)
    origin = np.empty(pieces, np.int64)
    rows = len(start)
    for piece in range(pieces):
        row[piece] = -1
        if parent[piece] >= 0 and row[parent[piece]] < 0:
            row[parent[piece]] = rows
            rows += 1
        origin[piece] = row[parent[piece]] if parent[piece] >= 0 else -1 - parent[piece]
    beliefs = np.zeros((rows, nodes))
    for node in range(nodes):
        for kind in range(len(start)):
            beliefs[kind, node] = start[kind, node]
    chain = _Chain(log_exposure, factor, moves, label, seen, _blocks(moves, nodes), beliefs, origin, row)
    gradients = _Gradients(np.zeros((pieces, predictors)), np.zeros(len(factor)), np.zeros((rows, nodes)))
    work = workspace(predictors, len(factor), nodes)
    by_piece = np.zeros(pieces)
    belief = np.zeros((nodes, LANES))
    before_parts = np.empty((4, nodes, LANES))
    adjoints = np.empty((3, nodes, LANES))
    slope = np.zeros((len(factor) + predictors, LANES))

    # Tiles go forward in order. One that holds a parent waits for its gradient until all the later ones have theirs.
    waiting = np.empty(pieces, np.int64)
    waits = ahead = 0
    while ahead < pieces or waits:
        is_second_visit = ahead == pieces
        waits -= is_second_visit
        first = waiting[waits] if is_second_visit else ahead
        count = _tile_size(chain, parent, first)
        span = _enter(work, chain, first, count, belief)
        parts = uniformise(work, moves, span)
        if parts > len(before_parts):
            before_parts = np.empty((parts, nodes, LANES))
        last = 0
        for part in range(parts):
            _copy(before_parts[part], belief, span)
            last = series(work, moves, span, belief)
        allowed_total(work, belief, span)
        if not is_second_visit:
            ahead += count
            if _record(work, chain, span, first, belief, by_piece[first : first + count]):
                waiting[waits] = first
                waits += 1
                continue

        _seed(work, chain, gradients, span, weight[first : first + count], first, adjoints[0], slope)
        for part in range(parts - 1, -1, -1):
            if part < parts - 1:
                last = series(work, moves, span, before_parts[part])
            series_backward(work, moves, span, last, adjoints, slope)
        _gather(work, chain, gradients, span, parts, first, count, adjoints[0], slope)
    total = np.zeros(1)
    total[0] = _dot(weight, by_piece, pieces)
    return total, gradients.log_exposure, gradients.factor, gradients.beliefs[: len(start)], by_piece


@linked("f3 f3 f2 i2")
def propagate(belief: np.ndarray, log_exposure: np.ndarray, factor: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The probabilities ``belief``, shaped (draw, row, node), one piece later.

    ``log_exposure`` is (draw, row, predictor), and ``factor`` is (draw, move).
    """
    draws, rows, nodes = belief.shape
    predictors = log_exposure.shape[2]
    _check_moves(moves, factor.shape[1], nodes, predictors)
    if not (len(log_exposure) == len(factor) == draws and log_exposure.shape[1] == rows):
        raise ValueError("belief, log_exposure and factor must have the same draws and rows")
    work = workspace(predictors, moves.shape[1], nodes)
    blocks = _blocks(moves, nodes)
    result = np.empty((draws, rows, nodes))
    tile = np.zeros((nodes, LANES))
    factors = np.zeros((moves.shape[1], LANES))
    for node in range(nodes):
        fill(work.allowed[node], 1.0, LANES)
    filled = -1  # The draw whose factors are in every lane.
    for first in range(0, draws * rows, LANES):
        lanes = min(LANES, draws * rows - first)
        is_one_draw = first // rows == (first + lanes - 1) // rows
        for lane in range(lanes):
            draw, row = divmod(first + lane, rows)
            for node in range(nodes):
                tile[node, lane] = belief[draw, row, node]
            for predictor in range(predictors):
                work.scale[predictor, lane] = log_exposure[draw, row, predictor]
            for move in range(0 if is_one_draw and draw == filled else moves.shape[1]):
                factors[move, lane] = factor[draw, move]
        filled = first // rows if is_one_draw else -1
        exponentiate(work.scale, lanes)
        for move in range(moves.shape[1]):
            set_product(work.exposure[move], work.scale[moves[PREDICTOR, move]], factors[move], 1.0, lanes)
        low = 0
        while low < nodes - 1 and largest(tile[low], lanes) == 0:
            low += 1
        span = Span(blocks[0, low], nodes, lanes)
        for _ in range(uniformise(work, moves, span)):
            series(work, moves, span, tile)
        for lane in range(lanes):
            draw, row = divmod(first + lane, rows)
            for node in range(nodes):
                result[draw, row, node] = tile[node, lane]
    return result


@inner
def _pick(chances: np.ndarray, exponential: float) -> int:
    uniform = math.exp(-exponential)
    picked = 0
    for node in range(len(chances)):
        if chances[node] > 0 and uniform >= 0:
            picked = node
            uniform -= chances[node]
    return picked


@linked("f2 f1 f2 i2 i1 i1 f2")
def draw_labels(
    log_exposure: np.ndarray,
    factor: np.ndarray,
    start: np.ndarray,
    moves: np.ndarray,
    label: np.ndarray,
    parent: np.ndarray,
    exponentials: np.ndarray,
) -> np.ndarray:
    """A random label at the end of each piece, given unit exponential draws shaped (piece, 2)."""
    pieces, predictors = log_exposure.shape
    _check_parents(parent, min(pieces, len(exponentials)), start, len(label))
    node = np.empty(pieces, np.int64)
    labels = np.empty(pieces, np.int64)
    first = 0
    while first < pieces:
        end = first + 1
        while end < pieces and parent[end] < first:
            end += 1
        belief = np.zeros((1, end - first, len(label)))
        for piece in range(first, end):
            origin = parent[piece]
            here = node[origin] if origin >= 0 else _pick(start[-1 - origin], exponentials[piece, 0])
            belief[0, piece - first, here] = 1.0
        exposures = log_exposure[first:end].reshape(1, end - first, predictors)
        belief = propagate(belief, exposures, factor.reshape(1, len(factor)), moves)
        for piece in range(first, end):
            node[piece] = _pick(belief[0, piece - first], exponentials[piece, 1])
            labels[piece] = label[node[piece]]
        first = end
    return labels

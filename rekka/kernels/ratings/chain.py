"""Any continuous-time chain whose rates are constant within each piece of time: likelihood, forecasts and draws.

Each node has a *label*, a state; several may have one. Pieces with equal rates and lengths are one *case*, in which
move m has the exposure

    factor[m] * exp(log_exposure[case, predictor[m]]).

A rating, or a set of ratings, is seen at the end of each piece. Label i is seen as j with the probability
``emission[i, j]``, or as itself if it has no row there. After a single rating, node n goes on as ``resume[n]``.

A piece goes on from its ``parent``, an earlier piece; or if that is negative, from the probabilities
``start[-1 - parent]``. Its likelihood is the chance of what is seen, given all that was seen on the way to it. So
histories that begin alike can share their first pieces.
"""

import math

import numpy as np

from rekka.kernels import simd
from rekka.kernels.jit import inner, linked
from rekka.kernels.ratings.chain_arrays import Chain, Gradients, dot, node_blocks
from rekka.kernels.ratings.chain_by_case import by_case
from rekka.kernels.ratings.chain_by_piece import by_piece
from rekka.kernels.ratings.uniformisation import (
    LANES,
    PREDICTOR,
    SOURCE,
    TARGET,
    Span,
    exponentiate,
    fill,
    largest,
    series,
    set_product,
    uniformise,
    workspace,
)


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


@inner
def _check_indices(indices: np.ndarray, count: int, end: int) -> None:
    is_valid = len(indices) == count
    for index in indices:
        is_valid &= 0 <= index < end
    if not is_valid:
        raise ValueError("case must index the rates for each piece, and resume the nodes for each node")


@inner
def _logarithms(chances: np.ndarray, out: np.ndarray) -> None:
    for piece in range(len(chances)):
        out[piece] = simd.log(chances[piece])
    for piece in range(len(chances)):
        if not 1e-300 < chances[piece] < 2:
            out[piece] = np.log(chances[piece])


@linked("f2 f1 f2 f2 i2 i1 i1 i1 i1 i1 f1")
def chain_kernel(
    log_exposure: np.ndarray,
    factor: np.ndarray,
    start: np.ndarray,
    emission: np.ndarray,
    moves: np.ndarray,
    label: np.ndarray,
    resume: np.ndarray,
    case: np.ndarray,
    parent: np.ndarray,
    seen: np.ndarray,
    weight: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The pieces' weighted log-likelihood; its gradients in the first four arguments; and each piece's own.

    It is much the fastest if like pieces stand together, and apart from their parents.
    """
    cases, predictors = log_exposure.shape
    pieces = len(seen)
    nodes = len(label)
    _check_moves(moves, len(factor), nodes, predictors)
    _check_parents(parent, pieces, start, nodes)
    _check_indices(case, pieces, cases)
    _check_indices(resume, nodes, nodes)
    if len(weight) != pieces:
        raise ValueError("there must be a code seen, and a weight, for each piece")
    row = np.empty(pieces, np.int64)
    origin = np.empty(pieces, np.int64)
    ending = np.empty(pieces)
    rows = len(start)
    for piece in range(pieces):
        row[piece] = -1
        ending[piece] = weight[piece]
        if parent[piece] >= 0:
            ending[parent[piece]] -= weight[piece]
        if parent[piece] >= 0 and row[parent[piece]] < 0:
            row[parent[piece]] = rows
            rows += 1
        origin[piece] = row[parent[piece]] if parent[piece] >= 0 else -1 - parent[piece]
    beliefs = np.zeros((rows, nodes))
    for node in range(nodes):
        for kind in range(len(start)):
            beliefs[kind, node] = start[kind, node]
    layout = (moves, label, resume, case, seen, parent, ending, node_blocks(moves, nodes))
    chain = Chain(log_exposure, factor, emission, *layout, beliefs, origin, row)
    gradients = Gradients(
        np.zeros((cases, predictors)), np.zeros(len(factor)), np.zeros(emission.shape), np.zeros((rows, nodes))
    )
    chances = np.zeros(pieces)
    if 0 < cases * nodes <= pieces:  # A matrix takes a series for each of its rows.
        by_case(chain, gradients, chances, len(start))
    else:
        by_piece(chain, gradients, chances)
    logarithms = np.zeros(pieces)
    _logarithms(chances, logarithms)
    total = np.zeros(1)
    total[0] = dot(weight, logarithms, pieces)
    by_start = gradients.beliefs[: len(start)]
    return total, gradients.log_exposure, gradients.factor, by_start, gradients.emission, logarithms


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
    blocks = node_blocks(moves, nodes)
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


@linked("f2 f1 f2 f2 i2 i1 i1 i1 i1 f2")
def draw_labels(
    log_exposure: np.ndarray,
    factor: np.ndarray,
    start: np.ndarray,
    emission: np.ndarray,
    moves: np.ndarray,
    label: np.ndarray,
    resume: np.ndarray,
    case: np.ndarray,
    parent: np.ndarray,
    exponentials: np.ndarray,
) -> np.ndarray:
    """A random rating at the end of each piece. Each has two unit exponential draws, or with an emission three."""
    pieces = len(exponentials)
    predictors = log_exposure.shape[1]
    _check_parents(parent, pieces, start, len(label))
    _check_indices(case, pieces, len(log_exposure))
    _check_indices(resume, len(label), len(label))
    node = np.empty(pieces, np.int64)
    ratings = np.empty(pieces, np.int64)
    first = 0
    while first < pieces:
        end = first + 1
        while end < pieces and parent[end] < first:
            end += 1
        belief = np.zeros((1, end - first, len(label)))
        exposures = np.zeros((1, end - first, predictors))
        for piece in range(first, end):
            origin = parent[piece]
            here = resume[node[origin]] if origin >= 0 else _pick(start[-1 - origin], exponentials[piece, 0])
            belief[0, piece - first, here] = 1.0
            for predictor in range(predictors):
                exposures[0, piece - first, predictor] = log_exposure[case[piece], predictor]
        belief = propagate(belief, exposures, factor.reshape(1, len(factor)), moves)
        for piece in range(first, end):
            node[piece] = _pick(belief[0, piece - first], exponentials[piece, 1])
            state = label[node[piece]]
            ratings[piece] = _pick(emission[state], exponentials[piece, -1]) if state < len(emission) else state
        first = end
    return ratings

"""The arrays of `chain_kernel`, and the steps that both of its methods take."""

from typing import NamedTuple

import numpy as np

from rekka.kernels.jit import inner, kernel, summing
from rekka.kernels.ratings.uniformisation import (
    LANES,
    LOG_CEILING,
    PREDICTOR,
    SOURCE,
    TARGET,
    Span,
    Work,
    add_product,
    exponentiate,
    fill,
    series,
    series_backward,
    set_multiple,
    uniformise,
    workspace,
)
from rekka.support.states import SET_FLAG, STATES

BATCH = 16  # Lanes come in multiples of this, which the compiler's vector loops take whole.


class Chain(NamedTuple):
    """The arguments of `chain_kernel`, and what it works out from them."""

    log_exposure: np.ndarray
    factor: np.ndarray
    emission: np.ndarray
    moves: np.ndarray
    label: np.ndarray
    resume: np.ndarray
    case: np.ndarray
    seen: np.ndarray
    parent: np.ndarray
    ending: np.ndarray  # The weight of the histories that end with each piece.
    blocks: np.ndarray
    beliefs: np.ndarray  # (row, node): the starts, and then the belief after each piece that is a parent.
    origin: np.ndarray  # The row of ``beliefs`` that each piece goes on from.
    row: np.ndarray  # Each piece's own, or -1.


class Gradients(NamedTuple):
    log_exposure: np.ndarray
    factor: np.ndarray
    emission: np.ndarray
    beliefs: np.ndarray


class Tile(NamedTuple):
    """Beliefs that go through a piece together, one in each lane, which is the last axis."""

    work: Work
    case: np.ndarray
    belief: np.ndarray  # (node)
    adjoints: np.ndarray  # (3, node): the gradient in ``belief``, and room to work in.
    slope: np.ndarray  # (move, and then predictor)


@kernel
def new_tile(chain: Chain) -> Tile:
    nodes = len(chain.label)
    predictors = chain.log_exposure.shape[1]
    return Tile(
        workspace(predictors, len(chain.factor), nodes),
        np.zeros(LANES, np.int64),
        np.zeros((nodes, LANES)),
        np.zeros((3, nodes, LANES)),
        np.zeros((len(chain.factor) + predictors, LANES)),
    )


@summing
def dot(x: np.ndarray, y: np.ndarray, lanes: int) -> float:
    total = 0.0
    for lane in range(lanes):
        total += x[lane] * y[lane]
    return total


@kernel
def node_blocks(moves: np.ndarray, nodes: int) -> np.ndarray:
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
def _allows(code: int, rating: int) -> bool:
    return code == rating if code < SET_FLAG else rating < STATES and (code >> rating) & 1 == 1


@inner
def set_evidence(chain: Chain, code: int, evidence: np.ndarray) -> None:
    """The chance that each node is seen as ``code``."""
    for node in range(len(evidence)):
        label = chain.label[node]
        evidence[node] = label >= len(chain.emission) and _allows(code, label)
        for rating in range(chain.emission.shape[1] if label < len(chain.emission) else 0):
            evidence[node] += chain.emission[label, rating] * _allows(code, rating)


@inner
def add_evidence_gradient(chain: Chain, gradients: Gradients, code: int, node: int, slope: float) -> None:
    label = chain.label[node]
    for rating in range(chain.emission.shape[1] if label < len(chain.emission) else 0):
        gradients.emission[label, rating] += slope * _allows(code, rating)


@inner
def next_node(chain: Chain, code: int, node: int) -> int:
    """Where a history goes on from, once this node has been seen as ``code``."""
    return chain.resume[node] if code < SET_FLAG else node


@inner
def _copy(out: np.ndarray, belief: np.ndarray, span: Span) -> None:
    for node in range(span.low, span.high):
        set_multiple(out[node], belief[node], 1.0, span.lanes)


@kernel
def advance(tile: Tile, chain: Chain, span: Span) -> tuple[np.ndarray, int]:
    """Take the beliefs through their cases. Returns those before each part but the last, and the last part's terms."""
    work = tile.work
    for lane in range(span.lanes):
        for predictor in range(len(work.scale)):
            work.scale[predictor, lane] = chain.log_exposure[tile.case[lane], predictor]
    exponentiate(work.scale, span.lanes)
    for move in range(len(chain.factor)):
        if span.low <= chain.moves[SOURCE, move] < span.high:
            set_multiple(work.exposure[move], work.scale[chain.moves[PREDICTOR, move]], chain.factor[move], span.lanes)
    before_parts = np.empty((uniformise(work, chain.moves, span) - 1, len(tile.belief), LANES))
    for part in range(len(before_parts)):
        _copy(before_parts[part], tile.belief, span)
        series(work, chain.moves, span, tile.belief)
    return before_parts, series(work, chain.moves, span, tile.belief)


@inner
def go_back(
    tile: Tile, chain: Chain, gradients: Gradients, span: Span, count: int, before_parts: np.ndarray, terms: int
) -> None:
    """Take ``adjoints[0]`` back through `advance`, and add the first ``count`` lanes' gradients in the rates."""
    work = tile.work
    slope = tile.slope
    for each in range(len(slope)):
        fill(slope[each], 0.0, span.lanes)
    for part in range(len(before_parts), -1, -1):
        if part < len(before_parts):
            terms = series(work, chain.moves, span, before_parts[part])
        series_backward(work, chain.moves, span, terms, tile.adjoints, slope)
    by_predictor = slope[len(chain.factor) :]
    for move in range(len(chain.factor)):
        if span.low <= chain.moves[SOURCE, move] < span.high:
            predictor = chain.moves[PREDICTOR, move]
            add_product(by_predictor[predictor], slope[move], work.exposure[move], 1.0, span.lanes)
            gradients.factor[move] += dot(slope[move], work.scale[predictor], count) / (len(before_parts) + 1)
    for lane in range(count):
        case = tile.case[lane]
        for predictor in range(len(by_predictor)):
            if not chain.log_exposure[case, predictor] > LOG_CEILING:
                gradients.log_exposure[case, predictor] += by_predictor[predictor, lane]

"""The likelihood of any chain, against SciPy, mpmath and the Markov kernel."""

import mpmath
import numpy as np
import pymc as pm
import pytest
import scipy.linalg
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

from rekka.kernels.ratings.chain import chain_kernel, propagate
from rekka.kernels.ratings.transition import transition_kernel
from rekka.likelihoods import ChainTransition, one_of
from tests.oracles.chain import generator, piece_log_likelihoods
from tests.oracles.gradients import numerical_gradient

LABEL = np.array([0, 0, 1, 1, 2, 3])
ONWARD = [(0, 1, 0), (0, 2, 0), (1, 2, 0), (2, 3, 1), (3, 4, 1), (4, 5, 2)]
BACKWARD = [(4, 2, 1), (5, 0, 2)]
START = np.array([[0.7, 0.3, 0, 0, 0, 0], [0, 0, 0.4, 0.6, 0, 0]])
EXACT = np.zeros((0, 0))
ERRORS = np.array([[0.9, 0.1, 0, 0], [0.2, 0.7, 0.1, 0], [0, 0.1, 0.8, 0.1], [0, 0, 0.3, 0.7]])


def case(seed, backward, level, pieces, cases=None, emission=EXACT):
    """A random forest of histories, in which a piece may have several children."""
    rng = np.random.default_rng(seed)
    moves = np.array(ONWARD + BACKWARD[:backward]).T
    parent = np.array(
        [rng.integers(piece // 2) if piece > 3 and rng.random() < 0.6 else -1 - piece % 2 for piece in range(pieces)]
    )
    state = []
    for origin in parent:
        state.append(rng.integers(state[origin] if origin >= 0 else -1 - origin, 4))
    seen = np.where(rng.random(pieces) < 0.2, [one_of([each, 3]) for each in state], state)
    resume = np.array([0, 1, 2, 2 + seed % 2, 4, 5])
    parameters = [rng.normal(level, 0.7, (cases or pieces, 3)), rng.uniform(0.3, 2, moves.shape[1]), START, emission]
    data = [moves, LABEL, resume, rng.integers(cases or pieces, size=pieces), parent, seen]
    return parameters, data, rng.uniform(1, 3, pieces)


def of_pairs(log_exposure, factor, moves, index, before, after):
    """For pairs of four states, each of which is one node."""
    layout = (moves, np.arange(4), np.arange(4), index, -1 - before, after, np.ones(len(index)))
    return chain_kernel(log_exposure, factor, np.eye(4), EXACT, *layout)


@settings(max_examples=25)
@given(
    st.integers(0, 999),
    st.integers(0, 2),
    st.floats(-3, 1.5),
    st.sampled_from([(1, 1), (7, 7), (7, 1), (400, 400), (400, 3), (400, 45)]),
    st.sampled_from([EXACT, ERRORS]),
)
def test_each_piece_matches_scipy(seed, backward, level, sizes, emission):
    parameters, data, weight = case(seed, backward, level, *sizes, emission)
    total, *_, by_piece = chain_kernel(*parameters, *data, weight)
    np.testing.assert_allclose(by_piece, piece_log_likelihoods(*parameters, *data), rtol=1e-7, atol=1e-9)
    assert total[0] == pytest.approx(weight @ by_piece)


@pytest.mark.parametrize("emission", [EXACT, ERRORS], ids=["exact", "errors"])
@pytest.mark.parametrize("sizes", [(20, 20), (20, 2), (130, 21)])
@pytest.mark.parametrize(("backward", "level"), [(0, -1), (1, 0), (2, -5), (2, 3), (0, 1.5)])
def test_the_gradients_are_the_numerical_ones(backward, level, sizes, emission):
    parameters, data, weight = case(backward, backward, level, *sizes, emission)
    _, *gradients, _ = chain_kernel(*parameters, *data, weight)
    for k, (value, gradient) in enumerate(zip(parameters, gradients, strict=True)):

        def total(step, k=k, value=value):
            moved = [*parameters[:k], value + step * (value != 0), *parameters[k + 1 :]]
            return chain_kernel(*moved, *data, weight)[0][0]

        np.testing.assert_allclose(gradient * (value != 0), numerical_gradient(total, 0 * value), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("cases", [16, 1])
@pytest.mark.parametrize("level", [-18, -6, 0, 4])
def test_small_probabilities_keep_their_accuracy(level, cases):
    moves = np.array([(0, 1, 0), (1, 2, 0), (2, 3, 0), (3, 1, 0), (2, 0, 0)]).T
    factor = np.array([1, 1, 0.3, 2, 0.01])
    with mpmath.workdps(60):
        matrix = mpmath.expm(mpmath.matrix(generator(factor, *moves[:2], 4).tolist()) * mpmath.exp(level))
        expected = [float(mpmath.log(matrix[i, j])) for i, j in np.ndindex(4, 4)]
    before, after = np.indices((4, 4)).reshape(2, -1)
    found = of_pairs(np.full((cases, 1), level), factor, moves, np.arange(16) % cases, before, after)[-1]
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=2e-9)


def test_a_chain_that_only_worsens_is_the_markov_kernel():
    rng = np.random.default_rng(0)
    log_exposure = rng.normal(-1, 1.5, (300, 3))
    before, after = np.sort(rng.integers(4, size=(2, 300)), axis=0)
    after[0] = before[0] - 1 if before[0] else after[0]
    moves = np.array([range(3), range(1, 4), range(3)])
    _, gradient, *_, by_piece = of_pairs(log_exposure, np.ones(3), moves, np.arange(300), before, after)
    expected, slope, _ = transition_kernel(log_exposure, before, after)
    np.testing.assert_allclose(by_piece, expected, rtol=1e-9, atol=2e-9)
    np.testing.assert_allclose(gradient[1:], slope[1:], rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("cases", [12, 1])
@pytest.mark.parametrize("value", [np.nan, 800.0, -800.0])
def test_a_stray_sampler_gets_an_answer(value, cases):
    (log_exposure, *rest), data, weight = case(0, 0, 0, 12, cases)
    total = chain_kernel(np.full_like(log_exposure, value), *rest, *data, weight)[0][0]
    assert not total > -100


@pytest.mark.parametrize(
    ("place", "shift", "rule"), [(0, 1, "index the nodes"), (2, 1, "resume"), (3, 5, "case"), (4, -2, "an earlier")]
)
def test_indices_are_checked(place, shift, rule):
    parameters, data, weight = case(0, 0, 0, 5)
    data[place] = data[place] + shift
    with pytest.raises(ValueError, match=rule):
        chain_kernel(*parameters, *data, weight)


@pytest.mark.parametrize("rows", [1, 50, 200])
def test_forecasts_match_scipy(rows):
    rng = np.random.default_rng(rows)
    moves = np.array(ONWARD + BACKWARD).T
    belief = rng.dirichlet(np.ones(6), (3, rows))
    log_exposure = rng.normal(0, 2, (3, rows, 3)).clip(max=6)
    factor = rng.uniform(0.3, 2, (3, 8))
    later = propagate(belief, log_exposure, factor, moves)
    for draw, row in np.ndindex(3, rows):
        matrix = generator(factor[draw] * np.exp(log_exposure[draw, row, moves[2]]), *moves[:2], 6)
        np.testing.assert_allclose(later[draw, row], belief[draw, row] @ scipy.linalg.expm(matrix), atol=1e-10)


@pytest.mark.parametrize("emission", [EXACT, ERRORS], ids=["exact", "errors"])
def test_draws_follow_the_likelihood(emission):
    assets = 6000
    moves = np.array(ONWARD + BACKWARD).T
    layout = {"moves": moves, "label": LABEL, "parent": np.append(np.full(assets, -1), np.arange(assets))}
    layout |= {"interval": np.full(2 * assets, 1.5)} | ({"emission": emission} if len(emission) else {})
    chain = ChainTransition.dist(np.zeros((2 * assets, 3)), np.ones(8), START, **layout)
    drawn = [4, 1] @ pm.draw(chain, random_seed=1, mode="FAST_COMPILE").reshape(2, assets)
    histories = ([0] * 32, np.append(np.full(16, -1), np.arange(16)), np.indices((4, 4)).ravel())
    parameters = (np.full((1, 3), np.log(1.5)), np.ones(8), START, emission)
    by_piece = piece_log_likelihoods(*parameters, moves, LABEL, np.arange(6), *histories)
    expected = assets * np.exp(by_piece.reshape(2, 16).sum(axis=0))
    assert scipy.stats.chisquare(np.bincount(drawn, minlength=16), expected).pvalue > 1e-3

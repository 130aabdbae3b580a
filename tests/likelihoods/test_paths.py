import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rekka.kernels.indicators.paths import ODDS, draw_present, paths_kernel
from rekka.likelihoods.paths import paths_logp
from tests.oracles import paths as oracle
from tests.oracles.gradients import numerical_gradient


def history(seed, visits, spread, noise, wild=()):
    rng = np.random.default_rng(seed)
    clock = rng.uniform(0.1, 1, visits).cumsum()
    step = np.append(0.3, np.full(visits - 1, noise / 2)) ** 2
    residual = np.exp(spread * rng.normal()) * clock + rng.normal(0, step**0.5).cumsum() + rng.normal(0, noise, visits)
    residual[list(wild)] += 30
    return np.array([residual, clock, step, np.full(visits, noise**2), np.full(visits, -7.0)])


def value(table, spread):
    return paths_kernel(table, spread, [0, table.shape[1]], [])[0].item()


@given(st.integers(0, 999), st.integers(1, 4), st.floats(0.03, 1.2), st.floats(0.03, 1))
def test_it_matches_brute_force(seed, visits, spread, noise):
    table = history(seed, visits, spread, noise)
    assert value(table, spread) == pytest.approx(oracle.log_likelihood(table, spread), abs=1e-4)


@pytest.mark.parametrize("wild", [[0], [5], [0, 1], [1, 3, 4]])
def test_wild_visits_are_found(wild):
    table = history(1, 7, 0.2, 0.1, wild)
    log_likelihood, gradient, _, drawn = paths_kernel(table, 0.2, [0, 7], [0.5])
    assert log_likelihood.item() == pytest.approx(oracle.log_likelihood(table, 0.2), abs=1e-4)
    assert np.flatnonzero(gradient[ODDS] > 0.5).tolist() == np.flatnonzero(drawn).tolist() == wild


def test_a_visit_at_age_zero_says_nothing_of_the_speed():
    table = history(1, 1, 0.5, 0.1) * [[1], [1e-100], [1], [1], [1]]
    assert value(table, 0.5) == pytest.approx(oracle.log_likelihood(table, 0.5), abs=1e-6)


def test_the_gradient():
    table = np.hstack([history(2, 5, 0.4, 0.2, [2]), history(3, 1, 0.4, 0.2), history(4, 3, 0.4, 0.2)])
    visits, spread = pt.dmatrix(), pt.dscalar()
    total = paths_logp(visits, spread, np.array([0, 5, 6, 9])) @ np.array([1.0, 2, 3])
    function = pytensor.function([visits, spread], [total, *pytensor.grad(total, [visits, spread])], "FAST_COMPILE")
    _, by_table, by_spread = function(table, 0.4)
    np.testing.assert_allclose(by_table, numerical_gradient(lambda x: function(x, 0.4)[0], table, 1e-7), 1e-4, 1e-4)
    assert by_spread == pytest.approx(numerical_gradient(lambda x: function(table, x)[0], 0.4), abs=1e-4)


def test_draws_of_the_present_are_calibrated():
    rng, count, spread = np.random.default_rng(0), 4000, 0.5
    speed, level = np.exp(spread * rng.normal(size=count)), rng.normal(0, 0.3, (count, 3)).cumsum(axis=1)
    clock = np.tile([1.0, 2, 3], (count, 1))
    residual = speed[:, None] * clock + level + rng.normal(0, 0.2, (count, 3))
    table = np.array([x.ravel() for x in np.broadcast_arrays(residual, clock, 0.09, 0.04, -np.inf)])
    fixed = (table, spread, 3 * np.arange(count + 1), np.zeros(3 * count))
    draws = np.array([draw_present(*fixed, rng.random(count), rng.normal(size=count)) for _ in range(39)])
    for k, truth in enumerate((speed, level[:, -1])):
        rank = (draws[:, k] < truth).sum(axis=0)
        assert np.mean((rank >= 2) & (rank <= 37)) == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("bounds", [[0, 2], [1, 3], [0, 5, 3], [0, 0, 3]])
def test_wrong_bounds_are_refused(bounds):
    with pytest.raises(ValueError, match="bounds"):
        paths_kernel(history(0, 3, 0.3, 0.1), 0.3, bounds, [])

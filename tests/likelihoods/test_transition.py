import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rekka.kernels import simd
from rekka.kernels.ratings.regression import regression_kernel
from rekka.kernels.ratings.transition import transition_kernel
from rekka.likelihoods import Transition, TransitionRegression, one_of, transition_logp
from tests.oracles import markov
from tests.oracles.gradients import numerical_gradient


def compiled(mode):
    rates, interval = pt.dmatrix(), pt.dvector()
    before, after = pt.lvector(), pt.lvector()
    logp = transition_logp(rates, before, after, interval)
    slopes = pytensor.grad((logp * pt.arange(1, logp.size + 1)).sum(), [rates, interval])
    order = pt.arange(1, logp.size + 1)  # Unequal cotangents, undone below, test the pullback row by row.
    return pytensor.function(
        [rates, before, after, interval], [logp, slopes[0] / order[:, None], slopes[1] / order], mode=mode
    )


@pytest.fixture(scope="module")
def logp():
    return compiled("NUMBA")


def hard_rates(rng, states):
    size = states - 1
    yield 10 ** rng.uniform(-10, 3, size)
    yield 10 ** rng.uniform(-2, 2, size)
    yield np.linspace(1, 1 + 25 * size, size)
    yield rng.permutation(np.linspace(1, rng.uniform(22, 40), size))
    yield rng.choice([1e-10, 1e3], size)
    yield rng.choice([0.5, 26.0, 37.0], size) * (1 + 1e-9 * rng.normal(size=size))
    for level in (1e-10, 0.124, 30.0, 1e3):
        yield np.full(size, level)
        yield level * (1 - 10 ** rng.uniform(-15, -2, size))


@pytest.mark.parametrize("states", range(2, 13))
def test_value_and_gradient_match_mpmath(logp, states):
    rng = np.random.default_rng(states)
    cases = []
    for rates in hard_rates(rng, states):
        start = int(rng.integers(states - 1))
        ends = {(0, states - 1), (0, states - 2), (start, int(rng.integers(start, states)))}
        cases += [(rates, i, j, 1.0) for i, j in ends]
    values, gradients, _ = logp(*map(np.array, zip(*cases, strict=True)))
    for case, value, gradient in zip(cases, values, gradients, strict=True):
        exact, slope = markov.precise_logp(*case)
        assert abs(value - exact) <= 1e-9 * max(1, abs(exact)), case
        assert np.all(np.abs(gradient - slope) <= 1e-7 * np.maximum(1, np.abs(slope))), case


def test_the_two_oracles_agree():
    exact, _ = markov.precise_logp([0.3, 0.3, 0.1], 0, 3, 4.0)
    assert np.exp(exact) == pytest.approx(markov.matrix([0.3, 0.3, 0.1], 4.0)[0, 3], rel=1e-12)


def test_many_rows_in_any_order_match_scipy(logp):
    rng = np.random.default_rng(0)
    rates, interval = rng.lognormal(-1, 1, (1500, 4)), rng.uniform(0.5, 9, 1500)
    before, after = np.sort(rng.integers(0, 5, (2, 1500)), axis=0)
    expected = [markov.matrix(*row[:2])[row[2:]] for row in zip(rates, interval, before, after, strict=True)]
    np.testing.assert_allclose(np.exp(logp(rates, before, after, interval)[0]), expected, rtol=1e-8)


@given(st.lists(st.floats(-23, 7), min_size=1, max_size=29), st.data())
def test_probabilities_sum_to_one(log_a, data):
    states = len(log_a) + 1
    before = np.full(states, data.draw(st.integers(0, states - 1)))
    value, gradient, _ = transition_kernel(np.tile(log_a, (states, 1)), before, np.arange(states))
    assert np.exp(value).sum() == pytest.approx(1, abs=1e-10)
    np.testing.assert_allclose(np.exp(value) @ gradient, 0, atol=1e-9)


@given(st.lists(st.floats(-1e4, 1e4), min_size=4, max_size=4))
def test_absurd_rates_stay_finite(log_a):
    before, after = np.triu_indices(5)
    before, after = np.append(before, [0, one_of([1, 3])]), np.append(after, [one_of([1, 3]), 3])
    value, gradient, _ = transition_kernel(np.tile(log_a, (len(before), 1)), before, after)
    assert np.isfinite(value).all() and np.isfinite(gradient).all()


def test_a_nan_hazard_gives_nan_wherever_it_matters():
    before, after = np.triu_indices(5)
    for others in ([0.0, 0, 0], [-3.0, 6, 1]):
        value, _, _ = transition_kernel(np.tile(np.insert(others, 2, np.nan), (15, 1)), before, after)
        np.testing.assert_array_equal(np.isnan(value), (before <= 2) & (after >= 2))


def test_edges_of_the_support(logp):
    rates = np.array([[1.0, 1], [1, 1], [0, 1], [0, 1], [1, 0], [1, 1], [1, 1]])
    value, gradient, _ = logp(rates, [1, 0, 0, 0, 0, 0, 2], [0, 3, 0, 1, 0, 1, 2], [1, 1, 1, 1, 1, 0, 1])
    np.testing.assert_allclose(value, [-np.inf, -np.inf, 0, -np.inf, -1, -np.inf, 0])
    assert np.isfinite(gradient).all()


@pytest.mark.parametrize("before", [-1, 3, one_of([0, 1])])
def test_a_state_out_of_range_is_refused(logp, before):
    with pytest.raises(ValueError, match="before must be a state"):
        logp(np.ones((1, 2)), [before], [2], [1.0])


def test_negative_rates_are_refused(logp):
    with pytest.raises(Exception, match="rates >= 0"):
        logp(-np.ones((1, 2)), [0], [2], [1.0])


def test_sets_match_listed_paths_and_numerical_gradients(logp):
    rng = np.random.default_rng(1)
    sets = [[0, 1, 2], [1, 3], [2, 3, 4], [4]]
    codes = [one_of(s) for s in sets]
    before, after = np.array([0, *codes[:-1], 1, 1]), np.array([*codes, 2, codes[2]])
    rates, interval = rng.uniform(0.1, 1, (6, 4)), rng.uniform(1, 3, 6)

    def oracle(rates, interval):
        runs = [(slice(0, 4), 0, sets), (slice(4, 5), 1, [[2]]), (slice(5, 6), 1, [sets[2]])]
        return np.log([markov.run_probability(rates[r], interval[r], start, s) for r, start, s in runs])

    value, by_rate, by_interval = logp(rates, before, after, interval)
    np.testing.assert_allclose(value, np.insert(oracle(rates, interval), 1, [0, 0, 0]), rtol=1e-11)
    order = np.array([1, 2, 3, 4, 1, 1])  # A run's rows all take the cotangent of its first row.
    np.testing.assert_allclose(
        by_rate * order[:, None], numerical_gradient(lambda r: oracle(r, interval).sum(), rates), atol=1e-7
    )
    np.testing.assert_allclose(
        by_interval * order, numerical_gradient(lambda z: oracle(rates, z).sum(), interval), atol=1e-7
    )


def test_the_python_backend_agrees(logp):
    arguments = (np.array([[0.2, 0.3], [0.4, 0.4]]), [0, 0], [1, 2], [2.0, 3.0])
    for got, expected in zip(compiled("FAST_COMPILE")(*arguments), logp(*arguments), strict=True):
        np.testing.assert_allclose(got, expected, rtol=1e-12)


def test_draws_follow_the_transition_matrix():
    rates = [0.4, 0.2, 0.3]
    variable = Transition.dist(rates, before=[0, 1], interval=5.0, shape=(40_000, 2))
    draws = pm.draw(variable, random_seed=1, mode="FAST_COMPILE")
    for start in (0, 1):
        shares = np.bincount(draws[:, start], minlength=4) / 40_000
        np.testing.assert_allclose(shares, markov.matrix(rates, 5.0)[start], atol=0.01)


@pytest.mark.long
def test_in_a_users_own_model():
    rng = np.random.default_rng(2)
    before = rng.integers(0, 2, 600)
    after = np.array([rng.choice(3, p=markov.matrix([0.3, 0.1], 4.0)[i]) for i in before])
    with pm.Model():
        rates = pm.LogNormal("rates", -2, 1, shape=2)
        Transition("after", rates=rates, before=before, interval=4.0, observed=after)
        trace = pm.sample(200, tune=200, chains=1, random_seed=1, progressbar=False)
        again = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False)
    draws = trace.posterior["rates"].values[0]
    assert np.all(np.abs(draws.mean(0) - [0.3, 0.1]) < 3.5 * draws.std(0))
    assert float(again.posterior_predictive["after"].mean()) == pytest.approx(after.mean(), abs=0.05)


def test_simd_functions_match_numpy():
    rng = np.random.default_rng(3)
    x = np.concatenate([rng.uniform(-708, 709, 2000), rng.normal(size=2000)])
    np.testing.assert_allclose([simd.exp(v) for v in x], np.exp(x), rtol=5e-16)
    np.testing.assert_allclose([simd.log(v) for v in np.exp(x)], np.log(np.exp(x)), rtol=1e-15)
    assert simd.exp(-np.inf) == simd.exp(-800.0) == 0 and np.isnan(simd.exp(np.nan))


@pytest.mark.parametrize("spread", [1e-3, 0.005, 0.05, 0.29, 0.31, 3, 60, 1e3])
def test_blocks_of_two_steps_match_mpmath(logp, spread):
    # A full block of such pairs takes the written-out recurrence, with a few of its lanes redone.
    rng = np.random.default_rng(4)
    rates = 0.5 + spread * rng.permuted(np.column_stack([np.zeros(64), np.ones(64), rng.random(64) ** 8]), axis=1)
    rates[0], rates[1], rates[2] = 0.5, [0.5, 0.5, 0.5 + spread], [0.5 + spread, 0.5, 0.5 + spread]
    values, gradients, _ = logp(rates, np.zeros(64, int), np.full(64, 2), np.ones(64))
    for k in range(12):
        exact, slope = markov.precise_logp(rates[k], 0, 2, 1)
        assert abs(values[k] - exact) <= 1e-9 * max(1, abs(exact))
        assert np.all(np.abs(gradients[k] - slope) <= 1e-7 * np.maximum(1, np.abs(slope)))


@pytest.mark.parametrize(("terms", "ordered"), [(1, True), (4, True), (6, True), (3, False)])
def test_the_regression_kernel_agrees_row_by_row(terms, ordered):
    rng = np.random.default_rng(terms)
    before, after = np.sort(rng.integers(0, 5, (2, 5000)), axis=0)
    order = np.lexsort([after, before]) if ordered else np.arange(5000)
    before, after = np.append(before[order], [0, one_of([1, 2]), 1]), np.append(after[order], [one_of([1, 2]), 3, 1])
    x, beta = rng.normal(size=(terms, 5003)), rng.normal(0, 0.5, (4, terms))
    log_interval, weight = rng.normal(size=5003), rng.integers(1, 4, 5003).astype(float)
    total, gradient = regression_kernel(beta, x, log_interval, before, after, weight)
    value, slope, heads = transition_kernel((beta @ x + log_interval).T.copy(), before, after)
    assert total[0] == pytest.approx(weight @ value, rel=1e-11)
    np.testing.assert_allclose(gradient, (weight[heads] * slope.T) @ x.T, rtol=1e-9, atol=1e-7)
    numerical = numerical_gradient(lambda b: regression_kernel(b, x, log_interval, before, after, weight)[0][0], beta)
    np.testing.assert_allclose(gradient, numerical, rtol=1e-5, atol=1e-2)


def test_the_regression_draws():
    variable = TransitionRegression.dist(np.log([[0.4], [0.2]]), np.ones((40_000, 1)), before=0, interval=5.0)
    shares = np.bincount(pm.draw(variable, random_seed=1, mode="FAST_COMPILE")) / 40_000
    np.testing.assert_allclose(shares, markov.matrix([0.4, 0.2], 5.0)[0], atol=0.01)

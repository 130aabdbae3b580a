import itertools

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from rekka.likelihoods import CensoredWeibull, weibull_logp

BOUNDS = [  # lower, upper, entry
    *[(3, 3, 0), (3, 3, 3), (3, 3, 2.9999999999), (1e-9, 1e-9, 0), (3, np.inf, 0), (1e5, np.inf, 99_999.999)],
    *[(0, 3, 0), (0, 1e-40, 0), (2, 3, 1), (2, 3, 2), (3, 3 + 1e-12, 0), (500, 501, 499), (1e-20, 1e20, 0)],
]


@pytest.fixture(scope="module")
def logp():
    inputs = [pt.dvector() for _ in range(5)]
    value = weibull_logp(*inputs)
    function = pytensor.function(inputs, [value, *pytensor.grad(value.sum(), inputs[:2])], mode="FAST_COMPILE")

    def call(log_rate, shape, bounds=BOUNDS):
        with np.errstate(all="ignore"):
            return np.array(
                function(np.full(len(bounds), log_rate), np.full(len(bounds), shape), *np.array(bounds, float).T)
            )

    return call


def precise(log_rate, shape, lower, upper, entry):
    def total(t):
        return mp.exp(log_rate) * mp.mpf(t) ** shape

    waited = total(entry) - total(lower)
    if lower == upper:
        return waited + mp.log(shape * total(lower) / lower)
    return waited + (mp.log(-mp.expm1(total(lower) - total(upper))) if upper < np.inf else 0)


@pytest.mark.parametrize(("log_rate", "shape"), [(-4.6, 3.3), (0.0, 1.0), (2.0, 0.1), (-600.0, 8.0), (30.0, 2.0)])
def test_value_and_gradient_match_mpmath_in_both_tails(logp, log_rate, shape):
    for bounds, results in zip(BOUNDS, logp(log_rate, shape).T, strict=True):
        with mp.workdps(80):
            expected = [
                float(mp.diff(lambda a, b, x=bounds: precise(a, b, *x), (log_rate, shape), n))
                for n in ((0, 0), (1, 0), (0, 1))
            ]
        np.testing.assert_allclose(
            results, expected, rtol=1e-10, atol=1e-300 + 1e-13 * abs(expected[0]), err_msg=str(bounds)
        )


@given(st.floats(-5, 1), st.floats(0.2, 6), st.lists(st.floats(0.01, 3), min_size=1, max_size=6))
def test_the_intervals_after_entry_sum_to_one(logp, log_rate, shape, gaps):
    edges = np.append(np.cumsum(gaps), np.inf)
    assert np.exp(
        logp(log_rate, shape, [(a, b, edges[0]) for a, b in itertools.pairwise(edges)])[0]
    ).sum() == pytest.approx(1)


@given(st.floats(-1e4, 1e4), st.floats(1e-8, 1e4))
def test_absurd_parameters_stay_finite(logp, log_rate, shape):
    assert np.isfinite(logp(log_rate, shape)).all()


def test_draws_and_density_match_scipy():
    law, variable = (
        scipy.stats.weibull_min(2.5, scale=np.exp(3 / 2.5)),
        CensoredWeibull.dist(-3, 2.5, entry=2, size=20_000),
    )
    draws = pm.draw(variable, random_seed=1, mode="FAST_COMPILE")
    assert scipy.stats.kstest(draws[:, 0], lambda t: 1 - law.sf(t) / law.sf(2)).pvalue > 0.001
    value = pm.logp(CensoredWeibull.dist(-3, 2.5, entry=2, weight=3), [4.0, 4.0]).eval(mode="FAST_COMPILE")
    assert value == pytest.approx(3 * (law.logpdf(4) - law.logsf(2)))

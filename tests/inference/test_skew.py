import numpy as np
import pymc as pm
import pytest
import scipy.special
import scipy.stats

from rekka.inference import nuts
from rekka.inference.log_density import LogDensity
from rekka.inference.methods import infer
from rekka.inference.mode import find_mode
from rekka.inference.options import Options
from rekka.inference.skew import Unskewed
from tests.oracles.gradients import numerical_gradient

SHAPE = 1.5


@pytest.fixture(scope="module")
def model():
    """The logarithm of a gamma variable, and a normal one that leans on it."""
    with pm.Model() as model:
        log_rate = pm.Flat("log_rate")
        pm.Potential("gamma", SHAPE * log_rate - pm.math.exp(log_rate))
        pm.Normal("other", 0.3 * log_rate)
    return model


def test_the_skew_is_taken_out_and_the_gradient_follows(model):
    target = LogDensity(model)
    mode = find_mode(target)
    unskewed = Unskewed(target, mode)
    before = nuts._misfit(target, mode, np.random.default_rng(0))
    assert nuts._misfit(unskewed, find_mode(unskewed), np.random.default_rng(0)) < before / 2
    point = np.array([0.7, -1.3])
    np.testing.assert_allclose(unskewed(point)[1], numerical_gradient(lambda y: unskewed(y)[0], point), rtol=1e-6)
    np.testing.assert_allclose(unskewed.at_each(np.array([point, point]))[1][1], unskewed(point)[1])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_the_draws_follow_the_exact_posterior_into_both_tails(model, seed):
    options = Options("nuts", seed, 5000, 4, 400, 0.8, progress=False, auto_warm_up=True)
    draws = infer(model, options)["posterior"].to_dataset()
    uniform = scipy.special.gammainc(SHAPE, np.exp(draws["log_rate"].values.ravel()))
    assert scipy.stats.kstest(uniform[::5], "uniform").pvalue > 1e-3
    np.testing.assert_allclose([(uniform < 0.01).mean(), (uniform > 0.99).mean()], 0.01, atol=0.004)
    assert float((draws["other"] - 0.3 * draws["log_rate"]).std()) == pytest.approx(1, abs=0.03)

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymc.logprob.utils import ParameterValueError

from rekka.kernels.lifetimes.accelerated import FAMILIES
from rekka.likelihoods import accelerated_logp
from tests.oracles import accelerated as oracle
from tests.oracles.gradients import numerical_gradient

# Lower, upper and entry: exact, working, between looks, before the first look, truncated, narrow, and far in the tails.
BOUNDS = np.array(
    [
        (2, 2, 0),
        (3, np.inf, 0),
        (1, 4, 0),
        (0, 2, 0),
        (3, 3, 1),
        (2, 5, 2),
        (6, np.inf, 5),
        (2, 2 + 1e-9, 0),
        (1e-3, 2e-3, 0),
        (40, 41, 39),
    ]
)
every_family = pytest.mark.parametrize("family", FAMILIES)


def compiled(family):
    point = pt.dvector()
    logp = accelerated_logp(family, point[0], point[1], *BOUNDS.T, never_fail=point[2])
    return pytensor.function([point], [logp, pytensor.grad(logp @ np.arange(1.0, 11), point)], "FAST_COMPILE")


@every_family
def test_it_matches_mpmath(family):
    function = compiled(family)

    @settings(max_examples=8)
    @given(st.floats(-1, 3), st.floats(0.3, 4), st.sampled_from([0, 0.3, 0.999]))
    def check(log_scale, shape, never_fail):
        expected = [oracle.accelerated_logp(family, log_scale, shape, *row, never_fail) for row in BOUNDS]
        np.testing.assert_allclose(function([log_scale, shape, never_fail])[0], expected, rtol=1e-6, atol=1e-12)

    check()


@every_family
@pytest.mark.parametrize("point", [(0.8, 0.6, 0.3), (2, 2.5, 0.02), (0, 0.08, 0.5)])
def test_the_gradient(family, point):
    function = compiled(family)
    expected = numerical_gradient(lambda x: function(x)[0] @ np.arange(1.0, 11), point, 1e-6)
    np.testing.assert_allclose(function(point)[1], expected, rtol=1e-5)


@pytest.mark.parametrize("arguments", [(0, -1, 1, 2), (0, 1, 3, 2), (0, 1, 1, 2, 1.5), (0, 1, 1, 2, 0, 1.0)])
def test_impossible_arguments_are_refused(arguments):
    with pytest.raises(ParameterValueError):
        accelerated_logp("gamma", *arguments).eval(mode="FAST_COMPILE")

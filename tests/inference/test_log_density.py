import numpy as np
import pymc as pm
import pytest
from pymc.logprob.utils import ParameterValueError

from rekka.inference.log_density import LogDensity


def target(offset):
    with pm.Model() as model:
        pm.Normal("y", 0, pm.math.exp(pm.Flat("log_sigma")) + offset, observed=1.0)
    return LogDensity(model)


def test_a_step_so_far_that_a_parameter_underflows_has_no_density():
    density = target(np.array(0.0))
    assert density(np.array([-800.0]))[0] == -np.inf
    assert density(np.zeros(1))[0] == pytest.approx(-0.5 - np.log(2 * np.pi) / 2)


def test_a_model_that_is_invalid_at_the_start_says_so():
    with pytest.raises(ParameterValueError, match="sigma > 0"):
        target(np.array(-2.0))

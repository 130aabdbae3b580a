"""A gamma or Weibull stay, approximated by a series of exponential phases (a Coxian distribution).

A stay begins in phase 0. From phase j it moves ``onward`` to phase j + 1, or it ends at the rate ``leaving``. The
logarithms of those rates are polynomials in the logarithm of the shape, whose coefficients scripts/fit_phases.py chose
to match the family. At a shape of 1 all phases end at the same rate, so the stay is exactly exponential. The mean is
exactly 1 at every shape.

Saved fits hold shapes, and not rates, so a change of the coefficients would change their forecasts.
"""

import functools
import json
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from rekka.support.hints import Tensor

PHASES = 10
SHAPES = {"gamma": (0.4, 10.0), "weibull": (0.5, 3.5)}  # The least and the most that each family can have.
DEGREE = 4


class PhaseRates(NamedTuple):
    """Each is shaped (..., phase)."""

    leaving: Tensor
    onward: Tensor  # 0 in the last phase.
    share: Tensor  # The expected share of a stay that is spent in each phase.


@functools.cache
def coefficients(family: str) -> np.ndarray:
    """Of the polynomials, shaped (leaving or onward, power, phase)."""
    return np.array(json.loads(resources.files("rekka").joinpath("data/phases.json").read_text("utf-8"))[family])


def phase_rates(shape: Tensor, table: Tensor, math: Any = np) -> PhaseRates:
    """For an array of shapes, and a ``table`` of `coefficients`. ``math`` is NumPy or ``pytensor.tensor``."""
    log_shape = math.log(shape)[..., None]
    powers = math.concatenate([log_shape**power for power in range(DEGREE + 1)], axis=-1)
    leaving = math.exp(log_shape * (powers @ table[0]))
    onward = math.exp(powers @ table[1]) * (np.arange(PHASES) < PHASES - 1)
    log_passing = math.log(onward[..., :-1] / (onward + leaving)[..., :-1])
    reached = math.exp(log_passing @ np.triu(np.ones((PHASES - 1, PHASES)), 1))
    time = reached / (onward + leaving)
    mean = time.sum(axis=-1, keepdims=True)
    return PhaseRates(leaving * mean, onward * mean, time / mean)

"""A PyMC model as a compiled function of one flat vector.

Data and shapes are inputs of the compiled function, not constants. One compilation therefore serves all
three methods and every later fit of the same kind of model, whatever its records or formula.
"""

import math
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numba import NumbaPerformanceWarning
from pymc.logprob.utils import ParameterValueError
from pytensor.tensor.random.basic import NormalRV

from rekka.inference.graphs import GRAPHS, naming_damaged_cache, uncompiled, with_gradients
from rekka.messages.phrases import Phrase
from rekka.support.hints import Tensor
from rekka.support.parallel import cores

_BLOCK = 20_000  # Elements of draws that are transformed at once.
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def is_standard_normal(model: pm.Model, variable: Tensor) -> bool:
    if type(variable.owner.op) is not NormalRV or model.rvs_to_transforms[variable] is not None:
        return False
    mean, sd = (
        pt.get_underlying_scalar_constant_value(x, raise_not_constant=False)
        for x in variable.owner.op.dist_params(variable.owner)
    )
    return bool(mean == 0 and sd == 1)


class LogDensity:
    """The log-density of ``model`` over its free variables, unconstrained and laid end to end.

    Each free variable must be a scalar, or a vector with a named dimension, and 0 must be a sane value. Those
    whose names end in ``_latent`` come after the first ``parameters`` elements; their posterior must be near standard
    normal. Standard normal priors, and the laying end to end, are left to NumPy, so that they need no compiling.
    """

    def __init__(self, model: pm.Model) -> None:
        self.model = model
        self.labels: list[str] = []
        self.parameters = 0
        self._places: list[Any] = []  # The index of each free variable. That of a scalar gives an array, not a number.
        free = sorted(model.free_RVs, key=lambda rv: rv.name.endswith("_latent"))
        self._values = [model.rvs_to_values[rv] for rv in free]
        for rv in free:
            start = len(self.labels)
            dims = self._dims(rv)
            labels = model.coords[dims[0]] if dims else [rv.name.removesuffix("_standardised")]
            self.labels += [label if isinstance(label, Phrase) else str(label) for label in labels]
            self._places.append(np.s_[..., start : len(self.labels)] if dims else np.s_[..., start])
            if not rv.name.endswith("_latent"):
                self.parameters = len(self.labels)
        self.size = len(self.labels)
        compiled_priors = [rv for rv in model.free_RVs if not is_standard_normal(model, rv)]
        self._is_standard = np.zeros(self.size)
        for rv, place in zip(free, self._places, strict=True):
            self._is_standard[place] = rv not in compiled_priors
        self._constant = -_LOG_ROOT_TWO_PI * self._is_standard.sum()
        with GRAPHS, naming_damaged_cache(), warnings.catch_warnings():
            # Both come from PyTensor 2. Only its C code would use a BLAS, and a user can do nothing about the layouts.
            warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
            warnings.filterwarnings("ignore", category=NumbaPerformanceWarning)
            prior_weight = pt.dscalar("prior_weight")
            density = self._density([*compiled_priors, *model.potentials], prior_weight)
            self._function, self._data = with_gradients(density, self._values, [prior_weight])
            self._evaluate(np.zeros(self.size), 1.0)  # Numba compiles at the first call.

    def _density(self, priors: list[Tensor], prior_weight: Tensor) -> Tensor:
        model = self.model
        terms = [prior_weight * term.sum() for term in model.logp(priors, sum=False)] if priors else []
        for rv in model.observed_RVs:  # `model.logp` would take three times as long.
            parameters = model.replace_rvs_by_values(rv.owner.inputs)
            given = rv.owner.clone_with_new_inputs(parameters, strict=False).outputs[rv.index]
            terms.append(pm.logp(given, model.rvs_to_values[rv], warn_rvs=False).sum())
        return pt.add(0, *terms)

    def _dims(self, variable: Tensor) -> tuple[str, ...]:
        return tuple(self.model.named_vars_to_dims.get(variable.name, ()))

    def _evaluate(self, point: np.ndarray, prior_weight: float) -> tuple[float, np.ndarray]:
        value, *slopes = self._function(*[point[place] for place in self._places], np.array(prior_weight), *self._data)
        gradient = self._is_standard * point
        gradient *= -prior_weight
        # NumPy's `dot` would hand the GIL to another chain, and then wait for it.
        prior = np.add.reduce(gradient * point) / 2 + prior_weight * self._constant
        for place, slope in zip(self._places, slopes, strict=True):
            gradient[place] += slope
        return float(value) + prior, gradient

    def __call__(self, point: np.ndarray, prior_weight: float = 1.0) -> tuple[float, np.ndarray]:
        """The log-density and its gradient. With ``prior_weight`` 0 they are the likelihood's."""
        try:
            return self._evaluate(point, prior_weight)
        except (ParameterValueError, ZeroDivisionError):  # A long step took a positive parameter to 0. It is rejected.
            return -np.inf, np.full(self.size, np.nan)

    def at_each(self, points: np.ndarray, prior_weight: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """The log-densities and gradients at many points, on all cores if each takes long enough to gain by it."""
        began = time.perf_counter()
        results = [self(points[0], prior_weight)]
        with ThreadPoolExecutor(cores()) as pool:
            each: Any = pool.map if time.perf_counter() - began > 5e-4 else map
            results += each(lambda point: self(point, prior_weight), points[1:])
        return np.array([value for value, _ in results]), np.array([gradient for _, gradient in results])

    @cached_property
    def _variables_at(self) -> Any:
        with GRAPHS:
            variables = self.model.replace_rvs_by_values([*self.model.deterministics, *self.model.free_RVs])
            return uncompiled(variables, self._values)

    def named(self, points: np.ndarray) -> xr.Dataset:
        """The model's free and deterministic variables at ``points``, shaped (chain, draw, size)."""
        variables = [*self.model.deterministics, *self.model.free_RVs]
        chains, draws, _ = points.shape
        flat = points.reshape(chains * draws, self.size)
        step = max(_BLOCK // self.size, 10)
        blocks = [
            self._variables_at(*(flat[start : start + step][place] for place in self._places))
            for start in range(0, len(flat), step)
        ]
        values = [  # A variable that depends on data alone comes back without the dimension of draws.
            np.concatenate(parts) if parts[0].ndim > x.ndim else np.repeat(parts[0][None], len(flat), axis=0)
            for x, *parts in zip(variables, *blocks, strict=True)
        ]
        named = xr.Dataset(
            {
                x.name: (("chain", "draw", *self._dims(x)), value.reshape(chains, draws, *value.shape[1:]))
                for x, value in zip(variables, values, strict=True)
            }
        )
        coords = {str(dim): list(self.model.coords[dim]) for dim in named.dims if dim in self.model.coords}
        return named.assign_coords({"chain": np.arange(chains), "draw": np.arange(draws)} | coords)

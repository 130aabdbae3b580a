"""A normal summary of one posterior, carried over to be the prior of another PyMC model."""

import itertools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from rekka.inference.summary import element_label
from rekka.messages.errors import DataError
from rekka.messages.wording import listing
from rekka.support.hints import Tensor

if TYPE_CHECKING:
    import pymc as pm

_STEP = 1e-4  # For differences.
_MOST_STEPS = 100
_NEGLIGIBLE = 1e-6  # Of the greatest singular value.


@np.errstate(all="ignore")
def _unbounded(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The logit between two bounds, the logarithm above one, and otherwise the values. ``bounds`` is (value, 2)."""
    low, high = bounds.T
    above = np.where(np.isfinite(low), np.log(np.maximum(values - low, 1e-300)), values)
    return above - np.where(np.isfinite(high), np.log(np.maximum(high - values, 1e-16)), 0)


class Summary(NamedTuple):
    """The mean and covariance of some parameters, once they are `_unbounded`. A bound that is lacking is None."""

    labels: list[str]
    bounds: list[list[float | None]]
    mean: list[float]
    covariance: list[list[float]]

    @classmethod
    def of(cls, labels: Sequence[str], draws: np.ndarray, bounds: np.ndarray) -> Self:
        """Of the parameters that vary. ``draws`` is (parameter, draw)."""
        varies = np.ptp(draws, axis=1) > 1e-12
        values = _unbounded(draws[varies].T, bounds[varies])
        return cls(
            labels=np.array(labels)[varies].tolist(),
            bounds=np.where(np.isfinite(bounds), bounds, None)[varies].tolist(),  # type: ignore[call-overload]
            mean=values.mean(axis=0).tolist(),
            covariance=np.atleast_2d(np.cov(values.T)).tolist() if varies.any() else [],
        )


def _labels(model: "pm.Model", variable: Tensor) -> list[str]:
    dims = model.named_vars_to_dims.get(variable.name, ())
    return [element_label(variable.name, each) for each in itertools.product(*(model.coords[dim] for dim in dims))]


def _own_prior(model: "pm.Model", variable: Tensor) -> np.ndarray:
    """The mean and the standard deviation of each element of a free variable, unconstrained."""
    import pymc as pm

    from rekka.inference.log_density import is_standard_normal

    size = len(_labels(model, variable))
    if is_standard_normal(model, variable):
        return np.array([np.zeros(size), np.ones(size)])
    transform = model.rvs_to_transforms[variable]
    free = variable if transform is None else transform.forward(variable, *variable.owner.inputs)
    draws = pm.draw(free, 2000, random_seed=0, mode="FAST_COMPILE").reshape(2000, size)
    return np.array([draws.mean(axis=0), draws.std(axis=0)])


def _solved(gaps: Callable[[np.ndarray], np.ndarray], size: int) -> tuple[np.ndarray, np.ndarray]:
    """The point near 0 at which ``gaps`` are least, by Gauss and Newton's method; and their Jacobian there."""
    point = np.zeros(size)
    shifts = _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    for _ in range(_MOST_STEPS):
        here, above, below = np.split(gaps(point + shifts), [1, 1 + size])
        jacobian = (above - below).T / (2 * _STEP)
        gap = np.where(jacobian.any(axis=1), here[0], 0)
        step = -np.linalg.pinv(jacobian, _NEGLIGIBLE) @ gap
        if np.abs(jacobian @ step).max() < 1e-3:
            break
        point += step / max(np.abs(step).max(), 1)
    return point, jacobian


def carried(model: "pm.Model", summary: Summary, essential: str) -> "pm.Model":
    """The model in which its parameters follow the summary. It must have all of the variable ``essential``."""
    import pymc as pm
    from pytensor.graph.traversal import ancestors

    from rekka.inference.graphs import uncompiled

    names = {label.partition("[")[0] for label in summary.labels}
    parameters = [variable for variable in model.deterministics if variable.name in names]
    labels = [label for variable in parameters for label in _labels(model, variable)]
    if lacking := [x for x in summary.labels if x.partition("[")[0] == essential and x not in labels]:
        raise DataError(
            f"The earlier fit has {listing(lacking, 3, quote=True)}, which this model lacks. They need the same "
            "formula, and records of the same kind and scale."
        )
    shared = [k for k, label in enumerate(summary.labels) if label in labels]
    places = [labels.index(summary.labels[k]) for k in shared]
    bounds = np.array(summary.bounds, float)[shared]
    covariance = np.array(summary.covariance)[np.ix_(shared, shared)]
    deviation = np.sqrt(np.diag(covariance))

    free = [rv for rv in model.free_RVs if rv in set(ancestors(parameters))]
    own_priors = [_own_prior(model, rv) for rv in free]
    mean, sd = np.hstack(own_priors)
    edges = np.cumsum([0, *(each.shape[1] for each in own_priors)])
    parts = [
        np.s_[..., start:end] if rv.ndim else np.s_[..., start]
        for rv, start, end in zip(free, edges, edges[1:], strict=False)
    ]
    evaluate = uncompiled(model.replace_rvs_by_values(parameters), [model.rvs_to_values[rv] for rv in free])

    def gaps(points: np.ndarray) -> np.ndarray:
        """In the earlier fit's standard deviations, at points that are standard under the model's own prior."""
        values = evaluate(*((mean + sd * points)[part] for part in parts))
        by_point = (
            np.broadcast_to(value, (len(points), *value.shape[value.ndim - variable.ndim :])).reshape(len(points), -1)
            for value, variable in zip(values, parameters, strict=True)
        )
        return (_unbounded(np.hstack(list(by_point))[:, places], bounds) - np.array(summary.mean)[shared]) / deviation

    point, jacobian = _solved(gaps, len(mean))
    inverse = np.linalg.pinv(jacobian, _NEGLIGIBLE)
    untouched = np.eye(len(point)) - inverse @ jacobian
    variances, axes = np.linalg.eigh(inverse @ (covariance / np.outer(deviation, deviation)) @ inverse.T + untouched)
    with model:
        model.add_coord("earlier_axis", range(len(point)))
        root = pm.Data("earlier_root", sd[:, None] * axes * np.sqrt(variances.clip(0)))
        values = pm.Data("earlier_mean", mean + sd * point) + root @ pm.Normal("earlier", dims="earlier_axis")
    replacements = {}
    for rv, part in zip(free, parts, strict=True):
        transform = model.rvs_to_transforms[rv]
        replacements[rv] = values[part] if transform is None else transform.backward(values[part], *rv.owner.inputs)
    return pm.do(model, replacements)

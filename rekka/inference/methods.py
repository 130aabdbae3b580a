"""The three ways to fit a PyMC model: NUTS, the Laplace approximation and maximum likelihood."""

from collections.abc import Callable, Collection

import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from rekka.inference.importance import pareto_k_limit, smoothed_weights
from rekka.inference.log_density import LogDensity
from rekka.inference.mode import LEAST_CURVATURE, Mode, find_mode
from rekka.inference.nuts import nuts
from rekka.inference.options import Options, Result
from rekka.inference.quantities import keep_phrases
from rekka.messages.errors import DataError, NoEstimateError
from rekka.messages.progress import waiting
from rekka.messages.wording import listing

_TRACE_OF_PRIOR = 1e-7  # Too little to move an estimate, but it stops one that would run off to an end of its range.


@waiting("Drawing from the Laplace approximation, and checking it")
def _laplace(log_density: LogDensity, mode: Mode, options: Options, rng: np.random.Generator) -> Result:
    """Draw from the normal approximation, and resample by importance weights if they can be trusted."""
    count = options.chains * options.draws
    z = rng.standard_normal((count, log_density.size))
    parameters, latent = np.hsplit(z, [log_density.parameters])
    points = mode.point + np.hstack([parameters @ mode.root(LEAST_CURVATURE).T, latent])
    weights, pareto_k = smoothed_weights(log_density.at_each(points)[0] + (z**2).sum(axis=1) / 2)
    if pareto_k <= pareto_k_limit(count):
        chosen = np.searchsorted(np.cumsum(weights), (rng.random() + np.arange(count)) / count)
        points = points[rng.permutation(np.minimum(chosen, count - 1))]
    attrs = {"pareto_k": pareto_k, "proposals": count, "importance_ess": float(1 / (weights @ weights))}
    return Result(points.reshape(options.chains, options.draws, -1), {}, attrs)


def _mle(log_density: LogDensity, mode: Mode, may_be_flat: Callable[[str], bool]) -> Result:
    """The maximum as a single draw, with standard errors by the delta method."""
    flat = [log_density.labels[k] for k in mode.flat_parameters()]
    if not (all(map(may_be_flat, flat)) and mode.converged):
        names = listing((label for label in flat if not may_be_flat(label)), quote=True) or "the parameters"
        raise NoEstimateError(
            f"There is no finite estimate of {names}: the likelihood is flat there, or rises without end. "
            "The default method, 'nuts', fits such records and says what rests on the prior."
        )
    step = 1e-4

    def spread(directions: np.ndarray) -> xr.Dataset:
        moved = log_density.named(mode.point + step * np.stack([directions, -directions]))
        return ((moved.diff("chain") / (2 * step)) ** 2).sum(["chain", "draw"]) ** 0.5

    errors = spread(mode.root())
    if flat:  # What moves mainly where the likelihood is flat has no standard error.
        errors = errors.where(spread(mode.flat_directions()) <= 0.7 * errors)
    return Result(
        mode.point[None, None], {"standard_errors": errors}, {"flat": listing(flat, quote=True)} if flat else {}
    )


def infer(
    model: pm.Model,
    options: Options,
    held: Collection[str] = (),
    may_be_flat: Callable[[str], bool] = lambda label: False,
) -> xr.DataTree:
    """Fit ``model``. The root's attributes say how, and hold the log-likelihood at the mean point.

    The parameters in ``held`` stay at 0 in the search for the mode. Maximum likelihood is refused if it does not
    settle a parameter, unless that one ``may_be_flat``.
    """
    if options.method == "nuts":
        import nutpie  # noqa: F401  Now, while another core may be compiling the kernels.
    with waiting("Compiling the model, which takes longest the first time"):
        log_density = LogDensity(model)
    prior_weight = _TRACE_OF_PRIOR * any(map(may_be_flat, log_density.labels)) if options.method == "mle" else 1.0
    with threadpool_limits(1):  # Threads of the linear algebra would fight the chains for the cores.
        with waiting("Searching for the best fit"):
            mode = find_mode(log_density, prior_weight, np.isin(log_density.labels, list(held)))
        if not np.isfinite(mode.value):
            raise DataError("The records are impossible under this model: their likelihood is 0.")
        if options.method == "mle":
            points, groups, attrs = _mle(log_density, mode, may_be_flat)
        else:
            method = nuts if options.method == "nuts" else _laplace
            points, groups, attrs = method(log_density, mode, options, np.random.default_rng(options.seed))
    with waiting("Collecting the draws"):
        tree = xr.DataTree.from_dict({"posterior": log_density.named(points), **groups})
    log_likelihood = log_density(points.mean(axis=(0, 1)), 0.0)[0]
    tree.attrs = {"method": options.method, "seed": str(options.seed), "parameters": log_density.parameters}
    tree.attrs |= {"log_likelihood": log_likelihood, **attrs}
    if flat := attrs.get("flat", ""):
        tree.attrs["flat"] = str(flat)  # netCDF takes no subclass.
    keep_phrases(tree, [*log_density.labels, flat])
    return tree

"""The three ways to fit a PyMC model: NUTS, the Laplace approximation and maximum likelihood."""

import ctypes
import functools
import threading
import time
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from rekka.errors import DataError, NoEstimateError, listing
from rekka.inference.importance import pareto_k_limit, smoothed_weights
from rekka.inference.mode import Mode, find_mode
from rekka.inference.options import Options
from rekka.inference.target import Target
from rekka.parallel import cores


class Result(NamedTuple):
    points: np.ndarray  # (chain, draw, element of the target)
    groups: dict[str, xr.Dataset]  # Other groups of the DataTree.
    attrs: dict[str, Any]


_STATISTICS = {  # From nutpie's names to ArviZ's.
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}

# Bounds on `_misfit`.
_NEAR_NORMAL = 0.2
_ROUGHLY_NORMAL = 0.6
_LEAST_CURVATURE = 0.1  # The priors alone have about 1, so less means that the search stopped short of a mode.
_TRACE_OF_PRIOR = 1e-7  # Too little to move an estimate, but it stops one that would run off to an end of its range.
_thread = threading.local()


def _keep_thread_state() -> None:
    """Let a thread that Python did not start keep its interpreter state from one callback to the next.

    Otherwise each gradient maps and unmaps a frame stack, which stalls the other chains for longer than a small
    model's gradient takes. The state is never freed; it is a few kilobytes for each thread of a fit.
    """
    if not hasattr(_thread, "kept"):
        _thread.kept = ctypes.pythonapi.PyGILState_Ensure()


def _misfit(target: Target, mode: Mode, rng: np.random.Generator) -> float:
    """How far the gradient is from the normal approximation's, in the worst direction, as a share of its usual size."""
    z = 1.5 * rng.standard_normal((64, target.size))
    root = mode.root()
    error = target.at_each(mode.point + z @ root)[1] @ root + z
    return float(np.linalg.norm(error, 2) / 12) if np.isfinite(error).all() else np.inf


def _quick_settings(target: Target, mode: Mode, rng: np.random.Generator) -> dict[str, Any] | None:
    """nutpie's warm-up and step for a posterior close to normal, whose mass matrix is known already; or else None.

    In up to 24 dimensions its best step is known too: near 1, where three steps make half a turn, so that the U-turn
    check would only waste a further doubling. These choices affect speed alone.
    """
    if not (mode.converged and (misfit := _misfit(target, mode, rng)) < _ROUGHLY_NORMAL):
        return None
    if misfit > _NEAR_NORMAL or target.size > 24:
        return {"tune": 100, "target_accept": 0.8}
    return {"tune": 50, "target_accept": 0.8, "maxdepth": 2, "step_size_adapt_method": "1.0"}


def _start(size: int, seed: int) -> np.ndarray:
    """More spread out than the posterior, so that R-hat can tell if chains do not meet.

    No element is near 0, since nutpie takes its first mass matrix from the gradient there.
    """
    rng = np.random.default_rng(seed)
    return rng.choice([-1, 1], size) * rng.uniform(1, 2.5, size)


def _run(model: Any, options: Options, settings: dict[str, Any], rng: np.random.Generator) -> Any:
    import nutpie

    sampler = nutpie.sample(
        model,
        draws=options.draws,
        chains=options.chains,
        cores=min(cores(), options.chains),
        seed=int(rng.integers(2**63)),
        progress_bar=options.progress,
        save_warmup=False,
        blocking=False,  # A blocking call answers an interrupt with ragged chains.
        **settings,
    )
    try:
        return sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise


def _nuts(target: Target, mode: Mode, options: Options, rng: np.random.Generator) -> Result:
    """Sample in coordinates where the normal approximation is standard, which acts as a dense mass matrix."""
    from nutpie.compiled_pyfunc import from_pyfunc

    root = mode.root(_LEAST_CURVATURE)
    parameters = target.parameters

    def turned(z: np.ndarray) -> np.ndarray:
        return (
            z @ root
            if parameters == target.size
            else np.concatenate([z[..., :parameters] @ root, z[..., parameters:]], axis=-1)
        )

    def density(z: np.ndarray) -> tuple[float, np.ndarray]:
        _keep_thread_state()
        value, gradient = target(mode.point + turned(z))
        return value, turned(gradient)

    model = from_pyfunc(
        target.size,
        lambda: density,
        lambda *_: lambda z: {"z": z},
        [np.dtype(float)],
        [(target.size,)],
        ["z"],
        make_initial_point_fn=functools.partial(_start, target.size),
    )
    began = time.perf_counter()
    settings = _quick_settings(target, mode, rng) if options.auto_warm_up else None
    trace: Any = _run(model, options, settings, rng) if settings else None
    if not settings or not _moved_freely(trace["sample_stats"]):
        settings = {"tune": options.tune, "target_accept": options.target_accept}
        trace = _run(model, options, settings, rng)
    attrs = {"sampling_time": time.perf_counter() - began} | {k: settings[k] for k in ("tune", "target_accept")}
    stats = xr.Dataset({new: trace["sample_stats"][old] for old, new in _STATISTICS.items()})
    if "maxdepth" in settings:  # That depth is meant, so ArviZ should not warn of it.
        stats = stats.drop_vars("reached_max_treedepth")
    return Result(mode.point + turned(trace["posterior"]["z"].values), {"sample_stats": stats}, attrs)


def _moved_freely(stats: Any) -> bool:
    """False if the posterior was less normal than it looked, so that the full warm-up is needed after all."""
    return bool(stats["mean_tree_accept"].mean("draw").min() > 0.45 and not stats["diverging"].any())


def _laplace(target: Target, mode: Mode, options: Options, rng: np.random.Generator) -> Result:
    """Draw from the normal approximation, and resample by importance weights if they can be trusted."""
    count = options.chains * options.draws
    z = rng.standard_normal((count, target.size))
    points = mode.point + z @ mode.root(_LEAST_CURVATURE).T
    weights, pareto_k = smoothed_weights(target.at_each(points)[0] + (z**2).sum(axis=1) / 2)
    if pareto_k <= pareto_k_limit(count):
        chosen = np.searchsorted(np.cumsum(weights), (rng.random() + np.arange(count)) / count)
        points = points[rng.permutation(np.minimum(chosen, count - 1))]
    attrs = {"pareto_k": pareto_k, "proposals": count, "importance_ess": float(1 / (weights @ weights))}
    return Result(points.reshape(options.chains, options.draws, -1), {}, attrs)


def _mle(target: Target, mode: Mode, may_be_flat: Callable[[str], bool]) -> Result:
    """The maximum as a single draw, with standard errors by the delta method."""
    flat = [target.labels[k] for k in mode.flat_parameters()]
    if not (all(map(may_be_flat, flat)) and mode.converged):
        names = listing((label for label in flat if not may_be_flat(label)), quote=True) or "the parameters"
        raise NoEstimateError(
            f"There is no finite estimate of {names}: the likelihood is flat there, or rises without end. "
            "The default method, 'nuts', fits such records and says what rests on the prior."
        )
    step = 1e-4

    def spread(directions: np.ndarray) -> xr.Dataset:
        moved = target.named(mode.point + step * np.stack([directions, -directions]))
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
    target = Target(model)
    prior_weight = _TRACE_OF_PRIOR * any(map(may_be_flat, target.labels)) if options.method == "mle" else 1.0
    with threadpool_limits(1):  # Threads of the linear algebra would fight the chains for the cores.
        mode = find_mode(
            lambda point: target(point, prior_weight),
            target.size,
            target.parameters,
            np.isin(target.labels, list(held)),
        )
        if not np.isfinite(mode.value):
            raise DataError("The records are impossible under this model: their likelihood is 0.")
        if options.method == "mle":
            points, groups, attrs = _mle(target, mode, may_be_flat)
        else:
            method = _nuts if options.method == "nuts" else _laplace
            points, groups, attrs = method(target, mode, options, np.random.default_rng(options.seed))
    tree = xr.DataTree.from_dict({"posterior": target.named(points), **groups})
    log_likelihood = target(points.mean(axis=(0, 1)), 0.0)[0]
    tree.attrs = {"method": options.method, "seed": str(options.seed), "parameters": target.parameters}
    tree.attrs |= {"log_likelihood": log_likelihood, **attrs}
    return tree

"""NUTS by nutpie, in coordinates that the mode and its curvature have made nearly standard normal."""

import ctypes
import functools
import threading
import time
from typing import Any

import numpy as np
import xarray as xr

from rekka.inference.log_density import LogDensity
from rekka.inference.mode import LEAST_CURVATURE, Density, Mode, find_mode
from rekka.inference.options import Options, Result
from rekka.inference.skew import Unskewed
from rekka.messages.progress import waiting
from rekka.support.parallel import cores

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
_NEAR_NORMAL = 0.5
_SKEWED = 1.0  # Nearer than this, a small model loses more by taking the skew out than it gains.
_ROUGHLY_NORMAL = 2.0  # One far point can double a misfit, and the short warm-up seldom fails below this.
_thread = threading.local()


def _keep_thread_state() -> None:
    """Let a thread that Python did not start keep its interpreter state from one callback to the next.

    Otherwise each gradient maps and unmaps a frame stack, which stalls the other chains for longer than a small
    model's gradient takes. The state is never freed; it is a few kilobytes for each thread of a fit.
    """
    if not hasattr(_thread, "kept"):
        _thread.kept = ctypes.pythonapi.PyGILState_Ensure()


def _misfit(log_density: Density, mode: Mode, rng: np.random.Generator) -> float:
    """How far the gradient is from the normal approximation's, in the worst direction, as a share of its usual size."""
    if not mode.converged:
        return np.inf
    z = 1.5 * rng.standard_normal((64, log_density.size))
    root = mode.root()
    error = log_density.at_each(mode.point + z @ root, 1.0)[1] @ root + z
    return float(np.linalg.norm(error, 2) / 12) if np.isfinite(error).all() else np.inf


def _quick_settings(misfit: float, size: int) -> dict[str, Any] | None:
    """nutpie's warm-up and step for a posterior close to normal, whose mass matrix is known already; or else None.

    In up to 24 dimensions its best step is known too: near 1, where three steps make half a turn, so that the U-turn
    check would only waste a further doubling. These choices affect speed alone.
    """
    if not misfit < _ROUGHLY_NORMAL:
        return None
    if misfit > _NEAR_NORMAL or size > 24:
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


def nuts(log_density: LogDensity, mode: Mode, options: Options, rng: np.random.Generator) -> Result:
    """Sample the density, or the same without its skew if that is nearer to normal."""
    with waiting("Preparing the sampler"):
        misfit = other_misfit = _misfit(log_density, mode, rng)
        if mode.converged and misfit > _SKEWED:
            unskewed = Unskewed(log_density, mode)
            other_mode = find_mode(unskewed)
            other_misfit = _misfit(unskewed, other_mode, rng)
    if other_misfit < misfit:
        result = _sample(unskewed, other_mode, other_misfit, options, rng)
        return result._replace(points=unskewed.original(result.points))
    return _sample(log_density, mode, misfit, options, rng)


def _sample(log_density: Density, mode: Mode, misfit: float, options: Options, rng: np.random.Generator) -> Result:
    """Sample in coordinates where the normal approximation is standard, which acts as a dense mass matrix."""
    from nutpie.compiled_pyfunc import from_pyfunc

    root = mode.root(LEAST_CURVATURE)
    parameters = log_density.parameters

    def turned(z: np.ndarray) -> np.ndarray:
        return (
            z @ root
            if parameters == log_density.size
            else np.concatenate([z[..., :parameters] @ root, z[..., parameters:]], axis=-1)
        )

    def density(z: np.ndarray) -> tuple[float, np.ndarray]:
        _keep_thread_state()
        value, gradient = log_density(mode.point + turned(z), 1.0)
        return value, turned(gradient)

    model = from_pyfunc(
        log_density.size,
        lambda: density,
        lambda *_: lambda z: {"z": z},
        [np.dtype(float)],
        [(log_density.size,)],
        ["z"],
        make_initial_point_fn=functools.partial(_start, log_density.size),
    )
    began = time.perf_counter()
    settings = _quick_settings(misfit, log_density.size) if options.auto_warm_up else None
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

"""The age at one of an asset's repeated failures, given how many it had while it was watched."""

import pymc as pm
import pytensor.tensor as pt

from rekka.support.hints import Tensor


def share_since(entry_share: Tensor, shape: Tensor) -> Tensor:
    """``1 - entry_share^shape``: the share of an asset's expected failures since new that fall after its entry."""
    is_new = pt.eq(entry_share, 0)
    return pt.switch(is_new, 1.0, -pt.expm1(shape * pt.log(pt.switch(is_new, 0.5, entry_share))))


def _logp(age: Tensor, shape: Tensor, entry: Tensor, exit_age: Tensor) -> Tensor:
    return pt.log(shape / age) + shape * pt.log(age / exit_age) - pt.log(share_since(entry / exit_age, shape))


def _draw(shape: Tensor, entry: Tensor, exit_age: Tensor, size: Tensor) -> Tensor:
    uniform = pm.Uniform.dist(pt.zeros_like(entry), 1, size=size)
    return exit_age * (1 - uniform * share_since(entry / exit_age, shape)) ** (1 / shape)


def failure_ages(name: str, shape: Tensor, entry: Tensor, exit_age: Tensor, *, observed: Tensor) -> Tensor:
    """Add ages to the current PyMC model, whose density from ``entry`` to ``exit_age`` goes as ``age^(shape - 1)``."""
    return pm.CustomDist(name, shape, entry, exit_age, logp=_logp, dist=_draw, observed=observed)

"""Counts that are Poisson, with a mean that may be multiplied by a gamma variable."""

import pymc as pm
import pytensor.tensor as pt

from rekka.support.hints import Tensor


def _poisson_logp(value: Tensor, mean: Tensor, weight: Tensor) -> Tensor:
    return weight * pm.logp(pm.Poisson.dist(mean), value)


def _poisson_draw(mean: Tensor, weight: Tensor, size: Tensor) -> Tensor:
    return pm.Poisson.dist(mean, size=size)


def _fresh_epsilon_logp(value: Tensor, mean: Tensor, weight: Tensor, phi: Tensor) -> Tensor:
    return weight * pm.logp(pm.NegativeBinomial.dist(mu=mean, alpha=phi), value)


def _fresh_epsilon_draw(mean: Tensor, weight: Tensor, phi: Tensor, size: Tensor) -> Tensor:
    return pm.Poisson.dist(mean * pm.Gamma.dist(phi, phi, size=mean.shape), size=size)


def _lasting_epsilon_logp(value: Tensor, mean: Tensor, weight: Tensor, phi: Tensor, group: Tensor) -> Tensor:
    """A group's epsilon changes only the distribution of its total. Each of its rows takes a share of that change."""

    def group_total(values: Tensor) -> Tensor:
        return pt.zeros_like(weight)[group].inc(values)[group]

    total = group_total(weight * value)
    expected = group_total(weight * mean)
    with_epsilon = pm.logp(pm.NegativeBinomial.dist(mu=expected, alpha=phi), total)
    without_epsilon = pm.logp(pm.Poisson.dist(expected), total)
    return _poisson_logp(value, mean, weight) + (with_epsilon - without_epsilon) / group_total(pt.ones_like(weight))


def _lasting_epsilon_draw(mean: Tensor, weight: Tensor, phi: Tensor, group: Tensor, size: Tensor) -> Tensor:
    return pm.Poisson.dist(mean * pm.Gamma.dist(phi, phi, size=mean.shape)[group], size=size)


def poisson_counts(name: str, mean: Tensor, *, weight: Tensor, observed: Tensor) -> Tensor:
    """Add Poisson counts to the current PyMC model. A row stands for ``weight`` equal ones."""
    return pm.CustomDist(name, mean, weight, logp=_poisson_logp, dist=_poisson_draw, observed=observed)


def poisson_gamma_counts(
    name: str, mean: Tensor, phi: Tensor, *, group: Tensor | None, weight: Tensor, observed: Tensor
) -> Tensor:
    """`poisson_counts` with the mean times ``epsilon ~ Gamma(phi, phi)``, which is integrated out.

    Rows with one ``group``, counted from 0, share their epsilon. Without groups, each count has its own.
    """
    if group is None:
        return pm.CustomDist(
            name, mean, weight, phi, logp=_fresh_epsilon_logp, dist=_fresh_epsilon_draw, observed=observed
        )
    return pm.CustomDist(
        name, mean, weight, phi, group, logp=_lasting_epsilon_logp, dist=_lasting_epsilon_draw, observed=observed
    )

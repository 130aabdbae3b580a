"""Each group's likelihood with its epsilons integrated out, for comparing models."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.special
import scipy.stats.qmc

from rekka.kernels.copulas.conditional import log_mean_density
from rekka.kernels.copulas.gamma import gamma_logits
from rekka.kernels.ratings.mixed import EXPOSURE, FIRST_NODE, SPACING
from rekka.models.base.copula import Copula
from rekka.models.ratings.defects.pairs import DefectPairs
from rekka.models.ratings.parts.gamma_groups import EpsilonIntegral

_MOST_PARTS = 16
_GAMMA_NODES = 48  # For a cell without a step down, whose epsilon is gamma.


class _Nodes(NamedTuple):
    """A discrete posterior of each group's epsilon for one defect, ignoring the others. Both are (group, node)."""

    logit: np.ndarray  # Of the prior's distribution function.
    weight: np.ndarray


@functools.cache
def _sobol_points(dimensions: int) -> np.ndarray:
    return scipy.stats.qmc.Sobol(dimensions, rng=0).random(4096)


def _refined(values: np.ndarray, count: np.ndarray, parts: int) -> np.ndarray:
    """The first ``count`` of each row, with each step cut into ``parts`` along parabolas. The rest is -inf."""
    place = np.arange((values.shape[1] - 1) * parts + 1) / parts
    middle = np.clip(np.round(place).astype(int), 1, count - 2)
    left, centre, right = (np.take_along_axis(values, middle + k, axis=1) for k in (-1, 0, 1))
    step = place - middle
    on_parabola = centre + step * (right - left) / 2 + step**2 * (left + right - 2 * centre) / 2
    return np.where(place <= count - 1, on_parabola, -np.inf)


def _posterior_nodes(integral: EpsilonIntegral, groups: np.ndarray, phi: float, parts: int) -> _Nodes:
    grid = integral.grid[groups]
    count = integral.node_count[groups, None]
    node = np.arange(max(count.max(), _GAMMA_NODES))
    reach = np.sqrt(24 / phi)
    log_gamma = np.linspace(-(reach + 10 / phi), np.log1p(reach + 12 / phi), len(node))
    tabulated = integral.log_integrand[np.where(node < count, integral.node_start[groups, None] + node, 0)]
    log_epsilon = np.where(
        count > 0, grid[:, [FIRST_NODE]] + node * grid[:, [SPACING]], log_gamma - np.log1p(grid[:, [EXPOSURE]] / phi)
    )
    log_density = np.where(
        count > 0, np.where(node < count, tabulated, -np.inf), phi * (log_gamma - np.expm1(log_gamma))
    )
    if parts > 1:
        log_epsilon, log_density = (
            _refined(x, np.where(count > 0, count, len(node)), parts) for x in (log_epsilon, log_density)
        )
    weight = scipy.special.softmax(log_density, axis=1)
    matters = weight > 1e-12
    logit = np.zeros(log_epsilon.shape)
    logit[matters] = gamma_logits(log_epsilon[matters][:, None], [phi])[0][:, 0]
    return _Nodes(logit, weight * matters)


def _by_cell(tables: Sequence[np.ndarray], present: np.ndarray) -> np.ndarray:
    """Each defect's (group, node) table as one (cell, node) table."""
    width = max(table.shape[1] for table in tables)
    return np.stack([np.pad(table, ((0, 0), (0, width - table.shape[1]))) for table in tables], axis=1)[present]


def marginal_log_likelihood(
    defects: DefectPairs, betas: Sequence[np.ndarray], phis: np.ndarray, dependence: float, copula: Copula
) -> np.ndarray:
    """For one draw: the defects' separate likelihoods, times the copula's mean density over their posteriors."""
    shared = np.flatnonzero(defects.present.sum(axis=1) > 1)  # The groups that have more than one defect.
    total = np.zeros(len(defects.groups))
    parts = int(np.clip(copula.narrowness(dependence), 1, _MOST_PARTS))  # The grid must resolve the copula's ridge.
    nodes = []
    for pairs, beta, phi in zip(defects.pairs, betas, phis, strict=True):
        integral = EpsilonIntegral.of(pairs, len(defects.groups), beta, phi)
        total += integral.log_likelihood
        nodes.append(_posterior_nodes(integral, shared, phi, parts))
    if copula.has_parameter:
        present = defects.present[shared]
        logits = _by_cell([each.logit for each in nodes], present)
        weights = _by_cell([each.weight for each in nodes], present)
        bounds = np.append(0, present.sum(axis=1).cumsum())
        total[shared] += log_mean_density(logits, weights, bounds, _sobol_points(len(nodes)), dependence, copula.code)
    return total

"""Two gamma margins joined by a copula, as a table of probabilities on a square grid.

Both margins have the same nodes, in the logit of their distribution functions, so the table does not depend on phi.
The nodes are those of the trapezoid rule in t, where ``logit = 4 sinh(t / 4)``, which spends few of them on the tails.
Each row is scaled to its margin's probability. If the copula's ridge is too narrow for the grid, the table then tends
to perfect dependence, as the copula does.
"""

import math

import numpy as np

from rekka.kernels.copulas.density import CLAYTON, FRANK, GUMBEL, copula_kernel
from rekka.kernels.copulas.gamma import gamma_log_quantile, gamma_logit
from rekka.kernels.jit import linked
from rekka.kernels.special import digamma_gap, gamma_constant, softplus

LOGIT, WIDTH, CHANCE = range(3)  # Rows of the nodes.
LOG_EPSILON, BY_LOGIT, BY_PHI = range(3)  # Rows of a margin's quantiles.
_REACH = 12.0  # In t. The logit is then 40.
_BEND = 4.0
_WIDEST = 0.6
_NARROWEST = 0.1


@linked("f1 f0 i1 f0")
def grid_spacing(phi: np.ndarray, dependence: float, family: np.ndarray, events: float) -> float:
    """In t. It resolves the copula's ridge, and the likelihood of a group with this many steps down."""
    narrowness = 0.0
    if family[0] == FRANK:
        narrowness = abs(dependence) / 3
    elif family[0] == GUMBEL or family[0] == CLAYTON:
        narrowness = dependence + (family[0] == CLAYTON)
    spacing = min(_WIDEST, 1.2 / narrowness)
    for each in phi:
        logits_per_log = gamma_logit(-1 / math.sqrt(1 + each), each, gamma_constant(each), 0.0)[1]
        spacing = min(spacing, 1.2 * logits_per_log / math.sqrt(events + 4))
    return spacing if spacing > _NARROWEST else _NARROWEST


@linked("f0")
def grid_nodes(spacing: float) -> np.ndarray:
    half = math.ceil(_REACH / spacing)
    nodes = np.empty((3, 2 * half + 1))
    for k in range(2 * half + 1):
        t = (k - half) * spacing
        logit = _BEND * math.sinh(t / _BEND)
        nodes[LOGIT, k] = logit
        nodes[WIDTH, k] = spacing * math.cosh(t / _BEND)
        nodes[CHANCE, k] = nodes[WIDTH, k] * math.exp(-softplus(logit) - softplus(-logit))
    return nodes


@linked("f2 f1")
def grid_quantiles(nodes: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """(row, margin, node): the logarithm of a ``Gamma(phi, phi)`` at each node, and its derivatives."""
    quantiles = np.empty((3, len(phi), nodes.shape[1]))
    for d in range(len(phi)):
        constant = gamma_constant(phi[d])
        constant_slope = digamma_gap(phi[d]) + 0.5 / phi[d]
        for k in range(nodes.shape[1]):
            log_epsilon = gamma_log_quantile(nodes[LOGIT, k], phi[d])
            _, by_log_epsilon, by_phi = gamma_logit(log_epsilon, phi[d], constant, constant_slope)
            quantiles[LOG_EPSILON, d, k] = log_epsilon
            quantiles[BY_LOGIT, d, k] = 1 / by_log_epsilon
            quantiles[BY_PHI, d, k] = -by_phi / by_log_epsilon
    return quantiles


@linked("f2 f0 i1")
def grid_chances(nodes: np.ndarray, dependence: float, family: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probability of each two nodes, and its derivative in the dependence."""
    size = nodes.shape[1]
    triangle = np.empty((size * (size + 1) // 2, 2))  # Every family is symmetric in its margins.
    for i in range(size):
        for j in range(i + 1):
            triangle[i * (i + 1) // 2 + j, 0] = nodes[LOGIT, i]
            triangle[i * (i + 1) // 2 + j, 1] = nodes[LOGIT, j]
    log_density, _, by_dependence = copula_kernel(triangle, np.full(len(triangle), dependence), family)
    chances = np.empty((size, size))
    slopes = np.empty((size, size))
    for i in range(size):
        total = slope = 0.0
        for j in range(size):
            place = max(i, j) * (max(i, j) + 1) // 2 + min(i, j)
            chances[i, j] = math.exp(log_density[place]) * nodes[CHANCE, j]
            slopes[i, j] = by_dependence[place]
            total += chances[i, j]
            slope += chances[i, j] * slopes[i, j]
        for j in range(size):
            chances[i, j] *= nodes[CHANCE, i] / total
            slopes[i, j] = chances[i, j] * (slopes[i, j] - slope / total)
    return chances, slopes

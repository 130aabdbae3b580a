"""Each cell's epsilon, sampled in coordinates whose posterior is near standard normal. It imports PyMC.

The cube root of a gamma variable is close to normal. So an epsilon is measured, on that scale, from a guess at its
conditional posterior, and a group's epsilons are turned by the correlation that the copula roughly implies, and then
drawn together or apart as the copula binds them at their level. This is a
change of variables with its Jacobian: a poor guess slows the sampler, and changes no result.
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from rekka.likelihoods.copula import GammaCopula, GammaLogitOp, copula_logp, log_gamma_logp
from rekka.likelihoods.latent import latent_vector
from rekka.models.base.copula import Copula, Dependence
from rekka.models.ratings.defects.pairs import DefectPairs, StackedPairs
from rekka.support.hints import Tensor

_SOFTPLUS_SHARPNESS = 8.0  # Of the bend that keeps a cube root positive.


class _Decorrelation(NamedTuple):
    """An affine map from independent values to correlated ones, for each group that has several defects.

    Without it, the dependence could move only as fast as all the epsilons together. It would be exact if the cube roots
    and the copula were normal. The precision is then a diagonal matrix less one of rank one, so its root is known.
    """

    root: Tensor  # (group, defect): the square root of the diagonal.
    direction: Tensor  # (group, defect): the vector of the rank-one part, divided by that root.
    pull: Tensor  # (group, 1): the strength of the rank-one part.
    kept: Tensor  # (group, 1): the root of the share of precision that it leaves along its direction.
    shift: Tensor  # (group, defect)

    def _along(self, values: Tensor) -> Tensor:
        return (self.direction * values).sum(axis=1, keepdims=True)

    def correlated(self, independent: Tensor) -> Tensor:
        along = self._along(independent / (self.kept * (1 + self.kept)) + self.shift / self.kept**2)
        return (independent + self.shift + self.pull * self.direction * along) / self.root

    def independent(self, correlated: Tensor) -> Tensor:
        """The inverse of `correlated`."""
        centred = self.root * (correlated - self.correlated(pt.zeros_like(correlated)))
        return centred - self.pull / (1 + self.kept) * self.direction * self._along(centred)

    def log_jacobian(self) -> Tensor:
        return -pt.log(self.root).sum() - pt.log(self.kept).sum()


class _Scores(NamedTuple):
    """The normal score of each shared cell under its prior, which is ``mean + scale * z``. All are (group, defect)."""

    mean: Tensor
    scale: Tensor
    present: Tensor

    def average(self, values: Tensor) -> Tensor:
        return (self.present * values).sum(axis=1, keepdims=True) / self.present.sum(axis=1, keepdims=True)

    def level(self, z: Tensor) -> Tensor:
        """Each group's average score."""
        return self.average(self.mean + self.scale * z)

    def stretched(self, z: Tensor, factor: Tensor) -> Tensor:
        """With each group's scores this many times as far from its level, which stays as it is."""
        return z + (factor - 1) * (self.mean + self.scale * z - self.level(z)) / self.scale


class _Coordinates(NamedTuple):
    """Roughly, a cell's epsilon is ``(size * (centre + spread * z))^3``, for a standard normal z."""

    size: Tensor
    centre: Tensor
    spread: Tensor
    phi: Tensor  # Of each defect.
    dependence: Tensor
    family: Tensor
    correlation: Tensor
    tightness: Tensor
    cell_group: Tensor
    cell_defect: Tensor
    cell_count: Tensor  # Of each defect.
    shared_cells: Tensor  # (group, defect): the index of each cell of the groups that have several defects.
    shared_present: Tensor  # (group, defect): 1 where that cell exists.

    def _scores(self) -> _Scores:
        size = self.size[self.shared_cells]
        unit = 3 * pt.sqrt(self.phi)
        mean = unit * (size * self.centre[self.shared_cells] - 1 + 1 / (9 * self.phi))
        return _Scores(mean, unit * size * self.spread[self.shared_cells], self.shared_present)

    def _stretch(self, scores: _Scores, z: Tensor) -> Tensor:
        """How much further apart a group's scores lie under this copula, at their level, than under a normal one."""
        level = scores.level(z)
        relative = pt.exp(self.tightness[0] + level * (self.tightness[1] + level * self.tightness[2]))
        correlation = pt.maximum(self.correlation, 0)
        odds = correlation / (1 - correlation)
        precision = scores.average(scores.scale**-2) + odds
        return pt.sqrt(precision / (precision + odds * correlation**2 * (relative - 1)))

    def _decorrelation(self, scores: _Scores) -> _Decorrelation:
        score_scale = scores.scale * scores.present
        score_mean = scores.mean * scores.present
        odds = self.correlation / (1 - self.correlation)
        pull = odds / (1 + (self.shared_present.sum(axis=1, keepdims=True) - 1) * self.correlation)
        root = pt.sqrt(1 + odds * score_scale**2)
        direction = score_scale / root
        kept = pt.sqrt(1 - pull * (direction**2).sum(axis=1, keepdims=True))
        shift = direction * (pull * score_mean.sum(axis=1, keepdims=True) - odds * score_mean)
        return _Decorrelation(root, direction, pull, kept, shift)

    def _with_shared_cells(self, values: Tensor, replacements: Tensor) -> Tensor:
        shared = values[self.shared_cells]
        return shared.inc(self.shared_present * (replacements - shared))

    def log_epsilon(self, latent: Tensor) -> tuple[Tensor, Tensor]:
        """Each cell's log epsilon, and the log Jacobian."""
        scores = self._scores()
        decorrelation = self._decorrelation(scores)
        correlated = decorrelation.correlated(latent[self.shared_cells])
        stretch = self._stretch(scores, correlated)
        z = self._with_shared_cells(latent, scores.stretched(correlated, stretch))
        differences = self.shared_present.sum(axis=1, keepdims=True) - 1
        log_jacobian = decorrelation.log_jacobian() + (differences * pt.log(stretch)).sum()
        straight = _SOFTPLUS_SHARPNESS * (self.centre + self.spread * z)
        # Softplus, spelt out: PyTensor's own is a Python loop when the draws are transformed.
        log_bent = pt.log(pt.maximum(straight, 0) + pt.log1p(pt.exp(-abs(straight))))
        log_slope = pt.log(3 * _SOFTPLUS_SHARPNESS * self.spread) - pt.softplus(-straight) - log_bent
        return 3 * (pt.log(self.size / _SOFTPLUS_SHARPNESS) + log_bent), log_slope.sum() + log_jacobian

    def logp(self, latent: Tensor) -> Tensor:
        """Equation 4.21: gamma margins, and the copula of the defects that each group has."""
        log_epsilon, log_jacobian = self.log_epsilon(latent)
        margins = (self.phi[self.cell_defect] * (log_epsilon - pt.expm1(log_epsilon))).sum()
        margins += (self.cell_count * log_gamma_logp(0.0, self.phi)).sum()  # The constant, once for each defect.
        logits, *_ = GammaLogitOp()(log_epsilon[self.shared_cells], self.phi)
        copula = copula_logp(pt.switch(self.shared_present, logits, np.nan), self.dependence, self.family)
        return margins + copula.sum() + log_jacobian

    def draw(self) -> Tensor:
        epsilon = GammaCopula.dist(self.phi, self.dependence, self.family, size=(self.cell_group[-1] + 1,))
        bent = epsilon[self.cell_group, self.cell_defect] ** (1 / 3) * _SOFTPLUS_SHARPNESS / self.size
        straight = bent + pt.log(-pt.expm1(-bent))
        z = (straight / _SOFTPLUS_SHARPNESS - self.centre) / self.spread
        scores = self._scores()
        shared = z[self.shared_cells]
        correlated = scores.stretched(shared, 1 / self._stretch(scores, shared))
        return self._with_shared_cells(z, self._decorrelation(scores).independent(correlated))


def gamma_frailties(
    defects: DefectPairs, pairs: StackedPairs, log_hazard: Tensor, phi: Tensor, copula: Copula, dependence: Dependence
) -> Tensor:
    """Add an epsilon for each cell to the current PyMC model, and return the logarithms.

    A defect's epsilons are ``Gamma(phi, phi)``, and a group's are joined by the copula. The ``pairs`` and their
    ``log_hazard`` only guide the sampler.
    """
    pm.modelcontext(None).add_coord("cell", range(defects.present.sum()))
    group_index, defect_index = np.nonzero(defects.present)
    cell_defect = pm.Data("cell_defect", defect_index)
    # With exact times of change, epsilon would be Gamma(phi + steps down, phi + exposure).
    stacked = defects.stacked
    steps = pm.Data("cell_steps", np.bincount(stacked.cell, stacked.weight * stacked.left.sum(axis=1)))
    by_state = pt.exp(log_hazard) * (pairs.interval[:, None] * pairs.time_share)
    by_pair = pairs.weight * (by_state / (1 + pairs.left * by_state)).sum(axis=1)
    exposure = pt.zeros_like(steps)[pairs.cell].inc(by_pair)
    shape = phi[cell_defect] + steps
    shared = defects.present.sum(axis=1) > 1
    coordinates = _Coordinates(
        size=(shape / (phi[cell_defect] + exposure)) ** (1 / 3),
        centre=1 - 1 / (9 * shape),
        spread=1 / (3 * pt.sqrt(shape)),
        phi=phi,
        dependence=dependence.parameter,
        family=dependence.family,
        correlation=copula.correlation(dependence.parameter),
        tightness=copula.tightness(),
        cell_group=pm.Data("cell_group", group_index),
        cell_defect=cell_defect,
        cell_count=pm.Data("cell_count", defects.present.sum(axis=0)),
        shared_cells=pm.Data("shared_cells", defects.cell_index[shared]),
        shared_present=pm.Data("shared_present", defects.present[shared] * 1.0),
    )
    log_epsilon, _ = coordinates.log_epsilon(latent_vector("epsilon", coordinates, "cell"))
    pm.Deterministic("cell_epsilon", pt.exp(log_epsilon), dims="cell")
    return log_epsilon

"""The parameters of the maintained model, other than its coefficients, as variables of the current PyMC model."""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import scipy.linalg

from rekka.likelihoods.latent import latent_vector
from rekka.messages.phrases import Message, Phrase
from rekka.models.base.priors import log_normal, normal_vector
from rekka.models.ratings.maintained.pairs import EFFECTS, OF_REPAIR, MaintainedPairs
from rekka.records.scale import Scale
from rekka.support.hints import Range, Tensor

_LOGIT_SD = 1.5
_WORKS = (Message(OF_REPAIR, "share of repairs that are dated"), Message(OF_REPAIR, "rate of works that are no repair"))
_FAILURES = Message(OF_REPAIR, "share of failures that are dated")
_SPREADS = (Phrase("spread of deterioration"), Phrase("spread of repair"))  # In the order of `EFFECTS`.


def repair_results(scale: Scale) -> Tensor:
    """Add ``repair_result``, shaped (repaired_state, result). Before the records, all better ratings are alike."""
    size = len(scale) - 1
    pm.modelcontext(None).add_coord("result", scale.labels[:-1])
    names = [
        Message(OF_REPAIR, "result {number} of a repair in {rating}", number=k + 1, rating=scale.labels[row + 1])
        for row in range(size)
        for k in range(row)
    ]
    logits = pt.zeros((size, size))
    if names:
        contrasts = [np.pad(scipy.linalg.helmert(row + 1).T, ((0, size - row - 1), (0, 0))) for row in range(size)]
        pm.modelcontext(None).add_coord("result_contrast", names)
        free = _LOGIT_SD * pm.Normal("result_logit", dims="result_contrast")
        logits = (pm.Data("result_contrasts", scipy.linalg.block_diag(*contrasts)) @ free).reshape((size, size))
    odds = pt.exp(logits) * np.tri(size)
    return pm.Deterministic("repair_result", odds / odds.sum(axis=1, keepdims=True), dims=("repaired_state", "result"))


def dated_works(pairs: MaintainedPairs) -> tuple[Tensor, Tensor]:
    """Add the share of repairs that are ``dated``, and the rate of ``idle_works``, which have a date and no effect."""
    pm.modelcontext(None).add_coord("works", _WORKS)
    free = pm.Normal("works_logit", dims="works")
    idle = pt.exp(2 * free[1] + pm.Data("log_work_rate", np.log(pairs.work_rate / 4)))
    return pm.Deterministic("dated", pm.math.sigmoid(_LOGIT_SD * free[0])), pm.Deterministic("idle_works", idle)


def dated_failures(pairs: MaintainedPairs) -> Tensor:
    """The share of failures that have a date, or None. It is added as a parameter only if some were found undated."""
    if pairs.dated_failures in (None, 1):
        return pairs.dated_failures
    pm.modelcontext(None).add_coord("failures", [_FAILURES])
    free = pm.Normal("failures_logit", dims="failures")
    return pm.Deterministic("dated_failures", pm.math.sigmoid(_LOGIT_SD * free[0]))


class _Coordinates(NamedTuple):
    """The logarithms of some log-normal effects of mean 1, about the values that the records suggest."""

    centre: Tensor
    width: Tensor
    spread: Tensor

    def log_effects(self, latent: Tensor) -> Tensor:
        return self.centre + self.width * latent

    def logp(self, latent: Tensor) -> Tensor:
        prior = pm.Normal.dist(-(self.spread**2) / 2, self.spread)
        return (pm.logp(prior, self.log_effects(latent)) + pt.log(self.width)).sum()

    def draw(self) -> Tensor:
        return (pm.Normal.dist(-(self.spread**2) / 2, self.spread) - self.centre) / self.width


def group_multipliers(pairs: MaintainedPairs, log_rates: Tensor, spread_prior: Range) -> Tensor:
    """Add each group's ``epsilon`` and ``repair_epsilon``. Returns their logarithms for each piece and predictor.

    The ``log_rates`` only guide the sampler: a group's events over their expected number suggest its effect.
    """
    model = pm.modelcontext(None)
    groups = len(pairs.groups)
    model.add_coords({"group": pairs.groups, "effect": EFFECTS, "group_effect": range(2 * groups)})
    prior = log_normal(spread_prior)
    log_spread = normal_vector("spread", "spread_of", _SPREADS, prior)
    spread = pm.Deterministic("spread", pt.exp(log_spread), dims="effect")
    spread = spread[pm.Data("effect_index", np.tile([0, 1], groups))]
    group = pm.Data("piece_group", pairs.tree.group)
    effect_of = pm.Data("predictor_effect", np.repeat(np.eye(2), len(pairs.scale) - 1, axis=0))
    by_piece = (pt.exp(log_rates) * pm.Data("time_at_risk", pairs.time_at_risk)) @ effect_of
    events = pm.Data("group_events", pairs.events)
    expected = pt.zeros_like(events)[group].inc(by_piece).ravel() + 0.5
    observed = events.ravel() + 0.5
    information = (observed + expected - 1) / 2
    precision = information + spread**-2
    centre = (information * pt.log(observed / expected) - 0.5) / precision
    coordinates = _Coordinates(centre, precision**-0.5, spread)
    log_effects = coordinates.log_effects(latent_vector("epsilon", coordinates, "group_effect")).reshape((-1, 2))
    pm.Deterministic("epsilon", pt.exp(log_effects[:, 0]), dims="group")
    pm.Deterministic("repair_epsilon", pt.exp(log_effects[:, 1]), dims="group")
    return log_effects[group] @ effect_of.T

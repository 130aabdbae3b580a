"""The parameters of the semi-Markov model, other than its coefficients, as variables of the current PyMC model."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import scipy.special

from rekka.messages.phrases import Message
from rekka.models.base.priors import normal, normal_vector
from rekka.models.ratings.semi_markov.histories import NEW, OF_AGEING, REPAIRED, Histories, beginning_names
from rekka.models.ratings.semi_markov.moves import first_phases
from rekka.records.scale import Scale
from rekka.support.hints import Range, Tensor

_JUST_ENTERED = normal(scipy.special.logit([0.02, 0.75]))


def shapes(scale: Scale, bounds: Range, priors: Sequence[Range]) -> Tensor:
    """Add ``shape``. The place of its logarithm between those of the ``bounds`` is logit-normal."""
    low, high = np.log(bounds)
    logits = [normal(scipy.special.logit((np.log(each) - low) / (high - low))) for each in priors]
    names = [Message(OF_AGEING, "shape in {rating}", rating=label) for label in scale.labels[:-1]]
    free = normal_vector("shape", "shape_of", names, logits)
    log_bounds = pm.Data("log_shape_bounds", np.array([low, high - low]))
    return pm.Deterministic("shape", pt.exp(log_bounds[0] + log_bounds[1] * pm.math.sigmoid(free)), dims="state")


def first_nodes(histories: Histories, scale: Scale, share: Tensor) -> Tensor:
    """Add ``just_entered`` for the ways that need it. Returns each kind of history's probabilities over the nodes."""
    just_entered = pm.Data("begins_new", 1.0 * (histories.way == NEW))
    estimated = np.unique(histories.way[histories.way >= REPAIRED])
    if len(estimated):
        names = [beginning_names(scale)[way - REPAIRED] for way in estimated]
        entries = [Message(OF_AGEING, "just entered, {beginning}", beginning=name) for name in names]
        pm.modelcontext(None).add_coords({"beginning": names, "entry": entries})
        logit = _JUST_ENTERED.mean + _JUST_ENTERED.sd * pm.Normal("entry_logit", dims="entry")
        shares = pm.Deterministic("just_entered", pm.math.sigmoid(logit), dims="beginning")
        just_entered += pm.Data("beginning_of_kind", 1.0 * (histories.way[:, None] == estimated)) @ shares
    is_worst = pm.Data("begins_worst", 1.0 * (histories.state == len(scale) - 1))
    state = pm.Data("first_state", np.minimum(histories.state, len(scale) - 2))
    phases = first_phases(share[state], just_entered + is_worst * (1 - just_entered))
    return (phases[:, :, None] * pm.Data("placement", histories.placement(len(scale)))).sum(axis=1)

"""How much an element's quantity is worth as evidence, estimated from a rough first fit.

Square feet do not move independently. An element counts as a number of equal *patches* that do: the number for which
the binomial variance equals the variance seen about the first fit (Wedderburn 1974; Liang and Zeger 1986).
"""

from typing import NamedTuple

import numpy as np
import scipy.optimize

from rekka.models.ratings.elements.flows import Flows

_ROUNDS = 25
_GROUP_SD = 0.7  # Of the first fit's log hazards between groups.
_COEFFICIENT_SD = 5.0
_FEWEST_CLUSTERS = 30
_POOLING = 10.0  # A state's own estimate counts as much as all the states' when it has this many changes.
_GROUP_POOLING = 4.0  # The same for a group.
_CAUTION = 3.0  # All the states' is drawn towards one patch, as by this many changes.
_MOST_PARTS = 1e4


class FirstFit(NamedTuple):
    """A group has its ``factor`` times the ``patches`` of each state. The next three are (group, state)."""

    patches: np.ndarray
    factor: np.ndarray
    log_hazard: np.ndarray  # At the average covariates. These three guide the sampler.
    score: np.ndarray  # The slope there of the log-likelihood of a single patch,
    information: np.ndarray  # and its curvature.
    parts: float  # How many independent parts give the share of pairs that are seen not to change.


def _sums(index: np.ndarray, values: np.ndarray, size: int = 0) -> np.ndarray:
    return np.column_stack([np.bincount(index, column, size) for column in values.T])


def _patches(flows: Flows, score: np.ndarray, information: np.ndarray, clusters: list[np.ndarray]) -> np.ndarray:
    """Pairs of one element, or of one bridge, may err together. Whichever unit shows the most variance is used."""
    variances = [(score**2).sum(axis=0)]
    variances += [(_sums(each, score) ** 2).sum(axis=0) for each in clusters if each.max() >= _FEWEST_CLUSTERS]
    changes = np.count_nonzero(flows.moved, axis=0)
    own = np.log(np.maximum(information.sum(axis=0), 1e-100) / np.maximum(np.max(variances, axis=0), 1e-100))
    own = np.clip(own, np.log(0.01), np.log(_MOST_PARTS))
    pooled = changes @ own / (changes.sum() + _CAUTION)
    return np.exp((changes * own + _POOLING * pooled) / (changes + _POOLING))


def _relative_variances(
    flows: Flows, score: np.ndarray, information: np.ndarray, asset: np.ndarray, groups: int
) -> np.ndarray:
    """Each group's scatter over that of all. Two columns are worth far fewer patches than a deck of like value.

    A group with few changes is drawn towards the groups' mean, in which those that scatter most count most.
    """
    group = flows.group[flows.case]
    _, unit = np.unique(asset * groups + group, return_inverse=True)
    unit_group = np.zeros(unit.max() + 1, np.int64)
    unit_group[unit] = group
    variance = _sums(unit_group, _sums(unit, score) ** 2, groups)
    by_state = np.maximum(variance.sum(axis=0), 1e-100) / np.maximum(information.sum(axis=0), 1e-100)
    own = variance.sum(axis=1) / np.maximum(_sums(group, information, groups) @ by_state, 1e-100)
    changes = np.bincount(group, flows.moved.any(axis=1), groups)
    trust = changes / (changes + _GROUP_POOLING)
    usual = max(trust @ own / max(trust.sum(), 1e-100), 1.0)
    return trust * own + (1 - trust) * usual


def _parts(flows: Flows, chance: np.ndarray, factor: np.ndarray) -> float:
    log_still = factor[flows.group[flows.case]] * (flows.before * np.log1p(-chance)).sum(axis=1)
    unchanged = 1 - flows.moved.any(axis=1).mean()

    def excess(log_parts: float) -> float:
        return float(np.exp(np.exp(log_parts) * log_still).mean() - unchanged)

    if excess(0) <= 0 or excess(np.log(_MOST_PARTS)) >= 0:
        return 1.0 if excess(0) <= 0 else _MOST_PARTS
    return float(np.exp(scipy.optimize.brentq(excess, 0, np.log(_MOST_PARTS), xtol=1e-3)))


def first_fit(flows: Flows, groups: int, clusters: list[np.ndarray]) -> FirstFit:
    """By Fisher scoring, with weak penalties. ``groups`` is 0 if there are none.

    Each of ``clusters`` numbers the pairs by something that they share; the first, by their element.
    """
    root_weight = np.sqrt(flows.weight / flows.weight.sum())[:, None]
    x = np.linalg.qr(root_weight * flows.x)[0] / root_weight  # The same model, whatever the covariates' units.
    average = flows.weight @ x / flows.weight.sum()
    at_risk = flows.at_risk
    start = -np.log(flows.crude_stay())
    states = at_risk.shape[1]
    beta = np.zeros((x.shape[1], states))
    effect = np.zeros((max(groups, 1), states))
    patches = np.ones(states)
    factor = np.ones(len(effect))
    for round_number in range(_ROUNDS):
        chance = flows.chance(start + x @ beta + effect[flows.group])
        slope = -np.log1p(-chance) / chance  # Of the chance's logit in the log hazard, roughly.
        score = slope * (flows.moved - at_risk * chance)
        information = slope**2 * at_risk * chance * (1 - chance)
        case_score, case_information = (factor[flows.group, None] * _sums(flows.case, v) for v in (score, information))
        group_score, group_information = (_sums(flows.group, v, len(effect)) for v in (case_score, case_information))
        # One Newton step in the coefficients and the groups' effects together, which are solved out.
        penalty = 1 / (patches * _GROUP_SD**2)
        freedom = bool(groups) / (group_information + penalty)
        pull = group_score - penalty * effect
        step = np.zeros_like(beta)
        effect_step = np.zeros_like(effect)
        for k in range(states):
            ridge = 1 / (patches[k] * _COEFFICIENT_SD**2)
            cross = _sums(flows.group, x * case_information[:, [k]], len(effect))
            curvature = (
                (x.T * case_information[:, k]) @ x - (cross.T * freedom[:, k]) @ cross + ridge * np.eye(len(beta))
            )
            gradient = x.T @ case_score[:, k] - ridge * beta[:, k] - cross.T @ (freedom[:, k] * pull[:, k])
            step[:, k] = np.linalg.solve(curvature, gradient)
            effect_step[:, k] = freedom[:, k] * (pull[:, k] - cross @ step[:, k])
        sizes = np.abs(x @ step + effect_step[flows.group]).max(axis=0)
        fitted = len(beta) + (group_information * freedom).sum(axis=0)
        left = np.maximum(1 - fitted / np.maximum(np.count_nonzero(at_risk, axis=0), 1), 0.1)
        if sizes.max() < 1e-3 and round_number > 1:
            break
        if groups:
            factor = 1 / _relative_variances(flows, score, information, clusters[0], groups)
        weight = factor[flows.group[flows.case], None]
        patches = _patches(flows, weight * score / np.sqrt(left), weight * information, clusters)
        beta += step / np.maximum(sizes, 1)
        effect += effect_step / np.maximum(sizes, 1)
    log_hazard = start + average @ beta + effect
    return FirstFit(patches, factor, log_hazard, group_score, group_information, _parts(flows, chance, factor))

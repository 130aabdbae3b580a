"""The shares that leave each state as one PyMC variable, with a quasi-likelihood and prior draws. It imports PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from rekka import likelihoods
from rekka.likelihoods.shares import SharesOp
from rekka.models.ratings.elements.flows import Flows, random_moves
from rekka.records.distinct import distinct_rows
from rekka.support.hints import Tensor


def _logp(
    moved: Tensor, passing: Tensor, case: Tensor, before: Tensor, copies: Tensor, patches: Tensor, parts: Tensor
) -> Tensor:
    return SharesOp()(passing, patches, case, before, moved, copies)[0][0]


def _draw(*parameters: np.ndarray, rng: np.random.Generator, size: tuple[int, ...] | None) -> np.ndarray:
    passing, case, before, _, patches, parts = parameters
    return random_moves(passing[case], before, patches[case], parts[case], rng)


def _passing_chances(flows: Flows, log_hazard: Tensor) -> Tensor:
    """`rekka.models.ratings.elements.flows.passing_chances` of each case, as a tensor."""
    cases = len(flows.interval)
    states = flows.before.shape[1]
    start, end = np.triu_indices(states + 1, 1)
    case = pm.Data("move_case", np.repeat(np.arange(cases), len(start)))
    before = pm.Data("move_start", np.tile(start, cases))
    after = pm.Data("move_end", np.tile(end, cases))
    interval = pm.Data("move_interval", np.repeat(flows.interval, len(start)))
    chances = pt.exp(likelihoods.transition_logp(pt.exp(log_hazard)[case], before, after, interval))
    origin, past = np.indices((states, states)).reshape(2, 1, -1)
    counts_in = pm.Data("move_passes", 1.0 * ((start[:, None] == origin) & (origin <= past) & (past < end[:, None])))
    by_case = chances.reshape((log_hazard.shape[0], -1)) @ counts_in
    return by_case.reshape((log_hazard.shape[0], log_hazard.shape[1], log_hazard.shape[1]))


def observe(flows: Flows, log_hazard: Tensor, patches: Tensor, parts: Tensor, keys: list[np.ndarray]) -> None:
    """Add the pairs to the current PyMC model, for parameters of each case. Those equal in ``keys`` too are one."""
    rows, inverse_index = distinct_rows([*keys, flows.case, *flows.before.T, *flows.moved.T], len(flows.case))
    pm.CustomDist(
        "moved",
        _passing_chances(flows, log_hazard),
        pm.Data("case", flows.case[rows]),
        pm.Data("before", flows.before[rows]),
        pm.Data("copies", np.bincount(inverse_index).astype(float)),
        patches,
        parts,
        logp=_logp,
        random=_draw,
        signature="(c,k,k),(p),(p,k),(p),(c,k),(c)->(p,k)",
        observed=pm.Data("moved_shares", flows.moved[rows]),
    )

"""Log-probabilities of inspection pairs, whose ratings may be known only within a set.

A pair whose earlier rating is a set continues the row above it. Such rows form a *run*, which starts
from a known state and is summed over its possible paths by the forward algorithm.
"""

import math

import numpy as np

from rekka.kernels.jit import inner, linked
from rekka.kernels.ratings.forward import forward_backward
from rekka.kernels.ratings.passage import passages
from rekka.limits import STATES
from rekka.support.states import SET_FLAG


@linked("i1 i1 i0 i0")
def run_heads(before: np.ndarray, after: np.ndarray, rows: int, last: int) -> np.ndarray:
    """The first row of each row's run. Raises unless the codes are safe to index with."""
    if len(before) != rows or len(after) != rows:
        raise ValueError("rates, before and after must have the same number of rows")
    if last >= STATES:
        raise ValueError("there can be at most 30 states")
    heads = np.empty(rows, np.int64)
    for row in range(rows):
        if 0 <= before[row] <= last:
            heads[row] = row
        elif before[row] >= SET_FLAG and row > 0 and before[row] == after[row - 1]:
            heads[row] = heads[row - 1]
        else:
            raise ValueError("before must be a state from 0, or the set that ended the row above")
    return heads


@linked("f2 i1 i1 F1 F2 i0")
def _fill_runs(
    log_exposure: np.ndarray, before: np.ndarray, after: np.ndarray, logp: np.ndarray, grad: np.ndarray, count: int
) -> None:
    last = log_exposure.shape[1]
    rows = np.empty(count, np.int64)
    bounds = np.empty(count + 1, np.int64)
    run_a = np.empty((count, last))
    log_start = np.full((count, last + 1), -np.inf)
    log_seen = np.full((count, last + 1), -np.inf)
    k = runs = 0
    for row in range(len(before)):
        if before[row] < SET_FLAG and after[row] < SET_FLAG:
            continue
        if before[row] < SET_FLAG:
            bounds[runs] = k
            log_start[runs, before[row]] = 0.0
            runs += 1
        for s in range(last + 1):
            if (after[row] >> s) & 1 == 1 if after[row] >= SET_FLAG else after[row] == s:
                log_seen[k, s] = 0.0
            if s < last:
                run_a[k, s] = log_exposure[row, s]
        rows[k] = row
        k += 1
    bounds[runs] = count
    run_logp, run_grad, _, _ = forward_backward(run_a, log_start[:runs], log_seen, bounds)
    for k in range(count):
        logp[rows[k]] = 0.0
        for s in range(last):
            grad[rows[k], s] = run_grad[k, s]
    for run in range(runs):
        logp[rows[bounds[run]]] = run_logp[run]


@linked("f2 i1 i1")
def transition_kernel(
    log_exposure: np.ndarray, before: np.ndarray, after: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each run's log-probability (on its first row, 0 on the others), the gradient, and `run_heads`."""
    heads = run_heads(before, after, len(log_exposure), log_exposure.shape[1])
    rows = np.empty(len(before), np.int64)
    in_runs = 0
    for row in range(len(before)):
        rows[row] = row
        in_runs += max(before[row], after[row]) >= SET_FLAG
    logp, grad = passages(log_exposure, rows, before, after)
    if in_runs:
        _fill_runs(log_exposure, before, after, logp, grad, in_runs)
    return logp, grad, heads


@inner
def later_state(state: int, log_exposure: np.ndarray, exponentials: np.ndarray) -> int:
    """Where a chain is at the end of an interval, given a unit exponential draw for each stay."""
    elapsed = 0.0
    while state < len(log_exposure):
        elapsed += exponentials[state] * math.exp(-log_exposure[state])
        if not elapsed <= 1.0:
            break
        state += 1
    return state


@linked("f2 i1 f2")
def draw_states(log_exposure: np.ndarray, before: np.ndarray, exponentials: np.ndarray) -> np.ndarray:
    """Later states, given unit exponential draws shaped like ``log_exposure``. A set continues the row above."""
    rows, last = log_exposure.shape
    after = np.empty(rows, np.int64)
    for row in range(rows):
        state = after[row - 1] if before[row] >= SET_FLAG and row > 0 else before[row]
        if not 0 <= state <= last:
            raise ValueError("before must be a state from 0, or the set that ended the row above")
        after[row] = later_state(state, log_exposure[row], exponentials[row])
    return after

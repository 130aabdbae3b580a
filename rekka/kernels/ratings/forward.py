"""The forward algorithm, for histories whose true states are seen only in part."""

import math

import numpy as np

from rekka.kernels.jit import linked
from rekka.kernels.ratings.passage import passages


@linked("f2 f2 i1")
def _possible_passages(
    log_start: np.ndarray, log_seen: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Row, earlier state and later state of each passage that the records allow, ordered by row."""
    states = log_seen.shape[1]
    edges = np.empty((3, len(log_seen) * states * (states + 1) // 2), np.int64)
    count = 0
    for history in range(len(log_start)):
        reached = 0
        for i in range(states):
            reached |= (log_start[history, i] != -np.inf) << i
        for row in range(bounds[history], bounds[history + 1]):
            earlier = reached
            reached = 0
            for j in range(states):
                for i in range(j + 1):
                    if (earlier >> i) & 1 and log_seen[row, j] != -np.inf:
                        edges[0, count] = row
                        edges[1, count] = i
                        edges[2, count] = j
                        reached |= 1 << j
                        count += 1
    return edges[0, :count], edges[1, :count], edges[2, :count]


@linked("f2 f2 f2 i1")
def forward_backward(
    log_exposure: np.ndarray, log_start: np.ndarray, log_seen: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each history's log-probability, and its gradients in the first three arguments.

    History h has the rows ``bounds[h] : bounds[h + 1]``, one for each interval. ``log_start[h]`` weighs the
    state it begins in, and ``log_seen[row]`` is the log-probability of the row's record in each state.
    The gradients in those two are the probabilities of the true states, given the whole history.
    """
    last = log_exposure.shape[1]
    rows, before, after = _possible_passages(log_start, log_seen, bounds)
    chance, slope = passages(log_exposure, rows, before, after)
    logp = np.empty(len(log_start))
    grad = np.zeros(log_exposure.shape)
    at_start = np.zeros(log_start.shape)
    at_row = np.zeros(log_seen.shape)
    forward = np.empty(last + 1)
    peak = np.empty(last + 1)
    total = np.empty(last + 1)
    stop = 0
    for history in range(len(log_start)):
        first = stop
        begin = bounds[history]
        end = bounds[history + 1]
        for j in range(last + 1):
            forward[j] = log_start[history, j]
        for row in range(begin, end):
            for j in range(last + 1):
                peak[j] = -1e308
                total[j] = 0.0
            start = stop
            while stop < len(rows) and rows[stop] == row:
                chance[stop] += forward[before[stop]]
                peak[after[stop]] = max(peak[after[stop]], chance[stop])
                stop += 1
            for e in range(start, stop):
                chance[e] = math.exp(chance[e] - peak[after[e]])
                total[after[e]] += chance[e]
            for e in range(start, stop):  # Now the chance of the earlier state, given the later one.
                chance[e] /= max(total[after[e]], 1.0)
            for j in range(last + 1):
                forward[j] = peak[j] + math.log(total[j]) + log_seen[row, j] if total[j] != 0.0 else -np.inf
        top = -1e308
        whole = 0.0
        for j in range(last + 1):
            top = max(top, forward[j])
        for j in range(last + 1):
            total[j] = math.exp(forward[j] - top)
            whole += total[j]
        logp[history] = top + math.log(whole)
        final = at_row[end - 1] if end > begin else at_start[history]
        for j in range(last + 1):
            final[j] = total[j] / max(whole, 1.0)
        for e in range(stop - 1, first - 1, -1):
            row = rows[e]
            weight = chance[e] * at_row[row, after[e]]
            if row > begin:
                at_row[row - 1, before[e]] += weight
            else:
                at_start[history, before[e]] += weight
            for s in range(before[e], min(after[e] + 1, last)):
                grad[row, s] += weight * slope[e, s]
    return logp, grad, at_start, at_row

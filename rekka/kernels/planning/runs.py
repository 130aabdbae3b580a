"""The runs of neighbouring segments that gain the most, when each run has one label and pays for one set-up."""

from typing import NamedTuple

import numpy as np

from rekka.kernels.jit import kernel


class Stretches(NamedTuple):
    """Segments in order along their routes. Each has an entry for each."""

    is_first: np.ndarray  # Whether it is no neighbour of the one before.
    length: np.ndarray
    least_length: np.ndarray  # Of a run that holds it.


@kernel
def best_runs(stretches: Stretches, gain: np.ndarray, setup: np.ndarray) -> np.ndarray:
    """Each run's first segment, the one after its last, and its label. ``gain`` is shaped (segment, label)."""
    count, labels = gain.shape
    best = np.zeros(count + 1)  # Of the segments before each.
    ending = np.full((count + 1, 2), -1)  # The first segment and the label of the run that then ends there.
    running = np.empty(labels)  # The same as `best`, if a run of each label reaches this segment and is long enough.
    began = np.zeros(labels, np.int64)
    first = 0
    for last in range(count):
        if stretches.is_first[last]:
            running.fill(-np.inf)
            first = last
        for label in range(labels):
            running[label] += gain[last, label]
        while first <= last and stretches.length[first : last + 1].sum() >= stretches.least_length[last]:
            for label in range(labels):
                total = best[first] + gain[first : last + 1, label].sum() - setup[label]
                if total > running[label]:
                    running[label] = total
                    began[label] = first
            first += 1
        best[last + 1] = best[last]
        for label in range(labels):
            if running[label] > best[last + 1]:
                best[last + 1] = running[label]
                ending[last + 1, 0] = began[label]
                ending[last + 1, 1] = label
    runs = np.empty((count, 3), np.int64)
    found = 0
    end = count
    while end > 0:
        if ending[end, 0] < 0:
            end -= 1
            continue
        runs[found, 0] = ending[end, 0]
        runs[found, 1] = end
        runs[found, 2] = ending[end, 1]
        end = ending[end, 0]
        found += 1
    return runs[:found]

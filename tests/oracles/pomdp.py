"""The partially observed problem of a few assets under one budget, by value iteration on a fine grid of beliefs.

A belief off the grid is split among its neighbours, which keeps its mean and so only tells more. The value is thus
below that of every policy, and rises to the exact one with the resolution (Lovejoy, 1991).
"""

import itertools

import numpy as np
import scipy.sparse


class Grid:
    """Beliefs whose cumulative sums are multiples of 1 / ``resolution``."""

    def __init__(self, states, resolution):
        self.resolution = resolution
        sums = np.array(list(itertools.combinations_with_replacement(range(resolution + 1), states - 1)))
        self.points = np.diff(sums, prepend=0, append=resolution) / resolution
        self.number = np.zeros((resolution + 2,) * (states - 1), int)
        self.number[tuple(sums.T)] = np.arange(len(sums))

    def split(self, weights):
        """(row, point), from weights on the states. Each cumulative sum is rounded up or down by one uniform number."""
        total = weights.sum(axis=1, keepdims=True)
        sums = (self.resolution * weights.cumsum(axis=1)[:, :-1] / np.maximum(total, 1e-300)).clip(0, self.resolution)
        whole, fraction = np.divmod(sums, 1)
        cuts = np.sort(np.hstack([0 * total, fraction, 0 * total + 1]), axis=1)
        corners = whole.astype(int)[:, None] + (fraction[:, None] > cuts[:, :-1, None])
        columns = self.number[tuple(np.moveaxis(corners, -1, 0))]
        rows = np.repeat(np.arange(len(weights)), columns.shape[1])
        entries = ((np.diff(cuts) * total).ravel(), (rows, columns.ravel()))
        return scipy.sparse.csr_array(entries, shape=(len(weights), len(self.points)))

    def after(self, matrix, *errors):
        """(point, point): a move by the ``matrix``, and then a rating with each of these errors."""
        ratings = itertools.product(*(each.T for each in errors))
        return sum(self.split(self.points @ matrix * np.prod(each, axis=0)) for each in ratings)


def _along(matrix, values, axis):
    return np.moveaxis(matrix @ np.moveaxis(values, axis, 0), 0, axis)


def least_cost(wear, errors, works, methods, penalty, sizes, starts, budget, decay, resolution, interval=1):
    """For one or two assets. ``works`` are (unit cost, effect), and ``methods`` are (unit cost, errors).

    A year has a work and its rating, or a paid inspection, or nothing; then the penalty, wear, and any rating. With an
    ``interval``, what is known of an asset is a belief and the years since its last routine rating or work.
    """
    grid = Grid(len(penalty), resolution)
    ages = np.eye(interval)

    def a_year_on(*paid):
        moves = [grid.after(wear, *paid, *[errors] * (age == interval - 1)) for age in range(interval)]
        return scipy.sparse.block_diag(moves) @ scipy.sparse.kron(
            np.roll(ages, 1, 1), scipy.sparse.eye(moves[0].shape[0])
        )

    def treated(effect):
        return scipy.sparse.kron(ages[[0] * interval], grid.after(effect, errors)) @ a_year_on()

    beliefs = np.tile(grid.points, (interval, 1))
    actions = [(0, beliefs @ penalty, a_year_on())]
    actions += [(cost, beliefs @ effect @ penalty, treated(effect)) for cost, effect in works]
    actions += [(cost, beliefs @ penalty, a_year_on(each)) for cost, each in methods]
    affordable = [
        joint
        for joint in itertools.product(actions, repeat=len(sizes))
        if sum(size * cost for size, (cost, _, _) in zip(sizes, joint, strict=True)) <= budget
    ]

    def total(joint, values):
        for axis, (_, _, move) in enumerate(joint):
            values = _along(move, values, axis)
        now = [size * (cost + penalties) for size, (cost, penalties, _) in zip(sizes, joint, strict=True)]
        return sum(np.ix_(*now)) + decay * values

    values = np.zeros((len(beliefs),) * len(sizes))
    for _ in range(int(np.log(1e-5) / np.log(decay))):
        values = np.min([total(joint, values) for joint in affordable], axis=0)
    for start in starts:
        values = np.tensordot(np.kron(ages[0], grid.split(start[None]).toarray()[0]), values, 1)
    return float(values)

"""The repair plan by other means: a linear programme for HiGHS, and exact recursion over all assets together.

A treatment here is ``(cost, effect)``: the cost per unit of size in each state, infinite where it is not allowed, and a
matrix. The first is doing nothing.
"""

import functools
import itertools

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse


def yearly_matrix(hazard, years=1.0):
    rates = np.append(hazard, 0)
    return scipy.linalg.expm(years * (np.diag(-rates) + np.diag(rates[:-1], 1)))


def with_nothing(treatments):
    states = len(treatments[0][0])
    return [(np.zeros(states), np.eye(states)), *treatments]


def values_for_ever(matrices, treatments, penalty, decay):
    """(asset, state), by value iteration."""
    values = np.zeros(matrices.shape[:2])
    for _ in range(int(np.log(1e-13) / np.log(decay))):
        waiting = penalty + decay * np.einsum("aij,aj->ai", matrices, values)
        values = np.min([cost + waiting @ effect.T for cost, effect in treatments], axis=0)
    return values


def linear_programme(matrices, starts, sizes, treatments, penalty, budgets, decay, carry_over=False, years=None):
    """The arguments of `linprog` for meeting the budgets on average.

    Its variables are (year, asset, state and work). ``matrices`` may have an axis of years first, with one more than
    the budgets for all time after them.
    """
    years = years or [1] * len(treatments)
    horizon = len(budgets)
    assets, states = starts.shape
    choices = [(a, s) for a, (cost, _) in enumerate(treatments) for s in range(states) if np.isfinite(cost[s])]
    cost = np.array([treatments[a][0][s] for a, s in choices])
    effect = np.array([treatments[a][1][s] for a, s in choices])
    spread = np.array([years[a] for a, _ in choices])
    present = np.array([np.mean(decay ** np.arange(n)) for n in years])
    matrices = np.broadcast_to(matrices, (horizon + 1, assets, states, states))
    onward = effect @ matrices
    objective = decay ** np.arange(horizon)[:, None, None] * np.tile(
        cost * present[[a for a, _ in choices]] + effect @ penalty, (assets, 1)
    )
    discounted = [(c * share, e) for (c, e), share in zip(treatments, present, strict=True)]
    objective[-1] += decay**horizon * np.einsum(
        "acs,as->ac", onward[-2], values_for_ever(matrices[-1], discounted, penalty, decay)
    )
    leaving = scipy.sparse.kron(scipy.sparse.eye(assets), np.eye(states)[[s for _, s in choices]].T)
    arriving = scipy.sparse.block_diag([scipy.sparse.coo_array(each.T) for year in onward[:-1] for each in year])
    next_year = scipy.sparse.eye(horizon * assets * states, k=-assets * states)
    flow = scipy.sparse.kron(scipy.sparse.eye(horizon), leaving) - next_year @ arriving
    spending = sum(
        scipy.sparse.kron(
            scipy.sparse.eye(horizon, k=-lag), np.outer(sizes, cost / spread * (lag < spread)).reshape(1, -1)
        )
        for lag in range(max(years))
    )
    sums = scipy.sparse.csr_array(np.tri(horizon) if carry_over else np.eye(horizon))
    flow = flow.tocsr()
    flow.eliminate_zeros()
    return {
        "c": (objective * sizes[:, None]).ravel(),
        "A_eq": flow,
        "b_eq": np.append(starts.ravel(), np.zeros((horizon - 1) * assets * states)),
        "A_ub": sums @ spending,
        "b_ub": sums @ budgets,
    }


def least_on_average(*arguments, **options):
    solution = scipy.optimize.linprog(**linear_programme(*arguments, **options))
    assert solution.status == 0
    return solution.fun


class ExactNetwork:
    """What is known of an asset is ``(last rating, years since)``."""

    def __init__(self, matrices, sizes, treatments, penalty, budgets, decay, interval):
        self.matrices, self.sizes, self.treatments, self.penalty = matrices, sizes, treatments, penalty
        self.budgets, self.decay, self.interval = budgets, decay, interval
        self.known = list(itertools.product(range(len(penalty)), range(interval)))
        self.step = functools.cache(self._step)
        self.for_ever = [self._for_ever(asset) for asset in range(len(sizes))]

    def _step(self, asset, known, work):
        """The cost, the expected penalty, and the chances of what is known next year."""
        matrix = self.matrices[asset]
        cost, effect = self.treatments[work]
        belief = np.linalg.matrix_power(matrix, known[1])[known[0]] @ effect
        after = {(state, 0): chance for state, chance in enumerate(belief) if chance} if work else {known: 1.0}
        following = {}
        for (state, age), chance in after.items():
            if age + 1 < self.interval:
                following[state, age + 1] = chance
                continue
            for seen, share in enumerate(np.linalg.matrix_power(matrix, age + 1)[state]):
                if share > 1e-15:
                    following[seen, 0] = following.get((seen, 0), 0) + chance * share
        return cost[known[0]] * self.sizes[asset], belief @ self.penalty * self.sizes[asset], following

    def _for_ever(self, asset):
        values = dict.fromkeys(self.known, 0.0)
        for _ in range(int(np.log(1e-12) / np.log(self.decay))):
            steps = {k: [self.step(asset, k, work) for work in range(len(self.treatments))] for k in self.known}
            values = {
                k: min(c + p + self.decay * sum(x * values[j] for j, x in after.items()) for c, p, after in steps[k])
                for k in self.known
            }
        return values

    def cost(self, start, policy=None):
        """The least expected total; or that of ``policy(year, known)``, which gives each asset's work."""

        @functools.cache
        def value(year, known):
            if year == len(self.budgets):
                return sum(values[k] for values, k in zip(self.for_ever, known, strict=True))
            every = itertools.product(range(len(self.treatments)), repeat=len(known))
            totals = []
            for works in every if policy is None else [policy(year, known)]:
                costs, penalties, following = zip(*map(self.step, range(len(known)), known, works), strict=True)
                if sum(costs) <= self.budgets[year]:
                    later = 0.0
                    for outcome in itertools.product(*(each.items() for each in following)):
                        then, chances = zip(*outcome, strict=True)
                        later += np.prod(chances) * value(year + 1, then)
                    totals.append(sum(costs) + sum(penalties) + self.decay * later)
            return min(totals)

        return value(0, tuple((state, 0) for state in start))

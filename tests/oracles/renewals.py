"""Renewals under a Weibull life, by trying every age and by a linear programme. Costs are for each unit of size."""

from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.sparse

FOR_EVER = 600  # Years.


class Terms(NamedTuple):
    shape: float
    scale: float
    replace: float
    failure: float
    renewed: bool
    discount: float = 0.04

    def failures(self, age):
        """Expected in the year from this age."""
        rise = ((age + 1) / self.scale) ** self.shape - (age / self.scale) ** self.shape
        return 1 - np.exp(-rise) if self.renewed else rise


def _until_replacement(terms, age):
    """For each number of years that an asset is kept: the cost up to its successor, and the discount on that."""
    failures = terms.failures(np.add.outer(age, np.arange(FOR_EVER)))
    renewals = failures * terms.renewed
    factor = 1 / (1 + terms.discount)

    def from_start(first, later):
        return np.concatenate([np.full((*later.shape[:-1], 1), first), later], axis=-1)

    reaching = from_start(1.0, np.cumprod(factor * (1 - renewals), axis=-1))
    cost = from_start(0.0, np.cumsum(reaching[..., :-1] * failures * terms.failure, axis=-1))
    successor = from_start(0.0, np.cumsum(reaching[..., :-1] * factor * renewals, axis=-1))
    return cost + reaching * terms.replace, successor + reaching


def best_age(terms):
    """The whole age at which to replace, and what a new asset then costs for ever."""
    cost, successor = _until_replacement(terms, 0.0)
    total = cost[1:] / (1 - successor[1:])
    return 1 + total.argmin(), total.min()


def unlimited_cost(terms, age):
    cost, successor = _until_replacement(terms, age)
    return (cost + successor * best_age(terms)[1]).min(axis=-1)


def linear_programme(terms, ages, sizes, horizon, budget=None, max_failures=None, from_year=0):
    """The least cost within a ``budget`` that is met on average; or without one, the least level budget.

    The unknowns are the sizes that are kept and replaced in each year, for each of today's ages and each age of a new
    asset. A limit on failures counts them by size.
    """
    today, which = np.unique(ages, return_inverse=True)
    states = len(today) + horizon + 1
    new = len(today)
    older = np.append(np.arange(new), np.minimum(np.arange(new, states) + 1, states - 1))
    after_work = np.append(np.arange(states), np.full(states, new))
    paid = np.repeat([0, terms.replace], states)
    unknowns = np.arange(2 * states)
    factor = 1 / (1 + terms.discount)

    def age_in(year):
        return np.append(today + year, np.arange(horizon + 1))

    def each_year(rows):
        return scipy.sparse.block_diag([scipy.sparse.coo_array(row[None]) for row in rows], "csr")

    def moves(weights, to):
        return scipy.sparse.coo_array((weights, (to, unknowns)), (states, 2 * states))

    failures = [terms.failures(age_in(year))[after_work] for year in range(horizon)]
    renewals = [each * terms.renewed for each in failures]
    ageing = [moves(1 - each, older[after_work]) + moves(each, np.full(2 * states, new)) for each in renewals]
    costs = [factor**year * (paid + terms.failure * each) for year, each in enumerate(failures)]
    costs[-1] = costs[-1] + factor**horizon * (ageing[-1].T @ unlimited_cost(terms, age_in(horizon)))
    balance = [[None] * horizon for _ in range(horizon)]
    for year in range(horizon):
        balance[year][year] = moves(np.ones(2 * states), unknowns % states)
        if year:
            balance[year][year - 1] = -ageing[year - 1]
    present = np.zeros(horizon * states)
    present[:new] = np.bincount(which, sizes)
    spending = each_year([paid] * horizon)
    counts = each_year(failures)[horizon if max_failures is None else from_year :]
    is_sought = budget is None
    result = scipy.optimize.linprog(
        np.append(np.concatenate(costs) * (not is_sought), is_sought),
        A_ub=scipy.sparse.block_array([[spending, -np.ones((horizon, 1))], [counts, None]]),
        b_ub=np.append(np.zeros(horizon), np.full(counts.shape[0], max_failures or 0)),
        A_eq=scipy.sparse.hstack([scipy.sparse.block_array(balance), np.zeros((len(present), 1))]),
        b_eq=present,
        bounds=[(0, None)] * (2 * states * horizon) + [(0, budget)],
    )
    assert result.status == 0, result.message
    return result.fun

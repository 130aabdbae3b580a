"""Assets as explicit Markov decision processes, and plans for them by recursion over all together, and by HiGHS.

An asset's ``moves(state)`` gives a `Move` for each action that is allowed. Amounts are per unit of size.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.sparse


class Move(NamedTuple):
    cost: float
    penalty: float
    following: dict  # Next year's states, with their chances.


class Asset(NamedTuple):
    size: float
    start: Hashable
    moves: Callable
    poor: Callable = lambda state: 0.0
    funds: tuple = (0,)  # Those that it may use.


def _sum_by_key(pairs):
    totals = defaultdict(float)
    for key, chance in pairs:
        if chance > 1e-14:
            totals[key] += chance
    return dict(totals)


def _of_each(rows):
    """The joint chances of independent parts."""
    outcomes = itertools.product(*([(x, chance) for x, chance in enumerate(row) if chance] for row in rows))
    return [(tuple(x for x, _ in outcome), np.prod([chance for _, chance in outcome])) for outcome in outcomes]


def bridge(matrices, works, setup=0.0, whole=None, penalties=None):
    """The moves of parts that are all seen yearly. A state is a rating for each, and an action a name for each.

    ``works`` has for each part, and ``whole`` has, a dict from names to ``(cost, {rating: {result: chance}})``.
    """
    states = len(matrices[0])
    penalties = np.zeros((len(matrices), states)) if penalties is None else penalties

    def row(results):
        return [results.get(state, 0) for state in range(states)]

    @functools.cache
    def wear(after):
        return _of_each(matrix[x] for matrix, x in zip(matrices, after, strict=True))

    def move(cost, results):
        penalty = sum(chance * penalties[part][x] for after, chance in results for part, x in enumerate(after))
        return Move(cost, penalty, _sum_by_key((x, chance * p) for after, chance in results for x, p in wear(after)))

    @functools.cache
    def moves(state):
        allowed = [
            {"": (0, {x: 1})} | {name: (cost, effect[x]) for name, (cost, effect) in own.items() if x in effect}
            for own, x in zip(works, state, strict=True)
        ]
        found = {}
        for names in itertools.product(*allowed):
            costs, results = zip(*(own[name] for own, name in zip(allowed, names, strict=True)), strict=True)
            found[names] = move(sum(costs) + setup * any(names), _of_each(map(row, results)))
        for name, (cost, effect) in (whole or {}).items():
            if max(state) in effect:
                found[(name,) * len(state)] = move(
                    cost, [((x,) * len(state), p) for x, p in effect[max(state)].items()]
                )
        return found

    return moves


def with_deadline(moves, first, years):
    """A state is then ``(ratings, later years in which a work is in time, or None)``. Every work must lift it out."""

    def dated(state):
        ratings, left = state
        found = {}
        for names, move in moves(ratings).items():
            later = years - 1 if left is None or any(names) else left - 1
            if later >= 0:
                following = {(x, later if max(x) >= first else None): p for x, p in move.following.items()}
                found[names] = move._replace(following=following)
        return found

    return dated


def with_gap(moves, gap):
    """A state is then ``(ratings, years in which it may have no work)``."""

    def spaced(state):
        ratings, barred = state
        return {
            names: move._replace(
                following={(x, gap - 1 if any(names) else max(barred - 1, 0)): p for x, p in move.following.items()}
            )
            for names, move in moves(ratings).items()
            if not (barred and any(names))
        }

    return spaced


def reachable(asset):
    states = [asset.start]
    seen = set(states)
    for state in states:
        new = {x for move in asset.moves(state).values() for x in move.following} - seen
        states += sorted(new, key=repr)
        seen |= new
    return states


class Tables(NamedTuple):
    """Of an asset, with a row for each choice."""

    states: list
    origin: np.ndarray
    cost: np.ndarray
    penalty: np.ndarray
    following: scipy.sparse.csr_array

    @classmethod
    def of(cls, asset, others=()):
        states = list(
            dict.fromkeys(x for start in (asset.start, *others) for x in reachable(asset._replace(start=start)))
        )
        number = {state: index for index, state in enumerate(states)}
        origin, moves = zip(*((number[x], move) for x in states for move in asset.moves(x).values()), strict=True)
        entries = [(p, row, number[x]) for row, move in enumerate(moves) for x, p in move.following.items()]
        chances, rows, columns = zip(*entries, strict=True)
        following = scipy.sparse.csr_array((chances, (rows, columns)), (len(moves), len(states)))
        costs, penalties, _ = zip(*moves, strict=True)
        return cls(states, np.array(origin), np.array(costs, float), np.array(penalties, float), following)


def for_ever(asset, decay):
    """The least total from each state, with no limit on money."""
    tables = Tables.of(asset)
    values = np.zeros(len(tables.states))
    first = np.unique(tables.origin, return_index=True)[1]
    for _ in range(int(np.log(1e-13) / np.log(decay))):
        values = np.minimum.reduceat(tables.cost + tables.penalty + decay * tables.following @ values, first)
    return dict(zip(tables.states, asset.size * values, strict=True))


def can_pay(assets, costs, money):
    """By Hall's theorem: each set of funds covers the works that can use no other."""
    sets = (set(x) for count in range(len(money) + 1) for x in itertools.combinations(range(len(money)), count))
    return all(
        sum(cost for asset, cost in zip(assets, costs, strict=True) if set(asset.funds) <= funds)
        <= sum(money[fund] for fund in funds) + 1e-9
        for funds in sets
    )


def exact_total(assets, budgets, decay, policy=None, inflation=0.0):
    """The least expected total of works and penalties; or that of ``policy(year, states)``, which gives the actions.

    ``budgets`` is (year, fund). The total is infinite if some future has no action that is allowed and can be paid.
    """
    terminal = [for_ever(asset, decay) for asset in assets]

    @functools.cache
    def value(year, states):
        if year == len(budgets):
            return sum(values[state] for values, state in zip(terminal, states, strict=True))
        allowed = [asset.moves(state) for asset, state in zip(assets, states, strict=True)]
        totals = [np.inf]
        for actions in itertools.product(*allowed) if policy is None else [policy(year, states)]:
            if not all(action in own for action, own in zip(actions, allowed, strict=True)):
                continue
            moves = [own[action] for action, own in zip(actions, allowed, strict=True)]
            costs = np.array([asset.size * move.cost for asset, move in zip(assets, moves, strict=True)])
            if can_pay(assets, costs * (1 + inflation) ** year, budgets[year]):
                total = costs.sum() + sum(asset.size * move.penalty for asset, move in zip(assets, moves, strict=True))
                for outcome in itertools.product(*(move.following.items() for move in moves)):
                    then, chances = zip(*outcome, strict=True)
                    total += decay * np.prod(chances) * value(year + 1, then)
                totals.append(total)
        return min(totals)

    return value(0, tuple(asset.start for asset in assets))


def programme_for_condition(assets, horizon, decay, budgets=None, target=None, carry_over=False):
    """The arguments of `linprog` for the best condition on average; or with no ``budgets``, for the least level one.

    Its variables are each class's size at each choice, for each year and on discounted average after them; then each
    class's payments from each fund; then the level budget. ``budgets`` is (year, fund), and ``target`` (share, year).
    Money is per unit of all the size. Assets with the same moves and funds are a class.
    """
    stages = horizon + 1
    funds = 1 if budgets is None else len(budgets[0])
    total = sum(asset.size for asset in assets)
    classes = defaultdict(list)
    for asset in assets:
        classes[asset.moves, asset.funds].append(asset)
    eye, kron = scipy.sparse.eye_array, scipy.sparse.kron
    last = scipy.sparse.diags_array(np.eye(stages)[-1])
    flows, starts, poor, at_horizon, costs = [], [], [], [], []
    for members in classes.values():
        tables = Tables.of(members[0], {asset.start for asset in members})
        leaving = scipy.sparse.csr_array(np.eye(len(tables.states))[tables.origin].T)
        arriving = eye(stages, k=-1) - decay * last @ eye(stages, k=-1) + decay * last
        flows.append(kron(eye(stages), leaving) - kron(arriving, tables.following.T))
        starts.append(np.zeros(stages * len(tables.states)))
        np.add.at(starts[-1], [tables.states.index(x.start) for x in members], [x.size / total for x in members])
        is_poor = np.array([members[0].poor(state) for state in tables.states], float)
        poor.append(np.kron(np.eye(stages), is_poor[tables.origin]))
        at_horizon.append(np.kron(np.eye(stages)[-2], tables.following @ is_poor))
        costs.append(kron(eye(stages), tables.cost[None]))
    payments = len(classes) * stages * funds
    paid = kron(eye(len(classes) * stages), np.ones((1, funds)))
    equal = scipy.sparse.block_array([[scipy.sparse.block_diag(flows), None], [scipy.sparse.block_diag(costs), -paid]])
    sums = np.tri(stages) if carry_over else np.eye(stages)
    sums[-1] = np.eye(stages)[-1]
    poor = np.hstack(poor)
    by_fund = np.hstack(
        [np.zeros((stages * funds, poor.shape[1])), np.tile(np.kron(sums, np.eye(funds)), len(classes))]
    )
    level = -np.kron(sums.sum(axis=1), np.ones(funds)) * (budgets is None)
    rows = [np.column_stack([by_fund, level])]
    at_most = [np.zeros(stages) if budgets is None else (sums @ np.vstack([budgets, budgets[-1]])).ravel() / total]
    if target:
        shares = np.vstack([poor[target[1] :], np.concatenate(at_horizon)])
        rows.append(np.pad(shares, [(0, 0), (0, payments + 1)]))
        at_most.append(np.full(len(shares), target[0]))
    weights = np.append(decay ** np.arange(horizon), decay**horizon / (1 - decay))
    may_use = [fund in own for _, own in classes for _ in range(stages) for fund in range(funds)]
    return {
        "c": np.concatenate([weights @ poor * (budgets is not None), np.zeros(payments), [budgets is None]]),
        "A_eq": scipy.sparse.hstack([equal, np.zeros((equal.shape[0], 1))]).tocsr(),
        "b_eq": np.concatenate([*starts, np.zeros(len(classes) * stages)]),
        "A_ub": scipy.sparse.csr_array(np.vstack(rows)),
        "b_ub": np.concatenate(at_most),
        "bounds": [(0, None)] * poor.shape[1] + [(0, None if x else 0) for x in may_use] + [(0, None)],
    }


def best_on_average(*arguments, **options):
    """None if the limits cannot be met."""
    solution = scipy.optimize.linprog(**programme_for_condition(*arguments, **options))
    assert solution.status in (0, 2)
    return solution.fun

"""The dynamic programme of one kind of asset, when every limit has a price. Amounts are per unit of size.

In a year, an asset in some *state* gets one of that state's *choices*. The choice's work leads to a *post-decision
state*, whose measures are charged, and a year's wear leads on to the next state. With V the value of a state,

    W[t] = priced measures + discount_factor * wear.expect(V[t + 1])
    V[t] = the least, over the state's choices, of: priced cost + work.expect(W[t])

The *stages* are the plan's years, and then all time after them. A *period* is a year with its own chances. The last
period goes on for ever, and is often the only one. The cases are the last axis of every array, for SIMD.
"""

from typing import NamedTuple

import numpy as np

from rekka.kernels.jit import inner, kernel, summing
from rekka.kernels.planning.transition import Transition, expect, push

NOTHING = 0  # The action, and the tariff, of doing no work. It is each state's first choice.
FREE = -1  # In place of a committed action.


class Process(NamedTuple):
    """What the cases of a kind share. Choices that have the same action and cost have one *tariff*."""

    first_choice: np.ndarray  # (state + 1)
    tariff: np.ndarray  # (choice)
    action: np.ndarray  # (tariff)
    work: Transition  # From a choice to a post-decision state.
    wear: Transition  # From a post-decision state to next year's state.


class Cases(NamedTuple):
    """Assets that differ in nothing but their size and today's state are one case."""

    chances: np.ndarray  # (period, row, case)
    measures: np.ndarray  # (period, measure, post-decision state, case)
    cost: np.ndarray  # (tariff, case); infinite where it is not allowed.
    size: np.ndarray  # Of one of its assets. All of them can pay for the same works.
    payer: np.ndarray  # Cases that may use the same funds have one payer.
    committed: np.ndarray  # (stage, case): an action that is already paid for, or `FREE`.


class Prices(NamedTuple):
    """Each is in its own stage's money."""

    cost: np.ndarray  # (stage, payer, action): what a unit of cost counts as, with the price of money.
    measure: np.ndarray  # (stage, measure)
    max_cost: np.ndarray  # (stage, payer, action): the costliest work that the budget could pay for.
    discount_factor: float  # 1 / (1 + discount)


class Usage(NamedTuple):
    """Expected amounts, shaped as their `Prices`. The last stage has a discounted sum over its years."""

    cost: np.ndarray  # Of the works begun, but for committed ones.
    measure: np.ndarray


class Tables(NamedTuple):
    """Room for one year of a block of cases."""

    cost: np.ndarray  # (tariff, case)
    charge: np.ndarray  # (post-decision state, case)
    work: np.ndarray  # (node, case). Its leaves have W.
    wear: np.ndarray  # (node, case). Its leaves have V.


@kernel
def tables_for(process: Process, cases: Cases) -> Tables:
    count = len(cases.size)
    return Tables(
        np.zeros((len(process.action), count)),
        np.zeros((process.work.leaves, count)),
        np.zeros((len(process.work.fact), count)),
        np.zeros((len(process.wear.fact), count)),
    )


@inner
def fill(target: np.ndarray, source: np.ndarray) -> None:
    """Copy the first rows. Numba is slow to compile an assignment to a slice."""
    for row in range(min(len(target), len(source))):
        for case in range(target.shape[1]):
            target[row, case] = source[row, case]


@inner
def set_prices(process: Process, cases: Cases, prices: Prices, stage: int, tables: Tables) -> None:
    for tariff, action in enumerate(process.action):
        for case, payer in enumerate(cases.payer):
            cost = cases.cost[tariff, case]
            if cases.committed[stage, case] != FREE:
                tables.cost[tariff, case] = 0 if action == cases.committed[stage, case] else np.inf
            elif cost == np.inf or cost * cases.size[case] > prices.max_cost[stage, payer, action]:
                tables.cost[tariff, case] = np.inf
            else:
                tables.cost[tariff, case] = cost * prices.cost[stage, payer, action]
    measures = cases.measures[min(stage, len(cases.measures) - 1)]
    tables.charge.fill(0)
    for measure, price in enumerate(prices.measure[stage]):
        for state in range(len(tables.charge)):
            for case in range(len(cases.size)):
                tables.charge[state, case] += price * measures[measure, state, case]


@inner
def step_back(process: Process, chances: np.ndarray, discount_factor: float, tables: Tables, best: np.ndarray) -> None:
    """The Bellman step. It turns next year's V into this year's, and fills in the ``best[state, case]`` choice."""
    cases = best.shape[1]
    expect(process.wear, chances, tables.wear)
    for state, root in enumerate(process.wear.root):
        charge = tables.charge[state]
        later = tables.wear[root]
        total = tables.work[state]
        for case in range(cases):
            total[case] = charge[case] + discount_factor * later[case]
    expect(process.work, chances, tables.work)
    for state in range(len(best)):
        least = tables.wear[state]
        chosen = best[state]
        for case in range(cases):
            least[case] = np.inf
        for choice in range(process.first_choice[state], process.first_choice[state + 1]):
            cost = tables.cost[process.tariff[choice]]
            later = tables.work[process.work.root[choice]]
            for case in range(cases):
                value = cost[case] + later[case]
                is_better = value < least[case]
                chosen[case] = choice if is_better else chosen[case]
                least[case] = value if is_better else least[case]


@inner
def step_forward(process: Process, chances: np.ndarray, tables: Tables, best: np.ndarray) -> None:
    """Move the sizes in the leaves of ``tables.wear`` on by a year. ``tables.cost`` gets the size at each tariff."""
    tables.cost.fill(0)
    tables.work.fill(0)
    for state in range(len(best)):
        for case, choice in enumerate(best[state]):
            tables.cost[process.tariff[choice], case] += tables.wear[state, case]
            tables.work[process.work.root[choice], case] += tables.wear[state, case]
    push(process.work, chances, tables.work)
    tables.wear.fill(0)
    for state, root in enumerate(process.wear.root):
        size = tables.work[state]
        total = tables.wear[root]
        for case in range(len(size)):
            total[case] += size[case]
    push(process.wear, chances, tables.wear)


@summing
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for state in range(len(first)):
        for case in range(first.shape[1]):
            total += first[state, case] * second[state, case]
    return total


@inner
def add_usage(process: Process, cases: Cases, stage: int, tables: Tables, usage: Usage) -> None:
    """Of the year that `step_forward` has just passed."""
    for tariff, action in enumerate(process.action):
        for case, size in enumerate(tables.cost[tariff]):
            if size > 0 and cases.committed[stage, case] == FREE:
                usage.cost[stage, cases.payer[case], action] += size * cases.cost[tariff, case]
    for measure, amounts in enumerate(cases.measures[min(stage, len(cases.measures) - 1)]):
        usage.measure[stage, measure] += _dot(amounts, tables.work)


@inner
def solve_year(process: Process, cases: Cases, prices: Prices, year: int, tables: Tables, best: np.ndarray) -> None:
    set_prices(process, cases, prices, year, tables)
    step_back(process, cases.chances[min(year, len(cases.chances) - 1)], prices.discount_factor, tables, best)


@kernel
def priced_total(
    process: Process, cases: Cases, prices: Prices, terminal_value: np.ndarray, sizes: np.ndarray, usage: Usage
) -> float:
    """The value of ``sizes[state, case]``, which are then moved on to the horizon. Their ``usage`` is added up."""
    horizon = len(prices.measure) - 1
    tables = tables_for(process, cases)
    best = np.zeros((horizon, *sizes.shape), np.int32)
    fill(tables.wear, terminal_value)
    for year in range(horizon - 1, -1, -1):
        solve_year(process, cases, prices, year, tables, best[year])
    total = _dot(sizes, tables.wear)
    fill(tables.wear, sizes)
    for year in range(horizon):
        step_forward(process, cases.chances[min(year, len(cases.chances) - 1)], tables, best[year])
        add_usage(process, cases, year, tables, usage)
    fill(sizes, tables.wear)
    return total


@kernel
def post_decision_values(
    process: Process, cases: Cases, prices: Prices, terminal_value: np.ndarray, values: np.ndarray
) -> None:
    """Fill ``values[year, post-decision state, case]`` with W."""
    tables = tables_for(process, cases)
    best = np.zeros(terminal_value.shape, np.int32)
    fill(tables.wear, terminal_value)
    for year in range(len(values) - 1, -1, -1):
        solve_year(process, cases, prices, year, tables, best)
        fill(values[year], tables.work)


@kernel
def choice_values(
    process: Process, cases: Cases, prices: Prices, terminal_value: np.ndarray, choices: np.ndarray
) -> np.ndarray:
    """The priced cost of these choices, and the value that follows them: (the two, stage, choice, case)."""
    values = np.empty((2, len(prices.measure), len(choices), len(cases.size)))
    tables = tables_for(process, cases)
    best = np.zeros(terminal_value.shape, np.int32)
    fill(tables.wear, terminal_value)
    for stage in range(len(prices.measure) - 1, -1, -1):
        solve_year(process, cases, prices, stage, tables, best)
        for place, choice in enumerate(choices):
            for case in range(len(cases.size)):
                values[0, stage, place, case] = tables.cost[process.tariff[choice], case]
                values[1, stage, place, case] = tables.work[process.work.root[choice], case]
    return values


@kernel
def step_values_back(process: Process, cases: Cases, prices: Prices, first: int, end: int, values: np.ndarray) -> None:
    """Turn V of the year ``end`` into that of the year ``first``."""
    tables = tables_for(process, cases)
    best = np.zeros(values.shape, np.int32)
    fill(tables.wear, values)
    for year in range(end - 1, first - 1, -1):
        solve_year(process, cases, prices, year, tables, best)
    fill(values, tables.wear)


class Choices(NamedTuple):
    """What some assets of a block's cases were given. The three choices are one, unless true states are hidden."""

    position: np.ndarray  # (asset)
    case: np.ndarray  # (asset): its place in the block.
    size: np.ndarray  # (asset)
    first_state: np.ndarray  # (asset)
    choice: np.ndarray  # (run, year, position): as it was paid for.
    true_choice: np.ndarray  # The same action, in the asset's true state.
    expected_choice: np.ndarray  # Any in the state to which the `Process` would have led.
    state_of: np.ndarray  # (choice)


@kernel
def regrets(
    process: Process, cases: Cases, prices: Prices, terminal_value: np.ndarray, made: Choices, regret: np.ndarray
) -> float:
    """The sum of the assets' values. What each run's choices lost beside the best is added to its ``regret``."""
    tables = tables_for(process, cases)
    best = np.zeros(terminal_value.shape, np.int32)
    fill(tables.wear, terminal_value)
    for year in range(made.choice.shape[1] - 1, -1, -1):
        solve_year(process, cases, prices, year, tables, best)
        for run in range(len(regret)):
            loss = 0.0
            for asset, case in enumerate(made.case):
                choice = made.choice[run, year, made.position[asset]]
                true_choice = made.true_choice[run, year, made.position[asset]]
                state = made.state_of[made.expected_choice[run, year, made.position[asset]]]
                if choice != best[state, case] or choice != true_choice:
                    value = (
                        tables.cost[process.tariff[choice], case] + tables.work[process.work.root[true_choice], case]
                    )
                    loss += made.size[asset] * (value - tables.wear[state, case])
            regret[run] += prices.discount_factor**year * loss
    total = 0.0
    for asset, case in enumerate(made.case):
        total += made.size[asset] * tables.wear[made.first_state[asset], case]
    return total

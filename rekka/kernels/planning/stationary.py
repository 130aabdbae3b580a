"""The stage after the horizon, in which one year's prices and chances hold for ever."""

import numpy as np

from rekka.kernels.jit import inner, kernel
from rekka.kernels.planning.bellman import (
    Cases,
    Prices,
    Process,
    Tables,
    Usage,
    add_usage,
    fill,
    set_prices,
    step_back,
    step_forward,
    tables_for,
)
from rekka.kernels.planning.transition import Paths, room_for_paths, spread

_FEW_STATES = 150
_FEW_ENTRIES = 400_000  # In the matrices of all cases.
_MOST_STEPS = 5000
_DAMPING = 0.85  # Without it, a cycle of inspections would make the steps swing to and fro.


@inner
def _is_small(states: int, cases: int) -> bool:
    """Whether it is quicker to solve a policy's equations than to iterate, which needs many cases for its SIMD."""
    return states <= _FEW_STATES or cases * states**2 <= _FEW_ENTRIES


@inner
def _eliminate(system: np.ndarray) -> None:
    """Gauss's method, in which the last column, the right side, becomes the solution. The diagonal dominates."""
    size = len(system)
    for pivot in range(size):
        for row in range(pivot + 1, size):
            if system[row, pivot] != 0:
                ratio = system[row, pivot] / system[pivot, pivot]
                target = system[row, pivot:]
                source = system[pivot, pivot:]
                for column in range(len(target)):
                    target[column] -= ratio * source[column]
    for row in range(size - 1, -1, -1):
        total = system[row, size]
        for column in range(row + 1, size):
            total -= system[row, column] * system[column, size]
        system[row, size] = total / system[row, row]


@inner
def _policy_equations(
    process: Process,
    chances: np.ndarray,
    discount_factor: float,
    tables: Tables,
    policy: np.ndarray,
    case: int,
    room: tuple[Paths, Paths],
    system: np.ndarray,
) -> None:
    worked, worn = room
    system.fill(0)
    for state, equation in enumerate(system):
        choice = policy[state, case]
        equation[state] = 1
        equation[-1] = tables.cost[process.tariff[choice], case]
        for path in range(spread(process.work, choice, chances, case, worked)):
            chance = worked.chance[path]
            equation[-1] += chance * tables.charge[worked.node[path], case]
            for onward in range(spread(process.wear, worked.node[path], chances, case, worn)):
                equation[worn.node[onward]] -= discount_factor * chance * worn.chance[onward]


@kernel
def terminal_values(
    process: Process, cases: Cases, prices: Prices, tolerance: float, values: np.ndarray, policy: np.ndarray
) -> None:
    """The least priced cost of keeping each case for ever, and its best choice. Both are (state, case).

    ``values`` starts as a guess. It ends below the truth, by at most the share ``tolerance`` of the highest value
    (MacQueen, 1966), so a bound that rests on it is still a bound.
    """
    states, count = values.shape
    chances = cases.chances[-1]
    tail = prices.discount_factor / (1 - prices.discount_factor)
    tables = tables_for(process, cases)
    set_prices(process, cases, prices, len(prices.measure) - 1, tables)
    room = room_for_paths(process.work), room_for_paths(process.wear)
    is_small = _is_small(states, count)
    system = np.zeros((states, states + 1) if is_small else (0, 0))
    tolerance = min(tolerance, 1e-12) if is_small else tolerance
    solved = np.full(policy.shape, -1, np.int32)
    least_rise = np.empty(count)
    most_rise = np.empty(count)
    for step in range(_MOST_STEPS):
        fill(tables.wear, values)
        step_back(process, chances, prices.discount_factor, tables, policy)
        least_rise.fill(np.inf)
        most_rise.fill(-np.inf)
        for state in range(states):
            for case in range(count):
                rise = tables.wear[state, case] - values[state, case]
                least_rise[case] = min(least_rise[case], rise)
                most_rise[case] = max(most_rise[case], rise)
        doubt = highest = 0.0
        for case in range(count):
            doubt = max(doubt, tail * (most_rise[case] - least_rise[case]))
            highest = max(highest, abs(tables.wear[0, case]), abs(tables.wear[states - 1, case]))
        if doubt <= tolerance * highest or step == _MOST_STEPS - 1:
            break
        if not is_small:
            for state in range(states):
                for case in range(count):
                    values[state, case] += _DAMPING * (tables.wear[state, case] - values[state, case])
            continue
        has_changed = False
        for case in range(count):
            is_new = False
            for state in range(states):
                is_new |= solved[state, case] != policy[state, case]
                solved[state, case] = policy[state, case]
            if is_new:
                has_changed = True
                _policy_equations(process, chances, prices.discount_factor, tables, policy, case, room, system)
                _eliminate(system)
                for state in range(states):
                    values[state, case] = system[state, states]
        if not has_changed:
            break
    for state in range(states):
        for case in range(count):
            values[state, case] = tables.wear[state, case] + tail * least_rise[case]


@kernel
def add_terminal_usage(
    process: Process,
    cases: Cases,
    prices: Prices,
    tolerance: float,
    policy: np.ndarray,
    sizes: np.ndarray,
    totals: np.ndarray,
    usage: Usage,
) -> None:
    """Of the ``sizes[state, case]`` at the horizon, kept by ``policy`` for ever.

    ``totals`` becomes the discounted sum of each state's size over those years. It starts as a guess, whose own sum
    for each case is right.
    """
    states, count = sizes.shape
    tables = tables_for(process, cases)
    if _is_small(states, count):
        room = room_for_paths(process.work), room_for_paths(process.wear)
        system = np.zeros((states, states + 1))
        for case in range(count):
            _policy_equations(process, cases.chances[-1], prices.discount_factor, tables, policy, case, room, system)
            for state in range(states):
                system[state, states] = sizes[state, case]
                for other in range(state):
                    system[state, other], system[other, state] = system[other, state], system[state, other]
            _eliminate(system)
            for state in range(states):
                totals[state, case] = system[state, states]
    for _ in range(_MOST_STEPS):
        fill(tables.wear, totals)
        step_forward(process, cases.chances[-1], tables, policy)
        error = whole = 0.0
        for state in range(states):
            for case in range(count):
                change = sizes[state, case] + prices.discount_factor * tables.wear[state, case] - totals[state, case]
                totals[state, case] += _DAMPING * change
                error += abs(change)
                whole += sizes[state, case]
        if error <= tolerance * whole:
            break
    add_usage(process, cases, len(prices.measure) - 1, tables, usage)

"""The dynamic programme of one asset, when each year's money has a price. Money is per unit of size.

A plan knows an asset's *observed state*: the state in which it was last seen, and how many years ago. With S states and
K years at most between inspections, ``s * K + k`` is state s seen k years ago, and ``S * K + k`` is an asset that has
not been seen in the first k years of the plan. Every asset starts in ``S * K``.

A work is chosen on the recorded state and acts on the true one. It shows its result, so it leads to ``s * K``. With V
the value of an observed state, and W its post-decision value, which is that of doing no more this year,

    W[t, j] = expected penalty + discount_factor * E(V[t + 1] | j)
    V[t, j] = min(W[t, j], min over works of: cost * priced_cost[t] + E(W[t] | the work's result))

A *period* is a year with its own transition matrix. The last period goes on for ever, and is often the only one.
"""

from typing import NamedTuple

import numpy as np

from rekka.kernels.jit import inner, kernel

NOTHING = -1  # In place of a treatment.
_MOST_IMPROVEMENTS = 100  # Policy iteration needs a handful, unless rounding flips a tie to and fro.


class Cases(NamedTuple):
    """Assets that differ in nothing but size are one case. Each array has a row for each case."""

    transition: np.ndarray  # (case, period, state, state): a year without repair.
    start: np.ndarray  # (case, state): the probability of each state today.
    recorded: np.ndarray  # The state last recorded.
    first_inspection: np.ndarray  # The year, from 1, in which it is next seen.
    interval: np.ndarray  # The years between inspections.
    penalty: np.ndarray  # (case, state)
    cost: np.ndarray  # (case, treatment, recorded state); infinite where the treatment is not allowed.
    size: np.ndarray  # Of one of its assets. All of them can pay for the same works.
    committed: np.ndarray  # (case, year): a treatment that is already paid for, or `NOTHING`.


class Rules(NamedTuple):
    """What all cases share. Arrays by year, like ``Cases.committed``, end with a row for all time after the horizon."""

    effect: np.ndarray  # (treatment, state, state)
    priced_cost: np.ndarray  # (year, treatment): what a unit of cost counts as, with the price of money.
    limit: np.ndarray  # (year, treatment): the costliest work that the budget could pay for.
    discount_factor: float  # 1 / (1 + discount)
    max_interval: int  # K


class _Tables(NamedTuple):
    """Of one case at a time."""

    belief: np.ndarray  # (period, observed state, state)
    next_belief: np.ndarray  # (period, observed state, state): a year later, without repair.
    result: np.ndarray  # (period, observed state, treatment, state)
    penalty: np.ndarray  # (period, observed state)
    recorded: np.ndarray  # (observed state)
    is_seen_next: np.ndarray  # (observed state)
    post_decision_value: np.ndarray  # (year, observed state): W
    value: np.ndarray  # (year, observed state): V
    best: np.ndarray  # (year, observed state): the best treatment, or `NOTHING`.


@kernel
def _tables(cases: Cases, rules: Rules) -> _Tables:
    treatments, states, _ = rules.effect.shape
    observed_states = (states + 1) * rules.max_interval
    years = len(rules.priced_cost)
    periods = cases.transition.shape[1]
    return _Tables(
        np.zeros((periods, observed_states, states)),
        np.zeros((periods, observed_states, states)),
        np.zeros((periods, observed_states, treatments, states)),
        np.zeros((periods, observed_states)),
        np.zeros(observed_states, np.int64),
        np.zeros(observed_states, np.bool_),
        np.zeros((years, observed_states)),
        np.zeros((years + 1, observed_states)),
        np.zeros((years, observed_states), np.int64),
    )


@inner
def _describe(cases: Cases, case: int, rules: Rules, tables: _Tables, first_period: int) -> None:
    """Fill the tables that do not depend on the prices."""
    treatments, states, _ = rules.effect.shape
    periods, observed_states = tables.penalty.shape
    for observed_state in range(observed_states):
        origin, age = divmod(observed_state, rules.max_interval)
        is_unseen = origin == states
        tables.recorded[observed_state] = cases.recorded[case] if is_unseen else origin
        tables.is_seen_next[observed_state] = age + 1 >= (cases.first_inspection if is_unseen else cases.interval)[case]
        for period in range(first_period, periods):
            year_before = period if period == periods - 1 else max(period - 1, 0)
            tables.penalty[period, observed_state] = 0
            for state in range(states):
                tables.next_belief[period, observed_state, state] = 0
                for treatment in range(treatments):
                    tables.result[period, observed_state, treatment, state] = 0
            for state in range(states):
                if age > 0:
                    chance = tables.next_belief[year_before, observed_state - 1, state]
                else:
                    chance = cases.start[case, state] if is_unseen else 1.0 * (state == origin)
                tables.belief[period, observed_state, state] = chance
                if chance == 0:
                    continue
                tables.penalty[period, observed_state] += chance * cases.penalty[case, state]
                for after in range(states):
                    tables.next_belief[period, observed_state, after] += (
                        chance * cases.transition[case, period, state, after]
                    )
                    for treatment in range(treatments):
                        effect = rules.effect[treatment, state, after]
                        tables.result[period, observed_state, treatment, after] += chance * effect


@kernel
def _backward(cases: Cases, case: int, rules: Rules, tables: _Tables, first: int, last: int) -> None:
    """Fill the tables of the years from ``last`` back to ``first``, given the values of the year after."""
    treatments, states, _ = rules.effect.shape
    post_decision_value = tables.post_decision_value
    value = tables.value
    for year in range(last, first - 1, -1):
        period = min(year, len(tables.belief) - 1)
        for observed_state in range(post_decision_value.shape[1]):
            if tables.is_seen_next[observed_state]:
                later = 0.0
                for state in range(states):
                    later += (
                        tables.next_belief[period, observed_state, state] * value[year + 1, state * rules.max_interval]
                    )
            else:
                later = value[year + 1, observed_state + 1]
            post_decision_value[year, observed_state] = (
                tables.penalty[period, observed_state] + rules.discount_factor * later
            )
        committed = cases.committed[case, year]
        for observed_state in range(post_decision_value.shape[1]):
            least = post_decision_value[year, observed_state] if committed == NOTHING else np.inf
            best = NOTHING
            for treatment in range(treatments):
                cost = 0.0 if treatment == committed else cases.cost[case, treatment, tables.recorded[observed_state]]
                if cost * cases.size[case] > rules.limit[year, treatment] or committed not in (NOTHING, treatment):
                    continue
                total = cost * rules.priced_cost[year, treatment]
                for state in range(states):
                    total += (
                        tables.result[period, observed_state, treatment, state]
                        * post_decision_value[year, state * rules.max_interval]
                    )
                if total < least:
                    least = total
                    best = treatment
            value[year, observed_state] = least
            tables.best[year, observed_state] = best


@inner
def _solve(system: np.ndarray, solution: np.ndarray) -> None:
    """Gauss's elimination, whose last column is the right side. The diagonal dominates, so no pivots are needed."""
    size = len(system)
    for pivot in range(size):
        for row in range(pivot + 1, size):
            ratio = system[row, pivot] / system[pivot, pivot]
            if ratio != 0:
                for column in range(pivot, size + 1):
                    system[row, column] -= ratio * system[pivot, column]
    for row in range(size - 1, -1, -1):
        total = system[row, size]
        for column in range(row + 1, size):
            total -= system[row, column] * solution[column]
        solution[row] = total / system[row, row]


@inner
def _add_post_decision_value(
    rules: Rules, tables: _Tables, observed_state: int, chance: float, equation: np.ndarray
) -> None:
    """Add ``chance`` times W to the right of an equation for V, with its unknowns taken to the left."""
    equation[-1] += chance * tables.penalty[-1, observed_state]
    if tables.is_seen_next[observed_state]:
        for state in range(tables.belief.shape[2]):
            equation[state * rules.max_interval] -= (
                chance * rules.discount_factor * tables.next_belief[-1, observed_state, state]
            )
    else:
        equation[observed_state + 1] -= chance * rules.discount_factor


@kernel
def terminal_values(cases: Cases, rules: Rules, values: np.ndarray, policy: np.ndarray) -> None:
    """The least cost of keeping each case for ever, and its treatment, by policy iteration.

    Both are (case, observed state).
    """
    tables = _tables(cases, rules)
    horizon = len(rules.priced_cost) - 1
    periods, observed_states, states = tables.belief.shape
    system = np.zeros((observed_states, observed_states + 1))
    for case in range(len(values)):
        _describe(cases, case, rules, tables, periods - 1)
        policy[case] = NOTHING
        for _ in range(_MOST_IMPROVEMENTS):
            system[:] = 0
            for observed_state in range(observed_states):
                equation = system[observed_state]
                equation[observed_state] = 1
                treatment = policy[case, observed_state]
                if treatment == NOTHING:
                    _add_post_decision_value(rules, tables, observed_state, 1.0, equation)
                    continue
                cost = cases.cost[case, treatment, tables.recorded[observed_state]]
                equation[-1] = cost * rules.priced_cost[horizon, treatment]
                for state in range(states):
                    _add_post_decision_value(
                        rules,
                        tables,
                        state * rules.max_interval,
                        tables.result[-1, observed_state, treatment, state],
                        equation,
                    )
            _solve(system, tables.value[horizon + 1])
            _backward(cases, case, rules, tables, horizon, horizon)
            has_changed = False
            for observed_state in range(observed_states):
                has_changed |= policy[case, observed_state] != tables.best[horizon, observed_state]
                policy[case, observed_state] = tables.best[horizon, observed_state]
                values[case, observed_state] = tables.value[horizon, observed_state]
            if not has_changed:
                break


@kernel
def _solve_case(cases: Cases, case: int, rules: Rules, terminal_value: np.ndarray, tables: _Tables) -> float:
    """Fill all the tables, and return the value today."""
    horizon = len(rules.priced_cost) - 1
    _describe(cases, case, rules, tables, 0)
    for observed_state in range(terminal_value.shape[1]):
        tables.value[horizon, observed_state] = terminal_value[case, observed_state]
    _backward(cases, case, rules, tables, 0, horizon - 1)
    return tables.value[0, -rules.max_interval]


@kernel
def priced_total(
    cases: Cases, rules: Rules, terminal_value: np.ndarray, weight: np.ndarray, begun: np.ndarray
) -> float:
    """The sum of the cases' values.

    The expected cost of the works that they begin is added to ``begun[year, treatment]``.
    """
    tables = _tables(cases, rules)
    periods, observed_states, states = tables.belief.shape
    occupancy = np.zeros((len(rules.priced_cost), observed_states))
    left_alone = np.zeros(observed_states)
    total = 0.0
    for case in range(len(weight)):
        total += weight[case] * _solve_case(cases, case, rules, terminal_value, tables)
        occupancy[:] = 0
        occupancy[0, -rules.max_interval] = weight[case]
        for year in range(len(begun)):
            period = min(year, periods - 1)
            left_alone[:] = 0
            for observed_state in range(observed_states):
                amount = occupancy[year, observed_state]
                treatment = tables.best[year, observed_state]
                if treatment == NOTHING or amount == 0:
                    left_alone[observed_state] += amount
                    continue
                if cases.committed[case, year] == NOTHING:
                    begun[year, treatment] += amount * cases.cost[case, treatment, tables.recorded[observed_state]]
                for state in range(states):
                    left_alone[state * rules.max_interval] += (
                        amount * tables.result[period, observed_state, treatment, state]
                    )
            for observed_state in range(observed_states):
                amount = left_alone[observed_state]
                if not tables.is_seen_next[observed_state]:
                    occupancy[year + 1, observed_state + 1] += amount
                elif amount > 0:
                    for state in range(states):
                        occupancy[year + 1, state * rules.max_interval] += (
                            amount * tables.next_belief[period, observed_state, state]
                        )
    return total


@kernel
def post_decision_values(
    cases: Cases, rules: Rules, terminal_value: np.ndarray, post_decision_value: np.ndarray, belief: np.ndarray
) -> None:
    """Fill W, shaped (year, case, observed state), and the beliefs, shaped (period, case, observed state, state)."""
    tables = _tables(cases, rules)
    for case in range(len(terminal_value)):
        _solve_case(cases, case, rules, terminal_value, tables)
        for observed_state in range(belief.shape[2]):
            for year in range(len(post_decision_value)):
                post_decision_value[year, case, observed_state] = tables.post_decision_value[year, observed_state]
            for period in range(len(belief)):
                for state in range(belief.shape[3]):
                    belief[period, case, observed_state, state] = tables.belief[period, observed_state, state]


@kernel
def regrets(
    cases: Cases,
    rules: Rules,
    terminal_value: np.ndarray,
    assets: tuple[np.ndarray, np.ndarray, np.ndarray],
    observed_states: np.ndarray,
    treatments: np.ndarray,
    regret: np.ndarray,
) -> float:
    """The sum of the assets' values; and for each run, the discounted sum of what its choices lost beside the best.

    ``assets`` holds their positions, cases and weights, in the order of the cases. ``observed_states`` and
    ``treatments`` are shaped (run, year, position).
    """
    positions, case_of, weights = assets
    tables = _tables(cases, rules)
    total = 0.0
    today = 0.0
    for index, position in enumerate(positions):
        case = case_of[index]
        if index == 0 or case != case_of[index - 1]:
            today = _solve_case(cases, case, rules, terminal_value, tables)
        total += weights[index] * today
        for run in range(len(regret)):
            weight = weights[index]
            for year in range(len(rules.priced_cost) - 1):
                observed_state = observed_states[run, year, position]
                treatment = treatments[run, year, position]
                if treatment != tables.best[year, observed_state]:
                    chosen = tables.post_decision_value[year, observed_state]
                    if treatment != NOTHING:
                        chosen = (
                            cases.cost[case, treatment, tables.recorded[observed_state]]
                            * rules.priced_cost[year, treatment]
                        )
                        period = min(year, len(tables.belief) - 1)
                        for state in range(tables.belief.shape[2]):
                            chance = tables.result[period, observed_state, treatment, state]
                            chosen += chance * tables.post_decision_value[year, state * rules.max_interval]
                    regret[run] += weight * (chosen - tables.value[year, observed_state])
                weight *= rules.discount_factor
    return total

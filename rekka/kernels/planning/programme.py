"""The dynamic programme of one asset, when each year's money has a price. Money is per unit of size.

A plan knows an asset's *situation*: the state in which it was last seen, and how many years ago. With S states and K
years at most between inspections, situation ``s * K + k`` is state s seen k years ago. Situation ``S * K + k`` is that
of an asset which has not been seen in the first k years of the plan. Every asset starts in ``S * K``.

A work is chosen on the recorded state and acts on the true one. It shows its result, so it leads to a situation
``s * K``. With V the value of a situation and W that of waiting in it,

    W[t, j] = expected penalty + decay * E(V[t + 1] | j)
    V[t, j] = min(W[t, j], min over works of: cost * factor[t] + E(W[t] | the work's result))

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
    factor: np.ndarray  # (year, treatment): what a unit of cost counts as, with the price of money.
    limit: np.ndarray  # (year, treatment): the dearest work that the budget could pay for.
    decay: float  # 1 / (1 + discount)
    ages: int  # K


class _Tables(NamedTuple):
    """Of one case at a time."""

    belief: np.ndarray  # (period, situation, state)
    next_belief: np.ndarray  # (period, situation, state): a year later, without repair.
    result: np.ndarray  # (period, situation, treatment, state)
    penalty: np.ndarray  # (period, situation)
    recorded: np.ndarray  # (situation)
    is_seen_next: np.ndarray  # (situation)
    waiting: np.ndarray  # (year, situation): W
    value: np.ndarray  # (year, situation): V
    best: np.ndarray  # (year, situation): the best treatment, or `NOTHING`.


@kernel
def _tables(cases: Cases, rules: Rules) -> _Tables:
    treatments, states, _ = rules.effect.shape
    situations = (states + 1) * rules.ages
    years = len(rules.factor)
    periods = cases.transition.shape[1]
    return _Tables(
        np.zeros((periods, situations, states)),
        np.zeros((periods, situations, states)),
        np.zeros((periods, situations, treatments, states)),
        np.zeros((periods, situations)),
        np.zeros(situations, np.int64),
        np.zeros(situations, np.bool_),
        np.zeros((years, situations)),
        np.zeros((years + 1, situations)),
        np.zeros((years, situations), np.int64),
    )


@inner
def _describe(cases: Cases, case: int, rules: Rules, tables: _Tables, first_period: int) -> None:
    """Fill the tables that do not depend on the prices."""
    treatments, states, _ = rules.effect.shape
    periods, situations = tables.penalty.shape
    for situation in range(situations):
        origin, age = divmod(situation, rules.ages)
        is_unseen = origin == states
        tables.recorded[situation] = cases.recorded[case] if is_unseen else origin
        tables.is_seen_next[situation] = age + 1 >= (cases.first_inspection if is_unseen else cases.interval)[case]
        for period in range(first_period, periods):
            year_before = period if period == periods - 1 else max(period - 1, 0)
            tables.penalty[period, situation] = 0
            for state in range(states):
                tables.next_belief[period, situation, state] = 0
                for treatment in range(treatments):
                    tables.result[period, situation, treatment, state] = 0
            for state in range(states):
                if age > 0:
                    chance = tables.next_belief[year_before, situation - 1, state]
                else:
                    chance = cases.start[case, state] if is_unseen else 1.0 * (state == origin)
                tables.belief[period, situation, state] = chance
                if chance == 0:
                    continue
                tables.penalty[period, situation] += chance * cases.penalty[case, state]
                for after in range(states):
                    tables.next_belief[period, situation, after] += (
                        chance * cases.transition[case, period, state, after]
                    )
                    for treatment in range(treatments):
                        effect = rules.effect[treatment, state, after]
                        tables.result[period, situation, treatment, after] += chance * effect


@kernel
def _backward(cases: Cases, case: int, rules: Rules, tables: _Tables, first: int, last: int) -> None:
    """Fill the tables of the years from ``last`` back to ``first``, given the values of the year after."""
    treatments, states, _ = rules.effect.shape
    waiting = tables.waiting
    value = tables.value
    for year in range(last, first - 1, -1):
        period = min(year, len(tables.belief) - 1)
        for situation in range(waiting.shape[1]):
            if tables.is_seen_next[situation]:
                later = 0.0
                for state in range(states):
                    later += tables.next_belief[period, situation, state] * value[year + 1, state * rules.ages]
            else:
                later = value[year + 1, situation + 1]
            waiting[year, situation] = tables.penalty[period, situation] + rules.decay * later
        committed = cases.committed[case, year]
        for situation in range(waiting.shape[1]):
            least = waiting[year, situation] if committed == NOTHING else np.inf
            best = NOTHING
            for treatment in range(treatments):
                cost = 0.0 if treatment == committed else cases.cost[case, treatment, tables.recorded[situation]]
                if cost * cases.size[case] > rules.limit[year, treatment] or committed not in (NOTHING, treatment):
                    continue
                total = cost * rules.factor[year, treatment]
                for state in range(states):
                    total += tables.result[period, situation, treatment, state] * waiting[year, state * rules.ages]
                if total < least:
                    least = total
                    best = treatment
            value[year, situation] = least
            tables.best[year, situation] = best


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
def _add_waiting(rules: Rules, tables: _Tables, situation: int, chance: float, equation: np.ndarray) -> None:
    """Add ``chance`` times W to the right of an equation for V, with its unknowns taken to the left."""
    equation[-1] += chance * tables.penalty[-1, situation]
    if tables.is_seen_next[situation]:
        for state in range(tables.belief.shape[2]):
            equation[state * rules.ages] -= chance * rules.decay * tables.next_belief[-1, situation, state]
    else:
        equation[situation + 1] -= chance * rules.decay


@kernel
def values_for_ever(cases: Cases, rules: Rules, values: np.ndarray, policy: np.ndarray) -> None:
    """The least cost of keeping each case for ever, and its treatment, by policy iteration.

    Both are (case, situation).
    """
    tables = _tables(cases, rules)
    horizon = len(rules.factor) - 1
    periods, situations, states = tables.belief.shape
    system = np.zeros((situations, situations + 1))
    for case in range(len(values)):
        _describe(cases, case, rules, tables, periods - 1)
        policy[case] = NOTHING
        for _ in range(_MOST_IMPROVEMENTS):
            system[:] = 0
            for situation in range(situations):
                equation = system[situation]
                equation[situation] = 1
                treatment = policy[case, situation]
                if treatment == NOTHING:
                    _add_waiting(rules, tables, situation, 1.0, equation)
                    continue
                cost = cases.cost[case, treatment, tables.recorded[situation]]
                equation[-1] = cost * rules.factor[horizon, treatment]
                for state in range(states):
                    _add_waiting(
                        rules, tables, state * rules.ages, tables.result[-1, situation, treatment, state], equation
                    )
            _solve(system, tables.value[horizon + 1])
            _backward(cases, case, rules, tables, horizon, horizon)
            has_changed = False
            for situation in range(situations):
                has_changed |= policy[case, situation] != tables.best[horizon, situation]
                policy[case, situation] = tables.best[horizon, situation]
                values[case, situation] = tables.value[horizon, situation]
            if not has_changed:
                break


@kernel
def _solve_case(cases: Cases, case: int, rules: Rules, for_ever: np.ndarray, tables: _Tables) -> float:
    """Fill all the tables, and return the value today."""
    horizon = len(rules.factor) - 1
    _describe(cases, case, rules, tables, 0)
    for situation in range(for_ever.shape[1]):
        tables.value[horizon, situation] = for_ever[case, situation]
    _backward(cases, case, rules, tables, 0, horizon - 1)
    return tables.value[0, -rules.ages]


@kernel
def priced_total(cases: Cases, rules: Rules, for_ever: np.ndarray, weight: np.ndarray, begun: np.ndarray) -> float:
    """The sum of the cases' values.

    The expected cost of the works that they begin is added to ``begun[year, treatment]``.
    """
    tables = _tables(cases, rules)
    periods, situations, states = tables.belief.shape
    occupancy = np.zeros((len(rules.factor), situations))
    left_alone = np.zeros(situations)
    total = 0.0
    for case in range(len(weight)):
        total += weight[case] * _solve_case(cases, case, rules, for_ever, tables)
        occupancy[:] = 0
        occupancy[0, -rules.ages] = weight[case]
        for year in range(len(begun)):
            period = min(year, periods - 1)
            left_alone[:] = 0
            for situation in range(situations):
                amount = occupancy[year, situation]
                treatment = tables.best[year, situation]
                if treatment == NOTHING or amount == 0:
                    left_alone[situation] += amount
                    continue
                if cases.committed[case, year] == NOTHING:
                    begun[year, treatment] += amount * cases.cost[case, treatment, tables.recorded[situation]]
                for state in range(states):
                    left_alone[state * rules.ages] += amount * tables.result[period, situation, treatment, state]
            for situation in range(situations):
                amount = left_alone[situation]
                if not tables.is_seen_next[situation]:
                    occupancy[year + 1, situation + 1] += amount
                elif amount > 0:
                    for state in range(states):
                        occupancy[year + 1, state * rules.ages] += amount * tables.next_belief[period, situation, state]
    return total


@kernel
def waiting_values(cases: Cases, rules: Rules, for_ever: np.ndarray, waiting: np.ndarray, belief: np.ndarray) -> None:
    """Fill W, shaped (year, case, situation), and the beliefs, shaped (period, case, situation, state)."""
    tables = _tables(cases, rules)
    for case in range(len(for_ever)):
        _solve_case(cases, case, rules, for_ever, tables)
        for situation in range(belief.shape[2]):
            for year in range(len(waiting)):
                waiting[year, case, situation] = tables.waiting[year, situation]
            for period in range(len(belief)):
                for state in range(belief.shape[3]):
                    belief[period, case, situation, state] = tables.belief[period, situation, state]


@kernel
def regrets(
    cases: Cases,
    rules: Rules,
    for_ever: np.ndarray,
    assets: tuple[np.ndarray, np.ndarray, np.ndarray],
    situations: np.ndarray,
    treatments: np.ndarray,
    regret: np.ndarray,
) -> float:
    """The sum of the assets' values; and for each run, the discounted sum of what its choices lost beside the best.

    ``assets`` holds their positions, cases and weights, in the order of the cases. ``situations`` and ``treatments``
    are shaped (run, year, position).
    """
    positions, case_of, weights = assets
    tables = _tables(cases, rules)
    total = 0.0
    today = 0.0
    for index, position in enumerate(positions):
        case = case_of[index]
        if index == 0 or case != case_of[index - 1]:
            today = _solve_case(cases, case, rules, for_ever, tables)
        total += weights[index] * today
        for run in range(len(regret)):
            weight = weights[index]
            for year in range(len(rules.factor) - 1):
                situation = situations[run, year, position]
                treatment = treatments[run, year, position]
                if treatment != tables.best[year, situation]:
                    chosen = tables.waiting[year, situation]
                    if treatment != NOTHING:
                        chosen = cases.cost[case, treatment, tables.recorded[situation]] * rules.factor[year, treatment]
                        period = min(year, len(tables.belief) - 1)
                        for state in range(tables.belief.shape[2]):
                            chance = tables.result[period, situation, treatment, state]
                            chosen += chance * tables.waiting[year, state * rules.ages]
                    regret[run] += weight * (chosen - tables.value[year, situation])
                weight *= rules.decay
    return total

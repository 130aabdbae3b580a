"""One year's choice of works, and a run of simulated years. Money here is the user's own."""

from typing import NamedTuple

import numpy as np

from rekka.kernels.jit import inner, kernel
from rekka.kernels.planning.knapsack import Options, before_misfit, best_choice
from rekka.kernels.planning.programme import NOTHING, Cases, Rules

_ROUNDING = 1e-12  # So that 0.1 and 0.2 fit a budget of 0.3.


class Assets(NamedTuple):
    """The largest comes first, and so wins a tie: small works are the easier to fit into a later year."""

    case: np.ndarray
    size: np.ndarray
    worth_unit: np.ndarray  # What one unit of the programme's money, per unit of size, comes to for the asset.


class Money(NamedTuple):
    unit_cost: np.ndarray  # (treatment, recorded state)
    fixed_cost: np.ndarray  # (treatment)
    instalments: np.ndarray  # (treatment): the years over which it is paid.
    free: np.ndarray  # (year): the budget, less commitments.
    carries_over: bool


class Strategy(NamedTuple):
    """How works are chosen: by their worth, or else by a fixed ``rule``, in the order of their ``urgency``."""

    follows_rule: bool
    rule: np.ndarray  # (year, case, observed state): a treatment, or `NOTHING`. A single year stands for all.
    urgency: np.ndarray  # (treatment, recorded state)
    post_decision_value: np.ndarray  # (year, case, observed state): the programme's W.
    belief: np.ndarray  # (period, case, observed state, state)
    priced_cost: np.ndarray  # (year, treatment): as in `Rules`, but without the price of that year's own money.
    carry_over_price: np.ndarray  # (year): what a unit of money is worth if it is carried over.
    saving_years: int  # How many years' budgets may be saved up for the first work that does not fit.


class History(NamedTuple):
    """Of one run. Each is shaped (year, asset), with a last row for the horizon."""

    state: np.ndarray  # At the start of the year.
    observed_state: np.ndarray
    treatment: np.ndarray


class Works(NamedTuple):
    """Those chosen in a year. Each has an entry for each asset."""

    treatment: np.ndarray
    cost: np.ndarray
    worth: np.ndarray


@inner
def _available(money: Money, spent: np.ndarray, year: int) -> float:
    """What can still be paid in this year. It is negative if this year or a later one is overspent."""
    if not money.carries_over:
        return money.free[year] * (1 + _ROUNDING) - spent[year]
    balance = 0.0
    least = np.inf
    for each in range(len(spent)):
        balance += money.free[each] * (1 + _ROUNDING) - spent[each]
        if each >= year:
            least = min(least, balance)
    return least


@inner
def _pay(money: Money, spent: np.ndarray, year: int, treatment: int, payment: float) -> bool:
    """Book a work's instalments, if every year can bear its own."""
    end = min(year + money.instalments[treatment], len(spent))
    for each in range(year, end):
        if payment * (each - year + 1 if money.carries_over else 1) > _available(money, spent, each):
            return False
    for each in range(year, end):
        spent[each] += payment
    return True


@kernel
def _options(
    cases: Cases, rules: Rules, assets: Assets, money: Money, strategy: Strategy, year: int, observed_states: np.ndarray
) -> Options:
    treatments, states, _ = rules.effect.shape
    most = len(observed_states) * treatments
    asset_of = np.empty(most, np.int64)
    treatment_of = np.empty(most, np.int64)
    payments = np.empty(most)
    worths = np.empty(most)
    ratios = np.empty(most)
    unit_payment = np.empty(treatments)
    unit_worth = np.empty(treatments)
    count = 0
    for asset, observed_state in enumerate(observed_states):
        case = assets.case[asset]
        if cases.committed[case, year] != NOTHING:
            continue
        recorded = (
            observed_state // rules.max_interval
            if observed_state < states * rules.max_interval
            else cases.recorded[case]
        )
        for treatment in range(treatments):
            cost = cases.cost[case, treatment, recorded]
            unit_payment[treatment] = cost / money.instalments[treatment]
            if cost * cases.size[case] > rules.limit[year, treatment]:
                worth = 0.0
            elif strategy.follows_rule:
                worth = 1.0 * (treatment == strategy.rule[min(year, len(strategy.rule) - 1), case, observed_state])
            else:
                worth = (
                    strategy.post_decision_value[year, case, observed_state]
                    - cost * strategy.priced_cost[year, treatment]
                )
                worth -= strategy.carry_over_price[year] * unit_payment[treatment]
                for state in range(states):
                    chance = strategy.belief[min(year, len(strategy.belief) - 1), case, observed_state, state]
                    if chance > 0:
                        for after in range(states):
                            later = strategy.post_decision_value[year, case, after * rules.max_interval]
                            worth -= chance * rules.effect[treatment, state, after] * later
            unit_worth[treatment] = worth
        for treatment in range(treatments):
            if unit_worth[treatment] <= 0:
                continue
            ratio = unit_worth[treatment] / unit_payment[treatment]
            for other in range(treatments):
                if unit_worth[other] > 0 and unit_payment[other] < unit_payment[treatment]:
                    gain = unit_worth[treatment] - unit_worth[other]
                    ratio = min(ratio, gain / (unit_payment[treatment] - unit_payment[other]))
            if ratio > 0:
                cost = money.unit_cost[treatment, recorded] * assets.size[asset] + money.fixed_cost[treatment]
                asset_of[count] = asset
                treatment_of[count] = treatment
                payments[count] = cost / money.instalments[treatment]
                worths[count] = unit_worth[treatment] * assets.worth_unit[asset]
                ratios[count] = strategy.urgency[treatment, recorded] if strategy.follows_rule else ratio
                count += 1
    order = np.argsort(-ratios[:count], kind="mergesort")
    return Options(asset_of[order], treatment_of[order], payments[order], worths[order], ratios[order])


@kernel
def choose_works(
    cases: Cases,
    rules: Rules,
    assets: Assets,
    money: Money,
    strategy: Strategy,
    year: int,
    observed_states: np.ndarray,
    spent: np.ndarray,
) -> Works:
    """This year's works, whose payments are added to ``spent``. Committed ones are listed without cost or worth."""
    count = len(observed_states)
    works = Works(np.empty(count, np.int64), np.zeros(count), np.zeros(count))
    for asset in range(count):
        works.treatment[asset] = cases.committed[assets.case[asset], year]
    options = _options(cases, rules, assets, money, strategy, year, observed_states)
    available = _available(money, spent, year)
    coming = money.free[year + 1 : year + 1 + strategy.saving_years].sum()
    if coming > 0:
        options = before_misfit(options, available, coming, count)
    chosen = np.full(count, -1) if strategy.follows_rule else best_choice(options, available, count)
    # A later year may be unable to bear an instalment. The second pass gives that money to the next in order.
    for takes_any in (False, True):
        for option, asset in enumerate(options.asset):
            treatment = options.treatment[option]
            payment = options.payment[option]
            is_wanted = works.treatment[asset] == NOTHING and (takes_any or chosen[asset] == option)
            if is_wanted and _pay(money, spent, year, treatment, payment):
                works.treatment[asset] = treatment
                works.cost[asset] = payment * money.instalments[treatment]
                works.worth[asset] = options.worth[option] + strategy.carry_over_price[year] * payment
    return works


@inner
def _pick(chances: np.ndarray, uniform: float) -> int:
    last = 0
    for state, chance in enumerate(chances):
        if chance > 0:
            last = state
            uniform -= chance
            if uniform < 0:
                break
    return last


@inner
def _advance(cases: Cases, rules: Rules, assets: Assets, history: History, year: int, uniforms: np.ndarray) -> None:
    """Apply the year's treatments, and then a year's deterioration. ``uniforms`` is shaped (asset, 2)."""
    states = rules.effect.shape[1]
    for asset, case in enumerate(assets.case):
        state = history.state[year, asset]
        observed_state = history.observed_state[year, asset]
        treatment = history.treatment[year, asset]
        if treatment != NOTHING:
            state = _pick(rules.effect[treatment, state], uniforms[asset, 0])
            observed_state = state * rules.max_interval
        state = _pick(cases.transition[case, min(year, cases.transition.shape[1] - 1), state], uniforms[asset, 1])
        origin, age = divmod(observed_state, rules.max_interval)
        is_seen = age + 1 >= (cases.first_inspection[case] if origin == states else cases.interval[case])
        history.state[year + 1, asset] = state
        history.observed_state[year + 1, asset] = state * rules.max_interval if is_seen else observed_state + 1


@kernel
def simulate(
    cases: Cases,
    rules: Rules,
    assets: Assets,
    money: Money,
    strategy: Strategy,
    rng: np.random.Generator,
    history: History,
    amounts: np.ndarray,
) -> None:
    """Fill one run's ``history``, and ``amounts`` with each work's cost and worth: (2, year, asset).

    Every strategy uses the same random numbers for the same asset and year.
    """
    count = len(assets.case)
    uniforms = np.empty((count, 2))
    spent = np.zeros(len(money.free))
    for asset, case in enumerate(assets.case):
        history.state[0, asset] = _pick(cases.start[case], rng.random())
        history.observed_state[0, asset] = rules.effect.shape[1] * rules.max_interval
    for year in range(len(spent)):
        works = choose_works(cases, rules, assets, money, strategy, year, history.observed_state[year], spent)
        for asset in range(count):
            history.treatment[year, asset] = works.treatment[asset]
            amounts[0, year, asset] = works.cost[asset]
            amounts[1, year, asset] = works.worth[asset]
            uniforms[asset, 0] = rng.random()
            uniforms[asset, 1] = rng.random()
        _advance(cases, rules, assets, history, year, uniforms)

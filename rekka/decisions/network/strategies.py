"""The ways of choosing each year's works: the plan's own, and the usual rules that it is compared with."""

from typing import NamedTuple

import numpy as np

from rekka.decisions.network.portfolio import Portfolio
from rekka.decisions.network.programme import Programme
from rekka.kernels.planning.programme import NOTHING, waiting_values
from rekka.kernels.planning.years import Strategy

PLAN = "this plan"
WORST_FIRST = "worst first"
AT_FAILURE = "repair only at failure"
DO_NOTHING = "do nothing"


class Habits(NamedTuple):
    """When to save, which prices leave open, since they meet the budgets only on average. Trial runs choose."""

    thrift: float = 0.0  # With carry-over, a work must earn this share of next year's price.
    saving_years: int = 0


def priced(programme: Programme, prices: np.ndarray, habits: Habits) -> Strategy:
    """Works are chosen by what they save under the prices of later years."""
    horizon = programme.budget.horizon
    rules = programme.rules(prices)
    cases, situations = programme.for_ever.value.shape
    waiting = np.empty((horizon, cases, situations), np.float32)
    periods = programme.cases.transition.shape[1]
    belief = np.empty((periods, cases, situations, rules.effect.shape[1]), np.float32)
    waiting_values(programme.cases, rules, programme.for_ever.value, waiting, belief)
    discounts = programme.discounts[:horizon]
    factor = rules.factor[:horizon] - (prices / discounts)[:, None] / programme.budget.money.instalments
    hurdle = habits.thrift * np.append(prices[1:], 0) / discounts
    no_rule = np.zeros((0, 0), np.int8)
    return Strategy(False, no_rule, np.zeros((0, 0)), waiting, belief, factor, hurdle, habits.saving_years)


def _by_rule(programme: Programme, rule: np.ndarray, urgency: np.ndarray) -> Strategy:
    unused = np.zeros((0, 0, 0), np.float32)
    return Strategy(True, rule, urgency, unused, unused[None], np.zeros((0, 0)), np.zeros(programme.budget.horizon), 0)


def usual_rules(portfolio: Portfolio, programme: Programme) -> dict[str, Strategy]:
    """Each does the work that would be best with no limit on the budget, worst ratings first, while money lasts.

    At the worst rating they repair even where that does not pay, by the work that restores most for its cost.
    """
    cases = programme.cases
    lengths = np.array([len(component.scale) for component in portfolio.components])
    urgency = np.arange(portfolio.states) / (lengths[portfolio.treatment_component, None] - 1)
    worst = np.empty(len(cases.size), np.int64)
    worst[programme.assets.case] = lengths[portfolio.component] - 1
    origins = np.column_stack([np.tile(np.arange(portfolio.states), (len(worst), 1)), cases.recorded])
    has_failed = np.repeat(origins == worst[:, None], portfolio.ages, axis=1)
    restored = worst[:, None] - (portfolio.effect @ np.arange(portfolio.states))[:, worst].T
    merit = restored / np.maximum(cases.cost[np.arange(len(worst)), :, worst], 1e-300)
    remedy = np.where(merit.max(axis=1) > 0, merit.argmax(axis=1), NOTHING)
    needs = programme.for_ever.treatment
    rule = np.where(has_failed & (needs == NOTHING), remedy[:, None], needs).astype(np.int8)
    return {
        WORST_FIRST: _by_rule(programme, rule, urgency),
        AT_FAILURE: _by_rule(programme, np.where(has_failed, rule, NOTHING).astype(np.int8), urgency),
        DO_NOTHING: _by_rule(programme, np.full_like(rule, NOTHING), urgency),
    }

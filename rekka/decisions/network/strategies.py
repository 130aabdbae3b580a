"""The ways of choosing each year's works: the plan's own, and the usual rules that it is compared with."""

from typing import NamedTuple

import numpy as np

from rekka.decisions.network.portfolio import Portfolio
from rekka.decisions.network.relaxation import LagrangianRelaxation
from rekka.kernels.planning.programme import NOTHING, post_decision_values
from rekka.kernels.planning.years import Strategy
from rekka.messages.phrases import Phrase

PLAN = Phrase("this plan")
WORST_FIRST = Phrase("worst first")
AT_FAILURE = Phrase("repair only at failure")
DO_NOTHING = Phrase("do nothing")
TITLES: dict[str, Phrase] = {
    PLAN: Phrase("This plan"),
    WORST_FIRST: Phrase("Worst first"),
    AT_FAILURE: Phrase("Repair only at failure"),
    DO_NOTHING: Phrase("Do nothing"),
}


class SavingRule(NamedTuple):
    """When to save, which prices leave open, since they meet the budgets only on average. Trial runs choose."""

    price_share: float = 0.0  # With carry-over, a work must earn this share of next year's price.
    saving_years: int = 0


def priced(relaxation: LagrangianRelaxation, prices: np.ndarray, saving_rule: SavingRule) -> Strategy:
    """Works are chosen by what they save under the prices of later years."""
    horizon = relaxation.budget.horizon
    rules = relaxation.rules(prices)
    cases, observed_states = relaxation.terminal_value.value.shape
    post_decision_value = np.empty((horizon, cases, observed_states), np.float32)
    periods = relaxation.cases.transition.shape[1]
    belief = np.empty((periods, cases, observed_states, rules.effect.shape[1]), np.float32)
    post_decision_values(relaxation.cases, rules, relaxation.terminal_value.value, post_decision_value, belief)
    discounts = relaxation.discounts[:horizon]
    priced_cost = rules.priced_cost[:horizon] - (prices / discounts)[:, None] / relaxation.budget.money.instalments
    carry_over_price = saving_rule.price_share * np.append(prices[1:], 0) / discounts
    no_rule = np.zeros((0, 0), np.int8)
    return Strategy(
        False,
        no_rule,
        np.zeros((0, 0)),
        post_decision_value,
        belief,
        priced_cost,
        carry_over_price,
        saving_rule.saving_years,
    )


def _by_rule(relaxation: LagrangianRelaxation, rule: np.ndarray, urgency: np.ndarray) -> Strategy:
    unused = np.zeros((0, 0, 0), np.float32)
    return Strategy(True, rule, urgency, unused, unused[None], np.zeros((0, 0)), np.zeros(relaxation.budget.horizon), 0)


def usual_rules(portfolio: Portfolio, relaxation: LagrangianRelaxation) -> dict[str, Strategy]:
    """Each does the work that would be best with no limit on the budget, worst ratings first, while money lasts.

    At the worst rating they repair even where that does not pay, by the work that restores most for its cost.
    """
    cases = relaxation.cases
    lengths = np.array([len(component.scale) for component in portfolio.components])
    urgency = np.arange(portfolio.states) / (lengths[portfolio.treatment_component, None] - 1)
    worst = np.empty(len(cases.size), np.int64)
    worst[relaxation.assets.case] = lengths[portfolio.component] - 1
    origins = np.column_stack([np.tile(np.arange(portfolio.states), (len(worst), 1)), cases.recorded])
    has_failed = np.repeat(origins == worst[:, None], portfolio.max_interval, axis=1)
    restored = worst[:, None] - (portfolio.effect @ np.arange(portfolio.states))[:, worst].T
    merit = restored / np.maximum(cases.cost[np.arange(len(worst)), :, worst], 1e-300)
    remedy = np.where(merit.max(axis=1) > 0, merit.argmax(axis=1), NOTHING)
    needs = relaxation.terminal_value.treatment
    rule = np.where(has_failed & (needs == NOTHING), remedy[:, None], needs).astype(np.int8)
    return {
        WORST_FIRST: _by_rule(relaxation, rule, urgency),
        AT_FAILURE: _by_rule(relaxation, np.where(has_failed, rule, NOTHING).astype(np.int8), urgency),
        DO_NOTHING: _by_rule(relaxation, np.full_like(rule, NOTHING), urgency),
    }

"""The ways of choosing each year's works: the plan's own, and the usual rules that it is compared with."""

from typing import NamedTuple

import numpy as np

from rekka.decisions.network.portfolio import Portfolio
from rekka.decisions.network.relaxation import LagrangianRelaxation, terminal_value
from rekka.kernels.planning.programme import NOTHING, Cases, post_decision_values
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
    no_rule = np.zeros((0, 0, 0), np.int8)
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


def _best_payable_works(relaxation: LagrangianRelaxation, cases: Cases) -> np.ndarray:
    """A `Strategy.rule`: what is best for each asset on its own, given only the works that the year could pay for."""
    rules = relaxation.rules(np.zeros(relaxation.budget.horizon))
    costs = cases.cost * cases.size[:, None, None]
    costliest = costs.max(where=np.isfinite(costs), initial=0)
    limits, limit_of_year = np.unique(np.minimum(rules.limit[:-1], costliest), axis=0, return_inverse=True)
    for_ever = (rules._replace(limit=np.tile(limit, (len(rules.limit), 1))) for limit in limits)
    works = np.array([terminal_value(cases, each).treatment for each in for_ever])
    return works if len(works) == 1 else works[limit_of_year.ravel()]


def usual_rules(portfolio: Portfolio, relaxation: LagrangianRelaxation) -> dict[str, Strategy]:
    """Each takes the worst ratings first, while money lasts, and does no work that does not pay for itself."""
    cases = relaxation.cases
    states = np.arange(portfolio.states)
    lengths = np.array([len(component.scale) for component in portfolio.components])
    urgency = states / (lengths[portfolio.treatment_component, None] - 1)  # (treatment, state); 1 at the worst.
    worst_first = _best_payable_works(relaxation, cases)
    at_failure = _best_payable_works(relaxation, cases._replace(cost=np.where(urgency == 1, cases.cost, np.inf)))
    return {
        WORST_FIRST: _by_rule(relaxation, worst_first, urgency),
        AT_FAILURE: _by_rule(relaxation, at_failure, urgency),
        DO_NOTHING: _by_rule(relaxation, np.full_like(worst_first[:1], NOTHING), urgency),
    }

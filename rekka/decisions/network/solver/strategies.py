"""The ways of choosing each year's works: the plan's own, and what the usual rules are made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rekka.decisions.network.solver.population import Population, Terminal, of_cases
from rekka.decisions.network.solver.relaxation import LagrangianRelaxation
from rekka.kernels.planning.beliefs import Observer
from rekka.kernels.planning.bellman import FREE, Prices, post_decision_values
from rekka.kernels.planning.choosing import Menu, Strategy
from rekka.kernels.planning.simulate import simulate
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


@dataclass(frozen=True)
class Unfolding:
    """How a run is simulated: here, with every rating that is seen being right."""

    observers: Sequence[Observer] = ()
    sees_truth: ClassVar[bool] = True

    def run(self, *arguments: Any) -> None:
        """They are those of `simulate`."""
        simulate(*arguments)


class Chooser(NamedTuple):
    """All that `choose_works` needs to know of one strategy."""

    menus: list[Menu]  # By kind.
    strategy: Strategy
    prices: Prices  # That it values works at.
    unfolding: Unfolding | None = None  # By default that of the plan's own strategy.


class SavingRule(NamedTuple):
    """When to save, which prices leave open, since they meet the budgets only on average. Trial runs choose."""

    price_share: float = 0.0  # With carry-over, a work must earn this share of next year's price.
    saving_years: int = 0


def menu_of(population: Population) -> Menu:
    """With no values and no rule."""
    process = population.tables
    cases = population.cases
    return Menu(
        position=population.position,
        case=population.case,
        first_choice=process.first_choice,
        tariff=process.tariff,
        action=process.action,
        work=process.work,
        chances=np.zeros((0, 0, 0), np.float32),
        cost=cases.cost,
        unit_cost=population.unit_cost.sum(axis=-1),
        size=cases.size,
        committed=cases.committed,
        post_decision_value=np.zeros((0, 0, 0), np.float32),
        rule=np.zeros((0, 0, 0), np.int16),
        urgency=np.zeros((0, 0)),
    )


def priced_menus(
    relaxation: LagrangianRelaxation[Population], priced: Prices, terminals: Sequence[Terminal]
) -> list[Menu]:
    """With the values by which works are chosen: what each saves under the prices of later years."""
    menus = []
    for population, terminal in zip(relaxation.populations, terminals, strict=True):
        values = np.empty((relaxation.stages.horizon, *terminal.value.shape[::-1]), np.float32)
        for rows, block in population.blocks(population.cases):
            of_block = np.empty((len(values), len(terminal.value), len(block.size)))
            post_decision_values(population.tables, block, priced, of_cases(terminal.value, rows), of_block)
            values[:, rows] = of_block.swapaxes(1, 2)
        chances = population.cases.chances[:, : population.rows_of_work].astype(np.float32)
        menus.append(menu_of(population)._replace(chances=chances, post_decision_value=values))
    return menus


def priced_strategy(
    relaxation: LagrangianRelaxation[Population], prices: np.ndarray, priced: Prices, saving_rule: SavingRule
) -> Strategy:
    budget = relaxation.budget
    horizon = relaxation.stages.horizon
    discounts = relaxation.stages.discounts(horizon)
    by_year = budget.payer_prices(relaxation.by_limit(prices)[0])[:, :horizon].T
    priced_cost = priced.cost[:horizon] - (by_year / discounts[:, None])[..., None] / budget.money.instalments
    next_years = np.zeros(by_year.shape)
    next_years[:-1] = by_year[1:] * (budget.money.inflation[:-1] / budget.money.inflation[1:])[:, None]
    carry_over_price = saving_rule.price_share * next_years / discounts[:, None]
    return Strategy(False, priced_cost, carry_over_price, priced.max_cost, saving_rule.saving_years)


def by_rule(priced: Prices) -> Strategy:
    return Strategy(True, np.zeros((0, 0, 0)), np.zeros(priced.cost.shape[:2]), priced.max_cost, 0)


def no_works(relaxation: LagrangianRelaxation[Population]) -> Chooser:
    """Not even the committed ones."""
    menus = []
    for population in relaxation.populations:
        committed = np.full_like(population.cases.committed, FREE)
        rule = np.zeros((1, committed.shape[1], population.states), np.int16)
        menus.append(menu_of(population)._replace(committed=committed, rule=rule))
    priced = relaxation.for_choosing(np.zeros(len(relaxation.at_most)))
    return Chooser(menus, by_rule(priced), priced)

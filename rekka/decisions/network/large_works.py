"""Works that are large beside the budget, which must not be starved in silence."""

from typing import NamedTuple

import numpy as np

from rekka.decisions.network.assets.register import NAME
from rekka.decisions.network.rated.population import RatedPopulation
from rekka.decisions.network.rated.solution import RatedSolution
from rekka.kernels.planning.outcomes import Ledger
from rekka.messages.errors import warn
from rekka.messages.phrases import Money, Phrase
from rekka.messages.wording import amount, counted, joined, listing, sentences
from rekka.tables.cells import blanks

_LARGE = 0.5  # Of a year's budget.
_LONG = 0.9  # Of the horizon.


class _Needs(NamedTuple):
    """Of each asset, the works that it needs today or at a worse rating."""

    unaffordable_cost: np.ndarray  # Of the costliest that no year could pay; or 0.
    action: np.ndarray  # Of that one.
    rating: np.ndarray
    largest_payment: np.ndarray  # Of any of them.


def _needs(solution: RatedSolution, population: RatedPopulation, ledger: Ledger, recorded: np.ndarray) -> _Needs:
    budget = solution.relaxation.budget
    space = population.process.space
    parts = len(space.parts)
    is_plain = (space.levels[:, :parts] == space.seen_ratings).all(axis=1) & (space.seen_ratings[:, 0] >= 0)
    states = np.flatnonzero(is_plain & (space.levels[:, parts:] <= 0).all(axis=1))
    tariff = ledger.need[:, states][population.case]
    unit_cost = ledger.unit_cost.sum(axis=-1)[tariff, population.case[:, None]]
    costs = unit_cost * population.size[:, None] + ledger.fixed_cost.sum(axis=1)[tariff]
    costs[(space.seen_ratings[states] < recorded[:, None]).any(axis=-1)] = 0
    costs[np.isin(population.position, budget.payments.commitments.asset)] = 0
    action = ledger.action[tariff]
    affordable = budget.max_affordable_cost().max(axis=0)[budget.funds.payer[population.position, None], action]
    unaffordable = np.where(costs > affordable * (1 + 1e-12), costs, 0)
    costliest = unaffordable.argmax(axis=1)
    return _Needs(
        unaffordable.max(axis=1),
        action[np.arange(len(action)), costliest],
        space.seen_ratings[states[costliest]].max(axis=1),
        (costs / budget.money.instalments[action]).max(axis=1),
    )


def warn_of_large_works(solution: RatedSolution, years_waiting: np.ndarray) -> np.ndarray:
    """Returns which assets need a work, today or at a worse rating, that no year could pay."""
    portfolio = solution.problem.portfolio
    budget = solution.relaxation.budget
    kinds = zip(portfolio.kinds, solution.relaxation.populations, solution.bookkeeper.ledgers, strict=True)
    by_kind = [_needs(solution, x, ledger, kind.recorded[portfolio.asset[x.position]]) for kind, x, ledger in kinds]
    order = np.argsort(np.concatenate([each.position for each in solution.relaxation.populations]))
    needs = _Needs(*(np.concatenate(arrays)[order] for arrays in zip(*by_kind, strict=True)))
    yearly = budget.amounts.sum(axis=0).mean()
    unpayable = needs.unaffordable_cost > 0
    is_large = needs.largest_payment > _LARGE * yearly
    starved = is_large & ~unpayable & (years_waiting >= _LONG * budget.stages.horizon)

    def named(assets: np.ndarray) -> dict[str, str]:
        rows = portfolio.listing.iloc[portfolio.row[assets]]
        ids = rows[NAME] if NAME in rows and not blanks(rows[NAME]).any() else rows.index
        return {"budget": Money(yearly), "assets": counted(len(ids), "asset"), "ids": listing(ids, 3)}

    if unpayable.any():
        asset = needs.unaffordable_cost.argmax()
        cost = needs.unaffordable_cost[asset]
        treatments = portfolio.treatment[needs.action[asset]]
        in_years = Phrase("That is {years} years of the budget.", years=amount(cost / yearly)) if yearly else ""
        remedy = Phrase("Give that treatment more years of payment, or allow {carry_over=}.", carry_over=True)
        if budget.carries_over:
            remedy = Phrase("Give that treatment more years of payment, or raise the budget.")
        warn(
            "unaffordable-work",
            "With {budget} a year, {assets} ({ids}) could never have a work that is needed now or after more wear. The "
            "costliest is {treatment} at rating {rating}, for {cost}. {advice}",
            **named(unpayable),
            treatment=joined(portfolio.treatments["name"][treatments[treatments >= 0]], " and "),
            rating=portfolio.kinds[portfolio.kind[asset]].scale.labels[needs.rating[asset]],
            cost=Money(cost),
            advice=sentences(in_years, remedy),
        )
    if starved.any():
        warn(
            "starved-work",
            "With {budget} a year, {assets} ({ids}) will wait nearly all the plan's years for a large work. Commit it "
            "if it must be done.",
            **named(starved),
        )
    return unpayable

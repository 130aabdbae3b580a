"""Works that are large beside the budget, which must not be starved in silence."""

import numpy as np

from rekka.decisions.network.portfolio import Portfolio
from rekka.decisions.network.register import NAME
from rekka.decisions.network.relaxation import LagrangianRelaxation
from rekka.kernels.planning.programme import NOTHING
from rekka.messages.errors import warn
from rekka.messages.phrases import Money, Phrase
from rekka.messages.wording import amount, counted, listing, sentences
from rekka.tables.cells import blanks

_LARGE = 0.5  # Of a year's budget.
_LONG = 0.9  # Of the horizon.


def warn_of_large_works(
    portfolio: Portfolio, relaxation: LagrangianRelaxation, years_waiting: np.ndarray
) -> np.ndarray:
    """Returns which assets need a work, today or at a worse rating, that no year could pay."""
    budget = relaxation.budget
    states = np.arange(portfolio.states)
    needs = relaxation.terminal_value.treatment[:, states * portfolio.max_interval][relaxation.assets.case]
    costs = portfolio.unit_cost[needs, states] * portfolio.size[:, None] + portfolio.fixed_cost[needs]
    costs[(needs == NOTHING) | (states < portfolio.recorded[portfolio.case, None])] = 0
    costs[budget.commitments.asset] = 0
    is_unaffordable = costs > budget.max_affordable_cost().max(axis=0)[needs] * (1 + 1e-12)
    unpayable = is_unaffordable.any(axis=1)
    is_large = (costs / portfolio.instalments[needs]).max(axis=1) > _LARGE * budget.amounts.mean()
    starved = is_large & ~unpayable & (years_waiting >= _LONG * budget.horizon)

    yearly = budget.amounts.mean()

    def named(assets: np.ndarray) -> dict[str, str]:
        rows = portfolio.listing.iloc[portfolio.row[assets]]
        ids = rows[NAME] if NAME in rows and not blanks(rows[NAME]).any() else rows.index
        return {"budget": Money(yearly), "assets": counted(len(ids), "asset"), "ids": listing(ids, 3)}

    if unpayable.any():
        asset, state = np.unravel_index(np.argmax(np.where(is_unaffordable, costs, 0)), costs.shape)
        cost = costs[asset, state]
        in_years = Phrase("That is {years} years of the budget.", years=amount(cost / yearly)) if yearly else ""
        remedy = Phrase("Give that treatment more years of payment, or allow {carry_over=}.", carry_over=True)
        if budget.carries_over:
            remedy = Phrase("Give that treatment more years of payment, or raise the budget.")
        warn(
            "unaffordable-work",
            "With {budget} a year, {assets} ({ids}) could never have a work that is needed now or after more wear. The "
            "costliest is {treatment} at rating {rating}, for {cost}. {advice}",
            **named(unpayable),
            treatment=portfolio.treatment_names[needs[asset, state]],
            rating=portfolio.components[portfolio.component[asset]].scale.labels[state],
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

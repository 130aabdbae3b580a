"""Works that are large beside the budget, which must not be starved in silence."""

import numpy as np

from rekka.decisions.network.portfolio import Portfolio
from rekka.decisions.network.programme import Programme
from rekka.decisions.network.register import NAME
from rekka.kernels.planning.programme import NOTHING
from rekka.messages.errors import warn_of
from rekka.messages.phrases import Money
from rekka.messages.wording import amount, counted, listing
from rekka.tables.cells import blanks

_LARGE = 0.5  # Of a year's budget.
_LONG = 0.9  # Of the horizon.


def warn_of_large_works(portfolio: Portfolio, programme: Programme, years_waiting: np.ndarray) -> np.ndarray:
    """Returns which assets need a work, today or at a worse rating, that no year could pay."""
    budget = programme.budget
    states = np.arange(portfolio.states)
    needs = programme.for_ever.treatment[:, states * portfolio.ages][programme.assets.case]
    costs = portfolio.unit_cost[needs, states] * portfolio.size[:, None] + portfolio.fixed_cost[needs]
    costs[(needs == NOTHING) | (states < portfolio.recorded[portfolio.case, None])] = 0
    costs[budget.commitments.asset] = 0
    is_too_dear = costs > budget.dearest_payable().max(axis=0)[needs] * (1 + 1e-12)
    unpayable = is_too_dear.any(axis=1)
    is_large = (costs / portfolio.instalments[needs]).max(axis=1) > _LARGE * budget.amounts.mean()
    starved = is_large & ~unpayable & (years_waiting >= _LONG * budget.horizon)

    def named(assets: np.ndarray) -> str:
        rows = portfolio.listing.iloc[portfolio.row[assets]]
        ids = rows[NAME] if NAME in rows and not blanks(rows[NAME]).any() else rows.index
        return f"With {Money(budget.amounts.mean())} a year, {counted(len(ids), 'asset')} ({listing(ids, 3)})"

    remedy = "Give that treatment more years of payment, or " + (
        "raise the budget." if budget.carries_over else "allow carry_over=True."
    )
    if unpayable.any():
        asset, state = np.unravel_index(np.argmax(np.where(is_too_dear, costs, 0)), costs.shape)
        dearest = costs[asset, state]
        treatment = portfolio.treatment_names[needs[asset, state]]
        rating = portfolio.components[portfolio.component[asset]].scale.labels[state]
        yearly = budget.amounts.mean()
        in_years = f"That is {amount(dearest / yearly)} years of the budget. " if yearly else ""
        warn_of(
            f"{named(unpayable)} could never have a work that is needed now or after more wear. The dearest is "
            f"{treatment} at rating {rating}, for {Money(dearest)}. {in_years}{remedy}"
        )
    if starved.any():
        warn_of(
            f"{named(starved)} will wait nearly all the plan's years for a large work. Commit it if it must be done."
        )
    return unpayable

"""What a plan's report or document is of."""

from collections.abc import Sequence
from typing import cast

from rekka.decisions.network.plan import Plan, budget_table
from rekka.decisions.network.programme.programme import Programme
from rekka.messages.errors import collected_warnings


def programme_and_plans(subject: Plan | Programme | Sequence[Plan | Programme]) -> tuple[Programme, list[Plan]]:
    """The programme is that of the first plan."""
    given = list(subject) if isinstance(subject, Sequence) else [subject]
    plans = [cast(Plan, each.plan) if isinstance(each, Programme) else each for each in given]
    budget_table(plans)  # It refuses plans that do not belong together.
    if isinstance(given[0], Programme):
        return given[0], plans
    with collected_warnings(silently=True):  # The first page gives them.
        return plans[0].programme(), plans

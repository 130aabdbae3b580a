"""The first screen: what is done, what it costs, what condition results, and what other budgets would do."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import pandas as pd

from rekka import plots
from rekka.decisions.network.objective import COST
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.programme import summary, tables
from rekka.decisions.network.programme.programme import Programme
from rekka.decisions.network.solver.strategies import DO_NOTHING, PLAN
from rekka.messages.phrases import ByInterface, Phrase
from rekka.messages.wording import counted, joined, sentences
from rekka.report.blocks import Picture, percent
from rekka.report.programme.sections import Draw

_TYPES_SHOWN = 4
_BUDGETS_SHOWN = 2  # The nearest, of the smaller and of the larger.


class Answer(NamedTuple):
    question: str
    figure: str
    detail: str


def _works(programme: Programme) -> Answer:
    counts = pd.Series(tables.worded_types(programme)).value_counts()
    types = (Phrase("{text} ({aside})", text=name, aside=f"{count:,}") for name, count in counts.items())
    assets = Phrase(
        "On {count:,} of {assets}.",
        count=len(set(programme.rows)),
        assets=counted(len(programme.plan.policy.row), "asset"),
    )
    by_type = Phrase("By type: {types}.", types=joined(types)) if 0 < len(counts) <= _TYPES_SHOWN else ""
    done = (
        counted(programme.works["project"].nunique(), "project")
        if programme.joining
        else counted(len(programme.works), "work")
    )
    return Answer(Phrase("What is done"), done, sentences(assets, by_type))


def _cost(programme: Programme) -> Answer:
    money = programme.notation.money
    detail = Phrase(
        "The budget is {budget}. Of that, {reserve} is left unspent."
        if programme.joining
        else "The budget is {budget}. Of that, {reserve} is held for what later inspections find.",
        budget=money(programme.budget.sum()),
        reserve=money(programme.reserve.sum()),
    )
    return Answer(Phrase("What it costs"), money(programme.cost), sentences(detail, summary.inspections(programme)))


def _condition(programme: Programme) -> Answer:
    name, shares = programme.mean_shares()
    detail = Phrase(
        "The share of {measure} that is {name}, from the start to the end of the programme. Doing nothing gives "
        "{share}."
        if programme.joining
        else "The share of {measure} that is {name}, from the start to the end of the programme, with the reserve "
        "spent as needed. Doing nothing gives {share}.",
        measure=programme.plan.basis.share_of,
        name=name,
        share=percent(shares[DO_NOTHING][programme.years]),
    )
    course = f"{percent(shares[PLAN][0])} → {percent(shares[PLAN][programme.years])}"
    return Answer(Phrase("What condition results"), course, detail)


def nearest_budgets(programme: Programme, others: Sequence[Plan]) -> list[Plan]:
    """The next smaller and the next larger, or else the nearest on one side."""
    own = programme.plan.budget.mean()
    ordered = sorted(others, key=lambda plan: plan.budget.mean())
    smaller = [plan for plan in ordered if plan.budget.mean() < own]
    larger = [plan for plan in ordered if plan.budget.mean() > own]
    return (
        [*smaller[-1:], *larger[:1]] if smaller and larger else [*smaller[-_BUDGETS_SHOWN:], *larger[:_BUDGETS_SHOWN]]
    )


def _other_money(programme: Programme, others: Sequence[Plan]) -> Answer:
    question = Phrase("Less or more money")
    if not others:
        how = ByInterface(
            python=Phrase("To compare other budgets, add their plans to this report."),
            command=Phrase("To compare other budgets, give {budgets=}."),
            flag="--budgets",
        )
        nothing = percent(programme.mean_shares()[1][DO_NOTHING][programme.years])
        return Answer(question, nothing, sentences(Phrase("That share, with no money for works."), how))
    money = programme.notation.money
    instead = Phrase(
        "with {budgets} a year in place of {budget}",
        budgets=joined((money(plan.budget.mean()) for plan in others), " or "),
        budget=money(programme.plan.budget.mean()),
    )
    seeks_least_spending = programme.plan.objective == COST and not programme.plan.weighs_penalties
    note = Phrase("The plan spends only what its limits need, so more money may not improve the condition.")
    if seeks_least_spending and programme.plan.basis.has_deadlines:
        figures = (f"{plan.overdue['asset'].nunique():,}" for plan in others)
        detail = Phrase("Assets that may miss today's deadlines, {instead}.", instead=instead)
    else:
        shares = (plan.worst_share()[1].sel(strategy=PLAN, year=programme.years) for plan in others)
        figures = (percent(float(share.mean())) for share in shares)
        detail = Phrase("That share at the end, {instead}.", instead=instead)
    return Answer(question, " / ".join(figures), sentences(detail, note if seeks_least_spending else ""))


class Brief(NamedTuple):
    period: str
    answers: list[Answer]
    picture: Picture
    cautions: list[str]
    warnings: int

    @classmethod
    def of(cls, programme: Programme, others: Sequence[Plan], draw: Draw) -> Self:
        shown = nearest_budgets(programme, others)
        caption = Phrase("Means at the start of each year. The band holds 90% of the simulated futures.")
        return cls(
            Phrase("Programme of works, {period}", period=programme.notation.period(programme.years)),
            [_works(programme), _cost(programme), _condition(programme), _other_money(programme, shown)],
            draw(plots.programme_condition, programme, shown, caption=caption, height=2.3),
            summary.cautions(programme),
            len(programme.plan.warnings),
        )

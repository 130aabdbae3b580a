"""The chapters of the two documents that agencies publish. What rekka cannot know is a marked blank."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka import plots
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.programme import summary, tables
from rekka.decisions.network.programme.programme import Programme
from rekka.decisions.network.solver.strategies import PLAN
from rekka.decisions.network.summary import lateness
from rekka.messages.phrases import Phrase, rendered, translated
from rekka.messages.wording import counted, sentences
from rekka.report import condition, works
from rekka.report.blocks import Block, Table, percent
from rekka.report.programme import sections
from rekka.report.programme.map import map_caption
from rekka.report.programme.word import A4, LETTER, Blank, Chapter, as_png
from rekka.report.programme.work_list import WorkList, rounded_works
from rekka.tables.agencies.budgeting import ASSET_MANAGEMENT_PLAN, LIFE_EXTENSION_PLAN
from rekka.tables.cells import text_of

_FINANCIAL_YEARS = 10
_NHS = "national_highway_system"


class Outline(NamedTuple):
    title: str
    paper: tuple[int, int]
    chapters: Callable[[Programme, Plan, Sequence[Plan]], list[Chapter]]  # Its own plan, and those at other budgets.


def _scope(programme: Programme) -> str:
    plan = programme.plan
    covered = Phrase("This plan covers {assets}.", assets=counted(len(plan.policy.row), "asset"))
    left_out = Phrase("It leaves out {assets}, which the workbook lists.", assets=counted(len(plan.excluded), "asset"))
    return sentences(covered, left_out if len(plan.excluded) else "")


def _map(programme: Programme) -> list[Block]:
    if not programme.plan.has_positions:
        return sections.projects(programme)
    picture = as_png(plots.programme_map, programme, caption=map_caption(programme), height=4.6)
    return [picture, *sections.not_on_the_map(programme), *sections.projects(programme)]


def _limits(programme: Programme) -> list[Block]:
    fixed = programme.fixed
    deadlines = sentences(lateness(fixed), programme.plan.basis.deadlines_remedy)
    return [
        *filter(None, [deadlines]),
        *([works.overdue(fixed, programme.notation.short_year)] if len(fixed.overdue) else []),
    ]


def _targets(programme: Programme) -> list[Block]:
    """Each with its share in the worst of its years."""
    table = programme.fixed.targets
    if table.empty:
        return []
    worst = table.loc[table.groupby("target", sort=False)["share"].idxmax()]
    columns = {
        translated("Highest mean share"): worst["share"].map("{:.2%}".format).array,
        translated("Year"): worst["year"].map(programme.notation.year).array,
    }
    names = [rendered(each["name"]) for each in programme.plan.basis.targets]
    caption = Phrase("Targets. Their year 0 is {year}", year=programme.notation.year(0))
    return [Table.of(pd.DataFrame(columns, names), Phrase("Target"), caption)]


def _budgets(programme: Programme, others: Sequence[Plan]) -> list[Block]:
    """The plan's own comes with the others, before its works are fixed."""
    if not others:
        return []
    notation = programme.notation
    plans = sorted([programme.plan, *others], key=lambda plan: plan.budget.mean())
    name = programme.mean_shares()[0]
    columns = {
        translated("Share {name} at the end of {year}", name=name, year=notation.year(years - 1)): [
            percent(float(plan.worst_share()[1].sel(strategy=PLAN, year=years).mean())) for plan in plans
        ]
        for years in (programme.years, programme.plan.horizon)
    }
    budgets = [rendered(notation.money(plan.budget.mean())) for plan in plans]
    caption = Phrase("What each budget buys, if each year's works are chosen afresh")
    return [Table.of(pd.DataFrame(columns, budgets), Phrase("Yearly budget"), caption)]


def _method(programme: Programme) -> Chapter:
    plan = programme.plan
    blocks: list[Block] = [summary.price(programme), summary.terms(programme) + plan.terms]
    if plan.warnings:
        blocks += [Phrase("Warnings, to read before relying on these figures"), plan.warnings]
    return Chapter(Phrase("Method and caveats"), blocks)


def _by_asset(programme: Programme) -> list[Block]:
    """Of a long table, the assets with the costliest works are shown."""
    notation = programme.notation
    table = tables.by_asset(programme)
    costs = table.iloc[:, -1].fillna(0)
    shown = table.loc[costs.nlargest(sections.MOST_ROWS).index.sort_values()]
    if "name" in table and table["name"].fillna("").ne("").all():
        shown = shown.drop(columns="asset")
    rows = [
        [*map(text_of, row[:-1]), "" if np.isnan(row[-1]) else notation.digits(row[-1])]
        for row in shown.to_numpy(object)
    ]
    padding = [""] * (shown.shape[1] - programme.years - 3)
    if len(shown) < len(table):
        rest = translated("{assets} more, which the workbook lists", assets=counted(len(table) - len(shown), "asset"))
        rows.append([rest, *padding, *[""] * (programme.years + 1), notation.digits(costs.drop(shown.index).sum())])
    total = [translated("Total"), *padding, *[""] * (programme.years + 1), notation.digits(costs.sum())]
    header = [sections.HEADINGS.get(name, name) for name in shown.columns]
    yearly = pd.DataFrame({notation.with_unit(Phrase("Cost")): map(notation.digits, tables.yearly_costs(programme))})
    by_year = Table.of(yearly.rename(index=notation.short_year).T, notation.heading, Phrase("Yearly totals"))
    return [Table(header, rows, text_columns=range(len(header) - 1), total=total), by_year]


def _life_extension_plan(programme: Programme, plan: Plan, others: Sequence[Plan]) -> list[Chapter]:
    """The items of Japan's basic plan for infrastructure (2013), and the targets that its subsidy asks for."""
    period = Phrase(
        "The plan runs for {years}: {period}.",
        years=counted(programme.years, "year"),
        period=programme.notation.period(programme.years),
    )
    return [
        Chapter(
            Phrase("Background and purpose"), [Blank(Phrase("why this plan is made, and its place among other plans"))]
        ),
        Chapter(Phrase("The assets covered"), [_scope(programme), *_map(programme)]),
        Chapter(Phrase("The period of the plan"), [period]),
        Chapter(Phrase("The assets and their condition"), condition.today(plan).blocks),
        Chapter(
            Phrase("How priorities are set"),
            [*condition.priorities(plan).blocks, *_limits(programme), *_targets(programme)],
        ),
        Chapter(Phrase("The cost of the works"), [*sections.cash(programme, as_png), *sections.costs(programme)]),
        Chapter(
            Phrase("The effect of the plan"),
            [
                *sections.strategies(programme, as_png),
                *_budgets(programme, others),
                *sections.both_stays(programme, as_png),
            ],
        ),
        Chapter(Phrase("How sure is each choice?"), sections.sureness(programme) if programme.has_sensitivity else []),
        Chapter(Phrase("Closer inspections"), sections.inspections(programme)),
        Chapter(Phrase("What changed since the last programme"), sections.changes(programme)),
        Chapter(
            Phrase("Consolidation, new technology and savings"),
            [
                Blank(Phrase("a short-term numerical target for consolidating or removing bridges, and its saving")),
                Blank(Phrase("a short-term numerical target for the use of new technology, and its saving")),
                Blank(Phrase("a short-term numerical target for reducing costs")),
            ],
        ),
        Chapter(Phrase("Who made the plan"), [Blank(Phrase("the department in charge, and any experts consulted"))]),
        _method(programme),
        Chapter(
            Phrase("Each asset's works and their timing"),
            [Blank(Phrase("the years of design, and the years in which works are finished")), *_by_asset(programme)],
            is_wide=True,
        ),
    ]


def _highway_system(programme: Programme) -> list[Block | Blank]:
    """By the last ratings. 23 CFR 490.411 allows 10%."""
    described = programme.plan.described
    lookup = programme.lookup
    if _NHS not in described or programme.plan.basis.classes is None:
        return []
    rows = np.flatnonzero((described[_NHS] == 1) & (lookup.position >= 0))
    if not len(rows) or not programme.plan.basis.parts:
        return [Blank(Phrase("the condition of the bridges on the National Highway System"))]
    is_poor = lookup.states[rows].max(axis=1) >= list(map(lookup.first_poor, lookup.kind[rows]))
    return [
        Phrase(
            "The plan has {assets} on the National Highway System. By their last ratings, {share} of their size is "
            "poor. 23 CFR 490.411 allows 10.0% of deck area.",
            assets=counted(len(rows), "asset"),
            share=percent(np.average(is_poor, weights=programme.plan.assets["size"].to_numpy()[rows])),
        )
    ]


def _funds(programme: Programme) -> list[Block | Blank]:
    budgets = pd.DataFrame(programme.plan.budgets)[: max(programme.years, _FINANCIAL_YEARS)]
    if len(budgets.columns) == 1:
        return [Blank(Phrase("the sources of this money, and each work's federal share"))]
    return [sections.by_year(programme, budgets, Phrase("Budget by fund")), Blank(Phrase("each work's federal share"))]


def _asset_management_plan(programme: Programme, plan: Plan, others: Sequence[Plan]) -> list[Chapter]:
    """The parts that 23 CFR 515.9(d) lists."""
    targets = _targets(programme)
    gaps = [*programme.fixed.missed_targets(), *_limits(programme)]
    return [
        Chapter(Phrase("Objectives"), [Blank(Phrase("the agency's objectives for its assets"))]),
        Chapter(
            Phrase("Measures and targets"),
            [*targets] or [Blank(Phrase("the agency's targets. This plan was given none"))],
        ),
        Chapter(
            Phrase("The assets and their condition"),
            [_scope(programme), *condition.today(plan).blocks, *_highway_system(programme)],
        ),
        Chapter(
            Phrase("Performance gaps"),
            [*gaps, Blank(Phrase("the gaps between the targets and the forecast, and how to close them"))],
        ),
        Chapter(
            Phrase("Life-cycle planning"),
            [
                *condition.priorities(plan).blocks,
                *sections.costs(programme),
                *sections.strategies(programme, as_png),
                *sections.both_stays(programme, as_png),
            ],
        ),
        Chapter(
            Phrase("Risks"),
            [
                *(sections.sureness(programme) if programme.has_sensitivity else []),
                Blank(Phrase("other risks, such as floods, scour and earthquakes, and their mitigation")),
            ],
        ),
        Chapter(
            Phrase("Financial plan"),
            [
                *sections.cash(programme, as_png),
                sections.expected_cash(programme, max(programme.years, _FINANCIAL_YEARS)),
                *_funds(programme),
                Blank(Phrase("the cost of initial construction, and of any work type that is not above")),
                Blank(Phrase("the value of the assets, and the yearly sum that would keep it")),
            ],
        ),
        Chapter(
            Phrase("Investment strategies"),
            [*_budgets(programme, others), Blank(Phrase("the strategy that the agency adopts, and why"))],
        ),
        Chapter(Phrase("Closer inspections"), sections.inspections(programme)),
        Chapter(Phrase("What changed since the last programme"), sections.changes(programme)),
        _method(programme),
        Chapter(
            Phrase("The works"),
            [*_map(programme), WorkList.of(programme, rounded_works(programme)).with_yearly_totals()],
        ),
    ]


OUTLINES = {
    ASSET_MANAGEMENT_PLAN: Outline(
        Phrase("Asset management plan: life-cycle and financial parts"), LETTER, _asset_management_plan
    ),
    LIFE_EXTENSION_PLAN: Outline(Phrase("Life extension and repair plan"), A4, _life_extension_plan),
}

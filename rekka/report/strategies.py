"""A plan beside the usual rules, and beside plans at other budgets."""

from collections.abc import Sequence

import pandas as pd

from rekka import plots
from rekka.decisions.network.objective import COST
from rekka.decisions.network.plan import Plan, budget_table
from rekka.decisions.network.solver.strategies import AT_FAILURE, TITLES
from rekka.messages.phrases import Money, Phrase, rendered, translated
from rekka.messages.wording import counted, sentences
from rekka.report.blocks import Block, Picture, Section, Table, money_text, percent
from rekka.report.headlines import beside_plan, comparison_headline

_BY_LAST_RATINGS = Phrase("Both take the last rating as true, and pay for no closer inspection.")


def _on_one_line(money: float) -> str:
    return money_text(money).replace(" ", "\xa0")


def _comparison_table(table: pd.DataFrame, plans: Sequence[Plan], corner: str) -> Table:
    plan = plans[0]
    spent = translated("Spent on works and inspections" if plan.pays_inspections else "Spent on works")
    columns = {spent: table["works"].map(_on_one_line)}
    if plan.basis.has_penalty:
        columns[translated("Penalties")] = table["penalties"].map(_on_one_line, na_action="ignore")
    if has_totals := all(each.has_gap for each in plans):
        if plan.objective == COST:
            columns[translated("Expected total")] = table["cost"].map(_on_one_line, na_action="ignore")
        else:
            columns[translated("Discounted sum of the share")] = table["cost"].map("{:.4g}".format, na_action="ignore")
        if plan.bound > 0:
            columns[translated("Above the bound")] = table["above_bound"].map("{:.2%}".format, na_action="ignore")
    columns |= {
        translated("Mean yearly spending"): table["spending"].map(_on_one_line),
        translated("Mean backlog at the end"): table["backlog"].map(_on_one_line),
        translated("Mean share {name} at the end", name=plan.worst_share()[0]): table["worst_share"].map(percent),
    }
    if "overdue" in table:
        columns[translated("Years with an asset overdue")] = table["overdue"].map(percent)
    years = counted(plan.horizon, "year")
    caption: str = Phrase(
        "Works and penalties are present values over {years}. The expected total adds all later years.", years=years
    )
    if not (plan.weighs_penalties and has_totals):
        later = Phrase("The objective, and its gap to the bound, count all later years too.") if has_totals else ""
        caption = sentences(Phrase("What is spent is a present value over {years}.", years=years), later)
    if has_totals and table["cost"].isna().any():
        caption = sentences(caption, Phrase("A rule that misses a target or a deadline has no such figure."))
    return Table.of(pd.DataFrame(columns), corner, caption)


def _corrective(plan: Plan, table: pd.DataFrame) -> str:
    if not (plan.weighs_penalties and plan.has_gap and table["cost"].notna()[AT_FAILURE]):
        return Phrase("Corrective maintenance repairs only at failure.")
    return Phrase(
        "Corrective maintenance repairs only at failure. Over the plan's {years}, it would cost {difference}. "
        "Penalties are no part of the budget. With them, and with all later years, the life-cycle cost is {corrective} "
        "for corrective maintenance and {cost} for this plan.",
        years=counted(plan.horizon, "year"),
        difference=beside_plan(table, AT_FAILURE),
        corrective=Money(table["cost"][AT_FAILURE]),
        cost=Money(plan.cost),
    )


def _bound(plan: Plan) -> str:
    if not plan.has_gap:
        return ""
    return Phrase(
        "The bound, {bound}, is approximate, since the plan simplifies the fit."
        if plan.basis.is_approximate
        else "The bound, {bound}, is a total that no plan within the same limits could be expected to beat if it knew "
        "every true rating from next year on. Much of the gap to it may be the cost of not knowing them."
        if plan.basis.acts_on_beliefs
        else "The bound, {bound}, is a total that no plan within the same limits can be expected to beat."
        if plan.basis.targets or plan.basis.has_deadlines
        else "The bound, {bound}, is a total that no way of spending this budget can be expected to beat.",
        bound=Money(plan.bound) if plan.objective == COST else f"{plan.bound:.4g}",
    )


def comparison(plan: Plan) -> Section:
    table = plan.compare()
    agency = plan.basis.ratings_agency
    meaning = Phrase("Here, any work before the worst rating counts as preventive.")
    rules = Phrase(
        "Worst first takes the worst ratings first, while money lasts. It and corrective maintenance give an asset the "
        "best work that the year's budget could pay for, and none that does not pay for itself."
        if plan.weighs_penalties
        else "Worst first takes the worst ratings first, while money lasts. It and corrective maintenance give an "
        "asset the work that is best for it alone, of those that the year's budget could pay for."
    )
    caption = Phrase(
        "The plan seeks the least total cost, not the least of this share."
        if plan.objective == COST
        else "At the start of each year."
    )
    blocks: list[Block] = [
        sentences(meaning, agency.corrective_note if agency else "", _corrective(plan, table)),
        sentences(rules, _BY_LAST_RATINGS if plan.basis.acts_on_beliefs else "", _bound(plan)),
        _comparison_table(table.rename(index=lambda name: rendered(TITLES[name])), [plan], Phrase("Strategy")),
        Picture.of(plots.plan_strategies, plan, caption=caption),
    ]
    return Section(Phrase("Preventive against corrective maintenance"), blocks, [comparison_headline(plan)])


def budget_range(plans: Sequence[Plan]) -> Section:
    table = _comparison_table(budget_table(plans).rename(index=money_text), plans, Phrase("Yearly budget"))
    caption = Phrase(
        "Expected totals with all later years, as present values."
        if all(plan.weighs_penalties and plan.has_gap for plan in plans)
        else "Means over the simulated futures."
    )
    picture = Picture.of(plots.budget_range, plans, caption=caption)
    return Section(Phrase("What each budget buys"), [table, picture])

"""The report on a renewal plan."""

from typing import cast

import pandas as pd

from rekka import plots
from rekka.decisions.network.renewals.figures import TITLES
from rekka.decisions.network.renewals.plan import RenewalPlan
from rekka.decisions.network.renewals.programme import RenewalProgramme
from rekka.decisions.network.renewals.stock import REASONS
from rekka.messages.phrases import Money, Phrase, rendered, translated
from rekka.messages.wording import amount, counted
from rekka.report.blocks import Block, Picture, Section, Table, banded, money_text, percent
from rekka.report.headlines import mean_bands
from rekka.report.registry import report_sections
from rekka.tables.cells import text_of

_MOST_LISTED = 1000


def _first(rows: pd.DataFrame, caption: str, folded: bool = True) -> Table:
    if len(rows) > _MOST_LISTED:
        caption = Phrase(
            "{caption}; the first {shown:,} of {rows:,}, and the workbook has all",
            caption=caption,
            shown=_MOST_LISTED,
            rows=len(rows),
        )
    return Table.of(rows[:_MOST_LISTED], Phrase("Asset"), caption, folded)


def _programme(programme: RenewalProgramme) -> list[Block]:
    plan = programme.plan
    works = programme.work_list().set_index("asset")
    columns = {translated("Name"): works["name"].map(text_of)} if "name" in works else {}
    columns |= {
        translated("Year"): works["year"],
        translated("Age today"): works["age"].map(amount),
        translated("Size"): works["size"].map(amount),
        translated("Cost"): works["cost"].map(amount),
    }
    cash = programme.cash.map("{:,.0f}".format if plan.budget.max() >= 1e4 else "{:,.4g}".format)
    cash.columns = [translated("Replacements"), translated("Cost"), translated("Reserve"), translated("Budget")]
    blocks: list[Block] = [Table.of(cash, Phrase("Year"))]
    if plan.has_positions:
        caption = Phrase(
            "The map leaves out {assets}, whose place is not known.",
            assets=counted(unmapped := plan.described["latitude"].iloc[plan.policy.row].isna().sum(), "asset"),
        )
        blocks.append(Picture.of(plots.renewal_map, programme, caption=caption if unmapped else "", height=4.6))
    return [
        *blocks,
        _first(pd.DataFrame({x: y.array for x, y in columns.items()}, works.index), Phrase("The replacements")),
    ]


def _strategies(plan: RenewalPlan) -> list[Block]:
    table = plan.compare()
    has_cost = table["cost"].notna()
    columns = {
        translated("Failures a year"): table["failures"].map(amount),
        translated("Replacements"): table["works"].map(money_text),
        translated("Cost of failures"): table["failure_cost"].map(money_text),
        translated("Expected total"): table["cost"][has_cost].map(money_text),
        translated("Above the bound"): table["above_bound"][has_cost].map(percent),
    }
    shown = pd.DataFrame(columns, table.index).fillna(translated("passes the limit"))
    meaning = Phrase(
        "Replacements and the cost of failures are present values within the plan's years. The expected total adds "
        "the two, and the least cost of keeping the assets afterwards."
    )
    caption = Phrase("Lines are means. The band holds 90% of this plan's simulated futures.")
    return [
        Picture.of(plots.renewal_failures, plan, caption=caption),
        Table.of(shown.rename(index=lambda name: rendered(TITLES[name])), Phrase("Strategy")),
        meaning,
    ]


def _years(plan: RenewalPlan) -> list[Block]:
    columns = {
        translated("Budget"): plan.budget.map(money_text),
        translated("Mean spending"): mean_bands(plan.spending.sum("treatment")).apply(banded, axis=1, form=Money),
        translated("Mean failures"): mean_bands(plan.failures).apply(banded, axis=1),
        translated("Mean backlog"): mean_bands(plan.backlog).apply(banded, axis=1, form=Money),
        translated("Worth of one more unit"): plan.prices.map("{:.2f}".format),
    }
    backlog = Phrase("The replacements that would be made with no limit on money, and that each year leaves undone.")
    return [
        Picture.of(plots.plan_spending, plan, caption=Phrase("Bars are means.")),
        Picture.of(plots.plan_backlog, plan, caption=backlog, height=2.8),
        Table.of(pd.DataFrame(columns), Phrase("Year"), Phrase("The figures of each year"), folded=True),
    ]


def _assumptions(plan: RenewalPlan) -> list[Block]:
    if plan.excluded.empty:
        return [plan.terms]
    reasons = plan.excluded.map({str(reason): rendered(reason) for reason in REASONS}).to_frame(translated("Why"))
    return [plan.terms, _first(reasons, Phrase("{assets} left out of the plan", assets=counted(len(reasons), "asset")))]


@report_sections.register
def programme_sections(programme: RenewalProgramme) -> list[Section]:
    plan = cast(RenewalPlan, programme.plan)
    headlines = [programme.headline(), plan.headline()]
    return [
        Section(Phrase("Renewal programme"), _programme(programme), headlines, warnings=plan.warnings),
        Section(Phrase("Beside other ways of spending it"), _strategies(plan), [plan.comparison()]),
        Section(Phrase("The money"), _years(plan)),
        Section(Phrase("What the plan assumes"), _assumptions(plan)),
    ]


@report_sections.register
def plan_sections(plan: RenewalPlan) -> list[Section]:
    return programme_sections(plan.programme())

"""The report on a repair plan: a view for each budget, and then what they share."""

import base64
import hashlib
from collections.abc import Sequence
from importlib import resources
from typing import NamedTuple

import pandas as pd
import xarray as xr

from rekka import plots
from rekka.decisions.network.plan import Plan, budget_table
from rekka.decisions.network.strategies import AT_FAILURE, PLAN, TITLES
from rekka.inference.summary import SAMPLE
from rekka.messages.phrases import Money, Phrase, rendered, translated
from rekka.messages.wording import amount, counted, listing, sentences
from rekka.records.scale import Scale
from rekka.report import works
from rekka.report.blocks import Block, Picture, Section, Table, banded, money_text, percent
from rekka.report.headlines import beside_plan, comparison_headline, condition_headline, mean_bands, price_headline
from rekka.report.registry import report_sections
from rekka.report.rendering import render
from rekka.support.hints import FilePath
from rekka.tables.agencies.agency import PLAN_SECTIONS, agency_named
from rekka.tables.translation import english_names

_EXCLUDED_SHOWN = 200
_TREATMENT_HEADINGS = {
    "rating": Phrase("Rating"),
    "cost": Phrase("Unit cost"),
    "result": Phrase("Result"),
    "probability": Phrase("Probability"),
    "fixed_cost": Phrase("Fixed cost"),
    "years": Phrase("Years of payment"),
    "where": Phrase("Where"),
    "component": Phrase("Component"),
}


class View(NamedTuple):
    label: str
    is_first: bool
    answer: str
    warnings: list[str]
    sections: list[Section]


def _budget_label(plan: Plan) -> str:
    mean = Money(plan.budget.mean())
    return mean if plan.budget.nunique() == 1 else Phrase("{budget} on average", budget=mean)


def _condition(plan: Plan) -> Section:
    counting: str = Phrase(
        "Here each asset is counted at its likeliest true rating when last inspected. The forecasts also allow for "
        "doubt in that, and for wear since."
        if plan.basis.infers_ratings
        else "Here each asset is counted at its last rating. The forecasts also allow for wear since then."
    )
    if not plan.basis.scales.keys() <= english_names(["rating"]).keys():  # That name would say nothing.
        agency = agency_named(plan.basis.agency)
        names = listing(map(agency.worded, plan.basis.scales) if agency else plan.basis.scales, 30, quote=True)
        counting = sentences(Phrase("The ratings are those of {components}.", components=names), counting)
    section = Section(Phrase("The assets and their condition"), [counting])
    if plan.basis.classes:
        section.blocks.append(
            Phrase(
                "The {name} share is by each asset's lowest component, so it may be greater than here.",
                name=plan.worst_share()[0],
            )
        )
    planned = plan.assets[plan.assets["excluded"] == ""]
    for component, entries in plan.basis.scales.items():
        sizes = planned[planned["component"] == component].groupby("rating")["size"].agg(["size", "sum"])
        sizes = sizes.reindex(pd.Index(Scale(entries).labels).union(sizes.index, sort=False), fill_value=0)
        columns = {
            translated("Assets"): sizes["size"].map("{:,}".format),
            translated("Size"): sizes["sum"].map(amount),
            translated("Share of size"): (sizes["sum"] / sizes["sum"].sum()).map(percent),
        }
        caption = Phrase("Condition: {component}", component=component) if len(plan.basis.scales) > 1 else ""
        section.blocks.append(Table.of(pd.DataFrame(columns), Phrase("Rating"), caption))
    return section


def _priorities(plan: Plan) -> Section:
    rules: list[str] = [
        Phrase("The plan seeks the least life-cycle cost: that of the works, and the yearly penalty of each rating."),
        Phrase(
            "Each year's works are chosen to save the most in all, within that year's money. So a cheap repair that "
            "prevents a costly one may come before an asset in a worse rating."
        ),
        Phrase(
            "The works are in order of what waiting a year would cost: the penalties of that year, and the costlier "
            "works that follow, which must compete for later budgets."
        ),
    ]
    return Section(Phrase("How priorities are set"), [rules])


def _levelling(plan: Plan) -> Section:
    means = plan.spending.sum("treatment").mean(SAMPLE)
    least, most = (Money(float(each)) for each in (means.min(), means.max()))
    undone = float(plan.backlog.sel(year=0).mean())
    postponed = Phrase(
        "This year leaves undone works costing {cost}, which would be done with no limit on money.", cost=Money(undone)
    )
    spending = Phrase(
        "Mean spending is {most} a year." if least == most else "Mean spending runs from {least} to {most} a year.",
        least=least,
        most=most,
    )
    backlog = Phrase(
        "The works that would be done with no limit on money, and that each year leaves undone. Tables give the mean, "
        "which a few costly futures can raise far above this median."
    )
    prices = Phrase("Shadow prices, in each year's own money. They leave out works too large for a year's money.")
    caption = Phrase(
        "Bars are means. A year passes its budget only with money carried over from earlier ones."
        if plan.basis.carry_over
        else "Bars are means. No simulated year overspends."
    )
    blocks: list[Block] = [
        sentences(postponed if undone else "", spending),
        Picture.of(plots.plan_spending, plan, caption=caption),
        Picture.of(plots.plan_backlog, plan, caption=backlog, height=2.8),
        Picture.of(plots.plan_prices, plan, caption=prices, height=2.8),
    ]
    return Section(Phrase("Levelling the budget"), blocks, [price_headline(plan)])


def _mean_money(amounts: xr.DataArray) -> pd.Series:
    return mean_bands(amounts).apply(banded, axis=1, form=Money)


def _pays_after_horizon(plan: Plan) -> bool:
    instalments = plan.treatments.groupby("treatment")["years"].max()
    last_begun = plan.works.groupby("treatment")["year"].max()
    return bool((last_begun + instalments > plan.horizon).any())


def _outcomes(plan: Plan) -> Section:
    pictures = []
    if plan.basis.classes:
        pictures.append(Picture.of(plots.plan_classes, plan, caption=plan.basis.classes.definition))
    for component in plan.basis.scales:
        pictures.append(Picture.of(plots.plan_condition, plan, component, caption=Phrase("At the start of each year.")))
    name, shares = plan.worst_share()
    worst = mean_bands(shares.sel(strategy=PLAN, drop=True))[:-1]
    columns = {
        translated("Budget"): plan.budget.map(money_text),
        translated("Mean spending"): _mean_money(plan.spending.sum("treatment")),
        translated("Mean backlog"): _mean_money(plan.backlog),
        translated("Mean share {name}", name=name): worst.apply(banded, axis=1, form=percent),
        translated("Worth of one more unit"): plan.prices.map("{:.2f}".format),
    }
    table = Table.of(pd.DataFrame(columns), Phrase("Year"), Phrase("The figures of each year"), folded=True)
    headline = condition_headline(plan)
    if _pays_after_horizon(plan):
        late = Phrase("Works paid over several years gather at the end, and make the last years' condition optimistic.")
        headline = sentences(headline, late)
    return Section(Phrase("What follows"), [*pictures, table], [headline])


def _on_one_line(money: float) -> str:
    return money_text(money).replace(" ", "\xa0")


def _comparison_table(table: pd.DataFrame, plan: Plan, corner: str) -> Table:
    columns = {
        translated("Spent on works"): table["works"].map(_on_one_line),
        translated("Penalties"): table["penalties"].map(_on_one_line, na_action="ignore"),
        translated("Expected total"): table["cost"].map(_on_one_line),
        translated("Above the bound"): table["above_bound"].map("{:.2%}".format) if plan.bound > 0 else "",
        translated("Mean yearly spending"): table["spending"].map(_on_one_line),
        translated("Mean backlog at the end"): table["backlog"].map(_on_one_line),
        translated("Mean share {name} at the end", name=plan.worst_share()[0]): table["worst_share"].map(percent),
    }
    caption = Phrase(
        "Works and penalties are present values over {years}. The expected total adds all later years.",
        years=counted(plan.horizon, "year"),
    )
    return Table.of(pd.DataFrame(columns), corner, caption)


def _comparison(plan: Plan) -> Section:
    table = plan.compare()
    agency = plan.basis.ratings_agency
    meaning = Phrase("Here, any work before the worst rating counts as preventive.")
    costs = Phrase(
        "Corrective maintenance repairs only at failure. Over the plan's {years}, it would cost {difference}. "
        "Penalties are no part of the budget. With them, and with all later years, the life-cycle cost is {corrective} "
        "for corrective maintenance and {cost} for this plan.",
        years=counted(plan.horizon, "year"),
        difference=beside_plan(table, AT_FAILURE),
        corrective=Money(table["cost"][AT_FAILURE]),
        cost=Money(plan.cost),
    )
    rules = Phrase(
        "Worst first takes the worst ratings first, while money lasts. It and corrective maintenance give an asset the "
        "best work that the year's budget could pay for, and none that does not pay for itself."
    )
    bound = Phrase(
        "The bound, {bound}, is approximate, since the plan simplifies the fit."
        if plan.basis.is_approximate
        else "The bound, {bound}, is a total that no way of spending this budget can be expected to beat.",
        bound=Money(plan.bound),
    )
    caption = Phrase("The plan seeks the least total cost, not the least of this share.")
    blocks: list[Block] = [
        sentences(meaning, agency.corrective_note if agency else "", costs),
        sentences(rules, bound),
        _comparison_table(table.rename(index=lambda name: rendered(TITLES[name])), plan, Phrase("Strategy")),
        Picture.of(plots.plan_strategies, plan, caption=caption),
    ]
    return Section(Phrase("Preventive against corrective maintenance"), blocks, [comparison_headline(plan)])


_SECTIONS = {
    "condition": _condition,
    "priorities": _priorities,
    "this_year": works.this_year,
    "later_years": works.later_years,
    "outcomes": _outcomes,
    "comparison": _comparison,
    "levelling": _levelling,
}


def _budget_sections(plan: Plan) -> list[Section]:
    agency = agency_named(plan.basis.agency)
    return [_SECTIONS[name](plan) for name in (agency.outline if agency else PLAN_SECTIONS)]


def _range(plans: Sequence[Plan]) -> Section:
    table = _comparison_table(budget_table(plans).rename(index=money_text), plans[0], Phrase("Yearly budget"))
    picture = Picture.of(
        plots.budget_range, plans, caption=Phrase("Expected totals with all later years, as present values.")
    )
    return Section(Phrase("What each budget buys"), [table, picture])


def _assumptions(plans: Sequence[Plan]) -> Section:
    plan = plans[0]
    rows = plan.treatments.assign(
        cost=plan.treatments["cost"].map(amount),
        probability=plan.treatments["probability"].map("{:.0%}".format),
        fixed_cost=plan.treatments["fixed_cost"].map(amount),
    )
    usual = {"fixed_cost": "0", "years": 1, "where": "", "component": rows["component"].iloc[0]}
    rows = rows.drop(columns=[name for name, value in usual.items() if (rows[name] == value).all()])
    rows = rows.set_index("treatment").rename(columns=lambda name: rendered(_TREATMENT_HEADINGS[name]))
    terms = list(dict.fromkeys(line for each in plans for line in each.terms))
    treatments = Table.of(rows, Phrase("Treatment"), Phrase("Treatments, with costs per unit of size"))
    section = Section(Phrase("What the plan assumes"), [terms, treatments])
    if len(excluded := plan.excluded):
        caption = Phrase(
            "{assets} left out of the plan; the first {shown}"
            if len(excluded) > _EXCLUDED_SHOWN
            else "{assets} left out of the plan",
            assets=counted(len(excluded), "asset"),
            shown=_EXCLUDED_SHOWN,
        )
        wording = {reason: rendered(reason) for reason in plan.basis.reasons}
        reasons = excluded[:_EXCLUDED_SHOWN].map(wording).to_frame(translated("Why"))
        section.blocks.append(Table.of(reasons, Phrase("Asset"), caption, folded=True))
    return section


@report_sections.register
def _sections(plan: Plan) -> list[Section]:
    """For a plan at the end of a fit's report."""
    sections = [*_budget_sections(plan), _assumptions([plan])]
    sections[0].headlines.insert(0, repr(plan))
    sections[0].warnings = plan.warnings
    return sections


def write_plans(plans: Sequence[Plan], path: FilePath, title: str) -> None:
    budget_table(plans)  # It refuses plans that do not belong together.
    views = [
        View(
            _budget_label(plan),
            number == 0,
            sentences(
                plan.basis.target or Phrase("The budget is {budget} a year.", budget=_budget_label(plan)),
                plan.headline(),
            ),
            plan.warnings,
            _budget_sections(plan),
        )
        for number, plan in sorted(enumerate(plans), key=lambda each: each[1].budget.mean())
    ]
    sections = [*([_range(plans)] if len(plans) > 1 else []), _assumptions(plans)]
    script = (resources.files("rekka.report") / "templates" / "tables.js").read_text("utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    render(
        "plan.html",
        path,
        title=title,
        views=views,
        start=plans[0].basis.start,
        sections=sections,
        script=script,
        script_digest=digest,
    )

"""The report on a repair plan: its programme; then a view of the plan at each budget, and what those share."""

import base64
import hashlib
from collections.abc import Sequence
from importlib import resources
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rekka import plots
from rekka.decisions.network.objective import COST
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.programme.programme import Programme
from rekka.decisions.network.solver.strategies import PLAN
from rekka.decisions.network.summary import lateness
from rekka.inference.summary import SAMPLE
from rekka.messages.phrases import Money, Phrase, rendered, translated
from rekka.messages.wording import amount, counted, sentences
from rekka.report import condition, strategies, works
from rekka.report.blocks import Block, Picture, Section, Table, banded, money_text, percent
from rekka.report.headlines import condition_headline, mean_bands, price_headline
from rekka.report.programme.page import Page
from rekka.report.registry import report_sections
from rekka.report.rendering import render
from rekka.support.hints import FilePath
from rekka.tables.agencies.agency import PLAN_SECTIONS, agency_named

_EXCLUDED_SHOWN = 200
_TREATMENT_HEADINGS = {
    "rating": Phrase("Rating"),
    "cost": Phrase("Unit cost"),
    "result": Phrase("Result"),
    "probability": Phrase("Probability"),
    "fixed_cost": Phrase("Fixed cost"),
    "years": Phrase("Years of payment"),
    "where": Phrase("Where"),
    "resets_age": Phrase("Resets the age"),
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


def _levelling(plan: Plan) -> Section:
    means = plan.spending.sum("treatment").mean(SAMPLE)
    least, most = (Money(float(each)) for each in (means.min(), means.max()))
    undone = float(plan.backlog.sel(year=0).mean())
    postponed = Phrase(
        "This year leaves undone works costing {cost}, which would be done with no limit on money if each likeliest "
        "rating were true."
        if plan.basis.acts_on_beliefs
        else "This year leaves undone works costing {cost}, which would be done with no limit on money.",
        cost=Money(undone),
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
    ]
    if not plan.basis.counts_lateness:
        blocks.append(Picture.of(plots.plan_prices, plan, caption=prices, height=2.8))
    return Section(Phrase("Levelling the budget"), blocks, list(filter(None, [price_headline(plan)])))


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
    }
    if plan.objective == COST and not plan.basis.counts_lateness:
        columns[translated("Worth of one more unit")] = plan.prices.map("{:.2f}".format)
    table = Table.of(pd.DataFrame(columns), Phrase("Year"), Phrase("The figures of each year"), folded=True)
    headline = condition_headline(plan)
    if plan.basis.has_penalty and _pays_after_horizon(plan):
        late = Phrase("Works paid over several years gather at the end, and make the last years' condition optimistic.")
        headline = sentences(headline, late)
    return Section(Phrase("What follows"), [*pictures, table], [headline])


def _limits(plan: Plan) -> list[Section]:
    """Its funds, targets and deadlines, if it has any."""
    blocks: list[Block] = []
    for target in plan.basis.targets:
        rows = plan.targets[plan.targets["target"] == target["name"]].set_index("year")
        columns = {
            translated("Mean share"): rows["share"].map("{:.2%}".format),
            translated("Probability of keeping within it"): rows["probability"].map("{:.0%}".format),
        }
        caption = Phrase("Target: {target}", target=target["name"])
        blocks.append(Table.of(pd.DataFrame(columns), Phrase("Year"), caption, folded=True))
    if plan.basis.has_deadlines:
        blocks.append(sentences(lateness(plan), plan.basis.deadlines_remedy))
    if len(plan.overdue):
        blocks.append(works.overdue(plan))
    if len(plan.basis.funds) > 1:
        means = plan.funds.groupby("fund", sort=False).mean().map(money_text)
        means.columns = [translated("Mean yearly budget"), translated("Mean yearly spending")]
        blocks.append(Table.of(means, Phrase("Fund")))
    return [Section(Phrase("Targets, deadlines and funds"), blocks)] if blocks else []


_SECTIONS = {
    "condition": condition.today,
    "priorities": condition.priorities,
    "this_year": works.this_year,
    "later_years": works.later_years,
    "outcomes": _outcomes,
    "comparison": strategies.comparison,
    "levelling": _levelling,
}


def _budget_sections(plan: Plan) -> list[Section]:
    agency = agency_named(plan.basis.agency)
    usual = [_SECTIONS[name](plan) for name in (agency.outline if agency else PLAN_SECTIONS)]
    return [*usual, *works.inspections(plan), *_limits(plan)]


def _assumptions(plans: Sequence[Plan]) -> Section:
    plan = plans[0]
    rows = plan.treatments.filter(["treatment", *_TREATMENT_HEADINGS]).assign(
        cost=plan.treatments["cost"].map(amount),
        probability=plan.treatments["probability"].map("{:.0%}".format),
        fixed_cost=plan.treatments["fixed_cost"].map(amount),
        resets_age=np.where(plan.treatments.get("resets_age", False), translated("yes"), ""),
    )
    usual = {"fixed_cost": "0", "years": 1, "where": "", "resets_age": "", "component": rows["component"].iloc[0]}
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


def write_plans(programme: Programme, plans: Sequence[Plan], path: FilePath, title: str) -> None:
    """The programme is that of the first plan."""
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
    sections = [*([strategies.budget_range(plans)] if len(plans) > 1 else []), _assumptions(plans)]
    script = (resources.files("rekka.report") / "templates" / "tables.js").read_text("utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    render(
        "plan.html",
        path,
        title=title,
        page=Page.of(programme, plans[1:]),
        views=views,
        start=plans[0].basis.start,
        sections=sections,
        script=script,
        script_digest=digest,
    )

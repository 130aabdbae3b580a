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
from rekka.decisions.network.strategies import AT_FAILURE, DO_NOTHING, PLAN, WORST_FIRST
from rekka.inference.summary import SAMPLE, bands
from rekka.messages.phrases import Money, rendered
from rekka.messages.wording import amount, counted, listing
from rekka.records.scale import Scale
from rekka.report import works
from rekka.report.blocks import Block, Picture, Section, Table, banded, percent
from rekka.report.registry import report_sections
from rekka.report.rendering import render
from rekka.support.hints import FilePath

_EXCLUDED_SHOWN = 200
_NOTABLE_SHARE = 0.005


class View(NamedTuple):
    label: str
    is_first: bool
    answer: str
    warnings: list[str]
    sections: list[Section]


def _budget_label(plan: Plan) -> str:
    return Money(plan.budget.mean()) + ("" if plan.budget.nunique() == 1 else " on average")


def _course(name: str, shares: xr.DataArray, space: str) -> str:
    """A share today and later, and at its peak if the years shown would hide that."""
    table = bands(shares.sel(strategy=PLAN, drop=True))
    medians = table["median"]
    years = list(dict.fromkeys([min(10, table.index[-1]), table.index[-1]]))
    later = " and ".join(f"{banded(table.loc[year], percent, space=space)} in year {year}" for year in years)
    course = f"The share of size that is {name} goes from {percent(medians[0])} today to {later}."
    if medians.max() > medians[[0, *years]].max() + _NOTABLE_SHARE:
        course += f" It is highest in year {medians.idxmax()}, at {percent(medians.max())}."
    return course


def condition_headline(plan: Plan, space: str = "\xa0") -> str:
    """On the worst rating; and on the one before too, if the worst is nearly empty, as Japan's grade IV often is."""
    name, shares = plan.worst_share()
    headline = _course(name, shares, space)
    (_, entries), *other_components = plan.basis.scales.items()
    is_nearly_empty = shares.sel(strategy=PLAN).mean(SAMPLE).max() < _NOTABLE_SHARE
    if is_nearly_empty and len(entries) > 2 and plan.federal is None and not other_components:
        label = Scale(entries).labels[-2]
        headline += " " + _course(f"rated {label} or worse", plan.share_at_or_below(label), space)
    return headline


def _beside(costs: pd.Series, strategy: str) -> str:
    extra = costs[strategy] - costs[PLAN]
    return f"{Money(abs(extra))} ({abs(extra) / (costs[PLAN] or 1):.1%}) {'more' if extra >= 0 else 'less'}"


def comparison_headline(plan: Plan) -> str:
    costs = plan.compare()["cost"]
    worst_first, nothing = (_beside(costs, strategy) for strategy in (WORST_FIRST, DO_NOTHING))
    return f"Worst first would cost {worst_first} in all, and doing nothing {nothing}."


def price_headline(plan: Plan) -> str:
    if plan.prices.max() < 0.005:
        return "On average the budget covers every work that pays for itself, so more money would save little."
    year = int(plan.prices.idxmax())
    return (
        f"More money is worth most in year {year}, where each unit added saves {plan.prices[year]:.2f} beyond itself."
    )


def _today(plan: Plan) -> Section:
    counting = "Here each asset is counted at its last rating. The forecasts also allow for wear since then."
    if not plan.basis.scales.keys() <= {"rating", "健全度"}:  # Those names would say nothing.
        counting = f"The ratings are those of {listing(plan.basis.scales, 30, quote=True)}. {counting}"
    section = Section("The assets and their condition", [counting])
    if plan.federal is not None:
        section.blocks.append("The Poor share is by each bridge's lowest component, so it may be greater than here.")
    planned = plan.assets[plan.assets["excluded"] == ""]
    for component, entries in plan.basis.scales.items():
        sizes = planned[planned["component"] == component].groupby("rating")["size"].agg(["size", "sum"])
        sizes = sizes.reindex(pd.Index(Scale(entries).labels).union(sizes.index, sort=False), fill_value=0)
        columns = {
            "Assets": sizes["size"].map("{:,}".format),
            "Size": sizes["sum"].map(amount),
            "Share of size": (sizes["sum"] / sizes["sum"].sum()).map(percent),
        }
        caption = f"Condition: {component}" if len(plan.basis.scales) > 1 else ""
        section.blocks.append(Table.of(pd.DataFrame(columns), "Rating", caption))
    return section


def _priorities() -> Section:
    rules = [
        "The plan seeks the least life-cycle cost: that of the works, and the yearly penalty of each rating.",
        "Each year's works are those that save the most in all, within that year's budget. So a cheap repair that "
        "prevents a dear one may come before an asset in a worse rating.",
        "The works are in order of what waiting a year would cost: the penalties of that year, and the dearer works "
        "that follow, which must compete for later budgets.",
    ]
    return Section("How priorities are set", [rules])


def _levelling(plan: Plan) -> Section:
    means = plan.spending.sum("treatment").mean(SAMPLE)
    least, most = (Money(float(each)) for each in (means.min(), means.max()))
    spending = f"is {most}" if least == most else f"runs from {least} to {most}"
    blocks: list[Block] = [
        f"So that no year spends more than its budget, works costing {Money(float(plan.backlog.sel(year=0).mean()))} "
        f"that would pay for themselves are put off from this year. Mean spending {spending} a year.",
        Picture.of(plots.plan_spending, plan, caption="Bars are means. No simulated year overspends."),
        Picture.of(
            plots.plan_backlog,
            plan,
            caption="The works that would be done with no limit on money, and that each year leaves undone. "
            "Tables give the mean, which a few dear futures can raise far above this median.",
            height=2.8,
        ),
        Picture.of(
            plots.plan_prices, plan, caption="In each year's own money. At 0, more would go unused.", height=2.8
        ),
    ]
    return Section("Levelling the budget", blocks, [price_headline(plan)])


def _mean_money(amounts: xr.DataArray) -> pd.Series:
    """With its band. In a small network, the median year may have no work at all."""
    table = bands(amounts)
    return table.assign(median=table["mean"]).apply(banded, axis=1, form=Money)


def _outcomes(plan: Plan) -> Section:
    pictures = []
    if plan.federal is not None:
        caption = "By each bridge's lowest rating: Good is 7 to 9, and Poor is 0 to 4."
        pictures.append(Picture.of(plots.plan_federal, plan, caption=caption))
    for component in plan.basis.scales:
        pictures.append(Picture.of(plots.plan_condition, plan, component, caption="At the start of each year."))
    name, shares = plan.worst_share()
    columns = {
        "Budget": plan.budget.map(Money),
        "Mean spending": _mean_money(plan.spending.sum("treatment")),
        "Mean backlog": _mean_money(plan.backlog),
        f"Median share {name}": bands(shares.sel(strategy=PLAN, drop=True))[:-1].apply(banded, axis=1, form=percent),
        "Worth of one more unit": plan.prices.map("{:.2f}".format),
    }
    table = Table.of(pd.DataFrame(columns), "Year", "The figures of each year", folded=True)
    headline = condition_headline(plan)
    if plan.treatments["years"].max() > 1:
        headline += " Works paid over several years gather at the end, and flatter the last years' condition."
    return Section("What follows", [*pictures, table], [headline])


def _comparison_table(table: pd.DataFrame, plan: Plan, corner: str) -> Table:
    columns = {
        "Expected total": table["cost"].map(Money),
        "Above the bound": table["above_bound"].map("{:.2%}".format),
        "Mean yearly spending": table["spending"].map(Money),
        "Mean backlog at the end": table["backlog"].map(Money),
        f"Mean share {plan.worst_share()[0]} at the end": table["worst_share"].map(percent),
    }
    return Table.of(pd.DataFrame(columns), corner)


def _comparison(plan: Plan) -> Section:
    table = plan.compare()
    meaning = "Here, any work before the worst rating counts as preventive."
    if any(Scale(entries).labels[-2:] == ["III", "IV"] for entries in plan.basis.scales.values()):
        meaning += " That includes work at grade III, which Japanese practice counts as corrective."
    blocks: list[Block] = [
        f"{meaning} With preventive maintenance, as in this plan, the life-cycle cost is {Money(plan.cost)}. "
        f"With corrective maintenance, which repairs only at failure, it is {Money(table['cost'][AT_FAILURE])}: "
        f"{_beside(table['cost'], AT_FAILURE)}.",
        "Worst first takes the worst ratings first, while money lasts. "
        f"The bound, {Money(plan.bound)}, is a total that no way of spending this budget can be expected to beat.",
        _comparison_table(table.rename(index=str.capitalize).rename(index=rendered), plan, "Strategy"),
        Picture.of(
            plots.plan_strategies, plan, caption="The plan seeks the least total cost, not the least of this share."
        ),
    ]
    return Section("Preventive against corrective maintenance", blocks, [comparison_headline(plan)])


def _budget_sections(plan: Plan) -> list[Section]:
    """What a Japanese municipality's plan (長寿命化修繕計画) must hold, in its usual order."""
    schedule = [_priorities(), works.this_year(plan), works.later_years(plan)]
    return [_today(plan), *schedule, _outcomes(plan), _comparison(plan), _levelling(plan)]


def _range(plans: Sequence[Plan]) -> Section:
    table = _comparison_table(budget_table(plans).rename(index=Money), plans[0], "Yearly budget")
    return Section(
        "What each budget buys", [table, Picture.of(plots.budget_range, plans, caption="As present values.")]
    )


def _assumptions(plans: Sequence[Plan]) -> Section:
    plan = plans[0]
    rows = plan.treatments.assign(
        cost=plan.treatments["cost"].map(amount),
        probability=plan.treatments["probability"].map("{:.0%}".format),
        fixed_cost=plan.treatments["fixed_cost"].map(amount),
    )
    usual = {"fixed_cost": "0", "years": 1, "where": "", "component": rows["component"].iloc[0]}
    rows = rows.drop(columns=[name for name, value in usual.items() if (rows[name] == value).all()])
    rows = rows.set_index("treatment").rename(columns={"years": "Years of payment", "cost": "Unit cost"})
    rows = rows.rename(columns=lambda name: name.replace("_", " ").capitalize())
    terms = list(dict.fromkeys(line for each in plans for line in each.terms))
    section = Section(
        "What the plan assumes", [terms, Table.of(rows, "Treatment", "Treatments, with costs per unit of size")]
    )
    if len(excluded := plan.excluded):
        caption = f"{counted(len(excluded), 'asset')} left out of the plan"
        caption += f"; the first {_EXCLUDED_SHOWN}" if len(excluded) > _EXCLUDED_SHOWN else ""
        reasons = excluded[:_EXCLUDED_SHOWN].map(rendered).to_frame("Why")
        section.blocks.append(Table.of(reasons, "Asset", caption, folded=True))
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
            f"{plan.basis.target or f'The budget is {_budget_label(plan)} a year.'} {plan.headline()}",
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

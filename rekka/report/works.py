"""The work list in a plan's report."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from rekka.decisions.network.assets.register import NAME
from rekka.decisions.network.figures import PlanFigures
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.summary import inspections_this_year
from rekka.decisions.network.workbook import WORTH
from rekka.inference.summary import SAMPLE
from rekka.messages.phrases import Money, Phrase, translated
from rekka.messages.wording import amount, counted, joined, listing, sentences
from rekka.report.blocks import Section, Table
from rekka.tables.cells import text_of

_THIS_YEAR_SHOWN = 3000
_LATER_SHOWN = 1000
_LEAST_PROBABILITY = 0.05  # Of a later work that is shown.
_ASSETS_SHOWN = 1000
_WAITING_SHOWN = 20
_HEADINGS = {
    "priority": Phrase("Priority"),
    "year": Phrase("Year"),
    "probability": Phrase("Probability"),
    "asset": Phrase("Asset"),
    NAME: Phrase("Name"),
    "component": Phrase("Component"),
    "treatment": Phrase("Treatment"),
    "method": Phrase("Method"),
    "worth": Phrase("Worth"),
    "rating_today": Phrase("Rating today"),
    "due": Phrase("Last year in time"),
    "size": Phrase("Size"),
    "cost": Phrase("Cost"),
    "cost_of_waiting": Phrase("Cost of waiting a year"),
    "years_waiting": Phrase("Expected years of waiting"),
    "unpayable": Phrase("Too costly for any year"),
}
_OF_A_WORK = ("asset", NAME, "component", "treatment", "rating_today", "size", "cost", "cost_of_waiting")
_TEXT_COLUMNS = ("asset", NAME, "component", "treatment", "method", "rating_today")
_MENU_COLUMNS = ("year", "treatment", "component")
_FORMS: dict[str, Callable[[Any], str]] = {
    "priority": "{:,}".format,
    "probability": "{:.1%}".format,
    "size": amount,
    "cost": amount,
    "worth": amount,
    "cost_of_waiting": amount,
    "years_waiting": "{:.1f}".format,
    "unpayable": lambda is_so: translated("yes") if is_so else "",
}


def _table(rows: pd.DataFrame, columns: list[str], caption: str, folded: bool = True) -> Table:
    """Those of the ``columns`` that the rows have."""
    names = [name for name in columns if name in rows]
    cells = pd.DataFrame({x: rows[x].map(_FORMS.get(x, text_of), na_action="ignore") for x in names}, dtype=object)
    if "cost_of_waiting" in names:
        cells = cells.fillna({"cost_of_waiting": translated("committed")})
    return Table(
        [_HEADINGS[name] for name in names],
        cells.fillna("").to_numpy().tolist(),
        caption,
        folded,
        sortable=True,
        text_columns=[number for number, name in enumerate(names) if name in _TEXT_COLUMNS],
        menu_columns=[number for number, name in enumerate(names) if name in _MENU_COLUMNS],
    )


def _unshown(plan: Plan) -> list[str]:
    return [] if plan.has_worth_in_money else ["cost_of_waiting"]


def overdue(plan: PlanFigures, name_of_year: Callable[[int], str] = str) -> Table:
    years = {x: plan.overdue[x].map(lambda year: name_of_year(int(year)), na_action="ignore") for x in ("due", "year")}
    rows = plan.overdue.rename(columns={"rating": "rating_today"}).assign(**years)
    caption = Phrase(
        "Today's deadlines that may be missed, with the median year of the work, if that is within the plan, and the "
        "probability of being late"
    )
    return _table(rows, ["asset", NAME, "component", "rating_today", "due", "year", "probability"], caption, False)


def this_year(plan: Plan) -> Section:
    works = plan.works[plan.works["year"] == 0]
    section = Section(Phrase("What to do this year"), [])
    if works.empty:
        section.blocks.append(
            Phrase(
                "The plan does no work this year."
                if len(plan.inspections_now)
                else "The plan does no work this year, and carries the money over."
                if plan.basis.carry_over
                else "No work is both worth doing now and within this year's budget."
            )
        )
        return section
    costs = works.groupby("treatment")["cost"].agg(["size", "sum"]).sort_values("sum", ascending=False)
    kinds = (
        Phrase("{treatment}, {works} for {cost}", treatment=name, works=counted(count, "work"), cost=Money(total))
        for name, count, total in costs.itertuples()
    )
    is_spread = works["treatment"].isin(plan.treatments["treatment"][plan.treatments["years"] > 1]).any()
    section.headlines.append(
        Phrase(
            "By treatment, with the instalments of later years: {kinds}." if is_spread else "By treatment: {kinds}.",
            kinds=joined(kinds, "; "),
        )
    )
    shown = works[:_THIS_YEAR_SHOWN].drop(columns=_unshown(plan))
    caption = Phrase("The first {shown:,} of {works:,}; the workbook has all", shown=len(shown), works=len(works))
    section.blocks.append(_table(shown, ["priority", *_OF_A_WORK], caption if len(shown) < len(works) else "", False))
    return section


def inspections(plan: Plan) -> list[Section]:
    """Empty unless it may pay for some."""
    if not plan.basis.methods:
        return []
    spending = plan.spending.mean(SAMPLE)
    is_inspection = spending["treatment"].isin([each["name"] for each in plan.basis.methods])
    total = Phrase(
        "Over {years}, expect to pay {cost} for closer inspections, without discounting.",
        years=counted(plan.horizon, "year"),
        cost=Money(float(spending.where(is_inspection).sum())),
    )
    section = Section(Phrase("Where to look closer"), [], [sentences(inspections_this_year(plan), total)])
    shown = plan.inspections.nlargest(_LATER_SHOWN, "probability").sort_index()
    if len(shown := shown[shown["probability"] >= _LEAST_PROBABILITY]):
        columns = ["year", "probability", "asset", NAME, "component", "method", "rating_today", "size", "cost"]
        caption = Phrase(
            "The {shown:,} likeliest of {count:,} possible inspections; the workbook has all"
            if len(shown) < len(plan.inspections)
            else "Closer inspections",
            shown=len(shown),
            count=len(plan.inspections),
        )
        if plan.has_worth_in_money:
            section.blocks.append(WORTH)
            columns.append("worth")
        section.blocks.append(_table(shown, columns, caption))
    return [section]


def _waiting(plan: Plan) -> Table | None:
    assets = plan.assets[(plan.assets["years_waiting"] >= 1) | plan.assets["unpayable"]]
    if assets.empty:
        return None
    assets = assets.assign(burden=assets["years_waiting"] * assets["size"], rating_today=assets["rating"])
    assets = assets.sort_values(["unpayable", "burden"], ascending=False)[:_WAITING_SHOWN]
    component = ["component"] if len(plan.basis.kinds) > 1 else []
    columns = ["asset", NAME, *component, "rating_today", "size", "years_waiting", "unpayable"]
    caption = Phrase(
        "Assets that wait most for a work that they need, by years times size, or that may need one too costly for any "
        "year"
    )
    return replace(_table(assets.rename_axis("asset").reset_index(), columns, caption), sortable=False)


def _by_asset(plan: Plan) -> Table:
    """Every planned asset, with its likeliest work."""
    keys = ["asset", "component"] if "component" in plan.works else ["asset"]
    planned = plan.assets[plan.assets["excluded"] == ""]
    shown = planned[:_ASSETS_SHOWN].rename_axis("asset").reset_index().rename(columns={"rating": "rating_today"})
    likeliest = plan.works.sort_values(["probability", "year"], ascending=[False, True])
    wholes = {part: whole for whole, parts in plan.basis.parts.items() for part in parts}
    likeliest = likeliest.replace({"component": wholes} if wholes and "component" in keys else {}).drop_duplicates(keys)
    of_work = ["treatment", "year", "cost", "probability"]
    rows = shown.merge(likeliest[[*keys, *of_work]], how="left", on=keys)
    caption = Phrase(
        "Each asset, with its likeliest work; the first {shown:,}, and the workbook has all"
        if len(shown) < len(planned)
        else "Each asset, with its likeliest work",
        shown=len(shown),
    )
    return _table(rows, [*keys, NAME, "rating_today", "size", *of_work], caption)


def later_years(plan: Plan) -> Section:
    works = plan.works[plan.works["year"] > 0]
    meaning = Phrase(
        "Which works are done later depends on the ratings then, so each has a probability. An asset may by then be "
        "in a worse rating than today's."
    )
    section = Section(Phrase("Later works"), [meaning])
    if unused := [name for name in plan.treatments["treatment"].unique() if not plan.works["treatment"].eq(name).any()]:
        section.headlines.append(
            Phrase(
                "With this budget, costs and penalties, the plan never chooses {names}."
                if plan.weighs_penalties
                else "With this budget and these costs, the plan never chooses {names}.",
                names=listing(unused, 12),
            )
        )
    shown = works[works["probability"] >= _LEAST_PROBABILITY].nlargest(_LATER_SHOWN, "probability").sort_index()
    if len(shown):
        caption = Phrase(
            "The {shown:,} likeliest of {works:,} possible works; the workbook has all"
            if len(shown) < len(works)
            else "The later works",
            shown=len(shown),
            works=len(works),
        )
        section.blocks.append(_table(shown.drop(columns=_unshown(plan)), ["year", "probability", *_OF_A_WORK], caption))
    section.blocks.append(_by_asset(plan))
    if (waiting := _waiting(plan)) is not None:
        section.blocks.append(waiting)
    return section

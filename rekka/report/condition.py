"""Where a plan starts from: its assets' condition today, and how it sets priorities."""

import pandas as pd

from rekka.decisions.network.objective import COST
from rekka.decisions.network.plan import Plan
from rekka.messages.phrases import Phrase, translated
from rekka.messages.wording import amount, listing, sentences
from rekka.records.scale import Scale
from rekka.report.blocks import Section, Table, percent
from rekka.tables.agencies.agency import agency_named
from rekka.tables.translation import english_names


def today(plan: Plan) -> Section:
    counting: str = Phrase(
        "Here each asset is counted at its likeliest true rating when last inspected. The forecasts also allow for "
        "doubt in that, and for wear since."
        if plan.basis.infers_ratings
        else "Here each asset is counted at its last rating. The forecasts also allow for wear since then."
    )
    if not plan.basis.scales.keys() <= english_names(["rating"]).keys():  # That name would say nothing.
        agency = agency_named(plan.basis.agency)
        parts = [name for name in plan.basis.scales if name not in plan.basis.parts]
        names = listing(map(agency.worded, parts) if agency else parts, 30, quote=True)
        counting = sentences(Phrase("The ratings are those of {components}.", components=names), counting)
    section = Section(Phrase("The assets and their condition"), [counting])
    if plan.basis.parts:
        section.blocks.append(Phrase("A whole asset is counted at the lowest rating of its parts."))
    elif plan.basis.classes:
        section.blocks.append(
            Phrase(
                "The {name} share is by each asset's lowest component, so it may be greater than here.",
                name=plan.worst_share()[0],
            )
        )
    planned = plan.assets[plan.assets["excluded"] == ""]
    for component in plan.basis.kinds:
        entries = plan.basis.scales[component]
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


def _rules_without_penalties(plan: Plan) -> list[str]:
    aim = Phrase(
        "The plan seeks the best condition: the least share {poor}, summed over the years and discounted.",
        poor=plan.basis.poor,
    )
    if plan.objective == COST:
        aim = Phrase("The plan seeks the least life-cycle cost of the works.")
    choice = Phrase(
        "Each year's works are chosen to gain the most in all, within that year's money. So a cheap repair that "
        "prevents a costly one may come before an asset in a worse rating."
    )
    return [aim, choice, Phrase("The works are in order of what waiting a year would lose.")]


def priorities(plan: Plan) -> Section:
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
    if not plan.weighs_penalties:
        rules = _rules_without_penalties(plan)
    if plan.basis.targets:
        rules.insert(0, Phrase("The targets come before the plan's objective."))
    if plan.basis.has_deadlines:
        rules.insert(0, Phrase("Deadlines count for far more than the objective, and those of the worst ratings most."))
    return Section(Phrase("How priorities are set"), [rules])

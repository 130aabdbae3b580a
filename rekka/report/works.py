"""The work list in a plan's report."""

import pandas as pd

from rekka.decisions.network.plan import Plan
from rekka.decisions.network.register import NAME
from rekka.messages.phrases import Money, rendered
from rekka.messages.wording import amount, counted, listing
from rekka.report.blocks import Section, Table
from rekka.tables.cells import text_of

_THIS_YEAR_SHOWN = 3000
_LATER_SHOWN = 1000
_LEAST_PROBABILITY = 0.05  # Of a later work that is shown.
_ASSETS_SHOWN = 3000
_WAITING_SHOWN = 20
_TEXT_COLUMNS = ("Asset", "Name", "Component", "Treatment", "Rating today")


def _table(works: pd.DataFrame, first: dict[str, pd.Series], caption: str, folded: bool = False) -> Table:
    columns = first | {"Asset": works["asset"].map(text_of)}
    if NAME in works:
        columns["Name"] = works[NAME]
    if "component" in works:
        columns["Component"] = works["component"]
    waiting = works["cost_of_waiting"].map(amount, na_action="ignore")
    columns |= {
        "Treatment": works["treatment"],
        "Rating today": works["rating_today"],
        "Size": works["size"].map(amount),
        "Cost": works["cost"].map(amount),
        "Cost of waiting a year": waiting.fillna(rendered("committed")),
    }
    return _sortable(columns, caption, folded)


def _sortable(columns: dict[str, pd.Series], caption: str, folded: bool) -> Table:
    rows = pd.DataFrame(columns).astype(object).fillna("").to_numpy().tolist()
    text_columns = [number for number, name in enumerate(columns) if name in _TEXT_COLUMNS]
    return Table(list(columns), rows, caption, folded, sortable=True, text_columns=text_columns)


def this_year(plan: Plan) -> Section:
    works = plan.works[plan.works["year"] == 0]
    section = Section("What to do this year", [])
    if works.empty:
        section.blocks.append("No work is both worth its cost and within this year's budget.")
        return section
    costs = works.groupby("treatment")["cost"].agg(["size", "sum"]).sort_values("sum", ascending=False)
    kinds = (f"{name}, {counted(count, 'work')} for {Money(total)}" for name, count, total in costs.itertuples())
    section.headlines.append(f"By treatment: {'; '.join(kinds)}.")
    shown = works[:_THIS_YEAR_SHOWN]
    caption = f"The first {len(shown):,} of {len(works):,}; the workbook has all" if len(shown) < len(works) else ""
    section.blocks.append(_table(shown, {"Priority": shown["priority"].map("{:,}".format)}, caption))
    return section


def _waiting(plan: Plan) -> Table | None:
    assets = plan.assets[(plan.assets["years_waiting"] >= 1) | plan.assets["unpayable"]]
    if assets.empty:
        return None
    assets = assets.assign(burden=assets["years_waiting"] * assets["size"])
    assets = assets.sort_values(["unpayable", "burden"], ascending=False)[:_WAITING_SHOWN]
    columns = {
        **({"Name": assets[NAME]} if NAME in assets else {}),
        **({"Component": assets["component"]} if len(plan.basis.scales) > 1 else {}),
        "Rating today": assets["rating"],
        "Size": assets["size"].map(amount),
        "Expected years of waiting": assets["years_waiting"].map("{:.1f}".format),
        "Too dear for any year": assets["unpayable"].map({True: rendered("yes"), False: ""}),
    }
    caption = "Assets that wait longest for a work that they need, or that may need one too dear for any year"
    return Table.of(pd.DataFrame(columns), "Asset", caption, folded=True)


def _by_asset(plan: Plan) -> Table:
    """Every planned asset, with its likeliest work."""
    keys = ["asset", "component"] if "component" in plan.works else ["asset"]
    planned = plan.assets[plan.assets["excluded"] == ""]
    shown = planned[:_ASSETS_SHOWN].rename_axis("asset").reset_index()
    likeliest = plan.works.sort_values(["probability", "year"], ascending=[False, True]).drop_duplicates(keys)
    rows = shown.merge(likeliest[[*keys, "treatment", "year", "cost", "probability"]], how="left", on=keys)
    columns = {key.capitalize(): rows[key].map(text_of) for key in (*keys, NAME) if key in rows} | {
        "Rating today": rows["rating"],
        "Size": rows["size"].map(amount),
        "Treatment": rows["treatment"],
        "Year": rows["year"].map("{:.0f}".format, na_action="ignore"),
        "Cost": rows["cost"].map(amount, na_action="ignore"),
        "Probability": rows["probability"].map("{:.1%}".format, na_action="ignore"),
    }
    caption = "Each asset, with its likeliest work"
    caption += f"; the first {len(shown):,}, and the workbook has all" if len(shown) < len(planned) else ""
    return _sortable(columns, caption, folded=True)


def later_years(plan: Plan) -> Section:
    works = plan.works[plan.works["year"] > 0]
    section = Section(
        "Later works",
        [
            "Which works are done later depends on the ratings then, so each has a probability. An asset may by then "
            "be in a worse rating than today's."
        ],
    )
    if unused := [name for name in plan.treatments["treatment"].unique() if not plan.works["treatment"].eq(name).any()]:
        section.headlines.append(f"With these costs and penalties, the plan never chooses {listing(unused, 12)}.")
    shown = works[works["probability"] >= _LEAST_PROBABILITY].nlargest(_LATER_SHOWN, "probability").sort_index()
    if len(shown):
        first = {"Year": shown["year"].map(str), "Probability": shown["probability"].map("{:.1%}".format)}
        caption = f"The {len(shown):,} likeliest of {len(works):,} possible works; the workbook has all"
        section.blocks.append(_table(shown, first, caption if len(shown) < len(works) else "The later works", True))
    section.blocks.append(_by_asset(plan))
    if (waiting := _waiting(plan)) is not None:
        section.blocks.append(waiting)
    return section

"""What the report and the document both say of a programme."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from rekka import plots
from rekka.decisions.network.assets.starting import cost_sources
from rekka.decisions.network.programme import summary, tables
from rekka.decisions.network.programme.changes import CHANGES, KEPT
from rekka.decisions.network.programme.programme import Programme
from rekka.decisions.network.solver.strategies import AT_FAILURE, PLAN
from rekka.decisions.network.workbook import WORTH
from rekka.inference.summary import SAMPLE
from rekka.messages.phrases import Phrase, rendered, translated
from rekka.messages.wording import amount, counted, joined, sentences
from rekka.records.scale import Scale
from rekka.report.blocks import Block, Picture, Table, percent
from rekka.tables.agencies.agency import agency_named
from rekka.tables.cells import text_of

Draw: TypeAlias = Callable[..., Picture]  # As `Picture.of`.
MOST_ROWS = 5000
_MOST_LISTED = 500  # In a table that only supports the programme's own.
_MONEY = ("cost", "worth")
HEADINGS = {
    "asset": Phrase("Asset"),
    "name": Phrase("Name"),
    "component": Phrase("Component"),
    "treatment": Phrase("Treatment"),
    "method": Phrase("Method"),
    "probability": Phrase("Probability"),
    "worth": Phrase("Worth"),
    "work_type": Phrase("Work type"),
    "rating_today": Phrase("Rating today"),
    "earlier_year": Phrase("Earlier year"),
    "change": Phrase("Change"),
    "cost": Phrase("Cost"),
    "why": Phrase("Why"),
    "project": Phrase("Project"),
    "route": Phrase("Route"),
    "segments": Phrase("Segments"),
    "length": Phrase("Length"),
}


def listed(programme: Programme, rows: pd.DataFrame, caption: str, folded: bool = False) -> Table:
    """Some rows of a table of works or assets. Its ``cost`` and ``worth`` are money, and all else is text."""
    notation = programme.notation
    shown = rows[:_MOST_LISTED]
    if len(shown) < len(rows):
        caption = Phrase(
            "{caption}; the first {shown:,} of {rows:,}, and the workbook has all",
            caption=caption,
            shown=len(shown),
            rows=len(rows),
        )
    cells = [list(map(notation.digits if name in _MONEY else text_of, column)) for name, column in shown.items()]
    headings = HEADINGS | {"year": notation.heading, **{x: notation.with_unit(HEADINGS[x]) for x in _MONEY}}
    header = [headings.get(name, name) for name in shown.columns]
    texts = [place for place, name in enumerate(shown.columns) if name not in _MONEY]
    return Table(header, list(zip(*cells, strict=True)), caption, folded, text_columns=texts)


def by_year(programme: Programme, amounts: pd.DataFrame, caption: str, folded: bool = False) -> Table:
    notation = programme.notation
    amounts = amounts.round(notation.decimals)
    rows = [[notation.year(year), *map(notation.digits, row)] for year, row in enumerate(amounts.to_numpy())]
    total = [translated("Total"), *map(notation.digits, amounts.sum())]
    header = [notation.heading, *amounts.columns]
    return Table(header, rows, notation.with_unit(caption), folded, total=total)


def cash(programme: Programme, draw: Draw) -> list[Block]:
    notation = programme.notation
    table = tables.cash(programme)
    paid = programme.payments()[:, : programme.years].sum()
    later = Phrase(
        "The works cost {total} in all. Instalments of {later} fall after these years.",
        total=notation.in_currency(notation.digits(programme.cost)),
        later=notation.money(programme.cost - paid),
    )
    carried = Phrase("A year may pay more than its budget with money carried over.")
    return [
        sentences(summary.contents(programme), summary.inspections(programme), summary.money_of_the_day(programme)),
        draw(
            plots.programme_cash,
            programme,
            caption=Phrase(
                "The reserve is what the projects leave unspent."
                if programme.joining
                else "The reserve is spent only on works and closer inspections that are needed."
                if programme.plan.basis.methods
                else "The reserve is spent only on works that are needed."
            ),
            height=3,
        ),
        by_year(programme, table, Phrase("Payments by year and work type")),
        *([] if np.isclose(paid, programme.cost) else [later]),
        *([carried] if programme.plan.basis.carry_over else []),
    ]


def expected_cash(programme: Programme, years: int, folded: bool = False) -> Table:
    caption = Phrase("Expected payments by work type, with those from the reserve and after the programme")
    amounts = tables.expected_cash(programme)[:years].round(programme.notation.decimals)
    return by_year(
        programme, pd.concat([amounts, amounts.sum(axis=1).rename(translated("Total"))], axis=1), caption, folded
    )


def _beside_corrective(programme: Programme) -> str:
    money = programme.notation.money
    name, shares = programme.mean_shares()
    spent = programme.mean_spending().sum()
    saving = spent[AT_FAILURE] - spent[PLAN]
    difference = Phrase("{amount} less" if saving > 0 else "{amount} more", amount=money(abs(saving)))
    return Phrase(
        "Over {years}, expect to spend {own} with this programme, and {corrective} by repairing only at failure. So "
        "the programme spends {difference}. It ends with {share} {name}, against {other_share}.",
        years=counted(programme.plan.horizon, "year"),
        own=money(spent[PLAN]),
        corrective=money(spent[AT_FAILURE]),
        difference=Phrase("the same") if np.isclose(saving, 0, atol=1e-9 * spent[PLAN]) else difference,
        share=percent(shares[PLAN].iloc[-1]),
        name=name,
        other_share=percent(shares[AT_FAILURE].iloc[-1]),
    )


def strategies(programme: Programme, draw: Draw) -> list[Block]:
    """In cash, with what each leaves behind."""
    notation = programme.notation
    fixed = programme.fixed
    name, shares = programme.mean_shares()
    spending = programme.mean_spending()
    amounts = {
        translated("Spent in the first {years}", years=counted(programme.years, "year")): spending[
            : programme.years
        ].sum(),
        translated("Spent in all {years}", years=counted(fixed.horizon, "year")): spending.sum(),
        translated("Mean backlog at the end"): fixed.outcomes["backlog"].isel(year=-1).mean(SAMPLE).to_series(),
    }
    columns = {
        heading: [rendered(notation.money(x)).replace(" ", "\xa0") for x in own] for heading, own in amounts.items()
    }
    columns[translated("Mean share {name} at the end", name=name)] = list(map(percent, shares.iloc[-1]))
    if "overdue" in fixed.outcomes:
        columns[translated("Years with an asset overdue")] = list(
            map(percent, fixed.outcomes["overdue"].mean([*SAMPLE, "year"]).values)
        )
    names = tables.strategy_names(programme)
    agency = fixed.basis.ratings_agency
    meaning = sentences(
        Phrase("Spending less is no saving if it leaves more undone."),
        Phrase("In this comparison alone, any work before the worst rating counts as preventive."),
        agency.corrective_note if agency else "",
    )
    return [
        _beside_corrective(programme),
        Table.of(
            pd.DataFrame(columns, [names[each] for each in spending]), Phrase("Strategy"), Phrase("Means, in cash")
        ),
        draw(plots.programme_strategies, programme, caption=meaning, height=3),
    ]


def _stays_in_words(programme: Programme, stays: dict[str, list[float]]) -> dict[str, str]:
    scales = programme.plan.basis.scales
    return {
        translated(
            "Mean years at {rating} ({part})" if len(scales) > 1 else "Mean years at {rating}", rating=label, part=name
        ): amount(years)
        for name, own in stays.items()
        for label, years in zip(Scale(scales[name]).labels, own, strict=False)
    }


def both_stays(programme: Programme, draw: Draw) -> list[Block]:
    """Empty unless the user gave the stays."""
    if (fitted := programme.as_fitted) is None:
        return []
    notation = programme.notation
    name, shares = programme.mean_shares()
    costs = programme.works["cost"].to_numpy()
    horizon = programme.plan.horizon

    def column(
        stays: dict[str, list[float]], spending: Sequence[float], share: float, holds: np.ndarray
    ) -> dict[str, str]:
        spent = (notation.money(sum(spending[:years])) for years in (programme.years, horizon))
        return _stays_in_words(programme, stays) | {
            translated("Spent in the first {years}", years=counted(programme.years, "year")): rendered(next(spent)),
            translated("Spent in all {years}", years=counted(horizon, "year")): rendered(next(spent)),
            translated("Mean share {name} at the end", name=name): percent(share),
            translated("Named works that it does"): f"{holds.sum():,}",
        }

    spending = programme.mean_spending()[PLAN].tolist()
    holds = programme.holds[:, programme.variations.index(fitted)]
    columns = {
        translated("Given stays"): column(
            programme.plan.basis.stays, spending, shares[PLAN].iloc[-1], np.ones(len(costs), int)
        ),
        translated("Fitted stays"): column(fitted.stays, fitted.spending, fitted.share[-1], holds),
    }
    return [
        Phrase(
            "The programme rests on the stays that were given. Beside it is a plan on those that the inspections give, "
            "under the same budget."
        ),
        Table.of(pd.DataFrame(columns).fillna(""), ""),
        draw(plots.programme_stays, programme, caption=Phrase("At the start of each year."), height=3),
    ]


def dated(programme: Programme, works: pd.DataFrame) -> pd.DataFrame:
    """With the names of its years."""
    return works.assign(year=works["year"].map(programme.notation.short_year))


def projects(programme: Programme) -> list[Block]:
    """Empty unless its works are joined into projects."""
    if programme.joining is None:
        return []
    table = dated(programme, programme.projects.reset_index().drop(columns=["first_asset", "last_asset"]))
    table = table.assign(length=table["length"].map(amount), cost=programme.notation.rounded(table["cost"]))
    return [summary.price(programme), listed(programme, table, Phrase("Projects, with their set-up"), folded=True)]


def inspections(programme: Programme) -> list[Block]:
    """Empty unless it has some."""
    if programme.inspections.empty:
        return []
    has_worth = programme.plan.has_worth_in_money
    columns = ["year", "asset", "name", "component", "method", "rating_today", "probability", "cost"]
    rows = dated(programme, tables.inspections(programme)).filter([*columns, *(["worth"] if has_worth else [])])
    rows["probability"] = rows["probability"].map("{:.0%}".format)
    later = Phrase("Later ones depend on the ratings then. Those that are likely are listed, and the reserve pays.")
    return [
        sentences(summary.inspections(programme), later, WORTH if has_worth else ""),
        listed(programme, rows, Phrase("Closer inspections"), folded=True),
    ]


def sureness(programme: Programme) -> list[Block]:
    if not programme.has_sensitivity:
        return [
            Phrase(
                "To see which works stay when the assumptions are varied, make the programme with {sensitivity=}.",
                sensitivity=True,
            )
        ]
    notation = programme.notation
    holds = programme.holds
    costs = programme.works["cost"].to_numpy()
    is_sure = holds.all(axis=1)
    shares = costs @ holds / (costs.sum() or 1)
    names = [
        each.name
        if each.has_targets or not programme.plan.basis.targets
        else Phrase("{text} ({aside})", text=each.name, aside=Phrase("the targets are then out of reach"))
        for each in programme.variations
    ]
    columns = {
        translated("Works that stay"): list(map("{:,}".format, holds.sum(axis=0))),
        translated("Their share of the cost"): list(map("{:.0%}".format, shares)),
        translated("Mean share {name} at the end", name=programme.mean_shares()[0]): [
            percent(x.share[-1]) for x in programme.variations
        ],
    }
    numbered = [f"{number}. {rendered(name)}" for number, name in enumerate(names, 1)]
    table = Table.of(pd.DataFrame(columns, numbered), Phrase("Assumption"))
    blocks: list[Block] = [
        Phrase(
            "Of {works}, {sure:,} stay under every assumption below. They cost {cost}. A work stays if a new "
            "programme, at the same budget, names it too, or is more likely than not to do it from its reserve.",
            works=counted(len(costs), "work"),
            sure=is_sure.sum(),
            cost=notation.money(costs[is_sure].sum()),
        ),
        table,
    ]
    if not is_sure.all():
        rows = (
            dated(programme, programme.works)
            .filter(["asset", "name", "year", "treatment"])
            .assign(cost=notation.rounded(costs))
        )
        against = [", ".join(map(str, 1 + np.flatnonzero(~each))) for each in holds]
        rows[translated("Assumptions under which it goes")] = against
        caption = Phrase("Works that do not always stay, the costliest first")
        blocks.append(listed(programme, rows[~is_sure].sort_values("cost", ascending=False), caption, folded=True))
    return blocks


def changes(programme: Programme) -> list[Block]:
    """Empty unless the plan was rolled forward."""
    if programme.plan.earlier is None:
        return []
    table = programme.changes
    notation = programme.notation
    for name in ("earlier_year", "year"):
        years = table[name].astype(float) - (notation.first_year or 0)
        table[name] = years.map(lambda year: notation.short_year(int(year)), na_action="ignore")
    counts = [(each, (table["change"] == rendered(each)).sum()) for each in CHANGES]
    totals = joined(
        (Phrase("{change}, {works}", change=each, works=counted(count, "work")) for each, count in counts if count),
        "; ",
    )
    changed = table[table["change"] != rendered(KEPT)].drop(columns="component", errors="ignore")
    return [
        Phrase("Beside the earlier programme: {totals}.", totals=totals or counted(0, "work")),
        *([listed(programme, changed, Phrase("What changed, and why"))] if len(changed) else []),
    ]


def _effect(rows: pd.DataFrame) -> str:
    """Of a treatment, such as ``6 → 7 (80%), 6 (20%); 5 → 7``."""
    rows = rows[rows["probability"] > 0]
    chances = rows["probability"].map(lambda chance: f" ({chance:.0%})" if chance < 1 else "")
    results = rows["result"].replace("removed", translated("removed")) + chances
    return "; ".join(f"{rating} → {', '.join(own)}" for rating, own in results.groupby(rows["rating"], sort=False))


def costs(programme: Programme) -> list[Block]:
    """Each treatment's cost with its source, and its effect."""
    treatments = programme.plan.treatments
    with_unit = programme.notation.with_unit
    agency = agency_named(programme.plan.basis.agency)
    sources = cost_sources(treatments)
    by_treatment = [rows for _, rows in treatments.groupby(["component", "treatment"], sort=False)]
    columns = {
        Phrase("Treatment"): [name for _, name in sources],
        Phrase("Component"): [agency.worded(part) if agency else part for part, _ in sources],
        with_unit(Phrase("Unit cost")): [" / ".join(map(amount, rows["cost"].unique())) for rows in by_treatment],
        with_unit(Phrase("Fixed cost")): [amount(rows["fixed_cost"].iloc[0]) for rows in by_treatment],
        Phrase("Assumed effect"): list(map(_effect, by_treatment)),
        Phrase("Source of the cost"): [source or Phrase("Not stated") for source, _ in sources.values()],
    }
    if treatments["component"].nunique() == 1:
        del columns[Phrase("Component")]
    table = Table(
        list(columns),
        list(zip(*columns.values(), strict=True)),
        Phrase("Treatments, with costs per unit of size"),
        text_columns=[*range(len(columns) - 4), len(columns) - 2, len(columns) - 1],
    )
    return [summary.starting_costs(programme) or Phrase("The costs and the effects are those that were given."), table]


def not_on_the_map(programme: Programme) -> list[Block]:
    if (rows := programme.unmapped).empty:
        return []
    caption = Phrase("{assets} not on the map, with the cost of any works", assets=counted(len(rows), "asset"))
    return [listed(programme, rows, caption, folded=True)]

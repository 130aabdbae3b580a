"""A programme's tables, for the current reader. The workbook, the report and the document all show these."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.particulars import NO_POSITION, NO_SHAPE, STRAY
from rekka.decisions.network.assets.register import NAME
from rekka.decisions.network.assets.treatments import is_removal
from rekka.decisions.network.programme.figures import ProgrammeFigures
from rekka.decisions.network.programme.reasons import reasons
from rekka.decisions.network.solver.strategies import AT_FAILURE, PLAN, TITLES
from rekka.messages.catalogue import LANGUAGES
from rekka.messages.phrases import Heading, Phrase, Reader, rendered, translated
from rekka.messages.wording import joined
from rekka.tables.agencies.agency import agency_named
from rekka.tables.translation import own_table

NAMED = Heading("named works")
RESERVE = Heading("reserve")
BUDGET = Heading("budget")
_INSPECTIONS = Heading("inspections")
_CLOSER_INSPECTIONS = Heading("closer inspections")
_INSPECTED = Heading("last inspected")
_LAST_RATING = Heading("last rating")
_WORKS = Heading("works planned")
_COST = Heading("estimated cost")


def work_types(programme: ProgrammeFigures) -> dict[str, str]:
    """The wording of each in the plan. The agency's own come first, in any language, and the others are the user's."""
    own = programme.notation.budgeting
    known = [*own.work_types, *(each.work_type for each in own.treatments)]
    spellings = {
        rendered(each, Reader(language)).casefold(): rendered(each) for each in known for language in LANGUAGES
    }
    wording = {name: spellings.get(name.casefold(), name) for name in programme.lookup.treatments["work_type"]}
    order = list(map(rendered, known))
    return dict(sorted(wording.items(), key=lambda each: order.index(each[1]) if each[1] in order else len(order)))


def worded_types(programme: ProgrammeFigures) -> np.ndarray:
    """That of each work, as `work_types` words it."""
    return np.array(list(map(work_types(programme).get, programme.work_types)), object)


def work_list(programme: ProgrammeFigures) -> pd.DataFrame:
    """`Programme.works`, with all else that is said of each."""
    lookup = programme.lookup
    first_year = programme.notation.first_year
    states = lookup.state_for(programme.rows, programme.numbers)
    table = programme.works.assign(
        work_type=worded_types(programme).tolist(),
        rating_today=[lookup.scales[x].labels[y] for x, y in zip(lookup.kind[programme.rows], states, strict=True)],
        size=programme.plan.assets["size"].to_numpy()[programme.rows],
        why=reasons(programme),
    )
    if first_year is not None:
        table.insert(2, "fiscal_year", table["year"] + first_year)
    if programme.variations:
        table["holds"] = programme.holds.all(axis=1)
    return own_table(table)


def inspections(programme: ProgrammeFigures) -> pd.DataFrame:
    """`Programme.inspections`, with their fiscal years. Each year's costs are rounded so that they add up."""
    notation = programme.notation
    table = programme.inspections.copy()
    table["cost"] = table.groupby("year")["cost"].transform(notation.rounded)
    if notation.first_year is not None:
        table.insert(2, "fiscal_year", table["year"] + notation.first_year)
    return own_table(table)


def projects(programme: ProgrammeFigures) -> pd.DataFrame:
    table = programme.works.groupby("project").agg(
        route=("route", "first"),
        year=("year", "first"),
        treatment=("treatment", "first"),
        segments=("asset", "size"),
        first_asset=("asset", "first"),
        last_asset=("asset", "last"),
        length=("length", "sum"),
        cost=("cost", "sum"),
    )
    return own_table(table)


def cash(programme: ProgrammeFigures) -> pd.DataFrame:
    """Each year's payments by work type, and what they leave. They are rounded so that they add up."""
    notation = programme.notation
    names = list(dict.fromkeys(work_types(programme).values()))
    is_of_type = worded_types(programme)[:, None] == np.array(names, object)
    paid = notation.rounded(programme.payments(notation.rounded(programme.works["cost"])).T @ is_of_type)
    set_aside = {_INSPECTIONS: programme.routine_inspections, _CLOSER_INSPECTIONS: programme.paid_inspections}
    set_aside = {name: amounts.round(notation.decimals) for name, amounts in set_aside.items()}
    by_type = pd.DataFrame(paid[: programme.years], programme.budget.index, names)
    totals = {NAMED: by_type.sum(axis=1)} | {name: x[: programme.years] for name, x in set_aside.items() if x.any()}
    totals[RESERVE] = programme.left_over(paid.sum(axis=1) + sum(set_aside.values())).round(notation.decimals)
    totals[BUDGET] = programme.budget.round(notation.decimals)
    return pd.concat([by_type, pd.DataFrame({rendered(name): column for name, column in totals.items()})], axis=1)


def expected_cash(programme: ProgrammeFigures) -> pd.DataFrame:
    """The mean payments of every year of the plan by work type, with those that the reserve will make."""
    treatments = programme.lookup.treatments
    types = treatments["work_type"].map(work_types(programme))
    wording = types.groupby(treatments["treatment"]).agg(_in_one_cell)  # Spending is known only by a treatment's name.
    wording = {each["name"]: rendered(_CLOSER_INSPECTIONS) for each in programme.plan.basis.methods} | dict(wording)
    means = pd.DataFrame(programme.fixed.spending.mean(["chain", "draw"]).to_pandas())
    by_type = means.T.groupby(np.array([wording.get(name, rendered(_INSPECTIONS)) for name in means])).sum().T
    return by_type[[name for name in dict.fromkeys([*work_types(programme).values(), *by_type]) if name in by_type]]


def strategy_names(programme: ProgrammeFigures) -> dict[str, str]:
    names = {**TITLES, PLAN: Phrase("This programme")}
    if programme.notation.has_row_for_each_asset:
        names[PLAN] = Phrase("Preventive (this programme)")
        names[AT_FAILURE] = Phrase("Corrective (repair at failure)")
    return {str(name): rendered(title) for name, title in names.items()}


def sensitivity(programme: ProgrammeFigures) -> pd.DataFrame:
    chances = {rendered(each.name): each.chances for each in programme.variations}
    return own_table(programme.works.assign(**chances, holds=programme.holds.all(axis=1)))


def identities(programme: ProgrammeFigures, rows: np.ndarray) -> pd.DataFrame:
    """The ids of these rows, with their names and kinds if those tell anything."""
    assets = programme.plan.assets.iloc[rows]
    columns = [NAME, *(["component"] if len(programme.lookup.parts) > 1 else [])]
    return assets.filter(columns).rename_axis("asset").reset_index()


def unmapped(programme: ProgrammeFigures) -> pd.DataFrame:
    """The planned assets that no map shows, those with works first."""
    reason = programme.plan.described["unmapped"]
    rows = np.flatnonzero((reason != "") & (programme.lookup.position >= 0))
    costs = np.bincount(programme.rows, programme.works["cost"], len(reason))
    rows = rows[np.argsort(-costs[rows], kind="stable")]
    wording = {str(each): rendered(each) for each in (NO_POSITION, NO_SHAPE, STRAY)}
    return own_table(identities(programme, rows).assign(cost=costs[rows], why=reason.iloc[rows].map(wording).array))


def _last_found(programme: ProgrammeFigures) -> list[str]:
    """Each asset's lowest rating at its last inspection, which works done since do not change."""
    ratings = programme.plan.assets["rating"].fillna("").tolist()
    found = programme.plan.history.groupby(["row", "part"])["state"].last().groupby("row").max()
    for row, state in zip(found.index, found, strict=True):
        ratings[row] = programme.lookup.scales[programme.lookup.kind[row]].labels[state]
    return ratings


def _inspection_years(programme: ProgrammeFigures, last: np.ndarray) -> np.ndarray:
    """(row, year): each asset keeps its cycle, until it is removed."""
    lookup = programme.lookup
    basis = programme.plan.basis
    agency = agency_named(basis.agency)
    usual = round(agency.usual_interval) if agency else 1
    intervals = {kind: years if (years := basis.option(kind, "interval", 1)) > 1 else usual for kind in lookup.parts}
    since = np.arange(programme.years) - last[:, None]
    is_due = (since >= 0) & (since % np.array(list(map(intervals.get, lookup.kind)))[:, None] == 0)
    removes = [is_removal(x, lookup.scales[y]) for x, y in lookup.treatments[["result", "kind"]].to_numpy()]
    for row, year, number in zip(programme.rows, programme.works["year"], programme.numbers, strict=True):
        is_due[row, year:] &= not removes[number]
    return np.asarray(is_due & (lookup.position >= 0)[:, None])


def _in_one_cell(texts: Iterable[str]) -> str:
    return str(rendered(joined(dict.fromkeys(texts))))


def by_asset(programme: ProgrammeFigures) -> pd.DataFrame:
    """A row for each asset, and a column for each year, which marks its inspections and works."""
    notation = programme.notation
    described = programme.plan.described
    assets = programme.plan.assets
    table = identities(programme, np.arange(len(assets)))
    for name, heading in notation.budgeting.particulars.items():
        if name in described:
            table[rendered(heading)] = described[name]
    marks = np.full((len(assets), programme.years), "", object)
    if "inspected" in described and described["inspected"].notna().any():
        last = described["inspected"].map(notation.year_of, na_action="ignore")
        table[rendered(_INSPECTED)] = last.map(lambda year: notation.short_year(int(year)), na_action="ignore")
        marks[_inspection_years(programme, last.to_numpy(float))] = translated("inspection")
    certain = programme.inspections_now
    for row, method in zip(programme.lookup.inspected_rows(certain), certain["method"], strict=True):
        marks[row, 0] = _in_one_cell([marks[row, 0], method])
    table[rendered(_LAST_RATING)] = _last_found(programme)
    wording = work_types(programme)
    exclusions = {each: rendered(each) for each in programme.plan.basis.reasons}
    works = [exclusions.get(each, each) for each in assets["excluded"]]
    for row, year, treatment, work_type in zip(
        programme.rows, programme.works["year"], programme.works["treatment"], programme.work_types, strict=True
    ):
        if wording[work_type] not in marks[row, year]:
            marks[row, year] = _in_one_cell([marks[row, year], wording[work_type]])
        works[row] = _in_one_cell([works[row], treatment])
    years = pd.DataFrame(marks, columns=list(map(notation.short_year, range(programme.years))))
    costs = np.bincount(programme.rows, notation.rounded(programme.works["cost"]), len(assets))
    last_columns = {rendered(_WORKS): works, notation.with_unit(_COST): np.where(costs > 0, costs, np.nan)}
    return own_table(pd.concat([table, years, pd.DataFrame(last_columns)], axis=1))


def yearly_costs(programme: ProgrammeFigures) -> np.ndarray:
    """Of the works that each year begins. They add up to the rounded total."""
    costs = programme.notation.rounded(programme.works["cost"])
    return np.bincount(programme.works["year"], costs, programme.years).round(programme.notation.decimals)

"""A programme as a workbook, and as GeoJSON."""

import pandas as pd

from rekka.decisions.network.assets import shapes
from rekka.decisions.network.assets.starting import with_true_sources
from rekka.decisions.network.programme import summary, tables
from rekka.decisions.network.programme.changes import changes
from rekka.decisions.network.programme.figures import ProgrammeFigures
from rekka.decisions.network.workbook import notes_on_worth
from rekka.messages.phrases import Phrase, SheetName, translated
from rekka.support.hints import FilePath
from rekka.tables.translation import own_table
from rekka.tables.write import check_format, write_tables

_KEY = (
    Phrase("In the list of works, a cost is the whole of it, even if it is paid over several years."),
    Phrase("The column of years counts from 0, as committed works do. The sheet of cash has what each year pays."),
    Phrase("Expected spending is a mean over the simulated futures, and holds what the reserve will pay for."),
)
_SENSITIVITY = Phrase(
    "A work holds if, under each of the other assumptions, a new programme names it too, or is more likely than not to "
    "do it from its reserve. The sheet of sensitivity has those chances."
)


def _by_year(programme: ProgrammeFigures, table: pd.DataFrame) -> pd.DataFrame:
    """With the years' names, and a total below."""
    notation = programme.notation
    labels = [*map(notation.year, table.index), translated("Total")]
    with_total = pd.concat([table, table.sum().to_frame().T]).round(notation.decimals)
    return with_total.set_axis(pd.Index(labels, name=notation.heading))


def _by_asset(programme: ProgrammeFigures) -> pd.DataFrame:
    table = tables.by_asset(programme)
    yearly = tables.yearly_costs(programme)
    below = [translated("Total"), *[None] * (table.shape[1] - programme.years - 3), *yearly, None, yearly.sum()]
    return own_table(pd.DataFrame([*table.to_numpy(object).tolist(), below], columns=table.columns, dtype=object))


def sheets(programme: ProgrammeFigures) -> dict[str, pd.DataFrame]:
    book: dict[str, pd.DataFrame] = {}
    if programme.notation.has_row_for_each_asset:
        book[SheetName("schedule by asset")] = _by_asset(programme)
    if programme.joining:
        book[SheetName("projects")] = tables.projects(programme)
    book[SheetName("programme")] = tables.work_list(programme)
    if len(programme.inspections):
        book[SheetName("closer inspections")] = tables.inspections(programme)
    book[SheetName("cash")] = _by_year(programme, tables.cash(programme))
    book[SheetName("expected spending")] = _by_year(programme, tables.expected_cash(programme))
    by_strategy = programme.mean_spending().rename(columns=tables.strategy_names(programme))
    book[SheetName("spending by strategy")] = _by_year(programme, by_strategy)
    others = {
        SheetName("changes"): changes(programme),
        SheetName("sensitivity"): tables.sensitivity(programme) if programme.variations else None,
        SheetName("overdue"): programme.fixed.overdue,
        SheetName("not on the map"): tables.unmapped(programme) if programme.plan.has_positions else None,
        SheetName("assets"): programme.plan.assets,
        SheetName("treatments"): with_true_sources(programme.plan.treatments),
    }
    return book | {name: table for name, table in others.items() if table is not None and len(table)}


def write_workbook(programme: ProgrammeFigures, path: FilePath) -> None:
    if check_format(path) == ".csv":
        write_tables({"works": programme.works}, path)
        return
    book = sheets(programme)
    notes = [summary.headline(programme), *summary.cautions(programme), *summary.terms(programme), *_KEY]
    notes += [*([_SENSITIVITY] if programme.variations else []), *programme.plan.terms]
    notes += notes_on_worth(programme.plan)
    next(iter(book.values())).attrs |= {"terms": notes, "warnings": programme.plan.warnings}
    write_tables(book, path)


def write_geojson(programme: ProgrammeFigures, path: FilePath) -> None:
    notes = [summary.contents(programme), *summary.cautions(programme)]
    shapes.write_geojson(tables.work_list(programme), programme.plan.described.iloc[programme.rows], notes, path)

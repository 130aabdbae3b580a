"""The dated list of works, as the report and the document show it."""

from typing import NamedTuple, Self

import pandas as pd

from rekka.decisions.network.programme import tables
from rekka.decisions.network.programme.programme import Programme
from rekka.messages.phrases import Phrase, translated
from rekka.messages.wording import counted
from rekka.report.blocks import Table
from rekka.report.programme.sections import HEADINGS, MOST_ROWS, dated
from rekka.tables.cells import text_of

_COLUMNS = ("year", "asset", "name", "project", "route", "treatment", "rating_today")


def rounded_works(programme: Programme) -> pd.DataFrame:
    """The work list, with each one's ``row``, and with costs that add up."""
    works = tables.work_list(programme)
    return works.assign(row=programme.rows, cost=programme.notation.rounded(works["cost"]))


class WorkList(NamedTuple):
    """Of a long list, only the costliest works are ``shown``. ``years`` and ``rows`` go with the table's rows.

    Attributes:
        below: By year, the rows for any works that are not shown, and for the year's total.
    """

    table: Table
    shown: pd.Index
    years: list[int]
    rows: list[int]
    below: list[list[list[str]]]

    @classmethod
    def of(cls, programme: Programme, works: pd.DataFrame) -> Self:
        notation = programme.notation
        shown = works.nlargest(MOST_ROWS, "cost").sort_index()
        cells = dated(programme, shown).filter(_COLUMNS).map(text_of)
        header = [notation.heading, *(HEADINGS[name] for name in cells.columns[1:])]
        if programme.has_sensitivity:
            header.append(Phrase("Always stays"))
            cells["holds"] = shown["holds"].map({True: translated("yes"), False: translated("no")})
        texts = list(range(len(header)))
        header.append(notation.with_unit(HEADINGS["cost"]))
        cells["cost"] = shown["cost"].map(notation.digits)

        def line(label: str, cost: float) -> list[str]:
            return [label, *[""] * (len(header) - 2), notation.digits(cost)]

        def below(year: int) -> list[list[str]]:
            costs = works["cost"][works["year"] == year]
            others = costs.drop(shown.index, errors="ignore")
            rest = translated(
                "{works} more in {year}, which the workbook lists",
                works=counted(len(others), "work"),
                year=notation.year(year),
            )
            total = line(translated("Total, {period}", period=notation.year(year)), costs.sum())
            return [line(rest, others.sum()), total] if len(others) else [total]

        total = line(translated("Total, {period}", period=notation.period(programme.years)), works["cost"].sum())
        menus = [list(cells.columns).index(name) for name in ("treatment", "holds") if name in cells]
        table = Table(header, cells.to_numpy().tolist(), text_columns=texts, menu_columns=menus, total=total)
        return cls(
            table, shown.index, shown["year"].tolist(), shown["row"].tolist(), list(map(below, range(programme.years)))
        )

    def with_yearly_totals(self) -> Table:
        """For a document, in which each year's total follows its works."""
        by_year = pd.Series(self.table.rows, dtype=object).groupby(self.years).agg(list) if self.years else {}
        rows = [row for year, below in enumerate(self.below) for row in (*by_year.get(year, ()), *below)]
        return Table(self.table.header, rows, text_columns=self.table.text_columns, total=self.table.total)

"""The parts of a plan's report that are about its programme."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import pandas as pd

from rekka.decisions.network.plan import Plan
from rekka.decisions.network.programme import summary
from rekka.decisions.network.programme.programme import Programme
from rekka.messages.phrases import Phrase
from rekka.messages.wording import sentences
from rekka.report.blocks import Block, Picture, Section
from rekka.report.programme import sections
from rekka.report.programme.assets import AssetPages
from rekka.report.programme.brief import Brief
from rekka.report.programme.map import Map
from rekka.report.programme.work_list import WorkList, rounded_works
from rekka.tables.cells import text_of


def _labels(programme: Programme, works: pd.DataFrame) -> pd.Series:
    """For each work on the map."""
    ids = works["asset"].map(text_of).astype("str")
    names = works.get("name", works.get("route", ids)).fillna("").replace("", pd.NA).fillna(ids)
    return names + ": " + works["treatment"] + ", " + works["year"].map(programme.notation.year).astype("str")


class Page(NamedTuple):
    brief: Brief
    years: list[str]
    map: Map | None
    unmapped: list[Block]
    works: WorkList
    sections: list[Section]
    assets: AssetPages
    has_page: frozenset[int]
    method: list[Section]

    @classmethod
    def of(cls, programme: Programme, others: Sequence[Plan]) -> Self:
        draw = Picture.of
        works = rounded_works(programme)
        work_list = WorkList.of(programme, works)
        assets = AssetPages.of(programme, works)
        has_page = frozenset(page.row for page in assets.pages)
        shown = works.loc[work_list.shown]
        has_map = programme.plan.has_positions
        no_map = Phrase(
            "There is no map, since the assets have no {geometry=}, and no columns 'latitude' and 'longitude' in "
            "decimal degrees."
        )
        expected = sections.expected_cash(programme, programme.plan.horizon, folded=True)
        titled = {
            Phrase("The projects"): sections.projects(programme),
            Phrase("Closer inspections"): sections.inspections(programme),
            Phrase("What changed since the last programme"): sections.changes(programme),
            Phrase("The money"): [*sections.cash(programme, draw), expected],
            Phrase("Beside other ways of spending it"): sections.strategies(programme, draw),
            Phrase("The plan under both forecasts"): sections.both_stays(programme, draw),
            Phrase("How sure is each choice?"): sections.sureness(programme),
        }
        price = sentences(*dict.fromkeys([summary.price(programme), *summary.breaches(programme)]))
        method = [summary.terms(programme), *sections.costs(programme)]
        return cls(
            Brief.of(programme, others, draw),
            list(map(programme.notation.short_year, range(programme.years))),
            Map.of(programme, shown.assign(label=_labels(programme, shown)), has_page) if has_map else None,
            sections.not_on_the_map(programme) if has_map else [no_map],
            work_list,
            [Section(title, blocks) for title, blocks in titled.items() if blocks],
            assets,
            has_page,
            [Section(Phrase("Method and caveats"), [*filter(None, [price]), *method])],
        )

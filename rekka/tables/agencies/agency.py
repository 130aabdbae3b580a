"""`Agency`: all that rekka knows of one authority's files, rules and reports."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from rekka.messages.phrases import Phrase
from rekka.support.checks import require_choice
from rekka.support.hints import Rating
from rekka.support.registry import import_all, import_extensions
from rekka.tables.agencies.budgeting import Budgeting
from rekka.tables.agencies.items import Item
from rekka.tables.cells import column_key
from rekka.tables.grid import Grid
from rekka.tables.sources import Source

# What a Japanese municipality's plan (長寿命化修繕計画) must hold, in its usual order.
PLAN_SECTIONS = ("condition", "priorities", "this_year", "later_years", "outcomes", "comparison", "levelling")


@dataclass(frozen=True, kw_only=True)
class ConditionClasses:
    """An agency's classes of whole assets. An asset has the class of its worst component.

    Attributes:
        name: A word for them. It is also the name of their shares in `Plan.outcomes`.
        ratings: The ratings in each class, from the best class to the worst.
        title, measure, definition: For their figure: its title, what the shares are of, and its caption.
    """

    name: str
    ratings: Mapping[str, list[Rating]]
    title: str = Phrase("Condition classes")
    measure: str = Phrase("Share of size")
    definition: str = Phrase("By each asset's lowest rating.")


class Assumption(NamedTuple):
    """An ``item`` that the law needs and some ``assets`` lack. If it is bad, their limit is ``otherwise`` in years."""

    item: str
    assets: np.ndarray
    otherwise: float


class LegalIntervals(NamedTuple):
    """The most ``years`` between inspections of each asset, and a few words on the reason for each."""

    years: np.ndarray
    reasons: Sequence[str]
    assumptions: Sequence[Assumption] = ()


def _never_renewed(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(renewed=float("nan"))


@dataclass(frozen=True, kw_only=True, eq=False)
class Agency:
    """An authority's rules. Making one is enough for rekka to know it by ``name``. Columns are as in rekka's table.

    Attributes:
        rating, scale: The rating that is fitted unless another is named, and its scale from best to worst.
        components: The columns that rate an asset's parts; none if it is rated as a whole.
        apart: Those of the components that are a kind of asset of their own, and no part of a whole.
        overall: The column that has the worst of those, if there is one.
        condition_classes: What its plans lead with, in place of the worst rating.
        size, size_unit, size_note: The column with each asset's size, its unit as in `Network`, and a sentence on that.
        usual_interval, max_interval: The years between inspections: as a rule, and at most.
        law: Where those come from, as a sentence.
        interval_rule: Gives each asset's own `LegalIntervals` from its latest row, in which any column may be absent.
            Its second argument says whether the user allows more than ``max_interval``, as after a risk assessment.
        corrective_note: A sentence for a plan's report, if work before the worst rating counts as corrective.
        share_names: By rating, what a plan calls the assets at that rating or worse, if the agency has its own words.
        poor: The first rating that a plan counts as poor; by default the worst.
        deadlines: By rating, the years within which an asset found so, or worse, should be lifted out of it.
        retiring: Which assets are to be removed and not repaired, as ``where`` in `Treatment`.
        budgeting: Its money, its fiscal year, the form of its programme, and its starting costs.
        outline: The sections on the plan behind a programme, in order. By default a report has them all.
        column_names: Those of its columns that a report may translate.
        region: The column of the regions that each have files of their own.
        regional: The columns whose codes are unique only within a region.
        derived: Adds the columns that are computed from others, ``renewed`` among them. Where a work may renew one
            component alone, each has a column such as ``deck_renewed`` too.
        formats: Those of its files, by name. Each `Format` adds itself.
    """

    name: str
    rating: str
    scale: tuple[Rating, ...]
    components: tuple[str, ...] = ()
    apart: tuple[str, ...] = ()
    overall: str = ""
    condition_classes: ConditionClasses | None = None
    size: str
    size_unit: str | None = None
    size_note: str = ""
    usual_interval: float
    max_interval: float
    law: str
    interval_rule: Callable[[pd.DataFrame, bool], LegalIntervals] | None = None
    corrective_note: str = ""
    share_names: Mapping[str, str] = field(default_factory=dict)
    poor: Rating | None = None
    deadlines: Mapping[Rating, int] = field(default_factory=dict)
    retiring: str = ""
    budgeting: Budgeting = field(default_factory=Budgeting)
    outline: Sequence[str] = PLAN_SECTIONS
    column_names: Sequence[Phrase] = ()
    region: str = ""
    regional: tuple[str, ...] = ()
    derived: Callable[[pd.DataFrame], pd.DataFrame] = _never_renewed
    formats: dict[str, "Format"] = field(default_factory=dict, init=False, repr=False)

    known: ClassVar[dict[str, "Agency"]] = {}

    def __post_init__(self) -> None:
        for section in self.outline:
            require_choice(section, "section of a plan's report", PLAN_SECTIONS)
        Agency.known[self.name] = self

    def worded(self, column: str) -> str:
        """A column's name, as a `Phrase` if it is one of rekka's."""
        return next((name for name in self.column_names if name == column), column)


@dataclass(frozen=True, kw_only=True)
class Format:
    """One layout of an agency's files. Making one is enough for rekka to recognise them.

    Attributes:
        marks: Regular expressions that all occur near the start of such a file, in any case.
        items: For each column of rekka's table, where it is in the file and how it is read. ``structure`` is needed. So
            is ``inspected``, or else the ``year`` of the inspection, or that of the ``edition`` of the inventory.
        key: What of a title in the file tells its item.
        cells: Reads a file that is not a table with a header, given its encoding if the user knows it, and the
            titles of any other items that are wanted.
        assets: Picks the rows that are assets, and adds a note on any others.
        derived: Makes the agency's columns from any items that are this format's alone. It may add notes to the grid.
        first_month: Of its ``year``. An inspection with no date is taken to be then.
    """

    name: str
    agency: Agency
    marks: tuple[str, ...]
    items: Mapping[str, Item]
    key: Callable[[str], str] = column_key
    cells: Callable[[Source, str | None, Sequence[str]], Grid] | None = None
    assets: Callable[[Grid], pd.DataFrame] | None = None
    derived: Callable[[pd.DataFrame, Grid], pd.DataFrame] | None = None
    first_month: int = 1

    def __post_init__(self) -> None:
        self.agency.formats[self.name] = self


@functools.cache
def agencies() -> dict[str, Agency]:
    """By name: rekka's own, those of installed extensions, and any others that have been made."""
    import_all("rekka.tables.agencies")
    import_extensions()
    return Agency.known


def agency_named(name: str | None) -> Agency | None:
    return None if name is None else agencies().get(name)

"""The longest interval between a US bridge's routine inspections: 23 CFR 650.311(a)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka.messages.phrases import Phrase
from rekka.tables.agencies.agency import Assumption, LegalIntervals
from rekka.tables.agencies.items import FOOT, matches
from rekka.tables.cells import blanks, read_numbers
from rekka.tables.times import read_times

COMPONENTS = ("deck", "superstructure", "substructure", "culvert")  # The lowest of their ratings is the bridge's.
# The law's three intervals, in years.
REDUCED = 1
REGULAR = 2
EXTENDED = 4
_LEAST_CLEARANCE = round(14 * FOOT, 6)
_YEARS_TO_QUALIFY = 3  # 24 months' service, after a work that may have ended as late as its year did.
_SCOUR = Phrase("scour condition")


class _Criterion(NamedTuple):
    """One of those that a bridge must meet for the extended interval."""

    item: str
    known: np.ndarray
    met: np.ndarray


class _Bridges:
    """A table in which any column may be absent."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table

    def _column(self, name: str) -> pd.Series:
        return self._table.get(name, pd.Series(np.nan, self._table.index))

    def number(self, name: str) -> np.ndarray:
        return read_numbers(self._column(name))[0]

    def has(self, name: str) -> np.ndarray:
        return ~blanks(self._column(name))

    def is_coded(self, name: str, pattern: str) -> np.ndarray:
        return matches(self._column(name), pattern)

    def years_since_work(self) -> np.ndarray:
        """From the start of the year of its construction, or latest rehabilitation, to its inspection."""
        inspected = self._column("inspected")
        time = read_times(inspected).values if inspected.dtype.kind == "M" else self.number("inspected")
        work = np.fmax.reduce([self.number(name) for name in ("year_built", "year_rebuilt", "year_modified")])
        return np.where(time >= 1500, time - work, np.nan)


def _criteria(bridges: _Bridges) -> list[_Criterion]:
    """Those of paragraph (a)(1)(iii) besides the components' ratings."""

    def coded(item: str, column: str, pattern: str, exempt: np.ndarray | bool = False) -> _Criterion:
        known = bridges.has(column)
        return _Criterion(item, known | exempt, bridges.is_coded(column, pattern) | ~known)

    def at_least(item: str, column: str, least: float) -> _Criterion:
        return _Criterion(item, bridges.has(column), bridges.number(column) >= least)

    over_land = bridges.is_coded("scour", "N")
    not_steel = bridges.is_coded("material", "[125-9]")
    permits = coded(Phrase("routine permit loads"), "permit_loads", "[AN]")
    limited = bridges.is_coded("status", "POSTED|POSTING ADVISED|CLOSED")  # It cannot carry permit loads freely.
    never_recorded = np.zeros(len(limited), bool)
    return [
        coded(Phrase("channel condition"), "channel", "[6-9N]", over_land),
        coded(Phrase("channel protection"), "channel_protection", "[6-9N]", over_land),
        coded(_SCOUR, "scour", "[6-9N]|MI-T"),
        coded(Phrase("scour vulnerability"), "scour_vulnerability", "[ABN]|AB-T", over_land),
        at_least(Phrase("load rating"), "load_rating", 1),
        _Criterion(permits.item, permits.known | limited, permits.met & ~limited),
        coded(Phrase("fatigue details"), "fatigue_details", "N", not_steel),
        at_least(Phrase("vertical clearance"), "clearance", _LEAST_CLEARANCE),
        at_least(Phrase("span material and type"), "spans_qualify", 1),
        _Criterion(Phrase("a written policy, notified to FHWA"), never_recorded, never_recorded),
    ]


def longest_intervals(table: pd.DataFrame, assessed: bool) -> LegalIntervals:
    """By Method 1; or if the owner has ``assessed`` the risks, the most that Method 2 can allow."""
    bridges = _Bridges(table)
    lowest = np.fmin.reduce([bridges.number(name) for name in (*COMPONENTS, "lowest")])
    all_rated = bridges.has("culvert") | bridges.has("superstructure") & bridges.has("substructure")
    service = bridges.years_since_work()
    limits: list[tuple[str, np.ndarray, float]] = [  # The first that applies to a bridge holds.
        (Phrase("a component rated 3 or less"), lowest <= 3, REDUCED),
        (Phrase("scour rated 3 or less"), bridges.is_coded("scour", "[0-3]|MA-T"), REDUCED),
        (Phrase("no component is rated"), np.isnan(lowest), REGULAR),
        (Phrase("new or rehabilitated"), service < _YEARS_TO_QUALIFY, REGULAR),
    ]
    assumptions = [
        Assumption(Phrase("the other components' ratings"), ~all_rated, REDUCED),
        Assumption(_SCOUR, ~bridges.has("scour"), REDUCED),
        Assumption(Phrase("the time since construction"), np.isnan(service), REGULAR),
    ]
    everywhere = np.ones(len(table), bool)
    if assessed:
        limits += [
            (Phrase("Poor condition"), lowest <= 4, REGULAR),
            (Phrase("Fair condition"), lowest <= 6, EXTENDED),
            (Phrase("Good condition"), everywhere, np.inf),
        ]
    else:
        criteria = _criteria(bridges)
        limits += [
            (Phrase("a component rated 4 or 5"), lowest <= 5, REGULAR),
            *((each.item, each.known & ~each.met, REGULAR) for each in criteria),
            (Phrase("no recorded item bars 48 months"), everywhere, EXTENDED),
        ]
        assumptions += [Assumption(each.item, ~each.known, REGULAR) for each in criteria if each.item != _SCOUR]
    reasons, applies, years = zip(*limits, strict=True)
    first = np.argmax(applies, axis=0)
    return LegalIntervals(np.array(years, float)[first], [reasons[position] for position in first], assumptions)

"""The Specifications for the National Bridge Inventory (SNBI), the US format from 2026. It is in feet."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from rekka.messages.errors import DataError
from rekka.tables.agencies import items
from rekka.tables.agencies.agency import Format
from rekka.tables.agencies.items import FOOT
from rekka.tables.agencies.united_states import UNITED_STATES, condition
from rekka.tables.cells import column_key, text_of
from rekka.tables.grid import Grid
from rekka.tables.json_array import json_records
from rekka.tables.sources import Source

_ROUTINE = {"", "1", "2"}  # B.IE.01: an initial or a routine inspection, which rates every component.
_OTHER_INSPECTION = re.compile(r"\b(?:uw|underwater|nstm|fracture|special|damage)\b")
# B.W.03: a replacement, a widening, or the replacement or major rehabilitation of a component. An item 106 that was
# carried over from the older format has no code.
_REBUILDING = re.compile(r"^$|BR1|IP1|(?:DK|SP|SB|CU)[12]")


def _item_id(title: str) -> str:
    """``B.C.01: DECK CONDITION RATING`` and ``BC01`` are both bc01. Some files date each type of inspection apart."""
    item = re.match(r"b\.?[a-z]{1,3}\.?\d\d", title.lower())
    return item[0].replace(".", "") if item and not _OTHER_INSPECTION.search(title.lower()) else column_key(title)


def _is_rebuilding(work: object) -> bool:
    return bool(_REBUILDING.search(text_of(work).upper()))


def _without_minor_works(grid: Grid) -> pd.DataFrame:
    """The cells, with the year of work blank where that work left the bridge as old as it was."""
    titles = {_item_id(title): title for title in grid.cells}
    if "bw02" not in titles or "bw03" not in titles:
        return grid.cells
    rebuilt = grid.cells[titles["bw03"]].map(_is_rebuilding)
    return grid.cells.assign(**{titles["bw02"]: grid.cells[titles["bw02"]].where(rebuilt, "")})


SNBI = Format(
    name="SNBI",
    agency=UNITED_STATES,
    marks=(r"\bB\.?ID\.?01\b", r"\bB\.?C\.?0[1-4]\b"),
    key=_item_id,
    assets=_without_minor_works,
    items={
        "structure": items.text("B.ID.01"),
        "inspected": items.date("B.IE.02", order="mdy"),
        "deck": condition("B.C.01"),
        "superstructure": condition("B.C.02"),
        "substructure": condition("B.C.03"),
        "culvert": condition("B.C.04"),
        "year_built": items.year("B.W.01"),
        "year_rebuilt": items.year("B.W.02"),
        "traffic": items.amount("B.H.09"),
        "length": items.amount("B.G.02", unit=FOOT),
        "deck_width": items.amount("B.G.05", unit=FOOT, zero_is_blank=True),
        "national_highway_system": items.flag("B.H.03"),
        "state": items.code(2, "B.L.01"),
        "county": items.code(3, "B.L.02"),
        "approach_width": items.amount("B.G.09", unit=FOOT, zero_is_blank=True),
        "edition": items.year("Year"),
    },
)


def _greatest(parts: list[dict[str, Any]], key: str) -> dict[str, Any]:
    """The part in which this number, or date of digits, is the greatest."""

    def size(part: dict[str, Any]) -> float:
        number = re.match(r"\d+", text_of(part.get(key)).replace("-", "")[:20])
        return float(number[0]) if number else -1

    return max(parts, key=size, default={})


def _flat(bridge: dict[str, Any]) -> dict[str, Any]:
    """A bridge with its latest routine inspection, its latest rebuilding, and the busiest road that it carries."""

    def parts(name: str) -> list[dict[str, Any]]:
        listed = bridge.get(name)
        return [part for part in (listed if isinstance(listed, list) else [listed]) if isinstance(part, dict)]

    routine = [each for each in parts("Inspections") if text_of(each.get("BIE01")) in _ROUTINE]
    carried = [each for each in parts("Features") if text_of(each.get("BF02")) not in ("A", "B")]  # Above or below.
    inspection = _greatest(routine or parts("Inspections"), "BIE02")
    rebuildings = [each for each in parts("Works") if _is_rebuilding(each.get("BW03"))]
    return _greatest(carried, "BH09") | _greatest(rebuildings, "BW02") | inspection | bridge


def _json_cells(source: Source, encoding: str | None, extra: Sequence[str]) -> Grid:
    """A row for each bridge, numbered from 1."""
    titles = [*(item.titles[0] for item in SNBI.items.values()), *extra]
    keys = list(dict.fromkeys(_item_id(title).upper() for title in titles))
    bridges = (_flat(record) for record in json_records(source, encoding))
    batches = []
    while rows := [[text_of(each.get(key)) for key in keys] for each in itertools.islice(bridges, 50_000)]:
        batches.append(pd.DataFrame(rows, columns=keys, dtype="str"))
    if not batches:
        raise DataError(f"{source.name!r} has no bridges.")
    cells = pd.concat(batches)
    return Grid(source.name, cells.loc[:, (cells != "").any()].set_axis(pd.RangeIndex(1, len(cells) + 1)), ".")


SNBI_JSON = replace(SNBI, name="SNBI, JSON", marks=(r"\A\s*[\[{]", '"BID01"'), cells=_json_cells, assets=None)

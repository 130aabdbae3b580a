"""The Specifications for the National Bridge Inventory (SNBI), the US format from 2026. It is in feet."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.tables.agencies import items, snbi_codes
from rekka.tables.agencies.agency import Format
from rekka.tables.agencies.items import FOOT, MILE
from rekka.tables.agencies.united_states import UNITED_STATES, condition
from rekka.tables.cells import column_key, text_of
from rekka.tables.grid import Grid
from rekka.tables.json_array import json_records
from rekka.tables.sources import Source

_ROUTINE = {"", "1", "2"}  # B.IE.01: an initial or a routine inspection, which rates every component.
_OTHER_INSPECTION = re.compile(r"\b(?:uw|underwater|nstm|fracture|special|damage)\b")
# B.W.03: a replacement or a widening. An item 106 that was carried over from the older format has no code.
_WHOLE_BRIDGE = "^$|RECONSTRUCTED|BR0?1|IP1"
# Each of these has the year of the latest such work. A component's 1 is replacement, 2 major rehabilitation, 3 minor.
_WORKS = {
    "year_rebuilt": re.compile(f"{_WHOLE_BRIDGE}|(?:DK|SP|SB|CU)[12]"),
    "year_modified": re.compile(f"{_WHOLE_BRIDGE}|(?:DK|SP|SB|CU)[123]|IP[234]"),
    "deck_renewed": re.compile(f"{_WHOLE_BRIDGE}|DK[12]"),
    "superstructure_renewed": re.compile(f"{_WHOLE_BRIDGE}|SP[12]"),
    "substructure_renewed": re.compile(f"{_WHOLE_BRIDGE}|SB[12]"),
    "culvert_renewed": re.compile(f"{_WHOLE_BRIDGE}|CU[12]"),
}
_WORK_TITLES = {name: "B.W.02" if name == "year_rebuilt" else name for name in _WORKS}
_MINOR_ITEMS = {
    "name": items.text("B.ID.02"),
    "latitude": items.number("B.L.05"),
    "longitude": items.number("B.L.06"),
    "owner": items.letters("B.CL.01"),
    "span_set": items.letters("B.SP.01"),
    "material": items.letters("B.SP.04"),
    "continuity": items.letters("B.SP.05"),
    "design": items.letters("B.SP.06"),
    "every_material": items.letters("every_material", "B.SP.04"),
    "every_design": items.letters("every_design", "B.SP.06"),
    "functional_class": items.letters("B.H.01"),
    "urban_code": items.letters("B.H.02"),
    "trucks": items.amount("B.H.10"),
    "clearance": items.amount("B.H.13", unit=FOOT, zero_is_blank=True),
    "detour": items.amount("B.H.17", unit=MILE),
    "status": items.category(snbi_codes.STATUSES, "B.PS.01", rule=Phrase("a code of posting status")),
    "channel": items.letters("B.C.09"),
    "channel_protection": items.letters("B.C.10"),
    "scour": items.letters("B.C.11"),
    "scour_vulnerability": items.letters("B.AP.03"),
    "load_rating": items.amount("B.LR.05"),
    "permit_loads": items.letters("B.LR.08"),
    "fatigue_details": items.letters("B.IR.02"),
    **{name: items.year(name) for name in _WORKS if name != "year_rebuilt"},
}


def _item_id(title: str) -> str:
    """``B.C.01: DECK CONDITION RATING`` and ``BC01`` are both bc01. Some files date each type of inspection apart."""
    item = re.match(r"b\.?[a-z]{1,3}\.?\d\d", title.lower())
    return item[0].replace(".", "") if item and not _OTHER_INSPECTION.search(title.lower()) else column_key(title)


def _with_years_of_works(grid: Grid) -> pd.DataFrame:
    """The cells, with the year of work in the column of each of `_WORKS` that it is, and blank in the others."""
    titles = {_item_id(title): title for title in grid.cells}
    if "bw02" not in titles:
        return grid.cells
    year = grid.cells[titles["bw02"]]
    work = grid.cells[titles["bw03"]] if "bw03" in titles else pd.Series("", year.index)
    years = {
        titles.get(_item_id(_WORK_TITLES[name]), name): year.where(items.matches(work, f".*(?:{kind.pattern}).*"), "")
        for name, kind in _WORKS.items()
    }
    return grid.cells.assign(**years)


SNBI = Format(
    name="SNBI",
    agency=UNITED_STATES,
    marks=(r"\bB\.?ID\.?01\b", r"\bB\.?C\.?0[1-4]\b"),
    key=_item_id,
    assets=_with_years_of_works,
    derived=snbi_codes.derived,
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
        "area": items.amount("B.G.15", unit=FOOT**2, zero_is_blank=True),
        "spans": items.amount("B.SP.02"),
        "edition": items.year("Year"),
        **items.minor(_MINOR_ITEMS),
    },
)


def _key(title: str) -> str:
    """That of an item in JSON."""
    return _item_id(title).upper()


_WORK_KEYS = {name: _key(title) for name, title in _WORK_TITLES.items()}


def _number(value: object) -> float:
    try:
        return float(text_of(value))
    except ValueError:
        return math.nan


def _greatest(parts: list[dict[str, Any]], key: str) -> dict[str, Any]:
    """The part in which this number, or date of digits, is the greatest."""

    def size(part: dict[str, Any]) -> float:
        number = re.match(r"\d+", text_of(part.get(key)).replace("-", "")[:20])
        return float(number[0]) if number else -1

    return max(parts, key=size, default={})


def _roads(features: list[dict[str, Any]]) -> dict[str, Any]:
    """The busiest that it carries; but it is on the NHS if any of those is, and has the least clearance of all."""
    carried = [each for each in features if text_of(each.get("BF02")) not in ("A", "B")]  # Above or below.
    road = _greatest(carried, "BH09").copy()
    if any(text_of(each.get("BH03")).upper() == "Y" for each in carried):
        road["BH03"] = "Y"
    if clearances := [height for each in features if (height := _number(each.get("BH13"))) > 0]:
        road["BH13"] = min(clearances)
    return road


def _spans(sets: list[dict[str, Any]]) -> dict[str, Any]:
    """The main set that has the most spans, with the number in all main sets; and the codes of every set."""
    main = [each for each in sets if not text_of(each.get("BSP01")).upper().startswith(("A", "V", "W"))] or sets
    spans = _greatest(main, "BSP02").copy()
    if counts := [count for each in main if (count := _number(each.get("BSP02"))) >= 0]:
        spans["BSP02"] = sum(counts)
    for name, key in (("EVERYMATERIAL", "BSP04"), ("EVERYDESIGN", "BSP06")):
        spans[name] = "|".join(filter(None, (text_of(each.get(key)) for each in sets)))
    return spans


def _works(works: list[dict[str, Any]]) -> dict[str, Any]:
    """The latest rebuilding, and the year of the latest of each of `_WORKS`."""
    coded = [(text_of(each.get("BW03")).upper(), each) for each in works]
    latest = {
        name: _greatest([each for code, each in coded if kind.search(code)], "BW02") for name, kind in _WORKS.items()
    }
    return latest["year_rebuilt"] | {_WORK_KEYS[name]: work.get("BW02") for name, work in latest.items()}


def _flat(bridge: dict[str, Any]) -> dict[str, Any]:
    """A bridge with its latest routine inspection and posting status, and what stands for its other lists."""

    def parts(name: str) -> list[dict[str, Any]]:
        listed = bridge.get(name)
        return [part for part in (listed if isinstance(listed, list) else [listed]) if isinstance(part, dict)]

    routine = [each for each in parts("Inspections") if text_of(each.get("BIE01")) in _ROUTINE]
    inspection = _greatest(routine or parts("Inspections"), "BIE02")
    status = _greatest(parts("PostingStatuses")[::-1], "BPS02")  # Of those without dates, the last.
    spans = _spans(parts("SpanSets") or [bridge])
    return _roads(parts("Features")) | spans | _works(parts("Works") or [bridge]) | status | inspection | bridge


def _json_cells(source: Source, encoding: str | None, extra: Sequence[str]) -> Grid:
    """A row for each bridge, numbered from 1."""
    titles = [*(item.titles[0] for item in SNBI.items.values()), *extra]
    keys = list(dict.fromkeys(map(_key, titles)))
    bridges = (_flat(record) for record in json_records(source, encoding))
    batches = []
    while rows := [[text_of(each.get(key)) for key in keys] for each in itertools.islice(bridges, 50_000)]:
        batches.append(pd.DataFrame(rows, columns=keys, dtype="str"))
    if not batches:
        raise DataError(f"{source.name!r} has no bridges.")
    cells = pd.concat(batches)
    return Grid(source.name, cells.loc[:, (cells != "").any()].set_axis(pd.RangeIndex(1, len(cells) + 1)), ".")


SNBI_JSON = replace(SNBI, name="SNBI, JSON", marks=(r"\A\s*[\[{]", '"BID01"'), cells=_json_cells, assets=None)

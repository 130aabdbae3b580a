"""The National Bridge Inventory's delimited files, from 1992 to 2025."""

import re

import pandas as pd

from rekka.messages.errors import DataError
from rekka.messages.phrases import Message
from rekka.messages.wording import counted, rows_phrase
from rekka.tables.agencies import coding_guide, items
from rekka.tables.agencies.agency import Format
from rekka.tables.agencies.reading import unquoted
from rekka.tables.agencies.united_states import UNITED_STATES, condition
from rekka.tables.cells import find_column, read_numbers
from rekka.tables.grid import Grid
from rekka.tables.nbi_text import NBI_MARK

RECORD_TYPE = "RECORD_TYPE_005A"
RATINGS = {
    "deck": "DECK_COND_058",
    "superstructure": "SUPERSTRUCTURE_COND_059",
    "substructure": "SUBSTRUCTURE_COND_060",
    "culvert": "CULVERT_COND_062",
}
_MINOR_ITEMS = {
    "carries": items.text("FACILITY_CARRIED_007"),
    "crosses": items.text("FEATURES_DESC_006A"),
    "latitude": items.number("LAT_016"),
    "longitude": items.number("LONG_017"),
    "detour": items.amount("DETOUR_KILOS_019"),
    "status": coding_guide.status("OPEN_CLOSED_POSTED_041"),
    "channel": items.letters("CHANNEL_COND_061"),
    "scour_critical": items.letters("SCOUR_CRITICAL_113"),
    "inventory_rating": items.amount("INVENTORY_RATING_066"),
    "clearance_over": items.amount("VERT_CLR_OVER_MT_053", zero_is_blank=True),
    "clearance_under": items.amount("VERT_CLR_UND_054B", zero_is_blank=True),
    "feature_under": items.letters("VERT_CLR_UND_REF_054A"),
    "approach_material": items.code(1, "APPR_KIND_044A"),
    "approach_design": items.code(2, "APPR_TYPE_044B"),
}


def structures(grid: Grid) -> pd.DataFrame:
    """The rows of record type 1. The others are of routes under a structure."""
    kind = unquoted(find_column(grid.cells, RECORD_TYPE))
    on_structure = read_numbers(kind)[0] == 1
    under = ~on_structure & kind.str.fullmatch("[2A-Z]").to_numpy()
    # A spreadsheet splits a description at its comma, and pushes the row's last cells past the header.
    past_header = grid.cells[[title for title in grid.cells if re.fullmatch(r"column \d+", title)]]
    shifted = (past_header != "").any(axis=1).to_numpy()
    shifted = shifted & (shifted.mean() < 0.5)
    if under.any():
        note = Message(
            "routes-under",
            "{file!r}: left out {rows} for routes under a structure.",
            file=grid.name,
            rows=counted(under.sum(), "row"),
        )
        grid.notes.append(note)
    if (broken := ~under & (shifted | ~on_structure)).any():
        note = Message(
            "broken-rows",
            "{file!r}: left out {rows} with no record type, or with cells past the header.",
            file=grid.name,
            rows=rows_phrase(grid.cells.index[broken]),
        )
        grid.remark(note)
    kept = on_structure & ~shifted
    if not kept.any():
        raise DataError(f"{grid.name!r} has no row of record type 1, which is a structure.")
    return grid.cells if kept.all() else grid.cells[kept]


NBI = Format(
    name="National Bridge Inventory",
    agency=UNITED_STATES,
    marks=("STRUCTURE[_ ]NUMBER[_ ]008",),
    assets=structures,
    derived=coding_guide.derived,
    items={
        "structure": items.text(NBI_MARK),
        "inspected": items.date("DATE_OF_INSPECT_090", order="mdy", short=True),
        **{name: condition(title) for name, title in RATINGS.items()},
        "year_built": items.year("YEAR_BUILT_027"),
        "year_rebuilt": items.year("YEAR_RECONSTRUCTED_106"),
        "traffic": items.amount("ADT_029"),
        "truck_percent": items.amount("PERCENT_ADT_TRUCK_109"),
        "length": items.amount("STRUCTURE_LEN_MT_049"),
        "deck_width": items.amount("DECK_WIDTH_MT_052", zero_is_blank=True),
        "spans": items.amount("MAIN_UNIT_SPANS_045"),
        "national_highway_system": items.amount("HIGHWAY_SYSTEM_104"),
        "state": items.code(2, "STATE_CODE_001"),
        "county": items.code(3, "COUNTY_CODE_003"),
        "owner": items.code(2, "OWNER_022"),
        "functional_class": items.code(2, "FUNCTIONAL_CLASS_026"),
        "material": items.code(1, "STRUCTURE_KIND_043A"),
        "design": items.code(2, "STRUCTURE_TYPE_043B"),
        "approach_width": items.amount("APPR_WIDTH_MT_032", zero_is_blank=True),
        **items.minor(_MINOR_ITEMS),
    },
)

"""The National Bridge Inventory's files without delimiters, in the record layout of FHWA's Coding Guide (1995)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from rekka.messages.errors import warn_of
from rekka.messages.phrases import Message
from rekka.messages.wording import rows_phrase
from rekka.tables.agencies.nbi_delimited import NBI, RECORD_TYPE
from rekka.tables.delimited import unix_lines
from rekka.tables.grid import Grid
from rekka.tables.nbi_text import decoded
from rekka.tables.read import text_bytes
from rekka.tables.sources import Source

# The first and last position of each item, counted from 1.
POSITIONS = {
    "state": (1, 2),  # A third digit is FHWA's region.
    "structure": (4, 18),
    "county": (30, 32),
    "crosses": (38, 61),
    "carries": (63, 80),
    "latitude": (130, 137),
    "longitude": (138, 146),
    "detour": (147, 149),
    "owner": (153, 154),
    "functional_class": (155, 156),
    "year_built": (157, 160),
    "traffic": (165, 170),
    "approach_width": (176, 179),
    "status": (199, 199),
    "material": (202, 202),
    "design": (203, 204),
    "approach_material": (205, 205),
    "approach_design": (206, 207),
    "spans": (208, 210),
    "length": (223, 228),
    "deck_width": (239, 242),
    "clearance_over": (243, 246),
    "feature_under": (247, 247),
    "clearance_under": (248, 251),
    "deck": (259, 259),
    "superstructure": (260, 260),
    "substructure": (261, 261),
    "channel": (262, 262),
    "culvert": (263, 263),
    "inventory_rating": (269, 271),
    "inspected": (287, 290),
    "national_highway_system": (360, 360),
    "year_rebuilt": (362, 365),
    "truck_percent": (370, 371),
    "scour_critical": (375, 375),
}
_DECIMALS = dict.fromkeys(["approach_width", "length", "deck_width", "inventory_rating"], 1)
_DECIMALS |= dict.fromkeys(["clearance_over", "clearance_under"], 2)
_SHORTEST = POSITIONS["inspected"][1]
# The year built; then the date and frequency of inspection, and the Y or N of item 92A.
_IN_PLACE = r".{156}(?:(?:1[6-9]|20)\d\d|0000| {4}).{126}[\d ]{4}(?:[\d ]{2}[YN ].*|[\d ]{0,2})"


def _lines(source: Source, encoding: str | None) -> pd.Series:
    """By line number. A character of several bytes takes that many positions, if the line's length shows it."""
    text = decoded(text_bytes(source), source.name, encoding)[0]
    lines = unix_lines(text).split(b"\n")
    usual = Counter(map(len, lines[:1000])).most_common(1)[0][0]
    texts = [line.decode("latin-1" if len(line) == usual else "utf-8") for line in lines]
    numbered = pd.Series(texts, pd.RangeIndex(1, len(texts) + 1), dtype="str")
    return numbered[numbered.str.strip() != ""]


def _cells(source: Source, encoding: str | None, extra: Sequence[str]) -> Grid:
    lines = _lines(source, encoding)
    notes: list[str] = []
    length = lines.str.len()
    whole = (length == length.mode().max()) & (length >= _SHORTEST) & lines.str.isascii()
    whole[~whole] = lines[~whole].str.fullmatch(_IN_PLACE)  # These may have lost or gained a character.
    whole |= lines.str.slice(18, 19).str.fullmatch("[2A-Z]")
    if not whole.all():
        note = Message(
            "shifted-rows",
            "{file!r}: left out {rows} whose items are out of place.",
            file=source.name,
            rows=rows_phrase(lines.index[~whole]),
        )
        notes.append(note)
        warn_of(note)
    lines = lines[whole]
    cells = {RECORD_TYPE: lines.str.slice(18, 19)}
    for name, (first, last) in POSITIONS.items():
        cell = lines.str.slice(first - 1, last).str.strip()
        if name in _DECIMALS:
            cell = cell.str.replace(rf"(\d{{{_DECIMALS[name]}}})$", r".\1", regex=True)
        cells[NBI.items[name].titles[0]] = cell
    return Grid(source.name, pd.DataFrame(cells), ".", notes)


NBI_FIXED = replace(
    NBI,
    name="National Bridge Inventory, fixed width",
    marks=(r"\A(?:.*\n){0,5}\d\d[\d ][^,;|\t\n]{15}[12A-Z][\d ]{2}.{135}[\d ]{4}.{130}",),
    cells=_cells,
)

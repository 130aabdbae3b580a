"""SNBI's codes as those of the Coding Guide, so that a column means one thing in old and new files.

Each table is for `translated_codes`. A code that ends in -T is temporary, and came from an older file.
"""

import numpy as np
import pandas as pd

from rekka.tables.agencies.items import MILE, matches, translated_codes
from rekka.tables.agencies.us_intervals import COMPONENTS
from rekka.tables.agencies.us_places import with_detour, with_position
from rekka.tables.grid import Grid

STATUSES = {
    "C": "closed",
    "N": "not yet open",
    "PO(?:-T)?": "open",
    "TO(?:-T)?": "temporary",
    "SO(?:-T)?": "shored",
    "[PTS]P(?:-T)?": "posted",
    "[PTS]R(?:-T)?": "restricted",
    "[PTS][ADM](?:-T)?": "posting advised",
}
_OWNERS = {
    **{"S01": "01", "S02": "11", "S03": "31", "SX": "21"},
    **{"L01": "02", "L02": "03", "L03": "04", "L04": "12", "L05": "32", "LX": "25"},
    **{"FL01": "62", "FL02": "68", "FL03": "69", "FL04": "63", "FL05": "66", "FL06": "70", "FL07": "64"},
    **{"F04": "75", "F06": "67", "D01": "72", "D02": "74", "D03": "73", "[FD].+": "60"},
    **{"I": "61", "P": "26", "R": "27", "U": "80", ".+": None},
}
_SIMPLE_SPANS = {
    **{"C0[12]|CX|CR-T": "1", "S.+": "3", "C0[345]|CP-T": "5"},
    **{"T.+": "7", "M.+": "8", "[AI].+": "9", ".+": "0"},
}
_CONTINUOUS_SPANS = {"1": "2", "3": "4", "5": "6", ".+": None}
_DESIGNS = {
    **{"S.+": "01", "G0[12]|GX|GB-T": "02", "G09|G10": "03", "G0[3-6]|GT-T": "04", "G0[78]|GC-T": "22"},
    **{"B02|BM-T": "05", "B0[13]|BS-T": "06", "B04": "21", "F.+": "07", "T01": "09", "T.+": "10"},
    **{"A0[123]|AD-T": "11", "A0[45]|AT-T": "12", "L01": "13", "L0[23]": "14"},
    **{"M01": "15", "M02": "16", "M03": "17", "P.+|C-T": "19", ".+": "00"},
}
_RURAL_ROADS = {"1": "01", "[23]": "02", "4": "06", "5": "07", "6": "08", "7": "09"}
_URBAN_ROADS = {"1": "11", "2": "12", "3": "14", "4": "16", "[56]|C-T": "17", "7": "19"}
# The spans that may have 48 months; and the temporary codes that can stand only for such spans.
_QUALIFYING_MATERIALS = "[CS]0[1-5]|C[RP]-T|S-T"
_QUALIFYING_DESIGNS = "A01|B0[23]|F0[12]|G0[1-8]|[SP]0[12]|(?:S|G[BTC]|BM|F|C)-T"
_USED_UP = ["trucks", "urban_code", "span_set", "continuity", "every_material", "every_design"]


def _spans_qualify(materials: pd.Series, designs: pd.Series) -> np.ndarray:
    def has_other(codes: pd.Series, pattern: str) -> pd.Series:
        return codes.notna() & ~matches(codes, rf"(?:{pattern})(?:\|(?:{pattern}))*")

    barred = has_other(materials, _QUALIFYING_MATERIALS) | has_other(designs, _QUALIFYING_DESIGNS)
    return np.where(barred, 0.0, np.where(materials.notna() & designs.notna(), 1.0, np.nan))


def _functional_class(road: pd.Series, urban_code: pd.Series) -> pd.Series:
    """The older codes tell rural roads from urban ones, so without an urban code SNBI's own is kept."""
    older = translated_codes(road, _RURAL_ROADS).where(urban_code == "99999", translated_codes(road, _URBAN_ROADS))
    return older.where(urban_code.notna()).fillna(road)


def _with_renewals(table: pd.DataFrame, no_number: pd.Series) -> pd.DataFrame:
    built = table.get("year_built", no_number)
    own = {f"{name}_renewed": np.fmax(built, table.get(f"{name}_renewed", no_number)) for name in COMPONENTS}
    return table.assign(
        **own,
        lowest_renewed=np.fmax(built, table.get("year_rebuilt", no_number)),
        renewed=np.fmax(own["deck_renewed"], own["culvert_renewed"]),
    )


def derived(table: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    no_text = pd.Series(np.nan, table.index, dtype="str")
    no_number = pd.Series(np.nan, table.index)
    if "owner" in table:
        table["owner"] = translated_codes(table["owner"], _OWNERS)
    if "functional_class" in table:
        table["functional_class"] = _functional_class(table["functional_class"], table.get("urban_code", no_text))
    if "material" in table or "design" in table:
        table["spans_qualify"] = _spans_qualify(
            table.get("every_material", no_text), table.get("every_design", no_text)
        )
    if "material" in table:
        simple = translated_codes(table["material"], _SIMPLE_SPANS)
        is_continuous = matches(table.get("continuity", no_text), "[23]|C-T")
        table["material"] = simple.mask(is_continuous, translated_codes(simple, _CONTINUOUS_SPANS))
    if "design" in table:
        is_culvert = matches(table.get("span_set", no_text), "[CV].+")
        table["design"] = translated_codes(table["design"], _DESIGNS).mask(is_culvert, "19")
    if "trucks" in table and "traffic" in table:
        table["truck_percent"] = (100 * table["trucks"] / table["traffic"]).where(lambda percent: percent <= 100)
    table = with_detour(with_position(_with_renewals(table, no_number), grid), [999 * MILE])
    return table.drop(columns=_USED_UP, errors="ignore")

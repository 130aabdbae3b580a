"""The codes of FHWA's Coding Guide (1995), which every US format but SNBI uses."""

import numpy as np
import pandas as pd

from rekka.messages.phrases import Phrase
from rekka.tables.agencies import items
from rekka.tables.agencies.items import Item, matches, translated_codes
from rekka.tables.agencies.us_places import with_detour, with_position
from rekka.tables.grid import Grid

_STATUSES = {
    "A": "open",
    "B": "posting advised",
    "D": "shored",
    "E": "temporary",
    "G": "not yet open",
    "K": "closed",
    "P": "posted",
    "R": "restricted",
}
_NO_DETOUR = (159, 199, 999)  # In km. The first is an older code, 99 miles.
_DESIGN_LOAD = 32.4  # MS18, or HS-20, in tonnes.
# Item 113 as SNBI's two items, by FHWA's crosswalk. A 3 is scour critical by calculation, and not by observation.
_SCOUR = {"[019N]": None, "[3578]": "MI-T", "4": "MO-T", "2": "MA-T"}
_SCOUR_VULNERABILITY = {"[NU]": None, "9": "A", "[458]": "AB-T", "7": "BCE-T", "[0-3]": "CD-T", "[6T]": "0"}
# The spans that surely are of a kind that may have 48 months, as codes or in InfoBridge's words.
_QUALIFYING_MATERIALS = "[1-6]|.*(?:CONCRETE|STEEL).*"
_QUALIFYING_DESIGNS = "0[12457]|19|22|(?:SLAB|STRINGER|TEE|FRAME|CULVERT|CHANNEL|BOX.*MULTIPLE).*"
_NO_APPROACH = "0*|OTHER.*|NOT .*"
_USED_UP = ["carries", "crosses", "scour_critical", "inventory_rating", "approach_material", "approach_design"]
_USED_UP += ["clearance_over", "clearance_under", "feature_under"]


def status(*titles: str) -> Item:
    return items.category(_STATUSES, *titles, rule=Phrase("a code of posting status"))


def _name(carries: pd.Series, crosses: pd.Series) -> pd.Series:
    """These files name no bridge."""
    return (carries + " over " + crosses).fillna(carries).fillna(crosses)


def _spans_qualify(table: pd.DataFrame, absent: pd.Series) -> np.ndarray:
    material, design, approach_material, approach_design = (
        table.get(name, absent) for name in ("material", "design", "approach_material", "approach_design")
    )
    main = material.notna() & ~matches(material, _QUALIFYING_MATERIALS)
    main |= design.notna() & ~matches(design, _QUALIFYING_DESIGNS)
    approach = ~(matches(approach_material, _QUALIFYING_MATERIALS) & matches(approach_design, _QUALIFYING_DESIGNS))
    approach &= ~(matches(approach_material, _NO_APPROACH) & matches(approach_design, _NO_APPROACH))
    return np.where(main | approach, 0.0, np.where(material.notna() & design.notna(), 1.0, np.nan))


def derived(table: pd.DataFrame, grid: Grid, in_digits: bool = True) -> pd.DataFrame:
    """``in_digits`` says that positions are DDMMSSss, and not decimal degrees."""
    no_text = pd.Series(np.nan, table.index, dtype="str")
    no_number = pd.Series(np.nan, table.index)
    if "carries" in table or "crosses" in table:
        table["name"] = _name(table.get("carries", no_text), table.get("crosses", no_text))
    if "channel" in table:  # One item rates both.
        table["channel_protection"] = table["channel"]
    if "scour_critical" in table:
        table["scour"] = translated_codes(table["scour_critical"], _SCOUR)
        table["scour_vulnerability"] = translated_codes(table["scour_critical"], _SCOUR_VULNERABILITY)
    if "inventory_rating" in table:
        table["load_rating"] = table["inventory_rating"].round(1) / _DESIGN_LOAD
    if "clearance_over" in table or "clearance_under" in table:
        under = table.get("clearance_under", no_number).where(matches(table.get("feature_under", no_text), "H.*"))
        table["clearance"] = np.fmin(table.get("clearance_over", no_number), under)
    if "material" in table or "design" in table:
        table["spans_qualify"] = _spans_qualify(table, no_text)
    return with_detour(with_position(table, grid, in_digits), _NO_DETOUR).drop(columns=_USED_UP, errors="ignore")

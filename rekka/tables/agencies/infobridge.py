"""Exports from InfoBridge, FHWA's portal to the National Bridge Inventory. They are in feet."""

from functools import partial

import numpy as np
import pandas as pd

from rekka.tables.agencies import coding_guide, items
from rekka.tables.agencies.agency import Format
from rekka.tables.agencies.items import FOOT, MILE, Item
from rekka.tables.agencies.united_states import UNITED_STATES, condition
from rekka.tables.cells import column_key

# By FIPS code, from 1. A gap is a code that no state has.
_STATES = (
    "Alabama,Alaska,,Arizona,Arkansas,California,,Colorado,Connecticut,Delaware,District of Columbia,Florida,Georgia,,"
    "Hawaii,Idaho,Illinois,Indiana,Iowa,Kansas,Kentucky,Louisiana,Maine,Maryland,Massachusetts,Michigan,Minnesota,"
    "Mississippi,Missouri,Montana,Nebraska,Nevada,New Hampshire,New Jersey,New Mexico,New York,North Carolina,"
    "North Dakota,Ohio,Oklahoma,Oregon,Pennsylvania,,Rhode Island,South Carolina,South Dakota,Tennessee,Texas,Utah,"
    "Vermont,Virginia,,Washington,West Virginia,Wisconsin,Wyoming"
)
_CODES = {name.lower(): str(code) for code, name in enumerate(_STATES.split(","), 1) if name}
_CODES |= {"guam": "66", "puerto rico": "72", "virgin islands": "78"}
_METRIC = ("(m)", "(m.)", "(sq. m)", "(sq. m.)", "(km)", "(km.)", "(metric tons)")
_US_TON = 0.90718474  # In tonnes.
_MINOR_ITEMS = {
    "carries": items.text("7"),
    "crosses": items.text("6A"),
    "latitude": items.number("16"),
    "longitude": items.number("17"),
    "detour": items.amount("19", unit=MILE),
    "status": coding_guide.status("41"),
    "channel": items.letters("61"),
    "scour_critical": items.letters("113"),
    "inventory_rating": items.amount("66", unit=_US_TON),
    "clearance_over": items.amount("53", unit=FOOT, zero_is_blank=True),
    "clearance_under": items.amount("54B", unit=FOOT, zero_is_blank=True),
    "feature_under": items.letters("54A"),
    "approach_material": items.code(1, "44A"),
    "approach_design": items.code(2, "44B"),
}


def state_codes(cells: pd.Series) -> tuple[pd.Series, np.ndarray]:
    return items.code(2).read(cells.str.lower().map(_CODES).fillna(cells))


def _item_number(title: str) -> str:
    """``58 - Deck Condition Rating`` is 58. The words vary; only a metric unit, or a name for a code, counts."""
    number, _, words = title.lower().partition(" - ")
    kind = " in metres" if words.endswith(_METRIC) else ""
    return column_key(number) + (" by name" if words.endswith(" name") else kind)


INFOBRIDGE = Format(
    name="InfoBridge",
    agency=UNITED_STATES,
    marks=(r"\b8 - Structure Number",),
    key=_item_number,
    derived=partial(coding_guide.derived, in_digits=False),
    items={
        "structure": items.text("8 - Structure Number"),
        "inspected": items.date("90 - Inspection Date", order="mdy", short=True),
        "deck": condition("58"),
        "superstructure": condition("59"),
        "substructure": condition("60"),
        "culvert": condition("62"),
        "year_built": items.year("27"),
        "year_rebuilt": items.year("106"),
        "traffic": items.amount("29"),
        "truck_percent": items.amount("109"),
        "length": items.amount("49", unit=FOOT),
        "deck_width": items.amount("52", unit=FOOT, zero_is_blank=True),
        "spans": items.amount("45"),
        "national_highway_system": items.flag("104"),
        "state": Item(("1", "1 - State Name"), state_codes),
        "county": items.code(3, "3", "3 - County Name"),
        "owner": items.code(2, "22"),
        "functional_class": items.code(2, "26"),
        "material": items.code(1, "43A"),
        "design": items.code(2, "43B"),
        "approach_width": items.amount("32", unit=FOOT, zero_is_blank=True),
        "area": items.amount("CAT29", unit=FOOT**2, zero_is_blank=True),
        "edition": items.year("Year"),
        **items.minor(_MINOR_ITEMS),
    },
)

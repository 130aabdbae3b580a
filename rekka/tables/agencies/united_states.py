"""What the US National Bridge Inventory's formats share."""

import numpy as np
import pandas as pd

from rekka.messages.phrases import Phrase
from rekka.tables.agencies import items
from rekka.tables.agencies.agency import Agency, ConditionClasses
from rekka.tables.agencies.items import Item
from rekka.tables.agencies.us_budgeting import US_BUDGETING
from rekka.tables.agencies.us_intervals import COMPONENTS, EXTENDED, REGULAR, longest_intervals


def condition(*titles: str) -> Item:
    return items.rating({str(k): k for k in range(10)}, ("n",), *titles, rule=Phrase("0 to 9, or N"))


def _derived(table: pd.DataFrame) -> pd.DataFrame:
    """A culvert under fill has no deck, so its area is that of the approach road over it."""
    absent = pd.Series(np.nan, table.index)
    if "length" in table:
        width = table.get("deck_width", absent).fillna(table.get("approach_width", absent))
        table["area"] = table.get("area", absent).fillna(table["length"] * width)
    if parts := [name for name in COMPONENTS if name in table]:
        table["lowest"] = table[parts].min(axis=1)
    if "renewed" not in table:
        table["renewed"] = np.fmax(table.get("year_built", absent), table.get("year_rebuilt", absent))
    return table


UNITED_STATES = Agency(
    name="US",
    rating="deck",
    scale=(9, 8, 7, 6, 5, (4, 3, 2, 1, 0)),
    components=COMPONENTS,
    apart=("culvert",),
    overall="lowest",
    condition_classes=ConditionClasses(  # 23 CFR 490.409
        name=Phrase("federal"),
        ratings={"Good": [9, 8, 7], "Fair": [6, 5], Phrase("Poor"): [4, 3, 2, 1, 0]},
        title=Phrase("Federal condition of bridges"),
        measure=Phrase("Share of deck area"),
        definition=Phrase("By each bridge's lowest rating: Good is 7 to 9, and Poor is 0 to 4."),
    ),
    size="area",
    size_unit="m2",
    size_note=Phrase("Sizes are deck areas, in square metres."),
    usual_interval=REGULAR,
    max_interval=EXTENDED,
    law=Phrase(
        "US law (23 CFR 650.311) sets 24 months, or 12 for a bridge in serious condition. It allows 48 if a bridge "
        "qualifies, or 72 after a risk assessment."
    ),
    interval_rule=longest_intervals,
    poor=4,
    budgeting=US_BUDGETING,
    column_names=(Phrase("deck"), Phrase("superstructure"), Phrase("substructure"), Phrase("culvert"), Phrase("area")),
    region="state",
    regional=(
        "structure",
        "county",
        "STRUCTURE_NUMBER_008",
        "HIGHWAY_DISTRICT_002",
        "COUNTY_CODE_003",
        "PLACE_CODE_004",
    ),
    derived=_derived,
)

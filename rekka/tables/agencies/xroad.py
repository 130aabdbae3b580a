"""The export of bridges from xROAD, the road database of Japan's Ministry of Land, Infrastructure and Transport."""

import numpy as np
import pandas as pd

from rekka.messages.phrases import Phrase
from rekka.tables.agencies import items
from rekka.tables.agencies.agency import Agency, Format
from rekka.tables.times import as_dates

_GRADES = ("I", "II", "III", "IV")
_SPELLINGS = {spelling: grade for number, grade in enumerate(_GRADES, 1) for spelling in (str(number), grade.lower())}
_NOT_INSPECTED = ("0", "8")


def _derived(table: pd.DataFrame) -> pd.DataFrame:
    if "length" in table and "deck_width" in table:
        table["area"] = table["length"] * table["deck_width"]
    absent = pd.Series(np.nan, table.index)
    start_of_fiscal_year = as_dates(table.get("year", absent).to_numpy() + 0.25)
    table["inspected"] = table["inspected"].fillna(pd.Series(start_of_fiscal_year, table.index))
    table["renewed"] = table.get("year_built", absent).map("{:.0f}年度".format, na_action="ignore").astype("str")
    return table


JAPAN = Agency(
    name="Japan",
    rating="grade",
    scale=_GRADES,
    size="area",
    size_note=Phrase("Sizes are deck areas, in square metres."),
    usual_interval=5,
    max_interval=5,
    law=Phrase("Japan's Road Act regulations (Article 4-5-6) call for an inspection every 5 years."),
    corrective_note=Phrase("That includes work at grade III, which Japanese practice counts as corrective."),
    column_names=(Phrase("grade"), Phrase("area")),
    region="owner",
    derived=_derived,
)

XROAD = Format(
    name="xROAD",
    agency=JAPAN,
    marks=("施設(?:ID|ＩＤ)", "点検記録.判定区分"),
    items={
        "structure": items.text("施設ID"),
        "inspected": items.date("点検記録_点検実施年月", order="ymd"),
        "grade": items.rating(_SPELLINGS, _NOT_INSPECTED, "点検記録_判定区分", rule=Phrase("I to IV")),
        "year": items.year("点検記録_点検実施年度"),
        "name": items.text("施設名"),
        "year_built": items.year("架設年度_西暦"),
        "length": items.amount("橋長(m)", zero_is_blank=True),
        "deck_width": items.amount("幅員(m)", zero_is_blank=True),
        "spans": items.amount("径間数"),
        "material": items.text("上部工（使用材料）"),
        "design": items.text("上部工（構造形式）"),
        "road_class": items.text("道路種別"),
        "owner": items.text("道路管理者_名称"),
        "prefecture": items.text("行政区域_都道府県名"),
        "municipality": items.text("行政区域_市区町村名"),
    },
)

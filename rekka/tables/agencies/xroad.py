"""The export of bridges from xROAD, the road database of Japan's Ministry of Land, Infrastructure and Transport."""

import numpy as np
import pandas as pd

from rekka.messages.phrases import Phrase
from rekka.tables.agencies import items
from rekka.tables.agencies.agency import Agency, Format
from rekka.tables.agencies.japan_budgeting import JAPAN_BUDGETING, RETIRING
from rekka.tables.times import as_dates

_GRADES = ("I", "II", "III", "IV")
_SPELLINGS = {spelling: grade for number, grade in enumerate(_GRADES, 1) for spelling in (str(number), grade.lower())}
_NOT_INSPECTED = ("0", "8")
_STATUSES = {
    "(?:規制)?(?:なし|無し?|解除.*)": "open",
    "(?:全面|車両)?通行止.*": "closed",
    ".*(?:重量|荷重|大型).*": "posted",
    ".*(?:規制|制限|通行).*": "restricted",
}
_WORKS = {"撤去.*": "removal", "補修.*": "repair", ".+": None}
_MINOR_ITEMS = {
    "latitude": items.between(20, 46, "起点側位置_緯度", rule=Phrase("degrees within Japan")),
    "longitude": items.between(122, 154, "起点側位置_経度", rule=Phrase("degrees within Japan")),
    "route": items.text("路線名"),
    "has_detour": items.flag("代替路の有無"),
    "status": items.category(_STATUSES, "通行規制_規制内容", rule=Phrase("a code of posting status")),
    "listed_work": items.text("補修等実施状況"),
    "work_date": items.date("補修等実施予定年月", order="ymd"),
    "work_flag": items.text("作業内容フラグ_区分"),
    "removal_class": items.text("撤去措置区分"),
    "decade_built": items.text("架設年度_推測"),
    "emergency_route": items.text("当該道路_緊急輸送路"),
}


def _derived(table: pd.DataFrame) -> pd.DataFrame:
    if "length" in table and "deck_width" in table:
        table["area"] = table["length"] * table["deck_width"]
    if "listed_work" in table:  # One value covers planned, under way and done.
        table["listed_work"] = items.translated_codes(table["listed_work"], _WORKS)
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
    size_unit="m2",
    size_note=Phrase("Sizes are deck areas, in square metres."),
    usual_interval=5,
    max_interval=5,
    law=Phrase("Japan's Road Act regulations (Article 4-5-6) call for an inspection every 5 years."),
    corrective_note=Phrase("That includes work at grade III, which Japanese practice counts as corrective."),
    share_names={"III": Phrase("rated III or worse"), "IV": Phrase("rated IV")},
    poor="III",
    deadlines={"III": 5},
    retiring=RETIRING,
    budgeting=JAPAN_BUDGETING,
    column_names=(Phrase("grade"), Phrase("area")),
    region="owner",
    derived=_derived,
)

XROAD = Format(
    name="xROAD",
    agency=JAPAN,
    first_month=4,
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
        **items.minor(_MINOR_ITEMS),
    },
)

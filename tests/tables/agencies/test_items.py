"""Position, name, detour, status and the codes of each format, under the same columns."""

import json

import numpy as np
import pandas as pd
import pytest

import rekka
from tests.helpers import quietly
from tests.tables.agencies.samples import FIXED, saved

NBI = {
    **{"STATE_CODE_001": 41, "STRUCTURE_NUMBER_008": "A", "RECORD_TYPE_005A": 1, "DATE_OF_INSPECT_090": 615},
    **{"FACILITY_CARRIED_007": "'ASH RD  '", "FEATURES_DESC_006A": "'MILL CREEK'", "DECK_COND_058": 7},
    **{"LAT_016": "44301800", "LONG_017": "123150000", "DETOUR_KILOS_019": 8, "OPEN_CLOSED_POSTED_041": "P"},
    **{"OWNER_022": 2, "FUNCTIONAL_CLASS_026": 6, "STRUCTURE_KIND_043A": 4, "STRUCTURE_TYPE_043B": 2},
    **{"MAIN_UNIT_SPANS_045": 3, "ADT_029": 2000, "PERCENT_ADT_TRUCK_109": 12, "YEAR_BUILT_027": 1960},
    **{"CHANNEL_COND_061": 7, "SCOUR_CRITICAL_113": 8, "INVENTORY_RATING_066": 40.5, "VERT_CLR_OVER_MT_053": 99.99},
    **{"VERT_CLR_UND_REF_054A": "H", "VERT_CLR_UND_054B": 4.57},
}
INFOBRIDGE = {
    **{"1 - State Code": 41, "8 - Structure Number": "A", "90 - Inspection Date": 615, "58 - Deck": 7},
    **{"7 - Facility Carried": "ASH RD", "6A - Features Intersected": "MILL CREEK", "19 - Detour (miles)": 5},
    **{"16 - Latitude (decimal)": 44.505, "17 - Longitude (decimal)": -123.25, "41 - Status": "P - Posted"},
    **{"43A - Material": "Steel Continuous", "43B - Design": "Stringer/Multi-beam or Girder", "61 - Channel": 7},
    **{"113 - Scour": 8, "66 - Inventory Rating (US tons)": 44.6, "54A - Under": "Highway", "54B - Under (ft.)": 15},
}
ROAD = {"BF02": "C", "BH01": "4", "BH02": "99999", "BH09": 2000, "BH10": 240, "BH13": 99.9, "BH17": 5}
SPANS = {"BSP01": "M01", "BSP02": 3, "BSP04": "S02", "BSP05": "2", "BSP06": "G02"}
BRIDGE = {
    **{"BL01": 41, "BID01": "A", "BID02": "ASH RD over MILL CREEK", "BL05": 44.505, "BL06": -123.25, "BCL01": "L01"},
    **{"BC01": "7", "BC09": "7", "BC11": "MI-T", "BLR05": 1.25, "BW01": 1960, "BG02": 100, "BG05": 40},
}
SNBI_ROW = BRIDGE | ROAD | SPANS | {"BIE02": "20150601", "BPS01": "PP-T", "BH13": 15}
SNBI = BRIDGE | {
    "Inspections": [{"BIE02": "20150601"}],
    "Features": [ROAD, {"BF02": "B", "BH09": 90_000, "BH13": 15, "BH17": 1}],
    "SpanSets": [{"BSP01": "A01", "BSP02": 9, "BSP04": "C01", "BSP06": "S01"}, SPANS],
    "PostingStatuses": [{"BPS01": "PP", "BPS02": "20140101"}, {"BPS01": "PO", "BPS02": "19600101"}],
}


@pytest.fixture
def read(tmp_path):
    def read(base, *changes, **options):
        rows = [
            base | {key: f"B{number}" for key, value in base.items() if value == "A"} | change
            for number, change in enumerate(changes or [{}])
        ]
        text = json.dumps(rows) if base is SNBI else pd.DataFrame(rows).to_csv(index=False)
        return rekka.read_agency(saved(tmp_path / "file.txt", text), **options)

    return read


def assert_the_bridge(bridge):
    words = {"name": "ASH RD over MILL CREEK", "status": "posted", "channel": "7", "scour": "MI-T"}
    assert bridge[list(words)].to_dict() == words
    assert bridge[["latitude", "longitude", "has_detour", "spans_qualify"]].tolist() == [44.505, -123.25, 1, 1]
    assert bridge[["detour", "load_rating", "clearance"]].tolist() == pytest.approx([8, 1.25, 4.57], rel=0.01)


@pytest.mark.parametrize("base", [NBI, INFOBRIDGE, SNBI, SNBI_ROW], ids=["nbi", "infobridge", "json", "snbi"])
def test_every_format_has_the_same_columns(read, base):
    bridge = read(base).iloc[0]
    assert_the_bridge(bridge)
    if base is not INFOBRIDGE:
        codes = {"owner": "02", "functional_class": "06", "material": "4", "design": "02"}
        assert bridge[[*codes, "spans", "truck_percent"]].to_dict() == codes | {"spans": 3, "truck_percent": 12}


def test_a_fixed_width_line_has_them_too(tmp_path):
    line = FIXED.splitlines()[0]
    pieces = {38: "MILL CREEK".ljust(24), 63: "ASH RD", 130: "44301800123150000008", 199: "P", 243: "9999H0457"}
    for position, piece in (pieces | {262: "7", 269: "405", 375: "8"}).items():
        line = line[: position - 1] + piece + line[position - 1 + len(piece) :]
    assert_the_bridge(rekka.read_nbi(saved(tmp_path / "fixed.txt", line + "\n")).iloc[0])


def test_an_item_asked_for_by_its_title_is_as_in_the_file(read):
    table = read(NBI, extra=["LAT_016", "OPEN_CLOSED_POSTED_041"])
    assert table.loc[0, ["LAT_016", "OPEN_CLOSED_POSTED_041"]].tolist() == [44301800, "P"]
    assert read(SNBI, extra=["BCL01"])["BCL01"].item() == "L01"


def test_a_position_that_cannot_be_right_is_blank_and_noted(read):
    absent = [{"LAT_016": "0"}, {"LONG_017": ""}]
    impossible = [{"LAT_016": "44601800"}, {"LONG_017": "123157500"}, {"LAT_016": "00443018"}, {"LAT_016": "34301800"}]
    territories = [
        {"STATE_CODE_001": 60, "LAT_016": "14180000", "LONG_017": "170420000"},
        {"STATE_CODE_001": 66, "LAT_016": "13300000", "LONG_017": "144480000"},
    ]
    table = read(NBI, *absent, *impossible, *territories, *[{}] * 100)
    position = table[["latitude", "longitude"]]
    assert position[:6].isna().all(axis=None) and position[6:].notna().all(axis=None)
    np.testing.assert_allclose(position[6:8], [[-14.3, -170.7], [13.5, 144.8]])
    (note,) = table.attrs["notes"]
    assert note.code == "impossible-positions" and "4 rows (4, 5, 6, ...)" in note


def test_the_codes_for_no_detour(read):
    table = read(NBI, *({"DETOUR_KILOS_019": km} for km in (0, 158, 159, 199, 999, "")))
    np.testing.assert_array_equal(table["detour"], [0, 158, *[np.nan] * 4])
    np.testing.assert_array_equal(table["has_detour"], [1, 1, 0, 0, 0, np.nan])
    assert read(INFOBRIDGE, {"19 - Detour (miles)": 124}, {})["has_detour"].tolist() == [0, 1]
    assert read(SNBI_ROW, {"BH17": 999}, {"BH17": 0})["has_detour"].tolist() == [0, 1]


def test_a_stray_status_is_noted_and_stops_nothing(read):
    table = read(NBI, {"OPEN_CLOSED_POSTED_041": "Z"}, {"OPEN_CLOSED_POSTED_041": "k"})
    assert table["status"].fillna("").tolist() == ["", "closed"] and "'Z' in 1 row (2)" in table.attrs["notes"][0]


def test_snbi_s_area_highway_system_and_temporary_codes(read):
    roads = [{"BF02": "C", "BH03": "N", "BH09": 900}, {"BF02": "C", "BH03": "Y", "BH09": 800}]
    below = [{"BF02": "C", "BH03": "N", "BH09": 900}, {"BF02": "B", "BH03": "Y"}]
    carried_over = [{"BSP01": "M01", "BSP04": "CP-T", "BSP05": "C-T", "BSP06": "BM-T"}]
    truss_approach = [SPANS, {"BSP01": "A01", "BSP04": "S04", "BSP06": "T01"}]
    table = read(
        SNBI,
        {"BG15": 9000, "Features": roads, "SpanSets": carried_over},
        {"Features": below, "SpanSets": truss_approach},
    )
    assert table["area"].round().tolist() == [836, 372]
    assert table["national_highway_system"].tolist() == [1, 0] and table["traffic"].tolist() == [900, 900]
    assert table[["material", "design", "spans_qualify"]].to_numpy().tolist() == [["6", "05", 1], ["4", "02", 0]]


WORKS = {  # Whether each restarts the deck, and the substructure.
    **{"BR01": [True, True], "BR1": [True, True], "IP1": [True, True], "JT1|DK1": [True, False]},
    **{"SB2": [False, True], "DK3|DK4": [False, False], "IP4": [False, False], "0": [False, False]},
}


@pytest.mark.parametrize("base", [SNBI, SNBI_ROW], ids=["json", "csv"])
def test_a_work_restarts_only_its_own_component(read, base):
    works = [{"BW02": 2012, "BW03": code} for code in WORKS]
    table = read(base, *({"Works": [work]} if base is SNBI else work for work in works))
    assert (table[["deck_renewed", "substructure_renewed"]] == 2012).to_numpy().tolist() == list(WORKS.values())
    assert table["renewed"].equals(table["deck_renewed"])
    assert (table["year_modified"] == 2012).tolist() == [True] * 7 + [False]


@pytest.mark.parametrize(
    ("rating", "paired"), [("deck", ["B1", "B2"]), ("substructure", ["B0", "B2"]), ("lowest", ["B2"])]
)
def test_pairs_break_at_their_own_component_s_works(tmp_path, rating, paired):
    older = [NBI | {"STRUCTURE_NUMBER_008": f"B{k}", "DATE_OF_INSPECT_090": 610} for k in range(3)]
    newer = [
        SNBI | {"BID01": f"B{k}", "BC03": "7", "Works": [{"BW02": 2012, "BW03": code}]}
        for k, code in enumerate(["DK1", "SB2", "0"])
    ]
    pd.DataFrame(older).assign(SUBSTRUCTURE_COND_060=7).to_csv(tmp_path / "old.txt", index=False)
    table = rekka.read_nbi([tmp_path / "old.txt", saved(tmp_path / "new.json", json.dumps(newer))])
    assert table[["owner", "material", "design", "functional_class"]].nunique().eq(1).all()
    assert table["substructure_renewed"].tolist() == [1960] * 4 + [2012, 1960]
    with quietly(rekka.DataWarning):
        records = rekka.Inspections(
            table, asset="structure", time="inspected", rating=rating, scale=[8, 7, 6], repaired="renewed"
        )
    assert records.asset_labels(records.observations["source"]).tolist() == paired


def test_xroad_s_items(read):
    base = {"施設ID": "A", "点検記録_点検実施年月": 202310, "点検記録_判定区分": "Ⅱ", "起点側位置_経度": 139.2}
    rows = zip(
        [35.1, 0, 139.2, 35.4],
        ["全面通行止", "車両通行止め（歩行者通行可）", "規制なし", "重量規制"],
        ["撤去事業予定、中、完", "補修事業予定、中、完", "", ""],
        ["有", "無", "", "有"],
        strict=True,
    )
    titles = ["起点側位置_緯度", "通行規制_規制内容", "補修等実施状況", "代替路の有無"]
    table = read(base, *(dict(zip(titles, row, strict=True)) for row in rows))
    np.testing.assert_array_equal(table["latitude"], [35.1, np.nan, np.nan, 35.4])
    assert table["status"].tolist() == ["closed", "closed", "open", "posted"]
    assert table["listed_work"].fillna("").tolist() == ["removal", "repair", "", ""]
    np.testing.assert_array_equal(table["has_detour"], [1, 0, np.nan, 1])


def test_maryland(real_data):
    table = rekka.read_nbi(real_data / "MD17.txt", extra=["LAT_016", "LONG_017"])
    statuses = {"open": 4801, "posted": 475, "posting advised": 28, "closed": 22, "restricted": 4, "not yet open": 4}
    assert table["status"].value_counts().to_dict() == statuses | {"shored": 1}
    assert (table["detour"] == 0).sum() == 247 and (table["has_detour"] == 0).sum() == 219 + 2 + 1
    digits = table[["LAT_016", "LONG_017"]].apply(pd.to_numeric).fillna(0)
    absent = (digits == 0).any(axis=1)
    impossible = ~absent & ((digits // 10_000 % 100 >= 60) | (digits % 10_000 >= 6000)).any(axis=1)
    assert (absent.sum(), impossible.sum()) == (15, 124)
    assert table["latitude"][absent | impossible].isna().all()
    placed = table.dropna(subset="latitude")
    assert placed["latitude"].between(37.5, 40).all() and placed["longitude"].between(-80, -75).all()
    in_the_state = digits["LAT_016"].between(37.5e6, 40e6) & digits["LONG_017"].between(75e6, 80e6) & ~impossible
    assert table["latitude"][in_the_state].notna().all()


def test_two_cities_of_xroad(real_data):
    azumino, shiojiri = (rekka.read_agency(real_data / f"xroad_{city}.csv") for city in ("azumino", "shiojiri"))
    assert azumino["status"].value_counts().to_dict() == {"closed": 3}
    assert shiojiri["status"].value_counts().to_dict() == {"open": 4}
    assert azumino["listed_work"].value_counts().to_dict() == {"removal": 2, "repair": 1}
    assert azumino.query("grade == 'IV'")[["status", "listed_work"]].to_numpy().tolist() == [["closed", "removal"]] * 2
    assert azumino["has_detour"].value_counts().to_dict() == {1: 740, 0: 6}
    assert shiojiri["has_detour"].value_counts().to_dict() == {1: 246, 0: 11}
    assert shiojiri["emergency_route"].value_counts().to_dict() == {"指定無し": 254, "一次": 3}
    assert shiojiri["decade_built"].count() == 4
    for table in (azumino, shiojiri):
        ids = table["structure"].str.split(",", expand=True).astype(float)
        np.testing.assert_allclose(table[["latitude", "longitude"]], ids, rtol=0, atol=1e-5)

"""Each US bridge is advised no longer an interval than 23 CFR 650.311 allows it."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rekka
from rekka.cli import main
from tests.helpers import quietly

SCALE = [9, 8, 7, 6, 5, (4, 3, 2, 1, 0)]
FIT = rekka.MarkovHazard().with_parameters(beta=np.full((5, 1), -6.0), scale=SCALE)
COSTS = rekka.RepairCosts(inspection=3000, preventive=10_000, emergency=20_000)  # Rare inspection is cheapest.
COST = rekka.LifeCycleCost(FIT, COSTS, horizon=59)
POLICY = "a written policy, notified to FHWA"
SOUND = {
    **{"BC01": "7", "BC02": "7", "BC03": "7", "BC04": "N", "BC09": "6", "BC10": "N", "BC11": "6", "BAP03": "B"},
    **{"BLR05": 1.0, "BLR08": "A", "BIR02": "N", "BW01": 1980, "Inspections": [{"BIE02": "20250601"}]},
    **{"Features": [{"BF02": "C", "BH13": 14.0}], "SpanSets": [{"BSP01": "M01", "BSP04": "S01", "BSP06": "G02"}]},
}
BRIDGES = {  # What differs from a sound bridge, and the years that it may then have.
    "sound": ({}, 4),
    "deck 4": ({"BC01": "4"}, 2),
    "deck 3": ({"BC01": "3"}, 1),
    "pier 6": ({"BC03": "6"}, 4),
    "pier 5": ({"BC03": "5"}, 2),
    "pier 3": ({"BC03": "3"}, 1),
    "culvert 0": ({"BC04": "0"}, 1),
    "scour 5": ({"BC11": "5"}, 2),
    "scour 3": ({"BC11": "3"}, 1),
    "major scour": ({"BC11": "MA-T"}, 1),
    "minor scour": ({"BC11": "MI-T", "BAP03": "AB-T"}, 4),
    "over land": ({"BC09": "N", "BC11": "N", "BAP03": None}, 4),
    "scour critical": ({"BAP03": "D"}, 2),
    "channel": ({"BC09": "5"}, 2),
    "protection": ({"BC10": "5"}, 2),
    "weak": ({"BLR05": 0.99}, 2),
    "permits": ({"BLR08": "B"}, 2),
    "fatigue": ({"BIR02": "Y"}, 2),
    "low": ({"Features": [{"BF02": "C", "BH13": 99.9}, {"BF02": "B", "BH13": 13.9}]}, 2),
    "timber approach": ({"SpanSets": [*SOUND["SpanSets"], {"BSP01": "A01", "BSP04": "T01", "BSP06": "G02"}]}, 2),
    "truss": ({"SpanSets": [{"BSP01": "M01", "BSP04": "S01", "BSP06": "T02"}]}, 2),
    "new": ({"BW01": 2023}, 2),
    "in service": ({"BW01": 2022}, 4),
    "strengthened": ({"Works": [{"BW02": 2024, "BW03": "IP3"}]}, 2),
    "sealed": ({"Works": [{"BW02": 2024, "BW03": "DK5"}]}, 4),
    "unrecorded": ({"BLR08": None, "BC11": None}, 4),
}
LEGAL = pd.Series({name: years for name, (_, years) in BRIDGES.items()})


def inventory_of(table, **columns):
    with quietly():
        columns = {"asset": "structure", "time": "inspected", "rating": "deck"} | columns
        return FIT.inventory(rekka.Inspections(table, scale=SCALE, **columns))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """In the earlier file every bridge is sound."""
    folder = tmp_path_factory.mktemp("snbi")
    earlier = [SOUND | {"BID01": name, "Inspections": [{"BIE02": "20150601"}]} for name in BRIDGES]
    later = [SOUND | {"BID01": name} | change for name, (change, _) in BRIDGES.items()]
    for name, bridges in {"2015.json": earlier, "2025.json": later}.items():
        (folder / name).write_text(json.dumps(bridges))
    return [folder / "2025.json", folder / "2015.json"]


@pytest.fixture(scope="module")
def inventory(files):
    return inventory_of(rekka.read_nbi(files))


def test_each_condition_of_the_law(inventory):
    advice = COST.advise(inventory)
    assert advice["interval"].to_dict() == advice["max_interval"].to_dict() == LEGAL.to_dict()
    assert advice["next_inspection"].equals(advice["interval"])
    reasons = {"pier 3": "a component rated 3 or less", "low": "vertical clearance", "new": "new or rehabilitated"}
    assert advice["limit_reason"][list(reasons)].to_dict() == reasons


def test_the_advice_says_what_it_assumed(inventory):
    advice = COST.advise(inventory)
    assert advice["assumed"][["sound", "over land", "pier 5"]].tolist() == [POLICY, POLICY, ""]
    assert advice["assumed"]["unrecorded"] == f"scour condition; routine permit loads; {POLICY}"
    _, limits, assumed = advice.attrs["terms"]
    assert "in years: 1 for 5 assets; 2 for 14 assets; 4 for 7 assets." in limits
    assert f"scour condition (1 asset); routine permit loads (1 asset); {POLICY} (7 assets)." in assumed
    assert set(COST.advise(inventory, max_interval=2)["assumed"]) == {"", "scour condition"}


def test_the_grounds_are_written_in_japanese(inventory, tmp_path):
    rekka.write_table(COST.advise(inventory), tmp_path / "advice.csv", language="ja")
    grounds = pd.read_csv(tmp_path / "advice.csv")[["上限の理由", "仮定した項目"]].fillna("")
    assert not any(grounds[column].str.contains("[a-z]{5}").any() for column in grounds)


def test_no_option_but_infinity_lifts_a_bridge_s_own_limit(inventory):
    def intervals(**options):
        return COST.advise(inventory, **options)["interval"].to_dict()

    assert intervals(max_interval=3) == LEGAL.clip(upper=3).to_dict()
    assert intervals(intervals=[3, 4]) == LEGAL.to_dict()
    with pytest.warns(rekka.DataWarning, match="more than 4 years"):
        assessed = intervals(max_interval=6)
    assert [assessed[name] for name in ("sound", "pier 5", "deck 4", "new", "pier 3")] == [6, 4, 2, 2, 1]
    with pytest.warns(rekka.DataWarning, match="more than 4 years"):
        assert intervals(max_interval=np.inf)["pier 3"] > 4


def test_the_newest_file_holds_though_its_date_is_wrong(files):
    table = rekka.read_nbi(files)
    table.loc[table["current"] & (table["structure"] == "pier 3"), "inspected"] = pd.Timestamp("1995-06-01")
    assert COST.advise(inventory_of(table))["interval"]["pier 3"] == 1


def test_a_table_in_the_file_s_own_titles(tmp_path):
    rows = {"B.ID.01": ["A", "B", "C"], "B.IE.02": "2025-06-01", "B.C.01": 7, "B.C.02": 7, "B.C.03": [7, 5, 3]}
    table = pd.concat([pd.DataFrame(rows | {"B.IE.02": "2023-06-01", "B.C.03": 7}), pd.DataFrame(rows)])
    table.attrs["agency"] = "US"
    advice = COST.advise(inventory_of(table, asset="B.ID.01", time="B.IE.02", rating="B.C.01"))
    assert advice["interval"].tolist() == [4, 2, 1]


def test_the_older_codes(tmp_path):
    sound = {"SCOUR_CRITICAL_113": "8", "INVENTORY_RATING_066": 32.4, "STRUCTURE_KIND_043A": 3}
    sound |= {"STRUCTURE_TYPE_043B": 2, "APPR_KIND_044A": 0, "APPR_TYPE_044B": 0, "OPEN_CLOSED_POSTED_041": "A"}
    sound |= {"VERT_CLR_UND_REF_054A": "R", "VERT_CLR_UND_054B": 4.0, "CHANNEL_COND_061": "N"}
    changes = [({}, 4), ({"INVENTORY_RATING_066": 32.3}, 2), ({"OPEN_CLOSED_POSTED_041": "P"}, 2)]
    changes += [({"SCOUR_CRITICAL_113": code}, int(years)) for code, years in zip("N9573U20", "44422211", strict=True)]
    changes += [({"VERT_CLR_UND_REF_054A": "H"}, 2), ({"CHANNEL_COND_061": 5}, 2), ({"STRUCTURE_TYPE_043B": 10}, 2)]
    changes += [({"APPR_KIND_044A": 7, "APPR_TYPE_044B": 2}, 2), ({"APPR_KIND_044A": 1, "APPR_TYPE_044B": 1}, 4)]
    rows = pd.DataFrame([sound | change for change, _ in changes])
    rows = rows.assign(STRUCTURE_NUMBER_008=[f"B{k:02}" for k in rows.index], RECORD_TYPE_005A=1, DECK_COND_058=7)
    for year in (13, 15):
        rows.assign(DATE_OF_INSPECT_090=600 + year).to_csv(tmp_path / f"{year}.txt", index=False)
    advice = COST.advise(inventory_of(rekka.read_nbi([tmp_path / "13.txt", tmp_path / "15.txt"])))
    assert advice["interval"].tolist() == [years for _, years in changes]
    assert "the other components' ratings" in advice["assumed"]["B00"] and "fatigue details" in advice["assumed"]["B00"]


def test_a_rating_given_to_optimize_has_its_limit(inventory):
    fit = type(FIT)(FIT.model, FIT.idata, FIT.design, inventory.records, FIT.metadata)
    cost = rekka.LifeCycleCost(fit, COSTS, horizon=59)
    best = cost.optimize(pd.DataFrame(index=range(5)), rating=[7, 5, 4, 3, "4+3+2+1+0"])
    assert best["interval"].tolist() == [4, 2, 2, 1, 1]
    rows = inventory.records.table.query("current").set_index("structure", drop=False)
    assert cost.optimize(rows)["interval"].to_dict() == LEGAL.to_dict()


@pytest.mark.long
def test_the_command_writes_each_limit(files, tmp_path):
    outputs = ["--advice", tmp_path / "advice.csv", "--report", tmp_path / "report.html"]
    arguments = ["fit", *files, "--scale", "7,6+5+4+3", "--method", "mle", "--costs", "3000,10000,20000", *outputs]
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    advice = pd.read_csv(tmp_path / "advice.csv", index_col="asset")
    assert advice["max_interval"].to_dict() == LEGAL.to_dict() and (advice["interval"] <= advice["max_interval"]).all()
    for text in (result.output, (tmp_path / "report.html").read_text("utf-8")):
        assert "1 for 5 assets" in text and POLICY in text


def test_maryland(real_data):
    with quietly(rekka.DataWarning):
        table = rekka.read_nbi([real_data / "MD07.txt", real_data / "MD17.txt"])
    advice = COST.advise(inventory_of(table))
    lowest = table.query("current").set_index("structure")["lowest"][advice.index]
    assert ((lowest <= 3).sum(), lowest.between(4, 5).sum()) == (43, 1186)
    assert (advice["interval"][lowest <= 3] == 1).all() and (advice["interval"][lowest <= 5] <= 2).all()
    assert (advice["interval"] == 4).any()

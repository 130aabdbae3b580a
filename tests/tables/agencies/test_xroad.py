import zipfile

import pandas as pd
import pytest

import rekka
from rekka import DataError, DataWarning
from tests.tables.agencies.samples import DELIMITED, XROAD, saved


def assert_the_three_bridges(table):
    assert table["structure"].tolist() == ["35.1,139.1", "35.2,139.2", "35.3,139.3"]
    assert table["grade"].tolist() == ["II", "III", "I"]
    assert table["inspected"].tolist() == list(pd.to_datetime(["2023-10-01", "2022-02-01", "2022-04-01"]))
    assert table["renewed"].fillna("").tolist() == ["1984年度", "", "2004年度"]
    assert table["area"].tolist() == [58, 130, 15]
    assert table.attrs["agency"] == "Japan"


@pytest.mark.parametrize("encoding", ["cp932", "utf-8", "utf-8-sig", "utf-16"])
def test_the_export_is_known_by_its_header(tmp_path, encoding):
    assert_the_three_bridges(rekka.read_agency(saved(tmp_path / "a.csv", XROAD, encoding)))


def test_the_age_is_made_on_request(tmp_path):
    path = saved(tmp_path / "a.csv", XROAD)
    assert "age" not in rekka.read_agency(path)
    assert rekka.read_agency(path, extra=["age"])["age"].fillna(-1).round().tolist() == [40, -1, 18]


def test_as_a_workbook_and_zipped(tmp_path):
    pd.read_csv(saved(tmp_path / "a.csv", XROAD)).to_excel(tmp_path / "a.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.xlsx", "橋梁.xlsx")
    assert_the_three_bridges(rekka.read_agency(tmp_path / "a.xlsx"))
    assert_the_three_bridges(rekka.read_agency(tmp_path / "a.zip"))


def test_two_rounds(tmp_path):
    earlier = XROAD.replace('"2023","2023', '"2018","2018').replace('"2021","2022', '"2016","2017')
    earlier = earlier.replace('"2022"', '"2017"')
    table = rekka.read_agency([saved(tmp_path / "a.csv", XROAD), saved(tmp_path / "b.csv", earlier)])
    assert table["current"].tolist() == [True] * 3 + [False] * 3


def test_a_stray_grade(tmp_path):
    with pytest.warns(DataWarning, match=r"grade must be I to IV.* 1 row \(3\)"):
        table = rekka.read_agency(saved(tmp_path / "a.csv", XROAD.replace("Ⅲ", "Ⅴ")))
    assert table["grade"].isna().tolist() == [False, True, False]


def test_files_of_two_agencies_or_of_none(tmp_path):
    with pytest.raises(DataError, match="Read them apart"):
        rekka.read_agency([saved(tmp_path / "a.csv", XROAD), saved(tmp_path / "b.txt", DELIMITED)])
    with pytest.raises(DataError, match="none of the formats.*Try read_table"):
        rekka.read_agency(saved(tmp_path / "a.csv", "id,year\nA,2019\n"))

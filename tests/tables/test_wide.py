import openpyxl
import pytest

import rekka
from rekka import DataError

ROLES = {"asset": "id", "time": "time", "rating": "rating", "scale": ["I", "II", "III"]}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return rekka.read_table(tmp_path / "t.csv", **options)

    return read


@pytest.mark.parametrize(
    "names",
    [
        "2014,2019",
        "H26年度,令和元年度",
        "rating_2014,Rating 2019",
        "FY2014,FY2019",
        "2014 rating,rating (2019)",
        "２０１４年,２０１９年",
    ],
)
def test_a_column_for_each_year(read, names):
    table = rekka.from_wide(read(f"id,traffic_2015,{names}\nA,5,I,III\nB,6,,II\nC,7,-,\n"))
    assert list(table) == ["id", "traffic_2015", "time", "rating"]
    records = rekka.Inspections(table, **ROLES)
    assert records.observations[["before", "after", "interval"]].values.tolist() == [[0, 2, 5]]
    assert records.excluded["id"].tolist() == ["B", "C"] and "2 blanks in them meant no inspection" in repr(records)


def test_rounds_with_their_own_dates(read):
    table = rekka.from_wide(
        read("橋,1巡目 点検日,1巡目 判定,2巡目 点検日,2巡目 判定\nA,H26.4.1,Ⅰ,2019-10-01,Ⅱ\nB,H27.4.1,Ⅱ,,\n")
    )
    records = rekka.Inspections(table, asset="橋", time="点検日", rating="判定", scale=ROLES["scale"])
    assert records.observations["interval"].tolist() == [5.5] and "counts rounds, not years" in repr(records)


def test_columns_that_are_named(read):
    table = read("id,r1,r2,first\nA,1,2,3\n")
    assert rekka.from_wide(table, ["r1", "r2"])[["time", "r"]].values.tolist() == [[1, 1], [2, 2]]
    assert rekka.from_wide(table, {"first": 2010, "r2": 2015})[["time", "rating"]].values.tolist() == [
        [2010, 3],
        [2015, 2],
    ]
    for message, arguments in {
        "No column names differ": (table,),
        "no year or number": (table, ["first"]),
        "two columns called 'time'": (table.assign(time=1), ["r1", "r2"]),
        "both for '1'": (table, {"r1": 1, "r2": 1}),
    }.items():
        with pytest.raises(DataError, match=message):
            rekka.from_wide(*arguments)


@pytest.mark.parametrize("title", ["", "Bridges,,,,\n", "Bridges,,,,\n,,,,\n"])
@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("id,2014,,2019,\n,date,rating,date,rating", "id,2014 date,2014 rating,2019 date,2019 rating"),
        (",2014,,2019,\nid,date,rating,date,rating", "id,2014 date,2014 rating,2019 date,2019 rating"),
        ("id,2014,2014,2019,2019\nid,date,rating,date,rating", "id,2014 date,2014 rating,2019 date,2019 rating"),
        ("id,first,,second,\n,on,deck,then,pier", "id,on,deck,then,pier"),
        ("id,date,rating,,\n,,2014,2016,2019", "id,date,2014,2016,2019"),
        ("id,on,deck,then,pier\n,(date),,[date],", "id,on,deck,then,pier"),
    ],
)
def test_headers_of_two_rows(read, title, header, names):
    table = read(f"{title}{header}\nA,2014-05-01,I,2019-05-01,II\nB,2014-06-01,II,2019-06-01,II\n")
    assert list(table) == names.split(",") and table["id"].tolist() == ["A", "B"]


def test_a_first_row_with_blanks_is_no_header(read):
    table = read("id,,rating,note\nA,x,a,\nB,y,a,old\nC,x,b,\n")
    assert table["id"].tolist() == ["A", "B", "C"]
    assert list(read("id,deck,\n,now,then\nA,1,2\n", header=[1, 2])) == ["id", "deck now", "deck then"]


def test_merged_headers_and_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for year, rating in (("2014", "I"), ("2019", "II")):
        sheet = book.create_sheet(year)
        for row in (
            ["点検結果"],
            ["id", "床版", None, "橋脚", None],
            [None, "判定", "所見", "判定", "所見"],
            ["007", rating, "なし", "I", "なし"],
        ):
            sheet.append(row)
        for cells in ("A1:E1", "A2:A3", "B2:C2", "D2:E2"):
            sheet.merge_cells(cells)
    book.save(tmp_path / "t.xlsx")
    table = rekka.read_table(tmp_path / "t.xlsx", sheet=["2014", "2019"], source="time", row_numbers=True)
    assert table.index.tolist() == ["t.xlsx:2014:4", "t.xlsx:2019:4"]
    records = rekka.Inspections(table, **ROLES | {"rating": "床版判定"})
    assert records.observations[["before", "after", "interval"]].values.tolist() == [[0, 1, 5]]
    assert table["id"].tolist() == ["007"] * 2


def test_a_letter_and_a_digit_may_be_no_year(read):
    table = read("id,2014,2019,S1,S2\nA,I,II,30,40\n")
    with pytest.warns(rekka.DataWarning, match="S1, S2 are taken as years"):
        rekka.from_wide(table)
    assert rekka.from_wide(table, [2014, 2019])["S2"].tolist() == [40, 40]

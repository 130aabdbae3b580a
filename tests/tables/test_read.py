import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rekka
from rekka import DataError, limits
from rekka.tables.cells import find_column

ROWS = [
    ["id", "点検日", "判定", "traffic", "length"],
    ["007", "2019-04-01", "良好", "12000", "10.5"],
    ["7", "2020-05-02", "要補修", "850", "1200.25"],
    ["1E5", "2021-06-03", "健全", "", "3.0"],
]
EXPECTED = pd.DataFrame(
    {
        "id": ["007", "7", "1E5"],
        "点検日": pd.to_datetime(["2019-04-01", "2020-05-02", "2021-06-03"]).as_unit("us"),
        "判定": ["良好", "要補修", "健全"],
        "traffic": [12000, 850, np.nan],
        "length": [10.5, 1200.25, 3],
    }
)


def joined(rows=ROWS, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return rekka.read_table(path, **options)

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932", "euc_jp"])
@pytest.mark.parametrize(("separator", "end"), [(",", "\n"), ("\t", "\r\n"), (";", "\r")])
def test_encodings_separators_and_line_ends(read, encoding, separator, end):
    pd.testing.assert_frame_equal(read(joined(ROWS, separator, end).encode(encoding)), EXPECTED)


@pytest.mark.parametrize("names", [["Brücke", "Größe"], ["Évry", "Créteil"], ["Peña", "O’Neil’s"], ["Öl", "été"]])
def test_windows_1252_is_not_taken_for_japanese(read, names):
    assert read(f"id,name\n1,{names[0]}\n2,{names[1]}\n".encode("cp1252"))["name"].tolist() == names


@pytest.mark.parametrize(
    "text",
    [
        "a;b\n1.200,5;12.000\n3,25;850\n",
        'a,b\n"1,200.5","12,000"\n3.25,850\n',
        "a\tb\n1 200,5\t12 000\n3,25\t850\n",
        'a,b\n"1200,5",12000\n"3,25",８５０\n',
        "sep=|\na|b\n1200.5|12000\n3.25|850\n",
    ],
)
def test_decimal_marks_and_thousands(read, text):
    assert read(text).to_dict("list") == {"a": [1200.5, 3.25], "b": [12000, 850]}


def test_an_unclear_mark_names_its_option(read):
    with pytest.raises(DataError, match="'1.234'.*decimal="):
        read("id;x\na;1.234\n")
    assert read("id;x\na;1.234\n", decimal=",")["x"].item() == 1234
    assert read("id;x\na;1.234\n", decimal=".")["x"].item() == 1.234


@pytest.mark.parametrize(
    "rows",
    [
        [["橋梁点検結果"], [], ["Exported", "2024-01-01"], *ROWS],
        [["Title", "", "", "", ""], *ROWS, ["", "", "", "", ""]],
        [["", *row[:2], "", *row[2:], ""] for row in ROWS],
        [ROWS[0], [], ROWS[1], [], *ROWS[2:]],
        [*ROWS[:2], ROWS[0], *ROWS[2:]],
        [[f" {cell} " for cell in row] for row in ROWS],
        [[f' "{cell}"' for cell in row] for row in ROWS],
    ],
)
def test_titles_and_empty_rows_and_columns(read, rows):
    pd.testing.assert_frame_equal(read(joined(rows)), EXPECTED)


def test_headers_are_found_across_case_spaces_and_line_breaks(read):
    table = read('ID,"Year\nBuilt"\na,1990\n')
    assert find_column(table, "year_built").item() == 1990 and find_column(table, "id").item() == "a"
    with pytest.raises(DataError, match="Did you mean 'Year Built'"):
        find_column(table, "year_biult")


def test_a_column_without_a_name_is_kept(read):
    assert read(",a,b\n0,x,1\n1,y,2\n").shape == read("a,,b\nx,p,1\ny,q,2\n").shape == (2, 3)


def test_two_columns_of_one_name_cannot_be_mixed_up(read):
    with pytest.raises(DataError, match=r"'x \(2\)'"):
        find_column(read("id,x,x\na,1,2\n"), "x")


@pytest.mark.parametrize("ids", [["007", "7"], ["1E5", "100000"], ["1.1", "1.10"], ["12345678901234567890", "1"]])
def test_ids_stay_apart(read, ids):
    assert read(f"id,x\n{ids[0]},1\n{ids[1]},2\n")["id"].tolist() == ids


def test_blanks_leave_a_column_numeric(read):
    assert read("id,x\na,1\nb,NA\nc,-\nd,不明\ne,\n")["x"].isna().tolist() == [False, True, True, True, True]


def test_workbooks_and_parquet(tmp_path):
    rows = [[i, datetime.datetime.fromisoformat(d), r, int(t) if t else None, float(x)] for i, d, r, t, x in ROWS[1:]]
    workbook(tmp_path / "a.xlsx", cover=[["Survey"]], data=[["Title"], [], ROWS[0], *rows])
    EXPECTED.to_parquet(tmp_path / "a.parquet")
    for name in ("a.xlsx", "a.parquet"):
        pd.testing.assert_frame_equal(rekka.read_table(tmp_path / name), EXPECTED)
    assert rekka.read_table(tmp_path / "a.xlsx", row_numbers=True).index.tolist() == [4, 5, 6]


def test_a_second_sheet_is_pointed_out(tmp_path):
    path = tmp_path / "a.xlsx"
    workbook(path, old=ROWS[:2], new=ROWS)
    with pytest.warns(rekka.DataWarning, match="sheet='new'"):
        assert len(rekka.read_table(path)) == 1
    assert len(rekka.read_table(path, sheet="new")) == 3
    with pytest.raises(DataError, match="no sheet 'nwe'"):
        rekka.read_table(path, sheet="nwe")


def test_an_id_merged_down_its_rows(tmp_path):
    book = workbook(tmp_path / "a.xlsx", data=[["id", "x"], ["A", 1], [None, 2]])
    book["data"].merge_cells("A2:A3")
    book.save(tmp_path / "a.xlsx")
    assert rekka.read_table(tmp_path / "a.xlsx")["id"].tolist() == ["A", "A"]


def test_several_files_agree_on_names_and_types(tmp_path):
    (tmp_path / "a.csv").write_text("id,x\n7,1.5\n")
    (tmp_path / "b.csv").write_text("X;ID\n2,5;007\n")
    table = rekka.read_table([tmp_path / "a.csv", tmp_path / "b.csv"], row_numbers=True)
    assert table.to_dict() == {"id": {"a.csv:2": "7", "b.csv:2": "007"}, "x": {"a.csv:2": 1.5, "b.csv:2": 2.5}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n \n", "is empty"),
        (b"a,b\n", "header but no rows"),
        (b"%PDF-1.7 ...", "is a PDF"),
        (bytes(range(256)), "not a table"),
        (b"PK\x03\x04 broken", "not a workbook"),
        (b"PAR1 broken", "not a Parquet"),
        (b"<html><body>a,b</body></html>", "markup"),
        (b"1,2,3\n4,5,6\n", "needs a row of column names"),
        (b"a,b\nx,1\ny,2\nz,3,4\n", "Row 4 .* has 3 cells"),
        (b'a,b\nx,"1\ny,2\nz,3\n', "row 2 .* not closed"),
        ("имя,b\nмост,1\nдорога,2\n".encode("cp1251"), "encoding="),
    ],
)
def test_short_errors(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_a_missing_file(tmp_path):
    with pytest.raises(DataError, match="No such file"):
        rekka.read_table(tmp_path / "absent.csv")


def test_limits(read, tmp_path, monkeypatch):
    with pytest.raises(DataError, match="limit is 2,000 columns"):
        read("x," * 3000 + "\n")
    book = workbook(tmp_path / "far.xlsx", data=ROWS)
    book["data"]["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(DataError, match="cells in a sheet"):
        rekka.read_table(tmp_path / "far.xlsx")
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 20_000)
    with pytest.raises(DataError, match="unpacked"):
        rekka.read_table(tmp_path / "big.xlsx")
    monkeypatch.setattr(limits, "ROWS", 2)
    with pytest.raises(DataError, match="limit is 2 rows"):
        read(joined())


def test_exported_text_stays_text(tmp_path):
    table = pd.DataFrame({"=name": ["=1+1", "@x", "007", "橋\x07"], "n": [-1.5, 2, np.nan, np.inf]})
    rekka.write_table(table, tmp_path / "a.xlsx")
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "a.xlsx").active]
    assert [cell.data_type for cell in cells] == ["s"] * 5 and cells[1].value == "=1+1"
    rekka.write_table(table, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text("utf-8-sig").splitlines()[:4] == ["'=name,n", "'=1+1,-1.5", "'@x,2.0", "007,"]


def test_a_workbook_groups_the_digits_of_money_but_not_of_years_or_ids(tmp_path):
    rekka.write_table(pd.DataFrame({"cost": [23995000.5], "time": [2026.25], "id": [1234567]}), tmp_path / "a.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active[2]
    assert [cell.value for cell in cells] == [23995000.5, 2026.25, 1234567]
    assert [cell.number_format for cell in cells] == ["#,##0", "General", "General"]


def test_one_odd_cell_does_not_change_another_columns_mark(read):
    with pytest.raises(DataError, match="decimal="):
        read('id,traffic,spans\nA,"1,200","1,2"\nB,850,3\n')
    with pytest.warns(rekka.DataWarning, match="read as thousands"):
        assert read("id;x\na;1.200\nb;12.500\nc;3.000\nd;850\n")["x"].tolist() == [1200, 12500, 3000, 850]


@pytest.mark.parametrize("time", ["2009", "H21.4.1", "2009年4月"])
def test_remarks_under_no_name_do_not_displace_the_header(read, time):
    assert list(read(f"id,t,r,\nA,{time},I,x\nB,{time},II,x\n")) == ["id", "t", "r", "column 4"]


def test_a_note_as_wide_as_the_table(read):
    assert list(read("作成日,2020/4/1,担当,課\n\nid,t,r,x\nA,2009,1,2\n")) == ["id", "t", "r", "x"]


def test_a_closed_quotation_may_hold_anything(read):
    assert read('id,n\nA,"crack\nspall, rust"\nB,x\n')["n"].tolist() == ["crack\nspall, rust", "x"]
    assert read("id,x\n1.1,1\n1.10,2\n1.01,3\n")["id"].nunique() == 3


def test_a_whole_number_is_a_sheet_s_position_before_it_is_a_name(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "t.xlsx") as book:
        for name in (1, 2, 2019):
            pd.DataFrame({"id": ["A"], "x": [name]}).to_excel(book, sheet_name=str(name), index=False)
    assert rekka.read_table(path, sheet=[0, 1, 2019, "1"])["x"].tolist() == [1, 2, 2019, 1]


def test_files_of_one_name_are_told_apart(tmp_path):
    paths = [tmp_path / year / "data.csv" for year in ("2019", "2020")]
    for path in paths:
        path.parent.mkdir()
        path.write_text("id,x\nA,1\n")
    table = rekka.read_table(paths, source="file", row_numbers=True)
    assert table["file"].to_dict() == {"2019/data.csv:2": "2019/data", "2020/data.csv:2": "2020/data"}


def test_a_stray_word_does_not_change_what_the_marks_mean(tmp_path):
    (clean := tmp_path / "a.csv").write_text("id;x;y\nA;1,250;0,5\nB;12.500;1,5\n")
    (stray := tmp_path / "b.csv").write_text("id;x;y\nA;1,250;0,5\nB;12.500;1,5\nC;k.A.;2\n")
    assert rekka.read_table([clean, stray])["x"].tolist() == ["1.25", "12500", "1.25", "12500", "k.A."]
    assert rekka.read_table(stray, text="x")["x"].tolist() == ["1,250", "12.500", "k.A."]


def test_a_misspelt_text_column_and_an_unnamed_one(tmp_path):
    (path := tmp_path / "t.csv").write_text("column 2,,code\n1,2,3\n4,5,6\n")
    with pytest.warns(rekka.DataWarning, match="'cdoe', which is no column.*'code'"):
        assert rekka.read_table(path, text=["cdoe"], header=1).values.tolist() == [[1, 2, 3], [4, 5, 6]]

import json
import zipfile

import pandas as pd
import pytest

import rekka
from rekka import DataError, DataWarning, read_elements

# Invented: structure, element, parent, total and the four states.
ROWS = [("00 1A", 12, 0, 100, 90, 10, 0, 0), ("00 1A", 510, 12, 80, 0, 70, 9, 1), ("0007", 107, 0, 5, 5, 0, 0, 0)]
COLUMNS = ["structure", "element", "parent", "total", "cs1", "cs2", "cs3", "cs4"]
SNBI = ["BID01", "BE01", "BE02", "BE03", "BCS01", "BCS02", "BCS03", "BCS04"]


def xml(rows=ROWS, state=41):
    tags = ["STRUCNUM", "EN", "EPN", "TOTALQTY", "CS1", "CS2", "CS3", "CS4"]
    fields = (
        "".join(f"<{tag}>{x}</{tag}>" for tag, x in zip(tags, row, strict=True) if x or tag != "EPN") for row in rows
    )
    body = "".join(f"  <FHWAED>\n<STATE>{state}</STATE>{each}</FHWAED>\n" for each in fields)
    return f'<?xml version="1.0"?>\n<FHWAELEMENT>\n{body}</FHWAELEMENT>'


def infobridge():
    titles = "YEAR,STATE_NAME,STRUCTURE_NUMBER,ELEMENT_NAME,ELEMENT_NUMBER,PARENT_ELEMENT_NUMBER,TOTAL_QUANTITY,"
    lines = [titles + ",".join(f"CONDITION_STATE_{k}" for k in (1, 2, 3, 4))]
    for structure, element, parent, *amounts in ROWS:
        lines.append(
            f"2020,'41 - Oregon',{structure},'Deck, top',{element},{parent or ''},{','.join(map(str, amounts))}"
        )
    return "\r\n".join(lines)


def nested():
    bridges = {}
    for structure, *fields in ROWS:
        bridges.setdefault(structure, []).append(dict(zip(SNBI[1:], fields, strict=True)))
    return json.dumps(
        [*({"BID01": name, "Elements": each} for name, each in bridges.items()), {"BID01": "none", "Elements": []}]
    )


FILES = {
    "2020OR.xml": xml(),
    "export.txt": infobridge(),
    "snbi_2020.csv": pd.DataFrame(ROWS, columns=SNBI).to_csv(index=False),
    "flat_2020.json": json.dumps([dict(zip(SNBI, row, strict=True)) for row in ROWS]),
    "bridges_2020.json": nested(),
}


def written(folder, name, text, encoding="utf-8"):
    (folder / name).write_text(text, encoding)
    return folder / name


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("is_zipped", [False, True])
def test_every_format_gives_the_same_table(tmp_path, name, is_zipped):
    path = written(tmp_path, name, FILES[name])
    if is_zipped:
        with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
            archive.write(path, name)
    table = read_elements(tmp_path / "all.zip" if is_zipped else path)
    assert list(table[COLUMNS].itertuples(index=False, name=None)) == ROWS and set(table["year"]) == {2020}


def test_its_own_table_is_read_back(tmp_path):
    table = read_elements(written(tmp_path, "2020.xml", xml(), "utf-16"))
    rekka.write_table(table, tmp_path / "elements.xlsx")
    pd.testing.assert_frame_equal(read_elements(tmp_path / "elements.xlsx"), table)


def test_years(tmp_path):
    dated, undated = written(tmp_path, "2015OR.xml", xml()), written(tmp_path, "elements.xml", xml())
    with pytest.raises(DataError, match="'elements.xml' does not say which year"):
        read_elements([dated, undated])
    assert read_elements([dated, undated], year=2024)["year"].tolist() == [2015] * 3 + [2024] * 3
    assert set(read_elements([dated, undated], year={"2015OR.xml": 2014, "elements.xml": 2016})["year"]) == {2014, 2016}
    assert set(read_elements(dated, year=2016)["year"]) == {2016}
    with pytest.warns(DataWarning, match="year= is not used"):
        read_elements(written(tmp_path, "export.txt", infobridge()), year=2001)


def test_a_year_may_be_that_of_a_folder_in_an_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "export_2026.zip", "w") as archive:
        for name in ("2022/el.xml", "2024/el.xml", "el.xml"):
            archive.writestr(name, xml())
    assert read_elements(tmp_path / "export_2026.zip")["year"].unique().tolist() == [2022, 2024, 2026]


def test_other_xml_in_an_archive_is_no_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("about.xml", "<metadata/>")
        archive.writestr("snbi_2020.csv", FILES["snbi_2020.csv"])
    assert len(rekka.read_table(tmp_path / "all.zip")) == len(read_elements(tmp_path / "all.zip")) == 3


def test_records_without_elements_are_counted(tmp_path):
    with pytest.warns(DataWarning, match=r"1 record \(2\) had no Elements"):
        read_elements(written(tmp_path, "2020.json", nested().replace('"0007", "Elements"', '"0007", "Element"')))


def test_ids_match_across_files_and_not_across_states(tmp_path):
    first = written(tmp_path, "2015.xml", xml())
    bare = written(
        tmp_path, "2017.xml", xml([(row[0].lstrip("0") if row[0] == "0007" else row[0], *row[1:]) for row in ROWS])
    )
    assert set(read_elements([first, bare])["structure"]) == {"00 1A", "0007"}
    other = written(tmp_path, "2015WA.xml", xml(state=53))
    assert set(read_elements([first, other])["structure"]) == {"41-00 1A", "41-0007", "53-00 1A", "53-0007"}


def test_a_stray_cell_is_blank_with_a_warning(tmp_path):
    with pytest.warns(DataWarning, match="cs2 must be a number"):
        table = read_elements(written(tmp_path, "2015.xml", xml([*ROWS, ("B", 12, 0, 9, 5, "four", 0, 0)])))
    assert len(table) == 4 and table["cs2"].isna().tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><FHWAELEMENT><FHWAED><EN>&b;</EN></FHWAED></FHWAELEMENT>', "document type"),
        (xml()[:-40], "cut short"),
        ("<FHWAELEMENT></FHWAELEMENT>", "holds no elements"),
        ("<a>" * 50, "nested too deeply"),
        (xml([("x" * 5000, *ROWS[0][1:])]), "1,000 characters"),
        ('<a b="' + "c" * 6_000_000, "bytes in one tag"),
        ("id,rating\nA,7\nB,6\n", "no column for structure"),
        ('[{"BID01": "A", "Elements": [3]}]', "not a JSON object"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files_are_refused(tmp_path, text, message):
    with pytest.raises(DataError, match=message):
        read_elements(written(tmp_path, "2015.xml", text))


def test_too_many_elements_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(rekka.limits, "ELEMENTS", 2)
    with pytest.raises(DataError, match="The limit is 2 elements"):
        read_elements(written(tmp_path, "2015.xml", xml()))


def test_oregon(real_data):
    names = ["2015OR_ElementData.xml", "oregon_elements_2024.txt", "oregon_elements_snbi.csv"]
    table = read_elements([real_data / name for name in names], year=2025)
    assert table.groupby("year").size().to_dict() == {2015: 13_419, 2024: 773, 2025: 1_016}
    assert table.groupby("year")["structure"].nunique()[[2015, 2025]].tolist() == [1_740, 117]
    decks = table.query("year == 2015 and element == 12")
    assert (len(decks), *decks[COLUMNS[4:]].sum()) == (535, 4_183_184, 1_239_308, 374_846, 2)

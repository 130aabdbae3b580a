import pandas as pd
import pytest

import rekka

HEADER = (
    "STATE_CODE_001,STRUCTURE_NUMBER_008,RECORD_TYPE_005A,FEATURES_DESC_006A,COUNTY_CODE_003,YEAR_BUILT_027,"
    "ADT_029,DECK_COND_058,DATE_OF_INSPECT_090,DEGREES_SKEW_034\n"
)


@pytest.fixture
def files(tmp_path):
    """Made-up rows in the inventory's layout."""
    (tmp_path / "a.txt").write_text(
        HEADER + "99,     A1,1,'O'HARA RD, NORTH ',31,1980,100,7,605,10\n"
        "99,     A1,2,'12\" PIPE',31,1980,5,,,0\n"
        "99,     B2,1,'CREEK',031,0,200,N,1298,20\n"
    )
    (tmp_path / "b.txt").write_text(HEADER + "99,00000A1,1,'O'HARA RD',031,1980,150,6,1015,10\n")
    return [tmp_path / "a.txt", tmp_path / "b.txt"]


def test_quirks_of_the_format(files):
    table = rekka.read_nbi(files, extra=["DEGREES_SKEW_034", "FEATURES_DESC_006A"])
    assert table["structure"].tolist() == ["00000A1", "B2", "00000A1"]
    assert table["inspected"].tolist() == list(pd.to_datetime(["2005-06-01", "1998-12-01", "2015-10-01"]))
    assert table["deck"].tolist() == [7, pd.NA, 6]
    assert table["year_built"].isna().tolist() == [False, True, False]
    assert set(table["county"]) == {"031"} and table["DEGREES_SKEW_034"].tolist() == [10, 20, 10]
    assert table["FEATURES_DESC_006A"][0] == "O'HARA RD, NORTH"
    assert "left out 1 row for routes under" in table.attrs["notes"][0]


def test_ids_of_two_states_stay_apart(files):
    files[1].write_text(files[1].read_text().replace("99,00000", "98,"))
    assert rekka.read_nbi(files)["structure"].tolist() == ["99-A1", "99-B2", "98-A1"]


def test_a_repeated_id_is_reported(files):
    files[1].write_text(files[1].read_text() + "99,00000A1,1,'X',031,1980,150,5,1015,10\n")
    with pytest.warns(rekka.DataWarning, match="more than once"):
        assert rekka.read_nbi(files[1])["deck"].tolist() == [6]


def test_errors(files):
    files[1].write_text(files[1].read_text().replace(",6,", ",X,"))
    with pytest.raises(rekka.DataError, match="0 to 9, or N.*'X' in 1 row"):
        rekka.read_nbi(files)
    with pytest.raises(rekka.DataError, match="Did you mean 'traffic'"):
        rekka.read_nbi(files[0], extra=["trafic"])
    files[1].write_text("a,b\nx,1\n")
    with pytest.raises(rekka.DataError, match="not a delimited NBI file"):
        rekka.read_nbi(files)


def test_files_saved_again_by_a_spreadsheet(files):
    files[0].write_text(HEADER + "99,A1,1,\"TWO\nLINES\",31,1980,100,7,605,10\n99,B2,1,'X',31,1980,1,7,605,10\n")
    assert rekka.read_nbi(files[0])["deck"].tolist() == [7, 7]
    files[0].write_text(HEADER.replace(",", ";") + "99;A1;1;X;31;1.980;12.500;7;605;10\n")
    with pytest.raises(rekka.DataError, match="decimal="):
        rekka.read_nbi(files[0])
    assert rekka.read_nbi(files[0], decimal=",")["traffic"].tolist() == [12500]

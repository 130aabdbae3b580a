"""Flags that describe records give the same records as the arguments that they stand for."""

import html

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rekka
from rekka.cli import main
from tests import mixes
from tests.helpers import simulated
from tests.records.test_measurements import roads

RATINGS = "--asset id --time year --rating grade --scale 1,2,3"


@pytest.fixture
def run(tmp_path):
    def run(command, tables, flags, *paths):
        tables = tables if isinstance(tables, dict) else {"records": tables}
        for name, table in tables.items():
            table.to_csv(tmp_path / f"{name}.csv", index=False)
        files = [str(tmp_path / f"{name}.csv") for name in tables]
        return CliRunner().invoke(main, [command, *files, *flags.split(), *map(str, paths)], catch_exceptions=False)

    return run


@pytest.fixture
def fitted(run, tmp_path):
    def fitted(table, flags):
        result = run("fit", table, f"{flags} --method mle --save", tmp_path / "fit.nc")
        assert (result.exit_code, result.stderr) == (0, "")
        return rekka.load(tmp_path / "fit.nc")

    return fitted


def shown(result):
    """What a command printed, if it had nothing to warn of."""
    assert (result.exit_code, result.stderr) == (0, "")
    return result.stdout


def test_an_id_in_two_columns(run):
    bridge, span, visit = np.indices((10, 2, 2)).reshape(3, -1)
    table = pd.DataFrame(
        {"id": bridge, "span": np.array(["07", "7"])[span], "year": 2000 + 5 * visit, "grade": 1 + span + visit}
    )
    assert "pass --asset id,span." in run("check", table, RATINGS).stderr
    assert "20 pairs from 40 rows, of 20 assets" in shown(run("check", table, f"{RATINGS} --asset id,span"))
    assert "of 20 assets" in shown(run("check", table, "--asset id,span --time year --value grade"))
    assert "in 20 sections" in shown(run("check", table, "--section id,span --count grade --exposure year"))


def test_a_column_with_a_comma_in_its_name_is_one_id(run):
    table = pd.DataFrame({"road,km": ["A", "A"], "year": [2000, 2005], "grade": [1, 2]})
    assert "1 pair from 2 rows" in shown(run("check", table, f"{RATINGS} --asset road,km"))


def test_repaired(run):
    table = pd.DataFrame({"id": 1, "year": [2000, 2004, 2009, 2015], "grade": [1, 3, 2, 2], "works": 2006})
    output = shown(run("check", table, f"{RATINGS} --repaired works"))
    assert "2 pairs from 4 rows" in output and "lies between two inspections 1 time" in output


def test_thresholds(fitted):
    rated = simulated(300)
    index = rated.table["rating"].map({"a": 91.5, "b": 70, "c": 69.9, "d": 3}).astype(float)
    table = pd.concat([rated.table.assign(rating=index), pd.DataFrame({"asset": [0], "time": 2020, "rating": -1})])
    fit = fitted(table, "--asset asset --time time --rating rating --scale a=85,b=70,c=55.5,d=0 --missing -1")
    np.testing.assert_array_equal(fit.records.transitions(), rated.transitions())


def test_thresholds_that_rise(run):
    table = pd.DataFrame({"id": 1, "year": [2000, 2004], "grade": [1.5, 9]})
    assert "good up to 1.5; poor up to inf" in shown(run("check", table, f"{RATINGS} --scale good=1.5,poor=inf"))


@pytest.mark.parametrize("flags", ["", "--year round --time round", "--year round"])
def test_the_year_in_the_names_of_files(run, flags):
    tables = {f"survey_{year}": pd.DataFrame({"id": [1, 2], "grade": grade}) for year, grade in ((2011, 1), (2018, 2))}
    output = shown(run("check", tables, f"--asset id --rating grade --scale 1,2,3 {flags}"))
    assert "2 pairs from 4 rows" in output and output.split()[-2:] == ["max", "7.0"]


UNITS = pd.DataFrame(
    {"age": np.arange(1, 41), "Suspended": [0, 0, 0, 1] * 10, "cause": ["leak", "burst", "leak", "ok"] * 10}
)


@pytest.mark.parametrize(
    "flags",
    ["--censored Suspended", "--event cause --failure-codes leak,burst", "--event Suspended --failure-codes 0"],
)
def test_which_units_failed(run, flags):
    assert "30 units failed at a known age; 10 units still work" in shown(run("check", UNITS, f"--time age {flags}"))


def test_a_warning_reaches_the_console_the_report_and_the_workbook(run, tmp_path):
    outputs = ["--report", tmp_path / "report.html", "--excluded", tmp_path / "excluded.xlsx"]
    result = run("fit", UNITS, "--time age --event Suspended --method mle", *outputs)
    assert "pass --censored Suspended instead. If not, confirm it with --failure-codes 1." in result.stderr
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    sheets = pd.read_excel(tmp_path / "excluded.xlsx", sheet_name=None, header=None, engine="calamine")
    cells = " ".join(str(cell) for sheet in sheets.values() for cell in sheet.to_numpy().ravel())
    assert all("its name suggests the opposite" in text for text in (result.stderr, page, cells))
    assert all("pass --censored Suspended instead" in text for text in (page, cells))


@pytest.mark.parametrize(
    ("flags", "title"), [([], "劣化予測"), (["--title", "Deterioration forecast"], "Deterioration forecast")]
)
def test_only_the_default_title_is_translated(run, tmp_path, flags, title):
    page = tmp_path / "report.html"
    result = run("fit", UNITS, "--time age --event Suspended --method mle --language ja --report", page, *flags)
    assert f"<title>{title}</title>" in page.read_text("utf-8") and "--censored Suspended" in page.read_text("utf-8")
    assert result.stdout.isascii() and result.stderr.isascii()


def test_the_rows_left_out_keep_the_names_of_their_columns_in_japanese(run, tmp_path):
    table = pd.DataFrame({"id": 1, "year": [2000, 2004, 2009], "grade": [1, None, 2]})
    shown(run("check", table, f"{RATINGS} --language ja --excluded", tmp_path / "out.csv"))
    written = pd.read_csv(tmp_path / "out.csv")
    row, *own, reason = written.columns
    assert own == list(table) and not any(text.isascii() for text in (row, reason, written[reason].item()))


def test_an_id_that_is_no_column_is_an_error_without_a_warning(run):
    result = run("check", pd.DataFrame({"key": 1, "year": [2000, 2004], "grade": 1}), RATINGS)
    assert result.exit_code == 1 and result.stderr.startswith("DataError") and "Warning" not in result.stderr


def test_lifetimes_by_date(fitted, run):
    table = pd.DataFrame(
        {"laid": [f"{year}-07-01" for year in range(1980, 2010)], "broke": ["2012-01-01", None, "2016-07-01"] * 10}
    )
    records = fitted(table, "--installed laid --failed broke --until 2020-01-01 --recorded-since 2000").records
    ages = records.observations[["lower", "upper", "entry"]].to_numpy()
    assert ages[[0, 1, -1]].tolist() == [[31.5, 31.5, 19.5], [38.5, np.inf, 18.5], [7, 7, 0]]
    assert "--until 2024-01-01" in run("check", table, "--installed laid --failed broke").stderr


def test_repair_jump(run):
    flags = "--asset id --time year --value iri"
    assert "--repair-jump -0.17 to start" in run("check", roads(), flags).stderr
    assert "50 histories" in shown(run("check", roads(), f"{flags} --repair-jump -0.17"))


@pytest.mark.parametrize("flag", ["--until 2020", "--recorded-since 2000", "--repair-jump 0.3"])
def test_a_flag_of_another_kind_of_record_is_refused(run, flag):
    result = run("check", pd.DataFrame({"id": 1, "year": [2000, 2004], "grade": 1}), f"{RATINGS} {flag}")
    assert result.exit_code == 1 and f"{flag.split()[0]} does not apply" in result.stderr


@pytest.mark.interpreted
def test_the_parts_of_a_model_of_ratings_have_flags(run, tmp_path):
    table = mixes.simulated(("repairs", "errors", "nested"), 60, owners=3).table
    flags = "--asset asset --time time --rating rating --scale a,b,c,d --method laplace --draws 20"
    parts = "--repair-formula ~1 --errors 0.05 --shared x --by-rating owner --save"
    assert run("fit", table, f"{flags} --formula ~x+(1|owner/site) {parts}", tmp_path / "fit.nc").exit_code != 2
    assert repr(rekka.load(tmp_path / "fit.nc").model) == (
        "MultiStateHazard('~x+(1|owner/site)', repair='~1', errors=0.05, shared=['x'], by_rating=['owner'])"
    )
    assert "not its own slopes" in run("fit", table, f"{flags} --formula ~(x|owner)").stderr
    assert "gamma" in run("fit", table, f"{flags} --stay-family normal").stderr
    assert "(1 | owner)" in run("fit", table, f"{flags} --stay-family gamma --group owner").stderr


@pytest.mark.interpreted
@pytest.mark.parametrize(
    ("part", "name"),
    [("--repair-formula ~1", "MaintainedMarkovHazard"), ("--option errors=0.05", "HiddenMarkovHazard")],
)
def test_a_flag_for_one_part_chooses_its_preset(run, tmp_path, part, name):
    flags = f"--asset asset --time time --rating rating --scale a,b,c,d --method laplace --draws 20 {part} --save"
    run("fit", mixes.simulated(("repairs",), 60).table, flags, tmp_path / "fit.nc")
    assert type(rekka.load(tmp_path / "fit.nc").model).__name__ == name

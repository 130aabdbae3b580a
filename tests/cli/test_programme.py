"""From an agency's file and a budget to a programme, and on to next year's."""

import json
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import rekka
from rekka.cli import main
from tests.agency_files import nbi_files, xroad_file

QUICKLY = ["--method", "laplace", "--runs", "6", "--budgets", "none", "--no-sensitivity"]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.mark.long
def test_a_town_needs_only_its_file_and_a_budget_and_can_roll_its_plan_forward():
    town = xroad_file(Path("town.csv"), 60)
    files = ["--programme", "p.xlsx", "--geojson", "p.geojson", "--report", "p.html", "--save", "p.nc"]
    options = ["--horizon", "12", "--stays", "I=15,II=25,III=20", "--language", "ja"]
    said = run("plan", town, "--budget", "40e6", *QUICKLY, *options, *files)
    assert "The programme for FY2024 to FY2033" in said and "rekka's starting costs" in said
    first_screen = Path("p.html").read_text("utf-8").partition("<h2>")[0]
    assert "初期単価" in first_screen and "すべて仮定" in first_screen and "令和6年度～令和15年度" in first_screen
    table = pd.read_excel("p.xlsx", engine="calamine")
    assert len(table) == 61 and (table["点検年度"][:-1] == "R5").all()
    assert table.filter(regex=r"^R\d+$")[:-1].stack().dropna().str.contains("点検").sum() == 2 * 60
    assert table["R10"][:-1].str.contains("点検").all()
    assert all(each["geometry"] for each in json.loads(Path("p.geojson").read_text("utf-8"))["features"])

    earlier = rekka.load("p.nc")
    rekka.write_table(earlier.programme().works.query("year == 0"), "done.xlsx")
    said = run(
        "plan", town, "--previous", "p.nc", "--done", "done.xlsx", *QUICKLY, "--save", "q.nc", "--document", "q.docx"
    )
    later = rekka.load("q.nc")
    assert "The programme for FY2025 to FY2034" in said and later.basis.stays["grade"] == pytest.approx([15, 25, 20])
    assert later.budget.equals(earlier.budget)
    assert (later.programme().changes["change"] == "done").sum() == len(rekka.read_table("done.xlsx")) > 0


@pytest.mark.long
def test_closer_inspections_are_in_a_towns_schedule_and_are_rolled_forward():
    town = xroad_file(Path("town.csv"), 60)
    options = ["--horizon", "10", "--stays", "I=15,II=25,III=20", "--penalty", "II=500,III=5000,IV=30000"]
    method = ["--inspections", "drone,50,0.02,1000"]
    said = run("plan", town, "--budget", "40e6", *QUICKLY, *options, *method, "--programme", "p.xlsx", "--save", "p.nc")
    count = len(rekka.load("p.nc").inspections.query("year == 0"))
    assert f"In FY2024, the programme gives {count} assets a closer inspection" in said
    table = pd.read_excel("p.xlsx", engine="calamine")[:-1]
    assert table["2024"].str.contains("drone").sum() == count and table["2028"].str.contains("inspection").all()
    run("plan", town, "--previous", "p.nc", *QUICKLY, "--save", "q.nc")
    assert any("'drone' costs 50 per unit of size and 1,000 for each" in line for line in rekka.load("q.nc").terms)
    assert "closer" not in run("plan", town, "--previous", "p.nc", *QUICKLY, "--inspections", "none")


@pytest.mark.slow
def test_a_state_needs_only_its_files_and_a_budget(tmp_path):
    files = nbi_files(tmp_path, bridges=60, closed=2, every_part=True)
    said = run("plan", *files, "--budget", "4e6", "--horizon", "4", *QUICKLY, "--programme", "p.csv")
    works = rekka.read_table("p.csv")
    assert "The programme for FY2019 to FY2022" in said and "(culvert)" in said and "(bridge)" in said
    assert list(works.columns[:4]) == ["asset", "year", "treatment", "cost"]
    assert set(works["treatment"]) <= set(rekka.starting_treatments("US")["treatment"])


@pytest.mark.parametrize("language", ["en", "ja"])
@pytest.mark.parametrize("sheet", ["t.xlsx", "t.csv"])
def test_the_starting_treatments_are_a_sheet_that_reads_back(sheet, language):
    run("treatments", "Japan", sheet, "--language", language)
    assert rekka.read_treatments(sheet) == rekka.read_treatments(rekka.starting_treatments("Japan", language=language))
    assert "may hold your own costs" in run("treatments", "Japan", sheet, status=1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--programme-years", "40"], "at most the plan's 30"),
        (["--programme-price", "3"], "0.01 is 1%"),
        (["--document", "plan.pdf"], ".docx"),
        (["--done", "town.csv"], "needs --previous"),
        (["--inspections", "drone"], "such as close-up,12,0.02"),
        (["--inspections", "drone,1,000"], "without thousands separators"),
        (["--inspections", "drone,1,2"], "probability below 1"),
        (["--inspections", "drone,1", "--interval", "6"], "--interval 6 is too long"),
        (["--stays", "I=15,II=25"], "each of I, II, III"),
        (["--programme", "town.csv"], "town.csv"),
    ],
)
def test_a_slip_is_refused_before_the_fit(flags, message):
    said = run("plan", xroad_file(Path("town.csv"), 60), "--budget", "1e7", *flags, status=1)
    assert message in said and "fitted to" not in said


def test_other_files_need_treatments_and_other_agencies_have_none():
    Path("mine.csv").write_text("asset,time,rating\n1,2000,a\n")
    assert "Give your --treatments" in run("plan", "mine.csv", "--budget", "1", status=1)
    assert "no starting costs for 'France'" in run("treatments", "France", "t.csv", status=1)

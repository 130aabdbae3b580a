"""``rekka plan``."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rekka
from rekka.cli import main
from rekka.cli.arguments import amounts_in, numbers_in
from rekka.messages.errors import collected_warnings
from tests.agency_files import nbi_files, xroad_file
from tests.helpers import simulated
from tests.networks import KNOWN, assets, network, plan

DATA = Path(__file__).parents[2] / "data"
TREATMENTS = "treatment,rating,cost,result,probability\n" + "\n".join(
    ["seal,b,4,a,0.7", "seal,b,4,b,0.3", "seal,c,4,b,0.5", "seal,c,4,c,0.5", "renew,c,30,a,", "renew,d,30,a,"]
)
TERMS = ["--treatments", "t.csv", "--penalty", "c=3,d=12", "--discount", "0.05", "--horizon", "8", "--runs", "60"]
TABLE = ["assets.csv", "--fit", "known.nc", "--rating", "rating", "--asset", "id", "--size", "area", *TERMS]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text(TREATMENTS)
    assets().rename_axis("id").to_csv("assets.csv")
    KNOWN.save("known.nc")


def run(*arguments):
    return CliRunner().invoke(main, ["plan", *map(str, arguments)], catch_exceptions=False)


def test_a_saved_fit_and_a_table_give_the_plan_of_python():
    Path("c.csv").write_text("asset,year,treatment\nB7,1,seal\n")
    result = run(
        *TABLE, "--budget", "1000", "--committed", "c.csv", "--carry-over", "--works", "w.csv", "--save", "p.nc"
    )
    expected = plan(network(), committed=[("B7", 1, "seal")], carry_over=True, runs=60)
    assert result.exit_code == 0 and repr(expected) in result.stdout
    assert rekka.load("p.nc").cost == pytest.approx(expected.cost)
    assert rekka.read_table("w.csv")["asset"].tolist() == expected.works["asset"].tolist()


def test_from_inspections_and_again_from_the_saved_fit():
    simulated(100).table.assign(length=5, width=2).to_csv("visits.csv", index=False)
    records = ["--asset", "asset", "--time", "time", "--rating", "rating", "--scale", "a,b,c,d", "--method", "mle"]
    terms = [*TERMS, "--size", "length,width", "--budget", "2000", "--interval", "3"]
    first = run("visits.csv", *records, *terms, "--save-fit", "fit.nc", "--save", "p.nc")
    assert first.exit_code == 0 and (rekka.load("p.nc").assets["size"] == 10).all()
    for files in ([], ["visits.csv"]):
        assert repr(rekka.load("p.nc")) in run(*files, "--fit", "fit.nc", *terms).stdout


def test_nbi_files_give_the_federal_shares_and_meet_a_target(tmp_path):
    terms = ["--treatments", DATA / "made_up_nbi_treatments.csv", "--penalty", "6=10,5=60,4=400", "--horizon", "10"]
    options = ["--method", "mle", "--interval", "2", "--runs", "50", "--report", "p.html", "--budgets", "none"]
    result = run(*nbi_files(tmp_path), *terms, *options, "--target", "Poor,0.12,10", "--save", "p.nc")
    assert result.exit_code == 0 and "The least level budget that gives at most 12% rated Poor" in result.stdout
    assert len(rekka.load("p.nc").excluded) == 20 and "Good is 7 to 9" in Path("p.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "either --budget or --target"),
        (["--budget", "75,000,000"], "without thousands separators"),
        (["--budget", "４００，２５０，５００"], "without thousands separators"),
        (["--budget", "400,000,000, 300,000,000"], "without thousands separators"),
        (["--budget", "400,000,000.00"], "without thousands separators"),
        (["--budget", "1", "--budgets", "400、000"], "without thousands separators"),
        (["--budget", "1", "--penalty", "c=300,d=2,500"], "without thousands separators"),
        (["--budget", "1", "--penalty", "c:3"], "such as 5=60,4=300"),
        (["--budget", "1", "--formula", "~ x"], "--formula is for a new fit"),
        (["--budget", "1", "--works", "t.csv"], "named twice"),
        (["--target", "d,10%"], "such as Poor,0.1,10,0.9"),
        (["--target", "b,0.001,5"], "No plan with any budget"),
    ],
)
def test_bad_flags(flags, message):
    result = run(*TABLE, *flags)
    assert result.exit_code == 1 and message in result.stderr


@pytest.mark.parametrize(
    ("read", "text", "numbers", "is_doubtful"),
    [
        (numbers_in, "90,180,365", [90, 180, 365], False),
        (numbers_in, "０．５，１", [0.5, 1], False),
        (numbers_in, "8,760", [8, 760], True),
        (amounts_in, "400.0,250,500", [400, 250, 500], False),
        (amounts_in, "400,250.50", [400, 250.5], True),
        (amounts_in, "1,5e6", [1, 5e6], True),
    ],
)
def test_a_list_that_could_be_one_number(read, text, numbers, is_doubtful):
    with collected_warnings(silently=True) as messages:
        assert read(text, "--flag") == numbers
    assert len(messages) == is_doubtful


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--budget 1 --budgets=-5", "0 or more"),
        ("--budget 1 --runs 0", "runs must be"),
        ("--budget 1 --discount 4", "0.04 is 4%"),
        ("--budget 1 --interval 0", "interval"),
        ("--budget 1 --period 0", "period"),
        ("--budget 1 --start 1990", "cannot be before"),
        ("--budget 1 --since 2100", "No asset is left"),
        ("--budget 1 --size kind", "must be numbers"),
        ("--budget 1 --importance weight", "no column 'weight'"),
        ("--budget 1 --penalty z=1", "not on the fit's scale"),
        ("--budget 1 --committed c.csv", "more than the budget"),
        ("--budget 1 --committed t.csv", "no column 'asset'"),
        ("--budget 1 --works w.pdf", ".csv or .xlsx"),
        ("--budget 1 --report absent/p.html", "does not exist"),
        ("--target Poor,0.1,5", "'Poor' is not"),
        ("--target d,0.1,9", "past the horizon"),
        ("--target d,0.1,2035", "counts from 0"),
    ],
)
def test_bad_flags_are_refused_before_the_fit(flags, message, monkeypatch):
    monkeypatch.setattr(rekka.MarkovHazard, "fit", lambda *_, **__: pytest.fail("The fit began."))
    visits = {"id": [1, 1, 2, 2], "year": [2010, 2015] * 2, "rating": list("abac"), "kind": "RC"}
    pd.DataFrame(visits).to_csv("visits.csv", index=False)
    Path("c.csv").write_text("asset,year,treatment\n1,0,renew\n")
    records = ["--asset", "id", "--time", "year", "--rating", "rating", "--scale", "a,b,c,d"]
    result = run("visits.csv", *records, *TERMS, *flags.split())
    assert result.exit_code == 1 and message in result.stderr


@pytest.mark.long
def test_a_workbook_that_is_too_long_loses_no_other_file(monkeypatch):
    monkeypatch.setattr("rekka.tables.write._SHEET_ROWS", 1)
    outputs = ["--works", "w.xlsx", "--report", "p.html", "--save", "p.nc", "--budgets", "none"]
    result = run(*TABLE, "--budget", "1000", "--horizon", "2", "--runs", "2", *outputs)
    assert result.exit_code == 1 and "Could not write w.xlsx" in result.stderr
    assert Path("p.html").exists() and Path("p.nc").exists() and not Path("w.xlsx").exists()


def test_a_table_of_assets_takes_missing_codes_and_lists_those_left_out():
    table = assets().rename_axis("id")
    table.loc["B3", "rating"] = "N"
    table.to_csv("assets.csv")
    assert run(*TABLE, "--budget", "1000", "--missing", "N", "--excluded", "x.csv").exit_code == 0
    assert rekka.read_table("x.csv").values.tolist() == [["B3", "no rating"]]


@pytest.mark.long
@pytest.mark.parametrize(
    ("files", "agency", "flags"),
    [
        (["MD07.txt", "MD17.txt"], "nbi", ["--penalty", "6=10,5=60,4=300", "--budget", "75e6"]),
        (["xroad_shiojiri.csv"], "xroad", ["--penalty", "III=8000,IV=60000", "--budget", "60e6", "--interval", "5"]),
    ],
)
def test_agencies_own_files(real_data, files, agency, flags):
    inputs = [*(real_data / name for name in files), "--treatments", DATA / f"made_up_{agency}_treatments.csv"]
    assert run(*inputs, *flags, "--method", "laplace", "--runs", "20", "--save", "p.nc").exit_code == 0
    result = rekka.load("p.nc")
    assert result.gap < 0.05 and (result.federal is not None) == (agency == "nbi")


def test_a_japanese_plan_names_its_bridges_its_start_and_its_forecast(tmp_path):
    table = pd.read_csv(xroad_file(tmp_path / "xroad.csv"), encoding="cp932")
    table.assign(施設名=[f"第{number}橋" for number in table.index]).to_csv("xroad.csv", index=False)
    terms = ["--treatments", DATA / "made_up_xroad_treatments.csv", "--penalty", "III=8000,IV=60000", "--budget", "1e8"]
    options = ["--start", "2026-04-01", "--horizon", "3", "--runs", "5", "--method", "mle", "--budgets", "none"]
    outputs = ["--language", "ja", "--report", "p.html", "--works", "p.xlsx", "--save", "p.nc", "--save-fit", "f.nc"]
    assert run("xroad.csv", *terms, *options, *outputs).exit_code == 0
    first = rekka.read_table("p.xlsx", sheet="対策一覧").iloc[0]
    assert first["名称"] == f"第{table.index[table['施設ID'] == first['施設']].item()}橋"
    page = Path("p.html").read_text("utf-8")
    chance = -np.expm1(-rekka.load("f.nc").hazard().sel(state="I").item())
    assert all(text in page for text in (first["名称"], "期首は2026-04です", f"健全度Iで{100 * chance:.2g}%"))


NO_PENALTY = [flag for flag in TABLE if flag not in ("--penalty", "c=3,d=12")]


@pytest.mark.parametrize(
    ("flags", "of_network", "budget", "of_plan"),
    [
        (["--budget", "900", "--poor", "c", "--inflation", "0.03"], {}, 900, {"poor": "c", "inflation": 0.03}),
        (
            ["--budget", "2e3", "--targets", "d,0.2,4: x > 0"],
            {},
            2e3,
            {"targets": [rekka.Target("d", 0.2, 4, where="x > 0")]},
        ),
        (
            ["--budget", "federal=900,state=500", "--funds", "federal: x > 0", "--least-gap", "2"],
            {"least_gap": 2},
            {"federal": 900, "state": 500},
            {"funds": {"federal": "x > 0"}},
        ),
        (
            ["--budget", "9000", "--deadlines", "d=2", "--inspection-cost", "3", "--objective", "condition"],
            {"deadlines": [rekka.Deadline("d", 2)], "inspection_cost": 3},
            9000,
            {"objective": "condition"},
        ),
    ],
)
def test_each_rule_has_a_flag(flags, of_network, budget, of_plan):
    expected = plan(network(penalty=None, **of_network), budget, runs=60, **of_plan)
    result = run(*NO_PENALTY, *flags)
    assert result.exit_code == 0 and repr(expected) in result.stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "Give a --budget; or --targets or --deadlines"),
        (["--targets", "d"], "such as Poor,0.05,10"),
        (["--targets", "d,0.1,2,0.9,7"], "such as Poor,0.05,10"),
        (["--targets", "d,5,2"], "share"),
        (["--budget", "1", "--targets", "d,0.1,4"], "No plan with this budget can meet"),
        (["--budget", "a=1,a=2"], "each fund once"),
        (["--budget", "a=1", "--funds", "x > 0"], "with its conditions"),
        (["--budget", "a=1,b=1", "--funds", "a: x > 99"], "nothing could use it"),
        (["--deadlines", "d=1.5"], "whole number"),
        (["--budget", "1", "--setup-cost", "5"], "is for whole bridges"),
    ],
)
def test_bad_rules(flags, message):
    result = run(*NO_PENALTY, *flags)
    assert result.exit_code == 1 and message in result.stderr


@pytest.mark.long
def test_treatments_that_name_components_plan_whole_bridges(tmp_path):
    files = nbi_files(tmp_path, bridges=200, every_part=True)
    terms = ["--treatments", DATA / "made_up_nbi_bridge_treatments.csv", "--setup-cost", "300", "--budget", "5e6"]
    terms += ["--horizon", "4", "--runs", "4"]
    first = run(*files, *terms, "--method", "mle", "--save-fit", "fit.nc", "--save", "p.nc")
    result = rekka.load("p.nc")
    assert first.exit_code == 0 and result.basis.parts == {"bridge": ["deck", "superstructure", "substructure"]}
    planned = result.assets.query("excluded == ''")
    assert planned.index.is_unique and planned["component"].value_counts().to_dict() == {"bridge": 135, "culvert": 45}
    assert result.assets.index.nunique() == 200 and "replace bridge" in set(result.works["treatment"])
    assert repr(result) in run(*files, "--fit", "fit.nc", *terms).stdout and Path("fit-culvert.nc").exists()


def test_a_component_that_no_asset_has_is_warned_of(tmp_path):
    Path("parts.csv").write_text("component,treatment,rating,cost,result\ndeck,new,4,9,9\nculvert,reline,4,9,9")
    options = ["--treatments", "parts.csv", "--budget", "1e4", "--horizon", "2", "--runs", "2", "--method", "mle"]
    result = run(*nbi_files(tmp_path), *options)
    assert result.exit_code == 0 and "No asset has a rating of 'culvert'" in result.stderr


@pytest.mark.long
def test_a_lone_component_is_the_rating_and_its_works_may_reset_the_age(tmp_path):
    Path("parts.csv").write_text("component,treatment,rating,cost,result,resets_age\nsubstructure,new,4,9,9,yes")
    options = ["--treatments", "parts.csv", "--budget", "1e4", "--horizon", "2", "--runs", "2", "--save", "p.nc"]
    ageing = ["--formula", "~ age", "--advancing", "age", "--method", "laplace"]
    files = nbi_files(tmp_path, bridges=200, every_part=True)
    assert run(*files, *options, *ageing).exit_code == 0 and rekka.load("p.nc").basis.kinds == ["substructure"]

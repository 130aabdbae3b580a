import re

import pytest
from click.testing import CliRunner

import rekka
from rekka.cli import main
from tests.helpers import assert_converged, run_python, simulated

FLAGS = ["--asset", "asset", "--time", "time", "--rating", "rating", "--scale", "a,b,c+d", "--method", "mle"]


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def file(tmp_path):
    table = simulated(200).table
    table.loc[1, "rating"] = "N"
    table.to_csv(tmp_path / "records.csv", index=False)
    return tmp_path / "records.csv"


def test_demo(tmp_path):
    result = run("demo", "--folder", tmp_path)
    assert result.exit_code == 0 and "simulated" in result.stdout and "Expected life" in result.stdout
    assert_converged(rekka.load(tmp_path / "fit.nc"))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*)</h2>", page)[-1] == "When to inspect" and "best interval" in result.stdout
    advice = rekka.read_table(tmp_path / "advice.xlsx")
    assert len(advice) == 800 and advice["risk"].max() <= 0.05


def test_an_error_names_the_line_and_the_flag(file):
    result = run("fit", file, *FLAGS)
    assert result.exit_code == 1 and result.stderr == (
        "DataError: Ratings must be on the scale a, b, c+d. Column 'rating' has 'N' in 1 row (3). "
        "If 'N' means no rating, pass --missing N.\n"
    )


def test_outputs(file, tmp_path):
    outputs = ["--excluded", tmp_path / "out.xlsx", "--report", tmp_path / "r.html"]
    result = run("fit", file, *FLAGS, "--missing", "N", "--formula", "~ x", "--formula", "~ 1", *outputs)
    assert result.exit_code == 0 and "beta[a, x]" in result.stdout and "beta[b, x]" not in result.stdout
    assert rekka.read_table(tmp_path / "out.xlsx")[["row", "reason"]].values.tolist() == [[3, "no rating"]]
    assert run("fit", file, *FLAGS, "--uncertain", "N=a+b+c").exit_code == 0


def test_mistakes_are_caught_before_fitting(file, tmp_path):
    before = file.read_bytes()
    for arguments, message in [
        ([file], "Give --asset, --time, --rating, --scale"),
        ([tmp_path / "absent.csv", *FLAGS], "No such file"),
        ([file, *FLAGS, "--report", file], "would destroy"),
        ([file, *FLAGS, "--save", tmp_path / "no" / "fit.nc"], "folder does not exist"),
        ([file, *FLAGS, "--formula", "~ ("], "cannot be read"),
        ([file, *FLAGS, "--max-risk", "0.1"], "--max-risk needs --costs"),
        ([file, *FLAGS, "--costs", "300,000,1,2"], "three amounts"),
        ([file, *FLAGS, "--missing", "N", "--costs", "1,2,3", "--trigger", "z"], "on the scale"),
    ]:
        result = run("fit", *arguments)
        assert result.exit_code == 1 and message in result.stderr
    assert file.read_bytes() == before


def test_help_imports_nothing_heavy():
    code = (
        "import sys, rekka.cli; rekka.cli.main(['fit', '--help'], standalone_mode=False); print('pandas' in "
        "sys.modules)"
    )
    assert run_python(code).endswith("False\n")


@pytest.mark.parametrize(
    "arguments",
    [
        "MD07.txt MD17.txt",
        "massachusetts_bridges.csv --asset bridgeID --time data_year --rating deck --scale 9,8,7,6,5,4+3+2+1 "
        "--missing 0",
    ],
)
@pytest.mark.slow
def test_real_files(real_data, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(real_data)
    result = run("fit", *arguments.split(), "--report", tmp_path / "r.html", "--save", tmp_path / "fit.nc")
    assert result.exit_code == 0 and "passed every check" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert_converged(rekka.load(tmp_path / "fit.nc"))

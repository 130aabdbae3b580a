import re

import pytest
from click.testing import CliRunner

import rekka
from rekka.cli import main
from tests import cases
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


@pytest.mark.long
def test_demo(tmp_path, few_futures):
    result = run("demo", "--folder", tmp_path)
    assert result.exit_code == 0 and "simulated" in result.stdout and "Expected life" in result.stdout
    assert "Warning" not in result.stderr and "improves 69 times" in result.stdout
    assert_converged(rekka.load(tmp_path / "fit.nc"))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*)</h2>", page)[-1] == "When to inspect" and "best interval" in result.stdout
    advice = rekka.read_table(tmp_path / "advice.xlsx")
    assert len(advice) == 800 and advice["risk"].max() <= 0.05
    assert "made-up costs" in (tmp_path / "plan.html").read_text(encoding="utf-8") and "This year, do" in result.stdout
    assert rekka.read_table(tmp_path / "works.xlsx", sheet="works").query("year == 0")["cost"].sum() > 3e8
    works = rekka.read_table(tmp_path / "programme.xlsx", sheet="programme")
    assert set(works["component"]) >= {"deck", "piers"} and works["year"].max() > 3
    assert all((tmp_path / name).exists() for name in ("plan.docx", "works.geojson", "plan-ja.html"))


def test_an_error_names_the_line_and_the_flag(file):
    result = run("fit", file, *FLAGS)
    assert result.exit_code == 1 and result.stderr == (
        "DataError: Ratings must be on the scale a, b, c+d. Column 'rating' has 'N' in 1 row (3). "
        "If 'N' means no rating, pass --missing N. To leave out such rows and list them, pass --unreadable skip.\n"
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
        ([file], "Say what the records are"),
        ([file, "--rating", "rating"], "Give --asset, --time, --scale"),
        ([file, *FLAGS, "--count", "x"], "different kinds"),
        ([file, *FLAGS, "--entry", "x"], "--entry does not apply"),
        ([file, *FLAGS, "--limit", "1"], "--limit does not apply"),
        ([file, *FLAGS, "--model", "Poisson"], "no model 'Poisson'"),
        ([file, *FLAGS, "--option", "colour=red"], "takes those options"),
        ([tmp_path / "absent.csv", *FLAGS], "No such file"),
        ([file, *FLAGS, "--report", file], "would destroy"),
        ([file, *FLAGS, "--save", tmp_path / "no" / "fit.nc"], "folder does not exist"),
        ([file, *FLAGS, "--formula", "~ ("], "cannot be read"),
        ([file, *FLAGS, "--max-risk", "0.1"], "--max-risk needs --costs"),
        ([file, *FLAGS, "--residual-value", "5"], "--residual-value needs --costs"),
        ([file, *FLAGS, "--costs", "300,000,1,2"], "without thousands separators"),
        ([file, *FLAGS, "--costs", "300,4,1,2"], "three amounts"),
        ([file, *FLAGS, "--missing", "N", "--costs", "1,2,3", "--trigger", "z"], "on the scale"),
    ]:
        result = run("fit", *arguments)
        assert result.exit_code == 1 and message in result.stderr
    assert file.read_bytes() == before


def test_check_shows_the_reading_the_transitions_and_what_is_left_out(file):
    table = rekka.read_table(file).assign(x=lambda t: t["x"].mask(t.index == 4))
    file.write_bytes(table.to_csv(sep=";", decimal=",", index=False).encode("cp932"))
    bare = run("check", file)
    assert bare.exit_code == 0 and "cp932 text, separated by semicolons, header in row 1, decimal comma" in bare.stdout
    result = run("check", file, *FLAGS[:-2], "--missing", "N", "--formula", "~ x")
    assert result.exit_code == 0
    for text in ("598 pairs", "Transitions:", "1  no rating", "1  no value of 'x'"):
        assert text in result.stdout
    run_python(
        "import sys, rekka.cli; rekka.cli.main(sys.argv[1:], standalone_mode=False); assert 'pymc' not in sys.modules",
        "check",
        file,
        *FLAGS[:-2],
        "--missing",
        "N",
    )


def test_a_wide_file_fits_as_the_long_one(tmp_path):
    table = simulated(200).table
    table.to_csv(tmp_path / "long.csv", index=False)
    table.pivot(index="asset", columns="time", values="rating").rename(columns=int).to_excel(tmp_path / "wide.xlsx")
    long, wide = (
        run("fit", tmp_path / "long.csv", *FLAGS),
        run("fit", tmp_path / "wide.xlsx", "--wide", *FLAGS[:2], *FLAGS[6:]),
    )
    assert wide.stdout.split("\n\n", 1)[1] == long.stdout.split("\n\n", 1)[1]


@pytest.mark.parametrize(
    ("make", "flags", "said"),
    [
        (rekka.datasets.lamps, "--lower lower --upper upper --formula ~hours --within 1", "What will fail next"),
        (rekka.datasets.patrols, "--count count --exposure exposure --section section", "Which sections stand out"),
        (
            lambda: rekka.datasets.pavements(share=0.05),
            "--asset asset --time time --value value --time-format number --option ages=[5,17] --limit 800",
            "Which assets reach the limit",
        ),
        (
            lambda: simulated(300),
            "--asset asset --time time --rating rating --scale a,b,c,d --option errors=neighbours",
            "HiddenMarkovHazard",
        ),
    ],
)
@pytest.mark.long
def test_each_kind_of_record_has_its_report(make, flags, said, tmp_path):
    make().table.to_csv(tmp_path / "in.csv", index=False)
    assert (
        "Range of the values"
        in run("check", tmp_path / "in.csv", *re.sub(" --(within|limit).*", "", flags).split()).stdout
    )
    result = run(
        "fit",
        tmp_path / "in.csv",
        *flags.split(),
        "--method",
        "laplace",
        "--draws",
        100,
        "--report",
        tmp_path / "r.html",
    )
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert result.exit_code == 0 and said in page and "<img" in page


@pytest.mark.parametrize(
    ("arguments", "verdict"),
    [
        ("MD07.txt MD17.txt", "The computation is sound, but"),  # Only two decks end a pair in rating 9.
        (
            "massachusetts_bridges.csv --asset bridgeID --time data_year --rating deck --scale 9,8,7,6,5,4+3+2+1 "
            "--missing 0",
            "passed every check",
        ),
    ],
)
@pytest.mark.slow
def test_real_files(real_data, tmp_path, monkeypatch, arguments, verdict):
    monkeypatch.chdir(real_data)
    result = run("fit", *arguments.split(), "--report", tmp_path / "r.html", "--save", tmp_path / "fit.nc")
    assert result.exit_code == 0 and verdict in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert_converged(rekka.load(tmp_path / "fit.nc"))


@pytest.mark.long
@pytest.mark.interpreted
def test_ageing_and_repairs_from_the_command_line(tmp_path):
    table = cases.REPAIRED.assign(age=cases.REPAIRED["time"] - 1990 + cases.REPAIRED["g"])
    table.to_csv(tmp_path / "records.csv", index=False)
    command = ["fit", tmp_path / "records.csv", *FLAGS, "--formula", "~ age"]
    assert "Pass --advancing age." in run(*command).stderr
    result = run(*command, "--advancing", "age", "--repair-formula", "~ x", "--report", tmp_path / "report.html")
    assert "MaintainedMarkovHazard('~ age', advancing=['age'], repair='~ x')" in result.stdout
    assert "one for one" not in result.stderr and "life without repair" in result.stdout
    titles = re.findall("<h2>(.*)</h2>", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert {"What will happen if repairs go on as before", "What will happen without repairs"} <= set(titles)
    result = run(
        *command[:-2], "--model", "SemiMarkovHazard", "--option", "family=weibull", "--report", tmp_path / "report.html"
    )
    assert "shape[a]" in result.stdout and "age within a rating" in (tmp_path / "report.html").read_text("utf-8")
    assert "MixedMarkovHazard(" in run(*command[:-2], "--group", "g", "--method", "laplace").stdout

"""What a command does with a bad flag, a full disk, a damaged cache, and Windows' shell."""

import os
import sys
from unittest import mock

import click
import pytest
from click.testing import CliRunner

import rekka
from rekka.cli import main
from rekka.models.base.model import Model
from tests.helpers import run_python, simulated

FLAGS = ["--asset", "asset", "--time", "time", "--rating", "rating", "--scale", "a,b,c,d"]
FIT = ["fit", "records.csv", *FLAGS, "--method", "mle"]


def run(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.fixture(autouse=True)
def _records(tmp_path, monkeypatch):
    simulated(100).table.to_csv(tmp_path / "records.csv", index=False)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--since yesterday", "yesterday"),
        ("--since 9999", "leaves no asset"),
        ("--costs 1,2,30 --baseline -1", "interval"),
        ("--costs 1,2,30 --trigger z", "'z'"),
        ("--costs 1,2,30 --advice advice.pdf", "neither"),
        ("--report nowhere/report.html", "does not exist"),
    ],
)
def test_a_bad_flag_is_refused_before_the_fit(flags, message, monkeypatch):
    monkeypatch.setattr(Model, "fit", None)
    result = run(*FIT, *flags.split())
    assert result.exit_code == 1 and message in result.stderr


def test_one_output_that_fails_loses_no_other(monkeypatch, tmp_path):
    monkeypatch.setattr("rekka.tables.write._SHEET_ROWS", 10)
    monkeypatch.setattr("rekka.cli.job.write_report", lambda fit, path, **_: (tmp_path / path).touch())
    result = run(*FIT, "--costs", "1,2,30", "--advice", "advice.xlsx", "--report", "report.html", "--save", "fit.nc")
    assert result.exit_code == 1 and "rows in a sheet" in result.stderr
    assert result.stdout.endswith("Wrote fit.nc\nWrote report.html\n")
    assert result.stderr.endswith("Could not write advice.xlsx\n")
    assert sorted(os.listdir()) == ["fit.nc", "records.csv", "report.html"]  # noqa: PTH208


@pytest.fixture
def full_disk():
    """No file can grow past 1,000 bytes."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def while_full(write):
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
        try:
            write()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    return while_full


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["fit.nc", "table.csv", "table.xlsx"])
def test_a_full_disk_gives_an_error_and_leaves_the_earlier_file(name, tmp_path, full_disk):
    fit = rekka.WeibullHazard().with_parameters(beta=[-4], shape=2)
    table = simulated(100).table

    def write():
        return fit.save(name) if name == "fit.nc" else rekka.write_table(table, name)

    write()
    earlier = (tmp_path / name).read_bytes()
    with pytest.raises(OSError, match=f"Cannot write '{name}'.*earlier file is unchanged"):
        full_disk(write)
    assert (tmp_path / name).read_bytes() == earlier and len(list(tmp_path.iterdir())) == 2


@pytest.mark.slow
def test_a_damaged_file_of_pytensors_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTENSOR_FLAGS", f"base_compiledir={tmp_path}")
    code = "import rekka\ntry: rekka.WeibullHazard().fit(rekka.datasets.lamps(), method='mle')\n"
    code += "except OSError as error: print(error)"
    assert run_python(code) == ""
    for file in (tmp_path / "numba").glob("*.nbc"):
        file.write_bytes(b"")
    assert f"Delete the folder '{tmp_path / 'numba'}'" in run_python(code)


def test_on_windows_a_formula_keeps_its_tilde(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["rekka", "check", "records.csv", *FLAGS, "--formula", "~ x"])
    monkeypatch.setattr(click.core, "os", mock.Mock(wraps=os, environ=os.environ))
    click.core.os.name = "nt"
    monkeypatch.setattr(click.core, "_expand_args", expand := mock.Mock())
    main(standalone_mode=False)
    expand.assert_not_called()


def test_a_pattern_names_several_files(tmp_path):
    header, *rows = (tmp_path / "records.csv").read_text().splitlines(keepends=True)
    (tmp_path / "part[1].csv").write_text("".join([header, *rows[:50]]))
    (tmp_path / "part2.csv").write_text("".join([header, *rows[50:]]))
    assert f"from {len(rows)} rows" in run("check", "part*.csv", *FLAGS).stdout
    assert "from 50 rows" in run("check", "part[1].csv", *FLAGS).stdout
    assert "'none*.csv'" in run("check", "none*.csv").stderr


def test_a_miss_is_shown_once():
    truth = rekka.SemiMarkovHazard().with_parameters(beta=[[-2]] * 3, shape=[4] * 3, scale=list("abcd"))
    truth.simulate(assets=400, times=range(2000, 2025, 2), seed=1).table.to_csv("records.csv", index=False)
    lines = [line.removeprefix("Warning: ") for line in run(*FIT).output.splitlines() if "model misses" in line]
    assert lines and len(lines) == len(set(lines))

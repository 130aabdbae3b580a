"""The commands on saved fits, each run as its own help shows; and the records that only they use."""

import textwrap

import numpy as np
import pandas as pd
import pytest
from click.shell_completion import ShellComplete
from click.testing import CliRunner

import rekka
from rekka.cli import main
from scripts.run_manual import ROOT, commands, run_command

LAMPS = "fit data/simulated_lamps.csv --time age --event failed --formula ~hours --method mle"
JOINTS = "fit data/simulated_joints.csv --asset joint --time year --scale a,b,c"
FITS = {
    "lamps.nc": LAMPS,
    "lognormal.nc": f"{LAMPS} --model AcceleratedLife",
    "surface.nc": f"{JOINTS} --rating surface --method mle",
    "underside.nc": f"{JOINTS} --rating underside --method mle",
    "joints.nc": f"{JOINTS} --defect surface --defect underside=a,b+c --group viaduct --draws 50 --chains 2 --tune 50",
    "pavements.nc": "fit data/simulated_pavements.csv --asset section --time year --value pci --installed paved "
    "--model DegradationPath --option bounds=[0,100] --method mle",
    "patrols.nc": "fit data/simulated_patrols.csv --count found --exposure days --section section --method mle",
    "light.nc": "fit data/simulated_tunnel_readings.csv --illuminance lux --position position --strip strip "
    "--survey survey --lamps data/simulated_tunnel_lamps.csv --length 500 --method mle",
}
TOOLS = [name for name, command in main.commands.items() if "out" in (option.name for option in command.params)]


def example(name):
    (arguments,) = commands(textwrap.dedent(main.commands[name].help.partition("Example:")[2]))
    return arguments


def refusal(line):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == 1
    return result.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    (folder / "data").symlink_to(ROOT / "data")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, line in FITS.items():
            run_command([*line.split(), "--save", name])
        rekka.WeibullHazard().with_parameters(beta=[-10.8], shape=4.8).save("ballasts.nc")
        rekka.MarkovHazard().with_parameters(beta=[[-2], [-2.5]], scale=[1, 2, 3]).save("luminaires.nc")
        yield folder


@pytest.mark.parametrize("name", main.commands)
def test_each_help_has_an_example_that_parses(name):
    assert "Example:" in run_command([name, "--help"])
    if name != "completion":
        command, *arguments = example(name)
        assert command == name and main.commands[name].make_context(name, arguments).params


def test_a_shell_completes_commands_flags_choices_and_files():
    def completions(*words):
        return ShellComplete(main, {}, "rekka", "_REKKA_COMPLETE").get_completions(list(words[:-1]), words[-1])

    assert [each.value for each in completions("li")] == ["light-risk", "lighting"]
    assert [each.value for each in completions("plan", "--lang")] == ["--language"]
    assert [each.value for each in completions("fit", "--language", "j")] == ["ja"]
    assert [each.type for each in (*completions("fit", "x"), *completions("plan", "--works", ""))] == ["file"] * 2
    assert "_REKKA_COMPLETE=bash_complete" in run_command(["completion", "bash"])


@pytest.mark.long
@pytest.mark.parametrize("name", TOOLS)
def test_the_example_of_a_tool_writes_a_japanese_workbook(name, folder):
    run_command([*example(name), "--out", "out.xlsx", "--language", "ja"])
    table = rekka.read_table("out.xlsx", sheet="rekka")
    assert len(table) and (name == "compare" or not any(column.isascii() for column in table))


@pytest.mark.long
def test_the_tools_give_what_python_gives(folder):
    run_command([*example("replace"), "--out", "policy.csv"])
    costs = rekka.ReplacementCosts(planned=1, failure=4, visit=20)
    expected = rekka.Replacement(rekka.load("lamps.nc"), costs).optimize({"hours": 24}, units=100)
    pd.testing.assert_frame_equal(pd.read_csv("policy.csv"), expected, check_dtype=False)

    run_command([*example("remaining"), "--out", "years.csv"])
    fit = rekka.load("pavements.nc")
    with pytest.warns(rekka.ModelWarning, match="far beyond the ages"):  # The slowest sections take decades.
        years = fit.repair_time(fit.records, limit=55, risk=0.1)
    np.testing.assert_allclose(pd.read_csv("years.csv")["median"], np.sort(rekka.bands(years)["median"]))


@pytest.mark.long
def test_defects_surveys_and_paths_are_read_and_planned(folder):
    joints = rekka.load("joints.nc")
    assert [len(joints.defect(name).scale) for name in joints.defects] == [3, 2]
    assert len(rekka.load("light.nc").records.tunnel.lamps) == 80
    plan = "plan --fit pavements.nc --treatments data/made_up_pavement_treatments.csv --penalty fair=1,poor=8 "
    plan += "--budget 100 --horizon 5 --runs 10"
    assert "This year, do" in run_command([*plan.split(), "--scale", "good=80,fair=60,poor=0"])
    assert "good=80" in refusal(plan)
    assert "Wrote lamps-ja.html" in run_command(example("report"))


@pytest.mark.long
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("replace lamps.nc --costs 1,4", "planned=AMOUNT"),
        ("replace surface.nc --costs planned=1,failure=4", "lifetimes"),
        ("remaining lamps.nc --limit 3", "of measurements"),
        ("priorities lamps.nc --defect surface", "of several defects"),
        ("patrol patrols.nc --at-most 1 --step 1", "--step needs --route"),
        ("components surface.nc surface.nc", "named twice"),
        ("compare lamps.nc patrols.nc", "same records"),
        ("report lamps.nc lamps.nc", "named twice"),
        (f"{JOINTS} --defect surface", "two or more"),
    ],
)
def test_a_slip_gets_a_clear_error(line, message, folder):
    assert message in refusal(line)


def test_replacement_within_a_limit_on_risk(folder):
    run_command(["replace", "ballasts.nc", "--costs", "planned=1,failure=1", "--max-risk", "0.1", "--out", "safe.csv"])
    assert pd.read_csv("safe.csv").loc[0, "risk"] == pytest.approx(0.1)


@pytest.mark.interpreted
def test_readings_are_banded_by_category_and_planned_from_a_curve(folder):
    truth = rekka.ContinuousHazard().with_parameters(beta=[3, 1.3, 10], theta=[0], sigma=0.1)
    at = pd.DataFrame({"kind": ["thin", "thick"] * 30})
    records = truth.simulate(at, times=[2020, 2023], age=np.linspace(1, 14, 60), seed=0)
    records.table.to_csv("readings.csv", index=False)
    truth.model.fit(records, method="mle").save("curve.nc")
    scale = ["--scale", "kind=thin:good=60,poor=inf;kind=thick:good=40,poor=inf"]
    pd.DataFrame([{"treatment": "overlay", "rating": "poor", "cost": 1, "result": "good"}]).to_csv("w.csv", index=False)
    plan = "plan --fit curve.nc --treatments w.csv --penalty poor=5 --budget 7 --horizon 4 --runs 10 --period 1"
    assert "do 7 works" in run_command([*plan.split(), *scale])
    fit = "fit readings.csv --asset asset --time time --rating value --method mle --costs 1,10,60 --advice a.csv"
    costs = []
    for value in ("0", "50"):
        run_command([*fit.split(), *scale, "--residual-value", value, "--intervals", "5"])
        costs.append(pd.read_csv("a.csv")["cost"])
    np.testing.assert_allclose(costs[0] - costs[1], 50)  # With two ratings, an asset is always as good as new.

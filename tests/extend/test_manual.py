"""The manual's example of `rekka.extend`, as a file outside the package."""

import ast
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr

import rekka
from rekka import extend
from tests.helpers import quietly, run_python

PAGE = (Path(__file__).parents[2] / "docs" / "adding-a-model.md").read_text("utf-8")
DEFINITIONS = "\n\n".join(code for code in re.findall(r"```python\n(.*?)```", PAGE, re.S) if "\nclass " in f"\n{code}")
COMMANDS = re.findall(r"(?m)^rekka (fit .*)", PAGE)
TESTS = pd.DataFrame({"age": np.arange(200) % 50, "result": (np.arange(200) % 50 < np.arange(200) % 7 * 12) * 1})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outside")
    (folder / "my_models.py").write_text(DEFINITIONS, "utf-8")
    rekka.datasets.lamps().table.to_csv(folder / "lamps.csv", index=False)
    TESTS.to_csv(folder / "tests.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def mine(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        import my_models

        yield my_models


@pytest.fixture(scope="module")
def fit(mine):
    return mine.LogLogistic("~ C(hours)").fit(rekka.datasets.lamps(), seed=1, progress=False)


def test_it_uses_only_public_names():
    imports = [node for node in ast.walk(ast.parse(DEFINITIONS)) if isinstance(node, ast.ImportFrom)]
    assert [node.module for node in imports if "rekka" in node.module] == ["rekka"]
    assert set(re.findall(r"extend\.(\w+)", DEFINITIONS)) <= set(extend.__all__)
    assert not re.search(r"\._[a-z]", DEFINITIONS)


def test_it_is_diagnosed_saved_and_reported(fit, tmp_path):
    assert fit.diagnose().ok
    fit.save(tmp_path / "fit.nc")
    loaded = rekka.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.median_life("average"), fit.median_life("average"))
    rekka.write_report(loaded, tmp_path / "report.html", within=1)
    assert "How long units last" in (tmp_path / "report.html").read_text("utf-8")


def test_its_predictions_and_likelihood_follow_from_its_distribution(mine):
    table = pd.DataFrame({"lower": [2, 0, 3, 5, 4], "upper": [2, 4, 6, np.inf, 4], "entry": [0, 0, 1, 2, 1], "n": 9})
    records = rekka.Lifetimes.from_bounds(table, lower="lower", upper="upper", entry="entry", weight="n")
    fit = mine.LogLogistic().fit(records, method="mle")
    oracle = scipy.stats.fisk(fit.posterior["shape"].item(), scale=np.exp(-fit.posterior["beta"].item()))
    chance = np.where(
        table.lower == table.upper, oracle.pdf(table.lower), oracle.sf(table.lower) - oracle.sf(table.upper)
    )
    expected = np.log(chance / oracle.sf(table.entry))
    np.testing.assert_allclose(fit.row_log_likelihood(np.arange(5))[0, 0], expected)
    assert fit.log_likelihood == pytest.approx(9 * expected.sum())
    assert fit.hazard(3).item() == pytest.approx(oracle.pdf(3) / oracle.sf(3))
    assert fit.survival(2, age=3).item() == pytest.approx(oracle.sf(5) / oracle.sf(3))
    assert fit.remaining_life(3).item() == pytest.approx(oracle.expect(lb=3, conditional=True) - 3)
    assert fit.remaining_life(3, risk=0.2).item() == pytest.approx(oracle.isf(0.8 * oracle.sf(3)) - 3)
    simulated = fit.simulate(assets=3000, seed=1).observations["lower"]
    assert scipy.stats.kstest(simulated, oracle.cdf).pvalue > 1e-3
    with pytest.raises(rekka.DataError, match="next to certain to have failed"):
        fit.remaining_life(1e9)


def test_decisions_take_it(fit):
    one = fit.thin(1)
    life = one.life_distribution({"hours": 24})
    oracle = scipy.stats.fisk(life.shape.item(), scale=life.median.item())
    cost = rekka.Replacement(one, rekka.ReplacementCosts(planned=1, failure=5)).evaluate(2, {"hours": 24})
    at_an_age = (5 * oracle.cdf(2) + oracle.sf(2)) / oracle.expect(lambda life: min(life, 2))
    np.testing.assert_allclose(cost[0, 0, :2], [5 / oracle.mean(), at_an_age], rtol=1e-6)
    system = rekka.datasets.lighting_system(lamp=one, at={"lamp": {"hours": 24}})
    assert system.evaluate([3])["lamp_risk"].item() == pytest.approx(oracle.cdf(3))
    tunnel = rekka.datasets.tunnel_layout(24, lay_bys=False, length=500)
    risk = rekka.LightRisk(rekka.datasets.tunnel_fits()[0], one, tunnel=tunnel, required=40)
    alight = risk.evaluate([3], paths=2000, seed=0, progress=False)["alight"].sel(statistic="mean")
    assert alight.item() == pytest.approx(oracle.sf(3), abs=0.005)


def test_a_kernel_a_kind_of_record_and_a_section(mine, tmp_path):
    with quietly():
        fit = mine.PassRate().fit(
            mine.LoadTests(TESTS.assign(result=TESTS["result"].shift()), passed="result"), method="mle"
        )
    assert fit.pass_rate().item() == pytest.approx(TESTS["result"][:-1].mean())
    fit.save(tmp_path / "fit.nc")
    rekka.write_report(rekka.load(tmp_path / "fit.nc"), tmp_path / "report.html")
    assert all(text in (tmp_path / "report.html").read_text("utf-8") for text in ("How many pass", "no result"))


def test_a_section_can_be_added_to_the_inherited_ones(mine, fit, tmp_path):
    class Noted(mine.LogLogisticFit):
        pass

    @extend.report_sections.register
    def sections(fit: Noted, **options):
        return [*extend.inherited_sections(Noted, fit, **options), extend.Section("A note", ["Mine."])]

    noted = Noted(fit.model, fit.thin(400).idata, fit.design, fit.records, fit.metadata)
    rekka.write_report(noted, tmp_path / "report.html", within=2)
    assert all(text in (tmp_path / "report.html").read_text("utf-8") for text in ("A note", "within a time of 2"))
    with pytest.raises(rekka.DataError, match="since= does not apply"):
        rekka.write_report(noted, tmp_path / "report.html", since=2)


@pytest.mark.parametrize(("command", "expected"), list(zip(COMMANDS, ["Median life", "200 tests"], strict=True)))
@pytest.mark.long
def test_the_command_line_finds_it(command, expected, folder):
    done = subprocess.run(
        [sys.executable, "-m", "rekka", *shlex.split(command)], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert expected in done.stdout


@pytest.mark.long
def test_an_installed_extension_is_found_unaided(fit, folder):
    fit.save(folder / "fit.nc")
    (folder / "mine-1.dist-info").mkdir()
    (folder / "mine-1.dist-info" / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (folder / "mine-1.dist-info" / "entry_points.txt").write_text("[rekka.extensions]\nmine = my_models\n")
    code = f"import sys, rekka; sys.path.append({json.dumps(str(folder))}); print(rekka.load(sys.argv[1]).model)"
    assert run_python(code, folder / "fit.nc").startswith("LogLogistic(")


def test_a_model_defined_again_replaces_the_first(mine):
    first, second = (type("Again", (mine.LogLogistic,), {}) for _ in range(2))
    assert extend.Model.kinds["Again"] is second is not first
    type("WeibullHazard", (mine.LogLogistic,), {"__module__": __name__})
    assert extend.Model.kinds["WeibullHazard"] is rekka.WeibullHazard

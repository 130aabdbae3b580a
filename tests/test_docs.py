"""The examples in the manual, the scripts and the notebooks all run."""

import dataclasses
import doctest
import importlib
import json
import os
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import rekka
from rekka.models.base.model import Model
from scripts.publications.output import Output
from scripts.run_manual import PAGES, ROOT, commands, run_page
from tests.cases import CASES
from tests.helpers import quietly

NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
WITH_EXAMPLES = [page for page in PAGES if "```python" in page.read_text("utf-8") or commands(page.read_text("utf-8"))]
DOCSTRINGS = [*(type(case[0]).__name__ for case in CASES), "Network", "Treatment"]
DOCSTRINGS += ["Renewals", "FailureLog", "Projects", "pavement_condition"]
SELDOM_EVALUATED = (  # Their fits are by maximum likelihood or Laplace, of variants that no other test samples.
    *("accelerated-life.md", "components.md", "degradation-paths.md", "maintained.md", "semi-markov.md"),
    *("multi-state.md", "MultiStateHazard"),
    *("AcceleratedLife", "DegradationPath", "ElementHazard", "MaintainedMarkovHazard"),
)


def cells(notebook):
    return json.loads(notebook.read_text("utf-8"))["cells"]


def example(value, name):
    return pytest.param(value, id=name, marks=[pytest.mark.interpreted] * (name in SELDOM_EVALUATED))


@pytest.fixture
def short_chains(monkeypatch):
    def shortened(*arguments, usual=Model.options, **options):
        asked = usual(*arguments, **options)
        short = {"draws": 15, "chains": min(asked.chains, 2), "tune": 30}
        return dataclasses.replace(asked, **short, auto_draws=False, auto_warm_up=False)

    monkeypatch.setattr(Model, "options", shortened)


@pytest.mark.parametrize("page", [example(page, page.name) for page in WITH_EXAMPLES])
@pytest.mark.long
def test_examples(page, tmp_path, few_futures):
    for each, printed in run_page(page, tmp_path):
        assert each["output"] is None or (each["output"].strip() and printed.strip())
        assert each["figure"] is None or plt.get_fignums()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_opens_with_a_question_and_has_short_lines(page):
    text = re.sub(r"(?s)```.*?```|\$\$.*?\$\$", "", page.read_text("utf-8"))
    assert re.search(r"\?|でしょうか", "".join(text.split("\n\n")[:2]))
    prose = [re.sub(r"\]\(.*?\)", "]", line) for line in text.splitlines() if not line.startswith(("|", "!["))]
    assert max(map(len, prose)) <= 100


@pytest.fixture
def beside_data(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(ROOT / "data")
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "notebooks")


@pytest.mark.parametrize("name", sorted(file.name for file in ROOT.glob("rekka/data/*.csv")))
def test_the_demos_files_are_the_manuals(name):
    assert (ROOT / "data" / name).read_bytes() == (ROOT / "rekka" / "data" / name).read_bytes()


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
@pytest.mark.filterwarnings("ignore:More than 20 figures")
@pytest.mark.long
def test_notebooks_with_short_chains(path, beside_data, few_futures, short_chains):
    names = {"display": repr}
    with quietly():
        for cell in cells(path):
            if cell["cell_type"] == "code":
                exec(compile("".join(cell["source"]), path.name, "exec"), names)
    assert plt.get_fignums()


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_are_small_and_keep_their_figures(path):
    assert path.stat().st_size < 700_000 and "image/png" in path.read_text("utf-8")


@pytest.mark.parametrize("name", [example(name, name) for name in DOCSTRINGS])
@pytest.mark.long
def test_the_example_in_a_docstring(name):
    names = {"rekka": rekka, "np": np, "pd": pd}
    test = doctest.DocTestParser().get_doctest(getattr(rekka, name).__doc__, names, name, None, 0)
    with quietly():
        result = doctest.DocTestRunner().run(test)
    assert result.attempted and not result.failed


def written(page):
    """A page's text, or a notebook's without its outputs."""
    return page.read_text("utf-8") if page.suffix == ".md" else "".join("".join(x["source"]) for x in cells(page))


def test_the_manual_shows_only_the_new_spellings():
    old = r"\b(omega|rule|dwell|likelihood|flux_noise|zero_flux_fails|lamp_risk|luminaire_risk)="
    old += "|patrol_intervals|count_var"
    for page in [*PAGES, *NOTEBOOKS]:
        assert page.name == "vocabulary.md" or not re.search(old, written(page)), page.name


@pytest.mark.long
def test_computed_pages_are_current():
    """If this fails, run `make pages`."""
    api, figures = (
        runpy.run_path(str(ROOT / "scripts" / f"{name}.py")) for name in ("api_reference", "published_figures")
    )
    assert api["pages"]() == {
        path: path.read_text("utf-8") for path in [ROOT / "docs/api.md", *ROOT.glob("docs/api/*")]
    }
    page = figures["PAGE"].read_text("utf-8")
    assert figures["rewritten"](page) == page


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
@pytest.mark.slow
def test_notebooks_at_full_size(path, beside_data, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, 4)
    nbclient.execute(notebook, cwd=Path.cwd(), timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any("ConvergenceWarning" in output.get("text", "") for output in outputs)


@pytest.mark.parametrize("path", sorted(ROOT.glob("scripts/compare_*.py")), ids=lambda path: path.name)
@pytest.mark.slow
def test_scripts(path, capsys):
    with quietly():
        runpy.run_path(str(path), run_name="__main__")
    assert "elpd" in capsys.readouterr().out


def publication(script, source, mark, **options):
    return pytest.param(script, source, options, id=script, marks=mark)


@pytest.mark.parametrize(
    ("script", "source", "options"),
    [
        publication("okubo", "Okubo", pytest.mark.long),
        publication("lighting", "Lighting", pytest.mark.long),
        publication("kaito", "Patrols", pytest.mark.long),
        publication("illuminance", "Illuminance", pytest.mark.long, paths=640),
        publication("mizutani", "Thesis", pytest.mark.slow),
    ],
)
def test_a_publications_script_makes_each_result_that_is_listed(script, source, options, tmp_path, short_chains):
    with quietly():
        importlib.import_module(f"scripts.publications.{script}").main(Output(tmp_path), **options)
    page = (ROOT / "docs" / "published.md").read_text("utf-8")
    listed = re.findall(rf"^\| {source}, (Table|Figure) ([\d.]+):", page, re.MULTILINE)
    made = {file.stem for file in tmp_path.iterdir() if re.fullmatch(r"\w+-[\d.]+", file.stem)}
    assert made == {f"{kind.lower()}-{number}" for kind, number in listed}


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", re.sub("`.*?`", "", page.read_text("utf-8"))):
            assert (page.parent / target).exists(), (page.name, target)

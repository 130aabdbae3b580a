import dataclasses
import gc
import os
import shutil
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import settings

import rekka
from tests import interpreter

matplotlib.use("Agg")
settings.register_profile("rekka", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("rekka")
gc.set_threshold(50_000, 20, 20)  # Compiling makes millions of objects, which are slow to sweep often.


def pytest_addoption(parser):
    parser.addoption("--in-full", action="store_true", help="Compile every graph, and simulate every future.")
    parser.addoption("--interpret", action="append", default=["interpreted"], help="Treat this mark as `interpreted`.")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """ArviZ 0 writes a file at the day's first import, and fails if two workers do that at once."""
    import arviz  # noqa: F401


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker gets a whole file, and with it the tests elsewhere that name it, so that it compiles a model once."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}.{item.path.stem}"))


@pytest.fixture(autouse=True)
def _interpreted_if_marked(request):
    is_marked = any(map(request.node.get_closest_marker, request.config.getoption("interpret")))
    if is_marked and not request.config.getoption("in_full"):
        with interpreter.in_use():
            yield
    else:
        yield


@pytest.fixture
def few_futures(request, monkeypatch):
    """For an example whose plan need only be made."""
    from rekka.decisions.network.planner import Planner

    def shortened(planner, network, asked, funds, usual=Planner.__init__):
        usual(planner, network, dataclasses.replace(asked, runs=min(asked.runs or 10, 10)), funds)

    if not request.config.getoption("in_full"):
        monkeypatch.setattr(Planner, "__init__", shortened)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("REKKA_REAL_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real inspection files are absent; set REKKA_REAL_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def reference_decks(real_data):
    """Those of Massachusetts in 2016, and what makes a network of some. The costs are made up."""
    table = rekka.read_table(real_data / "massachusetts_bridges.csv")
    hazards = [[0.362566], [0.145019], [0.051799], [0.059128], [0.031141]]
    fit = rekka.MarkovHazard().with_parameters(beta=np.log(hazards), scale=[9, 8, 7, 6, 5, (4, 3, 2, 1)])
    treatments = [
        rekka.Treatment("seal", cost=150, effect={7: {8: 0.8, 7: 0.2}, 6: {7: 0.6, 6: 0.4}}),
        rekka.Treatment("overlay", cost=800, effect={6: 8, 5: {8: 0.5, 7: 0.5}}),
        rekka.Treatment("replace", cost=3000, effect={5: 9, 4: 9}),
    ]
    options = {"rating": "deck", "size": "area", "penalty": {6: 10, 5: 60, 4: 300}}
    decks = table.query("data_year == 2016 and deck > 0 and area > 0")
    return decks, lambda rows: rekka.Network(fit, rows, treatments, **options)


@pytest.fixture(scope="session")
def massachusetts(real_data):
    table = rekka.read_table(real_data / "massachusetts_bridges.csv")
    with (
        pytest.warns(rekka.DataWarning, match="improves 1,089 times"),
        pytest.warns(rekka.DataWarning, match=r"21% of the rows are left out: no rating \(16,208\)"),
    ):
        return rekka.Inspections(
            table, asset="bridgeID", time="data_year", rating="deck", scale=[9, 8, 7, 6, 5, (4, 3, 2, 1)], missing=[0]
        )


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")

"""Many fits, and cost runs, on executors."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
import xarray as xr

import rekka
from rekka import MarkovHazard
from rekka.models.base.model import Model
from tests.helpers import simulated

RECORDS = simulated(800)
MODELS = {"plain": MarkovHazard(), "x": MarkovHazard("~ x")}


@pytest.fixture(scope="module", params=["warm", pytest.param("cold", marks=pytest.mark.slow)])
def client(request, tmp_path_factory):
    """Two worker processes, which share compile caches. Cold ones start empty."""
    from distributed import Client, LocalCluster

    cache = tmp_path_factory.mktemp("cold")
    env = {"NUMBA_CACHE_DIR": str(cache / "numba"), "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    env = env if request.param == "cold" else {}
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "threads_per_worker": 1}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in env.items():
            patch.setenv(name, value)
        with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
            yield client
    assert not env or any((cache / "numba").rglob("*.nbi"))


@pytest.mark.long
def test_a_cluster_gives_the_serial_results_and_one_failure_loses_nothing(client):
    models = MODELS | {"broken": MarkovHazard("~ x + I(2 * x)")}
    with pytest.warns(rekka.RekkaWarning, match="'broken' could not be fitted"):
        there = rekka.fit_many(models, RECORDS, executor=client, seed=3)
    here = rekka.fit_many(MODELS, RECORDS, seed=3)
    assert list(there) == list(MODELS) and isinstance(there.failures["broken"], rekka.DataError)
    for name in MODELS:
        xr.testing.assert_identical(there[name].posterior, here[name].posterior)
    pd.testing.assert_frame_equal(rekka.compare(there, draws=200, executor=client), rekka.compare(here, draws=200))


@pytest.mark.long
def test_cost_runs_equal_the_serial_ones(client):
    fit = MODELS["x"].fit(RECORDS, method="laplace", seed=1)
    cost = rekka.LifeCycleCost(fit, rekka.RepairCosts(inspection=1, preventive=5, emergency=40), draws=600)
    advice = cost.advise(intervals=[2, 5])
    pd.testing.assert_frame_equal(cost.advise(intervals=[2, 5], executor=client), advice)
    with ThreadPoolExecutor(2) as pool:
        xr.testing.assert_identical(cost.forecast(advice, executor=pool), cost.forecast(advice))


@pytest.mark.long
def test_an_interrupted_search_resumes_from_its_saved_fits(client, tmp_path, monkeypatch):
    def search(**options):
        return rekka.search_covariates(MarkovHazard(), RECORDS, ["x", "kind"], per_state=False, **options)

    def save_then_stop(fit, path, save=rekka.Fit.save):
        save(fit, path)
        if len(list(tmp_path.iterdir())) == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(rekka.Fit, "save", save_then_stop)
        search(executor=client, folder=tmp_path)
    saved = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    serial = search()
    pd.testing.assert_frame_equal(search(executor=client, folder=tmp_path).table, serial.table)
    assert len(saved) == 2 and all(path.stat().st_mtime_ns == time for path, time in saved.items())
    monkeypatch.setattr(Model, "fit_with", None)  # All four are saved now, so none is fitted.
    pd.testing.assert_frame_equal(search(folder=tmp_path).table, serial.table)


def test_a_saved_fit_is_not_used_for_other_records_or_once_damaged(tmp_path):
    def fitted(records):
        return rekka.fit_many({"x": MODELS["x"]}, records, method="mle", folder=tmp_path)["x"].log_likelihood

    first = fitted(RECORDS)
    next(tmp_path.iterdir()).write_bytes(b"damaged")
    assert fitted(RECORDS) == first != fitted(simulated(800, seed=1))


def test_bad_arguments():
    with pytest.raises(rekka.DataError, match="executor must be"):
        rekka.fit_many(MODELS, RECORDS, executor=4)
    with pytest.raises(rekka.DataError, match="dict of models"):
        rekka.fit_many(RECORDS, MODELS)

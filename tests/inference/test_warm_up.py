import numpy as np
import pymc as pm
import pytest
import scipy.stats

import rekka
from rekka.inference import nuts
from rekka.inference.methods import infer
from tests.helpers import assert_converged, quietly, simulated

MODEL, RECORDS = rekka.MarkovHazard("~ x"), simulated()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.long
def test_the_short_warm_up_gives_the_posterior_of_the_full_one(seed):
    quick, full = (MODEL.fit(RECORDS, seed=seed, tune=tune, progress=False) for tune in (None, 400))
    assert (quick.idata.attrs["tune"], full.idata.attrs["tune"]) == (50, 400)
    assert_converged(quick, ess=2000)
    draws = (fit.posterior["beta"].values[:, ::4].reshape(1000, -1) for fit in (quick, full))
    assert scipy.stats.ks_2samp(*draws).pvalue.min() > 1e-4


@pytest.mark.long
def test_so_does_it_for_a_skewed_posterior():
    with quietly():
        quick, full = (MODEL.fit(simulated(8), seed=0, draws=4000, tune=tune, progress=False) for tune in (None, 400))
    assert quick.idata.attrs["tune"] < 400
    draws = (fit.posterior["beta"].values[:, ::4].reshape(4000, -1) for fit in (quick, full))
    assert scipy.stats.ks_2samp(*draws).pvalue.min() > 1e-4


@pytest.mark.long
def test_so_does_it_for_few_records_in_groups():
    """No change of coordinates brings this posterior near to normal."""
    model = rekka.MixedMarkovHazard("~ age + cars + trucks + coast_km", group="type")
    records = rekka.datasets.ehime_bridges()
    with quietly(rekka.PriorWarning):
        quick, full = (model.fit(records, seed=0, tune=tune, progress=False) for tune in (None, 400))
    assert quick.idata.attrs["tune"] == 100
    for name in ("beta", "phi"):
        draws = (fit.posterior[name].values[:, ::4].reshape(1000, -1) for fit in (quick, full))
        assert scipy.stats.ks_2samp(*draws).pvalue.min() > 1e-4


def test_a_funnel_gets_the_full_warm_up():
    with pm.Model() as model:
        pm.Normal("narrow", 0, pm.math.exp(pm.Normal("log_width")))
    assert infer(model, MODEL.options(seed=0, draws=50, progress=False)).attrs["tune"] == 400


def test_chains_that_stick_are_run_again_with_the_full_warm_up(monkeypatch):
    settings = {"tune": 50, "target_accept": 0.8, "maxdepth": 2, "step_size_adapt_method": "3.0"}
    monkeypatch.setattr(nuts, "_quick_settings", lambda *_: settings)
    fit = MODEL.fit(RECORDS, seed=0, progress=False)
    assert fit.idata.attrs["tune"] == 400 and np.all(fit.idata["sample_stats"]["acceptance_rate"].mean("draw") > 0.6)

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rekka
from rekka import DataError, MixedMarkovHazard, plots
from tests.helpers import BETA, SCALE, assert_converged, assert_recovers, quietly

EPSILON = dict(zip([f"町{k}" for k in range(40)], np.random.default_rng(0).gamma(3, 1 / 3, 40), strict=True))
MODEL = MixedMarkovHazard("~ x", group="town")


@pytest.fixture(scope="module")
def records():
    at = pd.DataFrame({"town": list(EPSILON) * 30, "x": np.repeat([0, 1], 600)})
    return MODEL.with_parameters(beta=BETA, phi=3, epsilon=EPSILON, scale=SCALE).simulate(at, times=[0, 5, 10], seed=1)


@pytest.fixture(scope="module")
def fit(records):
    return MODEL.fit(records, seed=1, progress=False)


def test_recovery(fit):
    assert_converged(fit)
    assert_recovers(fit, beta=BETA, phi=3)
    table = fit.benchmark()
    truth = pd.Series(EPSILON)[table.index]
    assert truth.between(table["lower"], table["upper"]).mean() >= 0.75 and table["mean"].corr(truth) > 0.9
    assert table["rank"].tolist() == list(range(1, 41)) and set(table["pairs"]) == {60}
    assert table["faster"].iloc[0] > 0.99 and table["faster"].iloc[-1] < 0.01


@pytest.mark.long
def test_recovery_with_a_group_for_each_asset():
    model = MixedMarkovHazard(group="id")
    truth = model.with_parameters(beta=BETA[:, :1], phi=2, scale=SCALE)
    fit = model.fit(truth.simulate({"id": range(3000)}, times=[0, 4, 8, 12], seed=1), seed=1, progress=False)
    assert_converged(fit)
    assert_recovers(fit, beta=BETA[:, :1], phi=2)


@pytest.mark.parametrize("method", ["laplace", "mle"])
def test_quick_methods_agree(records, fit, method):
    quick = MODEL.fit(records, method=method, seed=1)
    assert (abs(quick.summary()["mean"] - fit.summary()["mean"]) < 0.3 * fit.summary()["sd"]).all()
    np.testing.assert_allclose(
        quick.benchmark().loc[list(EPSILON), "mean"], fit.benchmark().loc[list(EPSILON), "mean"], rtol=0.06
    )


def test_seen_unseen_and_standard_groups(fit):
    standard = fit.hazard({"x": 1})
    ratio = (fit.hazard({"x": 1, "town": ["町３", "new", "new", "other"]}) / standard).isel(state=0, drop=True)
    np.testing.assert_allclose(ratio.isel(row=0), fit.posterior["epsilon"].sel(group="町3"))
    new = ratio.isel(row=1).values
    assert new.mean() == pytest.approx(1, abs=0.05) and new.var() == pytest.approx(
        float((1 / fit.posterior["phi"]).mean()), rel=0.15
    )
    assert (ratio.isel(row=2) == new).all() and (ratio.isel(row=3) != new).all()
    xr.testing.assert_allclose(
        fit.group_paths({"x": 1}).sel(group="町3", drop=True), fit.deterioration_path({"x": 1, "town": "町3"})
    )
    with pytest.raises(DataError, match="Did you mean 'town'"):
        fit.hazard({"x": 1, "twon": "町3"})


def test_save_load_report_and_figures(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = rekka.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.benchmark(), fit.benchmark())
    xr.testing.assert_identical(
        loaded.expected_life({"x": 0, "town": "new"}), fit.expected_life({"x": 0, "town": "new"})
    )
    rekka.write_report(loaded, tmp_path / "report.html")
    assert "Of 40 groups by town" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert plots.benchmark(fit).get_yticklabels()[0].get_text() == fit.benchmark().index[0]
    assert len(plots.group_paths(fit, groups=["町1", "町2"]).lines) == 2


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.long
def test_the_papers_size_gives_a_sane_flagged_answer(seed):
    model = MixedMarkovHazard("~ age + cars + trucks + coast_km", group="type")
    records = rekka.datasets.ehime_bridges(seed)
    with pytest.warns(rekka.PriorWarning) as caught:
        fit = model.fit(records, seed=1, progress=False)
    assert len(records) == 69 and "rest largely on the prior" in str(caught[-1].message)
    assert_converged(fit)
    lives = rekka.bands(fit.expected_life(records.table.drop_duplicates("asset")))
    assert np.isfinite(lives).all(axis=None) and lives["median"].min() > 1
    assert 10 < lives["median"].median() < 150  # The simulated types last from 15 to 100 years.


def test_bad_groups(records):
    with pytest.raises(DataError, match="no column 'twon'"):
        MixedMarkovHazard(group="twon").fit(records)
    with pytest.raises(DataError, match="two or more groups"):
        MODEL.fit(records.without((records.covariates(["town"])["town"] != "町1").to_numpy(), "other towns"))
    with pytest.raises(DataError, match="phi must be positive"):
        MODEL.with_parameters(beta=BETA, phi=-1, scale=SCALE)


@pytest.mark.slow
def test_massachusetts_by_town(massachusetts):
    with pytest.warns(rekka.DataWarning, match="leaves out 1 pair"):
        mle = MixedMarkovHazard(group="town").fit(massachusetts, method="mle")
    assert mle.log_likelihood == pytest.approx(-12647.3, abs=0.05) and mle.posterior["phi"].item() == pytest.approx(
        28, abs=0.5
    )
    fit = mle.model.fit(mle.records, seed=1, progress=False)
    assert_converged(fit)
    assert fit.posterior.sizes["group"] == 329
    assert (abs(fit.summary()["mean"] - mle.summary()["mean"]) < 0.3 * mle.summary()["sd"]).all()


@pytest.mark.slow
def test_massachusetts_by_bridge(massachusetts):
    model = MixedMarkovHazard(group="bridgeID")
    with pytest.raises(rekka.NoEstimateError, match="of 'phi'"):
        model.fit(massachusetts, method="mle")
    with quietly(rekka.PriorWarning):
        fit = model.fit(massachusetts, seed=1, progress=False)
    assert_converged(fit)
    pairs = massachusetts.observations  # Bridges seen only in the worst rating have an epsilon too, but no information.
    assert (pairs["asset"][pairs["before"] < 5].nunique(), fit.posterior.sizes["group"]) == (3841, 3887)
    assert fit.summary().loc["phi", "lower"] > 50
    hazards = fit.hazard().mean(["chain", "draw"])
    np.testing.assert_allclose(hazards, [0.362566, 0.145019, 0.051799, 0.059128, 0.031141], rtol=0.01)

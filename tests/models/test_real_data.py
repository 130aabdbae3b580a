"""Real public records, against figures from R msm 1.7 and SciPy."""

import numpy as np
import pytest

import rekka
from scripts import backtest_syracuse
from tests.helpers import assert_converged, quietly


def test_massachusetts_matches_msm(massachusetts):
    assert (len(massachusetts) + massachusetts.repairs, massachusetts.repairs) == (56_603, 1_089)
    fit = rekka.MarkovHazard().fit(massachusetts, method="mle")
    np.testing.assert_allclose(fit.hazard().squeeze(), [0.362566, 0.145019, 0.051799, 0.059128, 0.031141], atol=2e-6)
    np.testing.assert_allclose(fit.summary()["sd"], [0.0453, 0.0345, 0.0297, 0.0343, 0.0583], atol=6e-5)
    assert fit.log_likelihood == pytest.approx(-12662.079, abs=1e-3)


def test_massachusetts_with_a_covariate(massachusetts):
    model = rekka.MarkovHazard("~ national_highway_system")
    mle, nuts = model.fit(massachusetts, method="mle"), model.fit(massachusetts, seed=1, progress=False)
    expected = [[-0.9848, -2.0094, -3.0352, -2.8757, -3.4169], [-0.1658, 0.3353, 0.2055, 0.1308, -0.1440]]
    np.testing.assert_allclose(mle.posterior["beta"].squeeze().T, expected, atol=2e-4)
    assert mle.log_likelihood == pytest.approx(-12644.446, abs=1e-3)
    assert_converged(nuts)
    assert (abs(nuts.summary()["mean"] - mle.summary()["mean"]) < 0.2 * mle.summary()["sd"]).all()


@pytest.mark.interpreted
@pytest.mark.long
def test_massachusetts_with_rating_errors_keeps_the_meaning_of_its_ratings(massachusetts):
    # With every improvement taken as a repair, there is little left for errors to explain.
    with quietly():
        fit = rekka.HiddenMarkovHazard(errors="neighbours", repair=1).fit(
            massachusetts, method="laplace", seed=1, draws=100
        )
    assert (np.diag(fit.posterior["misrating"].mean(["chain", "draw"])) > 0.95).all()
    assert float(fit.expected_life().mean()) == pytest.approx(78.2, rel=0.05)


def test_maryland_matches_scipy(real_data):
    with quietly(rekka.DataWarning):
        table = rekka.read_nbi([real_data / "MD07.txt", real_data / "MD17.txt"])
        scale = [9, 8, 7, 6, 5, (4, 3, 2, 1, 0)]
        records = rekka.Inspections(table, asset="structure", time="inspected", rating="deck", scale=scale)
    assert (len(table), len(records), records.repairs) == (5149 - 3 + 5335, 3728 - 413 - 1, 413)
    with pytest.warns(rekka.PriorWarning, match="seldom found"):
        fit = rekka.MarkovHazard().fit(records, method="mle")
    np.testing.assert_allclose(fit.hazard().squeeze(), [0.2477, 0.1158, 0.0290, 0.0268, 0.0182], atol=5e-5)
    assert fit.log_likelihood == pytest.approx(-2154.07, abs=5e-3)


@pytest.mark.interpreted
def test_massachusetts_with_repairs_matches_scipy(massachusetts):
    with pytest.warns(rekka.ModelWarning, match="pace of repairs.*2013 to 2015: 133 in the records"):
        fit = rekka.MaintainedMarkovHazard().fit(massachusetts, method="mle")
    np.testing.assert_allclose(fit.hazard().squeeze(), [0.3636, 0.1442, 0.0522, 0.0599, 0.0331], atol=5e-5)
    np.testing.assert_allclose(fit.repair_rate().squeeze(), [0.0024, 0.0030, 0.0187, 0.0386, 0.1367], atol=5e-5)
    assert (len(fit.records), fit.log_likelihood) == (56_603, pytest.approx(-18357.24, abs=5e-3))
    assert massachusetts.cycle.rows == 2


@pytest.mark.parametrize(
    "model",
    [
        rekka.MaintainedMarkovHazard(),
        rekka.MaintainedMarkovHazard(group="town"),
        rekka.SemiMarkovHazard(),
        rekka.SemiMarkovHazard(family="weibull"),
    ],
    ids=repr,
)
@pytest.mark.slow
def test_default_fits_to_massachusetts_converge(massachusetts, model):
    with quietly():
        fit = model.fit(massachusetts, seed=1, progress=False)
    assert fit.diagnose().ok


def test_syracuse_matches_scipy_from_its_raw_files(real_data):
    with quietly():
        fit = rekka.MarkovHazard().fit(backtest_syracuse.read(real_data / "syracuse"), method="mle")
    expected = [2.18492, 0.72034, 0.31808, 0.32098, 0.20412, 0.19631, 0.22464]
    np.testing.assert_allclose(fit.hazard().squeeze(), expected, rtol=0.01)


@pytest.mark.slow
def test_the_forecast_of_syracuse_is_as_the_manual_says(real_data):
    with quietly():
        results = backtest_syracuse.backtests(backtest_syracuse.read(real_data / "syracuse")).values()
    scores = [each.table["log_score"].tolist() for each in results]
    np.testing.assert_allclose(scores, [[-1.138, -1.210, -1.233], [-1.514, -1.515, -1.598]], atol=0.003)

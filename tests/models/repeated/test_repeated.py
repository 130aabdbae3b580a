from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.stats

import rekka
from rekka import RepeatedFailures
from rekka.inference.log_density import LogDensity
from tests.helpers import assert_converged, assert_recovers, quietly
from tests.oracles.gradients import numerical_gradient

MODEL = RepeatedFailures("~ x")
TRUTH = {"beta": [-7.5, 0.5], "shape": 2.1, "phi": 1.5}


def simulated(assets, until=2025, seed=0):
    """Some assets are older than the log, and some younger."""
    rng = np.random.default_rng(0)
    at = pd.DataFrame({"x": rng.normal(size=assets)})
    installed = rng.uniform(1940, 2015, assets)
    return MODEL.with_parameters(**TRUTH).simulate(at, installed=installed, since=2000, until=until, seed=seed)


def by_quadrature(records, beta, shape, phi):
    """For each asset, the likelihood of a Poisson process and the mean of epsilon, over the gamma distribution."""
    place, ages = records.failure_ages()
    for number, asset in enumerate(records.observations.itertuples()):
        rate = np.exp(beta @ [1, records.table["x"].iloc[asset.source]])
        intensity = rate * shape * ages[place == number] ** (shape - 1)
        expected = rate * (asset.exit**shape - asset.entry**shape)

        def density(epsilon, power, intensity=intensity, expected=expected):
            prior = scipy.stats.gamma.pdf(epsilon, phi, scale=1 / phi)
            return epsilon**power * np.prod(epsilon * intensity) * np.exp(-epsilon * expected) * prior

        total, moment = (scipy.integrate.quad(density, 0, 40, (power,), epsabs=0)[0] for power in (0, 1))
        yield total, moment / total


@pytest.mark.interpreted
def test_likelihood_gradient_and_own_forecasts_match_quadrature():
    records = simulated(80)
    with quietly():
        fit = MODEL.fit(records, method="mle")
    beta, shape, phi = (fit.posterior[name].values[0, 0] for name in TRUTH)
    likelihood, epsilon = np.transpose(list(by_quadrature(records, beta, shape, phi)))
    orders = scipy.special.gammaln(records.observations["failures"] + 1)  # rekka takes the ages in any order.
    np.testing.assert_allclose(fit.pointwise_log_likelihood().values.ravel(), np.log(likelihood) - orders, atol=1e-6)
    assert fit.log_likelihood == pytest.approx((np.log(likelihood) - orders).sum())
    age = records.observations["exit"]
    usual = np.exp(beta[0] + beta[1] * records.assets()["x"].to_numpy()) * ((age + 5) ** shape - age**shape)
    np.testing.assert_allclose(fit.forecast_assets(5).values.ravel(), epsilon * usual, rtol=1e-6)
    assert fit.expected_failures([0, 5]).values.ravel() == pytest.approx([0, epsilon @ usual])
    target = LogDensity(MODEL.build(records))
    point = np.linspace(-0.4, 0.3, target.size)
    np.testing.assert_allclose(target(point)[1], numerical_gradient(lambda x: target(x)[0], point), rtol=1e-6)


@pytest.mark.long
def test_recovery():
    fit = MODEL.fit(simulated(4000), seed=1, progress=False)
    assert_converged(fit)
    assert_recovers(fit, **TRUTH)


def test_an_assets_own_failures_forecast_its_later_ones():
    whole = simulated(20_000, until=2035)
    place, ages = whole.failure_ages()
    log = pd.DataFrame({"asset": place, "failed": whole.observations["installed"].to_numpy()[place] + ages})
    columns = {"asset": "asset", "installed": "installed", "failed": "failed", "time_format": "number"}
    register = whole.assets().reset_index(drop=True)
    early = rekka.FailureLog(register, log=log.query("failed < 2025"), **columns, since=2000, until=2025)
    later = np.bincount(place, log["failed"] >= 2025, len(register))
    forecast = MODEL.with_parameters(**TRUTH).forecast_assets(10, early).values.ravel()
    for so_far in (0, 1, 2, 3):
        own = early.observations["failures"].clip(upper=3) == so_far
        variance = (forecast[own] + forecast[own] ** 2 / TRUTH["phi"]).sum()
        assert abs(later[own].sum() - forecast[own].sum()) < 3.5 * np.sqrt(variance)


def test_a_bare_year_means_the_same_to_the_simulator_and_the_log():
    steady = RepeatedFailures().with_parameters(beta=[0], shape=1, phi=1e6)
    records = steady.simulate(assets=2000, installed=2019, since=2000, until=2021, seed=0)
    assert (records.observations["exit"] == 1.5).all() and abs(records.failures - 3000) < 3.5 * np.sqrt(3000)


def test_a_saved_fit_opens_with_its_log():
    """It is that of ``MODEL`` to ``simulated(80)``, by maximum likelihood."""
    fit = rekka.load(Path(__file__).parents[2] / "saved" / "format5_repeated.nc")
    pd.testing.assert_frame_equal(fit.records.events, simulated(80).events)
    np.testing.assert_allclose(fit.forecast_assets(5), fit.forecast_assets(5, simulated(80)))

import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.stats
import xarray as xr

import rekka
from rekka import AcceleratedLife, DataError, ModelWarning, plots
from rekka.decisions.renewals import RenewedLife
from tests.helpers import assert_converged, assert_recovers, quietly

pytestmark = pytest.mark.interpreted
SCIPY = {
    "lognormal": (scipy.stats.lognorm, 0.6),
    "loglogistic": (scipy.stats.fisk, 2.5),
    "gamma": (scipy.stats.gamma, 3.0),
    "weibull": (scipy.stats.weibull_min, 1.8),
}
# The log scale, the shape and the log-likelihood that lifelines 0.30.3 finds for the power transformers.
LIFELINES = {
    "lognormal": (4.370121, 0.554691, -1746.6495),
    "loglogistic": (4.317551, 3.926133, -1710.1077),
    "weibull": (4.399907, 3.465967, -1698.2428),
}
every_family = pytest.mark.parametrize("family", SCIPY)


def known(family, shape=None, never_fail=None, log_scale=2.0):
    model = AcceleratedLife(family=family, never_fail=never_fail is not None)
    return model.with_parameters(beta=[log_scale], shape=shape or SCIPY[family][1], never_fail=never_fail)


@every_family
def test_estimates_match_scipy(family):
    rows = known(family).simulate(assets=400, until=20, seed=1).observations[["lower", "upper"]]
    looked = (rows.index % 2 == 0) & np.isfinite(rows["upper"])
    rows[looked] = np.floor(rows[looked] / 3) * 3 + [0, 3]
    fit = AcceleratedLife(family=family).fit(
        rekka.Lifetimes.from_bounds(rows, lower="lower", upper="upper"), method="mle"
    )
    shape, _, scale = SCIPY[family][0].fit(scipy.stats.CensoredData.interval_censored(*rows.to_numpy().T), floc=0)
    np.testing.assert_allclose(fit.summary()["mean"], [np.log(scale), shape], rtol=2e-4)


def test_transformers_match_lifelines(real_data):
    table = rekka.read_table(real_data / "power_transformer.csv")
    records = rekka.Lifetimes(table, time="time", event="event", entry="entry")
    for family, (log_scale, shape, log_likelihood) in LIFELINES.items():
        with quietly(ModelWarning):
            fit = AcceleratedLife(family=family).fit(records, method="mle")
        np.testing.assert_allclose(fit.summary()["mean"], [log_scale, shape], rtol=1e-4)
        assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)


@every_family
@pytest.mark.parametrize("method", ["mle", pytest.param("nuts", marks=pytest.mark.slow)])
def test_recovery_with_covariates_truncation_and_units_that_never_fail(family, method):
    model = AcceleratedLife("~ x", family, never_fail=True)
    truth = {"beta": [1.0, 0.3], "shape": SCIPY[family][1], "never_fail": 0.4}
    at = pd.DataFrame({"x": np.random.default_rng(0).normal(size=2000)})
    records = model.with_parameters(**truth).simulate(at, entry=np.resize([0, 2], 2000), until=30, interval=1, seed=2)
    fit = model.fit(records, method=method, seed=1, progress=False)
    assert_recovers(fit, **truth)
    assert float(fit.effects().sel(term="x").mean()) < 0
    if method == "nuts":
        assert_converged(fit)


def test_a_shape_held_at_one_gives_the_exponential_estimate(tmp_path):
    records = known("weibull").simulate(assets=50, until=9, seed=1)
    with quietly(ModelWarning):
        fit = AcceleratedLife(family="weibull", shape=1).fit(records, method="mle")
    fit.save(tmp_path / "fit.nc")
    assert list(fit.summary().index) == ["beta[Intercept]"]
    mean = records.observations["lower"].sum() / records.failures
    assert rekka.load(tmp_path / "fit.nc").expected_life().item() == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize(
    ("family", "shape"), [*((name, None) for name in SCIPY), *(("loglogistic", x) for x in (0.5, 0.8, 1, 1.01))]
)
@pytest.mark.parametrize("never_fail", [None, 0.3])
def test_predictions_match_scipy(family, shape, never_fail):
    fit, never = known(family, shape, never_fail), never_fail or 0
    life, ages = SCIPY[family][0](shape or SCIPY[family][1], scale=np.exp(2)), np.array([0.01, 3, 9, 40, 900])
    survival = never + (1 - never) * life.sf(ages)
    np.testing.assert_allclose(fit.survival(ages).squeeze(), survival, rtol=1e-9)
    np.testing.assert_allclose(
        fit.hazard(ages[:4]).squeeze(), (1 - never) * life.pdf(ages[:4]) / survival[:4], rtol=1e-9
    )
    assert fit.median_life().item() == pytest.approx(life.ppf(0.5 / (1 - never)))
    assert fit.expected_life().item() == pytest.approx(np.inf if never or shape in (0.5, 0.8, 1) else life.mean())
    working = [never * age + (1 - never) * scipy.integrate.quad(life.sf, 0, age, limit=200)[0] for age in ages]
    np.testing.assert_allclose(fit.life_distribution().restricted_mean(xr.DataArray(ages)).squeeze(), working, 1e-6)


@pytest.mark.long
def test_compare_finds_the_family():
    records = known("lognormal", 1.0).simulate(assets=600, until=40, seed=1)
    with quietly(ModelWarning):
        fits = {name: AcceleratedLife(family=name).fit(records, method="laplace", seed=1) for name in SCIPY}
        fits["hazard"] = rekka.WeibullHazard().fit(records, method="laplace", seed=1)
    table = rekka.compare(fits, max_draws=200)
    assert table.index[0] == "lognormal"
    assert table.loc["weibull", "aic"] == pytest.approx(table.loc["hazard", "aic"], abs=0.1)
    assert not fits["lognormal"].diagnose().misfits
    assert "number of failures at each age" in fits["hazard"].diagnose().misfits[0]
    for name, fit in fits.items():
        assert name.replace("hazard", "weibull") in plots.probability_plot(fit).get_title("left").lower().replace(
            "-", ""
        )
    with pytest.raises(DataError, match="Gamma paper"):
        plots.probability_plot(fits["hazard"], paper="gamma")


def test_rounded_ages_raise_no_alarm():
    ages = np.random.default_rng(0).lognormal(1.5, 0.6, 5000).round().clip(1)
    records = rekka.Lifetimes(pd.DataFrame({"age": ages, "failed": 1}), time="age", event="failed")
    assert not AcceleratedLife().fit(records, method="mle").diagnose().misfits


def test_with_no_sign_of_units_that_never_fail_the_life_is_finite():
    records = known("weibull").simulate(assets=200, seed=1)
    plain, cured = (AcceleratedLife("~ 1", "weibull", never_fail=x).fit(records, method="mle") for x in (False, True))
    assert cured.expected_life().item() == pytest.approx(plain.expected_life().item(), rel=1e-4)


def test_few_ever_fail(tmp_path):
    hours = [3, 55, 105, 130, 165, 170, 195, 210, 225, 245, 40000, 65000]
    table = pd.DataFrame({"hours": hours, "units": [1] * 10 + [2000] * 2, "failed": [1] * 10 + [0] * 2})
    records = rekka.Lifetimes(table, time="hours", event="failed", weight="units")
    with pytest.warns(ModelWarning) as caught:
        weibull = rekka.WeibullHazard().fit(records, method="laplace", seed=1)
    assert any("far beyond" in str(each.message) and "0.249%" in str(each.message) for each in caught)
    with pytest.warns(ModelWarning, match="far beyond"):
        weibull.median_life()
    rekka.write_report(weibull, tmp_path / "weibull.html")
    page = (tmp_path / "weibull.html").read_text("utf-8")
    assert page.index("does not match") < page.index("Most units outlast") < page.index("within a time of 6000")

    fit = AcceleratedLife(family="weibull", never_fail=True).fit(records, method="laplace", seed=1)
    assert 4010 * (1 - fit.survival(250).mean()) == pytest.approx(10, abs=1.5)
    assert rekka.bands(fit.median_life())["median"].item() == np.inf
    rekka.write_report(fit, tmp_path / "fit.html")
    assert "never fail" in (tmp_path / "fit.html").read_text("utf-8")


def test_the_weibull_family_gives_the_decisions_of_the_weibull_model():
    ours, hazard = known("weibull", 3.3, log_scale=1.4), rekka.WeibullHazard().with_parameters(beta=[-4.62], shape=3.3)
    costs = rekka.ReplacementCosts(planned=1, failure=8)
    pd.testing.assert_frame_equal(*(rekka.Replacement(fit, costs).optimize() for fit in (ours, hazard)))
    xr.testing.assert_allclose(*(rekka.datasets.lighting_system(lamp=fit).evaluate([1] * 17) for fit in (ours, hazard)))


@pytest.mark.parametrize(("family", "shape", "never_fail"), [("lognormal", 1.5, None), ("gamma", 3, 0.2)])
def test_renewals_match_a_simulation(family, shape, never_fail):
    rng = np.random.default_rng(0)
    lives = SCIPY[family][0](shape).rvs((20_000, 120), rng)
    lives[rng.random(lives.shape) < (never_fail or 0)] = np.inf
    times = np.array([1.0, 8, 60])
    simulated = (lives.cumsum(axis=1)[..., None] < times).sum(axis=1).mean(axis=0)
    renewals = RenewedLife(known(family, shape, never_fail, 0).life_distribution()).renewals(times)
    np.testing.assert_allclose(renewals[0], simulated, rtol=0.03)


def test_replacement_of_units_that_may_never_fail():
    fit, costs = known("weibull", 4, 0.02), rekka.ReplacementCosts(planned=1, failure=30)
    best = rekka.Replacement(fit, costs, discount=0.04).optimize().iloc[0]
    usual = rekka.Replacement(known("weibull", 4), costs, discount=0.04).optimize().iloc[0]
    assert best["policy"] == usual["policy"] and best["age"] == pytest.approx(usual["age"], rel=0.03)
    with pytest.warns(ModelWarning, match="Give a discount"):
        rekka.Replacement(fit, costs).optimize()


@pytest.mark.parametrize(("family", "never_fail"), [("lognormal", None), ("gamma", 0.6)])
@pytest.mark.long
def test_light_risk_follows_the_renewal_process(family, never_fail):
    life = known(family, never_fail=never_fail, log_scale=5.5)
    tunnel = rekka.datasets.tunnel_layout(24, lay_bys=False, length=500)
    risk = rekka.LightRisk(rekka.datasets.tunnel_fits()[0], life, tunnel=tunnel, required=40)
    result = risk.evaluate([400, 300], paths=3000, seed=0, progress=False).sel(statistic="mean")
    first, whole, second = life.survival([400, 700, 300]).values.ravel()
    assert (abs(result["alight"] - [first, whole + (1 - first) * second]) < 4 * result["alight_error"]).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: AcceleratedLife(family="log-normal"), "Did you mean 'lognormal'"),
        (lambda: AcceleratedLife(shape=0), "shape must be"),
        (lambda: AcceleratedLife(never_fail=0.9), "True or False"),
        (lambda: AcceleratedLife(shape=2, priors={"shape": (1, 3)}), "no prior"),
        (lambda: AcceleratedLife(priors={"never_fail": (0.1, 0.3)}), "never_fail=True"),
        (
            lambda: AcceleratedLife(never_fail=True, priors={"never_fail": (5, 30)}).build(rekka.datasets.lamps()),
            "below 1",
        ),
        (lambda: AcceleratedLife().with_parameters(beta=[1]), "needs a value of shape"),
        (lambda: known("gamma", never_fail=1), "below 1"),
        (lambda: known("gamma", never_fail=0.5).simulate(assets=99, seed=0), "until="),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(DataError, match=message):
        call()


def coated_or_not(units):
    """A quarter of the bare units never fail, and three quarters of the coated ones."""
    model = AcceleratedLife("~ heat", "weibull", never_fail="~ coated")
    truth = {"beta": [2, -0.3, 0], "shape": 2, "never_fail_beta": [-np.log(3), 0, np.log(9)]}
    at = pd.DataFrame({"coated": np.arange(units) % 2, "heat": np.random.default_rng(0).normal(size=units)})
    return model, truth, model.with_parameters(**truth).simulate(at, until=40, seed=1)


def test_the_share_that_never_fails_may_have_a_formula(tmp_path):
    model, truth, records = coated_or_not(1500)
    model.fit(records, method="mle").save(tmp_path / "fit.nc")
    fit = rekka.load(tmp_path / "fit.nc")
    summary = fit.summary()
    assert list(summary.index[[1, -1]]) == ["beta[heat]", "never_fail_beta[coated]"]
    expected = [2, -0.3, 2, -np.log(3), np.log(9)]
    assert (abs(summary["mean"] - expected) < 4 * summary["sd"]).all()
    at = {"coated": [0, 1], "heat": 0}
    np.testing.assert_allclose(model.with_parameters(**truth).never_fail(at).squeeze(), [0.25, 0.75])
    np.testing.assert_allclose(fit.survival(1000, at), fit.never_fail(at))


def test_the_check_advises_that_formula_and_no_curve_in_a_covariate_of_two_values():
    with pytest.warns(ModelWarning):
        fit = AcceleratedLife("~ coated", "weibull", never_fail=True).fit(coated_or_not(1500)[2], method="mle")
    advice = " ".join(fit.diagnose().misfits)
    assert "give never_fail a formula" in advice and "curve" not in advice and "never_fail=True" not in advice

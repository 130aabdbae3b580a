import numpy as np
import pandas as pd
import pymc as pm
import pytest
import scipy.integrate
import scipy.stats

import rekka
from rekka import ContinuousHazard, DataError, Measurements, plots
from tests.helpers import assert_converged, assert_recovers, quietly

PUBLISHED = rekka.datasets.published("continuous")
CATEGORIES = pd.DataFrame({"category": range(1, 13)}, range(1, 13))
TRUTH = {"theta": [-1.0, 0.4], "sigma": 0.1, "beta1": 0.02, "beta2": 1.8}


def thesis():
    values = {name: PUBLISHED[name] for name in ("beta", "theta", "sigma")}
    return ContinuousHazard("~ 0 + C(category)").with_parameters(**values, levels={"category": range(1, 13)})


def simulated(assets=300, seed=0, **options):
    lasting = {"phi": 2} if options.get("lasting") else {}
    truth = ContinuousHazard("~ x", "power", ages=(3, 15), **options).with_parameters(**TRUTH, beta3=1, **lasting)
    return truth.simulate(
        {"x": np.arange(assets) % 2}, times=[2010, 2012, 2015, 2019], known=np.arange(assets) % 3 == 0, seed=seed
    )


@pytest.fixture(scope="module")
def fit():
    options = {"lasting": True, "direction": "falls"}
    return ContinuousHazard("~ x", "power", **options).fit(
        simulated(**options), seed=1, draws=400, tune=200, progress=False
    )


def test_published_figures():
    lives = thesis().expected_life(CATEGORIES, limit=PUBLISHED["limits"]).squeeze()
    np.testing.assert_allclose(lives.sel(row=[2, 7, 6, 9]), [12.6, 12.8, 16.6, 15.7], atol=0.1)
    means = thesis().performance_curve(15, CATEGORIES)
    assert (round(float(means.min())), round(float(means.max()))) == (253, 2766)


@pytest.mark.parametrize(("direction", "phi"), [("rises", None), ("rises", 0.7), ("falls", None), ("falls", 3)])
def test_predictions_match_scipy(direction, phi):
    fit = ContinuousHazard(baseline="sqrt(t)", direction=direction, lasting=bool(phi)).with_parameters(
        theta=[0.3], sigma=0.2, phi=phi
    )
    sign = 1 if direction == "rises" else -1

    def law(age):  # Of the reading, or of its reciprocal.
        scale = np.sqrt(age) * np.exp(-0.3)
        return scipy.stats.burr12(5, phi, scale=scale * phi**0.2) if phi else scipy.stats.weibull_min(5, scale=scale)

    limit = 2.0**sign
    assert fit.performance_curve(3, age=2).item() == pytest.approx(law(5).expect(lambda x: x**sign), rel=1e-6)
    assert fit.value_at_risk(5, risk=0.1).item() == pytest.approx(law(5).isf(0.1) ** sign)
    shares = fit.forecast(5, thresholds=[1, limit]).squeeze()
    np.testing.assert_allclose(shares, np.diff(law(5).cdf([0, 1, 2, np.inf])))
    assert fit.survival(4, limit=limit, age=6).item() == pytest.approx(law(10).cdf(2) / law(6).cdf(2))
    assert law(6 + fit.repair_time(limit=limit, risk=0.2, age=6).item()).cdf(2) == pytest.approx(0.8 * law(6).cdf(2))
    life = scipy.integrate.quad(lambda age: law(age).cdf(2), 6, np.inf)[0] / law(6).cdf(2)
    assert fit.expected_life(limit=limit, age=6).item() == pytest.approx(life, rel=1e-3)
    for readings in (
        fit.predicted_readings(5).values,
        fit.simulate(assets=4000, times=[2000], age=5, seed=0).table["value"],
    ):
        assert scipy.stats.kstest(np.ravel(readings) ** sign, law(5).cdf).pvalue > 1e-3


def test_a_bounded_baseline_may_never_reach_the_limit():
    fit = ContinuousHazard(baseline="weibull").with_parameters(theta=[0], sigma=0.1, beta=[10, 2, 1], C=4)
    assert np.isinf(fit.expected_life(limit=[2, 4.9]).squeeze().values).tolist() == [True, True]
    assert np.isfinite(fit.repair_time(limit=4.9, risk=[0.1, 0.9]).squeeze().values).tolist() == [True, False]


@pytest.mark.long
def test_recovery_with_known_and_unknown_ages_and_a_lasting_effect(fit):
    assert_converged(fit)
    assert_recovers(fit, **TRUTH, phi=2, age_mean=8.2)
    assert "beta3" not in fit.summary().index and (fit.posterior["beta3"] == 1).all()


@pytest.mark.long
def test_new_assets_get_calibrated_ages_and_forecasts(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    fit, table = rekka.load(tmp_path / "fit.nc"), simulated(900, 1, lasting=True, direction="falls").table
    seen = Measurements(table[table["time"] < 2019], asset="asset", time="time", value="value", installed="installed")
    ages, later = rekka.bands(fit.ages(seen)), rekka.bands(fit.predicted_readings(4, seen))
    true = table[table["time"] == 2019].set_index(table["asset"].astype(str)[table["time"] == 2019]).loc[ages.index]
    hidden = true["installed"].isna()
    np.testing.assert_allclose(ages["mean"][~hidden], true["true_age"][~hidden] - 4)
    assert (true["true_age"] - 4).between(ages["lower"], ages["upper"])[hidden].mean() == pytest.approx(0.9, abs=0.04)
    assert true["value"].between(later["lower"], later["upper"]).mean() == pytest.approx(0.9, abs=0.035)
    lives = fit.thin(8).expected_life(seen, limit=0.15).mean(["chain", "draw"]).to_series()
    latest = seen.table.groupby(seen.table["asset"].astype(str))["value"].last()[lives.index]
    assert ((lives == 0) == (latest <= 0.15)).all() and lives.corr(latest) > 0.7


@pytest.mark.long
def test_pointwise_values_simulation_and_figures(fit):
    mle = fit.model.fit(fit.records, method="mle")
    assert float(mle.pointwise_log_likelihood().sum()) == pytest.approx(mle.log_likelihood, abs=1e-5)
    again = fit.simulate(seed=0)
    assert again.observations["installed"].isna().sum() == 800
    with fit.model.build(fit.records):
        drawn = pm.draw(pm.modelcontext(None)["reading"], random_seed=0, mode="FAST_COMPILE")
    assert drawn.shape == (1200,) and (drawn > 0).all()
    assert len(plots.performance_curve(fit, range(20), {"x": [0, 1]}).lines) == 4
    assert (np.diff(plots.time_to_limit(fit, range(20), limit=0.15).lines[0].get_ydata()) < 0).all()
    assert len(plots.asset_outlook(fit, "２", 5, limit=0.1).lines[1].get_xdata()) == 4


@pytest.mark.long
@pytest.mark.interpreted
def test_own_baseline_units_and_ranking():
    records, ranges = simulated(), {"a": (0.001, 1), "b": (0.5, 4)}
    fits = {"power": ContinuousHazard("~ x", "power").fit(records, method="mle")}
    with pytest.warns(rekka.ModelWarning):
        fits["sqrt(t)"] = ContinuousHazard("~ x", "sqrt(t)").fit(records, method="mle")
    own = ContinuousHazard("~ x", "1 + a * t^b", ranges=ranges).fit(records, method="mle")
    np.testing.assert_allclose(own.summary(), fits["power"].summary(), rtol=2e-3)
    table = records.table.assign(time=records.table["time"] * 12, installed=records.table["installed"] * 12)
    months = Measurements(table, asset="asset", time="time", value="value", installed="installed", time_format="number")
    assert fits["power"].model.fit(months, method="mle").log_likelihood == pytest.approx(own.log_likelihood, abs=1e-4)
    assert rekka.compare(fits).index[0] == "power"
    with pytest.warns(rekka.PriorWarning, match="biased"):
        biased = ContinuousHazard("~ x", "power", likelihood="thesis").fit(records, method="mle")
    with pytest.raises(DataError, match="density of ages"):
        rekka.compare({"thesis": biased, "default": own})


@pytest.mark.interpreted
def test_wholly_unknown_ages_are_flagged():
    with pytest.warns(rekka.PriorWarning, match="No age is known"):
        fit = ContinuousHazard("~ C(category)").fit(rekka.datasets.pavements(share=0.2), method="mle")
    assert fit.summary().loc["beta2", "mean"] == pytest.approx(1.36, abs=0.03)


@pytest.mark.slow
def test_recovery_and_ranking_at_the_published_size():
    records, model = rekka.datasets.pavements(), ContinuousHazard("~ 0 + C(category)")
    with quietly(rekka.PriorWarning):
        fit = model.fit(records, seed=1, progress=False)
    assert (len(records), len(records.table["asset"].unique())) == (10_635, 4_005)
    assert_converged(fit)
    assert_recovers(
        fit, sigma=0.14, beta1=2.807 / 19.99, beta2=1.36, theta=np.array(PUBLISHED["theta"]) - np.log(19.99)
    )
    with quietly():
        others = {
            b: model.replace(baseline=b).fit(records, method="laplace", seed=1, draws=200)
            for b in ("power", "polynomial", "weibull")
        }
        table = rekka.compare({"exponential": fit, **others}, draws=200)
    assert table.index[0] == table["aic"].idxmin() == "exponential"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ContinuousHazard(baseline="exponental"), "Did you mean 'exponential'"),
        (lambda: ContinuousHazard(baseline="__import__('os').getcwd() + t"), "A baseline is one of"),
        (lambda: ContinuousHazard(baseline="exp(-t)").fit(simulated(9)), "increase with age"),
        (lambda: ContinuousHazard(baseline="log(t)").fit(simulated(9)), "positive and increase"),
        (lambda: ContinuousHazard(baseline="t**b").fit(simulated(9)), "ranges={'b'"),
        (lambda: ContinuousHazard().with_parameters(theta=[0], sigma=1, beta=[2, 0.9, 1]), "increase with age"),
        (lambda: ContinuousHazard().with_parameters(theta=[0], sigma=1, beta=[2, 1.1]), "beta1, beta2, beta3"),
        (lambda: ContinuousHazard(direction="falls").fit(simulated(30)), "direction='rises'"),
        (lambda: thesis().simulate(CATEGORIES, times=[1, 2]), "no distribution of unknown ages"),
        (lambda: thesis().forecast(5, CATEGORIES, thresholds=[200, 100]), "best to worst"),
        (lambda: thesis().value_at_risk(5, CATEGORIES, risk=5), "between 0 and 1"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(DataError, match=message):
        call()


@pytest.mark.interpreted
def test_the_power_baseline_has_an_estimate_when_readings_grow_from_zero(tmp_path):
    model = ContinuousHazard(baseline="power")
    truth = model.with_parameters(theta=[-0.7], sigma=0.15, beta=[1, 0.5, 0])
    fits = [model.fit(truth.simulate(assets=60, times=[1, 4, 9, 20], age=1, seed=k), method="mle") for k in range(4)]
    fit = next(fit for fit in fits if fit.posterior["beta3"] == 0)  # About half have their maximum at a small offset.
    assert list(fit.summary().index) == ["beta2", "theta[Intercept]", "sigma"]
    assert_recovers(fit, beta2=0.5, theta=[-0.7], sigma=0.15)
    pure = ContinuousHazard(baseline="t**b", ranges={"b": (0.2, 2)}).fit(fit.records, method="mle")
    assert fit.log_likelihood == pytest.approx(pure.log_likelihood, abs=1e-6)
    fit.save(tmp_path / "fit.nc")
    curve = rekka.load(tmp_path / "fit.nc").performance_curve([0, 9])
    np.testing.assert_allclose(curve, pure.performance_curve([0, 9]), rtol=1e-4)

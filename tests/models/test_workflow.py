"""Out to PyMC and ArviZ and back, and from one fit to the prior of the next."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import rekka
from rekka.inference.log_density import LogDensity
from tests import cases, mixes, networks
from tests.helpers import BETA, SCALE, inspections, near_the_prior, quietly, simulated

SAMPLE = ("chain", "draw")
MODEL = rekka.MarkovHazard("~ x")
every_model = pytest.mark.parametrize(
    ("model", "table", "make"), [pytest.param(*each, id=type(each[0]).__name__) for each in cases.CASES]
)


def elpd_and_points(loo):
    """Under either ArviZ."""
    return loo["elpd_loo"] if "elpd_loo" in dir(loo) else loo.elpd, loo.n_data_points


@pytest.fixture(scope="module")
def records():
    table = simulated(400).table
    return inspections(table.assign(x=table["x"].round()))


@pytest.fixture(scope="module")
def fit(records):
    return MODEL.fit(records, method="laplace", seed=0, chains=2, draws=500)


def test_arviz_counts_each_pair_once(fit, records):
    idata = fit.to_arviz()
    assert (records.observations["before"] == 3).any()  # Those are certain, which ArviZ cannot take as they are.
    elpd, points = elpd_and_points(az.loo(idata))
    assert points == len(records) and elpd == pytest.approx(rekka.compare({"fit": fit})["elpd"].item(), abs=0.05)
    worsens = idata.posterior_predictive["rating"] > idata.constant_data["before"]
    assert worsens.mean() == pytest.approx((records.observations.eval("after > before")).mean(), abs=0.01)
    flat = rekka.MarkovHazard().fit(records, method="laplace", seed=0, chains=2, draws=500)
    assert list(az.compare({"flat": flat.to_arviz(), "x": idata}).index) == ["x", "flat"]
    assert elpd_and_points(az.loo(fit.to_arviz(leave_out="asset")))[1] == 400


def test_arviz_draws_its_predictive_plots(fit):
    idata = fit.to_arviz(max_draws=100)
    plots = [az.plot_ppc] if hasattr(az, "plot_ppc") else [az.plot_ppc_rootogram, az.plot_loo_pit]
    assert all(plot(idata) is not None for plot in plots)


def test_weighted_pairs_are_each_an_observation():
    table = {"before": ["a", "a", "b", "b"], "after": ["a", "b", "b", "c"], "years": 5, "n": [30, 20, 25, 5]}
    records = rekka.Inspections.from_pairs(
        table, before="before", after="after", interval="years", weight="n", scale=SCALE[:3]
    )
    with quietly():
        idata = rekka.MarkovHazard().fit(records, method="laplace", seed=0).to_arviz()
    assert np.bincount(idata.observed_data["rating"]).tolist() == [30, 45, 5]
    assert (
        idata.log_likelihood["rating"].sizes["pair"]
        == len(rekka.MarkovHazard().build(records)["before"].get_value())
        == 80
    )
    with pytest.warns(rekka.ModelWarning, match="share one row"):
        assert len(rekka.MarkovHazard().build(records, merge=True)["before"].get_value()) == 4


def test_pymc_s_own_checks_see_every_pair(fit, records):
    model = MODEL.build(records)
    idata = fit.to_arviz(max_draws=400)
    draws = xr.Dataset({"standardised": idata.posterior["standardised"]})
    options = {"model": model, "progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    repeats = pm.sample_posterior_predictive(draws, random_seed=1, **options).posterior_predictive["rating"]
    observed = records.observations.eval("after > before").mean()
    assert (repeats.values > model["before"].get_value()).mean() == pytest.approx(observed, abs=0.01)
    del idata["log_likelihood"]
    options["compile_kwargs"] = {"mode": "FAST_COMPILE"}  # PyMC 5 has added to the first.
    elpd, points = elpd_and_points(az.loo(pm.compute_log_likelihood(idata, **options)))
    assert points == len(records) and elpd == pytest.approx(rekka.compare({"fit": fit})["elpd"].item(), abs=1)


@pytest.mark.long
def test_a_term_of_the_user_s_own_reaches_forecasts_and_plans(fit, records, tmp_path):
    with MODEL.build(records) as model:
        pm.Normal("survey", mu=pm.math.exp(-model["beta"][0, 0]), sigma=0.1, observed=7.0)
        pm.Normal("own", dims="term")
        idata = pm.sample(400, tune=300, chains=2, cores=1, random_seed=1, progressbar=False, nuts_sampler="pymc")
    with quietly():
        own = MODEL.from_posterior(idata, records)
        own.save(tmp_path / "own.nc")
        own = rekka.load(tmp_path / "own.nc")
        plan = rekka.Network(own, records, [rekka.Treatment("renew", 10, {"d": "a"})], penalty={"d": 5}).plan(
            500, runs=4
        )
        rekka.write_report(own, tmp_path / "own.html")
    stay = own.expected_stay({"x": 0}).sel(state="a")
    assert stay.mean() > fit.expected_stay({"x": 0}).sel(state="a").mean() + 1.5
    assert "own" in own.posterior and "r_hat" in own.summary() and own.log_likelihood < fit.log_likelihood
    assert plan.cost > 0 and "own sampler" in own.describe()


@pytest.mark.long
@pytest.mark.interpreted
@every_model
def test_any_model_takes_draws_back_and_then_serves_as_a_prior(model, table, make):
    with quietly():
        records = make(table)
        target, points, idata = near_the_prior(model, records)
        assert LogDensity(model.build(records))(points[0, 0])[0] == pytest.approx(target(points[0, 0])[0], rel=1e-8)
        fit = model.from_posterior(idata, records)
        if not (model.group_columns or isinstance(model, rekka.CopulaMarkovHazard)):
            assert fit.log_likelihood == pytest.approx(target(points.mean(axis=(0, 1)), 0.0)[0], rel=1e-4)
        assert (
            fit.idata.attrs["parameters"] <= target.parameters
            and np.isfinite(fit.thin(2).pointwise_log_likelihood()).all()
        )

        # Fewer records have other default priors and scales, so the parameters must be carried over as they are.
        later = model.replace(priors=fit)
        later = type(later)(**later.settings())
        fewer = table if isinstance(model, rekka.SpatialIlluminance) else table[: 3 * len(table) // 4]
        graph = later._build(later.problem(make(fewer)))
    names = [name for name in fit.reported_parameters() if name in graph.named_vars]
    assert fit.parameters[0] in names
    for name, drawn in zip(
        names, pm.draw([graph[x] for x in names], 500, random_seed=0, mode="FAST_COMPILE"), strict=True
    ):
        earlier = fit.flat_draws(name)
        assert np.all(np.abs(drawn.mean(axis=0) - earlier.mean(axis=0)) <= 0.25 * earlier.std(axis=0) + 1e-12), name
        np.testing.assert_allclose(drawn.std(axis=0), earlier.std(axis=0), rtol=0.2, atol=1e-12, err_msg=name)


@pytest.mark.interpreted
def test_draws_of_something_else_are_refused(records):
    _, _, idata = near_the_prior(MODEL, records)
    posterior = idata["posterior"].to_dataset()
    for given, model, message in [
        (records, MODEL, "takes what pm.sample returns"),
        (posterior.drop_vars("beta"), MODEL, "lacks 'beta'"),
        (posterior.isel(draw=slice(3)), MODEL, "10 draws or more"),
        (posterior.where(posterior["draw"] > 0), MODEL, "not finite"),
        (idata, rekka.MarkovHazard("~ kind"), "not those of this model"),
    ]:
        with pytest.raises(rekka.DataError, match=message):
            model.from_posterior(given, records)


@pytest.mark.interpreted
def test_two_fits_in_turn_are_one_fit_of_both():
    table = simulated(1200).table
    model = rekka.MarkovHazard("~ scale(x) + kind")
    is_town = (table["kind"] == "RC") & (table["x"] > 0)  # It has one kind alone, and another scale.
    options = {"method": "laplace", "seed": 0, "draws": 4000}
    prefecture = model.fit(inspections(table[~is_town]), **options)
    town = model.replace(priors=prefecture).fit(inspections(table[is_town]), **options)
    both = model.fit(inspections(table), **options)
    at = {"x": [1, -1, 1], "kind": ["RC", "PC", "鋼"]}
    with quietly():
        ours, right, before = (np.log(each.hazard(at)) for each in (town, both, prefecture))
    assert (np.abs(ours.mean(SAMPLE) - right.mean(SAMPLE)) < 0.2 * right.std(SAMPLE)).all()
    np.testing.assert_allclose(ours.std(SAMPLE), right.std(SAMPLE), rtol=0.1)
    assert (ours.std(SAMPLE)[0] < 0.8 * before.std(SAMPLE)[0]).all()
    assert (
        repr(town.model) == "MarkovHazard('~ scale(x) + kind', priors={'earlier': <the posterior of a MarkovHazard>})"
    )


@pytest.mark.interpreted
def test_one_town_learns_its_own_speed_from_a_fit_of_many(tmp_path):
    model = rekka.MixedMarkovHazard("~ x", group="town")
    truth = model.with_parameters(beta=BETA, phi=4, epsilon={"ours": 2}, scale=SCALE)
    at = {"x": np.resize([0, 1], 600), "town": np.arange(600) // 15}
    options = {"method": "laplace", "seed": 0}
    with quietly():
        prefecture = model.fit(truth.simulate(at, times=[0, 5, 10], seed=0), **options)
        ours = truth.simulate({"x": 0, "town": "ours"}, assets=80, times=[0, 5, 10], seed=1)
        model.replace(priors=prefecture).fit(ours, **options).save(tmp_path / "town.nc")
    town = rekka.load(tmp_path / "town.nc")
    low, high = town.posterior["epsilon"].quantile([0.001, 0.999])
    assert 1.2 < low < 2 < high and town.model.priors["earlier"]["model"] == "MixedMarkovHazard"


@pytest.mark.interpreted
def test_an_earlier_fit_that_cannot_serve_is_refused(fit, records):
    lives = cases.lifetimes(cases.OTHERS)
    with quietly():
        weibull = rekka.WeibullHazard().fit(lives, method="laplace", seed=0)
        coarse = inspections(records.table, scale=["a", ("b", "c"), "d"])
    for model, earlier, later, message in [
        (MODEL, networks.KNOWN, records, "100 draws or more"),
        (MODEL, {"earlier": 3}, records, "must be a fit"),
        (rekka.MarkovHazard("~ x + kind"), fit, records, "needs its formula '~ x'"),
        (MODEL, fit, coarse, "which this model lacks"),
        (rekka.AcceleratedLife(), weibull, lives, "mean something else"),
    ]:
        with pytest.raises(rekka.DataError, match=message):
            model.replace(priors=earlier).build(later)


@pytest.mark.interpreted
def test_an_earlier_fit_brings_its_shared_terms_and_its_range_of_ages():
    mix = ("advancing", "shared")
    records = mixes.simulated(mix, 200)
    with quietly():
        earlier = mixes.model_of(mix).fit(records, method="laplace", seed=0)
        old = inspections(records.table.query("age >= 20").drop(columns="installed"))
        later = mixes.model_of(mix, priors=earlier).fit(old, method="laplace", seed=0)
    assert later.advancing.youngest == earlier.advancing.youngest == {"age": 0}
    with pytest.raises(rekka.DataError, match="shares 'x'"):
        mixes.model_of(mix[:1], priors=earlier).build(old)
    with pytest.raises(rekka.DataError, match="cannot be searched"):
        rekka.search_covariates(later.model, old, ["owner"])

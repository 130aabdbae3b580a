"""Readings banded into ratings: by category, and for decisions from the continuous hazard model."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr

import rekka
from rekka import ContinuousHazard, DataError, DegradationPath, Thresholds
from tests.helpers import quietly
from tests.oracles.life_cycle import discounted_counts, known_ages

SAMPLE = ["chain", "draw"]
EDGES = np.array([60.0, 120, 200])
BANDS = Thresholds(dict(zip("abcd", [*EDGES, np.inf], strict=True)))
BY_KIND = Thresholds({"thin": BANDS.worst, "thick": {"a": 40, "b": 70, "c": 90, "d": np.inf}}, by="kind")
COSTS = rekka.RepairCosts(inspection=1, preventive=10, emergency=60)
SIGMA = 0.25


def curve(draws=1, model=None, **values):
    """The reading is (3 * 1.3 ** age + 10) * exp(-theta . x) times a Weibull variable."""
    given = {"beta": [3, 1.3, 10], "theta": np.tile([0, -0.3], (draws, 1)), "sigma": SIGMA}
    return (model or ContinuousHazard("~ x")).with_parameters(**given | values)


def entry_ages(runs, x=0):
    scatter = scipy.stats.weibull_min.ppf((np.arange(runs) + 0.5) / runs, 1 / SIGMA) * np.exp(0.3 * x)
    return np.log((EDGES / scatter[:, None] - 10) / 3) / np.log(1.3)


@pytest.mark.parametrize("phi", [None, 2.0])
@pytest.mark.parametrize("direction", ["rises", "falls"])
def test_the_density_of_a_reading(phi, direction):
    model = ContinuousHazard("~ x", direction=direction, lasting=phi is not None)
    fit = curve(2, model, **({"phi": phi} if phi else {}))
    readings = np.array([20.0, 45, 70]) ** fit.sign
    density = fit.density(readings, [5, 10], {"x": 1})
    assert density.dims == (*SAMPLE, "time", "reading")
    scale = (3 * 1.3 ** np.array([[5], [10]]) + 10) * np.exp(0.3)
    law = scipy.stats.weibull_min(1 / SIGMA, scale=scale)
    law = scipy.stats.burr12(1 / SIGMA, phi, scale=scale * phi**SIGMA) if phi else law
    np.testing.assert_allclose(density[0, 1], law.pdf(readings**fit.sign) * readings ** (fit.sign - 1))


@pytest.mark.parametrize(
    "fit",
    [
        curve(),
        curve(50, ContinuousHazard("~ x", lasting=True), phi=3),
        curve(50, ContinuousHazard("~ x", baseline="power"), beta=[4, 1.4, 10]),
        curve(50, ContinuousHazard("~ x", baseline="weibull"), beta=[12, 2, 10, 150]),
    ],
)
def test_ratings_forecast_as_the_readings_do(fit):
    at, times = pd.DataFrame({"x": [0, 1], "kind": ["thick", "thin"]}), [0, 5, 9, 12, 16, 40]
    exact = fit.forecast(times, at, thresholds=BY_KIND)
    ours = fit.as_ratings(BY_KIND).forecast(times, at)
    xr.testing.assert_allclose(ours, exact, atol=2 / 32)
    xr.testing.assert_allclose(ours.mean(SAMPLE), exact.mean(SAMPLE), atol=0.002)


@pytest.mark.parametrize(
    "fit", [curve(), DegradationPath("~ x").with_parameters(beta=[2, 0.2], theta=[10, 0], speed_spread=0.3, noise=1)]
)
def test_bands_by_category_equal_each_categorys_own(fit):
    at = pd.DataFrame({"x": [0, 1, 1], "kind": ["thick", "thin", "thick"]})
    for predict in (
        lambda bands, at: fit.forecast([6, 11], at, thresholds=bands),
        lambda bands, at: fit.as_ratings(bands).forecast([6, 11], at),
    ):
        together = predict(BY_KIND, at)
        for row, (x, kind) in at.iterrows():
            alone = predict(Thresholds(BY_KIND.worst[kind]), {"x": x})
            xr.testing.assert_allclose(together.sel(row=row, drop=True), alone.drop_vars("age", errors="ignore"))
            xr.testing.assert_allclose(predict(BY_KIND, {"x": x, "kind": kind}), alone)
        with pytest.raises(DataError, match="bands only where 'kind' is one of 'thin', 'thick'"):
            predict(BY_KIND, {"x": 0, "kind": "medium"})
        with pytest.raises(DataError, match="differ by 'kind', so `at` must give that"):
            predict(BY_KIND, {"x": 0})


def test_the_usual_times_reach_the_worst_rating():
    ratings = curve(model=ContinuousHazard(), theta=[0]).as_ratings(BY_KIND)
    assert ratings.forecast(at={"kind": "thin"}).sel(rating="d")[0, 0, -1] > 0.9


def test_an_asset_keeps_its_rating_though_the_curve_levels_off():
    fit = curve(50, ContinuousHazard("~ x", baseline="weibull"), beta=[12, 2, 10, 150])
    ratings = fit.as_ratings(Thresholds({"a": 60, "b": 120, "c": 140, "d": np.inf}))
    now, at_last = ratings.forecast([0, 500], {"x": 0}, rating="c").mean(SAMPLE).values
    limit = fit.forecast(500, {"x": 0}, thresholds=[120, 140]).mean(SAMPLE).values
    np.testing.assert_allclose([now, at_last], [[0, 0, 1, 0], [0, 0, *limit[1:] / limit[1:].sum()]], atol=0.002)
    out_of_reach = fit.as_ratings(Thresholds({"a": 1000, "b": 2000, "c": np.inf}))
    assert (out_of_reach.forecast([0, 50], {"x": 0}, rating="b").sel(rating="b") == 1).all()


def test_small_risks_count_and_a_rare_extreme_does_no_harm():
    fit = curve()
    age = fit.repair_time({"x": 0}, limit=200, risk=0.004).item()
    risk = rekka.LifeCycleCost(fit.as_ratings(BANDS), COSTS, horizon=age).evaluate(age, {"x": 0})["risk"]
    assert risk.item() == pytest.approx(0.004, abs=0.001)
    heavy = [curve(draws, ContinuousHazard("~ x", lasting=True), sigma=0.3, phi=2) for draws in (20, 200)]
    bands = Thresholds({"a": 30, "b": 45, "c": 60, "d": np.inf})
    few, many = (rekka.LifeCycleCost(x.as_ratings(bands), COSTS).evaluate(2, {"x": 0})["total"].mean() for x in heavy)
    assert many.item() == pytest.approx(few.item(), rel=0.05)


def sites(fit, count=200):
    rng = np.random.default_rng(0)
    at = pd.DataFrame({"x": rng.integers(2, size=count), "kind": rng.choice(["thin", "thick"], count)})
    return fit.simulate(at, times=[2020, 2022], age=rng.uniform(1, 14, count), seed=0)


@pytest.mark.parametrize("lasting", [False, True])
def test_measured_assets_follow_their_own_readings(lasting):
    fit = curve(8, ContinuousHazard("~ x", lasting=True), phi=2) if lasting else curve(8)
    records = sites(fit, 600)
    ratings = fit.as_ratings(BY_KIND, records)
    exact = fit.forecast([2, 4, 8], records, thresholds=BY_KIND).mean([*SAMPLE, "row"])
    np.testing.assert_allclose(ratings.forecast_inventory([2, 4, 8]).mean(SAMPLE), exact, atol=0.04)
    today = ratings.forecast_assets(0).values[0, 0]
    np.testing.assert_array_equal(today, np.eye(4)[ratings.inventory().state])


@pytest.mark.parametrize(("interval", "trigger", "discount"), [(2, "c", 0.04), (3.5, "b", 0), (17, "c", 0.04)])
def test_life_cycle_cost_matches_assets_followed_one_by_one(interval, trigger, discount):
    entries = entry_ages(3000, x=1)
    runs = [known_ages(entry, 0, interval, "abcd".index(trigger), 40) for entry in entries]
    cost = rekka.LifeCycleCost(curve(100).as_ratings(BANDS), COSTS, horizon=40, discount=discount, residual_value=9)
    result = cost.evaluate(interval, {"x": 1}, trigger=trigger).mean(SAMPLE)
    for kind, price in vars(COSTS).items():
        assert result[kind] == pytest.approx(price * discounted_counts(runs, kind, discount).mean(), abs=0.003 * price)
    left = 1 - np.array([age for _, age in runs]) / entries[:, -1]
    assert result["residual_value"] == pytest.approx(9 * left.mean() / (1 + discount) ** 40, abs=0.02)
    spans = [{time // interval for time, kind in events if kind == "emergency"} for events, _ in runs]
    highest = max(np.mean([span in each for each in spans]) for span in range(int(40 // interval)))
    assert result["risk"] == pytest.approx(highest, abs=0.02)
    random = cost.simulate(interval, {"x": 1}, trigger=trigger, paths=200, seed=0)
    assert random.mean() == pytest.approx(result["total"].item(), abs=4 * random.values.std() / random.size**0.5)


def test_a_plan_follows_the_curve():
    fit = curve(20)
    ratings = fit.as_ratings(BY_KIND, sites(fit, 60))
    rebuild = rekka.Treatment("rebuild", cost=10, effect={"c": "a", "d": "a"})
    network = rekka.Network(ratings, None, [rebuild], penalty={"c": 1, "d": 10})
    with pytest.warns(rekka.DataWarning) as caught:
        idle = network.plan(budget=0, horizon=10, runs=200, seed=1)
    assert any("the stay in one rating to say nothing" in str(each.message) for each in caught)
    condition = idle.outcomes["condition"].isel(strategy=0, component=0).sel(year=[2, 5, 9])
    shares = condition.mean([dim for dim in condition.dims if dim not in ("year", "rating")])
    np.testing.assert_allclose(shares, ratings.forecast_inventory([2, 5, 9]).mean(SAMPLE), atol=0.04)
    with quietly():
        works = network.plan(budget=1e6, horizon=20, runs=20, seed=1).works.query("year == 0")
    inventory = ratings.inventory()
    assert set(inventory.covariates.index[inventory.state == 3]) <= set(works["asset"])


def test_a_repaired_asset_lasts_as_a_new_one_does():
    assets = pd.DataFrame({"x": [1] * 50, "rating": 500.0})
    rebuild = rekka.Treatment("rebuild", cost=1, effect={"d": "a"})
    fit = curve(20)
    with quietly():
        network = rekka.Network(fit.as_ratings(BANDS), assets, [rebuild], rating="rating", penalty={"d": 10}, period=1)
        plan = network.plan(budget=[50] + [0] * 24, horizon=25, runs=200, seed=1)
    years = np.arange(1, 25)
    condition = plan.outcomes["condition"].isel(strategy=0, component=0).sel(year=years)
    shares = condition.mean([dim for dim in condition.dims if dim not in ("year", "rating")]).values
    exact = fit.forecast(years, {"x": 1}, thresholds=BANDS).mean(SAMPLE).values
    np.testing.assert_allclose(shares[:, 0], exact[:, 0], atol=0.02)
    # Later stays are taken as independent, which spreads the years in which they begin and keeps their mean lengths.
    np.testing.assert_allclose(shares.sum(axis=0), exact.sum(axis=0), atol=0.1)
    assert abs(shares - exact).max() == pytest.approx(0.1, abs=0.02)  # As docs/continuous.md says.


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: curve().as_ratings(Thresholds({"a": 9, "b": 0})), "best to worst"),
        (lambda: curve().as_ratings(Thresholds({"a": 0, "b": 9})), "above 0"),
        (lambda: curve().as_ratings(BY_KIND).forecast(1, [{"x": 0}]), "in a dict or a table"),
        (lambda: curve().as_ratings(BANDS).transition_matrix(1, {"x": 0}), "no transition probabilities"),
        (lambda: rekka.LifeCycleCost(curve().as_ratings(BANDS), COSTS, as_published=True), "Markov hazards"),
        (lambda: rekka.LifeCycleCost(curve().as_ratings(BANDS), COSTS).evaluate(2, {"x": 9}), "when they are new"),
        (lambda: rekka.LifeCycleCost(curve(), COSTS), "as_ratings"),
        (lambda: rekka.Network(curve(), None, []), "as_ratings"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(DataError, match=message):
        call()


@pytest.mark.interpreted
def test_a_limit_beyond_a_categorys_readings():
    truth = ContinuousHazard("~ C(kind)").with_parameters(
        beta=[3, 1.3, 10], theta=[0, 1.5], sigma=0.1, levels={"kind": [1, 2]}
    )
    at = pd.DataFrame({"kind": [1, 2] * 100})
    records = truth.simulate(at, times=[0, 2], age=np.linspace(1, 13, 200), seed=0)
    fit = truth.model.fit(records, method="mle")
    worst = records.table.groupby("kind")["value"].max()
    assert fit.worst_readings()["worst"].tolist() == worst.tolist() and fit.worst_readings()["readings"].sum() == 400
    fit.repair_time({"kind": 1}, limit=70)
    fit.survival(1, at[:2], limit=[70, 30])
    message = rf"1 group of 'kind' \('2'\).* it is 70.0, and the worst reading is {worst[2]:.3g}"
    for call in (
        lambda: fit.survival(1, {"kind": 2.0}, limit=[20, 70]),
        lambda: fit.survival(1, records, limit=70),
        lambda: fit.as_ratings(Thresholds({"a": 70, "b": np.inf})),
    ):
        with pytest.warns(rekka.ModelWarning, match=message):
            call()

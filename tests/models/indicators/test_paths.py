import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import xarray as xr

import rekka
from rekka import DataError, DegradationPath, ModelWarning
from rekka.inference.log_density import LogDensity
from rekka.kernels.indicators.paths import paths_kernel
from rekka.models.indicators.paths.equations import PathValues, Visits, kernel_table
from tests.helpers import assert_converged, assert_recovers, quietly
from tests.oracles.gradients import numerical_gradient

pytestmark = pytest.mark.large_graph

SCATTER = {"speed_spread": 0.35, "level_spread": 0.15, "noise": 0.08, "wander": 0.03}
TRUTH = DegradationPath("~ x").with_parameters(beta=[-2, 0.3], theta=[2, 0.1], power=1.2, wild=0.02, **SCATTER)
BENT = DegradationPath(bounds=(0, 100)).with_parameters(
    level=95, speed=1.5, speed_spread=0.5, level_spread=3, noise=2, wander=0.5, margin=0.1, direction="falls"
)
GRADES = rekka.Thresholds({"good": 80, "fair": 60, "poor": 40, "bad": 0})


def simulated(assets=300, seed=1):
    rng = np.random.default_rng(seed)
    at = pd.DataFrame({"x": rng.normal(size=assets)})
    return TRUTH.simulate(at, times=[2010, 2012, 2015, 2019, 2022], age=rng.integers(0, 10, assets), seed=seed)


def measured(table, **options):
    return rekka.Measurements(table, **{"asset": "asset", "time": "time", "value": "value"} | options)


def coverage(fit, records, later):
    """Of the 90% intervals of the ``later`` readings, which has the columns asset, ahead and value."""
    with quietly():  # Some last readings are wild, and the fastest paths run beyond the records.
        draws = fit.predicted_readings(np.unique(later["ahead"]), records)
    rows, times = (
        xr.DataArray(x, dims="k") for x in (later["asset"].astype(str).to_numpy(object), later["ahead"].values)
    )
    low, high = draws.sel(row=rows, time=times).quantile([0.05, 0.95], ["chain", "draw"]).values
    return np.mean((low <= later["value"]) & (later["value"] <= high))


@pytest.fixture(scope="module")
def fit():
    return DegradationPath("~ x").fit(simulated(1200), method="mle")


def test_recovery(fit):
    assert_recovers(fit, power=1.2, speed_spread=0.35, wild=0.02)
    assert fit.direction == "rises" and float(fit.effects().sel(term="x").mean()) == pytest.approx(0.3, abs=0.04)
    ours, true = (each.value_at_risk([0, 8, 20], {"x": 1}, risk=[0.1, 0.5, 0.9]) for each in (fit, TRUTH))
    np.testing.assert_allclose(ours, true, rtol=0.05)
    assert fit.pointwise_log_likelihood().sum() == pytest.approx(fit.log_likelihood)


@pytest.mark.slow
def test_nuts_converges():
    fit = DegradationPath("~ x").fit(simulated(), seed=1, progress=False)
    assert_converged(fit)
    assert_recovers(fit, power=1.2, speed_spread=0.35, wild=0.02)


def test_forecasts_of_new_assets_hold_their_later_readings(fit):
    table = simulated(1000, seed=2).table
    later = table[table["time"] == 2022].assign(ahead=7.0)
    assert coverage(fit, measured(table[table["time"] <= 2015], installed="installed"), later) == pytest.approx(
        0.9, abs=0.03
    )


def test_wild_readings_do_not_move_the_curve(fit):
    table = fit.records.table.copy()
    slips = np.random.default_rng(0).choice(len(table), 180, replace=False)
    table.loc[slips, "value"] *= np.resize([10, 100, 0.1], 180)
    with quietly(rekka.DataWarning):
        spoilt = fit.model.fit(measured(table, installed="installed"), method="mle")
    np.testing.assert_allclose(*(each.performance_curve([0, 10, 20], {"x": 0}) for each in (spoilt, fit)), rtol=0.01)
    assert np.isin(slips, spoilt.wild_readings().index).mean() > 0.9


@pytest.mark.parametrize("truth", [TRUTH, BENT], ids=["open", "index"])
def test_the_density_of_a_reading_is_that_of_the_predictions(truth):
    """The likelihood, with its Jacobian, integrates to the share of simulated readings."""
    at, grid = ({"x": 0}, np.linspace(2.5, 4.5, 801)) if truth is TRUTH else (None, np.linspace(60, 85, 801))
    ones = np.ones(len(grid))
    x = np.eye(1, len(truth.design.terms)).repeat(len(grid), axis=0)
    visits = Visits(np.arange(len(grid) + 1), np.arange(len(grid)), x, ones, 8 * ones, 8 * ones, ones, 0 * ones)
    values = PathValues(**{name: draws.values[0, 0] for name, draws in truth.posterior.items()})
    with np.errstate(divide="ignore"):
        table, rest = kernel_table(visits, values, truth.outline.scale, truth.sign, grid)
    density = np.exp(paths_kernel(table, values.speed_spread, visits.bounds, [])[0] + rest)
    readings = truth.simulate(at, assets=40_000, times=[8], age=8, seed=0).table["value"]
    assert scipy.integrate.simpson(density, x=grid) == pytest.approx(readings.between(*grid[[0, -1]]).mean(), abs=0.008)


@pytest.mark.long
@pytest.mark.interpreted
def test_the_gradient_with_replicates_and_unknown_ages():
    table = simulated(12).table
    table = pd.concat([table, table[::2].assign(value=table["value"] * 1.02)], ignore_index=True)
    with quietly():
        records = measured(table.assign(installed=table["installed"].mask(table["asset"] > 8)), installed="installed")
    target = LogDensity(DegradationPath("~ x").build(records))
    point = 0.3 * np.sin(np.arange(target.size))
    assert {"replicate_noise", "first_age"} <= set(target.labels)
    np.testing.assert_allclose(target(point)[1], numerical_gradient(lambda x: target(x)[0], point), 1e-3, 1e-3)


def test_predictions_match_the_simulator():
    readings = BENT.simulate(assets=100_000, times=[0, 10, 30], seed=0).table["value"].to_numpy().reshape(-1, 3)
    assert readings.min() >= 0 and readings.max() <= 100
    np.testing.assert_allclose(BENT.performance_curve([0, 10, 30]).squeeze(), readings.mean(axis=0), atol=0.3)
    quantiles = BENT.value_at_risk([0, 10, 30], risk=[0.05, 0.5]).squeeze()
    np.testing.assert_allclose(quantiles, np.quantile(readings, [0.05, 0.5], axis=0).T, atol=0.5)
    shares = BENT.forecast(30, thresholds=GRADES).squeeze()
    np.testing.assert_allclose(shares, np.bincount(GRADES.states(readings[:, 2])) / len(readings), atol=0.006)
    assert list(shares["rating"]) == ["good", "fair", "poor", "bad"]
    times = np.linspace(0, 600, 1201)
    survival = BENT.survival(times, limit=60).values.ravel()
    assert BENT.expected_life(limit=60).item() == pytest.approx(np.trapezoid(survival, times), rel=1e-3)
    assert BENT.survival(BENT.repair_time(limit=60, risk=0.2).item(), limit=60).item() == pytest.approx(0.8)


def test_a_curve_from_zero():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"asset": np.repeat(range(80), 6), "time": np.tile([0, 1, 3, 6, 12, 20], 80), "built": 0})
    depth = np.repeat(rng.lognormal(1, 0.3, 80), 6) * np.sqrt(table["time"]) * rng.lognormal(0, 0.04, 480)
    records = measured(table.assign(value=depth), installed="built")
    fit = DegradationPath().fit(records, method="mle")
    expected = np.exp(1 + 0.3**2 / 2) * np.sqrt([0, 3, 20])
    np.testing.assert_allclose(fit.performance_curve([0, 3, 20]).squeeze(), expected, rtol=0.08, atol=0.05)
    with pytest.raises(DataError, match="DegradationPath takes zeros"):
        rekka.ContinuousHazard().fit(records, method="mle")


def notched(depths):
    """Each path starts at exactly its depth, and grows by about 0.5 in a unit of time."""
    rng = np.random.default_rng(0)
    steps = 0.5 * rng.lognormal(0, 0.2, (len(depths), 1)) * rng.gamma(20, 1 / 20, (len(depths), 8))
    value = np.array(depths)[:, None] + np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0)])
    asset, time = np.indices(value.shape).reshape(2, -1)
    return pd.DataFrame({"asset": asset, "time": time, "value": value.ravel().round(2), "built": 0})


def test_one_reading_for_every_new_asset_changes_no_life():
    table = notched([3.0] * 30)
    lives = [
        DegradationPath().fit(measured(rows, installed="built"), method="mle").repair_time(limit=6, risk=[0.1, 0.5])
        for rows in (table, table[table["time"] > 0])
    ]
    np.testing.assert_allclose(*lives, rtol=0.03)
    assert lives[0].sel(risk=0.5).item() == pytest.approx(6, rel=0.1)


@pytest.mark.parametrize(
    ("depths", "formula", "installed", "nominal"),
    [
        ([3.0] * 9 + [3.4], "~ 1", "built", [3]),
        ([3.0] * 10, "~ 1", None, [3]),
        ([3.0, 4.0] * 5, "~ x", "built", [3, 4]),
        ([3.0, 3.0, 3.1, 3.2, 3.3, 3.4], "~ 1", "built", []),
    ],
)
def test_readings_that_are_set_by_rule_are_found(depths, formula, installed, nominal):
    table = notched(depths).assign(x=lambda rows: rows["asset"] % 2)
    model = DegradationPath(formula)
    assert model.metadata(model.problem(measured(table, installed=installed)))["nominal"] == nominal


@pytest.mark.interpreted
def test_a_bounded_index(tmp_path):
    rng = np.random.default_rng(1)
    age = rng.integers(0, 55, 1500)
    index = np.minimum(100, 90 * np.exp(-0.006 * age) + rng.normal(0, 5, age.size))
    index[:8] = rng.uniform(10, 25, 8)
    table = pd.DataFrame({"asset": range(1500), "time": 2020, "built": 2020 - age, "value": index.round(1)})
    records = measured(table, installed="built")
    with pytest.warns(ModelWarning, match="misses the readings at each age.*DegradationPath"):
        thesis = rekka.ContinuousHazard(direction="falls").fit(records, method="laplace", seed=1)
    rekka.write_report(thesis, tmp_path / "thesis.html")
    page = (tmp_path / "thesis.html").read_text("utf-8")
    assert page.index("does not match") < page.index("match the records?") < page.index("What data was used")

    fit = DegradationPath(bounds=(0, 100)).fit(records, method="mle")
    observed = [index[abs(age - a) <= 2].mean() for a in (0, 15, 30, 50)]
    np.testing.assert_allclose(fit.performance_curve([0, 15, 30, 50]).squeeze(), observed, atol=3)
    with pytest.warns(ModelWarning, match="far beyond the ages"):
        readings = fit.predicted_readings([0, 50, 900])
    assert readings.min() >= 0 and readings.max() <= 100
    assert sorted(fit.wild_readings(0.99).index) == list(range(8))


@pytest.mark.long
def test_virklers_last_readings_from_the_first_half(real_data):
    table = pd.read_csv(real_data / "virkler.csv").set_axis(["asset", "time", "value"], axis=1).assign(built=0)
    place, count = table.groupby("asset").cumcount(), table.groupby("asset")["time"].transform("size")
    half, last = table[place < count // 2], table[place == count - 1]
    fit = DegradationPath().fit(measured(table[place < count - 1], installed="built"), seed=1, progress=False)
    later = last.assign(ahead=last["time"].to_numpy() - half.groupby("asset")["time"].max().to_numpy())
    assert 0.8 <= coverage(fit, measured(half, installed="built"), later) <= 0.97
    with quietly(rekka.ConvergenceWarning):
        early = DegradationPath().fit(measured(half, installed="built"), method="mle")
    for row in later[::10].itertuples():
        with pytest.warns(ModelWarning, match="far beyond"):
            early.value_at_risk(row.ahead, measured(half[half["asset"] == row.asset], installed="built"))


@pytest.mark.slow
def test_held_out_visits_of_ltpp(real_data):
    columns = {"asset": ["STATE_CODE", "SHRP_ID"], "time": "VISIT_DATE", "value": "MRI", "repair": "CONSTRUCTION_NO"}
    rows = measured(rekka.read_table(real_data / "ltpp_iri.csv"), **columns).observations
    table = rows[["time", "value"]].assign(asset=rows["history"])
    times = table.groupby("asset")["time"]
    held_out = (table["time"] == times.transform("max")) & (times.transform("nunique") > 2)
    with quietly(rekka.DataWarning):
        fit = DegradationPath().fit(measured(table[~held_out]), seed=1, progress=False)
    later = table[held_out]
    later = later.assign(ahead=later["time"] - later["asset"].map(table[~held_out].groupby("asset")["time"].max()))
    assert 0.8 <= coverage(fit, fit.records, later) <= 0.97


def test_ratings_follow_the_paths_and_make_a_plan():
    records = BENT.simulate(assets=150, times=[2016, 2020, 2024], age=np.resize([0, 5, 10, 20], 150), seed=1)
    ratings = BENT.as_ratings(GRADES, records)
    paths = BENT.forecast([5, 10, 20], records, thresholds=GRADES).mean(["chain", "draw", "row"])
    np.testing.assert_allclose(ratings.forecast_inventory([5, 10, 20]).squeeze(), paths, atol=0.04)
    inventory = ratings.inventory()
    own_speeds = BENT.speeds(records).mean(["chain", "draw"])
    assert np.corrcoef(np.log(inventory.memory[:, 1]), np.log(own_speeds))[0, 1] < -0.98
    overlay = rekka.Treatment("overlay", cost=10, effect={"poor": "good", "bad": "good"})
    network = rekka.Network(ratings, None, [overlay], penalty={"poor": 3, "bad": 10})
    with pytest.warns(rekka.DataWarning, match="approximate"):
        plan = network.plan(budget=100, horizon=8, runs=50, seed=1)
    works = plan.works.query("year == 0")
    assert len(works) == 10 and (inventory.state[inventory.covariates.index.get_indexer(works["asset"])] >= 2).all()


@pytest.mark.interpreted
def test_replicates_and_rounding_raise_no_alarm(fit):
    table = pd.concat([fit.records.table[:1500]] * 3, ignore_index=True)
    table["value"] *= np.random.default_rng(0).lognormal(0, 0.08, len(table))
    with quietly(rekka.DataWarning):
        records = measured(table.assign(value=(2 * table["value"]).round().clip(1) / 2), installed="installed")
    assert not DegradationPath("~ x").fit(records, method="mle").diagnose().misfits


def test_a_bad_last_reading_is_not_ignored_in_silence():
    table = pd.DataFrame({"asset": "A", "time": [0, 3, 6, 9, 12], "value": [2, 2.5, 3.2, 3.9, 40], "x": 0, "built": 0})
    with pytest.warns(rekka.DataWarning, match=r"1 asset \(A\) is far worse than its path"):
        assert TRUTH.repair_time(measured(table, installed="built"), limit=10).min() > 0


def test_limits_go_to_their_own_assets():
    records = BENT.simulate(assets=12, times=[2016, 2020], seed=1)
    limits = {asset: 20 + 3 * asset for asset in range(1, 13)}
    for keyed in (limits, pd.Series(limits)):
        own = BENT.repair_time(records, limit=keyed).sel(row="2")
        np.testing.assert_allclose(own, BENT.repair_time(records, limit=26).sel(row="2"))
    with pytest.raises(DataError, match="no limit for"):
        BENT.repair_time(records, limit={1: 40})


def test_lives_that_the_records_cannot_support_warn(fit):
    with pytest.warns(ModelWarning, match="far beyond the ages"):
        fit.repair_time({"x": 0}, limit=300)
    with pytest.warns(ModelWarning, match="past the limit already"):
        fit.repair_time({"x": 0}, limit=1.5, age=15)


def few():
    with quietly():
        return simulated(8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DegradationPath(bounds=(100, 0)), "bounds must be"),
        (lambda: DegradationPath(bounds=100), "bounds must be"),
        (lambda: DegradationPath(direction="down"), "no direction"),
        (lambda: DegradationPath(bounds=(0, 2)).build(few()), "within the bounds, 0 to 2"),
        (lambda: DegradationPath().build(measured(few().table.query("time == 2010"))), "nothing of time"),
        (lambda: DegradationPath().build(measured(few().table.assign(value=3))), "no path"),
        (lambda: DegradationPath().with_parameters(level=1, speed=1, noise=1), "Give speed_spread"),
        (lambda: DegradationPath().with_parameters(level=1, speed=1, nois=1), "Did you mean 'noise'"),
        (lambda: TRUTH.performance_curve(1, measured(few().table)), "Give installed="),
        (lambda: DegradationPath(direction="falls").build(simulated(60)), "rises with time"),
        (lambda: TRUTH.as_ratings(GRADES), "best to worst"),
        (lambda: BENT.as_ratings([80, 60]), "rekka.Thresholds"),
        (lambda: BENT.as_ratings(GRADES).save("fit.nc"), "Save the fit of the readings"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(DataError, match=message):
        call()

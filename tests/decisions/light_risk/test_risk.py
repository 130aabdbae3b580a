import itertools

import numpy as np
import pytest
import scipy.stats
import xarray as xr

import rekka
from rekka import DataError
from tests.oracles.illuminance import alight, mean_light, moments

LIGHT, LIFE = rekka.datasets.tunnel_fits()
QUIET = {"seed": 0, "progress": False}


def risk(hours=24, length=2800, light=LIGHT, life=LIFE, **options):
    tunnel = rekka.datasets.tunnel_layout(hours, lay_bys=False, length=length)
    return rekka.LightRisk(light, life, tunnel=tunnel, **{"required": 41.6, **options})


def test_lamps_follow_the_exact_renewal_process():
    intervals = [700, 300, 50, 400, 900, 180]
    result = risk().simulate(intervals, paths=4000, **QUIET)
    exact, mean = alight(-9.57 + 0.82, 1.15, np.cumsum(intervals)), result.sel(statistic="mean")
    assert (abs(mean["alight"] - exact) < 4 * mean["alight_error"]).all()
    np.testing.assert_allclose(mean["alight_error"], np.sqrt(exact * (1 - exact) / 448 / 4000), rtol=0.05)
    assert (abs(mean["dark_pairs"] - np.outer((1 - exact) ** 2, [446, 224, 446])) < 4 * mean["dark_pairs_error"]).all()
    for name, share in (("5%", 0.05), ("1%", 0.01)):
        tail = result.sel(statistic=name)
        assert (
            abs(tail["alight"] - scipy.stats.binom.ppf(share, 448, exact) / 448) <= 4 * tail["alight_error"] + 0.0023
        ).all()
    dark = np.random.default_rng(0).random((4000, 2, 224)) > exact[0]
    run, longest = 0, 0
    for lamp in dark.T:
        run = (run + 1) * lamp
        longest = np.maximum(longest, run.max(axis=0))
    assert float(mean["longest_run"][0]) == pytest.approx(longest.mean(), abs=6 * float(mean["longest_run_error"][0]))


def test_the_road_is_normal_while_no_lamp_fails():
    own = risk(length=100, life={"sodium": None}, required=[60, 90], dark=[40, 50])
    result = own.simulate([500], paths=20_000, **QUIET).sel(statistic="mean").isel(time=0)
    given, lamps = LIGHT.posterior.isel(chain=0, draw=0), own.tunnel.lamps
    beta, flux = given["beta"].sel(type="sodium").values, np.full(16, np.exp(-0.000258 * 500))
    parts = (beta, given["psi"].values, flux, np.full(16, 0.25), lamps["side"] == "up", lamps["section"])
    mean, covariance = moments(0.311, *parts[:4], parts[4] * 1, parts[5], 1, 16)
    below = scipy.stats.norm.cdf([[40], [50], [60], [90]], mean, np.sqrt(np.diag(covariance))).mean(axis=1)
    exact = {"lit_road": 1 - below[2:], "dark_road": np.diff(below[:2], prepend=0), "dark_metres": 100 * below[:2]}
    for name, values in exact.items():
        assert (abs(result[name] - values) < 4 * result[f"{name}_error"]).all()


@pytest.mark.parametrize(("interval", "low", "paper", "high"), [(180, 0.78, 0.834, 0.91), (270, 0.74, 0.776, 0.88)])
def test_the_road_after_2700_days(interval, low, paper, high):
    found = [
        float(risk(h, zero_flux_fails=True).simulate(interval, horizon=2700, paths=320, **QUIET)["lit_road"][-1, 0, 0])
        for h in (12, 24)
    ]
    assert found == pytest.approx([low, high], abs=0.01) and found[0] < paper < found[1]


def test_draws_units_and_seeds():
    years = rekka.WeibullHazard().with_parameters(beta=[-8.75 + 1.15 * np.log(365.25)], shape=1.15)
    days = risk(length=200).simulate([365.25, 730.5], paths=100, **QUIET)
    same = risk(length=200, life=years, age_scale=365.25).simulate([1, 2], paths=100, **QUIET)
    xr.testing.assert_allclose(days.drop_vars("time"), same.drop_vars("time"))
    unsure = rekka.WeibullHazard().with_parameters(beta=[[-50], [50]], shape=1)
    spread = risk(length=200, life=unsure).simulate([10], paths=1000, **QUIET)["alight"][0]
    assert spread.values == pytest.approx([0.5, 0, 0, 1, 1], abs=0.06)


def test_the_longest_interval():
    own, options = risk(length=500), {"horizon": 2700, "paths": 500, **QUIET}
    table = own.longest_interval([540, 90, 270, 180], target=0.87, **options)
    assert (
        table["lit_road"].is_monotonic_decreasing and table.index[table["chosen"]] == table.index[table["meets"]].max()
    )
    with pytest.raises(rekka.InfeasibleError, match="shortest interval, 90, keeps only"):
        own.longest_interval([90, 180], target=0.95, statistic="1%", **options)
    for message, call in {
        "one interval and a horizon": lambda: own.simulate(180),
        "longer than the horizon": lambda: own.simulate(180, horizon=100),
        "for each type": lambda: rekka.LightRisk(LIGHT, {"sodium": LIFE}, required=40),
        "must be a Weibull fit": lambda: rekka.LightRisk(LIGHT, LIGHT, required=40),
    }.items():
        with pytest.raises(DataError, match=message):
            call()


@pytest.mark.parametrize("as_published", [False, True])
def test_the_expected_illuminance_matches_a_simulation(as_published):
    own, values = risk((24, 12), 100, as_published=as_published), rekka.datasets.published("illuminance")
    intervals = [900, 200, 1500, 700, 1500]
    mean, error = mean_light(own.tunnel, values, values["lamp"], np.cumsum(intervals), 40_000, as_published)
    found = own.expected_illuminance(intervals)
    assert found.dims == ("chain", "draw", "time", "position", "strip")
    assert (abs(found[0, 0] - mean) < 4.5 * error).all() and (error < 0.01 * mean).all()


def test_the_expected_illuminance_has_the_draws_of_either_fit():
    unsure = rekka.WeibullHazard().with_parameters(beta=[[-50], [50]], shape=1)
    light = risk(length=100, life=unsure, light=LIGHT).expected_illuminance(10, horizon=10)
    lit = risk(length=100, life={"sodium": None}).expected_illuminance([10])
    np.testing.assert_allclose(np.sort(light.mean(["time", "position", "strip"])[0]), [0, lit.mean()], atol=1e-9)


COSTS = rekka.RelampingCosts(lamp=1, visit=6)


def exact_cost(times, lamps, discount):
    dark = 1 - alight(-9.57 + 0.82, 1.15, times) if times else np.zeros(0)
    return (COSTS.visit + COSTS.lamp * lamps * dark) @ (1 + discount) ** -(np.array(times) / 365)


@pytest.mark.parametrize(("target", "discount"), [(0.6, 0), (0.7, 0.04), (0.76, 0.2), (0.8, 0.04)])
def test_the_cheapest_schedule_equals_exhaustive_search(target, discount):
    own, grid, paths = risk(length=200), 200 * np.arange(1, 9), 320
    most_misses = scipy.stats.binom.ppf(0.05, paths, 0.1) - 1
    schedules = [list(each) for size in range(8) for each in itertools.combinations(grid[:-1], size)]
    schedules.sort(key=lambda times: exact_cost(times, 32, discount))

    def is_kept(times):
        found = own.evaluate(np.diff([0, *times, 1600]), paths=paths, target=target, **QUIET)
        return (paths * found["risk"]).round().max() <= most_misses

    best = next(filter(is_kept, schedules))
    terms = {"horizon": 1600, "step": 200, "target": target, "max_risk": 0.1, "paths": paths}
    for width in (6, 200):
        plan = own.cheapest_schedule(COSTS, **terms, discount=discount, period=365, width=width)
        assert plan.intervals == np.diff([0, *best, 1600]).tolist() and len(best) > 0
        assert plan.cost == pytest.approx(exact_cost(best, 32, discount)) and plan.costs.dims == ("chain", "draw")
    assert plan.proved and plan.to_frame().loc[0, "risk"] == plan.check["risk"].max()
    assert own.evaluate(plan.intervals, paths=20_000, seed=5, progress=False, target=target)["risk"].max() <= 0.1


def test_the_risk_of_missing_a_target_agrees_with_the_tails():
    own = risk(length=200)
    tail = own.evaluate([800], paths=2000, **QUIET)["lit_road"].sel(statistic="5%").item()
    at, above = (own.evaluate([800], paths=2000, target=x, **QUIET)["risk"].item() for x in (tail, tail + 1e-6))
    assert at < 0.05 <= above


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"target": 0.999}, rekka.InfeasibleError, "No schedule keeps 99.9% of the road at 41.6 .* the time 200"),
        ({"target": 0.78, "horizon": 4000}, rekka.InfeasibleError, "No schedule was found that keeps 78%"),
        ({"horizon": 1500}, DataError, "multiple of the step"),
        ({"max_risk": 0.001}, DataError, "raise paths= to 2,995"),
        ({"target": 80}, DataError, "target"),
        ({"costs": {"lamp": 1}}, DataError, "rekka.RelampingCosts"),
    ],
)
def test_a_schedule_that_cannot_be_made(options, error, message):
    terms = {"costs": COSTS, "horizon": 1600, "step": 200, "target": 0.7, "paths": 200, "width": 2}
    with pytest.raises(error, match=message):
        risk(length=500).cheapest_schedule(**terms | options)

"""Covariates that grow with time, against differential equations."""

import functools

import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.stats

import rekka
from rekka.inference.log_density import LogDensity
from tests import networks
from tests.helpers import SCALE, assert_recovers, inspections, quietly
from tests.oracles.chain import changing_matrix, maintained_generator
from tests.oracles.gradients import numerical_gradient
from tests.oracles.lives import inspected
from tests.oracles.planning import least_on_average

BETA = np.array([[-2.6, 0.03], [-3.0, 0.05], [-2.4, -0.004]])
MODEL = rekka.MarkovHazard("~ age", advancing=["age"])
KNOWN = MODEL.with_parameters(beta=BETA, scale=SCALE)


def matrix(age, interval, beta=BETA, speed=1):
    return changing_matrix(lambda now: maintained_generator(speed * np.exp(beta @ [1, now])), age, age + interval)


def time_before(state, end, age, speed=1):
    """The expected time until the state ``end``, from ``state`` at this age. Hazards stop changing after 300 years."""

    def slope(now, values):
        return [
            *values[:-1] @ maintained_generator(speed * np.exp(BETA @ [1, min(now, age + 300)])),
            values[:end].sum(),
        ]

    return scipy.integrate.solve_ivp(slope, (age, 3000), np.eye(5)[state], "LSODA", rtol=1e-9, atol=1e-12).y[-1, -1]


def gompertz_table(assets, seed=1):
    """Every hazard is 0.02 exp(0.05 age)."""
    rng = np.random.default_rng(seed)
    moves = np.log1p(rng.exponential(size=(assets, 3)).cumsum(axis=1) * 0.05 / 0.02) / 0.05
    return inspected(moves, rng.integers(0, 40, (assets, 1)) + np.arange(0, 10, 2))


def numbered(table, **options):
    return inspections(table, scale=[1, 2, 3, 4], **options)


def test_forecasts_and_lives_follow_the_differential_equation():
    at = pd.DataFrame({"age": [0, 25]})
    for row, age in enumerate(at["age"]):
        np.testing.assert_allclose(KNOWN.transition_matrix(12.5, at)[0, 0, row], matrix(age, 12.5), atol=3e-4)
        forecast = KNOWN.forecast([40, 3, 10], at, rating="b")[0, 0, row]
        np.testing.assert_allclose(forecast, [matrix(age, time)[1] for time in (40, 3, 10)], atol=3e-4)
        assert KNOWN.expected_life(at)[0, 0, row] == pytest.approx(time_before(0, 3, age), rel=1e-3)
        assert KNOWN.deterioration_path(at)[0, 0, row, 2] == pytest.approx(time_before(0, 2, age), rel=1e-3)
        assert KNOWN.remaining_life("b", at, until="c")[0, 0, row] == pytest.approx(time_before(1, 2, age), rel=1e-3)
        assert KNOWN.remaining_life(at=at)[0, 0, row, 2] == pytest.approx(time_before(2, 3, age), rel=1e-3)
    hazard = KNOWN.hazard(at, times=[0, 7]).sel(row=1, time=7)
    np.testing.assert_allclose(hazard[0, 0], np.exp(BETA @ [1, 32]))


def test_an_inventory_ages_from_each_last_inspection():
    table = pd.DataFrame({"asset": [1, 1, 2], "time": [2010, 2014, 2020], "rating": ["a", "b", "a"]})
    records = inspections(table.assign(age=[20, np.nan, 3]))
    with quietly():
        shares = KNOWN.forecast_inventory([0, 4, 15], records)
    expected = [(matrix(24, 6 + time)[1] + matrix(3, time + 1e-9)[0]) / 2 for time in (0, 4, 15)]
    np.testing.assert_allclose(shares[0, 0], expected, atol=3e-4)


def test_the_likelihood_follows_it_too_from_installation_and_through_uncertain_ratings():
    rows = [(1, 2003, "b", 13), (1, 2008.5, "b-c", 18.5), (1, 2011, "d", 21), (2, 2001, "a", 11), (2, 2004, "a", 14)]
    table = pd.DataFrame(rows, columns=["asset", "time", "rating", "age"]).assign(built=1990)
    records = inspections(table, installed="built", uncertain={"b-c": ["b", "c"]})
    expected = matrix(0, 13)[0, 1] * matrix(13, 5.5)[1, 1:3] @ matrix(18.5, 2.5)[1:3, 3] * matrix(0, 14)[0, 0]
    fit = rekka.MarkovFit(MODEL, KNOWN.idata, KNOWN.design, records, KNOWN.metadata)
    assert fit.pointwise_log_likelihood().sum().item() == pytest.approx(np.log(expected), abs=2e-3)


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(numbered(gompertz_table(6000)), method="laplace", seed=1)


def test_a_life_of_forty_years_is_recovered(fit):
    assert_recovers(fit, beta=[[np.log(0.02), 0.05]] * 3)
    life = scipy.integrate.quad(surviving, 0, 150)[0]
    fit = fit.thin(50)
    assert fit.expected_life({"age": 0}).mean() == pytest.approx(life, rel=0.03)
    np.testing.assert_allclose(fit.expected_life("average"), fit.expected_life({"age": 0}), rtol=1e-9)
    np.testing.assert_allclose(
        fit.transition_matrix(2, "average"), fit.transition_matrix(2, {"age": fit.design.average[1]})
    )


def surviving(age):
    return scipy.stats.gamma.sf(0.4 * np.expm1(0.05 * age), 3)


@pytest.mark.long
def test_the_fit_agrees_with_its_own_likelihood_and_simulator(fit):
    records = numbered(gompertz_table(400))
    best = MODEL.fit(records, method="mle")
    by_pair = best.pointwise_log_likelihood()
    assert (by_pair * by_pair["weight"]).sum().item() == pytest.approx(best.log_likelihood)
    target = LogDensity(MODEL.build(records))
    point = np.linspace(-0.3, 0.3, target.size)
    np.testing.assert_allclose(target(point)[1], numerical_gradient(lambda z: target(z)[0], point), rtol=1e-5)
    simulated = KNOWN.simulate({"age": np.arange(4000) % 40}, times=[2000, 2005, 2010], rating="a", seed=1)
    assert simulated.table["age"][:3].tolist() == [0, 5, 10]
    again = MODEL.fit(simulated, method="laplace", seed=1)
    assert_recovers(again, beta=BETA)
    assert_recovers(MODEL.fit(MODEL.fit(simulated, method="mle").simulate(seed=2), method="laplace", seed=1), beta=BETA)


def test_an_undeclared_age_brings_a_warning_and_reaches_the_report(tmp_path):
    table = gompertz_table(300)
    with pytest.warns(rekka.DataWarning, match=r"'age' rises one for one .* advancing=\['age'\]"):
        frozen = rekka.MarkovHazard("~ np.log1p(age)").fit(numbered(table), method="mle")
    rekka.write_report(frozen, tmp_path / "report.html")
    assert "rises one for one" in (tmp_path / "report.html").read_text("utf-8")
    dated = table.assign(time=table["time"] + np.random.default_rng(0).uniform(0, 0.9, len(table)))
    one_round = table[table["time"] == 2008].assign(built=lambda rows: 2008 - rows["age"])
    with quietly():
        others = [numbered(dated), numbered(one_round, installed="built")]
    for records in others:
        with pytest.warns(rekka.DataWarning, match="rises one for one"):
            rekka.MarkovHazard("~ age").problem(records)


def test_declarations_are_checked():
    table = gompertz_table(100).assign(kind=lambda rows: np.where(rows["asset"] % 2, "RC", "PC"))
    table["first_age"] = table.groupby("asset")["age"].transform("first")
    assert not rekka.MarkovHazard("~ first_age").problem(numbered(table)).records.warnings
    with pytest.warns(rekka.DataWarning, match="does not rise with the time"):
        rekka.MarkovHazard("~ first_age", advancing="first_age").problem(numbered(table))
    with pytest.raises(rekka.DataError, match="Did you mean 'age'"), quietly():
        rekka.MarkovHazard("~ age", advancing=["agee"]).build(numbered(table))
    with pytest.raises(rekka.DataError, match="must be a number"):
        rekka.MarkovHazard("~ kind", advancing=["kind"]).build(numbered(table))
    with pytest.raises(rekka.DataError, match="list of columns"):
        rekka.MarkovHazard(advancing={"age": 2})
    with pytest.raises(rekka.DataError, match="not in the formula"):
        rekka.MarkovHazard("~ age", advancing=["agee"]).with_parameters(beta=BETA, scale=SCALE)


def test_the_unit_of_time_changes_nothing():
    table = gompertz_table(500)
    years = MODEL.fit(numbered(table), method="mle")
    days = MODEL.fit(numbered(table.assign(time=table["time"] * 365, age=table["age"] * 365)), method="mle")
    assert days.expected_life({"age": 0}).item() / 365 == pytest.approx(
        years.expected_life({"age": 0}).item(), rel=1e-3
    )


def test_hazards_that_die_away_bring_a_warning():
    fit = MODEL.with_parameters(beta=[[-3, -0.05]], scale=["good", "poor"])
    with pytest.warns(rekka.DataWarning, match="outlast 300"):
        assert fit.expected_life({"age": 0}).item() > 300


def with_ages_up_to_40(known):
    table = inspected(np.full((40, 3), [5, 15, 25]), np.arange(40)[:, None] + [0, 1]).assign(g=lambda x: x["asset"] % 2)
    with quietly():
        advancing = known.model.metadata(known.model.problem(numbered(table)))["advancing"]
    assert advancing["oldest"] == {"age": 40}
    return type(known)(known.model, known.idata, known.design, None, known.metadata | {"advancing": advancing})


FALLING = np.array([[-2.7, -0.02], [-2.7, 0.01], [-2.7, -0.03]])


@pytest.mark.parametrize(
    ("model", "others"),
    [
        (rekka.MarkovHazard, {}),
        (functools.partial(rekka.MixedMarkovHazard, group="g"), {"phi": 3}),
        (functools.partial(rekka.HiddenMarkovHazard, errors=np.eye(4)), {}),
        (rekka.SemiMarkovHazard, {"shape": [1, 1, 1]}),
        (rekka.MaintainedMarkovHazard, {"repair_beta": [[-3, 0]] * 3, "repair_result": np.eye(3)}),
    ],
    ids=["markov", "mixed", "hidden", "semi-markov", "maintained"],
)
def test_in_a_life_no_hazard_falls_further_past_the_ages_in_the_records(model, others):
    def life(age):
        def slope(now, values):
            hazard = np.exp(np.maximum(FALLING @ [1, now], FALLING @ [1, min(now, max(age, 40))]))
            return [*values[:-1] @ maintained_generator(hazard), values[:3].sum()]

        return scipy.integrate.solve_ivp(slope, (age, 1500), np.eye(5)[0], "LSODA", rtol=1e-8, atol=1e-11).y[-1, -1]

    known = model("~ age", advancing=["age"]).with_parameters(beta=FALLING, **others, scale=[1, 2, 3, 4])
    fit = with_ages_up_to_40(known)
    np.testing.assert_allclose(fit.expected_life({"age": [0, 45]})[0, 0], [life(0), life(45)], rtol=2e-3)
    np.testing.assert_allclose(fit.forecast(60, {"age": 0}), known.forecast(60, {"age": 0}))


@pytest.mark.long
def test_assets_that_do_not_age_keep_their_life():
    rng = np.random.default_rng(0)
    table = inspected(rng.exponential(15, (500, 3)).cumsum(axis=1), np.tile(np.arange(0, 21, 4), (500, 1)))
    with quietly():
        fit = MODEL.fit(numbered(table.assign(age=table["age"] + table["asset"] % 30)), method="laplace", seed=1)
    life = fit.expected_life({"age": 0})
    assert abs(life.mean() - 45) < 3.5 * life.std() < 25


def test_a_slow_group_also_grows_older():
    model = rekka.MixedMarkovHazard("~ age", group="g", advancing=["age"])
    fit = model.with_parameters(beta=BETA, phi=4, epsilon={"slow": 0.5, "fast": 2}, scale=SCALE)
    paths = fit.group_paths({"age": 5}).sel(rating="d")[0, 0]
    np.testing.assert_allclose(paths, [time_before(0, 3, 5, speed) for speed in (0.5, 2)], rtol=1e-3)
    assert fit.expected_life({"age": 5, "g": "fast"}).item() == pytest.approx(paths[1].item())


@pytest.mark.slow
def test_groups_and_defects_recover_an_advancing_effect(tmp_path):
    model = rekka.MixedMarkovHazard("~ age", group="g", advancing=["age"])
    at = pd.DataFrame({"age": np.arange(1500) % 41, "g": np.arange(1500) % 30})
    truth = model.with_parameters(beta=BETA, phi=4, scale=SCALE)
    defects = {
        name: truth.simulate(at, times=[2000, 2002, 2004], rating=np.resize(SCALE[:3], 1500), seed=seed)
        for seed, name in enumerate(["deck", "pier"])
    }
    with quietly():
        mixed = model.fit(defects["deck"], method="laplace", seed=1)
        joint = rekka.CopulaMarkovHazard("~ age", group="g", advancing=["age"]).fit(
            defects, seed=1, draws=100, tune=100, chains=2, progress=False
        )
        rekka.write_report(mixed, tmp_path / "report.html")
    assert_recovers(mixed, beta=BETA, phi=4)
    assert_recovers(joint.defect("pier"), beta=BETA)
    assert joint.defect("pier").advancing.names == ["age"]
    assert len(joint.priorities("pier", ahead=5)) == 1500


@pytest.mark.long
def test_rating_errors_are_seen_through_with_an_advancing_age():
    misrating = np.array([[0.9, 0.1, 0, 0], [0.1, 0.8, 0.1, 0], [0, 0.1, 0.8, 0.1], [0, 0, 0.1, 0.9]])
    model = rekka.HiddenMarkovHazard("~ age", errors=misrating, advancing=["age"])
    known = model.with_parameters(beta=BETA, scale=SCALE)
    table = pd.DataFrame({"asset": 1, "time": [2010, 2016, 2020], "rating": ["b", "a", "c"], "age": [10, 16, 20]})
    with quietly():
        one = model.prepared(inspections(table.assign(built=2000), installed="built"))
    first, second, third = (matrix(*span) * misrating[:, k] for *span, k in [(0, 10, 1), (10, 6, 0), (16, 4, 2)])
    fit = rekka.HiddenMarkovFit(model, known.idata, known.design, one, known.metadata)
    assert fit.pointwise_log_likelihood().item() == pytest.approx(np.log((first @ second @ third)[0].sum()), abs=2e-3)
    middle = (first @ second)[0] * third.sum(axis=1)
    np.testing.assert_allclose(fit.state_probabilities()[0, 0, 1], middle / middle.sum(), atol=1e-3)
    assert len(fit.true_states()) == 3
    with quietly():
        records = known.simulate({"age": np.arange(800) % 30}, times=range(2000, 2021, 4), seed=1)
        fit = model.fit(records, method="mle")
        assert_recovers(fit, beta=BETA)
        assert len(fit.simulate(seed=1).table) == len(records.table)
    by_history = fit.pointwise_log_likelihood()
    assert (by_history * by_history["weight"]).sum().item() == pytest.approx(fit.log_likelihood)


def test_life_cycle_costs_follow_the_age():
    costs = rekka.RepairCosts(inspection=1, preventive=5, emergency=40)
    life_cycle = rekka.LifeCycleCost(KNOWN, costs, horizon=20, discount=0.04)
    decay = np.log(1.04)

    def slope(now, values):  # An emergency repair restores the best rating at once.
        change = values[:4] @ maintained_generator(np.exp(BETA @ [1, 10 + now]))
        return [change[0] + change[3], *change[1:3], 0, 40 * change[3] * np.exp(-decay * now)]

    values = np.array([0, 1, 0, 0, 0.0])
    risks = []
    for start in np.arange(0, 20, 2.5):
        risks.append(values[:4] @ matrix(10 + start, 2.5)[:, 3])
        values = scipy.integrate.solve_ivp(slope, (start, start + 2.5), values, rtol=1e-10).y[:, -1]
        values += values[2] * np.array([1, 0, -1, 0, 0]) + np.eye(5)[4] * (1 + 5 * values[2]) / 1.04 ** (start + 2.5)
    found = life_cycle.evaluate([2.5, 7], {"age": 10}, rating="b").sel(interval=2.5)
    assert found["total"].item() == pytest.approx(values[4], rel=2e-3)
    assert found["risk"].item() == pytest.approx(max(risks), rel=0.03)
    paths = life_cycle.simulate(2.5, {"age": 10}, rating="b", paths=20_000, seed=1)
    assert abs(paths.mean() - values[4]) < 4 * paths.std() / 20_000**0.5
    records = inspections(pd.DataFrame({"asset": 1, "time": [2015, 2020], "rating": "b", "age": [5, 10]}))
    assert life_cycle.advise(records, intervals=[2.5])["cost"].item() == pytest.approx(found["total"].item())
    assert life_cycle.forecast(2.5, records)["cost"].item() == pytest.approx(found["total"].item())
    with pytest.raises(rekka.DataError, match="cannot take advancing"):
        rekka.LifeCycleCost(KNOWN, costs, as_published=True)


def test_a_plan_follows_the_age(tmp_path):
    table = networks.assets(100).assign(age=np.arange(100) % 30 * 2)
    area = table["area"].to_numpy()
    starts = np.eye(4)[networks.states(table)]
    plan = networks.plan(networks.network(table, KNOWN), budget=1200, horizon=8, runs=200)
    by_age = np.array([matrix(age, 1) for age in range(68)])
    yearly = by_age[np.arange(9)[:, None] + table["age"].to_numpy()]
    least = least_on_average(yearly, starts, area, networks.WORKS, networks.PENALTIES, np.full(8, 1200), 1 / 1.05)
    assert plan.bound == pytest.approx(least, rel=1e-3)
    assert plan.prices.max() > 0 and plan.bound <= plan.cost < 1.01 * plan.bound
    unrepaired = plan.outcomes["condition"].sel(strategy="do nothing", year=8).mean(["chain", "draw"])[0]
    expected = area @ (starts[:, None] @ functools.reduce(np.matmul, yearly[:8]))[:, 0]
    np.testing.assert_allclose(unrepaired, expected / area.sum(), atol=0.015)
    unseen = networks.plan(networks.network(table, KNOWN, interval=3), budget=1200, horizon=8)
    assert plan.bound < unseen.bound <= unseen.cost
    unseen.save(tmp_path / "plan.nc")
    decisions = [each.decide(table["rating"], year=5) for each in (unseen, rekka.load(tmp_path / "plan.nc"))]
    assert decisions[0].equals(decisions[1])


def test_between_inspections_a_plan_wears_assets_by_the_right_years():
    """With no money, the cost is the expected penalties, whatever is seen."""
    table = networks.assets(5).assign(age=[0, 10, 20, 30, 40])
    never = rekka.Treatment("never", cost=1e9, effect={"d": "a"})
    bounds = [networks.plan(networks.network(table, KNOWN, never, interval=k), 0, 12).bound for k in (1, 3, 4)]
    np.testing.assert_allclose(bounds, bounds[0], rtol=1e-6)

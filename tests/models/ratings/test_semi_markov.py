"""Ageing within a rating, against exact gamma and Weibull stays."""

import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.special
import scipy.stats

import rekka
from rekka.inference.log_density import LogDensity
from tests import networks
from tests.helpers import BETA, SCALE, assert_converged, assert_recovers, inspections, quietly, simulated
from tests.oracles.gradients import numerical_gradient
from tests.oracles.lives import inspected, stays

pytestmark = pytest.mark.large_graph

MEANS = np.array([8.0, 12, 10])
NUMBERS = [1, 2, 3, 4]
MODEL = rekka.SemiMarkovHazard()


def known(shape, family="gamma"):
    model = rekka.SemiMarkovHazard(family=family)
    return model.with_parameters(beta=-np.log(MEANS)[:, None], shape=np.broadcast_to(shape, 3), scale=NUMBERS)


def exact(shape, mean, family="gamma"):
    if family == "gamma":
        return scipy.stats.gamma(shape, scale=mean / shape)
    return scipy.stats.weibull_min(shape, scale=mean / scipy.special.gamma(1 + 1 / shape))


def histories(family, shape, assets, oldest=0, visits=range(0, 41, 2), seed=1):
    """Assets first seen at an age from 0 to ``oldest``."""
    rng = np.random.default_rng(seed)
    moves = stays(family, shape, MEANS, assets, rng).cumsum(axis=1)
    return inspected(moves, rng.uniform(0, oldest, (assets, 1)).round(2) + np.array(visits))


def numbered(table, **options):
    return inspections(table, scale=NUMBERS, **options)


def with_records(fit, records):
    return rekka.SemiMarkovFit(fit.model, fit.idata, fit.design, records, fit.metadata)


@pytest.mark.parametrize(
    ("family", "shapes", "gap"),
    [
        ("gamma", (0.7, 1.3, 2, 3), 0.004),
        ("gamma", (0.4, 10), 0.01),
        ("weibull", (0.5, 0.7, 1.5, 2), 0.005),
        ("weibull", (3,), 0.025),
    ],
)
def test_the_phases_are_as_close_to_each_family_as_the_manual_says(family, shapes, gap):
    times = np.arange(1, 200) / 4
    for shape in shapes:
        fit = known(shape, family)
        np.testing.assert_allclose(fit.forecast(times)[0, 0, :, 0], exact(shape, 8, family).sf(times), atol=gap)
        np.testing.assert_allclose(fit.expected_stay()[0, 0], MEANS, rtol=1e-12)


@pytest.mark.parametrize("family", ["gamma", "weibull"])
def test_a_shape_of_one_is_the_markov_model(family):
    fit = rekka.SemiMarkovHazard("~ x", family=family).with_parameters(beta=BETA, shape=[1, 1, 1], scale=SCALE)
    records = simulated(50)
    plain = rekka.MarkovFit(networks.KNOWN.model, networks.KNOWN.idata, fit.design, records, fit.metadata)
    at = {"x": 0.3}
    np.testing.assert_allclose(fit.transition_matrix(7, at), plain.transition_matrix(7, at), atol=1e-9)
    np.testing.assert_allclose(fit.remaining_life(at=at, time_in_rating=9), plain.remaining_life(at=at), atol=1e-9)
    np.testing.assert_allclose(fit.hazard(at, times=[1, 9]), plain.hazard(at, times=[1, 9]))
    np.testing.assert_allclose(fit.forecast_inventory([0, 5], records), plain.forecast_inventory([0, 5]), atol=1e-9)
    by_asset = [each.pointwise_log_likelihood("asset") for each in (with_records(fit, records), plain)]
    assert by_asset[0].sum().item() == pytest.approx((by_asset[1] * by_asset[1]["weight"]).sum().item())


@pytest.mark.parametrize("shape", [0.7, 3])
def test_remaining_life_depends_on_the_time_spent(shape):
    fit = known(shape)
    stay = exact(shape, 12)
    for spent in (0, 5, 15):
        expected = scipy.integrate.quad(stay.sf, spent, np.inf)[0] / stay.sf(spent) + 10
        assert fit.remaining_life(2, time_in_rating=spent).item() == pytest.approx(expected, rel=0.01)
        staying = fit.forecast(4, rating=2, time_in_rating=spent).sel(rating="2").item()
        assert staying == pytest.approx(stay.sf(spent + 4) / stay.sf(spent), abs=0.01)
    assert fit.remaining_life(2).item() == pytest.approx(12 * (1 + 1 / shape) / 2 + 10, rel=0.002)
    times = np.array([3, 8, 20])
    np.testing.assert_allclose(fit.hazard(times=times)[0, 0, 1], stay.pdf(times) / stay.sf(times), rtol=0.05)


def test_the_likelihood_of_a_history_is_the_integral_over_its_moves():
    first, second = exact(3, 8), exact(3, 12)
    table = pd.DataFrame({"asset": 1, "time": [2004, 2009, 2013, 2018, 2021], "rating": [1, 2, 2, 2, 3], "built": 2000})

    def chance(density):
        """It moves at a time from 4 to 9, and again from 18 to 21, and is still in the third rating at 21."""

        def both(stay, move):
            return density(move) * second.pdf(stay) * exact(3, 10).sf(21 - move - stay)

        return scipy.integrate.dblquad(both, 4, 9, lambda move: 18 - move, lambda move: 21 - move, epsabs=1e-5)[0]

    found = with_records(known(3), numbered(table, installed="built")).pointwise_log_likelihood().item()
    assert found == pytest.approx(np.log(chance(first.pdf)), abs=0.02)
    steady = known(3)
    steady.model = steady.model.replace(first_stay="steady")
    found = with_records(steady, numbered(table)).pointwise_log_likelihood().item()
    assert found == pytest.approx(np.log(chance(lambda move: first.sf(move - 4) / 8)), abs=0.02)


def test_the_gradient_is_the_numerical_one():
    target = LogDensity(MODEL.build(numbered(histories("gamma", 2, 80, oldest=30))))
    point = np.random.default_rng(0).normal(0, 0.4, target.size)
    np.testing.assert_allclose(
        target(point)[1], numerical_gradient(lambda z: target(z)[0], point), rtol=1e-5, atol=1e-5
    )


@pytest.mark.parametrize("shape", [0.7, 1.5, 3])
@pytest.mark.parametrize("family", ["gamma", "weibull"])
def test_stays_are_recovered(family, shape):
    fit = rekka.SemiMarkovHazard(family=family).fit(numbered(histories(family, shape, 10_000)), method="mle")
    np.testing.assert_allclose(fit.posterior["shape"][0, 0], shape, rtol=0.07)
    assert fit.expected_life().item() == pytest.approx(30, rel=0.03)


def test_histories_may_begin_part_way_through_a_stay():
    records = numbered(histories("gamma", 3, 10_000, oldest=30, visits=range(0, 21, 2)))
    with pytest.warns(rekka.PriorWarning, match="built at a steady pace"):
        fit = MODEL.fit(records, method="mle")
    np.testing.assert_allclose(fit.posterior["shape"][0, 0], 3, rtol=0.15)
    assert fit.expected_life().item() == pytest.approx(30, rel=0.03)
    with quietly():
        as_new = MODEL.replace(first_stay="new").fit(records, method="mle")
    assert as_new.expected_life().item() < 27


def test_rows_that_repeat_an_inspection_are_not_taken_for_ageing():
    rng = np.random.default_rng(0)
    moves = stays("gamma", 1, MEANS, 6000, rng).cumsum(axis=1)
    ages = rng.integers(2, 25, (6000, 1)) + np.arange(16)
    table = inspected(moves, ages).assign(rating=inspected(moves, ages - ages % 2)["rating"])
    records = numbered(table)
    assert (records.cycle.rows, records.cycle.step) == (2, 1) and "inspected every 2 years" in repr(records)
    with pytest.warns(rekka.DataWarning, match="repeat the last inspection"):
        fit = MODEL.fit(records, method="mle")
    np.testing.assert_allclose(fit.posterior["shape"][0, 0, 1:], 1, rtol=0.08)
    np.testing.assert_allclose(fit.expected_stay()[0, 0, 1:], MEANS[1:], rtol=0.05)
    assert len(fit.records.visits) + len(fit.records.excluded) == len(table)


@pytest.mark.parametrize("shape", [0.7, 1, 3.5])
def test_true_yearly_inspections_have_no_cycle(shape):
    moves = stays("weibull", shape, np.array([2, 3, 20]), 5000, np.random.default_rng(0)).cumsum(axis=1)
    assert numbered(inspected(moves, np.tile(np.arange(20), (5000, 1)))).cycle is None


def test_an_inventory_is_forecast_from_each_history():
    rng = np.random.default_rng(0)
    moves = stays("gamma", 3, MEANS, 20_000, rng).cumsum(axis=1)
    table = inspected(moves, np.tile([2, 4, 6, 8, 10, 12, 18], (20_000, 1))).assign(built=1998)
    by_asset = table.pivot(index="asset", columns="age", values="rating")
    for chosen in (by_asset[4].eq(2) & by_asset[12].eq(2), by_asset[10].eq(1) & by_asset[12].eq(2), by_asset[12].eq(1)):
        past = table[chosen[table["asset"]].to_numpy() & (table["age"] <= 12)]
        shares = known(3).forecast_inventory(6, numbered(past, installed="built"))
        observed = np.bincount(by_asset[18][chosen] - 1, minlength=4) / chosen.sum()
        np.testing.assert_allclose(shares[0, 0], observed, atol=2 / chosen.sum() ** 0.5)


def test_its_simulator_is_recovered_with_covariates_that_advance():
    model = rekka.SemiMarkovHazard("~ age", advancing=["age"])
    truth = {"beta": np.array([[-2, 0.02], [-2.6, 0.02], [-2.4, 0.0]]), "shape": [2, 3, 1]}
    records = model.with_parameters(**truth, scale=NUMBERS).simulate(
        {"age": np.arange(600) % 20}, times=np.arange(2000, 2031, 3), seed=1
    )
    with quietly():
        fit = model.fit(records, method="mle")
        again = model.fit(fit.simulate(seed=1), method="mle")
    assert_recovers(fit, **truth)
    assert_recovers(again, **{name: fit.posterior[name].values[0, 0] for name in truth})
    assert fit.pointwise_log_likelihood().sum().item() == pytest.approx(fit.log_likelihood)


@pytest.mark.long
def test_nuts_converges_and_it_beats_the_plain_model():
    records = numbered(histories("gamma", 2.5, 500, visits=range(0, 31, 3)))
    fit = MODEL.fit(records, seed=1, progress=False)
    assert_converged(fit)
    assert_recovers(fit, shape=2.5, beta=-np.log(MEANS)[:, None])
    with quietly(rekka.ModelWarning), pytest.warns(rekka.ModelWarning, match="age within a rating: try SemiMarkov"):
        fits = {"plain": rekka.MarkovHazard().fit(records, method="laplace", seed=1), "ageing": fit.thin(1000)}
    assert rekka.compare(fits, leave_out="asset").index[0] == "ageing"
    counts = fit.predicted_transitions()
    gaps = abs(counts["predicted"].mean(["chain", "draw"]) - counts["observed"])
    assert (gaps <= 4 * counts["predicted"].std(["chain", "draw"]) + 1).all()


def test_a_plan_treats_the_older_stay_first():
    fit = MODEL.with_parameters(beta=-np.log(MEANS)[:, None], shape=[3, 3, 3], scale=SCALE)
    ratings = {"a recent": ["b", "b", "c"], "old": ["c", "c", "c"], "recent": ["b", "b", "c"]}
    rows = [
        (name, time, rating)
        for name, seen in ratings.items()
        for time, rating in zip((2008, 2018, 2020), seen, strict=True)
    ]
    records = inspections(pd.DataFrame(rows, columns=["asset", "time", "rating"]))
    repair = rekka.Treatment("repair", cost={"c": 10, "d": 100}, effect={"c": "a", "d": "a"})
    plan = networks.plan(rekka.Network(fit, records, repair, penalty={"d": 100}), budget=10, horizon=5, runs=2000)
    assert not plan.basis.is_approximate
    assert plan.works.query("year == 0")["asset"].tolist() == ["old"]
    unrepaired = plan.outcomes["condition"].sel(strategy="do nothing", year=3).mean(["chain", "draw"])[0]
    np.testing.assert_allclose(unrepaired, fit.forecast_inventory(3, records)[0, 0], atol=0.03)


def test_bad_arguments_are_refused():
    with pytest.raises(rekka.DataError, match="between 0.4 and 10"):
        known(12)
    with pytest.raises(rekka.DataError, match="strictly between"):
        rekka.SemiMarkovHazard(priors={"shape": {2: (1, 20)}}).build(numbered(histories("gamma", 1, 20)))
    pairs = pd.DataFrame({"before": [1], "after": [2], "interval": [2]})
    with pytest.raises(rekka.DataError, match="not to pairs"):
        MODEL.fit(
            rekka.Inspections.from_pairs(pairs, before="before", after="after", interval="interval", scale=NUMBERS)
        )
    with pytest.raises(rekka.DataError, match="assets that age"):
        rekka.LifeCycleCost(known(2), rekka.RepairCosts(inspection=1, preventive=5, emergency=40))
    with pytest.raises(rekka.DataError, match="0 or more"):
        known(2).remaining_life(2, time_in_rating=-1)

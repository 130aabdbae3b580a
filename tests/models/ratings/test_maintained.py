"""Deterioration and repair together."""

import numpy as np
import pandas as pd
import pytest
import scipy.linalg

import rekka
from rekka.inference.log_density import LogDensity
from tests import networks
from tests.helpers import BETA, SCALE, assert_converged, assert_recovers, inspections, quietly
from tests.oracles import lives
from tests.oracles.chain import changing_matrix, maintained_generator
from tests.oracles.gradients import numerical_gradient

pytestmark = pytest.mark.large_graph
REPAIR_BETA = np.array([[-3.5, 0.0], [-2.5, 0.3], [-1.5, -0.4]])
RESULT = np.array([[1, 0, 0], [0.4, 0.6, 0], [0.6, 0.1, 0.3]])
TRUTH = {"beta": BETA, "repair_beta": REPAIR_BETA, "repair_result": RESULT}
MODEL = rekka.MaintainedMarkovHazard("~ x", repair="~ x")
KNOWN = MODEL.with_parameters(**TRUTH, scale=SCALE)


def generator(x, repairs=True):
    return maintained_generator(np.exp(BETA @ [1, x]), repairs * np.exp(REPAIR_BETA @ [1, x]), RESULT)


def simulated(assets, seed=0, times=(2000, 2002, 2005, 2007, 2011), speeds=(1, 1), **works):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(assets), rng.normal(size=assets)])
    rates = (np.exp(x @ beta.T) * np.reshape(k, (-1, 1)) for beta, k in zip((BETA, REPAIR_BETA), speeds, strict=True))
    table = lives.maintained(*rates, RESULT, times, rng, **works)
    return table.assign(x=x[table["asset"], 1], rating=np.array(SCALE)[table["rating"] - 1])


def repaired(table, **options):
    return inspections(table, on_improvement="repair", **options)


def with_records(known, records):
    return type(known)(known.model, known.idata, known.design, known.model.prepared(records), known.metadata)


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(repaired(simulated(2500)), method="laplace", seed=1)


def test_forecasts_are_with_repairs_or_without():
    at = {"x": 0.7}
    for repairs in (True, False):
        expected = scipy.linalg.expm(10 * generator(0.7, repairs))
        np.testing.assert_allclose(KNOWN.transition_matrix(10, at, repairs=repairs)[0, 0], expected, atol=1e-9)
        np.testing.assert_allclose(
            KNOWN.forecast([4, 10], at, rating="c", repairs=repairs)[0, 0, 1], expected[2], atol=1e-9
        )
        records = inspections(pd.DataFrame({"asset": 1, "time": [0, 1], "rating": "b", "x": 0.7}))
        np.testing.assert_allclose(
            KNOWN.forecast_inventory([3, 10], records, repairs=repairs)[0, 0, 1], expected[1], atol=1e-9
        )
    assert KNOWN.transition_matrix(10, at)[0, 0, 3, 0] > 0.1
    assert KNOWN.expected_life(at).item() == pytest.approx(np.exp(-BETA @ [1, 0.7]).sum())
    np.testing.assert_allclose(KNOWN.repair_rate(at)[0, 0], np.exp(REPAIR_BETA @ [1, 0.7]))


def test_an_advancing_covariate_moves_both_rates():
    known = MODEL.replace(advancing=["x"]).with_parameters(
        **TRUTH | {"beta": BETA * [1, 0.1], "repair_beta": REPAIR_BETA * [1, 0.1]}, scale=SCALE
    )
    expected = changing_matrix(lambda now: generator(0.1 * now), 3, 15)
    np.testing.assert_allclose(known.transition_matrix(12, {"x": 3})[0, 0], expected, atol=5e-4)
    table = pd.DataFrame({"asset": 1, "time": [2000, 2012], "rating": ["d", "b"], "x": [3, 15]})
    with quietly():
        found = with_records(known, repaired(table)).pointwise_log_likelihood().item()
    assert found == pytest.approx(np.log(expected[3, 1]), abs=2e-3)


def test_the_likelihood_is_scipys_and_uses_every_pair():
    table = simulated(40)
    table.loc[[1, 7, 8], "rating"] = "b-c"
    with pytest.warns(rekka.DataWarning, match="MaintainedMarkovHazard models the repairs"):
        records = inspections(table, uncertain={"b-c": ["b", "c"]})
    expected = 0
    for _, rows in table.groupby("asset"):
        belief = np.eye(4)[SCALE.index(rows["rating"].iloc[0])]
        for interval, rating in zip(np.diff(rows["time"]), rows["rating"][1:], strict=True):
            belief = (
                belief @ scipy.linalg.expm(interval * generator(rows["x"].iloc[0])) * np.isin(SCALE, rating.split("-"))
            )
        expected += np.log(belief.sum())
    fit = with_records(KNOWN, records)
    assert fit.pointwise_log_likelihood("asset").sum().item() == pytest.approx(expected)
    assert (len(fit.records), len(fit.records.excluded), fit.records.warnings) == (160, 0, ())
    assert rekka.MarkovHazard().prepared(fit.records).fingerprint() == records.fingerprint()


def test_the_parameters_are_recovered(fit):
    assert_recovers(fit, **TRUTH)
    assert fit.diagnose().ok
    counts = fit.predicted_transitions()
    assert (
        abs(counts["predicted"].mean(["chain", "draw"]) - counts["observed"])
        < 4 * counts["predicted"].std(["chain", "draw"])
    ).all()


def test_its_simulator_is_recovered_from_histories_and_from_pairs():
    at = {"x": np.random.default_rng(0).normal(size=2000)}
    records = KNOWN.simulate(at, times=[0, 3, 6, 9], rating=np.resize(SCALE, 2000), seed=1)
    assert_recovers(MODEL.fit(records, method="mle"), **TRUTH)
    pairs = with_records(KNOWN, records).simulate(seed=2)
    assert pairs.visits.empty and len(pairs) < 6000
    again = MODEL.fit(pairs, method="mle")
    assert len(again.records) == 6000
    assert_recovers(again, **TRUTH)


@pytest.mark.interpreted
def test_repairs_that_are_never_made_do_not_stop_maximum_likelihood():
    model = rekka.MaintainedMarkovHazard()
    truth = model.with_parameters(
        beta=BETA[:, :1], repair_beta=[[-40], [-40], [-1]], repair_result=np.eye(3)[[0, 0, 0]], scale=SCALE
    )
    fit = model.fit(truth.simulate(assets=1500, times=range(0, 40, 2), seed=3), method="mle")
    np.testing.assert_allclose(fit.repair_rate()[0, 0], [0, 0, np.exp(-1)], rtol=0.1, atol=2e-3)
    assert "except in" in fit.diagnose().checks[0]
    errors = fit.summary()["sd"]
    assert errors.filter(like="repair").isna().any() and errors.filter(regex="^beta").notna().all()
    two = model.with_parameters(beta=[[-2]], repair_beta=[[-1]], repair_result=[[1]], scale=["ok", "bad"])
    assert_recovers(model.fit(two.simulate(assets=900, times=range(9), seed=1), method="mle"), repair_beta=[[-1]])


def test_the_likelihood_of_a_dated_work_is_scipys():
    table = pd.DataFrame({"asset": 1, "time": [2000.2, 2004.2, 2006.2], "rating": ["c", "b", "b"], "x": 0.5})
    fit = with_records(KNOWN, repaired(table.assign(work=[np.nan, 2002, 2002]), repaired="work"))
    fit.idata = fit.idata.copy()
    fit.idata["posterior"] = fit.posterior.assign(
        dated=(("chain", "draw"), [[0.6]]), idle_works=(("chain", "draw"), [[0.02]])
    )
    every = generator(0.5)
    undated = every - 0.6 * np.tril(every, -1) - 0.02 * np.eye(4)
    within_the_year = scipy.linalg.expm(every) - scipy.linalg.expm(undated)
    first = scipy.linalg.expm(1.8 * undated) @ within_the_year @ scipy.linalg.expm(1.2 * every)
    expected = np.log([first[2, 1], scipy.linalg.expm(2 * undated)[1, 1]])
    np.testing.assert_allclose(fit.row_log_likelihood(np.arange(2))[0], expected, rtol=1e-8)


@pytest.mark.parametrize("years_only", [False, True])
@pytest.mark.long
@pytest.mark.interpreted
def test_dated_works_are_recovered_and_sharpen_the_repairs(years_only):
    table = simulated(1500, times=np.arange(2000.5, 2017, 4), dated=0.7, idle=0.01)
    if years_only:
        table[["time", "work"]] = np.floor(table[["time", "work"]])
    fit = MODEL.fit(repaired(table, repaired="work"), method="mle")
    assert_recovers(fit, **TRUTH, dated=0.7)
    assert fit.posterior["idle_works"].mean() == pytest.approx(0.01, rel=0.4)
    without = MODEL.fit(repaired(table), method="mle")
    assert fit.summary()["sd"]["repair_beta[b, Intercept]"] < 0.9 * without.summary()["sd"]["repair_beta[b, Intercept]"]
    with pytest.raises(rekka.DataError):
        rekka.compare({"dated": fit, "undated": without})


def test_a_renewal_is_a_dated_work():
    table = pd.DataFrame({"asset": 1, "time": [2000.5, 2004.5], "rating": ["d", "a"], "built": [np.nan, 2003.5]})
    (pair,) = repaired(table, installed="built").with_repairs().observations.itertuples()
    assert (pair.before, pair.after, pair.interval, pair.work_until) == (3, 0, 4, 3)


@pytest.mark.parametrize("options", [{}, pytest.param({"group": "g", "advancing": ["x"]}, marks=pytest.mark.slow)])
@pytest.mark.interpreted
def test_the_gradient_is_the_numerical_one(options):
    table = simulated(60, dated=0.5, idle=0.02).assign(g=lambda rows: rows["asset"] % 4)
    with quietly():
        target = LogDensity(MODEL.replace(**options).build(repaired(table, repaired="work")))
    point = np.random.default_rng(0).normal(0, 0.3, target.size)
    np.testing.assert_allclose(
        target(point)[1], numerical_gradient(lambda z: target(z)[0], point), rtol=1e-5, atol=1e-5
    )


@pytest.mark.slow
def test_groups_are_recovered(tmp_path):
    rng = np.random.default_rng(0)
    spread = np.array([[0.4], [0.6]])
    effects = rng.lognormal(-(spread**2) / 2, spread, (2, 25))
    table = simulated(1500, speeds=effects[:, np.arange(1500) % 25]).assign(g=lambda rows: rows["asset"] % 25)
    model = rekka.MaintainedMarkovHazard("~ x", repair="~ x", group="g")
    fit = model.fit(repaired(table), seed=1, draws=500, progress=False)
    assert_converged(fit)
    epsilon, repair_epsilon = effects[:, fit.posterior["group"].astype(int)]
    assert_recovers(fit, **TRUTH, spread=spread[:, 0], epsilon=epsilon, repair_epsilon=repair_epsilon)
    ranking = fit.benchmark()  # The fastest few are within each other's errors, so their order is not tested.
    assert np.corrcoef(ranking["mean"], effects[0, ranking.index.astype(int)])[0, 1] > 0.8
    rekka.write_report(fit, tmp_path / "report.html")
    assert np.isfinite(rekka.compare({"groups": fit.thin(400)})["elpd"]).all()
    with pytest.raises(rekka.DataError, match="Use method='nuts'"):
        model.fit(repaired(table), method="mle")


def test_a_group_has_its_own_speeds():
    model = MODEL.replace(group="g")
    known = model.with_parameters(**TRUTH, spread=[0.3, 0.3], epsilon={"k": 2}, repair_epsilon={"k": 0.5}, scale=SCALE)
    every = generator(0)
    rates = 2 * np.triu(every, 1) + 0.5 * np.tril(every, -1)
    expected = scipy.linalg.expm(5 * (rates - np.diag(rates.sum(axis=1))))
    np.testing.assert_allclose(known.transition_matrix(5, {"x": 0, "g": "k"})[0, 0], expected, atol=1e-9)


def test_decisions_take_the_deterioration_alone_and_the_repairs_as_a_treatment():
    assert networks.plan(networks.network(fit=KNOWN)).cost == pytest.approx(networks.plan(networks.network()).cost)
    costs = rekka.RepairCosts(inspection=1, preventive=5, emergency=40)
    totals = [rekka.LifeCycleCost(fit, costs).evaluate(5, {"x": 0})["total"].item() for fit in (KNOWN, networks.KNOWN)]
    assert totals[0] == pytest.approx(totals[1])
    treatment = rekka.Treatment.from_fit(KNOWN, cost={"c": 5, "d": 9}, years=2)
    assert treatment.effect == {"c": {"a": 0.4, "b": 0.6}, "d": {"a": 0.6, "b": 0.1, "c": 0.3}}
    assert set(networks.plan(networks.network(fit=KNOWN, treatments=treatment)).works["treatment"]) == {"repair"}
    assert list(rekka.Treatment.from_fit(KNOWN, 5).effect) == SCALE[1:]
    with pytest.raises(rekka.DataError, match="knows of repairs"):
        rekka.Treatment.from_fit(networks.KNOWN, 5)


def test_priors_and_formulas_can_be_set_by_rating():
    model = rekka.MaintainedMarkovHazard(repair={"d": "~ x"}, priors={"wait": {"b": (99, 101)}})
    with pytest.warns(rekka.PriorWarning, match="wait for repair in b"):
        fit = model.fit(repaired(simulated(300)), method="laplace", seed=1)
    assert 1 / fit.repair_rate({"x": 0}).mean(["chain", "draw"])[0] == pytest.approx(100, rel=0.01)
    assert [name for name in fit.summary().index if name.endswith("x]")] == ["repair_beta[d, x]"]


def test_a_search_adds_to_the_hazards_alone():
    records = repaired(simulated(400))
    search = rekka.search_covariates(rekka.MaintainedMarkovHazard(repair="~ x"), records, ["x"])
    assert len(search.table) == 8 and not search.table["rejected"].any()


def test_bad_arguments_are_refused():
    records = repaired(simulated(20))
    for repair, message in [(["~ 1"], "needs 3 formulas"), ({"a": "~ x"}, "best rating")]:
        with pytest.raises(rekka.DataError, match=message):
            rekka.MaintainedMarkovHazard(repair=repair).build(records)
    with pytest.raises(rekka.DataError, match="needs a model of ratings with repairs"):
        rekka.plots.repair_result(networks.KNOWN)
    with pytest.raises(rekka.DataError, match="probabilities of better ratings"):
        MODEL.with_parameters(**TRUTH | {"repair_result": RESULT.T}, scale=SCALE)

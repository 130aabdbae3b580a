"""What a plan holds, and the options that shape it."""

import dataclasses
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rekka
from rekka.messages.phrases import Reader
from tests.helpers import BETA, SCALE, inspections, made_up_fit, quietly, run_python
from tests.networks import KNOWN, PENALTIES, RENEW, SEAL, WORKS, assets, matrices, network, plan, states
from tests.oracles.planning import values_for_ever, yearly_matrix

SAVED = Path(__file__).parents[2] / "saved"


@pytest.fixture(scope="module")
def result():
    return plan(network(fit=made_up_fit()), runs=200)


def this_year(plan):
    return plan.works[plan.works["year"] == 0].set_index("asset")


def test_the_work_list(result):
    works = result.works
    assert list(works.columns[:5]) == ["asset", "year", "treatment", "cost", "probability"]
    assert (this_year(result)["probability"] == 1).all() and works["probability"].min() < 0.1
    assert works.groupby(["asset", "year"])["probability"].sum().max() <= 1 + 1e-12
    np.testing.assert_allclose(works["cost"], works["size"] * works["treatment"].map({"seal": 4, "renew": 30}))
    expected = (works["cost"] * works["probability"]).groupby(works["year"]).sum()
    np.testing.assert_allclose(expected, result.spending.sum("treatment").mean(["chain", "draw"]))
    for _, year in works.groupby("year"):
        assert year["cost_of_waiting"].is_monotonic_decreasing and year["priority"].tolist() == [
            *range(1, len(year) + 1)
        ]


def test_this_years_works_are_the_decision_and_do_not_depend_on_the_seed(result):
    decided = result.decide(assets()["rating"])
    assert decided[decided != ""].to_dict() == this_year(result)["treatment"].to_dict()
    assert this_year(plan(network(fit=made_up_fit()), seed=2)).index.equals(this_year(result).index)


def test_the_cost_of_waiting_is_the_difference_in_value():
    table = assets(10)
    values = values_for_ever(matrices(table), WORKS, PENALTIES, 1 / 1.05)
    waiting = PENALTIES + np.einsum("aij,aj->ai", matrices(table), values) / 1.05
    expected = table["area"] * (waiting - values)[range(10), states(table)]
    works = this_year(plan(network(table), 1e6))
    np.testing.assert_allclose(works["cost_of_waiting"].reindex(table.index, fill_value=0), expected, atol=1e-3)


def test_doing_nothing_follows_the_forecast():
    table = assets(200)
    shares = plan(network(table), 0, runs=200).condition.sel(year=6)
    forecast = KNOWN.forecast(6, table, rating=table["rating"].tolist()).squeeze()
    expected = table["area"].to_numpy() @ forecast.values / table["area"].sum()
    assert (abs(shares.mean(["chain", "draw"]) - expected) < 4 * shares.std(["chain", "draw"]) / np.sqrt(200)).all()


def test_the_usual_rules_cost_more(result):
    table = result.compare()
    assert table.index.tolist() == ["this plan", "worst first", "repair only at failure", "do nothing"]
    assert table["cost"].idxmin() == "this plan" and table["cost"].idxmax() == "do nothing"
    spending = result.outcomes["spending"].sum(["chain", "draw", "year"])
    assert spending.sel(strategy="repair only at failure", treatment="seal") == 0
    assert spending.sel(strategy="do nothing").sum() == 0


def test_the_backlog_is_what_an_unlimited_budget_would_add(result):
    unlimited = this_year(plan(network(fit=made_up_fit()), 1e6))
    left = unlimited["cost"].drop(this_year(result).index, errors="ignore").sum()
    np.testing.assert_allclose(result.backlog.sel(year=0), left)


def test_importance_eligibility_and_fixed_costs():
    table = pd.DataFrame({"rating": "d", "area": [10, 10, 10, 0.1], "x": 0, "weight": [1, 3, 5, 5]})
    table["kind"] = ["RC", "RC", "鋼", "RC"]
    for where in ("kind = RC; area < 11", {"kind": ["RC"]}, lambda rows: rows["kind"] != "鋼"):
        renew = dataclasses.replace(RENEW, where=where, fixed_cost=100)
        works = this_year(plan(network(table, treatments=[renew], importance="weight"), 520))
        assert works["cost"].to_dict() == {1: 400}


def test_commitments_are_kept_and_paid_first():
    table = assets().assign(rating="c")
    committed = pd.DataFrame({"asset": ["B3", "B4"], "year": [0, 2], "treatment": "renew", "cost": [None, 900]})
    result = plan(network(table), committed=committed)
    kept = result.works[result.works["committed"]]
    assert kept[["asset", "year", "cost", "probability", "priority"]].values.tolist() == [
        ["B3", 0, 30 * table.loc["B3", "area"], 1, 1],
        ["B4", 2, 900, 1, 1],
    ]
    assert result.decide(["a"] * 40, year=2).to_dict() == dict.fromkeys(table.index, "") | {"B4": "renew"}
    assert (result.outcomes["spending"].sel(year=2, treatment="renew") >= 900).all()
    assert result.bound > plan(network(table)).bound


def test_ids_that_hold_commas_do_not_run_together_in_a_warning():
    large = pd.DataFrame({"rating": "d", "area": 25, "x": 0}, ["36.1,137.9", "36.2,138.0"])
    with pytest.warns(rekka.DataWarning, match=r"2 assets \(36.1,137.9; 36.2,138.0\)"):
        network(pd.concat([assets(10).assign(area=1), large])).plan(300, 12, seed=1, runs=20)


def test_a_work_too_costly_for_one_year_is_named_and_can_be_saved_for_or_spread():
    table = pd.concat([assets(10).assign(area=1), pd.DataFrame({"rating": "d", "area": 25, "x": 0}, ["big"])])
    with pytest.warns(rekka.DataWarning, match=r"1 asset \(big\) could never .*years of the budget.*carry_over"):
        starved = network(table).plan(300, 12, seed=1, runs=20)
    assert starved.assets["unpayable"].sum() == 1 and "big" not in set(starved.works["asset"])
    assert starved.assets.loc["big", "years_waiting"] == 12 and "could never" in starved.warnings[0]
    saved_for = network(table).plan(300, 12, seed=1, runs=20, carry_over=True)
    spread = network(table, treatments=[SEAL, dataclasses.replace(RENEW, years=3)]).plan(300, 12, seed=1, runs=20)
    for each in (saved_for, spread):
        assert each.works.query("asset == 'big' and treatment == 'renew' and year < 6")["probability"].sum() >= 1
        assert each.cost < starved.cost
    with pytest.warns(rekka.DataWarning, match="No instalments"):
        spread.decide(table["rating"], year=1)
    assert spread.decide(table["rating"], year=1, available=0).eq("").all()


def test_components_with_their_own_scales_share_one_budget():
    joints = rekka.MarkovHazard().with_parameters(beta=[[-2.0]], scale=["ok", "leaks"])
    table = pd.DataFrame({"joint": ["ok", "leaks"] * 5}, assets(10).index)
    second = rekka.Network(
        joints,
        table,
        [rekka.Treatment("reseal", 50, {"leaks": "ok"})],
        rating="joint",
        penalty={"leaks": 40},
        discount=0.05,
        interval=2,
    )
    first = network(fit=made_up_fit(4))
    both = plan(first + second, 1e6)
    assert both.bound == pytest.approx(plan(first, 1e6).bound + plan(second, 1e6).bound, rel=1e-8)
    tight = plan(first + second, 700)
    assert (tight.spending.sum("treatment") <= 700 + 1e-9).all() and set(tight.works["component"]) == {
        "rating",
        "joint",
    }
    np.testing.assert_allclose(tight.condition.sum("rating"), 1)
    decided = tight.decide([*assets()["rating"], *table["joint"]])
    assert sorted(decided[decided != ""]) == sorted(this_year(tight)["treatment"])


def test_inspections_are_aged_to_today():
    visits = pd.DataFrame({"asset": [1, 1, 2, 2], "time": [2000, 2004, 2000, 2010.5], "rating": list("abaa"), "x": 0.0})
    records = inspections(visits.assign(area=[9, None, 1, 1]))
    result = plan(network(records), 0, runs=2000)
    expected = 0.9 * yearly_matrix(np.exp(BETA[:, 0]), 6.5)[1] + 0.1 * np.eye(4)[0]
    np.testing.assert_allclose(result.condition.sel(year=0).mean(["chain", "draw"]), expected, atol=0.04)
    assert this_year(plan(network(records)))[["treatment", "probability"]].values.tolist() == [["seal", 1]]


def test_each_asset_has_its_own_group():
    model = rekka.MixedMarkovHazard(group="g")
    fit = model.with_parameters(beta=BETA[:, :1], phi=3, epsilon={"slow": 0.1, "fast": 3}, scale=SCALE)
    table = pd.DataFrame({"rating": "a", "area": 1, "g": ["slow", "fast"]})
    works = plan(network(table, fit), runs=200).works.groupby("asset")["probability"].sum()
    assert works[1] > 5 * works[0]
    with pytest.raises(rekka.DataError, match="needs each asset's 'g'"):
        network(table.drop(columns="g"), fit)


@pytest.mark.parametrize("name", ["markov", "mixed_markov", "hidden_markov", "copula_markov"])
def test_every_model_of_ratings_can_be_planned(name):
    with quietly():
        fit = rekka.load(SAVED / f"format1_{name}.nc")
    fits = [fit.defect(each) for each in fit.defects] if name == "copula_markov" else [fit]
    treatments = [[rekka.Treatment("renew", 5, {each.scale.labels[-1]: each.scale.labels[0]})] for each in fits]
    penalties = [{each.scale.labels[-1]: 2} for each in fits]
    arguments = [dict(zip(fit.defects, x, strict=True)) if len(fits) > 1 else x[0] for x in (treatments, penalties)]
    with quietly():
        whole = rekka.Network(fit, None, arguments[0], penalty=arguments[1], max_draws=4)
    result = plan(whole, 40, 5, runs=8)
    assert result.assets["component"].nunique() == len(fits) and 0 < result.bound <= result.cost
    assert len(result.assets) == sum(len(each.records.latest()[0]) for each in fits)


def test_the_federal_shares_go_by_the_lowest_rating():
    fit = rekka.MarkovHazard().with_parameters(beta=np.full((5, 1), -30.0), scale=[9, 8, 7, 6, 5, (4, 3)])
    table = pd.DataFrame({"deck": [9, 7, 4, 3], "substructure": [8, 5, 9, 4], "area": [10, 20, 30, 40]})
    options = {"penalty": {4: 9}, "size": "area", "agency": "US", "interval": 1}
    decks, piers = (
        rekka.Network(fit, table, [rekka.Treatment("new", 1, {4: 9})], rating=x, **options) for x in table.columns[:2]
    )
    alone = plan(decks, 99, 2)
    np.testing.assert_allclose(alone.federal[0, 0, :2], [[0.1, 0.2, 0.7], [0.4, 0.2, 0.4]])
    assert any("stay at their last ratings" in line for line in alone.terms)
    np.testing.assert_allclose(plan(decks + piers, 200, 2).federal[0, 0, 1], [0.8, 0.2, 0])
    assert plan(network()).federal is None


def test_the_least_budget_for_a_target():
    big = network(assets(150))
    options = {"horizon": 8, "seed": 1, "runs": 100}
    result = big.least_budget("d", 0.1, 6, 0.9, **options)

    def chance(plan):
        return (plan.condition.sel(year=6, rating="d") <= 0.1).mean()

    assert chance(result) >= 0.9 > chance(big.plan(0.97 * result.budget[0], **options))
    assert "at most 10% rated d or worse in year 6, with 90%" in repr(result)
    with quietly(rekka.DataWarning):
        assert big.least_budget("d", 0.99, 1, **options).budget[0] == 0
    with pytest.raises(rekka.InfeasibleError, match="No plan with any budget .* The nearest"):
        big.least_budget("b", 0.01, 6, **options)


def test_a_range_of_budgets():
    table = rekka.budget_table(network().plans([2000, 700, 1200], 8, seed=1, runs=40))
    assert table.index.tolist() == [700, 1200, 2000] and table["cost"].is_monotonic_decreasing
    with pytest.raises(rekka.DataError, match="same assets"):
        rekka.budget_table([plan(network()), plan(network(assets(5)))])


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.works, other.works)
    pd.testing.assert_frame_equal(one.assets, other.assets)
    assert one.outcomes.keys() == other.outcomes.keys() and one.basis == other.basis
    for name in one.outcomes:
        xr.testing.assert_equal(one.outcomes[name], other.outcomes[name])


def test_an_executor_changes_nothing(result):
    with ThreadPoolExecutor(1) as pool:
        assert_same(result, plan(network(fit=made_up_fit()), runs=200, executor=pool))


@pytest.mark.long
def test_processes_and_dask_change_nothing(result):
    from distributed import Client

    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert_same(result, plan(network(fit=made_up_fit()), runs=200, executor=pool))
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        assert_same(result, plan(network(fit=made_up_fit()), runs=200, executor=client))


def test_a_plan_is_saved_and_loaded_whole(result, tmp_path):
    result.save(tmp_path / "plan.nc")
    loaded = rekka.load(tmp_path / "plan.nc")
    assert_same(result, loaded)
    pd.testing.assert_frame_equal(result.by_year(), loaded.by_year())
    ratings = assets(seed=5)["rating"]
    assert loaded.decide(ratings, 3).equals(result.decide(ratings, 3))
    code = "import sys, rekka; print(rekka.load(sys.argv[1]).cost); assert 'pymc' not in sys.modules"
    assert float(run_python(code, tmp_path / "plan.nc")) == result.cost


def test_a_plan_of_format_1_opens():
    loaded = rekka.load(SAVED / "plan_format1.nc")
    decided = loaded.decide(loaded.assets["rating"])
    assert decided[decided != ""].to_dict() == this_year(loaded)["treatment"].to_dict() != {}
    assert loaded.bound == pytest.approx(plan(network(assets(6)), 500, 3).bound, rel=1e-6)


@pytest.mark.parametrize("version", [1, 2])
def test_a_saved_plan_of_us_bridges_keeps_its_classes_and_its_caveat(version):
    """Each file is one approximate plan of twelve simulated decks, as the release of that format saved it."""
    loaded = rekka.load(SAVED / f"plan_format{version}_federal.nc")
    np.testing.assert_allclose(loaded.federal.sel(year=0).mean(["chain", "draw"]), np.array([45, 58, 62]) / 165)
    assert loaded.basis.agency == "US" and loaded.worst_share()[0] == "Poor" and "is approximate" in repr(loaded)
    assert [reason.render(Reader("ja")) for reason in loaded.basis.reasons] == ["規模が空欄か0"]
    decided = loaded.decide(loaded.assets["rating"])
    assert decided[decided != ""].to_dict() == this_year(loaded)["treatment"].to_dict() != {}


def test_the_warning_of_a_work_too_costly_gives_the_assets_name_and_the_work():
    large = pd.DataFrame({"rating": "c", "area": 25, "x": 0, "name": "Mill Bridge"}, ["big"])
    table = pd.concat([assets(10).assign(area=1, name="small"), large])
    with pytest.warns(rekka.DataWarning, match=r"1 asset \(Mill Bridge\).*renew at rating [cd], for 750\."):
        network(table).plan(300, 12, seed=1, runs=20)

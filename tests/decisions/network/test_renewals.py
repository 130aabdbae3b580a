"""Renewal plans, against brute force and HiGHS. Every cost is made up."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import rekka
from rekka import DataError, Renewals
from rekka.decisions.network.renewals import risks
from tests.helpers import english_in, quietly
from tests.oracles.renewals import Terms, best_age, linear_programme, unlimited_cost

SAVED = Path(__file__).parents[2] / "saved"
MAINS = Terms(shape=3, scale=40, replace=400, failure=1500, renewed=False)
RENEWED = MAINS._replace(renewed=True)
EITHER = pytest.mark.parametrize("terms", [MAINS, RENEWED], ids=["repaired", "renewed"])


def mains(count=200, seed=0):
    rng = np.random.default_rng(seed)
    columns = {"age": rng.integers(0, 45, count), "length": rng.integers(20, 100, count), "x": rng.normal(size=count)}
    return pd.DataFrame(columns, [f"P{number}" for number in range(count)])


def renewals(terms=MAINS, table=None, fit=None, **options):
    fit = fit or rekka.WeibullHazard().with_parameters(beta=[-terms.shape * np.log(terms.scale)], shape=terms.shape)
    usual = {"age": "age", "size": "length", "replace": terms.replace, "failure": terms.failure}
    usual |= {"after_failure": "renewed" if terms.renewed else "repaired", "discount": terms.discount}
    return Renewals(fit, mains() if table is None else table, **usual | options)


def plan(assets, budget=200_000, horizon=10, **options):
    return assets.plan(budget, horizon, **{"seed": 1, "runs": 20} | options)


@pytest.fixture(scope="module", params=["repaired", "renewed"])
def transformers(request, real_data):
    """Their terms, their ages, and what makes their renewals."""
    table = rekka.read_table(real_data / "power_transformer.csv")
    terms = Terms(3.46597, 81.4433, replace=1, failure=5, renewed=request.param == "renewed")
    working = table.query("event == 0").rename(columns={"time": "age"})
    return terms, working.assign(length=np.random.default_rng(0).lognormal(0, 0.5, len(working)))


@pytest.mark.parametrize("budget", [10, 30, 60])
def test_transformers_are_within_half_a_percent_of_the_bound_of_highs(transformers, budget):
    terms, table = transformers
    result = plan(renewals(terms, table), budget, 30)
    least = linear_programme(terms, table["age"], table["length"], 30, budget)
    assert result.bound == pytest.approx(least, rel=2e-4) and result.bound <= least * (1 + 1e-6)
    assert result.cost < 1.005 * least and not result.basis.is_approximate
    assert result.spending.sum("treatment").max() <= budget * (1 + 1e-9)


def test_transformers_with_no_limit_are_replaced_at_the_best_age(transformers):
    terms, table = transformers
    table = table.assign(age=table["age"].round())
    result = plan(renewals(terms, table), 1e6, 30)
    age, _ = best_age(terms)
    assert (result.assets["best_age"] == age).all()
    assert set(result.works.query("year == 0")["asset"]) == set(table.index[table["age"] >= age])
    assert result.cost == pytest.approx(unlimited_cost(terms, table["age"].to_numpy()) @ table["length"], rel=1e-5)


@settings(max_examples=10)
@given(st.floats(1.5, 5), st.floats(8, 60), st.floats(3, 20), st.booleans(), st.floats(0.02, 0.1))
def test_with_no_limit_any_life_costs_what_its_best_age_does(shape, scale, failure, renewed, discount):
    terms = Terms(shape, scale, 1, failure, renewed, discount)
    table = mains(8).assign(age=lambda x: x["age"] + 0.25)
    result = plan(renewals(terms, table), 1e6, 4, runs=2)
    assert result.cost == pytest.approx(unlimited_cost(terms, table["age"].to_numpy()) @ table["length"], rel=2e-3)


@EITHER
def test_the_simulated_costs_add_up_to_the_total(terms):
    """After a long horizon, what is left is a small share, and is known within its best and worst."""
    terms = terms._replace(discount=0.15)
    result = plan(renewals(terms), 100_000, 45, runs=100)
    table = result.compare()
    np.testing.assert_allclose(table["works"] + table["failure_cost"], table["cost"], rtol=0.02)
    assert table["cost"].is_monotonic_increasing and table.index.tolist() == [
        "this plan",
        "oldest first",
        "run to failure",
    ]
    assert table.loc["run to failure", "works"] == 0
    np.testing.assert_allclose(result.failures.mean(), table.loc["this plan", "failures"], rtol=0.05)
    assert (result.by_year()["failures, 5%"] < result.by_year()["failures, 95%"]).all()


def test_the_usual_rules_do_what_they_say():
    """Age alone decides, even where it would not pay to replace that very asset."""
    table = mains().assign(length=1, damage=np.tile([1500, 0], 100))
    result = plan(renewals(table=table, failure="damage"), 400 * 7, 3)
    failures = result.mean_failures()
    np.testing.assert_allclose(failures["run to failure"], [MAINS.failures(table["age"] + x).sum() for x in range(3)])
    ages = np.sort(table["age"])
    assert failures.loc[0, "oldest first"] == pytest.approx(MAINS.failures(np.append(ages[:-7], [0] * 7)).sum())


@EITHER
def test_the_least_budget_for_a_limit_on_failures(terms):
    table = mains(400).assign(length=1)
    result = plan(renewals(terms, table), None, 12, max_failures=5, from_year=6, runs=100)
    least = linear_programme(terms, table["age"], table["length"], 12, max_failures=5, from_year=6)
    assert 0.99 * least < result.basis.budget_bound <= least < result.budget[0] < 1.08 * least
    assert result.mean_failures()["this plan"][6:].max() <= 5 < result.mean_failures()["run to failure"][6:].min()
    assert "From year 6 on, the plan expects at most 5 failures a year." in repr(result)
    assert np.isnan(result.compare().loc["run to failure", "cost"])
    with pytest.raises(rekka.InfeasibleError, match="No plan with this budget can keep to 5 .* at least"):
        plan(renewals(terms, table), 0.9 * least, 12, max_failures=5, from_year=6)


def test_an_uncertain_fit_keeps_to_a_limit_in_few_futures():
    beta = -3 * np.log(40) + np.linspace(-0.4, 0.4, 100)[:, None]
    fit = rekka.WeibullHazard().with_parameters(beta=beta, shape=np.full(100, 3))
    result = plan(renewals(table=mains(60), fit=fit, failure=0), None, 5, max_failures=1, from_year=2, runs=7)
    assert 0.9 < result.mean_failures()["this plan"][2:].max() <= 1 and "uses 7 draws" in result.terms[-1]


def test_a_limit_that_new_assets_pass_is_refused_with_the_nearest():
    with pytest.raises(rekka.InfeasibleError, match=r"any budget .* about 0\.003"):
        plan(renewals(), None, 3, max_failures=0.001)
    assert 200 * MAINS.failures(0) == pytest.approx(0.003125)


def test_pooled_classes_plan_nearly_as_the_exact_ones_do(monkeypatch):
    fit = rekka.WeibullHazard("~ x").with_parameters(beta=[-3 * np.log(40), 0.5], shape=3)
    assets = renewals(table=mains(400), fit=fit)
    exact = plan(assets, 400_000, runs=2)
    monkeypatch.setattr(risks, "MOST_CLASSES", 40)
    pooled = plan(assets, 400_000, runs=2)
    assert pooled.cost == pytest.approx(exact.cost, rel=0.005)
    assert "is approximate" in repr(pooled) and "no plan within these limits" in repr(exact)


def test_a_replacement_may_be_of_another_kind():
    table = mains().assign(kind="cast")
    beta = [-3 * np.log(40), -1.0]
    fit = rekka.WeibullHazard("~ kind").with_parameters(beta=beta, shape=3, levels={"kind": ["cast", "ductile"]})
    result = plan(renewals(table=table.assign(age=90), fit=fit, new={"kind": "ductile"}), 1e9, 3)
    ductile = MAINS._replace(scale=40 * np.exp(1 / 3))
    assert result.cost == pytest.approx((400 + best_age(ductile)[1]) * table["length"].sum(), rel=1e-4)
    assert "A replacement has kind = ductile." in result.terms


def test_costs_may_be_columns_and_times_need_not_be_years():
    table = mains().assign(days=lambda x: 365 * x["age"], price=400, damage=lambda x: 1500 * x["length"])
    fit = rekka.WeibullHazard().with_parameters(beta=[-3 * np.log(40 * 365)], shape=3)
    other = renewals(MAINS, table, fit, age="days", period=365, replace="price", failure=0, each_failure="damage")
    assert plan(other).cost == pytest.approx(plan(renewals()).cost)
    assert (plan(other).assets["best_age"] == 365 * best_age(MAINS)[0]).all()


@pytest.mark.parametrize("name", ["weibull", "mixed_weibull", "accelerated_life"])
def test_every_fit_of_lifetimes_plans_for_its_own_working_units(name):
    with quietly():
        fit = rekka.load(SAVED / f"format1_{name}.nc")
        life = fit.records.observations["lower"].mean()
        result = plan(Renewals(fit, replace=1, failure=20, after_failure="renewed", period=life / 5), 8, 4, runs=4)
    assert len(result.assets) == fit.records.working and result.assets.index.is_unique
    assert result.bound > 0 and result.compare()["cost"].idxmin() == "this plan"


def test_an_assets_own_breaks_move_it_up_the_queue():
    register = pd.DataFrame({"pipe": ["quiet", "leaky", "gone"], "laid": 1960.0, "out": [np.nan, np.nan, 2010]})
    log = pd.DataFrame({"pipe": "leaky", "date": [2008.2, 2015.1, 2019.7]})
    columns = {"asset": "pipe", "installed": "laid", "failed": "date", "removed": "out"}
    records = rekka.FailureLog(register, log=log, **columns, since=2005, until=2025)
    fit = rekka.RepeatedFailures().with_parameters(beta=[-10], shape=2.5, phi=1)
    result = plan(Renewals(fit, records, replace=1, failure=1.5), 1, 2)
    assert result.works.query("year == 0")["asset"].tolist() == ["leaky"]
    assert result.excluded.to_dict() == {"gone": "it has been removed"}
    expected = fit.expected_failures(1, records).item()
    assert result.mean_failures().loc[0, "run to failure"] == pytest.approx(expected, rel=1e-5)


@EITHER
def test_decide_and_the_programme_keep_to_the_budget(terms):
    table = mains()
    result = plan(renewals(terms), inflation=0.03)
    chosen = result.decide(table["age"][::-1])
    assert set(chosen.index[chosen == "replace"]) == set(result.works.query("year == 0")["asset"])
    assert (result.decide(table["age"], available=0) == "").all()
    programme = result.programme(3)
    works = programme.works
    np.testing.assert_allclose(works["cost"], 400 * table["length"][works["asset"]] * 1.03 ** works["year"].to_numpy())
    assert (programme.reserve >= 0).all() and works["asset"].is_unique and set(works["year"]) == {0, 1, 2}
    fixed = plan(renewals(terms), inflation=0.03, committed=works)
    assert fixed.works["committed"].sum() == len(works) and "All three do the committed" in fixed.comparison()
    assert fixed.compare().loc["run to failure", "works"] > 0
    assert fixed.cost / result.cost - 1 == pytest.approx(programme.price, abs=2e-4)


def test_money_that_is_carried_over_pays_for_a_large_asset():
    table = pd.DataFrame({"age": [80], "length": [10]}, ["trunk"])
    with pytest.warns(rekka.DataWarning, match=r"1 asset \(trunk\) could never be replaced"):
        assert plan(renewals(table=table), 1500, 5).works.empty
    assert plan(renewals(table=table), 1500, 5, carry_over=True).works["year"].tolist() == [2]


def test_an_asset_that_cannot_be_planned_is_listed():
    table = mains(20).astype(float)
    table.loc["P1", "age"] = np.nan
    table.loc["P2", "length"] = 0
    with pytest.warns(rekka.DataWarning, match="P1"), pytest.warns(rekka.DataWarning, match="P2"):
        result = plan(renewals(table=table))
    assert result.excluded.to_dict() == {"P1": "its age is blank", "P2": "its size is blank or 0"}
    assert result.decide(table["age"]).index.equals(table.index)


@pytest.mark.parametrize(
    ("options", "of_plan", "message"),
    [
        ({"age": None}, {}, "Name the column of today's ages"),
        ({"table": mains().assign(age=1950)}, {}, "Give ages, and not dates"),
        ({"table": mains().assign(age=-1)}, {}, "cannot be negative"),
        ({"replace": 0}, {}, "cost of replacement"),
        ({"after_failure": "mended"}, {}, "no outcome of a failure"),
        ({"new": {"kind": "PE"}}, {}, "does not use 'kind'"),
        ({"fit": rekka.MarkovHazard().with_parameters(beta=[[0]], scale=[1, 2])}, {}, "needs a fit of lifetimes"),
        ({"failure": 0}, {}, "Failures cost nothing"),
        ({}, {"budget": None}, "Give a budget="),
        ({}, {"from_year": 3}, "first year of max_failures="),
        ({}, {"committed": [("P0", 0, "seal")]}, "only treatment"),
        ({}, {"committed": [("Q", 0, "replace")]}, "not among the assets"),
    ],
)
def test_bad_arguments_are_refused(options, of_plan, message):
    with pytest.raises(DataError, match=message):
        plan(renewals(**options), **of_plan)


def mapped():
    """`tests/saved/renewals_format5.nc` holds this plan."""
    table = mains(30).assign(name="=main")
    lines = [shapely.LineString([(138, 36 + x / 1000), (138.01, 36 + x / 1000)]) for x in range(29)]
    with pytest.warns(rekka.DataWarning, match=r"map lacks the ids of 1 asset \(P29\)"):
        assets = renewals(RENEWED, table, geometry=pd.Series(lines, table.index[:-1]))
    result = plan(assets, 50_000, 5, runs=4)
    result.programme(3)
    return result


def test_a_saved_plan_is_whole(tmp_path):
    result = mapped()
    result.save(tmp_path / "plan.nc")
    copies = [
        *map(rekka.load, [tmp_path / "plan.nc", SAVED / "renewals_format5.nc"]),
        pickle.loads(pickle.dumps(result)),
    ]
    for loaded in copies:
        assert (repr(loaded), repr(loaded.programme())) == (repr(result), repr(result.programme()))
        pd.testing.assert_frame_equal(loaded.by_year(), result.by_year())
        pd.testing.assert_frame_equal(loaded.described, result.described)
        assert loaded.decide(mains(30)["age"] + 2, 2).equals(result.decide(mains(30)["age"] + 2, 2))
        assert "not known" in repr(loaded.programme(2))


def test_the_files_hold_the_programme_in_either_language(tmp_path):
    programme = mapped().programme()
    programme.write_geojson(tmp_path / "works.geojson")
    features = json.loads((tmp_path / "works.geojson").read_text("utf-8"))["features"]
    assert [each["properties"]["asset"] for each in features] == programme.works["asset"].tolist()
    programme.write_workbook(tmp_path / "works.xlsx")
    sheet = rekka.read_table(tmp_path / "works.xlsx", sheet="programme")
    assert sheet["cost"].sum() == pytest.approx(programme.cost) and set(sheet["name"]) == {"=main"}
    rekka.write_report(programme, tmp_path / "en.html")
    page = (tmp_path / "en.html").read_text("utf-8")
    assert "Oldest first" in page and "The map leaves out 1 asset" in page and programme.plan.comparison() in page
    rekka.write_report(programme, tmp_path / "ja.html", language="ja")
    assert english_in(tmp_path / "ja.html") == []

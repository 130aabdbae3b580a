"""Treatments from a spreadsheet, and bad input."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import rekka
from tests.extend.test_processes import Ageing
from tests.helpers import SCALE, simulated
from tests.networks import KNOWN, RENEW, SEAL, assets, network, plan
from tests.released.results import saved

SHEET = """Treatment,Rating,Cost,Result,Probability,Fixed cost,Years,Where
seal,b,4,a,70%,,,
seal,b,,b,30%,,,
renew,c,25,a,,"1,000",2,x > 0
renew,d,30,a,,,,
"""


def read(tmp_path, text):
    (tmp_path / "treatments.csv").write_text(text, "utf-8")
    return rekka.read_treatments(tmp_path / "treatments.csv")


def test_a_spreadsheet_of_treatments(tmp_path):
    assert read(tmp_path, SHEET) == [
        rekka.Treatment("seal", 4, {"b": {"a": 0.7, "b": 0.3}}),
        rekka.Treatment(
            "renew", {"c": 25, "d": 30}, {"c": {"a": 1}, "d": {"a": 1}}, fixed_cost=1000, years=2, where="x > 0"
        ),
    ]
    result = plan(network(treatments=tmp_path / "treatments.csv"), 3000)
    assert (assets().loc[result.works.query("treatment == 'renew'")["asset"], "x"] > 0).all()
    assert rekka.read_treatments(result.treatments.drop(columns="component")) == read(tmp_path, SHEET)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("30%", "20%", "must sum to 1, but they sum to 0.9"),
        ("30%", "", "each needs a probability"),
        ("b,,b", "b,5,b", "one cost, but rows 2, 3"),
        ("b,,b", "b,,a", "lists a result twice"),
        ("d,30", "d,", "has no cost, in row 5"),
        ("d,30", "d,-30", "0 or more"),
        ("renew,d", ",d", "needs a treatment"),
        (",2,", ",1.5,", "whole numbers"),
        ("x > 0", "__import__('os')", "is not one"),
        ("renew,d", "〃,d", "ditto mark"),
        ("Result", "Outcome", "no column 'result'"),
    ],
)
def test_a_bad_spreadsheet(tmp_path, old, new, message):
    with pytest.raises(rekka.DataError, match=message):
        read(tmp_path, SHEET.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("d,30,a,,,,", "d,30,a,,#REF!,,", "unknown-cells"),
        ("70%,,,", "70%,,,不明", "unknown-cells"),
        ("renew,d", "Ｒenew,d", "treatment-spellings"),
        ("renew,d", "renew.,d", "treatment-spellings"),
        ('"1,000",2,x > 0\nrenew,d,30,a,,,', ',2,x > 0\nrenew,d,30,a,,"1,000",', "treatment-values-spread"),
        ("Cost,", "単価（千円）,", "scaled-column"),
    ],
)
def test_a_doubtful_spreadsheet(tmp_path, old, new, code):
    with pytest.warns(rekka.DataWarning) as caught:
        treatments = read(tmp_path, SHEET.replace(old, new))
    assert [each.message.code for each in caught] == [code] and treatments == read(tmp_path, SHEET)


def test_an_error_in_a_workbook_is_warned_of(tmp_path):
    row = {"treatment": "renew", "rating": "d", "cost": 30, "result": "a", "fixed_cost": "#REF!"}
    pd.DataFrame([row]).to_excel(tmp_path / "t.xlsx", index=False)
    with pytest.warns(rekka.DataWarning, match="'fixed_cost' has '#REF!' in 1 row"):
        rekka.read_treatments(tmp_path / "t.xlsx")


@pytest.mark.parametrize(("old", "new"), [("Cost,", "単価,"), ("Cost,", "Cost ($/m2),"), ("x > 0", "x ＞ 0")])
def test_other_spellings_of_a_spreadsheet(tmp_path, old, new):
    for respelt, usual in zip(read(tmp_path, SHEET.replace(old, new)), read(tmp_path, SHEET), strict=True):
        pd.testing.assert_frame_equal(respelt.rows(), usual.rows())


def committed_cost(tmp_path, heading):
    (tmp_path / "c.csv").write_text(f"asset,year,treatment,{heading}\nB0,0,Renew,77\n", "utf-8")
    table = pd.DataFrame({"rating": "d", "area": 10, "x": 0}, ["B0"])
    return network(table).plan(1000, 1, committed=tmp_path / "c.csv", runs=2).works["cost"].item()


@pytest.mark.parametrize("heading", ["cost", "costs", "Cost (yen)", "費用", "Total cost"])
def test_the_cost_of_a_commitment_under_its_usual_headings(tmp_path, heading):
    assert committed_cost(tmp_path, heading) == 77


@pytest.mark.parametrize("heading", ["price", "単価", "cost (per m2)"])
def test_a_column_that_is_not_the_cost_of_a_commitment_is_named(tmp_path, heading):
    with pytest.warns(rekka.DataWarning, match="is not used"):
        assert committed_cost(tmp_path, heading) == 300


@pytest.mark.parametrize("language", ["en", "ja"])
def test_a_plans_own_works_can_be_committed(tmp_path, language):
    first = plan(network(), horizon=1)
    first.write_workbook(tmp_path / "works.csv", language=language)
    again = plan(network(), horizon=1, committed=tmp_path / "works.csv")
    assert not [line for line in again.warnings if "not used" in line]
    kept = again.works[again.works["committed"]]
    assert kept.set_index("asset")["cost"].to_dict() == first.works.set_index("asset")["cost"].to_dict()


def test_works_that_are_only_possible_are_not_committed_in_silence():
    works = pd.DataFrame({"asset": ["B1", "B2"], "year": [0, 3], "treatment": "seal", "probability": [1, 0.02]})
    result = plan(network(), committed=works)
    assert result.works["committed"].sum() == 2
    assert any("'probability' is below 1 in 1 row (1)" in line for line in result.warnings)


def test_a_series_goes_by_its_labels():
    budget = pd.Series([300, 100, 200], [2028, 2026, 2027])
    assert plan(network(), budget, 3).budget.tolist() == [100, 200, 300]
    renew = dataclasses.replace(RENEW, where=lambda table: table.sort_values("x")["x"] > 0)
    assert network(treatments=[renew]).components[0].eligible.ravel().tolist() == (assets()["x"] > 0).tolist()


@pytest.mark.parametrize("carry_over", [False, True])
def test_a_year_with_no_limit_leaves_the_others_their_prices(carry_over):
    result = plan(network(), [500, 1e99, 500], 3, carry_over=carry_over)
    assert result.prices[0] > 0 and result.gap < 0.02


def test_names_are_kept_under_a_heading_in_any_case():
    assert set(plan(network(assets(5).assign(Name="Mill Bridge"))).works["name"]) == {"Mill Bridge"}


def test_a_bad_target_is_refused():
    with pytest.raises(rekka.DataError, match="The limit is 200 years.* counts from 0"):
        network().least_budget("d", 0.3, 2035)
    with pytest.raises(rekka.DataError, match="'Poor' is not"):
        network().least_budget("Poor", 0.3, 5)


def test_a_defect_that_the_fit_lacks_is_refused():
    fit = saved("copula_markov")
    with pytest.raises(rekka.DataError, match="penalty= names 'other', which is no defect"):
        rekka.Network(fit, None, [RENEW], penalty={name: {"d": 1} for name in [*fit.defects, "other"]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"treatments": [dataclasses.replace(RENEW, effect={"e": "a"})]}, "'e', which is not on the fit's scale"),
        ({"treatments": [dataclasses.replace(RENEW, cost={"c": 1})]}, "both a cost and an effect at rating d"),
        ({"treatments": [SEAL, SEAL]}, "Two treatments"),
        ({"treatments": []}, "at least one"),
        ({"penalty": {"z": 1}}, "not on the fit's scale"),
        ({"penalty": {"d": -1}}, "0 or more"),
        ({"discount": 0}, "for ever"),
        ({"discount": 4}, "0.04 is 4%"),
        ({"interval": 2.5}, "whole number"),
        ({"size": "aera"}, "Did you mean 'area'"),
        ({"rating": None}, "Name the column"),
        ({"since": 2000}, "for rekka.Inspections"),
        ({"table": assets().assign(rating="e")}, "must be on the scale"),
        ({"table": assets().assign(area=-1)}, "cannot be negative"),
        ({"table": assets().assign(x=np.nan)}, "'x'"),
        ({"table": assets().iloc[[0, 0]]}, "B0 occur more than once"),
        ({"fit": rekka.WeibullHazard().with_parameters(beta=[0.0], shape=1.0)}, "fit of ratings"),
    ],
)
def test_a_bad_network(options, message):
    with pytest.raises(rekka.DataError, match=message):
        network(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"treatments": [dataclasses.replace(RENEW, effect={"a": "d"})]}, "makes rating a worse"),
        ({"treatments": [dataclasses.replace(RENEW, where="area > 99")]}, "never used"),
        ({"penalty": {"c": 3}}, "d has a lower penalty than c"),
        ({"discount": 0.95}, "discount=0.0526"),
        ({"agency": "Japan"}, "interval=5"),
    ],
)
def test_a_doubtful_network_warns_and_the_plan_keeps_it(options, message):
    with pytest.warns(rekka.DataWarning, match=message):
        doubtful = network(**options)
    assert any(message in line for line in plan(doubtful).works.attrs["warnings"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": -1}, "0 or more"),
        ({"budget": np.inf}, "must be a number"),
        ({"budget": [1, 2]}, "each of the 8 years, not 2"),
        ({"budget": 1e200}, "at most 1e"),
        ({"budget": pd.Series(1, [2026, 2028]), "horizon": 2}, "each year in a row"),
        ({"runs": 10**13}, "The limit is 1,000,000 runs"),
        ({"horizon": 10**6}, "The limit is 200"),
        ({"committed": [("B99", 0, "seal")]}, "'B99', which is not among"),
        ({"committed": [("B1", 2027, "seal")]}, "counts from 0"),
        ({"committed": [("B1", 0, "sael")]}, "Did you mean 'seal'"),
        ({"committed": [("B1", 0, "seal"), ("B1", 0, "renew")]}, "B1 has two"),
        ({"committed": [("B1", 3, "renew")], "budget": 100}, "in year 3, which is more than the budget of 100"),
    ],
)
def test_a_bad_plan(options, message):
    with pytest.raises(rekka.DataError, match=message):
        plan(network(), **options)


def test_no_asset_vanishes():
    table = assets().astype({"area": float})
    table.loc[["B1", "B2"], "area"] = [np.nan, 0]
    table.loc["B3", "rating"] = None
    with (
        pytest.warns(rekka.DataWarning, match="B3.: no rating"),
        pytest.warns(rekka.DataWarning, match="B1, B2.: its size"),
    ):
        result = plan(network(table))
    assert result.assets.index.equals(table.index) and result.excluded.index.tolist() == ["B1", "B2", "B3"]
    decided = result.decide(table["rating"])
    assert (decided[result.excluded.index] == "").all()
    assert decided.equals(result.decide(table["rating"].drop(result.excluded.index).tolist()))


def test_a_bad_decision():
    result = plan(network())
    ratings = assets()["rating"]
    for arguments, message in [
        ((ratings[:5],), "each of the 40 assets"),
        ((ratings, 8), "years are 0 to 7"),
        (([None] * 40,), "needs a rating"),
        ((["z"] * 40,), "on the scale"),
    ]:
        with pytest.raises(rekka.DataError, match=message):
            result.decide(*arguments)


def test_merged_ratings_must_agree():
    fit = rekka.MarkovHazard().with_parameters(beta=[[-2.0]], scale=[9, (4, 3)])
    table = pd.DataFrame({"rating": [3, 9], "area": 1})
    treatments = [rekka.Treatment("new", 1, {4: 9, 3: 9})]
    assert len(plan(network(table, fit, treatments, penalty={3: 5})).works.query("year == 0")) == 1
    with pytest.raises(rekka.DataError, match="merges as 4.3"):
        network(table, fit, treatments, penalty={4: 5, 3: 6})


def test_times_in_days_need_a_period():
    beta = KNOWN.posterior["beta"].values[0, 0] - [np.log(365), 0]
    in_days = rekka.MarkovHazard("~ x").with_parameters(beta=beta, scale=SCALE)
    assert plan(network(fit=in_days, period=365)).bound == pytest.approx(plan(network()).bound, rel=1e-6)


def test_any_process_with_phases_is_planned():
    fit = Ageing("~ x").fit(simulated(300), method="mle")
    assert not plan(network(assets(5), fit), horizon=3).basis.is_approximate
    with pytest.warns(rekka.DataWarning, match="Its cost and bound are approximate"):
        assert network(assets(5), fit, interval=2).plan(1000, 3, runs=4).basis.is_approximate


@pytest.mark.long
def test_a_plan_that_simplifies_its_fit_claims_no_proof(tmp_path):
    fit, code = saved("semi_markov"), "plan-ignores-ageing"
    best, *_, worst = fit.scale.labels
    renew = rekka.Treatment("renew", 5, {worst: best})
    with pytest.warns(rekka.RekkaWarning) as caught:
        result = rekka.Network(fit, None, [renew], penalty={worst: 2}, interval=2, max_draws=2).plan(40, 3, runs=4)
    assert [x.message.code for x in caught if issubclass(x.category, rekka.ModelWarning)] == [code]
    assert code in [getattr(line, "code", "") for line in result.warnings]
    rekka.write_report(result, tmp_path / "plan.html")
    for text in (repr(result), (tmp_path / "plan.html").read_text("utf-8")):
        assert "is approximate" in text and "cheaper" not in text and "expected to beat" not in text
    assert "cheaper" in repr(plan(network(assets(5)), horizon=3))

"""What is said of a plan is true of it."""

import dataclasses
import html
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rekka
from rekka.messages.errors import warn
from rekka.messages.phrases import Money, Reader
from rekka.report import plan as report
from rekka.report import works
from rekka.report.blocks import Picture
from rekka.report.headlines import comparison_headline, condition_headline, price_headline
from tests.extend.test_processes import Ageing, AgeingFit
from tests.helpers import inspections, quietly, simulated
from tests.networks import RENEW, SEAL, assets, network, plan
from tests.released.results import saved

FAILED = pd.DataFrame({"rating": "d", "area": [10] * 6, "x": 0})  # Each renewal costs 300.
NBI_SCALE = [9, 8, 7, 6, 5, (4, 3)]
BRIDGES = pd.DataFrame({"deck": [9, 5, 4], "area": [10, 60, 30], "spans": [1, 1, 2]})


@pytest.fixture
def page(tmp_path, monkeypatch):
    """A plan's report as text, without the wait for its figures."""
    monkeypatch.setattr(Picture, "of", lambda *_, caption, **__: Picture("", caption))

    def text(result, **options):
        rekka.write_report(result, tmp_path / "plan.html", **options)
        return html.unescape((tmp_path / "plan.html").read_text("utf-8"))

    return text


def decks(table, **options):
    fit = rekka.MarkovHazard().with_parameters(beta=np.full((5, 1), -2.0), scale=NBI_SCALE)
    return rekka.Network(
        fit, table, [rekka.Treatment("new", 1, {4: 9})], penalty={4: 9}, agency="US", interval=2, **options
    )


def test_the_headline_gives_what_this_year_pays():
    result = plan(network(FAILED, treatments=[dataclasses.replace(RENEW, years=3)]), 100)
    assert str(result).startswith("This year, do 1 work and pay 100, of a total of 300 ")
    assert "instalments of later years" in works.this_year(result).headlines[0]
    assert str(plan(network(FAILED), 300)).startswith("This year, do 1 work costing 300. ")


def test_savings_are_within_the_horizon_with_works_apart_from_penalties(page, tmp_path):
    result = plan(network(discount=0.0001))
    table = result.compare()
    extra = table.loc["do nothing"] - table.loc["this plan"]
    total = extra["works"] + extra["penalties"]
    share = total / table.loc["this plan", ["works", "penalties"]].sum()
    claim = f"{Money(-extra['works'])} less in works and {Money(extra['penalties'])} more in penalties: "
    assert f"Doing nothing would cost {claim}{Money(total)} ({share:.1%}) more in all" in comparison_headline(result)
    assert "change with the horizon" in comparison_headline(result) and share > 10 * extra["above_bound"]
    assert "Spent on works" in page(result)
    result.write_workbook(tmp_path / "plan.xlsx")
    assert next(openpyxl.load_workbook(tmp_path / "plan.xlsx")["strategies"].values)[-2:] == ("works", "penalties")


def test_a_saved_plan_without_penalties_gives_its_works_alone(page):
    loaded = rekka.load(Path(__file__).parents[1] / "saved" / "plan_format1.nc")
    assert loaded.compare()["penalties"].isna().all() and loaded.compare()["works"].notna().all()
    assert "in works, without counting penalties" in page(loaded) and ">nan<" not in page(loaded)


def test_a_total_of_0_has_no_percentage(page):
    with quietly():
        result = plan(network(penalty={}))
    assert "%" not in str(result) + comparison_headline(result) and "0.00%" not in page(result)


@pytest.mark.parametrize("budget", [299, [0, 0, 0, 0, 1e5, 1e5, 1e5, 1e5]])
def test_more_money_is_not_called_useless_while_works_do_not_fit(budget):
    failed = network(FAILED, treatments=[RENEW])
    short, unlimited = (plan(failed, each) for each in (budget, 1e5))
    assert short.prices.max() < 0.005 and unlimited.cost < 0.9 * short.cost
    assert price_headline(short).startswith("Works costing 1,800 do not fit the money of year 0")
    assert "would save little" in price_headline(unlimited)


def test_the_headline_gives_the_mean_as_the_tables_do():
    result = plan(network(assets(8)), 0)
    shares = result.condition.sel(year=8, rating="d")
    mean = result.compare().loc["this plan", "worst_share"]
    assert f"to {mean:.1%} (" in condition_headline(result) and abs(shares.median() - mean) > 0.002


def test_the_share_at_the_last_ratings_is_given_beside_todays():
    visits = pd.concat([BRIDGES.assign(time=time) for time in (2010, 2012)]).reset_index(names="asset")
    records = inspections(visits, rating="deck", scale=NBI_SCALE)
    aged = plan(decks(records, start=2020, size="spans"), 0, 1)
    assert aged.federal.sel(year=0, condition="Poor").mean() > 0.5
    assert "By the planned assets' last ratings it is 30.0%." in condition_headline(aged)
    assert "last ratings" not in condition_headline(plan(decks(BRIDGES, rating="deck"), 0, 1))
    plain = inspections(visits.assign(rating=list("acdacd"), x=0.0))
    assert "last ratings it is 30.0%." in condition_headline(plan(network(plain, start=2020), 0, 1))


def test_the_federal_shares_are_of_deck_area_whatever_the_size():
    result = plan(decks(BRIDGES, rating="deck", size="spans"), 0, 1)
    np.testing.assert_allclose(result.federal[0, 0, 0], [0.1, 0.6, 0.3])
    assert condition_headline(result).startswith("The share of area that is Poor goes from 30.0%")
    with pytest.warns(rekka.DataWarning, match="'area', which the assets lack"):
        result = decks(BRIDGES.drop(columns="area"), rating="deck", size="spans").plan(9, 1, runs=2)
    np.testing.assert_allclose(result.federal[0, 0, 0], [0.25, 0.25, 0.5])
    assert result.basis.classes.measure == "Share of size"
    with pytest.warns(rekka.DataWarning, match=r"leave out 1 asset \(1\)"):
        result = decks(BRIDGES.assign(area=[10, None, 30]), rating="deck", size="spans").plan(9, 1, runs=2)
    np.testing.assert_allclose(result.federal[0, 0, 0], [0.25, 0, 0.75])


def test_a_year_that_spends_what_was_carried_over_is_not_denied(page):
    result = plan(network(FAILED, treatments=[RENEW]), 200, carry_over=True)
    assert result.spending.sum("treatment").max() > 200
    assert "overspends" not in page(result) and "carries the money over" in page(result)


def test_only_works_that_the_plan_does_are_said_to_gather_or_to_wait(page):
    gilding = rekka.Treatment("gild", cost=1e5, effect={"b": "a"}, years=3)
    text = page(plan(network(treatments=[SEAL, RENEW, gilding]), 1e6))
    assert "With this budget, costs and penalties, the plan never chooses gild." in text
    assert "Works paid over several years gather" not in text and "This year leaves undone" not in text
    spread = plan(network(treatments=[dataclasses.replace(RENEW, years=3)]))
    assert "gather at the end" in report._outcomes(spread).headlines[0]


@pytest.mark.long
def test_a_plan_says_how_it_takes_ratings_that_may_be_wrong(page):
    fit = saved("hidden_markov")
    best, *_, worst = fit.scale.labels
    options = {"treatments": [rekka.Treatment("renew", 5, {worst: best})], "penalty": {worst: 2}, "max_draws": 2}
    table = fit.records.table.head(5).assign(rating=best)
    with quietly():
        of_histories = plan(rekka.Network(fit, None, **options), 40, 2, runs=4)
        of_table = plan(rekka.Network(fit, table, rating="rating", **options), 40, 2, runs=4)
    assert "counted at its likeliest true rating" in page(of_histories)
    assert "chosen on the chance of each true rating" in page(of_table) and "likeliest true" not in page(of_table)
    legend = rekka.plots.budget_range([of_table]).get_legend()
    assert legend.get_texts()[-1].get_text() == "Bound, with true ratings known"


@pytest.mark.interpreted
def test_a_predictions_warning_reaches_every_plan_and_its_files(page, monkeypatch, tmp_path):
    def present(fit, inventory, cases):
        warn("far", "This lies far outside the records.", rekka.ModelWarning)
        return super(AgeingFit, fit).present(inventory, cases)

    monkeypatch.setattr(AgeingFit, "present", present, raising=False)
    with quietly():
        ageing = network(assets(5), Ageing("~ x").fit(simulated(300), method="mle"))
        plans = [ageing.least_budget("d", 0.99, 1, horizon=2, runs=4, seed=1), ageing.plan(500, 2, runs=4)]
    for each in plans:
        assert each.warnings.count("This lies far outside the records.") == 1
    assert "far outside the records" in page(plans[1])
    plans[1].write_workbook(tmp_path / "plan.xlsx")
    notes = openpyxl.load_workbook(tmp_path / "plan.xlsx")["notes"].values
    assert ("Warning: This lies far outside the records.",) in notes


def test_the_users_names_stay_and_the_japanese_is_that_of_plans(page):
    fit = rekka.MarkovHazard().with_parameters(beta=np.log([[0.1], [0.1], [1e-6]]), scale=["I", "II", "III", "IV"])
    table = pd.DataFrame({"grade": ["I", "II", "III"], "Cost": 10})
    repair = rekka.Treatment("repair", 5, {"III": "I"})
    grades = rekka.Network(
        fit, table, [repair], rating="grade", size="Cost", name="Treatment", penalty={"III": 2, "IV": 9}
    )
    result = plan(grades, 100, 3)
    text = page(result, language="ja")
    assert "'Treatment'" in text and "規模（Cost）" in text
    assert "ライフサイクルコスト" in text and "ライフサイクル費用" not in text and "経過年" not in text
    assert "判定区分Ⅲ・Ⅳの割合" in condition_headline(result).render(Reader("ja"))

"""Plans with no penalty: the best condition, targets and the least budget, against HiGHS."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rekka
from tests.bridges import DECAY, REFERENCE, SMALL, massachusetts
from tests.helpers import quietly
from tests.networks import plan
from tests.oracles.assets import best_on_average

TABLE = SMALL.table(300)
SIZE = TABLE["area"].sum()
TARGET = rekka.Target("poor", share=0.06, year=4)


def on_average(budgets, horizon=8, **options):
    budgets = None if budgets is None else np.broadcast_to(budgets, horizon)[:, None]
    return best_on_average(SMALL.assets(TABLE), horizon, DECAY, budgets, **options)


def mean_share(result, rating="poor"):
    return result.share_at_or_below(rating).sel(strategy="this plan").mean(["chain", "draw"]).values


@pytest.mark.parametrize("carry_over", [False, True])
def test_the_best_condition_is_that_of_highs(carry_over):
    budgets = SIZE * np.array([1, 3, 0.5, 2, 2, 1, 4, 1.5])
    result = plan(SMALL.network(TABLE), budgets, carry_over=carry_over)
    best = on_average(budgets, carry_over=carry_over)
    assert best * (1 - 2e-4) < result.bound <= best * (1 + 1e-7)
    assert result.objective == "condition" and result.status == "converged" and 0 < result.gap < 0.03
    assert f"rated poor or worse is {result.cost:.4g}" in result.headline() and "penalt" not in result.headline()


def test_the_cost_is_the_discounted_sum_of_the_simulated_share():
    result = plan(SMALL.network(TABLE, discount=0.25), 2 * SIZE, 45, runs=100)
    shares = result.share_at_or_below("poor").sel(strategy="this plan")
    totals = (shares / 1.25 ** shares["year"]).sum("year")
    assert result.cost == pytest.approx(totals.values.mean(), abs=4 * totals.values.std() / 10)


def test_a_price_is_what_one_more_unit_gains():
    budgets = np.full(8, 2.0 * SIZE)
    prices = plan(SMALL.network(TABLE), budgets).prices
    more, less = (on_average(budgets + step * np.eye(8)[2]) for step in (50, -50))
    assert (less - more) / 100 == pytest.approx(prices[2] * DECAY**2, rel=0.05)


def test_money_that_would_improve_nothing_is_not_spent():
    useless = rekka.Treatment("polish", 1, {"good": "good", "fair": "fair"})
    works = [useless, rekka.Treatment("renew", 5, {"poor": "good"}), rekka.Treatment("gild", 9, {"poor": "good"})]
    result = plan(rekka.Network(SMALL.fit("deck"), TABLE, works, rating="deck"), 1e9)
    assert set(result.works["treatment"]) == {"renew"}


def test_nothing_is_gained_by_running_down_or_by_paying_late():
    works = [dataclasses.replace(each, years=4) for each in SMALL.treatments(SMALL.works["deck"])]
    decks = rekka.Network(SMALL.fit("deck"), TABLE, works, rating="deck", size="area", discount=0.05)
    short, long = (plan(decks, 0.5 * SIZE, years, carry_over=True) for years in (12, 30))
    assert short.bound == pytest.approx(long.bound, rel=0.01)
    assert mean_share(short)[12] == pytest.approx(mean_share(long)[12], abs=0.03)


def test_poor_and_importance_set_what_counts():
    table = TABLE.assign(weight=np.where(TABLE["main_road"], 100, 1))
    works = plan(SMALL.network(table, importance="weight"), 0.5 * SIZE).works.query("year == 0")
    assert table["main_road"][works["asset"]].mean() > 0.9
    result = plan(SMALL.network(TABLE), 0, poor="fair")
    assert result.bound > plan(SMALL.network(TABLE), 0).bound and result.worst_share()[0] == "rated fair or worse"


@pytest.fixture(scope="module")
def least():
    return plan(SMALL.network(TABLE), None, targets=[TARGET], runs=400)


def test_the_least_budget_meets_the_target_in_every_year(least):
    bound = on_average(None, target=(0.06, 4)) * SIZE
    assert least.basis.budget_bound == pytest.approx(bound, rel=2e-4)
    assert least.budget.nunique() == 1 and bound < least.budget[0] < 1.05 * bound
    assert (mean_share(least)[4:] <= 0.06).all() and "the plan meets these targets" in repr(least)
    assert least.targets["share"].to_numpy() == pytest.approx(mean_share(least)[4:])
    assert least.compare()["cost"].notna().tolist()[::3] == [True, False]


def test_a_binding_target_raises_the_bound_as_in_highs():
    budget = 1.003 * on_average(None, target=(0.06, 4)) * SIZE
    result = plan(SMALL.network(TABLE), budget, targets=TARGET)
    assert result.bound == pytest.approx(on_average(budget, target=(0.06, 4)), rel=2e-4)
    assert result.bound > 1.001 * on_average(budget) and result.shadow_prices.iloc[:, 1].max() > 0
    assert ("misses the target" in result.headline()) == (mean_share(result)[4:] > 0.06).any()


@pytest.mark.long
def test_a_probability_asks_for_more_than_the_average(least):
    with quietly():
        result = SMALL.network(TABLE).least_budget("poor", 0.06, 4, 0.9, horizon=8, runs=100, seed=1)
    shares = result.share_at_or_below("poor").sel(strategy="this plan", year=slice(4, None))
    assert ((shares <= 0.06).mean(["chain", "draw"]) >= 0.9).all() and result.budget[0] > least.budget[0]


@pytest.mark.parametrize("penalty", [None, {}, {"poor": 3}, {"poor": 30}])
def test_a_target_needs_no_penalty_that_pays_for_it(penalty):
    """Seven renewals in five years take two in some year."""
    fit = rekka.MarkovHazard().with_parameters(beta=np.full((2, 1), -20), scale=SMALL.scale)
    table = pd.DataFrame({"deck": ["poor"] * 10 + ["good"] * 90})
    renew = rekka.Treatment("renew", 100, {"poor": "good"})
    with quietly():
        decks = rekka.Network(fit, table, renew, rating="deck", penalty=penalty)
        result = decks.least_budget("poor", 0.035, 5, horizon=6, runs=2, seed=1)
    assert result.budget[0] == pytest.approx(200, rel=0.01) and mean_share(result)[5] <= 0.035


@pytest.mark.long
def test_a_target_for_some_assets():
    target = dataclasses.replace(TARGET, where="main_road = 1")
    result = plan(SMALL.network(TABLE), None, targets=[target])
    main_roads = TABLE.query("main_road == 1")
    alone = best_on_average(SMALL.assets(main_roads), 8, DECAY, target=(0.06, 4)) * main_roads["area"].sum()
    assert result.basis.budget_bound == pytest.approx(alone, rel=2e-4)
    assert (result.targets["share"] <= 0.06).all() and mean_share(result)[-1] > 0.1


def test_targets_out_of_reach_are_named_with_the_nearest():
    easy = rekka.Target("fair", 0.99, 4)
    with pytest.raises(rekka.InfeasibleError, match="6% rated poor or worse from year 4 on. The nearest") as error:
        plan(SMALL.network(TABLE), 1.5 * SIZE, targets=[TARGET, easy])
    message = str(error.value)
    nearest = float(message.split("on average is ")[1].split("%")[0]) / 100
    assert on_average(1.5 * SIZE, target=(nearest + 1e-4, 4)) and not on_average(1.5 * SIZE, target=(nearest - 2e-4, 4))
    needed = float(message.split("at least ")[1].split()[0].replace(",", ""))
    assert "fair" not in message and 0.99 < needed / (on_average(None, target=(0.06, 4)) * SIZE) <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": [rekka.Target("poor", 0.001, 4)]}, "No plan with any budget"),
        ({"targets": [rekka.Target("Poor", 0.01)]}, r"the share is \d+\.\d\d% today"),
        ({"targets": [rekka.Target("poor", 0.1, 9)]}, "past the horizon"),
        ({"targets": [rekka.Target("awful", 0.1, 2)]}, "awful"),
        ({"targets": [rekka.Target("poor", 0.1, 2, where="area > 99")]}, "No asset meets the conditions"),
        ({"targets": [rekka.Target("poor", 0.1, 2, component="roof")]}, "component="),
        ({"targets": [TARGET, TARGET]}, "read alike"),
        ({"targets": [("poor", 0.1)]}, "list of rekka.Target"),
        ({}, "Give a budget="),
        ({"objective": "cost"}, "that of doing nothing"),
        ({"objective": "beauty"}, "objective"),
        ({"inflation": 3}, "0.03 is 3%"),
    ],
)
def test_what_cannot_be_asked(options, message):
    with pytest.raises((rekka.DataError, rekka.InfeasibleError), match=message):
        plan(SMALL.network(TABLE), None, **options)


def test_a_federal_target_is_the_federal_share():
    table = TABLE.replace({"good": 8, "fair": 6, "poor": 4}).assign(substructure=np.where(np.arange(300) < 9, 3, 7))
    fit = rekka.MarkovHazard().with_parameters(beta=np.log([[0.2], [0.1]]), scale=[8, 6, 4])
    decks, girders = (
        rekka.Network(
            fit,
            table.assign(superstructure=8),
            rekka.Treatment("renew", 5, {4: 8}),
            rating=name,
            agency="US",
            interval=2,
        )
        for name in ("deck", "superstructure")
    )
    result = plan(decks, None, targets=[rekka.Target("Poor", 0.15, 3)])
    federal = result.federal.sel(condition="Poor", year=slice(3, None)).mean(["chain", "draw"])
    assert result.targets["share"].to_numpy() == pytest.approx(federal.values) and 0.13 < federal.max() <= 0.15
    with pytest.raises(rekka.DataError, match=r"rekka\.together"):
        plan(decks + girders, None, targets=[rekka.Target("Poor", 0.15, 3)])
    joints = SMALL.part(TABLE, "pier", discount=0.04)
    assert "pier" in set(plan(decks + joints, 1e4, 2, poor="Poor", runs=2).works["component"])
    with pytest.raises(rekka.InfeasibleError, match="today"):
        plan(decks + joints, 1e4, 2, targets=[rekka.Target("Poor", 0.01, component="pier")])


def test_a_probability_that_today_misses_is_refused():
    with quietly():
        rows = TABLE.assign(seen=2020).reset_index()
        records = rekka.Inspections(rows, asset="index", time="seen", rating="deck", scale=SMALL.scale)
        decks = SMALL.part(records, "deck", start=2023)
    today = mean_share(plan(decks, 0, 1))[0]
    with pytest.raises(rekka.InfeasibleError, match=r"its probability is \d+\.\d% today"):
        plan(decks, 1e5, 1, targets=[rekka.Target("poor", today + 0.02, probability=0.99)], runs=200)


@settings(max_examples=6)
@given(st.floats(3.3, 4), st.floats(0, 1), st.floats(0, 0.05), st.integers(0, 3))
def test_a_looser_limit_never_raises_the_bound(rate, more, easier, later):
    table = SMALL.table(30)
    looser = rekka.Target("poor", 0.1 + easier, 2 + later)
    tight, loose = (
        plan(SMALL.network(table), x * table["area"].sum(), 5, targets=[target], runs=2).bound
        for x, target in [(rate, rekka.Target("poor", 0.1, 2)), (rate + more, looser)]
    )
    assert loose <= tight * (1 + 2e-4)


@pytest.mark.slow
def test_the_reference_bounds(real_data):
    """The figures are from HiGHS. The costs are made up."""
    table = massachusetts(real_data)
    bridges = REFERENCE.network(table)
    target = [rekka.Target(4, share=0.05, year=10)]
    for rate, targets, bound in [(50, [], 3.85619), (70, [], 1.14763), (65, target, 1.54764)]:
        result = plan(bridges, rate * table["area"].sum(), 20, targets=targets, carry_over=True, runs=20)
        assert result.bound == pytest.approx(bound, rel=1e-3) and (targets or result.gap < 0.03)


@pytest.mark.slow
def test_the_reference_least_budget(real_data):
    target = [rekka.Target(4, share=0.05, year=10)]
    bridges = REFERENCE.network(massachusetts(real_data))
    result = plan(bridges, None, 20, targets=target, carry_over=True, runs=None)
    assert result.budget[0] < 1.03 * 193_442_608 and (mean_share(result, 4)[10:] <= 0.05).all()
    assert plan(bridges, None, 20, targets=target, runs=20).basis.budget_bound == pytest.approx(193_442_608, rel=1e-3)

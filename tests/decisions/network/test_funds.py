"""Several funds, inflation, inspections and removal."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rekka
from tests.bridges import DECAY, SMALL
from tests.decisions.network.test_whole import PAIR, PENALTY, actions, assert_between
from tests.helpers import made_up_fit
from tests.networks import RENEW, SEAL, assets, network, plan
from tests.oracles.assets import best_on_average, can_pay, exact_total

FEDERAL = {"federal": "main_road = 1"}
REMOVE = rekka.Treatment("remove", 6, {"poor": "removed"}, where="main_road = 0")


def with_funds(table, penalty=None):
    oracles = SMALL.assets(table, penalty)
    return [
        x._replace(funds=(0, 1) if is_main else (1,)) for x, is_main in zip(oracles, table["main_road"], strict=True)
    ]


def test_the_exact_optimum_lies_between_the_bound_and_the_plan():
    table = PAIR.assign(main_road=[0, 1])
    budgets = {"federal": [90, 20, 120, 60], "state": [50, 95, 60, 40]}
    result = plan(SMALL.network(table, penalty=PENALTY), budgets, None, funds=FEDERAL, runs=600)
    arguments = (with_funds(table, (0, 1, 9)), pd.DataFrame(budgets).to_numpy(), DECAY)
    followed = exact_total(*arguments, lambda year, x: actions(result.decide(SMALL.ratings(x), year)))
    assert_between(result, exact_total(*arguments), followed)


@pytest.mark.parametrize(("federal", "state", "carry_over"), [(1.5, 0.4, False), (0.3, 1.6, False), (1.5, 0.4, True)])
def test_the_bound_is_that_of_highs(federal, state, carry_over):
    table = SMALL.table(300)
    budgets = {"state": state * table["area"].sum(), "federal": federal * table["area"].sum()}
    result = plan(SMALL.network(table), budgets, funds=FEDERAL, carry_over=carry_over)
    by_fund = np.tile([budgets["federal"], budgets["state"]], (8, 1))
    assert result.bound == pytest.approx(
        best_on_average(with_funds(table), 8, DECAY, by_fund, None, carry_over), rel=2e-4
    )
    assert result.gap < 0.03 and result.budget[0] == pytest.approx(sum(budgets.values()))
    prices = result.shadow_prices.loc[0]
    assert (
        prices["state"] > 1.2 * prices["federal"]
        if federal > state
        else prices["state"] == pytest.approx(prices["federal"], rel=0.05)
    )
    works = result.works.query("year == 0").groupby("asset")["cost"].sum().reindex(table.index, fill_value=0)
    assert can_pay(with_funds(table), works, by_fund[0])
    assert (result.decide(table, 3, available={"state": 0})[table["main_road"] == 0] == "").all(axis=None)


amounts = st.lists(st.integers(0, 900), min_size=4, max_size=4).map(np.array)


@settings(max_examples=12)
@given(amounts, amounts, st.booleans(), st.integers(1, 3), st.sampled_from([0, 0.2]), st.booleans())
def test_no_simulated_year_overspends_any_fund(federal, state, carry_over, years, inflation, has_penalty):
    table = assets(25).assign(main_road=np.arange(25) % 2)
    treatments = [
        dataclasses.replace(SEAL, fixed_cost=9),
        dataclasses.replace(RENEW, years=years, where="main_road = 0"),
    ]
    treatments.append(dataclasses.replace(RENEW, name="federal renewal", years=years, where="main_road = 1"))
    small = network(
        table, made_up_fit(4), treatments, interval=2, inspection_cost=2, **{} if has_penalty else {"penalty": None}
    )
    budgets = {"federal": federal, "state": state + np.array([50, 50, 950, 950])}
    options = {"carry_over": carry_over, "inflation": inflation, "committed": [("B2", 2, "renew")], "runs": 8}
    result = plan(small, budgets, 4, funds=FEDERAL, **options)

    def is_within(spent, budget):
        excess = spent - budget
        return ((excess.cumsum("year") if carry_over else excess) <= 1e-7).all()

    spending = result.outcomes["spending"]
    assert is_within(result.outcomes["fund_spending"], result.outcomes["fund_budgets"])
    assert is_within(spending.sel(treatment="renew"), budgets["state"])
    assert np.allclose(result.outcomes["fund_spending"].sum("fund"), spending.sum("treatment"))


@pytest.mark.parametrize(
    ("budget", "funds", "message"),
    [
        ({"federal": 1, "state": 1}, {"federal": "area > 99"}, "nothing could use it"),
        ({"federal": 1, "state": 1}, {"fedral": "area > 9"}, "Did you mean 'federal'"),
        ({"federal": 1}, "main_road = 1", "must be a dict"),
        ({"federal": [1, 2], "state": [1, 2, 3]}, None, "one for each of the 2 years"),
        ({2026: 1}, None, "a dict of those by fund"),
        (None, FEDERAL, "for one fund"),
    ],
)
def test_funds_that_make_no_sense(budget, funds, message):
    with pytest.raises(rekka.DataError, match=message):
        plan(SMALL.network(SMALL.table(6)), budget, None, funds=funds)


def test_assets_that_no_fund_may_pay_for_are_named():
    with pytest.warns(rekka.DataWarning) as caught:
        result = SMALL.network(SMALL.table(6)).plan({"federal": 1e4}, 3, funds=FEDERAL, runs=20, seed=1)
    assert any("No fund may pay for 3 assets" in str(each.message) for each in caught)
    assert set(result.works["asset"]) <= {"B1", "B3", "B5"}


def test_inflation_is_a_budget_that_shrinks():
    bridges = SMALL.network(SMALL.table(40), penalty=PENALTY)
    rises = 1.1 ** np.arange(8)
    nominal, real = plan(bridges, 700, inflation=0.1), plan(bridges, 700 / rises)
    assert [nominal.bound, nominal.cost] == pytest.approx([real.bound, real.cost], rel=1e-5)
    assert nominal.spending.sum("treatment").mean("draw")[0].values == pytest.approx(
        real.spending.sum("treatment").mean("draw")[0].values * rises, rel=1e-2
    )
    assert nominal.compare()["works"].iloc[0] == pytest.approx(real.compare()["works"].iloc[0], rel=1e-3)


def test_inspections_come_out_of_the_budget():
    table = SMALL.table(40)
    paid = plan(SMALL.network(table, {"inspection_cost": 6}, penalty=PENALTY, interval=2), 700)
    free = plan(SMALL.network(table, penalty=PENALTY, interval=2), 700 - 120)
    assert paid.bound == pytest.approx(free.bound + 120 / (1 - DECAY))
    assert np.allclose(paid.spending.sel(treatment="inspections"), 120) and "works and inspections" in paid.headline()
    with pytest.raises(rekka.InfeasibleError, match="Inspections and committed works cost 120 in year 0"):
        plan(SMALL.network(table, {"inspection_cost": 6}, interval=2), 100)


def test_a_removed_asset_costs_nothing_and_leaves_the_shares():
    table = pd.DataFrame({"deck": ["poor", "poor", "good"], "area": [10, 10, 30], "main_road": [0, 1, 1]})
    options = {"rating": "deck", "size": "area", "penalty": {"poor": 2}, "inspection_cost": 7, "discount": 0.05}
    fit = rekka.MarkovHazard().with_parameters(beta=[[-30], [-30]], scale=SMALL.scale)
    result = plan(rekka.Network(fit, table, [REMOVE], **options), 100, 3)
    assert result.works[["asset", "year", "cost"]].to_numpy().tolist() == [[0, 0, 60]]
    assert result.bound == pytest.approx(60 + (20 + 14) / (1 - DECAY))
    assert result.condition.sel(rating="poor").mean("draw")[0].values == pytest.approx([0.4, 0.25, 0.25, 0.25])
    assert np.allclose(result.spending.sel(treatment="inspections"), 14)
    assert result.decide(["removed", "poor", "good"], 1).tolist() == ["", "", ""]
    targeted = plan(rekka.Network(fit, table, [REMOVE], **options), 100, 3, targets=[rekka.Target("poor", 0.26, 1)])
    assert targeted.targets["share"].to_numpy() == pytest.approx(0.25)
    with pytest.raises(rekka.InfeasibleError):
        plan(rekka.Network(fit, table, [REMOVE], **options), 100, 3, targets=[rekka.Target("poor", 0.24, 1)])


def test_removal_is_certain_and_of_the_whole():
    table = SMALL.table(4)
    with pytest.raises(rekka.DataError, match="no other result"):
        rekka.Network(
            SMALL.fit("deck"), table, rekka.Treatment("x", 1, {"poor": "removed", "fair": "good"}), rating="deck"
        )
    deck = rekka.Network(SMALL.fit("deck"), table, REMOVE, rating="deck", size="area", discount=0.05)
    with pytest.raises(rekka.DataError, match="Give it in whole="):
        rekka.together(deck, SMALL.part(table, "pier"))
    assert "remove" in set(plan(SMALL.network(table, {"whole": REMOVE}), 1000).works["treatment"])

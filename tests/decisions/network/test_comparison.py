"""The rules that a plan is compared with, and what each costs in works and in penalties."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import rekka
from tests.networks import PENALTIES, RENEW, SEAL, assets, matrices, network, plan, states

RULES = ["worst first", "repair only at failure"]
PATCH = rekka.Treatment("patch", cost=20, effect={"d": "b"})
FAILED = pd.DataFrame({"rating": "d", "area": [10, 10], "x": 0})


def spending(result, strategy):
    """(year, treatment), on average."""
    return result.outcomes["spending"].sel(strategy=strategy).mean(["chain", "draw"]).to_pandas()


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_does_the_best_work_that_each_year_can_pay_for(rule):
    renew = dataclasses.replace(RENEW, cost=21, effect={"d": "a"})
    failed = network(FAILED, treatments=[PATCH, renew])
    assert spending(plan(failed, 1e6), rule).loc[0].to_dict() == {"patch": 0, "renew": 420}
    assert spending(plan(failed, 205), rule).loc[0].to_dict() == {"patch": 200, "renew": 0}
    uneven = spending(plan(failed, [210, 205], 2), rule)
    assert uneven.to_dict("list") == {"patch": [0, 200], "renew": [210, 0]}


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_does_no_work_that_does_not_pay(rule):
    result = plan(network(treatments=[SEAL, dataclasses.replace(RENEW, cost=1000)]), 1e6)
    costs = result.compare()["cost"]
    assert spending(result, rule)["renew"].sum() == 0 and costs[rule] <= costs["do nothing"]


def test_with_unlimited_money_worst_first_is_the_plan():
    table = plan(network(), 1e6).compare()
    np.testing.assert_allclose(table.loc["worst first"], table.loc["this plan"], atol=1e-6)


def test_penalties_are_those_of_the_forecast():
    table = assets().assign(weight=np.arange(40) % 3 + 1)
    result = plan(network(table, importance="weight"), runs=400)
    chances = np.eye(4)[states(table)]
    expected = 0
    for year in range(result.horizon):
        expected += (table["area"] * table["weight"]) @ chances @ PENALTIES / 1.05**year
        chances = np.einsum("ai,aij->aj", chances, matrices(table))
    futures = result.outcomes["penalties"].sel(strategy="do nothing").values[0] @ 1.05 ** -np.arange(8.0)
    works, penalties = result.compare().loc["do nothing", ["works", "penalties"]]
    assert works == 0 and penalties == pytest.approx(expected, abs=4 * futures.std() / np.sqrt(400))


def test_works_and_penalties_add_up_to_the_total_if_nothing_is_left_for_later():
    no_wear = rekka.MarkovHazard().with_parameters(beta=np.full((3, 1), -40.0), scale=list("abcd"))
    result = plan(network(FAILED, no_wear, [RENEW]), 300, 3)
    own = result.compare().loc["this plan"]
    assert own[["works", "penalties"]].tolist() == pytest.approx([300 + 300 / 1.05, 120])
    assert own["cost"] == pytest.approx(own["works"] + own["penalties"], rel=1e-6)
    assert "Over 3 years, expect to spend 586 on works and to incur 120 in penalties" in str(result)
    assert rekka.budget_table([result])["works"].tolist() == [own["works"]]

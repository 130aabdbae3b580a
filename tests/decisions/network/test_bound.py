"""The bound and the plan, against HiGHS and against exact solutions."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rekka
from rekka.kernels.planning.knapsack import highest_first
from tests.helpers import BETA, SCALE, made_up_fit
from tests.networks import PENALTIES, RENEW, SEAL, WORKS, assets, matrices, network, plan, states
from tests.oracles.planning import ExactNetwork, least_on_average

DECAY = 1 / 1.05
NAMES = ["", "seal", "renew"]


def programme(table, budgets, **options):
    arguments = (matrices(table), np.eye(4)[states(table)], table["area"].to_numpy(float), WORKS, PENALTIES)
    return least_on_average(*arguments, np.asarray(budgets, float), DECAY, **options)


@pytest.mark.parametrize("carry_over", [False, True])
@pytest.mark.parametrize("years", [1, 3])
def test_the_bound_is_that_of_highs(carry_over, years):
    budgets = [900, 600, 1500, 700, 700, 600, 2500, 600]
    treatments = [SEAL, dataclasses.replace(RENEW, years=years)]
    result = plan(network(treatments=treatments), budgets, carry_over=carry_over)
    assert result.bound == pytest.approx(
        programme(assets(), budgets, carry_over=carry_over, years=[1, 1, years]), rel=1e-6
    )
    assert result.prices.max() > 0.1 and result.bound < result.cost < 1.02 * result.bound


def test_a_price_is_what_one_more_unit_saves():
    budgets = np.full(8, 700.0)
    prices = plan(network(), budgets).prices
    for year in (0, 3):
        more, less = (programme(assets(), budgets + step * np.eye(8)[year]) for step in (5, -5))
        assert (less - more) / 10 == pytest.approx(prices[year] * DECAY**year, rel=0.02)


def test_barring_works_that_no_year_can_pay_tightens_the_bound():
    table = assets().assign(rating="d")  # Only renewal helps, and the cheapest costs 150.
    result = plan(network(table), 140)
    assert result.bound == pytest.approx(programme(table, [0] * 8)) and result.gap == pytest.approx(0, abs=1e-12)
    assert result.bound > 1.01 * programme(table, [140] * 8)


def test_a_sample_of_many_cases_leads_to_the_same_bound(monkeypatch):
    many = network(assets(1200))
    whole = plan(many, 20_000, runs=1).bound
    monkeypatch.setattr("rekka.decisions.network.solver.prices._SAMPLE", 100)
    assert plan(many, 20_000, runs=1).bound == pytest.approx(whole, rel=1e-5)


@pytest.mark.parametrize("interval", [1, 2, 3])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_exact_optimum_lies_between_the_bound_and_the_plan(interval, seed):
    table = assets(3 if interval == 1 else 2, seed).assign(rating=lambda rows: ["c", "b", "d"][: len(rows)])
    budgets = table["area"].max() * np.array([30, 5, 31, 12, 33])
    exact = ExactNetwork(matrices(table), table["area"].to_numpy(), WORKS, PENALTIES, budgets, DECAY, interval)
    result = plan(network(table, interval=interval), budgets, 5, runs=1000)

    def policy(year, known):
        ratings, ages = zip(*known, strict=True)
        return [NAMES.index(name) for name in result.decide([SCALE[each] for each in ratings], year, ages=ages)]

    followed = exact.cost(states(table), policy)
    assert result.bound * (1 - 1e-8) <= exact.cost(states(table)) <= followed * (1 + 1e-12)
    assert result.cost == pytest.approx(followed, abs=4 * result.compare()["standard_error"].iloc[0] + 1e-6 * followed)
    idle = exact.cost(states(table), lambda year, known: [0] * len(known))
    cost, error = result.compare().loc["do nothing", ["cost", "standard_error"]]
    assert cost == pytest.approx(idle, abs=4 * error)


@pytest.mark.parametrize("interval", [1, 3])
def test_with_ample_money_the_plan_is_the_optimum(interval):
    table = assets(2)
    exact = ExactNetwork(matrices(table), table["area"].to_numpy(), WORKS, PENALTIES, [1e6] * 4, DECAY, interval)
    result = plan(network(table, interval=interval), 1e6, 4)
    assert [result.bound, result.cost] == pytest.approx([exact.cost(states(table))] * 2, rel=1e-7)
    assert not result.prices.any() and not result.backlog.any()


def test_the_bound_is_over_the_draws_and_not_of_their_mean():
    beta = BETA + np.array([-1.0, 1.0])[None, :, None, None] * [1, 0]
    table = assets(2)
    fit = rekka.MarkovHazard("~ x").with_parameters(beta=beta, scale=SCALE)
    worlds = [matrices(table, each) for each in beta[0]]
    costs = [
        ExactNetwork(each, table["area"].to_numpy(), WORKS, PENALTIES, [1e6] * 3, DECAY, 1).cost(states(table))
        for each in (*worlds, np.mean(worlds, axis=0))
    ]
    result = plan(network(table, fit), 1e6, 3)
    assert result.bound == pytest.approx(np.mean(costs[:2]), rel=1e-7)
    assert result.bound != pytest.approx(costs[2], rel=1e-3)


def test_bands_widen_with_the_parameters_uncertainty():
    table = assets(400).assign(x=0.0)
    beta = BETA + np.random.default_rng(0).normal(0, 0.4, (1, 40, 1, 1)) * [1, 0]
    fits = [rekka.MarkovHazard("~ x").with_parameters(beta=each, scale=SCALE) for each in (BETA, beta)]
    known, uncertain = (plan(network(table, fit), 0).condition.sel(year=8, rating="d").std() for fit in fits)
    assert uncertain > 2 * known > 0


budgets = st.lists(st.integers(0, 1500), min_size=4, max_size=4).map(np.array)


@settings(max_examples=15)
@given(budgets, budgets, st.booleans(), st.sampled_from([1, 2]))
def test_more_money_never_raises_the_bound(budget, more, carry_over, interval):
    small = network(assets(12), interval=interval)
    poorer, richer = (plan(small, each, 4, carry_over=carry_over, runs=1) for each in (budget, budget + more))
    assert richer.bound <= poorer.bound * (1 + 2e-7)


@settings(max_examples=10)
@given(st.floats(1e-6, 1e9), st.floats(1e-4, 1e6), st.booleans())
def test_units_of_money_and_size_change_nothing(money, size, carry_over):
    def in_units(money, size):
        treatments = [
            dataclasses.replace(SEAL, cost=4 * money / size, fixed_cost=7 * money),
            dataclasses.replace(RENEW, cost=30 * money / size, years=2),
        ]
        table = assets(20).assign(area=lambda rows: rows["area"] * size)
        penalty = {"c": 3 * money / size, "d": 12 * money / size}
        return plan(
            network(table, treatments=treatments, penalty=penalty), 400.5 * money, 5, carry_over=carry_over, runs=5
        )

    plain, other = in_units(1, 1), in_units(money, size)
    assert [other.bound / money, other.cost / money] == pytest.approx([plain.bound, plain.cost], rel=1e-8)
    columns = ["asset", "year", "treatment", "probability"]
    pd.testing.assert_frame_equal(
        *(each.works[columns].sort_values(columns, ignore_index=True) for each in (plain, other))
    )


@settings(max_examples=15)
@given(budgets, st.booleans(), st.sampled_from([1, 3]), st.integers(1, 3))
def test_no_simulated_year_overspends(budget, carry_over, interval, years):
    treatments = [dataclasses.replace(SEAL, fixed_cost=9), dataclasses.replace(RENEW, years=years)]
    small = network(assets(25), made_up_fit(4), treatments, interval=interval)
    committed = [("B1", 2, "renew")]
    budget = budget + np.array([0, 0, 600, 600])
    result = plan(small, budget, 4, carry_over=carry_over, committed=committed, runs=12)
    excess = result.outcomes["spending"].sum("treatment") - budget
    assert ((excess.cumsum("year") if carry_over else excess) <= 1e-8).all()
    assert (result.outcomes["excess"] >= -1e-8).all()


@pytest.mark.long
def test_massachusetts(reference_decks):
    """The bounds are from HiGHS."""
    table, network_of = reference_decks

    def planned(rows, rate):
        return plan(network_of(rows), rate * rows["area"].sum(), 30)

    for rate, bound in {15: 4_049_122_876, 25: 3_379_332_736, 40: 2_814_642_034}.items():
        result = planned(table, rate)
        assert result.bound == pytest.approx(bound, rel=1e-4) and result.gap < 0.002
    assert np.median([planned(table.sample(200, random_state=seed), 25).gap for seed in range(10)]) < 0.03


@given(st.lists(st.sampled_from([0.0, 1.0, np.inf]) | st.floats(-9, 9), max_size=60))
def test_works_are_ranked_with_ties_in_their_first_order(ratios):
    assert highest_first(np.array(ratios, float)).tolist() == np.argsort(-np.array(ratios), kind="stable").tolist()

"""Whole bridges, against exact solutions and against their parts alone."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rekka
from tests.bridges import DECAY, SMALL
from tests.helpers import made_up_fit, quietly
from tests.networks import RENEW, SEAL, assets, network, plan
from tests.oracles.assets import exact_total, with_gap

PENALTY = {"fair": 1, "poor": 9}
PAIR = pd.DataFrame({"deck": ["poor", "fair"], "pier": ["fair", "poor"], "area": [5, 7]})


def assert_between(result, best, followed):
    """The optimum lies between the bound and the plan, whose simulated cost is its exact one."""
    assert result.bound * (1 - 1e-8) <= best <= followed * (1 + 1e-12) < np.inf
    assert result.cost == pytest.approx(followed, abs=4 * result.compare()["standard_error"].iloc[0] + 1e-6 * followed)


def actions(chosen):
    return tuple(chosen.itertuples(index=False, name=None))


@pytest.mark.parametrize("inflation", [0, 0.1])
def test_the_exact_optimum_lies_between_the_bound_and_the_plan(inflation):
    budgets = [130, 60, 185, 100]
    result = plan(SMALL.network(PAIR, penalty=PENALTY), budgets, 4, runs=600, inflation=inflation)
    arguments = (SMALL.assets(PAIR, (0, 1, 9)), np.array(budgets)[:, None], DECAY)
    followed = exact_total(*arguments, lambda year, x: actions(result.decide(SMALL.ratings(x), year)), inflation)
    assert_between(result, exact_total(*arguments, inflation=inflation), followed)
    assert result.prices.max() > 0


def test_with_an_unlimited_budget_the_plan_is_the_optimum():
    result = plan(SMALL.network(PAIR, penalty=PENALTY), 1e6, 3)
    best = exact_total(SMALL.assets(PAIR, (0, 1, 9)), np.full((3, 1), 1e6), DECAY)
    assert [result.bound, result.cost] == pytest.approx([best, best], rel=1e-8)


def test_a_least_gap_against_the_exact_optimum():
    budgets = [130, 130, 185, 100]
    result = plan(SMALL.network(PAIR, {"least_gap": 3}, penalty=PENALTY), budgets, 4, runs=600)
    spaced = [x._replace(start=(x.start, 0), moves=with_gap(x.moves, 3)) for x in SMALL.assets(PAIR, (0, 1, 9))]

    def policy(year, states):
        last_works = [year + barred - 3 if barred else np.nan for _, barred in states]
        return actions(result.decide(SMALL.ratings(x for x, _ in states), year, last_works=last_works))

    arguments = (spaced, np.array(budgets)[:, None], DECAY)
    assert_between(result, exact_total(*arguments), exact_total(*arguments, policy))
    assert result.bound > 1.001 * plan(SMALL.network(PAIR, penalty=PENALTY), budgets, 4).bound
    with pytest.warns(rekka.DataWarning, match="last_works="):
        result.decide(PAIR, 1)


def test_no_work_comes_within_the_gap_before_a_committed_one():
    bridges = SMALL.network(PAIR, {"least_gap": 3}, penalty=PENALTY)
    works = plan(bridges, 1000, 6, committed=[(0, 2, "replace")]).works
    assert works.query("asset == 0 and year < 5")[["year", "treatment"]].to_numpy().tolist() == [[2, "replace"]]


@settings(max_examples=8)
@given(st.integers(0, 50), st.integers(0, 1500), st.sampled_from([1, 3]), st.booleans())
def test_one_part_alone_equals_its_network(seed, budget, interval, carry_over):
    treatments = [dataclasses.replace(SEAL, fixed_cost=9), dataclasses.replace(RENEW, years=2)]
    part = network(assets(15, seed), made_up_fit(3), treatments, interval=interval)
    alone, whole = (plan(each, budget, 4, carry_over=carry_over, runs=6) for each in (part, rekka.together(part)))
    assert (whole.bound, whole.cost) == (alone.bound, alone.cost)
    pd.testing.assert_frame_equal(whole.works, alone.works)
    assert np.array_equal(whole.condition.sel(component="bridge"), alone.condition)


def test_with_no_set_up_and_no_limit_the_parts_cost_what_they_do_apart():
    table = SMALL.table(6)
    apart = SMALL.part(table, "deck", penalty=PENALTY) + SMALL.part(table, "pier", penalty=PENALTY)
    whole = SMALL.network(table, {"setup_cost": 0, "whole": []}, penalty=PENALTY)
    assert plan(whole, 1e6).bound == pytest.approx(plan(apart, 1e6).bound, rel=1e-9)


def test_ratings_that_are_seldom_seen_cost_what_the_simulation_finds():
    """The works and penalties are added up from true states, and the cost comes from the programme's regrets."""
    rows = SMALL.table(60).assign(seen=lambda x: 2020 + x["area"] % 3).rename_axis("id").reset_index()
    with quietly():
        parts = [
            rekka.Network(
                SMALL.fit(part),
                rekka.Inspections(rows, asset="id", time="seen", rating=part, scale=SMALL.scale),
                SMALL.treatments(SMALL.works[part]),
                size="area",
                penalty=PENALTY,
                interval=3,
                discount=0.25,
            )
            for part in SMALL.parts
        ]
    result = plan(rekka.together(*parts, setup_cost=4, whole=SMALL.treatments(SMALL.whole)), 900, 45, runs=200)
    yearly = result.spending.sum("treatment") + result.outcomes["penalties"].sel(strategy="this plan")
    totals = (yearly / 1.25 ** yearly["year"]).sum("year").values
    assert result.cost == pytest.approx(totals.mean(), abs=4 * totals.std() / 200**0.5)
    idle = result.outcomes["condition"].sel(strategy="do nothing", year=5).isel(component=slice(1, None))
    true_penalties = (idle * [0, 1, 9]).sum(["component", "rating"]).values * rows["area"].sum()
    expected = result.outcomes["penalties"].sel(strategy="do nothing", year=5).values.mean()
    assert true_penalties.mean() == pytest.approx(expected, abs=4 * true_penalties.std() / 200**0.5)


def test_the_set_up_is_paid_once_and_a_whole_treatment_fills_every_column():
    table = pd.DataFrame({"deck": ["fair", "poor", "good"], "pier": ["fair", "poor", "good"], "area": 10})
    result = plan(SMALL.network(table, penalty={"fair": 5, "poor": 30}), 1e4, 3)
    assert actions(result.decide(table)) == (("seal", "repair pier"), ("replace", "replace"), ("", ""))
    works = result.works.query("year == 0").sort_values(["asset", "treatment"])
    assert works[["treatment", "component", "cost", "rating_today"]].to_numpy().tolist() == [
        ["repair pier", "pier", 100, "fair"],
        ["seal", "deck", 50, "fair"],
        ["replace", "bridge", 240, "poor"],
    ]
    assert float(result.spending.sel(year=0).sum("treatment").mean()) == pytest.approx(390)
    assert result.share_at_or_below("poor").sel(year=0).mean() == pytest.approx(1 / 3)
    again = plan(SMALL.network(table, penalty={"fair": 5, "poor": 30}), 390, 3, committed=works)
    assert again.works.query("year == 0")["committed"].all()
    listed = plan(SMALL.network(table), 1e4, 3, committed=[(0, 0, "seal"), (0, 0, "repair pier")])
    assert listed.works.query("committed")["cost"].sum() == pytest.approx(150)


def test_a_new_deck_does_not_go_on_a_failed_pier():
    table = pd.DataFrame({"deck": ["poor"], "pier": ["poor"], "area": [1]})
    result = plan(SMALL.network(table), 24, 10)
    assert actions(result.decide(table)) == (("replace", "replace"),)


def test_culverts_share_the_budget_and_the_table(tmp_path):
    table = SMALL.table(8).assign(culvert=None)
    table.loc[["B1", "B6"], ["deck", "pier", "culvert"]] = [None, None, "poor"]
    with quietly():
        culverts = rekka.Network(
            SMALL.fit("deck"),
            table,
            [rekka.Treatment("reline", 5, {"poor": "good"})],
            rating="culvert",
            size="area",
            discount=0.05,
        )
        result = plan(SMALL.network(table) + culverts, 1e4, 4)
    chosen = result.decide(table[::-1])
    assert list(chosen) == ["deck", "pier", "culvert"] and chosen.index.equals(table.index[::-1])
    assert chosen.index[chosen["culvert"] == "reline"].tolist() == ["B6", "B1"]
    assert set(result.assets.query("excluded == ''").index) == set(table.index)
    result.save(tmp_path / "plan.nc")
    assert rekka.load(tmp_path / "plan.nc").decide(table, 2).equals(result.decide(table, 2))
    with pytest.raises(rekka.DataError, match="give a DataFrame with the columns 'deck', 'pier', 'culvert'"):
        result.decide(table["deck"])


def test_a_table_of_ratings_is_matched_by_its_ids():
    table = SMALL.table(20).reset_index(names="structure").assign(last=lambda x: np.where(x["main_road"], 1, np.nan))
    result = plan(SMALL.network(table, {"least_gap": 2}, asset="structure"), 150, 4)
    shuffled = table.sample(frac=1, random_state=0, ignore_index=True)
    usual, other = (result.decide(x, 2, last_works=x["last"]).set_axis(x["structure"]) for x in (table, shuffled))
    assert usual.equals(other.loc[usual.index]) and (usual[1::2] == "").all(axis=None) and (usual != "").any(axis=None)


def test_parts_whose_columns_have_one_title_go_by_their_names():
    tables = {part: PAIR.rename(columns={part: "rating"}) for part in SMALL.parts}
    parts = [SMALL.part(table, part, rating="rating", name=part) for part, table in tables.items()]
    alike = SMALL.network(PAIR, {"setup_cost": 0, "whole": []})
    assert plan(rekka.together(*parts), 200, 3).decide(PAIR).equals(plan(alike, 200, 3).decide(PAIR))


def test_a_whole_drops_the_warnings_that_it_puts_right():
    patch = rekka.Treatment("patch", 1, {"fair": "good"})
    with pytest.warns(rekka.DataWarning, match="late at any budget"):
        decks = rekka.Network(SMALL.fit("deck"), PAIR, patch, rating="deck", deadlines=[rekka.Deadline("poor", 5)])
    assert decks.warnings and not rekka.together(decks, whole=rekka.Treatment("new", 9, {"poor": "good"})).warnings


def test_a_kind_with_no_reason_for_works_is_warned_of():
    result = plan(SMALL.part(PAIR, "deck", penalty=PENALTY) + SMALL.part(PAIR, "pier"), 1e4, 3)
    assert "'pier' has no penalty, deadline or target" in " ".join(result.warnings)
    assert set(result.works["component"]) == {"deck"}


def test_an_asset_that_a_part_lacks_is_listed():
    table = SMALL.table(6)
    with pytest.warns(rekka.DataWarning, match=r"2 assets \(B5, B0\): it is not planned in every component"):
        bridges = rekka.together(SMALL.part(table[1:], "deck"), SMALL.part(table[:-1][::-1], "pier"))
    result = plan(bridges, 100, 3)
    assert sorted(result.assets.index) == list(table.index) and sorted(result.excluded.index) == ["B0", "B5"]
    same = plan(SMALL.network(table[1:-1], {"setup_cost": 0, "whole": []}), 100, 3)
    assert result.bound == pytest.approx(same.bound)


@pytest.mark.parametrize(
    ("pier", "options", "message"),
    [
        (lambda table: SMALL.part(table.add_prefix("other ", axis=0), "pier"), {}, "no asset in common"),
        (lambda table: SMALL.part(table.assign(area=1), "pier"), {}, "share its size"),
        (lambda table: SMALL.part(table, "pier", interval=2), {}, "need one interval="),
        (lambda table: network(assets(6), penalty=None), {}, "need one scale"),
        (lambda table: SMALL.part(table, "deck"), {}, "Two components are called 'deck'"),
        (lambda table: SMALL.part(table, "pier"), {"name": "deck"}, "a name that none of its parts has"),
        (lambda table: SMALL.part(table, "pier"), {"setup_cost": -1}, "setup_cost must be a number"),
        (lambda table: rekka.together(SMALL.part(table, "pier")), {"name": "x"}, "cannot be a part"),
        (lambda table: [SMALL.part(table, "pier")], {}, "as separate arguments"),
    ],
)
def test_parts_that_do_not_fit_together(pier, options, message):
    table = SMALL.table(6)
    with pytest.raises(rekka.DataError, match=message):
        rekka.together(SMALL.part(table, "deck"), pier(table), **options)


def test_too_many_states_are_refused_at_once():
    table = assets(3)
    parts = [network(table, name=f"part {number}") for number in range(8)]
    with pytest.raises(rekka.DataError, match="The limit is 500 combinations"):
        rekka.together(*parts)
    with pytest.raises(
        rekka.DataError, match=r"The limit is 20,000 states of one asset of 'bridge'.*Merge some ratings"
    ):
        rekka.together(*parts[:5], least_gap=30)


def with_every_rule():
    """`tests/saved/plan_format3.nc` holds this plan."""
    table = SMALL.table(12)
    bridges = SMALL.network(table, {"deadlines": [rekka.Deadline("poor", 2)], "least_gap": 2})
    limits = {"targets": [rekka.Target("poor", 0.5, 2)], "funds": {"federal": "main_road = 1"}, "inflation": 0.02}
    return table, plan(bridges, {"federal": 200, "state": 300}, 3, runs=4, **limits)


def test_a_plan_of_format_3_opens():
    table, result = with_every_rule()
    loaded = rekka.load(Path(__file__).parents[2] / "saved" / "plan_format3.nc")
    assert loaded.bound == pytest.approx(result.bound, rel=2e-4) and len(loaded.targets) == 2
    assert loaded.funds["budget"].equals(result.funds["budget"]) and loaded.basis.parts == result.basis.parts
    chosen = {(asset, name) for (asset, _), name in loaded.decide(table).stack().items() if name}
    assert chosen == set(actions(loaded.works.query("year == 0")[["asset", "treatment"]])) != set()

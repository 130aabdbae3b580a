"""Streets: units of size, starting costs, lines on a map, and projects of neighbouring segments."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

import rekka
from rekka import DataError, Projects
from rekka.decisions.network.programme import joining
from rekka.decisions.network.programme.summary import starting_costs
from rekka.kernels.planning.runs import Stretches, best_runs
from tests.helpers import SCALE, english_in, quietly
from tests.networks import PENALTIES, RENEW, SEAL, WORKS, assets, matrices, network, plan, states

SAVED = Path(__file__).parents[2] / "saved"
BY_ORDER = Projects("street", least_length=250, setup_cost=40, segment_length="metres", order="block")


def streets():
    """Six streets of ten blocks, in no order, and their lines. A block is 100 metres long."""
    street, block = np.divmod(np.random.default_rng(0).permutation(60), 10)
    table = assets(60).assign(street=[f"S{x}" for x in street], block=block, metres=100)
    north = np.column_stack([block, block + 1]) * 100 / 110_574
    return table, pd.Series(shapely.linestrings(np.outer(street + 1, [0.01, 0.01]), north), table.index)


def projected(projects=BY_ORDER, **options):
    """With the usual arguments, `tests/saved/plan_format5.nc` holds its plan."""
    table, lines = streets()
    return plan(network(table, geometry=lines), 2500, 6, runs=10, **options).programme(3, projects=projects)


@pytest.fixture(scope="module")
def programme():
    return projected()


def worth(labels, stretches, gain, setup):
    """Of these labels, where -1 is none, if each longest run with one label is a project."""
    total = 0.0
    for (_, label), run in itertools.groupby(
        range(len(labels)), lambda x: (stretches.is_first[: x + 1].sum(), labels[x])
    ):
        if label >= 0:
            run = list(run)
            is_long = stretches.length[run].sum() >= stretches.least_length[run[0]]
            total += gain[run, label].sum() - setup[label] if is_long else -np.inf
    return total


@given(st.integers(0, 10**6), st.integers(0, 5))
def test_the_best_runs_equal_brute_force(seed, least):
    rng = np.random.default_rng(seed)
    stretches = Stretches(np.append(True, rng.random(5) < 0.2), rng.integers(0, 4, 6) * 1.0, np.full(6, least * 1.0))
    gain = np.where(rng.random((6, 2)) < 0.1, -np.inf, rng.normal(0.5, 1, (6, 2)))
    setup = rng.uniform(0, 1, 2)
    labels = np.full(6, -1)
    for first, end, label in best_runs(stretches, gain, setup):
        labels[first:end] = label
    best = max(worth(each, stretches, gain, setup) for each in itertools.product([-1, 0, 1], repeat=6))
    assert worth(labels, stretches, gain, setup) == pytest.approx(best)


def test_the_projects_within_a_budget_are_near_the_best_of_highs(monkeypatch):
    """Its unknowns are every run that is long enough, with every label."""
    seen = []
    usual = joining._labels
    monkeypatch.setattr(joining, "_labels", lambda *given: seen.append((*given, usual(*given))) or seen[-1][-1])
    projected()
    _, segments, offers, _, years, labels = seen[0]
    net = offers.gain - offers.least_price * offers.cost
    runs = [
        (np.isin(np.arange(60), range(first + street, end + street)), label)
        for street, first, end, label in itertools.product(range(0, 60, 10), range(10), range(11), range(net.shape[1]))
        if end - first >= 3
    ]
    gains = np.array([net[own, x].sum() - offers.least_price[x] * offers.setup[x] for own, x in runs])
    uses = [[*own, *np.eye(years)[offers.year[x]] * (offers.cost[own, x].sum() + offers.setup[x])] for own, x in runs]
    limits = LinearConstraint(np.transpose(uses), ub=[1] * 60 + [2500] * years)
    best = -milp(-gains, constraints=limits, integrality=1, bounds=(0, 1)).fun
    assert 0.95 * best < worth(labels, segments.stretches, net, offers.least_price * offers.setup) <= best * (1 + 1e-4)


def test_a_project_is_one_run_of_neighbours_with_one_setup(programme):
    table, _ = streets()
    works = programme.works.join(table, on="asset")
    assert works["asset"].is_unique and len(programme.projects) > 3
    for number, own in works.groupby("project"):
        assert (own[["street", "year", "treatment"]].nunique() == 1).all()
        assert np.ptp(own["block"]) + 1 == len(own) >= 3
        unit_cost = {"seal": 4, "renew": 30}[own["treatment"].iloc[0]]
        assert programme.projects.loc[number, "cost"] == pytest.approx(unit_cost * own["area"].sum() + 40)
    assert programme.setup_cost == 40 * len(programme.projects)
    np.testing.assert_allclose(
        works.groupby("year")["cost"].sum().reindex(range(3), fill_value=0) + programme.reserve, 2500
    )
    assert (programme.reserve >= 0).all()


def test_the_cost_of_projects_is_stated_against_the_bound(programme):
    cost = programme.plan.cost * (1 + programme.price)
    assert programme.gap == pytest.approx(cost / programme.plan.bound - 1)
    assert f"{programme.gap:.2%} above the bound" in repr(programme)
    free = projected(Projects("street", order="block"))
    whole_streets = projected(Projects("street", least_length=5000, setup_cost=40, order="block"))
    assert 0 < free.gap < programme.gap < whole_streets.gap
    assert set(whole_streets.projects["segments"]) == {10}


def test_the_price_of_projects_is_that_of_committing_them_and_nothing_else(programme):
    """The oracle follows each segment's ratings for the programme's years, and takes the rest from a new plan."""
    table, _ = streets()
    short = plan(network(table), 2500, 3, runs=2000).programme(3, projects=BY_ORDER)
    works = short.works.set_index(["asset", "year"])
    costs, effects = map(np.array, zip(*WORKS, strict=True))
    total = (works["cost"] / 1.05 ** works.index.get_level_values("year")).sum()
    for (asset, area), state, wear in zip(table["area"].items(), states(table), matrices(table), strict=True):
        value = np.zeros(4)
        for _ in range(400):
            value = (costs + effects @ (PENALTIES + wear @ value / 1.05)).min(axis=0)
        for year in (2, 1, 0):
            action = ["", "seal", "renew"].index(works["treatment"].get((asset, year), ""))
            value = effects[action] @ (PENALTIES + wear @ value / 1.05)
        total += area * value[state]
    assert short.plan.cost * (1 + short.price) == pytest.approx(total, rel=0.005)


def test_lines_that_meet_are_neighbours(programme):
    by_lines = projected(Projects("street", least_length=250, setup_cost=40))
    columns = ["asset", "year", "treatment"]
    assert sorted(by_lines.works[columns].to_numpy().tolist()) == sorted(programme.works[columns].to_numpy().tolist())
    np.testing.assert_allclose(by_lines.works["length"], 100, rtol=1e-4)


def test_a_committed_work_stays_out_of_the_projects():
    table, _ = streets()
    asset = table.query("rating == 'd'").index[0]
    works = projected(committed=[(asset, 1, "renew")]).works.set_index("asset")
    assert works.loc[asset, "year"] == 1 and pd.isna(works.loc[asset, "project"])


def test_next_years_programme_is_in_projects_too(programme):
    done = programme.works.query("year == 0")
    with quietly(rekka.DataWarning):
        rolled = rekka.roll_forward(programme.plan, network(streets()[0]), done, keep=False, runs=4, seed=1).programme()
    assert rolled.joining == BY_ORDER and rolled.projects["segments"].min() >= 3
    assert (rolled.changes["change"] == "done").sum() == len(done)
    assert not rolled.changes["why"].str.contains("reserve").any()


def test_projects_that_put_a_target_out_of_reach_say_so():
    result = plan(network(streets()[0]), 1e4, 4, runs=10, targets=[rekka.Target("d", 0.03, 1)])
    with pytest.warns(rekka.RekkaWarning, match="out of reach.* Projects need more money"):
        said = repr(result.programme(3, projects=BY_ORDER))
    assert "The nearest that one could meet" in said and "No budget" not in said


def test_an_id_that_the_map_lacks_is_planned_and_listed():
    table, lines = streets()
    with pytest.warns(rekka.DataWarning, match=r"The map lacks the ids of 2 assets \(B0, B1\). They are planned"):
        result = plan(network(table, geometry=lines[2:]), 1e5, 2, runs=2)
    assert result.excluded.empty and result.assets.index.equals(table.index)
    assert result.programme().unmapped.set_index("asset")["why"].to_dict() == dict.fromkeys(
        ["B0", "B1"], "the map lacks its id"
    )
    with pytest.warns(rekka.DataWarning, match=r"place of 2 segments \(B0, B1\) is not known"):
        result.programme(1, projects=Projects("street"))
    with pytest.raises(DataError, match="The map has none of the assets' ids, such as B0"):
        network(table, geometry=lines.reset_index(drop=True))


def test_the_files_show_the_projects_and_their_lines(programme, tmp_path):
    programme.write_geojson(tmp_path / "works.geojson")
    for feature in json.loads((tmp_path / "works.geojson").read_text("utf-8"))["features"]:
        assert shapely.geometry.shape(feature["geometry"]).equals_exact(
            streets()[1][feature["properties"]["asset"]], 1e-6
        )
    programme.write_workbook(tmp_path / "works.xlsx")
    assert rekka.read_table(tmp_path / "works.xlsx", sheet="projects")["cost"].sum() == pytest.approx(programme.cost)
    rekka.write_report(programme, tmp_path / "ja.html", language="ja")
    assert english_in(tmp_path / "ja.html") == [] and "工区の一覧" in (tmp_path / "ja.html").read_text("utf-8")


def test_a_saved_plan_holds_its_projects_and_lines(programme, tmp_path):
    programme.plan.save(tmp_path / "plan.nc")
    for loaded in map(rekka.load, [tmp_path / "plan.nc", SAVED / "plan_format5.nc"]):
        assert repr(loaded.programme()) == repr(programme) and loaded.programme().joining == BY_ORDER
        pd.testing.assert_frame_equal(loaded.programme().projects, programme.projects)
        assert loaded.described["geometry"].equals(programme.plan.described["geometry"])


@pytest.mark.parametrize(
    ("projects", "message"),
    [
        (Projects("street"), "which segments are neighbours"),
        (Projects("street", order="block", least_length=1), "needs each segment's length"),
        (Projects("road", order="block"), "road"),
        ("street", "must be rekka.Projects"),
    ],
)
def test_projects_that_cannot_be_made_are_refused(projects, message):
    with pytest.raises(DataError, match=message):
        plan(network(streets()[0]), runs=2).programme(projects=projects)


@pytest.mark.parametrize(
    ("unit", "in_a_lane_mile"), [("lane-miles", 1), ("sq ft", 63_360), ("SY", 7040), ("m²", 5886.34)]
)
def test_a_cost_is_converted_to_the_unit_of_size(unit, in_a_lane_mile):
    treatments = [
        rekka.Treatment(x.name, x.cost * in_a_lane_mile, x.effect, cost_per="lane-mile") for x in (SEAL, RENEW)
    ]
    converted = plan(network(treatments=treatments, size_unit=unit), runs=2)
    assert converted.bound == pytest.approx(plan(network(), runs=2).bound, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "is per lane-mile. Say what the sizes are in"),
        ({"size_unit": "ft"}, "A length and an area cannot be converted"),
        ({"size_unit": "acres"}, "A unit must be one of"),
        ({"size_unit": "ft2", "size": None}, "is the unit of size="),
    ],
)
def test_a_unit_that_does_not_match_is_refused(options, message):
    with pytest.raises(DataError, match=message):
        network(treatments=rekka.read_treatments(rekka.starting_treatments("pavement", SCALE)), **options)


@pytest.mark.parametrize("ratings", range(2, 12))
def test_starting_treatments_suit_any_scale(ratings):
    table = rekka.starting_treatments("pavement", range(ratings))
    assert (table["result"].astype(int) <= table["rating"].astype(int)).all() and (table["source"] != "").all()
    np.testing.assert_allclose(table.groupby(["treatment", "rating"])["probability"].sum(), 1)
    assert str(ratings - 1) in set(table["rating"])


def test_starting_costs_stay_labelled_in_another_unit_until_they_are_changed():
    def cautions(table):
        options = {"treatments": rekka.read_treatments(table), "size_unit": "m2", "penalty": None}
        return starting_costs(plan(network(**options), 500, 2, runs=2).programme())

    table = rekka.starting_treatments("pavement", SCALE)
    assert "on rekka's starting costs" in cautions(table)
    assert cautions(table.assign(cost=2 * table["cost"])) == ""

"""Deadlines, against exact solutions and on a city's file."""

import numpy as np
import pandas as pd
import pytest

import rekka
from tests.bridges import DECAY, Bridges
from tests.decisions.network.test_whole import actions, assert_between
from tests.helpers import quietly
from tests.networks import plan
from tests.oracles.assets import exact_total, with_deadline

GRADES = ["I", "II", "III", "IV"]
TOWN = Bridges(
    GRADES,
    {"grade": [0.1, 0.1, 0.03]},
    {"grade": {"repair": (10, {2: {0: 1}}), "rebuild": (30, {3: {0: 1}})}},
    setup=0,
    whole={},
)
FIVE_YEARS = [rekka.Deadline("III", years=5)]


def town(grades, **options):
    return TOWN.part(pd.DataFrame({"grade": grades, "area": 1}), "grade", **{"deadlines": FIVE_YEARS} | options)


def test_the_exact_optimum_lies_between_the_bound_and_the_plan():
    table = pd.DataFrame({"grade": ["III", "III", "II"], "area": [4, 5, 3]})
    budgets = [50, 40, 360, 360, 360]  # From year 2, every future's deadlines can be kept.
    penalty = {"IV": 1}
    result = plan(
        TOWN.part(table, "grade", penalty=penalty, deadlines=[rekka.Deadline("III", 3)]), budgets, 5, runs=1000
    )
    dated = [
        x._replace(start=(x.start, 2 if x.start[0] >= 2 else None), moves=with_deadline(x.moves, 2, 3))
        for x in TOWN.assets(table, (0, 0, 0, 1))
    ]

    def policy(year, states):
        due = [np.nan if left is None else year + left for _, left in states]
        return actions(result.decide(TOWN.ratings(x for x, _ in states), year, due=due))

    arguments = (dated, np.array(budgets)[:, None], DECAY)
    assert_between(result, exact_total(*arguments), exact_total(*arguments, policy))
    assert result.overdue.empty and "keeps every deadline in every simulated future" in result.headline()
    assert result.bound > 2 * plan(TOWN.part(table, "grade", penalty=penalty), budgets, 5).bound


def test_a_deadline_runs_from_the_inspection_that_found_it():
    rows = pd.DataFrame({"id": ["a", "b", "c", "d"], "seen": [2025, 2022.5, 2019, 2025], "grade": ["III"] * 3 + ["I"]})
    with quietly():
        records = rekka.Inspections(rows, asset="id", time="seen", rating="grade", scale=GRADES)
        network = rekka.Network(
            TOWN.fit("grade"), records, TOWN.treatments(TOWN.works["grade"]), interval=5, deadlines=FIVE_YEARS
        )
    late = plan(network, 0).overdue
    assert late[["asset", "due"]].to_numpy().tolist() == [["c", 0], ["b", 2], ["a", 4]]
    assert late["year"].isna().all() and (late["probability"] == 1).all()


def test_a_deadline_runs_from_the_first_of_an_unbroken_run_of_findings():
    grades = {"old": ["II", "III", "IV"], "new": ["I", "II", "III"], "repaired": ["III", "III", "III"]}
    rows = pd.DataFrame(grades, [2020, 2022, 2025]).rename_axis("seen").reset_index().melt("seen", var_name="id")
    rows["work"] = np.where(rows["id"] == "repaired", 2021, np.nan)
    with quietly():
        records = rekka.Inspections(rows, asset="id", time="seen", rating="value", scale=GRADES, repaired="work")
        network = rekka.Network(TOWN.fit("grade"), records, TOWN.treatments(TOWN.works["grade"]), deadlines=FIVE_YEARS)
    assert plan(network, 0).overdue.set_index("asset")["due"].to_dict() == {"old": 1, "repaired": 1, "new": 4}
    with pytest.raises(rekka.DataError, match="in year 4, so the least budget needs a longer horizon="):
        plan(network, None, 4)


def test_a_work_that_finds_a_worse_rating_starts_the_deadline_anew():
    rows = pd.DataFrame({"id": ["due", "new"], "seen": [2020.5, 2025], "grade": ["III", "I"]})
    works = [rekka.Treatment("repair", 10, {"III": "I"}), rekka.Treatment("rebuild", 90, {"III": "I", "IV": "I"})]
    with quietly():
        records = rekka.Inspections(rows, asset="id", time="seen", rating="grade", scale=GRADES)
    result = plan(rekka.Network(TOWN.fit("grade"), records, works, interval=5, deadlines=FIVE_YEARS), 200, runs=400)
    own = result.works.query("asset == 'due' and year <= 4").set_index(["year", "treatment"])["probability"]
    assert result.overdue.empty and own[0, "repair"] == 1
    assert own[4, "rebuild"] == pytest.approx(1 - np.exp(-0.03 * 4.5), abs=4 * 0.017)


def test_a_short_budget_is_as_little_late_as_it_can_be_and_says_what_would_do():
    fit = rekka.MarkovHazard().with_parameters(beta=np.full((3, 1), -30), scale=GRADES)
    table = pd.DataFrame({"grade": ["III"] * 6 + ["IV"] * 2})
    network = rekka.Network(
        fit, table, TOWN.treatments(TOWN.works["grade"]), rating="grade", deadlines=[rekka.Deadline("III", 2)]
    )
    with pytest.warns(rekka.DataWarning, match="6 assets .* may be overdue.* or more, on 60 a year"):
        result = network.plan(30, 8, runs=4, seed=1)
    assert result.overdue["rating"].tolist() == ["III"] * 6 and sorted(result.overdue["year"]) == [2, 2, 2, 3, 3, 3]
    assert result.basis.counts_lateness and "total" not in result.headline()
    assert plan(network, 20).overdue["rating"].tolist()[:3] == ["IV", "IV", "III"]
    least = plan(network, None)
    assert least.overdue.empty and least.budget[0] == pytest.approx(60, rel=0.006)


def test_a_small_risk_of_being_late_is_told_but_not_listed():
    """Year 1 can pay for a repair, but not for the rebuilding that 3% of futures need by then."""
    result = plan(town(["III"], deadlines=[rekka.Deadline("III", 2)]), [0, 10, 30], 3, runs=1000)
    risk = float(result.outcomes["overdue"].sel(strategy="this plan").any("year").mean())
    assert risk == pytest.approx(1 - np.exp(-0.03), abs=4 * 0.0054) and result.overdue.empty
    assert f"with 95% probability or more. In {risk:.1%} of the simulated futures" in result.headline()


def test_a_stricter_deadline_for_a_worse_rating():
    result = plan(town(["III", "IV"], deadlines=[*FIVE_YEARS, rekka.Deadline("IV", 1)]), 0)
    assert result.overdue[["rating", "due"]].to_numpy().tolist() == [["IV", 0], ["IV", 4], ["III", 4]]
    assert plan(town(["III", "IV"], deadlines=[*FIVE_YEARS, rekka.Deadline("IV", 1)]), 100).decide(["III", "IV"])[1]


def test_an_agencys_deadlines_hold_unless_there_is_a_penalty():
    options = {"deadlines": None, "agency": "Japan", "interval": 5}
    imposed = plan(town(["III", "II"], **options), 100)
    assert imposed.objective == "cost" and imposed.overdue.empty and 0 in set(imposed.works["asset"])
    assert plan(town(["III", "II"], **options | {"deadlines": []}), 100).objective == "condition"
    with pytest.warns(rekka.DataWarning, match="may not get a work within the agency's deadline"):
        assert town(["III", "II"], penalty={"IV": 0.1}, **options).plan(100, 8, seed=1).overdue["asset"].tolist() == [0]


def test_deadlines_that_make_no_sense():
    with pytest.raises(rekka.DataError, match="whole number, 1 or more"):
        rekka.Deadline("III", 0)
    with pytest.raises(rekka.DataError, match="the best rating"):
        town(["I"], deadlines=[rekka.Deadline("I", 1)])
    with pytest.raises(rekka.DataError, match=r"list of rekka\.Deadline"):
        town(["I"], deadlines=[("III", 5)])
    with pytest.warns(rekka.DataWarning, match="At rating II, no single treatment lifts 1 asset"):
        town(["I"], deadlines=[rekka.Deadline("II", 5)])


@pytest.mark.long
def test_azumino(real_data):
    """The hazards and the costs are made up."""
    repair = rekka.Treatment("repair", 60_000, {"III": "I"})
    rebuild = rekka.Treatment("rebuild", 450_000, {"III": "I", "IV": "I"})
    remove = rekka.Treatment("remove", 80_000, {"IV": "removed"}, where="area < 200")
    fit = rekka.MarkovHazard().with_parameters(beta=np.log([[0.04], [0.01], [0.002]]), scale=GRADES)
    with quietly():
        table = rekka.read_agency(real_data / "xroad_azumino.csv")
        records = rekka.Inspections(table, asset="structure", time="inspected", rating="grade", scale=GRADES)
        network, removing = (
            rekka.Network(fit, records, x, interval=5) for x in ([repair, rebuild], [repair, rebuild, remove])
        )
    closed = set(table["structure"][table["grade"] == "IV"])
    short = plan(removing, 1e6, 10)
    assert short.overdue["rating"].tolist() == sorted(short.overdue["rating"], reverse=True) and len(short.overdue) > 20
    assert short.overdue["rating"][0] == "IV"
    enough = plan(removing, short.basis.budget_for_deadlines, 10)
    assert enough.overdue.empty and set(enough.works.query("asset in @closed")["treatment"]) == {"remove"}
    assert "rebuild" not in set(enough.works.query("year == 0")["treatment"])
    without = plan(network, short.basis.budget_for_deadlines, 10)
    assert len(closed) == 2 and set(without.excluded.index[without.excluded.str.contains("closed")]) == closed

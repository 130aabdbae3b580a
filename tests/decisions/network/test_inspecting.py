"""Plans that act on beliefs, and that choose inspections with their works."""

from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rekka
from rekka import DataError, Deadline, InspectionMethod, Target, Treatment
from tests.helpers import BETA, SCALE, english_in, inspections, quietly
from tests.networks import KNOWN, RENEW, SEAL, assets, network, plan
from tests.oracles.planning import yearly_matrix
from tests.oracles.pomdp import least_cost

SAVED = Path(__file__).parents[2] / "saved"
CLOSE_UP = InspectionMethod("close-up", cost=0.2, errors=0.02)
FREE = InspectionMethod("free", cost=0, errors=0.02)
STEEP = Treatment("fix", {"b": 4, "c": 15, "d": 40}, dict.fromkeys("bcd", "a"))


def with_errors(errors):
    return rekka.HiddenMarkovHazard("~ x", errors=errors).with_parameters(beta=BETA, scale=SCALE)


WRONG = with_errors(0.25)
ALIKE = assets().assign(x=0.0)


def inspected(table=None, fit=WRONG, **options):
    return network(table, fit, **{"interval": 2, "inspections": [CLOSE_UP]} | options)


@pytest.fixture(scope="module")
def usual():
    """`tests/saved/plan_format6.nc` holds it."""
    return plan(inspected(ALIKE), horizon=5, runs=20)


def neighbours(wrong, states):
    beside = np.eye(states, k=1) + np.eye(states, k=-1)
    return (1 - wrong) * np.eye(states) + wrong * beside / beside.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("wrong", "price", "interval", "ratings", "sizes", "budget"),
    [
        (0.3, None, 1, "a", [1], 100),
        (0.3, 0.3, 1, "b", [1], 100),
        (0.3, 0.3, 2, "b", [1], 10),
        (0.0, 0.3, 4, "a", [1], 100),
        (0.2, 0.2, 1, "cb", [1, 2], 50),
        (0.3, 0.3, 2, "ab", [1, 1], 25),
    ],
)
def test_one_or_two_assets_cost_within_a_percent_of_the_exact_least(wrong, price, interval, ratings, sizes, budget):
    scale, rates, penalty = list("abc"), np.array([0.15, 0.2]), np.array([0, 1, 15.0])
    works = [(6, np.array([[1, 0, 0], [0.9, 0.1, 0], [0.2, 0.3, 0.5]])), (25, np.eye(3)[[0, 0, 0]])]
    treatments = [
        Treatment(f"at {cost}", cost, pd.DataFrame(effect, scale, scale).to_dict("index")) for cost, effect in works
    ]
    model = rekka.HiddenMarkovHazard(errors=wrong) if wrong else rekka.MarkovHazard()
    few = network(
        pd.DataFrame({"rating": list(ratings), "area": sizes}),
        model.with_parameters(beta=np.log(rates)[:, None], scale=scale),
        treatments,
        penalty=dict(zip(scale, penalty, strict=True)),
        discount=0.1,
        interval=interval,
        inspections=[InspectionMethod("close-up", price, 0.02)] if price else None,
    )
    result = plan(few, budget, horizon=60, runs=1000)
    errors = neighbours(wrong, 3)
    starts = (errors / errors.sum(axis=0)).T[list(map(scale.index, ratings))]
    methods = [(price, neighbours(0.02, 3))] if price else []
    resolution = 100 if len(sizes) == 1 else 20
    exact = least_cost(
        yearly_matrix(rates), errors, works, methods, penalty, sizes, starts, budget, 1 / 1.1, resolution, interval
    )
    assert result.bound < exact and result.cost == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("interval", [1, 3])
def test_with_no_errors_the_plan_is_the_plain_one(interval):
    plain, exact, nearly = (
        plan(network(fit=x, interval=interval)) for x in (KNOWN, with_errors(0.0), with_errors(1e-6))
    )
    pd.testing.assert_frame_equal(exact.works, plain.works)
    assert exact.cost == pytest.approx(plain.cost) and exact.inspections.empty and not exact.basis.acts_on_beliefs
    assert nearly.basis.acts_on_beliefs and nearly.cost == pytest.approx(plain.cost, rel=0.01)


@settings(max_examples=8)
@given(st.sampled_from([0, 0.1, 0.3]), st.integers(2, 5), st.sampled_from([400, 1000, 20_000]), st.integers(0, 99))
def test_a_free_inspection_never_raises_the_cost_and_none_beats_the_bound(wrong, interval, budget, seed):
    without, free = (
        plan(inspected(assets(30, seed), with_errors(wrong), interval=interval, inspections=x), budget, runs=100)
        for x in (None, [FREE])
    )
    assert free.bound < free.cost <= without.cost


def test_inspections_are_paid_from_the_budget_where_they_are_worth_their_cost(usual):
    table = usual.inspections
    assert list(table.columns[:6]) == ["asset", "year", "method", "cost", "probability", "worth"]
    assert (table["worth"] >= table["cost"]).all() and (table.query("year == 0")["probability"] == 1).all()
    assert table["cost"].to_numpy() == pytest.approx(0.2 * assets()["area"][table["asset"]])
    expected = (table["cost"] * table["probability"]).groupby(table["year"]).sum()
    assert usual.spending.sel(treatment="close-up").mean(["chain", "draw"]).values == pytest.approx(expected)
    assert usual.spending.sum("treatment").max() <= 1000 + 1e-6
    now = table.query("year == 0")
    assert set(now["asset"]).isdisjoint(usual.works.query("year == 0")["asset"])
    assert f"Give {len(now)} assets a closer inspection this year, for {now['cost'].sum():.3g} in all" in repr(usual)


def test_a_costly_inspection_is_never_chosen():
    result = plan(inspected(inspections=[InspectionMethod("core", 50)]))
    assert result.inspections.empty and "No asset has a closer inspection this year." in repr(result)
    assert "The inspection 'core' costs 50 per unit of size. Its rating is always right." in result.terms


def test_the_bound_is_that_of_true_ratings_and_says_so(usual):
    assert usual.bound == pytest.approx(plan(inspected(ALIKE, interval=5, inspections=None), horizon=5).bound)
    assert plan(network(fit=with_errors(1e-6), interval=3)).bound == pytest.approx(plan(network()).bound, rel=1e-4)
    assert "If every true rating were known from next year on" in repr(usual) and "cheaper" not in repr(usual)


def test_works_go_by_the_whole_history():
    histories = {"worn": "bcccb", "sound": "aaaab"}
    rows = [(name, 2020 + year, rating, 0.0) for name, text in histories.items() for year, rating in enumerate(text)]
    with pytest.warns(rekka.DataWarning, match="A rating improves"):
        records = inspections(pd.DataFrame(rows, columns=["asset", "time", "rating", "x"]))
    result = plan(rekka.Network(WRONG, records, [RENEW], penalty={"c": 10, "d": 12}))
    assert result.works.query("year == 0")["asset"].tolist() == ["worn"]


def test_decide_repeats_the_first_year_and_follows_given_beliefs(usual):
    named = pd.concat([usual.works, usual.inspections.rename(columns={"method": "treatment"})]).query("year == 0")
    chosen = usual.decide(assets()["rating"])
    assert chosen[chosen != ""].to_dict() == dict(zip(named["asset"], named["treatment"], strict=True))
    beliefs = pd.DataFrame(np.eye(4)[[0] * 40], assets().index, SCALE)
    beliefs.loc["B1"] = [0, 0, 0, 1]
    beliefs.loc["B2"] = [0, 0.55, 0, 0.45]
    chosen = usual.decide(year=2, beliefs=beliefs.iloc[::-1, ::-1])
    assert chosen[chosen != ""].to_dict() == {"B1": "renew", "B2": "close-up"}


def test_decide_takes_a_forecast_by_its_labels():
    rows = [(f"B{number}", year, rating, 0.0) for number, rating in enumerate(SCALE) for year in (2020, 2022)]
    records = inspections(pd.DataFrame(rows, columns=["asset", "time", "rating", "x"]))
    result = plan(rekka.Network(WRONG, records, [RENEW], penalty={"c": 10, "d": 12}))
    forecast = WRONG.forecast_assets(0, records)
    for beliefs in (forecast, forecast.isel(asset=[2, 0, 3, 1], rating=[3, 2, 1, 0])):
        assert result.decide(year=1, beliefs=beliefs).tolist() == ["", "", "renew", "renew"]


@pytest.mark.parametrize(
    ("beliefs", "message"),
    [
        (np.ones((40, 4)), "sum to 1. Those of B0, B1"),
        (np.eye(4), "each of the 40 assets"),
        ({"pier": 0}, "a table for each"),
        (None, "Give"),
    ],
)
def test_bad_beliefs_are_refused(usual, beliefs, message):
    with pytest.raises(DataError, match=message):
        usual.decide(beliefs=beliefs)


def test_targets_are_met_on_the_true_ratings():
    result = plan(
        inspected(assets(100), penalty=None), 4000, 10, runs=100, targets=[Target("d", 0.06, 4)], objective="cost"
    )
    assert result.targets["share"].max() <= 0.06 and len(result.inspections)


def test_deadlines_are_kept_at_little_more_than_the_plain_cost():
    options = {"penalty": None, "deadlines": [Deadline("c", 4), Deadline("d", 2)], "interval": 3}
    plain, hidden = (plan(network(assets(100), x, **options), 6000, 20) for x in (KNOWN, with_errors(1e-6)))
    assert hidden.overdue.empty and hidden.cost == pytest.approx(plain.cost, rel=0.03)


@pytest.mark.parametrize("fit", [KNOWN, WRONG])
@pytest.mark.parametrize("budget", [3000, 50_000])
def test_under_deadlines_a_free_inspection_does_no_harm(fit, budget):
    options = {"penalty": None, "deadlines": [Deadline("c", 4), Deadline("d", 2)], "interval": 3}
    without, free = (plan(inspected(ALIKE, fit, inspections=x, **options), budget, 10) for x in (None, [FREE]))
    assert free.cost <= without.cost and len(free.overdue) <= len(without.overdue)


def test_a_cost_that_rises_with_the_rating_makes_no_work_wait():
    fix = Treatment("fix", {"b": 5, "c": 10, "d": 20}, dict.fromkeys("bcd", "a"))
    without, free = (plan(inspected(treatments=[fix], inspections=x), 1e5, 15) for x in (None, [FREE]))
    assert free.bound < free.cost < without.cost <= 1.01 * without.compare()["cost"]["worst first"]


@pytest.mark.parametrize("wrong", [0, 1e-6, 0.1])
@pytest.mark.parametrize(("interval", "budget"), [(2, 700), (5, 700), (2, 1e5)])
def test_a_free_inspection_does_no_harm_where_a_finding_raises_the_price(wrong, interval, budget):
    options = {"fit": with_errors(wrong), "treatments": [STEEP], "interval": interval}
    without, free = (plan(inspected(inspections=x, **options), budget, 15) for x in (None, [FREE]))
    is_same_policy = wrong > 0 and free.inspections.empty  # But it is valued on other belief points.
    assert free.cost <= without.cost + is_same_policy * without.compare()["standard_error"]["this plan"]


def test_a_plan_that_does_without_its_inspections_says_so_and_is_the_plain_one():
    plain, free = (plan(inspected(fit=KNOWN, treatments=[STEEP], inspections=x), 700, 15) for x in (None, [FREE]))
    pd.testing.assert_frame_equal(free.works, plain.works)
    assert free.inspections.empty and "no closer inspections" in repr(free) and "closer" not in repr(plain)
    assert [each["name"] for each in free.basis.option("rating", "inspections", [])] == ["free"]
    assert free.programme(3).cost == pytest.approx(plain.programme(3).cost)


def test_the_backlog_is_what_the_likeliest_ratings_would_call_for():
    wrong, right = (plan(network(fit=x), 0).backlog.sel(year=0).mean() for x in (WRONG, KNOWN))
    assert float(wrong) == pytest.approx(float(right))


def test_rolling_forward_without_the_errors_brings_a_warning(usual):
    with quietly(rekka.DataWarning), pytest.warns(rekka.DataWarning, match="earlier plan allowed for errors"):
        rekka.roll_forward(usual, inspected(ALIKE, KNOWN), runs=2)


def test_a_whole_asset_pays_once_and_a_kind_without_errors_pays_nothing():
    removal = Treatment("remove", 60, {"d": "removed"})
    bridges = rekka.together(inspected(name="deck"), inspected(fit=KNOWN, name="pier"), whole=[removal], name="bridge")
    result = plan(bridges + network(name="culvert"), 3000, runs=10)
    table = result.inspections
    assert set(table["component"]) == {"bridge"}
    assert table["cost"].to_numpy() == pytest.approx(0.2 * assets()["area"][table["asset"]])
    assert result.programme(2).paid_inspections[0] == pytest.approx(table.query("year == 0")["cost"].sum())


def test_routine_inspections_go_on_beside_the_paid_ones():
    spending = plan(inspected(inspections=[FREE], inspection_cost=3)).spending
    assert spending.sel(treatment="inspections").values == pytest.approx(40 * 3 / 2)


def test_the_laws_interval_holds():
    grades = ["I", "II", "III", "IV"]
    fit = rekka.MarkovHazard().with_parameters(beta=BETA[:, :1], scale=grades)
    table, renew = pd.DataFrame({"rating": grades, "area": 1}), Treatment("renew", 30, {"III": "I", "IV": "I"})
    with pytest.raises(DataError, match="takes the place of no routine one, so interval=6 is too long"):
        rekka.Network(fit, table, [renew], interval=6, inspections=[CLOSE_UP], rating="rating", agency="Japan")
    with pytest.warns(rekka.DataWarning, match="Check that the law allows interval=6"):
        rekka.Network(fit, table, [renew], interval=6, rating="rating", agency="Japan")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("look", 1, np.eye(4) * 0.9), "rows sum to 1"),
        (("look", 1, 1.5), "probability below 1"),
        (("look", 1, "neighbours"), "probability below 1"),
        (("look", 1, np.full((4, 4), 0.25)), "tells nothing"),
        (("look", 1, np.eye(3)), "4"),
        (("look", -1), "cost of 'look'"),
        (("", 1), "name must be some text"),
        (("seal", 1), "already the name"),
        (("inspections", 1), "already the name"),
    ],
)
def test_bad_methods_are_refused(arguments, message):
    with pytest.raises(DataError, match=message):
        inspected(treatments=[SEAL], inspections=[InspectionMethod(*arguments)])


def test_a_method_that_could_add_nothing_brings_a_warning():
    with pytest.warns(rekka.DataWarning, match="'close-up' could tell nothing more"):
        yearly = inspected(fit=KNOWN, interval=1)
    assert plan(yearly).cost == plan(network()).cost


def test_the_programme_pays_for_this_years_inspections_and_names_no_work_that_waits_on_one(usual):
    programme = usual.programme(4)
    now = usual.inspections.query("year == 0")
    pd.testing.assert_frame_equal(programme.inspections.query("year == 0"), now)
    assert programme.inspections["probability"].min() >= 0.5 and programme.inspections["year"].max() < 4
    assert set(programme.works["asset"]).isdisjoint(now["asset"])
    cash = programme.cash
    assert cash["closer inspections"].to_numpy() == pytest.approx([now["cost"].sum(), 0, 0, 0], abs=0.5)
    assert cash[["named works", "closer inspections", "reserve"]].sum(axis=1).to_numpy() == pytest.approx(1000)
    assert programme.reserve[0] == pytest.approx(
        1000 - now["cost"].sum() - programme.works.query("year == 0")["cost"].sum()
    )
    forecast = programme.fixed.spending.sel(year=0, treatment="close-up")
    assert now["cost"].sum() <= forecast.min() <= forecast.max() <= now["cost"].sum() + programme.reserve[0] + 1e-9
    assert f"In year 0, the programme gives {len(now)} assets a closer inspection" in repr(programme)


@pytest.mark.long
def test_the_report_the_document_and_the_workbooks_list_the_inspections(usual, tmp_path):
    programme = usual.programme(4)
    rekka.write_report(programme, tmp_path / "en.html")
    page = (tmp_path / "en.html").read_text("utf-8")
    total = float(usual.spending.sel(treatment="close-up").sum("year").mean())
    assert f"expect to pay {total:.3g} for closer inspections" in page and "if it knew every true rating" in page
    assert page.count("a closer inspection (close-up)") == len(usual.inspections.query("year == 0"))
    assert page.count(">close-up<") == len(programme.inspections) + (usual.inspections["probability"] >= 0.05).sum()
    rekka.write_report(programme, tmp_path / "ja.html", language="ja")
    assert english_in(tmp_path / "ja.html") == []
    rekka.write_document(programme, tmp_path / "plan.docx")
    cells = [
        cell.text for table in docx.Document(tmp_path / "plan.docx").tables for row in table.rows for cell in row.cells
    ]
    assert cells.count("close-up") == len(programme.inspections)
    for source in (usual, programme):
        source.write_workbook(tmp_path / "book.xlsx")
        sheet = rekka.read_table(tmp_path / "book.xlsx", sheet="closer inspections")
        assert sheet["worth"].to_numpy() == pytest.approx(source.inspections["worth"])


def test_a_saved_plan_keeps_its_inspections_and_decides_alike(usual, tmp_path):
    programme = usual.programme(4)
    usual.save(tmp_path / "plan.nc")
    beliefs = np.random.default_rng(0).dirichlet(np.ones(4), 40)
    for loaded in map(rekka.load, [tmp_path / "plan.nc", SAVED / "plan_format6.nc"]):
        pd.testing.assert_frame_equal(loaded.inspections, usual.inspections, rtol=1e-3)
        assert repr(loaded) == repr(usual) and repr(loaded.programme(4)) == repr(programme)
        assert loaded.decide(year=3, beliefs=beliefs).equals(usual.decide(year=3, beliefs=beliefs))
    earlier = rekka.load(SAVED / "plan_format5.nc")
    assert earlier.inspections.empty and earlier.programme().inspections.empty
    with pytest.raises(DataError, match="takes ratings to be right"):
        earlier.decide(beliefs=beliefs)

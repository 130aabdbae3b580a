"""`Plan.programme`: which works it names, what they lose, and what it says of them."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rekka
from rekka.decisions.network.programme import summary, tables
from rekka.decisions.network.programme.notation import Notation
from rekka.messages.language import in_language
from rekka.messages.phrases import rendered
from rekka.tables.agencies.budgeting import Budgeting
from rekka.tables.agencies.japan_budgeting import JAPAN_BUDGETING
from rekka.tables.agencies.us_budgeting import US_BUDGETING
from tests.bridges import DECAY, SMALL
from tests.helpers import SCALE, inspections, quietly, simulated
from tests.networks import KNOWN, PENALTIES, RENEW, SEAL, WORKS, assets, matrices, network, plan, states
from tests.oracles.planning import values_for_ever

SAVED = Path(__file__).parents[2] / "saved"


@pytest.fixture(scope="module")
def programme():
    return plan(network(), 900, 12).programme(5, price=0.05)


def test_it_is_a_dated_list_that_begins_with_this_years_works(programme):
    works = programme.works
    assert list(works.columns) == ["asset", "year", "treatment", "cost"]
    assert works["year"].is_monotonic_increasing and 0 < works["year"].max() < 5
    assert works.query("year == 0").equals(programme.plan.works.query("year == 0")[works.columns])
    assert works.query("year > 0")["asset"].is_unique
    unit_costs = works["treatment"].map({"seal": 4, "renew": 30})
    assert works["cost"].to_numpy() == pytest.approx(unit_costs * assets()["area"][works["asset"]].to_numpy())
    spent = works.groupby("year")["cost"].sum().reindex(range(5), fill_value=0)
    assert programme.reserve.to_numpy() == pytest.approx(900 - spent)
    assert programme.share == pytest.approx(spent.sum() / 4500)


def test_its_price_is_that_of_the_plan_with_its_works_committed(programme):
    committed = plan(network(), 900, 12, committed=programme.works)
    assert programme.price == pytest.approx(committed.cost / programme.plan.cost - 1) and programme.price > 0
    assert f"is {programme.price:.2%} of the expected total" in repr(programme)
    assert programme.fixed.spending.equals(committed.spending)


def test_a_higher_price_names_more():
    result = plan(network(), 900, 12)
    shares = [result.programme(5, price=price).share for price in (0, 0.002, 0.05)]
    assert shares[0] < shares[1] < shares[2]


def test_the_loss_of_each_offer_is_that_of_a_dynamic_programme_at_the_plans_prices():
    table = assets(15)
    result = plan(network(table), 500, 7)
    result.programme(4)
    offers = result.offers[~table.index[result.offers["row"]].isin(result.works.query("year == 0")["asset"])]
    wear = matrices(table)
    prices = 1 + result.prices.to_numpy()
    terminal = values_for_ever(wear, WORKS, PENALTIES, DECAY)

    def total(row, year=None, treatment=None):
        values = terminal[row]
        for each in reversed(range(7)):
            waiting = PENALTIES + DECAY * wear[row] @ values
            values = np.min([prices[each] * cost + effect @ waiting for cost, effect in WORKS], axis=0)
            if each == 0:  # This year's works are decided, and these assets have none.
                values = waiting
            if each == year:
                cost, effect = WORKS[1 + treatment]
                values = prices[each] * cost.min() + np.where(np.isfinite(cost), effect @ waiting, waiting)
        return values[states(table)[row]] * table["area"].iloc[row]

    affordable = offers[table["area"].to_numpy()[offers["row"]] * 30 <= 500]
    expected = [total(*offer) - total(offer[0]) for offer in affordable[["row", "year", "number"]].to_numpy()]
    assert len(expected) > 10 and prices.max() > 1.05
    assert affordable["loss"].to_numpy() == pytest.approx(expected, rel=1e-4, abs=1e-3)


@settings(max_examples=12)
@given(
    budget=st.integers(0, 1500),
    years=st.integers(1, 6),
    carry_over=st.booleans(),
    inflation=st.sampled_from([0, 0.04]),
    instalments=st.integers(1, 3),
    least_gap=st.sampled_from([None, 3]),
)
def test_given_back_as_committed_it_never_overspends(budget, years, carry_over, inflation, instalments, least_gap):
    treatments = [SEAL, dataclasses.replace(RENEW, years=instalments)]
    decks = network(assets(20), treatments=treatments, least_gap=least_gap, inspection_cost=budget / 400)
    options = {"carry_over": carry_over, "inflation": inflation, "runs": 8}
    programme = plan(decks, budget, 6, **options).programme(years, price=1)
    spending = plan(decks, budget, 6, committed=programme.works, **options).spending.sum("treatment")
    excess = (spending - budget).cumsum("year") if carry_over else spending - budget
    assert (excess <= 1e-6).all() and (programme.reserve >= 0).all()
    cash = programme.cash
    assert cash[["seal", "renew"]].sum(axis=1).to_numpy() == pytest.approx(cash["named works"])
    if not carry_over:
        assert cash.iloc[:, 2:-1].sum(axis=1).to_numpy() == pytest.approx(cash["budget"], abs=0.03)


def test_whole_bridges_keep_their_funds_and_deadlines_and_their_committed_works():
    table = SMALL.table(30)
    bridges = SMALL.network(table, {"deadlines": [rekka.Deadline("poor", 3)]})
    sound = table.query("deck == 'fair' and pier != 'poor'").index[0]
    options = {"funds": {"federal": "main_road = 1"}, "inflation": 0.02, "runs": 10}
    budget = {"federal": 200, "state": 300}
    programme = plan(bridges, budget, 6, committed=[(sound, 2, "seal")], **options).programme(4)
    works = programme.works
    assert (sound, 2, "seal") in works[["asset", "year", "treatment"]].itertuples(index=False)
    assert set(table.index[(table[SMALL.parts] == "poor").any(axis=1)]) <= set(works["asset"])
    again = plan(bridges, budget, 6, committed=works, **options)
    assert (again.spending.sum("treatment") <= 500 + 1e-6).all() and again.overdue.empty
    reasons = tables.work_list(programme).set_index(["asset", "year", "treatment"])["why"]
    assert reasons[sound, 2, "seal"] == "Its deck is rated fair. It was decided before this plan was made."
    assert reasons.str.contains("rated poor. Its deadline is year 2.", regex=False).any()


@pytest.mark.slow
def test_the_decks_of_massachusetts(reference_decks):
    table, network_of = reference_decks
    budget = 25 * table["area"].sum()
    result = plan(network_of(table), budget, 30, runs=None)
    for years, least_share, most_price in [(4, 0.7, 0.01), (10, 0.6, 0.03)]:
        works = result.programme(years).works
        committed = plan(network_of(table), budget, 30, runs=None, committed=works)
        assert works["cost"].sum() >= least_share * years * budget and committed.cost <= (1 + most_price) * result.cost
        assert (committed.spending.sum("treatment") <= budget * (1 + 1e-12)).all()


def test_spending_on_a_name_with_two_work_types_is_put_under_both():
    kinds = [network(assets(8), treatments=[dataclasses.replace(RENEW, work_type=x)], name=x) for x in ("deck", "pier")]
    assert list(tables.expected_cash(plan(kinds[0] + kinds[1], runs=4).programme(1))) == ["deck, pier"]


def test_a_work_holds_if_the_varied_plans_name_it_or_are_likely_to_do_it(programme):
    with pytest.raises(rekka.DataError, match="sensitivity=True"):
        _ = programme.sensitivity
    table = dataclasses.replace(programme.plan).programme(5, price=0.05, sensitivity=True).sensitivity
    dearer = [dataclasses.replace(each, cost=1.25 * each.cost) for each in (SEAL, RENEW)]
    faster = rekka.MarkovHazard("~ x").with_parameters(
        beta=KNOWN.posterior["beta"].squeeze() + [np.log(1.5), 0], scale=SCALE
    )
    varied = {"All works cost 25% more": network(treatments=dearer), "Deterioration is 50% faster": network(fit=faster)}
    for name, decks in varied.items():
        other = plan(decks, 900, 12)
        possible = pd.concat(
            [other.works.query("year < 5"), other.programme(5, price=0.05).works.assign(probability=1)]
        )
        chances = possible.groupby(["asset", "treatment"])["probability"].sum()
        expected = chances.reindex(pd.MultiIndex.from_frame(table[["asset", "treatment"]]), fill_value=0).clip(upper=1)
        assert table[name].to_numpy() == pytest.approx(expected, abs=1e-4)
    assert table["holds"].equals((table.iloc[:, 4:-1] >= 0.5).all(axis=1)) and table["holds"].nunique() == 2


def test_given_stays_replace_the_fit_and_the_plan_is_shown_under_both():
    stays = {"a": 4, "b": 5, "c": 2}
    same = rekka.MarkovHazard().with_parameters(beta=-np.log([[4], [5], [2]]), scale=SCALE)
    result = plan(network(stays=stays))
    assert result.cost == pytest.approx(plan(network(fit=same)).cost) == plan(network(stays=same)).cost
    assert any("were given, and not fitted: 4 at a, 5 at b, 2 at c" in line for line in result.terms)
    as_fitted = plan(network()).worst_share()[1].sel(strategy="this plan").mean(["chain", "draw"])
    assert result.programme().as_fitted.share == pytest.approx(as_fitted.values)


@pytest.mark.parametrize(
    ("stays", "message"),
    [
        ({"a": 4, "b": 5}, "each of a, b, c"),
        ({"a": 4, "b": 0, "c": 1}, "stay in rating b"),
        ([4, 5, 2], "the mean years in each rating"),
        (SMALL.fit("deck"), "needs the scale"),
    ],
)
def test_bad_stays_are_refused(stays, message):
    with pytest.raises(rekka.DataError, match=message):
        network(stays=stays)


def test_a_stay_of_centuries_is_on_the_first_page_unless_it_was_given():
    slow = rekka.MarkovHazard().with_parameters(beta=-np.log([[4], [230], [2]]), scale=SCALE)
    assert "at b for 230 years" in summary.cautions(plan(network(fit=slow), runs=4).programme())[0]
    assert summary.cautions(plan(network(stays=slow), runs=4).programme()) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [({"years": 13}, "at most the plan's 12"), ({"years": 0}, "years"), ({"price": 3}, "0.01 is 1%")],
)
def test_bad_arguments_are_refused(programme, options, message):
    with pytest.raises(rekka.DataError, match=message):
        programme.plan.programme(**options)


def located():
    """`tests/saved/plan_format4.nc` holds this plan."""
    table = simulated(30).table.assign(area=10, latitude=lambda x: 36 + x["x"] / 100, longitude=138.0)
    decks = network(inspections(table), rating=None, stays={"a": 4, "b": 5, "c": 2}, start=2016)
    result = plan(decks, 900, 5, runs=4)
    result.programme(3, sensitivity=True, currency="EUR")
    return result


def test_a_saved_plan_holds_its_programme(tmp_path):
    result = located()
    result.save(tmp_path / "plan.nc")
    copies = [*map(rekka.load, [tmp_path / "plan.nc", SAVED / "plan_format4.nc"]), pickle.loads(pickle.dumps(result))]
    for loaded in copies:
        assert repr(loaded.programme()) == repr(result.programme()) and "EUR" in repr(loaded.programme())
        pd.testing.assert_frame_equal(loaded.programme().sensitivity, result.programme().sensitivity)
        assert loaded.has_positions and len(loaded.history) == 120
        shorter = loaded.programme(2)
        assert np.isnan(shorter.price) and "is not known" in repr(shorter) and shorter.works["year"].max() == 1
        with pytest.raises(rekka.DataError, match="holds no fit"):
            loaded.programme(sensitivity=True)


@pytest.mark.parametrize("name", ["plan_format1", "plan_format2_federal", "plan_format3"])
def test_an_older_plan_has_a_programme_of_its_first_year(name):
    loaded = rekka.load(SAVED / f"{name}.nc")
    decided = loaded.works.query("year == 0 or committed")
    assert loaded.programme().works["asset"].tolist() == decided["asset"].tolist() != []
    assert "names only its first year" in repr(loaded.programme())


def test_positions_that_are_blank_impossible_or_stray_are_listed():
    table = assets().assign(latitude=np.linspace(36, 36.2, 40), longitude=138.0).astype({"latitude": object})
    table.loc[["B0", "B1", "B2", "B3", "B4"], "latitude"] = [None, "north", 138, 0, 31.5]
    table.loc["B5", "longitude"] = -138
    programme = plan(network(table), runs=4).programme(1)
    listed = programme.unmapped.set_index("asset")["why"].sort_index()
    assert listed.index.tolist() == ["B0", "B1", "B2", "B3", "B4", "B5"]
    assert listed.str.contains("far from").tolist() == [False] * 4 + [True] * 2
    assert list(programme.plan.described["latitude"].isna()) == [True] * 6 + [False] * (len(programme.plan.assets) - 6)


@pytest.mark.parametrize(
    ("budgeting", "start", "language", "texts"),
    [
        (JAPAN_BUDGETING, "2026-04", "ja", ["令和8年度", "R8", "45.2億円"]),
        (JAPAN_BUDGETING, "2019-03", "ja", ["令和元年度", "R1", "45.2億円"]),
        (JAPAN_BUDGETING, "2018-06", "ja", ["平成30年度", "H30", "45.2億円"]),
        (JAPAN_BUDGETING, "2026-04", "en", ["FY2026", "2026", "4.52 billion yen"]),
        (US_BUDGETING, "2025-07", "en", ["FY2026", "2026", "$4.52 billion"]),
        (US_BUDGETING, "2025-07", "ja", ["2026年度", "2026", "45.2億ドル"]),
        (Budgeting(), "2026-01", "en", ["2026", "2026", "4.52 billion"]),
        (Budgeting(), "", "en", ["year 0", "0", "4.52 billion"]),
    ],
)
def test_years_and_money_are_written_as_the_agency_writes_them(programme, budgeting, start, language, texts):
    agency = {JAPAN_BUDGETING.currency: "Japan", US_BUDGETING.currency: "US"}.get(budgeting.currency, "")
    with in_language(language):
        notation = Notation.of(dataclasses.replace(programme.plan.basis, agency=agency, start=start), None)
        assert [notation.year(0), notation.short_year(0), rendered(notation.money(4.52e9))] == texts


@given(st.lists(st.floats(0, 1e9), max_size=30))
def test_rounded_costs_add_up_to_their_rounded_total(costs):
    rounded = Notation(Budgeting(), "", None, 0).rounded(costs)
    assert (np.abs(rounded - costs) <= 1).all() and abs(rounded.sum() - sum(costs)) <= 0.5001
    assert (rounded % 1 == 0).all()


def test_a_starting_cost_loses_its_source_once_it_is_changed():
    def first_page(sheet):
        table = assets(10).assign(rating="II")
        fit = rekka.MarkovHazard().with_parameters(beta=np.log([[0.1]] * 3), scale=["I", "II", "III", "IV"])
        with quietly():
            treatments = rekka.read_treatments(sheet[sheet["where"] == ""])
            programme = plan(network(table, fit, treatments, penalty=None), 1e7, 3, runs=4).programme(1)
        return summary.starting_costs(programme)

    sheet = rekka.starting_treatments("Japan")
    assert sheet["source"].str.contains("Assumed|Ministry").all()
    assert "first draft, on rekka's starting costs" in first_page(sheet)
    assert "Some costs are still" in first_page(sheet.replace({"cost": {448_000: 600_000}}))
    assert first_page(sheet.assign(cost=2 * sheet["cost"])) == ""

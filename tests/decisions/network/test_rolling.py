"""`roll_forward`, and the table of what changed."""

import dataclasses

import pandas as pd
import pytest

import rekka
from tests.helpers import inspections, quietly
from tests.networks import RENEW, SEAL, assets, network, plan


def records(visits):
    return inspections(pd.concat(table.assign(time=time) for time, table in visits.items()).reset_index(names="asset"))


def dated(visits, start, **options):
    with quietly():
        return network(records(visits), rating=None, start=start, **options)


def rolled(*arguments, **options):
    with quietly(rekka.DataWarning):
        return rekka.roll_forward(*arguments, **{"runs": 10, "seed": 1} | options)


FIRST = {2020: assets().assign(rating="a"), 2025: assets()}


@pytest.fixture(scope="module")
def previous(tmp_path_factory):
    path = tmp_path_factory.mktemp("rolling") / "plan.nc"
    result = plan(dated(FIRST, 2025), [900, 950, 1000, 1000, 1000, 1100], 6, inflation=0.02, runs=10)
    result.programme(4, price=0.1)
    result.save(path)
    return rekka.load(path)


def test_each_change_has_its_true_reason(previous):
    works = previous.programme().works
    later = works[~works["asset"].duplicated(keep=False) & (works["year"] > 0)]
    worsened, gone, patched = later["asset"][assets()["rating"][later["asset"]].to_numpy() == "c"][:3]
    missed, *_ = works.query("year == 0")["asset"]
    done = works.query("year == 0")[1:][["asset", "treatment"]]
    done.loc[-1] = [patched, "renew" if later.set_index("asset")["treatment"][patched] == "seal" else "seal"]
    newcomer = assets(1).rename(index={"B0": "new"}).assign(rating="d", area=5)
    visits = {time: table.drop(gone) for time, table in FIRST.items()}
    visits[2026] = pd.concat([assets().loc[[worsened]].assign(rating="d"), newcomer])
    programme = rolled(previous, dated(visits, 2026), done).programme(4)
    changes = programme.changes

    def said(asset):
        return " ".join(changes.query("asset == @asset")["why"])

    assert set(changes.query("change == 'done'")["asset"]) == set(done["asset"]) - {patched}
    assert "It was not done in its year." in said(missed) and "no longer planned" in said(gone)
    assert "went from c to d" in said(worsened) and "Another work was done" in said(patched)
    assert "not in the earlier plan" in said("new")
    kept = changes.query("why == 'Its rating is unchanged.'")
    assert len(kept) and (kept["change"] == "kept").all() and kept["year"].equals(kept["earlier_year"])
    assert kept["cost"].tolist() == later.set_index("asset")["cost"][kept["asset"]].tolist()
    assert changes["earlier_year"].count() == len(works)
    assert changes["year"].count() == len(programme.works) and changes["year"].min() == 2026


def test_the_budget_and_the_rules_move_on_a_year(previous):
    result = rolled(previous, dated(FIRST, 2026))
    assert result.budget.tolist() == [950, 1000, 1000, 1000, 1100, 1100] and result.basis.inflation == 0.02
    assert result.works["committed"].any()
    assert not rolled(previous, dated(FIRST, 2026), keep=False, budget=700).works["committed"].any()


def test_a_work_has_its_effect_until_an_inspection_sees_it(previous, tmp_path):
    done = pd.DataFrame({"asset": assets().query("rating == 'd'").index[:3], "treatment": "renew"})
    unseen, seen, *_ = done["asset"]
    visits = FIRST | {2026: assets().loc[[seen]].assign(rating="b")}
    second = rolled(previous, dated(visits, 2026), done)
    assert second.assets["rating"][[unseen, seen]].tolist() == ["a", "b"]
    assert any("No inspection has yet seen 2 works" in line for line in second.terms)
    changes = second.programme(4).changes
    second.save(tmp_path / "second.nc")
    loaded = rekka.load(tmp_path / "second.nc")
    pd.testing.assert_frame_equal(loaded.programme().changes, changes)
    assert rolled(loaded, dated(visits, 2027)).assets["rating"][unseen] == "a"


def test_instalments_of_works_done_come_off_the_budget():
    decks = network(treatments=[SEAL, dataclasses.replace(RENEW, years=2)])
    first = plan(decks, 900, 5, runs=4)
    done = first.programme(1).works
    owed = done.query("treatment == 'renew'")["cost"].sum() / 2
    assert owed > 0 and rolled(first, decks, done).budget[:2].tolist() == pytest.approx([900 - owed, 900])


@pytest.mark.parametrize(
    ("start", "done", "message"),
    [
        (2025, None, "a year or more after"),
        (2032, None, "had 6 years, and 7 have passed"),
        (2026, [("nowhere", 0, "seal")], "nowhere"),
        (2026, [("B1", 0, "gild")], "gild"),
        (2026, [("B1", 2030, "seal")], "fiscal year from 2025 to 2025"),
    ],
)
def test_bad_input_is_refused(previous, start, done, message):
    with pytest.raises(rekka.DataError, match=message):
        rolled(previous, dated(FIRST, start), done)


def test_a_first_plan_has_no_changes(previous):
    with pytest.raises(rekka.DataError, match="not rolled forward"):
        _ = previous.programme().changes


def test_kinds_that_share_ids_and_treatments_are_told_apart():
    table = assets(6).assign(rating="d").reset_index(drop=True)
    both = network(table, name="x") + network(table, name="y")
    first = plan(both, 1500, 5, runs=4)
    done = first.programme(3, price=1, currency="JPY").works.query("year == 0 and component == 'y'")
    programme = rolled(first, both, done).programme()
    changes = programme.changes
    assert changes.query("change == 'done'")["component"].tolist() == ["y"] * len(done) != []
    assert not changes["why"].str.contains("Another work").any() and set(map(type, changes["asset"])) <= {int}
    assert (programme.years, programme.currency) == (3, "JPY")


def test_a_kept_work_is_not_taken_for_another_of_its_treatment_nor_dropped_past_the_programme():
    first = plan(network(), 2000, 7, runs=4, committed=[("B1", year, "renew") for year in (0, 2, 6)])
    first.programme(3, price=0)
    changes = rolled(first, network(), committed=[("B2", 0, "seal")]).programme().changes.query("asset == 'B1'")
    assert changes.query("change == 'kept'")["year"].tolist() == [1, 5]
    assert changes.query("change != 'kept'")["why"].tolist() == ["It was not done in its year."]


def test_with_no_works_there_are_no_changes(tmp_path):
    programme = rolled(plan(network(), 0, 5, runs=4), network()).programme()
    programme.write_workbook(tmp_path / "programme.xlsx")
    assert programme.changes.empty and "why" in programme.changes


def test_kept_works_are_tested_for_sensitivity_and_named_if_they_do_not_fit(previous):
    programme = rolled(previous, dated(FIRST, 2026)).programme(sensitivity=True)
    assert not programme.sensitivity["holds"][programme.plan.earlier.keeps(programme.works)].all()
    with pytest.raises(rekka.InfeasibleError, match="earlier programme count as committed.*keep=False"):
        rolled(previous, dated(FIRST, 2026), budget=10)

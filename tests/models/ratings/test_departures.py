"""The check finds the ways in which real ratings depart from the models, and says what would serve."""

import numpy as np
import pandas as pd
import pytest

import rekka
from tests.helpers import quietly
from tests.oracles.lives import inspected, maintained, stays

pytestmark = pytest.mark.interpreted

MEANS = np.array([8.0, 10, 12])
ERRORS = "how often a worsening is taken back"
YEARS = "the pace of wear in each period"
YOUNG = "how young assets worsen beside old ones"
REPEATS = "how soon one change of rating follows another"


def records_of(table, **options):
    with quietly():
        return rekka.Inspections(table, asset="asset", time="time", rating="rating", scale=[1, 2, 3, 4], **options)


def fitted(model, records):
    with quietly():
        return model.fit(records, method="mle")


def misses(fit):
    """Each miss, by its subject."""
    return {each.values["subject"]: each for each in fit.check().misses}


def moves(assets, shape=1, means=MEANS):
    return stays("gamma", shape, means, assets, np.random.default_rng(0)).cumsum(axis=1)


def panel(assets=800, ages=range(0, 17, 2), **options):
    return inspected(moves(assets, **options), np.tile(ages, (assets, 1)))


def noisy():
    table = panel(ages=range(1, 18, 2))
    slip = np.random.default_rng(1).choice([-1, 0, 1], len(table), p=[0.06, 0.88, 0.06])
    return records_of(table.assign(rating=(table["rating"] + slip).clip(1, 4), built=1999))


@pytest.mark.parametrize(
    "model",
    [
        rekka.MarkovHazard(),
        rekka.MaintainedMarkovHazard(),
        pytest.param(rekka.SemiMarkovHazard(), marks=pytest.mark.long),
        rekka.HiddenMarkovHazard(),
    ],
    ids=repr,
)
def test_errors_in_ratings_point_to_the_hidden_model(model):
    assert "Try HiddenMarkovHazard with errors='neighbours'" in misses(fitted(model, noisy()))[ERRORS]


def test_the_hidden_model_then_serves():
    fit = fitted(rekka.HiddenMarkovHazard(errors="neighbours"), records_of(noisy().table, installed="built"))
    assert not misses(fit) and len(fit.check().made) > 2
    assert fit.expected_life().item() == pytest.approx(MEANS.sum(), rel=0.1)


def repaired(times=range(2000, 2017, 2), repair_rate=(0.05, 0.1, 0.3), seed=0):
    result = [[1, 0, 0], [0.3, 0.7, 0], [0.3, 0.2, 0.5]]
    rates = (np.tile(each, (400, 1)) for each in (1 / MEANS, repair_rate))
    return maintained(*rates, result, times, np.random.default_rng(seed))


@pytest.mark.parametrize("model", [rekka.MarkovHazard(), rekka.MaintainedMarkovHazard()], ids=repr)
def test_true_repairs_are_not_taken_for_errors(model):
    table = fitted(model, records_of(repaired())).check().table()
    assert table.loc[ERRORS, "finding"].item() == "matches"


def test_a_change_in_the_pace_of_repairs_is_found():
    later = repaired(range(2016, 2033, 2), (0.01, 0.02, 0.05), seed=1)
    table = pd.concat([repaired(), later.assign(asset=later["asset"] + 400)])
    assert "the pace of repairs in each period" in misses(fitted(rekka.MaintainedMarkovHazard(), records_of(table)))


def slowing():
    """From 2008, wear goes at a third of its pace."""
    table = panel(ages=[0, 2, 4, 6, 8, 8 + 2 / 3, 8 + 4 / 3, 10, 10 + 2 / 3])
    table["time"] = 2000 + 2 * table.groupby("asset").cumcount()
    return records_of(table.assign(late=1 * (table["time"] >= 2008)))


@pytest.mark.parametrize("model", [rekka.MarkovHazard(), rekka.HiddenMarkovHazard(errors=0.001)], ids=repr)
def test_years_that_differ_are_found(model):
    fit = fitted(model, slowing())
    assert "The years differ" in misses(fit)[YEARS]
    first = fit.check().table().loc[YEARS].iloc[0]
    assert first.name == "pairs that worsen, of those that begin in 2000 to 2002"
    by_asset = slowing().table.pivot(index="asset", columns="time", values="rating")
    assert first["observed"] == (by_asset.diff(axis=1)[[2002, 2004]] > 0).to_numpy().sum()


def test_the_period_as_a_covariate_then_serves():
    assert not misses(fitted(rekka.MarkovHazard("~ late"), slowing()))


def one_round():
    """Few are young, and they hardly worsen."""
    age = np.random.default_rng(1).integers(1, 80, (3000, 1))
    table = inspected(moves(3000, shape=[5, 1, 1], means=[15, 40, 40]), age, year=2020)
    return records_of(table.assign(built=2020 - table["age"]), installed="built")


def test_young_assets_are_checked_apart():
    records = one_round()
    fit = fitted(rekka.MarkovHazard(), records)
    assert "SemiMarkovHazard" in misses(fit)[YOUNG] and "advancing=" in misses(fit)[YOUNG]
    youngest = fit.check().table().loc[YOUNG].iloc[0]
    young = records.table[records.table["age"] <= float(youngest.name.split()[-1])]
    assert youngest["observed"] == (young["rating"] > 1).sum()
    assert youngest["predicted"] == pytest.approx(-np.expm1(-fit.hazard()[0, 0, 0].item() * young["age"]).sum())


@pytest.mark.long
def test_the_semi_markov_model_then_serves():
    assert not misses(fitted(rekka.SemiMarkovHazard(), one_round()))


def yearly_files(gaps, chances, assets=700):
    """Each row shows the latest inspection."""
    seen = np.random.default_rng(1).choice(gaps, (assets, 15), p=chances).cumsum(axis=1)
    years = np.arange(15)
    latest = (seen[:, None, :] * (seen[:, None, :] <= years[:, None])).max(axis=2)
    ends = moves(assets, means=[3, 4, 4])
    return records_of(inspected(ends, np.tile(years, (assets, 1))).assign(rating=inspected(ends, latest)["rating"]))


def test_a_cycle_that_slips_is_found_and_no_row_is_dropped():
    records = yearly_files([1, 2, 3], [0.2, 0.6, 0.2])
    assert (records.cycle.rows, records.cycle.slips) == (2, True) and "about every 2 years" in repr(records)
    assert records.without_repeats() is records
    assert not yearly_files([2], [1]).cycle.slips and yearly_files([1], [1]).cycle is None
    with quietly(rekka.ModelWarning), pytest.warns(rekka.DataWarning, match="do not take the shapes for ageing"):
        fit = rekka.SemiMarkovHazard().fit(records, method="mle")
    assert "dates of the inspections themselves as time=" in misses(fit)[REPEATS]


@pytest.mark.parametrize("family", ["gamma", "weibull"])
@pytest.mark.parametrize("means", [[2, 2, 2], [3, 2, 6], [5, 8, 3]], ids=str)
def test_steep_ageing_is_no_slipping_cycle(family, means):
    ends = stays(family, {"gamma": 6, "weibull": 3}[family], np.array(means), 5000, np.random.default_rng(0))
    assert records_of(inspected(ends.cumsum(axis=1), np.tile(np.arange(15), (5000, 1)))).cycle is None


def ended_by_rating():
    """An asset's rows stop once it is found at the worst rating, and it returns as new."""
    table = panel(400, means=[3, 3, 3])
    table = table[table.groupby("asset")["rating"].shift() != 4]
    last = table[table["rating"] == 4]
    return records_of(pd.concat([table, last.assign(time=last["time"] + 2, rating=1)]))


@pytest.mark.parametrize("model", [rekka.SemiMarkovHazard(), rekka.HiddenMarkovHazard()], ids=repr)
def test_a_history_that_ends_because_of_its_rating_is_no_misfit(model):
    fit = fitted(model, ended_by_rating())
    assert fit.diagnose().verdict.endswith("The model matches the records.")
    counts = fit.predicted_transitions(max_draws=4)
    np.testing.assert_allclose(counts["expected"].sum("after")[0, 0], counts["observed"].sum("after"))


def test_the_chances_of_a_history_multiply_to_its_likelihood():
    fit = fitted(rekka.SemiMarkovHazard(), records_of(panel(200, shape=3)))
    pairs = np.arange(len(fit.records))
    chances = fit.next_chances(pairs)[0, pairs, fit.records.observations["after"]]
    assert np.log(chances).sum() == pytest.approx(fit.log_likelihood)


def test_what_could_not_be_checked_is_mentioned():
    records = records_of(panel(200, ages=[0, 15]))
    diagnosis = repr(fitted(rekka.MarkovHazard(), records).diagnose())
    assert f"Not checked: {YOUNG}. The records have no dates of installation" in diagnosis
    assert f"Not checked: {YEARS}." in diagnosis and "The model matches the number of each change" in diagnosis
    pairs = records.observations
    ready_made = rekka.Inspections.from_pairs(
        pairs, before="before", after="after", interval="interval", scale=[0, 1, 2, 3]
    )
    assert "Ready-made pairs have no dates" in repr(fitted(rekka.MarkovHazard(), ready_made).diagnose())

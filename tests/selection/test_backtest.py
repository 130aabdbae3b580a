import numpy as np
import pandas as pd
import pytest

import rekka
from rekka import DataError, MarkovHazard, backtest
from tests.helpers import SCALE, inspections, quietly, simulated
from tests.oracles import markov

MODELS = {"plain": MarkovHazard(), "x": MarkovHazard("~ x")}
RECORDS = simulated(3000, times=(2000, 2003, 2006, 2009, 2015))


@pytest.fixture(scope="module")
def result():
    return backtest(MODELS, RECORDS, until=2010, target=2015, method="mle")


def test_the_true_model_wins_and_is_calibrated(result):
    table = result.table
    assert table.index[0] == "x" and table.loc["x", "gain"] > 3 * table.loc["x", "gain_se"]
    assert table.loc["counted, step 3", "gain"] == 0 and table.loc["x", "calibration_error"] < 0.04
    assert len(result.assets) + len(result.excluded) == 3000 and "already at the worst rating" in repr(result)
    assert (result.calibration().groupby("model")["assets"].sum() == len(result.assets)).all()


def test_forecasts_and_scores_match_direct_computation(result):
    before, after = result.assets["before"], result.assets["after"]
    modelled = markov.matrix(result.fits["plain"].hazard().values.ravel(), 6)
    counts = RECORDS.until(2010).transitions().to_numpy() + np.triu(np.ones((4, 4))) / [[4], [3], [2], [1]]
    counted = np.linalg.matrix_power(counts / counts.sum(axis=1, keepdims=True), 2)
    for name, matrix in (("plain", modelled), ("counted, step 3", counted)):
        np.testing.assert_allclose(result.forecasts.sel(model=name), matrix[before], atol=1e-9)
        assert result.table.loc[name, "log_score"] == pytest.approx(np.log(matrix[before, after]).mean())


def test_nothing_after_the_cut_off_reaches_a_forecast(result):
    table, later = RECORDS.table, RECORDS.table["time"] > 2010
    changed = inspections(table.assign(rating=table["rating"].mask(later, "d"), x=table["x"].mask(later, 9)))
    again = backtest(MODELS, changed, until=2010, target=2015, method="mle")
    np.testing.assert_array_equal(again.forecasts, result.forecasts)


def test_each_asset_is_scored_or_has_its_reason():
    rows = [("repaired", 2009, "b"), ("repaired", 2012, "a"), ("repaired", 2015, "c"), ("gone", 2009, "a")]
    rows += [("new", 2015, "a"), ("no x", 2009, "a"), ("no x", 2015, "b")]
    extra = pd.DataFrame(rows, columns=["asset", "time", "rating"])
    with quietly(rekka.DataWarning):
        records = inspections(pd.concat([RECORDS.table, extra], ignore_index=True))
        reasons = backtest(MODELS, records, until=2010, target=2015, method="mle").excluded
    assert [reasons[name].split()[-1] for name in extra["asset"].unique()] == [
        "new",
        "predict",
        "cut-off",
        "covariates",
    ]


def test_rating_errors_are_part_of_the_forecast():
    model = rekka.HiddenMarkovHazard(errors=0.2)
    truth = model.with_parameters(beta=[[-2.5]] * 3, scale=SCALE)
    records = truth.simulate(assets=1500, times=range(2000, 2014, 2), seed=0)
    with quietly(rekka.DataWarning):
        table = backtest({"errors": model}, records, until=2010, target=2012, method="mle").table
    assert table.loc["errors", "gain"] > 2 * table.loc["errors", "gain_se"]
    assert table.loc["errors", "predicted_worse"] == pytest.approx(table.loc["errors", "observed_worse"], abs=0.04)


@pytest.mark.parametrize(
    "change",
    [
        {"target": 2005},
        {"target": 2030},
        {"until": 1990},
        {"until": "soon"},
        {"steps": [40]},
        {"steps": []},
        {"models": {"w": rekka.WeibullHazard()}},
        {"records": RECORDS.table},
    ],
)
def test_bad_arguments(change):
    with pytest.raises(DataError):
        backtest(**{"models": MODELS, "records": RECORDS, "until": 2010, "target": 2015} | change)


def repaired_records():
    truth = rekka.MaintainedMarkovHazard().with_parameters(
        beta=[[-1.5], [-2], [-2]],
        repair_beta=[[-3], [-2], [-1]],
        repair_result=np.tri(3) / [[1], [2], [3]],
        scale=SCALE,
    )
    return truth.simulate(assets=800, times=range(2000, 2017, 2), seed=1)


@pytest.mark.interpreted
def test_every_asset_can_be_scored_with_its_repairs():
    records = repaired_records()
    models = {"maintained": rekka.MaintainedMarkovHazard(), "plain": MarkovHazard()}
    with pytest.warns(rekka.DataWarning, match="'plain' gave no chance to a repair"):
        result = backtest(models, records, until=2010, target=2016, repaired=True, method="mle")
    before, after = result.assets["before"], result.assets["after"]
    assert len(before) == 800 and (after < before).any() and (before == 3).any()
    counts = records.until(2010).with_repairs().transitions().to_numpy() + 1 / 4
    counted = np.linalg.matrix_power(counts / counts.sum(axis=1, keepdims=True), 3)
    modelled = result.fits["maintained"].transition_matrix(6).values[0, 0]
    for name, matrix in (("maintained", modelled), ("counted, step 2", counted)):
        assert result.table.loc[name, "log_score"] == pytest.approx(np.log(matrix[before, after]).mean())
        errors = [(matrix[before, : k + 1].sum(axis=1) - (after <= k)) ** 2 for k in range(3)]
        assert result.table.loc[name, "ranked_score"] == pytest.approx(np.mean(errors))
    assert result.table.loc["plain", "log_score"] == -np.inf
    assert result.table.loc["maintained", "ranked_score"] < result.table.loc["plain", "ranked_score"] < 1
    unrepaired = backtest(models, records, until=2010, target=2016, method="mle")
    assert np.isfinite(unrepaired.table["log_score"]).all() and len(unrepaired.assets) < 800


def test_several_cut_offs_are_pooled(result):
    pooled = backtest(MODELS, RECORDS, until=[2006, 2010], target=[2009, 2015], method="mle")
    pd.testing.assert_frame_equal(pooled.cut_offs[2010].table, result.table)
    scores = pd.concat(each.log_scores() for each in pooled.cut_offs.values())
    assert pooled.table.loc["x", "log_score"] == pytest.approx(scores["x"].mean())
    assert pooled.assets["until"].unique().tolist() == [2006, 2010] and "2 cut-offs" in repr(pooled)
    twice = rekka.Backtest.pooled({1: result, 2: result})  # The same evidence again must not look like more.
    assert twice.table.loc["x", "gain_se"] == pytest.approx(result.table.loc["x", "gain_se"])
    with pytest.raises(DataError, match="one for each"):
        backtest(MODELS, RECORDS, until=[2003, 2006, 2009], target=[2009, 2015])


def test_assets_rated_long_before_the_cut_off_can_be_left_out():
    table = RECORDS.table
    records = inspections(table[(table["time"] != 2009) | (table["asset"] > 100)])
    result = backtest({}, records, until=2009, target=2015, repaired=True, within=0)
    assert result.excluded.value_counts().to_dict() == {"not rated near the cut-off, or near the target": 100}

"""A failure whose exact time is known, at the end of a history of ratings."""

import numpy as np
import pandas as pd
import pytest
import scipy.linalg

import rekka
from tests.helpers import assert_recovers, inspections, quietly
from tests.oracles.chain import maintained_generator
from tests.oracles.lives import inspected, stays

MEANS = np.array([8.0, 6, 3])
SCALE = [1, 2, 3, (4, "F")]


def with_failures(assets, shape=1):
    """Inspections every five years until a failure, which has a row of its own."""
    moves = stays("gamma", shape, MEANS, assets, np.random.default_rng(0)).cumsum(axis=1)
    table = inspected(moves, np.tile(np.arange(0, 26, 5), (assets, 1))).query("rating < 4")
    failures = pd.DataFrame({"asset": range(assets), "time": 2000 + moves[:, -1], "rating": "F"}).query("time < 2025")
    return pd.concat([table, failures], ignore_index=True).assign(g=lambda rows: rows["asset"] % 5)


def exact(table):
    return inspections(table, scale=SCALE, failure_codes=["F"])


def test_the_likelihood_is_the_density_of_the_failure():
    records = exact(with_failures(300))
    fit = rekka.MarkovHazard().fit(records, method="mle")
    hazard = fit.hazard()[0, 0].values
    expected = 0
    for pair in records.observations.itertuples():
        matrix = scipy.linalg.expm(pair.interval * maintained_generator(hazard))
        expected += np.log(matrix[pair.before, 2] * hazard[2] if pair.after == 3 else matrix[pair.before, pair.after])
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-4)
    by_pair = fit.pointwise_log_likelihood()
    assert (by_pair * by_pair["weight"]).sum().item() == pytest.approx(expected, abs=1e-4)
    assert "The exact time is known for" in repr(records)


def test_taking_it_for_an_inspection_is_biased_and_this_is_not():
    table = with_failures(3000)
    fit = rekka.MarkovHazard().fit(exact(table), method="laplace", seed=1)
    assert_recovers(fit, beta=-np.log(MEANS)[:, None])
    counts = fit.predicted_transitions()
    np.testing.assert_allclose(counts["expected"].mean(["chain", "draw"]), counts["observed"], rtol=0.1)
    with pytest.warns(rekka.ModelWarning):
        found_then = rekka.MarkovHazard().fit(inspections(table, scale=SCALE), method="mle")
    assert found_then.expected_stay()[0, 0, 2] < 0.8 * MEANS[2]


@pytest.mark.parametrize(
    "model", [rekka.MixedMarkovHazard(group="g"), rekka.MaintainedMarkovHazard(), rekka.SemiMarkovHazard()], ids=repr
)
@pytest.mark.long
@pytest.mark.interpreted
def test_the_other_models_take_it(model, tmp_path):
    with quietly():
        fit = model.fit(exact(with_failures(800)), method="laplace", seed=1)
        plain = rekka.MarkovHazard().fit(fit.records, method="mle")
    assert_recovers(fit, beta=-np.log(MEANS)[:, None])
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood, abs=6)
    fit.save(tmp_path / "fit.nc")
    assert rekka.load(tmp_path / "fit.nc").records.exact_failures().sum() == fit.records.exact_failures().sum() > 0


def test_what_cannot_use_it_says_so():
    table = with_failures(20)
    with pytest.raises(rekka.DataError, match=r"end the scale with \('4', 'F'\)"):
        inspections(table[table["rating"] != "F"], scale=[1, 2, 3, 4], failure_codes="F")
    with pytest.raises(rekka.DataError, match="cannot use exact failures"):
        rekka.HiddenMarkovHazard(errors="neighbours").fit(exact(table))
    with pytest.raises(rekka.DataError, match="in_pieces"):
        rekka.extend.PairData.of(rekka.MarkovHazard().problem(exact(table)))


@pytest.mark.parametrize("repaired", [False, True])
def test_a_backtest_scores_the_assets_that_fail_too(repaired):
    moves = stays("gamma", 1, MEANS, 1000, np.random.default_rng(0)).cumsum(axis=1)
    listed = inspections(inspected(moves, np.tile(np.arange(0, 26, 5), (1000, 1))), scale=SCALE)
    options = {"until": 2010, "target": 2020, "steps": [5], "repaired": repaired, "method": "mle"}
    found, expected = (
        rekka.backtest({"plain": rekka.MarkovHazard()}, x, **options) for x in (exact(with_failures(1000)), listed)
    )
    pd.testing.assert_frame_equal(*(each.assets[["before", "after"]].sort_index() for each in (found, expected)))
    np.testing.assert_allclose(
        found.table["log_score"].sort_index(), expected.table["log_score"].sort_index(), atol=0.01
    )

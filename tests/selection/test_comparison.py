import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rekka
from rekka import DataError, MarkovHazard, MixedMarkovHazard
from tests.helpers import BETA, SCALE, inspections, quietly, simulated
from tests.oracles import markov

QUICK = {"method": "laplace", "seed": 1}


@pytest.fixture(scope="module")
def records():
    table = simulated(400, times=(0, 4, 8)).table
    return inspections(table.assign(x=table["x"].round(), block=table["asset"] % 50))


@pytest.fixture(scope="module")
def fits(records):
    return {formula: MarkovHazard(formula).fit(records, **QUICK) for formula in ("~ 1", "~ x")}


def every_pair(fit):
    """(chain, draw, pair) log-likelihoods, with no rows collapsed."""
    pairs = fit.records.observations
    matrix = fit.transition_matrix(4, fit.records.table.iloc[pairs["source"]]).values
    return np.log(matrix[:, :, np.arange(len(pairs)), pairs["before"], pairs["after"]])


@pytest.mark.parametrize("leave_out", ["pair", "asset", "block"])
def test_loo_matches_arviz_on_uncollapsed_rows(fits, leave_out):
    table, expected = rekka.compare(fits, leave_out=leave_out), {}
    for name, fit in fits.items():
        values = pd.DataFrame(every_pair(fit)[0].T)
        if leave_out != "pair":
            values = values.groupby(fit.records.covariates([leave_out])[leave_out].to_numpy()).sum()
        # ArviZ cannot smooth a constant, which a pair in the worst rating is.
        values = values.T.to_numpy() + 1e-9 * np.random.default_rng(0).normal(size=(1000, 1))
        idata = fit.idata.copy()
        idata["log_likelihood"] = xr.Dataset({"y": (("chain", "draw", "unit"), values[None])})
        expected[name] = theirs = arviz_stats.loo(idata, pointwise=True, reff=1.0)
        ours = table.loc[name, ["elpd", "se", "p_loo"]].astype(float)
        error = np.sqrt(theirs.elpd_i.size * float(theirs.elpd_i.var(ddof=1)))  # ArviZ's versions differ in ddof.
        np.testing.assert_allclose(ours, [theirs.elpd, error, theirs.p], atol=1e-4)
    gap = (expected["~ x"].elpd_i - expected["~ 1"].elpd_i).values
    np.testing.assert_allclose(
        table.loc["~ 1", ["elpd_diff", "dse"]].astype(float),
        [gap.sum(), np.sqrt(len(gap) * gap.var(ddof=1))],
        atol=1e-4,
    )
    assert table.index.tolist() == ["~ x", "~ 1"] and set(table["left_out"]) == {leave_out}
    assert table["aic"].tolist() == [fits["~ x"].aic, fits["~ 1"].aic]


def test_counts_of_pairs_compare_as_the_pairs_do(records, fits):
    counts = records.transitions().stack().rename("n").reset_index().query("n > 0").assign(z=4)
    counted = rekka.Inspections.from_pairs(
        counts, before="before", after="after", interval="z", weight="n", scale=SCALE
    )
    columns = ["elpd", "se", "p_loo", "bic"]
    pd.testing.assert_frame_equal(
        rekka.compare({0: MarkovHazard().fit(counted, **QUICK)})[columns], rekka.compare({0: fits["~ 1"]})[columns]
    )


def test_pointwise_values_are_over_distinct_rows(fits, monkeypatch):
    monkeypatch.setattr("rekka.models.base.batches._BATCH_VALUES", 7000)
    values = fits["~ x"].pointwise_log_likelihood()
    assert values.sizes["unit"] < 70 and values["weight"].sum() == 800
    np.testing.assert_allclose((values * values["weight"]).sum("unit"), every_pair(fits["~ x"]).sum(axis=-1))


def test_runs_of_uncertain_ratings_stay_whole(records, monkeypatch):
    monkeypatch.setattr("rekka.models.base.batches._BATCH_VALUES", 13)
    table = records.table.copy()
    table.loc[(table["time"] == 4) & table["rating"].isin(["b", "c"]) & (table["asset"] < 200), "rating"] = "bc"
    fit = MarkovHazard("~ x").fit(inspections(table, uncertain={"bc": ["b", "c"]}), method="mle")
    for unit in ("pair", "asset"):
        values = fit.pointwise_log_likelihood(unit)
        assert float((values * values["weight"]).sum()) == pytest.approx(fit.log_likelihood)


@pytest.mark.xdist_group("ratings.test_mixed")
def test_leaving_out_a_group_integrates_its_epsilon_out():
    model = MixedMarkovHazard(group="town")
    truth = model.with_parameters(beta=BETA[:, :1], phi=1.5, scale=SCALE)
    records = truth.simulate({"town": list(range(150)) * 4}, times=[0, 4, 8], seed=1)
    fits = {"plain": MarkovHazard().fit(records, **QUICK), "mixed": model.fit(records, **QUICK)}
    for leave_out in ("group", "asset", "pair"):
        with quietly(rekka.ConvergenceWarning):
            assert rekka.compare(fits, leave_out=leave_out).index[0] == "mixed"
    one = fits["mixed"].thin(1)
    pairs = records.observations[(records.covariates(["town"])["town"] == 0).to_numpy()]
    rates = [one.hazard().values[0, 0]] * len(pairs)
    expected = markov.group_logp(
        rates, *(pairs[k] for k in ("before", "after", "interval", "weight")), one.posterior["phi"].item()
    )
    assert one.pointwise_log_likelihood("group").values[0, 0, 0] == pytest.approx(expected, abs=1e-6)


def test_too_large_a_unit_is_flagged(fits, records):
    halves = inspections(records.table.assign(half=records.table["x"] > 0))
    with pytest.warns(rekka.ConvergenceWarning, match="Leaving out one half"):
        assert rekka.compare({0: MarkovHazard().fit(halves, **QUICK)}, leave_out="half")["high_k"].item() > 0


def test_what_cannot_be_compared(fits, records):
    fewer = MarkovHazard().fit(inspections(records.table.iloc[3:]), **QUICK)
    for others, options, message in [
        ({"fewer": fewer}, {}, "same records.*800 pairs and 'fewer' has 798 pairs.*records of 'fewer'"),
        ({"given": MarkovHazard().with_parameters(beta=BETA[:, :1], scale=SCALE)}, {}, "fits to records"),
        ({}, {"leave_out": "group"}, "no column .group."),
        ({}, {"leave_out": "blok"}, "Did you mean 'block'"),
    ]:
        with pytest.raises(DataError, match=message):
            rekka.compare(fits | others, **options)
    table = rekka.compare({"mle": MarkovHazard().fit(records, method="mle"), "x": fits["~ x"]})
    assert table.index.tolist() == ["x", "mle"] and set(table["ranked_by"]) == {"aic"}

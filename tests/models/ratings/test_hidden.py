import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr

import rekka
from rekka import DataError, FormerScale, HiddenMarkovHazard, MarkovHazard, plots
from tests.helpers import BETA, SCALE, assert_converged, assert_recovers, inspections, quietly, simulated
from tests.oracles import hidden, markov

PUBLISHED = rekka.datasets.published("hidden_markov")
ALLOWED, FORMER = {"x": ["a", "b"], "y": ["b", "c"], "z": ["d"]}, FormerScale(list("xyz"), 2009)
CONVERSION = np.array([[1, 0, 0], [0.4, 0.6, 0], [0, 1, 0], [0, 0, 1]])
ERRORS = np.array([[0.9, 0.1, 0, 0], [0.05, 0.8, 0.15, 0], [0, 0.2, 0.7, 0.1], [0, 0, 0.08, 0.92]])
QUICK = {"method": "laplace", "seed": 1}


def changed(ratings, **options):
    rows = [(asset, 2003 + 3 * k, rating, 2000) for asset, own in ratings.items() for k, rating in enumerate(own)]
    return inspections(pd.DataFrame(rows, columns=["asset", "time", "rating", "built"]), former=FORMER, **options)


def known(model=None, **values):
    model = model or HiddenMarkovHazard(allowed=ALLOWED)
    return model.with_parameters(beta=BETA[:, :1], scale=SCALE, former=FORMER, conversion=CONVERSION, **values)


def test_the_likelihood_and_the_states_match_msm():
    # From R msm 1.7, with a first row at time 0 in state 1 marked by obstrue, and
    # msm(s ~ t, id, qmatrix = <0.3, 0.2, 0.15>, ematrix = ERRORS, obstrue, covariates = ~x,
    #     covinits = list(x = c(.4, -.3, .2)), center = FALSE, fixedpars = TRUE), then viterbi.msm's pstate.
    times = [[2, 5, 6, 9], [3, 4, 8], [1, 2.5, 4, 7, 12], [6, 7]]
    table = pd.DataFrame({"asset": range(4), "time": times, "x": [0, 1, -0.5, 2], "built": 0}).explode(
        "time", ignore_index=True
    )
    with quietly():
        records = inspections(
            table.assign(rating=[1, 3, 2, 4, 2, 1, 2, 2, 2, 4, 3, 4, 3, 3]), scale=[1, 2, 3, 4], installed="built"
        )
    model = HiddenMarkovHazard("~ x", errors=ERRORS)
    fit = model.with_parameters(beta=np.column_stack([np.log([0.3, 0.2, 0.15]), [0.4, -0.3, 0.2]]), scale=[1, 2, 3, 4])
    fit.records = model.usable_records(records)
    values, states = fit.pointwise_log_likelihood(), fit.true_states(records)
    assert values.sizes["unit"] == 4 and float(values.sum()) == pytest.approx(-17.9181215684501, rel=1e-9)
    np.testing.assert_allclose(
        states.filter(like="P(").iloc[1], [0, 0.460955579602097, 0.539044420397903, 0], atol=1e-8
    )


@pytest.mark.parametrize("installed", ["built", None])
def test_true_states_of_a_new_history_match_the_listed_paths(installed):
    fit = known(HiddenMarkovHazard(allowed=ALLOWED, errors=ERRORS))
    with quietly():
        records = changed(
            {"A": ["y", "x", "c", "b", "cd"], "B": "y"}, installed=installed, uncertain={"cd": ["c", "d"]}
        )
    seen = [CONVERSION[:, 1], CONVERSION[:, 0], ERRORS[:, 2], ERRORS[:, 1], ERRORS[:, 2:].sum(axis=1)]
    start, seen = (np.eye(4)[0], seen) if installed else (seen[0], seen[1:])
    paths = hidden.paths([np.exp(BETA[:, 0])] * len(seen), [3] * len(seen), start, seen)
    expected = sum(p * np.eye(4)[list(path[-5:])] for path, p in paths.items()) / sum(paths.values())
    np.testing.assert_allclose(fit.state_probabilities(records)[0, 0, :5], expected, atol=1e-12)
    table = fit.true_states(records)
    assert table["likeliest"].tolist()[:5] == [SCALE[s] for s in max(paths, key=paths.get)[-5:]]
    assert table.filter(like="P(").iloc[5].sum() == pytest.approx(1) and table["P(a)"].iloc[5] == 0
    inventory = fit.inventory(changed({"A": "yx"}, installed=installed))
    np.testing.assert_allclose(
        fit.forecast_inventory(4, inventory).squeeze(), markov.matrix(np.exp(BETA[:, 0]), 4)[1], atol=1e-12
    )


@pytest.mark.interpreted
def test_without_anything_hidden_it_is_the_plain_model():
    records = simulated(300)
    plain, fit = (kind("~ x").fit(records, method="mle") for kind in (MarkovHazard, HiddenMarkovHazard))
    pd.testing.assert_frame_equal(fit.summary(), plain.summary(), rtol=1e-4)
    assert fit.bic == pytest.approx(plain.bic)


def test_an_impossible_history_is_named():
    records = changed({"fine": "xybc", "L-17": "yzaa", "mended": "zxab"})
    with pytest.raises(DataError, match=r"1 asset \(L-17\) is impossible at 1 row \(6\)"):
        HiddenMarkovHazard(allowed=ALLOWED).fit(records)
    with pytest.warns(rekka.DataWarning) as caught:
        table = known(HiddenMarkovHazard(allowed=ALLOWED, impossible="repair")).true_states(records)
    assert "L-17" in str(caught[0].message) and "(9)" in str(caught[1].message) and table["history"].max() == 5


def test_the_plain_model_lists_the_former_ratings():
    records = known().simulate(assets=2000, times=[2000, 2005, 2010, 2016], seed=0)
    assert records.excluded.empty and "former scale" in repr(records)
    with pytest.warns(rekka.DataWarning, match="2,000 ratings on a former scale"):
        fit = MarkovHazard().fit(records, method="mle")
    assert fit.records.reasons().to_dict() == {"on a former scale": 2000} and len(fit.records) == 4000


@pytest.mark.long
def test_two_changes_of_scale_and_no_installation_dates(tmp_path):
    former = [FormerScale([5, 4, 3, 2, 1], "2001-04-01"), FORMER]  # The first is finer than today's.
    model = HiddenMarkovHazard(allowed=[{5: "a", 4: "a", 3: "b", 2: "c", 1: "d"}, ALLOWED])
    finer = [[0.7, 0.3, 0, 0, 0], *np.eye(5)[2:]]
    truth = model.with_parameters(
        beta=BETA[:, :1], scale=SCALE, former=former, conversion=np.hstack([finer, CONVERSION])
    )
    rng = np.random.default_rng(0)
    times = rng.choice([1996, 2003], (4000, 1)) + np.array([0, 3, 5, 14, 18])
    records = truth.simulate(
        pd.DataFrame(index=range(4000)), times=times, rating=rng.choice(SCALE, 4000, p=[0.6, 0.3, 0.05, 0.05]), seed=1
    )
    model.fit(records, seed=1, progress=False).save(tmp_path / "fit.nc")
    fit = rekka.load(tmp_path / "fit.nc")
    assert_converged(fit)
    assert_recovers(fit, beta=BETA[:, :1], conversion=np.hstack([finer, CONVERSION]))
    old = records.table[records.table["rating"].isin(list("xyz"))]
    shares = fit.current_given_former().mean(["chain", "draw"])
    np.testing.assert_allclose(shares, pd.crosstab(old["rating"], old["true_rating"], normalize="index"), atol=0.03)
    assert fit.former_given_current(0).shape[2:] == (4, 5) and len(fit.simulate(seed=0).visits) == 20_000
    assert len(plots.conversion(fit.former_given_current()).texts) == 5 and len(plots.true_states(fit, 1).texts) == 5


@pytest.mark.long
def test_inspectors_errors_are_estimated_and_not_taken_for_repairs(tmp_path):
    model = HiddenMarkovHazard(errors="neighbours")
    records = model.with_parameters(beta=BETA[:, :1], scale=SCALE, misrating=ERRORS).simulate(
        assets=1500, times=2000 + 3 * np.arange(7), seed=1
    )
    fit = model.fit(records, **QUICK)
    assert records.repairs > 500 and fit.records.repairs == 0 and len(fit.records) == 9000
    assert_recovers(fit, beta=BETA[:, :1], misrating=ERRORS)
    states = fit.true_states()
    true = records.table["true_rating"][states.index]
    assert (states["likeliest"] == true).mean() > (states["recorded"] == true).mean() + 0.04
    assert model.replace(repair=2).usable_records(records).repairs > 0

    with pytest.warns(rekka.ModelWarning):
        fixed = model.replace(errors=0.3).fit(records, **QUICK)
    table = rekka.compare({"estimated": fit, "fixed": fixed}, draws=200)
    assert table.index[0] == "estimated" and set(table["left_out"]) == {"history"}
    cost = rekka.LifeCycleCost(fit, rekka.RepairCosts(inspection=1, preventive=3, emergency=30), draws=8)
    decision = rekka.Decision.of(cost)
    rekka.write_report(fit, tmp_path / "report.html", decision=decision)
    assert len(decision.advice) == 1500 and "about as often as the model" in (tmp_path / "report.html").read_text(
        "utf-8"
    )


@pytest.mark.long
def test_the_nine_candidates_and_their_ranking_at_the_published_size():
    candidates = rekka.correspondences(PUBLISHED["scale"], PUBLISHED["former_scale"], required={"B": ["C", "B"]})
    records = rekka.datasets.luminaires()
    search = rekka.rank_correspondences(HiddenMarkovHazard(PUBLISHED["formulas"]), records, candidates, draws=200)
    assert len(candidates) == 9 and search.table["allowed"][0] == PUBLISHED["allowed"]
    assert (len(records.table), records.table["asset"].nunique()) == (30_489, 14_301)
    assert (
        search.table["rejected"].iloc[-1].startswith("impossible for") and search.best.bic == search.table["bic"].min()
    )


@pytest.mark.slow
def test_recovery_at_the_published_size():
    fit = HiddenMarkovHazard(PUBLISHED["formulas"], allowed=PUBLISHED["allowed"]).fit(
        rekka.datasets.luminaires(), seed=1, progress=False
    )
    assert_converged(fit)
    assert_recovers(fit, beta=PUBLISHED["beta"])
    xr.testing.assert_allclose(
        fit.posterior["conversion"].sum("former_state"),
        xr.ones_like(fit.posterior["conversion"][..., 0]).drop_vars("former_state"),
    )
    assert float(fit.posterior["conversion"][..., 1, 0].mean()) == pytest.approx(0.45, abs=0.035)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: HiddenMarkovHazard().fit(changed({"A": "xyb"})), "correspondence in allowed= for each former scale"),
        (
            lambda: HiddenMarkovHazard(allowed={"x": "a", "y": "b", "z": "d"}).fit(changed({"A": "xyb"})),
            "but c has none",
        ),
        (lambda: HiddenMarkovHazard(errors=[[0.5, 0.4], [0, 1]]), "rows sum to 1"),
        (lambda: HiddenMarkovHazard(errors=np.eye(3)).fit(simulated(5)), "4 by 4"),
        (lambda: changed({"A": "xab"}), r"on the scale x, y, z.*'a' in 1 row \(1\)"),
        (lambda: inspections(simulated(5).table, former=[FORMER, FORMER]), "from the oldest"),
        (lambda: known(HiddenMarkovHazard(allowed=ALLOWED | {"x": ["a"]})), "0 wherever"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(DataError, match=message):
        call()


@pytest.mark.long
def test_each_correspondence_gets_its_own_covariates():
    at = pd.DataFrame(np.random.default_rng(0).integers(2, size=(1500, 2)), columns=["x", "idle"])
    truth = HiddenMarkovHazard("~ x", allowed=ALLOWED).with_parameters(
        beta=np.column_stack([BETA[:, 0], [0.7, 0.7, 0.7]]), scale=SCALE, former=FORMER, conversion=CONVERSION
    )
    records = truth.simulate(at, times=[2000, 2004, 2008, 2012, 2016], seed=0)
    candidates = [{"x": ["a"], "y": ["a", "b", "c"], "z": ["d"]}, ALLOWED]
    options = {"method": "mle", "per_state": False}
    search = rekka.rank_correspondences(HiddenMarkovHazard(), records, candidates, terms=["idle", "x"], **options)
    by_formula = {
        formula: rekka.rank_correspondences(HiddenMarkovHazard(formula), records, candidates, method="mle").table
        for formula in ("~ 1", "~ idle", "~ x", "~ idle + x")
    }
    every = pd.concat(by_formula, names=["formula"]).reset_index().astype({"allowed": str}).sort_values("bic")
    best_of_each = every.drop_duplicates("allowed")
    assert search.table["formula"].tolist() == best_of_each["formula"].tolist()
    np.testing.assert_allclose(search.table["bic"], best_of_each["bic"])
    assert search.best.model.formula == "~ x" and search.table["allowed"][0] == ALLOWED
    with pytest.raises(DataError, match="give terms too"):
        rekka.rank_correspondences(HiddenMarkovHazard(), records, candidates, signs={"x": "faster"})


@pytest.mark.interpreted
def test_a_chosen_prior_for_the_conversion(tmp_path):
    import pymc as pm

    weighted = {"x": {"a": 1, "b": 8}, "y": {"b": 2, "c": 1}, "z": ["d"]}
    records = known().simulate(assets=40, times=[2000, 2005, 2010], seed=0)
    draws = pm.draw(HiddenMarkovHazard(allowed=weighted).build(records)["conversion"], 2000, 0, mode="FAST_COMPILE")
    assert scipy.stats.kstest(draws[:, 1, 0], scipy.stats.beta(8, 2).cdf).pvalue > 0.001
    known(HiddenMarkovHazard(allowed=weighted)).save(tmp_path / "fit.nc")
    assert rekka.load(tmp_path / "fit.nc").model.allowed == [weighted]
    with pytest.raises(DataError, match="A weight in allowed"):
        HiddenMarkovHazard(allowed=weighted | {"z": {"d": 0}})

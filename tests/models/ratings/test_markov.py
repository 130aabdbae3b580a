import arviz_stats
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import scipy.optimize

import rekka
from rekka import DataError, MarkovHazard
from tests.helpers import BETA, SCALE, assert_converged, assert_recovers, inspections, quietly, simulated
from tests.oracles import markov
from tests.oracles.gradients import numerical_gradient


@pytest.fixture(scope="module")
def records():
    return simulated()


@pytest.fixture(scope="module")
def nuts(records):
    return MarkovHazard("~ x").fit(records, seed=1, progress=False)


def mle(formula, records):
    return MarkovHazard(formula).fit(records, method="mle")


def from_counts(*rows):
    table = pd.DataFrame(rows, columns=["before", "after", "interval", "weight"])
    return rekka.Inspections.from_pairs(table, scale=SCALE[:3], **{name: name for name in table})


def test_nuts_recovers_the_truth(nuts):
    assert_converged(nuts)
    assert_recovers(nuts, beta=BETA)
    assert nuts.posterior["beta"].dims == ("chain", "draw", "state", "term") and nuts.diagnose().ok
    assert list(nuts.summary()) == ["mean", "sd", "lower", "upper", "r_hat", "ess_bulk", "ess_tail", "geweke_z"]
    for column, function in (("ess_bulk", arviz_stats.ess), ("r_hat", arviz_stats.rhat)):
        np.testing.assert_allclose(nuts.summary()[column], function(nuts.idata)["beta"].values.ravel())


def test_the_three_methods_agree(records, nuts):
    exact = nuts.summary()
    for method in ("laplace", "mle"):
        other = MarkovHazard("~ x").fit(records, method=method, seed=1)
        assert (np.abs(other.summary()["mean"] - exact["mean"]) < 0.2 * exact["sd"]).all()
        np.testing.assert_allclose(other.summary()["sd"], exact["sd"], rtol=0.1)
        assert other.aic == pytest.approx(nuts.aic, abs=0.1)
    assert other.n_draws == 1 and other.bic == pytest.approx(6 * np.log(4500) - 2 * other.log_likelihood)


@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_a_skewed_posterior_matches_quadrature(method):
    table = pd.DataFrame({"i": ["a", "a"], "j": ["a", "b"], "z": [2, 2], "n": [30, 10]})
    counts = rekka.Inspections.from_pairs(table, before="i", after="j", interval="z", weight="n", scale=["a", "b"])
    fit = MarkovHazard(priors={"stay": (2, 200)}).fit(counts, method=method, seed=1, draws=4000, progress=False)
    grid = np.linspace(-6, 1, 4001)
    prior = -0.5 * ((grid + np.log(20)) / (np.log(10) / 1.6448536)) ** 2
    weights = np.exp(prior - 60 * np.exp(grid) + 10 * np.log(-np.expm1(-2 * np.exp(grid))))
    assert fit.summary()["mean"].item() == pytest.approx(weights @ grid / weights.sum(), abs=0.02)


def test_mle_and_its_errors_match_scipy():
    rows = [("a", "a", 2, 50), ("a", "b", 2, 20), ("a", "c", 5, 9), ("b", "b", 3, 30), ("b", "c", 3, 12)]

    def loss(beta):
        return -sum(n * np.log(markov.matrix(np.exp(beta), z)[SCALE.index(i), SCALE.index(j)]) for i, j, z, n in rows)

    best = scipy.optimize.minimize(loss, [-1, -2], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
    hessian = [numerical_gradient(lambda b, k=k: numerical_gradient(loss, b, 1e-4)[k], best.x, 1e-4) for k in (0, 1)]
    fit = mle("~ 1", from_counts(*rows))
    np.testing.assert_allclose(fit.summary()["mean"], best.x, atol=1e-5)
    np.testing.assert_allclose(fit.summary()["sd"], np.sqrt(np.diag(np.linalg.inv(hessian))), rtol=1e-4)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-8)


def test_a_seed_and_any_row_order_give_the_same_draws(records, nuts):
    again = MarkovHazard("~ x").fit(inspections(records.table.sample(frac=1, random_state=0)), seed=1, progress=False)
    np.testing.assert_array_equal(again.posterior["beta"], nuts.posterior["beta"])


@pytest.mark.parametrize("method", ["laplace", "mle"])
def test_units_do_not_matter(records, method):
    table = records.table.assign(x=50_000 + 8000 * records.table["x"], time=(records.table["time"] - 2000) * 365)
    plain, other = (MarkovHazard("~ x").fit(r, method=method, seed=1) for r in (records, inspections(table)))
    np.testing.assert_allclose(other.expected_life({"x": 58_000}) / 365, plain.expected_life({"x": 1}), rtol=1e-5)
    assert (plain.time_unit, other.time_unit) == ("years", "time units")


def test_a_formula_for_each_state(records):
    listed, by_rating = mle(["~ x", "~ 1", "~ kind"], records), mle({"A": "~ x", "c": "~ kind"}, records)
    pd.testing.assert_frame_equal(listed.summary(), by_rating.summary())
    assert len(listed.summary()) == 6 and not listed.posterior["beta"].sel(state="b", term="x").any()
    with pytest.raises(DataError, match="needs 3 formulas"):
        mle(["~ x", "~ 1"], records)
    with pytest.raises(DataError, match="worst rating"):
        mle({"d": "~ x"}, records)


def test_a_formula_of_categories_without_an_intercept(records):
    at = {"kind": ["RC", "鋼"], "x": 1}
    np.testing.assert_allclose(
        mle("~ 0 + kind + x", records).hazard(at), mle("~ kind + x", records).hazard(at), rtol=1e-4
    )


def test_priors_in_years_mean_what_they_say():
    table = pd.DataFrame({"i": "a", "j": "a", "z": 1e-6, "x": [0, 10]})
    empty = rekka.Inspections.from_pairs(table, before="i", after="j", interval="z", scale=SCALE[:3])
    model = MarkovHazard("~ x", priors={"stay": {"a": (1, 2), "b": (10, 30)}, "effect": {"x": (1.1, 1.5)}})
    with pytest.warns(rekka.PriorWarning):
        fit = model.fit(empty, method="laplace", seed=1, draws=4000)
    stay = rekka.bands(fit.expected_stay("average"))[["lower", "upper"]]
    np.testing.assert_allclose(stay, [[1, 2], [10, 30]], rtol=0.05)
    np.testing.assert_allclose(np.exp(fit.summary().loc["beta[b, x]", ["lower", "upper"]]), [1.1, 1.5], rtol=0.02)


def test_ratings_known_within_a_set(records):
    table = records.table.copy()
    blurred = (table["time"] > 2000) & table["rating"].isin(["b", "c"]) & (table["asset"] % 3 > 0)
    table.loc[blurred, "rating"] = "b/c"
    fit = mle("~ x", inspections(table, uncertain={"b/c": ["b", "c"]}))
    assert (np.abs(fit.summary()["mean"] - BETA.ravel()) < 3.5 * fit.summary()["sd"]).all()
    expected = 0
    for _, asset in table.groupby("asset"):
        rates = np.exp(fit.posterior["beta"].values[0, 0] @ [1, asset["x"].iloc[0]])
        (start,), *sets = ([SCALE.index(r) for r in rating.split("/")] for rating in asset["rating"])
        expected += np.log(markov.run_probability([rates] * 3, np.diff(asset["time"]), start, sets))
    assert fit.log_likelihood == pytest.approx(expected, rel=1e-10)
    assert len(fit.simulate(seed=0)) == len(fit.records)


@pytest.mark.parametrize(
    "rows",
    [
        [("a", "a", 5, 40), ("a", "b", 5, 30), ("b", "b", 5, 50)],
        [("a", "a", 5, 40), ("a", "c", 5, 30), ("b", "c", 5, 50)],
        [("a", "a", 5, 40)],
    ],
    ids=["never left", "always left", "nothing changes"],
)
def test_records_without_a_finite_estimate(rows):
    with pytest.warns(rekka.PriorWarning) as caught:
        fit = MarkovHazard().fit(from_counts(*rows), seed=1, progress=False)
    assert_converged(fit)
    assert any("b (0 times)" in str(warning.message) for warning in caught)
    assert np.isfinite(fit.expected_life()).all()
    with pytest.raises(rekka.NoEstimateError, match="no finite estimate of .*'stay in b'"):
        mle("~ 1", from_counts(*rows))


@pytest.mark.long
def test_thirty_assets():
    records = simulated(30, times=(0, 5))
    with pytest.warns(rekka.RekkaWarning) as caught:
        fits = [MarkovHazard("~ x + kind").fit(records, seed=seed, progress=False) for seed in range(1, 6)]
    for fit in fits:
        assert_converged(fit)
        assert any("prior" in caution for caution in fit.diagnose().cautions)
    others = [str(warning.message) for warning in caught if warning.category is rekka.ConvergenceWarning]
    # Geweke's test flags one sound fit in a thousand. Two in five would mean a real drift.
    assert len(others) <= 1 and all("drift" in message for message in others)


def test_a_rating_that_nothing_leaves_brings_a_stronger_caution(records):
    never_worst = inspections(records.table.replace({"rating": {SCALE[-1]: SCALE[-2]}}))
    with quietly():
        fits = [MarkovHazard().fit(each, method="laplace", seed=1) for each in (never_worst, records)]
    cautions = [" ".join(fit.record_cautions()) for fit in fits]
    assert f"in rating {SCALE[-2]} were repaired before they could worsen" in cautions[0]
    assert "far too hopeful" not in cautions[1]


def test_too_few_draws_are_flagged(records):
    with pytest.warns(rekka.ConvergenceWarning) as caught:
        fit = MarkovHazard().fit(records, seed=1, draws=30, chains=1, progress=False)
    assert "draws=120" in str(caught[-1].message) and not fit.diagnose().ok


def test_blank_covariates_are_listed(records):
    table = records.table.astype({"x": object})
    table.loc[[0, 5], "x"] = ["不明", None]
    with pytest.warns(rekka.DataWarning, match=r"'x' is blank in 2 rows \(0, 5\)"):
        fit = mle("~ x", inspections(table))
    assert len(fit.records) == len(records) - 2 and fit.records.excluded.index.tolist() == [0, 5]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ one", "'one' is constant"),
        ("~ word", "'word' is constant"),
        ("~ x + age + built + time", "'age', 'built', 'time' determine each other"),
        ("~ 0 + x", "needs an intercept"),
        ("~ np.log(x)", "'np.log.x.' is not in .* rows"),
        ("~ np.log(kind)", "'kind' must be a finite number"),
        ("~ typo", r"'typo' must be a finite number.*'abt 3' in 1 row \(0\)"),
        ("~ knid", "Did you mean 'kind'"),
        ("~ C(asset)", "limit is 200 terms"),
    ],
)
def test_bad_covariates_are_named_before_sampling(records, formula, message):
    table = records.table.assign(
        one=1.0, word="w", built=1950 + records.table["asset"] % 40, typo=records.table["x"].astype(str)
    )
    table.loc[0, "typo"] = "abt 3"
    with pytest.raises(DataError, match=message), quietly():  # The age brings a warning too.
        MarkovHazard(formula).build(inspections(table.assign(age=table["time"] - table["built"])))


@pytest.mark.parametrize(
    "call",
    [
        lambda r: MarkovHazard(r),
        lambda r: MarkovHazard().fit(r.table),
        lambda r: MarkovHazard().fit(r, method="mcmc"),
        lambda r: MarkovHazard().fit(r, draws=0),
        lambda r: MarkovHazard(priors={"stays": (1, 2)}),
        lambda r: MarkovHazard(priors={"stay": (30, 10)}),
        lambda r: MarkovHazard(priors={"stay": {"z": (1, 2)}}).build(r),
        lambda r: MarkovHazard("~ x", priors={"effect": {"y": (1, 2)}}).build(r),
    ],
)
def test_bad_arguments(records, call):
    with pytest.raises(DataError):
        call(records)


def test_records_without_a_pair_cannot_be_fitted(records):
    with pytest.warns(rekka.DataWarning, match="100% of the rows are left out: the asset's only rating"):
        lone = inspections(records.table.drop_duplicates("asset"))
    with pytest.raises(DataError, match="no pair to fit"):
        MarkovHazard().fit(lone)


def test_the_built_model_is_plain_pymc(records, nuts):
    model = MarkovHazard("~ x").build(records)
    assert isinstance(model, pm.Model) and model.named_vars_to_dims["beta"] == ("state", "term")
    with quietly(UserWarning):
        logp = model.compile_logp(model.observed_RVs, mode="FAST_COMPILE")
    point = nuts.posterior["standardised"].mean(["chain", "draw"]).values
    assert logp({"standardised": point}) == pytest.approx(nuts.log_likelihood)

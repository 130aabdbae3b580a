"""`MultiStateHazard`: its formulas, its groups, what it says of each asset, and what it cannot tell apart."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.special
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import rekka
from rekka.inference.log_density import LogDensity
from rekka.models.ratings.parts.factors import split_formulas
from tests import interpreter, mixes
from tests.helpers import SCALE, assert_converged, assert_recovers, english_in, inspections, near_the_prior, quietly
from tests.oracles import multi_state as oracle

pytestmark = pytest.mark.interpreted
SAMPLE = ("chain", "draw")
QUICK = {"method": "laplace", "seed": 0, "draws": 200}
BETA = np.log([[0.16], [0.12], [0.1]])
REPAIRS = {"repair_beta": np.log([[0.02], [0.06], [0.15]]), "repair_result": mixes.RESULT}


def fitted(model, records, **options):
    with quietly():
        return model.fit(records, **QUICK | options)


def histories(**ratings):
    """Each asset is rated every other year, up to 2020."""
    rows = [
        (name, 2020 - 2 * k, each)
        for name, text in ratings.items()
        for k, each in zip(range(len(text))[::-1], text, strict=True)
    ]
    with quietly():
        return inspections(pd.DataFrame(rows, columns=["asset", "time", "rating"]).assign(site=lambda x: x["asset"]))


def known(mix, **values):
    """A fit of the mix's true parameters, with no groups of its own."""
    return mixes.model_of(mix).with_parameters(**mixes.truth_of(mix) | values, scale=SCALE)


@pytest.fixture(scope="module")
def everything():
    mix = ("repairs", "errors", "stays", "nested", "by_rating")
    model = mixes.model_of(mix)
    records = mixes.simulated(mix, 120, times=(2000, 2003, 2006, 2009, 2012), owners=4)
    with quietly(), interpreter.in_use():
        return model.from_posterior(near_the_prior(model, records)[2], records)


@pytest.mark.parametrize(
    ("formula", "fixed", "groups"),
    [
        ("~ x + (1 | a)", "~ x", [("a",)]),
        ("~(1|a/b/c)", "~ 1", [("a",), ("a", "b"), ("a", "b", "c")]),
        ("(1 | a:b) + x + (1 | `c / d`) + (1|a:b)", "~ x", [("a", "b"), ("c / d",)]),
        ("~ 0 + C(k) + (1 | 管理者) + I((x > 1) | (z > 1))", "~ 0 + C(k) + I((x > 1) | (z > 1))", [("管理者",)]),
        ("~ (x + z):w", "~ (x + z):w", []),
    ],
)
def test_groups_are_written_as_in_lme4(formula, fixed, groups):
    assert split_formulas(formula) == (fixed, groups)


@given(st.text("(1|a/b:) +`x~", max_size=16))
def test_any_formula_is_read_or_refused(text):
    try:
        model = rekka.MultiStateHazard(text)
    except rekka.DataError:
        return
    assert model.replace().parts == model.parts


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"formula": "~ (x | owner)"}, "not its own slopes"),
        ({"formula": "~ (1 | owner + site)"}, "Groups are columns"),
        ({"formula": "~ x * (1 | owner)"}, "added on with"),
        ({"formula": ["~ (1 | owner)", "~ 1", "~ 1"]}, "same groups"),
        ({"formula": "~ (1 | owner)", "by_rating": ["ownr"]}, "no formula has a group"),
        ({"formula": "~ (1 | nobody)"}, "no column 'nobody'"),
        ({"formula": "~ (1 | one)"}, "two or more groups"),
        ({"formula": "~ x", "shared": ["age"]}, "no formula has a term of it"),
        ({"shared": 3}, "list of names"),
        ({"stays": "lognormal"}, "gamma"),
        ({"first_stay": "new"}, "needs stays="),
        ({"errors": 2}, "errors must be"),
        ({"priors": {"wait": (1, 9)}}, "needs repair="),
        ({"priors": {"group_sd": (0.1, 1)}}, "needs a group"),
        ({"formula": "~ (1 | owner)", "priors": {"group_sd": {"site": (0.1, 1)}}}, "no factor 'site'"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    records = inspections(mixes.simulated(("shared",), 20).table.assign(one=1))
    with pytest.raises(rekka.DataError, match=message):
        rekka.MultiStateHazard(**arguments).build(records)


def test_other_models_point_to_this_one():
    with pytest.raises(rekka.DataError, match="Only MultiStateHazard takes groups"):
        rekka.SemiMarkovHazard("~ (1 | owner)")
    plain = rekka.MarkovHazard().with_parameters(beta=BETA, scale=SCALE)
    for call, part in [(plain.benchmark, "groups"), (plain.repair_rate, "repairs"), (plain.true_states, "errors")]:
        with pytest.raises(rekka.DataError, match=f"needs a model of ratings with {part}"):
            call()


@pytest.mark.parametrize(
    ("preset", "parts", "mix"),
    [
        (rekka.MarkovHazard("~ x"), {}, ()),
        (rekka.HiddenMarkovHazard("~ x", errors="neighbours"), {"errors": "neighbours"}, ("errors", "repairs")),
        (rekka.MaintainedMarkovHazard("~ x"), {"repair": "~ 1"}, ("repairs",)),
        (rekka.SemiMarkovHazard("~ x", family="weibull"), {"stays": "weibull"}, ("stays",)),
    ],
)
def test_a_preset_is_its_one_part(preset, parts, mix):
    records = mixes.simulated(mix, 60)
    theirs, ours = (LogDensity(model.build(records)) for model in (preset, rekka.MultiStateHazard("~ x", **parts)))
    order = [ours.labels.index(label) for label in theirs.labels]
    point = 0.3 * np.sin(np.arange(ours.size))
    assert theirs(point[order])[0] == pytest.approx(ours(point)[0], rel=1e-9)


def test_a_shared_term_has_one_coefficient():
    model = rekka.MultiStateHazard("~ x:age + x + C(site) + np.log1p(age)", repair="~ x", shared=["C(site)", "x"])
    posterior = fitted(model, mixes.simulated(("repairs",), 100)).posterior
    differs = posterior["beta"].std("state").max(SAMPLE).to_series() > 1e-12
    assert list(differs.index[differs]) == ["Intercept", "np.log1p(age)", "x:age"]
    on_repair = posterior["repair_beta"].sel(term="x")
    assert on_repair.std("repaired_state").max() < 1e-12 < on_repair.std()


@pytest.mark.parametrize(
    "mix", [("errors",), ("stays",), ("repairs", "errors"), ("repairs", "stays"), ("repairs", "errors", "stays")]
)
def test_each_asset_is_forecast_from_its_own_history(mix):
    fit = known(mix)
    ratings = {"old": "bbbbbb", "new": "aaaaab", "once": "b"} | ({"back": "bbcb"} if mix != ("stays",) else {})
    table = histories(**ratings).table.assign(x=1, age=0)
    with quietly():
        forecast = fit.forecast_assets([0, 7], inspections(table)).isel(chain=0, draw=0)
    draw = fit.posterior.isel(chain=0, draw=0)
    if "errors" in mix:  # Without fitted records, all states are equally common before a first rating.
        columns = (draw["misrating"] / draw["misrating"].sum("rating")).values.T
        draw["start"] = (("kind", "rating"), np.vstack([columns[0], columns]))
    rates = [np.exp(draw[name].sum("term").values) if name in draw else 0 for name in ("beta", "repair_beta")]
    for name, (_, belief, chain) in zip(sorted(ratings), mixes.oracle_histories(fit.model, draw, table), strict=True):
        later = belief @ scipy.linalg.expm(7 * chain.generator(*rates))
        expected = [np.bincount(chain.state, each) for each in (belief, later)]
        # With stays alone, only the last stay and the pair before it are followed.
        np.testing.assert_allclose(forecast.sel(asset=name), expected, atol=0.01 if mix == ("stays",) else 1e-8)
    assert abs(forecast.sel(asset="old") - forecast.sel(asset="new")).max() > 0.05


def test_true_states_match_every_path_summed():
    fit = known(("repairs", "errors"))
    records = inspections(histories(one="bcbad").table.assign(x=0), on_improvement="repair")
    draw = fit.posterior.isel(chain=0, draw=0)
    chain = oracle.Chain(4, None, mixes.RESULT, draw["misrating"].values)
    step = scipy.linalg.expm(2 * chain.generator(np.exp(BETA[:, 0]), np.exp(REPAIRS["repair_beta"][:, 0])))
    paths = np.array(list(itertools.product(range(4), repeat=5)))
    weight = step[paths[:, :-1], paths[:, 1:]].prod(axis=1) * chain.misrating[paths, [1, 2, 1, 0, 3]].prod(axis=1)
    table = fit.true_states(records).sort_values("time")
    np.testing.assert_allclose(
        table.filter(like="P("), np.einsum("p,pvs->vs", weight / weight.sum(), np.eye(4)[paths]), atol=1e-8
    )
    assert list(table["likeliest"]) == [SCALE[state] for state in paths[weight.argmax()]]


def test_dated_works_and_failures_combine_with_memory():
    """With no errors and a shape of 1 there is no memory, so the likelihood is the maintained model's."""
    rng = np.random.default_rng(0)
    table = mixes.simulated(("repairs",), 80).table.drop(columns="installed")
    improves = table.groupby("asset")["rating"].shift().fillna("a") > table["rating"]
    table["work"] = (table["time"] - 0.7).where(rng.random(len(table)) < np.where(improves, 0.7, 0.05))
    is_failure = (table["rating"] == "d") & (table.groupby("asset")["rating"].shift() < "d")
    with_failures = table.assign(rating=table["rating"].mask(is_failure, "F"))
    for parts, records in [
        ({"errors": 0.0, "stays": "gamma"}, lambda: inspections(table, repaired="work")),
        (
            {"stays": "gamma"},
            lambda: inspections(with_failures, repaired="work", scale=[*"abc", ("d", "F")], failure_codes=["F"]),
        ),
    ]:
        with quietly():
            priors = {"stay": (3, 20), "wait": (5, 60)}
            models = (
                rekka.MaintainedMarkovHazard(priors=priors),
                rekka.MultiStateHazard(repair="~ 1", priors=priors, **parts),
            )
            plain, mixed = (LogDensity(model.build(records())) for model in models)
        point = 0.3 * np.cos(np.arange(mixed.size))
        shapes = [k for k, label in enumerate(mixed.labels) if label.startswith("shape")]
        low, high = scipy.special.logit(np.log(np.array([0.6, 5]) / 0.4) / np.log(25))
        point[shapes] = (
            (scipy.special.logit(np.log(1 / 0.4) / np.log(25)) - (low + high) / 2)
            / (high - low)
            * 2
            * scipy.stats.norm.ppf(0.95)
        )
        order = [mixed.labels.index(label) for label in plain.labels]
        assert "share of repairs that are dated" in plain.labels
        assert mixed(point, 0.0)[0] == pytest.approx(plain(point[order], 0.0)[0], rel=1e-8)
        np.testing.assert_allclose(mixed(point, 0.0)[1][order], plain(point[order], 0.0)[1], rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("groups", ["gamma", "normal"])
def test_a_new_group_s_history_tells_its_speed(groups):
    beta = np.broadcast_to(BETA, (1000, 3, 1))
    places = (np.arange(400) + 0.5) / 400
    if groups == "gamma":
        fit = rekka.MixedMarkovHazard(group="site").with_parameters(beta=beta, phi=2, scale=SCALE)
        speeds = scipy.stats.gamma(2, scale=0.5).ppf(places)
    else:
        fit = rekka.MultiStateHazard("~ (1 | site)").with_parameters(beta=beta, group_sd=0.8, scale=SCALE)
        speeds = scipy.stats.lognorm(0.8).ppf(places)
    ratings = {"fast": "abc", "slow": "c" * 20}
    records = histories(**ratings)
    forecast = fit.forecast_assets(10, records, max_draws=None).sel(rating="d").mean(SAMPLE)
    step = scipy.linalg.expm(2 * speeds[:, None, None] * oracle.Chain(4).worsening(np.exp(BETA[:, 0])))
    for name, text in ratings.items():
        weight = np.prod([step[:, SCALE.index(a), SCALE.index(b)] for a, b in itertools.pairwise(text)], axis=0)
        expected = weight @ np.linalg.matrix_power(step, 5)[:, 2, 3] / weight.sum()
        assert forecast.sel(asset=name) == pytest.approx(expected, abs=0.025)
    assert fit.forecast_inventory(10, records, max_draws=None).sel(rating="d").mean() == pytest.approx(forecast.mean())

    with quietly():
        network = rekka.Network(fit, records, [rekka.Treatment("renew", 12, {"c": "a"})], penalty={"d": 6})
        works = network.plan(12, runs=4).works
        advice = rekka.LifeCycleCost(fit, rekka.RepairCosts(inspection=1, preventive=10, emergency=40)).advise(records)
    assert works.query("year == year.min()")["asset"].tolist()[0] == "fast"
    assert advice["interval"]["fast"] < advice["interval"]["slow"]


def test_groups_effects_are_integrated_out_of_the_likelihood():
    mix = ("nested",)
    records = mixes.simulated(mix, 300, owners=3)
    fit = fitted(mixes.model_of(mix), records)
    centre = fit.posterior.mean(SAMPLE)
    owner_sd, site_sd = fit.posterior["group_sd"].median(SAMPLE).values
    grid = np.linspace(-2.5, 2.5, 251)
    pairs = records.observations.join(records.covariates(["owner", "site", "x"]).reset_index(drop=True))
    by_site = {}
    for (owner, site, x, years), rows in pairs.groupby(["owner", "site", "x", "interval"]):
        generator = oracle.Chain(4).worsening(np.exp(centre["beta"].values @ [1, x]))
        matrices = scipy.linalg.expm(years * np.exp(grid)[:, None, None] * generator)
        by_site[owner, site] = by_site.get((owner, site), 0) + np.log(matrices[:, rows["before"], rows["after"]]).sum(
            axis=1
        )
    within = scipy.stats.norm.logpdf(grid - grid[:, None], 0, site_sd) + np.log(0.02)
    by_owner = (
        pd.Series({key: scipy.special.logsumexp(within + each, axis=1) for key, each in by_site.items()})
        .groupby(level=0)
        .sum()
    )
    expected = sum(
        scipy.special.logsumexp(each + scipy.stats.norm.logpdf(grid, 0, owner_sd) + np.log(0.02)) for each in by_owner
    )
    assert fit.log_likelihood == pytest.approx(expected, abs=0.1)
    assert fit.aic == pytest.approx(2 * 8 - 2 * fit.log_likelihood)


def test_a_group_that_is_left_out_has_its_effect_integrated_out():
    records = mixes.simulated(("crossed",), 120, owners=11)
    fit = fitted(rekka.MultiStateHazard("~ (1 | owner)"), records).thin(2)
    values = fit.pointwise_log_likelihood("group").values.reshape(2, 11)
    grid = np.linspace(-3, 3, 301)
    pairs = records.observations.assign(owner=records.covariates(["owner"])["owner"].to_numpy())
    for found, beta, sd in zip(
        values, *(fit.posterior[x].values.reshape(2, -1) for x in ("beta", "group_sd")), strict=True
    ):
        generator = np.exp(grid)[:, None, None] * oracle.Chain(4).worsening(np.exp(beta))
        heights = np.tile(scipy.stats.norm.logpdf(grid, 0, sd) + np.log(0.02), (11, 1))
        for (owner, years), rows in pairs.groupby(["owner", "interval"]):
            heights[owner] += np.log(scipy.linalg.expm(years * generator)[:, rows["before"], rows["after"]]).sum(axis=1)
        np.testing.assert_allclose(
            found, scipy.special.logsumexp(heights[sorted(range(11), key=str)], axis=1), atol=1e-3
        )


def test_a_search_keeps_the_groups_and_shares_the_terms_that_it_has():
    model = rekka.MultiStateHazard("~ (1 | owner)", shared=["x"])
    with quietly():
        search = rekka.search_covariates(model, mixes.simulated(("shared", "crossed"), 2000), ["x"], per_state=False)
    assert search.table["bic"].notna().all() and search.best.model.shared == ["x"] and search.best.method == "laplace"


def test_groups_within_inspectors_are_not_forecast():
    table = mixes.simulated(("crossed",), 60, owners=3).table
    fit = fitted(
        rekka.MultiStateHazard("~ (1 | inspector/owner)"), inspections(table.assign(inspector=table.index % 3))
    )
    assert fit.forecast_assets(3).sum("rating").values == pytest.approx(1)


def test_calendar_years_to_come_are_new_and_shared_by_all_assets():
    model = rekka.MultiStateHazard("~ (1 | year)", advancing=["year"])
    effects = {"year": {2020: np.log(2), 2021: np.log(0.5)}}
    fit = model.with_parameters(
        beta=np.broadcast_to(BETA, (3000, 3, 1)), group_sd=0.3, group_effects=effects, scale=SCALE
    )
    stays = fit.forecast([1, 2, 3, 4], {"year": [2020, 2022]}, rating="a").sel(rating="a").values[0]
    exposure = -np.diff(np.log(stays), prepend=0) / 0.16
    np.testing.assert_allclose(exposure[:, 0, :2], [[2, 0.5]] * 3000)
    np.testing.assert_allclose(exposure[:, 0, 2:], exposure[:, 1, :2])
    assert np.cov(np.log(exposure[:, 1]).T) == pytest.approx(0.09 * np.eye(4), abs=0.01)


def test_the_column_of_times_is_the_calendar_and_inspectors_are_not_forecast():
    effects = dict(zip(range(2000, 2010), 0.6 * np.cos(2 * np.arange(10)), strict=True))
    model = rekka.MultiStateHazard("~ (1 | year)", advancing=["year"])
    truth = model.with_parameters(beta=BETA, group_sd=0.4, group_effects={"year": effects}, scale=SCALE)
    times = 2000 + np.random.default_rng(0).integers(1, 4, (2000, 4)).cumsum(axis=1) - 1
    table = truth.simulate({"year": times[:, 0]}, times=times.clip(max=2007 + np.arange(4)), seed=0).table
    table = table.assign(
        time=pd.to_datetime(table["time"].astype(int).astype(str) + "-01-01"), inspector=table.index % 7
    )
    fit = fitted(rekka.MultiStateHazard("~ (1 | time) + (1 | inspector)"), inspections(table))
    found = fit.posterior["1|time"].mean(SAMPLE).to_series()[:"2006"]  # Few pairs reach the later years.
    assert np.corrcoef(found, [effects[int(year)] for year in found.index])[0, 1] > 0.95
    assert fit.needed_columns == ["time"] and list(fit.inventory().covariates) == ["time"]
    assert fit.forecast_inventory(5).sum("rating").values == pytest.approx(1)
    assert (
        fit.benchmark(factor="time")["pairs"].sum()
        > len(fit.records)
        == fit.benchmark(factor="inspector")["pairs"].sum()
    )


def test_groups_multiply_the_right_rates():
    model = rekka.MultiStateHazard("~ (1 | owner/site)", repair="~ (1 | owner)", by_rating=["site"])
    effects = {"owner": {"A": np.log(2)}, "site": {"A:1": np.log([1, 3, 5])}, "owner (repair)": {"A": np.log(7)}}
    fit = model.with_parameters(beta=BETA, **REPAIRS, group_sd=0.3, group_effects=effects, scale=SCALE)
    at = {"owner": "A", "site": 1}
    np.testing.assert_allclose((fit.hazard(at) / fit.hazard()).values.ravel(), [2, 6, 10])
    np.testing.assert_allclose(fit.hazard({"owner": "A"}) / fit.hazard(), 2)
    np.testing.assert_allclose(fit.repair_rate(at) / fit.repair_rate(), 7)
    rates = (each(at).values.ravel() for each in (fit.hazard, fit.repair_rate))
    expected = scipy.linalg.expm(3 * oracle.Chain(4, None, mixes.RESULT).generator(*rates))
    np.testing.assert_allclose(fit.transition_matrix(3, at)[0, 0], expected, atol=1e-9)
    assert fit.group_paths(factor="site").values.ravel() == pytest.approx(np.cumsum([0, 1 / 0.16, 1 / 0.36, 1 / 0.5]))
    assert fit.benchmark().loc["A", ["mean", "repairs"]].tolist() == pytest.approx([2, 7])
    with pytest.raises(rekka.DataError, match="lie within those of 'owner'"):
        fit.hazard({"site": 1})


def not_identified(fit):
    return " ".join(line for line in fit.diagnose().cautions if line.code == "not-identified")


@pytest.mark.parametrize(
    ("formula", "parts", "message"),
    [
        ("~ 1", {"repair": "~ 1", "errors": "neighbours"}, "cannot tell errors in ratings from repairs"),
        ("~ 1", {"repair": "~ 1", "stays": "gamma"}, "cannot tell ageing"),
        ("~ (1 | owner/copy)", {}, "divide the records into the same groups"),
        ("~ C(owner) + (1 | owner)", {}, "both a category and a group"),
        ("~ (1 | owner/site)", {"repair": "~ (1 | owner)", "errors": 0.05}, None),
    ],
)
def test_a_mix_that_the_records_cannot_identify_is_said_to_be_so(formula, parts, message):
    table = mixes.simulated(("repairs", "errors"), 200, times=(2000, 2005), owners=4).table
    with quietly():
        records = inspections(table.assign(copy=table["owner"]))
    said = not_identified(fitted(rekka.MultiStateHazard(formula, **parts), records, draws=20))
    assert message in said if message else not said


@pytest.fixture(scope="module")
def noisy():
    """One rating in ten is a step off, and nothing is repaired. The life is 60 years."""
    model = rekka.MultiStateHazard(errors=0.1)
    truth = model.with_parameters(beta=-np.log([[10], [15], [15], [20]]), scale=[1, 2, 3, 4, 5])
    first = np.random.default_rng(0).choice([1, 2, 3, 4], 1500, p=[0.3, 0.35, 0.25, 0.1])
    return truth.simulate(pd.DataFrame(index=range(1500)), times=range(2000, 2021, 2), rating=first, seed=0)


@pytest.mark.parametrize("repair", [None, "~ 1"])
def test_errors_are_not_taken_for_wear_or_for_repairs(noisy, repair):
    fit = fitted(rekka.MultiStateHazard(errors="neighbours", repair=repair), noisy)
    assert fit.expected_life().median() == pytest.approx(60, rel=0.1)
    assert_recovers(fit, error=0.1)
    assert not fit.check().misses and not not_identified(fit)


def test_an_estimate_on_a_boundary_is_reported_as_that(noisy):
    """No asset begins in the worst state, and the best is never rated wrongly."""
    table = noisy.table[noisy.table["asset"] <= 500]
    with quietly():
        table = table.assign(rating=table["rating"].mask(table["true_rating"] == "1", "1"))
        records = inspections(table, scale=[1, 2, 3, 4, 5])
    fit = rekka.HiddenMarkovHazard(errors="neighbours").fit(records, method="mle")
    assert "may be at an end of its range" in fit.diagnose().checks[0] and "is a true" in fit.diagnose().checks[0]
    assert fit.summary().loc["beta[2, Intercept]", "sd"] < 0.15
    assert fit.expected_life().item() == pytest.approx(60, rel=0.15)


def test_a_fit_of_all_parts_has_what_other_fits_have(everything, tmp_path):
    everything.save(tmp_path / "fit.nc")
    fit = rekka.load(tmp_path / "fit.nc")
    assert fit.posterior["group_sd"]["factor"].values.tolist() == ["owner", "owner:site", "owner (repair)"]
    assert fit.forecast_assets(5).equals(everything.forecast_assets(5))
    assert fit.check().made and len(fit.true_states(max_draws=3)) == len(fit.records.visits)
    counts = fit.predicted_transitions(max_draws=10)
    np.testing.assert_allclose(counts["predicted"].sum("after").mean(SAMPLE), counts["observed"].sum("after"))
    assert len(fit.simulate(seed=0).with_repairs()) == len(fit.records)
    with quietly():
        treatment = rekka.Treatment.from_fit(fit, {"c": 10, "d": 20})
        plan = rekka.Network(fit, fit.records, [treatment], penalty={"d": 8}, max_draws=2).plan(100, horizon=5, runs=4)
        rekka.write_report(fit, tmp_path / "report.html", language="ja")
    assert plan.cost > 0 and english_in(tmp_path / "report.html") == []


@pytest.mark.slow
def test_nuts_converges_with_nested_groups_errors_and_repairs():
    mix = ("repairs", "errors", "nested")
    fit = fitted(mixes.model_of(mix), mixes.simulated(mix, 600), method="nuts", draws=1000, progress=False)
    assert_converged(fit)
    assert_recovers(fit, **mixes.truth_of(mix))

import numpy as np
import pandas as pd
import pytest
import scipy.special
import scipy.stats

import rekka
from rekka import CopulaMarkovHazard, DataError, plots
from rekka.inference.log_density import LogDensity
from rekka.models.base.copula import Copula
from tests.helpers import assert_converged, assert_recovers, inspections, quietly
from tests.oracles import markov
from tests.oracles.gradients import numerical_gradient

PUBLISHED = rekka.datasets.published("copula_markov")
SCALES = {"ひび": list("abc"), "rust": [3, 2, 1, 0], "leak": ["dry", "wet"]}
MODEL = CopulaMarkovHazard({"rust": "~ x"}, copula="clayton", group="town")
VALUES = {
    "beta": {"ひび": [[-1.5], [-2]], "rust": [[-1, 0.5], [-2, 0], [-1.5, -0.3]], "leak": [[-2]]},
    "phi": {"ひび": 3, "rust": 2, "leak": 4},
}


@pytest.fixture(scope="module")
def fit():
    table = pd.DataFrame({"town": np.arange(1200) // 10, "x": np.arange(1200) % 2})
    at = {"ひび": table[:800], "rust": table[200:], "leak": table[600:]}
    times = {"ひび": [2000, 2005, 2010], "rust": [2001, 2004, 2009], "leak": [2003, 2010]}
    records = MODEL.with_parameters(**VALUES, scale=SCALES, dependence=1.5).simulate(at, times=times, seed=1)
    return MODEL.fit(records, seed=1, draws=1000, progress=False)


@pytest.mark.long
def test_three_defects_with_their_own_scales_are_recovered(fit):
    assert_converged(fit)
    assert_recovers(fit, phi=list(VALUES["phi"].values()), dependence=1.5)
    for name, beta in VALUES["beta"].items():
        assert_recovers(fit.defect(name), beta=beta)
    assert fit.defect("rust").hazard({"x": 0})["state"].values.tolist() == ["3", "2", "1"]


@pytest.mark.long
def test_the_sampled_density_integrates_to_the_marginal_likelihood(fit):
    # Brute force, for a group with two defects and one with three.
    one = fit.thin(1)
    a, values = one.posterior["dependence"].item(), one.pointwise_log_likelihood().values[0, 0]
    for town, tolerance in ((30, 1e-3), (70, 0.03)):
        grids, u = [], np.linspace(-6, 2.5, 90)
        for name in one.defects:
            own = one.defect(name)
            rows = (own.records.covariates(["town"])["town"] == town).to_numpy()
            if rows.any():
                pairs, phi = own.records.observations[rows], own.posterior["phi"].item()
                rates = own.hazard(own.records.covariates(["x"])[rows]).values[0, 0]
                density = markov.group_density(
                    rates, *(pairs[k] for k in ("before", "after", "interval", "weight")), phi
                )
                grids.append((np.array([density(x) for x in u]), scipy.special.gammainc(phi, phi * np.exp(u))))
        logs, uniform = (np.array(np.meshgrid(*(grid[k] for grid in grids))) for k in (0, 1))
        n = len(grids)
        clayton = (
            np.log1p(a * np.arange(n)).sum()
            - (1 + a) * np.log(uniform).sum(0)
            - (n + 1 / a) * np.log((uniform**-a).sum(0) - n + 1)
        )
        expected = scipy.special.logsumexp(logs.sum(0) + clayton) + n * np.log(u[1] - u[0])
        assert values[list(fit.posterior["group"].values).index(str(town))] == pytest.approx(expected, abs=tolerance)


@pytest.mark.long
def test_the_change_of_variables_has_the_right_jacobian(fit):
    # With the parameters fixed, the density in the sampler's variables must be the plain one times the Jacobian.
    small = {
        name: inspections(fit.records[name].table.query("town in [25, 65, 95, 10]"), scale=SCALES[name])
        for name in SCALES
    }
    target, rng, gaps = LogDensity(MODEL.build(small)), np.random.default_rng(0), []
    present = MODEL.problem(small).pairs.present
    for _ in range(3):
        point = 0.5 * rng.normal(size=target.size)
        moved = point + np.concatenate([np.zeros((1, target.size)), 1e-6 * np.eye(target.size)[target.parameters :]])
        named = target.named(moved[None])
        logs = np.log(named["cell_epsilon"].values[0])
        values = np.full(present.shape, np.nan)
        values[present], phi, a = logs[0], named["phi"].values[0, 0], named["dependence"].values[0, 0]
        prior = sum(
            Copula("clayton", 3).log_density(row[has][None], phi[has], a)[0]
            for row, has in zip(values, present, strict=True)
        )
        plain = (
            prior
            + np.linalg.slogdet((logs[1:] - logs[0]) / 1e-6)[1]
            + scipy.stats.norm.logpdf(point[: target.parameters]).sum()
        )
        gaps.append(target(point)[0] - target(point, 0.0)[0] - plain)
    np.testing.assert_allclose(gaps, 0, atol=1e-4)
    np.testing.assert_allclose(
        target(point)[1], numerical_gradient(lambda x: target(x)[0], point), rtol=1e-5, atol=1e-6
    )


@pytest.mark.parametrize(("family", "a"), [("gumbel", 2.0), ("clayton", 1.5), ("frank", 5.0), ("frank", -4.0)])
def test_absent_margins_are_drawn_from_the_conditional(family, a):
    phi = np.array([0.8, 3, 9, 2][: 2 if a < 0 else 4])
    copula, rng = Copula(family, len(phi)), np.random.default_rng(0)
    whole = copula.draw(np.tile(phi, (30_000, 1)), np.array(a), rng)
    filled = np.where(rng.random(whole.shape) < 0.5, np.nan, whole)
    names = [f"d{k}" for k in range(len(phi))]
    given = CopulaMarkovHazard(copula=family).with_parameters(
        beta=dict.fromkeys(names, ((0,),)),
        phi=dict(zip(names, phi, strict=True)),
        scale=dict.fromkeys(names, (1, 2)),
        dependence=a,
    )
    copula.fill(filled[None, None], given.posterior, rng)
    for level in (0.15, 0.5, 0.9):
        limit = scipy.special.gammaincinv(phi, level) / phi
        for side in (np.less, np.greater):
            assert side(filled, limit).all(axis=1).mean() == pytest.approx(
                side(whole, limit).all(axis=1).mean(), abs=0.01
            )


def test_published_figures():
    scales = dict.fromkeys(PUBLISHED["phi"], (1, 2, 3, 4))
    fit = CopulaMarkovHazard("~ steel").with_parameters(
        scale=scales, **{k: PUBLISHED[k] for k in ("beta", "phi", "dependence")}
    )
    # The thesis prints 0.363 and 0.216, which its estimates do not give.
    np.testing.assert_allclose(
        fit.quadrants().sel(quadrant=["both_fast", "both_slow"]).squeeze(), [0.235, 0.369], atol=6e-4
    )
    means = fit.conditional_epsilon("surface", {"underside": [0.3, 2.5]}, samples=20_000).mean("sample").squeeze()
    x, copula = np.linspace(-6, 2.5, 500), Copula("frank", 2)
    for given, mean in zip([0.3, 2.5], means.values, strict=True):
        weights = scipy.special.softmax(
            copula.log_density(np.column_stack([x, np.full(500, np.log(given))]), np.array([5.334, 3.058]), 1.612)
        )
        assert mean == pytest.approx(weights @ np.exp(x), abs=0.012)


@pytest.mark.long
def test_an_uninspected_defect_is_forecast_from_the_others(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = rekka.load(tmp_path / "fit.nc")
    table = loaded.benchmark("ひび", "leak").loc[[str(town) for town in range(20)]]
    assert table["ひび"].corr(table["leak"]) > 0.9 and loaded.bic == fit.bic and len(loaded.records) == 4200
    leak = loaded.defect("leak")
    fastest, slowest = (
        leak.forecast(5, {"town": town})[..., 1].mean() for town in (table["ひび"].idxmax(), table["ひび"].idxmin())
    )
    assert fastest > 1.5 * slowest
    cost = rekka.LifeCycleCost(
        loaded.defect("rust"), rekka.RepairCosts(inspection=1, preventive=2, emergency=9), draws=4
    )
    assert len(cost.advise()) == 1000 and set(loaded.simulate(seed=0)) == set(SCALES)
    assert len(plots.joint_speeds(loaded).lines[0].get_xdata()) == 60
    assert np.diff(plots.conditional_speed(loaded, "leak", "rust").lines[0].get_ydata()[[0, -1]]) > 0.5


@pytest.mark.long
def test_priorities(fit):
    ranking = fit.priorities("leak", ahead=2, draws=8)  # Assets are numbered from 1 in each defect's table.
    assert len(ranking) == 1000 and ranking["probability"].is_monotonic_decreasing
    unseen, own = ranking.loc["900"], fit.thin(8).defect("leak")
    assert (unseen["basis"], unseen["since"]) == ("sound when first inspected for rust", 2001)
    assert unseen["probability"] == pytest.approx(float(own.forecast(11, {"town": 109})[..., 1].mean()))


@pytest.mark.slow
@pytest.mark.long
def test_the_true_copula_ranks_first(fit):
    with quietly():
        other = MODEL.replace(copula="gumbel").fit(fit.records, seed=1, draws=100, tune=150, chains=2, progress=False)
        table = rekka.compare({"gumbel": other, "clayton": fit}, leave_out="group", draws=100)
    assert table.index[0] == table["aic"].idxmin() == "clayton" and set(table["left_out"]) == {"town"}


@pytest.mark.slow
def test_recovery_at_the_published_size():
    records = rekka.datasets.joints()
    with quietly(rekka.PriorWarning):
        fit = CopulaMarkovHazard(["~ steel", "~ 1", "~ steel"]).fit(records, seed=1, progress=False)
    assert (
        fit.posterior.sizes["group"] == 2401
        and len(set(records["surface"].table["asset"]) & set(records["underside"].table["asset"])) == 333
    )
    assert_converged(fit)
    assert_recovers(fit, beta=list(PUBLISHED["beta"].values()), phi=list(PUBLISHED["phi"].values()), dependence=1.612)


@pytest.mark.long
def test_bad_records(fit):
    apart = {
        name: inspections(fit.records[name].table.query("town < 20 or town > 99"), scale=SCALES[name])
        for name in SCALES
    }
    for call, message in [
        (lambda: MODEL.fit(apart), r"nothing links \('ひび'\) and \('rust', 'leak'\)"),
        (lambda: MODEL.fit(fit.records["rust"]), "dict of two or more"),
        (lambda: MODEL.replace(formula={"rsut": "~ x"}).fit(fit.records), "Did you mean 'rust'"),
        (lambda: MODEL.fit(fit.records, method="laplace"), "Use method='nuts'"),
        (lambda: fit.defect("crack"), "no defect 'crack'"),
    ]:
        with pytest.raises(DataError, match=message):
            call()

import numpy as np
import pytest
import scipy.integrate
import scipy.special
import scipy.stats

import rekka
from rekka import DataError, MixedWeibullHazard, plots
from tests.helpers import assert_converged, assert_recovers, quietly

PUBLISHED = rekka.datasets.published("mixed_weibull")["estimates"]
MODEL = MixedWeibullHazard(group="group")


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(rekka.datasets.road_equipment(), seed=1, progress=False)


@pytest.mark.large_graph
def test_recovery_at_the_published_size(fit):
    assert (len(fit.records), fit.posterior.sizes["group"]) == (114_470, 38)
    assert_converged(fit)
    assert_recovers(fit, **PUBLISHED)


def test_published_figures():
    fit = MODEL.with_parameters(**PUBLISHED, epsilon={22: 5.92, "b": 0.5}, rho={22: 1.86, "b": 2.0})
    assert fit.median_life({"group": 22}).item() == pytest.approx(4.6, abs=0.05)
    np.testing.assert_allclose(fit.quadrants().squeeze(), [0.272, 0.119, 0.174, 0.434], atol=6e-4)
    assert (fit.density(0.68, 0.91) / fit.density(2.55, 0.82)).item() == pytest.approx(25.2, abs=0.05)
    age = fit.crossing_age(22, "b").item()
    first, second = fit.law({"group": [22, "b"]})
    assert np.ptp((first + second * np.log(age)).values) < 1e-9


def test_an_unseen_group_draws_from_the_population():
    fit = MODEL.with_parameters(**PUBLISHED | {"shape": np.full(20_000, 4.0)})
    log_rate, shape = fit.law({"group": "new"})
    assert float(((log_rate > -13.5) & (shape > 4)).mean()) == pytest.approx(0.272, abs=0.012)


@pytest.mark.large_graph
def test_the_marginal_likelihood_matches_brute_force(fit):
    one = fit.thin(1)
    beta, shape, phi, psi, a = (one.posterior[name].item() for name in one.parameters)
    values, table = one.pointwise_log_likelihood("group").squeeze().values, fit.benchmark().sort_values("failures")
    for label in table.index[[0, 4, 8, 14, 20]]:
        rows = fit.records.table.query(f"group == {label}").groupby(["lower", "upper"]).size()
        own = fit.posterior.sel(group=label)
        log_rho = np.log(own["rho"] * own["shape"] / shape).values
        v = np.linspace(*(log_rho.mean() + log_rho.std() * np.array([-10, 7])), 300)[:, None]
        u = np.linspace(-14 / min(phi, 1), 4, 3000)  # The left tail falls as exp(phi * u).

        def survival(t, u=u, v=v):
            return np.exp(-np.exp(np.minimum(u + beta + shape * np.exp(v) * np.log(max(t, 1e-300)), 50)))

        with np.errstate(divide="ignore"):
            total = sum(n * np.log(survival(low) - survival(high)) for (low, high), n in rows.items())
        margins = [scipy.stats.gamma(p, scale=1 / p) for p in (phi, psi)]
        p, q = margins[0].cdf(np.exp(u)), margins[1].cdf(np.exp(v))
        frank = -a * np.expm1(-a) * np.exp(-a * (p + q)) / (np.expm1(-a) + np.expm1(-a * p) * np.expm1(-a * q)) ** 2
        total += np.log(frank) + margins[0].logpdf(np.exp(u)) + u + margins[1].logpdf(np.exp(v)) + v
        expected = scipy.special.logsumexp(total) + np.log((u[1] - u[0]) * (v[1, 0] - v[0, 0]))
        assert values[list(fit.posterior["group"].values).index(label)] == pytest.approx(expected, abs=2e-3), label


@pytest.mark.slow
def test_the_true_copula_ranks_first():
    truth = MODEL.replace(copula="clayton").with_parameters(beta=[0.0], shape=2, phi=2, psi=6, dependence=2)
    records = truth.simulate({"group": np.arange(3200) % 80}, until=2, seed=1)
    with quietly():
        fits = {
            name: MODEL.replace(copula=name).fit(records, seed=1, draws=100, chains=2, progress=False)
            for name in ("clayton", "gumbel")
        }
        table = rekka.compare(fits, leave_out="group", draws=100)
    assert table.index[0] == table["aic"].idxmin() == "clayton"


@pytest.mark.long
def test_the_random_proportional_form():
    model = MixedWeibullHazard("~ x", group="group", acceleration=False)
    at = {"group": np.arange(1500) % 300, "x": np.arange(1500) // 750}
    records = model.with_parameters(beta=[-4, 0.5], shape=2, phi=2).simulate(at, until=10, seed=1)
    fit = model.fit(records, seed=1, progress=False)
    assert_converged(fit)
    assert_recovers(fit, beta=[-4, 0.5], shape=2, phi=2)
    one, rows = fit.thin(1), records.table
    shape, phi = one.posterior["shape"].item(), one.posterior["phi"].item()
    total = np.exp(one.posterior["beta"].values[0, 0] @ [np.ones(1500), rows["x"]]) * rows["lower"] ** shape
    failed = np.isfinite(rows["upper"])
    count, exposure = failed.groupby(rows["group"]).sum(), total.groupby(rows["group"]).sum()
    closed = (
        scipy.special.gammaln(phi + count)
        - scipy.special.gammaln(phi)
        + phi * np.log(phi)
        - (phi + count) * np.log(phi + exposure)
    )
    expected = closed.sum() + np.log(shape * total / rows["lower"])[failed].sum()
    assert float(one.pointwise_log_likelihood("group").sum()) == pytest.approx(expected, abs=0.01)
    with pytest.raises(DataError, match="no acceleration"):
        fit.quadrants()


@pytest.mark.large_graph
def test_tables_figures_and_policies_after_loading(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = rekka.load(tmp_path / "fit.nc")
    table = loaded.benchmark()
    np.testing.assert_allclose(table[["both_high", "speed_high", "acceleration_high", "both_low"]].sum(axis=1), 1)
    assert table["failures"].sum() == fit.records.failures and loaded.aic == fit.aic
    assert len(plots.speed_acceleration(loaded).lines[1].get_xdata()) == 38
    assert plots.kaplan_meier(loaded, group=7).get_title(loc="left").endswith(": 7")
    policies = rekka.Replacement(loaded, rekka.ReplacementCosts(planned=1, failure=5, visit=10), draws=8).optimize()
    assert policies["units"].sum() == 114_470 and policies.loc["32", "units"] == 6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODEL.fit(rekka.datasets.lamps(), method="mle"), "Use method='nuts'"),
        (lambda: MixedWeibullHazard(group="g", copula="frnak"), "Did you mean 'frank'"),
        (lambda: MODEL.with_parameters(beta=[0], shape=1, phi=1), "needs psi"),
        (lambda: MODEL.replace(copula="gumbel").with_parameters(**PUBLISHED | {"dependence": 0.5}), "from 1 to"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(DataError, match=message):
        call()

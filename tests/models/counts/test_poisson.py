import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.stats

import rekka
from rekka import Counts, DataError, Poisson, PoissonGamma, plots
from rekka.inference.log_density import LogDensity
from tests.helpers import assert_converged, assert_recovers, quietly
from tests.oracles.gradients import numerical_gradient

FORMULA, LASTING = "~ length + trucks", PoissonGamma("~ x", group="road")


@pytest.fixture(scope="module")
def lasting():
    rng = np.random.default_rng(0)
    at = {"road": np.arange(900) // 6, "x": rng.normal(size=900)}
    records = LASTING.with_parameters(beta=[-0.5, 0.3], phi=2).simulate(
        at, exposure=rng.uniform(1, 3, 900), section="road", seed=0
    )
    return LASTING.fit(records, seed=1, progress=False)


@pytest.mark.interpreted
def test_washington_matches_mass(real_data):
    records = Counts(
        rekka.read_table(real_data / "washington_roads.csv"), count="Total_crashes", exposure="Length", section="ID"
    )
    fit = PoissonGamma("~ lnaadt + speed50 + ShouldWidth04").fit(records, method="mle")
    np.testing.assert_allclose(fit.summary()["mean"], [-9.24237, 1.13951, -0.44696, 0.38567, 2.91778], atol=5e-5)
    assert fit.log_likelihood == pytest.approx(-1082.1493, abs=1e-4)


@pytest.mark.long
def test_recovery_at_the_published_size():
    records = rekka.datasets.patrols()
    with quietly(rekka.PriorWarning):
        fit = PoissonGamma(FORMULA).fit(records, seed=1, progress=False)
    assert (len(records), len(fit.sections())) == (28_294, 94) and abs(records.events - 134) < 35
    assert_converged(fit)
    lower, upper = fit.summary(0.995).loc[["beta[length]", "beta[trucks]", "phi"], ["lower", "upper"]].to_numpy().T
    assert ((lower < [4.6164, 0.0003, 0.0855]) & (upper > [4.6164, 0.0003, 0.0855])).all()
    routes = rekka.patrol_routes(rekka.patrol_intervals(fit, 1, 0.01, draws=20), "route")
    assert routes["sections"].tolist() == [38, 42, 14] and (routes["binding"].str[0] == routes.index).all()


@pytest.mark.parametrize("model", [Poisson("~ x"), PoissonGamma("~ x"), LASTING], ids=repr)
def test_likelihood_and_gradient(model, lasting):
    records = Counts(pd.concat([lasting.records.table[:60]] * 2), count="count", exposure="exposure")
    with quietly(rekka.ModelWarning):  # Poisson's misses these counts.
        fit, table = model.fit(records, method="mle"), records.table
    mean = np.exp(fit.posterior["beta"].values.ravel() @ [np.ones(120), table["x"]]) * table["exposure"].to_numpy()
    count, phi = table["count"].to_numpy(), float(fit.summary()["mean"].get("phi", np.inf))
    if model is LASTING:

        def marginal(rows):
            def density(e):
                return scipy.stats.poisson.pmf(count[rows], mean[rows] * e).prod() * scipy.stats.gamma.pdf(
                    e, phi, scale=1 / phi
                )

            return np.log(scipy.integrate.quad(density, 0, 12, epsabs=0)[0])

        expected = sum(marginal(table["road"] == road) for road in range(10))
    else:
        expected = (
            (scipy.stats.nbinom(phi, phi / (phi + mean)) if phi < np.inf else scipy.stats.poisson(mean))
            .logpmf(count)
            .sum()
        )
    values = fit.pointwise_log_likelihood("group" if model is LASTING else None)
    assert [fit.log_likelihood, float((values * values["weight"]).sum())] == pytest.approx([expected] * 2, abs=1e-6)
    target = LogDensity(model.build(records))
    point = np.linspace(-0.4, 0.3, target.size)
    np.testing.assert_allclose(target(point)[1], numerical_gradient(lambda x: target(x)[0], point), rtol=1e-6)


def test_a_lasting_epsilon_is_recovered_and_used(lasting, tmp_path):
    assert_converged(lasting)
    assert_recovers(lasting, beta=[-0.5, 0.3], phi=2)
    lasting.save(tmp_path / "fit.nc")
    fit = rekka.load(tmp_path / "fit.nc")
    table = fit.hot_spots(ratio=1.5, draws=None)
    np.testing.assert_allclose(
        table["probability"],
        (fit.posterior["epsilon"] > 1.5).mean(["chain", "draw"]).to_series()[table.index],
        atol=0.035,
    )
    at = {"x": 0, "road": [table.index[0], table.index[-1], "new"]}
    np.testing.assert_allclose(
        rekka.patrol_risk(fit, 2, at=at)["count_mean"], 2 * fit.rate(at).mean(["chain", "draw"]), rtol=0.05
    )
    others = {repr(m): m.fit(fit.records, method="laplace", seed=1) for m in (Poisson("~ x"), PoissonGamma("~ x"))}
    with quietly(rekka.ConvergenceWarning):
        assert rekka.compare({"lasting": fit, **others}, leave_out="group", draws=400).index[0] == "lasting"
    assert len(fit.simulate(seed=0).sections().categories) == 150


def test_the_exact_tail_and_the_refit():
    records = rekka.datasets.patrols(hot=4)
    fit = PoissonGamma(FORMULA).fit(records, method="mle")
    table, phi = fit.hot_spots(), fit.posterior["phi"].item()
    for section in table.index[[0, 10, 40]]:
        rows, found = records.table[records.table["section"] == section], table.loc[section, "found"]
        means, total = fit.rate(rows).values.ravel() * rows["exposure"], [1.0]
        for mean in means:
            total = np.convolve(total, scipy.stats.nbinom.pmf(range(found + 1), phi, phi / (phi + mean)))[: found + 1]
        assert table.loc[section, "p"] == pytest.approx(1 - total[:found].sum(), abs=1e-10)
        assert table.loc[section, "z"] == pytest.approx((found - means.sum()) / np.sqrt((means + means**2 / phi).sum()))
    marked = table.index[table["stands_out"]]
    rest = records.without_sections(marked)
    assert len(rest.excluded) == 301 * len(marked) == 301 * len(plots.hot_spots(table).lines[0].get_xdata()) > 0
    assert rest.events == records.events - table["found"][marked].sum()


def test_planted_hot_spots_are_found_with_few_false_alarms():
    tables = []
    for seed in range(10):
        records = rekka.datasets.patrols(seed, hot=4)
        with quietly():
            fit = PoissonGamma(FORMULA).fit(records, method="laplace", seed=seed, draws=50)
        tables.append(fit.hot_spots().join(fit.sections()["planted"]))
    rates = pd.concat(tables).groupby("planted")["stands_out"].mean()
    assert rates[False] <= 0.05 and rates[True] > 0.5


def test_bad_records():
    table = pd.DataFrame({"n": [0, 2, None, 1, 1], "days": [1, 2, 1, None, 1], "id": ["a", "b", "a", "a", None]})
    records = Counts(table, count="n", exposure="days", section="id")
    assert records.excluded["reason"].tolist() == ["no count", "no exposure", "no section"]
    with pytest.warns(rekka.PriorWarning, match="2 events"):
        Poisson().fit(records, method="mle")
    for call, message in [
        (lambda: Counts(table.assign(n=0.5), count="n", exposure="days"), r"whole numbers.*4 rows"),  # One is unused.
        (lambda: Counts(table.assign(days=0), count="n", exposure="days"), "positive"),
        (lambda: records.without_sections(["c"]), "no section 'c'"),
        (lambda: Poisson().with_parameters(beta=[0], phi=1), "Poisson does not"),
    ]:
        with pytest.raises(DataError, match=message):
            call()


def test_a_repeat_of_the_records_takes_another_exposure(lasting):
    assert (lasting.simulate(exposure=30, seed=0).observations["exposure"] == 30).all()


@pytest.mark.parametrize("word", ["Total", "GRAND TOTAL", "合　計"])
def test_a_row_of_totals_is_left_out_and_listed(word):
    table = pd.DataFrame({"section": ["A", None, word], "found": [1, 2, 3], "days": [1, 1, 2]})
    records = rekka.Counts(table, count="found", exposure="days")
    assert len(records) == 2 and records.excluded["reason"].tolist() == ["a row of totals"]

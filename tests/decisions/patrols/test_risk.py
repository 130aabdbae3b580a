import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from rekka import DataError, Poisson, PoissonGamma, patrol_intervals, patrol_risk, patrol_routes, plots, write_table
from rekka.decisions.patrols.obstacles import uniforms_exceed


def known(rate, phi=None):
    return (PoissonGamma if phi else Poisson)().with_parameters(beta=np.log(rate)[..., None], phi=phi)


def test_published_figures():
    fit = known(0.15369, 0.0855)
    risk = patrol_risk(fit, interval=10, omega=[0.05, 0.01], traffic=100)
    assert risk["count_var"].values.tolist() == [9, 27] and risk["dwell_mean"] == pytest.approx(0.15369 * 10**2 / 2)
    np.testing.assert_allclose(risk["dwell_var"], [46.1, 136.4], atol=0.05)
    np.testing.assert_allclose(patrol_risk(fit, 10, [0.05, 0.01], dwell="paper")["dwell_var"], [42, 149], atol=0.6)
    np.testing.assert_allclose(risk["traffic_var"], 100 * risk["dwell_var"])
    assert risk["probability"] == pytest.approx(1 - (0.0855 / (0.0855 + 1.5369)) ** 0.0855)
    rate = patrol_intervals(known(1.0), 1, 0.01)["longest_interval"].item() / 8.1
    assert patrol_intervals(known(rate, 0.0855), 1, 0.01)["longest_interval"].item() == pytest.approx(3.1, abs=0.05)


@given(st.integers(1, 120), st.floats(-4, 4))
def test_sums_of_uniforms_match_exact_arithmetic(n, z):
    total = Fraction(max(n / 2 + z * (n / 12) ** 0.5, 0))
    exact = 1 - sum((-1) ** k * math.comb(n, k) * max(total - k, 0) ** n for k in range(n + 1)) / Fraction(
        math.factorial(n)
    )
    assert uniforms_exceed(n, float(total))[-1] == pytest.approx(float(exact), abs=1e-7)


@pytest.mark.parametrize("mean", [0.001, 0.1, 3, 40, 500])
@pytest.mark.parametrize("phi", [None, 0.0855, 5])
def test_dwell_matches_simulation(mean, phi):
    # Two posterior draws, so that the mixture over them is tested too.
    rng, rates, size = np.random.default_rng(0), mean / 7 * np.array([0.8, 1.2]), int(min(2e6, 5e6 / mean))
    counts = rng.poisson(7 * rng.choice(rates, size) * (rng.gamma(phi, 1 / phi, size) if phi else 1))
    dwell = np.bincount(np.repeat(np.arange(size), counts), rng.uniform(0, 7, counts.sum()), size)
    omegas = np.array([0.02, 0.2, 0.7]) * (counts > 0).mean()
    risk = patrol_risk(known(rates, phi), 7, omegas)
    for omega, count, value in zip(omegas, risk["count_var"].values, risk["dwell_var"].values, strict=True):
        error = 4 * np.sqrt(omega * (1 - omega) / size)
        assert (dwell > value).mean() == pytest.approx(omega, abs=error)
        assert (counts > count).mean() - error <= omega <= (counts > count - 1).mean() + error
    assert abs(risk["dwell_mean"] - dwell.mean()) < 4 * scipy.stats.sem(dwell)


@pytest.mark.parametrize("dwell", ["exact", "paper"])
@pytest.mark.parametrize(
    ("measure", "limit"), [("count", 0), ("count", 3), ("dwell", 0), ("dwell", 20), ("traffic", 900)]
)
def test_the_longest_interval_just_meets_the_limit(measure, limit, dwell):
    fit, options = known([0.01, 0.03], 0.5), {"dwell": dwell, "traffic": 400 if measure == "traffic" else None}
    longest = patrol_intervals(fit, limit, 0.02, measure=measure, **options)["longest_interval"].item()
    within, past = patrol_risk(fit, [0.9999 * longest, 1.0001 * longest], 0.02, **options)[f"{measure}_var"]
    assert within <= limit < past
    if limit:
        longest = patrol_intervals(fit, limit, None, measure=measure, **options)["longest_interval"].item()
        assert patrol_risk(fit, longest, **options)[f"{measure}_mean"] == pytest.approx(limit)


def test_routes_and_figure():
    at = pd.DataFrame({"rate": [0.1, 0.4, 2.5, 0.05], "km": [1, 2, 3, 4], "road": list("AABB")}, list("pqrs"))
    fit = Poisson("~ np.log(rate)").with_parameters(beta=[0, 1])
    sections = patrol_intervals(fit, 1, None, at=at)
    routes = patrol_routes(sections, "road", section_cost="km", patrol_cost=10, period=100, step=1)
    assert routes["binding"].tolist() == ["q", "r"]
    np.testing.assert_allclose(routes[["interval", "cost"]], [[2, 50 * 13], [1 / 3, 300 * 17]])
    assert patrol_routes(sections)["cost"].item() == pytest.approx(365 * 2.5 * 4)
    assert patrol_routes(sections, [1, 1, 2, 1])["sections"].tolist() == [3, 1]
    assert len(plots.patrol_risk(patrol_risk(fit, [1, 2, 3], [0.05, 0.01], at={"rate": 1}), "dwell").lines) == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: patrol_risk(known(1.0), 0), "above 0"),
        (lambda: patrol_risk(known(1.0), 1, 5), "The risk is a probability"),
        (lambda: patrol_risk(known(1.0), 1e9), "obstacles in one interval"),
        (lambda: patrol_risk(Poisson(), 1), "need a fit"),
        (lambda: patrol_intervals(known(1.0), 1, measure="traffic"), "Give traffic="),
        (lambda: patrol_routes(patrol_intervals(known(1.0), 1), [1, 2]), "a label for each"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(DataError, match=message):
        call()


def test_the_users_columns_keep_their_names_in_japanese(tmp_path):
    sections = patrol_intervals(known(0.1), 1, at=pd.DataFrame({"route": ["a", "b"], "year": 2020}))
    write_table(sections, tmp_path / "sections.csv", language="ja")
    assert pd.read_csv(tmp_path / "sections.csv").columns.tolist() == ["route", "year", "最長の巡回間隔"]
    write_table(patrol_routes(sections, "route"), tmp_path / "routes.csv", language="ja")
    assert pd.read_csv(tmp_path / "routes.csv")["路線"].tolist() == ["a", "b"]

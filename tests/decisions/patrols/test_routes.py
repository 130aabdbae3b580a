import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import rekka
from rekka import DataError

SECTIONS = pd.DataFrame({"x": [0, 1, 2, 0.5, 1.5], "route": list("BABAB"), "area": list("nnnss")}, list("pqrst"))
BETA = np.array([[-4, 0.5], [-3.5, 0.2]])
RATES = np.exp(BETA[:, :1] + BETA[:, 1:] * SECTIONS["x"].to_numpy())  # (draw, section)
PHI = np.array([0.3, 2.0])
ON_ROUTE = pd.get_dummies(SECTIONS["route"]).to_numpy(float)


def test_the_chance_of_any_obstacle_on_a_route():
    poisson = rekka.route_risk(rekka.Poisson("~ x").with_parameters(beta=BETA), interval=10, route="route", at=SECTIONS)
    assert poisson["any_obstacle"].dims == ("chain", "draw", "route") and poisson["route"].values.tolist() == ["A", "B"]
    np.testing.assert_allclose(poisson["any_obstacle"][0], 1 - np.exp(-10 * RATES @ ON_ROUTE))
    np.testing.assert_allclose(poisson["count_mean"][0], 10 * RATES @ ON_ROUTE)
    fit = rekka.PoissonGamma("~ x").with_parameters(beta=BETA, phi=PHI)
    mixed = rekka.route_risk(fit, [1, 10], "route", at=SECTIONS)["any_obstacle"].sel(interval=10)
    log_clear = scipy.stats.nbinom.logpmf(0, PHI[:, None], PHI[:, None] / (PHI[:, None] + 10 * RATES))
    np.testing.assert_allclose(mixed[0], 1 - np.exp(log_clear @ ON_ROUTE))


def test_sections_of_one_group_share_its_epsilon():
    rng, runs = np.random.default_rng(0), 400_000
    fit = rekka.PoissonGamma("~ x", group="area").with_parameters(beta=BETA[0], phi=PHI[0])
    epsilon = rng.gamma(PHI[0], 1 / PHI[0], (runs, 2))[:, [0, 0, 0, 1, 1]]
    found = rng.poisson(20 * RATES[0] * epsilon) @ ON_ROUTE > 0
    risk = rekka.route_risk(fit, 20, "route", at=SECTIONS)["any_obstacle"]
    np.testing.assert_allclose(risk[0, 0], found.mean(axis=0), atol=0.003)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": SECTIONS.assign(route=["A", None, "B", " ", "A"])}, r"Every section needs a route.*2 rows"),
        ({"route": "rout"}, "Did you mean 'route'"),
        ({"route": ["A", "B"]}, "each of the 5 sections"),
        ({"interval": 0}, "above 0"),
        ({"fit": rekka.WeibullHazard().with_parameters(beta=[0], shape=1)}, "fit of Poisson"),
    ],
)
def test_bad_routes(options, message):
    arguments = {
        "fit": rekka.Poisson("~ x").with_parameters(beta=BETA),
        "interval": 1,
        "route": "route",
        "at": SECTIONS,
    }
    with pytest.raises(DataError, match=message):
        rekka.route_risk(**arguments | options)


@pytest.mark.parametrize("as_published", [False, True])
def test_the_distributions_of_count_and_dwell(as_published):
    rng, runs = np.random.default_rng(0), 400_000
    fit = rekka.PoissonGamma().with_parameters(beta=[[-1.2], [0.5]], phi=PHI)
    patrols = rekka.Patrols(fit, as_published=as_published)
    edges = np.arange(0, 30.1, 1.25)
    dwell = patrols.distribution(5, np.arange(0.0125, 30, 0.025), measure="dwell")
    for draw, mean in enumerate(5 * np.exp([-1.2, 0.5])):
        counts = scipy.stats.nbinom(PHI[draw], PHI[draw] / (PHI[draw] + mean))
        np.testing.assert_allclose(patrols.distribution(5, range(9))[0, draw], counts.pmf(range(9)))
        n = counts.rvs(runs, rng)
        times = n * rng.random(runs) if as_published else np.bincount(np.arange(runs).repeat(n), rng.random(n.sum()))
        simulated = np.histogram(5 * times[times > 0], edges)[0] / runs
        np.testing.assert_allclose(0.025 * dwell.values[0, draw].reshape(-1, 50).sum(axis=1), simulated, atol=0.0015)
    with pytest.raises(DataError, match="whole numbers"):
        patrols.distribution(5, [0.5])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0, 1, 5]), st.sampled_from([None, 1]), st.sampled_from([None, 4.0]))
def test_designed_routes_equal_brute_force(seed, patrol_cost, step, most):
    rng = np.random.default_rng(seed)
    sections = pd.DataFrame({"longest_interval": rng.lognormal(1, 1.2, 7), "length": rng.uniform(0, 3, 7)})
    sections = sections.assign(km=np.arange(7) * 1.5, road=list("XXXXXYY"))
    sections.loc[rng.integers(7), "longest_interval"] = np.inf
    terms = {"section_cost": "length", "patrol_cost": patrol_cost, "step": step}

    def cost(routes):
        is_too_long = sections.groupby(routes)["length"].sum().max() > (most or np.inf)
        return np.inf if is_too_long else rekka.patrol_routes(sections, routes, **terms)["cost"].sum()

    every_way = (np.cumsum([1, *cuts[:4], 1, cuts[4]]) for cuts in itertools.product([0, 1], repeat=5))
    shuffled = sections.sample(frac=1, random_state=seed).rename("S{}".format)
    designed = rekka.design_routes(shuffled, position="km", road="road", max_route_cost=most, **terms)
    assert cost(designed.sort_index().to_numpy()) == pytest.approx(min(map(cost, every_way)))
    assert (designed.str[0] == shuffled["road"]).all()


def test_routes_that_cannot_be_designed():
    sections = pd.DataFrame({"longest_interval": [1.0, 2], "km": [0, None], "length": [1, 9]}, ["a", "b"])
    with pytest.raises(DataError, match="Every section needs a position"):
        rekka.design_routes(sections, position="km", patrol_cost=1)
    with pytest.raises(rekka.InfeasibleError, match="No route within a cost of 5 can hold 'b'"):
        rekka.design_routes(sections, position=[0, 1], patrol_cost=1, section_cost="length", max_route_cost=5)

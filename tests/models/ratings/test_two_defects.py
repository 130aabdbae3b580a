"""Two defects whose epsilons are integrated out on a grid."""

import numpy as np
import pandas as pd
import pytest
import scipy.linalg

import rekka
from rekka import CopulaMarkovHazard
from rekka.inference.log_density import LogDensity
from rekka.models.base.copula import Copula
from rekka.models.ratings.defects import grid
from rekka.models.ratings.defects.grid import Draw, TwoDefects
from rekka.models.ratings.defects.marginal import marginal_log_likelihood
from tests.helpers import assert_converged, assert_recovers, inspections, quietly
from tests.oracles.gradients import numerical_gradient

pytestmark = pytest.mark.large_graph
SCALES = {"crack": list("abc"), "rust": [3, 2, 1, 0]}
BETA = {"crack": [[-1.5], [-2]], "rust": [[-1, 0.5], [-2, 0], [-1.5, -0.3]]}
PADDED_BETA = np.array([[[-1.5, 0], [-2, 0], [0, 0]], BETA["rust"]])
MODEL = CopulaMarkovHazard({"rust": "~ x"}, group="site")
LOG_EPSILON = np.linspace(-30, 4.5, 1400)


def simulated(assets, per_site=1):
    """A fifth of the assets lack each defect."""
    table = pd.DataFrame({"site": np.arange(assets) // per_site, "x": np.arange(assets) % 2})
    truth = MODEL.with_parameters(beta=BETA, phi={"crack": 1.5, "rust": 2}, scale=SCALES, dependence=5)
    at = {"crack": table[: assets * 4 // 5], "rust": table[assets // 5 :]}
    return truth.simulate(at, times={"crack": [2000, 2005, 2010], "rust": [2001, 2004, 2009]}, seed=1)


def brute_force(records, family, phi, dependence):
    """For each group, the joint density of its pairs and its two log epsilons, on a dense and even grid."""
    copula = Copula(family, 2)
    both = np.stack(np.meshgrid(LOG_EPSILON, LOG_EPSILON, indexing="ij"), axis=-1)
    prior = np.exp(copula.log_density(both, np.array(phi), dependence)) * np.diff(LOG_EPSILON)[0] ** 2
    sites = sorted({site for each in records.values() for site in each.table["site"]})
    likelihood = np.ones((len(sites), 2, len(LOG_EPSILON)))
    for d, (name, each) in enumerate(records.items()):
        covariates = each.covariates(["site", "x"])
        for pair, site, x in zip(each.observations.itertuples(), covariates["site"], covariates["x"], strict=True):
            hazard = np.exp(np.array(BETA[name]) @ [1, x][: len(BETA[name][0])])
            generator = np.diag(np.append(-hazard, 0)) + np.diag(hazard, 1)
            chances = scipy.linalg.expm(np.exp(LOG_EPSILON)[:, None, None] * pair.interval * generator)
            likelihood[sites.index(site), d] *= chances[:, pair.before, pair.after] ** pair.weight
    return (prior * np.outer(*each) for each in likelihood)


def on_grid(records, family, phi, dependence):
    problem = MODEL.problem(records)
    draw = Draw(problem.stacked_coefficients(PADDED_BETA), np.array(phi), dependence, Copula(family, 2).code)
    return TwoDefects.of(problem.pairs, grid.most_events(problem.pairs)), draw


CASES = [
    ("frank", [5.0, 3.0], 1.6, 1),
    pytest.param("frank", [0.6, 20.0], -8.0, 5, marks=pytest.mark.long),
    ("clayton", [1.0, 2.0], 4.0, 1),
    ("gumbel", [0.7, 0.7], 3.0, 5),
    pytest.param("independence", [2.0, 40.0], 0.0, 5, marks=pytest.mark.long),
]


@pytest.mark.parametrize(("family", "phi", "dependence", "per_site"), CASES)
def test_the_likelihood_and_the_drawn_epsilons_match_brute_force(family, phi, dependence, per_site):
    records = simulated(5 * per_site + 5, per_site)
    defects, draw = on_grid(records, family, phi, dependence)
    densities = list(brute_force(records, family, phi, dependence))
    assert defects.log_likelihood(draw) == pytest.approx(sum(np.log(each.sum()) for each in densities), abs=1e-5)

    defects.inverse_index = np.tile(defects.inverse_index, 20_000)
    drawn = np.log(defects.epsilon([draw], np.random.default_rng(0))).reshape(20_000, len(densities), 2)
    for density, values in zip(densities, drawn.swapaxes(0, 1), strict=True):
        chance = density / density.sum()
        margins = np.array([chance.sum(axis=1), chance.sum(axis=0)])
        mean = margins @ LOG_EPSILON
        sd = np.sqrt(margins @ LOG_EPSILON**2 - mean**2)
        correlation = (LOG_EPSILON - mean[0]) @ chance @ (LOG_EPSILON - mean[1]) / sd.prod()
        assert np.abs((values.mean(axis=0) - mean) / sd).max() < 0.03  # Four standard errors.
        np.testing.assert_allclose(values.std(axis=0), sd, rtol=0.04)
        assert np.corrcoef(values.T)[0, 1] == pytest.approx(correlation, abs=0.03)


@pytest.mark.parametrize("family", ["frank", "clayton", "gumbel"])
@pytest.mark.interpreted
def test_the_gradient_with_uncertain_ratings(family):
    records = simulated(40)
    table = records["crack"].table
    table = table.assign(rating=table["rating"].mask((table["rating"] == "b") & (table["site"] % 2 == 0), "ab"))
    records["crack"] = inspections(table, scale=SCALES["crack"], uncertain={"ab": ["a", "b"]})
    model = MODEL.replace(copula=family)
    problem = model.problem(records)
    assert not problem.pairs.pairs[0].is_certain.all()
    target = LogDensity(model._build(problem))
    assert target.parameters == target.size
    point = 0.4 * np.sin(np.arange(target.size) + 1)
    np.testing.assert_allclose(target(point)[1], numerical_gradient(lambda x: target(x)[0], point), atol=1e-4)

    values = target.named(point[None, None]).isel(chain=0, draw=0)
    betas = [values["beta"].values[0, :2, :1], values["beta"].values[1]]
    parameters = (betas, values["phi"].values, values["dependence"].item(), Copula(family, 2))
    likelihood = target(point)[0] + (point @ point + target.size * np.log(2 * np.pi)) / 2
    assert likelihood == pytest.approx(marginal_log_likelihood(problem.pairs, *parameters).sum(), abs=0.005)


@pytest.mark.long
def test_recovery():
    with quietly(rekka.PriorWarning):
        fit = MODEL.fit(simulated(3000), seed=1, progress=False)
    assert_converged(fit)
    assert_recovers(fit, phi=[1.5, 2], dependence=5)
    for name, beta in BETA.items():
        assert_recovers(fit.defect(name), beta=beta)
    assert fit.posterior["epsilon"].shape == (4, 1000, 3000, 2)
    assert float(fit.posterior["epsilon"].mean()) == pytest.approx(1, abs=0.01)


def test_the_epsilons_are_sampled_for_large_groups_and_on_request_and_are_always_in_the_built_model():
    small = simulated(40)
    for model, records, draws in [(MODEL, small, 1000), (MODEL, simulated(200, 40), 2000)]:
        assert model.default_draws(model.problem(records)) == draws
    sampled = CopulaMarkovHazard(**MODEL.replace(grid=False).settings())
    assert sampled.default_draws(sampled.problem(small)) == 2000
    assert "cell_epsilon" in MODEL.build(small).named_vars and MODEL.grid


@pytest.mark.interpreted
def test_a_grid_that_is_too_coarse_is_noticed(monkeypatch):
    records = simulated(600, 100)
    with quietly(), pytest.warns(rekka.DataWarning, match="too coarse.*grid=False"):
        monkeypatch.setattr(grid, "most_events", lambda pairs: 0.0)
        MODEL.fit(records, seed=1, draws=20, tune=20, chains=1, progress=False)


@pytest.mark.slow
def test_the_posterior_is_that_of_sampled_epsilons():
    records = simulated(300)
    with quietly():
        fits = [MODEL.replace(grid=each).fit(records, seed=1, progress=False) for each in (True, False)]
    for name in ("standardised", "phi_standardised", "dependence", "epsilon"):
        integrated, sampled = (
            fit.posterior[name] if name != "epsilon" else np.log(fit.posterior[name]) for fit in fits
        )
        sd = sampled.std(["chain", "draw"])
        assert abs((integrated.mean(["chain", "draw"]) - sampled.mean(["chain", "draw"])) / sd).max() < 0.15
        assert abs(integrated.std(["chain", "draw"]) / sd - 1).max() < 0.2

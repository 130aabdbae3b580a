"""PyMC can draw from the prior of every model's `build()`, and the draws follow the equations."""

import contextlib

import numpy as np
import pymc as pm
import pytest
import scipy.stats

import rekka
from rekka.models.base.copula import Copula
from tests import cases
from tests.helpers import quietly
from tests.released import densities

NARROW = {"phi": (2.99, 3.01)}


def prior(model, records, draws, **options):
    with quietly():
        built = model.build(records)
    return built, pm.sample_prior_predictive(draws, model=built, random_seed=1, **options)


def assert_draws(model, table, make, **options):
    built, drawn = prior(model, make(table), 5, **options)
    assert not built.potentials
    for variable in built.unobserved_RVs:
        assert np.isfinite(drawn["prior"][variable.name]).all(), variable.name
    assert built.observed_RVs
    for observed in built.observed_RVs:
        simulated = drawn["prior_predictive"][observed.name]
        assert simulated.shape[2:] == built.rvs_to_values[observed].eval(mode="FAST_COMPILE").shape
        assert not np.isnan(simulated).any() and simulated.std("draw").any()


UNCOMPILED = {"compile_kwargs": {"mode": "FAST_COMPILE"}}


EVERY = densities.DEFAULTS | densities.OPTIONS


@pytest.mark.parametrize(
    "name", [*densities.DEFAULTS, *(pytest.param(x, marks=pytest.mark.long) for x in densities.OPTIONS)]
)
def test_every_model_has_a_prior_predictive(name):
    assert_draws(*EVERY[name], **UNCOMPILED)


@pytest.mark.parametrize("name", densities.DEFAULTS)
@pytest.mark.slow
def test_it_compiles_too(name):
    draws_in_python = name in ("AcceleratedLife", "DegradationPath", "ElementHazard")
    with pytest.warns(UserWarning, match="object mode") if draws_in_python else contextlib.nullcontext():
        assert_draws(*densities.DEFAULTS[name])


def assert_gamma_copula(first, second, phis, family, dependence):
    for values, phi in zip((first, second), phis, strict=True):
        assert scipy.stats.kstest(values, scipy.stats.gamma(phi, scale=1 / phi).cdf).pvalue > 1e-3
    shares = [np.mean(((first > 1) == a) & ((second > 1) == b)) for a in (True, False) for b in (True, False)]
    expected = Copula(family, 2).quadrants(*phis, np.array(dependence))
    assert scipy.stats.chisquare(np.multiply(shares, len(first)), expected * len(first)).pvalue > 1e-3


@pytest.mark.parametrize(("family", "dependence"), [("frank", 5), ("frank", -4), ("clayton", 2), ("gumbel", 2)])
@pytest.mark.long
def test_the_mixed_weibull_prior_is_the_gamma_copula(family, dependence):
    priors = NARROW | {"psi": (8.99, 9.01), "dependence": (dependence - 0.01, dependence + 0.01)}
    model = rekka.MixedWeibullHazard(group="asset", copula=family, priors=priors)
    drawn = prior(model, cases.lifetimes(cases.OTHERS), 40, **UNCOMPILED)[1]["prior"]
    assert_gamma_copula(drawn["epsilon"].values.ravel(), drawn["rho"].values.ravel(), (3, 9), family, dependence)


@pytest.mark.long
def test_the_prior_of_several_defects_is_the_gamma_copula():
    model = rekka.CopulaMarkovHazard(copula="clayton", priors=NARROW | {"dependence": (1.99, 2.01)})
    drawn = prior(model, cases.defects(cases.RATINGS), 40, **UNCOMPILED)[1]["prior"]
    assert_gamma_copula(*drawn["cell_epsilon"].values.reshape(-1, 2).T, (3, 3), "clayton", 2)

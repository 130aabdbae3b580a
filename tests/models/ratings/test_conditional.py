"""One defect given another's speed, and the joint density of the two."""

import numpy as np
import pytest
import scipy.integrate
import scipy.stats

import rekka
from rekka import DataError
from tests.oracles import copulas

PHI = {"crack": 5.3, "leak": 0.9, "rust": 3.0}
STAYS = np.array([4.0, 9.0])


def given(copula, dependence, defects=("crack", "rust")):
    return rekka.CopulaMarkovHazard("~ x", copula=copula).with_parameters(
        beta=dict.fromkeys(defects, np.tile(np.column_stack([-np.log(STAYS), [0.3, 0.3]]), (2, 1, 1))),
        phi={name: PHI[name] for name in defects},
        scale=dict.fromkeys(defects, ("a", "b", "c")),
        **({} if dependence is None else {"dependence": dependence}),
    )


def margin(name):
    return scipy.stats.gamma(PHI[name], scale=1 / PHI[name])


CASES = [("frank", 1.6), ("frank", -6.0), ("clayton", 2.0), ("gumbel", 3.0), ("independence", None)]


@pytest.mark.parametrize(("copula", "dependence"), CASES)
def test_the_path_and_the_density_against_quadrature(copula, dependence):
    def density(crack, rust):
        logits = [margin(name).logcdf(x) - margin(name).logsf(x) for name, x in (("crack", crack), ("rust", rust))]
        link = 1.0 if dependence is None else np.exp(copulas.log_density(copula, logits, dependence)[0])
        return link * margin("crack").pdf(crack) * margin("rust").pdf(rust)

    fit = given(copula, dependence)
    joint = fit.density({"rust": [0.3, 2.0], "crack": [0.5, 1, 1.5]})
    assert joint.dims == ("chain", "draw", "rust", "crack")
    np.testing.assert_allclose(joint[0, 1], [[density(c, r) for c in (0.5, 1, 1.5)] for r in (0.3, 2)], rtol=1e-6)
    paths = fit.conditional_path("crack", "rust", [0.3, 2.0], {"x": 1})
    assert paths.dims == ("chain", "draw", "epsilon", "rating")
    grid = np.geomspace(0.02, 6, 60)
    for rust in (0.3, 2.0):
        weights = np.array([density(crack, rust) for crack in grid])
        mean = scipy.integrate.trapezoid(grid**2 * weights, np.log(grid)) / margin("rust").pdf(rust)
        expected = np.cumsum([0, *STAYS]) / np.exp(0.3) / mean
        np.testing.assert_allclose(paths.sel(epsilon=rust)[0, 1], expected, rtol=1e-3)


@pytest.mark.parametrize(("copula", "dependence", "rust"), [("clayton", 1.5, 0.4), ("gumbel", 5.0, 15)])
def test_two_of_three_defects_agree_with_conditional_draws(copula, dependence, rust):
    fit = given(copula, dependence, tuple(PHI))
    draws = fit.conditional_epsilon("leak", {"rust": rust}, samples=40_000)
    life = fit.conditional_path("leak", "rust", rust, {"x": 0}).sel(rating="c")
    assert STAYS.sum() / life.mean() == pytest.approx(draws.values.mean(), abs=4 * draws.values.std() / draws.size**0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.conditional_path("crack", "crack", 1, {"x": 0}), "two different defects"),
        (lambda fit: fit.conditional_path("crack", "rust", 0, {"x": 0}), "above 0"),
        (lambda fit: fit.conditional_path("crack", "rust", 1, {"x": 0, "asset": 3}), "leave 'asset' out"),
        (lambda fit: fit.density({"crack": 1}), "each of two defects"),
        (lambda fit: fit.density({"crack": 1, "rest": 1}), "Did you mean 'rust'"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(DataError, match=message):
        call(given("frank", 2.0))

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import rekka
from rekka import DataError

COSTS = rekka.ReplacementCosts(planned=1, failure=3, visit=20)
BETA = np.array([-6.0, -5.6, -6.5, -5.9])
UNSURE = rekka.WeibullHazard().with_parameters(beta=BETA[:, None], shape=2.5)


@pytest.mark.parametrize("max_risk", [0.001, 0.05, 0.9])
@pytest.mark.parametrize("units", [1, 100])
def test_a_limit_on_risk_equals_brute_force(max_risk, units):
    policies = rekka.Replacement(UNSURE, COSTS, discount=0.03)
    ages = np.geomspace(0.2, 30, 3000)
    risk = scipy.stats.weibull_min.cdf(ages[:, None], 2.5, scale=np.exp(-BETA / 2.5)).mean(axis=1)
    costs = policies.evaluate(ages[risk <= max_risk], units=units).mean(["chain", "draw"])[1:]
    best = policies.optimize(units=units, max_risk=max_risk).iloc[0]
    assert best["cost"] == pytest.approx(costs.min().item(), rel=0.003) and best["cost"] <= costs.min() * 1.0001
    assert best["risk"] == pytest.approx(np.interp(best["age"], ages, risk), rel=1e-4) and best["risk"] <= max_risk
    assert best["risk_lower"] < best["risk"] < best["risk_upper"] and best["policy"] != "run to failure"


def test_a_limit_that_does_not_bind_changes_nothing():
    policies = rekka.Replacement(UNSURE, COSTS)
    free = policies.optimize()
    pd.testing.assert_frame_equal(policies.optimize(max_risk=1)[free.columns], free)
    assert free.loc[0, "policy"] == "run to failure" and "risk" not in free
    for wrong in (0, 5):
        with pytest.raises(DataError, match="max_risk"):
            policies.optimize(max_risk=wrong)


def working(ages, **columns):
    return rekka.Lifetimes(pd.DataFrame({"age": ages, "failed": 0, **columns}), time="age", event="failed")


def simulated_failures(log_rates, shape, ages, interval, runs):
    rng = np.random.default_rng(0)

    def life(age):
        return (age**shape + rng.standard_exponential((runs, len(ages))) / np.exp(log_rates)) ** (1 / shape) - age

    clock, total = life(ages), np.zeros(runs, int)
    while (clock <= interval).any():
        total += (clock <= interval).sum(axis=1)
        clock = clock + life(0)
    return total


@pytest.mark.parametrize(("shape", "interval"), [(3.0, 0.5), (3.0, 12), (0.6, 4)])
def test_spares_match_a_simulation(shape, interval):
    rng = np.random.default_rng(1)
    ages, x = rng.integers(1, 7, 60) / 1.0, rng.integers(2, size=60)
    beta = np.array([[-1.6 * shape, 0.5], [-1.5 * shape, 0.2]])
    fit = rekka.WeibullHazard("~ x").with_parameters(beta=beta, shape=shape)
    risks = np.array([0.5, 0.05, 0.01])
    result = fit.spares(interval, working(ages, x=x), risk=risks)
    totals = np.array([simulated_failures(a + b * x, shape, ages, interval, 30_000) for a, b in beta])
    np.testing.assert_allclose(result["failures"][0], totals.mean(axis=1), rtol=0.01)
    stock = result["stock"].values
    np.testing.assert_allclose(result["shortage"][0], (totals[..., None] > stock).mean(axis=1), atol=0.012)
    assert (result["shortage"].mean(["chain", "draw"]) <= risks).all()
    assert ((totals[..., None] > stock - 1).mean(axis=(0, 1)) > risks - 4 * np.sqrt(risks / totals.size)).all()


def test_spares_for_worn_units_and_for_a_new_group():
    ages = np.full(300, 3.0)
    worn = rekka.WeibullHazard().with_parameters(beta=[0], shape=8).spares(1, working(ages))
    assert worn["failures"].item() == pytest.approx(simulated_failures(0, 8, ages, 1, 2000).mean(), rel=0.005)
    fit = rekka.MixedWeibullHazard(group="g", acceleration=False).with_parameters(beta=[-3], shape=1, phi=1)
    with pytest.warns(rekka.ModelWarning, match="has not seen"):
        stock = fit.spares(2, working(ages, g="new"), max_draws=4000)["stock"]
    assert stock.item() == pytest.approx(scipy.stats.nbinom.ppf(0.95, 1, 1 / (1 + 600 * np.exp(-3))), rel=0.1)


@pytest.mark.parametrize(("units", "mean"), [(1, 0.01), (1, 30), (20_000, 0.8)])
def test_spares_for_random_failures_are_poisson(units, mean):
    fit = rekka.WeibullHazard().with_parameters(beta=[0], shape=1)
    result = fit.spares(mean, working(np.resize([1.0, 2, 3], units)), risk=0.02)
    assert result["failures"].item() == pytest.approx(units * mean, rel=1e-4)
    assert result["stock"] == pytest.approx(scipy.stats.poisson.ppf(0.98, units * mean), rel=1e-4)
    assert result.attrs["working"] == units and result["shortage"].dims == ("chain", "draw")


@pytest.mark.parametrize(
    ("options", "message"),
    [({"interval": 5000}, "lives' unit"), ({"risk": 5}, "between 0 and 1"), ({"records": None}, "no records")],
)
def test_bad_spares(options, message):
    with pytest.raises(DataError, match=message):
        UNSURE.spares(**{"interval": 1, "records": working([1.0, 2.0])} | options)

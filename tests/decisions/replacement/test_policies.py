import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rekka import AcceleratedLife, ModelWarning, Replacement, ReplacementCosts, WeibullHazard, plots, write_table

COSTS = ReplacementCosts(planned=1, failure=6, visit=2)


def known(shape, scale=10):
    return WeibullHazard().with_parameters(beta=-np.log(scale) * np.array(shape)[..., None], shape=shape)


def simulated_cost(policy, shape, age, units, discount, horizon=400, runs=6000):
    """The steady payment worth the same as each simulated history's costs."""
    rng, clock, total = np.random.default_rng(0), np.zeros(runs), np.zeros(runs)
    while (going := clock < horizon).any():
        planned = [np.inf, clock + age, (np.floor(clock / age + 1e-9) + 1) * age][policy]
        failure = clock + 10 * rng.weibull(shape, runs)
        clock = np.minimum(failure, planned)
        price = np.where(failure < planned, COSTS.failure, COSTS.planned + COSTS.visit / (units if policy == 2 else 1))
        total += (going & (clock < horizon)) * price * (1 + discount) ** -clock
    return total * (np.log1p(discount) if discount else 1 / horizon)


@pytest.mark.parametrize(
    ("shape", "age", "discount"), [(3.0, 6.0, 0.05), (0.7, 13.0, 0.05), (2.0, 25.0, 0.1), (3.0, 7.0, 0)]
)
def test_costs_match_monte_carlo(shape, age, discount):
    exact = Replacement(known(shape), COSTS, discount=discount).evaluate(age, units=4).squeeze().values
    for policy in range(3):
        sample = simulated_cost(
            policy, shape, age, 4, discount, horizon=300 if discount else 7000, runs=20_000 if discount else 100
        )
        assert abs(sample.mean() - exact[policy]) < 4 * sample.std() / np.sqrt(len(sample))


def test_random_failure_has_a_closed_form():
    costs = Replacement(known(1.0), COSTS).evaluate([0.5, 5, 500], units=2).sel(policy="replace all together").squeeze()
    np.testing.assert_allclose(costs, 0.6 + 2 / np.array([0.5, 5, 500]), rtol=1e-4)


@pytest.mark.parametrize(
    ("shape", "costs"), [(1.0, COSTS), (0.6, COSTS), (4.0, ReplacementCosts(planned=2, failure=2))]
)
def test_no_finite_best_age_is_run_to_failure(shape, costs):
    best = Replacement(known(shape), costs).optimize().iloc[0]
    assert (best["policy"], best["age"], best["saving"]) == ("run to failure", np.inf, 0)
    assert best["cost"] == pytest.approx(costs.failure / known(shape).expected_life().item())


@given(st.floats(2, 8), st.sampled_from([0, 0.04]), st.sampled_from([1, 50]))
def test_the_optimum_beats_its_neighbours(shape, discount, units):
    policies = Replacement(known([shape, shape + 0.5]), COSTS, discount=discount)
    best = policies.optimize(units=units).iloc[0]
    around = policies.evaluate(best["age"] * np.array([0.5, 0.97, 1, 1.03, 2]), units=units).mean(["chain", "draw"])
    assert best["cost"] == pytest.approx(float(around.min()), rel=1e-4)
    assert best["policy"] == ("replace at an age" if units == 1 else "replace all together")


def test_a_late_replacement_meets_running_to_failure():
    costs = Replacement(known(2.5), COSTS).evaluate([5, 1e5])
    np.testing.assert_allclose(costs.sel(age=1e5), costs.values[0, 0, 0, 0], rtol=1e-4)
    assert len(plots.replacement_cost(costs).lines) == 3


def test_a_workbook_has_the_policy_and_the_warning_of_an_endless_life(tmp_path):
    endless = AcceleratedLife(never_fail=True).with_parameters(beta=[2.0], shape=0.5, never_fail=0.5)
    with pytest.warns(ModelWarning, match="Give a discount=") as caught:
        best = Replacement(endless, COSTS).optimize()
    assert caught[0].message.code == "infinite-mean-life"
    write_table(best, tmp_path / "best.xlsx", language="ja")
    table, notes = pd.read_excel(tmp_path / "best.xlsx", sheet_name=None, engine="openpyxl").values()
    assert table["方針"].tolist() == ["事後保全"] and "費用：一斉交換" in table
    assert "discount= を指定してください。" in notes.columns[0]

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import rekka
from rekka import DataError, LifeCycleCost, MarkovHazard, RepairCosts, plots
from tests.helpers import SCALE, inspections, made_up_fit, run_python
from tests.oracles import life_cycle, markov

UNIT = RepairCosts(inspection=1, preventive=1, emergency=1)
COSTS = RepairCosts(inspection=0.3, preventive=1, emergency=8)
RATES = [0.3, 0.15, 0.2, 0.25]
KINDS = ["inspection", "preventive", "emergency"]
FIT = made_up_fit(40)
ROWS = [
    ("A", 2020, "a", 0.0),
    ("B", 2017.5, "b", 1.0),
    ("C", 2012, "c", -1.0),
    ("D", 2020, "d", 0.0),
    ("=E", 2020, "a", 0.0),
]
STOCK = inspections(pd.DataFrame(ROWS, columns=["asset", "time", "rating", "x"]))


def known(rates):
    return MarkovHazard().with_parameters(beta=np.log(rates)[:, None], scale=range(len(rates) + 1))


def assert_mean(sample, expected):
    assert abs(sample.mean() - expected) <= 4 * sample.std() / np.sqrt(len(sample)) + 1e-9


@pytest.mark.parametrize(
    ("state", "interval", "trigger", "limit", "discount"),
    [
        (0, 5, 3, 4, 0),
        (1, 7, 2, 4, 0.04),
        (3, 2.5, 3, 4, 0.1),
        (4, 15, 4, 4, 0.04),
        (1, 3, 2, 3, 0),
        (0, 30, 1, 1, 0.04),
    ],
)
def test_the_exact_cost_matches_monte_carlo(state, interval, trigger, limit, discount):
    cost = LifeCycleCost(known(RATES), UNIT, discount=discount, limit=limit)
    exact = cost.evaluate(interval, rating=state, trigger=trigger).squeeze()
    runs = life_cycle.histories(RATES[:limit], state, interval, trigger, 20)
    counts = [life_cycle.discounted_counts(runs, kind, discount) for kind in KINDS]
    for kind, sample in zip(KINDS, counts, strict=True):
        assert_mean(sample, float(exact[kind]))
    whole = life_cycle.histories(RATES[:limit], state, interval, trigger, np.ceil(20 / interval) * interval)
    spells = [{time // interval for time, kind in events if kind == "emergency" and time} for events, _ in whole]
    assert max(np.mean([k in s for s in spells]) for k in range(9)) == pytest.approx(float(exact["risk"]), abs=0.012)
    ours = cost.simulate(interval, rating=state, trigger=trigger, paths=20_000, seed=0).values.ravel()
    assert scipy.stats.ks_2samp(ours.round(8), sum(counts).round(8)).pvalue > 0.001


def test_the_first_interval_matches_the_matrix_exponential():
    risk = LifeCycleCost(known(RATES), UNIT, horizon=3).evaluate(7, rating=1)["risk"]
    assert risk.item() == pytest.approx(markov.matrix(RATES, 7)[1, -1], rel=1e-11)


@given(st.lists(st.floats(0.05, 50), min_size=1, max_size=6))
def test_a_long_horizon_meets_the_renewal_rate(rates):
    result = LifeCycleCost(known(rates), UNIT, horizon=1e5).evaluate(2e5)
    assert result["emergency"].item() == pytest.approx(1e5 / np.sum(1 / np.array(rates)), abs=1)


def test_the_papers_expected_path_rule():
    # Stays of 4, 3, 2 and 4 years: the trigger is reached at 9, and the limit at 11.
    fit, costs = known([1 / 4, 1 / 3, 1 / 2, 1 / 4]), RepairCosts(**rekka.datasets.published("okubo")["costs"])
    result = LifeCycleCost(fit, costs, rule="expected_path").evaluate([2, 5, 7, 15]).squeeze()
    assert result[KINDS].to_dataarray().values.tolist() == [[3e6, 1.2e6, 6e5, 3e5], [2e6, 2e6, 0, 0], [0, 0, 2e6, 2e6]]
    discounted = LifeCycleCost(fit, UNIT, horizon=30, discount=0.04, rule="expected_path").evaluate(40, rating=1)
    assert discounted["total"].item() == pytest.approx(1.04**-7 + 1.04**-18 + 1.04**-29)


def test_the_papers_pattern():
    result = LifeCycleCost(known(RATES), UNIT, horizon=60).evaluate([2, 5, 10, 15]).squeeze().diff("interval")
    assert (result["inspection"] < 0).all() and (result["preventive"] < 0).all() and (result["emergency"] > 0).all()


@given(st.floats(-2, 2), st.sampled_from(SCALE), st.sampled_from([None, 0.3]), st.sampled_from([None, 5]))
def test_the_best_option_beats_every_allowed_one(x, rating, max_risk, max_interval):
    cost, options = LifeCycleCost(FIT, COSTS, discount=0.02), {"rating": rating, "trigger": ["b", "c"]}
    best = cost.optimize({"x": x}, max_risk=max_risk, max_interval=max_interval, **options).iloc[0]
    every = cost.evaluate(range(1, (max_interval or 15) + 1), {"x": x}, **options)
    total = every["total"].where(every["risk"].mean(["chain", "draw"]) <= (max_risk or 1))
    chosen = total.sel(interval=best["interval"], trigger=best["trigger"])
    assert (
        best["cost"] == pytest.approx(float(total.mean(["chain", "draw"]).min())) == pytest.approx(float(chosen.mean()))
    )
    assert best["probability_best"] == pytest.approx(
        float((chosen <= total.min(["interval", "trigger"]) + 1e-12).mean())
    )


def test_faster_assets_are_inspected_sooner_and_an_unmet_limit_is_told():
    at = pd.DataFrame({"x": [-3, 0, 3]}, index=["slow", "usual", "fast"])
    fit = MarkovHazard("~ x").with_parameters(beta=[[-2, 1]] * 3, scale=SCALE)
    with pytest.warns(rekka.DataWarning, match=r"1 asset \(fast\)"):
        table = LifeCycleCost(fit, COSTS).optimize(at, max_risk=0.05)
    assert table["meets_risk_limit"].tolist() == [True, True, False] and (table["interval"].diff().dropna() < 0).all()


def test_an_inventory_matches_monte_carlo():
    fit = FIT.thin(1)
    policy = pd.DataFrame({"interval": [4, 4, 6, 2.5, 9], "trigger": list("ccbcd")}, index=[row[0] for row in ROWS])
    result = LifeCycleCost(fit, UNIT, horizon=10, discount=0.04).forecast(policy, STOCK).squeeze()
    spending, final, total = np.zeros((11, 3)), np.zeros(4), 0
    for (_, time, rating, x), (interval, trigger) in zip(ROWS, policy.values, strict=True):
        rates, first = fit.hazard({"x": x}).values[0, 0], max(interval - np.ceil(2020 - time), 0)
        runs = life_cycle.histories(
            rates, SCALE.index(rating), interval, SCALE.index(trigger), 10, elapsed=2020 - time, first=first
        )
        total += sum(life_cycle.discounted_counts(runs, kind, 0.04) for kind in KINDS)
        for events, state in runs:
            final[state] += 1 / len(runs) / len(ROWS)
            for place, (when, kind) in enumerate(events):
                spending[
                    int(np.ceil(when)) or int(kind == "inspection" or (when, "inspection") in events[:place]),
                    KINDS.index(kind),
                ] += 1 / len(runs)
    np.testing.assert_allclose(np.vstack([result["due"], result["spending"]]), spending, atol=0.025)
    np.testing.assert_allclose(result["share"].sel(time=10), final, atol=0.01)
    assert_mean(total, float(result["cost"]))


@pytest.mark.parametrize("rule", ["exact", "expected_path"])
def test_advice_and_its_saving(rule, tmp_path):
    cost = LifeCycleCost(FIT, COSTS, rule=rule)
    advice = cost.advise(STOCK)
    programme = cost.forecast(advice, STOCK)
    assert float(programme["cost"].mean()) == pytest.approx(advice["cost"].sum()) and programme["saving"].mean() >= 0
    np.testing.assert_allclose(
        programme["spending"].sum(["time", "kind"]) + programme["due"].sum("kind"), programme["cost"]
    )
    np.testing.assert_allclose(programme["share"].sum("rating"), 1)
    assert not cost.forecast(5, STOCK)["saving"].any()
    pd.testing.assert_series_equal(advice.loc["A"], cost.optimize({"x": 0}).iloc[0], check_names=False)
    assert advice.loc["B", "next_inspection"] == max(advice.loc["B", "interval"] - 3, 0)
    rekka.write_table(advice, tmp_path / "advice.xlsx")
    edited = rekka.read_table(tmp_path / "advice.xlsx").set_index("asset")
    assert cost.forecast(edited, STOCK)["cost"].equals(programme["cost"])


def test_figures():
    cost = LifeCycleCost(FIT, COSTS)
    costs, programme = cost.evaluate(at={"x": 0}), cost.forecast(5, STOCK)
    np.testing.assert_allclose(
        plots.cost_by_interval(costs).lines[0].get_ydata(), costs["total"].mean(["chain", "draw"])
    )
    heights = sum(bar.get_height() for bar in plots.spending(programme).patches)
    assert heights == pytest.approx(float(programme["spending"].sum(["time", "kind"]).mean()))
    assert len(plots.condition(programme).lines) == 4
    assert plots.cost_distribution(cost.simulate(5, {"x": 0}, seed=0)).lines[0].get_ydata()[-1] == 0


@pytest.mark.long
def test_decisions_need_no_pymc():
    code = (
        "import rekka, sys; fit = rekka.MarkovHazard().with_parameters(beta=[[-1], [-2]], scale=[1, 2, 3]);"
        "rekka.LifeCycleCost(fit, rekka.RepairCosts(inspection=1, preventive=2, emergency=9)).optimize();"
        "print('pymc' in sys.modules or 'pytensor' in sys.modules)"
    )
    assert run_python(code) == "False\n"


@pytest.mark.parametrize(
    "call",
    [
        lambda: RepairCosts(inspection=-1, preventive=1, emergency=1),
        lambda: LifeCycleCost(FIT, COSTS, discount=4),
        lambda: LifeCycleCost(FIT, COSTS, horizon=0),
        lambda: LifeCycleCost(FIT, COSTS, rule="paper"),
        lambda: LifeCycleCost(FIT, COSTS).evaluate(0, {"x": 0}),
        lambda: LifeCycleCost(FIT, COSTS).evaluate(1e-9, {"x": 0}),
        lambda: LifeCycleCost(FIT, COSTS).evaluate(5, {"x": 0}, trigger="a"),
        lambda: LifeCycleCost(FIT, COSTS).optimize({"x": 0}, max_interval=0.5),
        lambda: LifeCycleCost(FIT, COSTS).optimize({"x": 0}, max_risk=5),
        lambda: LifeCycleCost(FIT, COSTS).forecast(pd.Series({"A": 5}), STOCK),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(DataError):
        call()

import dataclasses
import itertools

import numpy as np
import pytest
import xarray as xr

import rekka
from rekka import DataError, InfeasibleError, WeibullHazard, plots
from tests.oracles.lighting import PRICES, unit_costs

SYSTEM = rekka.datasets.lighting_system()
BARE = rekka.datasets.lighting_system(costs=dataclasses.replace(SYSTEM.costs, tie=0, inspection=0))
PAPER = [3, 1, 1, 1.5, *[1] * 9, 0.5, 1]
EVEN = {0.5: [0.5] * 34, 1: [1] * 17, 1.5: [1.5] * 11 + [0.5]}


def cost(intervals, system=BARE, ballast_cycle=12):
    return system.evaluate(intervals, ballast_cycle=ballast_cycle)["cost"].item()


def uncertain():
    beta = -4.636 + np.random.default_rng(0).normal(0, 0.2, (30, 1))
    return rekka.datasets.lighting_system(lamp=WeibullHazard().with_parameters(beta=beta, shape=3.318))


def test_published_figures():
    risks = [SYSTEM.evaluate(intervals)["lamp_risk"].item() for intervals in EVEN.values()]
    np.testing.assert_allclose(risks, [0.168, 0.320, 0.470], atol=6e-4)
    np.testing.assert_allclose(
        [cost(x) - cost(EVEN[1]) for x in (EVEN[0.5], EVEN[1.5], PAPER)], [715, -228, -119], atol=1
    )
    assert WeibullHazard().with_parameters(beta=[-10.802], shape=4.820).median_life().item() == pytest.approx(
        8.7, abs=0.05
    )
    assert SYSTEM.optimize(life=range(5, 31), lamp_risk=0.32, luminaire_risk=0.65).life == 17


def test_what_does_not_reproduce():
    # The paper has 23,004, and finds a cycle of 12 years cheaper than none.
    assert cost(EVEN[1], SYSTEM) == pytest.approx(22_760, abs=5) and cost(EVEN[1], SYSTEM, None) < cost(EVEN[1], SYSTEM)


@pytest.mark.parametrize("repair", ["tie", "replace"])
def test_cost_and_risks_match_monte_carlo(repair):
    rng, units, prices = np.random.default_rng(0), 400_000, SYSTEM.costs
    times = np.cumsum([4, 2.3, 0.7, 5, 1, 3])

    def lamps():
        return np.exp(4.636 / 3.318) * rng.weibull(3.318, units)

    def luminaires():
        return rng.exponential(np.exp(1.723), units) + rng.exponential(np.exp(2.195 + 0.515 * 0.25), units)

    lamp, luminaire, tied, total, risks = lamps(), luminaires(), np.zeros(units, bool), np.zeros(units), []
    for time in times:
        dark, bad = lamp < time, luminaire < time
        risks.append([dark.mean(), bad.mean()])
        spent = prices.lamp * dark + (prices.tie * tied if repair == "tie" else prices.luminaire * bad)
        spent = prices.lamp + prices.ballast + prices.luminaire if time == times[-1] else spent
        total += (spent + prices.inspection + prices.closure / 100) / 1.04**time
        lamp, tied = np.where(dark, time + lamps(), lamp), bad
        luminaire = np.where(bad & (repair == "replace"), time + luminaires(), luminaire)
    for start, stop in ((0, 11), (11, 16)):
        clock = np.full(units, float(start))
        while ((clock := clock + np.exp(10.802 / 4.82) * rng.weibull(4.82, units)) < stop).any():
            total += (clock < stop) * (prices.ballast + prices.closure) / 1.04**clock
    total = (total + prices.ballast / 1.04**11) / 16
    result = SYSTEM.evaluate(np.diff(times, prepend=0), ballast_cycle=11, repair=repair)
    assert abs(result["cost"].item() - total.mean()) < 4 * total.std() / np.sqrt(units)
    np.testing.assert_allclose(
        [result["lamp_risk"].item(), result["luminaire_risk"].item()], np.max(risks, axis=0), atol=0.003
    )


@pytest.mark.parametrize(
    ("limit", "best_known"), [(0.2, 537.6), (0.25, 133.8), (0.3, -42.7), (0.32, -119.0), (0.4, -355.0), (0.5, -601.1)]
)
def test_the_search_reaches_the_best_known_schedules(limit, best_known):
    plan = BARE.optimize(life=17, ballast_cycle=12, repair="tie", step=0.5, lamp_risk=limit)
    assert plan.cost - cost(EVEN[1]) <= best_known + 0.1 and plan.lamp_risk <= limit and sum(plan.intervals) == 17
    assert plan.cost == cost(plan.intervals)


@pytest.mark.parametrize("probability", [None, 0.9])
def test_a_proved_plan_is_the_best_of_all(probability):
    system, results = uncertain(), []
    for life, repair in itertools.product([6, 7], ["tie", "replace"]):
        for times in itertools.product([False, True], repeat=life - 1):
            intervals = np.diff(np.flatnonzero([True, *times, True]))
            if intervals.max() <= 2:
                result = system.evaluate(intervals, repair=repair)
                lamp, luminaire = result["lamp_risk"], result["luminaire_risk"]
                met = (
                    lamp.mean() <= 0.45 and luminaire.mean() <= 0.2
                    if probability is None
                    else ((lamp <= 0.45) & (luminaire <= 0.2)).mean() >= 0.9
                )
                results += [float(result["cost"].mean())] * bool(met)
    options = {"life": [6, 7], "repair": ["tie", "replace"], "ballast_cycle": [3, None], "step": 1, "max_interval": 2}
    options |= {"lamp_risk": 0.45, "luminaire_risk": 0.2, "probability": probability}
    plan, genetic = system.optimize(**options), system.optimize(**options, method="genetic", generations=5)
    assert plan.proved and plan.cost == pytest.approx(min(results)) and plan.probability >= (probability or 0)
    assert (
        genetic.cost == pytest.approx(plan.cost)
        and not genetic.proved
        and not system.optimize(**options, width=1).proved
    )


def test_the_genetic_algorithm_finds_a_fair_schedule():
    plan = BARE.optimize(life=17, ballast_cycle=12, lamp_risk=0.4, method="genetic", generations=500)
    assert plan.lamp_risk <= 0.4 and -355.1 < plan.cost - cost(EVEN[1]) < 0


def test_limits_that_cannot_be_met():
    with pytest.raises(InfeasibleError, match=r"lamp risk of 0\.16\d+ and a luminaire risk of 0\.639"):
        SYSTEM.optimize(life=17, lamp_risk=0.1)


def test_the_frontier_and_figures():
    table = SYSTEM.frontier([0.1, 0.2, 0.3, 0.5], life=17)
    assert table["feasible"].tolist() == [False, True, True, True] and (table["cost"].diff().dropna() < 0).all()
    assert len(plots.frontier(table).lines[0].get_xdata()) == 3
    assert len(plots.dark_lamps(uncertain().evaluate(PAPER)).patches) == 15


@pytest.mark.parametrize(
    "call",
    [
        lambda: SYSTEM.evaluate([1, 0]),
        lambda: SYSTEM.evaluate([1], repair="mend"),
        lambda: SYSTEM.evaluate([1], ballast_cycle=-1),
        lambda: SYSTEM.optimize(life=17.2),
        lambda: SYSTEM.optimize(life=17, step=1e-6),
        lambda: SYSTEM.optimize(life=17, max_interval=0.1),
        lambda: SYSTEM.optimize(life=17, lamp_risk=32),
        lambda: rekka.datasets.lighting_system(lamp=None),
        lambda: rekka.datasets.lighting_system(lamp=WeibullHazard("~ x").with_parameters(beta=[0, 1], shape=1)),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(DataError):
        call()


@pytest.mark.parametrize(
    ("life", "cycle", "repair", "published"),
    [(100, None, "replace", 40_616), (100, 13, "replace", 40_606), (17, 12, "tie", 36_738)],
)
def test_table_9_by_an_independent_simulation(life, cycle, repair, published):
    """The paper's figures need a costlier ballast failure, and no cost of inspection or ties under its last policy."""
    ours = rekka.datasets.lighting_system(discount=0).evaluate([1] * life, ballast_cycle=cycle, repair=repair)["cost"]
    rule = {2: "tie" if repair == "tie" else 0}
    costs, _ = unit_costs([1] * life, cycle, rule)
    assert ours.item() == pytest.approx(costs.mean(), abs=4 * costs.std() / len(costs) ** 0.5)
    assert abs(ours.item() - published) > 600
    implied = {"failure": 245_000} | ({"tie": 0, "inspection": 0} if repair == "tie" else {})
    assert unit_costs([1] * life, cycle, rule, PRICES | implied)[0].mean() == pytest.approx(published, rel=0.005)


@pytest.mark.parametrize("closure", [0, 72_704, 135_000, 400_000, 3e6])
def test_no_price_of_a_failure_makes_the_papers_cycles_the_best(closure):
    for life, discount, cycle in ((17, 0.04, 12), (100, 0, 13)):
        system = rekka.datasets.lighting_system(
            costs=dataclasses.replace(SYSTEM.costs, closure=closure), discount=discount
        )
        assert cost([life], system, cycle) > min(cost([life], system, other) for other in (6, None))


@pytest.mark.parametrize(("name", "rule"), [("tie", {3: "tie"}), ("replace", {3: 1})])
def test_the_papers_two_rules_as_dicts(name, rule):
    system, intervals = uncertain(), [4, 2.3, 0.7, 5, 1, 3]
    xr.testing.assert_allclose(system.evaluate(intervals, repair=rule), system.evaluate(intervals, repair=name))


@pytest.mark.parametrize("rule", [{2: 1, 3: 1}, {2: 1, 3: "tie"}, {3: 2}, {2: 1}, {}])
def test_any_rule_of_repair_matches_a_simulation(rule):
    intervals = [4, 2.3, 0.7, 5, 1, 3]
    system = rekka.datasets.lighting_system(costs=dataclasses.replace(SYSTEM.costs, partial_repair=30_000))
    by_state = {rating - 1: result if result == "tie" else result - 1 for rating, result in rule.items()}
    costs, risk = unit_costs(intervals, 9, by_state, PRICES | {"partial_repair": 30_000}, discount=0.04)
    ours = system.evaluate(intervals, ballast_cycle=9, repair=rule)
    assert ours["cost"].item() == pytest.approx(costs.mean(), abs=4 * costs.std() / len(costs) ** 0.5)
    assert ours["luminaire_risk"].item() == pytest.approx(risk, abs=0.005)


def test_a_search_over_rules_equals_brute_force():
    rules = ["replace", {2: 1, 3: 1}, {2: 1, 3: "tie"}]
    plan = SYSTEM.optimize(life=6, step=1, repair=rules, max_luminaire_risk=0.025, max_lamp_risk=0.6)
    options = [
        (SYSTEM.evaluate(intervals, repair=rule), intervals, rule)
        for size in range(6)
        for times in itertools.combinations(range(1, 6), size)
        for intervals in [np.diff([0, *times, 6]).tolist()]
        for rule in rules
    ]
    allowed = [each for each in options if each[0]["luminaire_risk"] <= 0.025 and each[0]["lamp_risk"] <= 0.6]
    _, intervals, rule = min(allowed, key=lambda each: each[0]["cost"].item())
    assert (plan.intervals, plan.repair, plan.proved) == (intervals, rule, True) and isinstance(rule, dict)
    assert plan.to_frame().loc[0, "repair"] == rule


@pytest.mark.parametrize(
    ("rule", "message"), [({2: 3}, "which is worse"), ({3: 2}, "need a partial_repair"), ({4: 1}, "on the scale")]
)
def test_a_bad_rule_of_repair(rule, message):
    with pytest.raises(DataError, match=message):
        SYSTEM.evaluate([1, 1], repair=rule)

import numpy as np
import pytest

import rekka
from tests.helpers import quietly, simulated
from tests.oracles.life_cycle import discounted_counts, histories

RATES = np.array([0.2, 0.12, 0.25])
FIT = rekka.MarkovHazard().with_parameters(beta=np.log(RATES)[:, None], scale=list("abcd"))
COSTS = rekka.RepairCosts(inspection=1, preventive=10, emergency=60)


@pytest.mark.parametrize(("interval", "horizon"), [(3, 20), (5, 20), (30, 7)])
def test_the_credit_matches_monte_carlo(interval, horizon):
    runs = histories(list(RATES), 1, interval, 2, horizon)
    left = np.cumsum(1 / RATES[::-1])[::-1]
    credit = 25 * left[[state for _, state in runs]] / left[0] / 1.03**horizon
    total = sum(price * discounted_counts(runs, kind, 0.03) for kind, price in vars(COSTS).items()) - credit
    cost = rekka.LifeCycleCost(FIT, COSTS, horizon=horizon, discount=0.03, residual_value=25)
    result = cost.evaluate(interval, rating="b")
    for ours, theirs in ((result["residual_value"], credit), (result["total"], total)):
        assert ours.item() == pytest.approx(theirs.mean(), abs=4 * theirs.std() / len(runs) ** 0.5)
    random = cost.simulate(interval, rating="b", paths=len(runs), seed=0)
    assert random.mean().item() == pytest.approx(result["total"].item(), abs=4 * total.std() / len(runs) ** 0.5)


def test_the_papers_rule_credits_what_is_left_of_its_path():
    cost = rekka.LifeCycleCost(FIT, COSTS, horizon=4, as_published=True, residual_value=25)
    assert cost.evaluate(10)["residual_value"].item() == pytest.approx(25 * (1 - 4 / (5 + 1 / 0.12 + 2)))


def test_advice_and_its_report_are_net_of_the_credit(tmp_path):
    records = simulated(200)
    fit = rekka.MarkovHazard().fit(records, method="mle")
    plain, credited = (rekka.LifeCycleCost(fit, COSTS, residual_value=value) for value in (0, 500))
    assert "residual_value" not in plain.evaluate(5) and "residual_value" not in plain.forecast(5)
    before, after = plain.forecast(3), credited.forecast(3)
    np.testing.assert_allclose(after["cost"] + after["residual_value"], before["cost"])
    np.testing.assert_allclose(after["spending"], before["spending"])
    decision = rekka.Decision.of(credited)
    assert (decision.advice["cost"] < 0).all() and (decision.advice["probability_best"] == 1).all()
    assert decision.advice["cost"].sum() == pytest.approx(decision.programme["cost"].item())
    spent = decision.programme["baseline_cost"] + decision.programme["baseline_residual_value"]
    assert f"{(decision.programme['saving'] / spent).item():.1%}" in decision.headline()
    with quietly():
        rekka.write_report(fit, tmp_path / "report.html", decision=decision)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "credited with 500" in page and "Nothing is credited" not in page
    assert rekka.plots.cost_by_interval(credited.evaluate([2, 5])).get_ylim()[0] < 0
    with pytest.raises(rekka.DataError, match="residual_value"):
        rekka.LifeCycleCost(fit, COSTS, residual_value=-1)

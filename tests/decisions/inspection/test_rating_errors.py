import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import xarray as xr

import rekka
from rekka import HiddenMarkovHazard, LifeCycleCost, MarkovHazard, RepairCosts
from tests.helpers import SCALE, inspections

COSTS = RepairCosts(inspection=1, preventive=20, emergency=400)
RATES = np.array([0.125, 0.15, 0.2])
BETA = np.log(RATES)[:, None]
BOTH_WAYS = np.array([[0.8, 0.15, 0.05, 0], [0.2, 0.6, 0.15, 0.05], [0, 0.3, 0.6, 0.1], [0, 0, 0.3, 0.7]])
MISLEADING = np.array([[1, 0, 0, 0], [0.2, 0.3, 0.5, 0], [0, 0.6, 0.4, 0], [0, 0, 0.1, 0.9]])  # A b is likeliest a c.


def known(errors):
    return HiddenMarkovHazard(errors=errors).with_parameters(beta=BETA, scale=SCALE)


def neighbours(wrong):
    beside = np.eye(4, k=1) + np.eye(4, k=-1)
    return (1 - wrong) * np.eye(4) + wrong * beside / beside.sum(axis=1, keepdims=True)


def drawn(*wrong):
    """Two chains, whose draws differ only in their errors."""
    misrating = np.reshape([neighbours(each) for each in wrong], (2, -1, 4, 4))
    beta = np.broadcast_to(BETA, (*misrating.shape[:2], *BETA.shape))
    return HiddenMarkovHazard(errors="neighbours").with_parameters(beta=beta, scale=SCALE, misrating=misrating)


def histories(**ratings):
    """Yearly ratings, which end together."""
    rows = [(name, 2020 - ago, rating) for name, text in ratings.items() for ago, rating in enumerate(text[::-1])]
    return inspections(pd.DataFrame(rows, columns=["asset", "time", "rating"]))


def oracle(errors, belief, interval, trigger=2, limit=3, discount=0.0, horizon=24):
    """The costs of repairs, and the risk. The last column of each generator gathers what reaches the limit."""
    worsening = np.diag(RATES[:limit], 1) - np.diag([*RATES[:limit], 0])
    renewing = worsening - np.log1p(discount) * np.diag([1] * limit + [0])
    renewing[limit - 1, 0] += RATES[limit - 1]
    step = scipy.linalg.expm(interval * renewing)[:limit]
    reach = scipy.linalg.expm(interval * worsening)[:limit, limit]
    new = np.eye(limit)[0]
    preventive, emergency, risk = 0.0, belief[limit:].sum(), 0.0
    state = belief[:limit] + emergency * new
    if trigger < limit and belief.argmax() >= trigger:
        preventive, state = 1 - emergency, new
    for k in range(horizon // interval):
        risk = max(risk, state @ reach)
        emergency += state @ step[:, limit] * (1 + discount) ** (-k * interval)
        state = state @ step[:, :limit] * (1 + discount) ** interval
        repaired = state * errors[:limit, trigger:].sum(axis=1) * (trigger < limit)
        preventive += repaired.sum() * (1 + discount) ** (-(k + 1) * interval)
        state = state - repaired + repaired.sum() * new
    return [COSTS.preventive * preventive, COSTS.emergency * emergency, risk]


def outcome(result):
    return [result[name].item() for name in ("preventive", "emergency", "risk")]


@pytest.mark.parametrize("rating", [None, *SCALE])
@pytest.mark.parametrize(("trigger", "limit", "discount"), [(2, 3, 0), (1, 3, 0.04), (3, 3, 0), (1, 2, 0.1), (2, 2, 0)])
def test_the_cost_matches_the_matrix_exponential(rating, trigger, limit, discount):
    cost = LifeCycleCost(known(BOTH_WAYS), COSTS, horizon=24, limit=SCALE[limit], discount=discount)
    weights = np.eye(4)[0] if rating is None else BOTH_WAYS[:, SCALE.index(rating)]
    expected = oracle(BOTH_WAYS, weights / weights.sum(), 3, trigger, limit, discount)
    assert outcome(cost.evaluate(3, rating=rating, trigger=SCALE[trigger])) == pytest.approx(expected, rel=1e-9)


def test_each_draw_has_its_own_errors():
    wrong = [0.05, 0.4, 0.2, 0.0]
    cost = LifeCycleCost(drawn(*wrong), COSTS, horizon=24)
    at = pd.DataFrame(index=range(70))  # More than one tile of the kernel.
    exact = cost.evaluate(2, at)
    simulated = cost.simulate(2, at, paths=100, seed=0)
    for k, each in enumerate(wrong):
        draw = {"chain": k // 2, "draw": k % 2}
        assert outcome(exact.isel(draw | {"row": -1})) == pytest.approx(oracle(neighbours(each), np.eye(4)[0], 2))
        assert_mean(simulated.isel(draw).values, exact["total"].isel(draw | {"row": 0}).item())


def assert_mean(sample, expected):
    assert abs(sample.mean() - expected) <= 4 * sample.std() / np.sqrt(sample.size)


@pytest.mark.parametrize(("rating", "trigger"), [(None, "c"), ("b", "c"), ("c", "c"), ("d", "b"), ("d", "d")])
def test_random_histories_agree_with_the_expectation(rating, trigger):
    costs = RepairCosts(inspection=1, preventive=20, emergency=30)
    cost = LifeCycleCost(known(BOTH_WAYS), costs, horizon=10, discount=0.03, residual_value=15)
    exact = cost.evaluate(3, rating=rating, trigger=trigger)["total"].item()
    assert_mean(cost.simulate(3, rating=rating, trigger=trigger, paths=40_000, seed=0).values, exact)


def estimated():
    truth = drawn(0.2, 0.2).simulate(assets=150, times=[0, 3, 6, 9], rating="b", seed=0)
    return rekka.MultiStateHazard(errors="neighbours").fit(truth, method="mle")


@pytest.mark.interpreted
@pytest.mark.filterwarnings("ignore::rekka.ModelWarning")
@pytest.mark.parametrize(
    "make", [lambda: known(BOTH_WAYS), lambda: known(MISLEADING), lambda: drawn(0.1, 0.3), estimated]
)
def test_a_given_rating_is_an_asset_with_that_one_inspection(make):
    cost = LifeCycleCost(make(), COSTS)
    records = histories(A="a", B="b", C="c", D="d", other="ab")
    advice = cost.advise(records)
    given = cost.optimize(pd.DataFrame(index=list("ABCD")), rating=SCALE)
    pd.testing.assert_frame_equal(given, advice.loc[list("ABCD")], check_names=False, check_index_type=False)
    assert cost.forecast(advice, records, baseline=5)["cost"].mean() == pytest.approx(advice["cost"].sum())


@pytest.mark.filterwarnings("ignore:A rating improves")
def test_history_changes_the_advice():
    errors = neighbours(0.25)
    cost = LifeCycleCost(known(errors), COSTS, horizon=24)
    ratings = {"sound": "aaab", "worn": "cccb"}
    advice = cost.advise(histories(**ratings), intervals=2)
    assert advice["rating"].to_dict() == {"sound": "a", "worn": "c"}
    due = [cost.forecast(2, histories(A=text))["due"].sel(kind="preventive").item() for text in ratings.values()]
    assert due == pytest.approx([0, COSTS.preventive])
    year = scipy.linalg.expm(np.diag(RATES, 1) - np.diag([*RATES, 0]))
    for name, text in ratings.items():
        belief = errors[:, SCALE.index(text[0])]
        for rating in text[1:]:
            belief = belief @ year * errors[:, SCALE.index(rating)]
        preventive, emergency, risk = oracle(errors, belief / belief.sum(), 2)
        assert advice.loc[name, ["cost", "risk"]].tolist() == pytest.approx([12 + preventive + emergency, risk])


def test_a_repair_that_is_due_is_paid_once_whatever_the_true_state():
    cost = LifeCycleCost(known(BOTH_WAYS), COSTS)
    forecast = cost.forecast(2, histories(A="cc")).squeeze()
    repairs = forecast["due"].values[1:] / [COSTS.preventive, COSTS.emergency]
    assert repairs.sum() == pytest.approx(1) and 0 < repairs[1] < 0.5
    assert forecast["due"].sum() + forecast["spending"].sum() == pytest.approx(forecast["cost"].item())
    assert forecast["share"].sum("rating").values == pytest.approx(1)


def test_errors_that_are_never_made_change_nothing():
    plain = LifeCycleCost(MarkovHazard().with_parameters(beta=BETA, scale=SCALE), COSTS)
    right, nearly = (LifeCycleCost(known(neighbours(wrong)), COSTS) for wrong in (0, 1e-7))
    records = histories(A="ab", B="bc", C="cd")
    for rating in (None, *SCALE):
        expected = plain.evaluate(rating=rating, trigger=SCALE[1:])
        xr.testing.assert_equal(right.evaluate(rating=rating, trigger=SCALE[1:]), expected)
        xr.testing.assert_allclose(nearly.evaluate(rating=rating, trigger=SCALE[1:]), expected, atol=1e-3)
    xr.testing.assert_equal(right.simulate(2, seed=0), plain.simulate(2, seed=0))
    xr.testing.assert_allclose(right.forecast(2, records), plain.forecast(2, records))
    assert right.optimize().attrs == plain.optimize().attrs


def test_the_tables_say_whether_errors_are_allowed_for():
    cost = LifeCycleCost(known(BOTH_WAYS), COSTS)
    for table in (cost.optimize(), cost.advise(histories(A="ab"))):
        assert "recorded ratings" in table.attrs["terms"][-1] and not table.attrs["warnings"]
    with pytest.warns(rekka.ModelWarning, match="allows for errors in ratings"):
        published = LifeCycleCost(known(BOTH_WAYS), COSTS, as_published=True)
    plain = LifeCycleCost(MarkovHazard().with_parameters(beta=BETA, scale=SCALE), COSTS, as_published=True)
    xr.testing.assert_equal(published.evaluate(rating="b"), plain.evaluate(rating="b"))
    assert published.optimize().attrs["terms"] == plain.optimize().attrs["terms"]


def test_a_rating_that_is_never_recorded_is_refused():
    cost = LifeCycleCost(known(np.eye(4)[[0, 0, 2, 3]]), COSTS)
    with pytest.raises(rekka.DataError, match="no asset is ever rated b"):
        cost.evaluate(rating="b")

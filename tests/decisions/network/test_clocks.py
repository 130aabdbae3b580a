"""Ages and times in a rating as part of the state, against exact solutions and simulations in continuous time."""

import numpy as np
import pandas as pd
import pytest

import rekka
from tests.bridges import DECAY, SMALL
from tests.decisions.network.test_whole import assert_between
from tests.helpers import quietly
from tests.networks import plan
from tests.oracles.assets import Asset, Move, exact_total
from tests.oracles.planning import yearly_matrix

BETA = np.array([[-2.5, 0.08], [-2.0, 0.05]])
AGEING = rekka.MarkovHazard("~ age", advancing=["age"]).with_parameters(beta=BETA, scale=SMALL.scale)
PATCH = rekka.Treatment("patch", 5, {"fair": "good", "poor": "fair"})
RENEW = rekka.Treatment("renew", 14, {"fair": "good", "poor": "good"}, resets_age=True)
OPTIONS = {"rating": "rating", "size": "area", "penalty": {"fair": 1, "poor": 9}, "discount": 0.05}


def ageing_moves(first_age, horizon):
    """A state is the rating, whether it has been renewed, and the years since that or today, up to the horizon."""

    def moves(state):
        rating, is_renewed, years = state
        results = {"": (0, state)}
        if rating:
            results |= {"patch": (5, (rating - 1, is_renewed, years)), "renew": (14, (0, True, 0))}
        found = {}
        for name, (cost, (after, is_new, clock)) in results.items():
            row = yearly_matrix(np.exp(BETA @ [1, clock + 0.5 + (0 if is_new else first_age)]))[after]
            following = {(x, is_new, min(clock + 1, horizon)): p for x, p in enumerate(row) if p > 1e-14}
            found[name] = Move(cost, [0, 1, 9][after], following)
        return found

    return moves


def test_an_age_that_works_reset_against_the_exact_optimum():
    table = pd.DataFrame({"rating": ["poor", "fair"], "area": [5, 7], "age": [30, 18]})
    budgets = [75, 40, 100, 60]
    result = plan(rekka.Network(AGEING, table, [PATCH, RENEW], **OPTIONS), budgets, 4, runs=600)
    oracles = [Asset(5, (2, False, 0), ageing_moves(30, 4)), Asset(7, (1, False, 0), ageing_moves(18, 4))]

    def policy(year, states):
        clocks = [years if is_renewed else np.nan for _, is_renewed, years in states]
        return tuple(result.decide([SMALL.scale[state[0]] for state in states], year, clocks=clocks))

    arguments = (oracles, np.array(budgets)[:, None], DECAY)
    assert_between(result, exact_total(*arguments) * (1 + 1e-7), exact_total(*arguments, policy) * (1 + 1e-7))
    assert "renew" in set(result.works["treatment"]) and not result.basis.is_approximate
    with pytest.warns(rekka.DataWarning, match="clocks="):
        result.decide(table["rating"], 1)


def test_an_age_cannot_be_reset_in_a_fit_that_has_none():
    with pytest.raises(rekka.DataError, match="one advancing covariate"):
        rekka.Network(SMALL.fit("deck"), pd.DataFrame({"rating": ["poor"], "area": 1}), [RENEW], **OPTIONS)


def semi_markov(shape):
    return rekka.SemiMarkovHazard().with_parameters(
        beta=np.log([[1 / 6], [1 / 4]]), shape=[shape, shape], scale=SMALL.scale
    )


@pytest.mark.parametrize("shape", [1.0, 3.0])
def test_the_plan_of_a_semi_markov_fit_is_that_of_continuous_time(shape):
    """All start poor and are renewed at once, so every stay is seen to begin. The oracle draws gamma stays."""
    count, horizon, runs = 400, 20, 50
    table = pd.DataFrame({"rating": ["poor"] * count, "area": 1})
    works = [rekka.Treatment("patch", 3, {"fair": "good"}), rekka.Treatment("renew", 14, {"poor": "good"})]
    result = plan(
        rekka.Network(semi_markov(shape), table, works, **OPTIONS | {"penalty": {"poor": 9}}), 1e9, horizon, runs=runs
    )
    assert not result.basis.is_approximate and result.gap == pytest.approx(0, abs=1e-6)

    rng = np.random.default_rng(0)
    shares = np.zeros((runs, horizon, 3))
    for run in range(runs // 5):
        started = np.full(count, -2e9)
        ends = np.full((2, count), -1.0)
        for year in range(horizon):
            state = (ends <= year).sum(axis=0)
            shares[run, year] = np.bincount(state, minlength=3) / count
            clocks = year - np.where(state == 0, started, np.floor(ends[np.maximum(state - 1, 0), range(count)]) + 0.5)
            is_treated = result.decide(np.array(SMALL.scale)[state], year, clocks=clocks if year else None) != ""
            new = year + rng.gamma(shape, np.array([[6], [4]]) / shape, (2, count)).cumsum(axis=0)
            ends = np.where(is_treated, new, ends)
            started = np.where(is_treated, year, started)
    exact = shares[: runs // 5].mean(axis=0)
    error = np.sqrt(exact * (1 - exact) / count * 6 / runs) + 1e-3
    assert (abs(result.condition.mean(["chain", "draw"])[:horizon].values - exact) < 4 * error).all()


def test_with_ageing_a_work_waits_until_the_stay_is_old():
    table = pd.DataFrame({"rating": ["fair"] * 2, "area": 1})
    works = [rekka.Treatment("patch", 3, {"fair": "good"}), rekka.Treatment("renew", 9, {"poor": "good"})]
    result = plan(rekka.Network(semi_markov(5.0), table, works, **OPTIONS | {"penalty": {"poor": 9}}), 1e9, 10)
    assert result.decide(["fair", "fair"], 6, clocks=[0.5, 4.5]).tolist() == ["", "patch"]


def test_with_no_works_the_plan_is_the_fits_own_forecast():
    fit = semi_markov(3.0)
    table = pd.DataFrame({"rating": ["good", "fair"] * 500, "area": 1})
    result = plan(rekka.Network(fit, table, [PATCH], **OPTIONS), 0, 12, runs=100)
    process = fit.process()
    expected = [
        process.step(process.belief(np.array([[0.5, 0.5, 0]])), year).sum(axis=-1).ravel() for year in range(13)
    ]
    assert result.condition.mean(["chain", "draw"]).values == pytest.approx(np.array(expected), abs=4 * 0.5 / 1e5**0.5)


@pytest.mark.parametrize(
    ("room", "interval", "reason"), [(40, 1, "room to count only 3 years"), (10**6, 2, "each inspection")]
)
def test_a_clock_that_falls_short_is_warned_of(monkeypatch, room, interval, reason):
    table = pd.DataFrame({"rating": ["good", "fair"], "area": 1})
    exact = plan(rekka.Network(semi_markov(3.0), table, [PATCH], **OPTIONS), 0)
    monkeypatch.setattr("rekka.decisions.network.assets.component._MOST_CLOCKED_STATES", room)
    with quietly():
        result = plan(rekka.Network(semi_markov(3.0), table, [PATCH], interval=interval, **OPTIONS), 0)
    assert result.basis.is_approximate and any(reason in line for line in result.warnings)
    assert result.bound == pytest.approx(exact.bound, rel=0.03)

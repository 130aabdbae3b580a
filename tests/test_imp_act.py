"""The simulator of IMP-act's toy network keeps the benchmark's rules, and rekka's plan does well in it."""

import numpy as np
import pytest

from benchmarks import imp_act
from benchmarks.imp_act import INSPECT, MAJOR, MINOR, NOTHING, REPLACE, SEGMENTS, WORST

EPISODES = 300
STANDARD_ERRORS = 3.5
PLAN_EPISODES = 100
LEAST_SAVING = 0.15  # The best published result saves 23%.


def history(policy, seed):
    """What the policy is given in each year: readings, actions done and money."""
    given = []

    def recording(year, *arguments):
        given.append(arguments)
        return policy(year, *arguments)

    imp_act.episode(recording, seed)
    return zip(*given, strict=True)


@pytest.mark.parametrize(
    ("work", "cheapest", "costliest"), [(MINOR, 10_499, 2_551_145), (REPLACE, 1_634_999, 292_304_696)]
)
def test_the_delay_of_one_work(work, cheapest, costliest):
    delays = [imp_act.delay_cost(actions) for actions in work * np.eye(SEGMENTS, dtype=int)]
    assert [min(delays), max(delays)] == pytest.approx([cheapest, costliest], abs=1)


def test_inspections_delay_nobody():
    assert imp_act.delay_cost([INSPECT] * 12) == 0
    assert imp_act.delay_cost([MINOR] + [INSPECT] * 11) == imp_act.delay_cost([MINOR] + [NOTHING] * 11)


def test_actions_are_dropped_from_the_first_that_does_not_fit_unless_forced():
    wanted, forced = np.array([INSPECT, INSPECT, MAJOR, MINOR]), np.array([True, False, False, False])
    done, costs = imp_act.carry_out(wanted, np.zeros(4), forced, 9e6, order=np.array([3, 2, 1, 0]))
    assert done.tolist() == [REPLACE, NOTHING, NOTHING, MINOR]
    assert costs.tolist() == [42_000_000, 3_000, 3_000, 2_003_000]


def test_a_period_pays_for_five_minor_works_and_what_is_left_is_lost():
    _, done, money = history(lambda *_: [MINOR] * 12, seed=0)
    assert [(actions == MINOR).sum() for actions in done[1:7]] == [5, 0, 0, 0, 0, 5]
    assert money[:6] == (12_000_000, 1_964_000, 1_928_000, 1_892_000, 1_856_000, 12_000_000)
    assert imp_act.spendable(1, money[1]) == imp_act.spendable(4, money[4]) == 1_820_000


def test_two_worst_readings_force_a_replacement_outside_the_budget():
    readings, done, money = history(imp_act.do_nothing, seed=0)
    readings, replaced = np.array(readings), np.array(done[2:]) == REPLACE
    assert replaced.any() and done[0] is None
    np.testing.assert_array_equal(replaced, (readings[:-2] == WORST) & (readings[1:-1] == WORST))
    assert (readings[2:][replaced] == 0).all()
    assert min(money) >= 12_000_000 - 4 * 36_000


@pytest.mark.parametrize("actions", [[NOTHING] * 11, [-1] * 12, [5] * 12])
def test_unknown_actions_are_refused(actions):
    with pytest.raises(ValueError, match="must return 12 actions"):
        imp_act.episode(lambda *_: actions, seed=0)


@pytest.mark.parametrize(("name", "expected", "expected_error"), [("Do nothing", 1086, 2), ("Published rule", 276, 2)])
def test_the_baselines_agree_with_an_independent_simulator(name, expected, expected_error):
    mean, error = imp_act.score(imp_act.POLICIES[name], range(EPISODES))
    assert abs(mean - expected) < STANDARD_ERRORS * np.hypot(error, expected_error)


@pytest.mark.parametrize("seed", range(10))
def test_the_plan_never_asks_for_more_than_the_money(seed):
    policy = imp_act.new_policy()

    def checked(year, readings, done, money):
        actions = policy(year, readings, done, money)
        assert (imp_act.COSTS[actions] - imp_act.COSTS[NOTHING]).sum() <= imp_act.spendable(year, money)
        return actions

    imp_act.episode(checked, seed)


def test_two_worst_readings_put_a_segment_at_the_bill_until_it_is_replaced():
    worst, best = np.full(SEGMENTS, WORST), np.zeros(SEGMENTS, dtype=int)
    known = imp_act.History(worst)
    np.testing.assert_allclose(known.planned_beliefs()[0], [0, 0, 0, 1, 0, 0])
    known.add_year(np.full(SEGMENTS, NOTHING), worst)
    np.testing.assert_allclose(known.planned_beliefs()[0], [0, 0, 0, 0, 0, 1])
    known.add_year(np.full(SEGMENTS, REPLACE), best)
    np.testing.assert_allclose(known.planned_beliefs()[0], [1, 0, 0, 0, 0, 0])


def test_the_plan_beats_the_published_rule():
    planned, _ = imp_act.score(imp_act.new_policy, range(PLAN_EPISODES))
    published, _ = imp_act.score(imp_act.POLICIES["Published rule"], range(PLAN_EPISODES))
    assert planned < (1 - LEAST_SAVING) * published

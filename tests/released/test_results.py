"""Seeded predictions, decisions and plans equal those of each release."""

import pytest

from tests.released import pinned, results, results_fc8bed4

RELEASED = pinned("results")
DIGESTS = {"results": results.digests, "results_fc8bed4": results_fc8bed4.digests}
# The search for a plan's prices stops within 1e-7 of the highest bound, at a point that depends on the machine's
# rounding. So fc8bed4 itself gives prices that are 1.4e-5 apart on two machines. Its works and outcomes are the same.
OF_THE_BOUND = ("totals", "/bound", "tables/3/cost", "several/cost")
OF_THE_PRICES = (
    "tables/2",
    "/price",
    "/cost_of_waiting",
    "/benefit_ratio",
    "/excess",
    "/above_bound",
    "/standard_error",
)
# That plan followed ratings alone. tests/decisions/network/test_clocks.py holds today's to continuous time.
CORRECTED = ("semi_markov/plan tables", "semi_markov/plan outcomes", "semi_markov/plan totals")
# Those costs ignored the fit's errors in ratings. tests/decisions/inspection/test_rating_errors.py checks today's.
CORRECTED += ("hidden_markov/exact evaluate", "hidden_markov/exact optimize", "hidden_markov/exact decision")


def precision(path):
    return 1e-4 if path.endswith(OF_THE_PRICES) else 1e-7 if path.endswith(OF_THE_BOUND) else 1e-9


def assert_matches(now, released, path):
    """A result may have gained variables or columns."""
    if path in CORRECTED:
        return
    if isinstance(released, dict):
        for name, part in released.items():
            assert_matches(now[name], part, f"{path}/{name}")
    else:
        assert now[0] == released[0], path
        assert now[1:] == pytest.approx(released[1:], rel=precision(path), abs=precision(path)), path


@pytest.mark.parametrize(("release", "topic"), [(key, topic) for key in RELEASED for topic in RELEASED[key]])
def test_results_equal_the_released_ones(release, topic):
    assert_matches(DIGESTS[release](topic), RELEASED[release][topic], topic)

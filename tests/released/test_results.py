"""Seeded predictions, decisions and plans equal those of each release."""

import pytest

from tests.released import pinned, results, results_fc8bed4

RELEASED = pinned("results")
DIGESTS = {"results": results.digests, "results_fc8bed4": results_fc8bed4.digests}


def assert_matches(now, released, path):
    """A result may have gained variables or columns."""
    if isinstance(released, dict):
        for name, part in released.items():
            assert_matches(now[name], part, f"{path}/{name}")
    else:
        assert now[0] == released[0], path
        assert now[1:] == pytest.approx(released[1:], rel=1e-9, abs=1e-9), path


@pytest.mark.parametrize(("release", "topic"), [(key, topic) for key in RELEASED for topic in RELEASED[key]])
def test_results_equal_the_released_ones(release, topic):
    assert_matches(DIGESTS[release](topic), RELEASED[release][topic], topic)

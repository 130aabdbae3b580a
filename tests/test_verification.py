"""The calibration's own arithmetic, and what it has found. `make verify` runs it in full."""

import numpy as np
import pytest
import scipy.stats

from tests.helpers import quietly
from verification import calibration
from verification.cases import CASES


@pytest.mark.parametrize(("shift", "spread", "passes"), [(0, 1, True), (0.7, 1, False), (0, 2, False), (0, 0.5, False)])
def test_the_rank_test_finds_bias_and_wrong_spread(shift, spread, passes):
    errors = np.random.default_rng(0).normal(shift, spread, (100, 5))
    ranks = np.minimum(np.floor(100 * scipy.stats.norm.cdf(errors)), 99)
    assert (calibration.uniformity(ranks) > 0.002) == passes


def test_a_run_resumes(tmp_path, monkeypatch):
    first = calibration.run(["poisson"], 2, tmp_path)
    monkeypatch.setattr(calibration, "replicate", None)
    assert calibration.run(["poisson"], 2, tmp_path).equals(first) and not first["Errors"].any()


def test_laplace_is_flagged_and_finite_where_no_mode_is_found():
    case = CASES["continuous"]
    truth = {"theta": [3.4, 0.16], "sigma": 0.12, "beta1": 1.3e-10, "beta2": 9.0, "beta3": 1.0}
    for seed in range(3):
        with quietly():
            fit = case.model.fit(
                case.simulate(case.model, truth, np.random.default_rng(seed)), method="laplace", seed=0
            )
        assert np.isfinite(fit.summary()).all(axis=None)
        assert not fit.diagnose().ok or abs(fit.posterior["beta2"].mean() - 9) < 4 * fit.posterior["beta2"].std()

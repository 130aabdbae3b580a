"""The example of adding a model that the release's manual gave, word for word."""

from pathlib import Path

import numpy as np
import pytest

import rekka


@pytest.mark.interpreted
def test_it_still_runs_and_its_hooks_are_honoured(capsys, tmp_path):
    names = {"__name__": "example"}
    with pytest.warns(rekka.ModelWarning, match="random failure"):
        exec(Path(__file__).with_name("manual_example.txt").read_text("utf-8"), names)
    assert "random failure" in capsys.readouterr().out

    class Flat(rekka.WeibullFit):
        def _log_likelihoods(self, rows):
            return 0 * super()._log_likelihoods(rows)

    class Derived(names["ExponentialHazard"]):
        fit_type = Flat

        def _define(self, problem):
            super()._define(problem)

    records = rekka.datasets.lamps()
    with pytest.warns(rekka.ModelWarning):
        fit = Derived("~ hours").fit(records, method="laplace", seed=1)
    assert not fit.thin(2).pointwise_log_likelihood().any()
    lives = records.observations
    rate = fit.hazard(1, records.table).mean(["chain", "draw"]).values
    assert rate @ lives["lower"] == pytest.approx(np.isfinite(lives["upper"]).sum(), rel=0.02)
    rekka.write_report(fit, tmp_path / "report.html")

"""The check of a fit against its records finds what is wrong, and seldom accuses a model that is right."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rekka
from rekka import ModelWarning
from rekka.cli import main
from rekka.inference.predictive import Comparison, ModelCheck
from rekka.models.base.checking import sampled
from tests.cases import OWN_TESTS, TUNNEL, surveys
from tests.helpers import SCALE, quietly, simulated
from tests.oracles.elements import STATES, patch_table


def beside_its_tests(model, *values):
    return pytest.param(model, *values, marks=pytest.mark.xdist_group(OWN_TESTS[type(model).__name__]))


def counts(observed, mean=100.0, events=400):
    one = np.ones(1)
    return Comparison.of_counts(
        "the count", ["it"], observed * one, mean=mean * one, variance=mean * one, events=events, remedy="Try more."
    )


@pytest.mark.parametrize(
    ("comparison", "finding"),
    [
        (counts(130), "matches"),
        (counts(150), "MISS"),
        (counts(150, events=4000), "small miss"),
        (counts(11_000, mean=10_000), "small miss"),
    ],
)
def test_a_miss_must_be_both_clear_and_large(comparison, finding):
    check = ModelCheck([comparison])
    assert check.table()["finding"].item() == finding
    assert bool(check.misses) == (finding == "MISS") != bool(check.agreements)


def test_a_sample_gives_each_observation_the_same_chance():
    weight = np.append(np.ones(50_000), 50_000)
    rows, kept = sampled(weight, 2000)
    assert len(rows) == pytest.approx(2000, rel=0.1) and kept[-1] / kept.sum() == pytest.approx(0.5, abs=0.03)


def ageing():
    truth = rekka.SemiMarkovHazard().with_parameters(beta=[[-2]] * 3, shape=[4] * 3, scale=SCALE)
    return truth.simulate(assets=400, times=np.arange(2000, 2025, 2), seed=1)


def curved():
    at = pd.DataFrame({"x": np.random.default_rng(0).uniform(-2, 2, 1500)})
    return (
        rekka.WeibullHazard("~ x + I(x**2)").with_parameters(beta=[-5, 0.6, 0.7], shape=2).simulate(at, until=8, seed=1)
    )


def fanning():
    truth = rekka.DegradationPath().with_parameters(level=2, speed=0.2, speed_spread=0.6, noise=0.05)
    return truth.simulate(assets=150, times=[2, 6, 10], age=2, seed=1)


def bursts():
    return rekka.PoissonGamma().with_parameters(beta=[0.5], phi=0.5).simulate(assets=400, seed=1)


def sunlit():
    """Daylight on a tenth of the road."""
    return surveys(TUNNEL.table.assign(illuminance=lambda t: t["illuminance"] + 600 * (t["position"] < 40)))


@pytest.mark.parametrize(
    ("model", "make", "message"),
    [
        (rekka.MarkovHazard(), ageing, "last change of rating.*SemiMarkovHazard"),
        beside_its_tests(rekka.WeibullHazard("~ x"), curved, "among different units.*square"),
        beside_its_tests(rekka.ContinuousHazard(baseline="power"), fanning, "DegradationPath"),
        beside_its_tests(rekka.Poisson(), bursts, "PoissonGamma"),
        beside_its_tests(rekka.SpatialIlluminance(), sunlit, "portals"),
    ],
    ids=lambda x: getattr(x, "__name__", ""),
)
def test_a_wrong_model_warns_and_leads_the_diagnosis(model, make, message):
    with quietly(rekka.PriorWarning), quietly(rekka.ConvergenceWarning):
        records = make()
        with pytest.warns(ModelWarning) as caught:
            fit = model.fit(records, method="laplace", seed=1, draws=200)
    assert pd.Series([str(each.message) for each in caught]).str.contains(message).any()
    diagnosis = fit.diagnose()
    assert repr(diagnosis).startswith(f"{diagnosis.verdict}\n- The model misses")
    assert diagnosis.verdict.startswith("The model does not match") and repr(fit).startswith("The model misses")
    assert diagnosis.ok == (not diagnosis.problems) and not set(diagnosis.misfits) & set(diagnosis.problems)


@pytest.mark.parametrize(
    ("model", "make"),
    [
        (rekka.MarkovHazard("~ x"), lambda: simulated(200)),
        beside_its_tests(rekka.WeibullHazard("~ x + I(x**2)"), curved),
        beside_its_tests(rekka.PoissonGamma(), bursts),
        pytest.param(rekka.DegradationPath(), fanning, marks=pytest.mark.large_graph),
    ],
    ids=["ratings", "lifetimes", "counts", "paths"],
)
def test_records_from_the_fitted_model_seldom_warn(model, make):
    """The fit is held, and not made again, which can only make a false alarm likelier."""
    with quietly():
        fit = model.fit(make(), method="mle")
    alarms = 0
    for seed in range(40):
        repeat = type(fit)(fit.model, fit.idata, fit.design, fit.simulate(seed=seed), fit.metadata)
        alarms += bool(repeat.check().misses)
    assert alarms <= 2


def test_massachusetts_has_small_misses_and_no_alarm(massachusetts):
    diagnosis = rekka.MarkovHazard().fit(massachusetts, method="laplace", seed=1).diagnose()
    assert diagnosis.verdict == "The computation passed every check. The model matches the records."
    assert "too small to matter; the largest is pairs from 7 to 5: 74 in the records" in repr(diagnosis)
    assert "the largest is pairs that worsen 1 row after a change: 73 in the records" in repr(diagnosis)


def test_the_console_and_a_plan_carry_the_miss(tmp_path):
    records = ageing()
    records.table.to_csv(path := tmp_path / "ratings.csv", index=False)
    flags = "--asset asset --time time --rating rating --scale a,b,c,d --method mle"
    result = CliRunner().invoke(main, ["fit", str(path), *flags.split()])
    assert result.exit_code == 0 and result.stderr.startswith("Warning: The model misses")
    assert "The model does not match the records" in result.stdout
    with quietly(ModelWarning):
        fit = rekka.MarkovHazard().fit(records, method="mle")
    network = rekka.Network(fit, None, [rekka.Treatment("renew", cost=5, effect={"d": "a"})], penalty={"d": 9})
    assert network.warnings[0].startswith("The model misses")


@pytest.mark.interpreted
def test_a_check_that_is_refused_loses_no_fit_and_claims_no_match(monkeypatch):
    def refuse(fit):
        raise rekka.DataError("No such prediction.")

    monkeypatch.setattr(rekka.PoissonFit, "comparisons", refuse)
    diagnosis = rekka.Poisson().fit(bursts(), method="mle").diagnose()
    assert "matches" not in diagnosis.verdict and "could not be checked against the records. No such" in repr(diagnosis)


def test_a_fit_with_nothing_to_compare_says_so(monkeypatch):
    fit = rekka.Poisson().fit(rekka.Poisson().with_parameters(beta=[0]).simulate(assets=50, seed=1), method="mle")
    assert "Not checked: the rate of events in each period. Counts have no dates." in repr(fit.diagnose())
    monkeypatch.setattr(rekka.PoissonFit, "comparisons", lambda fit: [])
    assert repr(rekka.Poisson().fit(bursts(), method="mle")).endswith("could not be checked against the records.")


def slowing_elements():
    table = patch_table(np.tile([0.06, 0.04, 0.03], (200, 1)), 20, [0, 3, 6, 7, 8], np.random.default_rng(0))
    table["year"] = table["year"].replace({2007: 2009, 2008: 2012})
    return rekka.Quantities(table, asset=["structure", "element"], time="year", states=STATES)


def recalibrated():
    """From 2014, a new instrument reads higher. The ages differ, or the curve of wear would take that up."""
    truth = rekka.DegradationPath().with_parameters(level=2, speed=0.2, speed_spread=0.2, noise=0.05)
    table = truth.simulate(assets=80, times=[2010, 2012, 2014, 2016, 2018], age=1 + np.arange(80) % 20, seed=1).table
    table = table.assign(value=table["value"] + 0.5 * (table["time"] >= 2014))
    return rekka.Measurements(table, asset="asset", time="time", value="value", installed="installed")


@pytest.mark.parametrize(
    ("model", "make"),
    [
        pytest.param(rekka.ElementHazard(), slowing_elements, marks=pytest.mark.interpreted),
        pytest.param(rekka.DegradationPath(), recalibrated, marks=pytest.mark.large_graph),
    ],
    ids=["elements", "readings"],
)
def test_years_that_differ_are_found_in_other_records_too(model, make):
    with quietly():
        fit = model.fit(make(), method="mle")
    assert any("the pace of wear in each period" in miss for miss in fit.check().misses)


def test_given_parameters_claim_no_match():
    fit = rekka.WeibullHazard().with_parameters(beta=[-4], shape=2)
    assert fit.check().table().empty and "matches" not in fit.diagnose().verdict

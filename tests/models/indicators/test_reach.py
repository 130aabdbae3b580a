"""A forecast that goes well beyond the ages or the readings in the records says so, whichever method makes it."""

import numpy as np
import pandas as pd
import pytest

import rekka
from rekka.messages.errors import collected_warnings

KNOWN = {
    "paths": rekka.DegradationPath("~ x").with_parameters(
        beta=[0, 1], theta=[10, 0], speed_spread=0.05, level_spread=0.1, noise=0.1, wild=1e-6
    ),
    "curve": rekka.ContinuousHazard("~ x", "1 + t / 10").with_parameters(theta=[-np.log(10), -0.5], sigma=0.01),
}
CALLS = {  # Each looks as far as an age, or as the reading that an asset with x = 0 then has.
    "performance_curve": lambda fit, at, age: fit.performance_curve([1, age], at),
    "value_at_risk": lambda fit, at, age: fit.value_at_risk(age, at),
    "predicted_readings": lambda fit, at, age: fit.predicted_readings(age, at),
    "forecast": lambda fit, at, age: fit.forecast(age, at, thresholds=[12, 90]),
    "survival": lambda fit, at, age: fit.survival(age, at, limit=90),
    "repair_time": lambda fit, at, age: fit.repair_time(at, limit=10 + age, risk=0.5),
    "expected_life": lambda fit, at, age: fit.expected_life(at, limit=10 + age),
}


def with_records(known, records):
    return type(known)(known.model, known.idata, known.design, records, known.metadata)


def codes(call):
    with collected_warnings(silently=True) as messages:
        call()
    return [each.code for each in messages if each.code in ("extrapolated-age", "extrapolated-reading")]


@pytest.fixture(scope="module", params=KNOWN)
def fit(request):
    """Its records run from 10 when new to about 20 at the age of 10."""
    known = KNOWN[request.param]
    return with_records(known, known.simulate({"x": np.zeros(12)}, times=range(0, 11, 2), age=0, seed=1))


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_every_forecast_warns_of_ages_and_of_readings_beyond_the_records(fit, call):
    assert not codes(lambda: call(fit, {"x": 0}, 11))
    assert codes(lambda: call(fit, {"x": 0}, 14)) == ["extrapolated-age"]
    assert codes(lambda: call(fit, {"x": 1}, 14 if call in list(CALLS.values())[-2:] else 10)) == [
        "extrapolated-reading"
    ]


def test_the_warning_names_the_rows_and_how_far_they_run(fit):
    at = pd.DataFrame({"x": 0}, ["young", "old"])
    words = r"for 1 row \(old\) runs to the age of 15.0, far beyond the ages in the records, which reach about 10.0"
    with pytest.warns(rekka.ModelWarning, match=words):
        fit.performance_curve(6, at, age=[0, 9])


def test_a_measured_asset_counts_from_its_own_age(fit):
    assert not codes(lambda: fit.thin(1).survival(1, fit.records, limit=90))
    assert codes(lambda: fit.survival(4, fit.records, limit=90)) == ["extrapolated-age"]


def test_times_after_the_limit_is_reached_are_no_extrapolation(fit):
    assert not codes(lambda: fit.survival(range(100), {"x": 0}, limit=16))
    assert not codes(lambda: fit.forecast(100, {"x": 0}, thresholds=[12, 16]))


def test_a_wild_reading_does_not_extend_the_records_and_ratings_are_held_to_them():
    table = KNOWN["paths"].simulate({"x": np.zeros(12)}, times=range(0, 11, 2), seed=1).table.copy()
    table.loc[3, "value"] *= 100
    with collected_warnings(silently=True):
        records = rekka.Measurements(table, asset="asset", time="time", value="value", installed="installed")
    fit = with_records(KNOWN["paths"], records)
    assert not codes(lambda: fit.as_ratings(rekka.Thresholds({"good": 15, "fair": 20, "poor": np.inf})))
    far = rekka.Thresholds({"good": 15, "fair": 30, "poor": np.inf})
    assert codes(lambda: fit.as_ratings(far)) == ["extrapolated-reading"]

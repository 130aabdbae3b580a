"""The new spellings. tests/released/ checks that the old ones give what they gave."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rekka
from tests.released.results import REPAIRS, saved

TABLE = pd.DataFrame({"x": [0.0, 1.0, 0.5], "kind": "鋼", "g": [3, 1, "new"]})


def test_an_old_spelling_is_translated_once_and_checked():
    fit = saved("weibull")
    xr.testing.assert_identical(fit.remaining_life(2, TABLE, risk=0.1), fit.remaining_life(2, TABLE, probability=0.1))
    with pytest.raises(TypeError, match="probability= is the old spelling of risk="):
        fit.remaining_life(2, TABLE, risk=0.1, probability=0.1)
    with pytest.raises(rekka.DataError, match="There is no rule 'exat'"):
        rekka.LifeCycleCost(saved("markov"), REPAIRS, rule="exat")


@pytest.mark.parametrize(
    ("model", "old", "value"),
    [(rekka.ContinuousHazard, "likelihood", "thesis"), (rekka.SpatialIlluminance, "flux_noise", "strip")],
)
def test_as_published_is_saved_in_the_old_spelling_and_can_be_replaced_in_either(model, old, value):
    published = model(as_published=True)
    assert published.settings() == model(**{old: value}).settings()
    assert published.settings()[old] == getattr(published, old) == value
    assert not published.replace(as_published=False).as_published
    assert model().replace(**{old: value}).as_published


def test_patrols():
    fit = saved("poisson_gamma")
    patrols = rekka.Patrols(fit, at=TABLE, traffic=90, as_published=True, max_draws=4)
    old = {"at": TABLE, "traffic": 90, "dwell": "paper", "draws": 4}
    risk = patrols.evaluate([1, 3], risk=[0.05, 0.01])
    np.testing.assert_array_equal(
        risk["traffic_at_risk"].sel(risk=0.01), rekka.patrol_risk(fit, [1, 3], 0.01, **old)["traffic_var"]
    )
    expected = rekka.patrol_intervals(fit, 500, 0.1, measure="traffic", **old)
    pd.testing.assert_frame_equal(patrols.optimize(500, risk=0.1, measure="traffic"), expected)
    assert len(rekka.plots.patrol_risk(risk.isel(row=0)).lines) == 3
    with pytest.raises(rekka.DataError, match="needs traffic="):
        rekka.Patrols(fit, at=TABLE).optimize(5, measure="traffic")


@pytest.mark.parametrize("name", ["copula_markov", "mixed_weibull"])
def test_quadrants_are_named_alike(name):
    shares = saved(name).quadrant_shares()
    names = shares["quadrant"].values.tolist()
    assert [names[0], names[1][-5:], names[2][-5:], names[3]] == ["both_high", "_high", "_high", "both_low"]
    np.testing.assert_allclose(saved(name).group_quadrants()[names].sum(axis=1), 1)


def test_hazard_takes_times_for_ratings_too():
    fit = saved("markov")
    xr.testing.assert_equal(fit.hazard(at=TABLE, times=[0, 9]).isel(time=1, drop=True), fit.hazard(TABLE))


@pytest.mark.parametrize(("name", "options"), [("weibull", {}), ("continuous", {"limit": 8})])
def test_a_positive_effect_shortens_life(name, options):
    fit = saved(name)
    gain = fit.expected_life({"x": 1}, **options) - fit.expected_life({"x": 0}, **options)
    assert (gain * fit.effects().sel(term="x") < 0).all()


def test_an_infeasible_limit_can_be_made_an_error():
    cost = rekka.LifeCycleCost(saved("markov"), REPAIRS, max_draws=4)
    with pytest.raises(rekka.InfeasibleError, match="The safest leaves a risk"):
        cost.optimize(TABLE, max_risk=0, on_infeasible="raise")


def test_a_lighting_plan_is_also_a_table():
    plan = rekka.datasets.lighting_system().optimize(life=5, max_lamp_risk=0.3, confidence=0.9)
    assert plan.to_frame().loc[0, "lamp_risk"] == plan.lamp_risk <= 0.3

"""Components forecast together, against bridges simulated as one chain over both of their ratings."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.linalg

import rekka
from tests import interpreter
from tests.helpers import inspections, quietly

pytestmark = pytest.mark.interpreted
SCALE = [0, 1, 2]
STATES = list(itertools.product(SCALE, SCALE))
MODEL = rekka.MaintainedMarkovHazard("~ others_mean", repair="~ others_mean")


def generator():
    """Each part wears faster beside a poor one. A flood harms both at once, and a rebuilding renews both."""
    rates = np.zeros((9, 9))
    for k, (deck, pier) in enumerate(STATES):
        worse = (min(deck + 1, 2), min(pier + 1, 2))
        rates[k, STATES.index((worse[0], pier))] += 0.02 * 1.5**pier
        rates[k, STATES.index((deck, worse[1]))] += 0.02 * 1.5**deck
        rates[k, STATES.index(worse)] += 0.04
        rates[k, 0] += 0.01 * (deck + pier)
    return rates - np.diag(rates.sum(axis=1))


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    matrix = scipy.linalg.expm(2 * generator())
    states = [rng.choice(9, 4000, p=np.array([20, 2, 1, 2, 2, 1, 1, 1, 1]) / 31)]
    for _ in range(3):
        states.append(rng.multinomial(1, matrix[states[-1]]).argmax(axis=1))
    deck, pier = np.array(STATES)[np.column_stack(states).ravel()].T
    columns = {"asset": np.repeat(range(4000), 4), "time": np.tile([2000, 2002, 2004, 2006], 4000)}
    return pd.DataFrame(columns | {"deck": deck, "pier": pier, "area": 1 + 9 * (columns["asset"] < 100)})


def components(table):
    with quietly():
        return {name: inspections(table, rating=name, scale=SCALE) for name in ("deck", "pier")}


@pytest.fixture(scope="module")
def fits(table):
    parts = rekka.with_other_components(components(table))
    with interpreter.in_use():  # A mark does not reach a module's fixture.
        return {name: MODEL.fit(records, method="mle") for name, records in parts.items()}


@pytest.mark.long
def test_the_share_at_the_lowest_rating_is_right_and_independence_is_not(table, fits):
    today = table[table["time"] == 2006]
    start = np.bincount(3 * today["deck"] + today["pier"], minlength=9) / len(today)
    expected = np.bincount(np.max(STATES, axis=1), start @ scipy.linalg.expm(16 * generator()))
    joint = rekka.JointForecast(fits)
    shares = joint.lowest([0, 16], futures=6).mean(["chain", "draw"])
    np.testing.assert_allclose(shares[0], np.bincount(np.max(STATES, axis=1), start))
    np.testing.assert_allclose(shares[1], expected, atol=0.02)
    apart = {
        name: rekka.MaintainedMarkovHazard().fit(records, method="mle") for name, records in components(table).items()
    }
    independent = rekka.JointForecast(apart, correlations=(0, 0)).lowest(16, futures=3).mean(["chain", "draw"])
    assert independent[2] > expected[2] + 0.08
    assert joint.step == 2 and min(joint.correlations) > 0.7
    assert len(rekka.plots.lowest_rating(joint.lowest([0, 2], futures=2)).lines) == 3


def test_correlations_leave_each_components_own_forecast_alone(table):
    fits = {
        name: rekka.MaintainedMarkovHazard().fit(records, method="mle") for name, records in components(table).items()
    }
    for repairs in (True, False):
        states = rekka.JointForecast(fits).simulate(7, repairs=repairs, futures=5).sel(component="pier")
        expected = fits["pier"].forecast_inventory(7, repairs=repairs)[0, 0]
        np.testing.assert_allclose(np.bincount(states.values.ravel()) / states.size, expected, atol=0.012)


def test_independent_components_have_no_correlation(table):
    shuffled = table.assign(pier=np.roll(table["pier"], 4))
    fits = {
        name: rekka.MaintainedMarkovHazard().fit(records, method="mle")
        for name, records in components(shuffled).items()
    }
    assert max(rekka.JointForecast(fits).correlations) < 0.15


def test_the_others_are_known_only_as_last_rated():
    table = pd.DataFrame(
        {"asset": [1, 1, 1, 2], "time": [1, 2, 3, 1], "deck": [0, 1, 1, 2], "pier": [None, 0, None, None]}
    )
    parts = components(table) | {
        "girder": inspections(table.assign(time=[0, 2.5, 9, 9], g=[1, 2, 2, 0]), rating="g", scale=SCALE)
    }
    deck = rekka.with_other_components(parts)["deck"].table
    assert deck["others_mean"].tolist() == [1, 0.5, 1, 2]
    assert deck["others_worst"].tolist() == [1, 1, 2, 2]
    assert "others_mean" not in parts["deck"].table


def test_an_asset_may_lack_a_component_and_sizes_weigh(table):
    some = table.assign(deck=table["deck"].mask(table["asset"] < 100))
    fits = {name: MODEL.fit(x, method="mle") for name, x in rekka.with_other_components(components(some)).items()}
    joint = rekka.JointForecast(fits)
    assert (joint.simulate(2, futures=1).sel(component="deck") == -1).sum() == 100
    today = some[some["time"] == 2006]
    expected = np.bincount(today[["deck", "pier"]].max(axis=1).astype(int), today["area"]) / today["area"].sum()
    np.testing.assert_allclose(joint.lowest(0, size="area", futures=1)[0, 0], expected)
    assert len(rekka.JointForecast(fits, rekka.with_other_components(components(table[:40]))).assets) == 10


def test_bad_input_is_refused(table, fits):
    parts = components(table[:40])
    with pytest.raises(rekka.DataError, match="two or more"):
        rekka.JointForecast({"deck": fits["deck"]})
    with pytest.raises(rekka.DataError, match="share one scale"), quietly():
        rekka.with_other_components(parts | {"pier": inspections(table[:40], rating="pier", scale=[0, (1, 2)])})
    with pytest.raises(rekka.DataError, match="two numbers"):
        rekka.JointForecast(fits, correlations=0.5)
    with quietly():
        frozen = rekka.MarkovHazard("~ pier").fit(components(table)["deck"], method="mle")
        strangers = MODEL.replace(formula="~ 1", repair="~ 1").fit(
            components(table.assign(asset=-1 - table["asset"]))["pier"], method="mle"
        )
    with pytest.warns(rekka.DataWarning, match="stays as it is today"):
        rekka.JointForecast(fits | {"deck": frozen})
    with pytest.raises(rekka.DataError, match="written alike"):
        rekka.JointForecast(fits | {"pier": strangers})

"""What has labels is matched by them, and never by position."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rekka
from rekka import DataError, DataWarning
from rekka.models.base.arguments import in_row_order
from tests import cases
from tests.helpers import quietly

ASSETS = pd.DataFrame({"x": [0.0, 1.0, 0.5], "age": [2, 30, 11], "rating": ["b", "a", "c"]}, ["north", "east", "west"])
SCALE = ["a", "b", "c", "d"]
BETA = pd.DataFrame([[-2.0, 0.5], [-2.5, 0.1], [-3.0, -0.3]], SCALE[:3], ["Intercept", "x"])
LINE = pd.Series({"Intercept": -6.0, "x": 0.7})
BY_STATE = pd.Series([1.5, 2.0, 3.0], SCALE[:3])
CURVE = pd.Series({"beta1": 0.1, "beta2": 1.5, "beta3": 1.0})
ERRORS = pd.DataFrame([[0.9, 0.1, 0, 0], [0.2, 0.7, 0.1, 0], [0, 0.3, 0.7, 0], [0, 0, 0.05, 0.95]], SCALE, SCALE)


@pytest.mark.parametrize(
    ("values", "rows"),
    [
        (ASSETS["age"][::-1], ASSETS),
        (ASSETS["age"][::-1].to_xarray(), ASSETS),
        (pd.concat([pd.Series({"spare": 9}), ASSETS["age"]]), ASSETS.index),
        (ASSETS["age"][::-1], ASSETS.reset_index(names="id")),
        (pd.Series([11, 2, 30], pd.Index([9, 7, 8], name="id")), pd.DataFrame({"id": [7, 8, 9]})),
        (pd.Series([11, 2, 30], [9, 7, 8]), pd.Index(["7", "8", "9"])),
        (pd.Series([2, 0, 30, 0, 11]), pd.Index([0, 2, 4])),
        # In the rest, only position can be meant.
        (pd.Series([2, 30, 11]), ASSETS),
        (pd.Series([2, 30, 11]), pd.Index([5, 0, 3])),
        (ASSETS["age"], ASSETS.reset_index(drop=True)),
        (pd.Series([2, 30, 11], ["a", "a", "b"]), pd.Index(["a", "a", "b"])),
    ],
)
def test_each_row_gets_its_own_value(values, rows):
    assert list(np.asarray(in_row_order(values, rows, "age"))) == [2, 30, 11]


@pytest.mark.parametrize(
    ("values", "rows", "code"),
    [
        (pd.Series([11, 2, 30], [2, 0, 1]), pd.RangeIndex(3), "matched-by-label"),
        (pd.Series([11, 2, 30]), pd.Index([1, 2, 0]), "matched-by-label"),
        (pd.Series([11, 2, 30], [9, 7, 8]), pd.DataFrame({"id": [7, 8, 9]}), "matched-by-column"),
    ],
)
def test_numbers_that_could_be_positions_are_matched_with_a_warning(values, rows, code):
    with pytest.warns(DataWarning) as caught:
        assert list(in_row_order(values, rows, "age")) == [2, 30, 11]
    assert [each.message.code for each in caught] == [code]


@pytest.mark.parametrize(
    ("labels", "message"),
    [(["north", "east", "south"], "none for 'west'"), (["north", "east", "west", "east"], "'east' more than once")],
)
def test_unknown_and_doubled_labels_are_refused(labels, message):
    with pytest.raises(DataError, match=message):
        in_row_order(pd.Series(1, labels), ASSETS, "age")


def markov(model=rekka.MarkovHazard, **values):
    return model("~ x").with_parameters(beta=BETA, scale=SCALE, **values)


def weibull():
    return rekka.WeibullHazard("~ x").with_parameters(beta=LINE, shape=2)


def counts():
    return rekka.Poisson("~ x").with_parameters(beta=LINE + 5)


def indicator():
    return rekka.ContinuousHazard("~ x").with_parameters(theta=[1, 0.2], sigma=0.2, beta=CURVE)


def paths():
    return rekka.DegradationPath("~ x").with_parameters(beta=[-1, 0.2], theta=[1, 0], speed_spread=0.3, noise=0.1)


def semi_markov():
    return markov(rekka.SemiMarkovHazard, shape=BY_STATE)


def replacement():
    return rekka.Replacement(weibull(), rekka.ReplacementCosts(planned=1, failure=5, visit=8))


def visits(column):
    return pd.DataFrame({"first": column, "second": 2 * column})


BY_ROW = {
    "remaining life": lambda c: weibull().remaining_life(c["age"], ASSETS),
    "survival": lambda c: weibull().survival(5, ASSETS, age=c["age"]),
    "simulated lives": lambda c: weibull().simulate(ASSETS, entry=c["age"], until=c["age"] + 9, seed=1).table,
    "life by rating": lambda c: markov().remaining_life(c["rating"], ASSETS),
    "forecast": lambda c: markov().forecast(5, ASSETS, rating=c["rating"].to_xarray()),
    "simulated ratings": lambda c: markov().simulate(ASSETS, times=visits(c["age"]), rating=c["rating"], seed=1).table,
    "time in rating": lambda c: semi_markov().forecast(5, ASSETS, rating=c["rating"], time_in_rating=c["age"]),
    "exposure": lambda c: counts().simulate(ASSETS, exposure=c["age"], seed=1).table,
    "traffic": lambda c: rekka.Patrols(counts(), at=ASSETS, traffic=c["age"]).evaluate(1)["traffic_mean"],
    "units": lambda c: replacement().evaluate([10], ASSETS, units=c["age"]),
    "indicator": lambda c: indicator().survival(1, ASSETS, age=c["age"], limit=100 * c["age"]),
    "paths": lambda c: paths().performance_curve(1, ASSETS, age=c["age"]),
}


@pytest.mark.parametrize("name", BY_ROW)
def test_a_column_in_another_order_gives_the_same_result(name):
    with quietly():
        assert BY_ROW[name](ASSETS.sort_values("age")).equals(BY_ROW[name](ASSETS))


def test_ages_of_lamps_go_by_their_ids():
    fit = rekka.datasets.tunnel_fits()[0]
    ages = pd.Series(np.arange(len(fit.tunnel.lamps)) * 10, fit.tunnel.lamps["lamp"].to_numpy())
    xr.testing.assert_equal(fit.illuminance(age=ages[::-1]), fit.illuminance(age=ages.to_numpy()))


def backwards(value):
    if isinstance(value, dict):
        return {key: backwards(each) for key, each in value.items()}
    if isinstance(value, pd.DataFrame):
        return value.iloc[::-1, ::-1]
    return value.iloc[::-1] if isinstance(value, pd.Series) else value


def plain(value):
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    return value.to_numpy() if isinstance(value, pd.Series | pd.DataFrame) else value


RATINGS = {"beta": BETA, "scale": SCALE}
RESULTS = pd.DataFrame([[1, 0, 0], [0.6, 0.4, 0], [0.5, 0.3, 0.2]], SCALE[1:], SCALE[:3])
PARAMETERS = [
    (rekka.MarkovHazard("~ x"), RATINGS),
    (rekka.MixedMarkovHazard("~ x", group="g"), RATINGS | {"phi": 3}),
    (rekka.SemiMarkovHazard("~ x"), RATINGS | {"shape": BY_STATE}),
    (rekka.HiddenMarkovHazard("~ x", errors="neighbours"), RATINGS | {"misrating": ERRORS}),
    (
        rekka.MaintainedMarkovHazard("~ x", repair="~ x"),
        RATINGS | {"repair_beta": BETA.set_axis(SCALE[1:]), "repair_result": RESULTS},
    ),
    (
        rekka.CopulaMarkovHazard("~ x", copula="independence"),
        {"beta": {"p": BETA, "q": BETA - 1}, "phi": {"p": 2, "q": 3}, "scale": {"p": SCALE, "q": SCALE}},
    ),
    (
        rekka.ElementHazard("~ x", group="g"),
        {"beta": BETA, "states": SCALE, "patches": BY_STATE, "spread": 1, "epsilon": {12: BY_STATE, 5: 1 / BY_STATE}},
    ),
    (rekka.WeibullHazard("~ x"), {"beta": LINE, "shape": 2}),
    (rekka.AcceleratedLife("~ x"), {"beta": LINE, "shape": 2}),
    (rekka.PoissonGamma("~ x"), {"beta": LINE, "phi": 2}),
    (rekka.ContinuousHazard("~ x"), {"theta": LINE, "sigma": 0.2, "beta": CURVE}),
    (rekka.DegradationPath("~ x"), {"beta": LINE, "theta": -LINE, "speed_spread": 0.3, "noise": 0.1}),
]


@pytest.mark.parametrize(("model", "values"), PARAMETERS, ids=[type(model).__name__ for model, _ in PARAMETERS])
def test_parameters_go_by_their_labels(model, values):
    expected = model.with_parameters(**plain(values)).posterior
    xr.testing.assert_equal(model.with_parameters(**backwards(values)).posterior, expected)


def given(beta, formula="~ x"):
    return rekka.MarkovHazard(formula).with_parameters(beta=beta, scale=SCALE).posterior["beta"]


@pytest.mark.parametrize(
    "beta",
    [
        BETA.T,
        BETA[["x", "Intercept"]].reset_index(drop=True),
        [row[::-1] for _, row in BETA.iterrows()],
        xr.DataArray(backwards(BETA).T),
        xr.DataArray(BETA.to_numpy().T, dims=("term", "state")),
    ],
)
def test_axes_are_known_by_their_names_or_labels(beta):
    np.testing.assert_array_equal(given(beta)[0, 0], BETA)


def test_draws_may_be_on_any_axis():
    beta = given(BETA.to_numpy() + np.arange(6).reshape(2, 3, 1, 1))
    xr.testing.assert_equal(given(beta.transpose("term", "draw", "state", "chain")), beta)
    stacked = given(beta.stack(sample=("chain", "draw")))
    np.testing.assert_array_equal(stacked.values.ravel(), beta.values.ravel())


def test_other_words_are_taken_in_order_unless_a_known_one_is_out_of_place():
    with pytest.warns(DataWarning, match="'const', 'x', which are taken to mean 'Intercept', 'x'"):
        np.testing.assert_array_equal(given(BETA.rename(columns={"Intercept": "const"}))[0, 0], BETA)
    for beta in (BETA.set_axis(["x", "const"], axis=1), BETA.assign(z=1), BETA.set_axis(["a", "a", "c"])):
        with pytest.raises(DataError, match="matched by its labels"):
            given(beta)


def test_a_list_cannot_say_whether_it_follows_the_formula_or_the_terms():
    rows = [[-2, 0.3, 0.1]] * 3
    with pytest.raises(DataError, match="'Intercept', 'x', 'x:z'"):
        given(rows, "~ x:z + x")
    labelled = given(pd.DataFrame(rows, columns=["Intercept", "x:z", "x"]), "~ x:z + x")
    assert (labelled.sel(term="x:z") == 0.3).all()
    assert (given(rows, "~ x + x:z").sel(term="x:z") == 0.1).all()
    with pytest.warns(DataWarning, match="in the order 'Intercept', 'x', 'x:z'"):
        xr.testing.assert_equal(given(labelled.values, "~ x:z + x"), labelled)
    with pytest.warns(DataWarning, match="'z', 'w', 'x:z'"):
        given(np.zeros((3, 5)), "~ x * z + w")


@pytest.mark.parametrize(
    "errors",
    [
        backwards(ERRORS),
        ERRORS.iloc[:, ::-1],
        backwards(ERRORS).reset_index(drop=True),
        xr.DataArray(backwards(ERRORS), dims=("rating", "reported")).T,
    ],
)
def test_a_table_of_errors_goes_by_its_labels_also_when_saved(errors, tmp_path):
    rekka.HiddenMarkovHazard("~ x", errors=errors).with_parameters(**RATINGS).save(tmp_path / "fit.nc")
    again = rekka.load(tmp_path / "fit.nc").model.with_parameters(**RATINGS)
    np.testing.assert_allclose(again.posterior["misrating"][0, 0], ERRORS)


def test_a_table_of_priors_goes_by_its_labels():
    ranges = {"c": [2, 9], "a": [5, 20]}
    for stay in (pd.Series(ranges), pd.DataFrame(ranges).T):
        assert rekka.MarkovHazard(priors={"stay": stay}).priors == {"stay": ranges}


def test_given_epsilons_are_paired_by_their_labels():
    by_defect = {"beta": BETA, "phi": 2, "scale": SCALE}
    values = {name: dict.fromkeys("pqr", value) for name, value in by_defect.items()}
    fit = rekka.CopulaMarkovHazard("~ x", copula="clayton").with_parameters(**values, dependence=2)
    draws = [fit.conditional_epsilon("p", {"q": BY_STATE, "r": other}) for other in (BY_STATE, BY_STATE[::-1])]
    xr.testing.assert_equal(*draws)


def test_held_patches_go_by_their_labels():
    model = rekka.ElementHazard(patches=pd.Series({"cs3": 9.0, "cs1": 4.0, "cs2": 6.0})).replace()
    assert model.build(cases.quantities(cases.ELEMENTS))["held_patches"].get_value().tolist() == [4, 6, 9]

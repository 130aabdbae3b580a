import formulaic
import numpy as np
import pandas as pd
import pytest

import rekka
from rekka import DataError, DataWarning, MarkovHazard, WeibullHazard
from tests.helpers import inspections, simulated


@pytest.fixture(scope="module")
def records():
    table = simulated(2500).table
    return inspections(table.assign(lanes=table["asset"] % 3 + 1, **{"交通量 (台)": np.exp(table["x"])}))


@pytest.mark.parametrize(
    "formula",
    [
        "~ x * kind",
        "~ bs(x, df=4) + C(lanes)",
        "~ poly(x, 2) + C(kind, Treatment('RC'))",
        "~ cr(x, df=3, constraints='center') + C(kind, contr.sum)",
        "~ scale(x) + I(kind == '鋼') + I((x > 0) & (lanes < 3))",
        "~ np.log(`交通量 (台)`):C(lanes) + center(lanes)",
    ],
)
def test_predictions_for_a_subset_are_right_after_loading(records, formula, tmp_path):
    MarkovHazard(formula).fit(records, method="mle").save(tmp_path / "fit.nc")
    fit, rows = rekka.load(tmp_path / "fit.nc"), records.table.iloc[records.observations["source"]]
    matrix = formulaic.model_matrix(formula, rows.astype({"kind": object}))
    expected = np.exp(matrix.to_numpy() @ fit.posterior["beta"].values[0, 0].T)
    subset = ((rows["kind"] == "鋼") & (rows["lanes"] == 2)).to_numpy()
    np.testing.assert_allclose(fit.hazard(rows[subset])[0, 0], expected[subset], rtol=1e-10)
    np.testing.assert_allclose(fit.hazard(rows.iloc[0])[0, 0], expected[0], rtol=1e-10)


def test_unseen_values(records):
    fit = MarkovHazard("~ bs(x, df=3) + C(lanes)").fit(records, method="mle")
    with pytest.raises(DataError, match="'lanes'.*'7'"):
        fit.hazard({"x": 0, "lanes": 7})
    with pytest.warns(rekka.DataWarning, match="spline was fitted from"):
        fit.hazard({"x": 6, "lanes": 1})


@pytest.mark.parametrize(
    "formula",
    [
        "~ I(__import__('os').getpid())",
        "~ np.load('file')",
        "~ I(x.__class__)",
        "~ {x[0]}",
        "~ I([y for y in x])",
        "~ C(x, lambda: 0)",
        "~ C(x, levels=print(1))",
        "~ I(x + 9**9**9)",
        "~ I(x + 'a' * 99999999999)",
        "~ poly(x, 100000)",
        "~ np.log(x, **x)",
        "~ I('`' + str(1) + '`')",
        "~ I(np)",
        "y ~ x",
        "~ x | y",
        "~ x +",
        "~ " + "*".join("abcdefghijklmnopqrstuvwxyz"),
    ],
)
def test_a_formula_is_not_general_python(formula):
    with pytest.raises(DataError):
        MarkovHazard(formula)


def lifetimes(columns):
    table = pd.DataFrame(columns)
    ages = np.random.default_rng(0).weibull(2, len(table))
    return rekka.Lifetimes(table.assign(age=ages, failed=1), time="age", event="failed")


def problem(formula, columns):
    return WeibullHazard(formula).problem(lifetimes(columns))


NAMES = ["salt >5", "支間（ｍ）", "２４時間交通量", "deck (m²)", "class", "it's", '6" main', "lane #", "a{b}", "1"]
NAMES += ["C", "I", "np", "scale", "Intercept"]
VALUES = np.random.default_rng(1).uniform(1, 2, (2, 60))


@pytest.mark.parametrize("name", NAMES)
def test_any_column_name_works_inside_any_function(name):
    formula = (
        "~ @ + np.log(@) + I(@ ** 2) + {@ + 1} + C(@ > 1.5) + scale(@, center=False) + center(@) + poly(@, 2) "
        "+ bs(@, df=3) + scale(`salt <5`)"
    )
    plain = problem(formula.replace("@", "x"), {"x": VALUES[0], "salt <5": VALUES[1]})
    awkward = problem(formula.replace("@", f"`{name}`"), {name: VALUES[0], "salt <5": VALUES[1]})
    np.testing.assert_array_equal(awkward.x, plain.x)
    assert all(name in term for term in awkward.design.terms[1:-1])


@pytest.mark.interpreted
def test_names_that_differ_in_signs_stay_apart_after_loading(tmp_path):
    high = VALUES[0] * 100
    columns = {
        "salt >5": high,
        "salt <5": VALUES[1],
        "支間（ｍ）": VALUES[0] + VALUES[1],
        "C": np.resize(["p", "q"], 60),
    }
    formula = "~ scale(`salt >5`) + scale(`salt <5`) + np.log(`支間（ｍ）`) + C(C)"
    WeibullHazard(formula).fit(lifetimes(columns), method="mle").save(tmp_path / "fit.nc")
    renamed = dict(zip("abck", columns.values(), strict=True))
    expected = WeibullHazard("~ scale(a) + scale(b) + np.log(c) + C(k)").fit(lifetimes(renamed), method="mle")
    np.testing.assert_allclose(
        rekka.load(tmp_path / "fit.nc").median_life(pd.DataFrame(columns)[:3]),
        expected.median_life(pd.DataFrame(renamed)[:3]),
        rtol=1e-10,
    )


@pytest.mark.parametrize("slip", ["TIMBER", "timber.", "timbber"])
def test_near_duplicate_categories_are_named(slip):
    with pytest.warns(DataWarning, match="nearly the same") as caught:
        records = problem("~ deck", {"deck": ["timber", "steel"] * 60 + [slip]}).records
    assert records.warnings == (str(caught[0].message),)
    assert f"'timber' (60) and {slip!r} (1)" in records.warnings[0]


def test_categories_that_differ_in_a_sign_or_a_number_are_no_slips():
    assert problem("~ grade", {"grade": ["A+", "A-", "A", "type 1"] * 60 + ["type 2"]}).x.shape == (241, 5)


@pytest.mark.parametrize(
    "dates",
    [
        ["1998-04-01", "2003-07-01", "2012-10-01"],
        ["1998/04/01 00:00:00+00", "2003/07/01 00:00:00+00", "2012/10/01 00:00:00+00"],
        ["H10.4.1", "平成15年7月", "2012年10月1日"],
    ],
)
def test_dates_as_text_are_years(dates):
    dated = problem("~ laid", {"laid": dates * 4})
    assert dated.x[:3, 1].tolist() == [1998.25, 2003.5, 2012.75]
    assert dated.design.matrix(pd.DataFrame({"laid": ["2020-01-01"]})).tolist() == [[1, 2020]]
    assert problem("~ C(laid)", {"laid": dates * 4}).x.shape == (12, 3)


def test_a_word_among_dates():
    with pytest.warns(DataWarning, match="5 categories, since it has 'pending' among its dates"):
        problem("~ laid", {"laid": ["1998-04-01", "2003-07-01", "2012-10-01", "2015-01-01", "pending"] * 3})


@pytest.mark.parametrize(
    ("values", "code"), [(VALUES[0], -999), (VALUES[0], 9999), (VALUES[0], -1), (np.arange(1950, 2010), 0)]
)
def test_a_covariate_with_a_code_for_no_value(values, code):
    with pytest.warns(DataWarning, match=f"'x' has {code}, far from all"):
        assert len(problem("~ x", {"x": [*values, code, code]}).records.warnings) == 1


@pytest.mark.parametrize("values", [np.arange(-1, 9), np.arange(0, 1000, 111), [-1, 0, 1]])
def test_ordinary_covariates_hold_no_code(values):
    assert not problem("~ x", {"x": np.resize(values, 30)}).records.warnings


def test_a_name_in_at_that_the_model_does_not_use(records):
    fit = MarkovHazard("~ x").fit(records, method="mle")
    with pytest.warns(DataWarning, match="does not use 'lanes'"):
        hazard = fit.hazard({"x": 1, "lanes": 2})
    np.testing.assert_array_equal(hazard, fit.hazard({"X": 1}))
    np.testing.assert_array_equal(hazard, fit.hazard(pd.DataFrame({"x": [1], "lanes": [2]})).isel(row=0))

"""The figures of any result draw the numbers that they are given."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rekka
from rekka import DataError, plots
from tests.helpers import ENGLISH, made_up_fit

LIVES = rekka.WeibullHazard("~ x").with_parameters(beta=[[-4, 0.5], [-4.2, 0.6], [-3.9, 0.3]], shape=2)
MANY = pd.DataFrame({"x": np.linspace(0, 2, 38)}, [f"G{k}" for k in range(38)])
AGES = np.arange(0, 20.0)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()] if ax.get_legend() else []


def test_many_curves_with_the_standard_and_their_kinds():
    survival = LIVES.survival(AGES, MANY)
    kinds = pd.Series(np.where(MANY["x"] > 1.5, "tunnel", "road"), MANY.index)[::-1]
    ax = plots.curves(survival, kinds=kinds, standard=LIVES.survival(AGES, {"x": 0}))
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines[:38]], survival.median(["chain", "draw"]))
    assert legend(ax) == ["road", "tunnel", "The standard"] and not ax.collections
    assert [line.get_color() != ax.lines[0].get_color() for line in ax.lines[:38]] == list(MANY["x"] > 1.5)
    few = plots.curves(survival.isel(row=[0, 5]))
    assert legend(few) == ["G0", "G5"] and len(few.collections) == 2
    assert len(plots.survival(LIVES, AGES, MANY).lines) == 38


def test_paths_on_different_scales_go_down_the_side():
    coarse = rekka.MarkovHazard().with_parameters(beta=np.log([[0.1], [0.2]]), scale=["a", "c", "d"])
    ax = plots.curves({"coarse": coarse.deterioration_path(), "fine": made_up_fit().deterioration_path({"x": 0})})
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0, 0], [10, 2], [15, 3]])
    assert [label.get_text() for label in ax.get_yticklabels()] == list("abcd") and ax.yaxis_inverted()


def test_a_result_against_a_setting():
    ax = plots.against(pd.DataFrame({"5%": [9, 3, 5], "$1 or $2": [4, 1, 2]}, pd.Index([3, 1, 2], name="limit")))
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[1, 3], [2, 5], [3, 9]])
    assert legend(ax) == ["5%", r"\$1 or \$2"] and ax.get_xlabel() == "limit" and ax.lines[0].get_linestyle() == "-"
    lives = LIVES.median_life(MANY[:4])
    ax = plots.against(lives, shaded=["G2"])
    bars = np.array(ax.collections[0].get_segments())[..., 1]
    np.testing.assert_allclose(bars, rekka.bands(lives)[["lower", "upper"]])
    assert ax.lines[0].get_linestyle() == "None" and ax.patches[0].get_x() == 1.5


def test_dates_go_across_as_time_and_nullable_numbers_are_numbers():
    dates = pd.to_datetime(["2000-01-01", "2001-01-01", "2020-01-01"])
    ax = plots.against(pd.DataFrame({"a": [1, None, 3], "b": [1.5, 2, 3]}, dates).convert_dtypes(), shaded=dates[1])
    np.testing.assert_allclose(np.diff(ax.lines[1].get_xydata(), axis=0), [[366, 0.5], [6939, 1]])
    assert len(ax.patches) == 1


def test_densities_and_histograms():
    counts = rekka.Patrols(rekka.Poisson().with_parameters(beta=[[0], [1]])).distribution(1, range(6))
    ax = plots.density(counts, marks={"Mean": 1.86})
    np.testing.assert_allclose([bar.get_height() for bar in ax.patches], counts.mean(["chain", "draw"]))
    assert legend(ax) == ["Mean"] and ax.lines[0].get_xdata()[0] == 1.86
    values = pd.Series([0.5, 0.6, 1.5, 1.6, 1.7])
    ax = plots.histogram(values, kinds=list("aaabb"), bins=[0, 1, 2])
    np.testing.assert_allclose([bar.get_height() for bar in ax.patches], [2 / 3, 1 / 3, 0, 1])
    draws = plots.histogram(LIVES.median_life({"x": 0}), bins=[0, 6, 9])
    np.testing.assert_allclose([bar.get_height() for bar in draws.patches], [1 / 3, 2 / 3])
    grid = xr.DataArray(np.outer([1, 2, 3], [1, 5]), {"across": [0, 1, 2], "up": [10, 20]})
    ax = plots.contours(grid)
    assert (ax.get_xlabel(), ax.get_xlim(), ax.get_ylim()) == ("across", (0, 2), (10, 20))


def test_schedules():
    ax = plots.schedules({"even": [1, 1], "best": [1.5, 0.5]})
    assert [line.get_xdata().tolist() for line in ax.lines] == [[1, 2], [1.5, 2]]


def test_in_japanese():
    survival = LIVES.survival(AGES, {"x": 0})
    for ax in (
        plots.curves(survival, standard=survival, language="ja"),
        plots.histogram(LIVES.expected_life({"x": 0}), language="ja"),
        plots.schedules({1: [1]}, language="ja"),
    ):
        words = [ax.get_title("left"), ax.get_xlabel(), *legend(ax)]
        assert not any(word.isascii() or ENGLISH.search(word) for word in words)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.curves(LIVES), "needs a DataArray or Series"),
        (lambda: plots.curves({}), "no result"),
        (lambda: plots.curves({"a": [1, 2]}), "needs numbers"),
        (lambda: plots.curves(pd.Series(["x"])), "needs numbers"),
        (lambda: plots.curves(LIVES.median_life({"x": 0})), "which has none"),
        (lambda: plots.curves(LIVES.survival(AGES, MANY), along="age"), "which has 'row', 'time'"),
        (lambda: plots.curves(LIVES.survival(AGES, MANY), kinds=["a"]), "each of the 38"),
        (lambda: plots.curves(pd.Series([1]), standard=LIVES.survival(AGES, MANY)), "one curve"),
        (lambda: plots.against(pd.Series([1, 2]), shaded=[7]), "not among"),
        (lambda: plots.density(LIVES.median_life(MANY)), "has labels"),
        (lambda: plots.contours(LIVES.survival(AGES, MANY)), "two quantities"),
        (lambda: plots.histogram(LIVES.survival(AGES, MANY)), "one dimension at most"),
        (lambda: plots.histogram(pd.Series([1, np.inf])), "1 of these"),
        (lambda: plots.histogram(pd.Series([1, 2]), bins=0), "bins"),
        (lambda: plots.curves(LIVES.survival(AGES, MANY), kinds=MANY.index), "14 kinds apart"),
        (lambda: plots.density(pd.Series([1, 2]), marks=[1]), "one number for each name"),
        (lambda: plots.schedules({"a": [-1]}), "above 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(DataError, match=message):
        call()

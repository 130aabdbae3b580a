import numpy as np
import pandas as pd
import pytest

import rekka
from rekka import DataError, Thresholds
from rekka.cli.arguments import read_scale
from tests.helpers import SCALE, inspections, quietly, simulated
from tests.records.test_inspections import pairs, reasons, records

FALLING = Thresholds({"good": 70, "fair": 60, "poor": 0})
RISING = Thresholds({"good": 1.5, "fair": 2.7, "poor": np.inf})


def states(readings, scale, **options):
    table = pd.DataFrame({"asset": 1, "time": range(len(readings)), "rating": readings})
    return inspections(table, scale=scale, **options).visits["state"].tolist()


@pytest.mark.parametrize("dtype", [float, "float32", "Float32", "Float64", "str", object])
def test_a_threshold_is_the_worst_reading_of_its_rating(dtype):
    assert states(pd.Series([100, 70, 69.9, 60, 59.9, 0]).astype(dtype), FALLING) == [0, 0, 1, 1, 2, 2]
    assert states(pd.Series([0, 1.5, 1.51, 2.7, None, 2.71, 8]).astype(dtype), RISING) == [0, 0, 1, 1, 2, 2]


def test_codes_for_no_reading_are_not_banded():
    made = records((1, 0, 80), (1, 1, 0), (1, 2, -1), (1, 3, "-"), (1, 4, 65.5), scale=FALLING, missing=[0, -1])
    assert pairs(made) == [(0, 1, 4)] and reasons(made) == dict.fromkeys([1, 2, 3], "no rating")
    assert "good down to 70; fair down to 60; poor down to 0" in repr(made)


@pytest.mark.parametrize("reading", [-1, "closed"])
def test_a_reading_outside_the_thresholds(reading):
    with pytest.raises(DataError, match=rf"within the thresholds.*1 row \(1\).*missing=\['{reading}'\]"):
        states([80, reading], FALLING)


@pytest.mark.parametrize(
    "worst", [{"a": 1}, [70, 60], {"a": 1, "b": "2"}, {"a": 1, "b": 1}, {"a": 3, "b": 1, "c": 2}, {"a": 1, "b": np.nan}]
)
def test_bad_thresholds(worst):
    with pytest.raises(DataError, match="Thresholds"):
        Thresholds(worst)


def test_ready_made_pairs_and_a_former_scale():
    table = pd.DataFrame({"i": [90, 65], "j": [61, 12.5], "z": [2, 3]})
    made = rekka.Inspections.from_pairs(table, before="i", after="j", interval="z", scale=FALLING)
    assert pairs(made) == [(0, 1, 2), (1, 2, 3)]
    assert states([1.0, 2.0, 65, 10], FALLING, former=rekka.FormerScale(RISING, 2)) == [0, 1, 1, 2]


def test_a_fit_of_an_index_is_that_of_its_ratings_also_after_loading(tmp_path):
    rated = simulated(300).table
    index = rated["rating"].map(dict(zip(SCALE, (90.0, 72.3, 55.0, 12.0), strict=True))).astype(float)
    banded = inspections(rated.assign(rating=index), scale=Thresholds({"a": 85, "b": 70, "c": 55, "d": 0}))
    rekka.MarkovHazard().fit(banded, method="mle").save(tmp_path / "fit.nc")
    fit = rekka.load(tmp_path / "fit.nc")
    expected = rekka.MarkovHazard().fit(inspections(rated), method="mle")
    np.testing.assert_array_equal(fit.hazard(), expected.hazard())
    np.testing.assert_array_equal(fit.inventory().state, expected.inventory().state)
    assert pairs(fit.records.until(2009)) == pairs(expected.records.until(2009))
    assert repr(fit.records) == repr(banded)


BY_MATERIAL = rekka.Thresholds(
    {"steel": {"good": 70, "fair": 60, "poor": 0}, 7: {"good": 50, "fair": 40, "poor": 0}}, by="material"
)


def banded(table, scale=BY_MATERIAL):
    return rekka.Inspections(table, asset="id", time="year", rating="pci", scale=scale)


def test_each_category_is_banded_as_it_would_be_alone():
    rng = np.random.default_rng(0)
    readings = -np.sort(-rng.choice(np.arange(30, 91, 5), (200, 3)))  # Many lie on a threshold.
    table = pd.DataFrame({"id": np.arange(600) // 3, "year": [2000, 2005, 2010] * 200, "pci": readings.ravel()})
    table["Material"] = rng.choice(["steel", "7"], 200).repeat(3)
    alone = [
        banded(table[table["Material"] == name], rekka.Thresholds(BY_MATERIAL.worst[key])).transitions()
        for name, key in (("steel", "steel"), ("7", 7))
    ]
    records = banded(table)
    pd.testing.assert_frame_equal(records.transitions(), sum(alone))
    assert "steel: good down to 70" in records.notes[0] and "7: good down to 50" in records.notes[0]
    pairs = table.assign(earlier=table["pci"].shift(), gap=5)[table["year"] > 2000]
    pairs = rekka.Inspections.from_pairs(pairs, before="earlier", after="pci", interval="gap", scale=BY_MATERIAL)
    for each in (pairs, rekka.Inspections.restore(*pairs.saved()).with_repairs()):
        pd.testing.assert_frame_equal(each.transitions(), records.transitions())


@pytest.mark.parametrize("material", ["timber", None])
def test_a_category_without_bands_is_named(material):
    table = pd.DataFrame({"id": list("AABB"), "year": [2000, 2005] * 2, "pci": [80, 65, 80, 45]})
    table["material"] = ["steel", "steel", material, material]
    with pytest.raises(rekka.DataError, match=r"bands only where 'material' is one of 'steel', .*2 rows"):
        banded(table)
    with quietly():
        assert len(banded(table.assign(pci=[80, 65, None, None]))) == 1
    with pytest.raises(rekka.DataError, match="no column 'material'"):
        banded(table.drop(columns="material"))


@pytest.mark.parametrize(
    ("worst", "by", "message"),
    [
        ({"steel": {"a": 1, "b": 2}}, None, "name the categories' column as by="),
        ({"a": 1, "b": 2}, "material", "a dict of bands for each value of 'material'"),
        ({"x": {"a": 1, "b": 2}, "y": {"b": 1, "a": 2}}, "material", "same ratings in the same order"),
        ({"x": {"a": 1, "b": 2}, "y": {"a": 2, "b": 1}}, "material", "every category must fall"),
        ({7: {"a": 1, "b": 2}, "7": {"a": 1, "b": 2}}, "material", "twice"),
        ({"x": {"a": 1, "b": 2}}, 3, "name of a column"),
    ],
)
def test_bad_bands_by_category(worst, by, message):
    with pytest.raises(rekka.DataError, match=message):
        rekka.Thresholds(worst, by=by)


def test_bands_by_category_on_the_command_line():
    scale = read_scale("material=steel:good=70,fair=60,poor=0; material=7:good=50,fair=40,poor=0")
    assert scale.saved() == BY_MATERIAL.saved()
    for text in ("m=x:a=1,b=2;n=y:a=1,b=2", "m=x:a=1,b=2;m=x:a=1,b=3", "m=x:a=1,b=2;a=1,b=2"):
        with pytest.raises(rekka.DataError, match="name one column"):
            read_scale(text)

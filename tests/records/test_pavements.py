"""The boundaries are those of 23 CFR 490.313."""

import itertools

import numpy as np
import pandas as pd
import pytest

import rekka
from tests.helpers import quietly

CLASSES = ["Good", "Fair", "Poor"]
FAIR = {
    "asphalt": {"iri": (95, 170), "cracking": (5, 20), "rutting": (0.20, 0.40)},
    "jointed": {"iri": (95, 170), "cracking": (5, 15), "faulting": (0.10, 0.15)},
    "continuous": {"iri": (95, 170), "cracking": (5, 10)},
}
AT_THE_ENDS = ["Good", "Fair", "Fair", "Poor"]


def about_the_ends(least, most):
    return [least - 1e-4, least, most, most + 1e-4]


@pytest.mark.parametrize("dtype", [float, np.float32, str])
@pytest.mark.parametrize("surface", FAIR)
def test_every_combination_of_boundaries(surface, dtype):
    measures = FAIR[surface]
    values = itertools.product(*(about_the_ends(*ends) for ends in measures.values()))
    table = pd.DataFrame(values, columns=list(measures)).astype(dtype)
    expected = [
        "Good" if set(own) == {"Good"} else "Poor" if own.count("Poor") >= 2 else "Fair"
        for own in itertools.product(AT_THE_ENDS, repeat=len(measures))
    ]
    assert rekka.pavement_condition(table, surface=surface, **{x: x for x in measures}).tolist() == expected


@pytest.mark.parametrize(("surface", "measure"), [(x, y) for x in FAIR for y in FAIR[x]])
def test_one_measure_is_fair_at_both_ends(surface, measure):
    states = rekka.pavement_thresholds(measure, surface).states(np.array(about_the_ends(*FAIR[surface][measure])))
    assert [CLASSES[state] for state in states] == AT_THE_ENDS


def test_metric_units():
    assert rekka.pavement_thresholds("iri", metric=True).states(np.array([1.49, 1.5, 2.68, 2.69])).tolist() == [
        0,
        1,
        1,
        2,
    ]
    ruts = np.array(about_the_ends(5.08, 10.16))
    assert rekka.pavement_thresholds("rutting", metric=True).states(ruts).tolist() == [0, 1, 1, 2]
    with pytest.warns(rekka.DataWarning, match="If it is in metres a kilometre, convert it"):
        rekka.pavement_condition({"iri": [1.2], "cracks": [1]}, surface="continuous", iri="iri", cracking="cracks")


def test_serviceability_stands_in_only_for_a_measure_that_is_lacking():
    table = pd.DataFrame({"psr": [4, 3.99, 2.01, 2, 1], "iri": [None] * 4 + [60], "cracks": 0})
    classes = rekka.pavement_condition(table, surface="continuous", iri="iri", cracking="cracks", psr="psr")
    assert classes.tolist() == [*AT_THE_ENDS, "Good"]


MIXED = pd.DataFrame({"top": ["AC", "CRCP", "asphalt", None], "iri": 180, "cracks": 12, "ruts": [0.1, None, None, 0.1]})
COLUMNS = {"surface": "top", "iri": "iri", "cracking": "cracks", "rutting": "ruts"}


def test_each_row_has_its_own_surface_and_a_blank_is_not_guessed():
    with pytest.warns(rekka.DataWarning, match="have no federal class"):
        classes = rekka.pavement_condition(MIXED.set_axis(list("abcd")), **COLUMNS)
    assert classes.fillna("").to_dict() == {"a": "Fair", "b": "Poor", "c": "", "d": ""}


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"top": "gravel"}, {}, "Surfaces must be"),
        ({}, {"surface": "ashpalt"}, "asphalt"),
        ({}, {"rutting": None}, "needs rutting too"),
        ({"cracks": 101}, {}, "to 100"),
        ({"iri": -1}, {}, "from 0"),
    ],
)
def test_bad_input_is_refused(changes, options, message):
    with quietly(), pytest.raises(rekka.DataError, match=message):
        rekka.pavement_condition(MIXED.assign(**changes), **COLUMNS | options)

"""Dates of installation and repair among the inspections."""

import numpy as np
import pandas as pd
import pytest

import rekka
from rekka import DataWarning
from tests.helpers import SCALE, inspections
from tests.records.test_inspections import pairs, reasons, records


def test_a_last_renewal_in_a_wide_table_starts_a_new_history():
    wide = pd.DataFrame(
        {
            "asset": ["P", "Q"],
            "renewed": [2007, 1995],
            "2000": ["b", "a"],
            "2005": ["d", "b"],
            "2010": ["a", "b"],
            "2014": ["b", "c"],
        }
    )
    with pytest.warns(DataWarning, match=r"'2007' in 2 rows \(0\)\. Each date is taken as a renewal"):
        made = inspections(rekka.from_wide(wide), installed="renewed")
    assert pairs(made) == [(1, 3, 5), (0, 0, 3), (0, 1, 4), (0, 0, 5), (0, 1, 5), (1, 1, 5), (1, 2, 4)]
    assert made.repairs == 0 and made.excluded.empty


def test_a_renewal_after_the_last_inspection_changes_no_pair():
    with pytest.warns(DataWarning, match="taken as a renewal"):
        assert pairs(records((1, 2000, "a", 2009), (1, 2004, "c", 2009), installed="x")) == [(0, 2, 4)]


def test_readings_before_a_renewal_are_of_unknown_age():
    table = pd.DataFrame({"id": 1, "year": [2000, 2002, 2006, 2008], "iri": [2.0, 2.2, 1.0, 1.1], "paved": 2005})
    with pytest.warns(DataWarning, match="taken as a renewal"):
        made = rekka.Measurements(table, asset="id", time="year", value="iri", installed="paved")
    np.testing.assert_array_equal(
        made.observations[["history", "installed"]].T, [[0, 0, 1, 1], [np.nan, np.nan, 2005, 2005]]
    )


@pytest.mark.parametrize(
    ("times", "installed", "expected"),
    [
        (["2010-07-01", "2013-07-01"], "2010", [(0, 1, 3)]),
        (["2011-01-01", "2014-01-01"], "平成22年度", [(0, 1, 3)]),
        ([2010, 2013], "2010-07-01", [(0, 1, 3)]),
    ],
)
def test_a_year_is_compared_at_its_own_precision(times, installed, expected):
    assert pairs(records((1, times[0], "a", installed), (1, times[1], "b", installed), installed="x")) == expected


@pytest.mark.parametrize(
    ("times", "repaired", "expected"),
    [
        ([2000, 2004, 2009, 2015], 2006, [(0, 1, 4), (1, 2, 6)]),
        ([2000, 2004, 2009, 2015], 1990, [(0, 1, 4), (1, 1, 5), (1, 2, 6)]),
        # The repair may have come before the second inspection, or after it.
        (["2000-07-02", "2004-07-02", "2009-07-02", "2015-07-02"], 2004, [(1, 2, 6)]),
        ([2000, 2004, 2009, 2015], "2004-06-15", [(1, 2, 6)]),
        (["2000-07-02", "2004-07-02", "2009-07-02", "2015-07-02"], "2004-09-15", [(0, 1, 4), (1, 2, 6)]),
    ],
)
def test_no_pair_spans_a_repair(times, repaired, expected):
    rows = [(1, time, rating, repaired) for time, rating in zip(times, "abbc", strict=True)]
    assert pairs(records(*rows, repaired="x")) == expected


def test_a_repair_before_the_first_inspection_undoes_the_pair_from_new():
    table = pd.DataFrame({"asset": [1, 2], "time": 2010, "rating": "b", "built": 2000, "works": [2005, None]})
    made = inspections(table, installed="built", repaired="works")
    assert pairs(made) == [(0, 1, 10)] and reasons(made) == {0: "the asset's only rating"}


@pytest.mark.parametrize(("role", "expected"), [("repaired", []), ("installed", [(0, 1, 4)])])
def test_works_may_have_a_row_of_their_own(role, expected):
    rows = [(1, 2000, "b", None), (1, None, None, 2006), (1, 2010, "b", None), (1, None, None, 0)]
    assert pairs(records(*rows, **{role: "x"})) == expected


def test_an_unreadable_date_in_a_row_left_out_warns():
    with pytest.warns(DataWarning, match=r"cannot be read.*1 row \(1\)"):
        made = records((1, 2000, "b", None), (1, None, None, "planned"), (1, 2010, "b", None), repaired="x")
    assert pairs(made) == [(1, 1, 10)]


def test_repairs_are_kept_by_saving_and_by_until():
    made = records(*((1, time, "b", 2006) for time in (2000, 2004, 2009, 2015)), repaired="x")
    assert pairs(rekka.Inspections.restore(*made.saved()).until(2010)) == [(1, 1, 4)]


def test_one_round_paired_with_the_year_built():
    age = np.arange(20, 60)
    table = pd.DataFrame({"asset": age, "time": 2020, "rating": np.resize(SCALE, 40), "built": 2020 - age})
    with pytest.warns(
        DataWarning, match="100% of the time.*typically 40 years later. Repairs in that time are unknown"
    ):
        made = inspections(table, installed="built")
    assert made.observations["interval"].tolist() == age.tolist()
    assert not inspections(table.assign(built=2020 - age // 5), installed="built").warnings

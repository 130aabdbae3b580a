import warnings

import numpy as np
import pandas as pd
import pytest

from rekka import DataError, DataWarning, Quantities

STATES = ["cs1", "cs2", "cs3", "cs4"]
FIRST = ("A", 12, 0, 2010, 100, 80, 20, 0, 0)


def quantities(*rows, **options):
    table = pd.DataFrame(rows, columns=["structure", "element", "parent", "year", "total", *STATES])
    return Quantities(table, **{"asset": ["structure", "element"], "time": "year", "states": STATES} | options)


def later(*amounts, year=2012):
    return ("A", 12, 0, year, *amounts)


@pytest.mark.parametrize(
    ("row", "moved"),
    [
        (later(100, 70, 25, 4, 1), [0.1, 0.05, 0.01]),
        (later(110, 77, 33, 0, 0), [0.1, 0, 0]),  # Measured again.
        (later(100, 80.5, 19.5, None, None), [0, 0, 0]),  # Rounding, and blanks for 0.
        (later(None, 60, 40, 0, 0), [0.2, 0, 0]),
    ],
)
def test_a_pair_has_the_shares_that_crossed_each_boundary(row, moved):
    records = quantities(row, FIRST)
    np.testing.assert_allclose(records.moved(), [moved], atol=1e-12)
    assert records.before().tolist() == [[0.8, 0.2, 0, 0]] and records.excluded.empty and records.broken.empty


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (later(150, 100, 50, 0, 0), "total changes"),
        (later(100, 95, 5, 0, 0), "improves"),
        (later(100, 60, 30, 0, 0), "do not sum"),
        (later(0, 0, 0, 0, 0), "no quantities"),
        (later(100, 70, 30, 0, 0, year=2010), "two different"),
        (FIRST, "repeats"),
    ],
)
def test_what_forms_no_pair_is_listed(row, reason):
    records = quantities(FIRST, row)
    assert len(records) == 0 and len(records.excluded) == 2 and records.excluded["reason"].str.contains(reason).any()


def test_a_repair_breaks_one_pair_and_loses_no_row():
    records = quantities(
        FIRST, later(100, 60, 40, 0, 0), later(100, 100, 0, 0, 0, year=2014), later(100, 90, 10, 0, 0, year=2016)
    )
    assert len(records) == 2 and records.excluded.empty
    assert records.broken.iloc[0, :3].tolist() == ["A|12", 1, 2] and "No pair is formed 1 time" in repr(records)


def test_coatings_of_two_parents_are_two_elements():
    rows = [
        ("A", 515, parent, year, 10, 10 - k, k, 0, 0) for parent in (107, None) for k, year in enumerate((2010, 2012))
    ]
    records = quantities(*rows)
    assert len(records) == 2 and "'parent' is taken as part of the id" in repr(records)


def test_many_improvements_are_doubted():
    rows = [
        (k, 12, 0, year, 10, 10 - bad, bad, 0, 0)
        for k in range(40)
        for year, bad in ((2020, 0), (2022, 3), (2024, 2 + k % 3))
    ]
    with pytest.warns(DataWarning, match="improves in 18%.*too fast"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*rows are left out")
        quantities(*rows)


def test_a_file_that_only_repeats_the_last_is_pointed_out():
    rows = [
        (k, 12, 0, year, 10, 10 - bad, bad, 0, 0) for k in range(40) for year, bad in ((2015, 0), (2024, 2), (2025, 2))
    ]
    with pytest.warns(DataWarning, match="None of the 40 pairs from 2024 to 2025 changes"):
        assert len(quantities(*rows)) == 80


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        (later(100, 110, -10, 0, 0), {}, "0 or more"),
        (later(100, "all", 0, 0, 0), {}, "must be numbers"),
        (FIRST, {"states": ["cs1"]}, "two or more"),
        (FIRST, {"states": ["cs1", "cs5"]}, "cs5"),
    ],
)
def test_bad_input(row, options, message):
    with pytest.raises(DataError, match=message):
        quantities(FIRST, row, **options)

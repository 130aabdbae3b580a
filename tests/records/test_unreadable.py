"""``unreadable="skip"``."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rekka
from tests.helpers import inspections, quietly
from tests.networks import network

TABLE = pd.DataFrame(
    {
        "asset": np.arange(12).repeat(3),
        "time": ["2010-05-01", "2012-06-01", "2015-07-01"] * 12,
        "rating": list("abc") * 12,
        "value": ["9", "8", "6"] * 12,
        "area": "10",
        "x": 0,
    }
)
SLIPS = [("time", "2012-13-45"), ("time", "soon"), ("rating", "b?"), ("rating", "11")]


def with_cells(cells):
    table = TABLE.copy()
    for row, (column, text) in cells.items():
        table.loc[row, column] = text
    return table


def readings(table, **options):
    return rekka.Measurements(table, asset="asset", time="time", value="value", **options)


@pytest.mark.parametrize(
    ("read", "slip"), [*((inspections, slip) for slip in SLIPS), (readings, ("value", "n/k")), (readings, SLIPS[1])]
)
def test_a_slip_is_refused_with_the_option_or_else_listed(read, slip):
    table = with_cells({4: slip})
    with pytest.raises(rekka.DataError, match="pass unreadable='skip'"):
        read(table)
    with pytest.warns(rekka.DataWarning, match="Rows that cannot be read are left out"):
        records = read(table, unreadable="skip")
    assert records.excluded[[slip[0], "reason"]].to_numpy().tolist() == [[slip[1], f"{slip[0]!r} cannot be read"]]


@given(st.dictionaries(st.sampled_from(range(len(TABLE))), st.sampled_from(SLIPS), max_size=6))
def test_skipping_equals_deleting_the_rows(cells):
    with quietly():
        skipped = inspections(with_cells(cells), unreadable="skip")
        deleted = inspections(TABLE.drop(list(cells)))
    columns = ["before", "after", "interval"]
    pd.testing.assert_frame_equal(skipped.observations[columns], deleted.observations[columns])
    assert set(skipped.excluded.query("reason.str.contains('cannot be read')").index) == set(cells)


def test_a_column_that_is_mostly_unreadable_is_no_slip():
    with pytest.raises(rekka.DataError, match="not skipped as slips"):
        inspections(TABLE.assign(rating=list("axy") * 12), unreadable="skip")
    with pytest.raises(rekka.DataError, match="refuse"):
        inspections(TABLE, unreadable="ignore")


def test_a_plan_lists_an_asset_whose_size_cannot_be_read():
    table = with_cells({2: ("area", "10+")})
    with pytest.raises(rekka.DataError, match=r"10\+"):
        network(inspections(table), rating=None)
    with pytest.warns(rekka.DataWarning, match="'area' cannot be read"):
        result = network(inspections(table, unreadable="skip"), rating=None).plan(1000, 2, runs=2)
    assert result.excluded.tolist() == ["'area' cannot be read"] and len(result.assets) == 12

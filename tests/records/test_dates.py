"""In every kind of record: months and years, stray cells among dates, bare years beside full dates, and spare codes."""

import numpy as np
import pandas as pd
import pytest

import rekka
from rekka import DataError, DataWarning
from rekka.tables.times import MONTH, periods, read_times
from tests.helpers import inspections
from tests.records.test_inspections import pairs, records
from tests.records.test_lifetimes import bounds, dated, flagged
from tests.records.test_warnings import measurements, surveys, table
from tests.tables.test_times import times


def elements(rows, **options):
    rows = rows.assign(good=9, poor=1)
    return rekka.Quantities(rows, asset="asset", time="time", states=["good", "poor"], **options)


HISTORIES = pytest.mark.parametrize("make", [inspections, measurements, elements])


def test_a_month_and_a_year():
    assert times(["4/19", "04-19", "0419", 419, "042019", "4/2019", "2019-04-01"], "my").tolist() == [2019.25] * 7
    assert times([1098, 2003], "my").tolist() == [1998.75, 2003]


@pytest.mark.parametrize("cells", [["4/19", "10/21"], ["0419", "1021", None], [f"0{k}2019" for k in range(1, 9)]])
def test_a_month_and_a_year_need_their_format(cells):
    with pytest.raises(DataError, match="time_format='my'"):
        times(cells)


def test_numbers_that_may_be_months():
    with pytest.warns(DataWarning, match="time_format='my'"):
        times([100 * month + year for month in (4, 10) for year in (11, 13, 16, 18)])
    with pytest.raises(DataError, match="a year and a month"):
        times(["0904", "1410"])
    assert times(["0419", "1021"], "number").tolist() == [419, 1021]
    for plain in (
        ["0000", "0100", "0500"],
        ["0250", "1500"],
        range(100, 1300, 50),
        range(100, 120),
        range(101, 999, 73),
    ):
        assert times(list(plain)).tolist() == list(map(float, plain))


@HISTORIES
def test_every_kind_of_history_takes_months_and_years(make):
    made = make(table(time=["0498", "1003"] * 50), time_format="my")
    assert set(made.visits["time"]) == {1998.25, 2003.75} and made.moment("4/01", "until") == 2001.25


def test_lifetimes_take_months_and_years():
    made = dated(("0498", "1003"), ("1/10", None), until="7/15", time_format="my")
    assert bounds(made) == [[5.5, 5.5, 0], [5.5, np.inf, 0]]


@HISTORIES
@pytest.mark.parametrize("stray", ["to come", 0])
def test_a_stray_time(make, stray):
    rows = table(time=[stray, 2005] + [2000, 2005] * 49)
    with pytest.raises(DataError, match=rf"missing=\['{stray}'\]"):
        make(rows)
    assert make(rows, missing=[stray]).excluded["reason"][0] == "no time"


@pytest.mark.parametrize(
    ("make", "role"), [(inspections, "installed"), (inspections, "repaired"), (measurements, "installed")]
)
@pytest.mark.parametrize("stray", ["81,96", 0])
def test_a_stray_date_of_renewal(make, role, stray):
    rows = table(built=[stray] * 2 + [1995] * 98)
    with pytest.raises(DataError, match=rf"missing=\['{stray}'\]"):
        make(rows, **{role: "built"})
    blank = make(table(built=[None] * 2 + [1995] * 98), **{role: "built"})
    assert make(rows, **{role: "built"}, missing=[stray]).fingerprint() == blank.fingerprint()


def test_a_stray_date_that_was_read_with_a_decimal_comma(tmp_path):
    table(built=["81,96"] * 2 + [1995] * 98).drop(columns=["amount", "metres"]).to_csv(tmp_path / "a.csv", index=False)
    made = inspections(rekka.read_table(tmp_path / "a.csv"), installed="built", missing=["81,96"])
    assert made.visits["installed"].isna().sum() == 2


def test_a_code_for_no_rating_is_still_a_plain_time():
    made = records((1, 0, "a", 0), (1, 4, "b", 0), (1, 6, 0, 0), missing=[0], installed="x")
    assert pairs(made) == [(0, 1, 4)]


def test_a_code_for_no_date_may_be_a_rating():
    assert pairs(records((1, 2000, 1, 0), (1, 2004, 0, 0), scale=[1, 0], missing=[0], repaired="x")) == [(0, 1, 4)]


def test_the_advice_on_a_placeholder_date_works():
    rows = table(built=pd.to_datetime(["1899-12-31"] * 2 + [f"{1990 + k // 2 % 8}-05-06" for k in range(98)]))
    with pytest.warns(DataWarning, match=r"missing=\['1899-12-31'\]"):
        inspections(rows, installed="built")
    for spelling in ("1899-12-31", "1899/12/31"):
        assert inspections(rows, installed="built", missing=[spelling]).visits["installed"].isna().sum() == 2


def test_the_period_of_each_spelling():
    cells = {1: ["2019", "平成30年度", "FY2019"], MONTH: ["2019-04", "201904", "令和元年5月", "Apr-19", "4/2019"]}
    for period, spellings in (cells | {0: ["2019-04-01", "20190401", "H31.4.1", "43556", "1 Apr 2019"]}).items():
        column = pd.Series(spellings)
        assert periods(column, read_times(column).values).tolist() == [period] * len(column)
    assert np.isnan(periods(pd.Series([2019, 2019.5]), np.array([2019, 2019.5]))).all()


@pytest.mark.parametrize(
    ("rows", "until", "expected"),
    [
        ([("2000-04-01", 2010)], None, [(9.75, 10.75)]),
        ([(2000.25, 2010)], None, [(9.75, 10.75)]),
        ([("2010-04-01", 2010)], None, [(0, 0.75)]),
        ([("2000-04-16", "2010-04")], None, [(10 - MONTH / 2, 10 + MONTH / 2)]),
        ([(2000, "2010-04-01"), (2010, "2010-07-01")], None, [(9.75, 9.75), (0.25, 0.25)]),
        ([(2000, 2010), (2000, None)], "2020-01-01", [(10, 10), (19.5, np.inf)]),
        ([("2000-04-01", 2020), ("2000-04-01", None)], "2020-07-01", [(19.75, 20.25), (20.25, np.inf)]),
        ([("2000-04-01", 2020), ("2000-04-01", None)], 2020, [(19.75, 20.75), (20.75, np.inf)]),
    ],
)
def test_lives_from_dates_of_two_precisions(rows, until, expected):
    np.testing.assert_allclose(np.array(bounds(dated(*rows, until=until)))[:, :2], expected, atol=1e-9)


@pytest.mark.parametrize(
    ("times", "installed", "age"),
    [
        (["2004-10-01", "2007-10-01"], 2000, 4.25),
        ([2004, 2007], "2000-10-01", 3.75),
        ([2004, 2007], 2000, 4),
        (["2004-01-01", "2007-01-01"], 2000, 4),
        ([2004.75, 2007.75], 2000, 4.75),
    ],
)
def test_an_age_runs_between_the_middles_of_periods(times, installed, age):
    rows = pd.DataFrame({"asset": 1, "time": times, "rating": ["a", "b"], "amount": [1, 2], "built": installed})
    assert pairs(inspections(rows, installed="built")) == [(0, 0, age), (0, 1, 3)]
    readings = measurements(rows, installed="built").observations
    assert (readings["time"] - readings["installed"]).tolist() == [age, age + 3]


def test_a_repair_in_the_month_of_an_inspection_may_come_after_it():
    days = ["2000-06-16", "2004-06-16", "2009-06-16", "2015-06-16"]
    rows = [(1, day, rating, "2004-06") for day, rating in zip(days, "abbc", strict=True)]
    assert pairs(records(*rows, repaired="x")) == [(1, 2, 6)]


def test_bare_years_in_one_round_of_inspections():
    with pytest.warns(DataWarning, match="a year alone in 50 rows"):
        inspections(table(time=["2000", "2005-08-09"] * 50))
    assert not inspections(table(time=["2000", "2005-08-09", "2000-08-09", "2005"] * 25)).warnings


def banded(rows, **options):
    return inspections(rows, rating="amount", scale=rekka.Thresholds({"a": 50, "b": np.inf}), **options)


@pytest.mark.parametrize("make", [measurements, surveys, banded])
def test_a_missing_code_that_nearly_matches(make):
    rows = table(amount=[*np.linspace(40, 60, 98), 99.9, 99.9])
    with pytest.warns(DataWarning, match="'999', given in missing=, is in no cell of 'amount'.*'99.9'"):
        make(rows, missing=[999])
    assert not make(rows, missing=[99.9, 999, -1, "N"]).warnings
    assert not make(table(amount=np.linspace(1, 99, 100)), missing=[999, -1]).warnings


def test_a_failure_code_that_matches_nothing():
    cells = ["leak", "corrosion, outside", "sound"]
    with pytest.warns(DataWarning, match="'corrosion', given in failure_codes=.*'corrosion, outside'"):
        flagged(cells, failure_codes=["leak", "corrosion"])
    assert "No cell of 'status' is 'burst'" in repr(flagged(cells, failure_codes=["leak", "burst"]))
    with pytest.warns(DataWarning, match="no failure has an exact time.*'X'"):
        records((1, 0, "a"), (1, 1, "X"), scale=["a", ("X", "F")], failure_codes="F")

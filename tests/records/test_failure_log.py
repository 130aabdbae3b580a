import numpy as np
import pandas as pd
import pytest

import rekka
from rekka import DataError, DataWarning

REGISTER = pd.DataFrame({"pipe": ["007", "B", "C"], "laid": ["1950-01-01", "2010-01-01", "1985-01-01"]})
BREAKS = [("007", "2011-01-01"), ("B", "2020-01-01"), ("007", "2019-01-01")]


def read(*more, register=REGISTER, **options):
    log = pd.DataFrame([*BREAKS, *more], columns=["pipe", "date"])
    usual = {"log": log, "asset": "pipe", "installed": "laid", "failed": "date", "since": 2005, "until": 2025}
    return rekka.FailureLog(register, **usual | options)


def test_an_asset_is_watched_from_the_later_of_its_laying_and_the_logs_start():
    records = read()
    expected = [[55, 75, 2], [0, 15, 1], [20, 40, 0]]
    np.testing.assert_allclose(records.observations[["entry", "exit", "failures"]], expected, atol=0.01)
    np.testing.assert_allclose(records.events["age"], [61, 10, 69], atol=0.01)
    assert "3 failures of 3 assets, from 2005.0 to 2025.0. Of those assets, 1 failed once, and 1 more" in repr(records)


def test_a_log_may_be_a_file_with_its_own_name_for_the_ids(tmp_path):
    pd.DataFrame(BREAKS[::2], columns=["main", "date"]).to_csv(tmp_path / "log.csv", index=False)
    assert read(log=tmp_path / "log.csv", log_asset="main").observations["failures"].tolist() == [2, 0, 0]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (("B", "2008-05-05"), "a failure dated before its asset was installed"),
        (("Z", "2012-05-05"), "a failure of an asset that the register lacks"),
        (("C", None), "a failure with no date"),
    ],
)
def test_an_impossible_failure_is_listed_and_its_asset_stays(row, reason):
    with pytest.warns(DataWarning, match=f"The log has {reason} in .*, with the ids '{row[0]}'"):
        records = read(row)
    assert records.excluded[["pipe", "reason"]].to_numpy().tolist() == [[row[0], reason]]
    assert (len(records), records.failures) == (3, 3)


def test_a_failure_in_the_year_of_laying_is_kept():
    records = read(("B", "2010-02-01"), register=REGISTER.assign(laid=[1950, 2010, 1985]))
    assert records.failures == 4 and records.events["age"].min() > 0


def test_a_removed_asset_is_watched_until_then():
    with pytest.warns(DataWarning, match="after its asset was removed"):
        records = read(register=REGISTER.assign(out=["2015-01-01", None, None]), removed="out")
    assert records.observations.loc[0, ["exit", "failures"]].tolist() == pytest.approx([65, 1], abs=0.01)


def test_what_is_assumed_of_the_log_is_said():
    assert "taken to begin at its first failure" in repr(read(since=None))
    with pytest.warns(DataWarning, match="fails again on the same day"):
        assert read(BREAKS[0]).failures == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"register": REGISTER.assign(pipe=["B", "B", "C"])}, "one row for each asset"),
        ({"register": REGISTER.assign(pipe=list("xyz"))}, "None of the log's ids"),
        ({"since": 2030}, "must span some time"),
        ({"failed": "when"}, "when"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(DataError, match=message):
        read(**options)

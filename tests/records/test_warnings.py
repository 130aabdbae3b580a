"""In every kind of record: ids in several columns, and the warnings of rows left out and of doubtful values."""

import numpy as np
import pandas as pd
import pytest

import rekka
from rekka import DataError, DataWarning
from rekka.records.defects import Defects
from tests.helpers import SCALE, inspections

TUNNEL = rekka.Tunnel.regular(length=100, spacing=25, strips=2)
LAMPS = pd.DataFrame({"lamp": TUNNEL.lamps["lamp"], "age": 1.0, "dark": 0})


def table(**columns):
    """Two spans of each of 25 bridges, in two years, with a column for every role."""
    bridge, span, visit = np.indices((25, 2, 2)).reshape(3, -1)
    row = np.arange(100)
    usual = {
        "bridge": bridge,
        "span": span,
        "asset": row // 2,
        "time": 2000 + 5 * visit,
        "rating": np.array(SCALE)[span + visit],
        "first": "a",
        "amount": 1 + row / 50,
        "failed": row % 2,
        "count": row % 3,
        "built": 1990 + row // 2 % 8,
        "metres": row + 0.5,
    }
    return pd.DataFrame(usual | columns)


def surveys(rows, lamps=LAMPS, tunnel=TUNNEL, **options):
    rows = rows.assign(strip=rows["span"] + 1)
    return rekka.Surveys(rows, tunnel=tunnel, position="metres", strip="strip", value="amount", lamps=lamps, **options)


def counts(rows, **options):
    return rekka.Counts(rows, count="count", exposure="amount", **options)


def lifetimes(rows, **options):
    return rekka.Lifetimes(rows, time="amount", event="failed", **options)


def measurements(rows, asset="asset", **options):
    return rekka.Measurements(rows, asset=asset, time="time", value="amount", **options)


def ready_pairs(rows, **options):
    return rekka.Inspections.from_pairs(rows, before="first", after="rating", interval="amount", scale=SCALE, **options)


def dated(rows):
    rows = rows.assign(time=rows["time"].where(rows.index % 4 > 0))
    return rekka.Lifetimes.from_dates(rows, installed="built", failed="time", until=2005)


def warnings_of(make, *arguments, **options):
    """The warnings that were given, which the records must keep, also when saved and in their excluded rows."""
    with pytest.warns(DataWarning) as caught:
        records = make(*arguments, **options)
    given = [str(each.message) for each in caught]
    assert list(type(records).restore(*records.saved()).warnings) == records.excluded.attrs["warnings"] == given
    return " ".join(given)


@pytest.mark.parametrize("make", [inspections, measurements])
def test_an_asset_named_by_two_columns(make):
    records = make(table(), asset=["Bridge", "span"])
    alike = make(table(asset=[f"{row // 4}|{row // 2 % 2}" for row in range(100)]))
    assert records.observations["asset"].nunique() == 50 and records.fingerprint() == alike.fingerprint()


def test_parts_of_an_id_do_not_run_together():
    parts = pd.DataFrame({"a": ["1", "11", "1|1", "1", "1", "01"], "b": ["11", "1", "1", "1|1", None, "11"]})
    records = inspections(parts.merge(table()[["time", "rating"]].head(2), how="cross"), asset=("a", "b"))
    assert len(records) == 5 and records.reasons().to_dict() == {"no asset id": 2}


def test_sections_and_surveys_named_by_two_columns():
    assert counts(table(), section=["bridge", "span"]).sections().value_counts().tolist() == [2] * 50
    lamps = pd.concat([LAMPS.assign(time=time, first="a") for time in (2000, 2005)])
    assert surveys(table(), lamps, survey=["time", "first"]).surveys == ["2000|a", "2005|a"]


def test_only_an_id_takes_several_columns():
    with pytest.raises(DataError, match="time= takes the name of one column"):
        inspections(table(), time=["time", "span"])


def test_an_id_that_is_not_unique_names_the_column_that_it_lacks():
    warning = warnings_of(inspections, table(), asset="bridge")
    assert warning.startswith("100% of the rows are left out: two different ratings at one time (100).")
    assert warning.endswith("pass asset=['bridge', 'span'].")


@pytest.mark.parametrize(
    ("make", "column", "reason"),
    [
        (inspections, "time", "no time"),
        (ready_pairs, "amount", "no interval"),
        (measurements, "amount", "no reading"),
        (lifetimes, "amount", "no time"),
        (dated, "built", "no date of installation"),
        (counts, "amount", "no exposure"),
        (surveys, "amount", "no reading"),
    ],
)
def test_a_large_share_of_rows_left_out(make, column, reason):
    rows = table()
    assert len(make(rows.assign(**{column: rows[column].mask(rows.index < 2)})).excluded) == 2
    warning = warnings_of(make, rows.assign(**{column: rows[column].mask(rows.index < 30)}))
    assert f"30% of the rows are left out: {reason} (30). If those rows differ" in warning


@pytest.mark.parametrize("make", [lifetimes, ready_pairs])
def test_a_large_share_of_the_weight_left_out(make):
    rows = table(units=[99] + [1] * 99, amount=[None] + [2] * 99)
    assert "1% of the rows, and 50% of the weight, are left out" in warnings_of(make, rows, weight="units")


def test_rows_of_no_weight_are_no_loss():
    assert len(lifetimes(table(units=[0] * 50 + [1] * 50), weight="units")) == 50


def test_the_likely_cause_when_most_rows_have_no_rating():
    warning = warnings_of(inspections, table(rating=["N"] * 80 + ["a"] * 20), missing="N")
    assert "80% of the rows are left out: no rating (80)." in warning
    assert "has no such part" in warning and "closed or replaced" in warning


def test_harmless_repeats_do_not_hide_another_cause():
    lone = table(asset=range(100, 200)).head(50)
    warning = warnings_of(inspections, pd.concat([table(), table(), lone], ignore_index=True))
    assert "nothing is lost" in warning and "one id in all years" in warning


def test_a_few_rows_that_hold_many_of_the_events():
    rows = table(failed=[1] * 10 + [0] * 90, count=[2] * 10 + [0] * 90, amount=[None] * 4 + [2] * 96)
    assert "hold 4 of the 10 failures: no time (4)" in warnings_of(lifetimes, rows)
    assert "hold 8 of the 20 events: no exposure (8)" in warnings_of(counts, rows)


def test_blank_counts_where_none_is_zero():
    assert "If a blank means that nothing was found" in warnings_of(
        counts, table(count=[1, 2, 3, 4, 5] * 19 + [None] * 5)
    )


@pytest.mark.parametrize(
    ("make", "column", "code"),
    [
        (ready_pairs, "amount", 99),
        (measurements, "amount", 99.9),
        (lifetimes, "amount", 9999),
        (counts, "amount", 999),
        (surveys, "amount", 9999),
        (dated, "built", 1900),
        (lambda rows: inspections(rows, installed="built"), "built", 1900),
        (lambda rows: inspections(rows, rating="amount", scale=rekka.Thresholds({"a": 2, "b": np.inf})), "amount", 999),
    ],
)
def test_a_number_that_stands_for_no_value(make, column, code):
    rows = table()
    rows.loc[98:, column] = code
    assert f"Column {column!r} has {code}, far from all its other values" in warnings_of(make, rows)


def test_a_large_value_among_others_like_it_is_no_code():
    assert len(lifetimes(table(amount=np.arange(100) * 10 + 9))) == 100


def test_positions_in_kilometres():
    assert "if they are kilometres" in warnings_of(surveys, table(metres=np.arange(100) / 1000))
    lamps = TUNNEL.lamps.assign(position=TUNNEL.lamps["position"] / 1000, side=range(8))
    lamps["position"] += np.arange(8) / 1000
    with pytest.warns(DataWarning, match="if they are kilometres"):
        tunnel = rekka.Tunnel(lamps, lamp="lamp", position="position", side="side", length=100, strips=2)
    assert surveys(table(), tunnel=tunnel).warnings == tunnel.warnings != ()


def test_strips_that_were_never_read():
    tunnel = rekka.Tunnel.regular(length=100, spacing=25)
    assert "No reading is in 4 of the tunnel's 6 strips (3, 4, 5, 6)" in warnings_of(surveys, table(), tunnel=tunnel)


def test_warnings_from_reading_the_lamps_reach_the_surveys():
    lamps = LAMPS.copy()
    lamps.attrs["warnings"] = ["A row was skipped."]
    assert surveys(table(), lamps).warnings == ("A row was skipped.",)


def test_defects_keep_the_warnings_of_their_parts():
    with pytest.warns(DataWarning, match="are left out"):
        cracks = inspections(table(), asset="bridge")
    records = Defects({"cracks": cracks, "rust": inspections(table())}).with_warnings(["Of both."])
    assert records.warnings == (f"cracks: {cracks.warnings[0]}", "Of both.")
    assert Defects.restore(*records.saved()).warnings == records.warnings
    assert records.excluded.attrs["warnings"] == list(records.warnings)

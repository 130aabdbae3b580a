import numpy as np
import pandas as pd
import pytest

from rekka import DataError, DataWarning, Measurements

NAN = np.nan


def measurements(rows, **options):
    table = pd.DataFrame(rows, columns=["id", "year", "iri", "built", "works"])
    return Measurements(table, asset="id", time="year", value="iri", installed="built", **options)


ROWS = [
    ("A", 2001, 1.0, NAN, 1),
    ("A", 2003, 1.2, 1995, 1),  # The date holds for the whole history.
    ("A", 2003, 1.3, 1995, 1),  # A replicate.
    ("A", 2003, 1.3, 1995, 1),  # A copy.
    ("A", 2006, 0.9, 2005, 1),
    ("A", 2008, 0.8, 2005, 2),  # Repaired at an unknown date.
    ("A", 2009, NAN, 2005, 2),
    ("A", 2010, 0.9, NAN, NAN),
    ("B", 2001, 2.0, NAN, 1),
]


@pytest.mark.parametrize("order", [1, -1])
def test_histories_replicates_and_repairs(order):
    records = measurements(ROWS[::order], repair="works")
    assert records.observations["history"].tolist() == [0, 0, 0, 1, 2, 2, 3]
    np.testing.assert_array_equal(records.observations["installed"], [1995, 1995, 1995, 2005, NAN, NAN, NAN])
    assert records.reasons().to_dict() == {"no reading": 1, "repeats another row's inspection": 1}
    assert "4 histories; the age is unknown in 2" in repr(records)
    assert measurements(ROWS[::order]).observations["history"].tolist() == [0, 0, 0, 1, 1, 1, 2]


@pytest.mark.parametrize(
    ("value", "message"), [(0, "positive"), (-1.5, "positive"), (np.inf, "finite"), ("high", "numbers")]
)
def test_bad_readings_are_named(value, message):
    with pytest.raises(DataError, match=rf"{message}.*1 row \(9\)"):
        measurements([*ROWS, ("B", 2002, value, NAN, 1)])


@pytest.mark.parametrize("codes", [[0, -1], ["0", "-1.0"]])
def test_codes_for_no_reading(codes):
    records = measurements([*ROWS, ("B", 2002, 0, NAN, 1), ("B", 0, -1, 0, 1)], missing=codes)
    assert records.fingerprint() == measurements(ROWS).fingerprint()
    assert records.reasons()["no reading"] == 3


def test_a_code_for_no_reading_in_single_precision():
    table = pd.DataFrame({"id": 1, "year": [2000, 2001, 2002], "iri": np.float32([1.1, 99.9, 1.2])})
    assert Measurements(table, asset="id", time="year", value="iri", missing=99.9).excluded.index.tolist() == [1]


def roads(direction=1, overlays=True):
    """Forty roads whose readings change by 5% a year. Every fourth is overlaid in 2005, which undoes a factor of 2."""
    road, year = np.indices((40, 10)).reshape(2, -1)
    overlaid = overlays & (road % 4 == 0) & (year >= 5)
    wear = 0.05 * year - np.log(2) * overlaid + np.random.default_rng(0).normal(0, 0.02, len(road))
    return pd.DataFrame({"id": road, "year": 2000 + year, "iri": 3 * np.exp(direction * wear), "built": 1998})


def surveyed(table, **options):
    return Measurements(table, **{"asset": "id", "time": "year", "value": "iri", "installed": "built"} | options)


@pytest.mark.parametrize(("direction", "verb"), [(1, "falls"), (-1, "rises")])
def test_jumps_warn_and_the_suggested_option_finds_them(direction, verb):
    with pytest.warns(DataWarning, match=rf"{verb} by .* in 10 rows \(5, 45, 85"):
        warning = surveyed(roads(direction)).warnings[0]
    records = surveyed(roads(direction), repair_jump=float(warning.partition("repair_jump=")[2].split()[0]))
    starts = records.observations[~records.continues()]
    assert len(starts) == 50 and "taken as a repair: 10 times" in repr(records)
    assert starts["time"][starts["installed"].isna()].tolist() == [2005] * 10  # An overlay's age is not known.


def test_wear_and_dated_repairs_are_no_jumps():
    table = roads()
    table.loc[(table["id"] % 4 == 0) & (table["year"] >= 2005), "built"] = 2005
    assert surveyed(table).observations["history"].nunique() == 50
    assert surveyed(roads(overlays=False)).observations["history"].nunique() == 40


def test_a_jump_that_is_given_wrongly():
    with pytest.warns(DataWarning, match="Check the sign"):
        surveyed(roads(overlays=False), repair_jump=0.3)
    with pytest.warns(DataWarning, match="rises by"):
        surveyed(roads(-1), repair_jump=30)
    for share in (-30, 0, "fall"):
        with pytest.raises(DataError, match="repair_jump is a share"):
            surveyed(roads(), repair_jump=share)


def test_lanes_are_told_from_replicates():
    rng = np.random.default_rng(1)
    table = pd.concat([roads(overlays=False).assign(lane=lane) for lane in (0, 1)], ignore_index=True)
    table["iri"] *= rng.lognormal(0, 0.02, len(table))
    assert "100% of the readings share their asset and time" in repr(surveyed(table))
    table["iri"] *= rng.lognormal(0, 0.2, (40, 2))[table["id"], table["lane"]]
    with pytest.warns(DataWarning, match=r"differences by 'lane' last.*asset=\['id', 'lane'\]"):
        surveyed(table)
    assert surveyed(table, asset=["id", "lane"]).observations["history"].nunique() == 80


def test_zero_is_a_reading_at_age_zero_or_if_it_is_declared():
    assert len(measurements([*ROWS, ("C", 2002, 0, 2002, 1)])) == len(measurements(ROWS)) + 1
    assert len(measurements([*ROWS, ("C", 2002, 0, NAN, 1)], zeros=True)) == len(measurements(ROWS)) + 1


def test_zero_among_small_readings_is_taken_with_a_warning():
    with pytest.warns(DataWarning, match=r"is 0 in 1 row \(10\).*zeros=True"):
        measurements([*ROWS, ("C", 2001, 0.02, NAN, 1), ("C", 2002, 0, NAN, 1)])

import numpy as np
import pandas as pd
import pytest

from rekka import DataError, Measurements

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

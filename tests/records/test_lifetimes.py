import numpy as np
import pandas as pd
import pytest
import scipy.stats

from rekka import DataError, Lifetimes


def timed(*rows):
    return Lifetimes(pd.DataFrame(rows, columns=list("tesw")), time="t", event="e", entry="s", weight="w")


def bounded(*rows):
    return Lifetimes.from_bounds(pd.DataFrame(rows, columns=list("lus")), lower="l", upper="u", entry="s")


def bounds(records):
    return records.observations[["lower", "upper", "entry"]].values.tolist()


def test_each_kind_of_record():
    records = timed(
        (5, "TRUE", 1, 2), ("６", 0, 0, 1), (None, 1, 0, 1), (3, "-", 0, 1), (3, 0, 3, 1), (3, 1, None, 1), (3, 1, 0, 0)
    )
    assert bounds(records) == [[5, 5, 1], [6, np.inf, 0]] and (len(records), records.failures) == (3, 2)
    assert records.excluded.index.tolist() == [2, 3, 4, 5, 6] and records.reasons().size == 5
    records = bounded((0, 2, 0), (0, 5, 3), (1, None, 0), (1, "inf", 0), (2, 2, 0), (0, None, 0))
    assert bounds(records) == [[0, 2, 0], [3, 5, 3], [1, np.inf, 0], [1, np.inf, 0], [2, 2, 0]]


@pytest.mark.parametrize(
    ("make", "row", "column"),
    [
        *[(timed, (time, 1, 0, 1), "t") for time in (0, -1, np.inf, "long")],
        *[(timed, (1, event, 0, 1), "e") for event in (2, "failed")],
        *[(timed, (1, 1, entry, 1), "s") for entry in (2, -1)],
        (timed, (1, 1, 0, 1.5), "w"),
        *[
            (bounded, (-1, 2, 0), "l"),
            (bounded, (3, 2, 0), "u"),
            (bounded, (0, 0, 0), "u"),
            (bounded, (1, 3, 2), "s"),
            (bounded, (0, 3, 3), "s"),
        ],
    ],
)
def test_errors_name_the_rows(make, row, column):
    with pytest.raises(DataError, match=rf"Column '{column}' has .* in 1 row \(0\)"):
        make(row)


def test_kaplan_meier_matches_scipy():
    rng = np.random.default_rng(0)
    time, event = rng.integers(1, 30, 200), rng.random(200) < 0.6
    curve = timed(*((t, e, 0, 1) for t, e in zip(time, event, strict=True))).kaplan_meier()
    np.testing.assert_allclose(
        curve, scipy.stats.ecdf(scipy.stats.CensoredData.right_censored(time, ~event)).sf.evaluate(curve.index)
    )


def test_kaplan_meier_with_late_entry_and_with_intervals():
    # At 2, one of 3 at risk fails; at 4, one of 5.
    assert timed((2, 1, 0, 1), (5, 0, 0, 2), (4, 1, 2, 1), (6, 0, 3, 2)).kaplan_meier().tolist() == pytest.approx(
        [2 / 3, 8 / 15]
    )
    # The likelihood is p1 p2^2 (p1 + p2)^3 p3^2, so the first two hold 6/8, in the ratio 1 to 2.
    rows = [(0, 1, 0), *[(1, 2, 0)] * 2, *[(0, 2, 0)] * 3, *[(2, None, 0)] * 2]
    assert bounded(*rows).kaplan_meier().tolist() == pytest.approx([3 / 4, 1 / 4], abs=1e-6)

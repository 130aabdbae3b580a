import numpy as np
import pandas as pd
import pytest
import scipy.stats

from rekka import DataError, DataWarning, Lifetimes, WeibullHazard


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
        *[(timed, (1, event, 0, 1), "e") for event in (2, "scrapped")],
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


@pytest.mark.interpreted
def test_a_blank_lower_bound_is_a_failure_before_the_first_look():
    # A Weibull law has two parameters, so it fits two looks exactly.
    table = pd.DataFrame({"from": [None, 4, 8], "to": [4, 8, None], "n": [30, 90, 80]})
    records = Lifetimes.from_bounds(table, lower="from", upper="to", weight="n")
    assert len(records) == 200 and "blank in 1 row (0), and is read as 0" in repr(records)
    survival = WeibullHazard().fit(records, method="mle").survival([4, 8])
    np.testing.assert_allclose(survival.values.ravel(), [0.85, 0.4], rtol=1e-4)


def test_blank_bounds_with_late_entry_and_on_both_sides():
    records = bounded((None, 6, 2), (None, None, 0), ("-", 3, 0))
    assert bounds(records) == [[2, 6, 2], [0, 3, 0]] and records.reasons().to_dict() == {"no lower bound": 1}


def flagged(cells, name="status", role="event", **options):
    table = pd.DataFrame({"age": np.arange(len(cells)) + 1, name: cells})
    return Lifetimes(table, time="age", **{role: name}, **options)


def failed(records):
    return np.isfinite(records.observations["upper"]).tolist()


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["F", "C", "s"], {}),
        (["Yes", "No", "n"], {}),
        (["T", "F", "F"], {}),
        (["故障", "打ち切り", "打切り"], {}),
        ([0, 1, 1], {"role": "censored"}),
        ([False, True, True], {"role": "censored", "name": "Suspended"}),
        (["F", "T", "T"], {"role": "censored"}),
        (["F", "C", "C"], {"role": "censored"}),
        ([2, 1, 0], {"failure_codes": 2}),
        (["Broken", "unbroken", "moved"], {"failure_codes": ["broken", "burst"]}),
        ([1, 0, 0], {"name": "uncensored"}),
    ],
)
def test_ways_to_say_that_the_first_unit_failed(cells, options):
    assert failed(flagged(cells, **options)) == [True, False, False]


@pytest.mark.parametrize(
    ("name", "role", "other"),
    [("Censored", "event", "censored"), ("is_suspended", "event", "censored"), ("Failed", "censored", "event")],
)
@pytest.mark.parametrize("cells", [[1, 0], [True, False], ["Yes", "No"]])
def test_a_name_that_says_the_opposite_warns_and_its_remedy_works(name, role, other, cells):
    with pytest.warns(DataWarning, match=f"suggests the opposite.*{other}='{name}'"):
        records = flagged(cells, name, role)
    code = records.warnings[0].partition("failure_codes=['")[2].partition("'")[0]
    assert failed(flagged(cells, name, role, failure_codes=[code])) == failed(records)
    assert failed(flagged(cells, name, other)) == failed(records)[::-1]


@pytest.mark.parametrize("roles", [{}, {"event": "e", "censored": "e"}])
def test_one_column_says_which_units_failed(roles):
    with pytest.raises(DataError, match="one of event= and censored="):
        Lifetimes(pd.DataFrame({"t": [1], "e": [1]}), time="t", **roles)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["leak", "sound"], "no unit has failed. It has 'leak', 'sound'"),
        (["ruptured", "rupturd", "sound"], "'rupturd', which is not among"),
        (["ruptured", "Failed", "sound"], "'Failed', which is not among"),
    ],
)
def test_failure_codes_that_miss_cells(cells, message):
    with pytest.warns(DataWarning, match=message):
        flagged(cells, failure_codes="ruptured")


@pytest.mark.parametrize(("role", "effect"), [("event", "too short"), ("censored", "too long")])
def test_a_column_that_marks_only_one_outcome(role, effect):
    with pytest.warns(DataWarning, match=f"blank in 3 rows.*{effect}"):
        assert len(flagged([1] * 30 + [None] * 3, role=role)) == 30


def dated(*rows, **options):
    return Lifetimes.from_dates(
        pd.DataFrame(rows, columns=["laid", "broke"]), installed="laid", failed="broke", **options
    )


@pytest.mark.parametrize(
    "form", [str, pd.Timestamp, lambda text: pd.Timestamp(text).date(), lambda text: int(text.replace("-", ""))]
)
def test_ages_from_dates(form):
    rows = [("1980-01-01", "2005-07-01"), ("2001-04-01", "2011-04-01"), ("1990-01-01", None), ("2010-10-01", None)]
    rows = [[date and form(date) for date in row] for row in rows]
    records = dated(*rows, until=form("2020-01-01"), since=form("2000-01-01"))
    assert bounds(records) == [[25.5, 25.5, 20], [10, 10, 0], [30, np.inf, 10], [9.25, np.inf, 0]]


def test_dates_outside_the_records():
    rows = [(1970, 1985), (2022, None), (None, 2010), (2000, 2021), (2005, 2005), (1980, 1990), (1995, "unknown")]
    with pytest.warns(DataWarning, match=r"after until in 1 row \(3\)|1 row with a failure of unknown date"):
        records = dated(*rows, until=2020, since=1990)
    assert len(records.warnings) == 2
    assert bounds(records) == [[20, np.inf, 0], [0, 1, 0], [10, 11, 10]]  # A bare year spans that year.
    assert records.excluded["reason"].to_dict() == {
        0: "gone before failures were recorded",
        1: "installed after the records end",
        2: "no date of installation",
        6: "no date of failure, though it failed",
    }


def test_each_unit_may_have_its_own_end():
    table = pd.DataFrame({"laid": [2000, 2000, 2000], "broke": [2004, None, None], "Removed": [None, 2007, None]})
    records = Lifetimes.from_dates(table, installed="laid", failed="broke", until="removed")
    assert bounds(records) == [[4, 4, 0], [7, np.inf, 0]]
    assert records.reasons().to_dict() == {"no date when it was last seen": 1}


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ((2000, None), {}, "until='2024-01-01'"),
        ((2000, 1998), {}, r"before it is installed.*\(0\)"),
        ((2000, 1), {}, "must be dates or years"),
        ((2000, None), {"until": 2010, "since": 2015}, "since must be before until"),
        (("01/02/2000", "03/04/2005"), {}, "time_format='dmy'"),
    ],
)
def test_bad_dates(row, options, message):
    with pytest.raises(DataError, match=message):
        dated(row, **options)


@pytest.mark.interpreted
def test_since_corrects_for_failures_that_were_not_recorded():
    rng = np.random.default_rng(0)
    laid = rng.uniform(1930, 2015, 8000)
    broke = laid + 50 * rng.weibull(2, len(laid))
    table = pd.DataFrame({"laid": laid, "broke": np.where(broke < 2020, broke, np.nan)})
    columns = {"installed": "laid", "failed": "broke", "until": 2020}
    assert not Lifetimes.from_dates(table, **columns).warnings
    with pytest.warns(DataWarning, match="No failure is on record before 2000.*since="):
        Lifetimes.from_dates(table[broke > 2000], **columns)
    fit = WeibullHazard().fit(Lifetimes.from_dates(table[broke > 2000], **columns, since=2000), method="mle")
    assert fit.median_life().item() == pytest.approx(50 * np.log(2) ** 0.5, rel=0.03)

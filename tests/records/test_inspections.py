import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rekka
from rekka import DataError, DataWarning
from rekka.likelihoods import one_of
from tests.helpers import SCALE, inspections, quietly


def records(*rows, **options):
    return inspections(pd.DataFrame(rows, columns=["asset", "time", "rating", "x"][: len(rows[0])]), **options)


def pairs(made):
    return list(made.observations[["before", "after", "interval"]].itertuples(index=False, name=None))


def reasons(made):
    return made.excluded["reason"].to_dict()


def test_a_row_of_totals_is_left_out_but_an_asset_of_that_name_is_not():
    made = records(("Total", 0, "a"), ("Total", 2, "b"), ("合　計", None, 515))
    assert pairs(made) == [(0, 1, 2)] and reasons(made) == {2: "a row of totals"}
    assert reasons(records(("A", 0, "a"), ("A", 2, "b"), ("B", None, 515))) == {2: "no time"}


def test_pairs_take_covariates_from_the_earlier_row():
    made = records((1, 2010, "c", 30), (1, 2000, "a", 10), (1, 2004, "a", 20))
    assert pairs(made) == [(0, 0, 4), (0, 2, 6)]
    assert made.covariates(["X"])["X"].tolist() == [10, 20]
    assert made.transitions().loc["a"].tolist() == [1, 0, 1, 0] and made.time_unit == "years"


@pytest.mark.parametrize(
    ("scale", "written"),
    [
        (["I", "II", "III"], ["III", "Ⅲ", "iii", " III ", 3]),
        ([1, 2, 3], ["３", "3.0", 3.0, "03", "Ⅲ"]),
        (["a", "c", ("b", "e")], [" b ", "Ｂ", "E"]),
        (["A", "B", "a"], ["a", "ａ"]),
        (["+", "0", "-"], ["-"]),
    ],
)
def test_spellings_of_a_rating(scale, written):
    made = records(*((1, time, rating) for time, rating in enumerate(written * 2)), scale=scale)
    assert set(made.visits["state"]) == {2} and made.excluded.empty


def test_ids_stay_apart_as_text():
    made = records(*((asset, time, "a") for asset in ("007", "7", "1E5") for time in (0, 1)), (7, 2, "b"))
    assert made.observations["asset"].nunique() == 3 and len(made) == 4


def test_blanks_are_listed():
    rows = [(1, k, rating) for k, rating in enumerate(["a", "", "NA", "-", "不明", None, "N", "b"])]
    made = records(*rows, (None, 0, "a"), (2, None, "a"), (3, 0, "a"), missing=["N"])
    assert pairs(made) == [(0, 1, 7)]
    assert reasons(made) == dict.fromkeys(range(1, 7), "no rating") | {
        8: "no asset id",
        9: "no time",
        10: "the asset's only rating",
    }
    assert "6  no rating" in repr(made)


@pytest.mark.parametrize("year", [0, "not yet", 9999])
def test_the_time_of_a_row_without_a_rating_is_not_read(year):
    rows = [(asset, time, "a", 1990) for asset in "PQR" for time in (1995, 2000)]
    made = records(*rows, ("S", year, "8", 0), missing=[8], installed="x")
    assert pairs(made) == [(0, 0, 5)] * 6 and reasons(made) == {6: "no rating"}


def test_a_rating_off_the_scale():
    with pytest.raises(DataError) as error:
        records((1, 0, 9), (1, 1, "N"), (2, 1, "N"), scale=[9, 8, (7, 6)])
    assert str(error.value) == (
        "Ratings must be on the scale 9, 8, 7+6. Column 'rating' has 'N' in 2 rows (1, 2). "
        "If 'N' means no rating, pass missing=['N']. To leave out such rows and list them, pass unreadable='skip'."
    )


def test_an_improvement_starts_a_new_history():
    rows = [(1, time, rating) for time, rating in enumerate("acabd")]
    with pytest.warns(DataWarning, match=r"improves 1 time, in 1 row \(2\)") as caught:
        assert pairs(records(*rows)) == [(0, 2, 1), (0, 1, 1), (1, 3, 1)]
    assert len(caught) == 1 and caught[0].filename == __file__.replace("records/test_inspections", "helpers")
    with pytest.raises(DataError, match=r"cannot improve.*\(2\)"):
        records(*rows, on_improvement="refuse")


def test_a_reversed_scale():
    with pytest.warns(DataWarning, match="scale may be reversed"):
        records(*((1, time, rating) for time, rating in enumerate("ddcba")))


def test_repeats_and_conflicts():
    made = records((1, 0, "a"), (1, 0, "A"), (1, 1, "b"), (1, 1, "c"), (1, 1, "c"), (1, 2, "c"))
    assert pairs(made) == [(0, 2, 2)]
    assert made.reasons().to_dict() == {"two different ratings at one time": 3, "repeats another row's inspection": 1}


def test_installation_makes_a_pair_and_a_rebuilding_a_new_history():
    rows = [(1, "2010-07", "b", 2000), (2, "2010", "c", 1990), (2, "2020", "a", 2015), (3, "2010", "a", 2010)]
    made = records(*rows, (4, "2010", "a", None), installed="x")
    assert pairs(made) == [(0, 1, 10), (0, 2, 20), (0, 0, 5)]  # Beside a month, 2000 is the middle of that year.
    assert list(reasons(made)) == [3, 4] and made.repairs == 0
    with pytest.raises(DataError, match="calendar years.*'0'"):
        records((1, 2000, "a", 0), installed="x")


def test_uncertain_ratings():
    either = one_of([1, 2])
    rows = [(1, time, rating) for time, rating in enumerate(["bc", "b", "bc", "c", "bc", "b", "d"])]
    with pytest.warns(DataWarning, match="improves 1 time"):  # After c, "bc" can only be c.
        made = records(*rows, uncertain={"bc": ["b", "c"]})
    assert pairs(made) == [(1, either, 1), (either, 2, 1), (2, either, 1), (1, 3, 1)]
    assert reasons(made) == {0: "no certain rating before it"}
    assert pairs(made.without(np.array([True, False, False, False]), "gone")) == pairs(made)[2:]


ROWS = st.lists(
    st.tuples(st.integers(0, 3), st.integers(0, 5), st.sampled_from([*SCALE, "", "bc"]), st.integers(0, 2)), min_size=1
)


@given(ROWS, st.randoms())
def test_order_does_not_matter_and_no_row_is_lost(rows, random):
    with quietly():
        made = records(*rows, uncertain={"bc": ["b", "c"]})
        shuffled = records(*random.sample(rows, len(rows)), uncertain={"bc": ["b", "c"]})
    assert pairs(made) == pairs(shuffled) and made.fingerprint() == shuffled.fingerprint()
    assert made.covariates(["x"])["x"].tolist() == shuffled.covariates(["x"])["x"].tolist()
    order = made.visits["source"].tolist()
    used = {row for source in made.observations["source"] for row in (source, order[order.index(source) + 1])}
    assert sorted([*used, *made.excluded.index]) == list(range(len(rows)))


def test_from_pairs():
    table = pd.DataFrame({"i": list("aacb-"), "j": list("abaca"), "z": [1, 2, 3, 4, 5], "n": [5, 3, 1, 0, 1]})
    columns = {"before": "i", "after": "j", "interval": "z", "weight": "n", "scale": SCALE}
    with pytest.warns(DataWarning, match="improves 1 time"):
        made = rekka.Inspections.from_pairs(table, **columns)
    assert len(made) == 8 and list(reasons(made)) == [2, 3, 4]
    for column, value in (("z", 0), ("z", -1), ("z", "long"), ("n", 0.5), ("n", -1)):
        with pytest.raises(DataError, match=rf"Column '{column}' has '{value}' in 1 row \(1\)"):
            rekka.Inspections.from_pairs(table.assign(**{column: [1, value, 1, 1, 1]}), **columns)


@pytest.mark.parametrize("scale", [["a"], "abc", ["a", "b", ("c", "a")], list(range(31)), ["a", ()]])
def test_bad_scales(scale):
    with pytest.raises(DataError, match="scale"):
        records((1, 0, "a"), scale=scale)


def test_a_row_stranded_by_a_pair_left_out_is_listed():
    made = records((1, 0, "a"), (1, 1, "a"), (1, 2, "b")).without(np.array([False, True]), "gone")
    assert reasons(made) == {1: "gone", 2: "the pair that it ends was left out"}


def test_latest_ratings_and_last_known_covariates():
    last, values = records(("B", 0, "a", 1.0), ("B", 3, "b", None), ("A", 2, "c", None)).latest(["x"])
    assert last.to_dict("index") == {"A": {"time": 2, "state": 2}, "B": {"time": 3, "state": 1}}
    np.testing.assert_array_equal(values["x"], [np.nan, 1])

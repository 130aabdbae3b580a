"""Which units still work: lives in several rows, filled dates of failure, and columns of censoring."""

import numpy as np
import pandas as pd
import pytest

from rekka import DataError, DataWarning, Lifetimes, WeibullHazard
from tests.helpers import quietly
from tests.records.test_lifetimes import bounds

EPISODES = {"time": "stop", "event": "failed", "entry": "start"}
KNOWN = WeibullHazard("~ load").with_parameters(beta=[-4, 1], shape=1.5)


def episodes(units=30, step=0.137):
    """Each unit's load rises once. Every third fails at the age of 9, and the others still work then."""
    unit = np.arange(units)
    change = 1 + unit * step % 7
    before = pd.DataFrame({"pump": unit, "start": 0.0, "stop": change, "failed": 0, "load": 0})
    after = pd.DataFrame({"pump": unit, "start": change, "stop": 9.0, "failed": unit % 3 == 0, "load": 1})
    return pd.concat([after.astype({"failed": int}), before], ignore_index=True)


def codes(records):
    return [line.code for line in records.warnings]


def test_only_the_last_row_of_a_life_can_be_a_working_unit():
    records = Lifetimes(episodes(), **EPISODES, asset="pump")
    each = -np.expm1(-np.exp(-3) * (11**1.5 - 9**1.5))
    for same in (records, Lifetimes.restore(*records.saved())):
        assert (same.working, same.failures, same.share_failed) == (20, 10, pytest.approx(1 / 3))
        assert KNOWN.expected_failures(2, same).item() == pytest.approx(20 * each)
    assert "of 30 assets" in repr(records) and "20 units still work." in repr(records)


def test_a_life_whose_last_row_is_left_out_is_no_working_unit():
    table = episodes().astype({"failed": float})
    table.loc[1, "failed"] = np.nan
    records = Lifetimes(table, **EPISODES, asset="pump")
    assert records.working == 19
    assert records.without(records.observations["source"].to_numpy() == 2, "a test").working == 18


@pytest.mark.parametrize(("step", "has_id"), [(0.137, True), (0.137, False), (1, True)])
def test_rows_that_continue_each_other_warn_without_an_id(step, has_id):
    table = episodes(step=step).drop(columns=[] if has_id else "pump")
    with pytest.warns(DataWarning, match="In 30 rows, a unit enters.*asset=" + ("'pump'" if has_id else r"\.")):
        Lifetimes(table, **EPISODES)


def test_whole_ages_that_match_by_chance_do_not_warn():
    rng = np.random.default_rng(0)
    start = rng.integers(0, 30, 500)
    table = {"start": start, "stop": start + rng.integers(1, 9, 500), "failed": rng.random(500) < 0.3}
    assert not Lifetimes(pd.DataFrame(table).assign(id=range(500), kind=start % 4), **EPISODES).warnings


def test_the_rows_of_a_life_cannot_overlap():
    with pytest.raises(DataError, match="cannot overlap.*entry="):
        Lifetimes(episodes(), time="stop", event="failed", asset="pump")


@pytest.mark.interpreted
def test_a_simulated_life_in_several_rows_ends_at_its_failure():
    table = episodes(300)
    table["stop"] += (table["load"] - table["failed"]) * 3  # Those that work are older than any that failed.
    records = Lifetimes(table, **EPISODES, asset="pump")
    with quietly():
        fit = WeibullHazard().fit(records, method="mle")
    again = fit.simulate(seed=0)
    assert again.failures + again.working == 300 and again.failures > 0


def register(filler):
    """Forty units, of which the last thirty still work in 2021."""
    fitted = pd.Timestamp("2000-03-05") + pd.to_timedelta(np.arange(40) * 150, "D")
    ended = (fitted + pd.to_timedelta(1000 + np.arange(40) * 311, "D")).strftime("%Y-%m-%d")
    return pd.DataFrame({"fitted": fitted, "ended": ended.where(np.arange(40) < 10, filler)})


def from_dates(table, **options):
    return Lifetimes.from_dates(table, installed="fitted", failed="ended", **options)


@pytest.mark.parametrize(
    ("filler", "first", "second"),
    [("2199-12-31", "future-failures", "late-failures"), ("2021-06-30", "failures-on-last-date", "export-date")],
)
def test_a_date_in_place_of_no_failure(filler, first, second):
    clean = from_dates(register(None), until="2021-06-30")
    with pytest.warns(DataWarning, match="30 units.*until="):
        assert codes(from_dates(register(filler))) == [first]
    with pytest.warns(DataWarning):
        advised = from_dates(register(filler), until="2021-06-30")
    assert codes(advised) == [second] and bounds(advised) == bounds(clean)
    assert bounds(from_dates(register(filler), until="2021-06-30", missing=filler)) == bounds(clean)


def test_words_in_place_of_no_failure():
    with pytest.raises(DataError, match=r"still works, pass missing=\['in use'\]"):
        from_dates(register("in use"), until="2021-06-30")
    assert from_dates(register("in use"), until="2021-06-30", missing=["In use"]).working == 30


def test_a_table_of_failures_alone():
    rng = np.random.default_rng(0)
    fitted = rng.uniform(1950, 1980, 300)
    table = pd.DataFrame({"fitted": fitted, "ended": fitted + 12 * rng.weibull(3, 300)})
    with pytest.warns(DataWarning, match="lists only failures"):
        from_dates(table[table["ended"] < 1980])
    whole = from_dates(table)  # Every unit was followed until it failed.
    assert [note.code for note in whole.notes] == ["no-survivors"]


LOOKS = pd.DataFrame(
    {
        "from": [2, 2, 5, 7, 8],
        "to": [2, 4, 5, 7, 8],
        "n": [3, 4, 1, 2, 40],
        "kind": ["Left", "Interval", "Exact", "Right", "right censored"],
    }
)


def from_bounds(table, **options):
    return Lifetimes.from_bounds(table, lower="from", upper="to", weight="n", **options)


def test_bounds_with_a_column_of_censoring():
    right = [[0, 2, 0], [2, 4, 0], [5, 5, 0], [7, np.inf, 0], [8, np.inf, 0]]
    assert bounds(from_bounds(LOOKS, event="kind")) == right
    assert (
        bounds(from_bounds(LOOKS.assign(kind=[2, 3, 1, 0, 0]), event="kind", failure_codes=[1, 2, 3]))[1:] == right[1:]
    )
    assert bounds(from_bounds(LOOKS.assign(kind=[0, 0, 0, 1, 1]), censored="kind"))[1:] == right[1:]
    with pytest.raises(DataError, match="failed needs an upper bound"):
        from_bounds(LOOKS.assign(to=[None, 4, 5, 7, 8]), event="kind")
    with pytest.warns(DataWarning, match=r"two different bounds in 1 row \(4\)"):
        assert bounds(from_bounds(LOOKS.assign(to=[2, 4, 5, 7, 9]), event="kind")) == right


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (LOOKS, "'Right', 'right censored' in 2 rows.*event='kind'"),
        (LOOKS.drop(columns="kind").assign(suspended=[0, 0, 0, 1, 1]), "censored='suspended'"),
        (LOOKS.drop(columns="kind"), "40 units have both bounds at the greatest age, 8"),
    ],
)
def test_working_units_with_equal_bounds_warn(table, message):
    with pytest.warns(DataWarning, match=message):
        from_bounds(table)


def test_columns_that_only_look_like_censoring():
    table = LOOKS.assign(n=1, kind=["Left", "Right"] * 2 + ["Left"], material=list("CSCSC"), coated=[0, 1, 0, 1, 0])
    assert not from_bounds(table).warnings
    assert not from_bounds(LOOKS.assign(to=[2, 4, 5, None, None])).warnings

"""Damaged input gets an answer or a DataError, and input past a limit is refused in little memory."""

import contextlib
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import rekka
from rekka.records.scale import Scale
from rekka.tables.times import read_times
from tests.helpers import quietly, run_python

PIECES = [
    *"0123456789-/.:,+ eETHR年月日度元３Ⅲ²٣\n\x00",
    "令和",
    "平成",
    "2019",
    "99999999999",
    "Apr",
    "inf",
    "1e400",
    "午後",
]
TEXTS = st.lists(
    st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.text(max_size=6), min_size=1, max_size=4
)


@settings(max_examples=400)
@given(TEXTS, st.sampled_from([None, "dmy", "excel", "number"]))
@example(["H0.4.1"], None)
def test_any_text_is_a_time_or_is_refused(texts, time_format):
    with contextlib.suppress(rekka.DataError), quietly():
        times = read_times(pd.Series(texts, name="t"), time_format)
        assert not np.isinf(times.values).any()
        assert not times.dated or not (np.abs(times.values - 2000) > 501).any()


@settings(max_examples=200)
@given(TEXTS, TEXTS)
def test_any_text_is_a_rating_or_is_refused(scale, texts):
    with contextlib.suppress(rekka.DataError):
        own = Scale([*scale, "z"])
        assert own.read(pd.Series(scale, name="r")).tolist() == list(range(len(scale)))
        assert (own.read(pd.Series(texts, name="r")) < len(own)).all()


def damaged(raw, edits):
    raw = bytearray(raw)
    for place, length, piece in edits:
        start = int(place * len(raw))
        raw[start : start + length] = piece
    return bytes(raw)


BYTES = st.sampled_from(
    [*(x.encode() for x in [*PIECES, *"'\";\r\tN", ",,", "\r\r\n"]), b"\xff", b"\x81", b""]
) | st.binary(max_size=4)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 2, 10**6]), BYTES), min_size=1, max_size=4)
NBI = (
    b"STATE_CODE_001,STRUCTURE_NUMBER_008,RECORD_TYPE_005A,LOCATION_009,YEAR_BUILT_027,ADT_029,DECK_COND_058,"
    b"DATE_OF_INSPECT_090\n" + b"".join(b"24,00%d,1,'MILL RD',1970,500,%d,%d07\n" % (k, k, k) for k in range(1, 9))
)


def _saved(write):
    stream = io.BytesIO()
    write(pd.DataFrame({"id": ["A", "B"], "year": [2010, 2015], "x": [0.5, 1.5]}), stream)
    return stream.getvalue()


@settings(max_examples=200)
@given(EDITS, st.sampled_from([NBI, NBI, _saved(pd.DataFrame.to_csv), _saved(pd.DataFrame.to_parquet)]))
@pytest.mark.long
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, edits, raw):
    (path := tmp_path_factory.getbasetemp() / "damaged").write_bytes(damaged(raw, edits))
    for read in (rekka.read_table, rekka.read_nbi):
        with contextlib.suppress(rekka.DataError), quietly():
            assert len(read(path)) <= raw.count(b"\n") + 16


@pytest.fixture(scope="module")
def saved_fit(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "fit.nc"
    rekka.WeibullHazard().with_parameters(beta=[-4.5], shape=3).save(path)
    return path, path.read_bytes()


@settings(max_examples=150)
@given(EDITS)
def test_a_damaged_fit_is_whole_or_refused(saved_fit, edits):
    path, raw = saved_fit
    path.write_bytes(damaged(raw, edits))
    with contextlib.suppress(rekka.DataError):
        assert rekka.load(path).summary()["mean"].tolist() == [-4.5, 3]


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.long
def test_each_limit_is_refused_within_a_gigabyte(tmp_path):
    lines = run_python(Path(__file__).with_name("past_the_limits.py").read_text("utf-8"), tmp_path).splitlines()
    assert len(lines) == 22 and all(line.startswith("The limit is") for line in lines), lines

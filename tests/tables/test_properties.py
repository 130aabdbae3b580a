"""A table reads back the same from every form."""

import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import rekka
from rekka.tables import types
from rekka.tables.grid import Grid
from tests.helpers import quietly

WORDS = {
    "ascii": ["north", "a, b", 'the "old" one', "x;y", "two\nlines"],
    "japanese": ["鋼橋", "床版、ひび割れ", "ｺﾝｸﾘｰﾄ"],
}
WORDS["western"] = ["Brücke", "côté, été", "Málaga"]
ENCODINGS = {"ascii": ["utf-8"], "japanese": ["cp932", "euc_jp"], "western": ["cp1252"]}


@st.composite
def tables(draw):
    language, rows = draw(st.sampled_from(list(WORDS))), draw(st.integers(3, 8))

    def column(cells):
        return draw(st.lists(cells, min_size=rows, max_size=rows))

    table = {
        "id": ["007", *column(st.sampled_from(["7", "1E5", "B-2"]))[1:]],
        "place": [WORDS[language][0], *column(st.sampled_from(WORDS[language]))[1:]],
        "day": pd.to_datetime(column(st.dates(pd.Timestamp("1950").date(), pd.Timestamp("2060").date()))).as_unit("us"),
        "traffic": column(st.integers(-(10**9), 10**9)),
        "length": [0.25, *column(st.integers(-(10**7), 10**7).map(lambda n: n / 100) | st.just(np.nan))[1:]],
    }
    return pd.DataFrame(table), draw(st.sampled_from([*ENCODINGS[language], "utf-8", "utf-8-sig", "utf-16"]))


@settings(max_examples=150)
@given(
    tables(),
    st.sampled_from([",", "\t", ";", "xlsx", "parquet"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", "Bridges\n", "Bridges\n\nAs of 2020\n\n"]),
    st.booleans(),
)
def test_every_form_reads_back_the_same(tmp_path_factory, made, form, end, quoting, title, comma):
    (table, encoding), path = made, tmp_path_factory.getbasetemp() / "form"
    if form == "parquet":
        table.to_parquet(path)
    elif form == "xlsx":
        with path.open("wb") as stream:
            table.to_excel(stream, index=False, startrow=title.count("\n"), startcol=comma * 1, engine="openpyxl")
    else:
        text = title + table.to_csv(
            sep=form, index=False, quoting=quoting, decimal=",."[not comma], lineterminator="\n"
        )
        path.write_bytes(text.replace("\n", end).encode(encoding))
    try:
        found = rekka.read_table(path)
    except rekka.DataError as error:  # A word or two can make sense in two legacy encodings.
        assert "Pass encoding=" in str(error) and not encoding.startswith("utf") and table["place"].nunique() < 3
        found = rekka.read_table(path, encoding=encoding)
    pd.testing.assert_frame_equal(found, table)


CELLS = [
    "",
    "-",
    "0",
    "007",
    "1E5",
    "1.10",
    "1.1",
    "-0.5",
    ".5",
    "5.",
    "--5",
    "1,234",
    "1.234",
    "1.2.3",
    "x",
    "３",
    "1" * 17,
]


@settings(max_examples=150)
@given(st.sampled_from([0, 1, 3]), st.lists(st.sampled_from(CELLS), max_size=3), st.sampled_from([None, ".", ","]))
@example(1, ["1.10", "1.1", "-0.5"], None)
def test_the_quick_way_with_long_columns_changes_nothing(digits, odd, decimal):
    cells = pd.DataFrame({"x": [f"{k * 1.37:.{digits}f}" for k in range(2, 1200)] + odd}, dtype="str")
    results = []
    for sample in (100, 10_000):
        with pytest.MonkeyPatch.context() as patch, quietly():
            patch.setattr(types, "_SAMPLE", sample)
            try:
                results.append(types.typed(Grid("t", cells, "."), decimal))
            except rekka.DataError as error:
                results.append(pd.DataFrame({"error": [str(error)]}))
    pd.testing.assert_frame_equal(*results)

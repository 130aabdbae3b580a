"""What is done differently for millions of rows gives what the plain way gives."""

import csv
import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rekka
from rekka.records import ordering
from rekka.tables import arrays, blocks, factorize, kernels, threads
from rekka.tables.column import stripped
from tests.helpers import quietly

COLUMNS = [
    ["B1", "B0000002", "B00000002", "007", "a name longer than two words", "a name longer than two wordz", " B1 "],
    ["1", "2.5", "-3", "", "NA", "1.10", "1.1"],
    ["1,5", "1.200", "850", "-"],
    ["2019-04-01", "2020/5/6", ""],
    ["鋼橋", "床版、ひび割れ", "表", 'the "old" one', "x;y, z"],
    [""],
]
ODD_LINES = ["", "{header}", "Total", ",,,,,,,,", "1,2,3,4,5,6,7,8", '"two\nlines",1', '5" pipe,1', '"open,1', "a\0b"]
ODD_LINES += ['a, "b"', "a\rb", '"a"b,1', "\ufeff{header}", "\x1a"]


def as_if_large(patch, head=200, block=60):
    patch.setattr(blocks, "LARGE", 0)
    patch.setattr(blocks, "_HEAD", head)
    patch.setattr(blocks, "_BLOCK", block)


def outcome(path, **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            table = rekka.read_table(path, row_numbers=True, **options)
        except rekka.DataError as error:
            table = pd.DataFrame({"error": [str(error)]})
    return table, table.attrs, [str(warning.message) for warning in said]


@st.composite
def files(draw):
    kinds = draw(st.lists(st.sampled_from(COLUMNS), min_size=2, max_size=4))
    rng, separator = np.random.default_rng(draw(st.integers(0, 999))), draw(st.sampled_from(",;\t"))
    rows = [[f"name{'abcd'[k]}" for k in range(len(kinds))]]
    rows += zip(*(rng.choice(kind[: draw(st.integers(1, 7))], 260) for kind in kinds), strict=True)
    quoting, text = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])), io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(rows)
    lines = text.getvalue().splitlines()
    for odd in draw(st.lists(st.sampled_from(ODD_LINES), max_size=2)):
        lines.insert(draw(st.integers(220, 261)), odd.replace(",", separator).format(header=lines[0]))
    end = draw(st.sampled_from(["\n", "\r\n"]))
    text = end.join([*draw(st.sampled_from([[], ["Bridges", ""]])), *lines]) + draw(st.sampled_from(["", end]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "cp932", "euc_jp", "utf-16"]))
    head = len(end.join(lines[:210]).encode(encoding, "ignore"))  # As in a real file, it covers the sample of rows.
    return text.encode(encoding, "ignore"), draw(st.sampled_from([None, encoding])), head


@settings(max_examples=150)
@given(files(), st.sampled_from([1, 100, 10_000]))
def test_a_file_read_in_blocks_is_the_file_read_whole(tmp_path_factory, file, block):
    (raw, encoding, head), path = file, tmp_path_factory.getbasetemp() / "large.csv"
    path.write_bytes(raw)
    whole = outcome(path, encoding=encoding)
    with pytest.MonkeyPatch.context() as patch:
        as_if_large(patch, head, block)
        found = outcome(path, encoding=encoding)
    pd.testing.assert_frame_equal(found[0], whole[0])
    assert found[1:] == whole[1:]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp932", "euc_jp"])
def test_what_excel_saves_is_read_in_blocks(tmp_path, monkeypatch, encoding):
    table = pd.DataFrame({"橋名": [f'第{k}橋, "上り"' for k in range(3000)], "延長": np.arange(3000) / 4})
    table.to_csv(path := tmp_path / "a.csv", index=False, encoding=encoding, lineterminator="\r\n")
    as_if_large(monkeypatch, path.stat().st_size * 4 // 5, 1000)
    assert blocks.read_blocks(path, None, None) is not None
    pd.testing.assert_frame_equal(rekka.read_table(path), table)


def test_an_encoding_that_shows_late_is_not_guessed_from_the_beginning(tmp_path, monkeypatch):
    names = ["plain"] * 200 + ["鋼橋の床版", "ひび割れ"]
    pd.DataFrame({"name": names, "n": 1}).to_csv(path := tmp_path / "a.csv", index=False, encoding="cp932")
    as_if_large(monkeypatch)
    assert rekka.read_table(path)["name"].tolist() == names


@pytest.mark.parametrize("kinds", [3, 100_000, 10**9])
def test_a_block_with_more_texts_than_its_table_holds(kinds):
    cells = np.random.default_rng(0).integers(kinds, size=300_000).astype(str).tolist()
    [(texts, codes)] = kernels.coded_columns("\n".join(cells).encode(), ",", 1)
    assert texts.take(codes).to_pylist() == cells


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("form", ["B{:07}", "{}", "橋梁-{}-上り", "a name much longer than three words {}"])
def test_many_ids_are_numbered_and_sorted(monkeypatch, form, shuffled):
    monkeypatch.setattr(factorize, "LONG", 0)
    rng = np.random.default_rng(0)
    ids = [form.format(k) for k in rng.permutation(50_000)] * 3
    ids = pd.Series([*(rng.permutation(ids) if shuffled else ids), "", None], dtype="str")
    ids = pd.concat([ids[5:70], ids[:0], ids[100:]])
    (codes, values), expected = factorize.factorize(ids), pd.factorize(ids.fillna(""))
    assert np.array_equal(codes, expected[0]) and values.equals(expected[1])
    assert np.array_equal(factorize.text_ranks(ids.dropna()), pd.factorize(ids.dropna(), sort=True)[0])


@pytest.mark.parametrize("kinds", [3, 2**16, 2**16 + 1])
@pytest.mark.parametrize("dtype", ["i8", "i4", "f8", "M8[s]"])
def test_many_numbers_are_numbered(monkeypatch, kinds, dtype):
    monkeypatch.setattr(factorize, "LONG", 0)
    values = (np.random.default_rng(0).permutation(2 * kinds) % kinds * 3600 - 7200).astype(dtype)[::-1]
    codes, found = factorize.coded(values)
    assert len(found) == kinds and np.array_equal(found[codes], values)


@pytest.mark.parametrize("odd", ["B1", " B1", "B1\t", "\u3000B1", "\xa0", "", None])
def test_long_text_is_stripped(odd):
    texts = pd.concat([pd.Series(["B2"] * 2000), pd.Series([odd], dtype="str")])
    pd.testing.assert_series_equal(stripped(texts), texts.str.strip())


@pytest.mark.parametrize("bits", [63, 0])
def test_rows_are_put_in_order_of_asset_time_and_position(monkeypatch, bits):
    monkeypatch.setattr(ordering, "_BITS", bits)
    rng = np.random.default_rng(0)
    asset, time = rng.integers(-1, 9000, 150_000, np.int32), rng.choice([np.nan, -1.5, -0.0, 0, 2, 2020.25], 150_000)
    usable = (asset >= 0) & ~np.isnan(time)
    expected = np.lexsort([time, asset])
    expected = expected[usable[expected]]
    found = ordering.in_order(asset, *ordering.ranked(time), usable)
    np.testing.assert_array_equal(found, [expected, asset[expected], time[expected]])


def test_long_records_equal_short_ones_and_can_be_changed_and_pickled(tmp_path, monkeypatch):
    rng, size = np.random.default_rng(0), 5000
    table = {
        "id": rng.choice([f"B{k}" for k in range(900)] + ["", "Ｂ1"], size),
        "day": rng.choice([*pd.date_range("2000", "2020", 400).strftime("%Y-%m-%d"), ""], size),
        "built": rng.choice(["1990-01-01", ""], size),
        "deck": rng.choice(["1", "2", "3", "1-2", ""], size),
        "traffic": rng.integers(10**6, size=size),
    }
    table = pd.DataFrame(table)
    table = table[~table.assign(id=table["id"].str.normalize("NFKC")).duplicated(["id", "day"])]
    pd.concat([table, table[:50]]).to_csv(path := tmp_path / "a.csv", index=False)

    def read():
        columns = {"asset": "id", "time": "day", "rating": "deck", "installed": "built"}
        with quietly():
            records = rekka.Inspections(rekka.read_table(path), **columns, scale=[1, 2, 3], uncertain={"1-2": [1, 2]})
        return [records.table, records.visits, records.observations, records.excluded]

    expected = read()
    as_if_large(monkeypatch, 10_000, 10_000)
    for module, name in [(arrays, "_LONG"), (factorize, "LONG"), (factorize, "_MANY"), (threads, "_WORTH")]:
        monkeypatch.setattr(module, name, 1)
    monkeypatch.setattr(arrays, "_PIECE", 1000)
    found = read()
    for own, other in zip(pickle.loads(pickle.dumps(found)), expected, strict=True):
        pd.testing.assert_frame_equal(own, other)
    table = rekka.read_table(path)
    table.loc[0, ["traffic", "day"]] = -1, pd.NaT
    assert table["traffic"][0] == -1 and pa.table(table)["day"][0].as_py() is None

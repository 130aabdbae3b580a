"""Records keep rekka's words as phrases, though pandas and saved files hold only text."""

import json

import numpy as np
import pandas as pd
import pytest

import rekka
from rekka.messages.errors import collected_warnings
from rekka.messages.phrases import Phrase, Reader, read_by, rendered
from rekka.messages.saving import restored_phrase, with_phrases_spelt_out
from rekka.records.defects import Defects
from rekka.tables.translation import translated_table

JAPANESE = Reader("ja")
COMMAND = Reader(flags=frozenset({"--excluded", "--missing"}))


def inspections(ratings=(1, 2, 3, None, 1, 2), **columns):
    table = pd.DataFrame({"asset": "a", "year": 2000 + np.arange(len(ratings)), "rating": ratings, **columns})
    with collected_warnings(silently=True):
        return rekka.Inspections(table, asset="asset", time="year", rating="rating", scale=[1, 2, 3])


def in_japanese(texts):
    return [rendered(text, JAPANESE) for text in texts]


def test_only_the_reason_of_an_excluded_row_is_translated():
    records = inspections(reason="no rating")
    defects = Defects({"deck": records, "pier": records})
    with read_by(JAPANESE):
        for table in (records.excluded, records.examples(5), defects.excluded, defects.examples(5)):
            worded = translated_table(table)
            assert worded.columns[-1] != "reason_excluded" and set(worded.iloc[:, -1]) == {"健全度がない"}
            assert worded.iloc[:, :-1].equals(table.iloc[:, :-1])
    assert in_japanese(defects.reason_counts()) == ["deck：健全度がない", "pier：健全度がない"]


def test_a_copy_does_not_change_the_reasons_of_its_original():
    records = inspections()
    fewer = records.without(np.array([True, False, False]), "no rating")  # These words are the caller's own.
    assert in_japanese(fewer.reason_counts()) == ["no rating"]
    assert in_japanese(records.reason_counts()) == ["健全度がない"]


def test_saved_records_keep_their_phrases_and_older_files_find_their_reasons():
    records = inspections()
    description, tables = records.saved()
    text = json.dumps(with_phrases_spelt_out(description))
    restored = rekka.Inspections.restore(json.loads(text, object_hook=restored_phrase), tables)
    assert in_japanese(restored.warnings) == in_japanese(records.warnings) != list(records.warnings)
    english = json.loads(json.dumps({key: value for key, value in description.items() if key != "reasons"}))
    for each in (restored, rekka.Inspections.restore(english, tables)):
        assert in_japanese(each.reason_counts()) == ["健全度がない"]


def test_keeping_repairs_drops_the_warning_of_them_unless_the_scale_seems_reversed():
    assert [line.code for line in inspections().warnings] == ["improving-ratings"]
    assert inspections().with_repairs().warnings == ()
    assert [line.code for line in inspections((3, 2, 1)).with_repairs().warnings] == ["reversed-scale"]


def test_a_command_can_print_records_with_a_note_for_each_of_many_files():
    records = inspections()
    records.notes += [Phrase("Those rows are left out.")] * 2000
    assert "(see .excluded)" in repr(records)
    assert "(--excluded FILE lists them)" in rendered(repr(records), COMMAND)


def test_an_error_keeps_the_argument_in_its_remedy():
    with pytest.raises(rekka.DataError, match=r"pass missing=\['N'\]") as caught:
        inspections((1, "N"))
    assert "pass --missing N." in rendered(caught.value.args[0], COMMAND)

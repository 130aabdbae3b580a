"""A phrase is English for Python, and is rendered for a language and for a command."""

import copy
import json
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rekka
from rekka.messages.errors import collected_warnings, warn
from rekka.messages.phrases import ByInterface, Message, Money, Phrase, Reader, rendered
from rekka.messages.saving import restored_phrase, with_phrases_spelt_out
from rekka.messages.wording import counted, joined, listing, prefixed, sentences
from tests.helpers import run_python

JAPANESE = Reader("ja")
COMMAND = Reader(flags=frozenset(["--max-risk", "--missing", "--zeros", "--since", "--asset"]))
USERS_TEXT = st.text(max_size=30) | st.sampled_from(["Mean", "year", "St. Mary's. {x}", "Pass zeros=True."])


def saved_and_loaded(phrase):
    return json.loads(json.dumps(with_phrases_spelt_out(phrase)), object_hook=restored_phrase)


@pytest.mark.parametrize(
    ("template", "values", "in_python", "in_command"),
    [
        ("{max_risk=}", {"max_risk": np.float64(0.1)}, "max_risk=0.1", "--max-risk 0.1"),
        ("{max_risk=:g}", {"max_risk": 1.0}, "max_risk=1", "--max-risk 1"),
        ("{missing=}", {"missing": ["n/a b"]}, "missing=['n/a b']", "--missing 'n/a b'"),
        ("{asset=}", {"asset": ["bridge", "span"]}, "asset=['bridge', 'span']", "--asset bridge,span"),
        ("{zeros=}", {"zeros": True}, "zeros=True", "--zeros"),
        ("{since=}", {}, "since=", "--since"),
        ("{priors=}", {}, "priors=", "priors="),
    ],
)
def test_an_argument_is_a_flag_where_the_command_has_one(template, values, in_python, in_command):
    phrase = Phrase(template, **values)
    assert (phrase, phrase.render(COMMAND), phrase.render(JAPANESE)) == (in_python, in_command, in_python)


def test_advice_may_differ_wholly_in_a_command():
    advice = ByInterface(python=Phrase("See plan.excluded"), command=Phrase("The report lists them"), flag="--since")
    assert (advice, advice.render(COMMAND)) == ("See plan.excluded", "The report lists them")
    assert advice.render(COMMAND._replace(language="ja")) == "一覧は報告書にあります"


@given(USERS_TEXT)
def test_a_users_text_is_kept_whatever_it_is(name):
    phrase = saved_and_loaded(Phrase("The treatments and their costs come from {file}.", file=name))
    assert phrase.render(JAPANESE) == f"対策とその費用は、{name}によります。"
    assert phrase.render(COMMAND) == phrase == f"The treatments and their costs come from {name}."
    assert rendered(name, JAPANESE) == name


def test_a_list_is_translated_whole_whatever_its_plurals():
    kinds = [
        Phrase("{treatment}, {works} for {cost}", treatment=name, works=counted(count, "work"), cost=Money(cost))
        for name, count, cost in [("seal", 1, 2e4), ("renew", 2, 3e6), ("paint", 4, 500)]
    ]
    line = Phrase("By treatment: {kinds}.", kinds=joined(kinds, "; "))
    assert line == "By treatment: seal, 1 work for 20,000; renew, 2 works for 3 million; paint, 4 works for 500."
    assert (
        line.render(JAPANESE) == "対策別の内訳：seal：対策1件（2万）、renew：対策2件（300万）、paint：対策4件（500）。"
    )


def test_only_rekkas_own_words_in_a_list_are_translated():
    assert rendered(listing([Phrase("deck"), "deck"], quote=True), JAPANESE) == "「床版」、'deck'"


@pytest.mark.parametrize(
    ("number", "noun", "text"),
    [(1, "history", "1 history"), (1264, "row", "1,264 rows"), (0, "assembly", "0 assemblies")],
)
def test_counts(number, noun, text):
    assert counted(number, noun) == text


def test_a_sentence_that_the_catalogue_lacks_is_kept():
    text = sentences(Phrase("Mind the {thing}.", thing="gap"), Phrase("Bars are means. No simulated year overspends."))
    assert text.render(JAPANESE).startswith("Mind the gap.棒は期待値です。")


@pytest.mark.parametrize("again", [saved_and_loaded, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_message_survives_saving_and_other_processes(again):
    message = prefixed("deck", Message("few-runs", "{a} {b} {since=}", a=counted(2, "row"), b=Money(3e8)))
    other = again(message)
    assert (other, other.code) == ("deck: 2 rows 300 million since=", "few-runs")
    assert other.render(COMMAND._replace(language="ja")) == "deck：2行 3億 --since"


def test_a_saved_template_cannot_reach_into_its_values():
    entry = with_phrases_spelt_out(Phrase("{x}", x="text")) | {"template": "{x.__class__}"}
    with pytest.raises(KeyError):
        restored_phrase(entry)


CATEGORIES = [rekka.DataWarning, rekka.ModelWarning, rekka.PriorWarning, rekka.ConvergenceWarning]


@pytest.mark.parametrize("category", CATEGORIES)
def test_a_warning_of_any_category_is_collected_once_and_has_its_code(category):
    with pytest.warns(category, match="^2 rows$") as caught, collected_warnings() as messages:
        for _ in range(2):
            warn("some-rows", "{rows}", category, rows=counted(2, "row"))
    assert messages == ["2 rows"] and messages[0].code == caught[0].message.code == "some-rows"
    assert caught[0].filename == __file__


@pytest.mark.parametrize("category", CATEGORIES)
def test_a_trial_keeps_its_warnings_to_itself(category):
    with warnings.catch_warnings(action="error"), collected_warnings() as outer, collected_warnings(True) as inner:
        warn("trial", "Tried.", category)
    assert (outer, inner) == ([], ["Tried."])


def test_the_path_that_old_tracebacks_gave_still_works():
    assert (
        run_python("from rekka.errors import DataError; import rekka; print(DataError is rekka.DataError)") == "True\n"
    )

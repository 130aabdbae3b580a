"""Every message has its Japanese, with the same placeholders. If a test fails, run `make messages` and translate."""

import ast
import re
import string

import pytest

from rekka.messages.catalogue import ENGLISH, LANGUAGES
from scripts import messages

FILES = sorted(messages.PACKAGE.rglob("*.py"))
CALLS = [call for file in FILES for call in messages.calls(file)]
in_each_language = pytest.mark.parametrize("language", sorted(set(LANGUAGES) - {ENGLISH}))


def placeholders(template):
    """Each field with its format. A translation may quote a value in its own way."""
    return {(field, specification) for _, field, specification, _ in string.Formatter().parse(template) if field}


def forms(text):
    return text if isinstance(text, tuple | list) else [text]


def faults(needed, catalogue):
    for message in list(needed)[1:]:
        entry = catalogue.get(message.id, message.context)
        if entry is None or entry.fuzzy or not all(forms(entry.string)):
            yield "no translation", message.id
        elif len({frozenset(placeholders(text)) for text in (*forms(message.id), *forms(entry.string))}) > 1:
            yield "other placeholders", message.id


@pytest.fixture(scope="module")
def needed():
    return messages.extracted()


@in_each_language
def test_every_message_is_translated_with_its_own_placeholders(language, needed):
    assert len(needed) > 900
    assert list(faults(needed, messages.read(language))) == []


@pytest.mark.parametrize(
    ("translation", "fault"),
    [("", "no translation"), ("警告", "other placeholders"), ("警告：{words}", "other placeholders")],
)
def test_each_kind_of_fault_is_seen(translation, fault, needed):
    catalogue = messages.read("ja")
    catalogue.get("Warning: {text}").string = translation
    assert list(faults(needed, catalogue)) == [(fault, "Warning: {text}")]


@in_each_language
def test_a_catalogue_holds_nothing_that_is_never_said(language, needed):
    assert [each.id for each in list(messages.read(language))[1:] if not needed.get(each.id, each.context)] == []


def place(call):
    return f"{call.file.relative_to(messages.PACKAGE)}:{call.node.lineno}"


def test_every_template_is_a_literal_and_has_its_values():
    """So a warning that no other test gives cannot fail when a user meets it."""
    assert [place(call) for call in CALLS if None in call.templates] == []
    for call in CALLS:
        given = {keyword.arg for keyword in call.node.keywords}
        fields = {field for template in call.templates for field, _ in placeholders(template)}
        if None not in given:
            assert {x for x in fields if not x.endswith("=")} <= given <= {x.rstrip("=") for x in fields}, place(call)


def test_every_warning_has_a_code():
    codes = [x for call in CALLS if call.maker in ("warn", "Message") for x in messages.literals(call.node.args[0])]
    written_out = [code for code in codes if code is not None]  # The others are constants, or passed on.
    assert len(written_out) > 100 and [x for x in written_out if not re.fullmatch("[a-z0-9]+(-[a-z0-9]+)*", x)] == []


def loose_sentences(tree, is_output, templates):
    """Text of over two words that reaches a reader outside a phrase: in a report or figure, or in a warning or note."""
    for node in ast.iter_child_nodes(tree):
        is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        callee = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
        if isinstance(node, ast.Constant):
            if is_output and len(str(node.value).split()) > 2 and node.value not in templates:
                yield node.value
        elif not (is_docstring or isinstance(node, ast.Raise) or callee.endswith(("waiting", "fitted_records"))):
            is_warning = callee.endswith(("warn", "warn_of", "remark", "notes.append"))
            yield from loose_sentences(node, is_output or is_warning, templates)


def test_no_warning_and_no_sentence_of_a_report_is_plain_text():
    loose = []
    for file in FILES:
        templates = {template for call in CALLS if call.file == file for template in call.templates}
        is_output = file.parent.name in ("report", "findings", "plots")
        loose += [(file.name, x) for x in loose_sentences(ast.parse(file.read_text("utf-8")), is_output, templates)]
    assert loose == []

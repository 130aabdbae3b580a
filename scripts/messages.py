"""Find every message in the package. As a script, it brings each language's catalogue up to date with them."""

import ast
from pathlib import Path
from typing import NamedTuple

import jinja2
from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po

import rekka
from rekka.messages.catalogue import ENGLISH, LANGUAGES
from rekka.messages.phrases import Heading, SheetName
from rekka.messages.wording import JOINTS, NOUNS, counted, joined
from rekka.tables.translation import HEADINGS

PACKAGE = Path(rekka.__file__).parent
TEMPLATE_PLACES = {"Phrase": 0, "translated": 0, "Heading": 0, "SheetName": 0, "Message": 1, "warn": 1}
CONTEXTS = {kind.__name__: kind.context for kind in (Heading, SheetName)}
# Nothing says these now, but saved plans hold them, and their reports are still translated.
RETIRED = (
    "Each year has its own chances of deterioration, and those at the horizon hold for ever after it. No work sets "
    "back a covariate such as age.",
    "In this fit, assets age within a rating, but a plan follows ratings alone. It allows for the time spent in "
    "today's rating, and gives later stays their mean length. Its cost and bound are approximate.",
    "This fit allows for errors in ratings, but the plan takes future ratings to be right. It is optimistic.",
    "This fit allows for errors in ratings, but the plan takes today's and future ratings to be right. It is "
    "optimistic. Given rekka.Inspections, it weighs each asset's history.",
    "No asset has {values} in {column!r}. Check the treatment's `where`.",
    "No rating has a penalty, so no work is worth its cost.",
    "{column!r} is blank for {assets} ({ids}), so the treatments that depend on it are not allowed there.",
)


class Call(NamedTuple):
    """One that makes a phrase. A template that is not a literal is None."""

    file: Path
    node: ast.Call
    maker: str
    templates: list[str | None]


def literals(node):
    """A literal, or both sides of ``"a" if x else "b"``."""
    if isinstance(node, ast.IfExp):
        return literals(node.body) + literals(node.orelse)
    return [node.value if isinstance(node, ast.Constant) else None]


def calls(file):
    """Those that make phrases. ``DataError.of`` is among them, though errors are not translated."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        maker = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
        if maker in TEMPLATE_PLACES or maker.endswith("Error.of"):
            place = TEMPLATE_PLACES.get(maker, 0)
            templates = node.args[place : place + 1]
            yield Call(file, node, maker, [text for each in templates for text in literals(each)] or [None])


def _of_source(file):
    for call in sorted(calls(file), key=lambda call: call.node.lineno):
        if call.maker in TEMPLATE_PLACES:
            yield from ((CONTEXTS.get(call.maker), template) for template in call.templates if template)


def _of_page(file):
    for call in jinja2.Environment().parse(file.read_text("utf-8")).find_all(jinja2.nodes.Call):
        if getattr(call.node, "name", "") == "Phrase":
            yield None, call.args[0].value


def _of_tables():
    for noun in NOUNS:
        count = counted(2, noun)
        yield None, (count.template, count.values["plural"])
    yield from ((None, joined("ab", joint).template) for joint in JOINTS)
    yield from ((Heading.context, name) for name in HEADINGS)
    yield from ((None, template) for template in RETIRED)


def extracted():
    """A catalogue with every message, and no translations."""
    found = {file: _of_source(file) for file in sorted(PACKAGE.rglob("*.py"))}
    found |= {file: _of_page(file) for file in sorted(PACKAGE.rglob("*.html"))}
    messages = Catalog()
    for each in (_of_tables(), *found.values()):
        for context, template in each:
            messages.add(template, context=context)
    return messages


def path_of(language):
    return PACKAGE / "messages" / f"{language}.po"


def read(language):
    with path_of(language).open("rb") as file:
        return read_po(file, language, abort_invalid=True)


def write(catalogue):
    for message in catalogue:
        message.flags -= {"python-format", "python-brace-format"}  # Other tools' checks of those refuse {since=}.
    path = path_of(catalogue.locale_identifier)
    header, *_ = path.read_bytes().partition(b"\n\n")  # Babel's own has a date, and blanks for a translator's name.
    with path.open("wb") as file:
        file.write(header + b"\n\n")
        write_po(file, catalogue, width=0, omit_header=True, ignore_obsolete=True)


if __name__ == "__main__":
    for language in set(LANGUAGES) - {ENGLISH}:
        catalogue = read(language)
        catalogue.update(extracted())  # A reworded message keeps its translation, as fuzzy.
        write(catalogue)

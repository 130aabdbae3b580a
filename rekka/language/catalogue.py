"""rekka's English, translated as it is written out.

Warnings and notes are made long before a report's language is known, and saved fits and plans hold them in English. So
finished sentences are matched against a catalogue, and any that it lacks stay as they are. A message is one sentence
or phrase. Its placeholders are numbered if it has several of a kind, as in ``{name2}``:

    {number}   a figure              {name}     the user's own text, which is never changed
    {money}    an amount of money    {phrase}   another message of the catalogue
    {quoted}   a list in quotation marks, whose items are translated if the catalogue has them
"""

import functools
import re
from importlib import resources
from typing import NamedTuple

from rekka.language.current import ENGLISH, LARGE_UNITS, current_language, in_large_units

COLUMN = "column"  # The contexts of the names in a workbook.
SHEET = "sheet"
_PLACEHOLDER = re.compile(r"\{([a-z]+[0-9]?)\}")
_NUMBER = r"[-+]?(?:[0-9][0-9,]*(?:\.[0-9]+)?(?:e[-+][0-9]+)?|inf|nan|no end)(?:%| [mbtr]+illion|[万億兆])?"
_PATTERNS = {"number": _NUMBER, "money": _NUMBER, "name": ".*?", "phrase": ".+?", "quoted": ".+?"}
_SENTENCE_END = re.compile(r"(?<=[.?]) ")
_LATIN = re.compile("[A-Za-z]")
_QUOTED = re.compile(r"""(['"])(.*?)\1""")
_MOST_PIECES = 6  # Of one sentence, where a user's text has full stops.


class _Template(NamedTuple):
    pattern: re.Pattern[str]
    translation: str


class _Reading(NamedTuple):
    untranslated: int
    text: str


def _kind(placeholder: str) -> str:
    return placeholder.rstrip("0123456789")


def _pattern(message: str) -> re.Pattern[str]:
    parts = _PLACEHOLDER.split(message)
    parts[::2] = map(re.escape, parts[::2])
    parts[1::2] = [f"(?P<{name}>{_PATTERNS[_kind(name)]})" for name in parts[1::2]]
    return re.compile("".join(parts), re.DOTALL)


def _templates(messages: dict[str, str]) -> list[_Template]:
    """Of the messages that have placeholders, the most specific first."""
    ordered = sorted(filter(_PLACEHOLDER.search, messages), key=lambda each: -len(_PLACEHOLDER.sub("", each)))
    return [_Template(_pattern(message), messages[message]) for message in ordered]


class Catalogue:
    """``messages`` has the translations by context, and then by their English."""

    def __init__(self, language: str) -> None:
        from babel.messages.pofile import read_po

        self._units = LARGE_UNITS[language]
        self.messages: dict[str | None, dict[str, str]] = {}
        with (resources.files("rekka.language") / f"{language}.po").open("rb") as file:
            for each in read_po(file):
                if each.id and each.string:
                    self.messages.setdefault(each.context, {})[str(each.id)] = str(each.string)
        self._templates = {context: _templates(messages) for context, messages in self.messages.items()}
        self._reading = functools.lru_cache(4096)(self._best_reading)

    def phrase(self, text: str, context: str | None = None) -> str | None:
        """None unless all of it is in the catalogue. Text that has no Latin letters needs no translation."""
        reading = self._reading(text, context)
        return None if reading is None else reading.text

    def _best_reading(self, text: str, context: str | None) -> _Reading | None:
        """Several messages may match. It takes the one that leaves the fewest letters as the user's own."""
        if text in self.messages[context] or not _LATIN.search(text):
            return _Reading(0, self.messages[context].get(text, text))
        readings = []
        for pattern, translation in self._templates[context]:
            if match := pattern.fullmatch(text):
                values = {name: self._value(_kind(name), value) for name, value in match.groupdict().items()}
                if len(found := {name: x for name, x in values.items() if x is not None}) == len(values):
                    filled = translation.format(**{name: value.text for name, value in found.items()})
                    readings.append(_Reading(sum(value.untranslated for value in found.values()), filled))
        return min(readings, key=lambda reading: reading.untranslated, default=None)

    def _value(self, kind: str, text: str) -> _Reading | None:
        if kind == "name":
            return _Reading(len(text), text)
        if kind == "phrase":
            return self._reading(text, None)
        if kind == "quoted":
            return _Reading(0, _QUOTED.sub(lambda item: f"「{self.phrase(item[2]) or item[2]}」", text))
        return _Reading(0, self._figure(text, is_money=kind == "money"))

    def _figure(self, text: str, is_money: bool) -> str:
        digits, _, unit = text.replace(",", "").partition(" ")
        sizes = {name.strip(): size for size, name in LARGE_UNITS[ENGLISH]}
        if unit in sizes or (is_money and text.isascii()):
            return in_large_units(float(digits) * sizes.get(unit, 1), self._units)
        return self.messages[None].get(text, text)

    def sentences(self, text: str) -> str:
        """A full stop may be within a user's text, so it takes the reading that translates the most pieces."""
        pieces = _SENTENCE_END.split(text)
        best = {len(pieces): _Reading(0, "")}  # For the pieces from each position on.
        for start in reversed(range(len(pieces))):
            rest = best[start + 1]
            readings = [_Reading(rest.untranslated + 1, f"{pieces[start]} {rest.text}" if rest.text else pieces[start])]
            for end in range(start + 1, min(start + _MOST_PIECES, len(pieces)) + 1):
                sentence = " ".join(pieces[start:end])
                if _LATIN.search(sentence) and (translation := self.phrase(sentence)) is not None:
                    readings.append(_Reading(best[end].untranslated, translation + best[end].text))
            best[start] = min(readings, key=lambda reading: reading.untranslated)
        return best[0].text


@functools.cache
def catalogue(language: str) -> Catalogue:
    return Catalogue(language)


def translated(text: str, context: str | None = None) -> str:
    """Some of rekka's own text in the current language. Never give it a user's text alone."""
    if current_language() == ENGLISH:
        return text
    messages = catalogue(current_language())
    if context is not None:
        return messages.phrase(text, context) or text
    return "\n".join(map(messages.sentences, text.replace("\xa0", " ").split("\n")))

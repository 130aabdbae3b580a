"""rekka's words as data: a template and its values, which are put together for each reader.

A warning is made long before the language of a report is known. So a `Phrase` is a ``str`` that reads as English for
Python, and keeps what it was made from. Any other ``str`` is the user's own, and is never translated.

A template is a literal for ``str.format``, and is the id in the catalogues. A field that ends in ``=`` is an argument:

    template        values          in Python       in a command that has the flag
    {max_risk=}     max_risk=0.1    max_risk=0.1    --max-risk 0.1
    {missing=}      missing=["N"]   missing=['N']   --missing N
    {zeros=}        zeros=True      zeros=True      --zeros
    {since=}                        since=          --since
"""

import contextlib
import numbers
import shlex
import string
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from typing import Any, NamedTuple, Self

from rekka.messages.catalogue import ENGLISH, LARGE_UNITS, catalogue, in_large_units

_FORMATTER = string.Formatter()


class Reader(NamedTuple):
    language: str = ENGLISH
    flags: frozenset[str] = frozenset()  # Those of the running command, such as --max-risk. Python has none.


_PYTHON = Reader()
_reader = ContextVar("reader", default=_PYTHON)


def current_reader() -> Reader:
    return _reader.get()


@contextlib.contextmanager
def read_by(reader: Reader) -> Iterator[None]:
    token = _reader.set(reader)
    try:
        yield
    finally:
        _reader.reset(token)


def _storable(value: object) -> Any:
    """In JSON's types, so that a saved file can hold it."""
    if isinstance(value, Phrase | bool):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return [_storable(each) for each in value] if isinstance(value, list) else str(value)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def _argument(name: str, value: Any, specification: str, reader: Reader) -> str:
    flag = flag_of(name)
    if flag not in reader.flags:
        return f"{name}=" + ("" if value is None else format(value, specification) if specification else repr(value))
    if value is None or value is True:
        return flag
    if not isinstance(value, list):
        return f"{flag} {shlex.quote(format(value, specification))}"
    parts = [format(part, specification) for part in value]
    return f"{flag} " + shlex.quote(",".join(f'"{part}"' if "," in part else part for part in parts))


class Phrase(str):
    """Some of rekka's own words. ``Phrase("Share rated {label}", label=label)``."""

    template: str
    values: Mapping[str, Any]
    code = ""

    def __new__(cls, template: str, /, **values: object) -> Self:
        return cls.of(template, values)

    @classmethod
    def of(cls, template: str, values: Mapping[str, object], code: str = "") -> Self:
        """For a template that the catalogues do not take from this call."""
        values = {name: _storable(value) for name, value in values.items()}
        phrase = str.__new__(cls, cls._text(template, values, _PYTHON))
        vars(phrase).update(template=template, values=values, code=code)
        return phrase

    @classmethod
    def _translation(cls, template: str, values: Mapping[str, Any], language: str) -> str:
        return catalogue(language).gettext(template) if template else ""

    @classmethod
    def _text(cls, template: str, values: Mapping[str, Any], reader: Reader) -> str:
        text = ""
        for words, field, specification, conversion in _FORMATTER.parse(
            cls._translation(template, values, reader.language)
        ):
            text += words
            if field and field.endswith("="):
                text += _argument(field[:-1], values.get(field[:-1]), specification or "", reader)
            elif field:
                value = _FORMATTER.convert_field(rendered(values[field], reader), conversion)
                text += format(value, specification or "")
        return text

    def render(self, reader: Reader) -> str:
        return str(self) if reader == _PYTHON else self._text(self.template, self.values, reader)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (self.template, self.values, self.code)

    def __deepcopy__(self, memo: object) -> Self:
        return self  # It never changes, and pandas copies a table's attrs at every step.


class Message(Phrase):
    """A warning, caution or note. Its ``code`` stays the same when it is reworded, so logic reads that."""

    def __new__(cls, code: str, template: str, /, **values: object) -> Self:
        return cls.of(template, values, code)


class Heading(Phrase):
    """The name of a workbook's column, which a language may word differently from the same words in a sentence."""

    context = "column"

    @classmethod
    def _translation(cls, template: str, values: Mapping[str, Any], language: str) -> str:
        return catalogue(language).pgettext(cls.context, template)


class SheetName(Heading):
    context = "sheet"


class Count(Phrase):
    """A phrase in the singular or the plural, by its values ``count`` and ``plural``. `counted` makes it."""

    @classmethod
    def _translation(cls, template: str, values: Mapping[str, Any], language: str) -> str:
        count = values["count"]
        return catalogue(language).ngettext(template, values["plural"], int(count) if count % 1 == 0 else 0)


class Joined(Phrase):
    """Any number of ``parts``. Its template joins two of them, as ``first`` and ``second``."""

    @classmethod
    def _text(cls, template: str, values: Mapping[str, Any], reader: Reader) -> str:
        text, *others = (rendered(part, reader) for part in values["parts"])
        for other in others:
            text = super()._text(template, {"first": text, "second": other}, reader)
        return text


class Money(Phrase):
    """Three significant digits: 4.52 billion and 300,000; or in Japanese, 45.2億 and 30万."""

    def __new__(cls, amount: float) -> Self:
        return cls.of("{amount}", {"amount": amount})

    @classmethod
    def _text(cls, template: str, values: Mapping[str, Any], reader: Reader) -> str:
        return in_large_units(float(f"{values['amount']:.3g}"), LARGE_UNITS[reader.language])


class ByInterface(Phrase):
    """Advice that differs by more than an argument's spelling. ``command`` is for a command that has the ``flag``."""

    def __new__(cls, *, python: str, command: str, flag: str) -> Self:
        return cls.of("{python}", {"python": python, "command": command, "flag": flag})

    @classmethod
    def _text(cls, template: str, values: Mapping[str, Any], reader: Reader) -> str:
        return rendered(values["command" if values["flag"] in reader.flags else "python"], reader)


def rendered(text: Any, reader: Reader | None = None) -> Any:
    """A `Phrase` as plain text, by default for the current reader. Anything else stays as it is."""
    return text.render(reader or current_reader()) if isinstance(text, Phrase) else text


def translated(template: str, /, **values: object) -> str:
    """A `Phrase`, rendered at once. It is for text that goes into pandas or Matplotlib, which keep only a ``str``."""
    return Phrase.of(template, values).render(current_reader())

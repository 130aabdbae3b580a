"""The pieces that messages share: amounts, counts, lists and units of time."""

import difflib
import itertools
import math
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple, SupportsFloat

from rekka.messages.phrases import Count, Joined, Message, Phrase

if TYPE_CHECKING:
    import pandas as pd

JOINTS = (" ", ", ", "; ", " and ", " or ", " times ")  # The catalogues take these, and the nouns, as they are.
_REGULAR_NOUNS = (
    *("asset", "blank", "candidate", "cell", "committed work", "dark lamp", "divergence", "draw", "element", "event"),
    *("failure", "feature", "figure", "gap", "group", "lamp", "lifetime", "pair", "path", "project", "rating"),
    *("reading", "record", "replacement", "row", "section", "segment"),
    *("simulated future", "step", "strip", "survey", "time", "unit", "work", "working unit", "year"),
)
NOUNS = {noun: f"{noun}s" for noun in _REGULAR_NOUNS} | {"history": "histories"}


class TimeUnit(NamedTuple):
    plural: str
    singular: str
    heading: str


_TIME_UNITS = {
    "years": TimeUnit(Phrase("years"), Phrase("year"), Phrase("Years")),
    "time units": TimeUnit(Phrase("time units"), Phrase("time unit"), Phrase("Time units")),
}


def time_words(time_unit: str) -> TimeUnit:
    """For a fit's or records' ``time_unit``. That of an outside class stays as it is."""
    return _TIME_UNITS.get(time_unit, TimeUnit(time_unit, time_unit.removesuffix("s"), time_unit.capitalize()))


def amount(value: float) -> str:
    """About three significant digits, without an exponent unless it is extreme."""
    if value == math.inf:
        return Phrase("no end")
    if value and not 1e-4 <= abs(value) < 1e15:
        return f"{value:.3g}"
    return f"{value:,.{max(2 - math.floor(math.log10(abs(value))), 0) if value else 0}f}"


def duration(length: str | float, time_unit: str) -> Phrase:
    """``12.5 years``."""
    length = length if isinstance(length, str) else f"{length:g}"
    return Phrase("{length} {unit}", length=length, unit=time_words(time_unit).plural)


def counted(number: SupportsFloat, noun: str) -> Phrase:
    """``1 row``, ``1,264 rows``. A noun that is not rekka's, such as the unit of outside records, stays English."""
    plural = NOUNS.get(noun) or re.sub("(?<![aeo])y$", "ie", noun) + "s"
    return Count.of("{count:,.0f} " + noun, {"plural": "{count:,.0f} " + plural, "count": float(number)})


def joined(parts: Iterable[str], joint: str = ", ") -> str:
    """``joint.join``, which keeps each `Phrase` and leaves out empty parts. The `JOINTS` are translated."""
    present = list(filter(None, parts))
    return (
        Joined.of("{first}" + joint + "{second}", {"parts": present}) if len(present) > 1 else next(iter(present), "")
    )


def sentences(*parts: str) -> str:
    return joined(parts, " ")


def prefixed(name: str, text: str) -> Phrase:
    """``deck: ...``. It keeps a message's code."""
    return Message(getattr(text, "code", ""), "{name}: {text}", name=name, text=text)


def _listed(item: object, quote: bool) -> str:
    if isinstance(item, Phrase):
        return Phrase("{text!r}", text=item) if quote else item
    text = str(item) if len(str(item)) <= 60 else str(item)[:57] + "..."
    return repr(text) if quote else text


def listing(items: Iterable[object], most: int = 8, quote: bool = False) -> str:
    """The first few items, separated by commas; or by semicolons if they hold commas, as xROAD's ids do."""
    shown = [_listed(item, quote) for item in itertools.islice(items, most + 1)]
    if len(shown) > most:
        shown[most] = "..."
    joint = "; " if not quote and any("," in text for text in shown) else ", "
    return joined(shown, joint) if any(isinstance(text, Phrase) for text in shown) else joint.join(shown)


def rows_phrase(labels: "pd.Index") -> Phrase:
    """``1,264 rows (2, 17, 40, ...)``, from the rows' index labels."""
    return Phrase("{text} ({aside})", text=counted(len(labels), "row"), aside=listing(labels[:1000].unique(), 3))


def suggestion(name: object, choices: Iterable[object]) -> str:
    """A sentence offering the choices nearest to a misspelt name, or else all of them."""
    known = {str(choice).casefold(): str(choice) for choice in choices}
    near = difflib.get_close_matches(str(name).casefold(), known, n=3)
    if near:
        return Phrase("Did you mean {names}?", names=joined((repr(known[key]) for key in near), " or "))
    return Phrase("The choices are {names}.", names=listing(known.values(), 12, quote=True)) if known else ""

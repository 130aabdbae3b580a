"""Categories that look like slips."""

import difflib
import re
from collections import defaultdict

import pandas as pd

from rekka.messages.errors import warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import joined, listing
from rekka.tables.cells import label_key
from rekka.tables.times import evident_dates

_MOST_COMPARED = 200
_RARE = 0.02  # Of the rows of the category that it resembles.
_QUANTITY = re.compile(r"[~<>約]?\s*[-+]?[0-9][0-9.,]*\s*[^\W\d]{0,4}[0-9]?%?")


def _spelling_key(label: str) -> str:
    """Equal for labels that differ in case, in a final stop, or in what joins their words. A+ and A- stay apart."""
    return re.sub(r"(?<=[^\W\d_])[\s_-]+(?=[^\W\d_])|[\s.,;:。、]+$", "", label_key(label).casefold())


def _near_duplicates(counts: pd.Series, typos: bool) -> list[list[str]]:
    spellings = defaultdict(list)
    for label in counts.index:
        spellings[_spelling_key(label)].append(label)
    alike = [each for each in spellings.values() if len(each) > 1]
    if typos and len(spellings) <= _MOST_COMPARED:
        rows = {key: counts[each].sum() for key, each in spellings.items() if len(key) > 4 and key.isalpha()}
        for key, count in rows.items():
            common = [other for other in rows if count <= _RARE * rows[other]]
            alike += [
                [spellings[near][0], spellings[key][0]] for near in difflib.get_close_matches(key, common, 1, 0.85)
            ]
    return alike


def _with_counts(labels: list[str], counts: pd.Series) -> str:
    shown = (Phrase("{text} ({aside})", text=repr(label), aside=f"{counts[label]:,}") for label in labels)
    return joined(shown, " and ")


def warn_of_slips(column: pd.Series, is_group: bool, is_declared: bool) -> None:
    """Of near-duplicates in a categorical column; and of dates or quantities, unless it ``is_declared`` with C()."""
    counts = column.value_counts()
    if alike := _near_duplicates(counts, typos=not is_group):
        warn(
            "similar-labels",
            "{name!r} has groups that are nearly the same, and are fitted apart: {labels}. "
            "If they are one, spell them alike."
            if is_group
            else "{name!r} has categories that are nearly the same, and are fitted apart: {labels}. "
            "If they are one, spell them alike.",
            name=column.name,
            labels=joined((_with_counts(each[:4], counts) for each in alike[:5]), "; "),
        )
    if is_declared:
        return
    commonest = counts.index[:_MOST_COMPARED]
    undated = [label for label in commonest if not evident_dates(pd.Series([label]))]
    if undated and len(commonest) - len(undated) > max(2, len(commonest) / 2):
        warn(
            "dates-as-categories",
            "{name!r} is fitted as {count:,} categories, since it has {labels} among its dates. Blank what is no date, "
            "and it is fitted as years; or if they are categories, write C({name}).",
            name=column.name,
            count=len(counts),
            labels=listing(undated, 3, True),
        )
        return
    quantities = [label for label in commonest if _QUANTITY.fullmatch(label_key(label))]
    if sum(not label.isdigit() for label in quantities) > max(5, len(commonest) / 2):
        warn(
            "quantities-as-categories",
            "{name!r} is fitted as {count:,} categories, but {labels} look like quantities. Make them plain numbers; "
            "or if they are categories, write C({name}).",
            name=column.name,
            count=len(counts),
            labels=listing(quantities, 3, True),
        )

"""rekka's own tables in the current language. The user's columns, ids and ratings stay as they are."""

from collections.abc import Iterable

import pandas as pd

from rekka.language.catalogue import COLUMN, catalogue, translated
from rekka.language.current import ENGLISH, LANGUAGES, current_language

_REASONS = ("reason", "reason_excluded")  # One is the last column of the rows that were left out.
_WORDED = ("excluded", "strategy", "policy", "rests_on", "basis", "repair")  # Columns whose cells are rekka's words.


def _worded(column: pd.Series) -> pd.Series:
    return column.map({text: translated(text) if isinstance(text, str) else text for text in column.unique()})


def with_translated_reasons(rows: pd.DataFrame) -> pd.DataFrame:
    """For rows of the user's table that were left out."""
    reason = rows.columns[-1]
    return rows.assign(**{reason: _worded(rows[reason])}).rename(columns={reason: translated(reason, COLUMN)})


def translated_table(table: pd.DataFrame) -> pd.DataFrame:
    if current_language() == ENGLISH or not len(table.columns):
        return table
    if table.columns[-1] in _REASONS:
        return with_translated_reasons(table).rename(columns={"row": translated("Row")})
    table = table.assign(**{name: _worded(table[name]) for name in _WORDED if name in table})
    return table.rename(columns=lambda name: translated(name, COLUMN) if isinstance(name, str) else name)


def english_names(names: Iterable[str]) -> dict[str, str]:
    """These names of columns, by their translation into each other language."""
    others = [catalogue(language).messages[COLUMN] for language in LANGUAGES if language != ENGLISH]
    return {messages[name]: name for name in names for messages in others}

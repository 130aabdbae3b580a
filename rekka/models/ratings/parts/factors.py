"""The groups of a formula, written as in bambi and lme4: ``(1 | owner/bridge) + (1 | inspector)``."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError
from rekka.models.base.covariates import as_numbers
from rekka.models.ratings.by_state import StateFormulas, checked_state_formulas
from rekka.records.distinct import distinct_rows
from rekka.tables.cells import find_column, labels, matching_columns

_TOKEN = re.compile(r"`[^`]*`|'[^']*'|\"[^\"]*\"|.", re.DOTALL)
_COLUMN = re.compile(r"`([^`]+)`|([\w.]+)")


@dataclass(frozen=True)
class Factor:
    """One way to divide the records into groups, each of which has an effect on the log rates.

    Attributes:
        columns: Those whose values together name a group.
        is_of_repair: Whether the effect is on the rates of repair, and not on the hazards.
        by_rating: Whether a group has an effect for each rating apart.
    """

    columns: tuple[str, ...]
    is_of_repair: bool = False
    by_rating: bool = False

    @property
    def name(self) -> str:
        return ":".join(self.columns) + " (repair)" * self.is_of_repair

    def loading(self, states: int, predictors: int) -> np.ndarray:
        """(effect, predictor): 1 where one of a group's effects adds to a log rate."""
        of_ratings = np.eye(states - 1, predictors, (states - 1) * self.is_of_repair)
        return of_ratings if self.by_rating else of_ratings.sum(axis=0, keepdims=True)

    def groups(self, table: pd.DataFrame, calendar: Collection[str] = ()) -> pd.Categorical | None:
        """Each row's, or None if the table does not say. Columns in ``calendar`` are times, taken by the whole year."""
        absent = [name for name in self.columns if not matching_columns(table.columns, name)]
        if self.columns[-1] in absent:
            return None
        if absent:
            raise DataError(f"The groups of {self.columns[-1]!r} lie within those of {absent[0]!r}, so give both.")
        columns = [find_column(table, name) for name in self.columns]
        first, *others = (
            labels(np.floor(as_numbers(column) + 1e-9) if name in calendar else column).remove_unused_categories()
            for name, column in zip(self.columns, columns, strict=True)
        )
        if not others:
            return first
        rows, index = distinct_rows([each.codes for each in (first, *others)], len(table))
        names = [pd.Series(each[rows]).astype("str").str.replace(":", "\\:") for each in (first, *others)]
        joined = names[0].str.cat(names[1:], ":").where(np.all([each.codes[rows] >= 0 for each in (first, *others)], 0))
        return pd.Categorical(joined, joined.dropna())[index]


def _pieces(text: str, separator: str) -> list[str]:
    """Split at a character, except within brackets and quotation marks."""
    pieces = [""]
    depth = 0
    for token in _TOKEN.findall(text):
        depth += (token in "([{") - (token in ")]}")
        if token == separator and not depth:
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces]


def _nested_columns(text: str, term: str) -> Iterator[tuple[str, ...]]:
    """``a/b`` is ``a``, and then ``a:b``."""
    columns: list[str] = []
    for level in _pieces(text, "/"):
        for piece in _pieces(level, ":"):
            if not (column := _COLUMN.fullmatch(piece)):
                raise DataError(
                    f"Groups are columns, as in (1 | owner), (1 | owner/bridge) or (1 | owner:year), not as in {term}. "
                    "Put a name with spaces or signs in backticks."
                )
            columns.append(column[1] or column[2])
        yield tuple(dict.fromkeys(columns))


def _split(formula: str) -> tuple[str, list[tuple[str, ...]]]:
    left, tilde, right = formula.partition("~") if "~" in formula else ("", "", formula)
    fixed = []
    groups: list[tuple[str, ...]] = []
    for term in _pieces(right, "+"):
        varying, *grouping = _pieces(term[1:-1], "|") if term[:1] + term[-1:] == "()" else [term]
        if not grouping:
            fixed.append(term)
        elif varying != "1" or len(grouping) > 1:
            raise DataError(
                f"A group can have its own speed, as in (1 | owner), but not its own slopes, as in {term}. For few "
                "groups, an interaction such as age:owner gives those."
            )
        else:
            groups += _nested_columns(grouping[0], term)
    return (f"{left}{tilde or '~'} {' + '.join(fixed) or '1'}", groups) if groups else (formula, [])


def split_formulas(formula: StateFormulas) -> tuple[StateFormulas, list[tuple[str, ...]]]:
    """A model's formula without its groups, checked; and the columns of each factor."""
    if isinstance(formula, str):
        fixed, groups = _split(formula)
        return checked_state_formulas(fixed), list(dict.fromkeys(groups))
    if not isinstance(formula, Mapping | list | tuple):
        return checked_state_formulas(formula), []
    texts = list(formula.values() if isinstance(formula, Mapping) else formula)
    parts = [_split(text) if isinstance(text, str) else (text, []) for text in texts]
    if any(set(groups) != set(parts[0][1]) for _, groups in parts):
        raise DataError("The formulas of all ratings must have the same groups. See by_rating= for groups that differ.")
    without = [text for text, _ in parts]
    checked = checked_state_formulas(
        dict(zip(formula, without, strict=True)) if isinstance(formula, Mapping) else without
    )
    return checked, list(dict.fromkeys(parts[0][1])) if parts else []

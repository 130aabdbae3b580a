"""Which assets a treatment, a fund or a target is for. A condition in text is only matched, never run."""

import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rekka.messages.errors import DataError, warn
from rekka.messages.wording import counted, listing
from rekka.models.base.arguments import in_row_order
from rekka.records.scale import several
from rekka.support.hints import Rating
from rekka.tables.cells import blanks, find_column, has_code, label_key, numbers, text_of

Where: TypeAlias = str | Mapping[str, Rating] | Callable[[pd.DataFrame], ArrayLike] | None
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SIGNS = str.maketrans(
    {"＜": "<", "＞": ">", "＝": "=", "！": "!", "；": ";", "≦": "<=", "≤": "<=", "≧": ">=", "≥": ">=", "≠": "!="}
)
_NUMBER = r"-?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?"
_EXAMPLE = "'material = steel, timber; area < 500'"


@dataclass(frozen=True)
class Condition:
    column: str
    relation: str
    values: tuple[str, ...]

    def holds(self, table: pd.DataFrame) -> np.ndarray:
        column = find_column(table, self.column)
        if (blank := blanks(column)).any():
            warn(
                "blank-condition",
                "{column!r} is blank for {assets} ({ids}), so they are taken not to meet the condition on it.",
                column=self.column,
                assets=counted(blank.sum(), "asset"),
                ids=listing(table.index[blank], 3),
            )
        if self.relation in _ORDERS:
            limit = float(label_key(self.values[0]))
            return _ORDERS[self.relation](numbers(column, f"The values of {self.column!r}"), limit)
        if absent := [value for value in self.values if not has_code(column, [value]).any()]:
            warn(
                "absent-condition",
                "No asset has {values} in {column!r}. Check the condition on it.",
                values=listing(absent, quote=True),
                column=self.column,
            )
        return (has_code(column, self.values) == (self.relation == "=")) & ~blank

    def __str__(self) -> str:
        return f"{self.column} {self.relation} {', '.join(self.values)}"


def _condition(text: str) -> Condition:
    match = re.fullmatch(r"\s*([^<>=!]+?)\s*(<=|>=|!=|==?|<|>)\s*([^<>=]+?)\s*", text)
    if match is None or (match[2] in _ORDERS and not re.fullmatch(_NUMBER, label_key(match[3]))):
        raise DataError(f"`where` takes conditions such as {_EXAMPLE}, and {text.strip()!r} is not one.")
    return Condition(match[1], match[2].replace("==", "="), tuple(re.split(r"\s*[,、，]\s*", match[3])))


def conditions(where: Where) -> list[Condition]:
    """All of which must hold. A function has none."""
    if where is None or callable(where):
        return []
    if isinstance(where, Mapping):
        return [Condition(name, "=", tuple(map(text_of, several(values)))) for name, values in where.items()]
    if not isinstance(where, str):
        raise DataError(f"`where` must be text such as {_EXAMPLE}, a dict or a function, not {type(where).__name__}.")
    return [_condition(part) for part in where.translate(_SIGNS).split(";") if part.strip()]


def in_words(where: Where) -> str | None:
    """As text that gives the same conditions; None for a function."""
    return None if callable(where) else "; ".join(map(str, conditions(where)))


def eligible(where: Where, table: pd.DataFrame) -> np.ndarray:
    if not callable(where):
        return np.logical_and.reduce([np.ones(len(table), bool), *(each.holds(table) for each in conditions(where))])
    answer = pd.Series(in_row_order(where(table), table.index, "where"))
    if len(answer) != len(table) or answer.dtype.kind != "b" or answer.isna().any():
        raise DataError("A function given as `where` must return True or False for each row of the table of assets.")
    return answer.to_numpy(bool)

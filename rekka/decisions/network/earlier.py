"""What a plan that was rolled forward remembers of the one before."""

import enum
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.tables.cells import label_key

OWED = ""  # No fund has this name.


class Fate(enum.StrEnum):
    """Of a work in the earlier programme. Only one that is kept is committed in the new plan."""

    DONE = "done"
    KEPT = "kept"
    GONE = "gone"
    NO_TREATMENT = "no treatment"
    OTHER_WORK = "other work"
    RERATED = "rerated"
    MISSED = "missed"
    RELEASED = "released"


class Earlier(NamedTuple):
    """Years count from the new plan's year 0.

    Attributes:
        works: The earlier programme's, each with its ``fate``, and its asset's ``rating_before`` and ``rating_now``.
        ratings: For each row of the new `Plan.assets`, its earlier ``rating``; empty if it was not planned.
        unseen: The works done that no inspection has yet seen, with their ``year``, and their asset's ``state_before``.
        money: By year, each fund's budget before the instalments of works done, which are `OWED`.
        years_left: Of the earlier programme.
    """

    works: pd.DataFrame
    ratings: pd.DataFrame
    unseen: pd.DataFrame
    money: pd.DataFrame
    years_left: int

    def keeps(self, works: pd.DataFrame) -> np.ndarray:
        """Whether each of these works is one of the earlier programme's that is kept."""
        names = works.columns.intersection(["year", "treatment", "component"])

        def identities(table: pd.DataFrame) -> list[tuple[object, ...]]:
            return list(zip(map(label_key, table["asset"]), *(table[name] for name in names), strict=True))

        kept = set(identities(self.works[self.works["fate"] == Fate.KEPT]))
        return np.array([each in kept for each in identities(works)], bool)

    def saved(self) -> dict[str, pd.DataFrame]:
        tables = self._asdict() | {"years_left": pd.DataFrame({"years": [self.years_left]})}
        return {f"earlier_{name}": table for name, table in tables.items()}

    @classmethod
    def restore(cls, tables: Mapping[str, pd.DataFrame]) -> Self | None:
        if "earlier_works" not in tables:
            return None
        works, ratings, unseen, money, years_left = (tables[f"earlier_{name}"] for name in cls._fields)
        return cls(works, ratings, unseen, money, int(years_left["years"].iloc[0]))

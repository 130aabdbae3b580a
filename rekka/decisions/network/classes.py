"""The shares of whole assets' size in an agency's condition classes, such as the US federal Good, Fair and Poor."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.component import Component
from rekka.decisions.network.assets.portfolio import Portfolio
from rekka.decisions.network.assets.states import GONE
from rekka.kernels.planning.outcomes import add_sizes, worst_classes
from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import counted, listing, sentences
from rekka.tables.agencies.agency import Agency, ConditionClasses
from rekka.tables.cells import column_key, find_column, has_code, matching_columns, read_numbers

_NO_CLASS = -1
_OTHER_OUTCOMES = (
    *("backlog", "bound", "condition", "excess", "fund_budgets", "fund_spending", "overdue", "penalties", "policy"),
    *("programme", "rekka", "shadow_prices", "spending", "targets"),
)
SIZE = Phrase("size")


def _class_of(ratings: pd.Series, classes: ConditionClasses) -> np.ndarray:
    matches = [has_code(ratings, members) for members in classes.ratings.values()]
    return np.select(matches, range(len(matches)), _NO_CLASS)


def _class_by_state(component: Component, classes: ConditionClasses) -> np.ndarray | None:
    by_state = np.zeros(len(component.scale), np.int8)
    for state, entry in enumerate(component.scale.entries):
        found = _class_of(pd.Series(entry), classes)
        if found[0] == _NO_CLASS or (found != found[0]).any():
            warn(
                "rating-without-class",
                "The {name} shares are not given, because the rating {rating} has no one class.",
                name=classes.name,
                rating=component.scale.labels[state],
            )
            return None
        by_state[state] = found[0]
    return by_state


def _is_classed(component: Component, agency: Agency) -> bool:
    """Whether its rating is one of those that the agency's classes go by."""
    columns = (*agency.components, agency.overall, agency.rating)
    return component.agency is agency and column_key(component.register.rating) in map(column_key, columns)


def _agency_sizes(parts: Iterable[Component], ids: pd.Index, agency: Agency, name: str) -> np.ndarray | None:
    """Each whole asset's size as its agency measures it, such as by deck area; or None if the assets lack that."""
    size = np.zeros(len(ids))
    for each in parts:
        table = each.assets.table[each.assets.table.index.isin(ids)]
        if matching_columns(table.columns, agency.size):
            rows = ids.get_indexer(table.index)
            values = read_numbers(find_column(table, agency.size))[0]
            size[rows] = np.maximum(size[rows], np.where(np.isfinite(values), values, 0))
    if not size.any():
        warn(
            "shares-by-size",
            "The {name} shares should be of the column {column!r}, which the assets lack, so they follow {size=}. If "
            "that is another measure, add the column.",
            name=name,
            column=agency.size,
        )
        return None
    if not size.all():
        warn(
            "shares-leave-out",
            "The {name} shares leave out {assets} ({ids}), whose {column!r} is blank or 0.",
            name=name,
            assets=counted((size == 0).sum(), "asset"),
            ids=listing(ids[size == 0], 3),
            column=agency.size,
        )
    return size


class WholeAssets(NamedTuple):
    """The assets, such as bridges, whose components a portfolio plans."""

    classes: ConditionClasses
    by_rating: dict[str, np.ndarray]  # For each kind, (part, rating): the class.
    whole: np.ndarray  # Of each planned asset; -1 if it is no part of one.
    size: np.ndarray
    held: np.ndarray  # The class of each one's components that are not planned, at their last ratings.
    note: str
    share_of: str  # What ``size`` is.

    @classmethod
    def of(cls, portfolio: Portfolio) -> Self | None:
        """For the first component whose agency has classes for it, and the others of that agency; or else None."""
        for each in portfolio.components:
            if each.agency and each.agency.condition_classes and _is_classed(each, each.agency):
                return cls._of(portfolio, each.agency, each.agency.condition_classes)
        return None

    @classmethod
    def _of(cls, portfolio: Portfolio, agency: Agency, classes: ConditionClasses) -> Self | None:
        if classes.name in _OTHER_OUTCOMES or "/" in classes.name:
            raise DataError(f"A plan cannot keep condition classes under the name {classes.name!r}. Choose another.")
        parts = {each.name: each for each in portfolio.components if _is_classed(each, agency)}
        found = {name: _class_by_state(each, classes) for name, each in parts.items()}
        if any(each is None for each in found.values()):
            return None
        by_rating = {
            kind.name: np.array([found.get(part.name, np.zeros(len(kind.scale), np.int8)) for part in kind.parts])
            for kind in portfolio.kinds
        }
        is_part = np.array([any(part.name in parts for part in kind.parts) for kind in portfolio.kinds])[portfolio.kind]
        whole = np.full(len(is_part), -1)
        whole[is_part], ids = pd.factorize(portfolio.ids[is_part])
        size = pd.Series(portfolio.size[is_part]).groupby(whole[is_part]).max().to_numpy()
        share_of: str = SIZE
        if (agency_size := _agency_sizes(parts.values(), ids, agency, classes.name)) is None:
            classes = replace(classes, measure=Phrase("Share of size"))
        elif not np.array_equal(agency_size, size):
            size = agency_size
            share_of = agency.worded(agency.size)
        planned = [each.register.rating for each in parts.values()]
        is_overall = bool(matching_columns(planned, agency.overall))
        held = np.zeros(len(ids), np.int8)  # A component with no rating does not lower its asset.
        others = set()
        for each in parts.values():
            table = each.assets.table[each.assets.table.index.isin(ids)]
            rows = ids.get_indexer(table.index)
            for part in () if is_overall else agency.components:
                if matching_columns(table.columns, part) and not matching_columns(planned, part):
                    held[rows] = np.maximum(held[rows], _class_of(find_column(table, part), classes))
                    others.add(part)
        note: str = Phrase(
            "The {name} shares are of the planned assets' size, by the lowest rating of: {components}."
            if share_of is SIZE
            else "The {name} shares are of the planned assets' {measure}, by the lowest rating of: {components}.",
            name=classes.name,
            measure=share_of,
            components=listing(map(agency.worded, [*planned, *sorted(others)])),
        )
        if others:
            names = listing(map(agency.worded, sorted(others)))
            unplanned = Phrase("These stay at their last ratings, neither worn nor repaired: {names}.", names=names)
            note = sentences(note, unplanned)
        return cls(classes, by_rating, whole, size, held, note, share_of)

    def classes_of(self, ratings: Sequence[np.ndarray]) -> np.ndarray:
        """Of each kind's rows of ratings, shaped (row, part), one kind after another. Removal is past the last."""
        found = [
            np.where(x[:, 0] == GONE, len(self.classes.ratings), table[np.arange(len(table)), x.clip(0)].max(axis=1))
            for table, x in zip(self.by_rating.values(), ratings, strict=True)
        ]
        return np.concatenate(found).astype(np.int8)

    def last_shares(self, portfolio: Portfolio) -> list[float]:
        """By class, with no wear since the last ratings."""
        classes = self.classes_of([kind.recorded for kind in portfolio.kinds])
        offset = portfolio.by_position(np.split(np.arange(len(classes)), np.cumsum(np.bincount(portfolio.kind))[:-1]))
        return list(map(float, self.shares(np.zeros((1, len(offset)), np.int16), offset, classes)[0]))

    def shares(self, state: np.ndarray, offset: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """(year, class), from the states of a run. An asset's class is ``classes[offset + state]``."""
        worst = np.tile(self.held.astype(np.int16), (len(state), 1))
        worst_classes(state, offset, classes, self.whole, worst)
        totals = np.zeros((len(state), len(self.classes.ratings) + 1))
        add_sizes(worst, np.zeros(len(self.size), np.int64), self.size, totals)
        return shares_of(totals[:, :-1])


def shares_of(sizes: np.ndarray) -> np.ndarray:
    """Along the last axis. They are 0 if every asset has been removed."""
    return sizes / np.maximum(sizes.sum(axis=-1, keepdims=True), 1e-300)

"""The US federal measure of bridges (23 CFR 490.409): the shares of deck area that are Good, Fair and Poor.

A bridge's class is that of the lowest rating among its deck, superstructure, substructure and culvert.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.decisions.network.portfolio import Portfolio
from rekka.kernels.planning.outcomes import add_sizes, worst_classes
from rekka.messages.errors import warn_of
from rekka.messages.wording import listing
from rekka.records.scale import Scale
from rekka.tables.agencies.united_states import PARTS, UNITED_STATES
from rekka.tables.cells import column_key, find_column, matching_columns, read_numbers

CLASSES = ("Good", "Fair", "Poor")
_LOWEST = "lowest"  # The column that has the lowest of the parts.


def _classes(ratings: np.ndarray) -> np.ndarray:
    """No rating counts as Good, so that it does not lower the bridge."""
    return (ratings < 7).astype(np.int8) + (ratings < 5)


def _scale_classes(scale: Scale, states: int) -> np.ndarray | None:
    classes = np.zeros(states, np.int8)
    for state, entry in enumerate(scale.entries):
        ratings, is_text = read_numbers(pd.Series(entry))
        if is_text.any() or len(set(_classes(ratings))) > 1:
            warn_of(
                "The federal Good and Poor shares are not given, because the rating "
                f"{scale.labels[state]} has no one class."
            )
            return None
        classes[state] = _classes(ratings)[0]
    return classes


class Bridges(NamedTuple):
    """The bridges whose parts a portfolio plans."""

    classes: np.ndarray  # (component, state)
    bridge: np.ndarray  # Of each asset; -1 if it is no part of one.
    area: np.ndarray
    held: np.ndarray  # The class of each bridge's parts that are not planned, at their last ratings.
    note: str

    @classmethod
    def of(cls, portfolio: Portfolio) -> Self | None:
        """None unless some component is a part of bridges in the National Bridge Inventory."""
        parts = {
            number: each
            for number, each in enumerate(portfolio.components)
            if each.register.agency == UNITED_STATES.name and column_key(each.register.rating) in (*PARTS, _LOWEST)
        }
        by_state = [_scale_classes(each.scale, portfolio.states) for each in parts.values()]
        if not parts or any(each is None for each in by_state):
            return None
        classes = np.zeros((len(portfolio.components), portfolio.states), np.int8)
        classes[list(parts)] = np.array(by_state)
        is_part = np.isin(portfolio.component, list(parts))
        bridge = np.full(len(is_part), -1)
        bridge[is_part], ids = pd.factorize(portfolio.listing.index[portfolio.row[is_part]])
        area = pd.Series(portfolio.size[is_part]).groupby(bridge[is_part]).max().to_numpy()
        planned = [column_key(each.register.rating) for each in parts.values()]
        held = np.zeros(len(ids), np.int8)
        others = set()
        for each in parts.values():
            table = each.assets.table
            rows = ids.get_indexer(table.index)
            for part in () if _LOWEST in planned else PARTS:
                if part not in planned and matching_columns(table.columns, part):
                    held[rows] = np.maximum(held[rows], _classes(read_numbers(find_column(table, part))[0]))
                    others.add(part)
        lowest_of = listing([*planned, *sorted(others)])
        note = f"The federal shares are of the planned bridges' area, by the lowest rating of: {lowest_of}."
        if others:
            note += f" These stay at their last ratings, neither worn nor repaired: {listing(sorted(others))}."
        return cls(classes, bridge, area, held, note)

    def shares(self, state: np.ndarray, component: np.ndarray) -> np.ndarray:
        """(year, class), from the states of a run."""
        worst = np.tile(self.held, (len(state), 1))
        worst_classes(state, component, self.classes, self.bridge, worst)
        totals = np.zeros((len(state), 1, len(CLASSES)))
        add_sizes(worst, np.zeros(len(self.area), np.int64), self.area, totals)
        return totals[:, 0] / self.area.sum()

"""What describes a plan's assets to its readers: where each is, what the agency lists of it, and its inspections."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.component import Component
from rekka.decisions.network.assets.kind import Kind
from rekka.decisions.network.assets.shapes import GEOMETRY, middles
from rekka.messages.phrases import Phrase
from rekka.tables.cells import matching_columns, read_numbers

_POSITION = {"latitude": ("latitude", "lat", "緯度"), "longitude": ("longitude", "lon", "lng", "long", "経度")}
_STRAY_SHARE = 0.02  # At each end of the latitudes and longitudes, so many may be stray.
_FEWEST_NEIGHBOURS = 5
_LEAST_MARGIN = 0.3  # In degrees, beyond the bulk of the assets.
NO_POSITION = Phrase("its position is blank or impossible")
STRAY = Phrase("its position is far from those of its neighbours")
NO_SHAPE = Phrase("the map lacks its id")


def _columns(part: Component, names: Sequence[str]) -> pd.DataFrame:
    """Those that its assets have, by id."""
    register = part.register
    table = register.table if register.records is None else register.records.table
    titles = {name: title for name in names for title in matching_columns(table.columns, name)[:1]}
    if register.records is None:
        return pd.DataFrame({name: table[title] for name, title in titles.items()}, table.index)
    last, latest = register.records.latest(list(titles))
    return latest.assign(inspected=last["time"] if register.is_dated else np.nan)


def _is_stray(degrees: pd.Series) -> pd.Series:
    """Whether it is farther from the bulk of the others than that bulk is wide."""
    ordered = np.sort(degrees.dropna())
    if len(ordered) < _FEWEST_NEIGHBOURS:
        return pd.Series(False, degrees.index)
    trimmed = max(int(_STRAY_SHARE * len(ordered)), 1)
    lower, upper = ordered[[trimmed, -1 - trimmed]]
    margin = max(upper - lower, _LEAST_MARGIN)
    return (degrees < lower - margin) | (degrees > upper + margin)


def positions(table: pd.DataFrame, locality: str = "", shapes: pd.Series | None = None) -> pd.DataFrame:
    """They are blank unless they can be right. ``unmapped`` then says why. Any ``shapes`` come before the columns."""
    position = pd.DataFrame(np.nan, table.index, list(_POSITION))
    for name, spellings in _POSITION.items():
        for title in reversed(spellings):
            if title in table:
                position[name] = np.where(np.isnan(given := read_numbers(table[title])[0]), position[name], given)
    if shapes is not None:
        position = pd.DataFrame(middles(shapes), table.index, position.columns).fillna(position)
    is_possible = (position.abs() <= [90, 180]).all(axis=1) & (position != 0).all(axis=1)
    position = position.where(is_possible)
    is_stray = position.apply(_is_stray).any(axis=1)
    if locality in table:
        by_locality = position.mask(is_stray).groupby(table[locality])
        is_stray |= by_locality.transform(_is_stray).eq(True).any(axis=1)
    reasons = np.select([~is_possible, is_stray], [str(NO_POSITION if shapes is None else NO_SHAPE), str(STRAY)], "")
    position = position.mask(is_stray).assign(unmapped=pd.array(reasons, "str"))
    return position if shapes is None else position.assign(**{GEOMETRY: np.where(reasons == "", shapes, None)})


def _described(kind: Kind) -> pd.DataFrame:
    listed = list(kind.agency.budgeting.particulars) if kind.agency else []
    locality = kind.agency.budgeting.locality if kind.agency else ""
    spellings = [title for titles in _POSITION.values() for title in titles]
    table = pd.concat(_columns(part, [*listed, *filter(None, [locality]), *spellings]) for part in kind.parts)
    table = table[~table.index.duplicated()].reindex(kind.listing.index).reset_index(drop=True)
    is_retiring = kind.listing.index.isin(kind.ids[kind.is_retiring])
    shapes = next((part.shapes.reindex(kind.listing.index) for part in kind.parts if part.shapes is not None), None)
    return table.filter([*listed, "inspected"]).join(positions(table, locality, shapes)).assign(retiring=is_retiring)


def _visits(kind: Kind, part: Component, first_row: int) -> pd.DataFrame:
    records = part.register.records
    if records is None or not part.register.is_dated:
        return no_history()
    visits = records.visits[(records.visits["state"] < len(part.scale)) & (records.eras() == 0)]
    rows = kind.listing.index.get_indexer(records.asset_labels(visits["source"].to_numpy()))
    history = pd.DataFrame({"row": first_row + rows, "time": visits["time"].array, "state": visits["state"].array})
    return history.assign(part=kind.parts.index(part))[rows >= 0]


def no_history() -> pd.DataFrame:
    return pd.DataFrame(np.zeros((0, 4), int), columns=["row", "time", "state", "part"]).astype({"time": float})


class Particulars(NamedTuple):
    """A *row* is a place in `Plan.assets`.

    Attributes:
        assets: For each row: its ``latitude`` and ``longitude``, or the reason if it is ``unmapped``; any
            ``geometry``; when it was last ``inspected``; whether it is ``retiring``; and the agency's own particulars.
        history: The ``state`` of each ``part`` of a ``row``, at each ``time``. It is empty without dates.
    """

    assets: pd.DataFrame
    history: pd.DataFrame

    @classmethod
    def of(cls, kinds: Sequence[Kind]) -> Self:
        first_rows = np.cumsum([0, *(len(kind.listing) for kind in kinds)])
        visits = [_visits(kind, x, first) for kind, first in zip(kinds, first_rows, strict=False) for x in kind.parts]
        return cls(pd.concat(map(_described, kinds), ignore_index=True), pd.concat(visits, ignore_index=True))

    @classmethod
    def unknown(cls, assets: int) -> Self:
        return cls(positions(pd.DataFrame(index=range(assets))).assign(retiring=False), no_history())

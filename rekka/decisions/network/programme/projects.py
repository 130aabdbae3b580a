"""`Projects`, and which segments of a route are neighbours."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from rekka.decisions.network.assets.component import Component
from rekka.decisions.network.assets.portfolio import Portfolio
from rekka.decisions.network.assets.shapes import ends_of, lengths_of
from rekka.kernels.planning.runs import Stretches
from rekka.messages.errors import DataError, warn
from rekka.messages.wording import counted, listing
from rekka.records.scale import several
from rekka.support.checks import number
from rekka.tables.cells import blanks, find_column, label_key, numbers, require, text_of

_TOUCHING = 2.0  # Metres between the ends of two lines.


@dataclass(frozen=True)
class Projects:
    """How `Plan.programme` joins neighbouring segments into projects, each with one treatment in one year.

    Attributes:
        route: The column that names each segment's street or route, or several columns.
        least_length: Of a project. A stretch of neighbours that is shorter may still be one project, as a whole.
        setup_cost: Of each project, whatever its length.
        segment_length: The column of lengths, in the unit of ``least_length``. By default they are those of the
            network's ``geometry``, in metres.
        order: A column of numbers that rise along a route, such as mileposts. Successive segments are then neighbours.
            By default those are whose lines meet end to end.

    Examples:
        >>> import rekka
        >>> projects = rekka.Projects("street", least_length=1000, setup_cost=10_000, segment_length="feet")
    """

    route: str | Sequence[str]
    _: KW_ONLY
    least_length: float = 0
    setup_cost: float = 0
    segment_length: str | None = None
    order: str | None = None

    def __post_init__(self) -> None:
        route = several(self.route)
        if not route or not all(isinstance(name, str) for name in route):
            raise DataError(f"The route must be the name of a column, or a list of them, not {self.route!r}.")
        object.__setattr__(self, "route", route)
        object.__setattr__(self, "least_length", number(self.least_length, "least_length"))
        object.__setattr__(self, "setup_cost", number(self.setup_cost, "setup_cost"))

    @property
    def columns(self) -> list[str]:
        """Those of the assets that it needs."""
        return [*self.route, *filter(None, [self.segment_length, self.order])]


class Segments(NamedTuple):
    """The planned assets in order along their routes."""

    asset: np.ndarray  # Its place in its kind.
    route: np.ndarray  # Its name.
    stretches: Stretches


def _route_names(table: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    parts = (column.map(text_of).mask(blanks(column), "") for column in (find_column(table, x) for x in columns))
    return pd.Series([" ".join(filter(None, each)) for each in zip(*parts, strict=True)], table.index, object)


def _by_order(route: np.ndarray, place: np.ndarray, is_planned: np.ndarray) -> np.ndarray:
    """Pairs of neighbours, as places among the planned assets. One that is not planned parts its neighbours."""
    order = np.lexsort([place, route])
    pairs = np.column_stack([order[:-1], order[1:]])
    is_known = is_planned & (route >= 0) & ~np.isnan(place)
    return np.asarray((np.cumsum(is_planned) - 1)[pairs[is_known[pairs].all(axis=1) & (np.diff(route[order]) == 0)]])


def _by_touch(route: np.ndarray, shapes: pd.Series) -> np.ndarray:
    """Pairs of neighbours. Where three ends of one route meet, as at a fork, there are none."""
    ends = ends_of(shapes)
    segment = np.repeat(np.flatnonzero((route >= 0) & ~np.isnan(ends).any(axis=(1, 2))), 2)
    points = np.column_stack([ends[segment[::2]].reshape(-1, 3), 2 * _TOUCHING * route[segment]])
    near = KDTree(points).query_pairs(_TOUCHING, output_type="ndarray")
    _, junction = connected_components(coo_array((np.ones(len(near)), near.T), (len(points),) * 2), directed=False)
    pairs = segment[near[np.bincount(junction)[junction[near[:, 0]]] == 2]]
    return np.asarray(pairs[pairs[:, 0] != pairs[:, 1]])


def _walked(pairs: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The segments along each stretch in turn, and which are the first. A ring is cut at some point."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for one, other in pairs.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    is_first: dict[int, bool] = {}
    for first in sorted(range(count), key=lambda each: len(neighbours[each]) > 1):
        segment: int | None = first
        while segment is not None and segment not in is_first:
            is_first[segment] = segment == first
            segment = next((each for each in neighbours[segment] if each not in is_first), None)
    return np.array(list(is_first)), np.array(list(is_first.values()))


def _lengths(projects: Projects, part: Component, table: pd.DataFrame) -> np.ndarray:
    if projects.segment_length is not None:
        column = find_column(table, projects.segment_length)
        length = numbers(column, "Lengths")
        require(~((length < 0) | np.isinf(length)), column, "A length cannot be negative or infinite.")
        return np.nan_to_num(length)
    if part.shapes is None and projects.least_length:
        raise DataError.of("{least_length=} needs each segment's length: give {segment_length=}, or {geometry=}.")
    return np.zeros(len(table)) if part.shapes is None else lengths_of(part.shapes)


def segments_of(projects: Projects, portfolio: Portfolio) -> Segments:
    if not isinstance(projects, Projects):
        raise DataError(f"projects must be rekka.Projects, not {type(projects).__name__}.")
    if len(portfolio.components) > 1:
        raise DataError("Projects join the segments of one network, and this plan has several components.")
    (part,) = portfolio.components
    table = part.register.columns(projects.columns)
    is_planned = table.index.isin(portfolio.kinds[0].ids)
    names = _route_names(table, projects.route)
    route = pd.factorize(names.map(lambda name: label_key(name).casefold() or None))[0]
    rows = portfolio.kinds[0].rows[0]
    length = _lengths(projects, part, table.loc[part.assets.table.index])[rows]
    if projects.order is not None:
        place = numbers(find_column(table, projects.order), f"The values of {projects.order!r}")
        pairs = _by_order(route, place, is_planned)
        is_placed = ~np.isnan(place[is_planned])
    elif part.shapes is not None:
        pairs = _by_touch(route[is_planned], part.shapes.iloc[rows])
        is_placed = part.shapes.iloc[rows].notna().to_numpy()
    else:
        raise DataError.of("To tell which segments are neighbours, give {order=}, or the lines as {geometry=}.")
    if (is_lone := ~is_placed | (route[is_planned] < 0)).any():
        warn(
            "segments-without-place",
            "The route or the place of {segments} ({ids}) is not known, so each can only be a project of its own.",
            segments=counted(is_lone.sum(), "segment"),
            ids=listing(table.index[is_planned][is_lone], 3),
        )
    asset, is_first = _walked(pairs, len(length))
    stretch = np.cumsum(is_first) - 1
    least = np.minimum(np.bincount(stretch, length[asset]), projects.least_length)[stretch] * (1 - 1e-12)
    return Segments(asset, names.to_numpy()[is_planned][asset], Stretches(is_first, length[asset], least))

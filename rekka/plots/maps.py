"""Works on a map of their assets, which are points or lines."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from rekka.decisions.network.assets.shapes import GEOMETRY, lines_of
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase, rendered
from rekka.plots import style
from rekka.plots.projection import Projection, marker_radii

_OTHERS = "#b8c0c7"


class Places(NamedTuple):
    """In kilometres east and north. An asset that has ``lines`` is drawn as those, and not as its point."""

    projection: Projection
    points: np.ndarray  # (row, axis); NaN if it is not on the map.
    lines: Mapping[int, list[np.ndarray]]  # By row. Each is shaped (point, axis).

    @classmethod
    def of(cls, described: pd.DataFrame, is_planned: np.ndarray, least_aspect: float = 1.25) -> Self:
        degrees = np.where(is_planned[:, None], described[["longitude", "latitude"]].to_numpy(float), np.nan)
        if np.isnan(degrees).all():
            raise DataError.of(
                "A map needs the assets' columns 'latitude' and 'longitude' in decimal degrees, or their {geometry=}."
            )
        rows, lines = lines_of(described.get(GEOMETRY, pd.Series(None, described.index, object)).where(is_planned))
        longitude, latitude = np.vstack([degrees, *lines]).T
        projection = Projection.of(latitude, longitude, least_aspect)

        def flat(points: np.ndarray) -> np.ndarray:
            return np.column_stack([projection.east(points[:, 0]), projection.north(points[:, 1])])

        by_row = defaultdict(list)
        for row, line in zip(rows, lines, strict=True):
            by_row[int(row)].append(flat(line))
        return cls(projection, flat(degrees), dict(by_row))

    @property
    def is_point(self) -> np.ndarray:
        return ~np.isnan(self.points[:, 0]) & ~np.isin(np.arange(len(self.points)), list(self.lines))


def _draw(ax: Axes, places: Places, rows: np.ndarray, sizes: np.ndarray, colour: str, width: float) -> Line2D:
    """Returns what stands for them in a legend."""
    is_point = places.is_point[rows]
    east, north = places.points[rows[is_point]].T
    ax.scatter(east, north, sizes[is_point], colour, edgecolors="white", linewidths=0.4 * (width > 1))
    lines = [line for row in rows.tolist() for line in places.lines.get(row, ())]
    ax.add_collection(LineCollection(lines, colors=colour, linewidths=width, capstyle="round"))
    return Line2D([], [], color=colour, lw=width if lines else 0, marker="" if lines else "o", ms=2 + 3 * width)


def draw_map(places: Places, works: pd.DataFrame, colours: Mapping[str, str], ax: Axes | None) -> Axes:
    """``works`` has each one's ``row``, its ``cost``, and its ``kind``, which is a key of ``colours``."""
    projection = places.projection
    ax = style.axes(ax, height=0.8 + 4.2 * projection.height / projection.width)
    every = np.arange(len(places.points))
    handles = {rendered(Phrase("Other assets")): _draw(ax, places, every, np.full(len(every), 3), _OTHERS, 0.5)}
    sizes = 16 * marker_radii(works["cost"].to_numpy()) ** 2
    for name, colour in colours.items():
        if (shown := (works["kind"] == name).to_numpy()).any():
            handles[name] = _draw(ax, places, works["row"].to_numpy()[shown], sizes[shown], colour, 1.4)
    style.legend(ax, list(handles.values()), handles)
    left, bottom = np.array([0.03, 0.03]) * projection.width
    ax.plot([left, left + projection.scale_bar], [bottom] * 2, color="black")
    ax.annotate(f"{projection.scale_bar:g} km", (left, bottom), (0, 3), textcoords="offset points", fontsize=8)
    for ticks, lines in ((ax.set_xticks, projection.meridians()), (ax.set_yticks, projection.parallels())):
        ticks(list(lines), list(lines.values()), fontsize=8)
    ax.set(xlim=(0, projection.width), ylim=(0, projection.height), aspect=1)
    return ax

"""The map in a report, as the numbers of an SVG that the page can filter by year."""

import itertools
from collections.abc import Container, Iterable
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.shapes import GEOMETRY, lines_of
from rekka.decisions.network.programme.programme import Programme
from rekka.messages.phrases import Phrase
from rekka.plots.maps import Places
from rekka.plots.programme import type_colours
from rekka.plots.projection import marker_radii

WIDTH = 1000


class Marker(NamedTuple):
    x: int
    y: int
    radius: float
    colour: str
    year: int
    row: int
    label: str
    path: str  # Its lines, if it has any.


def map_caption(programme: Programme) -> str:
    has_lines = GEOMETRY in programme.plan.described and len(lines_of(programme.plan.described[GEOMETRY])[0])
    return Phrase("Works are coloured by their type." if has_lines else "Larger circles cost more.")


def _path(lines: Iterable[np.ndarray]) -> str:
    """In whole pixels, without the points that then repeat."""
    rounded = (line.round().astype(int).tolist() for line in lines)
    return "".join("M" + " ".join(f"{x} {y}" for (x, y), _ in itertools.groupby(line)) + "h0" for line in rounded)


class Map(NamedTuple):
    """``dots`` and ``lines`` have a path for each row that has a page, and one under None for all the others."""

    height: int
    meridians: dict[int, str]
    parallels: dict[int, str]
    bar_length: int
    bar_label: str
    dots: dict[int | None, str]
    lines: dict[int | None, str]
    caption: str
    markers: list[Marker]
    legend: dict[str, str]

    @classmethod
    def of(cls, programme: Programme, works: pd.DataFrame, has_page: Container[int]) -> Self:
        """``works`` has a ``row`` and a ``label`` for each, besides the columns of the work list."""
        places = Places.of(programme.plan.described, programme.lookup.position >= 0, least_aspect=1.4)
        projection = places.projection
        scale = WIDTH / projection.width
        height = round(scale * projection.height)

        def pixels(points: np.ndarray) -> np.ndarray:
            return np.asarray([0, height] + scale * points * [1, -1])

        is_mapped = ~np.isnan(places.points[:, 0])
        dots = np.nan_to_num(pixels(places.points)).round().astype(int)
        is_linked = np.array([row in has_page for row in range(len(dots))])
        others = np.unique(dots[places.is_point & ~is_linked] // 2 * 2, axis=0)
        paths = {row: _path(map(pixels, lines)) for row, lines in places.lines.items()}
        colours = type_colours(programme)
        drawn = works[is_mapped[works["row"]]].sort_values("cost", ascending=False)
        radii = (4 * marker_radii(drawn["cost"].to_numpy())).round(1)
        return cls(
            height,
            {round(scale * x): label for x, label in projection.meridians().items()},
            {round(height - scale * y): label for y, label in projection.parallels().items()},
            round(scale * projection.scale_bar),
            f"{projection.scale_bar:g} km",
            {
                None: _path(others[:, None]),
                **{row: _path(dots[row, None, None]) for row in np.flatnonzero(places.is_point & is_linked).tolist()},
            },
            {
                None: "".join(path for row, path in paths.items() if not is_linked[row]),
                **{row: path for row, path in paths.items() if is_linked[row]},
            },
            map_caption(programme),
            [
                Marker(dots[row, 0], dots[row, 1], radius, colours[work_type], year, row, label, paths.get(row, ""))
                for radius, (row, work_type, year, label) in zip(
                    radii, drawn[["row", "work_type", "year", "label"]].to_numpy(object).tolist(), strict=True
                )
            ],
            {name: colour for name, colour in colours.items() if (drawn["work_type"] == name).any()},
        )

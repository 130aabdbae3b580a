"""The map in a report, as the numbers of an SVG that the page can filter by year."""

from collections.abc import Container
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rekka.decisions.network.programme.programme import Programme
from rekka.plots.programme import type_colours
from rekka.plots.projection import Projection, marker_radii

WIDTH = 1000


class Marker(NamedTuple):
    x: int
    y: int
    radius: float
    colour: str
    year: int
    row: int
    label: str


class Map(NamedTuple):
    """``dots`` are the assets that have a page, as x, y and row. ``other_dots`` is a path of all the others."""

    height: int
    meridians: dict[int, str]
    parallels: dict[int, str]
    bar_length: int
    bar_label: str
    dots: list[list[int]]
    other_dots: str
    markers: list[Marker]
    legend: dict[str, str]

    @classmethod
    def of(cls, programme: Programme, works: pd.DataFrame, has_page: Container[int]) -> Self:
        """``works`` has a ``row`` and a ``label`` for each, besides the columns of the work list."""
        latitude, longitude = programme.positions.T
        projection = Projection.of(latitude, longitude, least_aspect=1.4)
        scale = WIDTH / projection.width
        height = round(scale * projection.height)
        places = np.column_stack([scale * projection.east(longitude), height - scale * projection.north(latitude)])
        is_mapped = ~np.isnan(latitude)
        dots = np.column_stack([np.nan_to_num(places).round().astype(int), np.arange(len(places))])
        is_linked = np.array([row in has_page for row in range(len(dots))])
        others = np.unique(dots[is_mapped & ~is_linked, :2] // 2 * 2, axis=0)
        colours = type_colours(programme)
        drawn = works[is_mapped[works["row"]]].sort_values("cost", ascending=False)
        radii = (4 * marker_radii(drawn["cost"].to_numpy())).round(1)
        return cls(
            height,
            {round(scale * x): label for x, label in projection.meridians().items()},
            {round(height - scale * y): label for y, label in projection.parallels().items()},
            round(scale * projection.scale_bar),
            f"{projection.scale_bar:g} km",
            dots[is_mapped & is_linked].tolist(),
            "".join(f"M{x} {y}h0" for x, y in others.tolist()),
            [
                Marker(dots[row, 0], dots[row, 1], radius, colours[work_type], year, row, label)
                for radius, (row, work_type, year, label) in zip(
                    radii, drawn[["row", "work_type", "year", "label"]].to_numpy(object).tolist(), strict=True
                )
            ],
            {name: colour for name, colour in colours.items() if (drawn["work_type"] == name).any()},
        )

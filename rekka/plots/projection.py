"""Positions on a flat map, which needs no tiles and no network."""

from typing import NamedTuple, Self

import numpy as np
from matplotlib.ticker import MaxNLocator

_KILOMETRES = 111.2  # In a degree of latitude.
_LEAST_SPAN = 2.0  # In kilometres.
_MARGIN = 0.04


def _degrees(value: float, hemispheres: str) -> str:
    return f"{abs(value):g}°{hemispheres[bool(value < 0)]}"


class Projection(NamedTuple):
    """Kilometres east and north of the map's south-west corner, true at its middle latitude."""

    west: float
    south: float
    per_degree: float  # Kilometres, in one of longitude.
    width: float
    height: float

    @classmethod
    def of(cls, latitude: np.ndarray, longitude: np.ndarray, least_aspect: float = 1.25) -> Self:
        """To hold these positions, of which some may be NaN. It is at least so many times as wide as it is high."""
        latitude = latitude[~np.isnan(latitude)]
        longitude = min((each[~np.isnan(each)] for each in (longitude, longitude % 360)), key=np.ptp)
        middle, centre = ((each.min() + each.max()) / 2 for each in (latitude, longitude))
        per_degree = _KILOMETRES * max(np.cos(np.radians(middle)), 0.01)
        width = max(np.ptp(longitude) * per_degree, _LEAST_SPAN)
        height = max(np.ptp(latitude) * _KILOMETRES, width / 3)
        margin = 2 * _MARGIN * max(width, height)
        height += margin
        width = max(width + margin, least_aspect * height)
        return cls(centre - width / 2 / per_degree, middle - height / 2 / _KILOMETRES, per_degree, width, height)

    def east(self, longitude: np.ndarray) -> np.ndarray:
        return np.asarray((longitude - self.west) % 360 * self.per_degree)

    def north(self, latitude: np.ndarray) -> np.ndarray:
        return np.asarray((latitude - self.south) * _KILOMETRES)

    @staticmethod
    def _round_degrees(first: float, span: float) -> np.ndarray:
        values = np.round(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(first, first + span), 6)
        return np.asarray(values[(values > first) & (values < first + span)])

    def meridians(self) -> dict[float, str]:
        """Their labels, by how far east they are."""
        degrees = self._round_degrees(self.west, self.width / self.per_degree)
        return {
            x: _degrees(round((each + 180) % 360 - 180, 6), "EW")
            for x, each in zip(self.east(degrees), degrees, strict=True)
        }

    def parallels(self) -> dict[float, str]:
        degrees = self._round_degrees(self.south, self.height / _KILOMETRES)
        return {y: _degrees(each, "NS") for y, each in zip(self.north(degrees), degrees, strict=True)}

    @property
    def scale_bar(self) -> float:
        """A round number of kilometres."""
        return float(self._round_degrees(0, self.width)[0] / 2)


def marker_radii(costs: np.ndarray) -> np.ndarray:
    """From 1 to 3, with the cost."""
    return np.asarray(1 + 2 * np.sqrt(costs / max(costs.max(initial=0), 1e-300)))

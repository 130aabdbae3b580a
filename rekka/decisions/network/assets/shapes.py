"""The assets' lines or points on a map. A plan keeps them as WKB, in longitude and latitude."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import rendered
from rekka.messages.wording import counted, listing
from rekka.support.files import replacing
from rekka.support.hints import FilePath, Json
from rekka.tables.cells import id_places, text_of

GEOMETRY = "geometry"
_RADIUS = 6_371_000  # Of the earth, in metres.


def shapes_of(ids: pd.Index, geometry: pd.Series) -> pd.Series:
    """Each asset's, by its id; None if the map lacks it, which brings a warning."""
    import shapely

    if (
        not isinstance(geometry, pd.Series)
        or not shapely.is_valid_input(geometry.to_numpy(object, na_value=None)).all()
    ):
        raise DataError("geometry takes what rekka.read_geometry returns: a Series of shapes, indexed by asset.")
    shapes = geometry.to_numpy(object, na_value=None)
    if not (np.abs(shapely.get_coordinates(shapes)) <= [180, 90]).all():
        raise DataError("The geometry must be in longitude and latitude. rekka.read_geometry converts a file to those.")
    places = id_places(ids, geometry.index)
    if (places < 0).all():
        raise DataError(
            f"The map has none of the assets' ids, such as {listing(ids, 3)}. Its own are such as "
            f"{listing(geometry.index, 3)}. Name the map's column that holds the assets' ids."
        )
    if (places < 0).any():
        warn(
            "ids-not-on-map",
            "The map lacks the ids of {assets} ({ids}). They are planned all the same.",
            assets=counted((places < 0).sum(), "asset"),
            ids=listing(ids[places < 0], 3),
        )
    return pd.Series(
        shapely.to_wkb(np.where(places < 0, np.array(None), shapes[places]), output_dimension=2), ids, object
    )


def parsed(stored: pd.Series) -> np.ndarray:
    """Shapely's shapes, or None."""
    import shapely

    return np.asarray(shapely.from_wkb(stored.to_numpy(object, na_value=None)))


def lines_of(stored: pd.Series) -> tuple[np.ndarray, list[np.ndarray]]:
    """Every line of these shapes: its shape's place, and its (point, longitude and latitude). An area has its edge."""
    import shapely

    parts, place = shapely.get_parts(parsed(stored), return_index=True)
    parts, within = shapely.get_parts(parts, return_index=True)  # A collection may hold shapes of several parts.
    parts = np.where(shapely.get_dimensions(parts) == 2, shapely.get_exterior_ring(parts), parts)
    is_line = shapely.get_num_points(parts) > 1
    return place[within][is_line], list(map(shapely.get_coordinates, parts[is_line]))


def middles(stored: pd.Series) -> np.ndarray:
    """(shape, latitude and longitude); NaN where there is none."""
    import shapely

    west, south, east, north = shapely.bounds(parsed(stored)).T
    return np.column_stack([south + north, west + east]) / 2


def lengths_of(stored: pd.Series) -> np.ndarray:
    """In metres; 0 for a point, or for no shape."""
    import pyproj

    earth = pyproj.Geod(ellps="WGS84")
    place, lines = lines_of(stored)
    return np.bincount(place, np.array([earth.line_length(*line.T) for line in lines]), len(stored))


def ends_of(stored: pd.Series) -> np.ndarray:
    """(shape, end, axis): in metres from the earth's centre. They are NaN unless its lines join into one."""
    import shapely

    lines = shapely.line_merge(parsed(stored))
    longitude, latitude = (
        np.radians(degrees(shapely.get_point(lines[:, None], [0, -1]))) for degrees in (shapely.get_x, shapely.get_y)
    )
    across = np.cos(latitude)
    return _RADIUS * np.stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)], axis=-1)


def _features(works: pd.DataFrame, described: pd.DataFrame) -> list[Json]:
    """For GeoJSON. ``described`` has each work's ``latitude`` and ``longitude``, and perhaps its `GEOMETRY`."""
    import shapely

    points = shapely.points(described[["longitude", "latitude"]].to_numpy(float))
    shapes = parsed(described[GEOMETRY]) if GEOMETRY in described else np.full(len(points), None)
    shapes = np.where(shapely.is_missing(shapes) & described["latitude"].notna().to_numpy(), points, shapes)
    texts = shapely.to_geojson(shapely.transform(shapes, lambda degrees: degrees.round(6)))
    return [
        {
            "type": "Feature",
            "geometry": text and json.loads(text),
            "properties": {x: _value(y) for x, y in work.items()},
        }
        for text, work in zip(texts, works.to_dict("records"), strict=True)
    ]


def _value(value: object) -> object:
    """As JSON can hold it."""
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if isinstance(value, int | str) else text_of(value) or None


def write_geojson(works: pd.DataFrame, described: pd.DataFrame, notes: Sequence[str], path: FilePath) -> None:
    collection = {
        "type": "FeatureCollection",
        "notes": list(map(rendered, notes)),
        "features": _features(works, described),
    }
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(collection, ensure_ascii=False, allow_nan=False), encoding="utf-8")

"""`read_geometry`: the lines or points of a GIS file, in degrees of longitude and latitude."""

import json
import tempfile
import zipfile
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np
import pandas as pd

from rekka import limits
from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import ByInterface, Phrase
from rekka.messages.progress import waiting
from rekka.messages.wording import counted, listing, suggestion
from rekka.support.hints import FilePath
from rekka.tables.cells import find_column, labels
from rekka.tables.sources import ZIP, Source, paths_of

_DEGREES = "OGC:CRS84"
_MARKS = {".shp": b"\0\0'\n", ".gpkg": b"SQLite format 3\0"}  # GDAL would open other formats under these names too.
_JSON = (".geojson", ".json")
_CRS = ByInterface(python="crs='EPSG:2261'", command="--geometry-crs EPSG:2261", flag="--geometry-crs")
_LAYER = ByInterface(python="layer=", command="--geometry-layer", flag="--geometry-layer")


class _Layer(NamedTuple):
    columns: pd.DataFrame
    shapes: np.ndarray
    crs: str | None


def _chosen(names: list[str], layer: str | None, file: str) -> str:
    if layer is None and len(names) == 1:
        return names[0]
    if layer in names:
        return layer
    if not names:
        raise DataError(f"{file!r} holds no GeoJSON, shapefile or GeoPackage layer.")
    if layer is not None:
        raise DataError(f"{file!r} has no layer {layer!r}. {suggestion(layer, names)}")
    raise DataError.of(
        "{file!r} has the layers {names}. Name one in {option}.",
        file=file,
        names=listing(names, 12, True),
        option=_LAYER,
    )


def _geojson(source: Source) -> _Layer:
    """GDAL would follow a link to a projection, and takes 0123 for a number."""
    import shapely

    content = source.read()
    try:
        collection = json.loads(content)
        features = collection["features"]
        rows = [{"id": feature.get("id"), **(feature.get("properties") or {})} for feature in features]
        shapes = [feature.get("geometry") and shapely.geometry.shape(feature["geometry"]) for feature in features]
        crs = (collection.get("crs") or {}).get("properties", {}).get("name")
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, shapely.errors.ShapelyError) as error:
        raise DataError(f"{source.name!r} is not a GeoJSON collection of features ({error}).") from None
    found = np.array([each or None for each in shapes], object)
    if not np.isfinite(shapely.get_coordinates(found)).all():
        raise DataError(f"{source.name!r} has a coordinate that is NaN or infinite.")
    return _Layer(pd.DataFrame(rows, dtype=object), found, crs or (_DEGREES if _are_degrees(found) else None))


def _are_degrees(shapes: np.ndarray) -> bool:
    import shapely

    return bool((np.abs(shapely.get_coordinates(shapes)) <= [180, 90]).all())


def _by_gdal(path: Path, layer: str | None) -> _Layer:
    import pyogrio
    import shapely

    mark = _MARKS[path.suffix.lower()]
    if Source(path).start(len(mark)) != mark:
        raise DataError(f"{path.name!r} is not what its name says, or is damaged.")
    try:
        names = [name for name, shape in pyogrio.list_layers(path.absolute()) if shape]
        facts, table = pyogrio.read_arrow(path.absolute(), layer=_chosen(names, layer, path.name))
        name = facts["geometry_name"] or "wkb_geometry"
        shapes = shapely.from_wkb(table[name].to_numpy(), on_invalid="ignore")
        columns = table.drop_columns(name).to_pandas(integer_object_nulls=True)
    except DataError:
        raise
    except Exception as error:  # GDAL, Arrow and GEOS each have many ways to report damage.
        parts = " A shapefile needs its .shx and .dbf beside it." if path.suffix.lower() == ".shp" else ""
        raise DataError(f"{path.name!r} cannot be read ({error}).{parts}") from None
    return _Layer(columns, shapes, facts["crs"])


def _zipped(path: Path, layer: str | None) -> _Layer:
    try:
        with zipfile.ZipFile(path) as archive:
            members = {PurePosixPath(x.filename): x for x in archive.infolist() if "__MACOSX" not in x.filename}
    except (OSError, zipfile.BadZipFile) as error:
        raise DataError(f"{path.name!r} cannot be unpacked; it may be damaged ({error}).") from None
    files = {name.stem: name for name in members if name.suffix.lower() in (*_MARKS, *_JSON)}
    main = files[_chosen(list(files), None if len(files) == 1 else layer, path.name)]
    parts = {name: member for name, member in members.items() if name.with_suffix("") == main.with_suffix("")}
    size = sum(member.file_size for member in parts.values())
    limits.check(size, limits.ARCHIVE_BYTES, f"bytes when {path.name!r} is unpacked", "Unpack it first.")
    with tempfile.TemporaryDirectory() as folder:
        for name, member in parts.items():
            if name.suffix:
                Path(folder, Path(name.name).name).write_bytes(Source(path, member).read())
        return _layer(Path(folder, Path(main.name).name), layer if main.suffix.lower() == ".gpkg" else None)


def _layer(path: Path, layer: str | None) -> _Layer:
    return _by_gdal(path, layer) if path.suffix.lower() in _MARKS else _geojson(Source(path))


def _in_degrees(shapes: np.ndarray, crs: object, file: str) -> np.ndarray:
    import pyproj
    import shapely

    if crs is None:
        raise DataError.of(
            "{file!r} does not state its projection. A shapefile has that in its .prj file. Or give it yourself, as in "
            "{option}; EPSG:4326 is longitude and latitude.",
            file=file,
            option=_CRS,
        )
    try:
        transformer = pyproj.Transformer.from_crs(crs, _DEGREES, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise DataError.of(
            "The projection of {file!r}, {crs}, is not known. Give it as in {option}.",
            file=file,
            crs=listing([crs], quote=True),
            option=_CRS,
        ) from None
    moved = shapely.transform(shapes, lambda points: np.column_stack(transformer.transform(*points.T)))
    if not _are_degrees(moved):
        raise DataError.of(
            "The coordinates in {file!r} are off the globe in the projection {crs}. Give another, as in {option}.",
            file=file,
            crs=listing([crs], quote=True),
            option=_CRS,
        )
    return np.asarray(moved)


@waiting("Reading the map")
def read_geometry(path: FilePath, id: str, *, crs: str | int | None = None, layer: str | None = None) -> pd.Series:
    """The lines or points of a GeoJSON file, a shapefile or a GeoPackage, which may be zipped, for ``geometry=``.

    They are Shapely's, in longitude and latitude, indexed by id. Features that share an id are joined.

    Args:
        id: The file's column with the assets' ids.
        crs: Its projection, such as ``"EPSG:2261"``, in place of any that it states.
        layer: The one to read, if it has several.
    """
    import shapely

    file, *_ = paths_of([path])
    read = _zipped(file, layer) if Source(file).start(len(ZIP)) == ZIP else _layer(file, layer)
    has_shape = ~(shapely.is_missing(read.shapes) | shapely.is_empty(read.shapes))
    if not has_shape.any():
        raise DataError(f"{file.name!r} has no line or point.")
    try:
        ids = labels(find_column(read.columns, id))
    except DataError as error:
        raise DataError(Phrase.of("In {file!r}: {error}", {"file": file.name, "error": error.args[0]})) from None
    if not (is_usable := has_shape & (ids.codes >= 0)).all():
        warn(
            "unusable-features",
            "In {file!r}, the id or the shape is blank for {count} of {features}, which are not used.",
            file=file.name,
            count=f"{(~is_usable).sum():,}",
            features=counted(len(ids), "feature"),
        )
    shapes = _in_degrees(read.shapes[is_usable], read.crs if crs is None else crs, file.name)
    by_id = pd.Series(shapes, pd.Index(ids[is_usable], dtype="str", name=id), object, name="geometry")
    is_shared = by_id.index.duplicated(keep=False)
    joined = by_id[is_shared].groupby(level=0).agg(lambda parts: shapely.GeometryCollection(list(parts)))
    return pd.concat([by_id[~is_shared], joined])

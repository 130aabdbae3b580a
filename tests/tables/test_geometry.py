import json
import zipfile

import numpy as np
import pyogrio.raw
import pytest
import shapely

import rekka
from rekka import DataError, read_geometry

DEGREES = [[[-75, 0], [-75, 0.001]], [[-75, 0.001], [-75, 0.002]]]
UTM = [[[500_000, 0], [500_000, 110.530]], [[500_000, 110.530], [500_000, 221.060]]]  # 0.9996 of 110,574 m a degree.
IDS = ["007", "8"]


def gis_file(path, crs="EPSG:32618", **options):
    shapes = shapely.to_wkb(shapely.linestrings(UTM))
    pyogrio.raw.write(path, shapes, [np.array(IDS, object)], ["ID"], crs=crs, geometry_type="LineString", **options)
    return path


def geojson(path, lines=DEGREES, ids=IDS, **members):
    features = [
        {"type": "Feature", "properties": {"ID": x}, "geometry": y and {"type": "LineString", "coordinates": y}}
        for x, y in zip(ids, lines, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return path


def zipped(file):
    parts = list(file.parent.glob(f"{file.stem}.*"))
    with zipfile.ZipFile(file.with_suffix(".zip"), "w") as archive:
        for part in parts:
            archive.write(part, f"gis/{part.name}")
    return file.with_suffix(".zip")


FILES = {
    "shapefile": lambda folder: gis_file(folder / "a.shp"),
    "zipped": lambda folder: zipped(gis_file(folder / "a.shp")),
    "geopackage": lambda folder: gis_file(folder / "a.gpkg"),
    "geojson": lambda folder: geojson(folder / "a.geojson"),
    "projected": lambda folder: geojson(folder / "a.json", UTM, crs={"properties": {"name": "EPSG:32618"}}),
}


def assert_right(lines):
    assert lines.index.tolist() == IDS
    np.testing.assert_allclose(shapely.get_coordinates(lines.to_numpy()).reshape(2, 2, 2), DEGREES, atol=1e-8)


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_degrees(name, tmp_path):
    assert_right(read_geometry(FILES[name](tmp_path), "ID"))


def test_a_missing_projection_is_asked_for(tmp_path):
    shapefile = gis_file(tmp_path / "a.shp")
    shapefile.with_suffix(".prj").unlink()
    for file in (shapefile, geojson(tmp_path / "b.geojson", UTM)):
        with pytest.raises(DataError, match="does not state its projection.* crs='EPSG:2261'"):
            read_geometry(file, "ID")
        assert_right(read_geometry(file, "ID", crs=32618))
    with pytest.raises(DataError, match="off the globe"):
        read_geometry(shapefile, "ID", crs="EPSG:4326")
    with pytest.raises(DataError, match="is not known"):
        read_geometry(shapefile, "ID", crs="state plane feet?")


def test_one_of_several_layers_is_named(tmp_path):
    file = gis_file(gis_file(tmp_path / "a.gpkg", layer="streets"), layer="mains", append=True)
    with pytest.raises(DataError, match="has the layers .*'mains'.* Name one in layer="):
        read_geometry(file, "ID")
    assert_right(read_geometry(file, "ID", layer="mains"))


def test_features_with_one_id_are_joined_and_blank_ones_are_counted(tmp_path):
    file = geojson(tmp_path / "a.geojson", [*DEGREES, None, DEGREES[0]], ["A", "A", "B", None])
    with pytest.warns(rekka.DataWarning, match="blank for 2 of 4 features"):
        lines = read_geometry(file, "ID")
    assert lines.index.tolist() == ["A"] and lines["A"].length == pytest.approx(0.002)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.geojson", b"[1, 2]", "not a GeoJSON"),
        ("a.geojson", b'{"features": []}', "no line or point"),
        ("a.json", b'{"features": [{"geometry": {"type": "Point", "coordinates": [1, Infinity]}}]}', "or infinite"),
        ("a.shp", b"<OGRVRTDataSource/>", "not what its name says"),
        ("a.gpkg", b"SQLite format 3\0 and no more", "cannot be read"),
        ("a.zip", b"PK\3\4 and no more", "damaged"),
    ],
)
def test_a_bad_file_is_refused(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(DataError, match=message):
        read_geometry(tmp_path / name, "ID")


def test_a_wrong_column_is_named_with_its_file(tmp_path):
    with pytest.raises(DataError, match=r"In 'a\.shp': .*STREET"):
        read_geometry(gis_file(tmp_path / "a.shp"), "STREET")


def test_the_streets_of_syracuse_are_in_syracuse(real_data):
    lines = read_geometry(real_data / "syracuse" / "street_shapefile.zip", "STREET_ID")
    np.testing.assert_allclose(shapely.total_bounds(lines.to_numpy()), [-76.2, 42.98, -76.07, 43.09], atol=0.02)

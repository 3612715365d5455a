"""Layers in every format, whole or damaged."""

import contextlib
import shutil
import warnings
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import shapely
from layers import adjacency, voronoi

import geoconf
from geoconf import InputError
from geoconf.files import archives
from geoconf.files.layers import gdal

LAYER = voronoi(20).assign(name=["Doña Ana", *map(str, range(19))], value=np.arange(20) / 4)


def assert_whole(frame, crs=True):
    assert frame[["name", "value"]].to_numpy().tolist() == LAYER[["name", "value"]].to_numpy().tolist()
    assert frame.crs == (LAYER.crs if crs else None)
    np.testing.assert_array_equal(adjacency(frame), adjacency(LAYER))


@pytest.fixture
def shapefile(tmp_path):
    (tmp_path / "in").mkdir()
    LAYER.to_file(tmp_path / "in/a.shp")
    return tmp_path / "in/a.shp"


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.gdb", "a.parquet"])
def test_formats(tmp_path, name):
    if name.endswith("parquet"):
        LAYER.to_parquet(tmp_path / name)
    else:
        LAYER.to_file(tmp_path / name, driver="OpenFileGDB" if name.endswith("gdb") else None)
    assert_whole(geoconf.read(tmp_path / name))


@pytest.mark.parametrize("lacking", [".prj", ".cpg", ".shx"])
def test_shapefile_lacking_a_part(shapefile, lacking):
    shapefile.with_suffix(lacking).unlink()
    assert_whole(geoconf.read(shapefile), crs=lacking != ".prj")
    assert not shapefile.with_suffix(lacking).exists()
    assert_whole(geoconf.read(shapefile, crs=32618))


def test_zipped_with_upper_case_extensions(shapefile, tmp_path):
    with zipfile.ZipFile(tmp_path / "A.ZIP", "w") as archive:
        for part in shapefile.parent.iterdir():
            archive.write(part, f"folder/{part.name.upper()}")
        archive.writestr("__MACOSX/folder/._A.SHP", "resource fork")
    assert_whole(geoconf.read(tmp_path / "A.ZIP"))


@pytest.mark.parametrize(
    ("encoding", "declared"), [("cp1252", True), ("cp1252", False), ("cp850", True), ("ISO-8859-1", True)]
)
def test_legacy_code_pages(tmp_path, encoding, declared):
    LAYER.to_file(tmp_path / "a.shp", encoding=encoding)
    if not declared:
        (tmp_path / "a.cpg").unlink()
    assert_whole(geoconf.read(tmp_path / "a.shp"))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig"])
def test_accents_in_the_projection_file(shapefile, encoding):
    path = shapefile.with_suffix(".prj")
    path.write_text(path.read_text().replace("WGS_1984_UTM", "Gauß"), encoding=encoding)
    assert geoconf.read(shapefile).crs.equals(LAYER.crs)


def test_several_layers_are_listed(tmp_path):
    LAYER[:5].to_file(tmp_path / "a.gpkg", layer="states")
    LAYER.to_file(tmp_path / "a.gpkg", layer="counties")
    with pytest.raises(InputError, match=r"several layers.*states, counties"):
        geoconf.read(tmp_path / "a.gpkg")
    assert_whole(geoconf.read(tmp_path / "a.gpkg", layer="counties"))


def test_heights_measures_parts_and_collections(tmp_path):
    shapes = shapely.force_3d(LAYER.geometry.to_numpy(), 5)
    shapes[0] = shapely.MultiPolygon([shapes[0], shapely.force_3d(shapely.box(0, 0, 1, 1))])
    shapes[1] = shapely.GeometryCollection([shapes[1], shapes[1].exterior])
    LAYER.set_geometry(shapes, crs=LAYER.crs).to_file(tmp_path / "a.gpkg")
    assert_whole(geoconf.read(tmp_path / "a.gpkg"))
    rings = [", ".join(f"{x} {y} 1 2" for x, y in shape.exterior.coords) for shape in LAYER.geometry]
    measured = LAYER.set_geometry(shapely.from_wkt([f"POLYGON ZM (({ring}))" for ring in rings]), crs=LAYER.crs)
    assert_whole(measured)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_tables_with_coordinates(tmp_path, suffix):
    places = LAYER.centroid.to_crs(4326)
    table = LAYER[["name", "value"]].assign(Latitude=places.y, Longitude=places.x)
    (table.to_csv if suffix == ".csv" else table.to_excel)(tmp_path / f"a{suffix}", index=False)
    frame = geoconf.read(tmp_path / f"a{suffix}")
    assert frame.crs == places.crs
    np.testing.assert_allclose(frame.get_coordinates(), places.get_coordinates())
    with pytest.raises(InputError, match="x= and y="):
        geoconf.read(table.rename(columns={"Latitude": "b"}))
    with pytest.raises(InputError, match="not longitude and latitude"):
        geoconf.read(table.assign(Latitude=4.6e6))


def test_a_name_cut_to_ten_characters_is_suggested(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        LAYER.assign(fine_particles=LAYER.area).to_file(tmp_path / "a.shp")
    with pytest.raises(InputError, match=r"'fine_parti'\? Shapefiles cut"):
        geoconf.read(tmp_path / "a.shp").spconf.fit("value", "fine_particles")


@pytest.mark.parametrize("name", ["a.shp", "a.dbf", "a.shx", "b.gpkg", "b.geojson", "b.parquet", "b.zip"])
@pytest.mark.parametrize("share", [0, 0.1, 0.6, 0.9])
def test_files_cut_short(shapefile, tmp_path, name, share):
    path = shapefile.with_name(name)
    if name == "b.zip":
        shutil.move(shutil.make_archive(tmp_path / "b", "zip", shapefile.parent), path)
    elif name[0] == "b":
        (LAYER.to_parquet if name == "b.parquet" else LAYER.to_file)(path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"damaged|cut short"):
        geoconf.read(shapefile if name[0] == "a" else path)


@pytest.mark.parametrize("suffix", [".shp", ".dbf", ".shx", ".prj", ".cpg"])
def test_scrambled_shapefiles_are_read_or_refused(shapefile, suffix):
    rng, whole = np.random.default_rng(0), np.fromfile(shapefile.with_suffix(suffix), np.uint8)
    for _ in range(25):
        scrambled = whole.copy()
        scrambled[rng.integers(min(len(whole), 300), size=4)] = rng.integers(256, size=4)
        scrambled.tofile(shapefile.with_suffix(suffix))
        with contextlib.suppress(InputError):
            assert isinstance(geoconf.read(shapefile), gpd.GeoDataFrame)


def test_sizes_are_refused_before_reading(shapefile, tmp_path, monkeypatch):
    packed = shutil.make_archive(tmp_path / "a", "zip", shapefile.parent)
    data = bytearray((tmp_path / "a.zip").read_bytes())
    at = data.index(b"PK\x01\x02") + 24
    data[at : at + 4] = (archives.MOST_UNPACKED_BYTES + 1).to_bytes(4, "little")
    (tmp_path / "a.zip").write_bytes(data)
    with pytest.raises(InputError, match=r"Unpacked bytes.*above the limit"):
        geoconf.read(packed)
    monkeypatch.setattr(gdal, "MOST_REGIONS", 19)
    with pytest.raises(InputError, match="20 is above the limit of 19"):
        geoconf.read(shapefile)


def test_paths_that_name_no_file(shapefile):
    with pytest.raises(InputError, match=r"Did you mean 'a\.shp'"):
        geoconf.read(shapefile.with_name("aa.shp"))
    with pytest.raises(InputError, match="Did you mean 'nc_sids'"):
        geoconf.datasets.load("nc_sid")

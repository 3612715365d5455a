"""Layers from GIS files, and from tables with coordinates."""

import os
import re
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoconf._types import Array, Context, CrsLike, FilePath
from geoconf.arguments import argument, by_interface
from geoconf.errors import InputError, Notes, listing
from geoconf.files.archives import decompressed, files_within, unpacked
from geoconf.files.cache import once
from geoconf.files.formats import file_kind
from geoconf.files.frame_notes import FrameNotes
from geoconf.files.hints import Hints
from geoconf.files.layers.gdal import choose_part, list_layers, read_with_gdal
from geoconf.files.layers.shapefiles import read_shapefile
from geoconf.files.names import find_column, folded, has_column, name_rows
from geoconf.files.tables.numbers import NumberText
from geoconf.files.tables.reading import read_parquet, table_from_file
from geoconf.files.tables.selection import Selection
from geoconf.files.tables.sentinels import without_sentinels
from geoconf.files.text import existing

_SUFFIXES = (
    ".shp",
    ".gpkg",
    ".gdb",
    ".geojson",
    ".topojson",
    ".json",
    ".fgb",
    ".kml",
    ".gml",
    ".sqlite",
    ".parquet",
    ".geoparquet",
)
_DEGREES = (r"(.* )?(lon|long|lng|longitude|intptlong?)( .*)?", r"(.* )?(lat|latitude|intptlat)( .*)?")
_PLANAR = (r"(point |coord )?(x|easting)( ?coord(inate)?)?", r"(point |coord )?(y|northing)( ?coord(inate)?)?")


def _from_folder(folder: Path, source: str, hints: Hints, frame_notes: FrameNotes) -> pd.DataFrame | None:
    """Return the layer in a folder, or None if it has none."""
    files = files_within(folder, _SUFFIXES)
    files = [file for file in files if file.suffix.lower() != ".json"] or files
    if not files:
        return None
    if len(files) == 1 and files[0].suffix.lower() != ".shp":
        return _from_file(files[0], hints, frame_notes)
    chosen = choose_part([file.relative_to(folder).as_posix() for file in files], hints.part, source, "layer")
    return _from_file(files[chosen], replace(hints, part=None), frame_notes)


def _from_file(path: Path, hints: Hints, frame_notes: FrameNotes) -> pd.DataFrame | None:
    """Return the layer in a GIS file, or None if the file is a table."""
    kind = file_kind(path)
    if kind == "zip":
        with unpacked(path) as folder:
            return _from_folder(folder, path.name, hints, frame_notes)
    if kind in ("gzip", "bzip2", "xz") and Path(path.stem).suffix.lower() in _SUFFIXES:
        with decompressed(path, kind) as inner:
            return _from_file(inner, hints, frame_notes)
    if kind == "folder":
        return _from_folder(path, path.name, hints, frame_notes)
    if kind == "shapefile":
        return read_shapefile(path, hints, frame_notes.general)
    if kind == "parquet" and hints.subset is None:
        return read_parquet(path, as_layer=True)
    if kind != "gis" and not (kind == "json" and _holds_features(path)):
        return None
    names = [name for name, spatial in list_layers(path).items() if spatial]
    if not names and list_layers(path):
        return None
    return read_with_gdal(path, path.name, hints, layer=names[choose_part(names, hints.part, path.name, "layer")])


def _holds_features(path: Path) -> bool:
    with path.open("rb") as stream:
        return bool(re.search(rb'"(features|Feature|Topology|arcs)"', stream.read(1_000_000)))


def in_degrees(name: Hashable) -> bool:
    """Return whether a column is named as a longitude."""
    return bool(re.fullmatch(_DEGREES[0], folded(name)))


def coordinate_columns(table: pd.DataFrame, source: str, x: Hashable, y: Hashable, way_out: str = "") -> list[Hashable]:
    """Return the columns of x and y: those that were named, or the only pair that is named like one."""
    if (x is None) != (y is None):
        raise InputError(f"Give both {argument('x')} and {argument('y')}, or neither.")
    if x is not None:
        return [find_column(table, column, "coordinates") for column in (x, y)]
    for patterns in (_DEGREES, _PLANAR):
        matches = [[name for name in table.columns if re.fullmatch(pattern, folded(name))] for pattern in patterns]
        if all(len(names) == 1 for names in matches):
            return [names[0] for names in matches]
    way_out = way_out or f"or give a boundary file as the layer and this as {argument('table')}"
    raise InputError(
        f"{source} has no clear pair of coordinate columns among {listing(list(table.columns), 15)}. Name them with "
        f"{argument('x')} and {argument('y')}, {way_out}."
    )


def _wkt_columns(table: pd.DataFrame) -> list[Hashable]:
    return [name for name in table.columns if folded(name) in ("geometry", "wkt", "geom", "the geom")]


def tells_where(table: pd.DataFrame) -> bool:
    """Return whether a table has a column of WKT, or a clear pair of coordinates."""
    with suppress(InputError):
        return bool(_wkt_columns(table) or coordinate_columns(table, "", None, None))
    return False


def coordinates(column: pd.Series, notes: Notes) -> Array:
    """Return a column of coordinates as floats."""
    if column.dtype == float and len(column) > 100_000:
        return column.to_numpy()
    values = NumberText(column.name, column.astype(object)).values(".", notes)
    return without_sentinels(column.name, values, notes)


def table_as_layer(
    table: pd.DataFrame, source: str, x: Hashable, y: Hashable, crs: CrsLike | None, notes: Notes
) -> gpd.GeoDataFrame:
    """Return a table with geometry, from its column of WKT or from its coordinates."""
    wkt = _wkt_columns(table)
    if wkt and x is None and y is None:
        text = table[wkt[0]].astype(object)
        shapes = shapely.from_wkt(
            text.astype(str).where(text.notna(), "POINT EMPTY").to_numpy(object), on_invalid="ignore"
        )
        bad = shapely.is_missing(shapes)
        if bad.any():
            raise InputError(f"Column {wkt[0]!r} of {source} is not valid WKT in {name_rows(table, bad)}.")
        return gpd.GeoDataFrame(table.drop(columns=wkt[0]), geometry=shapes)
    way_out = (
        f"or give a boundary file as the layer and this as {argument('table')}. A series needs no map: fit the table "
        f"as it is with {argument('method', 'series')}{by_interface(', after geoconf.read_table', '')}"
    )
    names = coordinate_columns(table, source, x, y, way_out)
    points = np.column_stack([coordinates(table[name], notes) for name in names])
    known = ~np.isnan(points).any(axis=1)
    degrees = crs is None and in_degrees(names[0])
    if degrees:
        wild = (np.abs(points) > (360, 90)).any(axis=1)
        if wild.any():
            raise InputError(
                f"{names[0]!r} and {names[1]!r} are not longitude and latitude in {name_rows(table, wild)}. "
                f"Check whether they are swapped, or set {argument('crs')}."
            )
        null = ~points.any(axis=1)
        if null.any() and np.abs(points[known & ~null]).sum(axis=1).min(initial=9) > 3:
            notes.warn(f"Longitude and latitude 0, 0 were taken as unknown in {name_rows(table, null)}.")
            known &= ~null
    notes.add(f"Points were made from {names[0]!r} and {names[1]!r}{', taken as WGS 84' if degrees else ''}.")
    shapes = np.where(known, shapely.points(np.nan_to_num(points)), np.array(None))
    return gpd.GeoDataFrame(table, geometry=shapes, crs=4326 if degrees else None)


def split_source(source: FilePath) -> tuple[Path, Context]:
    """Return the file, and the hints in one of QGIS's source strings, such as ``file.gpkg|layername=counties``."""
    if not isinstance(source, str | os.PathLike) or "|" not in str(source) or os.path.exists(source):
        return existing(source), {}
    head, _, subset = str(source).partition("|subset=")
    file, *parts = head.split("|")
    path = existing(file)
    hints: Context = {"subset": subset or None}
    for name, _, value in (part.partition("=") for part in parts):
        if name == "layername":
            hints["part"] = None if path.suffix.lower() == ".shp" else value
        elif name == "layerid" and path.suffix.lower() != ".shp":
            by_number = dict(enumerate(list_layers(path)))
            hints.setdefault("part", by_number.get(int(value)) if value.isdigit() else None)
            if not hints["part"]:
                raise InputError(f"{path.name} has no layer number {value}. Name the layer instead.")
        elif name not in ("layerid", "geometrytype", "uniqueGeometryType"):
            raise InputError(f"The part {name!r} of the source {str(source)!r} is not known. Leave it out.")
    return path, hints


def _from_file_once(path: Path, hints: Hints) -> tuple[pd.DataFrame | None, FrameNotes]:
    told = FrameNotes()
    told.general.quiet = True
    encoding = hints.encoding and (hints.encoding, hints.loose_encoding)
    key = ("layer", path, hints.part, encoding, hints.subset, tuple(hints.keys))
    return once(key, lambda: (_from_file(path, hints, told), told))


def read_layer(path: Path, hints: Hints, selection: Selection, frame_notes: FrameNotes) -> tuple[pd.DataFrame, bool]:
    """Return a GeoDataFrame, or a table that should have coordinates; and whether its rows have been selected."""
    # A database's primary key is read only if it is among the keys.
    frame, told = _from_file_once(path, replace(hints, keys=()))
    if frame is not None and not all(has_column(frame, key) for key in hints.keys if key is not None):
        frame, told = _from_file_once(path, hints)
    frame_notes.take_over(told)
    if frame is not None:
        return frame.copy(), False
    if path.is_dir() or hints.subset:
        raise InputError(f"{path.name} holds no layer with geometry. Give a shapefile, a GeoPackage or the like.")
    return table_from_file(path, hints, selection, frame_notes), True

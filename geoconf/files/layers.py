"""Layers from GIS files, and from tables with coordinates."""

import re
import warnings
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from geoconf._types import Array
from geoconf.errors import InputError, Notes, listing
from geoconf.files.archives import files_within, unpacked
from geoconf.files.names import find_column, folded, name_rows
from geoconf.files.numbers import NumberText, without_sentinels
from geoconf.files.remarks import Remarks
from geoconf.files.shapefiles import GDAL_ERRORS, read_shapefile, read_with_gdal
from geoconf.files.table_files import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, TableHints, read_parquet, read_table

_PARQUET = (".parquet", ".geoparquet")
_SUFFIXES = (".shp", ".gpkg", ".gdb", ".geojson", ".json", ".fgb", ".kml", ".gml", ".sqlite", *_PARQUET)
_DEGREES = (r"(.* )?(lon|long|lng|longitude|intptlong?)( .*)?", r"(.* )?(lat|latitude|intptlat)( .*)?")
_PLANAR = (r"(point |coord )?(x|easting)( ?coord(inate)?)?", r"(point |coord )?(y|northing)( ?coord(inate)?)?")


def _pick(names: list[str], layer: str | None, source: str) -> int:
    found = [
        at for at, name in enumerate(names) if layer is None or folded(layer) in (folded(name), folded(Path(name).stem))
    ]
    if not names:
        raise InputError(f"{source} holds no layer with geometry.")
    if len(found) != 1:
        problem = "has several layers" if layer is None or found else f"has no layer {layer!r}"
        raise InputError(f"{source} {problem}. Choose with layer= from: {listing(names, 50)}.")
    return found[0]


def _from_folder(folder: Path, source: str, layer: str | None, hints: TableHints, notes: Notes) -> Any:
    files = files_within(folder, _SUFFIXES)
    files = [each for each in files if each.suffix.lower() != ".json"] or files
    if len(files) == 1 and files[0].suffix.lower() != ".shp":
        return _from_file(files[0], layer, hints, notes)
    chosen = _pick([each.relative_to(folder).as_posix() for each in files], layer, source)
    return _from_file(files[chosen], None, hints, notes)


def _from_file(path: Path, layer: str | None, hints: TableHints, notes: Notes) -> Any:
    suffix = path.suffix.lower()
    if suffix == ".zip":
        with unpacked(path) as folder:
            return _from_folder(folder, path.name, layer, hints, notes)
    if path.is_dir() and suffix != ".gdb":
        return _from_folder(path, path.name, layer, hints, notes)
    if suffix == ".shp":
        return read_shapefile(path, hints.encoding, notes)
    if suffix in _PARQUET:
        return read_parquet(path, gpd.read_parquet)
    if suffix not in _SUFFIXES:
        known = ", ".join((*_SUFFIXES, ".zip", *TEXT_SUFFIXES, *WORKBOOK_SUFFIXES))
        raise InputError(f"{path.name} is not a layer of a known kind. Give a file that ends in: {known}.")
    try:
        with warnings.catch_warnings(action="ignore"):
            names = [name for name, kind in pyogrio.list_layers(path) if kind]
    except GDAL_ERRORS as error:
        raise InputError(f"{path.name} is damaged or cut short, and cannot be read: {error}") from error
    return read_with_gdal(path, path.name, layer=names[_pick(names, layer, path.name)])


def _coordinate_columns(table: pd.DataFrame, source: str) -> list[Hashable]:
    for patterns in (_DEGREES, _PLANAR):
        found = [[name for name in table.columns if re.fullmatch(each, folded(name))] for each in patterns]
        if [len(each) for each in found] == [1, 1]:
            return [each[0] for each in found]
    raise InputError(
        f"{source} has no clear pair of coordinate columns among {listing(list(table.columns), 15)}. Name them with "
        "x= and y=, or give a boundary file as the layer and this file as table=."
    )


def _coordinates(column: pd.Series, notes: Notes) -> Array:
    return without_sentinels(column.name, NumberText(column.name, column.astype(object)).values(".", notes), notes)


def table_as_layer(table: pd.DataFrame, source: str, x: Any, y: Any, crs: Any, notes: Notes) -> gpd.GeoDataFrame:
    if (x is None) != (y is None):
        raise InputError("Give both x= and y=, or neither.")
    wkt = [name for name in table.columns if folded(name) in ("geometry", "wkt", "geom", "the geom")]
    if wkt and x is None:
        text = table[wkt[0]].astype(object)
        shapes = shapely.from_wkt(
            text.astype(str).where(text.notna(), "POINT EMPTY").to_numpy(object), on_invalid="ignore"
        )
        if (bad := shapely.is_missing(shapes)).any():
            raise InputError(f"Column {wkt[0]!r} of {source} is not valid WKT in {name_rows(table, bad)}.")
        return gpd.GeoDataFrame(table.drop(columns=wkt[0]), geometry=shapes)
    names = (
        _coordinate_columns(table, source)
        if x is None
        else [find_column(table, each, "coordinates") for each in (x, y)]
    )
    points = np.column_stack([_coordinates(table[name], notes) for name in names])
    known = ~np.isnan(points).any(axis=1)
    degrees = crs is None and re.fullmatch(_DEGREES[0], folded(names[0]))
    if degrees and (wild := (np.abs(points) > (360, 90)).any(axis=1)).any():
        raise InputError(
            f"{names[0]!r} and {names[1]!r} are not longitude and latitude in {name_rows(table, wild)}. "
            "Check whether they are swapped, or pass their crs=."
        )
    if (
        degrees
        and (null := ~points.any(axis=1)).sum() > 0
        and np.abs(points[known & ~null]).sum(axis=1).min(initial=9) > 3
    ):
        notes.warn(f"Longitude and latitude 0, 0 were taken as unknown in {name_rows(table, null)}.")
        known &= ~null
    notes.add(f"Points were made from {names[0]!r} and {names[1]!r}{', taken as WGS 84' if degrees else ''}.")
    shapes = np.where(known, shapely.points(np.nan_to_num(points)), np.array(None))
    return gpd.GeoDataFrame(table, geometry=shapes, crs=4326 if degrees else None)


def read_layer(path: Path, layer: str | None, x: Any, y: Any, crs: Any, hints: TableHints, remarks: Remarks) -> Any:
    if path.suffix.lower() in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, ".xls"):
        hints = TableHints(hints.sheet or layer, hints.encoding, hints.decimal, x)
        return table_as_layer(read_table(path, hints, remarks), path.name, x, y, crs, remarks.general)
    return _from_file(path, layer, hints, remarks.general)

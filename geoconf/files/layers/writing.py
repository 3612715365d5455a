"""Layers written through GDAL, which reports no error when the disk is full."""

import io
import shutil
import struct
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio

from geoconf._types import Context
from geoconf.errors import InputError, Notes, warn
from geoconf.files.hints import Hints
from geoconf.files.layers.gdal import GDAL_ERRORS, is_literal
from geoconf.files.layers.shapefiles import read_shapefile
from geoconf.silence import silence

DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON"}
#: The version that GDAL wrote before 3.11. QGIS 3.22 warns of later ones.
_GEOPACKAGE = {"VERSION": "1.2"}


def _keep_small_numbers(path: Path, layer: pd.DataFrame) -> None:
    """Rewrite with an exponent the numbers that GDAL's 15 decimals would round away in a DBF table."""
    with path.open("rb+") as stream:
        head = stream.read(32 + 32 * (layer.shape[1] - 1))
        start, length = struct.unpack("<HH", head[8:12])
        offset = 1
        for at, (_, column) in enumerate(layer.drop(columns=layer.geometry.name).items()):
            width = head[32 * at + 48]
            if column.dtype.kind == "f":
                values = column.to_numpy(dtype=float, na_value=np.nan)
                for row in np.flatnonzero((values != 0) & ((np.abs(values) < 1e-6) | (np.abs(values) > 1e22))):
                    stream.seek(start + row * length + offset)
                    stream.write(f"{values[row]:{width}.15e}".encode()[:width])
            offset += width


def _check_whole(path: Path, layer: pd.DataFrame, name: str) -> None:
    """Raise OSError unless a layer that was just written can be read back whole."""
    try:
        if path.suffix.lower() == ".shp":
            back = read_shapefile(path, Hints(), Notes(quiet=True))
            whole = back.shape == layer.shape or layer.shape[1] == 1
            whole &= all(file.stat().st_size for file in path.parent.iterdir()) and len(back) == len(layer)
            whole &= (back.crs is None) == (layer.crs is None)
            whole &= (back.geometry.isna() | back.is_empty).sum() <= (layer.geometry.isna() | layer.is_empty).sum()
        else:
            whole = pyogrio.read_info(path, layer=name, force_feature_count=True)["features"] == len(layer)
    except (InputError, *GDAL_ERRORS):
        whole = False
    if not whole:
        raise OSError("what was written is cut short, so the disk may be full")


def write_layer(layer: pd.DataFrame, path: Path, name: str, **layer_options: str) -> None:
    """Write a layer in the format of its suffix. ``path`` is in a folder of its own."""
    suffix = path.suffix.lower()
    if suffix != ".geojson" and not is_literal(path.absolute()):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            if path.exists() and suffix == ".gpkg":  # It keeps the layers that it has.
                shutil.copyfile(path, Path(folder, "layer" + suffix))
            write_layer(layer, Path(folder, "layer" + suffix), name, **layer_options)
            for file in Path(folder).iterdir():
                shutil.copyfile(file, path if file.suffix == suffix else path.with_suffix(file.suffix))
        return
    options: Context = {"driver": DRIVERS[suffix], "layer": path.stem}
    if suffix == ".gpkg":
        options |= {"layer": name, "layer_options": layer_options, "dataset_options": _GEOPACKAGE}
    target = io.BytesIO() if suffix == ".geojson" else path.absolute()
    try:
        with silence():
            pyogrio.write_dataframe(layer, target, **options)
    except GDAL_ERRORS as error:
        way_out = "Check that the disk has room"
        if suffix != ".gpkg":
            way_out += ", or write a GeoPackage, which takes any layer"
        raise InputError(f"{path.name} cannot be written: {error}. {way_out}.") from error
    if isinstance(target, io.BytesIO):
        path.write_bytes(target.getbuffer())
        return
    if suffix == ".shp":
        _check_whole(target.with_suffix(".shp"), layer, name)
        _keep_small_numbers(target.with_suffix(".dbf"), layer)
        if layer.select_dtypes(exclude=["number", "bool", "geometry"]).map(_too_long).any(axis=None):  # type: ignore[list-item]
            warn(
                f"A shapefile holds 254 bytes of text in a cell, so some in {path.name} was cut. A GeoPackage keeps it."
            )
    else:
        _check_whole(target, layer, name)


def _too_long(cell: object) -> bool:
    return isinstance(cell, str) and len(cell.encode()) > 254

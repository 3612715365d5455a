"""Shapefiles and DBF tables: their missing companions, their code pages, and damage that GDAL would pass over."""

import re
import shutil
import struct
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pyogrio
from pyogrio import errors
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError

from geoconf.errors import InputError, Notes
from geoconf.files.text import guess_encoding
from geoconf.limits import MOST_REGIONS, check_size

GDAL_ERRORS = (errors.DataSourceError, errors.DataLayerError, ShapelyError, CRSError, UnicodeError, IndexError)
_UNDECLARED = (0x00, 0x57)  #: Language bytes that name no code page.


def read_with_gdal(path: Path, source: str, **options: Any) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # Of M values and the like, which are of no use here.
            count = pyogrio.read_info(path, layer=options.get("layer"), encoding=options.get("encoding"))["features"]
            check_size(count, MOST_REGIONS, f"Features in {source}", "Aggregate them, or cut out your study area.")
            return pyogrio.read_dataframe(path, force_2d=True, on_invalid="fix", **options)
    except GDAL_ERRORS as error:
        raise InputError(f"{source} is damaged or cut short, and cannot be read: {error}") from error


def _companions(path: Path) -> dict[str, Path]:
    return {each.suffix.lower(): each for each in path.parent.iterdir() if each.stem.lower() == path.stem.lower()}


def _head(path: Path, size: int) -> bytes:
    with path.open("rb") as stream:
        return stream.read(size)


def _dbf_records(path: Path) -> int:
    head = _head(path, 32)
    count, start, width = struct.unpack("<IHH", head.ljust(12, b"\0")[4:12])
    if len(head) < 32 or path.stat().st_size < start + count * width:
        raise InputError(f"{path.name} is damaged or cut short. Get a fresh copy.")
    return count


def _dbf_encoding(path: Path, declared: Path | None, notes: Notes) -> str | None:
    """None leaves it to GDAL, which reads the .cpg file and the language byte."""
    data = _head(path, 50_000_000)
    names = b" ".join(data[at : at + 11] for at in range(32, struct.unpack("<H", data[8:10])[0] - 1, 32))
    text = names + data[struct.unpack("<H", data[8:10])[0] :]
    if declared and b"8" not in _head(declared, 5)[3:] and _head(declared, 5) != b"65001":
        return None
    if text.isascii():
        return "utf-8"
    if declared and _head(declared, 3).upper() == b"ISO":
        return None
    if not declared and data[29] not in _UNDECLARED and not re.search(rb"[\xc2-\xdf][\x80-\xbf]", text):
        return None
    return guess_encoding(text, path.name, notes)


def read_dbf(path: Path, encoding: str | None, notes: Notes) -> Any:
    _dbf_records(path)
    encoding = encoding or _dbf_encoding(path, _companions(path).get(".cpg"), notes)
    return read_with_gdal(path, path.name, read_geometry=False, encoding=encoding)


def read_shapefile(path: Path, encoding: str | None, notes: Notes) -> Any:
    parts, head = _companions(path) | {".shp": path}, _head(path, 100)
    if len(head) < 100 or path.stat().st_size < 2 * struct.unpack(">i", head[24:28])[0]:
        raise InputError(f"{path.name} is damaged or cut short. Get a fresh copy.")
    if ".dbf" in parts:
        records = _dbf_records(parts[".dbf"])
        if ".shx" in parts and records != (shapes := (parts[".shx"].stat().st_size - 100) // 8):
            raise InputError(
                f"The parts of {path.name} do not belong together, or one is cut short: "
                f"there are {max(shapes, 0):,} shapes and {records:,} rows of attributes."
            )
        encoding = encoding or _dbf_encoding(parts[".dbf"], parts.get(".cpg"), notes)
    else:
        notes.warn(f"{path.name} has no .dbf file beside it, so it has shapes but no columns.")
    if ".prj" not in parts:
        notes.add(f"{path.name} has no .prj file. If you know its CRS, pass crs=.")
    wanted = {suffix: parts[suffix] for suffix in (".shp", ".shx", ".dbf", ".prj", ".cpg") if suffix in parts}
    projection = _head(parts[".prj"], 1_000_000) if ".prj" in parts else b""
    named_alike = all(each.name == path.stem + suffix for suffix, each in wanted.items())
    if ".shx" in parts and named_alike and projection.isascii():
        return read_with_gdal(path, path.name, encoding=encoding)
    # In a copy, the parts can be mended without touching the user's folder.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for suffix, each in wanted.items():
            shutil.copyfile(each, Path(folder, "layer" + suffix))
        if not projection.isascii():  # Accents occur only in its names, which do not define the CRS.
            Path(folder, "layer.prj").write_bytes(projection.decode("ascii", "ignore").encode())
        before = pyogrio.get_gdal_config_option("SHAPE_RESTORE_SHX")
        if ".shx" not in parts:
            notes.add(f"{path.name} has no .shx file, so its index was rebuilt.")
            pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": True})
        try:
            return read_with_gdal(Path(folder, "layer.shp"), path.name, encoding=encoding)
        finally:
            pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": before})

"""Shapefiles and DBF tables: their missing companions, their code pages, and damage that GDAL would pass over."""

import codecs
import re
import shutil
import struct
import tempfile
from pathlib import Path

import pandas as pd
import pyogrio

from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.hints import Hints
from geoconf.files.layers.gdal import read_with_gdal
from geoconf.files.text import decodes, guess_encoding

_UNDECLARED = (0x00, 0x57)  #: Language bytes that name no code page.


def _companions(path: Path) -> dict[str, Path]:
    """Return the files that belong with a shapefile, by suffix."""
    return {file.suffix.lower(): file for file in path.parent.iterdir() if file.stem.lower() == path.stem.lower()}


def _head(path: Path, size: int) -> bytes:
    with path.open("rb") as stream:
        return stream.read(size)


def _dbf_records(path: Path) -> int:
    """Return the number of rows in a DBF table, and refuse one that is cut short."""
    head = _head(path, 32)
    count, start, width = struct.unpack("<IHH", head.ljust(12, b"\0")[4:12])
    if len(head) < 32 or path.stat().st_size < start + count * width:
        raise InputError(f"{path.name} is damaged or cut short. Get a fresh copy.")
    return int(count)


def _declared(path: Path | None) -> str | None:
    """Return the code page in a .cpg file, where it may be written as 1252, ANSI 1252, 88591 or in many other ways."""
    text = _head(path, 60).decode("ascii", "ignore").strip().lower() if path else ""
    text = re.sub(r"^(?:iso)?[-_ ]?8859[-_ ]?(\d+)$", r"iso8859-\1", text)
    text = re.sub(r"^(?:ansi|oem|windows)?[-_ ]?(\d+)$", r"cp\1", text)
    try:
        return codecs.lookup(text).name
    except (LookupError, ValueError):
        return None


def _dbf_encoding(path: Path, cpg: Path | None, hints: Hints, notes: Notes) -> str | None:
    """Return a DBF table's encoding, or None to leave it to GDAL. A declaration wins unless the bytes contradict it."""
    if hints.encoding and not hints.loose_encoding:
        return hints.encoding
    data = _head(path, 50_000_000)
    declared = _declared(cpg)
    start = struct.unpack("<H", data[8:10])[0]
    text = b" ".join(data[at : at + 11].split(b"\0")[0] for at in range(32, start - 1, 32)) + data[start:]
    text = text[: text.rfind(b" ")] if len(data) == 50_000_000 else text
    if text.isascii():
        return "utf-8"
    # Western text is all but never valid UTF-8 by chance.
    if declared and decodes(text, declared) and not (declared in ("cp1252", "iso8859-1") and decodes(text, "utf-8")):
        return declared
    if declared:
        notes.warn(f"{path.name} is declared to be in {declared}, but its bytes are not.")
    if decodes(text, "utf-8"):
        return "utf-8"
    if hints.encoding and decodes(text, hints.encoding) and (declared or data[29] in (*_UNDECLARED, 0x03)):
        return hints.encoding
    return None if not cpg and data[29] not in _UNDECLARED else guess_encoding(text, path.name, notes)


def read_dbf(path: Path, hints: Hints, notes: Notes) -> pd.DataFrame:
    """Return a DBF table."""
    _dbf_records(path)
    encoding = _dbf_encoding(path, _companions(path).get(".cpg"), hints, notes)
    return read_with_gdal(path, path.name, hints, read_geometry=False, encoding=encoding)


def read_shapefile(path: Path, hints: Hints, notes: Notes) -> pd.DataFrame:
    """Return a shapefile's layer, mending a copy of it where parts are missing."""
    parts = _companions(path) | {".shp": path}
    head = _head(path, 100)
    if len(head) < 100 or path.stat().st_size < 2 * struct.unpack(">i", head[24:28])[0]:
        raise InputError(f"{path.name} is damaged or cut short. Get a fresh copy.")
    if ".dbf" in parts:
        records = _dbf_records(parts[".dbf"])
        shapes = (parts[".shx"].stat().st_size - 100) // 8 if ".shx" in parts else records
        if shapes != records:
            raise InputError(
                f"The parts of {path.name} do not belong together, or one is cut short: "
                f"there are {max(shapes, 0):,} shapes and {records:,} rows of attributes."
            )
        encoding = _dbf_encoding(parts[".dbf"], parts.get(".cpg"), hints, notes)
    else:
        encoding = None
        notes.warn(f"{path.name} has no .dbf file beside it, so it has shapes but no columns.")
    if ".prj" not in parts:
        notes.add(f"{path.name} has no .prj file.", f"If you know its CRS, set {argument('crs')}.")
    wanted = {suffix: parts[suffix] for suffix in (".shp", ".shx", ".dbf", ".prj", ".cpg") if suffix in parts}
    projection = _head(parts[".prj"], 1_000_000) if ".prj" in parts else b""
    named_alike = all(part.name == path.stem + suffix for suffix, part in wanted.items())
    if ".shx" in parts and named_alike and projection.isascii():
        return read_with_gdal(path, path.name, hints, encoding=encoding)
    # In a copy, the parts can be mended without touching the user's folder.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for suffix, part in wanted.items():
            shutil.copyfile(part, Path(folder, "layer" + suffix))
        if not projection.isascii():  # Accents occur only in its names, which do not define the CRS.
            Path(folder, "layer.prj").write_bytes(projection.decode("ascii", "ignore").encode())
        before = pyogrio.get_gdal_config_option("SHAPE_RESTORE_SHX")
        if ".shx" not in parts:
            notes.add(f"{path.name} has no .shx file, so its index was rebuilt.")
            pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": True})
        try:
            return read_with_gdal(Path(folder, "layer.shp"), path.name, hints, encoding=encoding)
        finally:
            pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": before})

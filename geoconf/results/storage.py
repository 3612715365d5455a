"""The saved file: a zip of ``fit.json``, ``frame.parquet`` and NumPy arrays.

``fit.json`` follows a record's fields and their annotations, and names the file of each array. So a new field is saved
with no change here. If it has a default, files without it still open and the format stays the same. Any other change
to a record needs a new `FORMAT`, a migration, and fixtures in tests/fixtures.
"""

import io
import json
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import geopandas as gpd
import numpy as np
from pyarrow import ArrowException

from geoconf._types import Array, Context, FilePath
from geoconf.errors import InputError, Note
from geoconf.files.archives import ZIP_ERRORS, open_archive
from geoconf.files.text import existing
from geoconf.files.writing import replacing
from geoconf.results.frames import pack_frame, unpack_frame
from geoconf.results.record import Record

FORMAT = 5
_KIND = "geoconf fit"
_MOST_BYTES = 64_000_000_000  #: Above what the largest layer that can be fitted gives.
#: The key that names a value's class, where that is a subclass of the one in its annotation.
_CLASS = "class"


def _field_names(kind: type) -> list[str]:
    """Return the fields of a dataclass or a named tuple, or none for any other class."""
    if is_dataclass(kind):
        return [member.name for member in fields(kind)]
    return list(getattr(kind, "_fields", ()))


def _written(value: object, name: str, archive: zipfile.ZipFile) -> object:
    """Return a value as JSON holds it. An array or a frame is written to the archive, in a file called ``name``."""
    if isinstance(value, np.ndarray):
        with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
            np.save(stream, value, allow_pickle=False)
        return f"{name}.npy"
    if isinstance(value, gpd.GeoDataFrame):
        content, layout = pack_frame(value)
        archive.writestr(f"{name}.parquet", content)
        return {"file": f"{name}.parquet", "layout": layout}
    if isinstance(value, Note):
        return vars(value)
    if _field_names(type(value)):
        parts = {
            part: _written(getattr(value, part), f"{name}/{part}".lstrip("/"), archive)
            for part in _field_names(type(value))
        }
        return parts | {_CLASS: type(value).__name__} if is_dataclass(type(value).__base__) else parts
    if isinstance(value, dict):  # The keys may be the user's names, which need not suit a file.
        return {key: _written(item, f"{name}/{at}", archive) for at, (key, item) in enumerate(value.items())}
    if isinstance(value, list | tuple):
        return [_written(item, f"{name}/{at}", archive) for at, item in enumerate(value)]
    return value


def save_record(record: Record, path: FilePath, overwrite: bool) -> None:
    """Write a record to one file, whole or not at all."""
    with (
        replacing(path, overwrite) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        stored = _written(record, "", archive)
        described = {"kind": _KIND, "format": FORMAT, "analysis": record.analysis, "record": stored}
        archive.writestr("fit.json", json.dumps(described, indent=1))


def read_array(archive: zipfile.ZipFile, file: str) -> Array:
    """Return one array of a saved fit. It is refused if it holds pickled objects."""
    return np.asarray(np.load(io.BytesIO(archive.read(file)), allow_pickle=False))


def _read_fields(kind: type, stored: Context, archive: zipfile.ZipFile) -> object:
    """Return a dataclass or a named tuple. A field that the file lacks takes its default."""
    if _CLASS in stored:
        kind = {known.__name__: known for known in (kind, *kind.__subclasses__())}[stored[_CLASS]]
    hints = get_type_hints(kind)
    return kind(**{name: _read(hints[name], stored[name], archive) for name in _field_names(kind) if name in stored})


def _read(hint: Any, stored: Any, archive: zipfile.ZipFile) -> object:
    """Return the value that `_written` stored, as the type that its annotation gives."""
    if stored is None:
        return None
    origin = get_origin(hint)
    arguments = get_args(hint)
    if origin in (Union, UnionType):
        (present,) = set(arguments) - {NoneType}
        return _read(present, stored, archive)
    if hint == Array:
        return read_array(archive, stored)
    if hint is gpd.GeoDataFrame:
        return unpack_frame(archive.read(stored["file"]), stored["layout"])
    if hint is Note:
        return Note(**stored)
    if origin is dict:
        return {key: _read(arguments[1], item, archive) for key, item in stored.items()}
    if origin in (list, tuple):
        return origin(_read(arguments[0], item, archive) for item in stored)
    return _read_fields(hint, stored, archive) if _field_names(hint) else stored


def load_record(
    path: FilePath, kinds: Mapping[str, type[Record]], read_older: Callable[[zipfile.ZipFile, Context], Record]
) -> Record:
    """Return the record in a file of any format up to the present one.

    Parameters
    ----------
    path : path
        The saved fit.
    kinds : dict
        By analysis, the class of its record.
    read_older : callable
        From an open file of an earlier format, and the content of its ``fit.json``, to its record.
    """
    file = existing(path)
    with open_archive(file, _MOST_BYTES) as archive:
        try:
            described = json.loads(archive.read("fit.json"))
            if described["kind"] != _KIND or described["format"] < 1:
                raise ValueError("it is of another kind")
            if described["format"] < FORMAT:
                return _checked(read_older(archive, described))
            if described["format"] == FORMAT:
                return _checked(_read_fields(kinds[described["analysis"]], described["record"], archive))
        except (*ZIP_ERRORS, LookupError, TypeError, AttributeError, MemoryError, ArrowException) as error:
            raise InputError(f"{file.name} is damaged, or was not written by Fit.save: {error}") from error
    raise InputError(
        f"{file.name} has format version {described['format']}, from a newer geoconf. "
        f"This one reads up to version {FORMAT}: upgrade geoconf."
    )


def _checked(record: object) -> Record:
    """Return what was read, if it is a record whose arrays fit its frame."""
    if not isinstance(record, Record):
        raise ValueError("it holds no fit")
    if any(len(column) != len(record.frame) for column in (*record.columns.values(), record.observed)):
        raise ValueError("its parts differ in length")
    return record

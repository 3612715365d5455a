"""Zip files, and single compressed ones."""

import bz2
import gzip
import io
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from geoconf.errors import InputError
from geoconf.files.text import SMALLER
from geoconf.limits import MOST_TABLE_BYTES, MOST_UNPACKED_BYTES, check_size

#: What `zipfile` raises for damage, for a password, and for a compression that it lacks.
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)
_OPENERS: dict[str, Callable[[Path], io.BufferedIOBase]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}


def open_archive(path: Path, most: int = MOST_UNPACKED_BYTES) -> zipfile.ZipFile:
    """Return an open zip of a bearable size. `zipfile` never unpacks more than a member declares."""
    try:
        archive = zipfile.ZipFile(path)
    except ZIP_ERRORS as error:
        raise InputError(f"{path.name} is damaged or cut short ({error}). Get a fresh copy.") from error
    try:
        size = sum(member.file_size + 4096 for member in archive.infolist())
        check_size(size, most, f"Unpacked bytes in {path.name}", "Unpack the part that you need.")
    except InputError:
        archive.close()
        raise
    return archive


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Give a temporary folder with an archive's files."""
    with open_archive(path) as archive, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            archive.extractall(folder)
        except ZIP_ERRORS as error:
            raise InputError(f"{path.name} cannot be unpacked ({error}). Unpack it yourself.") from error
        yield Path(folder)


def files_within(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """Return the files of some kinds under a folder, without the hidden copies that macOS adds."""
    return sorted(file for file in folder.rglob("*") if file.suffix.lower() in suffixes and file.name[0] != ".")


@contextmanager
def decompressed(path: Path, kind: str) -> Iterator[Path]:
    """Give a temporary copy of what a gzip, bzip2 or xz file holds."""
    opener = _OPENERS[kind]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        inner = Path(folder, path.stem if path.suffix.lower() in (".gz", ".bz2", ".xz") else path.name)
        try:
            with opener(path) as source, inner.open("wb") as target:
                for chunk in iter(partial(source.read, 2**22), b""):
                    target.write(chunk)
                    check_size(target.tell(), MOST_TABLE_BYTES, f"Unpacked bytes in {path.name}", SMALLER)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{path.name} is damaged or cut short ({error}). Get a fresh copy.") from error
        yield inner

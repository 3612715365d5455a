"""Zip files."""

import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geoconf.errors import InputError
from geoconf.limits import MOST_UNPACKED_BYTES, check_size

#: What `zipfile` raises for damage, for a password, and for a compression that it lacks.
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)


def open_archive(path: Path, most: int = MOST_UNPACKED_BYTES) -> zipfile.ZipFile:
    """`zipfile` never unpacks more than a member declares, so the declared sizes bound the work."""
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
    """A temporary folder with the archive's files."""
    with open_archive(path) as archive, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            archive.extractall(folder)
        except ZIP_ERRORS as error:
            raise InputError(f"{path.name} cannot be unpacked ({error}). Unpack it yourself.") from error
        yield Path(folder)


def files_within(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """Without the hidden copies that macOS adds."""
    return sorted(each for each in folder.rglob("*") if each.suffix.lower() in suffixes and each.name[0] != ".")

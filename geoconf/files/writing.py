"""Writing files so that an old one is replaced only on request, and only by a whole new one."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from geoconf._types import FilePath
from geoconf.doors import argument
from geoconf.errors import InputError, listing


def check_free(paths: Sequence[Path], overwrite: bool) -> None:
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists. Choose another name, or add {argument('overwrite', True)}.")
        # SQLite would apply the old file's journal to the new one.
        if held := [each for end in ("-wal", "-shm", "-journal") if (each := Path(f"{path}{end}")).exists()]:
            raise InputError(
                f"{path} is open in another program, such as a GIS, and replacing it would corrupt it. Close it "
                f"there, or choose another name. If no program has it open, delete "
                f"{listing([each.name for each in held])}."
            )


def check_writable(folder: Path) -> None:
    """Without making the folder, so that a later failure leaves nothing behind."""
    nearest = next(each for each in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(each))
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Choose another place.") from error


def _settle(new: Path, old: Path) -> None:
    """A full disk may show only now. Health data stay as private as the file that they replace."""
    with new.open("rb+") as stream:
        os.fsync(stream.fileno())
    if old.exists():
        if hasattr(os, "chown"):
            with suppress(OSError):
                os.chown(new, -1, old.stat().st_gid)
        shutil.copymode(old, new)


def _swap(new: list[Path], old: list[Path], folder: Path, spare: Path) -> None:
    """Move a set of files into place, and put the old set back if any move fails."""
    moves = [(each, spare / each.name) for each in old] + [(each, folder / each.name) for each in new]
    for done, move in enumerate(moves):
        try:
            os.replace(*move)
        except BaseException:
            for source, target in reversed(moves[:done]):
                os.replace(target, source)
            raise


@contextmanager
def replacing(path: FilePath, overwrite: bool, companions: Sequence[str] = ()) -> Iterator[Path]:
    """A scratch path to write to. ``companions`` are the suffixes of files that belong with it."""
    target = Path(path).expanduser()
    family = [target, *(target.with_suffix(suffix) for suffix in companions)]
    check_free(family, overwrite)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".geoconf-", ignore_cleanup_errors=True) as scratch:
            new, spare = Path(scratch, "new"), Path(scratch, "old")
            new.mkdir()
            spare.mkdir()
            yield new / target.name
            for each in new.iterdir():
                _settle(each, former if (former := target.with_name(each.name)).exists() else target)
            check_free(family, overwrite)
            old = [each for each in family if each.exists()] if companions else []
            _swap(sorted(new.iterdir()), old, target.parent, spare)
    except (OSError, sqlite3.Error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{target} cannot be written: {reason}. Close it if it is open, free some space, or choose another place."
        ) from error

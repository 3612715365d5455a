"""Writing files so that an old one is replaced only on request, and only by a whole new one."""

import os
import secrets
import shutil
import sqlite3
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from geoconf._types import FilePath
from geoconf.arguments import argument
from geoconf.errors import InputError, listing

_SCRATCH = ".geoconf-"


def check_free(paths: Sequence[Path], overwrite: bool) -> None:
    """Refuse paths that are folders, are open in another program, or exist without ``overwrite``."""
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists. Choose another name, or add {argument('overwrite', True)}.")
        # SQLite would apply the old file's journal to the new one.
        journals = [Path(f"{path}{end}") for end in ("-wal", "-shm", "-journal")]
        held = [journal.name for journal in journals if journal.exists()]
        if held:
            raise InputError(
                f"{path} is open in another program, such as a GIS, and replacing it would corrupt it. Close it "
                f"there, or choose another name. If no program has it open, delete "
                f"{listing(held)}."
            )


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written. It is not made, so that a later failure leaves nothing behind."""
    nearest = next(parent for parent in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(parent))
    try:
        with _scratch(nearest):
            pass
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Choose another place.") from error


def _claim(stream: IO[bytes]) -> None:
    """Mark a scratch folder as in use until the stream closes, or raise OSError if it is. Windows needs no mark."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if isinstance(error, BlockingIOError):  # Other errors come from drives that have no locks.
                raise


def clear_scratch(folder: Path) -> None:
    """Remove what a killed run left in the folder. The scratch of a run that is still going is locked, and stays."""
    for scratch in folder.glob(f"{_SCRATCH}*"):
        with suppress(OSError):
            lock = scratch / "lock"
            if lock.exists():
                with lock.open("ab") as stream:
                    _claim(stream)
                lock.unlink()  # Windows refuses this while another run has it open.
            shutil.rmtree(scratch)


@contextmanager
def _scratch(parent: Path) -> Iterator[Path]:
    """Give a hidden folder. On Windows, files would keep the private rights of one from `tempfile`."""
    folder = parent / f"{_SCRATCH}{secrets.token_hex(6)}"
    try:
        folder.mkdir(0o777 if sys.platform == "win32" else 0o700)
        with (folder / "lock").open("wb") as lock:
            _claim(lock)
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _settle(new: Path, old: Path) -> None:
    """Flush a new file, as a full disk may show only now, and make it as private as the file that it replaces."""
    with new.open("rb+") as stream:
        os.fsync(stream.fileno())
    if old.exists():
        if hasattr(os, "chown"):
            with suppress(OSError):
                os.chown(new, -1, old.stat().st_gid)
        shutil.copymode(old, new)


def _swap(new: list[Path], old: list[Path], folder: Path, spare: Path) -> None:
    """Move a set of files into place. All old ones go first, and come back if any move fails or is interrupted."""
    moves = [(file, spare / file.name) for file in old] + [(file, folder / file.name) for file in new]
    done = 0
    try:
        for done, move in enumerate(moves):  # noqa: B007
            os.replace(*move)
    except BaseException:
        for source, target in reversed(moves[: done + 1]):
            if not source.exists():
                os.replace(target, source)
        raise


@contextmanager
def replacing_together(family: Sequence[Path], overwrite: bool, named: Path) -> Iterator[Path]:
    """Give a scratch folder whose files then take the place of the whole ``family``, which lies in one folder.

    Errors speak of ``named``.
    """
    folder = family[0].parent
    check_free(family, overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _scratch(folder) as scratch:
            new = scratch / "new"
            spare = scratch / "old"
            new.mkdir()
            spare.mkdir()
            yield new
            for file in new.iterdir():
                former = folder / file.name
                _settle(file, former if former.exists() else family[0])
            check_free(family, overwrite)
            # One file alone is replaced in a single step, with no need to set the old one aside.
            old = [member for member in family if member.exists()] if len(family) > 1 else []
            _swap(sorted(new.iterdir()), old, folder, spare)
    except (OSError, sqlite3.Error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{named} cannot be written: {reason}. Close it if it is open, free some space, or choose another place."
        ) from error


@contextmanager
def replacing(path: FilePath, overwrite: bool, companions: Sequence[str] = ()) -> Iterator[Path]:
    """Give a scratch path to write to. ``companions`` are the suffixes of files that belong with it."""
    target = Path(path).expanduser()
    with replacing_together([target, *map(target.with_suffix, companions)], overwrite, target) as folder:
        yield folder / target.name

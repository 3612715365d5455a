"""Writing files so that an old one is replaced only on request, and only by a whole new one."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from geoconf._types import FilePath
from geoconf.errors import InputError


def check_free(paths: Sequence[Path], overwrite: bool) -> None:
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists. Choose another name, or replace it with overwrite=True.")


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
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".geoconf-") as scratch:
            new, spare = Path(scratch, "new"), Path(scratch, "old")
            new.mkdir()
            spare.mkdir()
            yield new / target.name
            old = [each for each in family if each.exists()] if companions else []
            _swap(sorted(new.iterdir()), old, target.parent, spare)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(
            f"{target} cannot be written: {reason}. Close it if it is open, or choose another place."
        ) from error

"""The list of the files that geoconf wrote in a folder. Only those may be replaced or removed."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from geoconf.study.inputs import checksum

MANIFEST = ".geoconf_files.json"


@dataclass(frozen=True)
class Manifest:
    """By name, the checksum of each file as it was written."""

    folder: Path
    checksums: dict[str, str]

    @classmethod
    def read(cls, folder: Path) -> "Manifest | None":
        """Return the folder's list, or None if it has none that can be read. Names of other folders are ignored."""
        with suppress(OSError, ValueError, AttributeError):
            entries = json.loads((folder / MANIFEST).read_text(encoding="utf-8")).items()
            return cls(folder, {name: value for name, value in entries if Path(name).name == name})
        return None

    @classmethod
    def of(cls, folder: Path, names: Iterable[str]) -> "Manifest":
        """Return the list of those of some files that are in the folder, as they are now."""
        return cls(folder, {name: checksum(str(folder / name)) for name in names if (folder / name).is_file()})

    def write(self) -> None:
        """Put the list in its folder."""
        (self.folder / MANIFEST).write_text(json.dumps(self.checksums, indent=1), encoding="utf-8")

    def is_unchanged(self, name: str) -> bool:
        """Return whether a file is in the folder just as it was written."""
        path = self.folder / name
        return path.is_file() and checksum(str(path)) == self.checksums.get(name)


def spare_name(path: Path) -> Path:
    """Return a free name under which to keep a file that the user has changed."""
    names = (f"{path.stem}-edited{number if number > 1 else ''}{path.suffix}" for number in count(1))
    return next(path.with_name(name) for name in names if not path.with_name(name).exists())

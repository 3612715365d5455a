"""The files that a study names: where they are, and whether they have changed."""

import hashlib
import os
import re
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any

from geoconf import datasets
from geoconf.study.kinds import KINDS
from geoconf.study.sections import SECTIONS, Study

_SAMPLE = "sample:"
#: By a file's suffix, those of the files beside it that are read with it.
_SIDECARS = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".asc": (".prj",), ".bil": (".hdr", ".prj"), ".dbf": (".cpg",)}


def split_input(text: str) -> tuple[str, str]:
    """The file, and what picks a part of it, as in ``air.nc:pm25`` or ``a.gpkg|layername=b``."""
    text = os.path.expanduser(text)
    cuts = [len(text), *(found.start() for found in reversed(list(re.finditer("[|:]", text))) if found.start() > 1)]
    at = next((at for at in cuts if os.path.exists(text[:at])), len(text))
    return text[:at], text[at:]


def with_paths(study: Study, change: Callable[[str], str], samples: bool = False) -> Study:
    """A copy, with each path changed. Samples are left as they are, unless they are asked for."""

    def changed(value: Any, always: bool) -> Any:
        if isinstance(value, dict):
            return {key: changed(each, always) for key, each in value.items()}
        if isinstance(value, list):
            return [changed(each, always) for each in value]
        if value.startswith(_SAMPLE):
            return str(datasets.path(value.removeprefix(_SAMPLE))) if samples else value
        path = re.sub(r'^(?i:netcdf):"?(.+\.\w+)"?:', r"\1:", value)
        return (
            change(path)
            if always or (re.search(r"\.[A-Za-z]\w{1,4}($|[|:])", path) and _is_file(change, path))
            else value
        )

    study = deepcopy(study)
    for name, section in study.sections():
        for key, value in section.items():
            if file := KINDS[SECTIONS[name][key].kind].file:
                section[key] = changed(value, file == "always")
    return study


def _is_file(change: Callable[[str], str], text: str) -> bool:
    """As against a column with a dot in its name."""
    return any(os.path.exists(split_input(each)[0]) for each in (text, change(text)))


def input_files(study: Study) -> list[str]:
    found: list[str] = []

    def note(path: str) -> str:
        found.append(split_input(path)[0])
        return path

    with_paths(study, note)
    return [each for each in dict.fromkeys(found) if os.path.exists(each)]


def checksum(file: str) -> str:
    """The file's SHA-256. For several files that are read as one, that of their own, in order."""
    path = Path(file)
    beside = [path.with_suffix(end) for each in _SIDECARS.get(path.suffix.lower(), ()) for end in (each, each.upper())]
    parts = sorted(path.rglob("*")) if path.is_dir() else [path, *beside]
    digests = []
    for part in (each for each in parts if each.is_file() and each.suffix != ".lock"):
        with part.open("rb") as stream:
            digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    digests = list(dict.fromkeys(digests))  # Some systems find one file under both cases.
    return "sha256:" + (digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest())


def changed_inputs(study: Study) -> list[str]:
    written = {os.path.realpath(file): value for file, value in study.checksums.items()}
    files = (each for each in input_files(study) if os.path.realpath(each) in written)
    return [Path(each).name for each in files if checksum(each) != written[os.path.realpath(each)]]

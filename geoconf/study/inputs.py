"""The files that a study names: where they are, and whether they have changed."""

import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from geoconf import datasets
from geoconf.study.kinds import KINDS
from geoconf.study.sections import SECTIONS, SomeSection, Study

_SAMPLE = "sample:"
#: By a file's suffix, those of the files beside it that are read with it.
_SIDECARS = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".asc": (".prj",), ".bil": (".hdr", ".prj"), ".dbf": (".cpg",)}


def split_input(text: str) -> tuple[str, str]:
    """Return the file, and what picks a part of it, as in ``air.nc:pm25`` or ``a.gpkg|layername=b``."""
    text = os.path.expanduser(text)
    cuts = [len(text), *(mark.start() for mark in reversed(list(re.finditer("[|:]", text))) if mark.start() > 1)]
    at = next((at for at in cuts if os.path.exists(text[:at])), len(text))
    return text[:at], text[at:]


def with_paths(study: Study, change: Callable[[str], str], samples: bool = False) -> Study:
    """Return a copy of a study with each path changed. Samples are left as they are, unless they are asked for."""

    def changed(value: object, always: bool) -> object:
        if isinstance(value, dict):
            return {key: changed(item, always) for key, item in value.items()}
        if isinstance(value, list):
            return [changed(item, always) for item in value]
        if not isinstance(value, str):
            return value
        if value.startswith(_SAMPLE):
            return str(datasets.path(value.removeprefix(_SAMPLE))) if samples else value
        path = re.sub(r'^(?i:netcdf):"?(.+\.\w+)"?:', r"\1:", value)
        has_suffix = re.search(r"\.[A-Za-z]\w{1,4}($|[|:])", path)
        return change(path) if always or (has_suffix and _is_file(change, path)) else value

    def with_own_paths(name: str, section: SomeSection) -> SomeSection:
        values = section.given()
        for key, value in values.items():
            file = KINDS[SECTIONS[name][key].kind].file
            if file:
                values[key] = changed(value, file == "always")
        return section.of(values)

    return replace(
        study,
        layer=with_own_paths("layer", study.layer),
        tables=[with_own_paths("table", table) for table in study.tables],
        zonals=[with_own_paths("zonal", zonal) for zonal in study.zonals],
        fit=with_own_paths("fit", study.fit),
        report=with_own_paths("report", study.report),
    )


def _is_file(change: Callable[[str], str], text: str) -> bool:
    """Return whether some text names a file, as against a column with a dot in its name."""
    return any(os.path.exists(split_input(path)[0]) for path in (text, change(text)))


def input_files(study: Study) -> list[str]:
    """Return the files that a study reads."""
    paths: list[str] = []

    def note(path: str) -> str:
        paths.append(split_input(path)[0])
        return path

    with_paths(study, note)
    return [file for file in dict.fromkeys(paths) if os.path.exists(file)]


def checksum(file: str) -> str:
    """Return a file's SHA-256. For several files that are read as one, it is that of their own, in order."""
    path = Path(file)
    beside = [
        path.with_suffix(end) for suffix in _SIDECARS.get(path.suffix.lower(), ()) for end in (suffix, suffix.upper())
    ]
    parts = sorted(path.rglob("*")) if path.is_dir() else [path, *beside]
    digests = []
    for part in parts:
        if part.is_file() and part.suffix != ".lock":
            with part.open("rb") as stream:
                digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    digests = list(dict.fromkeys(digests))  # Some systems find one file under both cases.
    return "sha256:" + (digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest())


def changed_inputs(study: Study) -> list[str]:
    """Return the names of the inputs that are not as they were when the study was written."""
    written = {os.path.realpath(file): value for file, value in study.checksums.items()}
    files = (path for path in input_files(study) if os.path.realpath(path) in written)
    return [Path(path).name for path in files if checksum(path) != written[os.path.realpath(path)]]

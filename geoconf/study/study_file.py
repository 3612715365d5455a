"""A study as a TOML file. It is data only, and its paths start from its own folder."""

import os
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from geoconf._types import FilePath
from geoconf._version import __version__
from geoconf.errors import InputError, suggestion
from geoconf.study.inputs import checksum, input_files, split_input, with_paths
from geoconf.study.kinds import KINDS
from geoconf.study.sections import SECTIONS, Study

MARK = "# Written by geoconf"
_REPEATED = ("table", "zonal")
_NEEDED = {"layer": ("path",), "table": ("path",), "zonal": ("name", "source"), "fit": ("outcome",)}


def _heading(section: str) -> str:
    return f"[[{section}]]" if section in _REPEATED else f"[{section}]"


def _home(key: str) -> str:
    """Where a misplaced key belongs."""
    homes = [_heading(name) for name, options in SECTIONS.items() if key in options]
    return f"It belongs under {' or '.join(homes)}." if homes else ""


def _check_section(file: str, name: str, section: Any) -> None:
    if not isinstance(section, dict):
        raise InputError(f"In {file}, {name!r} must be a section, which starts with the line {_heading(name)}.")
    for key, value in section.items():
        if key not in SECTIONS[name]:
            raise InputError(
                f"In {file}, {_heading(name)} has no key {key!r}. {_home(key) or suggestion(key, SECTIONS[name])}"
            )
        kind, choices = KINDS[SECTIONS[name][key].kind], list(SECTIONS[name][key].choices())
        if not kind.fits(value):
            raise InputError(f"In {file}, {key!r} under {_heading(name)} must be {kind.wanted}, and is {value!r}.")
        for each in value if choices and isinstance(value, list) else [value] * bool(choices):
            if each not in choices:
                raise InputError(f"In {file}, {key} = {each!r} is not known. {suggestion(each, choices)}")
    for key in (each for each in _NEEDED.get(name, ()) if each not in section):
        raise InputError(f"In {file}, {_heading(name)} lacks {key!r}: {SECTIONS[name][key].help}.")


def _parsed(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"The study {path} cannot be read: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{path.name} is not text in UTF-8. Give a study file, saved in that encoding.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path.name} is not valid TOML: {error}. Text goes in quotes, and paths take / for \\."
        ) from None


def read_study(path: FilePath) -> Study:
    path = Path(path).expanduser()
    found, folder = _parsed(path), os.path.dirname(os.path.realpath(path))
    for name in (each for each in found if each not in (*SECTIONS, "checksums")):
        raise InputError(
            f"{path.name} has no section {name!r}. {_home(name) or suggestion(name, [*SECTIONS, 'checksums'])}"
        )
    for name in SECTIONS:
        part = found.setdefault(name, [] if name in _REPEATED else {})
        parts = part if name in _REPEATED and isinstance(part, list) else [part]
        for each in parts:
            _check_section(path.name, name, each)
        found[name] = parts if name in _REPEATED else part
    if not KINDS["words"].fits(checksums := found.pop("checksums", {})):
        raise InputError(f'In {path.name}, each line under [checksums] must be like "a.csv" = "sha256:…".')

    def placed(text: str) -> str:
        return os.path.join(folder, os.path.expanduser(text))

    study = with_paths(
        Study(**found, checksums={placed(file): each for file, each in checksums.items()}, path=path), placed
    )
    study.report |= {"out": placed(study.report["out"])} if "out" in study.report else {}
    return study


def study_text(study: Study, folder: Path, home: Path | None = None) -> str:
    """For a file in ``folder``. If it will be moved to ``home`` with all that is in that folder, paths allow for it."""

    def relative(text: str) -> str:
        file, part = split_input(text)
        whole = Path(os.path.realpath(Path(file).parent), Path(file).name)
        start = (folder if home is None or whole.is_relative_to(folder.resolve()) else home).resolve()
        same_drive = whole.drive == start.drive
        return (Path(os.path.relpath(whole, start)) if same_drive else whole).as_posix() + part

    parts = [f"{MARK} {__version__}. `geoconf run` on this file gives the same numbers again.\n"]
    sections = with_paths(study, relative).sections()
    for name, section in [*sections, ("checksums", {relative(each): checksum(each) for each in input_files(study)})]:
        if lines := [_line(key, value) for key, value in section.items() if (name, key) != ("report", "out")]:
            parts.append("\n".join([_heading(name), *lines, ""]))
    return "\n".join(parts)


def _line(key: str, value: Any) -> str:
    """On one line, as people write it. tomli-w would give each item of a list a line, and each table a section."""
    return f"{tomli_w.dumps({key: 0}).removesuffix(' = 0' + chr(10))} = {_inline(value)}"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(_line(*each) for each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"a": value}).removeprefix("a = ").rstrip("\n")

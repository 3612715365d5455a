"""A study as a TOML file. It is data only, and its paths start from its own folder."""

import os
import tomllib
from dataclasses import replace
from pathlib import Path

import tomli_w

from geoconf._types import Context, FilePath
from geoconf._version import __version__
from geoconf.errors import InputError, suggestion
from geoconf.inputs.options import as_list
from geoconf.study.inputs import checksum, input_files, split_input, with_paths
from geoconf.study.kinds import KINDS
from geoconf.study.sections import SECTIONS, FitSection, LayerSection, ReportSection, Study, TableSection, ZonalSection

MARK = "# Written by geoconf"
_ON_LAYOUTS = "# What was decided about each file. To decide otherwise, add a key layout to its own section."
_REPEATED = ("table", "zonal")
_NEEDED = {"layer": ("path",), "table": ("path",), "zonal": ("name", "source"), "fit": ("outcome",)}


def _heading(section: str) -> str:
    return f"[[{section}]]" if section in _REPEATED else f"[{section}]"


def _home(key: str) -> str:
    """Return a sentence on where a misplaced key belongs, or nothing."""
    homes = [_heading(name) for name, options in SECTIONS.items() if key in options]
    return f"It belongs under {' or '.join(homes)}." if homes else ""


def _check_section(file: str, name: str, section: object) -> None:
    """Refuse a section with an unknown key, a value of the wrong kind, or a key that is lacking."""
    if not isinstance(section, dict):
        raise InputError(f"In {file}, {name!r} must be a section, which starts with the line {_heading(name)}.")
    for key, value in section.items():
        if key not in SECTIONS[name]:
            raise InputError(
                f"In {file}, {_heading(name)} has no key {key!r}. {_home(key) or suggestion(key, SECTIONS[name])}"
            )
        kind = KINDS[SECTIONS[name][key].kind]
        choices = list(SECTIONS[name][key].choices())
        if not kind.fits(value):
            raise InputError(f"In {file}, {key!r} under {_heading(name)} must be {kind.wanted}, and is {value!r}.")
        if not choices:
            continue
        for item in as_list(value):
            if item not in choices:
                raise InputError(f"In {file}, {key} = {item!r} is not known. {suggestion(item, choices)}")
    for key in _NEEDED.get(name, ()):
        if key not in section:
            raise InputError(f"In {file}, {_heading(name)} lacks {key!r}: {SECTIONS[name][key].help}.")


def _parsed(path: Path) -> Context:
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
    """Return the study in a file, with its paths made absolute."""
    path = Path(path).expanduser()
    content = _parsed(path)
    folder = os.path.dirname(os.path.realpath(path))
    for name in content:
        if name not in (*SECTIONS, "checksums", "layouts"):
            raise InputError(
                f"{path.name} has no section {name!r}. {_home(name) or suggestion(name, [*SECTIONS, 'checksums'])}"
            )
    for name in SECTIONS:
        part = content.setdefault(name, [] if name in _REPEATED else {})
        parts = part if name in _REPEATED and isinstance(part, list) else [part]
        for item in parts:
            _check_section(path.name, name, item)
        content[name] = parts if name in _REPEATED else part
    checksums = content.pop("checksums", {})
    if not KINDS["words"].fits(checksums):
        raise InputError(f'In {path.name}, each line under [checksums] must be like "a.csv" = "sha256:…".')

    layouts = content.pop("layouts", {})
    if not isinstance(layouts, dict) or not all(isinstance(decisions, dict) for decisions in layouts.values()):
        raise InputError(f'In {path.name}, each line under [layouts] must be like "a.csv" = {{header = "1"}}.')

    def placed(text: str) -> str:
        return os.path.join(folder, os.path.expanduser(text))

    report = ReportSection.of(content["report"])
    study = Study(
        layer=LayerSection.of(content["layer"]),
        tables=list(map(TableSection.of, content["table"])),
        zonals=list(map(ZonalSection.of, content["zonal"])),
        fit=FitSection.of(content["fit"]),
        report=report if report.out is None else replace(report, out=placed(report.out)),
        compares="methods" in content["fit"],
        checksums={placed(file): item for file, item in checksums.items()},
        layouts=layouts,
        path=path,
    )
    return with_paths(study, placed)


def study_text(study: Study, folder: Path, home: Path | None = None) -> str:
    """Return a study as TOML, for a file in ``folder``.

    If it will be moved to ``home`` with all that is in that folder, its paths allow for that.
    """

    def relative(text: str) -> str:
        file, part = split_input(text)
        whole = Path(os.path.realpath(Path(file).parent), Path(file).name)
        start = (folder if home is None or whole.is_relative_to(folder.resolve()) else home).resolve()
        same_drive = whole.drive == start.drive
        return (Path(os.path.relpath(whole, start)) if same_drive else whole).as_posix() + part

    parts = [f"{MARK} {__version__}. `geoconf run` on this file gives the same numbers again.\n"]
    sections = [(name, section.given()) for name, section in with_paths(study, relative).sections()]
    checksums = {relative(each): checksum(each) for each in input_files(study)}
    for name, section in [*sections, ("layouts", study.layouts), ("checksums", checksums)]:
        lines = [_line(key, value) for key, value in section.items() if (name, key) != ("report", "out")]
        if lines:
            parts.append("\n".join([_heading(name), *([_ON_LAYOUTS] if name == "layouts" else []), *lines, ""]))
    return "\n".join(parts)


def _line(key: str, value: object) -> str:
    """Return a key and its value on one line, as people write it. tomli-w would spread lists and tables out."""
    return f"{tomli_w.dumps({key: 0}).removesuffix(' = 0' + chr(10))} = {_inline(value)}"


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(_line(*item) for item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"a": value}).removeprefix("a = ").rstrip("\n")

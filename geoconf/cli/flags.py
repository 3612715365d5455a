"""The commands' flags, made from the options' declarations, and the study that they describe."""

import argparse
import os
import shlex
import subprocess
from dataclasses import fields
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

from geoconf._types import Context
from geoconf._version import __version__
from geoconf.arguments import argument, flag
from geoconf.cli.first_screen import FIRST_SCREENS, add_help_flags
from geoconf.errors import InputError
from geoconf.inputs.declarations import Option
from geoconf.inputs.options import FINE, OUTCOME, QUESTION, GraphOptions, as_list
from geoconf.study.inputs import split_input
from geoconf.study.kinds import KINDS
from geoconf.study.sections import (
    SECTIONS,
    TABLES,
    FitSection,
    LayerSection,
    ReportSection,
    Study,
    TableSection,
)
from geoconf.workflow.options import METHOD

_EXAMPLES = {
    "fit": """examples:
  geoconf fit sample:us_counties_simulated --outcome deaths --exposure pollution \\
      --population population --method adaptive --out results

  geoconf fit counties.shp --table deaths.csv --on GEOID,fips --where year=2019 \\
      --outcome deaths --exposure pm25 --covariates poverty,region --population pop \\
      --method adaptive --labels "pm25=PM2.5 (µg/m³)" --per pm25=5 \\
      --what-if "pm25 cap=8" --out results

  geoconf fit sample:nc_sids --outcome deaths --population births --out risk""",
    "run": """example:
  geoconf run results/study.toml --out again""",
    "compare": """example:
  geoconf compare sample:nc_sids --outcome deaths --exposure pct_nonwhite \\
      --population births --methods standard,semiparametric,adaptive --out results""",
    "inspect": """example:
  geoconf inspect counties.shp --table labour.xlsx --on GEOID,state+county""",
    "qgis-plugin": """example:
  geoconf qgis-plugin --out geoconf.zip

Then, in QGIS: Plugins, Manage and Install Plugins, Install from ZIP.""",
}


#: What `inspect` takes of the options of a fit.
_OF_THE_MAP = {"space", "time", *(each.name for each in fields(GraphOptions))}

#: An option's name, and one value that was typed for it.
Flag: TypeAlias = tuple[str, Any]


class _InOrder(argparse.Action):
    """An action that keeps every use of a flag, in ``flags``, as its place may matter and none may be dropped."""

    def __call__(
        self, _: argparse.ArgumentParser, given: argparse.Namespace, value: object, typed: str | None = None
    ) -> None:
        if self.nargs == 0:
            value = typed == flag(self.dest)  # The other spelling starts with --no-.
        given.flags = [*given.flags, *((self.dest, item) for item in as_list(value))]


def command_options(command: str) -> dict[str, Option]:
    """Return the options that have a flag in a command."""
    options = SECTIONS["layer"] | {"table": Option("path", "a table to join to the layer; repeatable", group=TABLES)}
    options |= SECTIONS["table"]
    if command == "inspect":
        options |= {name: declaration for name, declaration in SECTIONS["fit"].items() if name in _OF_THE_MAP}
    else:
        options |= SECTIONS["fit"] | SECTIONS["report"]
        del options["methods" if command == "fit" else "method"]
    return {name: declaration for name, declaration in options.items() if declaration.group}


def _flag_settings(declaration: Option) -> Context:
    """Return the arguments of ``add_argument`` that an option's declaration gives."""
    words = declaration.help
    if type(declaration.default) in (str, int):
        words += f" (default: {declaration.default})"
    if declaration.kind == "choices":
        words = f"from {', '.join(declaration.choices())}; {words}"
    settings = {"action": _InOrder, "help": words.replace("%", "%%")}
    if declaration.kind == "switch":
        return settings | {"nargs": 0}
    if declaration.kind == "switch or word":
        return settings | {"nargs": "?", "const": True, "metavar": declaration.metavar}
    if declaration.kind == "choice":
        return settings | {"choices": list(declaration.choices())}
    kind = KINDS[declaration.kind]
    metavar = declaration.metavar or kind.metavar
    return settings | {"type": kind.type, "metavar": metavar, "nargs": "+" if kind.several else None}


def _add_options(command: argparse.ArgumentParser, name: str) -> None:
    """Give a command its layer, and a flag for each of its options, by subject."""
    command.add_argument(
        "path", metavar="LAYER", help="a GIS file, a table with coordinates, any table for a series, or sample:NAME"
    )
    command.set_defaults(flags=[])
    options = command_options(name)
    subjects = [declaration.group for declaration in options.values() if declaration.group != FINE]
    titles = dict.fromkeys([QUESTION, OUTCOME, METHOD, *subjects, FINE])
    groups = {title: command.add_argument_group(title) for title in titles}
    first = [key for key in ("outcome", "exposure", "covariates", "method", "table", "on") if key in options]
    for key in dict.fromkeys([*first, *options]):
        declaration = options[key]
        names = [flag(key)]
        if declaration.kind == "switch":
            names.append(flag(f"no_{key}"))
        needed = key == "outcome" or (key == "exposure" and name == "compare")
        groups[declaration.group].add_argument(*names, required=needed, **_flag_settings(declaration))
        if declaration.kind == "switch or word":
            groups[declaration.group].add_argument(
                flag(f"no_{key}"), dest=key, action=_InOrder, nargs=0, help="turn that off"
            )


def _add_output_flags(command: argparse.ArgumentParser, files: str) -> None:
    add = command.add_argument_group("output").add_argument
    command.set_defaults(flags=[])
    add("--out", action=_InOrder, metavar="DIR", help=f"write {files} here, with a study.toml that runs it again")
    add("--overwrite", action="store_true", help="replace those files if they exist")
    add("--verbose", action="store_true", help="on a terminal with --out, print the tables too")
    add("--json", action="store_true", help="print JSON instead of the summary")
    add("--study-home", type=Path, help=argparse.SUPPRESS)  # Where the QGIS plugin will put the study file.


def joined_words(words: list[str]) -> str:
    """Return a command's words as they are typed in this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def with_layer_first(words: list[str]) -> list[str]:
    """Return a command in which the layer does not follow a switch, which would take it for its own word."""
    switches = [flag(name) for name, declaration in SECTIONS["fit"].items() if declaration.kind == "switch or word"]
    for position, (word, following) in enumerate(pairwise(words), 1):
        is_layer = following.startswith("sample:") or os.path.exists(split_input(following)[0])
        if word in switches and words[1].startswith("-") and is_layer:
            return [words[0], following, *words[1:position], *words[position + 1 :]]
    return words


def gathered(section: str, flags: list[Flag]) -> Context:
    """Return the values of those flags that belong to one section of a study."""
    names = dict.fromkeys(name for name, _ in flags if name in SECTIONS[section])
    return {
        name: KINDS[SECTIONS[section][name].kind].gather(name, [value for key, value in flags if key == name])
        for name in names
    }


def _complete_tables(tables: list[Context], loose: Context, time: str | None) -> None:
    """Give tables the key that was typed once for all. ``loose`` are a table's flags that came before any table."""
    keys = [table["on"] for table in tables if "on" in table]
    for table in tables:
        if "on" in loose or (len(keys) == 1 and "count" not in table):
            table.setdefault("on", loose.get("on") or keys[0])
        if table.get("time") == time:
            table.pop("time", None)
    for key in loose:
        if key != "on" or not tables:
            raise InputError(f"{argument(key)} describes a table. Put it after that table's {argument('table')}.")


def study_of(given: argparse.Namespace) -> Study:
    """Return the study that some flags describe.

    With one table, or none, their order is free. With more, a table's flags are those that follow it.
    """
    flags: list[Flag] = given.flags
    starts = [position for position, (name, _) in enumerate(flags) if name == "table"]
    untimed = [(name, value) for name, value in flags if name != "time"]
    if len(starts) < 2:
        fit = gathered("fit", flags)
        by_table = [untimed]
        leading = [] if starts else untimed
    else:
        first_time = [(name, value) for name, value in flags if name == "time"][:1]
        fit = gathered("fit", untimed + first_time)
        by_table = [flags[start:stop] for start, stop in pairwise([*starts, len(flags)])]
        leading = flags[: starts[0]]
    tables = [{"path": flags[start][1]} | gathered("table", own) for start, own in zip(starts, by_table)]
    layer = gathered("layer", leading + [(name, value) for name, value in flags if name not in SECTIONS["table"]])
    loose = {key: value for key, value in gathered("table", leading).items() if key not in (*layer, "time")}
    _complete_tables(tables, loose, fit.get("time"))
    return Study(
        layer=LayerSection.of({"path": given.path} | layer),
        tables=list(map(TableSection.of, tables)),
        fit=FitSection.of(fit),
        report=ReportSection.of(gathered("report", flags)),
        compares=given.command == "compare",
    )


def parser() -> argparse.ArgumentParser:
    """Return the parser of all the commands."""
    whole = argparse.ArgumentParser(
        prog="geoconf",
        description="Health studies on maps: rates, clusters, and effects that are adjusted for spatial confounding.",
    )
    whole.add_argument("--version", action="version", version=f"geoconf {__version__}")
    commands = whole.add_subparsers(dest="command", required=True)

    def command(name: str, words: str, usage: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=words,
            usage=f"geoconf {name} {usage}",
            description=f"{words[0].upper()}{words[1:]}.",
            epilog=_EXAMPLES[name],
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
            add_help=name not in FIRST_SCREENS,
        )

    for name, words, usage, files in (
        (
            "fit",
            "estimate an exposure's effect, or map the risk",
            "[--exposure COLUMN]",
            "the report, a GeoPackage, tables, figures and the fit",
        ),
        (
            "compare",
            "estimate an effect by several methods",
            "--exposure COLUMN",
            "the report, their table and their curves",
        ),
    ):
        own = command(name, words, f"LAYER --outcome COLUMN {usage} [flags]")
        add_help_flags(own, name)
        _add_output_flags(own, files)
        _add_options(own, name)
    own = command("run", "run a study from its file", "STUDY.toml [flags]")
    own.add_argument("path", metavar="STUDY.toml", help="a study file, such as the one that --out writes")
    _add_output_flags(own, "the results")
    _add_options(
        command("inspect", "show the columns and the neighbours, and suggest a command", "LAYER [flags]"),
        "inspect",
    )
    add = command("qgis-plugin", "pack the QGIS plugin", "--out FILE.zip").add_argument
    add("--out", type=Path, required=True, metavar="FILE.zip", help="where to write it")
    add("--overwrite", action="store_true", help="replace that file if it exists")
    return whole

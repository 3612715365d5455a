"""The commands' flags, made from the options' declarations, and the study that they describe."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from geoconf._version import __version__
from geoconf.arguments import argument, flag
from geoconf.errors import InputError
from geoconf.inputs.declarations import Option
from geoconf.inputs.options import FINE, OUTCOME, QUESTION, GraphOptions
from geoconf.study.kinds import KINDS
from geoconf.study.sections import SECTIONS, TABLES, Section, Study
from geoconf.workflow.options import METHOD

_EXAMPLES = {
    "fit": """examples:
  geoconf fit sample:us_counties_simulated --outcome deaths --exposure pollution \\
      --population population --method multiscale --out results

  geoconf fit counties.shp --table deaths.csv --on GEOID,fips --where year=2019 \\
      --outcome deaths --exposure pm25 --covariates poverty,region --population pop \\
      --method multiscale --labels "pm25=PM2.5 (µg/m³)" --per pm25=5 \\
      --what-if "pm25 cap=8" --out results

  geoconf fit sample:nc_sids --outcome deaths --population births --out risk""",
    "run": """example:
  geoconf run results/study.toml --out again""",
    "compare": """example:
  geoconf compare sample:nc_sids --outcome deaths --exposure pct_nonwhite \\
      --population births --methods standard,semiparametric,multiscale --out results""",
    "inspect": """example:
  geoconf inspect counties.shp --table labour.xlsx --on GEOID,state+county""",
    "qgis-plugin": """example:
  geoconf qgis-plugin --out geoconf.zip

Then, in QGIS: Plugins, Manage and Install Plugins, Install from ZIP.""",
}


#: What `inspect` takes of the options of a fit.
_OF_THE_MAP = {"space", "time", *(each.name for each in fields(GraphOptions))}


class _InOrder(argparse.Action):
    """Keeps every use of a flag, in ``flags``, as its place may matter and none may be dropped."""

    def __call__(self, _: Any, given: argparse.Namespace, value: Any, typed: str | None = None) -> None:
        value = [typed == self.option_strings[0]] if self.nargs == 0 else value if self.nargs == "+" else [value]
        given.flags = [*given.flags, *((self.dest, each) for each in value)]


def command_options(command: str) -> dict[str, Option]:
    """Those that have a flag."""
    found = SECTIONS["layer"] | {"table": Option("path", "a table to join to the layer; repeatable", group=TABLES)}
    found |= SECTIONS["table"]
    if command == "inspect":
        found |= {name: each for name, each in SECTIONS["fit"].items() if name in _OF_THE_MAP}
    else:
        found |= SECTIONS["fit"] | SECTIONS["report"]
        del found["methods" if command == "fit" else "method"]
    return {name: each for name, each in found.items() if each.group}


def _add_options(command: argparse.ArgumentParser, name: str) -> None:
    command.add_argument("path", metavar="LAYER", help="a GIS file, a table with coordinates, or sample:NAME")
    command.set_defaults(flags=[])
    options, first = command_options(name), ("outcome", "exposure", "covariates", "method", "table", "on")
    order = dict.fromkeys(
        [QUESTION, OUTCOME, METHOD, *(each.group for each in options.values() if each.group != FINE), FINE]
    )
    groups = {title: command.add_argument_group(title) for title in order}
    for key in dict.fromkeys([*(each for each in first if each in options), *options]):
        each, kind, names = options[key], KINDS[options[key].kind], [flag(key)]
        words = each.help + f" (default: {each.default})" * (type(each.default) in (str, int))
        more: dict[str, Any] = {
            "type": kind.type,
            "metavar": each.metavar or kind.metavar,
            "nargs": "+" if kind.several else None,
        }
        if each.kind == "switch":
            more, names = {"nargs": 0}, [*names, flag(f"no_{key}")]
        elif each.kind == "choice":
            more = {"choices": list(each.choices())}
        elif each.kind == "choices":
            words = f"from {', '.join(each.choices())}; {words}"
        needed = key == "outcome" or (key, name) == ("exposure", "compare")
        groups[each.group].add_argument(*names, action=_InOrder, required=needed, help=words.replace("%", "%%"), **more)


def _add_output_flags(command: argparse.ArgumentParser, files: str) -> None:
    add = command.add_argument_group("output").add_argument
    command.set_defaults(flags=[])
    add("--out", action=_InOrder, metavar="DIR", help=f"write {files} here, with a study.toml that runs it again")
    add("--overwrite", action="store_true", help="replace those files if they exist")
    add("--json", action="store_true", help="print JSON instead of the summary")
    add("--study-home", type=Path, help=argparse.SUPPRESS)  # Where the QGIS plugin will put the study file.


def gathered(section: str, flags: list[tuple[str, Any]]) -> Section:
    names = dict.fromkeys(name for name, _ in flags if name in SECTIONS[section])
    return {
        name: KINDS[SECTIONS[section][name].kind].gather(name, [value for key, value in flags if key == name])
        for name in names
    }


def study_of(given: argparse.Namespace) -> Study:
    """With one table, or none, the flags' order is free. With more, a table's flags are those that follow it."""
    flags, starts = given.flags, [at for at, (name, _) in enumerate(given.flags) if name == "table"]
    times, others = [value for name, value in flags if name == "time"], [each for each in flags if each[0] != "time"]
    if len(starts) < 2:
        fit, parts = gathered("fit", flags), [others] * len(starts)
    else:
        fit = gathered("fit", others) | ({"time": times[0]} if times else {})
        parts = [flags[start:stop] for start, stop in zip(starts, [*starts[1:], None])]
    tables = [{"path": flags[at][1]} | gathered("table", part) for at, part in zip(starts, parts)]
    leading = others if not starts else flags[: starts[0]] * (len(starts) > 1)
    layer = gathered("layer", leading + [each for each in flags if each[0] not in SECTIONS["table"]])
    loose = {key: value for key, value in gathered("table", leading).items() if key not in (*layer, "time")}
    keys = [each["on"] for each in tables if "on" in each]
    for table in tables:
        if "on" in loose or (len(keys) == 1 and "count" not in table):
            table.setdefault("on", loose.get("on") or keys[0])
        if table.get("time") == fit.get("time"):
            table.pop("time", None)
    for key in loose.keys() - (["on"] if tables else []):
        raise InputError(f"{argument(key)} describes a table. Put it after that table's {argument('table')}.")
    fit |= {"methods": fit.get("methods")} if given.command == "compare" else {}
    return Study({"path": given.path} | layer, tables, fit=fit, report=gathered("report", flags))


def parser() -> argparse.ArgumentParser:
    whole = argparse.ArgumentParser(
        prog="geoconf", description="Effects on a map, with hidden regional causes set aside."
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
        _add_output_flags(each := command(name, words, f"LAYER --outcome COLUMN {usage} [flags]"), files)
        _add_options(each, name)
    each = command("run", "run a study from its file", "STUDY.toml [flags]")
    each.add_argument("path", metavar="STUDY.toml", help="a study file, such as the one that --out writes")
    _add_output_flags(each, "the results")
    _add_options(
        command("inspect", "show columns, CRS, the graph's health and the flags for a table's shape", "LAYER [flags]"),
        "inspect",
    )
    add = command("qgis-plugin", "pack the QGIS plugin", "--out FILE.zip").add_argument
    add("--out", type=Path, required=True, metavar="FILE.zip", help="where to write it")
    add("--overwrite", action="store_true", help="replace that file if it exists")
    return whole

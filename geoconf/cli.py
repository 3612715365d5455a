"""The ``geoconf`` command."""

import argparse
import json
import math
import sys
import warnings
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import geoconf
from geoconf.errors import GeoconfWarning, InputError
from geoconf.inputs.options import CHOICES, Options

_READ = ("table", "on", "layer", "sheet", "x", "y", "crs", "encoding", "decimal")
_PICTURES = ("curve.png", "zhat.png", "overview.png")
_FILES = ("report.html", "result.gpkg", "curve.csv", "effect.csv", *_PICTURES, "fit.geoconf")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _pair(text: str) -> tuple[str, ...]:
    return tuple(_names(text))


def basis_size(text: str) -> int | str:
    return text if text == "dic" else int(text)


def tolerance(text: str) -> bool | float:
    words = {"auto": True, "on": True, "true": True, "off": False, "false": False}
    return words[text.lower()] if text.lower() in words else float(text)


def _add_layer_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="LAYER", help="a GIS file, a table with coordinates, or sample:NAME")
    add = parser.add_argument_group("reading").add_argument
    add("--table", help="a table to join to the layer")
    add("--on", type=_pair, metavar="KEY[,KEY]", help="the key column, or the layer's and the table's")
    add("--layer", help="which layer of the file")
    add("--sheet", help="which worksheet")
    add("--x", help="the column of longitudes or eastings")
    add("--y", help="the column of latitudes or northings")
    add("--crs", help="the layer's CRS, where the file lacks it")
    add("--encoding", help="the code page, such as cp1250")
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--index", metavar="COLUMN", help="the column whose labels name rows, links and a graph's ids")
    add = parser.add_argument_group("the map").add_argument
    add("--space", choices=CHOICES["space"])
    add("--graph", help="queen, rook, or a GAL or GWT file")
    add("--snap", type=tolerance, metavar="auto|off|DISTANCE", help="link polygons across hairline gaps")
    add("--islands", choices=CHOICES["islands"])
    for verb in ("add", "remove"):
        add(f"--{verb}-links", type=_pair, nargs="+", action="extend", metavar="A,B", help=f"pairs of labels to {verb}")


def _add_fit_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    add("--outcome", required=True, metavar="COLUMN")
    add("--exposure", required=True, metavar="A[,B]")
    add("--covariates", metavar="A,B|FORMULA", help="columns, or a formula such as 'log(income) + C(region)'")
    for name in ("expected", "population", "trials"):
        add(f"--{name}", metavar="COLUMN")
    add("--censored-below", type=int, metavar="N", help="missing counts lie below N")
    for name in ("family", "method", "prior", "missing", "inference"):
        add(f"--{name}", choices=CHOICES[name], help=f"default: {CHOICES[name][0]}")
    add("--smooth-over", metavar="DISTANCE", help="for multiscale: confounders hardly change within this, as '50 km'")
    add("--n-basis", type=basis_size, metavar="N|dic", help="splines in the curve (default: 10)")
    add("--priors", metavar="JSON", help="arguments of geoconf.Priors, such as '{\"curve_sd_rate\": 5}'")
    add("--exposure-grid", nargs="+", metavar="FILE", help="a raster or point layer, one for each exposure")
    add("--grid-spacing", type=float, metavar="DISTANCE", help="the working grid's cell, in the layer's units")
    add("--draws", type=int, help="default: 2000")
    add("--seed", type=int, help="default: 0")
    add = parser.add_argument_group("output").add_argument
    add("--out", type=Path, metavar="DIR", help="write the report, a GeoPackage, tables, figures and the fit here")
    add("--title", help="the report's title")
    add("--overwrite", action="store_true", help="replace those files if they exist")
    add("--json", action="store_true", help="print JSON instead of the summary")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: on long fits in a terminal")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="geoconf", description="Spectral adjustment for spatial confounding.")
    parser.add_argument("--version", action="version", version=f"geoconf {geoconf.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    fit = commands.add_parser("fit", help="estimate an exposure's effect", allow_abbrev=False)
    _add_fit_flags(fit)
    _add_layer_flags(fit)
    _add_layer_flags(
        commands.add_parser("inspect", help="show columns, CRS and the graph's health", allow_abbrev=False)
    )
    return parser


def _read(given: argparse.Namespace) -> Any:
    from geoconf.files.names import find_column

    path = geoconf.datasets.path(given.path[7:]) if given.path.startswith("sample:") else given.path
    frame = geoconf.read(path, **{name: getattr(given, name) for name in _READ})
    return frame.set_index(find_column(frame, given.index, "index"), drop=False) if given.index else frame


def _columns(text: str, frame: Any) -> list[str] | str:
    """A list, unless it names something that is no column and has the signs of a formula."""
    names = [text] if text in frame.columns else _names(text)
    return text if any(name not in frame.columns and set(name) & set("+*:(~`") for name in names) else names


def _arguments(given: argparse.Namespace, frame: Any) -> dict[str, Any]:
    arguments = {each.name: value for each in fields(Options) if (value := getattr(given, each.name, None)) is not None}
    arguments |= {name: _columns(arguments[name], frame) for name in ("exposure", "covariates") if name in arguments}
    if files := arguments.get("exposure_grid"):
        if len(files) not in (1, len(arguments["exposure"])):
            raise InputError("--exposure-grid takes one file for each exposure.")
        arguments["exposure_grid"] = dict(zip(arguments["exposure"], files)) if files[1:] else files[0]
    if "priors" in arguments:
        try:
            arguments["priors"] = geoconf.Priors(**json.loads(given.priors))
        except (json.JSONDecodeError, TypeError) as error:
            raise InputError(f"--priors must be a JSON object of the arguments of geoconf.Priors: {error}") from None
    return arguments


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {name: _finite(each) for name, each in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _write(fit: Any, given: argparse.Namespace) -> None:
    import matplotlib

    from geoconf.files.writing import replacing

    matplotlib.use("agg")
    report, layer, curve, effect, *pictures, saved = (given.out / name for name in _FILES)
    fit.save(saved, overwrite=given.overwrite)
    for path, table in ((layer, "regions"), (curve, "curve"), (effect, "effect")):
        fit.export(path, table, overwrite=given.overwrite)
    for path, draw in zip(pictures, (fit.plot_curve, fit.plot_map, fit.plot)):
        drawn = draw()
        with replacing(path, given.overwrite) as scratch:
            getattr(drawn, "flat", [drawn])[0].figure.savefig(scratch, dpi=150)
        matplotlib.pyplot.close()
    fit.report(report, title=given.title, overwrite=given.overwrite)
    print(f"Wrote {', '.join(_FILES)} to {given.out}", file=sys.stderr)


def _fit(given: argparse.Namespace) -> None:
    if given.out and given.out.exists() and not given.out.is_dir():
        raise InputError(f"--out {given.out} is a file. Give a folder.")
    if given.out and not given.overwrite and (taken := [name for name in _FILES if (given.out / name).exists()]):
        raise InputError(f"{given.out / taken[0]} already exists. Choose another --out, or add --overwrite.")
    frame = _read(given)
    fit = frame.spconf.fit(**_arguments(given, frame))
    if given.json:
        tables = {name: getattr(fit, name).to_dict("index") for name in ("effect", "coefficients", "parameters")}
        print(
            json.dumps(_finite(tables | {"criteria": fit.criteria, "diagnostics": fit.diagnostics, "notes": fit.notes}))
        )
    else:
        print(fit.summary(), flush=True)
    if given.out:
        _write(fit, given)


def _inspect(given: argparse.Namespace) -> None:
    from geoconf.workflow.inspection import describe_layer

    warnings.simplefilter("ignore", GeoconfWarning)  # They are all among the notes.
    frame = _read(given)
    print(describe_layer(frame, Options(**_arguments(given, frame))))


def main(argv: Sequence[str] | None = None) -> int:
    given = _parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console's code page may lack a name's letters.
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            (_fit if given.command == "fit" else _inspect)(given)
    except InputError as error:
        print(f"geoconf: error: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        sys.stdout = None  # Or Python would fail again on flushing it.
    except KeyboardInterrupt:
        return 130
    return 0

"""The commands' flags, and their help."""

import argparse
from pathlib import Path
from typing import Any

from geoconf._version import __version__
from geoconf.inputs.options import CHOICES

_EXAMPLES = {
    "fit": """examples:
  geoconf fit sample:us_counties_simulated --outcome deaths --exposure pollution \\
      --population population --method multiscale --out results

  geoconf fit counties.shp --table deaths.csv --on GEOID,fips --where year=2019 \\
      --outcome deaths --exposure pm25 --covariates poverty,region --population pop \\
      --method multiscale --labels "pm25=PM2.5 (µg/m³)" --per pm25=5 \\
      --what-if "pm25 cap=8" --out results""",
    "compare": """example:
  geoconf compare sample:nc_sids --outcome deaths --exposure pct_nonwhite \\
      --population births --methods standard,semiparametric,multiscale --out results""",
    "inspect": """example:
  geoconf inspect counties.shp --table labour.xlsx --on GEOID,state+county""",
    "qgis-plugin": """example:
  geoconf qgis-plugin --out geoconf.zip
Then, in QGIS: Plugins, Manage and Install Plugins, Install from ZIP.""",
}


def basis_size(text: str) -> int | str:
    return text if text == "dic" else int(text)


def tolerance(text: str) -> bool | float:
    words = {"auto": True, "on": True, "true": True, "off": False, "false": False}
    return words[text.lower()] if text.lower() in words else float(text)


def _add_layer_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("path", metavar="LAYER", help="a GIS file, a table with coordinates, or sample:NAME")
    add, many = command.add_argument_group("reading").add_argument, dict[str, Any](action="extend", nargs=1)
    add("--table", metavar="FILE", help="a table to join to the layer")
    add(
        "--on",
        metavar="KEY[,KEY]",
        help="the key column, or the layer's and the table's; A+B is one key of two columns",
    )
    add("--where", metavar="COLUMN=A[,B]", help="keep only these rows; repeatable", **many)
    add("--missing-values", metavar="[COLUMN=]A[,B]", help="more marks or codes that mean missing; repeatable", **many)
    add("--time", metavar="COLUMN", help="the column of periods, where regions have a row for each")
    add("--layer", metavar="NAME", help="which layer of the file")
    add("--sheet", metavar="NAME", help="which worksheet, or which table of a GeoPackage or zip")
    add("--x", metavar="COLUMN", help="the column of longitudes or eastings")
    add("--y", metavar="COLUMN", help="the column of latitudes or northings")
    add("--crs", help="the layer's CRS, such as EPSG:4326, where the file lacks it")
    add("--encoding", metavar="NAME", help="the code page, such as cp1250")
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--index", metavar="COLUMN", help="the column whose labels name rows, links and a graph's ids")
    add = command.add_argument_group("the map").add_argument
    add("--space", choices=CHOICES["space"], help="by default polygons are discrete, and points continuous")
    add("--graph", metavar="KIND|FILE", help="the neighbours: queen, rook, or a GAL or GWT file")
    add("--snap", type=tolerance, metavar="auto|off|DISTANCE", help="link polygons across hairline gaps")
    add("--islands", choices=CHOICES["islands"], help="what becomes of regions with no neighbour (default: keep)")
    for verb in ("add", "remove"):
        add(f"--{verb}-links", nargs="+", action="extend", metavar="A,B", help=f"pairs of regions' labels to {verb}")


def _add_data_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the question").add_argument
    add("--outcome", required=True, metavar="COLUMN", help="the count, rate or measurement to explain")
    add("--exposure", required=True, metavar="A[,B]", help="what may affect it")
    add(
        "--covariates",
        metavar="A,B|FORMULA",
        help="other causes: columns, or a formula such as 'log(income) + C(region)'",
    )
    add("--exposure-grid", nargs="+", metavar="FILE[:PART]", help="a raster or point layer that holds each exposure")
    add("--exposure-weights", metavar="FILE", help="a population raster that weighs each polygon's mean of it")
    add = command.add_argument_group("the outcome").add_argument
    add("--population", metavar="COLUMN", help="for counts: the people at risk")
    add("--expected", metavar="COLUMN", help="for counts: the expected counts, instead")
    add("--trials", metavar="COLUMN", help="for successes out of a number of trials: that number")
    add("--strata", metavar="A[,B]", help="such as age,sex: work out expected counts from a row for each group")
    add("--reference", metavar="FILE", help="the strata's rates, per person (default: pooled over the table)")
    add("--se", metavar="SE|LOW,HIGH", help="for a rate: its standard errors, or its 95%% limits")
    add("--censored-below", type=int, metavar="N", help="missing counts were suppressed, and lie below N")
    add("--family", choices=CHOICES["family"], help="the likelihood (default: by the flags above)")
    add("--missing", choices=CHOICES["missing"], help="what becomes of rows with a missing value (default: exclude)")


def _add_model_flags(command: argparse.ArgumentParser, several: bool) -> None:
    add = command.add_argument_group("the method").add_argument
    if several:
        add(
            "--methods",
            metavar="A,B",
            help=f"from {', '.join(CHOICES['method'])} (default: all that apply but bivariate)",
        )
    else:
        add("--method", choices=CHOICES["method"], help="multiscale suits irregular maps (default: semiparametric)")
    add("--smooth-over", metavar="DISTANCE", help="for multiscale: confounders hardly change within this, as '50 km'")
    switch = argparse.BooleanOptionalAction
    add("--within", action=switch, help="with --time: take the effect only from change within regions")
    add("--period-effects", action=switch, help="with --time: give each period a level (default: on)")
    add = command.add_argument_group("fine control").add_argument
    add("--n-basis", type=basis_size, metavar="N|dic", help="splines in the semiparametric curve (default: 10)")
    add("--prior", choices=CHOICES["prior"], help="the prior on that curve (default: pc)")
    add("--priors", metavar="JSON", help="other priors, such as '{\"curve_sd_rate\": 5}'")
    add(
        "--grid-spacing",
        type=float,
        metavar="DISTANCE",
        help="at points: the working grid's cell, in the layer's units",
    )
    add("--inference", choices=CHOICES["inference"], help="mcmc is exact, and slower (default: auto)")
    add("--draws", type=int, metavar="N", help="posterior draws (default: 2000)")
    add("--seed", type=int, metavar="N", help="for the random numbers (default: 0)")


def _add_output_flags(command: argparse.ArgumentParser, files: str) -> None:
    add, many = command.add_argument_group("output").add_argument, dict[str, Any](action="extend", nargs="+")
    add("--out", type=Path, metavar="DIR", help=f"write {files} here")
    add("--overwrite", action="store_true", help="replace those files if they exist")
    add("--json", action="store_true", help="print JSON instead of the summary")
    add("--progress", action=argparse.BooleanOptionalAction, help="show a bar (default: on long fits in a terminal)")
    add = command.add_argument_group("the report").add_argument
    add("--title", metavar="WORDS", help="its title")
    add("--labels", metavar="COLUMN=WORDS", help="what readers see for a column, with any unit in brackets", **many)
    add("--per", metavar="EXPOSURE=N", help="the increment that an effect is told for", **many)
    add("--what-if", metavar="'EXPOSURE cap=N'", action="append", help="add a scenario: cap, shift, scale or to")
    add("--candidates", metavar="A[,B]", help="show what each of these columns would do if it were a covariate")
    add("--outlines", metavar="COLUMN", help="outline this column's groups, such as states")
    add("--hide-below", type=int, metavar="N", help="show no count of a region with fewer cases")
    add("--pdf", action="store_true", help="write report.pdf too, by Chrome, Chromium or Edge")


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

    for name, words, files in (
        ("fit", "estimate an exposure's effect", "the report, a GeoPackage, tables, figures and the fit"),
        ("compare", "estimate it by several methods", "the report, their table and their curves"),
    ):
        each = command(name, words, "LAYER --outcome COLUMN --exposure COLUMN [flags]")
        _add_data_flags(each)
        _add_model_flags(each, several=name == "compare")
        _add_output_flags(each, files)
        _add_layer_flags(each)
    _add_layer_flags(command("inspect", "show columns, CRS and the graph's health", "LAYER [flags]"))
    add = command("qgis-plugin", "pack the QGIS plugin", "--out FILE.zip").add_argument
    add("--out", type=Path, required=True, metavar="FILE.zip", help="where to write it")
    add("--overwrite", action="store_true", help="replace that file if it exists")
    return whole

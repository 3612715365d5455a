"""The sections of a study and their options, beside those of `fit`."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from geoconf._types import Columns, PeriodChoice
from geoconf.files.periods.placing import CALENDAR_UNITS
from geoconf.inputs.declarations import Option, declared, option
from geoconf.inputs.options import OUTCOME, QUESTION
from geoconf.models.methods import METHODS
from geoconf.workflow.options import METHOD, REPORT, Options

_LAYER = "the layer"
TABLES = "tables (with several, each of these flags belongs to the --table before it)"


@dataclass
class _File:
    """How a table is read. A layer takes these too."""

    path: str = option(None, "path", "the file")
    sheet: str = option(
        None, "text", "which worksheet, or which table of a GeoPackage or zip", metavar="NAME", group=TABLES
    )
    where: dict[str, object] = option(
        None, "conditions", "keep only these rows, such as year=2019", "Rows to keep", group=TABLES
    )
    missing_values: object = option(
        None,
        "codes",
        "more marks or codes that mean missing, such as -1, or rate=-1 for one column",
        "Codes for a missing value",
        group=TABLES,
    )
    pivot: Columns = option(
        None,
        "columns",
        "with a row for each measure: the column of their names, then that of their values",
        "Measures' names, then values",
        metavar="NAMES,VALUES",
        group=TABLES,
    )
    melt: Columns = option(
        None,
        "names",
        "with years across the columns: their stems, such as deaths for deaths_2018",
        "Years run across the columns of",
        group=TABLES,
    )
    cumulative: Columns = option(
        None, "columns", "running totals, to be turned into each period's new counts", "Running totals", group=TABLES
    )
    x: str = option(None, "column", "the column of longitudes or eastings", group=TABLES)
    y: str = option(None, "column", "the column of latitudes or northings", group=TABLES)
    encoding: str = option(None, "text", "the code page, such as cp1250", metavar="NAME", group=TABLES)
    decimal: str = option(None, "text", "the decimal mark, . or ,", metavar="MARK", group=TABLES)


@dataclass
class _Layer(_File):
    layer: str = option(None, "text", "which layer of the file", metavar="NAME", group=_LAYER)
    crs: str | int = option(
        None, "label", "the layer's CRS, such as EPSG:4326, where the file lacks it", metavar="CRS", group=_LAYER
    )
    index: str = option(None, "column", "the column whose labels name rows, links and a graph's ids", group=_LAYER)


@dataclass
class _Table(_File):
    on: Columns = option(
        None, "keys", "the key column, or the layer's and the table's; A+B is one key of two columns", group=TABLES
    )
    count: str = option(
        None,
        "text",
        "with a row for each case: a new column with their number, by key or else by coordinates",
        "Count the rows as",
        metavar="NAME",
        group=TABLES,
    )
    add_up: Columns = option(
        None, "columns", "sum these over the smaller areas of each region", "Sum over smaller areas", group=TABLES
    )
    every: str = option(
        None,
        "choice",
        "the periods that the cases are counted or summed into",
        "Count by",
        choices=lambda: CALENDAR_UNITS,
        group=TABLES,
    )
    absent: str = option(
        "missing",
        "choice",
        "with zero, a region, period or stratum that has no row had no case",
        "A row that the table lacks is",
        choices=lambda: ("missing", "zero"),
        group=TABLES,
    )
    time: Columns = option(None, "time", "its column of periods, if that has another name than the study's")


@dataclass
class _Zonal:
    name: str = option(None, "text", "the new column")
    source: str = option(None, "path", "a raster, or a layer of points or polygons")
    weights: str = option(None, "raster", "a population raster, or a column of the source's polygons")
    classes: list[int] = option(
        None, "integers", "give the share of the area in these classes of a raster, such as land cover"
    )
    period: PeriodChoice = option(None, "period", "average one period of the source, or those from a first to a last")
    where: dict[str, object] = option(None, "conditions", "keep only these rows of the source")


@dataclass
class _AroundFit:
    """What a study does with tables before `fit`, and with several methods after it."""

    strata: Columns = option(
        None,
        "columns",
        "such as age,sex: work out expected counts from the population of a row for each group",
        "Age and sex groups",
        group=OUTCOME,
    )
    reference: str = option(
        None,
        "path",
        "the strata's rates, per person; by default they are pooled over the table",
        "Reference rates",
        group=OUTCOME,
    )
    standard: str = option(
        None,
        "file",
        "standardise the strata's rates to us2000, esp2013, who2000, or a table of your own weights",
        "Standard population",
        metavar="NAME|FILE",
        group=OUTCOME,
    )
    exposure_period: PeriodChoice = option(
        None,
        "period",
        "average this period of the exposure's source, or those from a first to a last",
        "Period of the exposure raster",
        group=QUESTION,
    )
    exposure_classes: list[int] = option(
        None,
        "integers",
        "the exposure is the share of the area in these classes of its raster",
        "Classes of the exposure raster",
        group=QUESTION,
    )
    exposure_where: dict[str, object] = option(
        None, "conditions", "keep only these rows of the exposure's monitors or polygons", group=QUESTION
    )
    methods: list[str] = option(
        None, "choices", "by default, all that apply but bivariate", "Methods", choices=METHODS.keys, group=METHOD
    )


@dataclass
class _Report:
    title: str = option(
        None,
        "text",
        "its title, which by default names the exposure and the outcome",
        "Title of the report",
        metavar="WORDS",
        group=REPORT,
    )
    what_if: list[str | dict[str, object]] = option(
        None, "scenarios", "add a scenario: cap=8, shift=-1, scale=0.9 or to=5", "What if", group=REPORT
    )
    candidates: Columns = option(
        None, "columns", "show what each of these would do if it were a covariate", "Other causes to try", group=REPORT
    )
    negative_controls: Columns | dict[str, str] = option(
        None,
        "controls",
        "outcomes that the exposure cannot cause, fitted as a check; A=B gives A its own denominator",
        "Negative controls",
        group=REPORT,
    )
    outlines: str = option(
        None,
        "column",
        "outline this column's groups, such as states, on the maps",
        "Outline the groups of",
        group=REPORT,
    )
    hide_below: int = option(
        None, "integer", "the report holds no count of a region with fewer cases", "Hide counts below", group=REPORT
    )
    pdf: bool = option(False, "switch", "write report.pdf too, by Chrome, Chromium or Edge", group=REPORT)
    out: str = option(None, "text", "the folder to write in")


def _options(*groups: type) -> dict[str, Option]:
    return {name: declaration for group in groups for name, declaration in declared(group).items()}


#: By section of the study file, its keys.
SECTIONS = {
    "layer": _options(_Layer),
    "table": _options(_Table),
    "zonal": _options(_Zonal),
    "fit": _options(Options, _AroundFit),
    "report": _options(_Report),
}
FILE_OPTIONS = _options(_File).keys() - {"path"}
#: Those that it takes to open a table at all.
FORMAT_OPTIONS = ("sheet", "encoding", "decimal")

Section = dict[str, Any]


def only(section: Section, names: Collection[str]) -> Section:
    """Return those of a section's keys that are among some names."""
    return {key: value for key, value in section.items() if key in names}


@dataclass
class Study:
    """Plain values by section. Paths are absolute, or start from the working folder."""

    layer: Section
    table: list[Section] = field(default_factory=list)
    zonal: list[Section] = field(default_factory=list)
    fit: Section = field(default_factory=dict)
    report: Section = field(default_factory=dict)
    #: By input, as it was when the study was written.
    checksums: dict[str, str] = field(default_factory=dict)
    #: The file that it came from, if any.
    path: Path | None = None

    def sections(self) -> list[tuple[str, Section]]:
        """Return each section with its name, in the order of a study file."""
        repeated = [("table", table) for table in self.table] + [("zonal", zonal) for zonal in self.zonal]
        return [("layer", self.layer), *repeated, ("fit", self.fit), ("report", self.report)]

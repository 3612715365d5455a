"""The sections of a study and their options, beside those of `fit`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from pathlib import Path
from typing import Self, TypeVar

from typing_extensions import override

from geoconf._types import Columns, Context, PeriodChoice
from geoconf.files.frame_notes import Layouts
from geoconf.files.layout import LayoutChoices
from geoconf.files.periods.placing import CALENDAR_UNITS
from geoconf.files.request import KeyNames
from geoconf.files.tables.selection import Where
from geoconf.inputs.declarations import EFFECT, WITH_AN_EXPOSURE, Option, Suits, declared, on_a_map, option
from geoconf.inputs.options import OUTCOME, QUESTION
from geoconf.models.methods import METHODS
from geoconf.workflow.options import METHOD, REPORT, Options, analysis_of

_LAYER = "the layer"
TABLES = "tables (with several, each of these flags belongs to the --table before it)"
PARTS_OF_THE_MAP = "parts of the map: areas, rings, inequality and clusters"
_OF_PARTS = on_a_map("it compares each place only with itself, and so cannot say which places are high")


@dataclass(frozen=True)
class Section:
    """One section of a study. Its fields are its keys in a study file, and each has its default until it is given."""

    @classmethod
    def of(cls, values: Context) -> Self:
        """Return a section from its keys and values, which have been checked against the declarations."""
        return cls(**values)

    def given(self, names: Collection[str] | None = None) -> Context:
        """Return the keys that were given, or those of them that are among some names, with their values."""
        values = {member.name: getattr(self, member.name) for member in fields(self)}
        defaults = {member.name: member.default for member in fields(self)}
        return {
            name: value
            for name, value in values.items()
            if value != defaults[name] and (names is None or name in names)
        }


@dataclass(frozen=True)
class FileSection(Section):
    """How a table is read. A layer takes these too."""

    path: str = option(None, "path", "the file")
    sheet: str | None = option(
        None, "text", "which worksheet, or which table of a GeoPackage or zip", metavar="NAME", group=TABLES
    )
    where: Where | None = option(
        None,
        "conditions",
        "keep only these rows, such as year=2019 or 'population>=10000'",
        "Rows to keep",
        group=TABLES,
    )
    missing_values: object = option(
        None,
        "codes",
        "more marks or codes that mean missing, such as -1, or rate=-1 for one column",
        "Codes for a missing value",
        group=TABLES,
    )
    pivot: Columns | None = option(
        None,
        "columns",
        "with a row for each measure: the column of their names, then that of their values",
        "Measures' names, then values",
        metavar="NAMES,VALUES",
        group=TABLES,
    )
    melt: Columns | None = option(
        None,
        "names",
        "with years or ages across the columns: their stems, such as deaths for deaths_2018",
        "Years or ages run across the columns of",
        group=TABLES,
    )
    cumulative: Columns | None = option(
        None, "columns", "running totals, to be turned into each period's new counts", "Running totals", group=TABLES
    )
    layout: LayoutChoices | None = option(
        None,
        "decisions",
        "override a decision about the table's layout that inspect prints, such as header=3, totals=none or weeks=mmwr",
        "Layout of the table",
        group=TABLES,
    )
    x: str | None = option(None, "column", "the column of longitudes or eastings", group=TABLES)
    y: str | None = option(None, "column", "the column of latitudes or northings", group=TABLES)
    encoding: str | None = option(None, "text", "the code page, such as cp1250", metavar="NAME", group=TABLES)
    decimal: str | None = option(None, "text", "the decimal mark, . or ,", metavar="MARK", group=TABLES)


@dataclass(frozen=True)
class LayerSection(FileSection):
    """The layer."""

    layer: str | None = option(None, "text", "which layer of the file", metavar="NAME", group=_LAYER)
    crs: str | int | None = option(
        None, "label", "the layer's CRS, such as EPSG:4326, where the file lacks it", metavar="CRS", group=_LAYER
    )
    index: str | None = option(
        None, "column", "the column whose labels name rows, links and a graph's ids", group=_LAYER
    )


@dataclass(frozen=True)
class TableSection(FileSection):
    """A table, and how it is joined to the layer."""

    on: KeyNames | None = option(
        None, "keys", "the key column, or the layer's and the table's; A+B is one key of two columns", group=TABLES
    )
    count: str | None = option(
        None,
        "text",
        "with a row for each case: a new column with their number, by key or else by coordinates",
        "Count the rows as",
        metavar="NAME",
        group=TABLES,
    )
    add_up: Columns | None = option(
        None, "columns", "sum these over the smaller areas of each region", "Sum over smaller areas", group=TABLES
    )
    every: str | None = option(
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
    time: Columns | None = option(None, "time", "its column of periods, if that has another name than the study's")


@dataclass(frozen=True)
class ZonalSection(Section):
    """A column that is brought to the layer from a raster or from another layer."""

    name: str = option(None, "text", "the new column")
    source: str = option(None, "path", "a raster, or a layer of points or polygons")
    weights: str | None = option(None, "raster", "a population raster, or a column of the source's polygons")
    classes: int | list[int] | None = option(
        None, "integers", "give the share of the area in these classes of a raster, such as land cover"
    )
    period: PeriodChoice | None = option(
        None, "period", "average one period of the source, or those from a first to a last"
    )
    where: Where | None = option(None, "conditions", "keep only these rows of the source")


@dataclass(frozen=True)
class FitSection(Section):
    """The arguments of `fit`, with what a study does to tables before that, and with several methods after it.

    The arguments that a study itself must read have fields, and the rest lie in ``others``. `Options` declares both.
    """

    outcome: str | None = None
    exposure: Columns | None = None
    covariates: Columns | None = None
    proxies: Columns | None = None
    population: str | None = None
    time: Columns | None = None
    region: str | None = None
    method: str | None = None
    se: Columns | None = None
    exposure_se: Columns | Mapping[str, Columns] | None = None
    exposure_grid: Columns | Mapping[str, str] | None = None
    priors: Context | None = None
    others: Context = field(default_factory=dict)

    strata: Columns | None = option(
        None,
        "columns",
        "the columns of groups, such as age,sex, where the table has a row for each; they give the expected counts",
        "Age and sex groups",
        group=OUTCOME,
    )
    reference: str | None = option(
        None,
        "path",
        "the strata's rates, per person; by default they are pooled over the map",
        "Reference rates",
        group=OUTCOME,
    )
    standard: str | None = option(
        None,
        "file",
        "standardise the strata's rates to us2000, esp2013, who2000, or a table of your own weights",
        "Standard population",
        metavar="NAME|FILE",
        group=OUTCOME,
    )
    exposure_period: PeriodChoice | None = option(
        None,
        "period",
        "average this period of the exposure's source, or those from a first to a last",
        "Period of the exposure raster",
        group=QUESTION,
        suits=WITH_AN_EXPOSURE,
    )
    exposure_classes: int | list[int] | None = option(
        None,
        "integers",
        "the exposure is the share of the area in these classes of its raster",
        "Classes of the exposure raster",
        group=QUESTION,
        suits=WITH_AN_EXPOSURE,
    )
    exposure_where: Where | None = option(
        None,
        "conditions",
        "keep only these rows of the exposure's monitors or polygons",
        group=QUESTION,
        suits=WITH_AN_EXPOSURE,
    )
    methods: list[str] | None = option(
        None, "choices", "by default, all that apply but bivariate", "Methods", choices=METHODS.keys, group=METHOD
    )

    @classmethod
    @override
    def of(cls, values: Context) -> Self:
        own = {member.name for member in fields(cls)}
        others = {name: value for name, value in values.items() if name not in own}
        return cls(**{name: value for name, value in values.items() if name in own}, others=others)

    @override
    def given(self, names: Collection[str] | None = None) -> Context:
        own = {name: value for name, value in super().given(names).items() if name != "others"}
        return own | {name: value for name, value in self.others.items() if names is None or name in names}

    @property
    def analysis(self) -> str:
        """Which of the three analyses is asked for."""
        return analysis_of(self.method or Options.method, bool(self.exposure))


@dataclass(frozen=True)
class ReportSection(Section):
    """What the report holds, and where the results go."""

    title: str | None = option(
        None,
        "text",
        "its title, which by default names the exposure and the outcome",
        "Title of the report",
        metavar="WORDS",
        group=REPORT,
    )
    what_if: str | Context | list[str | Context] | None = option(
        None,
        "scenarios",
        "add a scenario: cap=8, floor=2, shift=-1, scale=0.9 or to=5",
        "What if",
        group=REPORT,
        suits=WITH_AN_EXPOSURE,
    )
    candidates: Columns | None = option(
        None,
        "columns",
        "show what each of these would do if it were a covariate",
        "Other covariates to try",
        group=REPORT,
        suits=Suits(
            analyses=(EFFECT,),
            not_in_a_series="it cannot try further columns one by one. Name them among the covariates",
        ),
    )
    negative_controls: Columns | dict[str, str] | None = option(
        None,
        "controls",
        "outcomes that the exposure cannot cause, fitted as a check; A=B gives A its own denominator",
        "Negative controls",
        group=REPORT,
        suits=WITH_AN_EXPOSURE,
    )
    areas: str | dict[str, list[str | int]] | None = option(
        None,
        "areas",
        "total the cases in each area: a column that names the areas, or a file of polygons",
        "Areas, by a field",
        group=PARTS_OF_THE_MAP,
        suits=_OF_PARTS,
    )
    rings: str | list[float] | None = option(
        None,
        "sites",
        "total the cases round some sites: a file of them, or one site's coordinates in the layer's CRS",
        "Sites to draw rings round",
        group=PARTS_OF_THE_MAP,
        suits=_OF_PARTS,
    )
    distances: list[str | float] | None = option(
        None,
        "distances",
        "the rings' outer edges, such as 2km,5km",
        "Distances of the rings",
        group=PARTS_OF_THE_MAP,
        suits=_OF_PARTS,
    )
    inequality: str | None = option(
        None,
        "column",
        "compare the rates of the regions with low and high values of this column, such as deprivation",
        "Inequality by",
        group=PARTS_OF_THE_MAP,
        suits=_OF_PARTS,
    )
    groups: int = option(
        5,
        "integer",
        "how many groups of regions to compare for inequality",
        "Number of groups for inequality",
        group=PARTS_OF_THE_MAP,
        suits=_OF_PARTS,
    )
    clusters: bool = option(
        False,
        "switch",
        "search for circles with more cases than chance can explain",
        "Search for clusters",
        group=PARTS_OF_THE_MAP,
        suits=_OF_PARTS,
    )
    max_share: float = option(
        0.5,
        "number",
        "the most of the expected cases that a cluster may hold, up to 0.5",
        "Largest share of a cluster",
        metavar="SHARE",
        group=PARTS_OF_THE_MAP,
        suits=_OF_PARTS,
    )
    max_radius: str | float | None = option(
        None,
        "distance",
        "the widest cluster, such as 20km",
        "Largest radius of a cluster",
        group=PARTS_OF_THE_MAP,
        suits=_OF_PARTS,
    )
    replicates: int = option(
        999,
        "integer",
        "how many simulated maps give a cluster's p",
        "Simulated maps for a cluster's p",
        group=PARTS_OF_THE_MAP,
        suits=_OF_PARTS,
    )
    period: str | int | date | None = option(
        None,
        "one period",
        "the one period to total for areas, rings, inequality and clusters; by default all are summed",
        "Period of the areas, rings, inequality and clusters",
        group=PARTS_OF_THE_MAP,
        suits=_OF_PARTS,
    )
    outlines: str | None = option(
        None,
        "column",
        "outline this column's groups, such as states, on the maps",
        "Outline the groups of",
        group=REPORT,
    )
    hide_below: int | None = option(
        None,
        "integer",
        "the report withholds the figures of regions with fewer cases",
        "Hide counts below",
        group=REPORT,
    )
    pdf: bool = option(False, "switch", "write report.pdf too, by Chrome, Chromium or Edge", group=REPORT)
    out: str | None = option(None, "text", "the folder to write in")


def _options(*groups: type) -> dict[str, Option]:
    return {name: declaration for group in groups for name, declaration in declared(group).items()}


#: By section of the study file, its keys.
SECTIONS = {
    "layer": _options(LayerSection),
    "table": _options(TableSection),
    "zonal": _options(ZonalSection),
    "fit": _options(Options, FitSection),
    "report": _options(ReportSection),
}
FILE_OPTIONS = _options(FileSection).keys() - {"path"}
#: Those that it takes to open a table at all.
FORMAT_OPTIONS = ("sheet", "encoding", "decimal", "layout")


#: Any one kind of section.
SomeSection = TypeVar("SomeSection", bound=Section)


@dataclass(frozen=True, kw_only=True)
class Study:
    """A whole study as plain values. Paths are absolute, or start from the working folder."""

    layer: LayerSection
    tables: Sequence[TableSection] = ()
    zonals: Sequence[ZonalSection] = ()
    fit: FitSection = field(default_factory=FitSection)
    report: ReportSection = field(default_factory=ReportSection)
    #: Whether several methods are compared. Those are ``fit.methods``, or else all that apply.
    compares: bool = False
    #: By input, as it was when the study was written.
    checksums: Mapping[str, str] = field(default_factory=dict)
    #: By file, the decisions that were made on its layout when the study was written.
    layouts: Layouts = field(default_factory=dict)
    #: The file that it came from, if any.
    path: Path | None = None

    def sections(self) -> list[tuple[str, Section]]:
        """Return each section with its name, in the order of a study file."""
        tables = [("table", table) for table in self.tables]
        zonals = [("zonal", zonal) for zonal in self.zonals]
        return [("layer", self.layer), *tables, *zonals, ("fit", self.fit), ("report", self.report)]

"""Everything that a fit found, in the user's units. Tables, figures and the saved file are all made from it.

`Record` is what all three analyses have. `MapRecord` adds what a model of the map has, and `ExposureRecord` what the
fit of an exposure has. Each analysis builds its own record on these, in its folder under `geoconf.analyses`. A record
is whole when it is made, and never changes. The saved file follows its fields, so a new field needs a default.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple, Self, TypeVar

import geopandas as gpd
import numpy as np

from geoconf._types import Array, Context
from geoconf.distributions.families import FAMILIES, Family, HiddenCounts
from geoconf.errors import Level, Note
from geoconf.files.books import Balance
from geoconf.inference.posterior import Pointwise
from geoconf.inputs.suppressed import hidden_totals, suppressed_cells
from geoconf.models.fitted_blocks import FittedBlock
from geoconf.models.methods import METHODS, Method
from geoconf.results.calibration import stretched, widened
from geoconf.results.parts import PARTS, Areas, Clusters, Inequality, Parts, Rings
from geoconf.results.places import Places, Sites, is_of_points, site_codes, site_columns, site_frame
from geoconf.results.summaries import Summary, summarise
from geoconf.spectral.scales import Scales

_OPTION_OF_FORM = {"bend": "shape", "spillover": "spillover", "groups": "effect_by"}


@dataclass(frozen=True, kw_only=True)
class About:
    """What was studied, and by which model. It holds plain values only."""

    outcome: Hashable
    exposures: list[Hashable]
    #: The covariates as the user knows them. One may have several coefficients.
    covariates: list[str]
    proxies: list[str] = field(default_factory=list)
    family: str
    method: str
    base: Hashable  #: The column of expected counts, population or trials.
    exposure_spread: list[float]
    outcome_spread: float  #: One where effects are ratios.
    groups: Hashable  #: The column of groups that each have an effect, if there is one.
    errors: list[str]  #: The column of known standard errors, or the two of limits.
    #: By column: the words that readers see, and the rise in each exposure that its effect is reported for.
    labels: dict[str, str]
    per: dict[str, float]
    truth: dict[str, float] | None  #: For simulated data, the true effect of any exposure that has one.

    @property
    def likelihood(self) -> type[Family]:
        """The family's declaration."""
        return FAMILIES[self.family]

    @property
    def declared(self) -> Method:
        """The method's declaration."""
        return METHODS[self.method]


@dataclass(frozen=True, kw_only=True)
class MapDesign:
    """The map that a model was fitted on, and the people behind its counts. It holds plain values only."""

    graph: str  #: "queen", "rook", "given" or "sites".
    links: int
    field: str  #: On a graph, its name among `FIELDS`.
    regular: bool  #: Whether the regions are the cells of a grid.
    censored: list[int]  #: The start and the stop of the range in which suppressed counts lie.
    population: float | None  #: In the likelihood's rows, where it is known.
    #: If rates are standardised: the population that they are standardised to, in words, and the strata.
    standard: str | None
    strata: list[str]

    @property
    def at_points(self) -> bool:
        """Whether the rows are sites in continuous space."""
        return self.graph == "sites"


@dataclass(frozen=True)
class Levels:
    """The groups of rows that have a level of their own in the model: categories, periods and sides of a switch."""

    #: The names of their coefficients.
    terms: list[str]
    #: By covariate, each row's group, or NaN for a row that was left out.
    groups: dict[str, Array]


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """How the fit was made, and can be made again."""

    call: str
    command: str = ""  #: What was typed, if the command line made this fit.
    #: The arguments, if all are plain values, so that a saved fit can be made again with another covariate.
    arguments: Context | None
    inference: str
    chains: int
    seed: int
    versions: dict[str, str]


@dataclass(frozen=True)
class Surfaces:
    """Ẑ between the sites, for each exposure. Cell (row, column) lies at ``origin + (row, column) @ axes``."""

    values: Array
    origin: Array
    axes: Array
    crs: str | None


@dataclass(frozen=True)
class Timeline:
    """Each row's period, as a position in ``labels``, and its region, numbered by first appearance."""

    name: str
    labels: list[str]
    times: list[float]
    days: list[str] | None  #: See `Periods`.
    within: bool
    levels: bool  #: Whether each period has a level of its own.
    periods: Array
    regions: Array

    @property
    def first_rows(self) -> Array:
        """Each region's first row."""
        return np.unique(self.regions, return_index=True)[1]


class Sensitivity(NamedTuple):
    """For each distance and exposure, the effect's mean, SD and limits."""

    distances: Array
    summaries: Array


class Centre(NamedTuple):
    """The level of an exposure that other levels are compared with."""

    value: float
    kind: Literal["median", "minimum", "number"]


@dataclass(frozen=True)
class Control:
    """The fit of one negative control: an outcome that the exposures cannot cause."""

    name: str
    family: str
    spread: float  #: The SD of a Gaussian control, and one for counts.
    effects: Array  #: Draws × exposures.


@dataclass(frozen=True, kw_only=True)
class Effects:
    """The exposures' effects. Lists follow the exposures."""

    #: Draws × exposures of the effect per unit, by the model alone.
    draws: Array
    #: By name, what a curve, a spillover or groups add to a straight effect.
    blocks: dict[str, FittedBlock]
    #: The 95% half-width of a local confounder's bias. An older file may not hold enough to give it.
    allowances: Array | None
    #: The share of each effect's precision that the other columns leave. It is empty for a series, and in a file that
    #: was saved without it.
    left: list[float] = field(default_factory=list)
    #: Whether a line is a poor summary, or None where that was not tested.
    bends: list[bool | None]
    controls: tuple[Control, ...] = ()

    def own(self, index: int) -> Array:
        """Return the draws of one exposure's effect, by the model alone."""
        return self.draws[:, index]

    @cached_property
    def calibrated(self) -> Array | None:
        """Draws × exposures of the effect, with the allowances for local confounders and for shrinking."""
        if self.allowances is None:
            return None
        calibrated = np.empty(self.draws.shape)
        for index in range(len(self.allowances)):
            calibrated[:, index] = self._with_allowances(index, self.own(index))
        return calibrated

    def calibrated_part(self, index: int, draws: Array) -> Summary:
        """Return a part of an exposure's effect, such as one group's, with its calibrated interval."""
        return summarise(self._with_allowances(index, draws)) | {"mean": draws.mean()}

    def _with_allowances(self, index: int, draws: Array) -> Array:
        wide = draws if self.allowances is None else widened(draws, self.allowances[index])
        return stretched(wide, self.left[index]) if self.left else wide

    def answer(self, index: int) -> Summary:
        """Return what a headline gives: the model's estimate, with the calibrated interval wherever there is one."""
        return summarise(self.answer_draws(index)) | {"mean": self.own(index).mean()}

    def is_likely(self, index: int) -> bool:
        """Return whether the headline's 80% interval leaves out zero."""
        lower, upper = np.quantile(self.answer_draws(index), [0.1, 0.9])
        return bool(lower > 0 or upper < 0)

    def answer_draws(self, index: int) -> Array:
        """Return the draws behind the headline's interval. Their mean need not be the estimate."""
        if self.calibrated is None:
            return self.own(index)
        return self.calibrated[:, index]

    def block(self, form: str, index: int) -> FittedBlock | None:
        """Return an exposure's block of one form, if it has one."""
        blocks = self.blocks.values()
        return next((block for block in blocks if block.form == form and block.exposure_index == index), None)


@dataclass(frozen=True)
class CaseAccount:
    """The cases that were read, those that are in the likelihood, and by reason those that were left out."""

    read: float
    used: float
    left_out: dict[str, float]

    @classmethod
    def of(cls, balance: Balance | None) -> "CaseAccount | None":
        """Return the account that some closed books give, or None for an outcome that is no count."""
        return None if balance is None else cls(balance.read, balance.remaining, balance.left_out)


@dataclass(frozen=True, kw_only=True)
class Checks:
    """What was done to the input, and how well the fit went."""

    notes: list[Note]
    statistics: dict[str, float]
    #: DIC and WAIC, where the model has a posterior to give them.
    criteria: dict[str, float] = field(default_factory=dict)
    cases: CaseAccount | None = None

    def facts(self, level: Level) -> list[str]:
        """Return the notes of one level, in a reader's words."""
        return [note.fact for note in self.notes if note.level == level]


@dataclass(frozen=True, kw_only=True)
class Record:
    """What every fit has. Arrays by row follow ``frame``, with NaN where there is no value."""

    #: `RISK`, `EFFECT` or `SERIES`. It is empty in the classes that several analyses share.
    analysis: ClassVar[str] = ""

    about: About
    provenance: Provenance
    #: The layer that results are mapped on. With a ``timeline`` it has a row for each region and period.
    frame: gpd.GeoDataFrame
    timeline: Timeline | None = None
    observed: Array
    #: The frame's rows that are in the likelihood.
    rows: Array
    #: The results by row, under the names of `Fit.to_geodataframe`.
    columns: dict[str, Array]
    #: Draws, by the names that are reported.
    coefficients: dict[str, Array]
    parameters: dict[str, Array] = field(default_factory=dict)
    checks: Checks
    #: By the name of a declared result, the arrays that its ``keep`` took from the input.
    kept: dict[str, dict[str, Array]] = field(default_factory=dict)

    @property
    def exposure_indices(self) -> range:
        """The position of each exposure in ``about.exposures``, which a function takes as ``index``."""
        return range(len(self.about.exposures))

    @property
    def options_given(self) -> set[str]:
        """The options that asked for further results, by the names that the results' declarations use."""
        return {"time"} if self.timeline else set()

    @property
    def has_common_outcome(self) -> bool:
        """Whether the outcome is so common that an odds ratio overstates the risk ratio."""
        return False

    @cached_property
    def has_map(self) -> bool:
        """Whether the results can be mapped. Those of a plain table, or of a single point, cannot."""
        return True

    @property
    def region_count(self) -> int:
        """The number of regions or sites in the likelihood."""
        return len(np.unique(self.places.region_of[self.places.used]))

    @cached_property
    def places(self) -> Places:
        """The rows as a reader sees them."""
        return self._places_by_row()

    def _places_by_row(self) -> Places:
        line = self.timeline
        return Places(
            regions=self.frame.iloc[line.first_rows] if line else self.frame,
            region_of=line.regions if line else np.arange(len(self.frame)),
            period_of=self.row_periods,
            observed=self.observed,
            used=np.isin(np.arange(len(self.frame)), self.rows),
            columns=self.columns,
        )

    @property
    def row_periods(self) -> Array:
        """Each row's period, which is zero throughout a single map."""
        return self.timeline.periods if self.timeline else np.zeros(len(self.frame), int)

    @property
    def named_causes(self) -> list[Hashable]:
        """The exposures and the covariates, apart from the levels of the periods."""
        covariates = [name for name in self.about.covariates if not self.timeline or name != self.timeline.name]
        return [*self.about.exposures, *covariates]

    def with_columns(self, columns: dict[str, Array]) -> Self:
        """Return a record with more results by row."""
        return replace(self, columns=self.columns | columns)

    def with_notes(self, notes: list[Note]) -> Self:
        """Return a record with other notes."""
        return replace(self, checks=replace(self.checks, notes=notes))


@dataclass(frozen=True, kw_only=True)
class MapRecord(Record):
    """The fit of a model of the map. Its frame is the input layer."""

    design: MapDesign
    scales: Scales
    #: Each row's expected count or trials, or else one.
    base: Array
    #: It follows ``rows``.
    pointwise: Pointwise
    intercept: str  #: Its name among the coefficients.
    #: Files before format 5 do not say which coefficients are levels.
    levels: Levels | None = None
    #: Each row's population, where it is known. Files before format 5 lack it.
    people: Array | None = None
    #: The parts of the map that were last asked for, each by the member of `Fit` that has its name.
    areas: Areas | None = None
    rings: Rings | None = None
    inequality: Inequality | None = None
    clusters: Clusters | None = None

    @property
    def options_given(self) -> set[str]:
        """Those of any fit, with the parts of the map that were asked for."""
        return super().options_given | set(self.parts)

    @property
    def parts(self) -> dict[str, Parts]:
        """By kind, the parts of the map that were asked for."""
        return {name: getattr(self, name) for name in PARTS if getattr(self, name) is not None}

    @property
    def has_common_outcome(self) -> bool:
        """Whether over 15% of the trials are cases."""
        share_of_trials = np.nansum(self.observed[self.rows]) / self.base[self.rows].sum()
        return bool(self.about.likelihood.of_trials and share_of_trials > 0.15)

    @cached_property
    def hidden(self) -> HiddenCounts:
        """What the censored counts in the likelihood may be."""
        cells = suppressed_cells(self.frame, self.observed) if self.design.censored[1] else None
        if cells is None:
            return HiddenCounts.of(range(*self.design.censored))
        censored = self.rows[np.isnan(self.observed[self.rows])]
        return hidden_totals(cells[censored], self.base[censored])

    @property
    def has_rates(self) -> bool:
        """Whether the fit knew its population, and so has rates."""
        return "rate" in self.columns

    @cached_property
    def places(self) -> Places:
        """The rows as a reader sees them, in which those at one point are one site."""
        by_row = self._places_by_row()
        if self.timeline or not (self.design.at_points or is_of_points(self.frame)):
            return by_row
        family = self.about.likelihood
        of_people = bool(family.of_trials and np.nanmax(self.base) == 1)
        codes = site_codes(self.frame)
        count = codes.max() + 1
        if count == len(codes):
            return replace(by_row, of_people=of_people)
        sites = Sites.of(codes, self.rows)
        return Places(
            regions=site_frame(self.frame, codes),
            region_of=np.arange(count),
            period_of=np.zeros(count, int),
            observed=sites.total(self.observed) if family.counts else sites.mean(self.observed),
            used=np.isin(np.arange(count), codes[self.rows]),
            columns=site_columns(self.columns, sites, family.counts, self.observed[self.rows].mean()),
            sites=sites,
            of_people=of_people,
        )


@dataclass(frozen=True, kw_only=True)
class ExposureRecord(Record):
    """The fit of one or more exposures."""

    effects: Effects
    #: Rows × exposures.
    exposures: Array

    @property
    def options_given(self) -> set[str]:
        """Those of any fit, with the options behind the effects' blocks, and any negative controls."""
        given = super().options_given | {_OPTION_OF_FORM[block.form] for block in self.effects.blocks.values()}
        return given | {"negative_controls"} if self.effects.controls else given

    def centre(self, index: int) -> Centre:
        """Return the level of an exposure that `Fit.response` compares others with."""
        return Centre(float(np.median(self.seen_values(index))), "median")

    def told_centre(self, index: int) -> Centre:
        """Return the level that sentences and figures compare others with."""
        return self.centre(index)

    @property
    def draws_all_its_data(self) -> bool:
        """Whether figures follow a curve over all the exposure's values, and not just over the middle 98%."""
        return False

    def exposure_values(self, index: int) -> Array:
        """Return an exposure's values, wherever it has any."""
        values = self.exposures[:, index]
        return np.asarray(values[np.isfinite(values)])

    def seen_values(self, index: int) -> Array:
        """Return an exposure's values on the rows in the likelihood."""
        values = self.exposures[self.rows, index]
        return np.asarray(values[np.isfinite(values)])


#: Any one kind of record.
SomeRecord = TypeVar("SomeRecord", bound=Record)


def fields_of(record: Record | Parts) -> Context:
    """Return the fields of a record or of some parts by name, from which a more special kind is built."""
    return {member.name: getattr(record, member.name) for member in fields(record)}


def parameter_name(name: str, exposures: list[Hashable], index: int) -> str:
    """Return the name under which one exposure's parameter is reported."""
    return f"{name}[{exposures[index]}]" if len(exposures) > 1 else name


def result_column(name: str, exposure_count: int, index: int) -> str:
    """Return the name of one exposure's own result by region, such as ``zhat2``."""
    return f"{name}{index + 1}" if exposure_count > 1 else name

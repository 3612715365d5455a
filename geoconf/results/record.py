"""Everything that a fit found, in the user's units. Tables, figures and the saved file are all made from it.

A `Record` is a few parts, each of which is whole when it is made and never changes: what was studied, how the fit can
be made again, the effects, the results by region and by scale, and the checks.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import geopandas as gpd
import numpy as np

from geoconf._types import Array, Context
from geoconf.arguments import argument
from geoconf.distributions.families import FAMILIES, Family
from geoconf.errors import InputError, Level, Note
from geoconf.inference.posterior import Pointwise
from geoconf.models.curves import Curve
from geoconf.models.fitted_blocks import FittedBlock
from geoconf.models.methods import METHODS, Method
from geoconf.results.calibration import widened
from geoconf.series.calendar import TimeStratum, Unit
from geoconf.spectral.scales import Scales


@dataclass(frozen=True, kw_only=True)
class About:
    """What was studied, and by which model. It holds plain values only."""

    outcome: Hashable
    exposures: list[Hashable]
    #: The covariates as the user knows them. One may have several coefficients.
    covariates: list[str]
    family: str
    method: str
    graph: str  #: "queen", "rook", "given" or "sites".
    base: Hashable  #: The column of expected counts, population or trials.
    n_basis: int
    prior: str
    links: int
    exposure_spread: list[float]
    outcome_spread: float  #: One where effects are ratios.
    hidden: list[int]  #: The start and the stop of the range of censored counts.
    field: str  #: On a graph, its name among `FIELDS`.
    groups: Hashable  #: The column of groups that each have an effect, if there is one.
    reach: float  #: Of any spillover, in the scales' unit. Zero where it comes from the neighbours.
    smooth_over: float  #: In the scales' unit. Zero where nothing was assumed.
    regular: bool  #: Whether the regions are the cells of a grid.
    errors: list[str]  #: The column of known standard errors, or the two of limits.
    population: float | None  #: In the likelihood's rows, where it is known.
    #: If rates are standardised: the population that they are standardised to, in words, and the strata.
    standard: str | None
    strata: list[str]
    #: By column: the words that readers see, and the increment that an effect is told for.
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

    @property
    def at_points(self) -> bool:
        """Whether the rows are sites in continuous space."""
        return self.graph == "sites"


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


@dataclass(frozen=True)
class Control:
    """The fit of one negative control: an outcome that the exposures cannot cause."""

    name: str
    family: str
    spread: float  #: The SD of a Gaussian control, and one for counts.
    effects: Array  #: Draws × exposures.


@dataclass(frozen=True, kw_only=True)
class Effects:
    """Posterior draws of the effects and of all else that does not belong to a region. Lists follow the exposures."""

    curves: list[Curve]
    coefficients: dict[str, Array]
    intercept: str | None  #: Its name among the coefficients.
    parameters: dict[str, Array]
    #: By name, the blocks beyond the covariates and the method's own.
    blocks: dict[str, FittedBlock]
    #: The 95% half-width of a local confounder's bias. An older file may not hold enough to give it.
    allowances: Array | None
    #: By covariate, how each effect would move without it.
    shifts: dict[str, Array]
    #: Whether a line is a poor summary, or None where that was not tested.
    bends: list[bool | None]
    #: The posterior probability that confounding fades. It is empty where the method does not weigh that.
    fading: list[float]
    #: These take further fits. The first is draws × exposures from the standard spatial model.
    unadjusted: Array | None = None
    sensitivity: Sensitivity | None = None
    controls: tuple[Control, ...] = ()

    def _by_exposure(self, draws: list[Array]) -> Array:
        if draws:
            return np.column_stack(draws)
        return np.zeros((len(next(iter(self.coefficients.values()))), 0))

    @property
    def draws(self) -> Array:
        """Draws × exposures of the effect, by the model alone."""
        return self._by_exposure([curve.effect for curve in self.curves])

    @cached_property
    def calibrated(self) -> Array | None:
        """Draws × exposures of the effect, with the allowance for local confounders."""
        if self.allowances is None:
            return None
        pairs = zip(self.curves, self.allowances)
        return self._by_exposure([widened(curve.effect, allowance) for curve, allowance in pairs])

    def answer(self, index: int) -> Array:
        """Return the draws that a headline gives: the calibrated ones, wherever there are any."""
        if self.calibrated is None:
            return self.curves[index].effect
        return self.calibrated[:, index]

    def block(self, form: str, index: int) -> FittedBlock | None:
        """Return an exposure's block of one form, if it has one."""
        return next(
            (block for block in self.blocks.values() if block.form == form and block.exposure_index == index), None
        )


@dataclass(frozen=True, kw_only=True)
class Regions:
    """The data and the results by row of the frame, with NaN where there is none."""

    columns: dict[str, Array]
    observed: Array
    base: Array
    exposures: Array
    #: The frame's rows that are in the likelihood, which ``pointwise`` follows.
    rows: Array
    pointwise: Pointwise
    surfaces: Surfaces | None = None
    #: Rows × exposures: of the linear predictor with the effect. Format 1 lacks them.
    covariances: Array | None = None
    #: Rows × exposures: the SD of each true exposure about its estimate, if any was measured with error.
    exposure_sds: Array | None = None


@dataclass(frozen=True, kw_only=True)
class Bands:
    """The exposures and their terms by spatial scale."""

    scales: Scales
    rug: Array  #: Some of the graph's eigenvalues.
    #: Exposures × rows × bands.
    exposure_bands: Array
    effect_bands: Array
    #: For each exposure, the share of its variance in each band, and at the scales that identify the effect.
    band_shares: Array
    fine_shares: Array
    #: Each exposure's `Problem.local_share`. It is empty where a saved file does not have it.
    local_shares: list[float]


@dataclass(frozen=True, kw_only=True)
class Checks:
    """What was done to the input, and how well the fit went."""

    notes: list[Note]
    criteria: dict[str, float]
    statistics: dict[str, float]
    #: By exposure: the share of its local variance that is no error, or None if it was given no errors.
    reliabilities: list[float | None]

    def facts(self, level: Level) -> list[str]:
        """Return the notes of one level, in a reader's words."""
        return [note.fact for note in self.notes if note.level == level]


@dataclass(frozen=True, kw_only=True)
class SeriesDesign:
    """How a series was compared with itself. It holds plain values only."""

    name: str  #: The column of periods.
    labels: list[str]
    unit: Unit
    time_stratum: TimeStratum
    #: "smooth", "each", "none", or "groups" for a level in each period for each group of the column ``level_groups``.
    time_terms: str
    level_groups: str | None
    own_seasons: bool
    lag: int
    time_blocks: int
    has_map_blocks: bool
    #: By exposure: the mean that its columns are centred on, and the p-value of its next period's value, if any.
    centres: list[float]
    future: list[float | None]


@dataclass(frozen=True, kw_only=True)
class SeriesResults:
    """A series' data, as lattices of periods × regions, and the draws of its exposures' coefficients."""

    design: SeriesDesign
    positions: Array  #: See `Calendar`.
    observed: Array  #: It is NaN where a cell is out of the likelihood.
    exposures: Array  #: Exposures × periods × regions.
    groups: Array  #: Each cell's group of ``effect_by``, or nothing.
    cells: Array  #: The position of each of the input's rows in a flattened lattice, or −1.
    samples: Array  #: Quantiles × exposures, which stand for the values in the likelihood.
    draws: Array  #: Draws × the columns of each exposure's `CrossBasis`, in turn.


@dataclass(frozen=True, kw_only=True)
class Record:
    """A whole fit. ``frame`` is the input layer or, for a series, its regions with one row each."""

    about: About
    provenance: Provenance
    frame: gpd.GeoDataFrame
    timeline: Timeline | None
    effects: Effects
    regions: Regions
    checks: Checks
    #: A fit on a map has the first of these, and a series the second.
    by_scale: Bands | None = None
    series: SeriesResults | None = None

    @property
    def bands(self) -> Bands:
        """The results by scale, which are refused for a series."""
        if self.by_scale is None:
            raise InputError(
                "Spatial scales have no meaning in a series, which compares each region with itself over time. "
                "See lags, response and what_if instead."
            )
        return self.by_scale

    def exposure_values(self, index: int) -> Array:
        """Return an exposure's values wherever it has any. For a series, its quantiles stand for them."""
        values = (self.series.samples if self.series else self.regions.exposures)[:, index]
        return values[np.isfinite(values)]

    @property
    def has_exposure(self) -> bool:
        """Whether it is the fit of an effect, and not a map of risk."""
        return bool(self.about.exposures)

    @property
    def exposure_indices(self) -> range:
        """The position of each exposure in ``about.exposures``, which a function takes as ``index``."""
        return range(len(self.about.exposures))

    @property
    def region_count(self) -> int:
        """The number of regions in the likelihood."""
        if self.timeline:
            return len(np.unique(self.timeline.regions[self.regions.rows]))
        return len(self.regions.rows)

    @property
    def region_frame(self) -> gpd.GeoDataFrame:
        """The input layer with one row for each region."""
        return self.frame.iloc[self.timeline.first_rows] if self.timeline else self.frame

    @property
    def row_periods(self) -> Array:
        """Each row's period, which is zero throughout a single map."""
        return self.timeline.periods if self.timeline else np.zeros(len(self.frame), int)

    def need_exposure(self, what: str) -> None:
        """Refuse ``what`` if this is a map of risk."""
        if not self.has_exposure:
            raise InputError(
                f"{what} needs an exposure, and this fit is a map of risk with none. Fit the data again with "
                f"{argument('exposure')}."
            )

    def parameter(self, name: str, index: int) -> Array | None:
        """Return the draws of a parameter that each exposure has, if the model has it."""
        return self.effects.parameters.get(parameter_name(name, self.about.exposures, index))

    def with_columns(self, columns: dict[str, Array]) -> "Record":
        """Return a record with more results by row."""
        return replace(self, regions=replace(self.regions, columns=self.regions.columns | columns))

    def with_notes(self, notes: list[Note]) -> "Record":
        """Return a record with other notes."""
        return replace(self, checks=replace(self.checks, notes=notes))


def parameter_name(name: str, exposures: list[Hashable], index: int) -> str:
    """Return the name under which one exposure's parameter is reported."""
    return f"{name}[{exposures[index]}]" if len(exposures) > 1 else name


def result_column(name: str, exposure_count: int, index: int) -> str:
    """Return the name of one exposure's own result by region, such as ``zhat2``."""
    return f"{name}{index + 1}" if exposure_count > 1 else name

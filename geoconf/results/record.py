"""Everything that a fit found, in the user's units. Tables, figures and the saved file are all made from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.distributions.families import FAMILIES, Family
from geoconf.errors import InputError, Level, Note
from geoconf.inference.posterior import Pointwise
from geoconf.models.additions import Addition
from geoconf.models.curves import Curve
from geoconf.models.methods import METHODS, Method
from geoconf.results.calibration import widened
from geoconf.spectral.scales import Scales


@dataclass
class About:
    """What was fitted, and how. Plain values only."""

    outcome: Any
    exposures: list[Any]
    family: str
    method: str
    graph: str  #: "queen", "rook", "given" or "sites".
    base: Any  #: The column of expected counts, population or trials.
    n_basis: int
    prior: str
    inference: str
    chains: int
    links: int
    call: str
    seed: int
    versions: dict[str, str]
    exposure_spread: list[float]
    outcome_spread: float  #: One for counts.
    hidden: list[int]  #: The start and the stop of the range of censored counts.
    criteria: dict[str, float]
    checks: dict[str, float]
    notes: list[Note]
    field: str  #: On a graph, its name among `FIELDS`.
    bends: list[bool | None]  #: By exposure, whether a line is a poor summary. None where that was not tested.
    groups: Any  #: The column of groups that each have an effect, if there is one.
    reach: float  #: Of any spillover, in the scales' unit. Zero where it comes from the neighbours.
    smooth_over: float  #: In the scales' unit. Zero where nothing was assumed.
    regular: bool  #: Whether the regions are the cells of a grid.
    errors: list[str]  #: The column of known standard errors, or the two of limits.
    population: float | None  #: In the likelihood's rows, where it is known.
    #: By column: the words that readers see, and the increment that an effect is told for.
    labels: dict[str, str]
    per: dict[str, float]
    truth: dict[str, float] | None  #: For simulated data, the true effect of any exposure that has one.
    command: str  #: What was typed, if the command line made this fit.
    #: The arguments of the fit, if all are plain values, so that a saved fit can be made again with another covariate.
    arguments: dict[str, Any] | None

    @property
    def likelihood(self) -> type[Family]:
        return FAMILIES[self.family]

    @property
    def declared(self) -> Method:
        return METHODS[self.method]

    def facts(self, level: Level) -> list[str]:
        """The notes of one level, in a reader's words."""
        return [note.fact for note in self.notes if note.level == level]


@dataclass
class Surfaces:
    """Ẑ between the sites, for each exposure. Cell (row, column) lies at ``origin + (row, column) @ axes``."""

    values: Array
    origin: Array
    axes: Array
    crs: str | None


@dataclass
class Timeline:
    """Each row's period, as a place in ``labels``, and its region, numbered by first appearance."""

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
        return np.unique(self.regions, return_index=True)[1]


class Sensitivity(NamedTuple):
    """For each distance and exposure, the effect's mean, SD and limits."""

    distances: Array
    summaries: Array


@dataclass
class Record:
    """Arrays over regions follow the frame's rows, with NaN where there is no result."""

    about: About
    frame: Any
    scales: Scales
    rug: Array
    curves: list[Curve]
    coefficients: dict[str, Array]
    parameters: dict[str, Array]
    columns: dict[str, Array]
    observed: Array
    base: Array
    exposures: Array
    #: Exposures × regions × bands.
    exposure_bands: Array
    effect_bands: Array
    #: For each exposure, the share of its variance in each band, and at the scales that identify the effect.
    band_shares: Array
    fine_shares: Array
    #: The frame's rows that are in the likelihood, which ``pointwise`` follows.
    rows: Array
    pointwise: Pointwise
    surfaces: Surfaces | None
    timeline: Timeline | None
    #: Regions × exposures: of the linear predictor with the effect. Format 1 lacks them.
    covariances: Array | None
    #: For each exposure, the 95% half-width of a local confounder's bias. An older file may not hold enough to give it.
    allowances: Array | None
    #: By covariate, how each effect would move without it.
    shifts: dict[str, Array]
    #: By name, the draws of the blocks beyond the covariates and the method's own.
    additions: dict[str, Addition]
    #: Draws × exposures from the standard spatial model, once it has been fitted.
    unadjusted: Array | None = None
    sensitivity: Sensitivity | None = None

    @cached_property
    def calibrated(self) -> Array | None:
        """Draws × exposures, with the allowance for local confounders."""
        if self.allowances is None:
            return None
        return self.by_exposure([widened(curve.effect, each) for curve, each in zip(self.curves, self.allowances)])

    def by_exposure(self, draws: list[Array]) -> Array:
        """As draws × exposures, of which there may be none."""
        return np.column_stack([np.zeros((len(next(iter(self.coefficients.values()))), 0)), *draws])

    def answer(self, which: int) -> Array:
        """The draws that a headline gives: the calibrated ones, wherever there are any."""
        return self.curves[which].effect if self.calibrated is None else self.calibrated[:, which]

    @property
    def region_count(self) -> int:
        """Of those in the likelihood."""
        return len(np.unique(self.timeline.regions[self.rows]) if self.timeline else self.rows)

    def need_exposure(self, what: str) -> None:
        if not self.curves:
            raise InputError(
                f"{what} needs an exposure, and this fit is a map of risk with none. Fit the data again with "
                f"{argument('exposure')}."
            )

    def addition(self, form: str, which: int) -> Addition | None:
        return next((each for each in self.additions.values() if (each.form, each.which) == (form, which)), None)

    def parameter(self, name: str, which: int) -> Array | None:
        """One that each exposure has."""
        return self.parameters.get(f"{name}[{self.about.exposures[which]}]" if self.curves[1:] else name)

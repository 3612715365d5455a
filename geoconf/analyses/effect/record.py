"""The record of an effect on a map."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from geoconf._types import Array
from geoconf.inputs.declarations import EFFECT
from geoconf.models.curves import Curve
from geoconf.results.record import Effects, ExposureRecord, MapRecord, Sensitivity, Surfaces, parameter_name


@dataclass(frozen=True, kw_only=True)
class Adjustment:
    """The settings of the adjustment for spatial confounding. It holds plain values only."""

    n_basis: int
    prior: str
    reach: float  #: Of any spillover, in the scales' unit. Zero where it comes from the neighbours.
    smooth_over: float  #: In the scales' unit. Zero where nothing was assumed.


@dataclass(frozen=True, kw_only=True)
class Bands:
    """The exposures and their terms by spatial scale."""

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
class ScaleEffects:
    """One exposure's slope in each of a few bands, with no prior. The arrays run from the broadest band."""

    omega: Array  #: The frequency in the middle of each band.
    shares: Array  #: Of the exposure's variance.
    means: Array
    sds: Array


@dataclass(frozen=True, kw_only=True)
class Fifths:
    """Means by fifths of one exposure, from the lowest. The outcome of counts is observed over expected."""

    row_counts: Array
    outcome: Array
    exposure: Array
    covariates: dict[str, Array]
    proxies: dict[str, Array]


@dataclass(frozen=True, kw_only=True)
class EffectRecord(MapRecord, ExposureRecord):
    """An effect on a map, by spatial scale. Lists follow the exposures."""

    analysis: ClassVar[str] = EFFECT

    adjustment: Adjustment
    curves: list[Curve]
    bands: Bands
    #: By covariate, and for the proxies together, how each effect would move without it.
    shifts: dict[str, Array]
    #: The posterior probability that confounding fades. It is empty where the method does not weigh that.
    fading: list[float]
    #: The share of each exposure's local variance that is no error, or None if it was given no errors.
    reliabilities: list[float | None]
    surfaces: Surfaces | None = None
    #: Rows × exposures: of the linear predictor with the effect. Format 1 lacks them.
    covariances: Array | None = None
    #: Rows × exposures: the SD of each true exposure about its estimate, if any was measured with error.
    exposure_sds: Array | None = None
    #: Whether each exposure's errors were too large to correct for. It is empty in a file that was saved without it.
    swamped: list[bool] = field(default_factory=list)
    #: The typical partial correlation of an unmeasured confounder with each exposure.
    #: A file may lack this and the next two.
    coherences: list[float] = field(default_factory=list)
    scale_effects: list[ScaleEffects] | None = None
    fifths: list[Fifths] | None = None
    #: These take further fits. The first is draws × exposures from the standard spatial model.
    unadjusted: Array | None = None
    sensitivity: Sensitivity | None = None
    #: By name and from the smallest, the models that leave out the proxies or the covariates.
    nested: dict[str, Effects] | None = None
    #: By column that `Fit.benchmarks` has tried as a covariate, how each effect moves with it.
    candidates: dict[str, Array] = field(default_factory=dict)

    @property
    def cases(self) -> float | None:
        """The number of reported cases in the likelihood, or None if the outcome is no count."""
        if self.checks.cases is not None:
            return self.checks.cases.used
        return float(np.nansum(self.observed[self.rows])) if self.about.likelihood.counts else None

    def parameter(self, name: str, index: int) -> Array | None:
        """Return the draws of a parameter that each exposure has, if the model has it."""
        return self.parameters.get(parameter_name(name, self.about.exposures, index))

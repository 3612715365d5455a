"""The record of an effect on a map."""

from dataclasses import dataclass, field
from typing import ClassVar

from geoconf._types import Array
from geoconf.inputs.declarations import EFFECT
from geoconf.models.curves import Curve
from geoconf.results.record import ExposureRecord, MapRecord, Sensitivity, Surfaces, parameter_name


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
class EffectRecord(MapRecord, ExposureRecord):
    """An effect on a map, by spatial scale. Lists follow the exposures."""

    analysis: ClassVar[str] = EFFECT
    calibrated_label: ClassVar[str] = "Local hidden causes allowed for too"

    adjustment: Adjustment
    curves: list[Curve]
    bands: Bands
    #: By covariate, how each effect would move without it.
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
    #: These take further fits. The first is draws × exposures from the standard spatial model.
    unadjusted: Array | None = None
    sensitivity: Sensitivity | None = None
    #: By column that `Fit.benchmarks` has tried as a covariate, how each effect moves with it.
    candidates: dict[str, Array] = field(default_factory=dict)

    def parameter(self, name: str, index: int) -> Array | None:
        """Return the draws of a parameter that each exposure has, if the model has it."""
        return self.parameters.get(parameter_name(name, self.about.exposures, index))

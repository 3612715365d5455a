"""What a method declares, and the data that all methods are given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from geoconf._types import Array
from geoconf.distributions.families import Family, NonGaussian
from geoconf.distributions.priors import Priors
from geoconf.models.bands import BiasScales, among, departures, free_exposures, free_spreads, roughness
from geoconf.models.model import Block, Field, Part, Term
from geoconf.models.panels import PanelSpace
from geoconf.models.proxies import Proxies
from geoconf.models.spaces import GroundSpace, Space, SpectralSpace
from geoconf.spectral.distance import Rung


class Spaces(Protocol):
    """The exposures on a map, by frequency and by distance."""

    @property
    def space(self) -> SpectralSpace:
        """The exposures by frequency."""

    @property
    def ground(self) -> GroundSpace:
        """The exposures by distance on the ground."""


class MethodFacts(NamedTuple):
    """What a method's sentences in the report may depend on."""

    n_basis: int
    prior: str
    at_points: bool


@dataclass(frozen=True)
class Problem:
    """Standardised data on a map: all that the methods have in common."""

    family: Family
    rows: Array
    covariates: Array
    space: SpectralSpace
    ground: GroundSpace
    priors: Priors
    #: The links between all rows, and whether each row has all its covariates.
    adjacency: sparse.csr_array
    has_covariates: Array
    #: Whether the spaces hold the exposures' departures from their regions' means, and then those means.
    within: bool = False
    #: Blocks beyond the covariates and the method's term, and on a graph the name of the field.
    blocks: Sequence[Block] = ()
    field: str = "leroux"
    proxies: Proxies | None = None

    @cached_property
    def flat_columns(self) -> Array:
        """All that is adjusted for with a flat prior: the covariates, and any proxies' predictions of the exposures."""
        return np.hstack([self.covariates, self.proxies.predictions]) if self.proxies else self.covariates

    @property
    def n_periods(self) -> int:
        """The number of periods, which is one for a single map."""
        return self.space.panel.shape[0] if isinstance(self.space, PanelSpace) else 1

    def region_of_rows(self, index: int) -> Array | None:
        """Return the regions of the likelihood's rows, if the spaces' column ``index`` is a change within regions."""
        if not self.within or index >= self.space.exposures.shape[1] // 2:
            return None
        assert isinstance(self.space, PanelSpace)
        return self.space.panel.regions[self.rows]

    @cached_property
    def free_exposures(self) -> Array:
        """x̃: each of the spaces' columns, less its regression on the covariates and on the others."""
        return free_exposures(self.space.exposures, self.flat_columns, self.adjacency, self.rows)

    def free_copies(self, index: int, rungs: tuple[Rung, ...]) -> Array:
        """Return rows × rungs: one x̃ under each smoothing. They are kept for later models."""
        if (index, rungs) not in self._free_copies:
            self.ground.check_distances()
            known = self.ground.known[:, index] & self.has_covariates
            copies = [self.ground.smoother(self.free_exposures[:, index], known, rung) for rung in rungs]
            self._free_copies[index, rungs] = np.column_stack(copies)
        return self._free_copies[index, rungs]

    @cached_property
    def _free_copies(self) -> dict[tuple[int, tuple[Rung, ...]], Array]:
        return {}

    def free_spread(self, index: int) -> float:
        """Return s_x: the SD of one of the spaces' columns, given the covariates and the other exposures."""
        regions = self.region_of_rows(index)
        exposures = self.space.exposures[self.rows]
        if regions is not None:
            exposures = np.hsplit(exposures, 2)[0]
        covariates = departures(self.flat_columns[self.rows], regions)
        return float(free_spreads(departures(exposures, regions), covariates)[index])

    def local_share(self, index: int) -> float:
        """Return half the mean squared difference of x̃ between neighbours, over s_x².

        It is about 0.1 for air pollution and climate, 0.5 for census variables, and 1 for pure noise.
        """
        local_size = roughness(self.free_exposures[self.rows, index], among(self.adjacency, self.rows))
        return (local_size / self.free_spread(index)) ** 2

    def residual_variance(self) -> float:
        """Return a least-squares guess at the variance that the field and the noise must explain."""
        design = np.column_stack([self.covariates, self.space.exposures])[self.rows]
        if isinstance(self.family, NonGaussian):
            target, precision = self.family.crude()
            root = (1 / precision + 0.1) ** -0.5
        else:
            target = self.family.outcome
            root = np.ones(len(design))
        residuals = target - design @ np.linalg.lstsq(design * root[:, None], target * root)[0]
        variance = float(np.average(residuals**2, weights=root**2))
        if self.family.gaussian:
            return variance + 0.2 / len(residuals)
        return float(np.clip(variance, 0.02, 2))


@dataclass(frozen=True)
class Settings:
    """The choices that some methods leave open. Distances are in typical links: see `Multiscale`."""

    prior: str = "pc"
    n_basis: int = 10
    smooth_over: float = 0.0
    floor: float = 0.0
    #: For a method with a pilot: the scales of each of the spaces' columns, once the pilot has found them.
    bias_scales: Sequence[BiasScales] = ()


@dataclass(frozen=True, kw_only=True)
class Method:
    """All that other code needs to know of a method."""

    name: str
    term: Callable[[Problem, Settings], Term]
    #: Its sentences in the report's methods.
    words: Callable[[MethodFacts], str]
    #: The constant c of the calibrated interval, from benchmarks/real_confounders.py.
    calibration: float
    #: In a comparison, the verdict comes from the lowest rank, which assumes least.
    rank: int
    adjusts: bool = True
    #: Whether it is one of the paper's, which read the effect at the finest frequency.
    spectral: bool = False
    #: Whether it measures scale by distance on the ground.
    on_ground: bool = False
    #: Whether it takes the effect from the finest scales, which a smooth exposure makes unsafe.
    reads_fine_end: bool = False
    #: The widths of the bands whose `BiasScales` its prior needs from a pilot fit, if it needs any.
    pilot_widths: Callable[[Settings], Array] | None = None
    #: What it assumes, for a reader. ``{exposures}`` stands for their names.
    assumes: str = "unmeasured confounders change more gradually across the map than {exposures}"
    #: How a reader should take the curve of the effect by scale.
    curve_words: str = (
        "The line is the association at each scale, from broad regions on the left to neighbouring places on the "
        "right. A confounder that changes gradually across the map distorts the left of the line, so the study's "
        "answer is taken from its right-hand end."
    )
    #: Whether `compare` fits it where no methods are named: "always", "never", or "when thorough", which is on the
    #: command line and with options that only some methods take.
    compared: Literal["always", "when thorough", "never"] = "always"
    spatial: bool = True
    #: Whether it compares each region with itself over many periods, and so needs no model of the map.
    long_series: bool = False
    #: The field and its variances, where the method itself defines them.
    own_field: Callable[[Problem], tuple[Field, list[Part]]] | None = None
    several_exposures: bool = True

    def space(self, data: Spaces) -> Space:
        """Return the space in which the method measures scale."""
        return data.ground if self.on_ground else data.space


def spectral_words(how: str) -> str:
    """Return the report's sentences on one of the paper's methods."""
    return (
        f"Spatial confounding was adjusted for by the spectral method of Guan et al., with {how}. The reported effect "
        "is that at the finest scale."
    )

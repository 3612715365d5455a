"""What a method needs to know about the map and the exposures, in each kind of space."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from geoconf._types import Array
from geoconf.spectral.bessel import RadialFilter
from geoconf.spectral.graph import GraphSpectrum
from geoconf.spectral.scales import Scales
from geoconf.spectral.splines import spline_basis


@dataclass
class DiscreteSpace:
    """Standardised exposures, a column for each, on a graph."""

    exposures: Array
    scales: Scales
    spectrum: GraphSpectrum
    _smoothed: dict[int, list[Array]] = field(default_factory=dict)

    @property
    def cutoff(self) -> float:
        return self.spectrum.top

    def smoothed(self, size: int) -> list[Array]:
        """The Ẑ_l of each exposure."""
        if size not in self._smoothed:
            self._smoothed[size] = [
                self.spectrum.filter(lambda omega: spline_basis(omega, self.cutoff, size), signal, size)
                for signal in self.exposures.T
            ]
        return self._smoothed[size]

    def bands(self, which: int, signal: Array, gain: Callable[[Array], Array] = np.ones_like) -> Array:
        """The part in each band of ``signal``, which is the exposure ``which`` under the filter ``gain``."""
        return self.spectrum.filter(self.scales.band_weights, signal, 16)


@dataclass
class ContinuousSpace:
    """Standardised exposures at sites, each with a filter of its gridded surface.

    Coordinates are in units of the sites' spacing, and so are all frequencies, whose cut-off is then π.
    ``finer`` says whether the surfaces know more than the sites do.
    """

    exposures: Array
    scales: Scales
    coordinates: Array
    filters: list[RadialFilter]
    finer: bool = False
    _smoothed: dict[int, list[Array]] = field(default_factory=dict)

    cutoff = np.pi

    def smoothed(self, size: int) -> list[Array]:
        if size not in self._smoothed:
            self._smoothed[size] = [
                each.at_sites(lambda omega: spline_basis(omega, np.pi, size), np.pi) for each in self.filters
            ]
        return self._smoothed[size]

    def bands(self, which: int, signal: Array, gain: Callable[[Array], Array] = np.ones_like) -> Array:
        """As on a graph. The last band takes all that the others leave, the detail above the cut-off included."""

        def response(omega: Array) -> Array:
            return self.scales.band_weights(omega / self.scales.step)[:, :-1] * gain(omega)[:, None]

        coarser = self.filters[which].at_sites(response, self.scales.top * self.scales.step)
        return np.column_stack([coarser, signal - coarser.sum(axis=1)])


Space = DiscreteSpace | ContinuousSpace

"""What a method needs to know about the map and the exposures, in each kind of space."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from geoconf._types import Array
from geoconf.spectral.bessel import RadialFilter
from geoconf.spectral.graph import GraphSpectrum
from geoconf.spectral.scales import N_BANDS, Scales
from geoconf.spectral.splines import spline_basis

Gain = Callable[[Array], Array]


class Space(ABC):
    """Standardised exposures, a column for each. Their filtered copies are kept for later fits."""

    #: The frequency at which the splines end.
    cutoff: float

    def __init__(self, exposures: Array, scales: Scales) -> None:
        self.exposures, self.scales = exposures, scales
        self._smoothed: tuple[int, list[Array]] = 0, []
        self._bands: dict[int, Array] = {}

    @abstractmethod
    def _filter(self, which: int, response: Gain, detail: int) -> Array: ...

    @abstractmethod
    def bands(self, which: int, signal: Array, gain: Gain) -> Array:
        """The part in each band of ``signal``, which is the exposure ``which`` under the filter ``gain``."""

    @abstractmethod
    def fine_share(self, which: int) -> float:
        """The share of the exposure's variance at the scales that identify the effect."""

    def smoothed(self, size: int) -> list[Array]:
        """The Ẑ_l of each exposure."""
        last, count = self._smoothed, self.exposures.shape[1]
        if last[0] != size:
            parts = [self._filter(j, lambda omega: spline_basis(omega, self.cutoff, size), size) for j in range(count)]
            last = self._smoothed = size, parts
        return last[1]

    def own_bands(self, which: int) -> Array:
        if which not in self._bands:
            self._bands[which] = self.bands(which, self.exposures[:, which], np.ones_like)
        return self._bands[which]

    def band_shares(self, which: int) -> Array:
        shares = np.maximum(self.exposures[:, which] @ self.own_bands(which), 0)
        return shares / shares.sum()


class DiscreteSpace(Space):
    def __init__(self, exposures: Array, scales: Scales, spectrum: GraphSpectrum) -> None:
        super().__init__(exposures, scales)
        self.spectrum, self.cutoff = spectrum, spectrum.top

    def _filter(self, which: int, response: Gain, detail: int) -> Array:
        return self.spectrum.filter(response, self.exposures[:, which], detail)

    def bands(self, which: int, signal: Array, gain: Gain) -> Array:
        return self.spectrum.filter(self.scales.band_weights, signal, 16)

    def fine_share(self, which: int) -> float:
        """The finest third of the bands, which is about the upper half of the spectrum."""
        return float(self.band_shares(which)[-N_BANDS // 3 :].sum())


class ContinuousSpace(Space):
    """Exposures at sites, each with a filter of its gridded surface.

    Coordinates are in units of the sites' spacing, and so are all frequencies, whose cut-off is then π.
    ``finer`` says whether the surfaces know more than the sites do.
    """

    cutoff = np.pi

    def __init__(
        self, exposures: Array, scales: Scales, coordinates: Array, filters: list[RadialFilter], finer: bool
    ) -> None:
        super().__init__(exposures, scales)
        self.coordinates, self.filters, self.finer = coordinates, filters, finer

    def _filter(self, which: int, response: Gain, detail: int) -> Array:
        return self.filters[which].at_sites(response, self.cutoff)

    def bands(self, which: int, signal: Array, gain: Gain) -> Array:
        """The last band takes all that the others leave, the detail that the grid cannot carry included."""

        def response(omega: Array) -> Array:
            return self.scales.band_weights(omega / self.scales.step)[:, :-1] * gain(omega)[:, None]

        coarser = self.filters[which].at_sites(response, self.scales.top * self.scales.step)
        return np.column_stack([coarser, signal - coarser.sum(axis=1)])

    def fine_share(self, which: int) -> float:
        """What the low-pass leaves."""
        signal = self.exposures[:, which]
        return float(
            np.var(signal - self._filter(which, lambda omega: np.ones((len(omega), 1)), 1)[:, 0]) / signal.var()
        )

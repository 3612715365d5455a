"""What a method needs to know about the map and the exposures, in each kind of space."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.spectral.bessel import RadialFilter
from geoconf.spectral.distance import Rung, Smoother
from geoconf.spectral.graph import GraphSpectrum
from geoconf.spectral.scales import N_BANDS, GroundScales, Scales
from geoconf.spectral.splines import spline_basis

Gain = Callable[[Array], Array]


class Space(ABC):
    """Standardised exposures, a column for each. Their filtered copies are kept for later fits."""

    def __init__(self, exposures: Array, scales: Scales) -> None:
        self.exposures, self.scales = exposures, scales
        self._bands: dict[int, Array] = {}

    @abstractmethod
    def bands(self, which: int, signal: Array, gain: Gain) -> Array:
        """The part in each band of ``signal``, which is the exposure ``which`` under the filter ``gain``."""

    def fine_share(self, which: int) -> float:
        """The share of variance at the scales that identify the effect: the finest third of the bands."""
        return float(self.band_shares(which)[-N_BANDS // 3 :].sum())

    def own_bands(self, which: int) -> Array:
        if which not in self._bands:
            self._bands[which] = self.bands(which, self.exposures[:, which], np.ones_like)
        return self._bands[which]

    def band_shares(self, which: int) -> Array:
        shares = np.maximum(self.exposures[:, which] @ self.own_bands(which), 0)
        return shares / shares.sum()


class GroundSpace(Space):
    """Exposures under smoothing by distance. ``known`` says which of their values were measured."""

    scales: GroundScales

    def __init__(self, exposures: Array, known: Array, scales: GroundScales, smoother: Smoother) -> None:
        super().__init__(exposures, scales)
        self._known, self._smoother = known, smoother
        self._copies: dict[tuple[int, Rung], Array] = {}

    def ladder(self, start: float = 0.0) -> list[Rung]:
        if self._smoother.placed.mean() < 0.5 or not self._smoother.diameter:
            raise InputError(
                "The multiscale method measures distance on the ground, and most rows have no place of their own. "
                f"Mend the geometry, or use {argument('method', 'semiparametric')}, parsimonious, bivariate or "
                "standard, which need only a graph."
            )
        return self._smoother.ladder(start)

    def copy(self, which: int, rung: Rung) -> Array:
        if (which, rung) not in self._copies:
            self._copies[which, rung] = self._smoother(self.exposures[:, which], self._known[:, which], rung)
        return self._copies[which, rung]

    def bands(self, which: int, signal: Array, gain: Gain) -> Array:
        smoothed = [self._smoother(signal, self._known[:, which], Rung(width)) for width in self.scales.band_widths()]
        return np.diff(np.column_stack([*smoothed, signal]), prepend=0.0)


class SpectralSpace(Space):
    """A space in which any function of frequency can be applied, as the paper's methods need."""

    #: The frequency at which the splines end.
    cutoff: float

    def __init__(self, exposures: Array, scales: Scales) -> None:
        super().__init__(exposures, scales)
        self._smoothed: tuple[int, list[Array]] = 0, []

    @abstractmethod
    def _filter(self, which: int, response: Gain, detail: int) -> Array: ...

    def smoothed(self, size: int) -> list[Array]:
        """The Ẑ_l of each exposure."""
        last, count = self._smoothed, self.exposures.shape[1]
        if last[0] != size:
            parts = [self._filter(j, lambda omega: spline_basis(omega, self.cutoff, size), size) for j in range(count)]
            last = self._smoothed = size, parts
        return last[1]


class DiscreteSpace(SpectralSpace):
    def __init__(self, exposures: Array, scales: Scales, spectrum: GraphSpectrum) -> None:
        super().__init__(exposures, scales)
        self.spectrum, self.cutoff = spectrum, spectrum.top

    def _filter(self, which: int, response: Gain, detail: int) -> Array:
        return self._apply(response, self.exposures[:, which], detail)

    def _apply(self, response: Gain, signal: Array, detail: int) -> Array:
        return self.spectrum.filter(response, signal, detail)

    def bands(self, which: int, signal: Array, gain: Gain) -> Array:
        return self._apply(self.scales.band_weights, signal, 16)


class ContinuousSpace(SpectralSpace):
    """Exposures at sites, each with a filter of its gridded surface.

    Coordinates are in units of the sites' spacing, and so are all frequencies, whose cut-off is then π.
    ``finer`` says whether the surfaces know more than the sites do.
    """

    cutoff = np.pi

    def __init__(
        self,
        exposures: Array,
        scales: Scales,
        coordinates: Array,
        filters: Callable[[], list[RadialFilter]],
        finer: bool,
    ) -> None:
        super().__init__(exposures, scales)
        self.coordinates, self._make_filters, self.finer = coordinates, filters, finer

    @cached_property
    def filters(self) -> list[RadialFilter]:
        """Made on first use, as they need a grid and kriging, which the multiscale method does without."""
        return self._make_filters()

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

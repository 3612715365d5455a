"""What a method needs to know about the map and the exposures, in each kind of space."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from typing_extensions import override

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError
from geoconf.spectral.bessel import RadialFilter
from geoconf.spectral.distance import Rung, Smoother
from geoconf.spectral.graph import GraphSpectrum
from geoconf.spectral.scales import N_BANDS, GroundScales, Scales
from geoconf.spectral.splines import spline_basis

#: From frequencies to the gain of one filter, or of several in columns.
Gain = Callable[[Array], Array]


class Space(ABC):
    """Standardised exposures, a column for each. Their filtered copies are kept for later fits."""

    def __init__(self, exposures: Array, scales: Scales) -> None:
        self.exposures = exposures
        self.scales = scales
        self._bands: dict[int, Array] = {}

    @abstractmethod
    def bands(self, index: int, signal: Array, gain: Gain) -> Array:
        """Return regions × bands: the parts of ``signal``, the exposure ``index`` under the filter ``gain``."""

    def fine_share(self, index: int) -> float:
        """Return the share of variance at the scales that identify the effect: the finest third of the bands."""
        return float(self.band_shares(index)[-N_BANDS // 3 :].sum())

    def own_bands(self, index: int) -> Array:
        """Return regions × bands: the parts of one exposure."""
        if index not in self._bands:
            self._bands[index] = self.bands(index, self.exposures[:, index], np.ones_like)
        return self._bands[index]

    def band_shares(self, index: int) -> Array:
        """Return the share of one exposure's variance in each band."""
        shares = np.maximum(self.exposures[:, index] @ self.own_bands(index), 0)
        return np.asarray(shares / shares.sum())


class GroundSpace(Space):
    """Exposures under smoothing by distance. ``known`` says which of their values were measured."""

    scales: GroundScales

    def __init__(self, exposures: Array, known: Array, scales: GroundScales, smoother: Smoother) -> None:
        super().__init__(exposures, scales)
        self.known = known
        self.smoother = smoother
        self._copies: dict[tuple[int, Rung], Array] = {}

    def check_distances(self) -> None:
        """Refuse a layer on which distance means nothing."""
        if not self.smoother.has_distances:
            raise InputError(
                "This method measures distance on the ground, and most rows have no place of their own. Repair the "
                f"geometry, or use {argument('method', 'semiparametric')}, parsimonious, bivariate or standard, which "
                "need only a graph."
            )

    def ladder(self, start: float = 0.0) -> list[Rung]:
        """Return the rungs by rising width, from ``start``."""
        self.check_distances()
        return self.smoother.ladder(start)

    def copy(self, index: int, rung: Rung) -> Array:
        """Return one exposure under one rung."""
        if (index, rung) not in self._copies:
            self._copies[index, rung] = self.smoother(self.exposures[:, index], self.known[:, index], rung)
        return self._copies[index, rung]

    @override
    def bands(self, index: int, signal: Array, gain: Gain) -> Array:
        smoothed = [self.smoother(signal, self.known[:, index], Rung(width)) for width in self.scales.band_widths()]
        return np.diff(np.column_stack([*smoothed, signal]), prepend=0.0)


class SpectralSpace(Space):
    """A space in which any function of frequency can be applied, as the paper's methods need."""

    #: The frequency at which the splines end.
    cutoff: float

    def __init__(self, exposures: Array, scales: Scales) -> None:
        super().__init__(exposures, scales)
        self._smoothed: tuple[int, list[Array]] = 0, []

    @abstractmethod
    def _filter(self, index: int, response: Gain, detail: int) -> Array:
        """Return regions × filters: one exposure under each column of ``response``."""

    def smoothed(self, size: int) -> list[Array]:
        """Return, for each exposure, regions × ``size``: its Ẑ_l."""
        last = self._smoothed
        if last[0] != size:
            splines = partial(spline_basis, top=self.cutoff, size=size)
            last = (size, [self._filter(index, splines, size) for index in range(self.exposures.shape[1])])
            self._smoothed = last
        return last[1]


class DiscreteSpace(SpectralSpace):
    """Exposures on a graph, whose frequencies are its Laplacian's eigenvalues."""

    def __init__(self, exposures: Array, scales: Scales, spectrum: GraphSpectrum) -> None:
        super().__init__(exposures, scales)
        self.spectrum = spectrum
        self.cutoff = spectrum.top

    def _filter(self, index: int, response: Gain, detail: int) -> Array:
        return self._apply(response, self.exposures[:, index], detail)

    def _apply(self, response: Gain, signal: Array, detail: int) -> Array:
        return self.spectrum.filter(response, signal, detail)

    @override
    def bands(self, index: int, signal: Array, gain: Gain) -> Array:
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
        self.coordinates = coordinates
        self._make_filters = filters
        self.finer = finer

    @cached_property
    def filters(self) -> list[RadialFilter]:
        """Each exposure's filter. They need a grid and kriging, so they are made only when they are used."""
        return self._make_filters()

    def _filter(self, index: int, response: Gain, detail: int) -> Array:
        return self.filters[index].at_sites(response, self.cutoff)

    @override
    def bands(self, index: int, signal: Array, gain: Gain) -> Array:
        """Return sites × bands.

        The last takes all that the others leave, with the detail that the grid cannot carry.
        """

        def response(omega: Array) -> Array:
            return self.scales.band_weights(omega / self.scales.step)[:, :-1] * gain(omega)[:, None]

        coarser = self.filters[index].at_sites(response, self.scales.top * self.scales.step)
        return np.column_stack([coarser, signal - coarser.sum(axis=1)])

    @override
    def fine_share(self, index: int) -> float:
        """Return the share of variance that the low-pass leaves."""
        signal = self.exposures[:, index]
        low_pass = self._filter(index, lambda omega: np.ones((len(omega), 1)), 1)[:, 0]
        return float(np.var(signal - low_pass) / signal.var())

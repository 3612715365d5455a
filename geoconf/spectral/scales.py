"""Frequency as distance on the ground, and the spectrum cut into bands."""

from dataclasses import dataclass

import numpy as np
from typing_extensions import override

from geoconf._types import Array

N_BANDS = 9
#: In typical links: the width that stands for all that is finer than the map, and the frequency at which it has faded.
UNRESOLVED = 0.35
FADED = 17.0


@dataclass(frozen=True)
class Scales:
    """The frequency axis of one map.

    On a graph a frequency is an eigenvalue ω of the Laplacian, and its wavelength is
    π step / arcsin √(ω / top): exact for a diagonal wave on a square grid, and right for long waves on any
    even graph. In continuous space it is 2π / ω.
    """

    discrete: bool
    top: float  #: The finest frequency.
    step: float  #: Half the shortest wavelength on a graph; the spacing of the sites otherwise.
    longest: float  #: Twice the map's diagonal, which stands in for the endless wavelength at ω = 0.
    unit: str

    def internal(self, omega: Array) -> Array:
        """Return frequencies as the models have them: in continuous space, for sites that are one unit apart."""
        return np.asarray(np.asarray(omega, dtype=float) * (1.0 if self.discrete else self.step))

    def distance(self, omega: Array) -> Array:
        """Return the wavelength of each frequency."""
        omega = np.asarray(omega, dtype=float)
        phase = np.arcsin(np.sqrt(np.clip(omega / self.top, 0, 1))) / self.step if self.discrete else omega / 2
        return np.pi / np.maximum(phase, np.pi / self.longest)

    def frequency(self, distance: Array) -> Array:
        """Return the frequency of each wavelength."""
        if self.discrete:
            return np.asarray(self.top * np.sin(np.minimum(np.pi * self.step / distance, np.pi / 2)) ** 2)
        return 2 * np.pi / distance

    def at(self, position: Array) -> Array:
        """Return the frequency at each position from 0 to 1, on an axis that is even in wave number."""
        return np.asarray(self.top * np.asarray(position, dtype=float) ** (2 if self.discrete else 1))

    def position(self, omega: Array) -> Array:
        """Return the position of each frequency on that axis."""
        return np.asarray(np.sign(omega) * np.abs(np.asarray(omega) / self.top) ** (0.5 if self.discrete else 1))

    def band_centres(self) -> Array:
        """Return the frequency in the middle of each band."""
        return self.at(np.linspace(0, 1, N_BANDS))

    def band_edges(self) -> Array:
        """Return the frequencies at which each band hands over to the next."""
        return self.at(np.clip((np.arange(N_BANDS + 1) - 0.5) / (N_BANDS - 1), 0, 1))

    def band_weights(self, omega: Array) -> Array:
        """Return frequencies × bands: overlapping raised-cosine windows that sum to one."""
        position = np.clip(omega / self.top, 0, 1) ** (0.5 if self.discrete else 1)
        gap = position[:, None] * (N_BANDS - 1) - np.arange(N_BANDS)
        return np.where(np.abs(gap) < 1, np.cos(np.pi / 2 * gap) ** 2, 0.0)


@dataclass(frozen=True)
class GroundScales(Scales):
    """The multiscale method's axis, which is even in the log of distance. ``step`` is the typical link.

    A band is the difference of two Gaussian smoothings, and its edges are where they pass half of a wave.
    """

    @classmethod
    def of(cls, link: float, longest: float, unit: str) -> "GroundScales":
        """Return the axis of a map whose typical link and longest wavelength are given, in ``unit``."""
        return cls(False, FADED / link, link, longest, unit)

    @property
    def _stretch(self) -> float:
        return float(np.arcsinh(self.top * self.longest / (2 * np.pi)))

    @override
    def at(self, position: Array) -> Array:
        return np.asarray(
            self.top * (np.sinh(self._stretch * np.asarray(position, dtype=float)) / np.sinh(self._stretch))
        )

    @override
    def position(self, omega: Array) -> Array:
        return np.asarray(np.arcsinh(np.asarray(omega) / self.top * np.sinh(self._stretch)) / self._stretch)

    def band_widths(self) -> Array:
        """Return the widths of the smoothings between the bands, in typical links and from the widest."""
        return np.geomspace(max(self.longest / self.step / 8, 2.0), 0.7, N_BANDS - 1)

    @override
    def band_edges(self) -> Array:
        return np.asarray(np.r_[0.0, 2 * np.sqrt(np.log(2)) / (self.band_widths() * self.step), self.top])

    @override
    def band_centres(self) -> Array:
        edges = self.band_edges()
        return np.asarray(np.r_[0.0, np.sqrt(edges[1:-2] * edges[2:-1]), self.top])


def distance_ticks(scales: Scales, gap: float = 0.085) -> list[float]:
    """Return round wavelengths that are at least ``gap`` of the axis apart."""
    shortest = float(scales.distance(np.array(scales.top)))
    ticks = []
    last = 2.0
    rounds = [1, 2, 5] if isinstance(scales, GroundScales) else [1, 1.5, 2, 3, 4, 5, 7]
    for wavelength in np.outer(10.0 ** (np.floor(np.log10(shortest)) + np.arange(7)), rounds).ravel():
        place = float(scales.position(scales.frequency(wavelength)))
        if shortest <= wavelength < scales.longest and last - place > gap:
            ticks.append(float(wavelength))
            last = place
    return ticks

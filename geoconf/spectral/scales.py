"""Frequency as distance on the ground, and the spectrum cut into bands."""

from dataclasses import dataclass

import numpy as np

from geoconf._types import Array

N_BANDS = 9
#: In typical links: the width that stands for all that is finer than the map, and the frequency at which it has faded.
UNRESOLVED, FADED = 0.35, 17.0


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
        """Frequencies as the models have them: in continuous space, for sites that are one unit apart."""
        return np.asarray(omega, dtype=float) * (1.0 if self.discrete else self.step)

    def distance(self, omega: Array) -> Array:
        omega = np.asarray(omega, dtype=float)
        phase = np.arcsin(np.sqrt(np.clip(omega / self.top, 0, 1))) / self.step if self.discrete else omega / 2
        return np.pi / np.maximum(phase, np.pi / self.longest)

    def frequency(self, distance: Array) -> Array:
        """The inverse of `distance`."""
        if self.discrete:
            return self.top * np.sin(np.minimum(np.pi * self.step / distance, np.pi / 2)) ** 2
        return 2 * np.pi / distance

    def at(self, position: Array) -> Array:
        """The frequency at each position from 0 to 1, on an axis that is even in wave number."""
        return self.top * np.asarray(position, dtype=float) ** (2 if self.discrete else 1)

    def position(self, omega: Array) -> Array:
        """The inverse of `at`."""
        return np.sign(omega) * np.abs(np.asarray(omega) / self.top) ** (0.5 if self.discrete else 1)

    def band_centres(self) -> Array:
        return self.at(np.linspace(0, 1, N_BANDS))

    def band_edges(self) -> Array:
        """Where each band hands over to the next."""
        return self.at(np.clip((np.arange(N_BANDS + 1) - 0.5) / (N_BANDS - 1), 0, 1))

    def band_weights(self, omega: Array) -> Array:
        """Overlapping raised-cosine windows that sum to one, a column for each band."""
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
        return cls(False, FADED / link, link, longest, unit)

    @property
    def _stretch(self) -> float:
        return float(np.arcsinh(self.top * self.longest / (2 * np.pi)))

    def at(self, position: Array) -> Array:
        return self.top * (np.sinh(self._stretch * np.asarray(position, dtype=float)) / np.sinh(self._stretch))

    def position(self, omega: Array) -> Array:
        return np.arcsinh(np.asarray(omega) / self.top * np.sinh(self._stretch)) / self._stretch

    def band_widths(self) -> Array:
        """In typical links, from the widest."""
        return np.geomspace(max(self.longest / self.step / 8, 2.0), 0.7, N_BANDS - 1)

    def band_edges(self) -> Array:
        return np.r_[0.0, 2 * np.sqrt(np.log(2)) / (self.band_widths() * self.step), self.top]

    def band_centres(self) -> Array:
        edges = self.band_edges()
        return np.r_[0.0, np.sqrt(edges[1:-2] * edges[2:-1]), self.top]


def distance_ticks(scales: Scales, gap: float = 0.085) -> list[float]:
    """Round wavelengths, at least ``gap`` of the axis apart."""
    shortest, ticks, last = float(scales.distance(np.array(scales.top))), [], 2.0
    rounds = [1, 2, 5] if isinstance(scales, GroundScales) else [1, 1.5, 2, 3, 4, 5, 7]
    for each in np.outer(10.0 ** (np.floor(np.log10(shortest)) + np.arange(7)), rounds).ravel():
        place = float(scales.position(scales.frequency(each)))
        if shortest <= each < scales.longest and last - place > gap:
            ticks.append(float(each))
            last = place
    return ticks

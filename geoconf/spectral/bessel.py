"""Radial filters of a gridded surface.

The paper's Bessel-kernel sum, (1 / 2π) Σ_f ω_f B(ω_f) Δω Σ_j J0(ω_f |s − s_j|) X(s_j) a, multiplies each
plane wave by B(|ω|). A cosine transform does the same, and mirrors the surface at its edges, so that they
leave no rim.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft, ndimage

from geoconf._types import Array

_CELLS_FOR_THREADS = 500_000


class RadialFilter:
    """Filters one surface, and reads the result at the sites.

    ``sites`` holds a fractional (row, column) for each site, and ``spacing`` is the cells' side.
    """

    def __init__(self, surface: Array, spacing: float, sites: Array) -> None:
        self._amplitudes = fft.dctn(surface, norm="ortho")
        down = np.pi * np.arange(surface.shape[0]) / (surface.shape[0] * spacing)
        across = np.pi * np.arange(surface.shape[1]) / (surface.shape[1] * spacing)
        self._omega = np.hypot(down[:, None], across)
        self._sites = sites.T

    def surfaces(self, response: Callable[[Array], Array], limit: float) -> Iterator[Array]:
        """Yield the surface under each column of ``response``, which is taken as zero above ``limit``."""
        passed = self._omega <= limit * (1 + 1e-9)
        kept = self._amplitudes[passed]
        for gain in response(self._omega[passed]).T:
            amplitudes = np.zeros_like(self._amplitudes)
            amplitudes[passed] = kept * gain
            workers = -1 if amplitudes.size > _CELLS_FOR_THREADS else 1
            yield fft.idctn(amplitudes, norm="ortho", overwrite_x=True, workers=workers)

    def at_sites(self, response: Callable[[Array], Array], limit: float) -> Array:
        """Return sites × columns of ``response``: the filtered surfaces, read at the sites."""
        columns = [
            ndimage.map_coordinates(surface, self._sites, order=3, mode="reflect")
            for surface in self.surfaces(response, limit)
        ]
        return np.column_stack(columns)

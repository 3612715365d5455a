"""An exposure's surface on the working grid, from the sites or from a finer source."""

from collections.abc import Hashable

import numpy as np
from pyproj import CRS
from scipy.spatial import KDTree

from geoconf._types import Array
from geoconf.errors import InputError, Notes
from geoconf.files.rasters.bands import band_points, open_band
from geoconf.files.rasters.source_layers import source_layer
from geoconf.files.rasters.sources import Source
from geoconf.geometry.kriging import fit_variograms, krige
from geoconf.geometry.projection import Plane, transform
from geoconf.geometry.shapes import clean_shapes
from geoconf.geometry.sites import FEWEST_SITES, Sites, merge_repeats, site_spacing
from geoconf.inputs.columns import numbers
from geoconf.progress import progress_bar


class Kriged:
    """Values at points, ready to be read anywhere. Without a ``nugget``, the surface passes through them."""

    def __init__(self, points: Array, values: Array, within: float = 1e-6, nugget: bool = True) -> None:
        self._points, values = merge_repeats(points, values, within)
        self._mean = values.mean()
        self._values = values - self._mean
        with progress_bar(desc="Kriging: fitting the variogram", unit=" steps") as bar:
            self._variogram = fit_variograms(self._points, self._values[:, None], nugget, bar.update)[0]

    def __call__(self, targets: Array) -> Array:
        """Return the surface at some points."""
        return np.asarray(self._mean + krige(self._points, self._values, targets, self._variogram))


def _source_points(source: Source, sites: Sites, plane: Plane, notes: Notes) -> tuple[Array, Array, CRS | None]:
    """Return a source as points with their values, and its CRS."""
    if source.is_raster:
        outline = (sites.grid.outline() * sites.spacing + sites.centre) / plane.factor
        with open_band(source, notes) as band:
            most = 4 * int(np.prod(sites.grid.shape))
            return *band_points(band, transform(outline, plane.crs, band.crs), most), band.crs
    layer = source_layer(source, notes)
    shapes = clean_shapes(layer.frame, Notes())
    if shapes.polygons:
        notes.warn(f"Each polygon of {source.name} was taken as a point inside it, and those were kriged.")
    return shapes.points, numbers(layer.frame, layer.column, notes), layer.frame.crs


class FinerSource:
    """An exposure known on a raster or at other points."""

    def __init__(
        self, source: Source, name: Hashable, sites: Sites, plane: Plane, crs: CRS | None, notes: Notes
    ) -> None:
        points, values, own_crs = _source_points(source, sites, plane, notes)
        if (own_crs is None) != (crs is None):
            notes.warn(f"Only one of the layer and {source.name} has a CRS. The other was taken to share it.")
        points = sites.scaled(plane.place(points, own_crs or crs))
        with np.errstate(invalid="ignore"):
            cells = sites.grid.cells(points)
        inside = np.isfinite(values) & ((cells > -1) & (cells < sites.grid.shape)).all(axis=1)
        if inside.sum() < FEWEST_SITES or not np.ptp(values[inside]):
            raise InputError(f"{source.name} has no varying data for {name!r} that overlap the layer. Check its CRS.")
        self._points = points[inside]
        self._values = values[inside]
        self._sites = sites
        self._file = source.name
        spacing = site_spacing(merge_repeats(self._points, self._values, 1e-6)[0])
        if spacing > 1.05:
            notes.warn(
                f"{source.name} is {spacing:.1f} times coarser than the sites, so its fine detail is only "
                "interpolation.",
                "Leave it out if the exposure was measured at the sites.",
            )
        self._covered = np.asarray(KDTree(self._points).query(sites.coordinates)[0] <= 1.5 * spacing)
        if not self._covered.any():
            raise InputError(f"{source.name} has no data for {name!r} near any site. Check the CRS of both.")
        # A nugget would smooth away the very detail from which the effect is told.
        exact = Kriged(self._points, self._values, nugget=False)
        self._at_sites = np.where(self._covered, exact(sites.coordinates), np.nan)

    def complete(self, name: Hashable, measured: Array, notes: Notes) -> Array:
        """Return the exposure at the sites: what was measured there, and otherwise what the source says."""
        gaps = (measured - self._at_sites)[self._covered & ~np.isnan(measured)]
        if len(gaps) and np.sqrt(np.mean(gaps**2)) > 0.8 * min(np.nanstd(measured), np.std(self._values)):
            raise InputError(
                f"{self._file} and column {name!r} disagree at the sites: their means are "
                f"{np.nanmean(self._at_sites):.4g} and {np.nanmean(measured):.4g}, and they differ by about "
                f"{np.sqrt(np.mean(gaps**2)):.3g}. Check units and CRS, or drop the column to use the grid alone."
            )
        notes.add(
            f"The surface of {name!r} comes from {self._file}{'' if len(gaps) else ', as do its values at the sites'}."
        )
        if not self._covered.all():
            notes.warn(f"{self._file} has no data for {name!r} at {(~self._covered).sum():,} of the sites.")
        return np.where(np.isnan(measured), self._at_sites, measured)

    def surface(self, measured: Array) -> Kriged:
        """Return the source's surface, with its holes patched by what was measured at the sites."""
        patch = ~self._covered & ~np.isnan(measured)
        points = np.vstack([self._points, self._sites.coordinates[patch]])
        return Kriged(points, np.append(self._values, measured[patch]), self._sites.grid.spacing / 2)

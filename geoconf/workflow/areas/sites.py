"""Points in continuous space, as the models see them."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse
from typing_extensions import override

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes
from geoconf.files.names import folded, has_column, name_rows
from geoconf.files.rasters.sources import exposure_sources
from geoconf.geometry.adjacency import nearest_links
from geoconf.geometry.extent import diagonal
from geoconf.geometry.shapes import Shapes
from geoconf.geometry.sites import Sites
from geoconf.inputs.options import MapOptions
from geoconf.models.spaces import ContinuousSpace, SpectralSpace
from geoconf.spectral.bessel import RadialFilter
from geoconf.spectral.distance import Smoother
from geoconf.spectral.scales import GroundScales, Scales
from geoconf.workflow.areas.area import Area

if TYPE_CHECKING:
    from geoconf.geometry.surfaces import FinerSource

_GRAPH_OPTIONS = ("graph", "add_links", "remove_links", "exposure_weights")


class SiteArea(Area):
    """Points in continuous space."""

    kind = "sites"

    def __init__(self, frame: gpd.GeoDataFrame, shapes: Shapes, options: MapOptions, notes: Notes) -> None:
        super().__init__(shapes, notes)
        given = [name for name in _GRAPH_OPTIONS if getattr(options, name) is not None]
        if given:
            raise InputError(
                f"{argument(given[0])} is for discrete space. Leave it out, or use {argument('space', 'discrete')}."
            )
        placed = np.isfinite(shapes.ground).all(axis=1)
        if not placed.all():
            notes.warn(f"The geometry is empty in {name_rows(frame, ~placed)}, which were left out.")
        self.kept = np.flatnonzero(placed)
        sites = Sites(shapes.ground[placed], options.grid_spacing, shapes.unit_lengths[1])
        self.sites = sites
        if shapes.polygons:
            notes.add("Each polygon is represented by a point inside it.")
        if sites.repeats:
            notes.add(f"{sites.repeats:,} rows repeat another's location. Their exposure is averaged for the surface.")
        notes.add(f"The sites are about {sites.spacing:.3g} {self.plane.unit} apart.")
        # The curve goes on to the corner of the sites' square of frequencies, so that its flat end shows.
        top = np.sqrt(2) * np.pi / sites.spacing
        longest = max(2 * diagonal(shapes.ground[placed]), 4 * sites.spacing)
        self.scales = Scales(False, float(top), sites.spacing, longest, self.plane.unit)
        self.ground_scales = GroundScales.of(sites.spacing, longest, self.plane.unit)
        self.smoother = Smoother(sites.coordinates, None)
        self._given = exposure_sources(options.exposure_grid, options.exposure)
        self._sources: dict[Hashable, FinerSource] = {}

    @cached_property
    @override
    def adjacency(self) -> sparse.csr_array:  # type: ignore[override]
        """The links from each site to its nearest others."""
        return nearest_links(self.sites.coordinates)

    @property
    @override
    def locations_of_rows(self) -> Array:
        return np.unique(self.sites.coordinates, axis=0, return_inverse=True)[1].ravel()

    def _read(self, frame: pd.DataFrame, name: Hashable, notes: Notes) -> tuple[Hashable, Array]:
        from geoconf.geometry.surfaces import FinerSource

        source = self._given.get(folded(name))
        if source is None:
            return super()._read(frame, name, notes)
        values = np.full(len(self.kept), np.nan)
        if has_column(frame, name):
            name, values = super()._read(frame, name, notes)
        if name not in self._sources:
            self._sources[name] = FinerSource(source, name, self.sites, self.plane, self.crs, notes)
        return name, self._sources[name].complete(name, values, notes)

    def _kriged(self, name: Hashable, column: Array) -> Callable[[Array], Array]:
        """Return the function that gives an exposure at any points."""
        from geoconf.geometry.surfaces import Kriged  # Late, as it loads numba.

        known = ~np.isnan(column)
        source = self._sources.get(name)
        return source.surface(column) if source else Kriged(self.sites.coordinates[known], column[known])

    def _filters(self, names: tuple[Hashable, ...], values: Array, centre: Array, spread: Array) -> list[RadialFilter]:
        grid = self.sites.grid
        filters = []
        for name, column, mean, sd in zip(names, values.T, centre, spread):
            surface = (self._kriged(name, column)(grid.centres()).reshape(grid.shape) - mean) / sd
            filters.append(RadialFilter(surface, grid.spacing, grid.cells(self.sites.coordinates)))
        return filters

    def _space(self, names: tuple[Hashable, ...], values: Array, centre: Array, spread: Array) -> SpectralSpace:
        points = self.sites.coordinates
        filled = values.copy()
        for name, column in zip(names, filled.T):
            gaps = np.isnan(column)
            if gaps.any():
                column[gaps] = self._kriged(name, column)(points[gaps])
        filters = partial(self._filters, names, values, centre, spread)
        return ContinuousSpace((filled - centre) / spread, self.scales, points, filters, bool(self._sources))

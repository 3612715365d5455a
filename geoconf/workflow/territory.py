"""A layer's map as the models see it. One territory serves any number of fits."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.errors import InputError, Notes
from geoconf.files.names import find_column, folded, name_rows
from geoconf.files.remarks import general_remarks
from geoconf.geometry.adjacency import fill_from_neighbours, find_neighbours, nearest_links
from geoconf.geometry.extent import diagonal, typical_length
from geoconf.geometry.shapes import Shapes, clean_shapes
from geoconf.geometry.sites import Sites
from geoconf.inputs.columns import numbers
from geoconf.inputs.options import Options
from geoconf.models.spaces import ContinuousSpace, DiscreteSpace, GroundSpace, SpectralSpace
from geoconf.spectral.bessel import RadialFilter
from geoconf.spectral.distance import Smoother
from geoconf.spectral.graph import GraphSpectrum, graph_spectrum
from geoconf.spectral.scales import GroundScales, Scales

_GRAPH_OPTIONS = ("graph", "add_links", "remove_links")


@dataclass
class Exposures:
    """``values`` are in the user's units, with NaN where they are missing."""

    names: list[Hashable]
    values: Array
    centre: Array
    spread: Array
    space: SpectralSpace
    ground: GroundSpace


class Territory:
    """``kept`` are the frame's rows that are on the map, and all arrays here follow them."""

    kept: Array
    kind: str
    scales: Scales
    adjacency: Any
    ground_scales: GroundScales
    smoother: Smoother
    #: Whether the regions are the cells of a grid.
    regular = False

    def __init__(self, shapes: Shapes, notes: Notes) -> None:
        self.notes, self.polygons, self.plane, self.crs = notes, shapes.polygons, shapes.plane, shapes.crs
        self.unit_length = float(shapes.unit_lengths[1])  #: Of one unit of the layer, on the ground.
        self._last: Exposures | None = None

    def exposures(self, frame: pd.DataFrame, wanted: list[Any], notes: Notes) -> Exposures:
        """The filters of the last exposures are kept, as a screen of many outcomes asks for them again."""
        if not wanted:
            raise InputError("No exposure was given. Name at least one column.")
        names, columns = zip(*(self._read(frame, name, notes) for name in wanted))
        values = np.column_stack(columns)
        for name, column in zip(names, columns):
            if np.isnan(column).all():
                raise InputError(f"Exposure {name!r} is missing in every row. Check the column, and any join.")
            if np.nanmax(column) - np.nanmin(column) <= 1e-13 * np.nanmax(np.abs(column)):
                raise InputError(f"Exposure {name!r} is constant, so it can have no effect. Choose another column.")
        last = self._last
        if not last or last.names != list(names) or not np.array_equal(last.values, values, equal_nan=True):
            centre, spread = np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1)
            space = self._space(names, values, centre, spread)
            ground = GroundSpace(space.exposures, ~np.isnan(values), self.ground_scales, self.smoother)
            last = self._last = Exposures(list(names), values, centre, spread, space, ground)
        return last

    def _read(self, frame: pd.DataFrame, name: Any, notes: Notes) -> tuple[Hashable, Array]:
        found = find_column(frame, name, "exposure")
        return found, numbers(frame, found, notes)[self.kept]

    def _space(self, names: tuple[Hashable, ...], values: Array, centre: Array, spread: Array) -> SpectralSpace:
        raise NotImplementedError


class GraphTerritory(Territory):
    def __init__(self, frame: pd.DataFrame, shapes: Shapes, options: Options, notes: Notes) -> None:
        super().__init__(shapes, notes)
        if options.exposure_grid is not None or options.grid_spacing is not None:
            raise InputError("exposure_grid and grid_spacing are for continuous space. Add space='continuous'.")
        self.neighbours = find_neighbours(frame, shapes, options, notes)
        self.kept, self.adjacency, self.kind = self.neighbours.kept, self.neighbours.adjacency, self.neighbours.kind
        self.ground, centres = shapes.ground[self.kept], shapes.centres[self.kept]
        self.regular = self.kind == "rook" and (options.graph is None or shapes.lattice is not None)
        link = typical_length(centres, *self.adjacency.tocoo().coords)
        self.ground_scales = GroundScales.of(link, max(2 * diagonal(centres), 4 * link), self.plane.unit)
        self.smoother = Smoother(centres / link, self.adjacency)

    @cached_property
    def spectrum(self) -> GraphSpectrum:
        if not self.adjacency.nnz:
            raise InputError(
                "No region has a neighbour, so there are no scales to tell apart. "
                "Raise snap=, pass a graph, or use space='continuous'."
            )
        return graph_spectrum(self.adjacency, self.neighbours.rectangle)

    @cached_property
    def scales(self) -> Scales:  # type: ignore[override]
        top, links = self.spectrum.top, self.adjacency.tocoo()
        step = float(typical_length(self.ground, *links.coords) * np.sqrt(links.nnz / links.shape[0] / top))
        return Scales(True, top, step, max(2 * diagonal(self.ground), 4 * step), self.plane.unit)

    def _space(self, names: tuple[Hashable, ...], values: Array, centre: Array, spread: Array) -> SpectralSpace:
        filled = np.column_stack([fill_from_neighbours(column, self.adjacency) for column in values.T])
        return DiscreteSpace((filled - centre) / spread, self.scales, self.spectrum)


class SiteTerritory(Territory):
    kind = "sites"

    def __init__(self, frame: pd.DataFrame, shapes: Shapes, options: Options, notes: Notes) -> None:
        super().__init__(shapes, notes)
        if given := [name for name in _GRAPH_OPTIONS if getattr(options, name) is not None]:
            raise InputError(f"{given[0]}= is for discrete space. Leave it out, or use space='discrete'.")
        placed = np.isfinite(shapes.ground).all(axis=1)
        if not placed.all():
            notes.warn(f"The geometry is empty in {name_rows(frame, ~placed)}, which were left out.")
        self.kept = np.flatnonzero(placed)
        self.sites = sites = Sites(shapes.ground[placed], options.grid_spacing, shapes.unit_lengths[1])
        if shapes.polygons:
            notes.add("Each polygon is represented by a point inside it.")
        if sites.repeats:
            notes.add(f"{sites.repeats:,} rows repeat another's location. Their exposure is averaged for the surface.")
        notes.add(f"The sites are about {sites.spacing:.3g} {self.plane.unit} apart.")
        # The curve goes on to the corner of the sites' square of frequencies, so that its flat end shows.
        top, longest = np.sqrt(2) * np.pi / sites.spacing, max(2 * diagonal(shapes.ground[placed]), 4 * sites.spacing)
        self.scales = Scales(False, float(top), sites.spacing, longest, self.plane.unit)
        self.ground_scales = GroundScales.of(sites.spacing, longest, self.plane.unit)
        self.smoother = Smoother(sites.coordinates, None)
        self._given, self._several = options.exposure_grid, len(options.exposure) > 1
        self._sources: dict[Hashable, Any] = {}

    @cached_property
    def adjacency(self) -> Any:  # type: ignore[override]
        return nearest_links(self.sites.coordinates)

    def _read(self, frame: pd.DataFrame, name: Any, notes: Notes) -> tuple[Hashable, Array]:
        from geoconf.geometry.surfaces import FinerSource

        source = self._given
        if isinstance(source, Mapping):
            source = {folded(key): each for key, each in source.items()}.get(folded(name))
        elif source is not None and self._several and not hasattr(source, "geometry"):
            raise InputError("With several exposures, give exposure_grid as a dict from each exposure to its file.")
        if source is None:
            return super()._read(frame, name, notes)
        measured = folded(name) in map(folded, frame.columns)
        name, values = super()._read(frame, name, notes) if measured else (name, np.full(len(self.kept), np.nan))
        if name not in self._sources:
            self._sources[name] = FinerSource(source, name, self.sites, self.plane, self.crs, notes)
        return name, self._sources[name].complete(name, values, notes)

    def _kriged(self, name: Hashable, column: Array) -> Callable[[Array], Array]:
        from geoconf.geometry.surfaces import Kriged  # Late, as it loads numba.

        known, source = ~np.isnan(column), self._sources.get(name)
        return source.surface(column) if source else Kriged(self.sites.coordinates[known], column[known])

    def _filters(self, names: tuple[Hashable, ...], values: Array, centre: Array, spread: Array) -> list[RadialFilter]:
        grid, filters = self.sites.grid, []
        for name, column, mean, sd in zip(names, values.T, centre, spread):
            surface = (self._kriged(name, column)(grid.centres()).reshape(grid.shape) - mean) / sd
            filters.append(RadialFilter(surface, grid.spacing, grid.cells(self.sites.coordinates)))
        return filters

    def _space(self, names: tuple[Hashable, ...], values: Array, centre: Array, spread: Array) -> SpectralSpace:
        points, filled = self.sites.coordinates, values.copy()
        for name, column in zip(names, filled.T):
            if (gaps := np.isnan(column)).any():
                column[gaps] = self._kriged(name, column)(points[gaps])
        filters = partial(self._filters, names, values, centre, spread)
        return ContinuousSpace((filled - centre) / spread, self.scales, points, filters, bool(self._sources))


def build_territory(frame: pd.DataFrame, options: Options, quiet: bool = False) -> Territory:
    notes = Notes(general_remarks(frame), quiet)
    shapes = clean_shapes(frame, notes)
    by_default = shapes.polygons or options.graph is not None
    discrete = by_default if options.space == "auto" else options.space == "discrete"
    return (GraphTerritory if discrete else SiteTerritory)(frame, shapes, options, notes)

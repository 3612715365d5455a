"""A layer's map as the models see it. One area serves any number of fits."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.names import find_column, folded
from geoconf.files.periods import Periods
from geoconf.files.rasters.sources import Source, exposure_sources
from geoconf.geometry.adjacency import find_neighbours
from geoconf.geometry.extent import diagonal, typical_length
from geoconf.geometry.filling import fill_from_neighbours
from geoconf.geometry.shapes import Shapes
from geoconf.inputs.columns import numbers
from geoconf.inputs.options import MapOptions
from geoconf.models.panels import Panel
from geoconf.models.spaces import DiscreteSpace, GroundSpace, SpectralSpace
from geoconf.spectral.distance import Smoother
from geoconf.spectral.graph import GraphSpectrum, graph_spectrum
from geoconf.spectral.scales import GroundScales, Scales


@dataclass
class Exposures:
    """``values`` are in the user's units, with NaN where they are missing."""

    names: list[Hashable]
    values: Array
    centre: Array
    spread: Array
    space: SpectralSpace
    ground: GroundSpace


class Area:
    """``kept`` are the frame's rows that are on the map, and all arrays here follow them."""

    kept: Array
    kind: str
    scales: Scales
    adjacency: Any
    ground_scales: GroundScales
    smoother: Smoother
    #: Whether the regions are the cells of a grid.
    regular = False
    #: With periods: how the rows lie among regions and periods.
    panel: Panel | None = None

    def __init__(self, shapes: Shapes, notes: Notes) -> None:
        self.notes, self.polygons, self.plane, self.crs = notes, shapes.polygons, shapes.plane, shapes.crs
        self.unit_length = float(shapes.unit_lengths[1])  #: Of one unit of the layer, on the ground.
        self._last: Exposures | None = None

    @property
    def links(self) -> int:
        return int((self.panel or self).adjacency.nnz // 2)

    def exposures(self, frame: pd.DataFrame, wanted: list[Any], notes: Notes) -> Exposures:
        """The filters of the last exposures are kept, as a screen of many outcomes asks for them again."""
        read = [self._read(frame, name, notes) for name in wanted]
        names, columns = [name for name, _ in read], [column for _, column in read]
        values = np.reshape(columns, (len(read), len(self.kept))).T
        for name, column in zip(names, columns):
            if np.isnan(column).all():
                raise InputError(f"Exposure {name!r} is missing in every row. Check the column, and any join.")
            if np.nanmax(column) - np.nanmin(column) <= 1e-13 * np.nanmax(np.abs(column)):
                raise InputError(f"Exposure {name!r} is constant, so it can have no effect. Choose another column.")
        last = self._last
        if not last or last.names != names or not np.array_equal(last.values, values, equal_nan=True):
            last = self._last = self.standardised(
                names, values, np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1)
            )
        return last

    def standardised(self, names: list[Hashable], values: Array, centre: Array, spread: Array) -> Exposures:
        space = self._space(tuple(names), values, centre, spread)
        ground = GroundSpace(space.exposures, ~np.isnan(values), self.ground_scales, self.smoother)
        return Exposures(names, values, centre, spread, space, ground)

    def spaces(self, exposures: Exposures, within: bool) -> tuple[SpectralSpace, GroundSpace]:
        """What a model sees of the exposures."""
        return exposures.space, exposures.ground

    def _filled(self, values: Array) -> Array:
        return np.reshape([fill_from_neighbours(column, self.adjacency) for column in values.T], values.T.shape).T

    def _read(self, frame: pd.DataFrame, name: Any, notes: Notes) -> tuple[Hashable, Array]:
        found = find_column(frame, name, "exposure")
        return found, numbers(frame, found, notes)[self.kept]

    def _space(self, names: tuple[Hashable, ...], values: Array, centre: Array, spread: Array) -> SpectralSpace:
        raise NotImplementedError


def _zonal(frame: Any, source: Source, weights: Any, periods: Periods | None) -> tuple[Array, Notes]:
    from geoconf.geometry.zonal import means_by_period

    notes = Notes(quiet=True)
    means, weighted = means_by_period(frame, source, weights, periods, notes), ""
    if weights is not None:
        weighted = f", weighted by {Source.of(weights).name}"
    what = "mean" if source.classes is None else f"share of the classes {listing(list(source.classes), 10)}"
    notes.add(f"{source.hint!r} is each region's {what} of {source.name}{weighted}.")
    return means, notes


class GraphArea(Area):
    def __init__(
        self, frame: pd.DataFrame, shapes: Shapes, options: MapOptions, notes: Notes, periods: Periods | None = None
    ) -> None:
        super().__init__(shapes, notes)
        if options.grid_spacing is not None or (options.exposure_grid is not None and not shapes.polygons):
            given = argument("exposure_grid" if options.grid_spacing is None else "grid_spacing")
            raise InputError(f"Here {given} is for continuous space. Add {argument('space', 'continuous')}.")
        self.neighbours = find_neighbours(frame, shapes, options, notes)
        self.kept, self.adjacency, self.kind = self.neighbours.kept, self.neighbours.adjacency, self.neighbours.kind
        self.ground, self.centres = shapes.ground[self.kept], (centres := shapes.centres[self.kept])
        self.regular = self.kind == "rook" and (options.graph is None or shapes.lattice is not None)
        link = typical_length(centres, *self.adjacency.tocoo().coords)
        self.ground_scales = GroundScales.of(link, max(2 * diagonal(centres), 4 * link), self.plane.unit)
        self.smoother = Smoother(centres / link, self.adjacency)
        #: The exposures that are means of a raster or of a surface, and what was noted in taking them.
        self.zonal = {
            name: _zonal(frame.iloc[self.kept], source, options.exposure_weights, periods)
            for name, source in exposure_sources(options.exposure_grid, options.exposure).items()
        }

    def _read(self, frame: pd.DataFrame, name: Any, notes: Notes) -> tuple[Hashable, Array]:
        return (
            (name, self.from_source(frame, name, notes)[0])
            if folded(name) in self.zonal
            else super()._read(frame, name, notes)
        )

    def from_source(self, frame: pd.DataFrame, name: Any, notes: Notes) -> Array:
        means, told = self.zonal[folded(name)]
        for note in told:
            notes.tell(note)
        if folded(name) in map(folded, frame.columns):
            notes.warn(
                f"The layer's own column {name!r} was not used.", f"To use it, leave out {argument('exposure_grid')}."
            )
        return means

    @cached_property
    def spectrum(self) -> GraphSpectrum:
        if not self.adjacency.nnz:
            raise InputError(
                "No region has a neighbour, so there are no scales to tell apart. "
                f"Raise {argument('snap')}, give {argument('graph')}, or use {argument('space', 'continuous')}."
            )
        return graph_spectrum(self.adjacency, self.neighbours.rectangle)

    @cached_property
    def scales(self) -> Scales:  # type: ignore[override]
        top, links = self.spectrum.top, self.adjacency.tocoo()
        step = float(typical_length(self.ground, *links.coords) * np.sqrt(links.nnz / links.shape[0] / top))
        return Scales(True, top, step, max(2 * diagonal(self.ground), 4 * step), self.plane.unit)

    def _space(self, names: tuple[Hashable, ...], values: Array, centre: Array, spread: Array) -> SpectralSpace:
        return DiscreteSpace((self._filled(values) - centre) / spread, self.scales, self.spectrum)

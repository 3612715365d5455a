"""A layer's map as the models see it. One area serves any number of fits."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse
from typing_extensions import override

from geoconf._types import Array, SourceLike
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.names import find_column, folded, has_column
from geoconf.files.periods.columns import Periods
from geoconf.files.rasters.sources import Source, exposure_sources
from geoconf.geometry.adjacency import find_neighbours
from geoconf.geometry.extent import diagonal, typical_length
from geoconf.geometry.filling import fill_from_neighbours
from geoconf.geometry.shapes import Shapes
from geoconf.inputs.columns import check_is_no_category, numbers
from geoconf.inputs.options import MapOptions
from geoconf.models.panels import Panel
from geoconf.models.spaces import DiscreteSpace, GroundSpace, SpectralSpace
from geoconf.spectral.distance import Smoother
from geoconf.spectral.graph import GraphSpectrum, graph_spectrum
from geoconf.spectral.scales import GroundScales, Scales

#: The kind of the warning that a raster was used in place of a column of the same name.
UNUSED_COLUMN = "unused column"


@dataclass
class Exposures:
    """The exposures on an area. ``values`` are in the user's units, with NaN where they are missing."""

    names: list[Hashable]
    values: Array
    centre: Array
    spread: Array
    space: SpectralSpace
    ground: GroundSpace


def check_exposure(name: Hashable, values: Array) -> None:
    """Refuse an exposure that is missing throughout, or constant."""
    if np.isnan(values).all():
        raise InputError(f"Exposure {name!r} is missing in every row. Check the column, and any join.")
    if np.nanmax(values) - np.nanmin(values) <= 1e-13 * np.nanmax(np.abs(values)):
        raise InputError(f"Exposure {name!r} is constant, so it can have no effect. Choose another column.")


class Area:
    """A map as the models see it. ``kept`` are the frame's rows that are on it, and all arrays here follow them."""

    kept: Array
    kind: str
    scales: Scales
    adjacency: sparse.csr_array
    ground_scales: GroundScales
    smoother: Smoother
    #: Whether the regions are the cells of a grid.
    regular = False
    #: With periods: how the rows lie among regions and periods.
    panel: Panel | None = None

    def __init__(self, shapes: Shapes, notes: Notes) -> None:
        self.notes = notes
        self.polygons = shapes.polygons
        self.plane = shapes.plane
        self.crs = shapes.crs
        self.unit_length = float(shapes.unit_lengths[1])  #: Of one unit of the layer, on the ground.
        self._last: Exposures | None = None

    @property
    def links(self) -> int:
        """The number of pairs of neighbouring regions."""
        adjacency = self.panel.adjacency if self.panel else self.adjacency
        return int(adjacency.nnz // 2)

    @property
    def regions_of_rows(self) -> Array:
        """Each kept row's region."""
        return self.panel.regions if self.panel else np.arange(len(self.kept))

    @property
    def locations_of_rows(self) -> Array:
        """A code for each kept row, which rows of the same region or the same site share."""
        return self.regions_of_rows

    def exposures(self, frame: pd.DataFrame, wanted: list[Hashable], notes: Notes) -> Exposures:
        """Return some exposures with their filters.

        The last are kept, as a screen of many outcomes asks for them again.
        """
        read = [self._read(frame, name, notes) for name in wanted]
        names = [name for name, _ in read]
        columns = [column for _, column in read]
        values = np.reshape(columns, (len(read), len(self.kept))).T
        for name, column in zip(names, columns):
            check_exposure(name, column)
        last = self._last
        if not last or last.names != names or not np.array_equal(last.values, values, equal_nan=True):
            last = self.standardised(names, values, np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1))
            self._last = last
        return last

    def standardised(self, names: list[Hashable], values: Array, centre: Array, spread: Array) -> Exposures:
        """Return exposures whose spaces hold their values less ``centre``, over ``spread``."""
        space = self._space(tuple(names), values, centre, spread)
        ground = GroundSpace(space.exposures, ~np.isnan(values), self.ground_scales, self.smoother)
        return Exposures(names, values, centre, spread, space, ground)

    def spaces(self, exposures: Exposures, within: bool) -> tuple[SpectralSpace, GroundSpace]:
        """Return what a model sees of the exposures, by frequency and by distance."""
        return exposures.space, exposures.ground

    def _filled(self, values: Array) -> Array:
        return np.reshape([fill_from_neighbours(column, self.adjacency) for column in values.T], values.T.shape).T

    def _read(self, frame: pd.DataFrame, name: Hashable, notes: Notes) -> tuple[Hashable, Array]:
        """Return one exposure's name and its values on the kept rows."""
        column = find_column(frame, name, "exposure")
        check_is_no_category(frame, column)
        return column, numbers(frame, column, notes)[self.kept]

    def _space(self, names: tuple[Hashable, ...], values: Array, centre: Array, spread: Array) -> SpectralSpace:
        raise NotImplementedError


def zonal_exposure(
    frame: gpd.GeoDataFrame, source: Source, weights: SourceLike | None, periods: Periods | None
) -> tuple[Array, Notes]:
    """Return periods × regions of a source's means, and what was noted in taking them."""
    from geoconf.geometry.zonal import zonal_means

    notes = Notes(quiet=True)
    means = zonal_means(frame, source, weights, periods, notes)
    weighted = ""
    if weights is not None:
        weighted = f", weighted by {Source.of(weights).name}"
    what = "mean" if source.classes is None else f"share of the classes {listing(list(source.classes), 10)}"
    notes.add(f"{source.hint!r} is each region's {what} of {source.name}{weighted}.")
    return means, notes


def told_means(zonal: tuple[Array, Notes], frame: pd.DataFrame, name: Hashable, notes: Notes) -> Array:
    """Return the means from `zonal_exposure`, and pass on what was noted in taking them."""
    means, told = zonal
    for note in told:
        notes.tell(note)
    if has_column(frame, name):
        notes.warn(
            f"The layer's own column {name!r} was not used.",
            f"To use it, leave out {argument('exposure_grid')}.",
            kind=UNUSED_COLUMN,
        )
    return means


class GraphArea(Area):
    """Regions with their neighbours, in discrete space."""

    def __init__(
        self, frame: gpd.GeoDataFrame, shapes: Shapes, options: MapOptions, notes: Notes, periods: Periods | None = None
    ) -> None:
        super().__init__(shapes, notes)
        if options.grid_spacing is not None or (options.exposure_grid is not None and not shapes.polygons):
            given = argument("exposure_grid" if options.grid_spacing is None else "grid_spacing")
            raise InputError(f"Here {given} is for continuous space. Add {argument('space', 'continuous')}.")
        self.neighbours = find_neighbours(frame, shapes, options, notes)
        self.kept = self.neighbours.kept
        self.adjacency = self.neighbours.adjacency
        self.kind = self.neighbours.kind
        self.ground = shapes.ground[self.kept]
        centres = shapes.centres[self.kept]
        self.centres = centres
        self.regular = self.kind == "rook" and (options.graph is None or shapes.lattice is not None)
        link = typical_length(centres, *self.adjacency.tocoo().coords)
        self.ground_scales = GroundScales.of(link, max(2 * diagonal(centres), 4 * link), self.plane.unit)
        self.smoother = Smoother(centres / link, self.adjacency)
        #: The exposures that are means of a raster or of a surface, and what was noted in taking them.
        self.zonal = {
            name: zonal_exposure(frame.iloc[self.kept], source, options.exposure_weights, periods)
            for name, source in exposure_sources(options.exposure_grid, options.exposure).items()
        }

    def _read(self, frame: pd.DataFrame, name: Hashable, notes: Notes) -> tuple[Hashable, Array]:
        if folded(name) in self.zonal:
            return name, self.from_source(frame, name, notes)[0]
        return super()._read(frame, name, notes)

    def from_source(self, frame: pd.DataFrame, name: Hashable, notes: Notes) -> Array:
        """Return periods × regions of an exposure that is the mean of a raster or of a surface."""
        return told_means(self.zonal[folded(name)], frame, name, notes)

    @cached_property
    def spectrum(self) -> GraphSpectrum:
        """The graph's filters."""
        if not self.adjacency.nnz:
            raise InputError(
                "No region has a neighbour, so there are no scales to tell apart. "
                f"Raise {argument('snap')}, give {argument('graph')}, or use {argument('space', 'continuous')}."
            )
        return graph_spectrum(self.adjacency, self.neighbours.rectangle)

    @cached_property
    @override
    def scales(self) -> Scales:  # type: ignore[override]
        """The graph's frequencies as distances on the ground."""
        top = self.spectrum.top
        links = self.adjacency.tocoo()
        step = float(typical_length(self.ground, *links.coords) * np.sqrt(links.nnz / links.shape[0] / top))
        return Scales(True, top, step, max(2 * diagonal(self.ground), 4 * step), self.plane.unit)

    def _space(self, names: tuple[Hashable, ...], values: Array, centre: Array, spread: Array) -> SpectralSpace:
        return DiscreteSpace((self._filled(values) - centre) / spread, self.scales, self.spectrum)

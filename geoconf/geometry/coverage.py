"""The sums behind each polygon's mean of a grid. Which cells a polygon covers is worked out once, for all periods."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse

from geoconf._types import Array
from geoconf.errors import InputError, Notes, counted
from geoconf.files.rasters.stack import Window
from geoconf.geometry.cell_grids import CellGrid, in_cells, true_areas

#: The side of the blocks of cells in which a raster is read.
_TILE = 768
#: Negative weights are slight if they add up to less than this share of the others.
_SLIGHT = 0.01


@dataclass
class ZonalSums:
    """Periods × polygons, over the part of each polygon that has data."""

    covered: Array  #: That part's share of the polygon.
    area: Array
    area_times_value: Array
    #: The same two with each piece weighted. Without weights they stay zero.
    weight: Array
    weight_times_value: Array

    @classmethod
    def zeros(cls, periods: int, polygons: int) -> "ZonalSums":
        """Return sums to which nothing has been added."""
        return cls(*(np.zeros((periods, polygons)) for _ in range(5)))


def _coverage(parts: Array, owners: Array, polygon_count: int, window: Window) -> sparse.csr_array:
    """Return polygons × cells of a window: the share of each cell that each polygon covers."""
    from exactextract import exact_extract
    from exactextract.feature import JSONFeature, JSONFeatureSource
    from exactextract.raster import NumPyRasterSource

    class Part(JSONFeature):
        def geometry(self) -> bytes:
            return bytes(self.feature["wkb"])

    class Parts(JSONFeatureSource):
        def __iter__(self) -> Iterator[Part]:
            return (Part({"wkb": shape}) for shape in self.src)

    corner = [window.left, window.top + window.height]
    upright = shapely.to_wkb(shapely.transform(parts, lambda points: (points - corner) * [1, -1]))
    blank = NumPyRasterSource(np.zeros((window.height, window.width), np.float32), 0, 0, window.width, window.height)
    features = exact_extract(blank, Parts(list(upright)), ["cell_id", "coverage"])
    cells = [feature["properties"]["cell_id"] for feature in features]
    shares = np.concatenate([feature["properties"]["coverage"] for feature in features], dtype=float)
    rows = np.repeat(owners, [len(ids) for ids in cells])
    shape = (polygon_count, window.height * window.width)
    return sparse.csr_array((shares, (rows, np.concatenate(cells).astype(np.int64))), shape)


def _tiles(parts: Array, shape: tuple[int, int]) -> Iterator[tuple[Window, Array]]:
    """Yield each block of cells that some parts reach, cut down to those, with their places."""
    tree = shapely.STRtree(parts)
    for top, left in product(range(0, shape[0], _TILE), range(0, shape[1], _TILE)):
        near = tree.query(shapely.box(left, top, left + _TILE, top + _TILE))
        if not len(near):
            continue
        west, north, east, south = shapely.total_bounds(parts[near])
        first_row = max(int(np.floor(north)), top)
        first_column = max(int(np.floor(west)), left)
        height = min(int(np.ceil(south)), top + _TILE, shape[0]) - first_row
        width = min(int(np.ceil(east)), left + _TILE, shape[1]) - first_column
        if height > 0 and width > 0:
            yield Window(first_row, first_column, height, width), near


def _check_weights(name: str, negative: Array, positive_sum: float, notes: Notes) -> None:
    """Warn of a few slightly negative weights, as resampling leaves, and refuse any more."""
    if -negative.sum() > _SLIGHT * positive_sum:
        raise InputError(
            f"{name} has negative weights, down to {negative.min():.4g}. Give a raster of people, in which cells "
            "with no data are zero or are declared."
        )
    if len(negative):
        notes.warn(f"In {name}, {counted(len(negative), 'slightly negative weight')} became zero.")


def grid_sums(values: CellGrid, weights: CellGrid | None, polygons: gpd.GeoSeries, notes: Notes) -> ZonalSums:
    """Return the sums of a grid over each polygon. Weights lie on the same cells."""
    negative = [np.zeros(0)]
    positive_sum = 0.0
    placed = in_cells(polygons, values)
    sums = ZonalSums.zeros(values.layer_count, len(polygons))
    for window, near in _tiles(placed.parts, values.shape):
        coverage = _coverage(placed.parts[near], placed.owners[near], len(polygons), window)
        areas = true_areas(values, window).ravel()
        weighted_areas = None
        if weights is not None:
            cell_weights = np.nan_to_num(next(weights.layers(window))).ravel()
            negative.append(cell_weights[cell_weights < 0])
            positive_sum += cell_weights[cell_weights > 0].sum()
            weighted_areas = areas * cell_weights.clip(min=0)
        for period, layer in enumerate(values.layers(window)):
            known = np.isfinite(layer).ravel()
            cells = np.where(known, layer.ravel(), 0)
            sums.covered[period] += coverage @ known
            sums.area[period] += coverage @ (areas * known)
            sums.area_times_value[period] += coverage @ (areas * cells)
            if weighted_areas is not None:
                sums.weight[period] += coverage @ (weighted_areas * known)
                sums.weight_times_value[period] += coverage @ (weighted_areas * cells)
    if weights is not None:
        _check_weights(weights.name, np.concatenate(negative), positive_sum, notes)
    sums.covered /= np.maximum(placed.areas, 1e-300)
    return sums

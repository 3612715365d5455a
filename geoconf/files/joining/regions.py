"""The step that finds each row's region: by its key, by a code that starts with the region's, or by its place."""

from collections.abc import Hashable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer

from geoconf._types import Array
from geoconf.arguments import argument
from geoconf.errors import InputError, Notes, listing
from geoconf.files.joining.matching import as_written, comparable, enclosing_cut, key_columns, key_names
from geoconf.files.layers.identity import first_alike
from geoconf.files.names import attributes, has_column
from geoconf.files.request import KeyNames


@dataclass(frozen=True)
class Keys:
    """One side's distinct keys. All work on keys is done on these, however many rows repeat them."""

    columns: list[Hashable]
    written: pd.Series  #: As the file has them.
    compared: pd.Index  #: In the form in which the two sides are compared, with None for a blank.
    codes: Array  #: Each row's place among them.


def _distinct(parts: list[pd.Series]) -> tuple[list[pd.Series], Array]:
    if len(parts) == 1:
        codes = pd.factorize(parts[0], use_na_sentinel=False)[0]
    else:
        columns = pd.DataFrame(dict(enumerate(parts)))
        codes = columns.groupby(list(columns), sort=False, dropna=False, observed=True).ngroup().to_numpy()  # type: ignore[assignment]
    first = np.flatnonzero(~pd.Series(codes).duplicated().to_numpy())
    first = first[np.argsort(codes[first])]
    return [part.iloc[first].reset_index(drop=True) for part in parts], codes


@dataclass(frozen=True)
class KeyMatch:
    """The keys of a layer and of a table. A region is a place among the layer's distinct compared keys."""

    ours: Keys
    theirs: Keys

    @classmethod
    def of(cls, layer: pd.DataFrame, table: pd.DataFrame, on: KeyNames | None, notes: Notes) -> "KeyMatch":
        """Bring both sides' keys into a form in which they can be compared."""
        if on is None:
            common = [name for name in attributes(layer) if has_column(table, name)]
            hint = f"Both have: {listing(common)}." if common else "They share no column name, so give a pair."
            raise InputError(f"Say with {argument('on')} which column joins the table to the layer. {hint}")
        our_names, their_names = key_names(on)
        our_parts, our_codes = _distinct(key_columns(layer, our_names, "layer"))
        their_parts, their_codes = _distinct(key_columns(table, their_names, "table"))
        left, right = comparable(our_parts, their_parts, notes)
        ours = Keys([part.name for part in our_parts], as_written(our_parts), left, our_codes)
        return cls(ours, Keys([part.name for part in their_parts], as_written(their_parts), right, their_codes))

    def _regions(self, keys: pd.Index) -> Array:
        return np.asarray(pd.Index(self.ours.compared.dropna().unique(), dtype=object).get_indexer(keys))

    @property
    def layer_regions(self) -> Array:
        """The region of each row of the layer, or −1 where its key is blank."""
        return self._regions(self.ours.compared)[self.ours.codes]

    @property
    def table_regions(self) -> Array:
        """The region of each row of the table whose key is a region's, or else −1."""
        return self._regions(self.theirs.compared)[self.theirs.codes]

    def enclosing(self) -> tuple[Array, Array]:
        """Return the region that each code of a smaller area starts with, or else −1, and the rest of that code.

        Keys that are a region's as they stand are not cut, and get −1.
        """
        finer = self.theirs.compared.where(~self.theirs.compared.isin(self.ours.compared), None)
        cut = enclosing_cut(self.ours.compared, finer, self.ours.written, self.theirs.written)
        if not cut:
            return np.full(len(self.theirs.codes), -1), np.full(len(self.theirs.codes), "", dtype=object)
        starts = pd.Index([key[:-cut] if isinstance(key, str) else None for key in finer], dtype=object)
        endings = np.array([key[-cut:] if isinstance(key, str) else "" for key in finer], dtype=object)
        return self._regions(starts)[self.theirs.codes], endings[self.theirs.codes]


def regions_by_place(layer: gpd.GeoDataFrame, points: Array, crs: CRS | int | None) -> tuple[Array, Array]:
    """Return the region of each row of the layer and of each point, or −1. One on a border goes to the first region."""
    if not hasattr(layer, "crs") or shapely.get_dimensions(layer.geometry.to_numpy()).max() < 2:
        raise InputError(f"To count cases by their coordinates, the layer must be polygons. Or give {argument('on')}.")
    x, y = points.T
    if crs is not None and layer.crs is not None and layer.crs != crs:
        x, y = Transformer.from_crs(crs, layer.crs, always_xy=True).transform(x, y)
    shapes = layer.geometry.to_numpy()
    first_rows, regions = np.unique(first_alike(shapes), return_inverse=True)
    regions[shapely.is_missing(shapes)] = -1
    order = np.argsort(x)
    x = x[order]
    y = y[order]
    owners = np.full(len(order), -1)
    for region, shape in enumerate(shapes[first_rows]):
        for part in shapely.get_parts(shapely.make_valid(shape)):
            west, south, east, north = part.bounds
            strip = slice(np.searchsorted(x, west), np.searchsorted(x, east, "right"))
            near = strip.start + np.flatnonzero((y[strip] >= south) & (y[strip] <= north) & (owners[strip] < 0))
            shapely.prepare(part)
            owners[near[shapely.intersects_xy(part, x[near], y[near])]] = region
    point_regions = np.empty_like(owners)
    point_regions[order] = owners
    return regions, point_regions

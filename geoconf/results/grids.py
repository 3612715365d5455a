"""`Grid`: a column interpolated to cells."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geoconf._types import Array, FilePath
from geoconf.files.writing import replacing
from geoconf.geometry.gridding import Raster

if TYPE_CHECKING:
    from rasterio import Affine


class Grid:
    """What ``gdf.spconf.to_grid`` returns.

    Attributes
    ----------
    values : ndarray
        Rows from north to south, with NaN in masked cells.
    crs : pyproj.CRS or None
        The layer's.

    Examples
    --------
    >>> import geoconf
    >>> grid = geoconf.datasets.load("baltimore_sales").spconf.to_grid("price", "idw", spacing=5)
    >>> grid.values.ndim
    2
    """

    def __init__(self, raster: Raster, name: Hashable, crs: CRS | None) -> None:
        self.values: Array = raster.values
        self._raster = raster
        self._name = name
        self.crs = crs

    def __repr__(self) -> str:
        rows, columns = self.values.shape
        return (
            f"<Grid of {self._name!r}: {rows} × {columns} cells of {self.spacing:.4g}, {self.mask.mean():.0%} masked>"
        )

    @property
    def mask(self) -> Array:
        """The cells that have no value.

        Returns
        -------
        ndarray
            Of the shape of ``values``, and True in those cells.

        Examples
        --------
        >>> import geoconf
        >>> grid = geoconf.datasets.load("baltimore_sales").spconf.to_grid("price", "idw", spacing=5)
        >>> grid.mask.shape == grid.values.shape
        True
        """
        return np.isnan(self.values)

    @property
    def spacing(self) -> float:
        """The size of a cell.

        Returns
        -------
        float
            From one row to the next, in the layer's units.

        Examples
        --------
        >>> import geoconf
        >>> grid = geoconf.datasets.load("baltimore_sales").spconf.to_grid("price", "idw", spacing=5)
        >>> grid.spacing
        5.0
        """
        return float(np.hypot(*self._raster.axes[0]))

    @property
    def transform(self) -> "Affine":
        """Where the cells lie.

        Returns
        -------
        Affine
            The transform of their corners, as rasterio has it.

        Examples
        --------
        >>> import geoconf
        >>> grid = geoconf.datasets.load("baltimore_sales").spconf.to_grid("price", "idw", spacing=5)
        >>> float(grid.transform.a)
        5.0
        """
        from rasterio import Affine

        down, across = self._raster.axes
        corner = self._raster.origin - self._raster.axes.sum(axis=0) / 2
        return Affine(across[0], down[0], corner[0], across[1], down[1], corner[1])

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """The cells as polygons.

        Returns
        -------
        GeoDataFrame
            A row for each cell that has a value.

        Examples
        --------
        >>> import geoconf
        >>> grid = geoconf.datasets.load("baltimore_sales").spconf.to_grid("price", "idw", spacing=5)
        >>> len(grid.to_geodataframe()) == int((~grid.mask).sum())
        True
        """
        corners = np.argwhere(~self.mask)[:, None] + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
        cells = shapely.polygons(self._raster.origin + corners @ self._raster.axes)
        return gpd.GeoDataFrame({self._name: self.values[~self.mask]}, geometry=cells, crs=self.crs)

    def to_geotiff(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write one band, with NaN for no data.

        Parameters
        ----------
        path : path
            Where to write it.
        overwrite : bool
            Replace the file if it exists.

        Examples
        --------
        >>> import geoconf
        >>> grid = geoconf.datasets.load("baltimore_sales").spconf.to_grid("price", "idw", spacing=5)
        >>> grid.to_geotiff("price.tif")
        """
        import rasterio

        rows, columns = self.values.shape
        profile = {"crs": self.crs and self.crs.to_wkt(), "transform": self.transform, "nodata": np.nan}
        # By way of memory, as GDAL reports no error when the disk is full.
        with replacing(path, overwrite) as scratch, rasterio.MemoryFile() as memory:
            with memory.open("GTiff", columns, rows, 1, dtype="float64", compress="deflate", **profile) as file:
                file.write(self.values, 1)
                file.set_band_description(1, str(self._name))
            scratch.write_bytes(memory.getbuffer())
